"""A problem as independent faults whose probabilities can be changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...codes import Code
from ...codes._code import GRID_FAMILIES
from ...contraction.parity._network import FaultTable
from ...networks._detector import DetectorNetwork

if TYPE_CHECKING:
    from ._fault_walk import FaultWalk
    from ._pairs import Pairs


@dataclass(frozen=True, eq=False)
class FaultView:
    """
    Attributes:
        table: Its outcomes flip the detectors, then the observables, and then any heralds of erasure.
        coords: A row for each detector.
        problem: Makes the problem whose outcomes have other probabilities.
        code: Given if the faults are that code's qubits, with the outcomes I, X, Y and Z.
    """

    table: FaultTable
    coords: np.ndarray
    num_observables: int
    problem: Callable[[np.ndarray], Any]
    code: Code | None = None

    @property
    def has_heralds(self) -> bool:
        return bool(self.table.flips.shape[1] > len(self.coords) + self.num_observables)

    @property
    def is_on_grid(self) -> bool:
        return self.code is not None and self.code.family in GRID_FAMILIES

    def heated(self, faults: float) -> np.ndarray:
        """The probabilities, raised so that about this many faults occur."""
        table = self.table
        usual = (
            table.probabilities == np.maximum.reduceat(table.probabilities, table.starts[:-1])[table.owners]
        )
        heat = max(faults / max(table.probabilities[~usual].sum(), 1e-300), 1.0)
        return table.normalised(np.where(usual, 1, heat) * table.probabilities)

    def walk(self) -> "FaultWalk":
        from ._fault_walk import FaultWalk  # and with it numba

        return FaultWalk(self.table, len(self.coords), self.num_observables, self.is_on_grid)

    @property
    def has_exact_pairs(self) -> bool:
        return self._plan is not None

    def pairs(self, first: np.ndarray, second: np.ndarray, parts: np.ndarray | None = None) -> "Pairs":
        """Errors with the probabilities `first` that have a rival with the probabilities `second`.

        With (qubits, 4) `parts`, it is a rival only of that part of each Pauli, and shares its syndrome.
        """
        from ._pairs import CodePairs, ExactPairs

        if self.code is None:
            return ExactPairs(self._network, self._plan, first, second)
        paulis, qubits = np.arange(4), np.arange(self.code.num_qubits)[:, None, None]
        rivals = paulis[:, None] ^ (paulis if parts is None else parts[:, None])
        splits = first.reshape(-1, 1, 4) * second.reshape(-1, 4)[qubits, rivals]
        return CodePairs(self.code, splits, self._network, self._plan)

    @cached_property
    def _network(self) -> DetectorNetwork:
        return DetectorNetwork.open(self.table, self.coords, self.num_observables)

    @cached_property
    def _plan(self) -> Any:
        from ...contraction.parity._pairs import pair_plan

        return pair_plan(self._network.parity)
