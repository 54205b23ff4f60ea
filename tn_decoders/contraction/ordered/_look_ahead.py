"""What the rest of a shot makes of a state. It only ranks states, so no value depends on it.

Each hidden bit is a Markov chain, which the heralds and the reports of loss observe. The chains set the rates
of the twirled faults. Belief propagation over those then gives, for each step and each of its detectors, the
odds that the later steps flip that detector. A bias is P(even) - P(odd), so that of a sum is a product.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import inlined, step
from ._program import BOTH, KET, Tables

_OTHERS_SET = 1e-4  # the least chance that one chain grants the other bits of a step, of either value
_TINY = 1e-300
_LEAST_UNSET = 1e-9  # likelihood of a bit that is not set, so that the odds stay finite


class Foresight(NamedTuple):
    """How far the look-ahead believes belief propagation, which is overconfident on loops."""

    rounds: int
    trust: float  # every bias is scaled by this while propagating
    final_trust: float  # and by this in the look-ahead itself
    coherence_power: float  # of the coherent share of what can still flip a detector


class Prospects(NamedTuple):
    """One shot's look-ahead, and the memory in which it is worked out."""

    ops: np.ndarray  # (steps,) the op that the shot's symbols choose
    odds: np.ndarray  # (edges,) that the later steps flip the detector
    coherence: np.ndarray  # (edges,) how well they can mend a difference between ket and bra on it
    before: np.ndarray  # (step bits, 2) the chance of each value before the step, given the earlier symbols
    after: np.ndarray  # (step bits, 2) the likelihood of the later symbols, given each value after it
    transitions: np.ndarray  # for each step with hidden bits, (before, after) weights from the chains
    gains: np.ndarray  # (steps,) the factor by which the chains expect each step to change the sum of scores
    other_side: np.ndarray  # (edges,) the bias of the steps that the last pass had visited by then
    running: np.ndarray  # (3, detectors)
    chains: np.ndarray  # (hidden bits, 2)
    scratch: np.ndarray  # (2, most edges of a step)

    @classmethod
    def empty(cls, tables: Tables, num_detectors: int) -> "Prospects":
        edges, bits = len(tables.edges), len(tables.bits)
        return cls(
            ops=np.zeros(len(tables.steps), dtype=np.int64),
            odds=np.zeros(edges),
            coherence=np.zeros(edges),
            before=np.zeros((bits, 2)),
            after=np.zeros((bits, 2)),
            transitions=np.zeros(count_transitions(tables)),
            gains=np.zeros(len(tables.steps)),
            other_side=np.zeros(edges),
            running=np.zeros((3, num_detectors)),
            chains=np.zeros((tables.num_hidden, 2)),
            scratch=np.zeros((2, int(tables.steps["edges"].max(initial=0)))),
        )


def count_transitions(tables: Tables) -> int:
    bits = tables.steps["bits"]
    return int((4 ** bits[bits > 0]).sum())


@step
def follow_chains(tables: Tables, symbols: Any, prospects: Prospects) -> None:
    """Fills in `ops`, `before`, `after`, `transitions` and `gains`.

    A transition's weight times the chance of its moves is its posterior, were the chains independent.
    """
    steps, chains, case_starts, moves = tables.steps, prospects.chains, tables.case_starts, tables.moves
    for index in range(len(steps)):
        mask = steps[index].symbol_mask
        prospects.ops[index] = steps[index].op + (symbols[steps[index].symbol] & mask if mask else 0)
        op = tables.ops[prospects.ops[index]]
        prospects.gains[index] = 0.5 if op.projects and not op.is_certain else 1.0
    for backwards in range(2):
        chains[:, 0] = 1.0
        chains[:, 1] = backwards
        kept = prospects.after if backwards else prospects.before
        for visit in range(len(steps)):
            index = len(steps) - 1 - visit if backwards else visit
            now = steps[index]
            for place in range(now.first_bit, now.first_bit + now.bits):
                kept[place, 0] = chains[tables.bits[place], 0]
                kept[place, 1] = chains[tables.bits[place], 1]
            first_case = tables.ops[prospects.ops[index]].first_case
            for place in range(now.bits):
                unset = is_set = 0.0
                for case in range(1 << now.bits):
                    others = _chance_of_others(prospects.before, now.first_bit, now.bits, place, case)
                    for number in range(case_starts[first_case + case], case_starts[first_case + case + 1]):
                        start, end = case >> place & 1, moves[number].after >> place & 1
                        known, found = (end, start) if backwards else (start, end)
                        flow = others * moves[number].chance * kept[now.first_bit + place, known]
                        is_set += flow * found
                        unset += flow * (1 - found)
                bit = tables.bits[now.first_bit + place]
                chains[bit, 0] = _share(unset, is_set)
                chains[bit, 1] = _share(is_set, unset)
            if backwards and now.bits:
                gain = _weigh_transitions(now, first_case, case_starts, moves, prospects)
                for place in range(now.first_bit, now.first_bit + now.bits):
                    earlier = odds_of(chains, tables.bits[place])
                    gain /= prospects.before[place, 0] + prospects.before[place, 1] * earlier + _TINY
                    gain /= max(prospects.after[place, 0], _LEAST_UNSET)
                prospects.gains[index] = gain * (2 if tables.ops[prospects.ops[index]].is_certain else 1)


