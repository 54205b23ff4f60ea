"""Frozen records whose fields all have a row for each shot."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class PerShot:
    """A field may also be None, for all shots at once. The first field never is."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, shots: np.ndarray | slice) -> Self:
        return type(self)(**{name: rows[shots] for name, rows in self._arrays().items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The shots of all parts, in turn."""
        if len(parts) == 1:
            return parts[0]
        names = parts[0]._arrays()
        return type(parts[0])(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        )

    def with_rows(self, shots: np.ndarray, part: Self) -> Self:
        """A copy in which `part` stands for these shots."""
        order = np.arange(len(self))
        order[shots] = len(self) + np.arange(len(part))
        return self.joined([self, part])[order]

    def _arrays(self) -> dict[str, np.ndarray]:
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: rows for name, rows in named.items() if rows is not None}
