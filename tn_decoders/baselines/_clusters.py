"""The compiled steps of symmetry matching (Tuckett et al. 2020, algorithms 1 and 3).

A site is a vertex at a time, numbered time * vertices + vertex. A join is two sites of one colour
that the recovery connects. `sites` has the rows (u, v, time, colour), and `periods` has a row
(u, v, time) for each direction that wraps.
"""

from __future__ import annotations

import numpy as np

from .._jit import kernel, step

_NONE = -1


@kernel
def form_clusters(pairs: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, ...]:
    """Follow matched pairs around their loops, and join the successive defects of each colour.

    Args:
        pairs: Matched nodes. Node s is the vertical copy of site s, and len(sites) + s the horizontal.

    Returns:
        The joins; and, of the clusters with both colours, their sites with the start of each, a site
        of either colour for each (left unjoined if it is charged), and whether it is charged.
    """
    count = len(sites)
    mates = np.full((2, count), _NONE)
    for index in range(len(pairs)):
        a, b = pairs[index, 0], pairs[index, 1]
        if a % count != b % count:  # otherwise a virtual vertex that stays out
            mates[a // count, a % count], mates[b // count, b % count] = b % count, a % count
    joins, anchors = np.empty((len(pairs), 2), np.int64), np.empty((len(pairs) + 1, 2), np.int64)
    members, starts = np.empty(len(pairs), np.int64), np.zeros(len(pairs) + 1, np.int64)
    charged, waiting = np.zeros(len(pairs), np.bool_), np.empty(2, np.int64)
    joined = clusters = 0
    for first in range(count):
        if mates[0, first] == _NONE:
            continue
        site, layer, end = first, 0, starts[clusters]
        waiting[0] = waiting[1] = anchors[clusters, 0] = anchors[clusters, 1] = _NONE
        while mates[0, site] != _NONE:
            members[end], colour = site, sites[site, 3]
            end += 1
            if anchors[clusters, colour] == _NONE:
                anchors[clusters, colour] = site
            if waiting[colour] == _NONE:
                waiting[colour] = site
            else:
                joins[joined, 0], joins[joined, 1], waiting[colour] = waiting[colour], site, _NONE
                joined += 1
            mate = mates[layer, site]
            mates[0, site] = _NONE
            site, layer = mate, 1 - layer
        if waiting[0] != _NONE:
            charged[clusters] = True
            anchors[clusters, 0], anchors[clusters, 1] = waiting[0], waiting[1]
        if anchors[clusters, 0] != _NONE and anchors[clusters, 1] != _NONE:
            clusters += 1
            starts[clusters] = end
    return joins[:joined], members, starts[: clusters + 1], anchors[:clusters], charged[:clusters]


@kernel
def cluster_graph(
    members: np.ndarray, starts: np.ndarray, sites: np.ndarray, periods: np.ndarray, exits: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Edges between clusters, and to the boundary (-1) at the nearest corner, by Manhattan distance.

    Returns:
        The ends and the lengths of the edges, and each cluster's nearest corner. An edge is left out
        if a detour through another cluster is no longer.
    """
    count = len(starts) - 1
    gaps = np.zeros((count, count), np.int64)
    for a in range(count):
        for b in range(a):
            gap = 1 << 40
            for i in range(starts[a], starts[a + 1]):
                for j in range(starts[b], starts[b + 1]):
                    u, v, t = _displacement(sites, periods, members[i], members[j])
                    gap = min(gap, abs(u) + abs(v) + 2 * abs(t))
            gaps[a, b] = gaps[b, a] = gap
    ends, lengths = np.empty((count * (count + 1) // 2, 2), np.int64), np.empty(count * (count + 1) // 2)
    nearest = np.zeros(count, np.int64)
    edges = 0
    for a in range(count):
        for b in range(a):
            for via in range(count):
                if via != a and via != b and gaps[a, via] + gaps[b, via] <= gaps[a, b]:
                    break
            else:
                ends[edges, 0], ends[edges, 1], lengths[edges] = b, a, gaps[a, b]
                edges += 1
        if len(exits):
            ends[edges, 0], ends[edges, 1], lengths[edges] = a, _NONE, np.inf
            for i in range(starts[a], starts[a + 1]):
                for k in range(exits.size):
                    u, v, _ = _displacement(sites, periods, members[i], exits[k // 2, k % 2])
                    if abs(u) + abs(v) < lengths[edges]:
                        lengths[edges], nearest[a] = abs(u) + abs(v), k // 2
            edges += 1
    return ends[:edges], lengths[:edges], nearest


@kernel
def trace_joins(
    joins: np.ndarray,
    sites: np.ndarray,
    periods: np.ndarray,
    faces: np.ndarray,
    corners: np.ndarray,
    moves: np.ndarray,
    paulis: np.ndarray,
    wraps: np.ndarray,
) -> None:
    """Multiply a shortest path for each join into `paulis`; count those that wrap in time by colour."""
    for index in range(len(joins)):
        a, b = joins[index, 0], joins[index, 1]
        u, v, t = _displacement(sites, periods, a, b)
        vertex, colour = a % len(faces), sites[a, 3]
        wraps[colour] ^= t != sites[b, 2] - sites[a, 2]
        while u or v:
            # A coordinate that has arrived zigzags, to the side that has a face.
            down, right = np.int64(u > 0), np.int64(v > 0)
            if faces[vertex, 2 * down + right] == _NONE:
                down, right = down | (u == 0), right | (v == 0)
            qubit = faces[vertex, 2 * down + right]
            paulis[qubit] ^= moves[colour]
            vertex, u, v = corners[qubit, 2 * down + right], u + 2 - 4 * down, v + 2 - 4 * right


@step
def _displacement(sites: np.ndarray, periods: np.ndarray, a: int, b: int) -> tuple[int, int, int]:
    """From site a to the nearest image of site b."""
    u, v, t = sites[b, 0] - sites[a, 0], sites[b, 1] - sites[a, 1], sites[b, 2] - sites[a, 2]
    for row in range(len(periods)):
        pu, pv, pt = periods[row, 0], periods[row, 1], periods[row, 2]
        along, square = 2 * (u * pu + v * pv + t * pt), pu * pu + pv * pv + pt * pt
        turns = np.int64(along > square) - np.int64(along < -square)
        u, v, t = u - turns * pu, v - turns * pv, t - turns * pt
    return u, v, t
