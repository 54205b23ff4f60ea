"""Belief-find (Higgott et al. 2023, algorithm 1)."""

from scipy.sparse import csc_matrix

from .._belief import BeliefSolver
from .._faults import Faults
from .._graph_baseline import GraphBaseline, Solver
from .._union_find import UnionFind


class Decoder(GraphBaseline):
    """Belief propagation on all errors, then weighted union-find where it does not converge."""

    def _solver(self, faults: Faults, flips: csc_matrix) -> Solver:
        return BeliefSolver(faults, flips, UnionFind(faults, flips))
