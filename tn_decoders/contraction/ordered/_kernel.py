"""The compiled time-ordered sweep. `_plain.sweep` is its twin, to which it adds only the cutting.

A state's score is its size times its look (`_ranks.py`). A step makes only the children whose score is within
a set share of the best. Most states have nothing to do with a given step, and cost it one test of their key.
The others fall into a few *patterns*, by their bits in the step's slots, and a pattern's gains are found
once.
"""

import math
from typing import Any, NamedTuple

from ..._native.jit import inlined, step
from ..._native.vectors import lowest_bit, pointer
from ._keys import factor_of, mixed, size_of, spread
from ._look_ahead import Prospects, odds_of
from ._memory import CUT, GAINS_HEAD, PATTERNS, StateRows, SweepMemory, absorb, rows_of, sift
from ._program import BOTH, Tables
from ._ranks import ROW, Ranking, column_of, find_scrambled, look_of, set_factors

OVERFLOW = -1
# In log, while as many detectors close as can be open. A state that was cut long ago would have met the same
# later surprises as the others. Set by benchmarks.ordered_trust.
_FADING = 2.0


class Limits(NamedTuple):
    """With `share` 0 nothing is cut, and a sweep that outgrows its memory gives up."""

    states: int
    share: float  # of the best score, below which a state is cut


class _Stage(NamedTuple):
    """Pointers to what the step in hand works with."""

    watch: Any  # (words,) a state with none of these bits is left as it is, but for its children
    pattern: Any  # (words,) the bits that make a pattern
    own: Any  # (words,) the step's hidden bits
    wanted: Any  # (words,) the slots that it closes on detectors that fired
    key: Any  # (words,) scratch
    masked: Any  # (words,) scratch
    zero: Any  # (words,) a key with no bit set
    slots: Any  # (edges,)
    columns: Any  # (edges,) scratch
    inverses: Any  # (edges,) scratch
    flips: Any
    touches: Any
    signs: Any
    coefficients: Any
    chosen: Any  # (states, 3) each state that the step visits, its case, and where its gains are
    gains: Any  # for each pattern its largest gains, then each move's ratio of looks
    patterns: Any  # (PATTERNS, 3) digest, step and where the gains are


