"""Weighted union-find on split edges (Higgott et al. 2023, appendix C).

Each edge gets a node in its middle, so that a cluster that has crossed half of it can be met there:

    detector --- half 2e --- middle --- half 2e + 1 --- detector, or the boundary

The odd cluster with the shortest frontier grows, by just enough to fill one half-edge, and fuses at
once with what it reaches. Among equals, the one that has waited longest goes first. The half-edges
that fused two clusters form a spanning forest, which is peeled.
"""

from __future__ import annotations

import heapq

import numpy as np
from scipy.sparse import csc_matrix

from ..._native.jit import kernel, step
from ..._util.shaped import Bits, Floats
from ._faults import BOUNDARY, Faults

_END = -1

# Columns of the table of nodes. A frontier is a linked list of arrows: arrow 2h leaves the outer end
# of half-edge h, and arrow 2h + 1 its middle. DEGREE and LINKS (an XOR of half-edges) hold the forest.
_PARENT, _ODD, _HEAD, _TAIL, _TICKET, _DEFECT, _DEGREE, _LINKS = range(8)


class UnionFind:
    """Union-find on the graph of `faults`, reporting (bits, edges) `flips` of its solution."""

    def __init__(self, faults: Faults, flips: csc_matrix) -> None:
        detectors, edges = len(faults.granted), len(faults.ends)
        outer = np.where(faults.ends == BOUNDARY, detectors, faults.ends).ravel()
        middles = detectors + 1 + np.arange(edges).repeat(2)
        self._origin = np.column_stack([outer, middles]).ravel()
        self._nodes = np.zeros((detectors + 1 + edges, 8), dtype=np.int32)
        self._nodes[:, _PARENT] = np.arange(len(self._nodes))
        self._nodes[:, [_HEAD, _TAIL]] = _END
        self._next = np.full(4 * edges, _END, dtype=np.int32)
        order = np.argsort(self._origin, kind="stable")
        owner = self._origin[order]
        same = owner[1:] == owner[:-1]
        self._next[order[:-1][same]] = order[1:][same]
        if edges:
            first = np.append(True, ~same)
            last = np.append(~same, True)
            self._nodes[owner[first], _HEAD] = order[first]
            self._nodes[owner[last], _TAIL] = order[last]
        self._flips = flips.indptr.astype(np.int64), flips.indices.astype(np.int64)
        self._bits = flips.shape[0]

    def __call__(self, weights: Floats, defects: Bits) -> Bits:
        """`weights` is (shots, edges), or (1, edges) for all shots. Each shot must have a solution."""
        bits = np.zeros((len(defects), self._bits), dtype=bool)
        flip_starts, flip_bits = self._flips
        _decode(
            origin=self._origin,
            fresh_nodes=self._nodes,
            fresh_next=self._next,
            flip_starts=flip_starts,
            flip_bits=flip_bits,
            weights=weights,
            defects=defects,
            bits=bits,
        )
        return bits


