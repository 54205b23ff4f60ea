"""The compiled sparse sweep. `_plain.py` is the same algorithm on a dictionary, and the one to read first.

It differs in when it prunes. A child below the threshold is never made, but a state that sinks below it
stays until the list has doubled or half of it has sunk, since weighing it costs less than removing it. And
under tiny rates its scores take the odds to a power below 1, while the masses stay exact.

A `Guide` changes the scores alone, too. A hinted outcome multiplies a score by its gain in place of its odds,
and a check has no look-ahead while a hinted fault is still to come on it. So a hinted error keeps up.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ...._native.jit import inlined, kernel
from ...._native.vectors import (
    count_bits,
    greatest,
    less,
    loader,
    lowest_bit,
    pointer,
    splatter,
    store,
    where_less,
    where_set,
)
from ._beliefs import Agendas
from ._plan import CLOSES, OPENS, SparsePlan
from ._states import (
    BEST_SCORE,
    BLOCK,
    COUNT,
    CUT,
    LOG_SCALE,
    PEAK,
    Memory,
    States,
    cut_for,
    keep_above,
    probe,
    reindex,
    rescale,
    states_in,
)
from ._tape import BEST, ROOT, Pen, Tape, forget_dead_ends, note_child, pen_of, read_error

_load, _splat = loader(BLOCK), splatter(types.float32, BLOCK)
_SMALL, _LOST = 1e-60, 1e-300  # masses are rescaled outside the first, and have lost digits below the second
_NEGLIGIBLE = 1e-30  # a score below this is taken as 0, before it becomes a slow subnormal number
UNLIKELY = 1e-12  # a fault's first outcome is factored out of the masses, unless it is below this


class Window(NamedTuple):
    """The faults of a plan that are swept, from `first` up to `last`."""

    first: int
    last: int
    offset: int  # the place in the whole sweep of the plan's first outcome
    starts: bool  # the whole sweep
    ends: bool
    checks: np.ndarray  # the network's number for each check of the plan


class Shots(NamedTuple):
    checks: np.ndarray
    probabilities: np.ndarray  # (1 or shots, outcomes)
    powers: np.ndarray  # (1 or shots,) of the odds, in the scores
    caps: np.ndarray  # the most states
    floors: np.ndarray  # the share of the best score below which a state is cut
    wanted: (
        np.ndarray
    )  # (shots or 0, 2, words): the outputs, and their mask, of a class whose error is wanted


class Guide(NamedTuple):
    """The hints of shot i are the entries from starts[i] to starts[i + 1]."""

    starts: np.ndarray
    faults: np.ndarray
    outcomes: np.ndarray
    hinted_gains: np.ndarray
    gains: np.ndarray  # scratch, for each outcome
    until: np.ndarray  # scratch, for each bit: its last hinted fault


class Found(NamedTuple):
    """The best classes of each shot, the best first. Axes for several sweeps may follow that of the shots."""

    log_masses: np.ndarray  # (shots, classes), -inf where there are fewer
    outputs: np.ndarray  # (shots, classes, words) their bits
    peaks: np.ndarray  # the most states that were kept
    cuts: np.ndarray  # the largest share of the best score below which anything was cut

    @classmethod
    def empty(cls, shape: tuple[int, ...], classes: int, outputs: int) -> "Found":
        return cls(
            np.full((*shape, classes), -np.inf),
            np.zeros((*shape, classes, outputs // 32 + 1), dtype=np.uint32),
            np.zeros(shape, dtype=np.int64),
            np.zeros(shape),
        )

    def write(self, where: Any, other: "Found") -> None:
        for own, new in zip(self, other, strict=True):
            own[where] = new

    def take(self, where: Any) -> "Found":
        return Found(*(field[where] for field in self))


class _Faults(NamedTuple):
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


@kernel
def sweep(
    plan: SparsePlan,
    window: Window,
    shots: Shots,
    agendas: Agendas,
    guide: Guide,
    lanes: tuple[int, int],
    memory: Memory,
    tape: Tape,
    found: Found,
    errors: Any,
) -> None:
    """Sweeps the window for a range of the shots, and leaves the last one's boundary in `memory`.

    `errors` is two arrays, for the places of the outcomes of each shot's best error and for their number.
    """
    states, pen = states_in(memory), pen_of(tape)
    for shot in range(*lanes):
        row, hints = min(shot, len(shots.powers) - 1), range(guide.starts[shot], guide.starts[shot + 1])
        faults = _Faults(
            pointer(plan.first_edges), pointer(plan.edge_slots), pointer(plan.edge_bits),
            pointer(plan.edge_ends), pointer(plan.first_outcomes), pointer(plan.first_flips),
            pointer(plan.flips), pointer(plan.keys), pointer(shots.probabilities[row]),
            pointer(shots.checks[shot]), shots.powers[row], window.offset, len(hints) > 0,
            pointer(guide.gains), pointer(guide.until),
        )  # fmt: skip
        if window.starts:
            _start(states, memory, pen)
        agenda = agendas.faults[shot, : agendas.sizes[shot, 0]]
        weights = pointer(agendas.weights[shot, agendas.sizes[shot, 1] :])
        _mark(faults, guide, hints, True)
        _sweep(pen, faults, window, agenda, weights, states, memory, shots.caps[shot], shots.floors[shot])
        _mark(faults, guide, hints, False)

        count = int(memory.status[COUNT])
        found.peaks[shot], found.cuts[shot] = memory.status[PEAK], memory.status[CUT]
        if window.ends:
            log_scale = memory.status[LOG_SCALE]
            _report(states, count, log_scale, plan.num_outputs, found.log_masses[shot], found.outputs[shot])
        if pen.use == BEST:
            errors[1][shot] = -1
            if count:
                best = _to_read(memory, count, window.ends, shots.wanted[shot : shot + 1])
                errors[1][shot] = read_error(pen, np.int64(states.nodes[best]), errors[0][shot])
            if not window.ends:
                forget_dead_ends(pen, states.nodes, count)


@inlined
def _start(states: States, memory: Memory, pen: Pen) -> None:
    """One state, which owes nothing."""
    memory.held[:] = 1
    memory.inverted[:] = 0
    memory.words[:, 0] = 0
    states.hashes[0], states.masses[0], states.nodes[0], memory.scores[0, 0] = 0, 1.0, ROOT, 1
    memory.status[:] = 0
    memory.status[COUNT] = memory.status[BEST_SCORE] = memory.status[PEAK] = 1
    pen.used[0] = ROOT + 1


@inlined
def _to_read(memory: Memory, count: int, has_ended: bool, wanted: Any) -> int:
    """The state whose error is read. At the end, a state's outputs are its first bits."""
    best = 0
    for i in range(count):
        if has_ended and len(wanted):
            differs = False
            for w in range(wanted.shape[2]):
                differs |= memory.words[w, i] & wanted[0, 1, w] != wanted[0, 0, w]
            if not differs:
                return i
        if (
            memory.masses[0, i] > memory.masses[0, best]
            if has_ended
            else memory.scores[0, i] > memory.scores[0, best]
        ):
            best = i
    return best


