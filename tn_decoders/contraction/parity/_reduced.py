"""A network without its faults of rate 1/2, which no pruning could choose among.

Row operations leave such a fault on one check alone. That check can then have either value, so it is dropped
with the fault, for a factor of 1/2. What remains are the checks that no such fault flips, and the faults that
are worth searching. A fault that is only near 1/2 keeps its check, which closes last. It then costs the sweep
no branch, and its rate stays exact.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util.gf2 import odd
from ..._util.shaped import Bits, Floats, Integers
from ._network import FaultTable, ParityNetwork

_NEAR = 0.5  # an outcome whose odds lie between this and its inverse is near 1/2


class Reduced(NamedTuple):
    """A network whose checks close in their own order, and how to read it.

    Attributes:
        sums: (old bits, old checks) booleans: the old checks that were added into each bit, or are it.
        checks: The old bit that each of its checks grew from.
        outputs: The same for its outputs. Every other output is flipped by no fault that is left.
        fixed: The old checks of which that holds, so that their sums must be even.
        pinned: The old outputs that a fault of rate 1/2 can set at will. They are taken to be 0.
        log_factor: What the dropped faults multiply each probability by.
    """

    network: ParityNetwork
    sums: Bits
    checks: Integers
    outputs: Integers
    fixed: Integers
    pinned: Integers
    log_factor: float


def even_chances(table: FaultTable, rates: Floats) -> Bits:
    """Which of (shots, outcomes) `rates` are near that of their fault's first outcome, itself left out."""
    first = rates[:, table.starts[table.owners]]
    is_near = (rates >= _NEAR * first) & (first >= _NEAR * rates) & (rates > 0)
    is_near[:, table.starts[:-1]] = False
    return np.asarray(is_near)


def reduce(network: ParityNetwork, rates: Floats, most_ties: int) -> Reduced:
    """For one row of `rates`.

    Where faults of rate 1/2 flip outputs alone, classes tie. Only `most_ties` independent ones are kept.
    """
    table, count = network.table, network.num_checks
    is_uniform = _is_uniform(table, rates)
    is_near = even_chances(table, rates[None])[0]
    # Each row is a bit: the outcomes that flip it, and then the old checks that it is the sum of.
    rows = _Rows(np.hstack([table.flips.T.toarray() > 0, np.eye(network.num_bits, count, dtype=bool)]))
    is_check = np.arange(network.num_bits) < count
    uniform = np.flatnonzero(is_near & is_uniform[table.owners])
    dropped, _ = rows.eliminate(uniform, among=is_check)
    tied, tying = rows.eliminate(uniform, among=~is_check, apply=False)
    rows.eliminate(tying[most_ties:], among=np.isin(np.arange(network.num_bits), tied[most_ties:]))
    late, _ = rows.eliminate(np.flatnonzero(is_near & ~is_uniform[table.owners]), among=is_check)

    matrix = rows.unpacked()
    flips, sums = matrix[:, : len(rates)], matrix[:, len(rates) :]
    flips[dropped] = flips[tied[most_ties:]] = False
    ties = FaultTable.of_mechanisms(np.full(len(tying[:most_ties]), 0.5), flips[:, tying[:most_ties]].T)
    searched = FaultTable(table.starts, rates, sparse.csr_array(flips.T, dtype=np.uint8))
    searched = searched.select(np.flatnonzero(~is_uniform & (np.diff(searched.touches.indptr) > 0)))
    whole = searched.followed_by(ties)
    is_flipped = np.bincount(whole.flips.indices, minlength=network.num_bits) > 0
    checks = np.append(np.setdiff1d(np.flatnonzero(is_flipped & is_check), late), late).astype(int)
    outputs = np.flatnonzero(is_flipped & ~is_check)
    kept = whole.select(np.arange(len(whole)), np.append(checks, outputs))
    return Reduced(
        network=ParityNetwork(len(checks), len(outputs), kept, np.zeros((len(checks), 0))),
        sums=sums,
        checks=checks,
        outputs=outputs,
        fixed=np.setdiff1d(np.flatnonzero(~is_flipped & is_check), dropped),
        pinned=tied[most_ties:],
        log_factor=-math.log(2) * (len(dropped) + len(tied[most_ties:])),
    )


def _is_uniform(table: FaultTable, rates: Floats) -> Bits:
    """Whether each fault is uniform over two outcomes, or over a group of four."""
    sizes = np.diff(table.starts)
    is_group = (sizes == 2) | ((sizes == 4) & (np.diff(odd(table.members @ table.flips).indptr) == 0))
    return np.asarray(is_group & (abs(np.maximum.reduceat(rates, table.starts[:-1]) * sizes - 1) < 1e-14))


class _Rows:
    """A binary matrix under row operations. A row that has been a pivot is never one again."""

    def __init__(self, matrix: Bits) -> None:
        self._width = matrix.shape[1]
        self._bytes = np.packbits(matrix, axis=1, bitorder="little")
        self._is_used = np.zeros(len(matrix), dtype=bool)

    def eliminate(self, columns: Integers, among: Bits, apply: bool = True) -> tuple[Integers, Integers]:
        """Leaves each column that it can in one row `among` those. Returns these rows and their columns."""
        matrix = self._bytes if apply else self._bytes.copy()
        is_used = self._is_used if apply else self._is_used.copy()
        pivots = []
        for column in columns.tolist():
            rows = np.flatnonzero(matrix[:, column >> 3] & 1 << (column & 7))
            free = rows[among[rows] & ~is_used[rows]]
            if len(free):
                pivot = free[np.bitwise_count(matrix[free]).sum(axis=1).argmin()]  # keeps the rows sparse
                matrix[rows[rows != pivot]] ^= matrix[pivot]
                is_used[pivot] = True
                pivots.append((pivot, column))
        found = np.array(pivots, dtype=int).reshape(-1, 2)
        return found[:, 0], found[:, 1]

    def unpacked(self) -> Bits:
        return np.unpackbits(self._bytes, axis=1, count=self._width, bitorder="little").astype(bool)
