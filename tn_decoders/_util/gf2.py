"""Linear systems over GF(2), solved for many right-hand sides at once."""

import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from scipy import sparse

from .shaped import Bits, Integers, Matrix, SparseMatrix


def multiply(matrix: SparseMatrix, vectors: np.ndarray) -> Bits:
    """A sparse uint8 (m, n) matrix times each row of (shots, n) bits, as (shots, m) booleans."""
    # uint8 sums wrap at 256, which keeps their parity.
    return np.ascontiguousarray((matrix @ vectors.T.astype(np.uint8, order="C")).T & 1, dtype=bool)


def from_columns(columns: Sequence[Collection[int]], height: int) -> sparse.csc_matrix:
    """A sparse binary matrix from the rows that are set in each column."""
    starts = np.cumsum([0, *map(len, columns)])
    rows = np.array([row for column in columns for row in sorted(column)], dtype=np.int64)
    return sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), shape=(height, len(columns)))


def row_lists(matrix: SparseMatrix) -> list[tuple[int, ...]]:
    """The columns that are set in each row of a sparse matrix, in rising order."""
    matrix = sparse.csr_array(matrix).sorted_indices()
    columns = matrix.indices.tolist()
    return [tuple(columns[start:end]) for start, end in itertools.pairwise(matrix.indptr.tolist())]


def odd(matrix: SparseMatrix) -> sparse.csr_array:
    """A sparse matrix of integers modulo 2, by rows. Repeated entries add up first."""
    matrix = sparse.csr_array(matrix, dtype=np.uint8, copy=True)
    matrix.sum_duplicates()
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def row_labels(matrix: SparseMatrix, within: Integers | None = None) -> tuple[Integers, Integers]:
    """Numbers the distinct rows of a sparse binary matrix as they first appear; and where each does.

    Rows with different numbers in `within` count as distinct. Rows are compared by a 128-bit hash.
    """
    keys = np.random.default_rng(0).integers(1 << 64, size=(matrix.shape[1], 2), dtype=np.uint64)
    hashes = list((sparse.csr_array(matrix, dtype=np.uint64) @ keys).T)
    if within is not None:
        hashes.append(within)
    order = np.lexsort(hashes)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([column[order[1:]] != column[order[:-1]] for column in hashes], axis=0)
    firsts = order[is_new]
    labels = np.empty(len(order), dtype=np.int64)
    by_appearance = np.argsort(np.argsort(firsts))
    labels[order] = by_appearance[np.cumsum(is_new) - 1]
    return labels, np.sort(firsts)


def reduced_rows(matrix: SparseMatrix) -> tuple[Integers, sparse.csr_array]:
    """A basis of the span of a sparse matrix's rows, and for each a column in which only it has a one."""
    basis: dict[int, int] = {}
    for vector in _integers(matrix):
        while vector and (pivot := _lowest(vector)) in basis:
            vector ^= basis[pivot]
        if vector:
            basis[pivot] = vector
    pivots = sorted(basis)
    for pivot in reversed(pivots):
        for other in [other for other in _ones(basis[pivot]) if other != pivot and other in basis]:
            basis[pivot] ^= basis[other]
    return np.array(pivots, dtype=np.int64), _rows([basis[pivot] for pivot in pivots], matrix.shape[1])


def dependent_rows(matrix: SparseMatrix) -> sparse.csr_array:
    """A sparse basis of the sets of rows that add up to zero. Each ends in a later row than the last."""
    basis: dict[int, tuple[int, int]] = {}
    found = []
    for row, vector in enumerate(_integers(matrix)):
        summands = 1 << row
        while (pivot := vector.bit_length()) in basis:
            vector = vector ^ basis[pivot][0]
            summands = summands ^ basis[pivot][1]
        if vector:
            basis[pivot] = vector, summands
        else:
            found.append(summands)
    return _rows(found, matrix.shape[0])


class LinearSystem:
    """A x = b for a fixed (m, n) matrix A, dense or sparse. Earlier columns are preferred in x."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = sparse.csr_array(matrix).astype(np.uint8)
        self.matrix.data &= 1
        self.matrix.eliminate_zeros()
        height, width = self.matrix.shape
        columns = self.matrix.tocsc()

        # Each vector is a Python integer. `summands` records which columns add up to it.
        basis: dict[int, tuple[int, int]] = {}
        self._null: list[int] = []
        for j in range(width):
            vector = sum(1 << int(i) for i in columns.indices[columns.indptr[j] : columns.indptr[j + 1]])
            summands = 1 << j
            while (pivot := vector.bit_length() - 1) in basis:
                vector ^= basis[pivot][0]
                summands ^= basis[pivot][1]
            if vector:
                basis[pivot] = vector, summands
            else:
                self._null.append(summands)
        self.rank = len(basis)

        solutions = [0] * height
        for pivot in sorted(basis):
            vector, summands = basis[pivot]
            for lower in _ones(vector ^ (1 << pivot)):
                summands ^= solutions[lower]
            solutions[pivot] = summands
        self._inverse = _rows(solutions, width).T.tocsr()

    def solve(self, targets: Bits) -> Bits:
        """A solution (shots, n) for each row of `targets`. It is one only where `solvable` holds."""
        return multiply(self._inverse, targets)

    def solvable(self, targets: Bits) -> Bits:
        """Whether each row of `targets` (shots, m) is a sum of columns."""
        if self.rank == self.matrix.shape[0]:
            return np.ones(len(targets), dtype=bool)
        return (multiply(self.matrix, self.solve(targets)) == targets).all(axis=1)

    def null_space(self) -> Bits:
        """A basis of the solutions of A x = 0, as boolean rows."""
        return _rows(self._null, self.matrix.shape[1]).toarray().astype(bool)


def _integers(matrix: SparseMatrix) -> Iterator[int]:
    """Each row of a sparse matrix as the bits of an integer."""
    matrix = sparse.csr_array(matrix)
    for start, end in itertools.pairwise(matrix.indptr.tolist()):
        columns = matrix.indices[start:end]
        bits = np.zeros(columns.max(initial=0) + 1, dtype=bool)
        bits[columns] = True
        yield int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _lowest(number: int) -> int:
    return (number & -number).bit_length() - 1


def _ones(number: int) -> Iterator[int]:
    while number:
        top = number.bit_length() - 1
        yield top
        number ^= 1 << top


def _rows(numbers: list[int], width: int) -> sparse.csr_array:
    """The sparse matrix whose row i holds the bits of numbers[i]."""
    indices = [np.fromiter(_ones(number), dtype=np.int32) for number in numbers]
    starts = np.cumsum([0, *map(len, indices)])
    flat = np.concatenate([np.zeros(0, np.int32), *indices])
    return sparse.csr_array((np.ones(len(flat), np.uint8), flat, starts), shape=(len(numbers), width))
