"""Run decoders on the same shots, and measure each against maximum likelihood.

examples:
  tnd compare --distance 9 --deformation xy --noise biased --p 0.2 --eta 100
  tnd compare --distance 3x5 --noise amplitude-damping --gamma 0.2 --decoders tn tn@twirl mwpm
  tnd compare --circuit memory.stim --decoders tn belief-matching --shots 10000
  tnd compare --circuit memory.stim --shots 100000 --bracket
  tnd compare sycamore/surface_code_bX_d3_r03_center_3_5
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ._shared import _output, _problem, _study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _study.add_subject_arguments(parser)
    group = _study.add_decoder_list_arguments(parser, "tn, and mwpm unless there are stored predictions")
    group.add_argument(
        "--predictions",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="stored predictions for the recorded shots, in the stim format that the ending names",
    )
    group.add_argument("--reference", metavar="NAME", help="what ratios refer to (default: the best tn)")
    _study.add_bracket_arguments(parser)
    _problem.add_decoder_arguments(parser)
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .. import studies
    from ..problems import NoisyCircuit

    _output.check_outputs(args)
    subject, custom = _study.subject_from(args), _study.custom_decoders(args)
    stored = args.predictions or (isinstance(subject, studies.Experiment) and subject.predictions)
    usual = ["tn"] if stored else ["tn", "mwpm"]
    if isinstance(subject, NoisyCircuit):
        usual.insert(1, "tn@twirl")
    names = _study.with_settings(args.decoders or usual, args, custom)
    decoders: list[Any] = [{name: custom[name]} if name in custom else name for name in names]
    decoders += [{path: Path(path)} for path in args.predictions]
    with _output.progress("compare") as update:
        comparison = studies.compare(
            subject,
            decoders,
            shots=args.shots,
            seed=args.seed,
            ml=_study.with_settings(["tn"], args, {})[0],
            reference=args.reference,
            posterior=not args.no_posterior,
            true_chi=args.true_chi or "auto",
            progress=update,
            bracket=_study.bracket_from(args),
        )
    _output.show(comparison, args)
    if args.plot is not None:
        studies.plot_comparison(comparison, args.plot)
