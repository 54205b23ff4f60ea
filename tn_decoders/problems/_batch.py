"""The batch seam: syndromes with their side information, and which rows are equal."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .._util.shaped import Bits


@dataclass(frozen=True, eq=False)
class Batch:
    """(shots, detectors) booleans, and named arrays with a row for each shot."""

    syndromes: Bits
    side: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def rates(self) -> np.ndarray | None:
        """(shots, outcomes) probabilities in place of the network's, if shots have their own."""
        return self.side.get("rates")

    def __len__(self) -> int:
        return len(self.syndromes)

    def __getitem__(self, shots: np.ndarray | slice) -> "Batch":
        return Batch(self.syndromes[shots], {name: rows[shots] for name, rows in self.side.items()})

    def distinct(self) -> tuple["Batch", np.ndarray]:
        """Each different shot once, and where each shot is among those."""
        if not len(self):
            return self, np.zeros(0, dtype=int)
        parts = [np.packbits(self.syndromes, axis=1), np.zeros((len(self), 1), dtype=np.uint8)]
        parts += [
            np.ascontiguousarray(rows).reshape(len(self), -1).view(np.uint8) for rows in self.side.values()
        ]
        keys = np.ascontiguousarray(np.hstack(parts))
        _, first, places = np.unique(
            keys.view(f"V{keys.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        return self[first], places
