"""Reading statistics in sinter's CSV format, as programs and people leave them."""

from __future__ import annotations

import csv
import json
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..._util.files import read_text
from ._stats import FORMAT_VERSION, Statistics, Stats

COLUMNS = (
    "shots",
    "errors",
    "discards",
    "seconds",
    "decoder",
    "strong_id",
    "json_metadata",
    "custom_counts",
)
_FORMULA = "'*[=+@-]"
_FRACTION = re.compile(r"(posterior|infidelity|diamond|rare)(_squared)?\*(?!1e-?[0-9]{1,3}$)")


def read_stats(*paths: str | os.PathLike[str]) -> Statistics:
    """The totals in one or more statistics files, from campaigns or from sinter.

    A last line that a kill left unfinished is skipped with a warning. Seeded shots that appear
    twice, as when a file is given together with its copy, are refused.

    Examples:
        >>> from tn_decoders import studies
        >>> campaign = {"distances": 3, "noise": "bit-flip", "p": 0.1, "shots": 200, "decoders": "mwpm"}
        >>> _ = studies.run(campaign, "stats.csv", workers=1)
        >>> studies.read_stats("stats.csv")[0].shots
        200
    """
    if not paths:
        raise ValueError("give at least one statistics file")
    rows: list[Stats] = []
    for path in paths:
        text = read_text(path)
        name = os.fspath(path)
        rows += parse(without_torn_line(text, name), name)
    return Statistics(tuple(add_up(rows).values()))


def as_cell(text: str) -> str:
    """With an apostrophe before what a spreadsheet would take for a formula. Reading takes it off again."""
    return "'" + text if re.match(_FORMULA, text) else text


def add_up(rows: Iterable[Stats]) -> dict[str, Stats]:
    """The total for each `strong_id`."""
    totals: dict[str, Stats] = {}
    for row in rows:
        if (before := totals.get(row.strong_id)) is not None:
            if (before.decoder, before.metadata) != (row.decoder, row.metadata):
                raise ValueError(
                    f"rows with strong_id {row.strong_id[:12]} differ in their labels: "
                    f"{before.decoder!r} {before.metadata} and {row.decoder!r} {row.metadata}"
                )
            row = before + row
        if row.counts.get("starts", 0) > 1 and row.metadata.get("seed") is not None:
            raise ValueError(
                f"the shots of {row.decoder} with seed {row.metadata['seed']} appear twice "
                f"(strong_id {row.strong_id[:12]}); files to be added up need different seeds"
            )
        totals[row.strong_id] = row
    return totals


def without_torn_line(text: str, name: str) -> str:
    """`text` without a last line that stops part-way through a row."""
    body, newline, last = text.rpartition("\n")
    if not newline or not last.strip(" \t,;"):
        return text
    header = _header(body.split("\n"), name)
    try:
        row = _row(last, header.delimiter, header.columns)
        # A campaign's row that is cut just before its counts would still parse.
        if row.counts or "tnd_format" not in row.metadata:
            return text
    except ValueError:
        pass
    warnings.warn(f"{name}: the last line is unfinished and is left out: {last[:60]!r}", stacklevel=3)
    return body + newline


def parse(text: str, name: str) -> Iterator[Stats]:
    """Each row of a statistics file."""
    lines = text.split("\n")
    first, delimiter, columns = _header(lines, name)
    for number, line in enumerate(lines[first + 1 :], start=first + 2):
        if not line.strip(' \t,;"') or line == lines[first]:
            continue
        try:
            row = _row(line, delimiter, columns)
        except ValueError as error:
            raise ValueError(f"{name}, line {number}: {error}") from None
        if (version := row.metadata.get("tnd_format", FORMAT_VERSION)) != FORMAT_VERSION:
            raise ValueError(
                f"{name}, line {number}: the row has format {version!r}, and this version of "
                f"tn_decoders reads format {FORMAT_VERSION}"
            )
        yield row


class _Header(NamedTuple):
    line: int  # counted from 0
    delimiter: str
    columns: list[str]


def _header(lines: list[str], name: str) -> _Header:
    """Titles may stand above it."""
    for index, line in enumerate(lines):
        for delimiter in ",;\t|":
            columns = [
                re.sub(r"[ -]", "_", c.strip().strip('"').strip().lower()) for c in line.split(delimiter)
            ]
            if "strong_id" in columns:
                if wrong := [c for c in COLUMNS if columns.count(c) != 1 and c in (*COLUMNS[:-1], *columns)]:
                    raise ValueError(f"{name} needs one column each of {', '.join(wrong)}")
                return _Header(index, delimiter, columns)
        if "{" in line:  # a row above its header would be lost
            break
    raise ValueError(f"{name} is not a statistics file: no header {','.join(COLUMNS)}")


def _row(line: str, delimiter: str, columns: list[str]) -> Stats:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise ValueError(f"not a row of CSV ({error})") from None
    if len(cells) < len(columns) or any(cell.strip() for cell in cells[len(columns) :]):
        raise ValueError(f"expected {len(columns)} cells, found {len(cells)}")
    cell = {column: text.strip() for column, text in zip(columns, cells, strict=False)}
    shots, errors, discards = (_count(key, cell[key]) for key in COLUMNS[:3])
    if errors + discards > shots:
        raise ValueError(f"{errors} errors and {discards} discards in only {shots} shots")
    if not cell["strong_id"] or not cell["decoder"]:
        raise ValueError("the decoder or the strong_id is empty")
    metadata = _json("json_metadata", cell["json_metadata"])
    if not isinstance(metadata, dict):
        metadata = {} if metadata is None else {"metadata": metadata}
    counts = _json("custom_counts", cell.get("custom_counts") or "{}")
    if not isinstance(counts, dict) or any(
        type(count) is not int or abs(count) > 1e100 or _FRACTION.match(key) for key, count in counts.items()
    ):
        raise ValueError(f"custom_counts must map names to whole numbers, got {counts!r}")
    seconds = _seconds(cell["seconds"], delimiter)
    decoder = cell["decoder"][1:] if re.match(f"'{_FORMULA}", cell["decoder"]) else cell["decoder"]
    return Stats(
        strong_id=cell["strong_id"],
        decoder=decoder,
        metadata=metadata,
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=seconds,
        counts=counts,
    )


def _count(column: str, text: str) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,18}", text):
        raise ValueError(f"{column} must be a whole number in plain digits, got {text!r}")
    return int(text)


def _seconds(text: str, delimiter: str) -> float:
    try:
        seconds = float(text if delimiter == "," else text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise ValueError(f"seconds must be a number such as 0.25, got {text!r}")
    return seconds


def _json(column: str, text: str) -> object:
    try:
        return json.loads(text)
    except (json.JSONDecodeError, RecursionError):
        raise ValueError(f"{column} is not JSON: {text[:60]!r}") from None
