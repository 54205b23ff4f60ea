"""How the compiled sparse sweep applies one fault: it weighs the states, lists children and merges them."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from ...._native.jit import inlined
from ...._native.vectors import (
    count_bits,
    greatest,
    less,
    loader,
    lowest_bit,
    splatter,
    store,
    where_less,
    where_set,
)
from ._plan import CLOSES, OPENS
from ._states import (
    BLOCK,
    States,
    probe,
)
from ._tape import Pen, note_child

_load, _splat = loader(BLOCK), splatter(types.float32, BLOCK)
_NEGLIGIBLE = 1e-30  # a score below this is taken as 0, before it becomes a slow subnormal number
UNLIKELY = 1e-12  # a fault's first outcome is factored out of the masses, unless it is below this


class ShotPlan(NamedTuple):
    """Pointers into the plan, and to one shot's data."""

    first_edges: Any
    slots: Any
    bits: Any
    ends: Any
    first_outcomes: Any
    first_flips: Any
    flips: Any
    keys: Any
    probabilities: Any
    observed: Any
    power: float  # of the odds, in the scores
    offset: int
    is_guided: bool
    gains: Any
    until: Any


@inlined
def set_edges(faults: ShotPlan, fault: int, weights: Any, states: States) -> None:
    """Opens the fault's new checks, and fills `factors` and `places`. A closing check has look-ahead 0."""
    first = faults.first_edges[fault]
    for k in range(faults.first_edges[fault + 1] - first):
        slot, end, factors = faults.slots[first + k], faults.ends[first + k], states.factors + 4 * k
        if end & OPENS:
            states.inverted[slot] ^= faults.observed[faults.bits[first + k]]
        new = np.float32(0) if end & CLOSES else weights[k]
        if faults.is_guided and faults.until[faults.bits[first + k]] > fault:
            new = np.float32(1)
        undo, even = np.float32(1) / states.held[slot], states.inverted[slot]
        states.held[slot] = np.float32(1) if end & CLOSES else new
        factors[even], factors[1 - even], factors[2 + even], factors[3 - even] = 1, new * undo, new, undo
        states.places[2 * k], states.places[2 * k + 1] = (slot >> 5) * states.room, 1 << (slot & 31)


@inlined
def branch(
    faults: ShotPlan,
    fault: int,
    states: States,
    scores: Any,
    weighed: Any,
    count: int,
    best: Any,
    share: float,
) -> Any:
    """Weighs the states, and lists the children that score above `share` of the best.

    Returns the best score, about how many states are above that share too, and the number of children.
    """
    begin, end = faults.first_outcomes[fault], faults.first_outcomes[fault + 1]
    degree, nothing = faults.first_edges[fault + 1] - faults.first_edges[fault], faults.probabilities[begin]
    stay, scale = (1.0, 1 / nothing) if nothing > UNLIKELY else (nothing, 1.0)
    top, alive, pending, unit = np.float32(0), 0, 0, np.float32(1) / best
    for outcome in range(begin + 1, end):
        odds, factors = faults.probabilities[outcome] * scale, states.factors
        if end - begin > 2:
            factors = _factors_of(faults, outcome, states.factors, degree)
        # Where nothing is cut, a score only tells whether a state is there.
        kept, gain = (stay, odds) if share else (np.float64(stay > 0), np.float64(odds > 0))
        if faults.power != 1:
            kept, gain = kept**faults.power, gain**faults.power
        if faults.is_guided and odds > 0:
            gain = max(gain, faults.gains[outcome] * kept)
        top_state, top_child, alive = _weigh(
            states,
            factors,
            degree,
            scores,
            weighed,
            count,
            unit * np.float32(kept),
            unit * np.float32(gain),
            share,
        )
        top = max(top, top_state, top_child)
        threshold = np.float32(top * share)
        if top_child > threshold:
            pending = _list_children(states, count, threshold, outcome, odds, pending)
    if stay != 1:
        for i in range(count):
            states.masses[i] *= stay
    return top, alive, pending


