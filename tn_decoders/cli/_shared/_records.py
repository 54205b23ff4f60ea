"""The flags that give a device's raw records in place of detection events."""

from __future__ import annotations

import argparse
import itertools
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    import stim

    from ..._util.shaped import Bits
    from ...problems import ProblemLike
    from ...studies import Experiment

_DESCRIBING = ("measurements_format", "sweep", "sweep_format", "lost", "lost_format", "calibration")
_FIRST_SHOTS = 4096  # by which a file is told to hold raw measurements
_DENSE = 0.3  # about half of all raw measurements are 1, and far fewer detectors fire
_FAR_MORE = 1.7  # times the events that the model expects
_MOST_PATTERNS = 256  # of sweep bits, where each needs a decoder of its own
_REMEDY = "If it holds those, give it to --measurements in place of --in"

Pattern: TypeAlias = tuple[bool, ...]  # the sweep bits of a shot


class RawShots(NamedTuple):
    """Some shots, and what else is known of them by the keyword that `TNDecoder` takes it under."""

    syndromes: Bits
    observables: Bits
    side: dict[str, np.ndarray]
    pattern: Pattern | None = None  # if the problem's likelihood depends on those


def add_record_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("raw records, in place of --in")
    formats = "a stim format or npy{} (default: the file's ending, or 01)"
    group.add_argument("--measurements", metavar="FILE", help="each shot's measurement results")
    group.add_argument(
        "--measurements-format",
        metavar="FORMAT",
        help=formats.format(", or qiskit for its counts or bit strings, in which bit 0 is last"),
    )
    group.add_argument("--sweep", metavar="FILE", help="each shot's sweep bits, or one row for all")
    group.add_argument("--sweep-format", metavar="FORMAT", help=formats.format(""))
    group.add_argument("--ideal-circuit", metavar="FILE", help="what the device ran (default: --circuit)")
    group.add_argument("--analog", metavar="FILE", help="in place of --measurements: a .npy file of signals")
    group.add_argument(
        "--calibration",
        nargs=2,
        metavar=("ZEROS", "ONES"),
        help="for --analog: .npy files of the signals of a prepared 0 and 1, with a column for each qubit",
    )
    group.add_argument("--lost", metavar="FILE", help="the measurements that reported a lost qubit")
    group.add_argument("--lost-format", metavar="FORMAT", help=formats.format(""))


def record_files(args: argparse.Namespace) -> list[str]:
    """The files that the flags name."""
    named = (
        args.measurements,
        args.sweep,
        args.ideal_circuit,
        args.analog,
        args.lost,
        *(args.calibration or ()),
    )
    return list(filter(None, named))


def has_records(args: argparse.Namespace, *others: str | None) -> bool:
    """Whether the flags give raw records. `others` are the values of flags that cannot go with them."""
    if args.measurements is None and args.analog is None:
        for name in (*_DESCRIBING, "ideal_circuit"):
            if getattr(args, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} goes with --measurements or --analog")
        return False
    if args.measurements is not None and args.analog is not None:
        raise ValueError("give --measurements or --analog, but not both")
    if (args.analog is None) != (args.calibration is None):
        raise ValueError("--analog and --calibration go together")
    if any(others):
        raise ValueError(
            "raw records give the detection events and the flips, so leave out the files of those"
        )
    return True


