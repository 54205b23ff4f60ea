"""The common part of the baselines that choose edges of the matching graph."""

from __future__ import annotations

import abc
from collections.abc import Callable
from functools import cached_property

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy.sparse import csc_matrix

from ..._util.shaped import Bits, Paulis
from .._baseline import Baseline
from ._faults import Faults, Readout, pauli_numbers, refuse_odd
from ._priors import ShotRates
from ._view import MatchingView

EdgeChooser = Callable[[Bits], Bits]


class GraphBaseline(Baseline):
    """A baseline for any problem that has a matching graph."""

    def __init__(self, view: MatchingView) -> None:
        super().__init__(view.problem)
        self._faults = view.faults
        # Only a detector model takes priors, and other problems need not pickle.
        is_model = isinstance(view.problem.given, stim.DetectorErrorModel)
        self._model = view.problem.copy() if is_model else None
        self._observable_solver = self._solver(self._faults, self._faults.observables.flips)

    @abc.abstractmethod
    def _solver(self, faults: Faults, flips: csc_matrix) -> EdgeChooser:
        """A picklable map from (shots, detectors) to `flips` times the edges that it chooses."""

    @cached_property
    def _pauli_solver(self) -> EdgeChooser:
        return self._solver(self._faults, self._faults.paulis.flips)

    @cached_property
    def _shot_rates(self) -> ShotRates:
        if self._model is None:
            raise ValueError("a baseline takes priors only if it was built from a detector error model")
        return ShotRates(self._model, self._faults)

    def _predict(self, syndromes: Bits) -> Bits:
        return _read(self._observable_solver, self._faults, self._faults.observables, syndromes)

    def _predict_under(self, syndromes: Bits, priors: ArrayLike) -> Bits:
        refuse_odd(self._faults.closed, np.ascontiguousarray(syndromes ^ self._faults.granted))
        predictions = np.zeros((len(syndromes), self.num_observables), dtype=bool)
        for shots, faults in self._shot_rates.graphs(priors, len(syndromes)):
            solver = self._solver(faults, faults.observables.flips)
            predictions[shots] = _solve(solver, faults.observables, syndromes[shots] ^ faults.granted)
        return predictions

    def _paulis(self, syndromes: Bits) -> Paulis:
        return pauli_numbers(_read(self._pauli_solver, self._faults, self._faults.paulis, syndromes))


def _read(solver: EdgeChooser, faults: Faults, readout: Readout, syndromes: Bits) -> Bits:
    defects = np.ascontiguousarray(syndromes ^ faults.granted)
    refuse_odd(faults.closed, defects)
    return _solve(solver, readout, defects)


def _solve(solver: EdgeChooser, readout: Readout, defects: Bits) -> Bits:
    if not readout.flips.nnz:
        return np.tile(readout.offset, (len(defects), 1))
    return solver(np.ascontiguousarray(defects)) ^ readout.offset
