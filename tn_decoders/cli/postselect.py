"""Discard each decoder's least confident shots, and count its failures on the rest.

examples:
  tnd postselect --circuit memory.stim --shots 100000 --plot discards.pdf
  tnd postselect --circuit cultivation.stim --postselect-detectors 0-40 52 --discards 0 0.1 0.5
  tnd postselect sycamore/surface_code_bX_d3_r03_center_3_5 --scored mine.01 mine.txt --bins
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._shared import _output, _problem, _study

if TYPE_CHECKING:
    from ..studies.confidence._postselect import DetectorChoice

_MOST_DETECTORS = 1 << 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _study.add_subject_arguments(parser)
    group = _study.add_decoder_list_arguments(parser, "tn, and mwpm if it has a gap", posterior=False)
    group.add_argument(
        "--scored",
        nargs=2,
        action="append",
        default=[],
        metavar=("PREDICTIONS", "SCORES"),
        help="stored predictions for the recorded shots, and a text or .npy file with a score for each",
    )
    group = parser.add_argument_group("post-selection")
    group.add_argument(
        "--discards", nargs="+", type=float, metavar="SHARE", help="shares to drop (default: 0 to 0.5)"
    )
    detectors = group.add_mutually_exclusive_group()
    detectors.add_argument(
        "--postselect-detectors",
        nargs="+",
        type=_detector_range,
        metavar="N",
        help="reject a shot if one of these fires; 3-7 includes both ends",
    )
    detectors.add_argument(
        "--postselect-detectors-with-non-zero-4th-coord", action="store_true", help="the same, as in sinter"
    )
    group.add_argument(
        "--no-wide-gaps", action="store_true", help="much quicker: rank by the gaps that tn's decisions find"
    )
    group.add_argument("--bins", action="store_true", help="also print failures in bins of the score")
    _problem.add_decoder_arguments(parser)
    _output.add_output_arguments(parser)


def _detector_range(text: str) -> range:
    match = re.fullmatch(r"D?([0-9]{1,9})(?:-D?([0-9]{1,9}))?", text)
    if match is None or not int(match[1]) <= int(match[2] or match[1]) < _MOST_DETECTORS:
        raise argparse.ArgumentTypeError(
            f"expected a detector such as 3 or a range such as 3-7, got {text!r}"
        )
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _has_fourth_coordinate(index: int, coordinates: Sequence[float]) -> bool:
    return len(coordinates) > 3 and coordinates[3] != 0


def _detectors(args: argparse.Namespace) -> DetectorChoice:
    if args.postselect_detectors_with_non_zero_4th_coord:
        return _has_fourth_coordinate
    return sorted(set().union(*args.postselect_detectors or ()))


def run(args: argparse.Namespace) -> None:
    from .. import studies
    from ..studies.confidence._postselect import DISCARDS

    _output.check_outputs(args)
    subject, custom = _study.subject_from(args), _study.custom_decoders(args)
    names = _study.with_settings(args.decoders or [], args, custom)
    decoders: list[Any] = [{name: custom[name]} if name in custom else name for name in names]
    decoders += [{predictions: (Path(predictions), Path(scores))} for predictions, scores in args.scored]
    result = studies.postselect(
        subject,
        decoders or None,
        shots=args.shots,
        seed=args.seed,
        discards=args.discards or DISCARDS,
        detectors=_detectors(args),
        wide_gaps=not args.no_wide_gaps,
        ml=_study.with_settings(["tn"], args, {})[0],
        true_chi=args.true_chi or "auto",
        progress=True,
    )
    _output.show(result, args)
    if args.bins and args.json != "-":
        print(f"\n{result.calibration()}")
    if args.plot is not None:
        studies.plot_postselection(result, args.plot)
