"""The flags of a campaign, which `run` and `rare` share."""

from __future__ import annotations

import argparse
import logging
import os
import sys
from typing import TYPE_CHECKING, Any

from . import _output, _problem, _study

if TYPE_CHECKING:
    from ...studies import Campaign, Statistics


def add_campaign_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", nargs="?", help="a TOML file; flags override its settings")
    _problem.add_code_arguments(parser, many=True)
    _problem.add_noise_arguments(parser, many=True)
    _problem.add_matrix_arguments(parser)
    parser.add_argument_group("or, in place of codes and noise").add_argument(
        "--circuits",
        "--circuit",
        "--dem",
        nargs="+",
        action="extend",
        metavar="FILE",
        help=".stim or .dem files",
    )
    _problem.add_round_and_gate_arguments(parser, many=True)
    group = _study.add_sampling_arguments(parser, "the most for each decoder on each problem")
    group.add_argument("--max-errors", type=_study.count, metavar="N", help="stop earlier at this many")
    _study.add_decoder_list_arguments(parser, "tn")
    _problem.add_decoder_arguments(parser)
    group = parser.add_argument_group("running")
    group.add_argument("--out", metavar="FILE", help="the CSV file to append to and resume from")
    group.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    group.add_argument(
        "--devices", nargs="+", metavar="NAME", help="with --device: a worker on each of these GPUs"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    _output.add_output_arguments(parser)


def campaign_from(args: argparse.Namespace, **defaults: Any) -> Campaign:
    from ...studies import Campaign
    from ...studies.campaigns._campaign_file import read_campaign
    from ...studies.trials._catalog import file_point

    flags = _problem.code_and_noise_flags(args)
    given: dict[str, Any]
    if args.campaign is not None:
        _problem.refuse_beside(flags | ({"circuits": True} if args.circuits else {}), "a campaign file")
        given = read_campaign(args.campaign)
    elif args.circuits:
        points = [file_point(path) for path in args.circuits]
        given = {"points": _problem.with_flagged_noise(points, args, "--circuits")}
    else:
        given = {"points": _problem.points_from(args)}
    for name in ("decoders", "shots", "max_errors", "seed", "true_chi"):
        if getattr(args, name) is not None:
            given[name] = getattr(args, name)
    if args.no_posterior:
        given["posterior"] = False
    given = defaults | given
    if "shots" not in given:
        raise ValueError("give --shots, the most to take for each decoder on each problem")
    custom = _study.custom_decoders(args)
    names = given.get("decoders", ["tn"])
    given["decoders"] = _study.with_settings(names if isinstance(names, list) else [names], args, custom)
    return Campaign(**given, custom_decoders=custom)


def collect(campaign: Campaign, args: argparse.Namespace) -> Statistics:
    from ... import studies

    if args.out and args.json and os.path.realpath(args.out) == os.path.realpath(args.json):
        raise ValueError(f"--json would overwrite the statistics in {args.out}; name another file")
    if args.scheduler is not None:  # Dask would log a traceback beside our message for a lost cluster
        logging.getLogger("distributed.client").disabled = True
        logging.getLogger("distributed.utils").disabled = True
    saved: int | None = None  # the shots so far, once the campaign has started
    with _output.progress("run") as update:

        def report(done: int, total: int | None) -> None:
            nonlocal saved
            if done and saved is None:
                print(
                    f"run: resuming; {args.out} already holds {done:,} of the {total:,} shots",
                    file=sys.stderr,
                )
            saved = done
            update(done, total)

        try:
            return studies.run(
                campaign,
                args.out,
                workers=args.workers,
                client=args.scheduler,
                devices=args.devices,
                progress=report,
            )
        except KeyboardInterrupt:
            if args.out:
                shots = "its" if saved is None else f"at least {saved:,}"
                print(f"run: {args.out} keeps {shots} shots, and the same command resumes", file=sys.stderr)
            else:
                print("run: nothing is kept, since there was no --out", file=sys.stderr)
            raise
