"""Shot files in stim's formats, read and written a batch at a time.

stim's own reader takes a whole named file, and neither a pipe nor text as Windows saves it.
"""

import io
import itertools
import math
import os
import re
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from .files import atomic_write, encoding_of
from .inputs import choose
from .shaped import Bits
from .tables import COMMENT

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")

_Path = str | os.PathLike[str] | None
_BATCH_BITS = 1 << 24
_SEPARATORS = str.maketrans("", "", " \t,;|\"'[]\u00a0\u202f")
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\x1a")
_BITS = {"0": "0", "1": "1", "false": "0", "true": "1"}
_NAMES = {"D": "detectors", "L": "observables", "M": "measurements"}
_TEXT = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?([01]\0?([01, \r\n]\0?){3,}\Z|s\0?h\0?o\0?t)")


def read_shots(
    path: _Path,
    format: str,
    num_detectors: int,
    num_observables: int = 0,
    batch: int = 4096,
    stated: bool = True,
    letter: str = "D",
) -> Generator[Bits, None, None]:
    """Yields (shots, num_detectors + num_observables) booleans, `batch` shots at most.

    A `path` of None or "-" is standard input. In "hits" an empty line is a shot without hits; the other
    text formats skip empty lines, and lines that start with "#". A binary format that was `stated` wins,
    unless the file starts with a whole shot as text. In "dets", `letter` names the first bits: "M" for
    measurements.
    """
    format = choose("shot format", format, FORMATS)
    width = num_detectors + num_observables
    batch = max(1, min(batch, _BATCH_BITS // max(width, 1)))
    with ExitStack() as stack:
        if path is None or path == "-":
            name = "standard input"
            stream = sys.stdin.buffer
        else:
            name = os.fspath(path)
            stream = stack.enter_context(open(path, "rb"))
        start = stream.read(64 + 4 * min(width, 1 << 20))
        stream = io.BufferedReader(_Resumed(start, stream))
        try:
            if format in ("01", "hits", "dets"):
                lines = io.TextIOWrapper(stream, encoding_of(start[:4]))
                kinds = {letter: range(num_detectors), "L": range(num_detectors, width)}
                batches = _read_text(lines, format, kinds, width, batch)
            elif _starts_with_shot(start, width) or (not stated and _TEXT.match(start[:64])):
                raise ValueError(
                    f"it is text, but was read as {format}: give its format, such as --in_format 01 or dets"
                )
            elif format == "r8":
                batches = _read_runs(stream, width)
            else:
                batches = _read_packed(stream, format, width, batch)
            for bits in batches:
                yield from (bits[first : first + batch] for first in range(0, len(bits), batch))
        except UnicodeDecodeError:
            raise ValueError(f"{name}: it is not {format} text; give its format, such as b8") from None
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None


def _starts_with_shot(start: bytes, width: int) -> bool:
    line, ending, _ = start.decode(encoding_of(start[:4]), "replace").replace("\r", "\n").partition("\n")
    digits = line.translate(_SEPARATORS)
    return bool(ending) and (line.startswith("shot") or (len(digits) == width > 0 and not digits.strip("01")))


def format_by_ending(path: _Path, default: str) -> str:
    ending = os.path.splitext(path or "")[1][1:].lower()
    return ending if ending in FORMATS else default


class _Resumed(io.RawIOBase):
    """A stream whose first bytes were already taken. A pipe cannot seek back to them."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        room = memoryview(buffer)
        data = self._start.read(len(room)) or self._rest.read(len(room))
        room[: len(data)] = data
        return len(data)


def _read_text(
    text: Iterable[str], format: str, kinds: dict[str, range], width: int, batch: int
) -> Iterator[Bits]:
    lines = ((number, _trimmed(line)) for number, line in enumerate(text, 1))
    keep_empty = format == "hits" or (format == "01" and not width)
    shots = ((number, line) for number, line in lines if (line or keep_empty) and not _is_remark(line))
    first = list(itertools.islice(shots, 1))
    if not (format == "01" and first and _is_header(*first[0], width)):
        shots = (shot for shot in itertools.chain(first, shots))
    while chunk := list(itertools.islice(shots, batch)):
        if format == "01":
            rows = [_digits(line, number, width) for number, line in chunk]
            digits = np.frombuffer("".join(rows).encode(), dtype=np.uint8)
            yield digits.reshape(sum(len(row) == width for row in rows), width) == ord("1")
            continue
        bits = np.zeros((len(chunk), width), dtype=bool)
        for row, (number, line) in zip(bits, chunk, strict=True):
            hits = _hits(line, number, width) if format == "hits" else _dets(line, number, kinds)
            if len(set(hits)) < len(hits):
                raise ValueError(f"line {number} lists a bit twice")
            row[hits] = True
        yield bits


def _trimmed(line: str) -> str:
    return (line if line.isascii() and "\x1a" not in line else line.translate(_INVISIBLE)).strip()


def _is_remark(line: str) -> bool:
    return bool(COMMENT.match(line)) or line.startswith(("```", "sep="))


def _cells(line: str) -> list[str]:
    return re.findall(r"[^\s,;|\"'\[\]]+", line.lower())


def _is_header(number: int, line: str, width: int) -> bool:
    """Whether it titles a table's columns: by names such as m0, m1, ..., or by their numbers."""
    cells = _cells(line)
    if width > 2 and cells == list(map(str, range(width))):
        return True
    is_named = all(cell[0].isalpha() and cell not in (*_BITS, "shot", "nan", "na") for cell in cells)
    if not (is_named and cells and width):
        return False
    if len(cells) == width:
        _check_order(number, cells)
    elif len(cells) > 1:
        raise ValueError(f"line {number} has {len(cells)} titles, but a shot has {width} bits")
    return len(cells) == width


def _check_order(number: int, titles: list[str]) -> None:
    """Titles such as m2, m1, m0 may number the bits, or the qubits in the order of their measurement."""
    parts = [match for title in titles if (match := re.fullmatch(r"(\D+)([0-9]{1,9})", title))]
    if len(parts) < len(titles) or len({part[1] for part in parts}) > 1:
        return
    counts = [int(part[2]) for part in parts]
    rising = list(range(min(counts), min(counts) + len(counts)))
    if counts != rising and sorted(counts) == rising:
        raise ValueError(
            f"line {number} has titles that are out of order ({', '.join(titles[:4])}, ...). Put the columns "
            "in the circuit's order; if they are in it already, delete that line"
        )


def _digits(line: str, number: int, width: int) -> str:
    """The bits of a line, or none for a spreadsheet's empty row."""
    digits = line.translate(_SEPARATORS)
    if digits.strip("01"):
        digits = "".join(_bit(cell, number) for cell in _cells(line))
    if digits and len(digits) != width:
        raise ValueError(f"line {number} has {len(digits)} bits, but {width} are expected")
    return digits


def _bit(cell: str, number: int) -> str:
    """As `numpy.savetxt` or a table writes it."""
    if match := re.fullmatch(r"([01])(\.0*)?(e[+-]?0+)?", cell):
        return match[1]
    if cell not in _BITS:
        other = cell.lstrip("01")[:1] if re.fullmatch("[01]{2,}.*", cell) else ""
        raise ValueError(f"line {number} has {other or cell[:20]!r}, but the 01 format has only 0 and 1")
    return _BITS[cell]


def _hits(line: str, number: int, width: int) -> list[int]:
    terms = [term.strip() for term in line.split(",")] if line else []
    for term in terms:
        if not re.fullmatch("0|[1-9][0-9]{0,17}", term):
            raise ValueError(
                f"line {number} has {term[:20]!r}, but the hits format has numbers such as 0,3,12"
            )
        if int(term) >= width:
            raise ValueError(f"line {number} has bit {term}, but a shot has {width} bits")
    return list(map(int, terms))


def _dets(line: str, number: int, kinds: dict[str, range]) -> list[int]:
    head, *terms = line.upper().split()
    if head != "SHOT":
        raise ValueError(f"line {number} starts with {line[:20]!r}, but the dets format starts with 'shot'")
    hits = []
    for term in terms:
        if term[0] not in kinds or not re.fullmatch("[0-9]{1,18}", term[1:]):
            raise ValueError(
                f"line {number} has {term[:20]!r}, but dets has terms such as {next(iter(kinds))}3 and L0"
            )
        bits = kinds[term[0]]
        if int(term[1:]) >= len(bits):
            raise ValueError(f"line {number} has {term}, but {len(bits)} {_NAMES[term[0]]} are expected")
        hits.append(bits[int(term[1:])])
    return hits


def _read_packed(stream: BinaryIO, format: str, width: int, batch: int) -> Iterator[Bits]:
    """b8 has a record for each shot. ptb64 has one for 64 shots, in which each bit takes eight bytes."""
    shots = 1 if format == "b8" else 64  # in a record
    size = math.ceil(shots * width / 8)
    unit = "shot" if format == "b8" else "group of 64 shots"
    total = 0
    while data := stream.read(max(size, 1) * math.ceil(batch / shots)):
        total += len(data)
        if not size or total % size:
            raise ValueError(
                f"it has {total:,} bytes, but each {unit} of {width} bits takes {size:,} in {format}: "
                "the file is cut short or has another width"
            )
        bits = np.unpackbits(np.frombuffer(data, dtype=np.uint8), bitorder="little").view(bool)
        if format == "ptb64":
            yield bits.reshape(-1, width, 64).transpose(0, 2, 1).reshape(-1, width)
            continue
        bits = bits.reshape(-1, 8 * size)
        if bits[:, width:].any():
            shot, bit = np.argwhere(bits[:, width:])[0]
            shot += total // size - len(bits)
            raise ValueError(f"shot {shot} has at least {width + bit + 1} bits, but {width} are expected")
        yield bits[:, :width]


def _read_runs(stream: BinaryIO, width: int) -> Iterator[Bits]:
    """Each byte counts the zeros before a one, 255 has no one, and every shot ends with an extra one."""
    rest: Bits = np.zeros(0, dtype=bool)
    done = 0
    while data := stream.read(1 << 16):
        runs = np.frombuffer(data, dtype=np.uint8).astype(np.int64)
        ends = len(rest) + np.cumsum(runs + (runs != 255))
        bits = np.concatenate([rest, np.zeros(ends[-1] - len(rest), dtype=bool)])
        bits[ends[runs != 255] - 1] = True
        whole = len(bits) // (width + 1) * (width + 1)
        shots = bits[:whole].reshape(-1, width + 1)
        rest = bits[whole:]
        if not shots[:, -1].all():
            shot = int(shots[:, -1].argmin())
            later = bits[shot * (width + 1) + width :]
            found = width + (later.argmax() if later.any() else len(later))
            raise ValueError(f"shot {done + shot} has at least {found} bits, but {width} are expected")
        done += len(shots)
        yield shots[:, :-1]
    if len(rest):
        raise ValueError(
            f"it ends after {len(rest)} bits of shot {done}, but {width} and an end mark are expected"
        )


class ShotQueue:
    """The rows of a second file, handed out in step with the batches of the first."""

    def __init__(self, name: str, batches: Iterator[Bits], width: int, beside: str) -> None:
        self._name = name
        self._batches = batches
        self._beside = beside
        self._waiting: Bits = np.zeros((0, width), dtype=bool)
        self._taken = 0

    def take(self, count: int) -> Bits:
        while len(self._waiting) < count and (more := next(self._batches, None)) is not None:
            self._waiting = np.vstack([self._waiting, more])
        if len(self._waiting) < count:
            raise ValueError(
                f"{self._name} has {self._taken + len(self._waiting)} shots, but the {self._beside} have "
                f"{self._taken + count} or more"
            )
        rows = self._waiting[:count]
        self._waiting = self._waiting[count:]
        self._taken += count
        return rows

    def check_empty(self) -> None:
        if extra := len(self._waiting) + sum(map(len, self._batches)):
            raise ValueError(
                f"{self._name} has {self._taken + extra} shots, but the {self._beside} have {self._taken}"
            )


@contextmanager
def output(path: _Path) -> Iterator[BinaryIO]:
    """Standard output for None or "-", and otherwise a file that appears only once it is complete."""
    if path is None or path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
    else:
        with atomic_write(path) as stream:
            yield stream


@contextmanager
def shot_writer(path: _Path, format: str, prefix: str = "L") -> Iterator[Callable[[Bits], None]]:
    """Yields a function that appends (shots, bits) booleans. `prefix` names the bits in "dets"."""
    format = choose("shot format", format, FORMATS)
    waiting: list[Bits] = []

    def write(bits: Bits) -> None:
        if format == "ptb64":
            bits = np.vstack([*waiting, bits])
            waiting[:] = [bits[len(bits) // 64 * 64 :]]
            bits = bits[: len(bits) // 64 * 64]
        stream.write(_encoded(bits, format, prefix))
        stream.flush()

    with output(path) as stream:
        yield write
        if waiting and len(waiting[0]):
            raise ValueError(f"ptb64 needs a multiple of 64 shots, but {len(waiting[0])} are left over")


def _encoded(bits: Bits, format: str, prefix: str) -> bytes:
    shots, width = bits.shape
    if format == "01":
        return np.pad(bits.astype(np.uint8) + ord("0"), ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()
    if format == "b8":
        return np.packbits(bits, axis=1, bitorder="little").tobytes()
    if format == "ptb64":
        return np.packbits(bits.reshape(shots // 64, 64, width).mT, axis=2, bitorder="little").tobytes()
    if format == "r8":
        zeros = np.diff(np.flatnonzero(np.pad(bits, ((0, 0), (0, 1)), constant_values=True)), prepend=-1) - 1
        return b"".join(b"\xff" * (run // 255) + bytes([run % 255]) for run in zeros.tolist())
    hits = (np.flatnonzero(row).tolist() for row in bits)
    if format == "hits":
        return "".join(",".join(map(str, row)) + "\n" for row in hits).encode()
    return "".join("shot" + "".join(f" {prefix}{bit}" for bit in row) + "\n" for row in hits).encode()
