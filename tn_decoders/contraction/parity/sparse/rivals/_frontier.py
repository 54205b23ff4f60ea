"""The partial explanations of a search: a table that finds equal ones, and queues that give the next.

A *node* is a partial explanation: its odd checks, its class, and the clusters that are out. A *move* leads
from one node to another, and is an outcome, or -1 minus a cluster. A *step* makes all the moves of one node.
"""

from typing import Any, NamedTuple

import numpy as np

from ....._native.jit import inlined
from ....._native.vectors import pointer
from ._incidence import Incidence

MOST_ODD = 48  # checks of a node
_COST_UNIT = 1 / 4096  # in a queue


class SearchSpace(NamedTuple):
    """One thread's memory."""

    owners: np.ndarray  # (checks,) the cluster that flips each check, or -1
    marks: np.ndarray  # (checks,) 1 for the odd checks of the node in hand
    gains: np.ndarray  # (outcomes,) zero, but while hints are gathered
    costs: np.ndarray  # (nodes,) relative to the error
    ranks: np.ndarray  # (nodes,) the cost, less what the node may expect to gain
    rests: np.ndarray  # (nodes,) minus the cost at which a node is on the best error of some close class
    keys: np.ndarray  # (nodes, 3) of the odd checks; of the class; a bit for each cluster that is out
    origins: np.ndarray  # (nodes, 2) the step that made the node, and its move
    table: np.ndarray  # nodes by their keys
    queues: np.ndarray  # (odd checks, room) heaps of nodes, packed with their ranks
    tallies: np.ndarray  # (3, odd checks) the length of each queue, the steps that it has had, and its wait
    odd: np.ndarray  # (steps, 1 + MOST_ODD) how many checks are odd, and which, the newest last
    moves: np.ndarray  # (moves, 3) from which node, to which, and how

    @classmethod
    def of(cls, incidence: Incidence, steps: int) -> "SearchSpace":
        checks, nodes = len(incidence.first_outcomes) - 1, most_nodes(steps)
        return cls(
            owners=np.full(checks, -1, dtype=np.int32),
            marks=np.zeros(checks, dtype=np.int8),
            gains=np.zeros(len(incidence.keys), dtype=np.float32),
            costs=np.empty(nodes, dtype=np.float32),
            ranks=np.empty(nodes, dtype=np.float32),
            rests=np.empty(nodes, dtype=np.float32),
            keys=np.empty((nodes, 3), dtype=np.int64),
            origins=np.empty((nodes, 2), dtype=np.int32),
            table=np.empty(4 * nodes, dtype=np.int32),
            queues=np.empty((MOST_ODD + 1, nodes // 4), dtype=np.int64),
            tallies=np.empty((3, MOST_ODD + 1), dtype=np.int64),
            odd=np.empty((steps + 1, 1 + MOST_ODD), dtype=np.int32),
            moves=np.empty((2 * nodes, 3), dtype=np.int32),
        )


class Frontier(NamedTuple):
    """Pointers into a `SearchSpace`."""

    costs: Any
    ranks: Any
    keys: Any
    origins: Any
    table: Any
    mask: int  # the size of the table, less 1
    queues: Any
    room: int  # in each queue
    lengths: Any
    turns: Any
    waits: Any


@inlined
def most_nodes(steps: int) -> int:
    return 24 * steps + 1024


@inlined
def empty_frontier(space: SearchSpace, steps: int, start: int, usual_checks: float) -> Frontier:
    """A queue with more odd checks than at the `start` waits longer for each turn."""
    size = 1024
    while size < 2 * most_nodes(steps):
        size *= 2
    space.table[:size] = -1
    space.tallies[:] = 0
    for odd in range(MOST_ODD + 1):
        space.tallies[2, odd] = (1 + max(odd - start, 0) / max(usual_checks - 2, 1)) ** 2
    return Frontier(
        pointer(space.costs), pointer(space.ranks), pointer(space.keys), pointer(space.origins),
        pointer(space.table), size - 1, pointer(space.queues), most_nodes(steps) // 4,
        pointer(space.tallies[0]), pointer(space.tallies[1]), pointer(space.tallies[2]),
    )  # fmt: skip


@inlined
def place_of(frontier: Frontier, key: int, class_key: int, out: int) -> int:
    """The place in the table that holds the node with these keys, or where it belongs."""
    place = ((key ^ class_key ^ out * 0x2545F4914F6CDD1D) >> 20) & frontier.mask
    while frontier.table[place] >= 0:
        own = frontier.keys + 3 * frontier.table[place]
        if own[0] == key and own[1] == class_key and own[2] == out:
            break
        place = (place + 1) & frontier.mask
    return place


@inlined
def enqueue(frontier: Frontier, size: int, node: int) -> None:
    """Puts a node in the queue of those with `size` odd checks, which has room."""
    heap, entry, i = frontier.queues + size * frontier.room, _packed(frontier, node), frontier.lengths[size]
    frontier.lengths[size] += 1
    while i and heap[(i - 1) >> 1] > entry:
        heap[i] = heap[(i - 1) >> 1]
        i = (i - 1) >> 1
    heap[i] = entry


@inlined
def next_node(frontier: Frontier, widest: int, of_all: bool) -> int:
    """The cheapest node `of_all`, or else of the queue whose turn it is; -1 if none is left."""
    while True:
        size, earliest = 0, 1 << 62
        for each in range(1, widest + 1):
            due = (frontier.turns[each] + 1) * frontier.waits[each]
            if of_all and frontier.lengths[each]:
                due = frontier.queues[each * frontier.room]
            if frontier.lengths[each] and due < earliest:
                size, earliest = each, due
        if not size:
            return -1
        entry = _dequeue(frontier, size)
        node = entry & 0xFFFFFFFF
        if entry == _packed(frontier, node):  # or a cheaper way to it was found since
            frontier.turns[size] += not of_all
            return node


@inlined
def _packed(frontier: Frontier, node: int) -> Any:
    return np.int64(frontier.ranks[node] / _COST_UNIT) << 32 | node


@inlined
def _dequeue(frontier: Frontier, size: int) -> Any:
    frontier.lengths[size] -= 1
    heap, count = frontier.queues + size * frontier.room, frontier.lengths[size]
    least, i = heap[0], 0
    while 2 * i + 1 < count:
        child = 2 * i + 1 + (2 * i + 2 < count and heap[2 * i + 2] < heap[2 * i + 1])
        if heap[child] >= heap[count]:
            break
        heap[i] = heap[child]
        i = child
    heap[i] = heap[count]
    return least
