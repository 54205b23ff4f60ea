"""Correlated bit flips with an Ising distribution (Darmawan and Poulin 2018)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import choose, frozen, real, whole
from .._util.shaped import Floats
from ._boltzmann import MAX_COUPLING
from ._parameters import parameter, summary


@dataclass(frozen=True, eq=False, repr=False)
class IsingNoise:
    """Made by `ising`, which describes the fields."""

    beta: float
    h: Floats
    j1: float
    j2: float
    sampler: str
    sweeps: int

    def __repr__(self) -> str:
        return self.label

    @property
    def label(self) -> str:
        values = {name: np.asarray(getattr(self, name)) for name in ("beta", "h", "j1", "j2")}
        return summary("ising" if self.sampler == "network" else "ising_markov_chain", **values)

    @property
    def num_qubits(self) -> int | None:
        """None when every qubit has the same field."""
        return len(self.h) if self.h.ndim else None


def ising(
    *, beta: float, h: ArrayLike, j1: float, j2: float = 0.0, sampler: str = "network", sweeps: int = 200
) -> IsingNoise:
    """Bit flips σ = -1 with probability proportional to exp(-βE), where

        E = -h Σ σ_i - j1 Σ σ_i σ_j - j2 Σ Π σ_i.

    j1 couples nearest neighbours. j2 sits on every Z check, those of weight 2 included. h may have a
    value for each qubit.

    Args:
        sampler: "network" draws from the distribution itself. "markov-chain" runs Metropolis updates from
            no error, as the paper does. At low temperature that chain stays near its start and misses the
            phase in which nearly every bit is flipped.
        sweeps: How often the Markov chain visits each qubit. Every shot has a chain of its own.

    Examples:
        >>> import tn_decoders as tnd
        >>> flips = tnd.noise.ising(beta=1, h=1, j1=0)
        >>> tnd.NoisyCode(tnd.codes.rotated(3), flips).pauli_rates()[0].round(3)
        array([0.881, 0.119, 0.   , 0.   ])
    """
    noise = IsingNoise(
        beta=real("beta", beta, low=0),
        h=frozen(parameter("h", h, low=-1e300, high=1e300)),
        j1=real("j1", j1),
        j2=real("j2", j2),
        sampler=choose("sampler", sampler, ("network", "markov-chain")),
        sweeps=whole("sweeps", sweeps, minimum=1),
    )
    for name in "h", "j1", "j2":
        exponent = noise.beta * np.max(np.abs(getattr(noise, name)))
        if exponent > MAX_COUPLING:
            raise ValueError(f"beta * |{name}| must be at most {MAX_COUPLING:g}, got {exponent:g}")
    return noise
