"""Finding the command, and turning whatever stops it into one message and an exit status."""

from __future__ import annotations

import argparse
import difflib
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__

COMMANDS = {
    "predict": "decode a file of syndromes",
    "count_mistakes": "decode a file of syndromes and count the wrong predictions",
    "compare": "run decoders on the same shots and measure their distance from ML",
    "converge": "decode the same shots at rising chi and recommend one",
    "rare": "estimate failure rates far below what plain sampling reaches",
    "postselect": "discard the least confident shots and count the failures that remain",
    "run": "collect failure rates over codes, sizes, noise and decoders",
    "learn": "fit a model's rates to detection events",
    "per_round": "fit the logical error per round of recorded experiments",
    "threshold": "fit the threshold of collected statistics",
    "channel": "compute the logical channel of given syndromes",
    "plot": "draw statistics, a convergence study or a code",
}


class _Parser(argparse.ArgumentParser):
    """Raises on bad arguments, and takes `--in-format` and `--in_format` as one flag."""

    def __init__(self, prog: str, description: str | None) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, formatter_class=layout, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")

    def respell(self, word: str) -> str:
        """`word`, with a long flag spelled as this parser knows it."""
        if not word.startswith("--") or word == "--":
            return word
        flag, equals, value = word.partition("=")
        known = {name.replace("_", "-"): name for name in self._option_string_actions}
        dashed = flag.replace("_", "-")
        if dashed not in known:
            self.error(f"unknown flag {flag!r}{_suggestion(dashed, list(known))}")
        return known[dashed] + equals + value


def _suggestion(word: str, options: list[str]) -> str:
    close = difflib.get_close_matches(word, options, n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _overview() -> str:
    commands = "\n".join(f"  {name:<16}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: tnd COMMAND [flags]\n\n"
        "Maximum-likelihood decoding of quantum codes by tensor networks.\n\n"
        f"commands:\n{commands}\n\n"
        "'tnd COMMAND --help' lists a command's flags, and 'tnd --version' the version."
    )


def _dispatch(words: list[str]) -> int:
    if not words:
        print(_overview(), file=sys.stderr)
        return 2
    if words[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    if words[0] == "--version":
        print(f"tnd {__version__}")
        return 0
    name = words[0].lower().replace("-", "_")
    if name not in COMMANDS:
        hint = _suggestion(name, list(COMMANDS)) or "."
        raise ValueError(f"unknown command {words[0]!r}{hint} The commands: {', '.join(COMMANDS)}")
    command = importlib.import_module(f"tn_decoders.cli.{name}")
    parser = _Parser(f"tnd {name}", command.__doc__)
    command.add_arguments(parser)
    try:
        args = parser.parse_args([parser.respell(word) for word in words[1:]])
    except SystemExit:  # argparse has printed the help
        return 0
    status: int | None = command.run(args)
    sys.stdout.flush()
    return status or 0


def _show_warning(message: Warning | str, *_where: object, **_stream: object) -> None:
    print(f"tnd: warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print(f"tnd: error: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `tnd` and returns its exit status.

    The status is 0 on success, 2 for bad input, 1 when memory or the workers gave out, and 130
    after Ctrl-C.
    """
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a label that the locale cannot spell
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except BrokenPipeError:
        # The reader has left, as `head` does. Python flushes stdout again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ChildProcessError as error:
        return _fail(error, 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 2)
    except (ValueError, TypeError, ImportError, OverflowError) as error:
        return _fail(error, 2)
    except MemoryError as error:
        return _fail(f"out of memory. {error}".strip(), 1)
    except KeyboardInterrupt:
        print("tnd: interrupted", file=sys.stderr)
        return 130
