"""Which clusters of an error are searched, and the hints that come of it."""

import math
from typing import Any

import numpy as np

from ....._native.jit import inlined, kernel, step
from ._clusters import USUAL_COST, Clusters, Scope, clusters_of, costliest_neighbour
from ._explore import CLOSE, SLACK, TINY, Budget, explore
from ._frontier import MOST_ODD, SearchSpace
from ._incidence import FAR, UNEXPLAINED, Incidence

# What a search finds: a close error of another class, or a better error, of the same class or of another.
NOTHING, RIVAL, BETTER, BETTER_RIVAL = range(4)
_SEEN = 5.0  # of a cluster's cost, which the look-ahead foresees from each fault's worth of fired checks
_SEEN_TOGETHER = 4.0  # and of a whole error, on checks so dense that its faults mislead it together
_FULL_SEARCHES = 3  # in one error. One that needs more is far above threshold, where they do not help.
_MOST_GAIN = 8 * USUAL_COST  # that a rival is expected to make at its far end
_BETTER = 2.5  # a gain within a class that is more than the sweep's own error can be off from its best
_DETOUR = 0.3  # the gain in a sweep's score of an outcome that is on such an error, but not on the best


@kernel
def review_errors(
    incidence: Incidence,
    costs: Any,
    errors: Any,
    lengths: Any,
    outcomes: Any,
    scope: Scope,
    powers: Any,
    space: SearchSpace,
) -> Any:
    """Reviews the first `lengths` places in each row of `errors`, under (1 or shots, outcomes) `costs`.

    `outcomes` has the outcome at each place. Returns each shot's finding, and the shot, the outcome and the
    gain of each hint.
    """
    findings, listed = np.zeros(len(lengths), dtype=np.int64), np.empty(len(space.gains), dtype=np.int32)
    hints: Any = np.empty((0, 2), dtype=np.int32)
    gains: Any = np.empty(0, dtype=np.float32)
    for shot, length in enumerate(lengths):
        if length <= 0:
            continue
        row = min(shot, len(costs) - 1)
        error, places = _read(errors[shot, :length], outcomes)
        # Where most checks are open at once, any two faults are neighbours, so the whole is tried too.
        for turn in range(2 if 2 * scope.span > len(outcomes) else 1):
            findings[shot], count = _review(
                incidence, costs[row], error, places, scope, powers[row], space, listed, turn == 1
            )
            if findings[shot] != NOTHING:
                break
        if count:
            new = np.full((count, 2), shot, dtype=np.int32)
            new[:, 1] = listed[:count]
            hints, gains = np.concatenate((hints, new)), np.concatenate((gains, space.gains[new[:, 1]]))
            space.gains[new[:, 1]] = 0
    return findings, hints, gains


@step
def _read(tape: Any, outcomes: Any) -> Any:
    """The outcomes of an error and their places. An unexplained check takes that of the outcome before it."""
    error, places, place = np.empty(len(tape), dtype=np.int64), np.empty(len(tape), dtype=np.int64), 0
    for k in range(len(tape) - 1, -1, -1):
        place = max(place, tape[k])
        error[k], places[k] = outcomes[tape[k]] if tape[k] >= 0 else len(outcomes) - 1 - tape[k], place
    return error, places


