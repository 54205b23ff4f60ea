"""Weights that steer truncation towards the boundary states that the rest of the sweep can complete.

State 1 of a site is scaled by the odds that the faults still to come supply odd parity,
which belief propagation estimates for each shot. The scaling is undone when the site is next touched, so
it changes nothing but what truncation keeps.
"""

from typing import Any

import numpy as np

from ...._native.jit import kernel, step
from ...._native.vectors import fma, splat, vector_pointer, vectors, where_less
from ...._util.shaped import Bits, Floats
from ._plan import Plan

_ROUNDS = 2
_SUREST = 0.96  # the largest bias believed: belief propagation is overconfident on loops


def in_lanes(plan: Plan, rates: Floats | None) -> Floats:
    """(outcomes, LANES) probabilities in the plan's order: its own, or up to LANES rows of `rates`."""
    probabilities = vectors(len(plan.outcomes))
    probabilities[:] = plan.probabilities[:, None]
    if rates is not None:
        probabilities[:, : len(rates)] = rates.take(plan.outcomes, axis=1).T
    return probabilities


def look_ahead(plan: Plan, syndromes: Bits, probabilities: Floats) -> Floats:
    """(edges + 1, LANES) weights, for up to LANES shots of (shots, checks) booleans."""
    checks = syndromes.shape[1]
    signs = vectors(checks + len(plan.outputs))
    signs[:checks] = 1
    signs[:checks, : len(syndromes)] -= 2 * syndromes.T
    weights = vectors(len(plan.edge_bits) + 1)
    scratch = vectors(len(signs) + len(plan.edge_bits) + np.diff(plan.first_outcomes).max(initial=0))
    _propagate(plan, probabilities, signs, weights, scratch, _ROUNDS, _SUREST)
    return weights


@kernel
def _propagate(
    plan: Plan,
    probabilities: Floats,
    signs: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
    rounds: int,
    surest: float,
) -> None:
    """Passes over the faults backwards, then forwards and backwards again `rounds` times.

    A bias is P(even) - P(odd), so the bias of a sum of flips is a product. A pass leaves on each edge
    the bias of the faults on its bit that it had already visited, and the next pass reads it as the bias
    of those it has yet to visit. Outputs have sign 0: nothing is known of them.
    """
    bits = len(signs)
    faults = len(plan.first_outcomes) - 1
    edges = len(plan.edge_bits)
    sign = vector_pointer(signs)
    other_side = vector_pointer(weights)
    running = vector_pointer(scratch)
    for turn in range(2 * rounds + 1):
        forwards = turn & 1
        for bit in range(bits):
            running[bit] = sign[bit] if forwards else sign[bit] * sign[bit]
        for visit in range(faults):
            _update(
                plan,
                vector_pointer(probabilities),
                visit if forwards else faults - 1 - visit,
                other_side,
                running,
                running + bits,
                surest,
            )
    for edge in range(edges):
        other_side[edge] = _odds(other_side[edge], surest)
    other_side[edges] = splat(1.0)


@step
def _update(
    plan: Plan, probabilities: Any, fault: int, other_side: Any, running: Any, scratch: Any, surest: float
) -> None:
    """Multiplies the bias that a fault sends to each of its bits into `running`."""
    first = plan.first_edges[fault]
    last = plan.first_edges[fault + 1]
    own = plan.first_outcomes[fault]
    outcomes = min(plan.first_outcomes[fault + 1] - own, 63)
    belief = scratch
    odds = scratch + outcomes
    for outcome in range(outcomes):
        belief[outcome] = probabilities[own + outcome]
    for edge in range(first, last):
        visited = running[plan.edge_bits[edge]]
        odds[edge - first] = _odds(visited * other_side[edge], surest)
        other_side[edge] = visited
        for outcome in range(outcomes):
            if plan.edge_outcomes[edge] >> outcome & 1:
                belief[outcome] = belief[outcome] * odds[edge - first]
    for edge in range(first, last):
        even = odd = splat(0.0)
        for outcome in range(outcomes):
            if plan.edge_outcomes[edge] >> outcome & 1:
                odd = odd + belief[outcome]
            else:
                even = fma(belief[outcome], odds[edge - first], even)
        # On a fault with very many bits the beliefs can leave the range of a double.
        total = even + odd
        bias = where_less((even - odd) / total, splat(2.0), (even - odd) / total, splat(0.0))
        running[plan.edge_bits[edge]] = running[plan.edge_bits[edge]] * bias


@step
def _odds(bias: Any, surest: float) -> Any:
    bias = bias * splat(surest)
    return (splat(1.0) - bias) / (splat(1.0) + bias)
