"""Parameters that are a scalar or have one value per qubit."""

import numpy as np
from numpy.typing import ArrayLike

from .._util.shaped import Bits, Floats


def parameter(
    name: str, value: ArrayLike, low: float = 0.0, high: float = 1.0, owner: str = "qubit"
) -> Floats:
    """`value` as floats in [low, high], of shape () or (qubits,)."""
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number, or a list with one for each {owner}; got {value!r}")
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} must be a number, or have one for each {owner}; got shape {values.shape}")
    outside = ~((values >= low) & (values <= high))
    if outside.any():
        raise ValueError(f"{name} must be in [{low:g}, {high:g}], got {first(values, outside, owner)}")
    return values.astype(float)


def first(values: Floats, where: Bits, owner: str = "qubit") -> str:
    """The first offending value, with its qubit, for an error message."""
    if values.ndim == 0:
        return f"{float(values):.12g}"
    return f"{values[where.argmax()]:.12g} for {owner} {where.argmax()}"


def together(**values: Floats) -> tuple[Floats, ...]:
    """The parameters, all with the same shape."""
    lengths = {name: len(value) for name, value in values.items() if value.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"Per-qubit parameters must be equally many, but {counts}")
    return tuple(np.broadcast_arrays(*values.values()))


def summary(name: str, **values: Floats) -> str:
    """A call-like label, such as "biased(p=0.3, eta=100)"."""
    shown = (
        f"{key}={float(v):g}" if v.ndim == 0 else f"{key}=[{len(v)} values]" for key, v in values.items()
    )
    return f"{name}({', '.join(shown)})"
