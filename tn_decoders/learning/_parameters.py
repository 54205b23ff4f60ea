"""Which rates move together, and one step of expectation maximisation under a prior.

Each parameter scales the rates that it starts from. Its prior is a gamma distribution around a factor that
it shares with its repeats in time, and that factor's prior lies around the overall scale.
"""

from typing import NamedTuple

import numpy as np

from .._util.gf2 import row_lists
from ..problems._sources import Sources


class Prior(NamedTuple):
    shots: int  # that are fitted
    shrinkage: float  # the occurrences of each fault that the start counts for
    tie: bool  # whether repeats in time share a factor


class Parameters:
    """
    Attributes:
        size: How many there are.
        rows: The outcomes that they scale.
        numbers: The parameter of each of those.
        totals: For each parameter, the sum of its outcomes' rates at a scale of 1.
        repeats: For each parameter, a number that its repeats in time share.
        fixed: The outcomes that no detector sees.
        shared: Groups of outcomes of which the syndromes see only the sum.
    """

    def __init__(self, sources: Sources, prior: Prior) -> None:
        table, symptoms = sources.table, sources.symptoms
        self._table = table
        self._prior = prior
        numbers = symptoms if sources.parameters is None else sources.parameters
        occurs = (table.probabilities > 0) & ~np.isin(np.arange(len(numbers)), table.starts)
        is_seen = np.isin(numbers, numbers[symptoms >= 0]) & (numbers >= 0)
        self.rows = np.flatnonzero(occurs & is_seen)
        _, firsts, self.numbers = np.unique(numbers[self.rows], return_index=True, return_inverse=True)
        self.totals = np.bincount(self.numbers, table.probabilities[self.rows])
        firsts = self.rows[firsts]
        repeats = _repeats_in_time(sources, firsts) if sources.repeats is None else sources.repeats[firsts]
        self.repeats = np.unique(repeats, return_inverse=True)[1] if prior.tie else np.arange(len(firsts))
        self.size = len(firsts)
        self.fixed = np.flatnonzero(occurs & ~is_seen & ((numbers >= 0) | (sources.parameters is None)))
        order = self.rows[np.argsort(symptoms[self.rows], kind="stable")]
        groups = np.split(order, np.flatnonzero(np.diff(symptoms[order])) + 1)
        self.shared = [group for group in groups if len(group) > 1 and symptoms[group[0]] >= 0]

    def rates(self, scales: np.ndarray) -> np.ndarray:
        """The probabilities of all outcomes. No fault becomes likelier than not, unless it started so."""
        table, firsts = self._table, self._table.starts[:-1]
        rates = table.probabilities.copy()
        rates[self.rows] *= scales[self.numbers]
        rates[firsts] = 0
        totals, most = (
            np.bincount(table.owners, rates),
            1 - np.minimum(table.probabilities[firsts], 1 / np.diff(table.starts)),
        )
        rates *= np.where(totals > most, most / np.maximum(totals, 1e-300), 1.0)[table.owners]
        rates[firsts] = np.maximum(1 - np.bincount(table.owners, rates), 0)
        return rates

    def uniform(self, scale: float) -> np.ndarray:
        """One scale for all. A rate of 1/2 stands for a random bit and not for noise, so it stays."""
        is_random = np.bincount(self.numbers, self._table.probabilities[self.rows] >= 0.5, self.size) > 0
        return np.where(is_random, 1.0, scale)

    def best(self, posteriors: np.ndarray, scales: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The likeliest scales, given each outcome's mean posterior under these and the prior's centre."""
        shots, shrinkage, _ = self._prior
        found = shots * np.bincount(self.numbers, posteriors[self.rows])
        expected = shots * self.totals
        # The shared factor is the mean of its scales, with the start as one more of them.
        sizes = np.bincount(self.repeats)
        shared = (np.bincount(self.repeats, scales / start) + 1) / (sizes + 1)
        centre = start * np.where(sizes > 1, shared, 1.0)[self.repeats]
        return np.asarray((found + shrinkage) / (expected + shrinkage / centre))


def _repeats_in_time(sources: Sources, outcomes: np.ndarray) -> np.ndarray:
    """Outcomes repeat if their detectors differ by a shift of the last coordinate that all have."""
    coords = sources.coords[:, np.isfinite(sources.coords).all(axis=0)]
    if coords.shape[1] < 2:
        return np.arange(len(outcomes))
    shapes: dict[object, int] = {}
    numbers = []
    for detectors in row_lists(sources.table.flips[outcomes]):
        places = coords[list(detectors)]
        places[:, -1] -= places[:, -1].min()
        numbers.append(shapes.setdefault(tuple(sorted(map(tuple, places.tolist()))), len(shapes)))
    return np.array(numbers, dtype=int)
