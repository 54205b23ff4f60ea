"""The search around one cluster."""

from typing import Any, NamedTuple

import numpy as np

from ....._native.jit import inlined, step
from ....._native.vectors import pointer
from ._clusters import Clusters, odd_of
from ._frontier import (
    MOST_ODD,
    Frontier,
    SearchSpace,
    empty_frontier,
    enqueue,
    most_nodes,
    next_node,
    place_of,
)
from ._incidence import FAR, Incidence

CLOSE = 6.0  # a class whose best error costs at most this much more than the best of all is a rival
SLACK = 4.0  # the errors that guide a sweep cost at most this much more than the best of their class
TINY = 1e-3  # a difference of costs that is only rounding
_GOALS = 32
_CHEAPEST_EVERY = 4  # steps. On dense checks, the number of odd ones says little of what is left to pay.
_WORK_PER_CUBE = 2000.0  # moves that are tried in a ball whose radius is one usual fault
_WORK_PER_STEP = 10  # what a step takes besides its moves
_MOST_WORK_PER_STEP = 100  # a step that takes more counts as several
_WORK_PER_CHILD = 3  # and a move that is not dropped at once
_WORTH = 1.5  # of an odd check on a cluster, over its share of that cluster's cost (benchmarks.blind_spots)
_MOST_WORTH = 12.0
_GAINING_CHECKS = 4  # more odd checks than at the start, for a move that reaches a cluster


class Budget(NamedTuple):
    radius: float  # the cost of the longest chain that could beat the error
    allowance: float  # how far behind the best a partial explanation may fall
    unit: float  # turns a cost into a number of usual faults
    most_steps: int


class _Sets(NamedTuple):
    """Pointers to the checks that each outcome or each cluster flips, with its keys."""

    first: Any
    checks: Any
    keys: Any
    class_keys: Any


