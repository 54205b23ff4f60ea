"""Which rates move together, and one step of expectation maximisation under a prior.

Each parameter scales the rates that it starts from. Its prior is a gamma distribution around a factor that
it shares with its repeats in time, and that factor's prior lies around the overall scale.
"""

from typing import NamedTuple

import numpy as np

from .._util.gf2 import row_lists
from .._util.shaped import Floats, Integers
from ..problems._sources import Sources


class Prior(NamedTuple):
    shots: int  # that are fitted
    shrinkage: float  # the occurrences of each fault that the start counts for
    tie: bool  # whether repeats in time share a factor


class Parameters:
    """
    Attributes:
        size: How many there are.
        outcomes: Those that they scale.
        numbers: The parameter of each of those.
        totals: For each parameter, the sum of its outcomes' rates at a scale of 1.
        repeats: For each parameter, a number that its repeats in time share.
        fixed: The outcomes that no detector sees.
        shared: Groups of outcomes of which the syndromes see only the sum.
    """

    def __init__(self, sources: Sources, prior: Prior) -> None:
        table = sources.table
        symptoms = sources.symptoms
        self._table = table
        self._prior = prior

        # Outcomes with one label keep their ratio. A label is fitted if a detector sees any of them.
        labels = symptoms if sources.parameters is None else sources.parameters
        is_quiet = np.isin(np.arange(len(labels)), table.starts)  # the outcome in which nothing happens
        occurs = (table.probabilities > 0) & ~is_quiet
        is_seen = np.isin(labels, labels[symptoms >= 0]) & (labels >= 0)
        self.outcomes = np.flatnonzero(occurs & is_seen)
        _, firsts, self.numbers = np.unique(labels[self.outcomes], return_index=True, return_inverse=True)
        self.size = len(firsts)
        self.totals = np.bincount(self.numbers, table.probabilities[self.outcomes])

        self.repeats: Integers = np.arange(self.size)
        if prior.tie:
            _, self.repeats = np.unique(_repeats_in_time(sources, self.outcomes[firsts]), return_inverse=True)

        is_a_rate = (labels >= 0) | (sources.parameters is None)  # and not a circuit's gauge
        self.fixed = np.flatnonzero(occurs & ~is_seen & is_a_rate)
        order = self.outcomes[np.argsort(symptoms[self.outcomes], kind="stable")]
        groups = np.split(order, np.flatnonzero(np.diff(symptoms[order])) + 1)
        self.shared = [group for group in groups if len(group) > 1 and symptoms[group[0]] >= 0]

    def rates(self, scales: Floats) -> Floats:
        """The probabilities of all outcomes. No fault becomes likelier than not, unless it started so."""
        table = self._table
        quiet = table.starts[:-1]
        rates = table.probabilities.copy()
        rates[self.outcomes] *= scales[self.numbers]
        rates[quiet] = 0
        totals = np.bincount(table.owners, rates)
        most = 1 - np.minimum(table.probabilities[quiet], 1 / np.diff(table.starts))
        rates *= np.where(totals > most, most / np.maximum(totals, 1e-300), 1.0)[table.owners]
        rates[quiet] = np.maximum(1 - np.bincount(table.owners, rates), 0)
        return rates

    def uniform(self, scale: float) -> Floats:
        """One scale for all. A rate of 1/2 stands for a random bit and not for noise, so it stays."""
        is_random = np.bincount(self.numbers, self._table.probabilities[self.outcomes] >= 0.5, self.size) > 0
        return np.where(is_random, 1.0, scale)

    def best(self, posteriors: Floats, scales: Floats, start: Floats) -> Floats:
        """The likeliest scales, given each outcome's mean posterior under these and the prior's centre."""
        shots, shrinkage, _ = self._prior
        found = shots * np.bincount(self.numbers, posteriors[self.outcomes])
        expected = shots * self.totals
        # The shared factor is the mean of its scales, with the start as one more of them.
        sizes = np.bincount(self.repeats)
        shared = (np.bincount(self.repeats, scales / start) + 1) / (sizes + 1)
        centre = start * np.where(sizes > 1, shared, 1.0)[self.repeats]
        return np.asarray((found + shrinkage) / (expected + shrinkage / centre))


def _repeats_in_time(sources: Sources, outcomes: Integers) -> Integers:
    """Outcomes repeat if their detectors differ by a shift of the last coordinate that all have."""
    if sources.repeats is not None:
        return sources.repeats[outcomes]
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
