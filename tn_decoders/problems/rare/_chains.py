"""Errors with half of a chain from one boundary of a matching graph to the other, and how likely they are.

A chain L is drawn with a probability q(L) that is proportional to the product of 2√p over its edges, which is
Bhattacharyya's bound on confusing two errors that differ by it. Each of its edges gets a fault with the
chance m, on top of the usual noise. An error with n faults on each edge then comes up

    r = Σ over L  q(L) Π over the edges of L  (1 - m + m n / p)

times as often as in plain shots. Chains cross the graph in layers, with at most one step within a layer:

      boundary --- layer 0 --- layer 1 --- ... --- other boundary
                    |   |       |   |

So none meets an edge twice, and one pass over the layers sums over all of them exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._native.jit import kernel
from ..._util.gf2 import row_labels
from ...contraction.parity._network import FaultTable
from ._cores import Cores

# m. At 1/2 it suits matching. Fewer faults on the chain can mislead a decoder that reads correlations.
_MARKED = 0.35
_WIDEST_RANGE = 1e3  # of the edges' rates. Beyond it the bound is far looser for some chains than for others.
_LEAST_LAYERED = 0.5  # the share of all light walks that the layered chains must hold


@dataclass(frozen=True, eq=False)
class ChainGraph:
    """The outcomes of a table as the edges of a graph. Its last two nodes are the boundaries.

    Attributes:
        ends: (edges, 2) nodes.
        edge_of: (outcomes,) the edge of each, or -1 for one that does not touch the graph.
    """

    table: FaultTable
    nodes: int
    ends: np.ndarray
    edge_of: np.ndarray

    @classmethod
    def of(cls, table: FaultTable, detectors: np.ndarray, parity: np.ndarray) -> "ChainGraph | None":
        """The graph on some `detectors`. None unless each fault lies on one edge, or on none.

        Args:
            parity: The bits whose sum only the edges at the first boundary should flip.
        """
        seen = sparse.csr_array(table.flips[:, detectors]).sorted_indices()
        degrees = np.diff(seen.indptr)
        crosses = table.flips[:, parity].sum(axis=1) % 2 == 1
        if (degrees > 2).any() or (crosses & (degrees == 2)).any() or not degrees.any():
            return None
        outcomes = np.flatnonzero(degrees)
        labels, firsts = row_labels(seen[outcomes], crosses[outcomes].astype(int))
        owners = table.owners[outcomes]
        if ((owners[1:] == owners[:-1]) & (labels[1:] != labels[:-1])).any():
            return None
        named = outcomes[firsts]
        boundary = len(detectors) + ~crosses[named]
        last = np.where(degrees[named] == 2, seen.indices[seen.indptr[named + 1] - 1], boundary)
        edge_of = np.full(len(degrees), -1)
        edge_of[outcomes] = labels
        return cls(
            table, len(detectors) + 2, np.column_stack([seen.indices[seen.indptr[named]], last]), edge_of
        )

    @property
    def rates(self) -> np.ndarray:
        """(edges,) the mean number of faults on each."""
        return np.bincount(self.edge_of + 1, self.table.probabilities)[1:]


class Chains:
    """The layered chains of a graph. Node 2v is entered from a layer, and 2v + 1 is left for the next."""

    def __init__(self, graph: ChainGraph) -> None:
        self._graph, self._rates = graph, graph.rates
        start, goal = graph.nodes - 2, graph.nodes - 1
        tails, heads = np.concatenate([graph.ends, graph.ends[:, ::-1]]).T
        edges = np.tile(np.arange(len(graph.ends)), 2)
        allowed = (tails != goal) & (heads != start)
        tails, heads, edges = self._steps = tails[allowed], heads[allowed], edges[allowed]
        joined = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), shape=(graph.nodes,) * 2)
        layers = csgraph.shortest_path(joined, unweighted=True, indices=start)
        layers[goal] = -1

        onward = (layers[heads] > layers[tails]) | (heads == goal)
        sideways = layers[heads] == layers[tails]
        inner = np.arange(start)
        arcs = np.hstack(
            [
                [2 * tails[onward] + 1, 2 * heads[onward], edges[onward]],
                [2 * tails[sideways], 2 * heads[sideways] + 1, edges[sideways]],
                [2 * inner, 2 * inner + 1, np.full(start, -1)],
            ]
        )
        arcs = arcs[:, np.isfinite(layers[arcs[0] // 2])]
        self._arcs = np.ascontiguousarray(arcs[:, np.lexsort([arcs[0], arcs[0] % 2, layers[arcs[0] // 2]])])
        self._first, self._last = 2 * start + 1, 2 * goal

        weights = np.append(2 * np.sqrt(self._rates), 1.0)[self._arcs[2]]
        ahead = self._sums_ahead(weights)
        tails, heads, _ = self._arcs
        self._chances = weights * ahead[heads] / np.where(ahead[tails] > 0, ahead[tails], 1)

    @property
    def hold_the_light_ones(self) -> bool:
        """Whether the layers leave out no important chain, as they would if a rare edge cut across them."""
        if self._rates.max() > _WIDEST_RANGE * self._rates.min():
            return False
        # These weights keep the order of the short walks, and give little to detours.
        light = np.sqrt(self._rates) / 4
        layered = self._sums_ahead(np.append(light, 1.0)[self._arcs[2]])[self._first]
        tails, heads, edges = self._steps
        step = sparse.csr_array((light[edges], (heads, tails)), shape=(self._graph.nodes,) * 2)
        walks, total = np.eye(1, self._graph.nodes, self._graph.nodes - 2)[0], 0.0
        for _ in range(min(self._graph.nodes, 200)):
            walks = step @ walks
            total += walks[-1]
        return bool(layered > _LEAST_LAYERED * total)

    def planted(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Plain `states`, each with a half of a chain added."""
        tails, heads, edges = self._arcs
        table, edge_of = self._graph.table, self._graph.edge_of
        places, marked = np.full(len(states), self._first), []
        while (walking := places != self._last).any():
            arcs = _pick(tails, self._chances, places[walking], rng)
            places[walking] = heads[arcs]
            own = np.full(len(states), -1)
            own[walking] = np.where(rng.random(len(arcs)) < _MARKED, edges[arcs], -1)
            marked.append(own)
        rows = np.column_stack(marked)
        rows[rows >= 0] = _pick(edge_of, table.probabilities, rows[rows >= 0], rng)
        rows = np.sort(rows, axis=1)[:, rows.shape[1] - (rows >= 0).sum(axis=1).max(initial=1) :]
        return Cores(table, rows).forced(np.arange(len(states)), states)

    def excess(self, states: np.ndarray) -> np.ndarray:
        """(states,) r: how many times as often `planted` gives each as plain shots do."""
        found = np.empty(len(states))
        edges = np.append(self._graph.edge_of, -1)[states]
        _sum_over_chains(self._arcs, self._chances, self._rates, edges, self._first, self._last, found)
        return found

    def _sums_ahead(self, weights: np.ndarray) -> np.ndarray:
        """For each node, the total weight of the ways from it to the other boundary."""
        ahead = [0.0] * (self._last + 2)
        ahead[self._last] = 1.0
        tails, heads, _ = self._arcs[:, ::-1].tolist()
        for tail, head, weight in zip(tails, heads, weights[::-1].tolist(), strict=True):
            ahead[tail] += weight * ahead[head]
        return np.array(ahead)


