"""A walk over the faults that occur. Heat multiplies the odds of every fault.

A state lists the rows of its outcomes, and -1 fills the rest. One move redraws some of the faults: a
random share, or a whole stretch, which in a circuit is a span of time and often misses the chain of faults
that matters. The other swaps outcomes for ones on the same detector, which lets that chain wander.
"""

import math
from typing import Any

import numpy as np

from ..._native.jit import kernel, step
from ...contraction.parity._network import FaultTable
from ...networks._fault_algebra import centred
from .._sampled import Shots
from ._chains import ChainGraph, Chains
from ._cores import Cores, candidate_cores
from ._walk import Walk

_SWAPS, _STRETCHES = 0.35, 0.8  # the share of swaps among the moves, and of stretches among the others


class FaultWalk(Walk):
    def __init__(self, table: FaultTable, detectors: int, observables: int, on_grid: bool) -> None:
        self._given = table
        self._table, self._granted, self._sources = centred(table)
        self._ends, self.on_grid = [detectors, detectors + observables], on_grid
        table, firsts = self._table, self._table.starts[:-1]
        odds = table.probabilities / table.probabilities[firsts][table.owners]
        odds[firsts] = 0
        self._totals = np.bincount(table.owners, odds)
        self._faults = table.starts.astype(np.int64), table.owners.astype(np.int64), odds, self._totals
        rows = table.flips[:, :detectors]
        columns = rows.tocsc()
        sums = rows.T.astype(float) @ odds
        indices = (
            part.astype(np.int64) for part in (rows.indptr, rows.indices, columns.indptr, columns.indices)
        )
        self._graph = *indices, sums

    def draw(self, count: int, heat: float, rng: np.random.Generator) -> np.ndarray:
        expected = self._chances(heat).sum()
        room = min(
            int(expected + 10 * math.sqrt(expected)) + 40, len(self._totals)
        )  # never filled in practice
        return self._moved(np.full((count, room), -1, dtype=np.int32), heat, 1.0, 0.0, rng)

    def moved(self, states: np.ndarray, heat: float, rng: np.random.Generator) -> np.ndarray:
        share: Any = rng.uniform(0.1, 0.3)
        if rng.random() < _STRETCHES:
            share = 1.0 * (
                (np.linspace(0, 1, len(self._totals)) + rng.random()) % 1 < rng.uniform(0.15, 0.45)
            )
        return self._moved(states.copy(), heat, share, _SWAPS, rng)

    def log_weights(self, states: np.ndarray, heat: float) -> np.ndarray:
        return np.asarray((states >= 0).sum(axis=1) * math.log(heat))

    def log_total(self, heat: float) -> float:
        return float(np.log1p(heat * self._totals).sum())

    def shots(self, states: np.ndarray) -> Shots:
        syndromes, observables, heralds = np.split(
            self._table.flipped_by(states) ^ self._granted, self._ends, axis=1
        )
        return Shots(syndromes, observables, erasures=heralds if heralds.shape[1] else None)

    def is_saturated(self, heat: float) -> bool:
        return bool(self._chances(heat).sum() >= 0.4 * len(self._totals))

    @property
    def is_noiseless(self) -> bool:
        return not len(self._table)

    def cores(self, most: int) -> Cores:
        """Small sets of faults on which a decoder may fail."""
        return candidate_cores(self._table, slice(*self._ends), most)

    def chains(self, detectors: np.ndarray, sides: np.ndarray, observable: int) -> Chains | None:
        """The chains that flip an observable, if its faults are the edges of a graph on these detectors.

        Args:
            sides: The detectors that, added to the observable, leave it on one boundary of that graph.
        """
        graph = ChainGraph.of(self._table, detectors, np.append(sides, self._ends[0] + observable))
        if graph is None:
            return None
        chains = Chains(graph)
        return chains if chains.hold_the_light_ones else None

    def outcomes(self, states: np.ndarray) -> np.ndarray:
        """(shots, faults) rows of the problem's own table, as its `draw` gives them."""
        given = self._given
        likeliest = np.lexsort([-given.probabilities, given.owners])[given.starts[:-1]]
        originals = self._sources.indices[self._sources.indptr[:-1]]
        likeliest[given.owners[originals[self._table.starts[:-1]]]] = originals[self._table.starts[:-1]]
        rows = np.tile(likeliest, (len(states), 1))
        shots, places = np.nonzero(states >= 0)
        occurred = originals[states[shots, places]]
        rows[shots, given.owners[occurred]] = occurred
        return rows

    def _chances(self, heat: float) -> np.ndarray:
        return heat * self._totals / (1 + heat * self._totals)

    def _moved(self, states: np.ndarray, heat: float, share: Any, swaps: float, rng: Any) -> np.ndarray:
        """A fault is redrawn and occurs if a Poisson process hits it, which costs nothing for the others."""
        born = np.minimum(share * self._chances(heat), 1 - 1e-15)
        _move(
            states,
            self._faults,
            self._graph,
            np.cumsum(-np.log1p(-born)),
            (1 - share) / (1 - born),
            swaps,
            1 + int(self._chances(heat).sum() / 6),
            rng,
        )
        return states


@kernel
def _move(
    states: Any, faults: Any, graph: Any, hazard: Any, staying: Any, swaps: float, repeats: int, rng: Any
) -> None:
    starts, owners, odds, totals = faults
    for state in states:
        count = np.count_nonzero(state >= 0)
        if rng.random() < swaps:
            for _ in range(repeats if count else 0):
                _swap(state[:count], int(rng.random() * count), owners, odds, graph, rng)
            continue
        kept = 0
        for row in state[:count]:
            if rng.random() < staying[owners[row]]:
                state[kept], kept = row, kept + 1
        state[kept:] = -1
        for _ in range(rng.poisson(hazard[-1]) if len(hazard) else 0):
            fault = np.searchsorted(hazard, rng.random() * hazard[-1], side="right")
            row, left = starts[fault] + 1, rng.random() * totals[fault]
            while row + 1 < starts[fault + 1] and left >= odds[row]:
                row, left = row + 1, left - odds[row]
            place = _place_of(state[:kept], owners, fault)
            if place < len(state):
                state[place], kept = row, max(kept, place + 1)


@step
def _place_of(rows: Any, owners: Any, fault: int) -> int:
    """Where that fault is among the rows, or their number."""
    for place in range(len(rows)):
        if owners[rows[place]] == fault:
            return place
    return len(rows)


@step
def _swap(rows: Any, place: int, owners: Any, odds: Any, graph: Any, rng: Any) -> None:
    """The new outcome is drawn by its odds, so only the choice of the detector is left to correct for."""
    first_detectors, detectors, first_rows, rows_on, sums = graph
    first = first_detectors[rows[place]]
    degree = first_detectors[rows[place] + 1] - first
    if degree:
        detector = detectors[first + int(rng.random() * degree)]
        k, left = first_rows[detector], rng.random() * sums[detector]
        while k + 1 < first_rows[detector + 1] and left >= odds[rows_on[k]]:
            k, left = k + 1, left - odds[rows_on[k]]
        new = rows_on[k]
        taken = _place_of(rows, owners, owners[new])
        if (taken == place or taken == len(rows)) and rng.random() * (
            first_detectors[new + 1] - first_detectors[new]
        ) < degree:
            rows[place] = new
