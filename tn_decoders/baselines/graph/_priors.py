"""A matching graph under each shot's own rates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._util.gf2 import multiply
from ..._util.shaped import Floats
from ...problems import Problem
from ...problems._side import SideInformation
from ...problems.reading._detector_model import DetectorModel
from ._faults import Faults, Readout


class ShotRates:
    """Gives a detector model's graph other rates for its errors. Its edges stay the same."""

    def __init__(self, problem: Problem, faults: Faults) -> None:
        self._problem = problem
        self._faults = faults
        self._model = DetectorModel.as_written(problem.given)
        self._edgeless = np.diff(self._model.detectors.indptr) > 0
        self._edgeless[faults.origins] = False

    def graphs(self, priors: ArrayLike, shots: int) -> Iterator[tuple[np.ndarray, Faults]]:
        """For each distinct row of (shots, errors) `priors`, its shots and their graph."""
        side = SideInformation(shots, priors=priors)
        self._problem.check_side(side)
        rates = side.probabilities("priors", self._model.probabilities)
        alike: dict[bytes, list[int]] = {}
        for shot, row in enumerate(rates):
            alike.setdefault(row.tobytes(), []).append(shot)
        for rows in alike.values():
            yield np.array(rows), self._graph(rates[rows[0]])

    def _graph(self, rates: Floats) -> Faults:
        doubts = np.minimum(rates, 1 - rates)
        if len(lost := np.flatnonzero(self._edgeless & (doubts > 0))):
            raise ValueError(
                f"error {lost[0]} is a hyperedge whose rate in the model is 0, so it was not split into "
                "edges and cannot take a prior; give it a small rate in the model"
            )
        granted = rates[None] > 0.5
        return replace(
            self._faults,
            probabilities=doubts[self._faults.origins],
            granted=multiply(self._model.detectors, granted)[0],
            observables=Readout(
                self._faults.observables.flips, multiply(self._model.observables, granted)[0]
            ),
        )
