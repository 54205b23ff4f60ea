"""How results show themselves: as a table in a terminal and in a notebook, and as flat rows for pandas."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, TypeAlias

import numpy as np

from .inputs import as_list

Cell: TypeAlias = bool | int | float | str | None
Row: TypeAlias = dict[str, Cell]

_SHOTS_SHOWN, _ENTRIES_SHOWN, _BITS_SHOWN = 10, 4, 32
_VERBATIM = 'class="tex2jax_ignore mathjax_ignore"'  # or a notebook would typeset a label between two $


class TableText(str):
    """A table as aligned text, which keeps its cells so that it can be HTML too."""

    lines: list[list[str]]  # the titles first
    notes: list[str]

    def html(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            start = f'<{tag} style="text-align: left; white-space: nowrap">'
            return "<tr>" + "".join(f"{start}{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        head = "".join(line("th", cells) for cells in self.lines[:1])
        body = "".join(line("td", cells) for cells in self.lines[1:])
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}"


def table(columns: Mapping[str, Sequence[object]], notes: Iterable[str] = ()) -> TableText:
    """Aligned columns under their titles. A column of nothing but None is left out.

    Lines are never wrapped or cut to the terminal, so that no digit goes missing.
    """
    cells = [
        [printable(title), *("-" if cell is None else printable(cell) for cell in column)]
        for title, column in columns.items()
        if any(cell is not None for cell in column)
    ]
    widths = [max(map(len, column)) for column in cells]
    lines = [list(line) for line in zip(*cells, strict=True)]
    ruled = [*lines[:1], ["-" * width for width in widths], *lines[1:]] if lines else []
    aligned = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in ruled]
    notes = list(notes)
    text = TableText("\n".join([*aligned, *notes]))
    text.lines = lines
    text.notes = notes
    return text


def printable(cell: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(cell))


class Shown:
    """A dataclass whose `__str__` is also its repr, and its HTML. A `table` becomes an HTML table."""

    _column_names: ClassVar[Mapping[str, str]] = {}  # for attributes whose own names say too little

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # `dataclass` replaces an inherited repr, and keeps one that the class has itself.
        if "__repr__" not in vars(cls) and cls.__str__ is not object.__str__:
            cls.__repr__ = _as_text  # type: ignore[method-assign, assignment]

    def _repr_html_(self) -> str:
        text = self.__str__()
        content = text.html() if isinstance(text, TableText) else f"<pre>{html.escape(text)}</pre>"
        return f"<div {_VERBATIM}>{content}</div>"

    def to_rows(self) -> list[Row]:
        """A dictionary of plain values for each row of the table, as `pandas.DataFrame` takes them.

        Each label is a column. An estimate `x` has the columns `x`, `x_error`, `x_low` and `x_high`.
        """
        fields = _fields(self)
        # A field that lists records, such as the scores of decoders, gives the rows. The rest is repeated.
        listed = next((name for name, value in fields.items() if _lists_records(value)), None)
        records = [_fields(record) for record in as_list(fields.pop(listed))] if listed else [{}]
        shared = [{name: value for name, value in fields.items() if name not in record} for record in records]
        rows = [flat_row(record | rest) for record, rest in zip(records, shared, strict=True)]
        return [{self._column_names.get(name, name): cell for name, cell in row.items()} for row in rows]


def _as_text(result: Shown) -> str:
    return "".join(str(result))  # a plain str


class ShownByShot(Shown):
    """A result whose attributes `_by_shot` are arrays with a row for each shot, or None."""

    _by_shot: ClassVar[tuple[str, ...]]

    def __str__(self) -> str:
        arrays = self._arrays()
        shots = len(next(iter(arrays.values())))
        columns: dict[str, Sequence[object]] = {"shot": range(min(shots, _SHOTS_SHOWN))}
        for name, array in arrays.items():
            columns[name] = [_brief(entry) for entry in array[:_SHOTS_SHOWN]]
        note = f"{type(self).__name__} of {shots:,} shot{'s' * (shots != 1)}"
        if "flagged" in arrays:
            note += f", {arrays['flagged'].sum():,} flagged"
        if shots > _SHOTS_SHOWN:
            note += f"; the first {_SHOTS_SHOWN} are shown"
        return table(columns, [f"{note}."])

    def to_rows(self) -> list[Row]:
        """A dictionary of plain values for each shot, as `pandas.DataFrame` takes them.

        An array with several entries for a shot has a column for each, as in `predictions_0`.
        """
        columns = {}
        for name, array in self._arrays().items():
            if array.ndim == 1:
                columns[name] = array.tolist()
            else:
                columns |= {f"{name}_{k}": column.tolist() for k, column in enumerate(array.T)}
        rows = enumerate(zip(*columns.values(), strict=True))
        return [{"shot": shot, **dict(zip(columns, cells, strict=True))} for shot, cells in rows]

    def _arrays(self) -> dict[str, np.ndarray]:
        found = {self._column_names.get(name, name): getattr(self, name) for name in self._by_shot}
        return {name: np.asarray(array) for name, array in found.items() if array is not None}


def _brief(entry: np.ndarray | np.generic) -> str:
    """One shot's entry: a number, a string of bits, or the first few of several numbers."""
    if not isinstance(entry, np.ndarray):
        return f"{entry:.4g}" if isinstance(entry, np.floating) else str(entry)
    if entry.dtype == bool:
        return "".join("01"[bit] for bit in entry[:_BITS_SHOWN].tolist()) + "..." * (len(entry) > _BITS_SHOWN)
    return " ".join(map(_brief, entry[:_ENTRIES_SHOWN])) + " ..." * (len(entry) > _ENTRIES_SHOWN)


def flat_row(fields: Mapping[str, object]) -> Row:
    """Nested values as one row. The items of a mapping are labels, and come first under their own names.

    A label that has the name of another column becomes `label_NAME`.
    """
    labels: Row = {}
    row: Row = {}
    for name, value in fields.items():
        if isinstance(value, Mapping):
            for key, item in value.items():
                is_infinite = isinstance(item, str) and item in ("inf", "-inf")  # as JSON has to spell it
                labels.update(_cells(str(key), float(item) if is_infinite else item))
        else:
            row.update(_cells(name, value))
    for name in [name for name in labels if name in row]:
        other = f"label_{name}"
        while other in labels or other in row:
            other = f"label_{other}"
        labels[other] = labels.pop(name)
    return labels | row


def _cells(name: str, value: object) -> Iterator[tuple[str, Cell]]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value) or isinstance(value, Mapping):
        for key, item in (value if isinstance(value, Mapping) else _fields(value)).items():
            is_estimate = key == "value" and not isinstance(value, Mapping)
            yield from _cells(name if is_estimate else f"{name}_{key}", item)
    elif isinstance(value, list | tuple):
        if name.endswith("interval") and len(value) == 2:
            yield from zip((f"{name}_low", f"{name}_high"), value, strict=True)
        else:
            yield name, "; ".join(map(str, value))
    else:
        yield name, value if isinstance(value, bool | int | float | str | None) else str(value)


def _fields(record: object) -> dict[str, object]:
    """Without the bulky ones, which a dataclass leaves out of its own repr too."""
    assert dataclasses.is_dataclass(record)
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record) if field.repr}


def _lists_records(value: object) -> bool:
    return isinstance(value, tuple) and bool(value) and all(map(dataclasses.is_dataclass, value))
