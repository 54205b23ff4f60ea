"""Belief-matching (Higgott et al. 2023, algorithm 1)."""

import numpy as np
from scipy.sparse import csc_matrix

from ..._util.shaped import Bits, Floats
from ..graph._belief import BeliefSolver
from ..graph._faults import Faults
from ..graph._graph_baseline import EdgeChooser, GraphBaseline
from ..graph._matching import matching


class Decoder(GraphBaseline):
    """Belief propagation on all errors, then matching where it does not converge."""

    def _solver(self, faults: Faults, flips: csc_matrix) -> EdgeChooser:
        return BeliefSolver(faults, flips, _Rematcher(faults, flips))


class _Rematcher:
    """Matching with new weights for each shot, for which PyMatching needs a new graph.

    Building it costs more than matching on it, so connected parts that flip no bit are left out.
    """

    def __init__(self, faults: Faults, flips: csc_matrix) -> None:
        part_of_edge = faults.components[faults.ends[:, 0]]
        wanted = part_of_edge[np.diff(flips.indptr) > 0]
        self._edges = np.isin(part_of_edge, wanted)
        self._nodes = np.isin(faults.components, wanted)
        self._checks = faults.checks[:, self._edges][self._nodes]
        self._flips = flips[:, self._edges]

    def __call__(self, weights: Floats, defects: Bits) -> Bits:
        bits = np.empty((len(defects), self._flips.shape[0]), dtype=bool)
        for shot, fired in enumerate(defects):
            graph = matching(self._checks, weights[shot, self._edges], self._flips)
            bits[shot] = graph.decode(fired[self._nodes].view(np.uint8))
        return bits
