"""The flags that the study commands share: which shots, which decoders, which statistics."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _problem, _records

if TYPE_CHECKING:
    from ...studies import Statistics
    from ...studies.trials._source import Subject


def count(text: str) -> int:
    """A whole number, also written as 1e6."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def add_sampling_arguments(parser: argparse.ArgumentParser, shots: str) -> Any:
    """Adds `--shots`, whose help is `shots`, and how they are drawn. Returns their group."""
    group = parser.add_argument_group("shots")
    group.add_argument("--shots", type=count, metavar="N", help=shots)
    group.add_argument("--seed", type=int, help="makes the shots repeatable")
    group.add_argument(
        "--true-chi",
        metavar="CHI",
        help="chi for sampling non-Pauli or Ising noise, and for the true logical channel (default auto)",
    )
    return group


def add_subject_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that `subject_from` reads."""
    parser.add_argument("folder", nargs="?", help="recorded shots, laid out like Google's Sycamore data")
    _problem.add_problem_arguments(parser)
    group = add_sampling_arguments(parser, "how many (default 1000, or all that are recorded)")
    group.add_argument("--in", dest="events", metavar="FILE", help="recorded syndromes to use")
    group.add_argument("--obs-in", metavar="FILE", help="their true observable flips")
    for flag in ("--in-format", "--obs-in-format"):
        group.add_argument(flag, metavar="FORMAT", help="a stim format (default: the file's ending, or 01)")
    _records.add_record_arguments(parser)


def subject_from(args: argparse.Namespace) -> Subject:
    """The problem to sample, or the recorded experiment."""
    from ...studies import Experiment
    from ...studies.trials._catalog import problem_shape
    from ...studies.trials._experiment import read_bits

    if _records.has_records(args, args.folder, args.events, args.obs_in):
        return _records.experiment_from(args, _problem.problem_from(args))
    files = (args.events, args.obs_in)
    if files == (None, None) and (args.in_format or args.obs_in_format):
        raise ValueError("--in-format and --obs-in-format describe --in and --obs-in, which are not given")
    if args.folder is not None:
        if files != (None, None):
            raise ValueError("give a folder, or --in with --obs-in, but not both")
        named = _problem.names_a_problem(args)
        return Experiment.from_folder(args.folder, _problem.problem_from(args) if named else None)
    problem = _problem.problem_from(args)
    if files == (None, None):
        return problem
    if None in files:
        raise ValueError("recorded shots need both --in and --obs-in")
    detectors, observables = problem_shape(problem)
    with _records.expecting_events(args.events, args.in_format, problem):
        syndromes = read_bits(args.events, detectors, args.in_format)
    _records.warn_if_dense(syndromes, problem)
    return Experiment([problem], syndromes, read_bits(args.obs_in, observables, args.obs_in_format))


def add_decoder_list_arguments(parser: argparse.ArgumentParser, default: str, posterior: bool = True) -> Any:
    """Adds the flags that list the decoders. Returns their group."""
    group = parser.add_argument_group("decoders")
    group.add_argument(
        "--decoders",
        "--decoder",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="tn, tn-exact, tn-chi8, a baseline such as mwpm, or NAME@NOISE for one that assumes "
        f"other noise, as in tn@twirl or tn@depolarizing:p=0.1 (default: {default})",
    )
    group.add_argument(
        "--custom-decoders-module-function",
        metavar="MODULE:FUNCTION",
        help="a function that returns your own decoders by name, as for sinter",
    )
    if posterior:
        group.add_argument("--no-posterior", action="store_true", help="skip the posterior estimate")
    return group


def add_bracket_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that `bracket_from` reads."""
    group = parser.add_argument_group("distance from the optimum")
    group.add_argument(
        "--bracket", action="store_true", help="bound the failure rate of exact ML from both sides"
    )
    group.add_argument(
        "--bracket-states", type=count, metavar="N", help="the same, with this many states in its sweep"
    )


def bracket_from(args: argparse.Namespace) -> bool | int:
    return bool(args.bracket) if args.bracket_states is None else int(args.bracket_states)


def custom_decoders(args: argparse.Namespace) -> Mapping[str, Any]:
    """The user's own decoders by name."""
    if (target := args.custom_decoders_module_function) is None:
        return {}
    module, _, function = target.partition(":")
    if not function.isidentifier() or not all(map(str.isidentifier, module.split("."))):
        raise ValueError(f"expected MODULE:FUNCTION, such as my_decoders:get; got {target!r}")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    getter = getattr(importlib.import_module(module), function, None)
    if not callable(getter) or not isinstance(found := getter(), Mapping):
        raise ValueError(f"{target} must be a function that returns a dictionary of decoders")
    return found


def with_settings(names: list[str], args: argparse.Namespace, custom: Mapping[str, Any]) -> list[str]:
    """`names`, with the settings from the flags written into each `tn`."""
    from ...studies.trials._decoders import DecoderSpec

    settings = _problem.decoder_settings(args)
    return [str(DecoderSpec.parse(name, custom).with_defaults(settings)) for name in names]


def add_selection_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that `statistics_from` reads, and those that say what to make of the rows."""
    group = parser.add_argument_group("statistics")
    group.add_argument(
        "--where",
        nargs="+",
        action="extend",
        default=[],
        metavar="LABEL=VALUES",
        help="use only some rows, as in: decoder=mwpm d=9,13,17",
    )
    group.add_argument("--x", metavar="LABEL", help="the label that holds the noise strength (default p)")
    group.add_argument(
        "--estimate", default="counts", help="counts (default), posterior, infidelity or diamond"
    )


def statistics_from(args: argparse.Namespace) -> Statistics:
    """The selected rows of the files."""
    from ...studies import read_stats

    stats = read_stats(*args.files)
    for term in args.where:
        label, equals, values = term.partition("=")
        if not equals:
            raise ValueError(f"--where takes LABEL=VALUES, such as d=9,13; got {term!r}")
        stats = stats.where(**{label: [values, *values.split(",")] if "," in values else values})
    return stats
