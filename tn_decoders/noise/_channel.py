"""Any single-qubit channel, given by Kraus operators."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import choose, frozen
from .._util.shaped import Complexes, Floats, Numbers
from ._parameters import first, parameter, summary, together
from ._pauli import PauliNoise

PAULIS = frozen(np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]))
_TRACE_TOLERANCE = 1e-9
_LARGEST = np.finfo(float).max


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """Made by `amplitude_damping`, `rotation`, `thermal`, `kraus` or `compose`.

    Attributes:
        operators: Kraus operators, of shape (k, 2, 2) or (qubits, k, 2, 2).
        label: How it was made, for tables.
    """

    operators: Numbers
    label: str

    def __post_init__(self) -> None:
        frozen(self.operators)

    def __repr__(self) -> str:
        return self.label

    @property
    def num_qubits(self) -> int | None:
        """None when every qubit has the same channel."""
        return len(self.operators) if self.operators.ndim == 4 else None

    @cached_property
    def process_matrix(self) -> Complexes:
        """c[P, Q] with N(ρ) = Σ c[P, Q] P ρ Q over I, X, Y, Z, of shape (4, 4) or (qubits, 4, 4)."""
        parts = np.einsum("pij,...ji->...p", PAULIS, self.operators) / 2
        matrix = np.einsum("...kp,...kq->...pq", parts, parts.conj())
        # What cancelled down to rounding error is an exact zero, which the networks can use.
        noise_floor = 1e-15 * np.einsum("...kp,...kq->...pq", abs(parts), abs(parts))
        matrix.real[abs(matrix.real) < noise_floor] = 0
        matrix.imag[abs(matrix.imag) < noise_floor] = 0
        return frozen(matrix)


def kraus(operators: ArrayLike) -> Channel:
    """The channel with these 2 x 2 Kraus operators: one list for all qubits, or a list for each qubit.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.twirl(noise.kraus([[[0.6, 0], [0, 0.6]], [[0, 0.8], [0.8, 0]]])).rates
        array([0.36, 0.64, 0.  , 0.  ])
    """
    stacked = checked_operators(operators, 2, "qubit")
    return Channel(stacked, f"kraus({stacked.shape[-3]} operators)")


def checked_operators(operators: ArrayLike, size: int, owner: str) -> Complexes:
    """(k, size, size) or (owners, k, size, size) operators that preserve the trace."""
    stacked = _stacked(operators, size, owner)
    if not np.isfinite(stacked).all():
        raise ValueError("Kraus operators must be finite, but they hold NaN or infinity")
    total = np.einsum("...kji,...kjl->...il", stacked.conj(), stacked)
    defect = np.asarray(abs(total - np.eye(size)).max(axis=(-1, -2)))
    tolerance = _tolerance(operators)
    if (defect > tolerance).any():
        raise ValueError(
            "The Kraus operators are not trace preserving: the sum of K†K differs from the identity by "
            f"{first(defect, defect > tolerance, owner)} (the tolerance is {tolerance:.2g})"
        )
    if defect.max() <= _TRACE_TOLERANCE:
        return stacked
    # To first order this is (Σ K†K)^(-1/2), which takes out single precision's rounding.
    inverse_root = 1.5 * np.eye(size) - total / 2
    return stacked @ inverse_root[..., None, :, :]


def _tolerance(operators: object) -> float:
    """What the coarsest type among them can hold."""
    if isinstance(operators, list | tuple):
        return max(map(_tolerance, operators), default=_TRACE_TOLERANCE)
    kind = np.asarray(operators).dtype
    return max(_TRACE_TOLERANCE, 16 * float(np.finfo(kind).eps) if kind.kind in "fc" else 0.0)


def _stacked(operators: ArrayLike, size: int, owner: str) -> Complexes:
    wanted = (
        f"Kraus operators must have shape (k, {size}, {size}), or ({owner}s, k, {size}, {size}) for a "
        f"channel on each {owner}"
    )
    try:
        stacked = np.array(operators, dtype=complex)
    except TypeError:
        raise TypeError(f"{wanted}; got {operators!r}") from None
    except ValueError:  # the qubits may differ in their number of operators
        if not isinstance(operators, list | tuple) or any(_is_matrix(item) for item in operators):
            raise ValueError(f"{wanted}; these are not all {size} x {size} matrices of numbers") from None
        each = [_stacked(item, size, owner) for item in operators]
        if any(item.ndim != 3 for item in each):
            raise ValueError(f"{wanted}; these are nested more deeply") from None
        most = max(map(len, each))
        stacked = np.array([np.pad(item, ((0, most - len(item)), (0, 0), (0, 0))) for item in each])
    if stacked.ndim not in (3, 4) or stacked.shape[-2:] != (size, size) or stacked.size == 0:
        raise ValueError(f"{wanted}; got shape {stacked.shape}")
    return stacked


def _is_matrix(item: ArrayLike) -> bool:
    return np.asarray(item, dtype=object).ndim == 2


def _damping(gamma: Floats, kept: Floats) -> Complexes:
    operators = np.zeros((*gamma.shape, 2, 2, 2), dtype=complex)
    operators[..., 0, 0, 0] = 1
    operators[..., 0, 1, 1] = kept
    operators[..., 1, 0, 1] = np.sqrt(gamma)
    return operators


def amplitude_damping(gamma: ArrayLike) -> Channel:
    """Decay from |1⟩ to |0⟩ with probability gamma.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.amplitude_damping(0.36).operators[1].real.tolist()
        [[0.0, 0.6], [0.0, 0.0]]
    """
    rate = parameter("gamma", gamma)
    return Channel(_damping(rate, np.sqrt(1 - rate)), summary("amplitude_damping", gamma=rate))


def rotation(theta: ArrayLike, axis: ArrayLike = "Z") -> Channel:
    """The unitary exp(iθ n·σ). The axis n is "X", "Y", "Z" or a unit vector, or one of those for each qubit.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.twirl(noise.rotation(0.1, axis=[0.6, 0, 0.8])).rates.round(4)
        array([0.99  , 0.0036, 0.    , 0.0064])
    """
    angle = parameter("theta", theta, -_LARGEST, _LARGEST)
    vector = _axis(axis)
    turn = together(theta=angle, axis=vector[..., 0])[0][..., None, None, None]
    generator = np.tensordot(vector, PAULIS[1:], 1)[..., None, :, :]  # n·σ
    unitary = np.cos(turn) * PAULIS[0] + 1j * np.sin(turn) * generator
    name = f"rotation_{choose('axis', axis, 'XYZ').lower()}" if isinstance(axis, str) else "rotation"
    return Channel(unitary, summary(name, theta=angle))


def _axis(axis: object) -> Floats:
    if isinstance(axis, str):
        return np.eye(3)["XYZ".index(choose("axis", axis, "XYZ"))]
    wanted = "axis must be X, Y, Z or a unit vector of three numbers, or one of those for each qubit"
    try:
        items = cast(Iterable[object], axis)  # or the loop raises TypeError
        vector = np.array([_axis(each) if isinstance(each, str) else each for each in items], dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{wanted}; got {axis!r}") from None
    if vector.ndim > 2 or vector.shape[-1] != 3:
        raise ValueError(f"{wanted}; got shape {vector.shape}")
    length = np.asarray(np.linalg.norm(vector, axis=-1))
    if (wrong := ~(abs(length - 1) < 1e-3)).any():
        raise ValueError(f"{wanted}; its length is {first(length, wrong)}")
    return vector / length[..., None]


def thermal(t1: ArrayLike, t2: ArrayLike, duration: ArrayLike) -> Channel:
    """Damping and dephasing at zero temperature, with all three times in the same unit.

    The population of |1⟩ falls by exp(-duration / t1), and the coherence by exp(-duration / t2).

    Examples:
        >>> from tn_decoders import noise
        >>> noise.twirl(noise.thermal(t1=100, t2=50, duration=1)).rates.round(4)
        array([0.9876, 0.0025, 0.0025, 0.0074])
    """
    given = {
        "t1": parameter("t1", t1, high=np.inf),
        "t2": parameter("t2", t2, high=np.inf),
        "duration": parameter("duration", duration, high=_LARGEST),
    }
    decay, coherence, time = together(**given)
    unphysical = (coherence <= 0) | (coherence > 2 * decay)
    if unphysical.any():
        raise ValueError(
            f"t2 must be above 0 and at most 2 t1, got t2 = {first(coherence, unphysical)} with "
            f"t1 = {first(decay, unphysical)}"
        )
    gamma = -np.expm1(-time / decay)
    damping = Channel(_damping(gamma, kept=np.exp(-time / (2 * decay))), "")
    pure_dephasing_rate = 1 / coherence - 1 / (2 * decay)
    flip = -np.expm1(-time * pure_dephasing_rate) / 2
    dephasing = PauliNoise(np.stack([1 - flip, 0 * flip, 0 * flip, flip], axis=-1), "")
    return Channel(chained(damping, dephasing).operators, summary("thermal", **given))


def chained(*channels: Channel | PauliNoise) -> Channel:
    """`compose` for single-qubit channels."""
    total = PAULIS[:1]
    for operators in map(operators_of, channels):
        if total.ndim == operators.ndim == 4 and len(total) != len(operators):
            raise ValueError(f"Cannot compose channels on {len(total)} and on {len(operators)} qubits")
        total = operators[..., :, None, :, :] @ total[..., None, :, :, :]
        total = total.reshape(*total.shape[:-4], -1, 2, 2)
        is_used = total.reshape(-1, total.shape[-3], 4).any(axis=(0, 2))
        total = total[..., is_used, :, :]
        if total.shape[-3] > 16:  # a unitary mix of the operators is the same channel, and four suffice
            as_rows = total.reshape(*total.shape[:-2], 4)
            total = np.linalg.qr(as_rows).R.reshape(*total.shape[:-3], 4, 2, 2)
    return Channel(total, f"compose({', '.join(channel.label for channel in channels)})")


def operators_of(channel: Channel | PauliNoise) -> Numbers:
    if isinstance(channel, PauliNoise):
        return np.sqrt(channel.rates)[..., None, None] * PAULIS
    if isinstance(channel, Channel):
        return channel.operators
    raise TypeError(f"Expected a single-qubit channel or Pauli noise, got {channel!r}")


def twirled(noise: Channel | PauliNoise) -> PauliNoise:
    """`twirl` for a single-qubit channel: the diagonal of the process matrix."""
    if isinstance(noise, PauliNoise):
        return noise
    rates = np.einsum("...pp->...p", Channel(operators_of(noise), "").process_matrix).real
    return PauliNoise(rates / rates.sum(axis=-1, keepdims=True), f"twirl({noise.label})")
