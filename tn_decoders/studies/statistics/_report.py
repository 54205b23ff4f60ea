"""What every result of a study can do: print as a table, and turn into JSON."""

from __future__ import annotations

import dataclasses
import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from ..._util.display import Shown
from ..._util.display import printable as printable
from ..._util.display import table as table
from ..._util.files import atomic_write


class _Named(Protocol):
    @property
    def name(self) -> str: ...


_NamedT = TypeVar("_NamedT", bound=_Named)


def of_decoder(entries: Sequence[_NamedT], name: str) -> _NamedT:
    """A decoder's entry in a result, or a `KeyError` that lists the decoders."""
    for entry in entries:
        if entry.name == name:
            return entry
    raise KeyError(f"no decoder {name!r}; there are {', '.join(entry.name for entry in entries)}")


class Report(Shown):
    """A dataclass whose `str` is its table."""

    def to_dict(self) -> dict[str, Any]:
        """The result as plain lists, dictionaries and numbers. A non-finite number is None."""
        return {"kind": type(self).__name__.lower(), **plain(self)}

    def to_json(self) -> str:
        """`to_dict` as JSON text."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_json` to a file."""
        with atomic_write(path) as file:
            file.write(self.to_json().encode() + b"\n")


def plain(value: object) -> Any:
    """`value` in the types that JSON has."""
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def duration(seconds: float | None) -> str | None:
    """A time with its unit."""
    if seconds is None:
        return None
    for unit, scale in (("us", 1e6), ("ms", 1e3)):
        if seconds * scale < 999.5:
            return f"{seconds * scale:.3g} {unit}"
    return f"{seconds:.3g} s"
