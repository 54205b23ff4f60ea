"""What `TNDecoder` asks of each kind of network."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..contraction._exact import ShotNetwork


@dataclass(frozen=True)
class Settings:
    """The checked options of a decoder that a solver needs."""

    backend: str = "numba"  # "numba", "numpy" or "torch"
    device: Any = None  # a torch.device with torch
    dtype: str = "float64"  # or "float32"
    direction: str = "auto"  # grids only: "auto", "columns", "rows" or "both"
    compression: str = "fit"  # or "svd", with the array-generic engines
    memory_limit: int = 2 << 30  # bytes for one call of `solve`

    @property
    def on_gpu(self) -> bool:
        return self.device is not None and self.device.type != "cpu"


@dataclass(frozen=True)
class Estimate:
    """The joint probability of each shot's syndrome with each class, as sign * exp(log_abs)."""

    log_abs: np.ndarray  # (shots, classes); NaN where the contraction failed
    sign: np.ndarray  # (shots, classes); 0 only for a class that is known to be impossible
    truncation: np.ndarray  # (shots,) estimated total-variation error of the posterior
    chi: np.ndarray  # (shots,) the largest bond that was used
    exact: np.ndarray  # (shots,) nothing was truncated
    # (shots, classes) estimated relative error of each value, if the solver can tell without another χ.
    log_error: np.ndarray | None = None
    # (shots, 4, 4) logical process matrix over I, X, Y, Z with trace 1, where it is not just the posterior.
    process: np.ndarray | None = None
    # (shots,) whether the solver has a reason of its own to flag the shot.
    suspect: np.ndarray | None = None


@dataclass(frozen=True)
class Cost:
    """An estimate for one shot on one thread, made without contracting anything."""

    flops: float
    seconds: float
    bytes: float


@dataclass(frozen=True)
class Policy:
    """How automatic χ climbs for one kind of network.

    With a `log_error`, a decision is settled once the best class leads by `safety` times the errors. Without,
    it is settled once gap > safety * (the gap's change since the last rung) + margin, or on the first rung
    if gap > first_gap. The exact contraction replaces any rung that would take at least half as long.
    """

    ladder: tuple[int, ...] = (8, 16, 24, 32, 48, 64, 96, 128)  # its last entry is the default max_chi
    safety: float = 3.0
    margin: float = 0.0
    first_gap: float = np.inf
    batch: int = 1  # the solver takes as long for one shot as for this many


class Solver(Protocol):
    num_checks: int
    classes: np.ndarray  # (classes, observables) bool: the flips of each class that is computed
    policy: Policy

    def solve(self, syndromes: np.ndarray, chi: int | None, thorough: bool) -> Estimate:
        """Contracts (shots, checks) booleans on the calling thread, exactly if `chi` is None.

        With `thorough` the values are wanted, the rare ones too; without, only the decision.
        """

    def cost(self, chi: int | None) -> Cost:
        """What `solve` takes. It allocates nothing large, however large the answer is."""

    def exact_network(self, syndromes: np.ndarray) -> ShotNetwork | None:
        """A network of non-negative tensors whose value, reshaped, is (shots, classes), if there is one."""

    def network(self, syndrome: np.ndarray, coset: int | None) -> Any:
        """The quimb network of one shot: for one class, or with the class left open."""