class RecordFiles:
    """The raw records that the flags name, for one problem."""

    def __init__(self, args: argparse.Namespace, problem: ProblemLike, *, by_pattern: bool = True) -> None:
        """`by_pattern`: whether the problem's own likelihood is used, which may need the sweep bits."""
        from ...problems import NoisyCircuit, as_problem, load_noisy_circuit
        from ...problems.records._layout import RecordLayout
        from ...problems.records._model import circuit_of

        described = load_noisy_circuit(args.ideal_circuit) if args.ideal_circuit else problem
        self.circuit = circuit_of(described, None)
        self._by_pattern = by_pattern and isinstance(problem, NoisyCircuit) and bool(problem.heralds)
        self._layout = RecordLayout(self.circuit)
        self._layout.check_shape(as_problem(problem))
        self._args = args

    def batches(self, size: int, *, scored: bool, in_order: bool) -> Iterator[RawShots]:
        """Unless they are `scored`, their observables mean nothing. `in_order` refuses Qiskit's counts."""
        import numpy as np

        from ..._util.shots import ShotQueue
        from ...problems.records._files import bit_batches, read_sweep_bits
        from ...problems.records._layout import warn_if_random

        args = self._args
        layout = self._layout
        sweep_bits = read_sweep_bits(self.circuit, args.sweep, args.sweep_format)
        by_pattern = self._by_pattern and sweep_bits is not None
        if by_pattern and len(np.unique(np.asarray(sweep_bits), axis=0)) > _MOST_PATTERNS:
            raise ValueError(
                f"Under this noise each pattern of sweep bits needs a decoder of its own, and {args.sweep} "
                f"has more than {_MOST_PATTERNS}. Split the shots, or take --decoder tn@twirl"
            )
        queues = {}
        if sweep_bits is not None and len(sweep_bits) != 1:
            queues["sweep"] = ShotQueue(args.sweep, iter([sweep_bits]), layout.num_sweep_bits, "measurements")
        if args.lost is not None:
            lost = bit_batches(args.lost, args.lost_format, layout.num_measurements)
            queues["lost"] = ShotQueue(args.lost, lost, layout.num_measurements, "measurements")
        for number, read in enumerate(self._read(max(size, _FIRST_SHOTS), in_order or bool(queues))):
            side = read | {name: queue.take(len(read["measurements"])) for name, queue in queues.items()}
            prepared = side.pop("sweep", sweep_bits)
            syndromes, observables = layout.events(side["measurements"], prepared, scored)
            if not number:
                warn_if_random(syndromes)
            patterns = None
            if by_pattern:
                patterns = np.broadcast_to(np.asarray(prepared), (len(syndromes), layout.num_sweep_bits))
            yield from _pieces(RawShots(syndromes, observables, side), size, patterns)
        for queue in queues.values():
            queue.check_empty()

    def _read(self, size: int, in_order: bool) -> Iterator[dict[str, np.ndarray]]:
        from ..._util.arrays import read_array
        from ...problems.records._analog import from_analog
        from ...problems.records._files import measurement_batches

        args = self._args
        if args.analog is not None:
            signals, zeros, ones = map(read_array, (args.analog, *args.calibration))
            yield from_analog(signals, zeros, ones, self.circuit)._asdict()
            return
        for bits in measurement_batches(
            args.measurements, args.measurements_format, self.circuit, size, in_order
        ):
            yield {"measurements": bits}

    def all(self, *, scored: bool, in_order: bool = False) -> RawShots:
        import numpy as np

        parts = list(self.batches(1 << 16, scored=scored, in_order=in_order))
        if not any(len(part.syndromes) for part in parts):
            raise ValueError(f"{self._args.measurements or self._args.analog} holds no shots")
        if len({part.pattern for part in parts}) > 1:
            raise ValueError(
                "Under this noise an experiment has one pattern of sweep bits. Split the shots by pattern, "
                "or use count_mistakes"
            )
        return RawShots(
            np.concatenate([part.syndromes for part in parts]),
            np.concatenate([part.observables for part in parts]),
            {name: np.concatenate([part.side[name] for part in parts]) for name in parts[0].side},
            parts[0].pattern,
        )


def _pieces(shots: RawShots, size: int, patterns: Bits | None) -> Iterator[RawShots]:
    """At most `size` shots at a time, and a new piece wherever the (shots, sweep bits) `patterns` change."""
    count = len(shots.syndromes)
    starts = set(range(0, count, size))
    if patterns is not None:
        (changes,) = (patterns[1:] != patterns[:-1]).any(axis=1).nonzero()
        starts.update(changes + 1)
    for first, last in itertools.pairwise([*sorted(starts), count]):
        yield RawShots(
            syndromes=shots.syndromes[first:last],
            observables=shots.observables[first:last],
            side={name: rows[first:last] for name, rows in shots.side.items()},
            pattern=None if patterns is None else tuple(patterns[first].tolist()),
        )


