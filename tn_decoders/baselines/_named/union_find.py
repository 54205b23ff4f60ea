"""Weighted union-find, with weights -log p."""

from functools import partial

import numpy as np
from scipy.sparse import csc_matrix

from .._faults import Faults
from .._graph_baseline import GraphBaseline, Solver
from .._matching import finite
from .._union_find import UnionFind


class Decoder(GraphBaseline):
    """Clusters grow from the defects, faster along likely edges, until each can be corrected."""

    def _solver(self, faults: Faults, flips: csc_matrix) -> Solver:
        with np.errstate(divide="ignore"):
            weights = finite(-np.log(faults.edge_probabilities))
        return partial(UnionFind(faults, flips), weights[np.newaxis])
