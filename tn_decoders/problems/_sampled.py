"""Sampled shots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._util.display import ShownByShot
from .._util.shaped import Bits

_BLOCK_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class Shots(ShownByShot):
    """What a problem's `sample` drew.

    Attributes:
        syndromes: (shots, checks) booleans.
        chi: The bond dimension at which the sampler truncated, or None if it did not.
        truncation: The mean, over the shots, of a rough estimate of the relative error that this left in a
            shot's probability. For a circuit or for rounds of a code, `chi` is the most states in the
            sampler's ket, and this is the squared norm that a shot lost.
        erasures: (shots, qubits) booleans under erasure noise, and otherwise None.
        measurements: (shots, measurements) recorded bits of a `NoisyCircuit`, and otherwise None.
        lost: Likewise, whether each measured qubit was lost, if the circuit has loss.
    """

    syndromes: Bits
    _observables: np.ndarray | Callable[[], np.ndarray] = field(repr=False)
    chi: int | None = None
    truncation: float = 0.0
    erasures: Bits | None = None
    measurements: Bits | None = field(default=None, kw_only=True)
    lost: Bits | None = field(default=None, kw_only=True)

    _by_shot = ("syndromes", "_known_observables", "erasures", "measurements", "lost")
    _column_names = {"_known_observables": "observables"}

    @cached_property
    def observables(self) -> np.ndarray:
        """(shots, observables) booleans: whether the error anticommutes with each logical.

        A general channel has no definite error. Its flips are those that a Bell measurement with a reference
        qubit would show. They cost a contraction for each shot, which is made on first use.
        """
        return self._observables() if callable(self._observables) else self._observables

    @property
    def _known_observables(self) -> np.ndarray | None:
        """None while they would cost a contraction, which looking at the shots should not."""
        return vars(self).get("observables") if callable(self._observables) else self._observables

    def __len__(self) -> int:
        return len(self.syndromes)


def in_blocks(draw: Callable[[int], Sequence[np.ndarray]], shots: int, width: int) -> list[np.ndarray]:
    """The arrays that draw(shots) would give, made in blocks to bound the memory in between."""
    block = max(1, _BLOCK_ENTRIES // width)
    whole: list[np.ndarray] = []
    for start in range(0, max(shots, 1), block):
        parts = draw(min(block, shots - start))
        whole = whole or [np.empty((shots, *part.shape[1:]), dtype=part.dtype) for part in parts]
        for array, part in zip(whole, parts, strict=True):
            array[start : start + block] = part
    return whole
