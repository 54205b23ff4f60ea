"""Noise that is a set of independent faults, each with exclusive Pauli outcomes."""

import abc
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._util.shaped import Floats
from ...contraction.parity._network import FaultTable
from ...networks._detector import DetectorNetwork
from ...networks._faults import PauliFault, fault_table, from_faults, marginal_rates
from ...networks._grid import GridNetwork
from .._fault_problem import FaultProblem
from .._identity import digest, rounded
from .._sampled import Shots
from ._model import NoiseModel


class FaultModel(NoiseModel):
    """A `NoiseModel` for any stabilizer code that needs nothing but `faults`."""

    @abc.abstractmethod
    def faults(self) -> Iterable[PauliFault]:
        """Each fault as a list of (probability, {qubit: Pauli number}), whose probabilities add up to 1."""

    def pauli_rates(self) -> Floats:
        return marginal_rates(self._faults, self.code.num_qubits)

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        return FaultProblem(self._table, np.asarray(self.code.check_coords)).sample(shots, seed=rng)

    def fault_table(self) -> FaultTable:
        return self._table

    def parity_network(self) -> DetectorNetwork:
        return from_faults(self.code, self._faults)

    def network(self) -> GridNetwork | DetectorNetwork:
        return self.parity_network()

    def _behaviour(self) -> object:
        """The faults say all, so the class of the noise need be no dataclass."""
        outcomes = [outcome for fault in self._faults for outcome in fault]
        chances = rounded(np.array([p for p, _ in outcomes], dtype=float))
        paulis = [sorted((int(q), int(pauli)) for q, pauli in each.items() if pauli) for _, each in outcomes]
        return digest(list(map(len, self._faults)), chances, paulis)

    @cached_property
    def _faults(self) -> list[PauliFault]:
        faults = list(self.faults())
        for number, fault in enumerate(faults):
            chances = [p for p, _ in fault]
            if not (all(p >= 0 for p in chances) and math.isclose(sum(chances), 1, abs_tol=1e-9)):
                raise ValueError(f"Fault {number} needs probabilities that add up to 1, got {chances}")
            for qubit, pauli in (item for _, paulis in fault for item in paulis.items()):
                if qubit not in range(self.code.num_qubits) or pauli not in range(4):
                    raise ValueError(
                        f"Fault {number} has Pauli {pauli!r} on qubit {qubit!r}; Paulis are 0 to 3, and the "
                        f"code has {self.code.num_qubits} qubits"
                    )
        return faults

    @cached_property
    def _table(self) -> FaultTable:
        return fault_table(self.code, self._faults)
