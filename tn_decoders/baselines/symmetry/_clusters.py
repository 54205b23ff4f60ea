"""The compiled steps of symmetry matching (Tuckett et al. 2020, algorithms 1 and 3).

A site is a vertex at a time, numbered time * vertices + vertex. A join is two sites of one colour
that the recovery connects. `sites` has the rows (u, v, time, colour), and `periods` is (u, v, time):
space repeats after (u, v) and after (v, -u). Zeros stand for no period.
"""

from __future__ import annotations

import numpy as np

from ..._native.jit import kernel, step
from ..._util.shaped import Integers

_NONE = -1

Periods = tuple[int, int, int]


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
            mates[a // count, a % count] = b % count
            mates[b // count, b % count] = a % count
    joins = np.empty((len(pairs), 2), np.int64)
    anchors = np.empty((len(pairs) + 1, 2), np.int64)
    members = np.empty(len(pairs), np.int64)
    starts = np.zeros(len(pairs) + 1, np.int64)
    charged = np.zeros(len(pairs), np.bool_)
    waiting = np.empty(2, np.int64)
    joined = clusters = 0
    for first in range(count):
        if mates[0, first] == _NONE:
            continue
        site = first
        layer = 0
        end = starts[clusters]
        waiting[0] = waiting[1] = anchors[clusters, 0] = anchors[clusters, 1] = _NONE
        while mates[0, site] != _NONE:
            members[end] = site
            colour = sites[site, 3]
            end += 1
            if anchors[clusters, colour] == _NONE:
                anchors[clusters, colour] = site
            if waiting[colour] == _NONE:
                waiting[colour] = site
            else:
                joins[joined, 0] = waiting[colour]
                joins[joined, 1] = site
                waiting[colour] = _NONE
                joined += 1
            mate = mates[layer, site]
            mates[0, site] = _NONE
            site = mate
            layer = 1 - layer
        if waiting[0] != _NONE:
            charged[clusters] = True
            anchors[clusters, 0], anchors[clusters, 1] = waiting[0], waiting[1]
        if anchors[clusters, 0] != _NONE and anchors[clusters, 1] != _NONE:
            clusters += 1
            starts[clusters] = end
    return joins[:joined], members, starts[: clusters + 1], anchors[:clusters], charged[:clusters]


@kernel
def cluster_graph(
    members: np.ndarray, starts: Integers, sites: np.ndarray, periods: Periods, exits: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Edges between clusters, and to the boundary (-1) at the nearest corner, by Manhattan distance.

    Returns:
        The ends and the lengths of the edges, and each cluster's nearest corner. An edge is left out
        if a detour through another cluster is no longer.
    """
    count = len(starts) - 1
    us, vs, ts = np.empty((3, starts[-1]), np.int64)
    for i in range(starts[-1]):
        us[i] = sites[members[i], 0]
        vs[i] = sites[members[i], 1]
        ts[i] = sites[members[i], 2]
    gaps = np.zeros((count, count), np.int64)
    row = np.empty(starts[-1], np.int64)
    for a in range(count):
        row[: starts[a]] = 1 << 40  # from this cluster to each site of the earlier ones
        for i in range(starts[a], starts[a + 1]):
            ui, vi, ti = us[i], vs[i], ts[i]
            for j in range(starts[a]):
                u, v, t = _nearest(us[j] - ui, vs[j] - vi, ts[j] - ti, periods)
                row[j] = min(row[j], abs(u) + abs(v) + 2 * abs(t))
        for b in range(a):
            gap = row[starts[b]]
            for j in range(starts[b], starts[b + 1]):
                gap = min(gap, row[j])
            gaps[a, b] = gaps[b, a] = gap
    ends = np.empty((count * (count + 1) // 2, 2), np.int64)
    lengths = np.empty(count * (count + 1) // 2)
    nearest = np.zeros(count, np.int64)
    edges = 0
    for a in range(count):
        for b in range(a):
            for via in range(count):
                if via != a and via != b and gaps[a, via] + gaps[b, via] <= gaps[a, b]:
                    break
            else:
                ends[edges, 0] = b
                ends[edges, 1] = a
                lengths[edges] = gaps[a, b]
                edges += 1
        if len(exits):
            ends[edges, 0] = a
            ends[edges, 1] = _NONE
            lengths[edges] = np.inf
            for i in range(starts[a], starts[a + 1]):
                for k in range(exits.size):
                    corner = exits[k // 2, k % 2]
                    u, v = sites[corner, 0] - us[i], sites[corner, 1] - vs[i]
                    if abs(u) + abs(v) < lengths[edges]:
                        lengths[edges] = abs(u) + abs(v)
                        nearest[a] = k // 2
            edges += 1
    return ends[:edges], lengths[:edges], nearest


@kernel
def trace_joins(
    joins: np.ndarray,
    sites: np.ndarray,
    periods: Periods,
    faces: np.ndarray,
    corners: np.ndarray,
    moves: np.ndarray,
    paulis: np.ndarray,
    wraps: np.ndarray,
) -> None:
    """Multiply a shortest path for each join into `paulis`; count those that wrap in time by colour."""
    for index in range(len(joins)):
        a, b = joins[index, 0], joins[index, 1]
        elapsed = sites[b, 2] - sites[a, 2]
        u, v, t = _nearest(sites[b, 0] - sites[a, 0], sites[b, 1] - sites[a, 1], elapsed, periods)
        vertex = a % len(faces)
        colour = sites[a, 3]
        wraps[colour] ^= t != elapsed
        while u or v:
            # A coordinate that has arrived zigzags, to the side that has a face.
            down, right = np.int64(u > 0), np.int64(v > 0)
            if faces[vertex, 2 * down + right] == _NONE:
                down, right = down | (u == 0), right | (v == 0)
            qubit = faces[vertex, 2 * down + right]
            paulis[qubit] ^= moves[colour]
            vertex = corners[qubit, 2 * down + right]
            u = u + 2 - 4 * down
            v = v + 2 - 4 * right


@step
def _nearest(u: int, v: int, t: int, periods: Periods) -> tuple[int, int, int]:
    """The shortest displacement that equals (u, v, t) up to one period in each direction."""
    pu, pv, pt = periods
    first = _turns(u * pu + v * pv, pu * pu + pv * pv)
    second = _turns(u * pv - v * pu, pu * pu + pv * pv)
    return u - first * pu - second * pv, v - first * pv + second * pu, t - _turns(t, pt) * pt


@step
def _turns(along: int, period: int) -> int:
    return int(2 * along > period) - int(2 * along < -period)
