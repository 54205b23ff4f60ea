"""Fit the rates of a model to detection events or raw measurements, and say whether it fits them.

--out takes the fitted model: a .dem or .stim file, a .npy file of a check matrix's priors for --p, or for a
code a .csv file for --noise pauli --qubit-table. From raw measurements it also learns how each qubit
misreads a 0 and a 1. --out is then a .json file for --model, and --dem-out a plain model for other decoders.

examples:
  tnd learn --dem model.dem --in events.b8 --out learned.dem --plot fit.png
  tnd learn --circuit memory.stim --in events.01 --out learned.stim
  tnd learn --circuit noisy.stim --measurements raw.b8 --sweep sweep.b8 --out learned.json
  tnd learn --dem model.dem --in events.b8 --check-only
"""

from __future__ import annotations

import argparse
import dataclasses
import os
from typing import TYPE_CHECKING, Any, BinaryIO

from ..studies.statistics._report import Report
from ._shared import _output, _problem, _records
from ._shared._stream import problem_files

if TYPE_CHECKING:
    from ..problems import ProblemLike


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _problem.add_problem_arguments(parser)
    group = parser.add_argument_group("learning")
    group.add_argument(
        "--in", dest="events", metavar="FILE", help="the detection events (default: standard input)"
    )
    group.add_argument(
        "--in-format", metavar="FORMAT", help="a stim format (default: the file's ending, or 01)"
    )
    group.add_argument("--out", metavar="FILE", help="where to write the fitted model")
    group.add_argument("--dem-out", metavar="FILE", help="also write it as a plain detector error model")
    group.add_argument(
        "--events-only", action="store_true", help="of raw measurements, use only the detection events"
    )
    group.add_argument(
        "--check-only", action="store_true", help="learn nothing; only say whether the model fits"
    )
    group.add_argument("--passes", type=int, help="the most over the shots (default 6)")
    group.add_argument("--shrinkage", type=float, help="occurrences of each fault that the start counts for")
    group.add_argument("--no-tie", action="store_true", help="treat faults that repeat in time as unrelated")
    group.add_argument("--unexplained", help="refuse (default) or skip shots that the model cannot explain")
    group.add_argument("--max-states", type=int, help="for the sparse engine (default 256)")
    group.add_argument("--seed", type=int, help="picks the held-out shots (default 0)")
    group.add_argument("--threads", type=int, help="default: every core")
    _records.add_record_arguments(parser)
    _output.add_output_arguments(parser)


@dataclasses.dataclass(frozen=True)
class _Parts(Report):
    parts: dict[str, Report]

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "learning"} | {name: part.to_dict() for name, part in self.parts.items()}

    def __str__(self) -> str:
        return "\n".join(f"{name.capitalize()}: {part}" for name, part in self.parts.items())


def run(args: argparse.Namespace) -> None:
    from .. import learning
    from .._util.shots import output
    from ..problems import as_problem
    from ..studies.trials._experiment import read_bits

    is_raw = _records.has_records(args, args.events, args.in_format)
    reads_records = is_raw and not args.events_only
    _check_outputs(args, reads_records)
    model = _problem.problem_from(args)
    names = "passes", "shrinkage", "unexplained", "max_states", "seed", "threads"
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if is_raw:
        if args.lost:
            raise ValueError("learning takes no --lost")
        files = _records.RecordFiles(args, model)
        events, _, side, _ = files.all(scored=False)
        if reads_records:
            options |= {"circuit": files.circuit, "measurements": side["measurements"]}
    else:
        path = None if args.events == "-" else args.events
        with _records.expecting_events(path, args.in_format, model):
            events = read_bits(path, as_problem(model).num_detectors, args.in_format)
        _records.warn_if_dense(events, model)
    checks = {"before": learning.check_fit(model, events)}
    parts: dict[str, Report] = dict(checks)
    if not args.check_only:
        learned = learning.learn(model, events, tie=not args.no_tie, progress=True, **options)
        if args.out is not None and reads_records:
            learned.model.save(args.out)
        elif args.out is not None:
            with output(args.out) as file:
                _write(learned.model, file)
        if args.dem_out is not None:
            with output(args.dem_out) as file:
                _write(as_problem(learned.model).matching_model(), file)
        checks["after"] = learning.check_fit(learned.model, events)
        parts |= {"learning": learned, "after": checks["after"]}
    _output.show(_Parts(parts), args)
    if args.plot is not None:
        learning.plot_fit(checks, args.plot)


def _check_outputs(args: argparse.Namespace, reads_records: bool) -> None:
    _output.check_outputs(args)
    named = args.events, args.json, *problem_files(args), *_records.record_files(args)
    taken = set(map(os.path.realpath, filter(None, named)))
    for flag, path in ("--out", args.out), ("--dem-out", args.dem_out):
        if path is not None:
            _output.check_destination(path)
            if args.check_only:
                raise ValueError(f"--check-only learns nothing, so there is no model for {flag}")
            if os.path.realpath(path) in taken:
                raise ValueError(f"{path!r} is named for two purposes; writing it would lose one of them")
            taken.add(os.path.realpath(path))
    if reads_records and args.out is not None and not args.out.lower().endswith(".json"):
        raise ValueError(
            f"a model that reads records is saved as .json, but --out is {args.out!r}. For a plain model use "
            "--dem-out, or --events-only"
        )


def _write(model: ProblemLike, file: BinaryIO) -> None:
    import numpy as np
    import stim

    from ..problems import CheckMatrix, NoisyCode
    from ..problems.reading._detector_model import exact_text

    if isinstance(model, CheckMatrix):
        np.save(file, model.priors)
    elif isinstance(model, stim.DetectorErrorModel):
        file.write(f"{model}\n".encode())
    elif isinstance(model, stim.Circuit):
        file.write(f"{exact_text(model)}\n".encode())
    else:
        assert isinstance(model, NoisyCode)
        rows = (
            f"{qubit},{x!r},{y!r},{z!r}\n" for qubit, (_, x, y, z) in enumerate(model.pauli_rates().tolist())
        )
        file.write(("qubit,px,py,pz\n" + "".join(rows)).encode())
