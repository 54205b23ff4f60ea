"""From analog readout signals to bits, and the chance that each bit is wrong."""

from typing import NamedTuple, TypeAlias

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from ..._util.shaped import Bits, Complexes, Floats
from ._layout import RecordLayout

MIN_POINTS = 100  # in a calibration cloud
_USELESS = 0.4  # clouds that are confused more often than this are not those of a 0 and a 1

_Signals: TypeAlias = Floats | Complexes


class SoftBits(NamedTuple):
    """(shots, measurements) likelier bits, and the probability that each is wrong."""

    measurements: Bits
    readout: Floats


def from_analog(signals: ArrayLike, zeros: ArrayLike, ones: ArrayLike, circuit: stim.Circuit) -> SoftBits:
    """The `measurements` in analog signals, and their `readout` probabilities for a decoder.

    Each qubit's signals are projected on the line that best separates its two clouds. Along that line, the
    chance of a 1 is the rising curve that fits the calibration best (isotonic regression). That assumes no
    shape, so the tail that decay gives the cloud of a 1 is allowed for.

    Args:
        signals: (shots, measurements), real or complex (I + iQ), in the circuit's order.
        zeros: (points, qubits) signals after preparing 0. Column q is the circuit's qubit q.
        ones: The same after preparing 1. The two may differ in their number of points.
        circuit: What the device ran. Each of its measurements must be of one qubit.

    Examples:
        >>> import numpy as np, stim, tn_decoders as tnd
        >>> zeros, ones = np.random.default_rng(0).normal([[[0]], [[2]]], 1, (2, 100_000, 1))
        >>> found = tnd.hardware.from_analog([[-0.1], [1.4]], zeros, ones, stim.Circuit("M 0"))
        >>> found.measurements.tolist(), found.readout.round(1).tolist()
        ([[False], [True]], [[0.1], [0.3]])
    """
    measured = RecordLayout(circuit).measured
    if not all(name and name.lstrip("!").isdigit() for name in measured):
        raise ValueError("Analog readout needs a circuit in which each recorded bit measures one qubit")
    qubits = np.array([int(str(name).lstrip("!")) for name in measured], dtype=int)
    inverted = np.array([str(name).startswith("!") for name in measured], dtype=bool)
    read = _as_signals("signals", signals, f"(shots, {len(qubits)})", len(qubits))
    shape = f"(points, {circuit.num_qubits}), with a column for each of the circuit's qubits"
    clouds = [
        _as_signals(name, each, shape, circuit.num_qubits)
        for name, each in (("zeros", zeros), ("ones", ones))
    ]
    if (fewest := min(map(len, clouds))) < MIN_POINTS:
        raise ValueError(f"Each calibration cloud needs at least {MIN_POINTS} points, got {fewest}")
    if len({np.iscomplexobj(each) for each in (read, *clouds)}) > 1:
        raise ValueError("The signals and both clouds must be all real, or all complex")
    chance_of_one = np.empty(read.shape)
    for qubit in np.unique(qubits):
        own = read[:, qubits == qubit], clouds[0][:, qubit], clouds[1][:, qubit]
        if not all(np.isfinite(each).all() for each in own):
            raise ValueError(f"A signal or a calibration point of qubit {qubit} is not a finite number")
        chance_of_one[:, qubits == qubit] = _chance_of_one(*own, qubit=qubit)
    return SoftBits((chance_of_one > 0.5) ^ inverted, np.minimum(chance_of_one, 1 - chance_of_one))


def _as_signals(name: str, values: ArrayLike, shape: str, width: int) -> _Signals:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold real or complex numbers, got dtype {array.dtype}")
    if array.shape[1:] != (width,):
        hint = "; join I and Q as a[..., 0] + 1j * a[..., 1]" if array.shape[1:] == (width, 2) else ""
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}{hint}")
    return array


def _chance_of_one(signals: _Signals, zeros: _Signals, ones: _Signals, qubit: int) -> Floats:
    """P(1 | signal), if 0 and 1 are equally likely beforehand."""
    axis = _separating_axis(zeros.astype(complex), ones.astype(complex))
    places, where = np.unique((np.append(zeros, ones) * axis.conjugate()).real, return_inverse=True)
    weight_of_zeros = np.bincount(where[: len(zeros)], minlength=len(places)) / len(zeros)
    weight_of_ones = np.bincount(where[len(zeros) :], minlength=len(places)) / len(ones)
    weights = weight_of_zeros + weight_of_ones
    starts = isotonic_regression(weight_of_ones / weights, weights=weights).blocks[:-1]

    # Half a point of each kind in each step of the curve: no finite calibration makes a bit certain.
    step_zeros = np.add.reduceat(weight_of_zeros, starts)
    step_ones = np.add.reduceat(weight_of_ones, starts)
    if np.minimum(step_zeros, step_ones).sum() / 2 > _USELESS:
        raise ValueError(f"The two calibration clouds of qubit {qubit} cannot be told apart")
    half = 0.5 / min(len(zeros), len(ones))
    chances = (step_ones + half) / (step_zeros + step_ones + 2 * half)
    centres = np.add.reduceat(weights * places, starts) / (step_zeros + step_ones)
    log_odds = np.interp((signals * axis.conjugate()).real, centres, np.log(chances / (1 - chances)))
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def _separating_axis(zeros: _Signals, ones: _Signals) -> np.complex128:
    """Fisher's discriminant, as a direction in the complex plane."""
    gap = ones.mean() - zeros.mean()
    scatter = np.cov(zeros.real, zeros.imag) + np.cov(ones.real, ones.imag)
    scatter += 1e-9 * abs(gap) ** 2 * np.eye(2)
    return np.complex128(complex(*np.linalg.pinv(scatter) @ [gap.real, gap.imag]))