@inlined
def odds_of(likelihoods: Any, row: int) -> float:
    return likelihoods[row, 1] / max(likelihoods[row, 0], _LEAST_UNSET)


@inlined
def _share(part: float, rest: float) -> float:
    """It is zero only for what is impossible, since the sweep takes that at its word."""
    return max(part / (part + rest), 1e-30) if part > 0 else 0.0


@inlined
def _chance_of_others(before: Any, first: int, count: int, place: int, case: int) -> float:
    chance = 1.0
    for other in range(count):
        if other != place:
            chance *= max(before[first + other, case >> other & 1], _OTHERS_SET)
    return chance


@inlined
def _weigh_transitions(
    now: Any, first_case: int, case_starts: Any, moves: Any, prospects: Prospects
) -> float:
    """Returns the sum by which they were divided."""
    cases, transitions, total = 1 << now.bits, prospects.transitions, 0.0
    for case in range(cases):
        row = now.first_transition + case * cases
        for end in range(cases):
            weight = 1.0
            for place in range(now.bits):
                weight *= prospects.before[now.first_bit + place, case >> place & 1]
                weight *= prospects.after[now.first_bit + place, end >> place & 1]
            transitions[row + end] = weight
        for number in range(case_starts[first_case + case], case_starts[first_case + case + 1]):
            total += transitions[row + moves[number].after] * moves[number].chance
    for entry in range(now.first_transition, now.first_transition + cases * cases):
        transitions[entry] /= max(total, _TINY)
    return total


@step
def propagate(tables: Tables, fired: Any, foresight: Foresight, prospects: Prospects) -> None:
    """Fills in `odds` and `coherence`, after `follow_chains`. The first and the last pass run backwards."""
    for turn in range(2 * foresight.rounds + 1):
        _pass(tables, fired, foresight.trust if turn else 0.0, turn & 1 == 0, prospects)
    for edge in range(len(tables.edges)):
        bias = prospects.other_side[edge] * foresight.final_trust
        prospects.odds[edge] = (1 - bias) / (1 + bias)
    if tables.has_coherence:
        _find_coherence(tables, foresight.coherence_power, prospects)


@step
def _pass(tables: Tables, fired: Any, trust: float, backwards: bool, prospects: Prospects) -> None:
    steps, edges, moves, touches = tables.steps, tables.edges, tables.moves, tables.touches
    case_starts, transitions, other_side = tables.case_starts, prospects.transitions, prospects.other_side
    running, cavity, flipping = prospects.running[0], prospects.scratch[0], prospects.scratch[1]
    running[:] = 1.0
    for visit in range(len(steps)):
        index = len(steps) - 1 - visit if backwards else visit
        now = steps[index]
        if not now.edges:
            continue
        for k in range(now.edges):
            detector = edges[now.first_edge + k].detector
            bias = running[detector] * other_side[now.first_edge + k] * (-trust if fired[detector] else trust)
            other_side[now.first_edge + k] = running[detector]
            cavity[k] = (1 - bias) / (1 + bias)
            flipping[k] = 0.0
        total, first_case = _TINY, tables.ops[prospects.ops[index]].first_case
        for case in range(1 << now.bits):
            for number in range(case_starts[first_case + case], case_starts[first_case + case + 1]):
                move = moves[number]
                belief = move.chance
                if now.bits:
                    belief *= transitions[now.first_transition + (case << now.bits) + move.after]
                if belief > 0:
                    for touch in range(move.first_touch, move.first_touch + move.touches):
                        belief *= cavity[touches[touch, 0]]
                    for touch in range(move.first_touch, move.first_touch + move.touches):
                        flipping[touches[touch, 0]] += belief
                    total += belief
        for k in range(now.edges):
            even = max(total - flipping[k], 0.0) * cavity[k] + _TINY
            running[edges[now.first_edge + k].detector] *= (even - flipping[k]) / (even + flipping[k])


@step
def _find_coherence(tables: Tables, power: float, prospects: Prospects) -> None:
    """Compares the squared moves that flip a detector in the ket alone with the chance of a flip in both."""
    steps, edges, moves, touches = tables.steps, tables.edges, tables.moves, tables.touches
    case_starts, coherent, twirled = tables.case_starts, prospects.running[1], prospects.running[2]
    coherent[:] = 0.0
    twirled[:] = 0.0
    for index in range(len(steps) - 1, -1, -1):
        now = steps[index]
        for edge in range(now.first_edge, now.first_edge + now.edges):
            detector = edges[edge].detector
            share = coherent[detector] / (twirled[detector] + _TINY)
            prospects.coherence[edge] = max(min(share, 1.0) ** power, 1e-6) if share > 0 else 0.0
        first_case = tables.ops[prospects.ops[index]].first_case
        for case in range(1 << now.bits):
            for number in range(case_starts[first_case + case], case_starts[first_case + case + 1]):
                move, weight = moves[number], 1.0
                if now.bits:
                    weight = prospects.transitions[now.first_transition + (case << now.bits) + move.after]
                for touch in range(move.first_touch, move.first_touch + move.touches):
                    detector = edges[now.first_edge + touches[touch, 0]].detector
                    if touches[touch, 1] == BOTH:
                        twirled[detector] += weight * move.chance
                    elif touches[touch, 1] == KET:
                        coherent[detector] += weight * move.bound**2 + 1e-200
