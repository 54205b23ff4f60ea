"""The compiled look-ahead of the sparse sweep, for SHOTS shots side by side. `_plain.look_ahead` is its twin.

Belief propagation passes over the faults backwards and forwards. A bias is P(even) - P(odd), so that of a sum
of flips is a product. A pass leaves on each edge the bias of the faults on its bit that it had already
visited, and the next pass reads it as the bias of those that it has yet to visit.

The last pass writes each shot's agenda: the faults that are worth applying, and for each of their edges the
odds that the faults after it supply odd parity.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ...._native.jit import inlined, kernel
from ...._native.vectors import (
    aligned_zeros,
    less,
    loader,
    lowest_bit,
    pointer,
    prefetch,
    splatter,
    sqrt,
    store,
    where_less,
)
from ._plan import CLOSES, OPENS, SparsePlan

SHOTS = 16  # enough to hide the time that one fault waits for the last, and a whole cache line of float32
_load, _splat = loader(SHOTS), splatter(types.float32, SHOTS)
HERALD_TRUST = 1 - 2.0**-16
_LEAST_USUAL = 5e-4  # rate of a typical fault that occurs, as the pruning sees it
_AHEAD = 64  # entries of an agenda to fetch early: the processor does not follow so many streams by itself
_EXTREME = 1e18  # odds are held below this, so that sums of them stay finite
_NO_HINTS = np.zeros(SHOTS + 1, dtype=np.int64), np.zeros(0, dtype=np.int32)


class Outlook(NamedTuple):
    """How far a look-ahead believes belief propagation, which is overconfident on loops."""

    rounds: int
    trust: float  # every bias is scaled by this while propagating
    final_trust: float  # and by this in the look-ahead itself
    root: bool = False  # whose square root is taken, since a fault on many bits is counted on each of them


class Agendas(NamedTuple):
    """A row for each shot, from the last fault to the first."""

    faults: np.ndarray
    weights: np.ndarray  # for each edge of those faults
    sizes: np.ndarray  # (SHOTS, 2) how many faults and how many weights


class Priors(NamedTuple):
    # (outcomes, 1 or SHOTS): the probability of each fault's first outcome, and the others relative to it
    odds: np.ndarray
    first_pass: np.ndarray  # (edges,) what the first pass leaves, or empty
    powers: np.ndarray  # for each row, the power to which the odds were raised

    @classmethod
    def of(cls, probabilities: np.ndarray, plan: SparsePlan) -> "Priors":
        """From up to SHOTS rows of probabilities in the plan's order."""
        odds = np.zeros((probabilities.shape[1], 1 if len(probabilities) == 1 else SHOTS), dtype=np.float32)
        powers = np.ones(len(probabilities))
        _fill_odds(odds, powers, probabilities, plan.first_outcomes)
        return cls(odds, np.zeros(0, dtype=np.float32), powers)


@kernel
def _fill_odds(odds: Any, powers: Any, probabilities: Any, first_outcomes: Any) -> None:
    """Where one fault would cost more than the depth of the search, all odds are drawn towards 1."""
    for shot, row in enumerate(probabilities):
        total = squares = 0.0
        for fault in range(len(first_outcomes) - 1):
            for outcome in range(first_outcomes[fault] + 1, first_outcomes[fault + 1]):
                total, squares = total + row[outcome], squares + row[outcome] ** 2
        if squares < _LEAST_USUAL * total:
            powers[shot] = math.log(_LEAST_USUAL) / math.log(max(squares / total, total / len(row)))
    for fault in range(len(first_outcomes) - 1):
        for shot in range(len(probabilities)):
            odds[first_outcomes[fault], shot] = nothing = probabilities[shot, first_outcomes[fault]]
            for outcome in range(first_outcomes[fault] + 1, first_outcomes[fault + 1]):
                ratio = probabilities[shot, outcome] / max(nothing, 1 / _EXTREME)
                odds[outcome, shot] = ratio if powers[shot] == 1 else ratio ** powers[shot]


