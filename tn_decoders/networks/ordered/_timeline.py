"""A noisy Clifford circuit as a list of events on qubits and on hidden classical bits."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import stim

from ._actions import Action

# A measurement's symbol is its recorded bit, plus one of these if the hardware reports losses.
PRESENT, ABSENT = 2, 4
SYMBOLS = 6


class Gate(NamedTuple):
    """One of stim's unitaries on one qubit or a pair."""

    name: str
    qubits: tuple[int, ...]


class Noise(NamedTuple):
    action: Action
    qubits: tuple[int, ...]
    bits: tuple[int, ...] = ()


class Recording(NamedTuple):
    """How an outcome is recorded.

    Attributes:
        flip: The chance that the record differs from the outcome.
        flip_if_set: The same if the measurement's hidden bit is set. A herald is a measurement of the
            identity that this flips.
        lost_reads: In place of that, for a lost qubit: the chance that the record is 1.
    """

    flip: float = 0.0
    flip_if_set: float = 0.0
    lost_reads: float | None = None

    def chance(self, symbol: int, is_set: bool, outcome: int, ignores_lost_bit: bool = True) -> float:
        """Of a symbol, given the outcome. Once a loss is reported, the bit beside it tells nothing."""
        bit, report = symbol & 1, symbol & ~1
        if self.lost_reads is not None and is_set:
            if report == ABSENT and ignores_lost_bit:
                return 1.0
            return 0.0 if report == PRESENT else self.lost_reads if bit else 1 - self.lost_reads
        flip = self.flip_if_set if is_set else self.flip
        return 0.0 if report == ABSENT else flip if bit != outcome else 1 - flip


class Measure(NamedTuple):
    """Of the product of `paulis` on `qubits`. A reset is one with no record.

    Attributes:
        record: Its place in the measurement record, or -1.
        inverted: The outcome is that of minus the product.
        resets: The qubit is then put in the +1 state of its Pauli.
        bits: Hidden bits. The `readout` may depend on the first.
        kept: The mask of those that it does not clear.
    """

    qubits: tuple[int, ...]
    paulis: tuple[int, ...]
    record: int = -1
    inverted: bool = False
    resets: bool = False
    readout: Recording = Recording()
    bits: tuple[int, ...] = ()
    kept: int = 0

    @property
    def mending(self) -> int:
        """The Pauli that takes the -1 state to the +1 state."""
        return 1 if self.paulis[0] == 3 else 3


class Feedback(NamedTuple):
    """A Pauli that acts if a recorded bit is 1."""

    record: int
    qubits: tuple[int]
    pauli: int


class Input(NamedTuple):
    """A Pauli that acts if a bit of the logical input is 1."""

    bit: int
    qubits: tuple[int]
    pauli: int


Event = Gate | Noise | Measure | Feedback | Input


def bits_of(event: Event) -> tuple[int, ...]:
    """The hidden bits that it may change."""
    return event.bits if isinstance(event, Noise | Measure) else ()


@dataclass(frozen=True, eq=False)
class Timeline:
    """Qubits start in |0⟩ and hidden bits at 0, but for those of the `inputs`, which are uniformly random.

    Attributes:
        detectors: The records of each. So are `observables`.
        inputs: For each observable, the hidden bit that flips it. It may be empty.
        start: In place of |0…0⟩, the state that this tableau makes of it.
        outputs: Stabilizers of that state, whose signs at the end are the class. They replace `observables`.
    """

    events: tuple[Event, ...]
    num_qubits: int
    num_bits: int
    num_records: int
    detectors: tuple[tuple[int, ...], ...]
    observables: tuple[tuple[int, ...], ...] = ()
    inputs: tuple[int, ...] = ()
    start: stim.Tableau | None = None
    outputs: tuple[stim.PauliString, ...] = ()

    @cached_property
    def can_be_lost(self) -> np.ndarray:
        """For each record, whether its qubit may be lost."""
        found = np.zeros(self.num_records, dtype=bool)
        for event in self.events:
            if isinstance(event, Measure) and event.record >= 0:
                found[event.record] = event.readout.lost_reads is not None
        return found

    @cached_property
    def is_pauli(self) -> bool:
        """Whether the likelihood of a record depends only on its detection events and observables."""
        return all(
            event.action.is_pauli
            if isinstance(event, Noise)
            else not isinstance(event, Measure) or event.readout.lost_reads is None
            for event in self.events
        )