@step
def explore(
    incidence: Incidence,
    costs: Any,
    clusters: Clusters,
    seed: int,
    budget: Budget,
    space: SearchSpace,
) -> Any:
    """Takes out the cluster `seed`, and explains its checks anew.

    Returns how many nodes and moves it made, its *goals*, which have no odd check, and its steps.
    """
    of_outcome = _Sets(
        pointer(incidence.first_checks), pointer(incidence.checks),
        pointer(incidence.keys), pointer(incidence.class_keys),
    )  # fmt: skip
    of_cluster = _Sets(
        pointer(clusters.first_odd),
        pointer(clusters.odd),
        pointer(clusters.keys),
        pointer(clusters.class_keys),
    )
    work = _work(budget, 0.0)
    room = min(work // (2 * _WORK_PER_STEP), budget.most_steps)
    start = len(odd_of(clusters, seed))
    frontier = empty_frontier(space, room, start, incidence.usual_checks)
    marks, owners, listed = pointer(space.marks), pointer(space.owners), pointer(space.odd)
    widest = min(start + incidence.most_checks, MOST_ODD)
    goals, found = np.empty(_GOALS, dtype=np.int64), 0
    # Node 0 is the error itself. Its step has no odd check, and one move: to take out the seed.
    space.costs[0], space.keys[0], listed[0] = 0, 0, 0
    nodes, moves, best, done = 1, 0, 0.0, 0
    node, cluster, first, last = 0, seed, 0, 0
    for now in range(room + 1):
        if done > work:
            break
        odd = listed + now * (1 + MOST_ODD)
        if now:
            node = next_node(frontier, widest, now % _CHEAPEST_EVERY == 0)
            if node < 0:
                break
            if frontier.costs[node] > best + CLOSE + budget.allowance:
                continue
            before, move = frontier.origins[2 * node], frontier.origins[2 * node + 1]
            sets, row = (of_outcome, move) if move >= 0 else (of_cluster, -1 - move)
            _list_odd(odd, listed + before * (1 + MOST_ODD), sets, row, marks)
            newest = _next_check(odd, owners, frontier.keys[3 * node + 2])
            first, last = incidence.first_outcomes[newest], incidence.first_outcomes[newest + 1]
            cluster = space.owners[newest]
            done += last - first + _WORK_PER_STEP
        _set_marks(marks, odd, 1)
        keys, so_far = frontier.keys + 3 * node, frontier.costs[node]
        steps_left = min((work - done) * (now + 1) // (done + 1), room - now)
        may_take_out = _can_take_out(cluster, keys[2])
        for entry in range(first - may_take_out, last):
            if entry < first:
                sets, row, move = of_cluster, cluster, -1 - cluster
                cost, out = so_far - clusters.costs[cluster], keys[2] | 1 << (cluster & 63)
            else:
                sets, row, move = of_outcome, incidence.outcomes[entry], incidence.outcomes[entry]
                cost, out = so_far + costs[row], keys[2]
            if cost > best + CLOSE + budget.allowance:
                continue
            size, is_gain = odd[0], False
            for k in range(sets.first[row], sets.first[row + 1]):
                size += 1 - 2 * marks[sets.checks[k]]
                is_gain |= (owners[sets.checks[k]] >= 0) & (marks[sets.checks[k]] == 0)
            if size > widest or frontier.lengths[size] == frontier.room or (not size and cost > best + CLOSE):
                continue
            # A queue that is already longer than the turns that it has left takes only gains.
            is_backlogged = frontier.lengths[size] * frontier.waits[size] > 2 * steps_left
            if size > start + is_gain * _GAINING_CHECKS and is_backlogged and move >= 0:
                continue
            key, class_key, out = keys[0] ^ sets.keys[row], keys[1] ^ sets.class_keys[row], out if size else 0
            place = place_of(frontier, key, class_key, out)
            done += _WORK_PER_CHILD
            if frontier.table[place] < 0:
                if (nodes >= most_nodes(room) - _GOALS) if size else (found == _GOALS):
                    continue
                _add_node(frontier, place, nodes, key, class_key, out)
                if not size:
                    goals[found] = nodes
                    found += 1
                nodes += 1
            child = frontier.table[place]
            if cost < frontier.costs[child] + SLACK and moves < 2 * most_nodes(room):
                space.moves[moves, 0], space.moves[moves, 1], space.moves[moves, 2] = node, child, move
                moves += 1
            if cost < frontier.costs[child] - TINY:
                frontier.costs[child], frontier.origins[2 * child], frontier.origins[2 * child + 1] = (
                    cost,
                    now,
                    move,
                )
                if size:
                    frontier.ranks[child] = cost - _promise(odd, sets, row, marks, owners, clusters, out)
                    enqueue(frontier, size, child)
                elif cost < best:
                    best, work = cost, min(work, done + _work(budget, cost))
        _set_marks(marks, odd, 0)
    return nodes, moves, goals[:found], max(now, done // _MOST_WORK_PER_STEP)


@inlined
def _can_take_out(cluster: int, out: int) -> bool:
    return cluster >= 0 and not out >> (cluster & 63) & 1


@inlined
def _next_check(odd: Any, owners: Any, out: int) -> int:
    """The newest odd check that a cluster can explain by leaving, so that gains come first, or the newest."""
    for k in range(odd[0], 0, -1):
        if _can_take_out(owners[odd[k]], out):
            return int(odd[k])
    return int(odd[odd[0]])


@inlined
def _promise(odd: Any, sets: _Sets, row: int, marks: Any, owners: Any, clusters: Clusters, out: int) -> float:
    """What a child may expect to gain by taking out the clusters on its odd checks."""
    total = 0.0
    for k in range(1, odd[0] + 1):
        total += _worth(clusters, owners[odd[k]], out)
    for k in range(sets.first[row], sets.first[row + 1]):
        total += (1 - 2 * marks[sets.checks[k]]) * _worth(clusters, owners[sets.checks[k]], out)
    return total


@inlined
def _worth(clusters: Clusters, cluster: int, out: int) -> float:
    if not _can_take_out(cluster, out):
        return 0.0
    checks = clusters.first_odd[cluster + 1] - clusters.first_odd[cluster]
    return float(min(clusters.costs[cluster] * _WORTH / checks, _MOST_WORTH))


@inlined
def _work(budget: Budget, best: float) -> int:
    """Once a better explanation is known, its own cost bounds the radius."""
    faults = max(budget.radius + best, 0.0) * budget.unit
    return int(min(_WORK_PER_CUBE * faults**3, _MOST_WORK_PER_STEP * budget.most_steps))


@inlined
def _add_node(frontier: Frontier, place: int, node: int, key: int, class_key: int, out: int) -> None:
    frontier.table[place], frontier.costs[node] = node, FAR
    frontier.keys[3 * node], frontier.keys[3 * node + 1], frontier.keys[3 * node + 2] = key, class_key, out


@inlined
def _set_marks(marks: Any, odd: Any, value: int) -> None:
    for k in range(1, odd[0] + 1):
        marks[odd[k]] = value


@inlined
def _list_odd(odd: Any, before: Any, sets: _Sets, row: int, marks: Any) -> None:
    """The odd checks `before`, with those of one row flipped. The new ones come last."""
    for k in range(sets.first[row], sets.first[row + 1]):
        marks[sets.checks[k]] = 1
    odd[0] = 0
    for k in range(1, before[0] + 1):
        if marks[before[k]]:
            marks[before[k]] = 0
        else:
            odd[0] += 1
            odd[odd[0]] = before[k]
    for k in range(sets.first[row], sets.first[row + 1]):
        if marks[sets.checks[k]]:
            marks[sets.checks[k]] = 0
            odd[0] += 1
            odd[odd[0]] = sets.checks[k]
