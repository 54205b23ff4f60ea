"""What `predict` and `count_mistakes` share: PyMatching's flags, and decoding a stream of shots."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from . import _records
from ._output import check_destination, progress
from ._problem import add_decoder_arguments, add_problem_arguments, decoder_settings, problem_from

if TYPE_CHECKING:
    import numpy as np

    from ..._util.progress import Update
    from ..._util.shaped import Bits
    from ...problems import Problem

FORMAT_HELP = "01, b8, r8, ptb64, hits or dets (default %(default)s)"
_SIDE_FLAGS = {
    "priors": "its own rates",
    "erasures": "the qubits or columns that were erased",
    "readout": "the chance that each measurement was misread",
}


class Unstated(str):
    """A format that no flag gave."""


class Decoded(NamedTuple):
    """A batch of shots. `observables` are those that came with them, and have no columns if none did."""

    syndromes: Bits
    observables: Bits
    predictions: Bits


def add_stream_arguments(parser: argparse.ArgumentParser, in_format: str) -> argparse._ArgumentGroup:
    """Adds the shared flags, and returns the group for a command's own files."""
    files = parser.add_argument_group("files")
    files.add_argument("--in", dest="source", metavar="FILE", help="the syndromes (default: standard input)")
    files.add_argument("--in_format", default=Unstated(in_format), metavar="FORMAT", help=FORMAT_HELP)
    files.add_argument(
        "--in_includes_appended_observables", action="store_true", help="each shot ends with its observables"
    )
    files.add_argument("--out", metavar="FILE", help="the result (default: standard output)")
    files.add_argument(
        "--soft_out", metavar="FILE", help="also write each shot's flag, gaps and posterior, as CSV; slower"
    )
    files.add_argument(
        "--no_posterior", action="store_true", help="leave the posterior out of --soft_out; faster"
    )
    for name, text in _SIDE_FLAGS.items():
        files.add_argument(f"--{name}", metavar="FILE", help=f"a .npy file with a row for each shot: {text}")
    _records.add_record_arguments(parser)
    add_problem_arguments(parser)
    parser.add_argument(
        "--decoder", default="tn", help="tn (default), tn-exact, tn-sparse, tn-chi8 and so on, or a baseline"
    )
    parser.add_argument(
        "--enable_correlations",
        action="store_true",
        help="tn always uses correlations; this turns --decoder mwpm into correlated-mwpm",
    )
    add_decoder_arguments(parser)
    return files


def problem_files(args: argparse.Namespace) -> list[str | None]:
    return [getattr(args, name, None) for name in ("dem", "circuit", "model", "checks", "observables")]


def check_files(
    args: argparse.Namespace, inputs: Iterable[str | None], outputs: Iterable[str | None] = ()
) -> None:
    """Refuses, before any long work, files that are missing, unwritable or named twice."""
    from ..._util.inputs import choose
    from ..._util.shots import FORMATS, format_by_ending

    is_raw = _records.has_records(args, args.source, args.in_includes_appended_observables)
    for flag, path in ("in_format", args.source), ("obs_in_format", getattr(args, "obs_in", None)):
        format = getattr(args, flag, None)
        if isinstance(format, Unstated) and (named_as := format_by_ending(path, format)) != format:
            warnings.warn(
                f"{path} is read as {format}, the default; if it is {named_as}, add --{flag} {named_as}",
                stacklevel=1,
            )
    for flag, value in vars(args).items():
        if flag in ("in_format", "out_format", "obs_in_format"):
            choose(f"--{flag}", value, FORMATS)
    sources = [*(_records.record_files(args) if is_raw else [args.source or "-"]), *filter(None, inputs)]
    targets = [args.out or "-", *filter(None, [args.soft_out, *outputs])]
    for paths, stream in (sources, "input"), (targets, "output"):
        if paths.count("-") > 1:
            raise ValueError(f"two files cannot share standard {stream}; give one of them a name")
    side = [getattr(args, name) for name in _SIDE_FLAGS]
    named = [path for path in (*sources, *problem_files(args), *side) if path not in (None, "-")]
    for path in named:
        Path(path).stat()
    taken = {Path(path).resolve() for path in named}
    for path in (path for path in targets if path != "-"):
        check_destination(path)
        place = Path(path).resolve()
        if place in taken and (place.is_file() or not place.exists()):
            raise ValueError(f"{path!r} is named for two purposes; writing it would lose one of them")
        taken.add(place)


