"""What the functions that add noise to a circuit share: reading it gate by gate, and making the result."""

from collections.abc import Iterator
from typing import TypeAlias

import stim

from ..problems import NoisyCircuit
from ..problems.ordered._circuit import CircuitOptions, as_tagged
from ..problems.ordered._tags import meaning_of
from ..problems.ordered._text import spelled

CircuitLike: TypeAlias = stim.Circuit | str | NoisyCircuit


class Editor:
    """The instructions of a circuit, with its repeat blocks written out, and the lines of the new one."""

    def __init__(self, circuit: CircuitLike) -> None:
        self._given = circuit
        self.circuit = as_tagged(circuit.text if isinstance(circuit, NoisyCircuit) else circuit).flattened()
        self.lines: list[str] = []

    def __iter__(self) -> Iterator[stim.CircuitInstruction]:
        """An operation that names a qubit twice comes in pieces that do not, so that noise can go between."""
        for item in self.circuit:
            assert isinstance(item, stim.CircuitInstruction)
            yield from _pieces(item) if is_operation(item) else [item]

    def keep(self, item: stim.CircuitInstruction) -> None:
        self.lines.append(spelled(item))

    def add(self, instruction: str, qubits: list[int]) -> None:
        if qubits:
            self.lines.append(f"{instruction} {' '.join(map(str, qubits))}")

    def result(self) -> NoisyCircuit:
        options = self._given.options if isinstance(self._given, NoisyCircuit) else CircuitOptions()
        return NoisyCircuit("\n".join(self.lines), **options)


def is_operation(item: stim.CircuitInstruction) -> bool:
    """Whether it is a gate, a measurement or a reset, and not noise or an annotation."""
    gate = stim.gate_data(item.name)
    if item.name in ("I", "II", "MPAD") or item.name.startswith("HERALDED"):
        return False
    meaning = meaning_of(item, {}) if item.name.startswith("SPP") else None
    return (gate.is_unitary or gate.is_reset or gate.produces_measurements) and not meaning


def groups_of(item: stim.CircuitInstruction) -> list[list[int]]:
    """The qubits of each gate in it. A Pauli under classical control is taken to be done in software."""
    groups = [[target.qubit_value for target in group] for group in item.target_groups()]
    return [[qubit for qubit in group if qubit is not None] for group in groups if None not in group]


def pairs_of(item: stim.CircuitInstruction) -> list[list[int]]:
    """Those of its gates that are unitaries on two qubits."""
    is_gate = is_operation(item) and stim.gate_data(item.name).is_unitary
    return [group for group in groups_of(item) if len(group) == 2] if is_gate else []


def _pieces(item: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
    targets: list[stim.GateTarget] = []
    used: set[int | None] = set()
    for group in item.target_groups():
        qubits = {target.qubit_value for target in group} - {None}
        if used & qubits:
            yield stim.CircuitInstruction(item.name, targets, item.gate_args_copy(), tag=item.tag)
            targets, used = [], set()
        used |= qubits
        for place, target in enumerate(group):
            is_joined = place and stim.gate_data(item.name).takes_pauli_targets
            targets += [stim.target_combiner(), target] if is_joined else [target]
    yield stim.CircuitInstruction(item.name, targets, item.gate_args_copy(), tag=item.tag)
