"""Compute the logical channel that given syndromes leave on the encoded qubit.

Prints each syndrome's probability, its best Pauli correction and the error left after it.
--out saves the Choi and Pauli transfer matrices too. Without a syndrome, takes the trivial one.

examples:
  tnd channel --distance 3 --noise amplitude-damping --gamma 0.2 --syndrome 01000000 --show choi
  tnd channel --distance 5x9 --noise rotation --theta 0.1 --in syndromes.01 --out channels.npz
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..studies.statistics._report import Report, plain, table
from ._shared import _output, _problem, _study

if TYPE_CHECKING:
    import numpy as np

    from .._util.shaped import Bits
    from ..decoding import Channels
    from ..problems import NoisyCode

_CORRECTIONS = "IZXY"
_CHUNK = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _problem.add_code_arguments(parser)
    _problem.add_noise_arguments(parser)
    group = parser.add_argument_group("syndromes")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--syndrome", "--syndromes", nargs="+", action="extend", metavar="BITS", help="such as 01000000"
    )
    source.add_argument("--in", dest="events", metavar="FILE", help="a file of them, or - for standard input")
    source.add_argument("--shots", type=_study.count, metavar="N", help="or sample this many")
    group.add_argument("--in-format", metavar="FORMAT", help="a stim format (default: the ending, or 01)")
    group.add_argument("--seed", type=int, help="makes sampled syndromes repeatable")
    parser.add_argument(
        "--criterion", default="fidelity", help="of the correction: fidelity (default) or diamond"
    )
    _problem.add_decoder_arguments(parser)
    group = _output.add_output_arguments(parser, plot=False)
    group.add_argument("--out", metavar="FILE", help="save the arrays in a .npz file, in place of the table")
    group.add_argument("--show", choices=("ptm", "choi"), type=str.lower, help="print this matrix of each")


def _syndromes(args: argparse.Namespace, problem: NoisyCode) -> Bits:
    import numpy as np

    from ..studies.trials._experiment import read_bits

    if args.seed is not None and args.shots is None:
        raise ValueError("--seed is for sampled syndromes; give --shots too")
    if args.in_format is not None and args.events is None:
        raise ValueError("--in-format describes --in, which is not given")
    if args.shots is not None:
        return problem.sample(args.shots, seed=args.seed).syndromes
    if args.events is not None:
        return read_bits(None if args.events == "-" else args.events, problem.code.num_checks, args.in_format)
    texts = args.syndrome or ["0" * problem.code.num_checks]
    return np.array([_problem.syndrome_from(text, problem.code) for text in texts])


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from .._util.files import atomic_write
    from ..decoding import TNDecoder

    _output.check_outputs(args)
    if args.out is not None:
        if not args.out.lower().endswith(".npz"):
            raise ValueError(f"--out must end in .npz, got {args.out!r}; for JSON use --json FILE")
        _output.check_destination(args.out)
    problem = _problem.noisy_code_from(args)
    decoder = TNDecoder(problem, **_problem.decoder_settings(args))
    syndromes = _syndromes(args, problem)
    parts = []
    with _output.progress("channel") as update:
        for start in range(0, max(len(syndromes), 1), _CHUNK):
            update(start, len(syndromes))
            channels = decoder.channels(syndromes[start : start + _CHUNK], criterion=args.criterion)
            parts.append(_arrays(channels))
    arrays: dict[str, np.ndarray] = {"syndromes": syndromes}
    arrays |= {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    if args.out is not None:
        with atomic_write(args.out) as file:
            np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
        if flagged := int(arrays["flagged"].sum()):
            warnings.warn(f"{flagged} of {len(syndromes)} channels are flagged", stacklevel=1)
    if args.out is None or args.json is not None or args.show is not None:
        _output.show(_Channels(arrays, args.show), args)


def _arrays(channels: Channels) -> dict[str, np.ndarray]:
    fields = {name: getattr(channels, name) for name in ("log_prob", "predictions", "flagged", "choi", "ptm")}
    return fields | {"infidelity": channels.infidelity(), "diamond_distance": channels.diamond_distance()}


@dataclass(frozen=True)
class _Channels(Report):
    arrays: dict[str, np.ndarray]
    matrix: str | None

    def to_dict(self) -> dict[str, Any]:
        arrays = dict(self.arrays)
        choi = arrays.pop("choi")
        return {"kind": "channels", **plain(arrays | {"choi_real": choi.real, "choi_imag": choi.imag})}

    def __str__(self) -> str:
        import numpy as np

        arrays = self.arrays
        if len(arrays["flagged"]) == 0:
            return "no syndromes"
        columns: dict[str, list[object]] = {
            "shot": list(range(len(arrays["flagged"]))),
            "fired checks": arrays["syndromes"].sum(axis=1).tolist(),
            "log p(s)": [f"{value:.9g}" for value in arrays["log_prob"]],
            "correction": [_CORRECTIONS[index] for index in arrays["predictions"] @ [1, 2]],
            "infidelity": [f"{value:.6g}" for value in arrays["infidelity"]],
            "diamond distance": [f"{value:.6g}" for value in arrays["diamond_distance"]],
            "flagged": ["yes" if flag else "no" for flag in arrays["flagged"]],
        }
        matrices = [
            f"\n{self.matrix} of shot {shot}, before the correction:\n"
            + np.array2string(matrix, precision=6, max_line_width=200)
            for shot, matrix in enumerate(arrays[self.matrix] if self.matrix else ())
        ]
        return table(columns, matrices)
