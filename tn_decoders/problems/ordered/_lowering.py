"""From a stim circuit with tags to the events of a timeline."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import stim

from ...networks.ordered._actions import Action, numbered, rotation
from ...networks.ordered._timeline import Event, Feedback, Gate, Measure, Noise, Recording
from . import _leakage
from ._channels import PAULI_NOISE, TO_Z, NamedChannel, chain_link, relaxation, stim_channel
from ._loss import Lose, Tick
from ._tags import Meaning, described, meaning_of
from ._text import HERALD, SPREADING_GATES

_BASES = {"M": 3, "R": 3, "MR": 3} | {
    gate + axis * count: pauli
    for pauli, axis in enumerate("XYZ", 1)
    for gate, count in (("M", 1), ("R", 1), ("MR", 1), ("M", 2))
}
_FEEDBACK = {"CX": (None, 1), "CY": (None, 2), "CZ": (3, 3), "XCZ": (1, None), "YCZ": (2, None)}
_CHAIN = ("E", "ELSE_CORRELATED_ERROR")
_NO_SPREAD = (0.0, 0.0, 0.0, 0.0)


class Lowering:
    """Reads a flat circuit. Qubits and hidden bits are numbered as they first occur.

    Attributes:
        qubits: Our number for each of the circuit's.
        bits: Our number for each hidden bit, by its kind and our number for its qubit.
        notes: What the user should be warned of.
    """

    def __init__(
        self, circuit: stim.Circuit, channels: Mapping[str, NamedChannel], sweep: Sequence[bool]
    ) -> None:
        self.events: list[Event | Lose | Tick] = []
        self.qubits: dict[int, int] = {}
        self.bits: dict[tuple[str, int], int] = {}
        self.detectors: list[tuple[int, ...]] = []
        self.observables: list[tuple[int, ...]] = [()] * circuit.num_observables
        self.notes: dict[str, None] = {}
        self.num_records = 0
        self._channels, self._sweep = channels, sweep
        self._may_leak: set[int] = set()
        self._rotations: dict[Hashable, Action] = {}
        links = [item.name for item in circuit if item.name in _CHAIN]
        self._chain_ends = iter(zip(["E", *links[1:]], [*links[1:], "E"], strict=True))
        for item in circuit:
            assert isinstance(item, stim.CircuitInstruction)
            self._read(item)

    def qubit(self, number: int) -> int:
        return self.qubits.setdefault(number, len(self.qubits))

    def bit(self, kind: str, qubit: int) -> int:
        return self.bits.setdefault((kind, qubit), len(self.bits))

    def _read(self, item: stim.CircuitInstruction) -> None:
        name, meaning = item.name, meaning_of(item, self._channels)
        if meaning and meaning.kind == "unknown":
            self.notes[
                f"{described(item)} looks like noise, but it is not known, and the tag is ignored."
            ] = None
        elif meaning and meaning.kind != "spreading":
            return self._tagged(item, meaning)
        if name == "TICK":
            self.events.append(Tick())
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self._annotation(item)
        elif name in _CHAIN:
            self._link(item)
        elif name in PAULI_NOISE:
            self._pauli_noise(item)
        elif name in ("SPP", "SPP_DAG"):
            self._phase_gates(item)
        elif name in _BASES or name in ("MPP", "MPAD"):
            self._measurements(item)
        elif name not in ("I", "II") and stim.gate_data(name).is_unitary:
            self._gates(item, meaning.values if meaning and meaning.kind == "spreading" else _NO_SPREAD)

    def _groups(self, item: stim.CircuitInstruction) -> Iterator[tuple[int, ...]]:
        for group in item.target_groups():
            yield tuple([self.qubit(target.value) for target in group])

    def _product(
        self, group: Sequence[stim.GateTarget], name: str
    ) -> tuple[tuple[int, ...], tuple[int, ...], bool]:
        """The qubits, Paulis and sign of a product, in which a qubit may occur several times."""
        paulis: dict[int, int] = {}
        quarters = 0
        for target in group:
            qubit, pauli = self.qubit(target.value), _BASES.get(name) or "IXYZ".index(target.pauli_type)
            earlier = paulis.get(qubit, 0)
            if earlier and earlier != pauli:
                quarters += 1 if pauli == earlier % 3 + 1 else 3
            quarters += 2 * target.is_inverted_result_target
            paulis[qubit] = earlier ^ pauli
        if quarters & 1 and name not in _CHAIN:
            raise ValueError(f"{name} has a product of Paulis that is not Hermitian")
        acting = {qubit: pauli for qubit, pauli in paulis.items() if pauli}
        return tuple(acting), tuple(acting.values()), bool(quarters & 2)

    def _record(self, target: stim.GateTarget) -> int:
        if self.num_records + target.value < 0:
            raise ValueError(f"rec[{target.value}] refers to a measurement before the circuit's first")
        return self.num_records + target.value

    def _annotation(self, item: stim.CircuitInstruction) -> None:
        if not all(target.is_measurement_record_target for target in item.targets_copy()):
            raise ValueError(
                "A NoisyCircuit's observables must be made of measurements, and one includes a Pauli. "
                "Measure it with MPP"
            )
        records = tuple(map(self._record, item.targets_copy()))
        if item.name == "DETECTOR":
            self.detectors.append(records)
        else:
            self.observables[int(item.gate_args_copy()[0])] += records

    def _gates(self, item: stim.CircuitInstruction, spreading: tuple[float, ...]) -> None:
        for group in item.target_groups():
            if not all(target.is_qubit_target for target in group):
                self._feedback(item.name, group)
                continue
            qubits = tuple([self.qubit(target.value) for target in group])
            self.events.append(Gate(item.name, qubits))
            if len(qubits) == 1 or self._may_leak.isdisjoint(qubits):
                continue
            if item.name not in SPREADING_GATES:
                self.notes[f"As in deltakit-stim, {item.name} takes no notice of a leaked qubit."] = None
                continue
            self.events.append(Noise(_leakage.interacting(spreading), qubits, self._leak_bits(qubits)))
            if any(spreading):
                self._may_leak.update(qubits)

    def _leak_bits(self, qubits: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self.bit("leaked", qubit) for qubit in qubits)

    def _feedback(self, name: str, group: Sequence[stim.GateTarget]) -> None:
        if name == "CZ" and not any(target.is_qubit_target for target in group):
            return
        place = int(group[1].is_qubit_target)
        pauli, control = _FEEDBACK.get(name, (None, None))[place], group[1 - place]
        if pauli is None or not group[place].is_qubit_target:
            raise ValueError(f"{name} cannot change a recorded bit or a sweep bit")
        qubit = self.qubit(group[place].value)
        if control.is_measurement_record_target:
            self.events.append(Feedback(self._record(control), (qubit,), pauli))
        elif self._sweep[control.value]:
            self.events.append(Gate("IXYZ"[pauli], (qubit,)))

    def _phase_gates(self, item: stim.CircuitInstruction) -> None:
        for group in item.target_groups():
            qubits, paulis, inverted = self._product(group, item.name)
            if len(qubits) > 1:
                self._refuse_leaked(item.name, qubits)
            gathering = [Gate(TO_Z[p], (q,)) for q, p in zip(qubits, paulis, strict=True) if p != 3]
            gathering += [Gate("CX", (qubit, qubits[0])) for qubit in qubits[1:]]
            turn = Gate("S_DAG" if inverted != (item.name == "SPP_DAG") else "S", qubits[:1])
            self.events += [*gathering, turn, *gathering[::-1]] if qubits else []
            if len(qubits) > 1 and any(("lost", qubit) in self.bits for qubit in qubits):
                raise ValueError(
                    f"{item.name} acts on several qubits that may be lost: write it with gates on pairs"
                )

    def _refuse_leaked(self, name: str, qubits: tuple[int, ...]) -> None:
        if not self._may_leak.isdisjoint(qubits):
            raise ValueError(
                f"{name} acts on several qubits, of which one may be leaked. deltakit-stim's result then "
                "depends on how it splits the product into gates: write those gates out"
            )

    def _measure(self, event: Measure) -> None:
        self.events.append(event._replace(record=self.num_records))
        self.num_records += 1

    def _measurements(self, item: stim.CircuitInstruction) -> None:
        name, readout = item.name, Recording(sum(item.gate_args_copy()), sum(item.gate_args_copy()))
        for group in item.target_groups():
            if name == "MPAD":
                self._measure(Measure((), (), inverted=bool(group[0].value), readout=readout))
                continue
            qubits, paulis, inverted = self._product(group, name)
            event = Measure(qubits, paulis, inverted=inverted, resets="R" in name, readout=readout)
            if len(qubits) > 1:
                self._refuse_leaked(name, qubits)
            if event.resets and qubits[0] in self._may_leak:
                self._may_leak.remove(qubits[0])
                event = event._replace(bits=self._leak_bits(qubits))
            if name.startswith("M"):
                self._measure(event)
            else:
                self.events.append(event)

    def _pauli_noise(self, item: stim.CircuitInstruction) -> None:
        action = stim_channel(item.name, tuple(item.gate_args_copy()))
        for qubits in self._groups(item):
            if item.num_measurements:
                bits = (self.bit("erased", qubits[0]),)
                self.events.append(Noise(action, qubits, bits))
                self._measure(Measure((), (), readout=Recording(0.0, 1.0), bits=bits))
            elif any(item.gate_args_copy()):
                self.events.append(Noise(action, qubits))

    def _link(self, item: stim.CircuitInstruction) -> None:
        is_first, is_last = (name == "E" for name in next(self._chain_ends))
        qubits, paulis, _ = self._product([t for t in item.targets_copy() if not t.is_combiner], item.name)
        action = chain_link(item.gate_args_copy()[0], numbered(paulis), is_first, is_last)
        self.events.append(Noise(action, qubits, () if is_first and is_last else (self.bit("chain", 0),)))

    def _tagged(self, item: stim.CircuitInstruction, meaning: Meaning) -> None:
        if meaning.kind == "rotation":
            for group in item.target_groups():
                self._rotation(
                    *self._product(group, f"M{meaning.name}" if meaning.name else item.name), *meaning.values
                )
        elif meaning.kind == "channel":
            for group in item.target_groups():
                for action, qubits in self._channels[meaning.name].on(
                    tuple(target.value for target in group)
                ):
                    self.events.append(Noise(action, tuple(map(self.qubit, qubits))))
        elif meaning.kind in ("AMPLITUDE_DAMPING", "THERMAL_RELAXATION"):
            try:
                action = relaxation(meaning.kind, meaning.values)
            except ValueError as error:
                raise ValueError(f"Cannot read {described(item)}: {error}") from None
            self.events += [Noise(action, qubits) for qubits in self._groups(item)]
        else:
            for (qubit,) in self._groups(item):
                self._leak_or_loss(meaning.kind, meaning.values[0], qubit)

    def _rotation(
        self, qubits: tuple[int, ...], paulis: tuple[int, ...], inverted: bool, half_turns: float
    ) -> None:
        key = paulis, -half_turns if inverted else half_turns
        if key not in self._rotations:
            self._rotations[key] = rotation(*key)
        if qubits:
            self.events.append(Noise(self._rotations[key], qubits))

    def _leak_or_loss(self, kind: str, chance: float, qubit: int) -> None:
        if kind == HERALD:
            bits = self._leak_bits((qubit,))
            self._measure(Measure((), (), readout=Recording(0.0, 1 - chance), bits=bits, kept=1))
        elif kind == "loss":
            self.bit("lost", qubit)
            self.events.append(Lose(chance, (qubit,)))
        elif kind == "LEAKAGE" and chance:
            self._may_leak.add(qubit)
            self.events.append(Noise(_leakage.leaking(chance), (qubit,), self._leak_bits((qubit,))))
        elif kind != "LEAKAGE" and qubit in self._may_leak:
            self.events.append(Noise(_leakage.relaxing(chance), (), self._leak_bits((qubit,))))
            if chance == 1:
                self._may_leak.remove(qubit)