def prepared_as(problem: ProblemLike, pattern: Pattern | None) -> ProblemLike:
    """The problem under a pattern of sweep bits. They set the signs of its stabilizers, on which damping
    depends. Its decoder still takes the logical input as unknown.
    """
    from ...problems import NoisyCircuit

    if pattern is None or not isinstance(problem, NoisyCircuit):
        return problem
    options = problem.options
    options["sweep"] = pattern
    return NoisyCircuit(problem.text, **options)


def experiment_from(args: argparse.Namespace, problem: ProblemLike) -> Experiment:
    """The recorded experiment, where `has_records` holds."""
    from ...studies import Experiment

    files = RecordFiles(args, problem)
    syndromes, observables, side, pattern = files.all(
        scored=True, in_order=bool(getattr(args, "predictions", None))
    )
    return Experiment(
        [prepared_as(problem, pattern)],
        syndromes,
        observables,
        circuit=files.circuit,
        measurements=side["measurements"],
        readout=side.get("readout"),
        lost=side.get("lost"),
    )


@contextmanager
def expecting_events(path: str | None, format: str | None, problem: ProblemLike) -> Iterator[None]:
    """Around the reading of detection events: says so if their file would pass for raw measurements.

    A packed file has no lines, so one of the wrong width can be read without an error.
    """
    from ..._util.shots import format_by_ending

    format = format or format_by_ending(path, "01")
    circuit = _circuit_of(problem)
    if path is None or circuit is None or not os.path.isfile(path):
        yield
        return
    as_records = _first_shots(path, format, circuit.num_measurements, "M")
    as_events = _first_shots(path, format, circuit.num_detectors, "D")
    if as_records is None or not as_records.any():
        yield
        return
    fits = f"fits the circuit's {circuit.num_measurements} raw measurements a shot. {_REMEDY}"
    if as_events is not None and not _are_clearly_events(as_events, as_records, circuit, format):
        warnings.warn(f"The size of {path} also {fits}.", stacklevel=1)
    try:
        yield
    except ValueError as error:
        if as_events is None and str(error).startswith(path):
            raise ValueError(f"{error}. {path} {fits}") from None
        raise


def _circuit_of(problem: ProblemLike) -> stim.Circuit | None:
    from ...problems.records._model import circuit_of

    try:
        return circuit_of(problem, None)
    except ValueError:
        return None


def _first_shots(path: str, format: str, width: int, letter: str) -> Bits | None:
    """None if the file cannot hold shots of that width."""
    from ..._util.shots import read_shots

    if format.lower() == "b8" and os.path.getsize(path) % max(math.ceil(width / 8), 1):
        return None
    try:
        with closing(read_shots(path, format, width, batch=_FIRST_SHOTS, letter=letter)) as batches:
            return next(batches, None)
    except ValueError:
        return None


def _are_clearly_events(events: Bits, records: Bits, circuit: stim.Circuit, format: str) -> bool:
    """Where a shot takes as much room either way, size says nothing. Converting true records thins them."""
    from ...problems.records._layout import RecordLayout

    sizes_differ = math.ceil(circuit.num_detectors / 8) != math.ceil(circuit.num_measurements / 8)
    if format.lower() in ("b8", "ptb64") and sizes_differ:
        return False
    return bool(RecordLayout(circuit).unprepared(records).syndromes.mean() >= events.mean())


def warn_if_dense(syndromes: Bits, problem: ProblemLike) -> None:
    """With only a detector model, raw measurements show by how many of their bits are set."""
    import stim

    from ...problems import as_problem

    if not isinstance(problem, stim.DetectorErrorModel) or syndromes.size < 1000:
        return
    if syndromes.mean() < _DENSE:
        return
    table = as_problem(problem).sources().table
    faults_each = table.flips.T @ table.probabilities  # no fewer than the events that a detector expects
    if syndromes.mean() > _FAR_MORE * faults_each.mean():
        warnings.warn(
            f"{syndromes.mean():.0%} of the detectors fire, far more than the model expects, as if the file "
            f"had raw measurements. {_REMEDY}, with --ideal-circuit.",
            stacklevel=1,
        )