def _pick(
    groups: np.ndarray, weights: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each wanted group, one of its members by their weights."""
    members = np.flatnonzero((weights > 0) & (groups >= 0))
    members = members[np.argsort(groups[members], kind="stable")]
    own = groups[members]
    ends = np.cumsum(weights[members] / np.bincount(own, weights[members])[own])
    first, last = np.searchsorted(own, wanted), np.searchsorted(own, wanted, side="right") - 1
    chosen = np.searchsorted(ends, ends[last] - rng.random(len(wanted)))
    return np.asarray(members[np.clip(chosen, first, last)])


@kernel
def _sum_over_chains(
    arcs: Any, chances: Any, rates: Any, edges: Any, first: int, last: int, found: Any
) -> None:
    """`edges` has a row for each error, with the edges of its faults. The last factor is for no edge."""
    factors, sums = np.full(len(rates) + 1, 1 - _MARKED), np.empty(last + 2)
    factors[-1] = 1.0
    for shot in range(len(edges)):
        for edge in edges[shot]:
            if edge >= 0:
                factors[edge] += _MARKED / rates[edge]
        sums[:] = 0.0
        sums[first] = 1.0
        for arc in range(len(chances)):
            sums[arcs[1, arc]] += sums[arcs[0, arc]] * chances[arc] * factors[arcs[2, arc]]
        found[shot] = sums[last]
        for edge in edges[shot]:
            if edge >= 0:
                factors[edge] = 1 - _MARKED