class FileDecoder:
    """The decoder that the flags name, and the shots that it is to decode."""

    def __init__(self, args: argparse.Namespace, scored: bool = False) -> None:
        """If shots are `scored`, raw records must also give their observables, and may be in any order."""
        from ..._util.arrays import read_array
        from ...problems import as_problem
        from ...studies.trials._decoders import DecoderSpec
        from ...studies.trials._twirl import HeraldAware, built

        spec = DecoderSpec.parse(args.decoder)
        settings = decoder_settings(args)
        self._side = {name: read_array(getattr(args, name)) for name in _SIDE_FLAGS if getattr(args, name)}
        for_tn = [*settings, *self._side]
        if args.soft_out:
            for_tn.append("soft_out")
        if for_tn and not spec.is_tn:
            raise ValueError(f"--{for_tn[0]} needs a tn decoder, but --decoder is {args.decoder}")
        if args.no_posterior and not args.soft_out:
            raise ValueError("--no_posterior goes with --soft_out")
        if args.analog and args.readout:
            raise ValueError("--analog gives the readout probabilities itself, so leave out --readout")
        if spec.name == "mwpm" and args.enable_correlations:
            spec = DecoderSpec("correlated-mwpm", assumed=spec.assumed)
        self.problem = problem_from(args)
        self.num_observables = as_problem(self.problem).num_observables
        self._num_detectors = as_problem(self.problem).num_detectors
        self.shots = 0
        self._args = args
        self._spec = spec.with_defaults(settings)
        self._scored = scored
        decoder = built(self._spec, self.problem)
        self._decoders: dict[_records.Pattern | None, Any] = {None: decoder}
        # The problem whose side information the decoder takes, if it takes any.
        self._informed: Problem | None = None
        if spec.is_tn or isinstance(decoder, HeraldAware):
            self._informed = as_problem(decoder.problem)
        if args.lost and "lost" not in (self._informed.heralds if self._informed else ()):
            raise ValueError("--lost needs a circuit with loss, and tn or a baseline")

    @contextmanager
    def decoding(self) -> Iterator[Iterator[Decoded]]:
        """Gives the batches as they are decoded, and at the end warns of flagged shots."""
        from ..._util.shots import output

        flagged: list[int] = []
        args = self._args
        with ExitStack() as stack:
            if not args.in_includes_appended_observables:
                stack.enter_context(_records.expecting_events(args.source, args.in_format, self.problem))
            soft = stack.enter_context(output(args.soft_out)) if args.soft_out else None
            yield self._batches(soft, stack.enter_context(progress("decoding")), flagged)
        if flagged:
            warnings.warn(
                f"{len(flagged)} of {self.shots} shots were flagged, first shot {flagged[0]}; each got "
                "its best guess. They are impossible under the model, or need a larger chi or max_states.",
                stacklevel=1,
            )

    def _batches(self, soft: BinaryIO | None, update: Update, flagged: list[int]) -> Iterator[Decoded]:
        import numpy as np

        from ._soft import SoftWriter

        writer = SoftWriter(soft, posterior=not self._args.no_posterior) if soft else None
        for syndromes, observables, recorded, pattern in self._shots():
            if pattern not in self._decoders:
                self._decoders[pattern] = self._spec.build(_records.prepared_as(self.problem, pattern))
            decoder = self._decoders[pattern]
            side = self._side_of(len(syndromes), recorded)
            gave_up = np.zeros(len(syndromes), dtype=bool)
            if self._spec.is_tn:
                if writer:
                    result = writer.decode(decoder, syndromes, side)
                else:
                    result = decoder.decisions(syndromes, **side)
                predictions = result.predictions
                gave_up = result.flagged
            elif self._spec.is_peer:
                predictions, gave_up = decoder.decide(syndromes)
            else:
                predictions = decoder.decode_batch(syndromes, **side)
            flagged += (self.shots + np.flatnonzero(gave_up)).tolist()
            self.shots += len(syndromes)
            update(self.shots, None)
            yield Decoded(syndromes, observables, predictions)
        if writer and not self.shots:
            none = np.zeros((0, self._num_detectors), dtype=bool)
            writer.decode(self._decoders[None], none, {})  # for the header
        for name, rows in self._side.items():
            if len(rows) > self.shots:
                raise ValueError(f"--{name} has {len(rows)} shots, but the syndromes have {self.shots}")

    def _shots(self) -> Iterator[_records.RawShots]:
        from ..._util.shots import read_shots

        args = self._args
        size = self._batch_size()
        if _records.has_records(args):
            in_order = not self._scored or bool(self._side or args.soft_out)
            by_pattern = self._spec.is_tn and self._spec.assumed is None
            files = _records.RecordFiles(args, self.problem, by_pattern=by_pattern)
            yield from files.batches(size, scored=self._scored, in_order=in_order)
            return
        width = self._num_detectors
        appended = self.num_observables * args.in_includes_appended_observables
        stated = not isinstance(args.in_format, Unstated)
        for bits in read_shots(args.source, args.in_format, width, appended, batch=size, stated=stated):
            if not self.shots:
                _records.warn_if_dense(bits[:, :width], self.problem)
            yield _records.RawShots(bits[:, :width], bits[:, width:], {})

    def _side_of(self, count: int, recorded: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The side information of the next shots, checked here so that an error has their true numbers."""
        from ...problems._side import SideInformation

        for name, rows in self._side.items():
            if rows.ndim == 0 or len(rows) < self.shots + count:
                raise ValueError(
                    f"--{name} has shape {rows.shape}, but there are {self.shots + count} shots or more"
                )
        problem = self._informed
        if problem is None:
            return {}
        side = {name: rows[self.shots : self.shots + count] for name, rows in self._side.items()}
        side |= {
            name: rows for name, rows in recorded.items() if name != "measurements" or name in problem.heralds
        }
        if self._side:
            given = SideInformation(count, **side, first=self.shots)
            problem.check_side(given)
            problem.shot_rates(given)
        return side

    def _batch_size(self) -> int:
        """A few seconds of work, and enough to fill every thread."""
        from ...decoding import TNDecoder

        decoder = self._decoders[None]
        if isinstance(decoder, TNDecoder):
            return int(min(max(2 / max(decoder.cost().seconds, 1e-9), 64), 16384))
        return 16384 if self._informed is None else 256  # heralds become a rate for every error and shot