@kernel
def _decode(
    origin: np.ndarray,
    fresh_nodes: np.ndarray,
    fresh_next: np.ndarray,
    flip_starts: np.ndarray,
    flip_bits: np.ndarray,
    weights: np.ndarray,
    defects: Bits,
    bits: np.ndarray,
) -> None:
    nodes, following = fresh_nodes.copy(), fresh_next.copy()
    left = np.empty(len(origin) // 2)  # what remains to grow of each half-edge
    forest = np.empty(len(nodes), np.int64)
    filled = np.empty(len(origin), np.int64)
    boundary = defects.shape[1]
    for shot in range(len(defects)):
        if not defects[shot].any():
            continue
        _copy(fresh_nodes.ravel(), nodes.ravel())
        _copy(fresh_next, following)
        weight = weights[shot % len(weights)]
        for edge in range(len(weight)):
            left[2 * edge] = left[2 * edge + 1] = weight[edge]
        size = _grow(origin, nodes, following, left, defects[shot], forest, filled)
        # Peel leaves towards the boundary. A middle node is never a defect, so halves come in pairs.
        for start in range(2 * size):
            node = origin[2 * forest[start // 2] + start % 2]
            while node != boundary and nodes[node, _DEGREE] == 1:
                half = nodes[node, _LINKS]
                other = origin[2 * half] + origin[2 * half + 1] - node
                nodes[node, _DEGREE] = 0
                nodes[other, _DEGREE] -= 1
                nodes[other, _LINKS] ^= half
                if nodes[node, _DEFECT]:
                    nodes[other, _DEFECT] ^= 1
                    if half % 2:
                        for flip in range(flip_starts[half // 2], flip_starts[half // 2 + 1]):
                            bits[shot, flip_bits[flip]] ^= True
                node = other


@step
def _grow(
    origin: np.ndarray,
    nodes: np.ndarray,
    following: np.ndarray,
    left: np.ndarray,
    defects: Bits,
    forest: np.ndarray,
    filled: np.ndarray,
) -> int:
    """Grow until no cluster is odd. Returns the number of half-edges written to `forest`."""
    boundary = len(defects)
    queue = [(0, 0, 0)]  # frontier length, ticket, root; only a root's latest ticket is valid
    queue.pop()
    tickets = size = 0
    for node in range(boundary):
        if defects[node]:
            tickets += 1
            nodes[node, _ODD] = nodes[node, _DEFECT] = 1
            nodes[node, _TICKET] = tickets
            heapq.heappush(queue, (_prune(origin, nodes, following, node), tickets, node))
    while queue:
        length, ticket, root = heapq.heappop(queue)
        if nodes[root, _TICKET] != ticket or length == 0:
            continue
        for index in range(_advance(nodes, following, left, root, filled)):
            arrow = filled[index]
            reached = _find(nodes, origin[arrow ^ 1])
            if reached == root:
                continue
            forest[size] = arrow // 2
            size += 1
            for end in (origin[arrow], origin[arrow ^ 1]):
                nodes[end, _DEGREE] += 1
                nodes[end, _LINKS] ^= arrow // 2
            root = _fuse(nodes, following, root, reached, boundary)
        if root != boundary and nodes[root, _ODD]:
            tickets += 1
            nodes[root, _TICKET] = tickets
            heapq.heappush(queue, (_prune(origin, nodes, following, root), tickets, root))
    return size


@step
def _advance(
    nodes: np.ndarray, following: np.ndarray, left: np.ndarray, root: int, filled: np.ndarray
) -> int:
    """Grow a frontier until some of its half-edges are full; lists their arrows and counts them."""
    amount = np.inf
    arrow = nodes[root, _HEAD]
    while arrow != _END:
        amount = min(amount, left[arrow // 2])
        arrow = following[arrow]
    count = 0
    arrow = nodes[root, _HEAD]
    while arrow != _END:
        left[arrow // 2] -= amount
        if left[arrow // 2] <= 1e-9:
            filled[count] = arrow
            count += 1
        arrow = following[arrow]
    return count


@step
def _prune(origin: np.ndarray, nodes: np.ndarray, following: np.ndarray, root: int) -> int:
    """Drop the arrows that point back into a cluster, and count the rest."""
    length = 0
    last = _END
    arrow = nodes[root, _HEAD]
    nodes[root, _HEAD] = _END
    while arrow != _END:
        if _find(nodes, origin[arrow ^ 1]) != root:
            if last == _END:
                nodes[root, _HEAD] = arrow
            else:
                following[last] = arrow
            length = length + 1
            last = arrow
        arrow = following[arrow]
    if last != _END:
        following[last] = _END
    nodes[root, _TAIL] = last
    return length


@step
def _fuse(nodes: np.ndarray, following: np.ndarray, root: int, other: int, boundary: int) -> int:
    """Join two clusters. The boundary stays a root, and otherwise a detector does."""
    if other == boundary:
        root, other = other, root
    nodes[other, _PARENT] = root
    nodes[root, _ODD] ^= nodes[other, _ODD]
    nodes[root, _TICKET] = nodes[other, _TICKET] = 0
    if root != boundary and nodes[other, _HEAD] != _END:
        following[nodes[root, _TAIL]] = nodes[other, _HEAD]
        nodes[root, _TAIL] = nodes[other, _TAIL]
    return root


@step
def _find(nodes: np.ndarray, node: int) -> int:
    while nodes[node, _PARENT] != node:
        nodes[node, _PARENT] = nodes[nodes[node, _PARENT], _PARENT]
        node = nodes[node, _PARENT]
    return node


@step
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
