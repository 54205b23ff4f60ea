"""Progress of long work: a bar on a terminal, a line that renews itself in a notebook, lines in a log."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

Update: TypeAlias = Callable[[int, int | None], None]
"""Takes the shots done, and their total if that is known."""

Progress: TypeAlias = bool | Update | None
"""What a user gives as `progress=`: True for a display, or a function of their own."""

_QUIET_SECONDS = 5.0
_RENEW_SECONDS = 0.25
_COMPILING = "compiling kernels"
_compilers: set[object] = set()


def note_compiling(who: object, is_compiling: bool) -> None:
    """While anyone is compiling a kernel, every display says so."""
    if is_compiling:
        _compilers.add(who)
    else:
        _compilers.discard(who)


def is_compiling() -> bool:
    return bool(_compilers)


@contextlib.contextmanager
def reporting(progress: Progress, description: str) -> Iterator[Update]:
    """Yields the `update(done, total)` that a user's `progress=` asks for."""
    if callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield lambda done, total: None
    elif progress is not True:
        raise TypeError(f"progress must be True, False or a function of (done, total), got {progress!r}")
    else:
        status = _Status(description)
        display = _in_notebook if _is_notebook() else _bar if sys.stderr.isatty() else _lines
        with display(status):
            yield status.update


class _Status:
    """How far the work has come."""

    def __init__(self, description: str) -> None:
        self.description = description
        self.started = time.monotonic()
        self.reports: list[tuple[float, int, int | None]] = []  # the first and the last

    def update(self, done: int, total: int | None) -> None:
        self.reports[1:] = [(time.monotonic(), done, total)]

    def __str__(self) -> str:
        text = f"working for {_span(time.monotonic() - self.started)}"
        if self.reports:
            first, before, _ = self.reports[0]
            last, done, total = self.reports[-1]
            text = f"{done:,}{'' if total is None else f' of {total:,}'} shots"
            if total is not None and done > before:
                text += f", about {_span((total - done) * (last - first) / (done - before))} left"
        return f"{self.description}: {text}" + f"; {_COMPILING}" * is_compiling()


@contextlib.contextmanager
def _repeating(show: Callable[[], None], pause: Callable[[], float]) -> Iterator[None]:
    """A thread shows the status, so that a long set-up or a single slow shot is not silent either."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(pause()):
            show()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _lines(status: _Status) -> contextlib.AbstractContextManager[None]:
    """A line now and then, and none for short work."""
    return _repeating(
        show=lambda: print(status, file=sys.stderr, flush=True),
        pause=lambda: max(_QUIET_SECONDS, (time.monotonic() - status.started) / 10),
    )


@contextlib.contextmanager
def _bar(status: _Status) -> Iterator[None]:
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn("shots"),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(status.description, total=None)

        def show() -> None:
            _, done, total = status.reports[-1] if status.reports else (0, 0, None)
            description = status.description + f" ({_COMPILING})" * is_compiling()
            bar.update(task, completed=done, total=total, description=description)

        with _repeating(show, lambda: _RENEW_SECONDS):
            yield
        show()


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _in_notebook(status: _Status) -> Iterator[None]:
    """Plain text needs no widgets, and it is taken away at the end."""
    from IPython.display import display

    shown = str(status)
    line = display({"text/plain": shown}, raw=True, display_id=True)

    def show() -> None:
        nonlocal shown
        if (text := str(status)) != shown:
            shown = text
            line.update({"text/plain": shown}, raw=True)

    try:
        with _repeating(show, lambda: _RENEW_SECONDS):
            yield
    finally:
        line.update({"text/plain": ""}, raw=True)


def _span(seconds: float) -> str:
    units = ("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("min", 60), ("s", 1)
    unit, size = next((each for each in units if seconds >= 2 * each[1]), units[-1])
    return f"{seconds / size:,.0f} {unit}"
