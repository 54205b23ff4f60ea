"""What the outcomes that a shot leaves possible can add up to, by elimination over GF(2), shot by shot."""

from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import kernel, step
from ..._native.vectors import lowest_bit
from ..._util.shaped import Bits, Floats, Integers, SparseMatrix
from ._network import ParityNetwork


class Spans(NamedTuple):
    """For each shot, the values of the outputs that its checks allow: `solution` plus any sum of `free`."""

    solvable: Bits
    rank: Integers  # of all its possible flips
    solution: Bits  # (shots, outputs) booleans
    free: Bits  # (shots, outputs, outputs): row j is zero, or has its first one in column j

    def allows(self, outputs: np.ndarray) -> Bits:
        """(shots, values) booleans for (values, outputs) bits."""
        rest = self.solution[:, None] ^ outputs.astype(bool)
        for j in range(outputs.shape[1]):
            rest ^= rest[:, :, j, None] & self.free[:, None, j]
        return self.solvable[:, None] & ~rest.any(axis=2)


def spans(network: ParityNetwork, checks: Bits, rates: Floats) -> Spans:
    """For (shots, outcomes) `rates`. A fault's possible outcomes count as all that they generate."""
    shots = len(checks)
    outputs = network.num_outputs
    table = network.table
    found = Spans(
        solvable=np.zeros(shots, dtype=bool),
        rank=np.zeros(shots, dtype=np.int64),
        solution=np.zeros((shots, outputs), dtype=bool),
        free=np.zeros((shots, outputs, outputs), dtype=bool),
    )
    rows = tuple(row.astype(np.int64) for row in (table.starts, table.flips.indptr, table.flips.indices))
    basis = np.zeros((network.num_bits + 2, network.num_bits // 64 + 1), dtype=np.int64)
    _eliminate(rows, np.array(checks, order="C"), rates > 0, basis, found)
    return found


def choose_columns(matrix: SparseMatrix, targets: Bits, orders: Integers) -> tuple[Bits, Bits]:
    """For each row of `targets`, columns of a sparse matrix that add up to it; and whether there are any.

    They are the earliest that will do in that shot's row of `orders`, where -1 ends the list.
    """
    height = matrix.shape[0]
    words = matrix.shape[0] // 64 + 1
    chosen = np.zeros((len(targets), matrix.shape[1]), dtype=bool)
    solved = np.zeros(len(targets), dtype=bool)
    columns = matrix.tocsc()
    rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
    basis = np.zeros((height + 2, 2 * words), dtype=np.int64)
    _choose(rows, np.array(targets, order="C"), np.array(orders, order="C"), basis, chosen, solved)
    return chosen, solved


@kernel
def _eliminate(rows: Any, checks: Any, allowed: Any, basis: Any, found: Spans) -> None:
    """Row b of `basis` is zero or has its first one at bit b. The last two rows are scratch."""
    starts, first_flips, flips = rows
    vector = basis[-1]
    target = basis[-2]
    words = basis.shape[1]
    count = checks.shape[1]
    for shot in range(len(checks)):
        basis[:] = 0
        _toggle(target, np.flatnonzero(checks[shot]))
        for fault in range(len(starts) - 1):
            base = starts[fault] + np.argmax(allowed[shot, starts[fault] : starts[fault + 1]])
            _toggle(target, flips[first_flips[base] : first_flips[base + 1]])
            for outcome in range(base + 1, starts[fault + 1]):
                if allowed[shot, outcome]:
                    _toggle(vector, flips[first_flips[base] : first_flips[base + 1]])
                    _toggle(vector, flips[first_flips[outcome] : first_flips[outcome + 1]])
                    found.rank[shot] += _insert(basis, vector, _reduce(basis, vector, words)) >= 0
        found.solvable[shot] = not 0 <= _reduce(basis, target, words) < count
        for j in range(found.solution.shape[1]):
            found.solution[shot, j] = _bit(target, count + j)
            for k in range(found.solution.shape[1]):
                found.free[shot, j, k] = _bit(basis[count + j], count + k)


@kernel
def _choose(rows: Any, targets: Any, orders: Any, basis: Any, chosen: Any, solved: Any) -> None:
    """The second half of a vector records which of the basis's columns it is the sum of."""
    starts, members = rows
    vector = basis[-1]
    target = basis[-2]
    words = basis.shape[1] // 2
    column_of = np.zeros(len(basis), dtype=np.int64)
    for shot in range(len(targets)):
        basis[:] = 0
        _toggle(target, np.flatnonzero(targets[shot]))
        missing = _reduce(basis, target, words)
        for column in orders[shot]:
            if missing < 0 or column < 0:
                break
            vector[:] = 0
            _toggle(vector, members[starts[column] : starts[column + 1]])
            pivot = _reduce(basis, vector, words)
            if pivot >= 0:
                vector[words + (pivot >> 6)] ^= 1 << (pivot & 63)
                column_of[_insert(basis, vector, pivot)] = column
                missing = _reduce(basis, target, words)
        solved[shot] = missing < 0
        for pivot in range(targets.shape[1]):
            if _bit(target, 64 * words + pivot):
                chosen[shot, column_of[pivot]] = True


@step
def _toggle(vector: Any, bits: Any) -> None:
    for bit in bits:
        vector[bit >> 6] ^= 1 << (bit & 63)


@step
def _bit(vector: Any, bit: int) -> bool:
    return bool(vector[bit >> 6] >> (bit & 63) & 1)


@step
def _reduce(basis: Any, vector: Any, words: int) -> int:
    """Clears the vector's first ones by the basis. Returns the first that it cannot in `words`, or -1."""
    for w in range(words):
        while vector[w]:
            pivot = 64 * w + lowest_bit(vector[w])
            if not basis[pivot, w]:
                return int(pivot)
            for later in range(w, len(vector)):
                vector[later] ^= basis[pivot, later]
    return -1


@step
def _insert(basis: Any, vector: Any, pivot: int) -> int:
    """Moves a reduced vector into the basis, unless it is zero."""
    if pivot >= 0:
        for w in range(len(vector)):
            basis[pivot, w] = vector[w]
            vector[w] = 0
    return pivot
