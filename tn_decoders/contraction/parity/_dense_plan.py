"""What a dense sweep over a parity network does, action by action. Long circuits repay compiling it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import kernel, step
from ..._util.shaped import Floats, Integers
from ._network import ParityNetwork

OPEN, APPLY, CLOSE = range(3)
_CANDIDATES = 64  # how many of a turn's faults are looked at for the one that opens least


class DensePlan(NamedTuple):
    actions: Integers  # (actions, 2): OPEN and a bit, APPLY and a fault, or CLOSE and a place in the index
    first_outcomes: Integers  # (faults + 1,)
    masks: Integers  # the index bits that each outcome flips
    probabilities: Floats  # (1 or shots, outcomes)
    # For each action, a bound on the log of the factor by which a positive entry can shrink from there
    # until the next CLOSE.
    shrinkage: Floats
    outputs: Integers  # which output each bit of the final index is, from the top down
    width: int  # the most bits open at once


def plan_dense(network: ParityNetwork, order: Integers) -> DensePlan:
    """The sweep that closes the checks in `order`. Its boundary must be narrower than 63 bits."""
    table = network.table
    turns = network.turns(order)
    waiting = np.argsort(turns, kind="stable")
    actions = np.zeros((len(table) + network.num_bits + network.num_checks, 2), dtype=np.int64)
    places = np.full(network.num_bits, -1)
    flipped = np.zeros(len(table.probabilities), dtype=np.int64)
    rows = table.touches.indptr, table.touches.indices, table.starts, table.flips.indptr, table.flips.indices
    remaining = np.bincount(network.edges.bits, minlength=network.num_bits)
    remaining[network.num_checks :] = -1  # outputs never close
    width = _schedule(
        rows=tuple(row.astype(np.int64) for row in rows),
        waiting=waiting,
        turns=turns,
        remaining=remaining,
        actions=actions,
        places=places,
        flipped=flipped,
    )

    plan = DensePlan(
        actions=actions,
        first_outcomes=table.starts.astype(np.int64),
        masks=flipped,
        probabilities=np.zeros(0),  # `with_probabilities` fills in these two
        shrinkage=np.zeros(0),
        outputs=np.argsort(-places[network.num_checks :]),
        width=width,
    )
    return with_probabilities(plan, table.probabilities[None])


def with_probabilities(plan: DensePlan, probabilities: Floats) -> DensePlan:
    """The same sweep for (1 or shots, outcomes) probabilities."""
    firsts = plan.first_outcomes[:-1]
    bounds = np.zeros(len(plan.actions) + 1)
    if len(firsts):
        likely = np.maximum.reduceat(probabilities, firsts, axis=1).min(axis=0)
        least_positive = probabilities.min(axis=0, where=probabilities > 0, initial=1.0)
        unlikely = np.minimum.reduceat(least_positive, firsts)
        _bound(plan.actions, np.log(likely), np.log(unlikely), np.zeros(plan.width), bounds)
    return plan._replace(probabilities=np.array(probabilities, order="C"), shrinkage=bounds)


@kernel
def _schedule(
    rows: Any, waiting: Any, turns: Any, remaining: Any, actions: Any, places: Any, flipped: Any
) -> int:
    """Fills `actions`, each outcome's mask in `flipped`, and the last `places` of the bits in the index."""
    first_edges, bits, first_outcomes, first_flips, flips = rows
    index = np.zeros(len(places), dtype=np.int64)
    size = 0
    width = 0
    done = 0
    for position in range(len(waiting)):
        fault = _take_next(waiting, position, turns, first_edges, bits, places)
        for edge in range(first_edges[fault], first_edges[fault + 1]):
            if places[bits[edge]] < 0:
                index[size] = bits[edge]
                places[bits[edge]] = size
                actions[done, 0] = OPEN
                actions[done, 1] = bits[edge]
                size, done = size + 1, done + 1
        actions[done, 0], actions[done, 1] = APPLY, fault
        width = max(width, size)
        done = done + 1
        for outcome in range(first_outcomes[fault], first_outcomes[fault + 1]):
            for flip in range(first_flips[outcome], first_flips[outcome + 1]):
                flipped[outcome] |= 1 << places[flips[flip]]
        for edge in range(first_edges[fault], first_edges[fault + 1]):
            remaining[bits[edge]] -= 1
            if remaining[bits[edge]] == 0:
                place = places[bits[edge]]
                size = size - 1
                actions[done, 0], actions[done, 1] = CLOSE, place
                index[place] = index[size]
                places[index[size]] = place
                done = done + 1
    return width


@step
def _take_next(waiting: Any, position: int, turns: Any, first_edges: Any, bits: Any, places: Any) -> int:
    """Moves to `position` the fault of this turn that opens least, so that the vector stays short longest."""
    chosen = position
    least = math.inf
    for candidate in range(position, min(position + _CANDIDATES, len(waiting))):
        fault = waiting[candidate]
        opened = 0
        if turns[fault] != turns[waiting[position]]:
            break
        for edge in range(first_edges[fault], first_edges[fault + 1]):
            opened += places[bits[edge]] < 0
        if opened < least:
            chosen, least = candidate, opened
    for later in range(chosen, position, -1):
        waiting[later], waiting[later - 1] = waiting[later - 1], waiting[later]
    return waiting[position]


@kernel
def _bound(actions: Any, likely: Any, unlikely: Any, worst: Any, bounds: Any) -> None:
    """Any pattern of flips that some faults can make takes at most len(worst) of their unlikely outcomes."""
    total = 0.0
    for i in range(len(actions) - 1, -1, -1):
        if actions[i, 0] == CLOSE:
            total = 0.0
            worst[:] = 0.0
        elif actions[i, 0] == APPLY:
            fault = actions[i, 1]
            mildest = np.argmax(worst)
            total += likely[fault] + min(unlikely[fault] - worst[mildest], 0.0)
            worst[mildest] = min(worst[mildest], unlikely[fault])
        bounds[i] = total