@inlined
def _mark(faults: _Faults, guide: Guide, hints: Any, is_on: bool) -> None:
    """Spreads a shot's hints over the guide's scratch, or clears that."""
    for hint in hints:
        fault, outcome = guide.faults[hint], guide.outcomes[hint]
        guide.gains[outcome] = max(guide.gains[outcome], guide.hinted_gains[hint]) if is_on else 0
        for flip in range(faults.first_flips[outcome], faults.first_flips[outcome + 1]):
            bit = faults.bits[faults.first_edges[fault] + faults.flips[flip]]
            guide.until[bit] = max(guide.until[bit], fault) if is_on else 0


@inlined
def _sweep(
    pen: Pen,
    faults: _Faults,
    window: Window,
    agenda: Any,
    weights: Any,
    states: States,
    memory: Memory,
    cap: int,
    floor: float,
) -> None:
    """The agenda is read from its end, and `weights` points to the end of its weights."""
    status, scores, numbers = pointer(memory.status), pointer(memory.scores), pointer(window.checks)
    count, peak, best = int(status[COUNT]), int(status[PEAK]), np.float32(status[BEST_SCORE])
    log_scale, cut, share = status[LOG_SCALE], max(status[CUT], floor), floor
    limit, weighed = min(2 * count, cap) + BLOCK - 2, scores + states.room
    store(scores, count, _splat(0))
    mask = reindex(states, count, max(count, limit))

    for turn in range(len(agenda) - 1, -1, -1):
        fault = agenda[turn]
        weights = weights + (faults.first_edges[fault] - faults.first_edges[fault + 1])
        if fault < window.first:
            continue
        if fault >= window.last or not count:
            break
        if pen.use == BEST and pen.used[0] + states.room > pen.room:
            forget_dead_ends(pen, states.nodes, count)
        _set_edges(faults, fault, weights, states)
        best, alive, pending = _branch(faults, fault, states, scores, weighed, count, best, share)
        if best == 0 and floor > 0 and pen.use == BEST:
            _give_up(pen, faults, fault, numbers, states, scores, count)
            count, best, log_scale = 1, np.float32(1), -np.inf
            mask = reindex(states, count, limit)
            continue
        scores, weighed = weighed, scores
        if not 0 < best < np.inf:
            count, cut = 0, cut if best == 0 else 1.0
            break
        if pending:
            if count + pending >= states.room - BLOCK:
                cut = 1.0
            if 2 * (count + pending) > mask:
                mask = reindex(states, count, count + pending)
            count, least, most = _merge(pen, faults, states, scores, count, pending, mask, floor > 0)
            if least < _SMALL or most > 1 / _SMALL:
                log_scale += rescale(states, scores, count)
                cut = max(cut, _LOST if least < _LOST else 0.0)

        if count > limit or (count > BLOCK and 2 * (alive + pending) < count):
            share = cut_for(states, scores, count, best, floor, cap) if count > cap else floor
            count, complete = keep_above(states, scores, count, best * share, cap)
            cut, peak, limit = max(cut, share if complete else 1.0), max(peak, count), 2 * count + BLOCK
            store(scores, count, _splat(0))
            mask = reindex(states, count, limit)
    count = keep_above(states, scores, count, 0.0, count)[0]
    for i in range(count):
        memory.scores[0, i] = scores[i]
    status[COUNT], status[BEST_SCORE], status[LOG_SCALE] = count, best, log_scale
    status[PEAK], status[CUT] = max(peak, min(count, cap)), cut


