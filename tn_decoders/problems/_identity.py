"""Hashes of content. Stored statistics depend on them, so what they give for a problem never changes."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Set

import numpy as np
from scipy import sparse

_SPELLED_IN_FULL = 1000  # entries; numpy leaves out the middle of a longer array


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def rounded(value: object) -> object:
    """Numbers at twelve digits, since the last bit of a cosine differs between machines."""
    array = np.asarray(value)
    if array.dtype.kind in "fc":
        return [f"{part + 0.0:.12g}" for z in array.ravel().tolist() for part in (z.real, z.imag)]
    if isinstance(value, np.ndarray) and array.size > _SPELLED_IN_FULL:
        return str(array.tolist())
    return str(value)


def in_full(value: object, within: tuple[int, ...] = ()) -> object:
    """Any value as JSON that leaves nothing out, as a repr may, and that is the same in every process.

    Of a function only the name enters. `within` holds the objects that contain this one.
    """
    if id(value) in within:
        return "itself"
    within = (*within, id(value))
    if sparse.issparse(value):
        entries = sparse.coo_array(value)
        value = [entries.shape, entries.row, entries.col, entries.data]
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping | Set):
        items = value.items() if isinstance(value, Mapping) else value
        return sorted(json.dumps(in_full(item, within)) for item in items)
    if isinstance(value, list | tuple):
        return [in_full(item, within) for item in value]
    if isinstance(value, float | complex) or hasattr(value, "__array__"):
        array = np.asarray(value)
        return [array.shape, rounded(array) if array.dtype.kind in "fc" else in_full(array.tolist(), within)]
    if type(value).__repr__ is object.__repr__:  # which would give its address
        return [type(value).__name__, in_full(getattr(value, "__dict__", {}), within)]
    return repr(value)
