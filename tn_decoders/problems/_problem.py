"""The problem seam: sizes, sampling, the network, the view that matching needs, and an identity."""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import stim
from numpy.typing import ArrayLike

from .._util.inputs import choose, whole
from .._util.shaped import Bits, Floats, Integers
from ..codes import Code
from ._sampled import Shots
from ._side import SideInformation
from ._sources import Sources
from .rare._walk import Walk

if TYPE_CHECKING:
    from ..networks import Network
    from ..networks._detector import DetectorNetwork
    from ..networks.ordered._network import TwirledNetwork
    from .rare._view import FaultView

_MAX_SAMPLE_BYTES = 8 << 30

# What `numpy.random.default_rng` takes.
Seed: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
# An error that undoes a shot: Paulis on a code's qubits, or a boolean for each mechanism of a model.
Correction: TypeAlias = stim.PauliString | Bits


class HiddenQubits(NamedTuple):
    """How the hidden bits of a time-ordered network stand for qubits that are leaked or lost.

    Attributes:
        moments: The moment of each event of its timeline.
        qubits: The qubit of each hidden bit, or -1.
        shape: The numbers of moments and of qubits.
    """

    moments: Integers
    qubits: Integers
    shape: tuple[int, int]


class Problem(abc.ABC):
    """What decoders and studies ask of anything that can be decoded."""

    @property
    @abc.abstractmethod
    def num_detectors(self) -> int:
        """The length of a syndrome."""

    @property
    @abc.abstractmethod
    def num_observables(self) -> int:
        """The length of a prediction."""

    @property
    def has_definite_errors(self) -> bool:
        """False for a general channel, whose shots are scored through `TNDecoder.channels`."""
        return True

    @property
    def doubt(self) -> str | None:
        """Why sampled shots may not follow the model, if there is a reason."""
        return None

    def sample(self, shots: int, *, seed: Seed = None, chi: int | str | None = "auto") -> Shots:
        """Draws syndromes and observable flips.

        Args:
            seed: Seedthing that `numpy.random.default_rng` takes.
            chi: For a general channel or Ising noise, the bond dimension of the sampling sweep. None is
                exact. "auto" is exact up to a bond of 128, and uses 32 beyond. The result states it.
                For a `NoisyCircuit`, for rounds, and for a channel off the grids, it is the most states in
                the sampler's ket, and "auto" is 4,096.
        """
        shots = whole("shots", shots)
        if isinstance(chi, str):
            chi = choose("chi", chi, ["auto"])
        elif chi is not None:
            chi = whole("chi", chi, 1)
        if (size := shots * (self.num_detectors + self.num_observables)) > _MAX_SAMPLE_BYTES:
            raise ValueError(
                f"{shots:,} shots would take {size / 2**30:.3g} GiB, and the limit is "
                f"{_MAX_SAMPLE_BYTES >> 30} GiB: sample them in batches"
            )
        return self._draw(shots, seed, chi)

    @abc.abstractmethod
    def _draw(self, shots: int, seed: Any, chi: int | str | None) -> Shots:
        """`sample`, with `shots` and `chi` checked."""

    @abc.abstractmethod
    def parity_network(self) -> "DetectorNetwork":
        """The network of its independent faults. Raises a `ValueError` if it has none."""

    def network(self) -> "Network":
        """The network that suits it best."""
        return self.parity_network()

    @property
    def least_width(self) -> int:
        """At least so many bits cross a sweep of `network`, as far as can be told without building it."""
        return 0

    @property
    def heralds(self) -> tuple[str, ...]:
        """The side information that comes with its sampled shots."""
        return ()

    def check_side(self, side: SideInformation) -> None:
        """Refuses side information of a kind or a shape that it does not take."""
        side.check_shapes({}, type(self).__name__)

    def open_network(self, as_faults: bool) -> "Network":
        """The network for shots with side information. With `as_faults` it is a parity network."""
        raise TypeError(f"{type(self).__name__} takes no side information")

    def shot_rates(self, side: SideInformation) -> np.ndarray:
        """The row that each shot gives `open_network`. Refuses entries that are no probabilities."""
        raise TypeError(f"{type(self).__name__} takes no side information")

    def shot_arrays(self, syndromes: Bits, side: SideInformation) -> dict[str, np.ndarray]:
        """Named arrays with a row for each shot, for the `Batch` that the solvers of `open_network` get."""
        return {"rates": self.shot_rates(side)}

    def sources(self) -> Sources:
        """The rates that can be learned."""
        raise TypeError(f"{type(self).__name__} has no rates to learn")

    def posterior_sources(
        self, side: SideInformation
    ) -> tuple[Sources, np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The sources for `marginals`, their (1 or shots, outcomes) rates, and a map back to priors."""
        raise TypeError(f"{type(self).__name__} has no marginals")

    @property
    def hidden_qubits(self) -> HiddenQubits | None:
        """If its qubits can leak or be lost. `marginals` then tells of that, and not of faults."""
        return None

    def history_network(self) -> "TwirledNetwork | None":
        """If its noise is Pauli once hidden bits are given, as leakage is: the network that sums over them.

        Its `draw` gives shots with their true histories, which `TNDecoder._kept` takes as outcomes.
        """
        return None

    def fault_view(self) -> "FaultView | None":
        """Its noise as independent faults, or for a general channel its twirl. None if neither exists."""
        return None

    def walk(self) -> Walk:
        """A Markov chain over its errors, for splitting."""
        if (view := self.fault_view()) is None:
            raise TypeError(
                f"{type(self).__name__} has neither a fault_view nor a walk to find rare failures by"
            )
        return view.walk()

    def corrections(self, syndromes: Bits, predictions: Bits, side: SideInformation) -> Any:
        """For each shot, an error that has its syndrome and the predicted flips."""
        raise TypeError(
            "correction needs a NoisyCode, a CheckMatrix or a detector error model; for a circuit use decode "
            "or cosets, or pass its model"
        )

    def error_network(self) -> "DetectorNetwork | None":
        """An open network among whose outcomes a light correction can be sought, if it has one."""
        from ..networks._faults import from_code

        return None if self.qubits is None else from_code(self.qubits, self.pauli_rates(), is_open=True)

    def error_rates(self, side: SideInformation) -> np.ndarray:
        """The row that each shot gives `error_network`."""
        return self.shot_rates(side) if side.names else np.tile(self.pauli_rates().ravel(), (side.shots, 1))

    def as_correction(self, outcomes: Integers, side: SideInformation) -> Correction:
        """Outcomes of `error_network` in the form of `corrections`, for one shot."""
        paulis = np.zeros(len(self.pauli_rates()), dtype=int)
        paulis[outcomes // 4] = outcomes % 4
        return stim.PauliString(paulis.tolist())

    @abc.abstractmethod
    def matching_model(self) -> stim.DetectorErrorModel:
        """A detector model for other decoders, with its errors split into edges where they can be."""

    @abc.abstractmethod
    def identity(self) -> str:
        """A hash of its content, so that an edited problem never resumes the old one's statistics."""

    @property
    def qubits(self) -> Code | None:
        """The code, if errors are Paulis on its qubits. The problem then has `pauli_rates` too."""
        return None

    @property
    def stored_code(self) -> Code | None:
        """The code whose logical qubits it stores, if its classes are their Paulis."""
        return self.qubits

    def pauli_rates(self) -> Floats:
        """(n, 4) rates of I, X, Y and Z on the `qubits`."""
        raise TypeError("Only a NoisyCode has Pauli rates")

    def twirled(self) -> "Problem":
        """Its `qubits` under the Pauli twirl of a channel, or the marginals of a Boltzmann weight."""
        raise TypeError("Only a NoisyCode and a NoisyCircuit have a twirl")

    def twirled_side(self, syndromes: ArrayLike, **heralds: ArrayLike) -> dict[str, np.ndarray]:
        """The keywords that tell a decoder of `twirled` what each shot's `heralds` say."""
        return {}

    def copy(self) -> "Problem":
        """A problem that later changes to the user's own object do not reach."""
        return self

    @property
    def given(self) -> Any:
        """The object that the user knows it as."""
        return self


def generator(seed: Seed) -> np.random.Generator:
    """The random numbers of a user's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(f"seed must be None or a non-negative integer, got {seed!r}") from None
