"""The compiled sparse sweep. `_plain.py` is the same algorithm on a dictionary, and the one to read first.

It differs in when it prunes. A child below the threshold is never made, but a state that sinks below it
stays until the list has doubled or half of it has sunk, since weighing it costs less than removing it. And
under tiny rates its scores take the odds to a power below 1, while the masses stay exact.

`Steering` changes the scores alone, too. A hinted outcome multiplies a score by its gain in place of its
odds, and a check has no look-ahead while a hinted fault is still to come on it. So a hinted error keeps up.
"""

import math
from typing import Any

import numpy as np
from numba import types

from ...._native.jit import inlined, kernel
from ...._native.vectors import (
    pointer,
    splatter,
    store,
)
from ._arguments import Found, Lanes, Steering, Window
from ._beliefs import Agendas
from ._branching import ShotPlan, branch, merge, set_edges
from ._plan import CLOSES, SparsePlan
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
    reindex,
    rescale,
    states_in,
)
from ._tape import BEST, ROOT, Pen, Tape, forget_dead_ends, note_child, pen_of, read_error

_splat = splatter(types.float32, BLOCK)
_SMALL, _LOST = 1e-60, 1e-300  # masses are rescaled outside the first, and have lost digits below the second


@kernel
def sweep(
    plan: SparsePlan,
    window: Window,
    shots: Lanes,
    agendas: Agendas,
    guide: Steering,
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
        faults = ShotPlan(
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
def _mark(faults: ShotPlan, guide: Steering, hints: Any, is_on: bool) -> None:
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
    faults: ShotPlan,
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
        set_edges(faults, fault, weights, states)
        best, alive, pending = branch(faults, fault, states, scores, weighed, count, best, share)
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
            count, least, most = merge(pen, faults, states, scores, count, pending, mask, floor > 0)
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
    pen: Pen, faults: ShotPlan, fault: int, numbers: Any, states: States, scores: Any, count: int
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
