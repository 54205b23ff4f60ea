"""Pauli errors with a local Boltzmann weight, and correlated bit flips as a case of them."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._util.gf2 import row_lists
from ..._util.inputs import frozen
from ..._util.shaped import Bits, Floats
from ...codes import Code
from ...codes._code import X, Z
from ...networks._boltzmann import boltzmann_network
from ...networks._grid import GridNetwork
from ...noise import BoltzmannNoise, IsingNoise
from ...noise._boltzmann import Term
from .._identity import rounded
from .._sampled import Shots, in_blocks
from ..rare._walk import Walk
from ._model import NoiseModel

if TYPE_CHECKING:
    from ._spins import SpinSampler


class _WeightModel(NoiseModel):
    is_gridded = True

    def __init__(
        self, code: Code, noise: BoltzmannNoise | IsingNoise, terms: Sequence[Term], paulis: str
    ) -> None:
        super().__init__(code, noise)
        self._paulis = paulis
        # A term that every allowed error commutes with is a constant.
        self._terms = [term for term in terms if any(paulis != "IXYZ"[pauli] for _, pauli in term.string)]

    def pauli_rates(self) -> Floats:
        return frozen(self._spins.rates)

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        return self._spins.sample(shots, rng, chi)

    def network(self) -> GridNetwork:
        factors = boltzmann_network(self.code, self._terms, self._paulis)
        allowed = np.array([pauli in "I" + self._paulis for pauli in "IXYZ"])
        rates = np.tile(allowed / allowed.sum(), (self.code.num_qubits, 1))
        log_partition, error = self._spins.log_partition
        return GridNetwork(self.code, factors, rates, log_scale=-log_partition, scale_error=error)

    def walk(self) -> Walk:
        from ._spins import SpinWalk

        return SpinWalk(self._spins)

    @cached_property
    def _spins(self) -> "SpinSampler":
        from ._spins import SpinSampler  # and with it numba

        return SpinSampler(self.code, self._terms, self._paulis)


class BoltzmannModel(_WeightModel, describes=BoltzmannNoise):
    def __init__(self, code: Code, noise: BoltzmannNoise) -> None:
        super().__init__(code, noise, noise.terms, noise.paulis)
        self.need_grid()
        for string, _ in filter(lambda term: term.string, noise.terms):
            name = "*".join(f"{'IXYZ'[pauli]}{qubit}" for qubit, pauli in string)
            qubits = [qubit for qubit, _ in string]
            if qubits[-1] >= code.num_qubits:
                raise ValueError(f"The term {name} is past the code's qubits, 0 to {code.num_qubits - 1}")
            if np.ptp(code.coords[qubits], axis=0).max() > (4 if code.family == "planar" else 2):
                raise ValueError(
                    f"The qubits of the term {name} are too far apart: it may span three rows and three "
                    f"columns"
                )

    def parameters(self) -> list[object]:
        return [[[term.string, rounded(term.coupling)] for term in self.noise.terms], self.noise.paulis]


class IsingModel(_WeightModel, describes=IsingNoise):
    def __init__(self, code: Code, noise: IsingNoise) -> None:
        NoiseModel.__init__(self, code, noise)
        self.need_grid()
        if (code.frames[:, X] != X).any():
            raise ValueError(
                "Ising noise needs a code whose X checks ignore bit flips: the deformation "
                f"'css' or 'xy', not {code.deformation!r}. `boltzmann` takes any"
            )
        fields = np.broadcast_to(noise.h, code.num_qubits)
        # The qubits of each term of the energy, and its strength.
        groups: list[tuple[Sequence[int], float]] = [([qubit], h) for qubit, h in enumerate(fields)]
        groups += [(pair, noise.j1) for pair in code.neighbours.tolist() if noise.j1]
        groups += [(check, noise.j2) for check in row_lists(code.css().checks == Z) if check and noise.j2]
        terms = [Term(tuple((qubit, Z) for qubit in qubits), noise.beta * j) for qubits, j in groups]
        super().__init__(code, noise, terms, "X")

    @property
    def doubt(self) -> str | None:
        if self.noise.sampler == "markov-chain":
            return "the Markov chain does not draw from the whole Ising distribution"
        return None

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        if self.noise.sampler == "network":
            return super().sample(shots, rng, chi)
        count = self.code.num_qubits
        steps = self.code.num_qubits * self.noise.sweeps

        def draw(size: int) -> tuple[Bits, Bits]:
            states = np.zeros((size, count), dtype=np.uint8)
            self._spins.run_chains(states, steps, rng)
            return self._spins.measure(states)

        syndromes, observables = in_blocks(draw, shots, max(steps // 16 + 1, 4 * count))
        return Shots(syndromes, observables)
