"""The sum that a parity sweep computes.

Each fault takes one of its outcomes, independently of the others, and each outcome flips some bits.
The first bits are checks, whose values are observed, and the rest are outputs. Wanted, for each value
of the outputs, is the total probability of the choices of outcomes that give it and the observed checks.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._util.gf2 import from_columns, row_lists
from ..._util.once import Once
from ..._util.shaped import Bits, Floats, Integers, SparseMatrix

Outcome = tuple[float, tuple[int, ...]]  # its probability, and the bits that it flips
Fault = tuple[Outcome, ...]


class FaultEdges(NamedTuple):
    """Edge e says that the fault `faults[e]` can flip the bit `bits[e]`."""

    faults: Integers
    bits: Integers


@dataclass(frozen=True, eq=False)
class FaultTable:
    """Independent faults. The exclusive outcomes of fault f are the rows from starts[f] to starts[f + 1].

    Attributes:
        probabilities: (outcomes,)
        flips: A sparse (outcomes, bits) binary matrix, by rows.
    """

    starts: Integers
    probabilities: Floats
    flips: sparse.csr_array

    @classmethod
    def of(cls, faults: Iterable[Fault], bits: int) -> "FaultTable":
        faults = list(faults)
        outcomes = [outcome for fault in faults for outcome in fault]
        flips = sparse.csr_array(from_columns([flipped for _, flipped in outcomes], bits).T)
        return cls(np.cumsum([0, *map(len, faults)]), np.array([p for p, _ in outcomes], dtype=float), flips)

    @classmethod
    def of_mechanisms(cls, probabilities: Floats, flips: SparseMatrix) -> "FaultTable":
        """Faults that flip a row of `flips` with their probability, and otherwise nothing."""
        flips = sparse.csr_array(flips)
        spread = flips.data, flips.indices, np.repeat(flips.indptr, 2)[:-1]
        both = np.stack([1 - probabilities, probabilities], axis=1).ravel()
        return cls(
            starts=2 * np.arange(len(probabilities) + 1),
            probabilities=both,
            flips=sparse.csr_array(spread, shape=(len(both), flips.shape[1])),
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def owners(self) -> Integers:
        """The fault of each outcome."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def members(self) -> sparse.csr_array:
        """A sparse (faults, outcomes) matrix of the outcomes of each fault."""
        count = len(self.probabilities)
        return sparse.csr_array(
            (np.ones(count, dtype=np.uint8), np.arange(count), self.starts), (len(self), count)
        )

    @cached_property
    def touches(self) -> sparse.csr_array:
        """A sparse (faults, bits) matrix of the bits that each fault can flip."""
        return (self.members.astype(bool) @ self.flips.astype(bool)).sorted_indices()

    def with_probabilities(self, probabilities: Floats) -> "FaultTable":
        return FaultTable(self.starts, probabilities, self.flips)

    def normalised(self, weights: Floats) -> Floats:
        """(outcomes,) weights, scaled to add up to 1 for each fault."""
        return weights / np.bincount(self.owners, weights)[self.owners]

    def flipped_by(self, rows: Integers) -> Bits:
        """(shots, bits) booleans: what the outcomes in each row flip together. A row of -1 is no outcome."""
        starts = np.append(0, (rows >= 0).sum(axis=1).cumsum())
        entries = np.ones(starts[-1], dtype=np.uint8), rows[rows >= 0], starts
        chosen = sparse.csr_array(entries, shape=(len(rows), len(self.probabilities)))
        return np.asarray((chosen @ self.flips).toarray() & 1, dtype=bool)

    def draw(self, shots: int, rng: np.random.Generator) -> Integers:
        """(shots, faults) rows of outcomes, each drawn with its probability."""
        places = np.arange(len(self.probabilities)) - self.starts[self.owners]
        by_place = np.zeros((places.max(initial=0) + 1, len(self)))
        by_place[places, self.owners] = self.probabilities
        cumulative = by_place.cumsum(axis=0)
        uniform = rng.random((shots, len(self)))
        return self.starts[:-1] + sum(uniform >= limit for limit in cumulative / cumulative[-1])

    def followed_by(self, other: "FaultTable") -> "FaultTable":
        return FaultTable(
            np.append(self.starts, self.starts[-1] + other.starts[1:]),
            np.append(self.probabilities, other.probabilities),
            sparse.csr_array(sparse.vstack([self.flips, other.flips], format="csr")),
        )

    def outcomes_of(self, faults: Integers) -> Integers:
        """The rows of these faults, in that order."""
        sizes = np.diff(self.starts)[faults]
        return np.arange(sizes.sum()) + np.repeat(self.starts[faults] - np.cumsum(sizes) + sizes, sizes)

    def select(self, faults: Integers, bits: Integers | None = None) -> "FaultTable":
        """These faults in that order, on those bits alone."""
        rows = self.outcomes_of(faults)
        flips = self.flips[rows] if bits is None else self.flips[rows][:, bits]
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[faults])])
        return FaultTable(starts, self.probabilities[rows], flips.sorted_indices())


@dataclass(frozen=True, eq=False)
class ParityNetwork:
    """Faults on `num_checks + num_outputs` bits.

    Every bit is flipped by some outcome, and the first outcome of each fault flips nothing.

    Attributes:
        coords: (num_checks, dimensions) hints for the order of the sweep; there may be no columns.
        once: Keeps what several engines would plan alike.
    """

    num_checks: int
    num_outputs: int
    table: FaultTable
    coords: np.ndarray
    once: Once = field(default_factory=Once, repr=False)

    @property
    def num_bits(self) -> int:
        return self.num_checks + self.num_outputs

    @property
    def num_faults(self) -> int:
        return len(self.table)

    @cached_property
    def faults(self) -> tuple[Fault, ...]:
        """Each fault as its outcomes, each a probability and the bits that it flips."""
        outcomes = tuple(zip(self.table.probabilities.tolist(), row_lists(self.table.flips), strict=True))
        return tuple(outcomes[start:end] for start, end in itertools.pairwise(self.table.starts.tolist()))

    @cached_property
    def supports(self) -> list[tuple[int, ...]]:
        """For each fault, the bits that it can flip, in rising order."""
        return row_lists(self.table.touches)

    @cached_property
    def edges(self) -> FaultEdges:
        """The pairs (fault, bit) of `supports`."""
        touches = self.table.touches
        faults = np.repeat(np.arange(self.num_faults), np.diff(touches.indptr))
        return FaultEdges(faults, bits=touches.indices.astype(np.int64))

    def turns(self, order: Integers) -> Integers:
        """When each fault is applied by a sweep that closes the checks in `order`: with its first check.

        A fault on outputs alone gets `num_checks`.
        """
        closing = np.full(self.num_bits, self.num_checks)
        closing[order] = np.arange(self.num_checks)
        turns = np.full(self.num_faults, self.num_checks)
        np.minimum.at(turns, self.edges.faults, closing[self.edges.bits])
        return turns

    def groups(self, order: Integers) -> list[list[int]]:
        """The faults of each turn that has any."""
        groups: list[list[int]] = [[] for _ in range(self.num_checks + 1)]
        for fault, turn in enumerate(self.turns(order).tolist()):
            groups[turn].append(fault)
        return [group for group in groups if group]
