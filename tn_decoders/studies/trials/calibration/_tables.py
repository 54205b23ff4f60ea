"""The columns that calibration tables may have, and reading them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...._util.inputs import as_list, brief, choose
from ...._util.shaped import Floats, Integers
from ...._util.tables import Table, read_table, warn_of_near_misses
from ....noise._correlated import PAIR_NAMES
from ._qubit_names import names_in, numbers_in, rows_of_qubits, with_qubit_column

_RATES = ("p", "px", "py", "pz", "gamma", "eta", "h")
_ROTATIONS = ("theta", "axisx", "axisy", "axisz", "overrotation")
_T2_KINDS = ("star", "s", "ramsey", "r", "echo", "e", "hahn", "hahnecho", "spinecho", "cpmg")
_QUBIT = dict.fromkeys(("qubit", "qubits", "q", "id", "index", "qubitid", "qubitindex"), "qubit")
_QUBIT |= {name: name for name in ("t1", "t2", "duration", *_RATES, *_ROTATIONS)}
_QUBIT |= {f"t2{kind}": "t2" for kind in _T2_KINDS}

_ENDS = [
    ("qubit1", "qubit2"),
    ("q1", "q2"),
    ("qubita", "qubitb"),
    ("a", "b"),
    ("i", "j"),
    ("first", "second"),
    ("control", "target"),
]
_PAIR = {name: end for names in _ENDS for name, end in zip(names, _ENDS[0], strict=True)}
_PAIR |= dict.fromkeys(("pair", "qubits", "edge", "coupler"), "pair")
_PAIR |= {name.lower(): name.lower() for name in ("theta", "p", *PAIR_NAMES[1:])}
# ζ/2π in hertz is the shift itself, written so as to say that it is no angular frequency.
_PAIR |= {name + over: "zz" for name in ("zz", "ζ", "zeta", "ζzz") for over in ("", "2π", "2pi")}
_PAIR_QUBITS = ("qubit1", "qubit2", "pair")

_TERM = {"term": "term", "j": "J", "string": "term", "pauli": "term", "coupling": "J"}
_CHOOSABLE = dict.fromkeys([*_QUBIT.values(), *_PAIR.values()])


@dataclass
class Calibration:
    """Columns by name, each with what its unit measures: "s", "Hz" or "".

    Attributes:
        pairs: In a table of pairs, their (rows, 2) qubits.
        lines: Where each row is in the file.
    """

    name: str = ""
    columns: dict[str, tuple[Floats, str]] = field(default_factory=dict)
    pairs: Integers | None = None
    lines: Sequence[int] = ()


def listed_columns(value: object) -> dict[str, str]:
    """The columns that a user chose, from a dictionary or from text such as "t2=T2 echo,qubit=1"."""
    if isinstance(value, Mapping):
        terms = [f"{name}={title}" for name, title in value.items()]
    else:
        terms = [term for text in as_list(value) for term in re.split(r",(?=\s*\w+\s*=)", str(text))]
    found = {}
    for term in terms:
        name, _, title = term.partition("=")
        if not title.strip():
            raise ValueError(f'columns takes NAME=TITLE, as in "t2=T2 echo"; got {brief(term)}')
        name = choose("name of a column", name.replace("_", ""), _CHOOSABLE)
        if name in found:
            raise ValueError(f"columns gives {name} twice")
        found[name] = title.strip()
    return found


def read_calibration(
    qubit_table: str | None = None,
    pair_table: str | None = None,
    qubits: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[Calibration, Calibration]:
    """The calibration of the qubits and that of the pairs. Either is empty without its file.

    Args:
        qubits: The device's name for qubit 0, for qubit 1 and so on. Rows about other qubits are not read.
        columns: The title or the place of the column that is to be read for some names.
    """
    if qubit_table is None and pair_table is None and (qubits or columns):
        raise ValueError("qubits and columns choose from a qubit table or a pair table, and there is none")
    found = []
    unused = dict(columns or {})
    for path, names, read in (qubit_table, _QUBIT, _of_qubits), (pair_table, _PAIR, _of_pairs):
        if path is None:
            found.append(Calibration())
            continue
        choices = {name: title for name, title in (columns or {}).items() if name in names.values()}
        table = read_table(path, names, choices=choices, variable=("t1", "t2", "zz"))
        unused = {name: title for name, title in unused.items() if name not in table.chosen}
        missing = [name for name in unused if name in choices and not _may_follow(name, path, pair_table)]
        if missing:
            titles = ", ".join(each.handle for each in [*table.columns.values(), *table.ignored][:20])
            raise ValueError(f"{path} has no column {brief(unused[missing[0]])}; it has {titles}")
        found.append(read(table, qubits))
    if unused:
        raise ValueError(f"columns chooses {', '.join(unused)}, but no table that was given can hold that")
    return found[0], found[1]


def _may_follow(name: str, path: str, pair_table: str | None) -> bool:
    """Whether a column that is not in the table at `path` may yet be in that of the pairs."""
    return pair_table not in (None, path) and name in _PAIR.values()


def _of_qubits(table: Table, qubits: Sequence[str] | None) -> Calibration:
    """Without a column of qubits, the rows are in their order."""
    table = with_qubit_column(table, is_choosing=qubits is not None)
    warn_of_near_misses(table, _QUBIT)
    table = table.rows(rows_of_qubits(table, qubits))
    columns = {name: table.numbers(name) for name in table.columns if name != "qubit"}
    if axis := [columns.pop(f"axis{letter}")[0] for letter in "xyz" if f"axis{letter}" in columns]:
        columns["axis"] = np.stack(axis, axis=1), ""
    return Calibration(table.name, columns, lines=table.lines)


def _of_pairs(table: Table, qubits: Sequence[str] | None) -> Calibration:
    warn_of_near_misses(table, _PAIR)
    if {"qubit1", "qubit2"} <= table.columns.keys():
        ends = {"qubit1": 1, "qubit2": 1}
    elif "pair" in table.columns:
        ends = {"pair": 2}
    else:
        raise ValueError(
            f"{table.name} needs the columns qubit1 and qubit2, or a column pair with entries such as 0-1"
        )
    if qubits is None:
        pairs = np.hstack([numbers_in(table, name, count) for name, count in ends.items()])
    else:
        places = {name: place for place, name in enumerate(qubits)}
        names = np.hstack([names_in(table, name, count, qubits) for name, count in ends.items()])
        pairs = np.array([[places.get(name, -1) for name in row] for row in names.tolist()])
        kept = np.flatnonzero(pairs.min(axis=1) >= 0)
        if not len(kept):
            raise ValueError(f"{table.name} has no pair of which both qubits are in use")
        table = table.rows(kept.tolist())
        pairs = pairs[kept]
    columns = {name: table.numbers(name) for name in table.columns if name not in _PAIR_QUBITS}
    return Calibration(table.name, columns, pairs, table.lines)


def term_table(path: str) -> list[tuple[str, float]]:
    table = read_table(path, _TERM)
    if len(table.columns) < 2:
        raise ValueError(f"{path} needs the columns term and J")
    return list(zip(table.columns["term"].cells, table.numbers("J")[0].tolist(), strict=True))
