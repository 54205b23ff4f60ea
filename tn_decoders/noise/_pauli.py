"""Independent Pauli noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import frozen
from .._util.shaped import Floats
from ._parameters import first, parameter, summary, together

_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False, repr=False)
class PauliNoise:
    """Made by `pauli`, `depolarizing`, `bit_flip`, `phase_flip`, `biased` or `twirl`.

    Attributes:
        rates: The probabilities of I, X, Y and Z, of shape (4,) or (qubits, 4).
        label: How it was made, for tables.
    """

    rates: Floats
    label: str

    def __post_init__(self) -> None:
        frozen(self.rates)

    def __repr__(self) -> str:
        return self.label

    @property
    def num_qubits(self) -> int | None:
        """None when every qubit has the same rates."""
        return len(self.rates) if self.rates.ndim == 2 else None


def _noise(label: str, total: Floats, x: Floats | float, y: Floats | float, z: Floats | float) -> PauliNoise:
    return PauliNoise(np.stack(np.broadcast_arrays(1 - total, x, y, z), axis=-1), label)


def pauli(px: ArrayLike, py: ArrayLike, pz: ArrayLike) -> PauliNoise:
    """X, Y and Z with these probabilities.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.pauli(0.1, 0, 0.2).rates
        array([0.7, 0.1, 0. , 0.2])
    """
    given = {"px": parameter("px", px), "py": parameter("py", py), "pz": parameter("pz", pz)}
    x, y, z = together(**given)
    total = np.asarray(x + y + z)
    if (total > 1 + _ROUNDING).any():
        raise ValueError(f"px + py + pz must be at most 1, got {first(total, total > 1 + _ROUNDING)}")
    total = np.where(total > 1 - _ROUNDING, 1.0, total)
    return _noise(summary("pauli", **given), total=total, x=x, y=y, z=z)


def depolarizing(p: ArrayLike) -> PauliNoise:
    """X, Y and Z with probability p / 3 each.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.depolarizing(0.3).rates
        array([0.7, 0.1, 0.1, 0.1])
    """
    rate = parameter("p", p)
    return _noise(summary("depolarizing", p=rate), total=rate, x=rate / 3, y=rate / 3, z=rate / 3)


def bit_flip(p: ArrayLike) -> PauliNoise:
    """X with probability p.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.bit_flip([0.1, 0.2]).rates[:, 1]
        array([0.1, 0.2])
    """
    rate = parameter("p", p)
    return _noise(summary("bit_flip", p=rate), total=rate, x=rate, y=0.0, z=0.0)


def phase_flip(p: ArrayLike) -> PauliNoise:
    """Z with probability p.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.phase_flip(0.1).rates
        array([0.9, 0. , 0. , 0.1])
    """
    rate = parameter("p", p)
    return _noise(summary("phase_flip", p=rate), total=rate, x=0.0, y=0.0, z=rate)


def biased(p: ArrayLike, eta: ArrayLike) -> PauliNoise:
    """Total rate p with bias eta = pZ / (pX + pY) and pX = pY. 0.5 is depolarizing; `math.inf` is pure Z.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.biased(0.1, eta=4).rates
        array([0.9 , 0.01, 0.01, 0.08])
    """
    given = {"p": parameter("p", p), "eta": parameter("eta", eta, high=np.inf)}
    rate, bias = together(**given)
    low = rate / (2 * (1 + bias))
    z_share = np.divide(bias, 1 + bias, out=np.ones_like(rate), where=np.isfinite(bias))
    return _noise(summary("biased", **given), total=rate, x=low, y=low, z=rate * z_share)
