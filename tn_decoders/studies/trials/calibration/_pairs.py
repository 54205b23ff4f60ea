"""A pair that a table lists twice, as the coupling map of a device does."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...._util.shaped import Integers
from ._tables import Calibration


def once_each(
    table: Calibration, strengths: Mapping[str, ArrayLike]
) -> tuple[Integers | None, Mapping[str, ArrayLike]]:
    """The table's pairs and their strengths, without the rows that repeat an earlier one.

    Two rows that share no Pauli, such as ZX on 0-1 and ZX on 1-0, are different terms, and both stay.

    Args:
        strengths: For each two-qubit Pauli, its angle or rate: one for all rows, or one for each.
    """
    if table.pairs is None:
        return None, strengths
    by_row = {paulis: np.broadcast_to(value, len(table.pairs)) for paulis, value in strengths.items()}
    earlier: dict[frozenset[int], list[tuple[int, dict[str, float]]]] = {}
    kept = []
    for row, (first, second) in enumerate(table.pairs.tolist()):
        # Spelled with the lower qubit first.
        terms = {paulis if first < second else paulis[::-1]: each[row] for paulis, each in by_row.items()}
        listed = earlier.setdefault(frozenset((first, second)), [])
        overlapping = [(other, its) for other, its in listed if its.keys() & terms.keys()]
        for other, its in overlapping:
            if not all(math.isclose(its.get(key, 0), terms.get(key, 0)) for key in its | terms):
                raise ValueError(
                    f"{table.name}: lines {table.lines[other]} and {table.lines[row]} give one pair of "
                    "qubits different values. Keep one of them, or their mean"
                )
        if not overlapping:
            listed.append((row, terms))
            kept.append(row)
    return table.pairs[kept], {
        paulis: by_row[paulis][kept] if np.ndim(value) else value for paulis, value in strengths.items()
    }
