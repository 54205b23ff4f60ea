"""Which qubit a row of a table is about."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...._util.inputs import as_list, brief
from ...._util.shaped import Integers
from ...._util.tables import Table, TableColumn, way_to_choose

_MOST_LISTED = 1_000_000
_NAMING_WORDS = {"qubit", "qubits", "qb", "qid", "name", "label"}


def listed_qubits(value: object) -> list[str]:
    """The device's qubits that a user chose, from a list or from text such as "12,13,17-20"."""
    found: list[str] = []
    for word in re.findall(r"[^\s,;()\[\]]+", ",".join(map(str, as_list(value)))):
        if span := re.fullmatch(r"([0-9]{1,9})[-–]([0-9]{1,9})", word):
            first, last = int(span[1]), int(span[2])
            if not 0 <= last - first < _MOST_LISTED - len(found):
                raise ValueError(
                    f"a range of qubits must rise, and list at most {_MOST_LISTED:,}; got {word}"
                )
            found += map(str, range(first, last + 1))
        else:
            found.append(_name(word))
    if not found or len(set(found)) < len(found):
        raise ValueError(f"qubits must list some of the device's qubits, each once; got {brief(value)}")
    return found


def _name(cell: str) -> str:
    """One spelling for 3, 3.0, Q3 and q03. Any other name stays, in lower case."""
    text = cell.strip().lstrip("'").lower()
    number = re.fullmatch(r"(?:q|qb|qubit)?(?:(?<=[a-z])[ _-])?([0-9]{1,9})(?:[.,]0+)?", text)
    return str(int(number[1])) if number else text


def _numbers(cell: str, count: int) -> list[int] | None:
    """The `count` numbers in a cell, whatever stands around them."""
    digits = re.findall("[0-9]+", re.sub("[.,]0+$", "", cell) if count == 1 else cell)
    if len(digits) != count or re.match(r"\W*-", cell) or max(map(len, digits)) > 9:
        return None
    return list(map(int, digits))


def numbers_in(table: Table, column: str, count: int) -> Integers:
    """(rows, count) qubits."""
    found = []
    for line, cell in zip(table.lines, table.columns[column].cells, strict=True):
        if (numbers := _numbers(cell, count)) is None:
            example = "a qubit such as 3 or Q3" if count == 1 else "a pair such as 3-4"
            raise ValueError(
                f"{table.name}, line {line}: expected {example}, got {brief(cell)}. If the device has names "
                "of its own, list those of the code's qubits with --qubits"
            )
        found.append(numbers)
    return np.array(found)


def names_in(table: Table, column: str, count: int, wanted: Sequence[str]) -> list[list[str]]:
    """The `count` qubits of each row, spelled like those that are `wanted`."""
    cells = table.columns[column].cells
    if all(map(str.isdigit, wanted)):
        return numbers_in(table, column, count).astype(str).tolist()
    found = [[cell] if count == 1 else re.findall(r"[^\s,;:/()\[\]–-]+", cell) for cell in cells]
    for line, cell, names in zip(table.lines, cells, found, strict=True):
        if len(names) != count:
            raise ValueError(f"{table.name}, line {line}: expected a pair such as A-B, got {brief(cell)}")
    return [list(map(_name, names)) for names in found]


def rows_of_qubits(table: Table, wanted: Sequence[str] | None) -> list[int]:
    """The row of each wanted qubit. By default those are all of the table's, which are numbered from 0."""
    everyone = [str(qubit) for qubit in range(len(table.lines))]
    names = everyone
    if "qubit" in table.columns:
        names = [name for (name,) in names_in(table, "qubit", 1, wanted or everyone)]
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    for name in wanted or everyone:
        if len(rows.get(name, ())) > 1:
            lines = " and ".join(str(table.lines[row]) for row in rows[name][:2])
            raise ValueError(f"{table.name} has two rows for qubit {name}, on lines {lines}")
        if name not in rows:
            hint = (
                "; a code's qubits are numbered from 0. To use others of the device, list them with --qubits"
            )
            raise ValueError(f"{table.name} has no row for qubit {name}{'' if wanted else hint}")
    return [rows[name][0] for name in wanted or everyone]


def with_qubit_column(table: Table, is_choosing: bool) -> Table:
    """`table`, once each ignored column that might name the qubits has been used, or the user told of it.

    Args:
        is_choosing: The user lists the device's qubits, so that they need not be numbered from 0.
    """
    if "qubit" in table.chosen:
        return table
    suspects = [column for column in table.ignored if _might_name_qubits(column)]
    naming = table.columns.get("qubit")
    titled = [column for column in suspects if _is_titled_as_names(column)]
    if naming is None and titled and (is_choosing or _is_from_zero(titled[0])):
        naming = titled[0]
        table = replace(table, columns={**table.columns, "qubit": naming})
    in_use = list(range(len(table.lines))) if naming is None else _as_numbers(naming)
    for column in suspects:
        numbers = _as_numbers(column)
        counts_rows = not column.key and numbers == list(range(len(table.lines)))  # as pandas saves an index
        if column is not naming and not counts_rows and (numbers is None or numbers != in_use):
            _tell(table, column, naming, is_choosing)
    return replace(table, ignored=[column for column in table.ignored if column not in suspects])


def _tell(table: Table, column: TableColumn, naming: TableColumn | None, is_choosing: bool) -> None:
    """A warning where the reading is very likely right, and otherwise an error."""
    way = way_to_choose("qubit", column)
    if naming is not None:
        is_clear = naming.key == "qubit"
        fact = f"{column} might name the qubits, and differs from {naming}"
        other_way = f"give {way_to_choose('qubit', naming)}"
    else:
        order = [(list(map(int, re.findall("[0-9]{1,9}", cell))), cell) for cell in column.cells]
        is_clear = order == sorted(order) and not is_choosing
        fact = f"{column} might name the qubits, and does not count 0, 1, 2, ..."
        other_way = "delete it, and the rows are taken in order"
    is_likely = column.place == 1 or _is_titled_as_names(column) or _is_from_zero(column)
    if is_likely and not is_clear:
        raise ValueError(f"{table.name}: {fact}. If it does name them, give {way}; if not, {other_way}")
    reading = "The rows are taken in order" if naming is None else "The latter is used"
    warnings.warn(f"{table.name}: {fact}. {reading}; to use that column, give {way}", stacklevel=1)


def _might_name_qubits(column: TableColumn) -> bool:
    cells = [cell for cell in column.cells if cell]
    if column.unit or len(cells) < 2 or len(set(cells)) < len(cells):
        return False
    if any(re.fullmatch(r"[+-]?[0-9]*[.,]0*[1-9][0-9]*(e.*)?|[0-9.,]+e-[0-9]+", c.lower()) for c in cells):
        return False  # a measured value
    return column.place == 1 or _is_titled_as_names(column) or _as_numbers(column) is not None


def _is_titled_as_names(column: TableColumn) -> bool:
    return not _NAMING_WORDS.isdisjoint(column.words) or "qubit" in column.key


def _as_numbers(column: TableColumn) -> list[int] | None:
    found = [_numbers(cell, 1) for cell in column.cells]
    return None if None in found else [numbers[0] for numbers in found if numbers]


def _is_from_zero(column: TableColumn) -> bool:
    return sorted(_as_numbers(column) or ()) == list(range(len(column.cells)))
