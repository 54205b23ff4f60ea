"""Checks of what users pass in. Each error names the value and what would be accepted."""

import difflib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .shaped import Bits

_BRIEF = 80


def brief(value: object) -> str:
    """`value` for a message: its repr, or its type where that would be long."""
    text = repr(value)
    if len(text) <= _BRIEF and "\n" not in text:
        return text
    if isinstance(value, str):
        return f"{value[:_BRIEF]!r}..."
    package = type(value).__module__.partition(".")[0]
    prefix = "" if package == "builtins" else f"{package}."
    return f"a {prefix}{type(value).__name__}"


def choose(kind: str, name: object, options: Iterable[str], known_as: Mapping[str, str] | None = None) -> str:
    """The option that `name` spells, ignoring letter case and reading "_" as "-".

    `known_as` gives the option to suggest for a name that other packages use.
    """
    by_spelling = {_spelling(option): option for option in options}
    listed = ", ".join(by_spelling.values())
    if not isinstance(name, str):
        raise TypeError(f"{kind} must be a name, one of {listed}; got {brief(name)}")
    if _spelling(name) in by_spelling:
        return by_spelling[_spelling(name)]
    close = difflib.get_close_matches(_spelling(name), by_spelling, n=1)
    if _spelling(name) in (known_as or {}):
        close = [(known_as or {})[_spelling(name)]]
    hint = f" Did you mean {by_spelling[close[0]]!r}?" if close else ""
    raise ValueError(f"Unknown {kind} {brief(name)}.{hint} Choose from: {listed}.")


def _spelling(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def whole(name: str, value: object, minimum: int = 0) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer of at least {minimum}, got {brief(value)}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def real(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {brief(value)}")
    if not (np.isfinite(float(value)) and low <= float(value) <= high):
        raise ValueError(f"{name} must be a finite number in [{low:g}, {high:g}], got {value}")
    return float(value)


def as_bits(array: object, width: int, what: str = "syndromes", *, single: bool = False) -> np.ndarray:
    """A contiguous boolean array of shape (shots, width), or (width,) with `single`."""
    expected = f"({width},)" if single else f"(shots, {width})"
    try:
        bits = np.asarray(array)
    except ValueError as error:
        raise ValueError(f"{what} must have shape {expected}, but the rows differ in length") from error
    if bits.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold 0 and 1 as booleans or numbers, got dtype {bits.dtype}")
    if not single and bits.shape == (0,):
        bits = bits.reshape(0, width)
    if bits.ndim != (1 if single else 2) or bits.shape[-1] != width:
        packed = bits.dtype == np.uint8 and bits.shape[-1:] == ((width + 7) // 8,) != (width,)
        hint = f"; unpack packed bits with np.unpackbits(a, axis=-1, count={width}, bitorder='little')"
        raise ValueError(f"{what} must have shape {expected}, got {bits.shape}{hint if packed else ''}")
    if bits.dtype != bool:
        other = (bits != 0) & (bits != 1)
        if other.any():
            where = tuple(int(i) for i in np.unravel_index(other.argmax(), other.shape))
            raise ValueError(f"{what} must hold only 0 and 1, found {bits[where]} at index {where}")
    return np.ascontiguousarray(bits, dtype=bool)


def frozen(array: np.ndarray) -> np.ndarray:
    """`array`, made read-only."""
    array.setflags(write=False)
    return array


def as_number(name: str, value: object) -> float:
    """A number, given as one or as text."""
    try:
        if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
            return float(value)
    except ValueError:
        pass
    raise ValueError(f"{name} must be a number such as 0.1, got {brief(value)}")


def as_list(value: object) -> list[Any]:
    """The items of a list, or a single value as a list of one."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def unpacked(rows: ArrayLike, width: int) -> Bits:
    """(shots, width) booleans from stim's bit-packed rows."""
    rows = np.asarray(rows)
    size = -(-width // 8)
    if rows.dtype != np.uint8 or rows.shape[1:] != (size,):
        raise ValueError(
            f"{width} detectors pack into uint8 of shape (shots, {size}), got {rows.dtype} of shape "
            f"{rows.shape}"
        )
    bits = np.unpackbits(rows, axis=1, bitorder="little").view(bool)
    if bits[:, width:].any():
        raise ValueError(
            f"packed shot {bits[:, width:].any(axis=1).argmax()} has a bit set past its {width} detectors"
        )
    return bits[:, :width]


def packed(bits: np.ndarray) -> NDArray[np.uint8]:
    return np.packbits(bits, axis=1, bitorder="little")
