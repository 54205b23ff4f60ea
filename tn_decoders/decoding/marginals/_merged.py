"""Two-outcome faults that fire the same detectors are merged for a sweep, and told apart afterwards."""

import numpy as np

from ..._util.gf2 import row_labels
from ..._util.shaped import Floats, Integers
from ...contraction.parity._network import FaultTable
from ...networks._detector import DetectorNetwork
from ...problems._sources import Sources
from ...problems.reading._detector_model import either


class MergedFaults:
    """
    Attributes:
        network: That of the merged faults, without observables.
    """

    def __init__(self, sources: Sources) -> None:
        table = sources.table
        is_pair = np.diff(table.starts) == 2
        self._fired = table.starts[:-1][is_pair] + 1
        self._others = table.outcomes_of(np.flatnonzero(~is_pair))
        self._labels, firsts = row_labels(table.flips[self._fired])
        odd = either(table.probabilities[self._fired], self._labels)
        merged = FaultTable.of_mechanisms(odd, table.flips[self._fired[firsts]])
        unmerged = table.select(np.flatnonzero(~is_pair))
        self.network = DetectorNetwork.open(merged.followed_by(unmerged), sources.coords, 0)

    def swept_rates(self, rates: Floats) -> Floats:
        """From (rows, outcomes) rates of the sources to those of the network's parity sum."""
        odd = either(rates[:, self._fired], self._labels)
        pairs = np.stack([1 - odd, odd], axis=2).reshape(len(odd), -1)
        return np.asarray(self.network.outcome_rates(np.hstack([pairs, rates[:, self._others]])))

    def told_apart(self, posteriors: Floats, swept_rates: Floats, rates: Floats) -> Floats:
        """The posteriors of the sources' outcomes, from those of the parity sum."""
        # How many times likelier the syndrome makes each outcome. It leaves a fault that it cannot see alone.
        sources = self.network.sources.tocoo()
        gains = np.ones((len(posteriors), sources.shape[1]))
        gains[:, sources.col] = (posteriors / np.where(swept_rates > 0, swept_rates, 1))[:, sources.row]
        apart = np.empty((len(posteriors), rates.shape[1]))
        apart[:, self._others] = rates[:, self._others] * gains[:, gains.shape[1] - len(self._others) :]
        p = rates[:, self._fired]
        rest = _odd_without(p, self._labels)
        fired = p * (rest * gains[:, 2 * self._labels] + (1 - rest) * gains[:, 2 * self._labels + 1])
        apart[:, self._fired] = fired
        apart[:, self._fired - 1] = 1 - fired
        return apart


def _odd_without(p: Floats, labels: Integers) -> Floats:
    """For each of (rows, faults), the chance that an odd number of the others with its label fire."""
    order, rest = np.argsort(labels, kind="stable"), np.zeros_like(p)
    ranks = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    turns = [order[ranks == rank] for rank in range(ranks.max(initial=0) + 1)]
    for way in turns, turns[::-1]:
        seen = np.zeros((len(p), labels.max(initial=0) + 1))
        for own in way:
            before = seen[:, labels[own]]
            rest[:, own] += before * (1 - 2 * rest[:, own])
            seen[:, labels[own]] = before + p[:, own] * (1 - 2 * before)
    return rest
