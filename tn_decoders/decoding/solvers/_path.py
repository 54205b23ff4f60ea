"""The exact solver that follows a contraction path."""

from typing import TYPE_CHECKING

import numpy as np

from ...contraction import Backend
from ...contraction._path import MAX_TENSORS, PathEngine
from ...problems._batch import Batch
from .._evidence import ClassValues
from .._question import Question
from ._solver import EngineSolver

if TYPE_CHECKING:
    from ...networks._detector import DetectorNetwork
    from ...networks._grid import GridNetwork


class PathSolver(EngineSolver):
    def solve(self, batch: Batch, effort: int, question: Question) -> ClassValues:
        swept = self.engine.sweep(batch.syndromes, effort)
        return ClassValues.of_exact(swept.log_abs, swept.phase, self.engine.bond(0))

    @classmethod
    def find(cls, network: "DetectorNetwork | GridNetwork", backend: Backend) -> EngineSolver | None:
        if network.is_open or network.num_detectors > 2 * MAX_TENSORS:  # too many even to build
            return None
        engine = PathEngine.find(network.tensors, np.zeros(network.num_detectors, dtype=bool), backend)
        return None if engine is None else cls(network, engine)
