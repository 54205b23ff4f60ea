"""Decode the same shots at rising chi, and recommend the smallest that is good enough.

examples:
  tnd converge --distance 13 --noise depolarizing --p 0.18 --chis 2 4 8 16 32
  tnd converge --circuit memory.stim --chis 4 8 16 exact --tolerance 1e-2 --plot chi.pdf
  tnd converge --circuit memory.stim --max-states 32 128 512 2048
"""

from __future__ import annotations

import argparse

from ._shared import _output, _problem, _study

_USUAL_CHIS = [2, 4, 8, 16, 32]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _study.add_subject_arguments(parser)
    group = parser.add_argument_group("convergence")
    group.add_argument(
        "--chis",
        "--chi",
        nargs="+",
        default=_USUAL_CHIS,
        metavar="CHI",
        help="whole numbers or exact; the largest is the reference (default 2 4 8 16 32; "
        "for non-Pauli noise in a circuit, 64 256 1024 4096 states)",
    )
    group.add_argument(
        "--max-states", nargs="+", metavar="N", help="in place of --chis: limits for the sparse engine"
    )
    group.add_argument(
        "--tolerance",
        "--tol",
        type=float,
        default=1e-3,
        help="the mean error of the posterior that is good enough (default 0.001)",
    )
    _problem.add_decoder_arguments(parser, omit=("chi", "max_chi", "max_states", "engine", "tol"))
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .. import studies
    from ..studies.trials._converge import CHIS

    _output.check_outputs(args)
    subject = _study.subject_from(args)
    with _output.progress("converge") as update:
        convergence = studies.converge(
            subject,
            CHIS if args.chis is _USUAL_CHIS else args.chis,
            shots=args.shots,
            seed=args.seed,
            tolerance=args.tolerance,
            decoder=_study.with_settings(["tn"], args, {})[0],
            true_chi=args.true_chi or "auto",
            progress=update,
            max_states=args.max_states,
        )
    _output.show(convergence, args)
    if args.plot is not None:
        studies.plot_convergence(convergence, args.plot)
