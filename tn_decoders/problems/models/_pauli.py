"""Independent Pauli errors, and erasure."""

import numpy as np
from scipy import sparse

from ..._util.gf2 import odd
from ..._util.shaped import Bits, Floats, Paulis
from ...codes._code import GRID_FAMILIES
from ...contraction.parity._network import FaultTable
from ...networks._bsv import bsv_network
from ...networks._detector import DetectorNetwork
from ...networks._faults import fault_table, from_code
from ...networks._grid import GridNetwork
from ...noise import ErasureNoise, PauliNoise
from .._sampled import Shots, in_blocks
from ._model import NoiseModel


class PauliModel(NoiseModel, describes=PauliNoise):
    is_gridded = True

    def pauli_rates(self) -> Floats:
        return np.broadcast_to(self.noise.rates, (self.code.num_qubits, 4))

    def base_rates(self) -> np.ndarray:
        return self.pauli_rates()

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        def draw(count: int) -> tuple[Bits, Bits]:
            return self.code.measure(_paulis(self.pauli_rates(), count, rng))

        syndromes, observables = in_blocks(draw, shots, self.code.num_qubits)
        return Shots(syndromes, observables)

    def parity_network(self) -> DetectorNetwork:
        return from_code(self.code, self.pauli_rates())

    def network(self) -> GridNetwork | DetectorNetwork:
        if self.code.family not in GRID_FAMILIES:
            return self.parity_network()
        return GridNetwork(self.code, bsv_network(self.code, self.pauli_rates()), self.pauli_rates())


class ErasureModel(PauliModel, describes=ErasureNoise):
    """Without its erasures, a shot is decoded under the marginal rates."""

    heralds = ("erasures",)

    def pauli_rates(self) -> Floats:
        p = np.broadcast_to(self.noise.p, self.code.num_qubits)[:, None]
        return (1 - p) * self.base_rates() + p / 4

    def base_rates(self) -> np.ndarray:
        return np.broadcast_to(self.noise.background, (self.code.num_qubits, 4))

    def fault_table(self) -> FaultTable:
        """Each qubit's four Paulis, and then the same four with its herald."""
        count = self.code.num_qubits
        p = np.broadcast_to(self.noise.p, self.code.num_qubits)[:, None]
        rates = np.hstack([(1 - p) * self.base_rates(), np.tile(p / 4, 4)])
        faults = [
            [(q, {qubit: k % 4}) for k, q in enumerate(row)] for qubit, row in enumerate(rates.tolist())
        ]
        table = fault_table(self.code, faults)
        heralds = sparse.kron(sparse.eye_array(count), np.arange(8)[:, None] >= 4)
        return FaultTable(table.starts, table.probabilities, odd(sparse.hstack([table.flips, heralds])))

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        def draw(count: int) -> tuple[np.ndarray, ...]:
            errors = _paulis(self.base_rates(), count, rng)
            erased = rng.random(errors.shape) < self.noise.p
            errors = np.where(erased, rng.integers(4, size=errors.shape), errors)
            syndromes, observables = self.code.measure(errors)
            return syndromes, observables, erased

        syndromes, observables, erasures = in_blocks(draw, shots, self.code.num_qubits)
        return Shots(syndromes, observables, erasures=erasures)


def _paulis(rates: Floats, shots: int, rng: np.random.Generator) -> Paulis:
    cumulative = np.cumsum(rates, axis=1).T
    cumulative = cumulative / cumulative[-1]  # so that a Pauli of rate 0 is never drawn
    uniform = rng.random((shots, len(rates)))
    return np.asarray(sum((uniform >= limit).view(np.uint8) for limit in cumulative[:3]))
