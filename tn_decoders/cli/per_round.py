"""Fit the logical error per round, and its suppression with the distance, to recorded experiments.

Each folder is one experiment, laid out like Google's Sycamore data: raw measurements.* and sweep.* with
circuit_ideal.stim, or detection events; a model; and its rounds and distance in properties.yml or its name.
In place of folders it takes the --json files of earlier runs, which it joins and fits without decoding.

examples:
  tnd per_round sycamore/* --plot rounds.png
  tnd per_round sycamore/*_d3_* --decoders tn mwpm --learn records --json d3.json
  tnd per_round d3.json d5.json --min-rounds 5 --weights equal
"""

from __future__ import annotations

import argparse

from ._shared import _output, _problem, _study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", nargs="+", metavar="FOLDER", help="an experiment each, or an earlier --json file"
    )
    group = parser.add_argument_group("decoders")
    group.add_argument(
        "--decoders",
        "--decoder",
        nargs="*",
        action="extend",
        metavar="NAME",
        help="tn (default), tn-exact, a baseline such as mwpm; stored predictions join them",
    )
    group.add_argument(
        "--custom-decoders-module-function",
        metavar="MODULE:FUNCTION",
        help="a function that returns your own decoders by name, as for sinter",
    )
    group.add_argument(
        "--learn",
        nargs="+",
        default=[],
        metavar="FROM",
        help="events, records or both: also decode each half with a model learned on the other",
    )
    group.add_argument("--reference", metavar="NAME", help="what ratios refer to (default: the first)")
    group.add_argument("--log-loss", action="store_true", help="score the posterior of each tn too; slower")
    group = parser.add_argument_group("fit")
    group.add_argument(
        "--min-rounds", type=int, default=2, metavar="N", help="leave out shorter ones (default 2)"
    )
    group.add_argument("--max-rounds", type=int, metavar="N", help="leave out longer ones")
    group.add_argument("--weights", default="variance", help="variance (default), or equal")
    group.add_argument(
        "--shots", type=_study.count, metavar="N", help="at most so many of each, evenly spread"
    )
    _problem.add_decoder_arguments(parser)
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .. import hardware

    _output.check_outputs(args)
    fit = {name: getattr(args, name) for name in ("reference", "min_rounds", "max_rounds", "weights")}
    settings = _problem.decoder_settings(args)
    if all(path.lower().endswith(".json") for path in args.folders):
        given = [name for name in ("decoders", "learn", "log_loss", "shots") if getattr(args, name)]
        _problem.refuse_beside([*given, *settings], "earlier results")
        result = hardware.refit(args.folders, **fit)
    else:
        custom = _study.custom_decoders(args)
        names = _study.with_settings(["tn"] if args.decoders is None else args.decoders, args, custom)
        decoders: list[object] = [{name: custom[name]} if name in custom else name for name in names]
        result = hardware.error_per_round(
            args.folders,
            decoders,
            learn=args.learn,
            shots=args.shots,
            log_loss=args.log_loss,
            threads=settings.get("threads"),
            progress=True,
            **fit,
        )
    _output.show(result, args)
    if args.plot is not None:
        hardware.plot_error_per_round(result, args.plot)
