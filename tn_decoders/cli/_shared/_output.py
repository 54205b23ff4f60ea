"""Tables and JSON on standard output, progress on standard error."""

from __future__ import annotations

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from ..._util.progress import Update, reporting

if TYPE_CHECKING:
    from ...studies.statistics._report import Report


def progress(description: str) -> AbstractContextManager[Update]:
    """Yields `update(done, total)`, which counts shots. Commands always show their progress."""
    return reporting(True, description)


def add_output_arguments(parser: argparse.ArgumentParser, *, plot: bool = True) -> argparse._ArgumentGroup:
    """Adds `--json`, and `--plot` unless there is nothing to draw. Returns their group."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--json",
        nargs="?",
        const="-",
        metavar="FILE",
        help="save the result as JSON; without FILE, print it in place of the table",
    )
    if plot:
        group.add_argument("--plot", metavar="FILE", help="save a plot: .png, .svg or .pdf")
    return group


def check_destination(path: str) -> None:
    """Refuses a file that could not be written, before the long work that leads to it."""
    if Path(path).is_dir():
        raise ValueError(f"{path!r} is a folder; give the name of a file")
    if not Path(path).parent.is_dir():
        raise ValueError(f"cannot write {path!r}: there is no folder {str(Path(path).parent)!r}")


def check_outputs(args: argparse.Namespace) -> None:
    """Checks `--json` and `--plot`."""
    if args.json not in (None, "-"):
        check_destination(args.json)
    if getattr(args, "plot", None) is not None:
        from ...studies.plots._figure import image_format

        image_format(args.plot)
        check_destination(args.plot)


def show(report: Report, args: argparse.Namespace) -> None:
    """Prints a result, and saves it where `--json` asks."""
    print(report.to_json() if args.json == "-" else report)
    if args.json not in (None, "-"):
        report.save(args.json)
