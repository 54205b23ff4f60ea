"""Tables of numbers as spreadsheets and people save them."""

import csv
import os
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .files import decode_text
from .inputs import brief
from .shaped import Floats

MAX_BYTES = 64 << 20
# A spreadsheet's failed cell also starts with "#", and is no comment.
COMMENT = re.compile(r"#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_MAX_CELLS = 1 << 25
_LONGEST_HEADER = 100_000
_ABOUT_A_VALUE = r"(std)?err(ors?)?|std|(st)?dev|sd|sigma|unc(ertainty)?|ci|date|timestamp|units?"
_SCALES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_UNIT = r"%|[munp]?s(?:ec)?|[kmg]?hz|rad"
_NUMBER = r"[+-]?(?:[0-9][0-9.,' ]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?"
_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+"


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(
        {0x3BC: "u", 0x2212: "-", 0x2019: "'", 0x200B: "", 0xFEFF: ""}
    )
    return text.strip().lstrip("'").lower()


def unit_of(word: str) -> tuple[str, float]:
    """What a unit measures ("s", "Hz" or ""), and its size."""
    if word.endswith("hz"):
        return "Hz", _SCALES[{"m": "M", "g": "G"}.get(word[:-2], word[:-2])]
    if word.endswith(("s", "sec")):
        return "s", _SCALES[word.removesuffix("ec")[:-1]]
    return "", 0.01 if word == "%" else 1.0


def with_unit(text: str) -> tuple[str, str] | None:
    """A number and its unit, which may be empty, as in "50 µs"; or None for any other text."""
    match = re.fullmatch(rf"({_NUMBER})\s*({_UNIT})?", _plain(text))
    return match and (match[1].strip(), match[2] or "")


@dataclass(frozen=True, eq=False)
class TableColumn:
    """`key` is the title in lower case, without its punctuation and its unit."""

    place: int  # from 1
    title: str
    key: str
    unit: str
    cells: list[str]

    def __str__(self) -> str:
        return f"the column {brief(self.title)}" if self.title else f"the untitled column {self.place}"

    @property
    def words(self) -> list[str]:
        return _words(self.title)

    @property
    def handle(self) -> str:
        """What a user writes to choose it."""
        return self.title if self.key and self.title.isprintable() else str(self.place)


@dataclass(frozen=True)
class Table:
    """A file's columns: the known ones by name, and the others. `lines` are the numbers of its rows there."""

    name: str
    columns: Mapping[str, TableColumn]
    ignored: list[TableColumn]
    chosen: frozenset[str]  # the names whose columns the user picked
    lines: list[int]
    decimal: str  # the marks that its numbers show to be decimal ones

    def rows(self, kept: Sequence[int]) -> "Table":
        """These rows alone, in this order."""
        columns = {
            name: replace(column, cells=[column.cells[row] for row in kept])
            for name, column in self.columns.items()
        }
        return replace(self, columns=columns, ignored=[], lines=[self.lines[row] for row in kept])

    def numbers(self, column: str) -> tuple[Floats, str]:
        """A column in seconds, in hertz or as it stands; and which of those it is."""
        values = []
        kinds = set()
        for line, cell in zip(self.lines, self.columns[column].cells, strict=True):
            where = f"{self.name}, line {line}: {column} is {brief(cell)}"
            if (found := with_unit(cell)) is None:
                raise ValueError(f"{where}, which is not a number")
            kind, scale = unit_of(found[1] or self.columns[column].unit)
            values.append(self._number(found[0], where) * scale)
            kinds.add(kind)
        if len(kinds) > 1:
            raise ValueError(f"{self.name}: only some values of {column} have a unit")
        return np.array(values), kinds.pop()

    def _number(self, text: str, where: str) -> float:
        digits, e, exponent = text.replace(" ", "").replace("'", "").partition("e")
        marks = re.findall("[.,]", digits)
        if marks and re.fullmatch(_GROUPED.format(marks[0]), digits) and not e:  # as 1,234 or 1.234 may be
            other = "," if marks[0] == "." else "."
            if len(marks) > 1 or self.decimal == other:
                return float(digits.replace(marks[0], ""))
            if self.decimal != marks[0] and (self.decimal or marks[0] == ","):
                raise ValueError(
                    f"{where}, where {marks[0]!r} may mark decimals or thousands; write it with a "
                    f"decimal point alone"
                )
        if len(set(marks)) > 1 and re.fullmatch(_GROUPED.format(marks[0]) + "[.,][0-9]*", digits):
            digits = digits.replace(marks[0], "")
        try:
            return float(digits.replace(",", ".") + e + exponent)
        except ValueError:
            raise ValueError(f"{where}, which is not a number") from None


def read_table(
    path: str | os.PathLike[str],
    names: Mapping[str, str],
    *,
    choices: Mapping[str, str] | None = None,
    variable: Collection[str] = (),
) -> Table:
    """Reads a table whose header has some of the titles in `names`.

    Args:
        names: For each known `TableColumn.key`, the name of what that column holds.
        choices: For some names, the title or the place of the column that the user wants, if there is one.
        variable: The names of what is measured in several ways. Any title that starts with one may mean it.
    """
    name = os.fspath(path)
    choices = choices or {}
    lines = read_lines(path, MAX_BYTES, "a table")
    spellings = dict.fromkeys([*names, *filter(None, (_title(title)[0] for title in choices.values()))])
    start, delimiter = _header(lines, spellings, name)
    titles = _cells(lines[start], delimiter)
    rows = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        row = _cells(line, delimiter)
        if any(row) and not COMMENT.match(row[0]) and row != titles:
            rows[number] = row
    if not rows:
        raise ValueError(f"{name} has no rows below its header")
    if len(rows) * len(titles) > _MAX_CELLS:
        raise ValueError(
            f"{name} has {len(rows):,} rows of {len(titles):,} cells; the limit is {_MAX_CELLS:,}"
        )
    columns = [
        TableColumn(k + 1, title, *_title(title), [row[k] if k < len(row) else "" for row in rows.values()])
        for k, title in enumerate(titles)
    ]
    chosen = _chosen(columns, choices, name)
    known = chosen | _recognised(columns, names, chosen, variable, name)
    needed = max((column.place for column in known.values()), default=0)
    for number, row in rows.items():
        if any(row[len(titles) :]) or len(row) < needed:
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise ValueError(f"{name}, line {number}: expected {len(titles)} cells, found {len(row)}{hint}")
    return Table(
        name=name,
        columns=known,
        ignored=[column for column in columns if column not in known.values()],
        chosen=frozenset(chosen),
        lines=list(rows),
        decimal=_decimal_marks([cell for column in known.values() for cell in column.cells]),
    )


def read_lines(path: str | os.PathLike[str], most_bytes: int, kind: str) -> list[str]:
    """The lines of a file of numbers, in any encoding. `kind` is what a message calls it."""
    name = os.fspath(path)
    if (size := Path(path).stat().st_size) > most_bytes:
        raise ValueError(f"{name} has {size:,} bytes; {kind} may have {most_bytes:,}")
    data = Path(path).read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{name} is a spreadsheet's own file; save it as CSV")
    try:
        text = decode_text(data, name)
    except ValueError:  # A legacy code page. Numbers are the same in all, and so is µ in the Western ones.
        text = decode_text(data.decode("latin-1").encode(), name)
    lines = text.rstrip("\x1a\0").split("\n")
    return ["" if line.startswith("```") else line for line in lines]  # as when pasted from a chat


def way_to_choose(name: str, column: TableColumn) -> str:
    return f'--columns "{name}={column.handle}"'


def _chosen(columns: list[TableColumn], choices: Mapping[str, str], file: str) -> dict[str, TableColumn]:
    found = {}
    for name, title in choices.items():
        key, unit = _title(title)
        fitting = [column for column in columns if column.key == key and unit in ("", column.unit)]
        if not fitting:
            fitting = [column for column in columns if str(column.place) == title]
        if len(fitting) > 1:
            places = " and ".join(str(column.place) for column in fitting)
            raise ValueError(f"{file}: {brief(title)} is the title of the columns {places}; give its place")
        if fitting:
            found[name] = fitting[0]
    return found


def _recognised(
    columns: list[TableColumn],
    names: Mapping[str, str],
    chosen: Mapping[str, TableColumn],
    variable: Collection[str],
    file: str,
) -> dict[str, TableColumn]:
    """Of two columns for one name, that which has just that name is read. Otherwise the user must choose."""
    free = [column for column in columns if column not in chosen.values()]
    claims: dict[str, list[TableColumn]] = {}
    for column in free:
        if column.key in names and names[column.key] not in chosen:
            claims.setdefault(names[column.key], []).append(column)
    for column in free:
        meant = names.get(column.words[0]) if column.words and column.key not in names else None
        is_a_value = not any(re.fullmatch(_ABOUT_A_VALUE, word) for word in column.words)
        if meant in variable and meant in claims and is_a_value:
            claims[meant].append(column)
    found = {}
    for name, claimants in claims.items():
        plain = [column for column in claimants if column.key == name.lower()]
        found[name] = first = (plain or claimants)[0]
        for other in claimants:
            if (other.cells, other.unit) == (first.cells, first.unit):
                continue
            if len(plain) != 1:
                raise ValueError(
                    f"{file}: there are two columns for {name}, {brief(first.title)} and "
                    f"{brief(other.title)}; choose one, as in {way_to_choose(name, other)}"
                )
            warnings.warn(
                f"{file}: {name} is read from {first}, and not from {other}. To choose that one, give "
                f"{way_to_choose(name, other)}",
                stacklevel=1,
            )
    return found


def warn_of_near_misses(table: Table, names: Mapping[str, str]) -> None:
    """Names each ignored column whose title starts like that of a column which is missing."""
    for column in table.ignored:
        meant = names.get(column.words[0]) if column.words else None
        if meant is not None and meant not in table.columns:
            warnings.warn(
                f"{table.name}: {column} is ignored. If it is {meant}, give {way_to_choose(meant, column)}",
                stacklevel=1,
            )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


def _words(title: str) -> list[str]:
    text = re.sub(r"\b([kmg]) hz\b", r"\1hz", _plain(title))
    text = re.sub(r"(?<=2)[\s^{]*[*∗]", " star", text)  # T2* is not T2
    return re.findall(r"[^\W_]+|%", text)


def _title(cell: str) -> tuple[str, str]:
    """A column's name without punctuation, and its unit, as in "T1 (µs)" or "t1_us"."""
    words = _words(cell)
    unit = words.pop() if len(words) > 1 and re.fullmatch(_UNIT, words[-1]) else ""
    return "".join(words).removesuffix("in") if unit else "".join(words), unit


class _Header(NamedTuple):
    known: int  # of its titles
    line: int
    delimiter: str
    titles: list[tuple[str, str]]


def _header(lines: list[str], names: Collection[str], name: str) -> tuple[int, str]:
    """The line that names the most columns, and the last of those if a title does as well; its delimiter."""
    best = _Header(known=0, line=0, delimiter="", titles=[])
    for index, line in enumerate(lines[:100]):
        if len(line) > _LONGEST_HEADER:
            continue
        for delimiter in ",;\t| ":
            titles = list(map(_title, _cells(line, delimiter)))
            known = sum(title in names and not title.isdigit() for title, _ in titles)
            if delimiter == " " and (known < len(titles) or re.search("[,;\t|]", line)):
                continue
            is_later_rival = known == best.known > 0 and index > best.line and titles != best.titles
            if known > best.known or is_later_rival:
                best = _Header(known, index, delimiter, titles)
    if not best.known:
        raise ValueError(f"{name} has no header that names a column such as {', '.join(list(names)[:8])}")
    return best.line, best.delimiter


def _decimal_marks(cells: list[str]) -> str:
    marks = set()
    for number, _ in filter(None, map(with_unit, cells)):
        for mark in re.findall("[.,]", number)[-1:]:
            if not re.fullmatch(_GROUPED.format(mark), number):
                marks.add(mark)
    return "".join(sorted(marks))
