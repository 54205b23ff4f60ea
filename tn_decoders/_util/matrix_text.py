"""Matrices as text: from `numpy.savetxt`, a spreadsheet, pandas or a keyboard, and in MacKay's alist."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from .inputs import brief
from .tables import COMMENT

if TYPE_CHECKING:
    from scipy import sparse

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?|true|false|nan|inf", re.I)
_BITS = re.compile(r"[01]{2,}")
_MISSING = re.compile(r"n/?a|none|null|#.*", re.I)  # a value that is not there is no title
_MOST_TITLES = 20
_DIGITS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u200b": "", "\ufeff": "", '"': "", "'": ""})

Lines = dict[int, str]  # by their numbers in the file


def from_lines(lines: list[str], name: str) -> np.ndarray | sparse.csr_array:
    """A dense matrix with a row for each line, or a sparse one from an alist. `name` is for messages."""
    kept = {}
    for number, line in enumerate(lines, 1):
        text = COMMENT.split(line, maxsplit=1)[0].translate(_DIGITS).strip(" ")
        if text.strip(" \t,;|[]"):
            kept[number] = text
    if name.lower().endswith(".alist") or _looks_like_alist(kept):
        return _alist(kept, name)
    if any("\0" in line for line in lines[:10]):
        raise ValueError(f"{name} is neither text nor an array that numpy or scipy saved")
    return _dense(kept, name)


def _dense(lines: Lines, name: str) -> np.ndarray:
    if any(" ..." in line and "[" in line for line in lines.values()):
        raise ValueError(f"{name} lacks the entries that numpy leaves out when it prints; use numpy.savetxt")
    delimiter = _delimiter(lines)
    numbered = list(lines.items())
    if delimiter and all(line.startswith(delimiter) for line in lines.values()):  # an empty first column
        numbered = [(number, line[1:]) for number, line in numbered]
    start = next((k for k, (_, line) in enumerate(numbered) if _is_data(_cells(line, delimiter))), None)
    if start is None:
        raise ValueError(f"{name} holds no row of numbers, and is no array from numpy.save")
    for number, line in numbered[:start]:
        if start > _MOST_TITLES or not _is_title(line, delimiter):
            raise ValueError(f"{name}, line {number}: {brief(line)} is neither a title nor a row of numbers")
    header = _cells(numbered[start - 1][1], delimiter) if start else []
    first = _cells(numbered[start][1], delimiter)
    # Rows have labels if all start with a word, or if the header leaves a column untitled, as pandas does.
    has_labels = len(header) == len(first) and not header[0]
    if len(numbered) > start + 1:  # in a lone row, a word could be a slip
        has_labels |= all(_starts_with_a_word(_cells(line, delimiter)) for _, line in numbered[start:])
    rows = []
    for number, line in numbered[start:]:
        rows.append(_row(_cells(line, delimiter)[has_labels:], f"{name}, line {number}"))
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(f"{name}, line {number}: expected {len(rows[0])} entries, found {len(rows[-1])}")
    return np.stack(rows)


def _delimiter(lines: Lines) -> str | None:
    """Of the last row, which is no title. None is any space. Beside another delimiter, a comma is decimal."""
    last = next(reversed(lines.values()), "").strip("[] ")
    for delimiter in ";\t|,":
        if delimiter in last.strip():
            return delimiter
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = re.sub(r"^(?:array\()?[\[ ]*|[\] ]+\)?,?$", "", line) if "[" in line or "]" in line else line
    cells = [cell.strip() for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _starts_with_a_word(cells: list[str]) -> bool:
    return len(cells) > 1 and not _NUMBER.fullmatch(cells[0])


def _is_data(cells: list[str]) -> bool:
    """False for a title, and for a header of words or of the numbers of the columns."""
    entries = cells[1:] if len(cells) > 2 else cells
    if not entries or not all(map(_NUMBER.fullmatch, entries)) or not cells[0]:
        return False
    return not any(cells == list(map(str, range(first, first + max(len(cells), 3)))) for first in (0, 1))


def _is_title(line: str, delimiter: str | None) -> bool:
    """Words, or the numbers of the columns. A first row with a slip in it must not pass for a title."""
    cells = _cells(line, delimiter)
    if len(cells) == 1:
        return not _MISSING.fullmatch(cells[0]) and line.count("0") + line.count("1") <= len(line) / 2
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    counts = [list(map(str, range(first, first + len(numbers)))) for first in (0, 1)]
    if numbers in counts and len(numbers) >= len(cells) - 1 and (len(numbers) > 2 or not cells[0]):
        return True
    if delimiter is None:
        return len(numbers) < len(cells) / 2
    return all(re.search(r"[^\W\d_]", cell) for cell in cells if cell)


def _row(cells: list[str], where: str) -> np.ndarray:
    if len(cells) == 1 and _BITS.fullmatch(cells[0]):
        return np.frombuffer(cells[0].encode(), dtype=np.uint8) - ord("0")
    values = {}
    for cell in set(cells):
        if not _NUMBER.fullmatch(cell):
            raise ValueError(f"{where}: {brief(cell)} is not a number")
        values[cell] = float({"true": "1", "false": "0"}.get(cell.lower(), cell.replace(",", ".")))
    is_binary = set(values.values()) <= {0, 1}
    return np.array([values[cell] for cell in cells], dtype=np.uint8 if is_binary else float)


def _looks_like_alist(lines: Lines) -> bool:
    """Two sizes, two largest weights, and then a weight for each column and for each row."""
    head = [line.split() for _, line in zip(range(4), lines.values(), strict=False)]
    if len(head) < 4 or not all(word.isdecimal() for words in head for word in words):
        return False
    return head[0] == [str(len(head[2])), str(len(head[3]))] and len(head[1]) == 2


def _alist(lines: Lines, name: str) -> sparse.csr_array:
    """The columns come first. Each half of the file lists the same entries, from 1, and may pad with 0."""
    from scipy import sparse

    words = [word for line in lines.values() for word in line.split()]
    if wrong := next((word for word in words if not re.fullmatch("[0-9]{1,9}", word)), None):
        raise ValueError(f"{name} is no alist: it holds {brief(wrong)}")
    numbers = np.array(words, dtype=np.int64)
    if len(numbers) < 4 or len(numbers) < 4 + numbers[0] + numbers[1]:
        raise ValueError(f"{name} is no alist: it ends before the weights of its columns and rows")
    width, height = numbers[:2].tolist()
    column_weights, row_weights, lists = np.split(numbers[4:], [width, width + height])
    lists = lists[lists > 0] - 1
    count = int(column_weights.sum())
    if not len(lists) == 2 * count == 2 * row_weights.sum():
        raise ValueError(
            f"{name}: the weights of its columns add up to {count:,} and those of its rows to "
            f"{row_weights.sum():,}, but its two halves list {len(lists):,} entries"
        )
    rows = lists[:count]
    columns = np.repeat(np.arange(width), column_weights)
    by_column = set(zip(rows.tolist(), columns.tolist(), strict=True))
    by_row = set(zip(np.repeat(np.arange(height), row_weights).tolist(), lists[count:].tolist(), strict=True))
    if by_column != by_row or len(by_column) < count:
        raise ValueError(f"{name}: the lists of its columns and those of its rows give different matrices")
    return sparse.csr_array((np.ones(count, dtype=np.uint8), (rows, columns)), shape=(height, width))
