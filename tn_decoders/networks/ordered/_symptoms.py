"""Which detectors and observables each fault flips, from one pass backwards through the circuit.

Observable j counts as detector number `len(timeline.detectors) + j`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ._frame import images
from ._timeline import Feedback, Gate, Input, Measure, Noise, Timeline

Flips = frozenset[int]
Sensitivity = tuple[Flips, Flips]  # what an X and a Z on a qubit flip
NOTHING: Flips = frozenset()


def flipped_by(sensitivities: Sequence[Sensitivity], paulis: Sequence[int]) -> Flips:
    total = NOTHING
    for (by_x, by_z), pauli in zip(sensitivities, paulis, strict=True):
        if pauli in (1, 2):
            total ^= by_x
        if pauli in (2, 3):
            total ^= by_z
    return total


@dataclass(frozen=True, eq=False)
class Symptoms:
    """
    Attributes:
        after: For each event but a gate, the sensitivity of each of its qubits just after it.
        at_start: That of every qubit at the start.
        of_records: What a wrong bit in each record flips, through feedback too.
        gauges: Sets that flip together at random even without noise, by the event after which they do. Those
            of the start stand at -1.
    """

    after: list[tuple[Sensitivity, ...]]
    at_start: list[Sensitivity]
    of_records: list[Flips]
    gauges: list[tuple[int, Flips]]

    @classmethod
    def of(cls, timeline: Timeline) -> "Symptoms":
        of_records = [NOTHING] * timeline.num_records
        for number, records in enumerate([*timeline.detectors, *timeline.observables]):
            for record in records:
                of_records[record] ^= {number}
        now: list[Sensitivity] = [(NOTHING, NOTHING)] * timeline.num_qubits
        for number, string in enumerate(timeline.outputs, len(timeline.detectors)):
            support = string.pauli_indices()
            _note(now, support, [string[qubit] for qubit in support], frozenset({number}))
        after: list[tuple[Sensitivity, ...]] = [()] * len(timeline.events)
        gauges = []
        for index in reversed(range(len(timeline.events))):
            event = timeline.events[index]
            own = tuple([now[qubit] for qubit in event.qubits])
            match event:
                case Gate():
                    found = [flipped_by(own, paulis) for paulis, _ in images(event.name, False)]
                    for place, qubit in enumerate(event.qubits):
                        now[qubit] = found[2 * place], found[2 * place + 1]
                    continue
                case Feedback():
                    of_records[event.record] ^= flipped_by(own, [event.pauli])
                case Measure():
                    gauges.append((index, flipped_by(own, event.paulis)))
                    if event.resets:
                        now[event.qubits[0]] = NOTHING, NOTHING
                    if event.record >= 0:
                        _note(now, event.qubits, event.paulis, of_records[event.record])
                case Noise() | Input():
                    pass
            after[index] = own
        if timeline.start is None:
            gauges += [(-1, by_z) for _, by_z in now]
        return cls(after, now, of_records, [(index, flips) for index, flips in gauges if flips])


def _note(now: list[Sensitivity], qubits: Sequence[int], paulis: Sequence[int], flips: Flips) -> None:
    """Whatever anticommutes with this product has these flips too."""
    for qubit, pauli in zip(qubits, paulis, strict=True):
        by_x, by_z = now[qubit]
        now[qubit] = (by_x ^ flips if pauli != 1 else by_x), (by_z ^ flips if pauli != 3 else by_z)