@inlined
def _give_up(
    pen: Pen, faults: _Faults, fault: int, numbers: Any, states: States, scores: Any, count: int
) -> None:
    """No state can close the fault's checks. The best goes on alone, with those marked as unexplained.

    The sweep's masses are then lost, but its best error still shows the search for rivals where to look.
    """
    best = 0
    for i in range(count):
        best = i if scores[i] > scores[best] else best
    for w in range(states.num_words):
        states.words[w * states.room] = states.words[w * states.room + best]
    store(scores, 0, _splat(0))
    states.masses[0], scores[0] = 1.0, 1
    first = faults.first_edges[fault]
    for k in range(faults.first_edges[fault + 1] - first):
        word, mask = states.words + states.places[2 * k], np.uint32(states.places[2 * k + 1])
        if (
            faults.ends[first + k] & CLOSES
            and (word[0] & mask > 0) != states.inverted[faults.slots[first + k]]
        ):
            word[0] ^= mask
            note_child(
                pen, states, 0, np.int64(states.nodes[0]), -1 - numbers[faults.bits[first + k]], 1.0, 0.0
            )


@inlined
def _set_edges(faults: _Faults, fault: int, weights: Any, states: States) -> None:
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
def _branch(
    faults: _Faults,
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
def _factors_of(faults: _Faults, outcome: int, factors: Any, degree: int) -> Any:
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
def _merge(
    pen: Pen,
    faults: _Faults,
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


@inlined
def _report(states: States, count: int, log_scale: float, outputs: int, log_masses: Any, bits: Any) -> None:
    """Writes the heaviest of the final states, through a heap of their numbers in `parents`."""
    heap, log_masses[:] = states.parents, -np.inf
    for i in range(count):
        heap[i] = i
    for i in range(count // 2 - 1, -1, -1):
        _sift(heap, states.masses, i, count)
    for rank in range(min(count, len(log_masses))):
        log_masses[rank] = math.log(states.masses[heap[0]]) + log_scale
        for w in range(bits.shape[1]):
            bits[rank, w] = states.words[w * states.room + heap[0]] & ((1 << min(outputs - 32 * w, 32)) - 1)
        heap[0] = heap[count - 1 - rank]
        _sift(heap, states.masses, 0, count - 1 - rank)


@inlined
def _sift(heap: Any, masses: Any, i: int, size: int) -> None:
    while 2 * i + 1 < size:
        child = 2 * i + 1 + (2 * i + 2 < size and masses[heap[2 * i + 2]] > masses[heap[2 * i + 1]])
        if masses[heap[child]] <= masses[heap[i]]:
            return
        heap[i], heap[child], i = heap[child], heap[i], child
