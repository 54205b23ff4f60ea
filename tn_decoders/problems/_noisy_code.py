"""A code under noise, with perfect syndrome measurements."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import whole
from ..codes import Code
from ..noise import Channel, IsingNoise, PauliNoise, twirl

_CHUNK_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class Shots:
    syndromes: np.ndarray
    observables: np.ndarray


@dataclass(frozen=True, eq=False)
class NoisyCode:
    code: Code
    noise: PauliNoise | Channel | IsingNoise

    @property
    def has_definite_errors(self) -> bool:
        return not isinstance(self.noise, Channel)

    def pauli_rates(self) -> np.ndarray:
        assert not isinstance(self.noise, IsingNoise)
        return np.broadcast_to(twirl(self.noise).rates, (self.code.num_qubits, 4))

    def sample(self, shots: int, *, seed: Any = None, chi: int | None | str = "auto") -> Shots:
        assert isinstance(self.noise, PauliNoise)
        rng = np.random.default_rng(seed)
        edges = np.cumsum(self.pauli_rates(), axis=1)
        uniform = rng.random((whole("shots", shots), self.code.num_qubits))
        return Shots(*self.code.measure(sum((uniform >= edges[:, i]).view(np.uint8) for i in range(3))))
