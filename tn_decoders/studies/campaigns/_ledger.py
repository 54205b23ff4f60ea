"""Appending to a statistics file so that no failure spoils what it holds."""

from __future__ import annotations

import contextlib
import errno
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..._util.files import atomic_write, decode_text
from ..statistics._stats import Stats
from ..statistics._stats_file import COLUMNS, add_up, as_cell, parse, without_torn_line

_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP  # as on some clusters' file systems


class Ledger:
    """The totals of a campaign, and the file that backs them if there is one."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.totals: dict[str, Stats] = {} if path is None else _prepare(path)

    def add(self, row: Stats) -> None:
        """Makes `row` durable, then counts it."""
        if self._path is not None:
            _append(self._path, _line(row))
        before = self.totals.get(row.strong_id)
        self.totals[row.strong_id] = row if before is None else before + row


@contextlib.contextmanager
def open_ledger(path: str | os.PathLike[str] | None) -> Iterator[Ledger]:
    """The ledger of `path`, held against other campaigns until the block or the process ends."""
    if path is None:
        yield Ledger(None)
        return

    import filelock

    real = Path(path).resolve()
    if not real.parent.is_dir() or (real.exists() and not real.is_file()):
        raise ValueError(
            f"cannot keep statistics in {os.fspath(path)!r}: give a file in a folder that exists"
        )
    lock: filelock.BaseFileLock = filelock.FileLock(real.with_name(f".{real.name}.lock"))
    stale = ""
    try:
        try:
            lock.acquire(timeout=0)
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            lock = filelock.SoftFileLock(real.with_name(f".{real.name}.busy"))
            stale = f". If that one was killed, delete {lock.lock_file}"
            lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"another campaign is writing to {os.fspath(path)}; wait for it, or use another file{stale}"
        ) from None
    try:
        yield Ledger(real)
    finally:
        lock.release()


def _prepare(path: Path) -> dict[str, Stats]:
    """Reads the file, and leaves it in UTF-8 with a header and whole lines."""
    import sinter

    raw = path.read_bytes() if path.exists() else b""
    # A power cut can leave zeros where the last row should be.
    data = raw if b"\0" in raw[:4] else raw.rstrip(b"\0")
    text = decode_text(data, str(path))
    if sinter.CSV_HEADER.startswith(text) or not text.strip():
        text = sinter.CSV_HEADER + "\n"
    text = without_torn_line(text, str(path))
    totals = add_up(parse(text, str(path)))
    lines = [line for line in text.split("\n") if line.strip()]
    if [cell.strip() for cell in lines[0].split(",")] != list(COLUMNS):
        raise ValueError(f"cannot append to {path}: its first line must be {','.join(COLUMNS)}")
    if (clean := "".join(line + "\n" for line in lines).encode()) != raw:
        with atomic_write(path) as file:
            file.write(clean)
    return totals


def _line(row: Stats) -> bytes:
    import sinter

    stats = sinter.TaskStats(
        strong_id=row.strong_id,
        decoder=as_cell(row.decoder),
        json_metadata=dict(row.metadata),
        shots=row.shots,
        errors=row.errors,
        discards=row.discards,
        seconds=row.seconds,
        custom_counts=Counter(row.counts),
    )
    return str(stats.to_csv_line()).encode() + b"\n"


def _append(path: Path, line: bytes) -> None:
    """Adds all of `line` or none of it."""
    with open(path, "r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while line:
                line = line[file.write(line) :]
            os.fsync(file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                file.truncate(size)
            advice = "The rows so far are safe, and the same command resumes"
            raise OSError(error.errno, f"{error.strerror}. {advice}", str(path)) from None
