"""Cores: small sets of faults that may defeat a decoder by themselves, such as half of a logical error.

The errors that hold one of a list of cores can be drawn at any rate, however low. Choose a core S with the
probability w(S), force it, and draw all other faults as usual. An error E then comes up

    Σ over the cores S in E  w(S) / P(S)

times as often as in plain shots (Karp and Luby 1983).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from ...contraction.parity._network import FaultTable
from ._logicals import light_logicals

_MOST_LOGICALS = 1000
_ENUMERATED = 10  # outcomes in a logical whose subsets are all tried
_HALVES = 64  # of one logical
_MARGINS = (-1.0, 2.0)  # beyond half of a logical's cost: sums over errors can tip a near tie either way
_UNUSUAL = 100.0  # times rarer than a typical fault


@dataclass(frozen=True, eq=False)
class Cores:
    """Sets of outcomes of a table, in which each fault's first outcome is its likeliest and flips nothing.

    Attributes:
        rows: (cores, most faults) outcomes, filled up with -1 like the states of a `FaultWalk`.
    """

    table: FaultTable
    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: np.ndarray) -> "Cores":
        return Cores(self.table, self.rows[chosen])

    @property
    def sizes(self) -> np.ndarray:
        return np.asarray((self.rows >= 0).sum(axis=1))

    @property
    def probabilities(self) -> np.ndarray:
        """That an error holds each core."""
        return np.asarray(np.where(self.rows >= 0, self.table.probabilities[self.rows], 1.0).prod(axis=1))

    def forced(self, chosen: np.ndarray, states: np.ndarray) -> np.ndarray:
        """`states`, each with its chosen core in place of what those faults did."""
        cores = self.rows[chosen]
        owners = np.append(self.table.owners, -1)
        replaced = (owners[states][:, :, None] == owners[cores][:, None, :]).any(axis=2)
        joined = np.hstack([cores, np.where(replaced, -1, states)])
        return np.ascontiguousarray(np.sort(joined, axis=1)[:, ::-1], dtype=np.int32)

    def within(self, states: np.ndarray) -> sparse.csr_array:
        """A (states, cores) matrix with a one where the state holds the core."""
        shared = sparse.csr_array(self._incidence(states) @ self._incidence(self.rows).T)
        shared.data = (shared.data == self.sizes[shared.indices]).astype(float)
        shared.eliminate_zeros()
        return shared

    def _incidence(self, rows: np.ndarray) -> sparse.csr_array:
        starts = np.append(0, (rows >= 0).sum(axis=1).cumsum())
        entries = np.ones(starts[-1], dtype=np.int16), rows[rows >= 0], starts
        return sparse.csr_array(entries, shape=(len(rows), len(self.table.probabilities)))


def candidate_cores(table: FaultTable, observables: slice, most: int) -> Cores:
    """Up to `most` halves of light logical errors, and single faults. Every size gets its share.

    Args:
        observables: Which of the table's bits they are. A decoder sees all the others.
    """
    firsts = table.starts[table.owners]
    outcomes = np.flatnonzero(np.arange(len(firsts)) != firsts)
    if not len(outcomes):
        return Cores(table, np.zeros((0, 1), dtype=np.int32))
    costs = np.log(table.probabilities[firsts[outcomes]] / table.probabilities[outcomes])
    flips, rng = table.flips[outcomes], np.random.default_rng(0)
    seen = np.delete(np.arange(flips.shape[1]), observables)
    logicals = light_logicals(flips[:, seen], flips[:, observables], costs, rng)

    def least_cost(logical: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        own = costs[list(logical)]
        return max(own.sum() / 2, own.max()), logical

    found: set[tuple[int, ...]] = {(single,) for single in _singles(costs, most // 2).tolist()}
    for logical in _by_turns(sorted(logicals, key=least_cost), _MOST_LOGICALS):
        found.update(_halves(np.array(logical), costs, rng))
    owners, cost_of = table.owners[outcomes].tolist(), costs.tolist()
    possible = [core for core in found if len({owners[outcome] for outcome in core}) == len(core)]
    kept = _by_turns(sorted(possible, key=lambda core: (sum(cost_of[each] for each in core), core)), most)
    rows = np.full((len(kept), max(map(len, kept), default=1)), -1, dtype=np.int32)
    for row, core in zip(rows, kept, strict=True):
        row[: len(core)] = outcomes[list(core)]
    return Cores(table, rows)


def _singles(costs: np.ndarray, most: int) -> np.ndarray:
    """All outcomes, or else the likeliest of the unusual ones, such as long-range faults."""
    order = np.argsort(costs, kind="stable")
    if len(order) <= most:
        return order
    typical = np.average(costs, weights=np.exp(costs.min() - costs))
    return order[costs[order] > typical + np.log(_UNUSUAL)][:most]


def _by_turns(ranked: list[tuple[int, ...]], most: int) -> list[tuple[int, ...]]:
    """The first `most`, if the sizes take turns, and a size waits longer the more sizes are below it."""
    places = {size: place for place, size in enumerate(sorted(set(map(len, ranked))), start=1)}
    taken = dict.fromkeys(places, 0)
    turns = []
    for each in ranked:
        turns.append(taken[len(each)] * places[len(each)] ** 2)
        taken[len(each)] += 1
    return [ranked[index] for index in np.argsort(turns, kind="stable")[:most]]


def _halves(logical: np.ndarray, costs: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[int, ...]]:
    """The likeliest subsets that cost about as much as the rest of the logical, with no fault to spare."""
    own = costs[logical]
    subsets = _subsets(len(own)) if len(own) <= _ENUMERATED else rng.random((4 * _HALVES, len(own))) < 0.5
    totals = subsets @ own
    cheapest = np.where(subsets, own, np.inf).min(axis=1)
    for margin in _MARGINS:
        needed = own.sum() / 2 + margin
        least = np.flatnonzero((totals >= needed) & (totals - cheapest < needed) & subsets.any(axis=1))
        for subset in subsets[least[np.argsort(totals[least], kind="stable")[:_HALVES]]]:
            yield tuple(logical[subset].tolist())


@cache
def _subsets(size: int) -> np.ndarray:
    return (np.arange(1, 1 << size)[:, None] >> np.arange(size) & 1).astype(bool)
