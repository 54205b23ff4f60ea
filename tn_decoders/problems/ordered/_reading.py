"""A circuit with tags as a timeline, with its logical input and its loss."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import stim

from ...networks.ordered._symptoms import Symptoms
from ...networks.ordered._timeline import Event, Input, Measure, Noise, Timeline
from ._channels import NamedChannel
from ._logicals import checked_logicals, find_logicals
from ._loss import Lose, LossRules, Tick, with_loss
from ._lowering import Lowering


@dataclass(frozen=True, eq=False)
class CircuitReading:
    """
    Attributes:
        logicals: None if no input flips the observables.
        moments: For each event, how many TICKs come before it.
        qubit_of_bit: The circuit's number of the qubit that each hidden bit marks as leaked or lost, or -1.
        notes: What the user should be warned of.
    """

    timeline: Timeline
    logicals: tuple[stim.PauliString, ...] | None
    moments: np.ndarray
    qubit_of_bit: np.ndarray
    has_loss: bool
    notes: tuple[str, ...]

    @property
    def has_hidden_qubits(self) -> bool:
        """Whether it has leakage or loss."""
        return bool((self.qubit_of_bit >= 0).any())

    @classmethod
    def of(
        cls,
        circuit: stim.Circuit,
        logicals: object,
        channels: Mapping[str, NamedChannel],
        sweep: Sequence[bool],
        rules: LossRules,
    ) -> "CircuitReading":
        read = Lowering(circuit.flattened(), channels, sweep)
        numbers = list(read.qubits)  # the circuit's, in our order
        entries = _entries(read.events, len(numbers))
        probed = _with_inputs(
            read.events, entries, [[Input(0, (qubit,), 0)] for qubit in range(len(numbers))]
        )
        events = tuple(event for event in probed if not isinstance(event, Lose | Tick))
        bare = Timeline(
            events, len(numbers), 0, read.num_records, tuple(read.detectors), tuple(read.observables)
        )
        symptoms, sizes = Symptoms.of(bare), (len(read.detectors), len(read.observables))
        if random := sorted(k - sizes[0] for _, flips in symptoms.gauges for k in flips if k >= sizes[0]):
            raise ValueError(f"Observable {random[0]} is random even without noise")
        inputs = {
            numbers[event.qubits[0]]: symptoms.after[index][0]
            for index, event in enumerate(events)
            if isinstance(event, Input)
        }
        found = (
            find_logicals(inputs, *sizes) if logicals is None else checked_logicals(logicals, inputs, *sizes)
        )
        input_bits = tuple(read.bit("input", number) for number in range(len(found or ())))
        acting = [
            [
                Input(bit, (qubit,), string[number])
                for bit, string in zip(input_bits, found or (), strict=True)
                if number < len(string) and string[number]
            ]
            for qubit, number in enumerate(numbers)
        ]
        has_loss = any(isinstance(event, Lose) for event in read.events)
        loss_bits = [read.bit("lost", qubit) for qubit in range(len(numbers) if has_loss else 0)]
        timed = with_loss(_with_inputs(read.events, entries, acting), loss_bits, rules)
        is_tick = np.array([isinstance(event, Tick) for event in timed], dtype=bool)
        events = tuple(event for event in timed if not isinstance(event, Tick))
        return cls(
            timeline=dataclasses.replace(bare, events=events, num_bits=len(read.bits), inputs=input_bits),
            logicals=found,
            moments=np.cumsum(is_tick)[~is_tick],
            qubit_of_bit=np.array(
                [numbers[q] if kind in ("leaked", "lost") else -1 for kind, q in read.bits], int
            ),
            has_loss=has_loss,
            notes=(*read.notes, *_unseen_heralds(read)),
        )


def _entries(events: Sequence[Event | Lose | Tick], num_qubits: int) -> list[int]:
    """The event after which each qubit's input acts: its first reset, or -1 if it is used before any."""
    found: dict[int, int] = {}
    for index, event in enumerate(events):
        if not isinstance(event, Noise | Lose):
            for qubit in event.qubits:
                found.setdefault(qubit, index if isinstance(event, Measure) and event.resets else -1)
    return [found.get(qubit, -1) for qubit in range(num_qubits)]


def _with_inputs(
    events: Sequence[Event | Lose | Tick], entries: list[int], inputs: list[list[Input]]
) -> list[Event | Lose | Tick]:
    following: dict[int, list[Input]] = {}
    for index, own in zip(entries, inputs, strict=True):
        following.setdefault(index, []).extend(own)
    found: list[Event | Lose | Tick] = [*following.get(-1, [])]
    for index, event in enumerate(events):
        found += [event, *following.get(index, [])]
    return found


def _unseen_heralds(read: Lowering) -> list[str]:
    seen = {record for records in read.detectors for record in records}
    heralds = [e.record for e in read.events if isinstance(e, Measure) and e.kept and not e.qubits]
    if unseen := [record for record in heralds if record not in seen]:
        return [
            f"{len(unseen)} leakage heralds, first measurement {unseen[0]}, are in no DETECTOR. Leakage is "
            "decoded from detection events, so give each herald a DETECTOR of its own if it is to be used."
        ]
    return []
