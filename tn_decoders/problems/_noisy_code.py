"""A code under noise, with perfect syndrome measurements."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs import choose, frozen, whole
from ..codes import Code
from ..codes._code import GRID_FAMILIES, X
from ..noise import Channel, IsingNoise, PauliNoise, twirl
from ._shots import Shots, in_blocks

if TYPE_CHECKING:
    from ._channel_source import ChannelSource
    from ._ising_source import IsingSource

_MAX_SAMPLE_BYTES = 8 << 30


@dataclass(frozen=True, eq=False)
class NoisyCode:
    """One round of noise on a code, followed by a perfect measurement of every check."""

    code: Code
    noise: PauliNoise | Channel | IsingNoise

    def __post_init__(self) -> None:
        if not isinstance(self.code, Code):
            raise TypeError(f"code must come from tn_decoders.codes, such as rotated(5); got {self.code!r}")
        if not isinstance(self.noise, PauliNoise | Channel | IsingNoise):
            raise TypeError(
                f"noise must come from tn_decoders.noise, such as depolarizing(0.1); got {self.noise!r}"
            )
        if self.noise.num_qubits not in (None, self.code.num_qubits):
            raise ValueError(
                f"The noise is given for {self.noise.num_qubits} qubits, "
                f"but the code has {self.code.num_qubits}"
            )
        if isinstance(self.noise, IsingNoise):
            self._need_grid()
            if (self.code.frames[:, X] != X).any():
                raise ValueError(
                    "Ising noise needs a code whose X checks ignore bit flips: the deformation "
                    f"'css' or 'xy', not {self.code.deformation!r}"
                )

    def __getstate__(self) -> dict[str, Any]:
        return {"code": self.code, "noise": self.noise}

    @property
    def has_definite_errors(self) -> bool:
        """False for a general channel, whose shots are scored through `TNDecoder.channels`."""
        return not isinstance(self.noise, Channel)

    def pauli_rates(self) -> np.ndarray:
        """(n, 4) rates of I, X, Y and Z: the noise itself, its twirl, or its marginals."""
        if isinstance(self.noise, IsingNoise):
            flips = self._ising.marginals
            return frozen(np.stack([1 - flips, flips, 0 * flips, 0 * flips], axis=1))
        return np.broadcast_to(twirl(self.noise).rates, (self.code.num_qubits, 4))

    def sample(self, shots: int, *, seed: Any = None, chi: int | str | None = "auto") -> Shots:
        """Draws syndromes and observable flips.

        Args:
            seed: Anything that `numpy.random.default_rng` takes.
            chi: For a general channel or Ising noise, the bond dimension of the sampling sweep. None is
                exact. "auto" is exact up to a bond of 128, and uses 32 beyond. The result states it.
        """
        shots = whole("shots", shots)
        if isinstance(chi, str):
            chi = choose("chi", chi, ["auto"])
        elif chi is not None:
            chi = whole("chi", chi, 1)
        if (size := shots * (self.code.num_checks + self.code.num_observables)) > _MAX_SAMPLE_BYTES:
            raise ValueError(
                f"{shots:,} shots would take {size / 2**30:.3g} GiB, and the limit is "
                f"{_MAX_SAMPLE_BYTES >> 30} GiB: sample them in batches"
            )
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise type(error)(f"seed must be None or a non-negative integer, got {seed!r}") from None

        if isinstance(self.noise, IsingNoise):
            return self._ising.sample(shots, rng, chi)
        if isinstance(self.noise, Channel):
            return self._channel.sample(shots, rng, chi)
        edges = np.cumsum(self.pauli_rates(), axis=1).T
        edges = edges / edges[-1]  # so that a Pauli of rate 0 is never drawn

        def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
            uniform = rng.random((count, self.code.num_qubits))
            return self.code.measure(sum((uniform >= edge).view(np.uint8) for edge in edges[:3]))

        syndromes, observables = in_blocks(draw, shots, self.code.num_qubits)
        return Shots(syndromes, observables)

    def _need_grid(self) -> None:
        if self.code.family not in GRID_FAMILIES:
            raise ValueError(
                f"{self.noise} needs a rotated or planar code; a {self.code.family} code takes Pauli noise, "
                "such as the twirl of a channel"
            )

    @cached_property
    def _ising(self) -> "IsingSource":
        from ._ising_source import IsingSource

        assert isinstance(self.noise, IsingNoise)
        return IsingSource(self.code, self.noise)

    @cached_property
    def _channel(self) -> "ChannelSource":
        from ._channel_source import ChannelSource

        self._need_grid()
        assert isinstance(self.noise, Channel)
        return ChannelSource(self.code, self.noise)
