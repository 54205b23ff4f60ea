"""The engine seam: cost, capacity and one sweep, for a network at an effort."""

import abc
import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._util.shaped import Device, Floats, Numbers
from ._arrays import Arrays

# The array-generic engines hold more copies than a kernel, and their allocators leave gaps.
ARRAY_COPIES = 2


@dataclass(frozen=True)
class Cost:
    """An estimate for one shot on one thread, made without contracting anything."""

    flops: float
    seconds: float
    bytes: float


@dataclass(frozen=True)
class Backend:
    """Where and how an engine is to compute."""

    name: str = "numba"  # or "numpy" or "torch"
    device: Device | None = None  # a torch.device with torch
    dtype: str = "float64"  # or "float32"
    compression: str = "fit"  # or "svd", with the array-generic engines
    memory_limit: float = 2 << 30  # bytes

    @property
    def arrays(self) -> Arrays | None:
        """None for the compiled kernels."""
        return None if self.name == "numba" else Arrays(self.name, self.device, self.dtype)


class Swept(NamedTuple):
    """Values phase * exp(log_abs), each of shape (shots, entries). A failure gives NaN."""

    log_abs: Floats
    phase: Numbers
    # From an engine that can tell: the largest log_abs that shared each value's boundary, and the share of
    # that boundary that truncation took. Each is an array of floats, or None.
    log_size: Any = None
    cut: Any = None


class Engine(abc.ABC):
    """One way to contract one network. Several threads may use it at once.

    An engine of your own is made as `Yours(network, backend)`, from a `ParityNetwork` and a `Backend`. Its
    shots are (shots, checks) booleans, and bit j of an entry's number is output j.

    Attributes:
        name: What results call it.
        ladder: The efforts that automatic decoding tries in turn. An effort bounds the boundary, as χ does.
        batch: It takes as long for one shot as for this many.
        arrays: The array library that it runs on, or None for compiled code.
    """

    name: ClassVar[str]
    ladder: ClassVar[tuple[int, ...]] = ()
    batch = 1
    arrays: Arrays | None = None

    @property
    def capacity(self) -> float:
        """The effort from which on the first sweep is exact."""
        return math.inf

    @property
    def can_plan(self) -> bool:
        """False for a network past the engine's limits, for which `cost` and `sweep` raise."""
        return True

    @abc.abstractmethod
    def cost(self, effort: int) -> Cost:
        """What a sweep takes. It allocates nothing large, however large the answer is."""

    @abc.abstractmethod
    def sweep(
        self, shots: np.ndarray, effort: int, second: bool = False, rates: Floats | None = None
    ) -> Swept:
        """Contracts on the calling thread. A `second` sweep errs differently, as by going the other way.

        `rates` has a row for each shot in place of the network's probabilities. It is passed only when there
        is side information, so an engine of your own may leave it out.
        """

    def bond(self, effort: int) -> int:
        """The bond dimension that a sweep uses, or is equivalent to."""
        return effort


class ExactEngine(Engine):
    """An engine that cuts nothing, and so ignores the effort."""

    name = "exact"

    @property
    def capacity(self) -> float:
        return 0
