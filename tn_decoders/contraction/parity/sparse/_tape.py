"""What a sparse sweep records about the way that each state came about.

Each state has a *node*, which is kept in its last word so that it moves with the state. There are three uses:

    BEST   A node is a link to the node before it, through one outcome. When two states merge, the heavier
           keeps its node. Read backwards, the links give a light error that ends in that state.
           An outcome of -1 - c stands for check c, which the sweep left unexplained.
    ALL    Every child makes a node. A share of its mass came from its parent's node through one outcome,
           and the rest from the node that the state had before. Read backwards, that gives each posterior.
    GIVEN  A node counts how many outcomes of one given error the state has followed, plus 1; or it is 0.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._native.jit import inlined, kernel, step
from ...._native.vectors import pointer
from ._states import States

BEST, ALL, GIVEN = range(3)
PARENT, OUTCOME, BEFORE = range(3)
ROOT = 1  # the node of the first state. Node 0 is that of a state whose way is not known.


class Tape(NamedTuple):
    use: int
    links: np.ndarray  # (nodes, 3). For GIVEN, row k + 1 has the k-th outcome, and the last has -1.
    shares: np.ndarray  # for ALL, (nodes, 2): that share, and how much of the total flows through the node
    used: np.ndarray  # (1,) nodes. For ALL they may be more than there is room for.

    @classmethod
    def of(cls, use: int, nodes: int) -> "Tape":
        links = np.empty((nodes, 3), dtype=np.int32)
        return cls(use, links, np.empty((nodes * (use == ALL), 2)), np.zeros(1, dtype=np.int64))


class Pen(NamedTuple):
    """Pointers into a `Tape`."""

    use: int
    room: int
    links: Any
    shares: Any
    used: Any


@inlined
def pen_of(tape: Tape) -> Pen:
    return Pen(tape.use, len(tape.links), pointer(tape.links), pointer(tape.shares), pointer(tape.used))


@inlined
def note_child(
    pen: Pen, states: States, i: int, parent: int, outcome: int, mass: float, mass_before: float
) -> None:
    """After a child of the node `parent` added its `mass` to state i."""
    node = pen.used[0]
    link = pen.links + 3 * node
    if pen.use == BEST:
        if mass >= mass_before:
            states.nodes[i] = 0
            if parent and node < pen.room:
                pen.used[0] += 1
                link[PARENT], link[OUTCOME], states.nodes[i] = parent, outcome, node
    elif pen.use == ALL:
        pen.used[0] += 1
        if node < pen.room:
            link[PARENT], link[OUTCOME], link[BEFORE] = parent, outcome, states.nodes[i]
            pen.shares[2 * node], pen.shares[2 * node + 1] = mass / max(mass + mass_before, 5e-324), 0.0
            states.nodes[i] = node
    else:
        followed = parent + 1 if parent and pen.links[3 * parent + OUTCOME] == outcome else 0
        states.nodes[i] = max(followed, np.int64(states.nodes[i]) if mass_before > 0 else 0)


@step
def forget_dead_ends(pen: Pen, nodes: Any, count: int) -> None:
    """Keeps only the links that lead to one of `count` states. BEFORE holds each one's new number."""
    parents, outcomes, numbers = pen.links + PARENT, pen.links + OUTCOME, pen.links + BEFORE
    for node in range(pen.used[0]):
        numbers[3 * node] = 0
    for i in range(count):
        node = int(np.int64(nodes[i]))
        while node > ROOT and not numbers[3 * node]:
            numbers[3 * node] = 1
            node = parents[3 * node]
    numbers[3 * ROOT], kept = ROOT, ROOT + 1
    for node in range(ROOT + 1, pen.used[0]):
        if numbers[3 * node]:
            numbers[3 * node] = kept
            parents[3 * kept], outcomes[3 * kept] = numbers[3 * parents[3 * node]], outcomes[3 * node]
            kept += 1
    for i in range(count):
        nodes[i] = numbers[3 * np.int64(nodes[i])]
    pen.used[0] = kept


@inlined
def read_error(pen: Pen, node: int, outcomes: Any) -> int:
    """Writes the outcomes that lead to a node, the last first. Returns how many, or -1 if it is not known."""
    count = 0
    while node > ROOT:
        outcomes[count] = pen.links[3 * node + OUTCOME]
        count += 1
        node = pen.links[3 * node + PARENT]
    return count if node == ROOT else -1


@kernel
def read_posteriors(tape: Tape, node: int, posteriors: Any) -> None:
    """For a sweep that ended in one state, with this node. They are NaN if the tape was too short."""
    if tape.used[0] > len(tape.links):
        posteriors[:] = np.nan
        return
    tape.shares[node, 1] = 1.0
    for node in range(tape.used[0] - 1, ROOT, -1):
        flow = tape.shares[node, 1]
        if flow > 0:
            through = flow * tape.shares[node, 0]
            posteriors[tape.links[node, OUTCOME]] += through
            tape.shares[tape.links[node, PARENT], 1] += through
            tape.shares[tape.links[node, BEFORE], 1] += flow - through
