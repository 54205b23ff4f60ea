"""The networks of a timeline: over its detectors, over its records, and over the records of a code."""

import abc
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._util.gf2 import LinearSystem
from ..._util.shaped import Bits, Integers
from ...contraction.ordered._program import Program, Reading
from .._code_lattice import PAULI_OF_CLASS
from .._network import Network
from ._frame import Frame, Pulled
from ._outline import Outline
from ._programs import OrderedPlan, over_detectors, over_records
from ._quimb import detector_tensors, record_tensors
from ._schedule import schedule
from ._timeline import ABSENT, Timeline

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

    from ...contraction.ordered._engine import OrderedEngine

MAX_OBSERVABLES = 12
MAX_INPUTS = 6  # the sweep follows every value of them
_FEW_BRANCHES = 0.1  # of the places of noise
_LIGHT_WEIGHT = 2.4  # a surface code's circuit has 2.1 at d = 5, and 2.25 at d = 11


class OrderedShots(NamedTuple):
    """
    Attributes:
        symbols: (shots, records) for the engine.
        possible: False where a shot can be ruled out without a sweep.
        offsets: What to XOR into the number of a class to get that of the engine's sum.
    """

    symbols: np.ndarray
    possible: np.ndarray
    offsets: np.ndarray


class OrderedNetwork(Network):
    route = "tn_decoders.decoding.routes._ordered:OrderedRoute"
    with_records: bool

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.num_detectors = len(timeline.detectors)
        self.num_observables = len(timeline.outputs or timeline.observables)
        if self.num_observables > MAX_OBSERVABLES:
            raise ValueError(
                f"Noise that is followed in time can be decoded for up to {MAX_OBSERVABLES} observables, and "
                f"there are {self.num_observables}. Its twirl has no such limit: decode problem.twirled()"
            )

    @cached_property
    def classes(self) -> np.ndarray:
        count = self.num_observables
        return (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(bool)

    @cached_property
    def reachable(self) -> np.ndarray:
        """For each class, whether some faults flip just those observables."""
        symptoms = {flips for place in self.outline.places for flips in place.flips.values()}
        columns = {
            tuple(self.num_detectors + j in flips for j in range(self.num_observables)) for flips in symptoms
        }
        if not any(map(any, columns)):
            return np.arange(len(self.classes)) == 0
        return LinearSystem(np.array(sorted(columns), dtype=np.uint8).T).solvable(self.classes)

    @cached_property
    def order(self) -> list[int]:
        return schedule(self.timeline)

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.timeline, self.order, self.with_records)

    @property
    @abc.abstractmethod
    def plan(self) -> OrderedPlan: ...

    @property
    def program(self) -> Program:
        return self.plan.program

    @property
    @abc.abstractmethod
    def reading(self) -> Reading: ...

    @cached_property
    def has_light_faults(self) -> bool:
        """Whether faults form strings, as in a surface code, which belief propagation ranks well."""
        return self.outline.branching <= _FEW_BRANCHES and self.program.mean_weight <= _LIGHT_WEIGHT

    @cached_property
    def engine(self) -> "OrderedEngine":
        from ...contraction.ordered._engine import OrderedEngine  # and with it numba

        return OrderedEngine(self.program, self.reading, self.has_light_faults)

    @abc.abstractmethod
    def shots(self, syndromes: np.ndarray, side: Mapping[str, np.ndarray]) -> OrderedShots: ...

    def values(self, sums: np.ndarray, shots: OrderedShots) -> tuple[np.ndarray, np.ndarray | None]:
        """From the engine's sums: those of the classes, and the process matrices if there are any."""
        return np.take_along_axis(sums.real, np.arange(sums.shape[1]) ^ shots.offsets[:, None], axis=1), None

    def _possible(self, syndromes: np.ndarray) -> np.ndarray:
        return np.asarray(~syndromes[:, self.outline.untouched].any(axis=1))


class TwirledNetwork(OrderedNetwork):
    """Detection events under Pauli noise that hidden bits steer. Any other channel counts as its twirl."""

    with_records = False

    @cached_property
    def plan(self) -> OrderedPlan:
        return over_detectors(self.timeline, self.outline)

    @property
    def reading(self) -> Reading:
        return Reading(tuple(1 << self.plan.keys.ket + j for j in range(self.num_observables)))

    def shots(self, syndromes: np.ndarray, side: Mapping[str, np.ndarray]) -> OrderedShots:
        symbols = np.zeros((len(syndromes), self.timeline.num_records), dtype=np.uint8)
        symbols[:, list(self.outline.heralds)] = syndromes[:, list(self.outline.heralds.values())]
        return OrderedShots(symbols, self._possible(syndromes), np.zeros(len(syndromes), dtype=int))

    def draw(self, shots: int, rng: np.random.Generator) -> tuple[Bits, Bits, Integers]:
        """Syndromes, observable flips, and the histories that gave them: a move for each step of the plan."""
        from ...contraction.ordered._histories import draw_histories  # and with it numba

        records, detectors = list(self.outline.heralds), list(self.outline.heralds.values())
        is_herald = np.isin(np.arange(self.timeline.num_records), records)
        drawn = draw_histories(self.engine.tables, self.num_detectors, is_herald, shots, rng)
        drawn.fired[:, detectors] = drawn.symbols[:, records]
        return drawn.fired, self.classes[self.engine.entries_of(drawn.moves)], drawn.moves

    def quimb_network(self, syndrome: np.ndarray, coset: int | None, **shot: np.ndarray) -> "TensorNetwork":
        shots = self.shots(syndrome[None], {})
        return detector_tensors(self.plan, syndrome, shots.symbols[0], bool(shots.possible[0]), coset)


