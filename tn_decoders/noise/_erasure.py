"""Heralded erasure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import frozen
from .._util.shaped import Floats
from ._parameters import parameter, summary, together
from ._pauli import PauliNoise


@dataclass(frozen=True, eq=False, repr=False)
class ErasureNoise:
    """Made by `erasure`.

    Attributes:
        p: The probability of an erasure, of shape () or (qubits,).
        background: The rates of I, X, Y and Z on a qubit that is not erased, of shape (4,) or (qubits, 4).
        label: How it was made, for tables.
    """

    p: Floats
    background: Floats
    label: str

    def __repr__(self) -> str:
        return self.label

    @property
    def num_qubits(self) -> int | None:
        """None when every qubit has the same rates."""
        return next((len(rates) for rates in (self.p, self.background[..., 0]) if rates.ndim), None)


def erasure(p: ArrayLike, background: PauliNoise | None = None) -> ErasureNoise:
    """Each qubit is erased with probability p, and then suffers I, X, Y or Z at random. Shots say which were.

    Args:
        background: The Pauli noise on the qubits that are not erased. By default there is none.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(7), tnd.noise.erasure(0.1))
        >>> shots = problem.sample(50, seed=0)
        >>> predictions = tnd.TNDecoder(problem).decode_batch(shots.syndromes, erasures=shots.erasures)
        >>> bool((predictions == shots.observables).all())
        True
    """
    rate = frozen(parameter("p", p))
    if background is None:
        return ErasureNoise(rate, frozen(np.array([1.0, 0, 0, 0])), summary("erasure", p=rate))
    if not isinstance(background, PauliNoise):
        raise TypeError(f"background must be Pauli noise, such as depolarizing(0.01); got {background!r}")
    together(p=rate, background=background.rates[..., 0])
    return ErasureNoise(rate, background.rates, f"{summary('erasure', p=rate)} on {background.label}")
