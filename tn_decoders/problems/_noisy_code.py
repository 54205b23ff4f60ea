"""A code under noise, with one perfect measurement of its checks or with noisy rounds of them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import stim
from scipy import sparse

from .._util.inputs import brief, real, whole
from .._util.shaped import Bits, Floats
from ..codes import Code
from ..codes._code import GRID_FAMILIES
from ..networks import Network
from ..networks._bsv import bsv_network
from ..networks._detector import DetectorNetwork
from ..networks._faults import fault_table, from_code, qubit_faults
from ..networks._grid import GridNetwork
from ..noise import Channel, CorrelatedChannel, PauliNoise
from ._fault_problem import FaultProblem
from ._identity import digest
from ._problem import Correction, Problem, Seed, generator
from ._sampled import Shots
from ._side import SideInformation
from ._sources import Sources, on_detectors
from ._stim import CircuitProblem
from .models import NoiseModel, model_of
from .models._off_grid import OffGridModel
from .ordered._history import CodeHistory
from .rare._view import FaultView
from .rare._walk import Walk


@dataclass(frozen=True, eq=False)
class NoisyCode(Problem):
    """One round of noise on a code, followed by a perfect measurement of every check.

    Attributes:
        code: From `tn_decoders.codes`.
        noise: From `tn_decoders.noise`, or anything for which there is a `NoiseModel`.
        rounds: In place of that: the noise acts before each of so many rounds of checks, and one perfect
            round follows. A syndrome is the (rounds + 1) × checks changes between rounds, the first from all
            +1.
        misread: The chance that each outcome of those rounds is wrong.
    """

    code: Code
    noise: Any
    rounds: int | None = field(default=None, kw_only=True, repr=False)
    misread: float = field(default=0, kw_only=True, repr=False)

    def __new__(cls, *_: object, rounds: int | None = None, **__: object) -> "NoisyCode":
        """Unpickling calls it without arguments."""
        return super().__new__(cls if rounds is None else RepeatedCode)

    def __post_init__(self) -> None:
        if isinstance(self.code, stim.Circuit | stim.DetectorErrorModel):
            raise TypeError(
                f"NoisyCode takes a code from tn_decoders.codes. A stim.{type(self.code).__name__} holds its "
                "own noise, so give it to the decoder as it is"
            )
        if not isinstance(self.code, Code):
            raise TypeError(
                f"code must come from tn_decoders.codes, such as rotated(5); got {brief(self.code)}"
            )
        if real("misread", self.misread, 0, 1) and self.rounds is None:
            raise ValueError("misread needs rounds: without them, the one round of checks is perfect")
        self._model  # noqa: B018 (refuses noise that does not fit the code)

    def __getstate__(self) -> dict[str, object]:
        # A user's model goes along, since a worker cannot import it from a script or a notebook.
        model = {"_model": self._model} if self._model.is_outside else {}
        return {
            "code": self.code,
            "noise": self.noise,
            "rounds": self.rounds,
            "misread": self.misread,
        } | model

    @cached_property
    def _model(self) -> NoiseModel:
        is_off_grid = self.code.family not in GRID_FAMILIES or self.rounds is not None
        if is_off_grid and isinstance(self.noise, Channel | CorrelatedChannel):
            return OffGridModel(self.code, self.noise)
        return model_of(self.code, self.noise)

    @property
    def num_detectors(self) -> int:
        return self.code.num_checks

    @property
    def num_observables(self) -> int:
        return self.code.num_observables

    @property
    def has_definite_errors(self) -> bool:
        # The flips that a Bell measurement would show serve where `channels` cannot.
        return self._model.has_definite_errors or self.code.num_observables != 2

    @property
    def doubt(self) -> str | None:
        return self._model.doubt

    @property
    def qubits(self) -> Code | None:
        return self.code

    def pauli_rates(self) -> np.ndarray:
        """(n, 4) rates of I, X, Y and Z: the noise itself, its twirl, or its marginals."""
        return self._model.pauli_rates()

    def twirled(self) -> Problem:
        return NoisyCode(self.code, self._model.twirled())

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        return self._model.sample(shots, generator(seed), chi)

    def parity_network(self) -> DetectorNetwork:
        return self._model.parity_network()

    def network(self) -> Network:
        return self._model.network()

    @property
    def least_width(self) -> int:
        on_grid = self._model.is_gridded and self.code.family in GRID_FAMILIES
        return min(self.code.shape) // 2 - 1 if on_grid and self.code.shape else 0

    @property
    def heralds(self) -> tuple[str, ...]:
        return self._model.heralds

    def check_side(self, side: SideInformation) -> None:
        count = self.code.num_qubits
        if self._model.base_rates() is None:
            side.check_shapes({}, f"{self.noise}, which is not independent Pauli noise,")
        side.check_shapes({"priors": (count, 4), "erasures": (count,)}, "A code")

    def open_network(self, as_faults: bool) -> GridNetwork | DetectorNetwork:
        faults = from_code(self.code, self.pauli_rates(), is_open=True)
        if as_faults or self.code.family not in GRID_FAMILIES:
            return faults
        numbers = np.arange(2.0, 2 + 4 * self.code.num_qubits).reshape(-1, 4)
        return GridNetwork(self.code, bsv_network(self.code, numbers), self.pauli_rates(), faults=faults)

    def shot_rates(self, side: SideInformation) -> np.ndarray:
        rates = side.erase(side.distributions("priors", self._model.base_rates()), 0.25)
        return rates.reshape(side.shots, 4 * self.code.num_qubits)

    def fault_view(self) -> FaultView | None:
        code, coords = self.code, np.asarray(self.code.check_coords, dtype=float)
        if (table := self._model.fault_table()) is not None:
            problem = FaultProblem(table, coords).fault_view().problem
            return FaultView(table, coords, code.num_observables, problem)
        if self._model.base_rates() is None and self.has_definite_errors:
            return None

        def with_rates(rates: np.ndarray) -> Problem:
            return NoisyCode(code, PauliNoise(rates.reshape(-1, 4).copy(), "proposal"))

        table = fault_table(code, qubit_faults(self.pauli_rates()))
        return FaultView(table, coords, code.num_observables, with_rates, code)

    def sources(self) -> Sources:
        if not isinstance(self.noise, PauliNoise):
            raise ValueError(
                f"Only independent Pauli noise can be learned, and {self.noise} is not; start from its twirl"
            )
        return self._sources

    def posterior_sources(self, side: SideInformation) -> tuple[Sources, Floats, Callable[[Floats], Floats]]:
        if self._model.base_rates() is None:
            raise ValueError(f"Marginals need independent Pauli noise, and {self.noise} is not")
        rates = self.shot_rates(side) if side.names else self.pauli_rates().reshape(1, -1)
        return self._sources, rates, lambda found: found.reshape(len(found), self.code.num_qubits, 4)

    @cached_property
    def _sources(self) -> Sources:
        def rebuilt(rates: np.ndarray) -> NoisyCode:
            return NoisyCode(self.code, PauliNoise(rates.reshape(-1, 4).copy(), f"learned({self.noise})"))

        table = on_detectors(fault_table(self.code, qubit_faults(self.pauli_rates())), self.num_detectors)
        return Sources(
            table,
            np.asarray(self.code.check_coords, dtype=float),
            rebuilt,
            lambda k: f"{'IXYZ'[k % 4]}{k // 4}",
            repeats=np.arange(len(table.probabilities)),
        )

    def walk(self) -> Walk:
        return self._model.walk() or super().walk()

    def corrections(self, syndromes: Bits, predictions: Bits, side: SideInformation) -> list[Correction]:
        return [stim.PauliString(paulis) for paulis in self.code.recovery(syndromes, predictions).tolist()]

    def identity(self) -> str:
        operators = sparse.vstack([self.code.checks, self.code.observables]).tocsr()
        operators.sort_indices()
        code = [part.tolist() for part in (operators.indptr, operators.indices, operators.data)]
        return digest(code, type(self.noise).__name__, self._model.content())

    def matching_model(self) -> stim.DetectorErrorModel:
        """Each qubit's X, Y and Z as three independent errors, with Y split into the other two.

        X, Y and Z are meant before the deformation, where X and Z each fire two checks at most.
        """
        code, rates = self.code.css(), self.pauli_rates()
        lines = []
        for qubit, frame in enumerate(self.code.frames):
            errors = np.zeros((2, code.num_qubits), dtype=np.uint8)
            errors[:, qubit] = 1, 3
            x, z = (
                " ".join([f"D{i}" for i in np.flatnonzero(s)] + [f"L{j}" for j in np.flatnonzero(o)])
                for s, o in zip(*code.measure(errors), strict=True)
            )
            for pauli, targets in enumerate((x, " ^ ".join(filter(None, (x, z))), z), start=1):
                if targets and (p := float(rates[qubit, frame[pauli]])) > 0:
                    lines.append(f"error({p!r}) {targets}")
        lines += [f"detector D{i}" for i in range(code.num_checks)]
        lines += [f"logical_observable L{j}" for j in range(code.num_observables)]
        return stim.DetectorErrorModel("\n".join(lines))


# `help` and `inspect` describe a class by its `__new__`.
NoisyCode.__new__.__signature__ = inspect.signature(NoisyCode.__init__)  # type: ignore[attr-defined]


class RepeatedCode(NoisyCode):
    """What `NoisyCode` makes if it is given `rounds`. Under Pauli noise it is decoded as a circuit."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", whole("rounds", self.rounds, 1))
        super().__post_init__()
        self._history  # noqa: B018 (refuses noise that cannot be repeated)

    def __repr__(self) -> str:
        return (
            f"NoisyCode(code={self.code}, noise={self.noise}, rounds={self.rounds}, misread={self.misread})"
        )

    @cached_property
    def _history(self) -> CodeHistory:
        return CodeHistory(self.code, self.noise, self.rounds, float(self.misread))

    @cached_property
    def _circuit(self) -> Problem:
        return CircuitProblem(self._history.twirled_circuit())

    @property
    def num_detectors(self) -> int:
        return ((self.rounds or 0) + 1) * self.code.num_checks

    @property
    def has_definite_errors(self) -> bool:
        return True

    @property
    def qubits(self) -> None:
        return None

    @property
    def stored_code(self) -> Code:
        return self.code

    @property
    def least_width(self) -> int:
        return 0

    def twirled(self) -> Problem:
        return NoisyCode(self.code, self._model.twirled(), rounds=self.rounds, misread=self.misread)

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        if self._history.is_pauli:
            return self._circuit.sample(shots, seed=seed)
        return self._history.sample(shots, generator(seed), chi)

    def parity_network(self) -> DetectorNetwork:
        return self._circuit.parity_network() if self._history.is_pauli else super().parity_network()

    def network(self) -> Network:
        return self.parity_network() if self._history.is_pauli else self._history.network

    def check_side(self, side: SideInformation) -> None:
        side.check_shapes({}, "A code with rounds")

    def fault_view(self) -> FaultView | None:
        return self._circuit.fault_view() if self._history.is_pauli else None

    def walk(self) -> Walk:
        return Problem.walk(self)

    def sources(self) -> Sources:
        raise TypeError("A code with rounds has no rates to learn; use circuits.phenomenological")

    def posterior_sources(self, side: SideInformation) -> NoReturn:
        raise TypeError("A code with rounds has no marginals; use circuits.phenomenological")

    def corrections(self, syndromes: Bits, predictions: Bits, side: SideInformation) -> list[Correction]:
        changes = syndromes.reshape(len(syndromes), (self.rounds or 0) + 1, self.code.num_checks)
        return super().corrections(np.logical_xor.reduce(changes, axis=1), predictions, side)

    def identity(self) -> str:
        return digest(super().identity(), self.rounds, float(self.misread))

    def matching_model(self) -> stim.DetectorErrorModel:
        return self._circuit.matching_model()