class RecordNetwork(OrderedNetwork):
    """A circuit's records, with its input unknown. Shots bring "symbols" and recorded "observables"."""

    with_records = True

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        if len(timeline.inputs) > MAX_INPUTS:
            raise ValueError(
                f"Measurements can be decoded for up to {MAX_INPUTS} observables, since every logical input "
                f"is followed, and there are {len(timeline.inputs)}. Decode problem.twirled(), or fewer "
                "observables"
            )

    @property
    def is_open(self) -> bool:
        return True

    @cached_property
    def plan(self) -> OrderedPlan:
        return over_records(self.timeline, self.order, self.outline)

    @property
    def _differences(self) -> int:
        keys = self.plan.keys
        return (1 << keys.end) - (1 << keys.difference)

    @property
    def reading(self) -> Reading:
        return Reading(
            tuple(1 << self.plan.keys.hidden + bit for bit in self.timeline.inputs), self._differences
        )

    def shots(self, syndromes: np.ndarray, side: Mapping[str, np.ndarray]) -> OrderedShots:
        symbols = side["symbols"]
        possible = self._possible(syndromes) & (symbols[:, ~self.timeline.can_be_lost] < ABSENT).all(axis=1)
        return OrderedShots(symbols, possible, side["observables"] @ (1 << np.arange(self.num_observables)))

    def quimb_network(self, syndrome: np.ndarray, coset: int | None, **shot: np.ndarray) -> "TensorNetwork":
        shots = self.shots(syndrome[None], {name: row[None] for name, row in shot.items()})
        return record_tensors(self.timeline, shots.symbols[0], int(shots.offsets[0]), coset)


class HistoryNetwork(RecordNetwork):
    """Rounds of a code's checks, from a state whose logical qubits are in Bell pairs with references.

    The outputs are the pairs' stabilizers, so their signs at the end tell which logical Pauli has acted.
    """

    def __init__(self, timeline: Timeline, num_checks: int, num_code_qubits: int) -> None:
        super().__init__(timeline)
        self._num_checks, self._num_code_qubits = num_checks, num_code_qubits

    @property
    def is_open(self) -> bool:
        return False

    @cached_property
    def _frame(self) -> Frame:
        """No check has a random outcome without noise, so it never changes."""
        return Frame(self.timeline.num_qubits, self.timeline.start)

    @property
    def reading(self) -> Reading:
        """With one logical qubit: the class of the ket, how the bra's differs, and two signs."""
        keys = self.plan.keys
        signs = [self._frame.pulled(output).z for output in self.timeline.outputs]
        of_ket = tuple(mask << keys.ket for mask in signs)
        if self.num_observables != 2:
            return Reading(of_ket, self._differences)
        phases = tuple(logical.z << keys.ket for logical in self._logicals[1::2])
        return Reading((*of_ket, *(mask << keys.difference for mask in signs), *phases))

    @cached_property
    def _logicals(self) -> list[Pulled]:
        """I, X, Y and Z on the code's one logical qubit, in the frame."""
        x, z = (
            self._frame.pulled(each[: self._num_code_qubits] * each.sign) for each in self.timeline.outputs
        )
        return [x.times(x), x, x.times(z).turned(1), z]

    def shots(self, syndromes: np.ndarray, side: Mapping[str, np.ndarray]) -> OrderedShots:
        changes = syndromes.reshape(len(syndromes), -1, self._num_checks)
        symbols = np.logical_xor.accumulate(changes, axis=1).reshape(syndromes.shape).astype(np.uint8)
        return OrderedShots(symbols, self._possible(syndromes), np.zeros(len(syndromes), dtype=int))

    def values(self, sums: np.ndarray, shots: OrderedShots) -> tuple[np.ndarray, np.ndarray | None]:
        """c[P, Q] = ⟨s|P ρ Q|s⟩, where |s⟩ is the start moved to the last syndrome by its recovery."""
        if self.num_observables != 2:
            return super().values(sums, shots)
        process = np.zeros((len(sums), 4, 4), dtype=complex)
        for entry in range(sums.shape[1]):
            ket, bra = PAULI_OF_CLASS[entry & 3], PAULI_OF_CLASS[(entry ^ entry >> 2) & 3]
            on_ket, on_bra = self._logicals[ket], self._logicals[bra]
            signs = [0, entry >> 4 & 1, (entry >> 4 ^ entry >> 5) & 1, entry >> 5]  # z·a for I, X, Y and Z
            # The entry's ket is a = s ⊕ x of P, and P|s⟩ = ω (-1)^(z·s) |a⟩.
            flips = signs[ket] + signs[bra] + ((on_ket.z ^ on_bra.z) & on_ket.x).bit_count()
            process[:, ket, bra] += (-1) ** flips * np.conj(on_ket.factor) * on_bra.factor * sums[:, entry]
        return process[:, PAULI_OF_CLASS, PAULI_OF_CLASS].real, process