@inlined
def _factors_of(faults: ShotPlan, outcome: int, factors: Any, degree: int) -> Any:
    """The factors of an outcome that flips only some of its fault's edges."""
    own = factors + 4 * degree
    for k in range(degree):
        for bit in range(2):
            own[4 * k + bit] = own[4 * k + 2 + bit] = factors[4 * k + bit]
    for flip in range(faults.first_flips[outcome], faults.first_flips[outcome + 1]):
        k = faults.flips[flip]
        own[4 * k + 2], own[4 * k + 3] = factors[4 * k + 2], factors[4 * k + 3]
    return own


@inlined
def _weigh(
    states: States,
    factors: Any,
    degree: int,
    scores: Any,
    weighed: Any,
    count: int,
    stay: Any,
    gain: Any,
    share: float,
) -> Any:
    """Each state's new score and its child's. Returns the best of each, and the states above `share`."""
    top_state = top_child = _splat(0)
    alive = 0
    for block in range(0, count, BLOCK):
        before = _load(scores, block)
        state, child = before * _splat(stay), before * _splat(gain)
        for k in range(degree):
            words, mask, own = (
                states.words + states.places[2 * k],
                np.uint32(states.places[2 * k + 1]),
                factors + 4 * k,
            )
            state = state * where_set(words, block, mask, _splat(own[1]), _splat(own[0]))
            child = child * where_set(words, block, mask, _splat(own[3]), _splat(own[2]))
        state = where_less(state, _splat(_NEGLIGIBLE), _splat(0), state)
        store(weighed, block, state)
        store(states.children, block, child)
        top_state = where_less(state, top_state, top_state, state)
        top_child = where_less(child, top_child, top_child, child)
        alive += count_bits(less(_splat(share), state))
    return greatest(top_state), greatest(top_child), alive


@inlined
def _list_children(
    states: States, count: int, threshold: Any, outcome: int, odds: float, pending: int
) -> int:
    for block in range(0, count, BLOCK):
        lanes = less(_splat(threshold), _load(states.children, block))
        while lanes and count + pending < states.room - BLOCK:
            i = block + lowest_bit(lanes)
            lanes &= lanes - 1
            states.parents[pending], states.outcomes[pending] = i, outcome
            states.parent_nodes[pending] = states.nodes[i]
            states.new_scores[pending], states.new_masses[pending] = (
                states.children[i],
                states.masses[i] * odds,
            )
            pending += 1
    return pending


@inlined
def merge(
    pen: Pen,
    faults: ShotPlan,
    states: States,
    scores: Any,
    count: int,
    pending: int,
    mask: int,
    adding: bool,
) -> Any:
    """Adds each listed child to its equal, or to the end. Returns the new count and the extreme masses."""
    least, most = np.inf, 0.0
    for c in range(pending):
        parent, outcome, mass = states.parents[c], states.outcomes[c], states.new_masses[c]
        least, most, key = min(least, mass), max(most, mass), states.hashes[parent] ^ faults.keys[outcome]
        place = probe(states, mask, key)
        i, before = states.table[place], 0.0
        if i < 0:
            states.table[place], states.hashes[count] = count, key
            states.masses[count], scores[count] = mass, states.new_scores[c]
            for w in range(states.num_words):
                states.words[w * states.room + count] = states.words[w * states.room + parent]
            for flip in range(faults.first_flips[outcome], faults.first_flips[outcome + 1]):
                edge = states.places + 2 * faults.flips[flip]
                states.words[edge[0] + count] ^= np.uint32(edge[1])
            i = count
            count += 1
        else:
            before = states.masses[i] if scores[i] > 0 else 0.0
            states.masses[i] = mass + before
            scores[i] = states.new_scores[c] + (scores[i] if adding else np.float32(0))
        note_child(pen, states, i, states.parent_nodes[c], faults.offset + outcome, mass, before)
    store(scores, count, _splat(0))
    return count, least, most
