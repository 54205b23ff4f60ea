"""The complementary gap: how much heavier the best matching is once an observable is forced the other way.

If no closed loop of the graph flips an observable, its edges can be pushed onto the boundary. The boundary
edges that flip it then end on one more node, and firing that node or not chooses the observable's value
(Gidney, Newman, Brooks and Jones 2023).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csgraph, csr_matrix

from ..._util.shaped import Bits, Floats
from .._baseline import OutOfScope
from ._faults import BOUNDARY, Faults, incidence
from ._matching import Matcher


@dataclass(frozen=True, eq=False)
class MatchingGaps:
    """What `gaps` of matching returns.

    Attributes:
        predictions: (shots, observables) booleans, as from `decode_batch`.
        gap: (shots,) the weight of the lightest matching in another class, less that of the lightest of all.
        observable_gaps: (shots, observables) the same for each observable. It is infinite for one that the
            syndrome fixes.
    """

    predictions: Bits
    gap: Floats
    observable_gaps: Floats


class Complement:
    """Matchings with each observable forced to 0 and to 1. Raises `OutOfScope` if that is not a matching."""

    def __init__(self, faults: Faults, weights: Floats) -> None:
        self._granted = faults.granted
        self._offset = faults.observables.offset
        self._observables = [
            _Forced(faults, weights, crossing_of(faults, index)) for index in range(len(self._offset))
        ]

    def log_odds(self, syndromes: Bits) -> Floats:
        """(shots, observables) the least weight with the observable flipped, less that without."""
        defects = syndromes ^ self._granted
        odds = np.empty((len(defects), len(self._observables)))
        for index, forced in enumerate(self._observables):
            odds[:, index] = forced.log_odds(defects)
        return np.where(self._offset, -odds, odds)


class Crossing(NamedTuple):
    """An observable as the parity of some boundary edges and some detectors.

    Attributes:
        nodes: (detectors,) those in the connected parts of the graph that can change the observable.
        sides: (detectors,) those that add to it when they fire.
        edges: (edges,) the boundary edges that add to it.
    """

    nodes: Bits
    sides: Bits
    edges: Bits


def crossing_of(faults: Faults, index: int) -> Crossing:
    """Raises `OutOfScope` if that observable does not lie on a boundary."""
    flipping = faults.observables.flips.tocsr()[[index]].toarray()[0].astype(bool)
    first, second = faults.ends.T
    at_boundary = second == BOUNDARY
    sides = _sides(faults.ends[~at_boundary], flipping[~at_boundary], len(faults.granted), index)
    crosses = at_boundary & (flipping ^ sides[first])

    # A part whose boundary edges all cross, or none, adds a parity that its defects fix.
    part = faults.components
    has_crossing = np.isin(part, part[first[crosses]])
    has_other = np.isin(part, part[first[at_boundary & ~crosses]])
    nodes = has_crossing & has_other
    return Crossing(nodes, sides ^ (has_crossing & ~has_other), crosses & nodes[first])


class _Forced:
    """One observable's graph, with a last node on which its boundary edges end."""

    def __init__(self, faults: Faults, weights: Floats, crossing: Crossing) -> None:
        self._nodes = crossing.nodes
        self._sides = crossing.sides
        count = int(self._nodes.sum())
        numbers = np.append(self._nodes.cumsum() - 1, BOUNDARY)
        ends = numbers[faults.ends]
        ends[crossing.edges, 1] = count
        edges = self._nodes[faults.ends[:, 0]]
        nothing = csc_matrix((1, int(edges.sum())), dtype=np.uint8)
        self._matcher = Matcher(incidence(ends[edges], count + 1), weights[edges], nothing) if count else None

    def log_odds(self, defects: Bits) -> Floats:
        is_odd = np.count_nonzero(defects[:, self._sides], axis=1) % 2 == 1
        if self._matcher is None:
            return np.where(is_odd, -np.inf, np.inf)
        own = defects[:, self._nodes]
        flipped = self._matcher.weights(np.column_stack([own, ~is_odd]))
        unflipped = self._matcher.weights(np.column_stack([own, is_odd]))
        return flipped - unflipped


def _sides(ends: NDArray[np.int64], flipping: Bits, nodes: int, index: int) -> Bits:
    """A side for each node, such that exactly the `flipping` edges join the two sides.

    The graph is doubled, with flipping edges changing the copy. A node's side is the copy it is found in.
    """
    first, second = ends.T
    rows = np.concatenate([2 * first, 2 * first + 1])
    columns = np.concatenate([2 * second + flipping, 2 * second + ~flipping])
    doubled = csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(2 * nodes, 2 * nodes))
    labels = csgraph.connected_components(doubled, directed=False)[1]
    if (labels[0::2] == labels[1::2]).any():
        raise OutOfScope(
            f"a closed loop of the matching graph flips observable {index}, so it does not lie on a boundary"
        )
    return np.asarray(labels[0::2] > labels[1::2])
