"""The noise-model seam: the factors, the sampler and the Pauli marginals of noise on a code."""

import abc
import dataclasses
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._util.inputs import brief
from ..._util.shaped import Floats
from ...codes import Code
from ...codes._code import GRID_FAMILIES
from ...noise import pauli
from .._identity import in_full, rounded
from .._sampled import Shots
from ..rare._walk import Walk

if TYPE_CHECKING:
    from ...contraction.parity._network import FaultTable
    from ...networks import Network
    from ...networks._detector import DetectorNetwork

_PROBE_SHOTS = 64
_MODELS: dict[type, type["NoiseModel"]] = {}


class NoiseModel(abc.ABC):
    """A description of noise, applied to one code.

    `class Yours(NoiseModel, describes=YourNoise)` makes `NoisyCode(code, YourNoise(...))` a problem. For
    Pauli errors, `FaultModel` leaves only one method to write.

    Attributes:
        has_definite_errors: False if no one Pauli occurs in a shot.
        heralds: The side information that its shots carry.
        is_gridded: On a rotated or planar code, its network is always a grid.
    """

    has_definite_errors: ClassVar[bool] = True
    heralds: ClassVar[tuple[str, ...]] = ()
    is_gridded: ClassVar[bool] = False

    def __init_subclass__(cls, describes: type | None = None) -> None:
        if describes is not None:
            _MODELS[describes] = cls

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickled, (type(self), self.code, self.noise)

    def __init__(self, code: Code, noise: Any) -> None:
        self.code = code
        self.noise = noise
        if (count := getattr(noise, "num_qubits", None)) not in (None, code.num_qubits):
            raise ValueError(f"The noise is given for {count} qubits, but the code has {code.num_qubits}")

    @abc.abstractmethod
    def pauli_rates(self) -> Floats:
        """(n, 4) marginal rates of I, X, Y and Z."""

    @abc.abstractmethod
    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        """`chi` is for a sampler that contracts a network."""

    @abc.abstractmethod
    def network(self) -> "Network":
        """The network that suits it best."""

    def parity_network(self) -> "DetectorNetwork":
        raise ValueError(
            f"{self.noise} is not a set of independent Pauli faults, so only the MPS and the exact sweep "
            "can decode it: leave engine at 'auto'"
        )

    def base_rates(self) -> Any:
        """The (n, 4) rates that priors replace and erasures amend, or None if qubits are not independent."""
        return None

    def twirled(self) -> object:
        """The noise that a decoder named with "@twirl" assumes."""
        return pauli(*self.pauli_rates()[:, 1:].T)

    def fault_table(self) -> "FaultTable | None":
        """The faults of a `FaultView`, where they are not just the qubits at their `pauli_rates`."""
        return None

    def walk(self) -> Walk | None:
        """A Markov chain over its errors, where they are not independent faults."""
        return None

    @property
    def doubt(self) -> str | None:
        """Why its shots may not follow its network, if there is a reason."""
        return None

    def parameters(self) -> list[object]:
        """What tells this noise from others of its class, as JSON. By default a dataclass's fields."""
        if not dataclasses.is_dataclass(self.noise):
            raise TypeError(
                f"A campaign has to identify {type(self.noise).__name__}: make it a dataclass, or give "
                f"{type(self).__name__} a method `parameters`"
            )
        return [
            rounded(getattr(self.noise, f.name)) for f in dataclasses.fields(self.noise) if f.name != "label"
        ]

    @property
    def is_outside(self) -> bool:
        """Whether a user wrote it, and so can change what it does without changing its parameters."""
        return not type(self).__module__.startswith("tn_decoders.")

    def content(self) -> list[object]:
        """What enters a problem's identity, as JSON."""
        if not self.is_outside:
            return self.parameters()
        has_own = type(self).parameters is not NoiseModel.parameters
        return [in_full(self.parameters()) if has_own else None, self._behaviour()]

    def _behaviour(self) -> object:
        """What can be seen of a user's model. A few seeded shots show what its marginals leave out."""
        first, second = (self.sample(_PROBE_SHOTS, np.random.default_rng(0), "auto") for _ in range(2))
        probe = first.syndromes if np.array_equal(first.syndromes, second.syndromes) else None
        return in_full([self.noise, self.pauli_rates(), self.fault_table(), probe])

    def need_grid(self) -> None:
        if self.code.family not in GRID_FAMILIES:
            raise ValueError(
                f"{self.noise} needs a rotated or planar code; a {self.code.family} code takes Pauli noise, "
                "such as the twirl of a channel"
            )


def _unpickled(kind: type[NoiseModel], code: Code, noise: object) -> NoiseModel:
    """A class from a script or a notebook reaches a worker as a copy, whose creation registers nothing."""
    _MODELS.setdefault(type(noise), kind)
    return kind(code, noise)


def model_of(code: Code, noise: object) -> NoiseModel:
    """The model that is registered for the class of `noise`."""
    for kind in type(noise).__mro__:
        if kind in _MODELS:
            return _MODELS[kind](code, noise)
    raise TypeError(
        "noise must come from tn_decoders.noise, such as depolarizing(0.1), or have a NoiseModel; "
        f"got {brief(noise)}"
    )
