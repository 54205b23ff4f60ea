"""Exact samples of two choices of outcomes that agree on every check and differ in some output.

Their difference is an undetected logical error. A dense boundary sums over the differences and is kept after
every fault. Walking back through those sums then draws each fault's pair of outcomes in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._util.shaped import Floats, Integers
from ._network import ParityNetwork
from ._order import narrowest_order
from .sparse._plan import CLOSES, SparsePlan, plan_sparse

_MAX_ENTRIES = 1 << 25  # in all the boundaries together


def pair_plan(network: ParityNetwork) -> SparsePlan | None:
    """The order and the slots of the sweep, or None if its boundaries would be too large to keep."""
    if network.num_checks > 2000:
        return None
    plan = plan_sparse(network, narrowest_order(network))
    return plan if network.num_faults << plan.width <= _MAX_ENTRIES else None


class _Step(NamedTuple):
    """One fault. Its pairs of outcomes are numbered with the second one fastest."""

    boundary: Floats  # before the fault
    weights: Floats  # of each pair
    differences: Integers  # the bits that one outcome of each pair flips and the other does not


class PairSampler:
    """The two choices are independent, with the (outcomes,) probabilities `first` and `second`.

    Attributes:
        log_total: The log of the probability that they form such a pair.
    """

    def __init__(self, plan: SparsePlan, first: Floats, second: Floats) -> None:
        self._plan = plan
        self.log_total = 0.0
        self._steps: list[_Step] = []
        index = np.arange(1 << plan.width)
        boundary = (index == 0).astype(float)
        for fault in range(len(plan.pinned)):
            edges = slice(*plan.first_edges[fault : fault + 2])
            rows = range(*plan.first_outcomes[fault : fault + 2])
            bits = 1 << plan.edge_slots[edges].astype(np.int64)
            masks = np.array(
                [bits[plan.flips[slice(*plan.first_flips[row : row + 2])]].sum() for row in rows]
            )
            weights = np.outer(first[plan.outcomes[rows]], second[plan.outcomes[rows]]).ravel()
            differences = (masks[:, None] ^ masks).ravel()
            self._steps.append(_Step(boundary, weights, differences))
            after = np.zeros(len(index))
            for difference in np.unique(differences):
                after += weights[differences == difference].sum() * boundary[index ^ difference]
            closing = bits[(plan.edge_ends[edges] & CLOSES) > 0].sum()
            after[(index & closing) > 0] = 0  # the two must agree on a check that closes
            boundary = after
            if (peak := boundary.max()) > 0:
                boundary = boundary / peak
                self.log_total = self.log_total + math.log(peak)
        self._ends = boundary[1 : 1 << plan.num_outputs]
        self.log_total += math.log(self._ends.sum()) if self._ends.any() else -math.inf

    def draw(self, count: int, rng: np.random.Generator) -> Integers:
        """(count, faults): the rows of the network's table that the first of each pair takes."""
        state = 1 + rng.choice(len(self._ends), count, p=self._ends / self._ends.sum())
        chosen = np.zeros((count, len(self._steps)), dtype=np.int64)
        for fault, (boundary, weights, differences) in reversed(list(enumerate(self._steps))):
            cumulative = (weights * boundary[state[:, None] ^ differences]).cumsum(axis=1)
            pair = (rng.random((count, 1)) >= cumulative / cumulative[:, -1:]).sum(axis=1)
            chosen[:, fault] = self._plan.first_outcomes[fault] + pair // math.isqrt(len(weights))
            state ^= differences[pair]
        return self._plan.outcomes[chosen]