@step
def _review(
    incidence: Incidence,
    costs: Any,
    error: Any,
    places: Any,
    scope: Scope,
    power: float,
    space: SearchSpace,
    hints: Any,
    as_one: bool,
) -> tuple[int, int]:
    """Searches around the costly clusters of an `error`, whose outcomes stand at `places` in the sweep.

    `power` turns costs into the units of the sweep's scores.

    Returns the gravest finding, and how many outcomes it listed in `hints`. Their gains are left in
    `space.gains`, for the caller to clear.
    """
    clusters = clusters_of(incidence, costs, error, places, space.owners, space.marks, as_one)
    finding, count, steps_left = NOTHING, 0, _FULL_SEARCHES * scope.most_steps
    for seed in range(len(clusters.costs)):
        size = clusters.first_odd[seed + 1] - clusters.first_odd[seed]
        checks_per_fault = max(incidence.usual_checks, clusters.flips[seed] / clusters.faults[seed], 3.0)
        seen = _SEEN_TOGETHER if as_one else _SEEN
        unseen = clusters.costs[seed] - seen * size / checks_per_fault / power
        if 2 * unseen * power < scope.least_cost or not 0 < size <= MOST_ODD:
            continue
        neighbour = min(costliest_neighbour(clusters, seed, scope.span, power), _MOST_GAIN / power)
        is_open = clusters.places[seed, 1] >= scope.since or clusters.costs[seed] >= UNEXPLAINED
        if (unseen + neighbour) * power < scope.least_cost or not is_open:
            continue
        faults_per_cost = power / USUAL_COST
        if as_one:  # Where faults flip many checks, a ball also holds more moves.
            density = max(incidence.usual_checks / 3.5, 1.0) ** (1 / 3)
            faults_per_cost = density * max(faults_per_cost, clusters.faults[seed] / clusters.costs[seed])
        budget = Budget(unseen + neighbour, neighbour, faults_per_cost, min(steps_left, scope.most_steps))
        nodes, moves, goals, steps = explore(incidence, costs, clusters, seed, budget, space)
        steps_left = max(steps_left - steps, scope.most_steps // 16)
        own = _weigh_goals(space, nodes, goals)
        if own != NOTHING:
            finding = max(finding, own)
            count = _list_hints(costs, error, clusters, seed, space, moves, hints, count)
    for check in clusters.odd:
        space.owners[check] = -1
    return finding, count


@step
def _weigh_goals(space: SearchSpace, nodes: int, goals: Any) -> int:
    """Also starts `rests` at the goals of the close classes, and at node 0 if the error is close itself."""
    best, finding, better = 0.0, NOTHING, BETTER
    for goal in goals:
        if space.costs[goal] < best:
            best = space.costs[goal]
            better = BETTER_RIVAL if space.keys[goal, 1] else BETTER
    space.rests[:nodes] = FAR
    for goal in goals:
        if space.costs[goal] <= best + CLOSE:
            space.rests[goal] = -space.costs[goal]
            finding = RIVAL if space.keys[goal, 1] else finding
    space.costs[0] = -best  # how far the error is behind
    return better if best < -_BETTER else finding


@step
def _list_hints(
    costs: Any,
    error: Any,
    clusters: Clusters,
    seed: int,
    space: SearchSpace,
    moves: int,
    hints: Any,
    count: int,
) -> int:
    """Lists the outcomes of all errors within `SLACK` of the best of a close class. Returns the new count."""
    error_is_close, space.costs[0] = space.costs[0] <= CLOSE, 0
    changed = True
    while changed:
        changed = False
        for parent, child, move in space.moves[:moves][::-1]:
            rest = space.rests[child] + (costs[move] if move >= 0 else -clusters.costs[-1 - move])
            if rest < space.rests[parent] - TINY:
                space.rests[parent], changed = rest, True
    for parent, child, move in space.moves[:moves]:
        cost = costs[move] if move >= 0 else -clusters.costs[-1 - move]
        slack = space.costs[parent] + cost + space.rests[child]
        if move >= 0 and slack < SLACK:
            gain = 1.0 if slack < 0.01 else _DETOUR * math.exp(-slack / 2)
            count = _hint(space, hints, count, move, gain)
        elif slack < SLACK and error_is_close:
            for outcome in error[clusters.of_fault == -1 - move]:
                count = _hint(space, hints, count, outcome, 1.0)
    return count


@inlined
def _hint(space: SearchSpace, hints: Any, count: int, outcome: int, gain: float) -> int:
    if not space.gains[outcome]:
        hints[count] = outcome
        count += 1
    space.gains[outcome] = max(space.gains[outcome], gain)
    return count
