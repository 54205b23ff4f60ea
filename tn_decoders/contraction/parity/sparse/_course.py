"""The plan of a sweep in one direction, cut into stretches.

A long network is swept a stretch at a time. Its plan and its look-ahead then stay in the cache, and a stretch
that is in doubt can be swept again from the boundary before it. Each stretch has a margin on both sides,
which only the look-ahead reads:

      margin |        swept         | margin
                             margin |        swept         | margin
"""

from typing import NamedTuple

import numpy as np

from ...._util.once import Once
from ...._util.shaped import Floats, Integers
from .._network import ParityNetwork
from ._arguments import Window
from ._beliefs import Priors, Propagation
from ._plan import CLOSES, OPENS, SparsePlan, plan_sparse

_LEAST_FAULTS = 10_000  # in a stretch; its look-ahead then takes a few MiB
_LEAST_SPANS = 16  # and that many times the most faults for which a check stays open
_MARGIN_SPANS = 1


class Stretch(NamedTuple):
    plan: SparsePlan  # with its margins. A check that reaches past them counts as an output.
    window: Window


class Rates(NamedTuple):
    """Those of up to SHOTS shots, or one row for all, in the order of a stretch."""

    probabilities: Floats
    priors: Priors


class Course:
    """
    Attributes:
        outcomes: The row of the network's table at each *place* in the sweep.
        places: The inverse of that.
        span: The most places for which a check stays open.
    """

    def __init__(self, network: ParityNetwork, order: Integers, whole: bool = False) -> None:
        plan = plan_sparse(network, order)
        self._network, self._once = network, Once()
        self.width, self.degree, self.num_bits = plan.width, plan.degree, network.num_bits
        self.num_faults, self.num_edges, self.num_flips = (
            network.num_faults,
            len(plan.edge_bits),
            len(plan.flips),
        )
        self.num_outputs = network.num_outputs
        self.outcomes = plan.outcomes
        self.places = np.argsort(plan.outcomes)
        opens, closes = _lifetimes(plan)
        span = int((closes - opens).max(initial=0)) + 1
        self.span = span * len(plan.outcomes) // max(self.num_faults, 1)
        count = 1 if whole else self.num_faults // max(_LEAST_FAULTS, _LEAST_SPANS * span)
        if count < 2:
            checks = np.arange(plan.num_checks, dtype=np.int32)
            self.stretches = [Stretch(plan, Window(0, self.num_faults, 0, True, True, checks))]
            return
        ends = np.linspace(0, self.num_faults, count + 1).astype(int).tolist()
        self.stretches = [
            _stretch(plan, first, last, _MARGIN_SPANS * span, opens, closes)
            for first, last in zip(ends, ends[1:], strict=False)
        ]

    def places_of(self, stretch: int) -> tuple[int, int]:
        """Where the swept part of a stretch starts and stops."""
        plan, window = self.stretches[stretch]
        start, stop = window.offset + plan.first_outcomes[[window.first, window.last]]
        return int(start), int(stop)

    def rates(self, stretch: int, rows: Floats | None) -> Rates:
        """From up to SHOTS `rows` of the probabilities of all outcomes, or else from the network's own."""
        plan = self.stretches[stretch].plan

        def ordered(rows: Floats) -> Rates:
            probabilities = rows.take(plan.outcomes, axis=1)
            return Rates(probabilities, Priors.of(probabilities, plan))

        def shared() -> Rates:
            probabilities, priors = ordered(self._network.table.probabilities[None])
            return Rates(probabilities, Propagation(plan).with_first_pass(plan, priors))

        return self._once(stretch, shared) if rows is None else ordered(rows)


def _lifetimes(plan: SparsePlan) -> tuple[Integers, Integers]:
    """The first and the last fault of each check."""
    owners = np.repeat(np.arange(len(plan.pinned)), np.diff(plan.first_edges))
    ends = np.zeros((2, plan.num_checks), dtype=np.int64)
    for row, end in zip(ends, (OPENS, CLOSES), strict=True):
        edges = np.flatnonzero(plan.edge_ends & end)
        row[plan.edge_bits[edges]] = owners[edges]
    return ends[0], ends[1]


def _stretch(
    plan: SparsePlan, first: int, last: int, margin: int, opens: Integers, closes: Integers
) -> Stretch:
    low, high = max(first - margin, 0), min(last + margin, len(plan.pinned))
    edges = slice(plan.first_edges[low], plan.first_edges[high])
    outcomes = slice(plan.first_outcomes[low], plan.first_outcomes[high])
    flips = slice(plan.first_flips[outcomes.start], plan.first_flips[outcomes.stop])
    bits, edge_bits = np.unique(plan.edge_bits[edges], return_inverse=True)
    is_whole = bits < plan.num_checks
    is_whole[is_whole] = (opens[bits[is_whole]] >= low) & (closes[bits[is_whole]] < high)
    numbers = np.argsort(np.argsort(~is_whole, kind="stable"))
    part = plan._replace(
        first_edges=plan.first_edges[low : high + 1] - edges.start,
        edge_bits=numbers[edge_bits].astype(np.int32),
        edge_slots=plan.edge_slots[edges],
        edge_ends=plan.edge_ends[edges],
        pinned=plan.pinned[low:high],
        first_outcomes=plan.first_outcomes[low : high + 1] - outcomes.start,
        outcomes=plan.outcomes[outcomes],
        first_flips=plan.first_flips[outcomes.start : outcomes.stop + 1] - flips.start,
        flips=plan.flips[flips],
        keys=plan.keys[outcomes],
        num_checks=int(is_whole.sum()),
        num_bits=len(bits),
    )
    window = Window(
        first - low, last - low, int(outcomes.start), first == 0, last == len(plan.pinned), bits[is_whole]
    )
    return Stretch(part, window)