class Propagation:
    """The memory for one thread's look-ahead."""

    def __init__(self, *plans: SparsePlan) -> None:
        """It serves any of the `plans`."""
        faults = max(len(plan.pinned) for plan in plans)
        edges = max(len(plan.edge_bits) for plan in plans)
        bits = max(plan.num_bits for plan in plans)
        self._memory = tuple(
            aligned_zeros(SHOTS * size, np.float32) for size in (bits, bits, edges, 3 * plans[0].degree + 1)
        )
        self._hinted = np.zeros(faults, dtype=np.uint16)
        self._agendas = Agendas(
            np.empty((SHOTS, faults | 16), dtype=np.int32),  # these sizes spread over the cache
            np.empty((SHOTS, edges | 16), dtype=np.float32),
            np.zeros((SHOTS, 2), dtype=np.int64),
        )

    @staticmethod
    def bytes(plan: SparsePlan) -> int:
        return 4 * SHOTS * (2 * len(plan.edge_bits) + 3 * len(plan.pinned))

    def agendas(
        self,
        plan: SparsePlan,
        checks: np.ndarray,
        priors: Priors,
        outlook: Outlook,
        least: np.ndarray,
        hinted: tuple[np.ndarray, np.ndarray] = _NO_HINTS,
    ) -> Agendas:
        """For up to SHOTS shots. The next call overwrites the result.

        A fault whose posterior odds are below a shot's `least` is left off its agenda, unless it is `hinted`:
        that is where each shot's faults start, and the faults.
        """
        _propagate(plan, priors, checks, self._memory, self._agendas, outlook, least, (*hinted, self._hinted))
        return self._agendas

    def with_first_pass(self, plan: SparsePlan, priors: Priors) -> Priors:
        """Odds that all shots share, with the pass that is then the same for all of them."""
        no_shots = np.zeros((0, plan.num_checks), dtype=np.uint8)
        self.agendas(plan, no_shots, priors, Outlook(0, 0.0, 0.0), np.zeros(0, dtype=np.float32))
        return priors._replace(first_pass=self._memory[2][::SHOTS].copy())


class _Pass(NamedTuple):
    first_edges: Any
    edge_bits: Any
    edge_ends: Any
    first_outcomes: Any
    first_flips: Any
    flips: Any
    odds: Any
    first_pass: Any
    shared: bool  # all shots have the same odds
    signs: Any
    running: Any
    other_side: Any
    cavity: Any  # for each edge of the fault in hand, the odds that the others want odd parity from it
    flipping: Any  # and the weight of the outcomes that flip it
    trust: Any


@kernel
def _propagate(
    plan: SparsePlan,
    priors: Priors,
    checks: Any,
    memory: Any,
    agendas: Agendas,
    outlook: Outlook,
    least: Any,
    hints: Any,
) -> None:
    signs, running, other_side, scratch = memory
    first_hints, hinted_faults, hinted = hints
    for shot in range(len(checks)):
        scratch[3 * SHOTS * plan.degree + shot] = least[shot]
        for fault in hinted_faults[first_hints[shot] : first_hints[shot + 1]]:
            hinted[fault] |= 1 << shot
    faults, spare, last = len(plan.pinned), pointer(scratch), 2 * outlook.rounds
    work = _Pass(
        pointer(plan.first_edges), pointer(plan.edge_bits), pointer(plan.edge_ends),
        pointer(plan.first_outcomes), pointer(plan.first_flips), pointer(plan.flips), pointer(priors.odds),
        pointer(priors.first_pass), priors.odds.shape[1] == 1, pointer(signs), pointer(running),
        pointer(other_side), spare, spare + SHOTS * plan.degree, _splat(outlook.trust),
    )  # fmt: skip
    signs[SHOTS * plan.num_checks :] = 0  # nothing is known of the outputs
    for shot in range(SHOTS):
        for check in range(plan.num_checks):
            signs[SHOTS * check + shot] = -1 if shot < len(checks) and checks[shot, check] else 1
    kept = len(priors.first_pass) > 0 and last > 0
    if not kept:
        other_side[:] = 0
    for turn in range(kept, last + 1):
        for k in range(len(running)):  # The observed value joins the side before.
            running[k] = signs[k] if turn & 1 else signs[k] * signs[k]
        if turn == last:
            _last_pass(plan, work, agendas, (1 << len(checks)) - 1, outlook, pointer(hinted))
        elif kept and turn == 1:
            for fault in range(faults):
                _update(work, fault, True)
        else:
            for visit in range(faults):
                _update(work, visit if turn & 1 else faults - 1 - visit, False)