@step
def sweep(tables: Tables, fired: Any, prospects: Prospects, limits: Limits, memory: SweepMemory) -> Any:
    """Returns the number of states left in `memory` (or OVERFLOW), their log scale, peak and margin.

    The margin is how far in log the result lies above what the cut states promised. The scores add up to the
    same at every step if the look-ahead is right. Where the sum falls, the kept states fared worse than it
    foresaw, and one that was cut may have been the better.
    """
    words = tables.flips.shape[1]
    masks = pointer(memory.masks)
    ranking = Ranking(
        pointer(memory.factors), pointer(memory.factors) + ROW * tables.num_slots, pointer(memory.bit_odds),
        pointer(memory.windows), masks, masks + words, masks + 3 * words, words,
        2 * tables.num_slots,
    )  # fmt: skip
    stage = _Stage(
        masks + 4 * words, masks + 5 * words, masks + 6 * words, masks + 7 * words, masks + 8 * words,
        masks + 2 * words, masks + 9 * words, pointer(memory.slots), pointer(memory.slots) +
        memory.slots.shape[1], pointer(memory.inverses), pointer(tables.flips), pointer(tables.touches),
        pointer(tables.signs), pointer(tables.coefficients), pointer(memory.chosen), pointer(memory.gains),
        pointer(memory.patterns),
    )  # fmt: skip
    rows = rows_of(memory)
    moves, case_starts, bits, edges = tables.moves, tables.case_starts, tables.bits, tables.edges
    _start(memory)
    count, mask = sift(rows, 1, stage.wanted, 0.0, 1.0, -1)
    log_scale, best, share, settled, peak = 0.0, 1.0, limits.share, 1, 1
    # The sum of the scores as foreseen, and the most that a cut state may still be worth, in the same units.
    foreseen, promised, margin = 1.0, 0.0, math.inf
    for index in range(len(tables.steps)):
        now, number = tables.steps[index], prospects.ops[index]
        op, cases = tables.ops[number], pointer(case_starts) + tables.ops[number].first_case
        moved, closed, gain = _advance(now, edges, fired, prospects.odds, prospects.coherence, ranking, stage)
        foreseen *= gain * prospects.gains[index] * (1 - _FADING / max(tables.num_slots, 4)) ** closed
        _watch(now, bits, tables.windows, prospects.after, rows.live, ranking, stage)
        for word in range(words):
            stage.watch[word] = stage.pattern[word] | tables.watched[number, word]
        everyone = moved or op.touches_all
        chosen, best = _choose(
            now, index, bits, cases, moves, rows, count, best * share, everyone, ranking, stage
        )
        least = 0.0 if op.projects else best * share
        while True:
            made = _expand(cases, moves, rows, chosen, least, ranking, stage)
            if made != OVERFLOW:
                break
            if not limits.share:
                return OVERFLOW, 0.0, peak, 0.0
            least = max(4 * least, best * share, 1e-300)
        count, mask = absorb(rows, count, mask, made, index)
        log_scale += math.log(op.scale)
        _finish(now, edges, ranking)
        if everyone or count > min(settled + settled // 4 + 8, rows.room) or index == len(tables.steps) - 1:
            best, total, least = _threshold(rows, count, limits, memory.histogram)
            if best == 0:
                return 0, 0.0, peak, -math.inf
            share = least / best
            scale = _largest(rows, count)
            promised *= foreseen
            if limits.share:
                promised = max(promised, least)
                margin = min(margin, math.log(total / promised))
            foreseen, promised = 1.0, promised / scale
            log_scale += math.log(scale)
            count, mask = sift(rows, count, stage.wanted, least, 1 / scale, index)
            best, settled, peak = best / scale, count, max(peak, count)
            if count > rows.room:
                return OVERFLOW, 0.0, peak, 0.0
    return count, log_scale, peak, margin


@inlined
def _start(memory: SweepMemory) -> None:
    memory.factors[:] = 1.0
    memory.bit_odds[:] = 1.0
    memory.windows[:] = 0
    memory.patterns[:] = -1
    memory.masks[2:] = 0
    memory.keys[0] = 0
    memory.values[0] = 1.0
    memory.looks[0] = memory.scores[0] = 1.0
    memory.taped[0] = 0
    memory.followed[0] = 0 if len(memory.history) else CUT


@inlined
def _advance(
    now: Any, edges: Any, fired: Any, odds: Any, coherence: Any, ranking: Ranking, stage: _Stage
) -> Any:
    """Moves the look-ahead of the step's slots past it.

    Returns whether it closes a detector that fired, how many it closes, and the factor by which the scores
    grow only because the detectors' odds have changed.
    """
    moved, closed, gain = False, 0, 1.0
    for word in range(ranking.words):
        stage.pattern[word] = stage.wanted[word] = 0
    for k in range(now.edges):
        number = now.first_edge + k
        edge = edges[number]
        stage.slots[k] = edge.slot
        word, shift, has_fired = edge.slot >> 5, 2 * (edge.slot & 31), fired[edge.detector]
        stage.pattern[word] |= BOTH << shift
        set_factors(
            ranking.factors + ROW * edge.slot, odds[number], coherence[number], has_fired, edge.closes
        )
        closed += edge.closes
        if not edge.opens:  # the factors are relative to the chance of no flip, which is 1 / (1 + f)
            later = 0.0 if edge.closes else ranking.factors[ROW * edge.slot + BOTH]
            gain *= (1 + later) / (1 + ranking.earlier[ROW * edge.slot + BOTH])
        if edge.closes and has_fired:
            stage.wanted[word] |= BOTH << shift
            moved = True
    return moved, closed, gain


@inlined
def _watch(now: Any, bits: Any, windows: Any, after: Any, live: Any, ranking: Ranking, stage: _Stage) -> None:
    """Moves the step's hidden bits past it, and adds to the pattern all those that bear on it."""
    words = ranking.words
    for word in range(words):
        stage.own[word] = 0
    for word in range(words):
        left = live[word] & ranking.hidden_mask[word]
        while left:
            place = lowest_bit(left)
            left &= left - 1
            window, shared = ranking.windows + (64 * word + place - ranking.first_hidden) * words, 0
            for other in range(words):
                shared |= window[other] & stage.pattern[other]
            stage.pattern[word] |= (shared != 0) << place
    for place in range(now.first_bit, now.first_bit + now.bits):
        position = ranking.first_hidden + bits[place]
        stage.own[position >> 6] |= 1 << (position & 63)
        stage.pattern[position >> 6] |= 1 << (position & 63)
        ranking.bit_odds[bits[place]] = odds_of(after, place)
        for word in range(words):
            ranking.windows[bits[place] * words + word] = windows[place, word]


@inlined
def _finish(now: Any, edges: Any, ranking: Ranking) -> None:
    for number in range(now.first_edge, now.first_edge + now.edges):
        for entry in range(ROW * edges[number].slot, ROW * (edges[number].slot + 1)):
            if edges[number].closes:
                ranking.factors[entry] = 1.0
            ranking.earlier[entry] = ranking.factors[entry]


@inlined
def _choose(
    now: Any,
    index: int,
    bits: Any,
    cases: Any,
    moves: Any,
    rows: StateRows,
    count: int,
    least: float,
    everyone: bool,
    ranking: Ranking,
    stage: _Stage,
) -> Any:
    """Lists the states that the step has to visit. Returns how many, and the best score that it can leave."""
    words, gains = ranking.words, stage.gains
    used = _pattern_gains(now, cases, moves, stage.zero, 0, ranking, stage)
    leaving = gains[1]  # the largest gain of a child of a state that the step does not otherwise concern
    chosen, best = 0, 0.0
    for row in range(count):
        score, key, seen = rows.scores[row], rows.keys + row * words, 0
        for word in range(words):
            seen |= key[word] & stage.watch[word]
        if not (seen or everyone or score * leaving > least):
            best = max(best, score)
            continue
        if score == 0:
            continue
        digest = owned = case = where = 0
        for word in range(words):
            digest = mixed(digest, key[word] & stage.pattern[word])
            owned |= key[word] & stage.own[word]
        if owned:
            for place in range(now.bits):
                position = ranking.first_hidden + bits[now.first_bit + place]
                case |= (key[position >> 6] >> (position & 63) & 1) << place
            where = used
            used = _gains(now, cases + case, moves, key, rows.looks[row], where, ranking, stage)
        elif digest:
            entry = stage.patterns + 3 * spread(digest, PATTERNS - 1)
            if entry[0] != digest or entry[1] != index:
                entry[0], entry[1], entry[2] = digest, index, used
                used = _pattern_gains(now, cases, moves, key, used, ranking, stage)
            where = entry[2]
        stage.chosen[3 * chosen] = row
        stage.chosen[3 * chosen + 1] = case
        stage.chosen[3 * chosen + 2] = where
        chosen += 1
        best = max(best, score * gains[where])
    return chosen, best


@inlined
def _pattern_gains(
    now: Any, cases: Any, moves: Any, key: Any, where: int, ranking: Ranking, stage: _Stage
) -> int:
    """For the states that share a key's pattern, in which none of the step's hidden bits is set.

    The gain of a move that sets one is only a guess, since the bit's window is wider than the pattern.
    """
    for word in range(ranking.words):
        stage.masked[word] = key[word] & stage.pattern[word]
    earlier = look_of(ranking, stage.masked, stage.pattern) if now.bits else 1.0
    find_scrambled(ranking, stage.masked)
    for k in range(now.edges):
        earlier *= ranking.earlier[ROW * stage.slots[k] + column_of(ranking, stage.masked, stage.slots[k])]
    return _gains(now, cases, moves, stage.masked, earlier, where, ranking, stage)


@inlined
def _gains(
    now: Any, case: Any, moves: Any, key: Any, look: float, where: int, ranking: Ranking, stage: _Stage
) -> int:
    """Writes the largest gains of a case's moves, and then the ratio by which each one changes the `look`."""
    top = leaving = untouched = 0.0
    after, zeros = -1, 0
    for number in range(case[0], case[1]):
        move = moves[number]
        if move.after != after:
            after = move.after
            for word in range(ranking.words):
                stage.key[word] = key[word] ^ stage.flips[number * ranking.words + word] & stage.own[word]
            untouched, zeros = _untouched_look(now, ranking, stage)
            untouched /= look
        ratio, zeros_left = untouched, zeros
        for touch in range(move.first_touch, move.first_touch + move.touches):
            edge, code = stage.touches[2 * touch], stage.touches[2 * touch + 1]
            ratio *= ranking.factors[stage.columns[edge] ^ code] * stage.inverses[edge]
            zeros_left -= ranking.factors[stage.columns[edge]] == 0
        if zeros_left:
            ratio = 0.0
        stage.gains[where + GAINS_HEAD + number - case[0]] = ratio
        if not move.stays:
            leaving = max(leaving, ratio * move.bound)
        if move.before or not move.after:
            top = max(top, ratio * move.bound)
    stage.gains[where] = top
    stage.gains[where + 1] = leaving
    return where + GAINS_HEAD + case[1] - case[0]


@inlined
def _untouched_look(now: Any, ranking: Ranking, stage: _Stage) -> Any:
    """The look of `stage.key` after the step without its factors of zero, and how many those are.

    It notes each slot's column and the inverse of its factor, so that a move need only swap its own slots'.
    """
    look = look_of(ranking, stage.key, stage.pattern) if now.bits else 1.0
    zeros = 0
    for k in range(now.edges):
        stage.columns[k] = ROW * stage.slots[k] + column_of(ranking, stage.key, stage.slots[k])
        factor = ranking.factors[stage.columns[k]]
        zeros += factor == 0
        factor += factor == 0
        look *= factor
        stage.inverses[k] = 1 / factor
    return look, zeros


@inlined
def _expand(
    cases: Any, moves: Any, rows: StateRows, chosen: int, least: float, ranking: Ranking, stage: _Stage
) -> int:
    """Notes what becomes of each chosen state, and makes their children. Returns how many, or OVERFLOW."""
    words, made = ranking.words, 0
    for visit in range(chosen):
        row, case = stage.chosen[3 * visit], stage.chosen[3 * visit + 1]
        where = stage.chosen[3 * visit + 2]
        gains = stage.gains + (where + GAINS_HEAD - cases[case])
        key, score = rows.keys + row * words, rows.scores[row]
        rows.visited[visit], rows.stay_factors[visit] = row, 0j
        end = cases[case + 1]
        if score * stage.gains[where + 1] <= least:  # it can only stay
            end = min(end, cases[case] + 1)
        for number in range(cases[case], end):
            move = moves[number]
            if score * gains[number] * move.bound <= least:
                continue
            factor = factor_of(key, words, stage.signs, stage.coefficients, move.first_term, move.terms)
            look = rows.looks[row] * gains[number]
            if move.stays:
                rows.stay_factors[visit], rows.stay_looks[visit] = factor, look
                continue
            if made == rows.room:
                return OVERFLOW
            child = rows.child_keys + made * words
            for word in range(words):
                child[word] = key[word] ^ stage.flips[number * words + word]
            if move.after and not case:
                look = look_of(ranking, child, stage.zero)
            value = factor * rows.values[row]
            if size_of(value) * look > least:
                rows.child_values[made], rows.child_looks[made] = value, look
                rows.parents[made], rows.child_moves[made] = row, number
                made += 1
    rows.visited[chosen] = -1
    return made


@inlined
def _largest(rows: StateRows, count: int) -> float:
    largest = 0.0
    for row in range(count):
        largest = max(largest, size_of(rows.values[row]))
    return largest


@step
def _threshold(rows: StateRows, count: int, limits: Limits, histogram: Any) -> Any:
    """The best score, their sum, and the score above which lie only states within the limits."""
    best = total = 0.0
    for row in range(count):
        best = max(best, rows.scores[row])
        total += rows.scores[row]
    least, alive = best * limits.share, 0
    for row in range(count):
        alive += rows.scores[row] > least
    if alive <= limits.states or not limits.share:
        return best, total, least
    histogram[:] = 0
    per_bin = -math.log(limits.share) / (len(histogram) - 1)
    for row in range(count):
        if rows.scores[row] > least:
            histogram[int(math.log(best / rows.scores[row]) / per_bin)] += 1
    kept, last = histogram[0], 1
    while kept + histogram[last] <= limits.states:
        kept += histogram[last]
        last += 1
    return best, total, best * math.exp(-last * per_bin)