@inlined
def _last_pass(
    plan: SparsePlan, work: _Pass, agendas: Agendas, everyone: int, outlook: Outlook, hinted: Any
) -> None:
    least = _load(work.cavity, 3 * SHOTS * plan.degree)
    weights, pinned, sizes = work.flipping + SHOTS * plan.degree, pointer(plan.pinned), pointer(agendas.sizes)
    rows = (
        pointer(agendas.faults),
        agendas.faults.shape[1],
        pointer(agendas.weights),
        agendas.weights.shape[1],
    )
    agendas.sizes[:] = 0
    for fault in range(len(plan.pinned) - 1, -1, -1):
        posterior = _update(work, fault, False)
        likely = less(_prior(work, work.first_outcomes[fault]), _splat(0.5))
        lanes = everyone if pinned[fault] else everyone & (likely | ~less(posterior, least) | hinted[fault])
        hinted[fault] = 0
        if lanes:
            first, count = work.first_edges[fault], work.first_edges[fault + 1] - work.first_edges[fault]
            for k in range(count):
                odds = _odds(_load(work.other_side, SHOTS * (first + k)) * _splat(outlook.final_trust))
                store(weights, SHOTS * k, sqrt(odds) if outlook.root else odds)
            _note(rows, sizes, lanes, fault, weights, count)


@inlined
def _note(rows: Any, sizes: Any, lanes: int, fault: int, weights: Any, count: int) -> None:
    """Appends a fault and its weights to the agendas of some lanes."""
    faults, faults_stride, listed, listed_stride = rows
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        entry = faults + (lane * faults_stride + sizes[2 * lane])
        target = listed + (lane * listed_stride + sizes[2 * lane + 1])
        prefetch(entry, _AHEAD)
        prefetch(target, _AHEAD)
        entry[0] = fault
        for k in range(count):
            target[k] = weights[SHOTS * k + lane]
        sizes[2 * lane] += 1
        sizes[2 * lane + 1] += count


@inlined
def _odds(bias: Any) -> Any:
    return (_splat(1) - bias) / (_splat(1) + bias)


@inlined
def _bounded(odds: Any) -> Any:
    return where_less(odds, _splat(_EXTREME), odds, _splat(_EXTREME))


@inlined
def _prior(work: _Pass, outcome: int) -> Any:
    return _splat(work.odds[outcome]) if work.shared else _load(work.odds, SHOTS * outcome)


@inlined
def _update(work: _Pass, fault: int, after_kept_pass: bool) -> Any:
    """Multiplies the bias that a fault sends each of its bits into `running`. Returns its posterior odds."""
    first, outcome = work.first_edges[fault], work.first_outcomes[fault] + 1
    count, bits, edges = (
        work.first_edges[fault + 1] - first,
        work.edge_bits + first,
        work.other_side + SHOTS * first,
    )
    belief = _prior(work, outcome)
    for k in range(count):
        visited = _load(work.running, SHOTS * bits[k])
        ahead = _splat(work.first_pass[first + k]) if after_kept_pass else _load(edges, SHOTS * k)
        cavity = _odds(visited * (ahead * work.trust))
        store(edges, SHOTS * k, visited)
        store(work.cavity, SHOTS * k, cavity)
        belief = belief * cavity
    if work.first_outcomes[fault + 1] > outcome + 1:
        return _update_exclusive(work, fault, count, bits)
    belief = _bounded(belief)
    for k in range(count):
        cavity = _load(work.cavity, SHOTS * k)
        store(work.running, SHOTS * bits[k], _load(edges, SHOTS * k) * (cavity - belief) / (cavity + belief))
    return belief


@inlined
def _update_exclusive(work: _Pass, fault: int, count: int, bits: Any) -> Any:
    """The second half of `_update` for a fault with more than two outcomes."""
    total = _splat(0)
    for k in range(count):
        store(work.flipping, SHOTS * k, total)
        if work.edge_ends[work.first_edges[fault] + k] == OPENS | CLOSES:  # a herald is no part of any loop
            store(work.cavity, SHOTS * k, _odds(_load(work.signs, SHOTS * bits[k]) * _splat(HERALD_TRUST)))
    for outcome in range(work.first_outcomes[fault] + 1, work.first_outcomes[fault + 1]):
        belief = _prior(work, outcome)
        for flip in range(work.first_flips[outcome], work.first_flips[outcome + 1]):
            belief = belief * _load(work.cavity, SHOTS * work.flips[flip])
        belief = _bounded(belief)
        total = total + belief
        for flip in range(work.first_flips[outcome], work.first_flips[outcome + 1]):
            place = SHOTS * work.flips[flip]
            store(work.flipping, place, _load(work.flipping, place) + belief)
    for k in range(count):
        odd = _load(work.flipping, SHOTS * k)
        others = total - odd
        even = where_less(others, _splat(0), _splat(1), _splat(1) + others) * _load(work.cavity, SHOTS * k)
        store(
            work.running, SHOTS * bits[k], _load(work.running, SHOTS * bits[k]) * (even - odd) / (even + odd)
        )
    return total
