"""One shot of a timeline as plain tensors.

Every qubit and every bit is a wire through time. An event is a sum of terms, each a product over its wires:

            ┌──────────── coefficients ────────────┐
            │ term              │ term             │ term
    wire ───■───        wire ───■───       wire ───■───

A qubit's wire has size 4, for the entries 00, 01, 10, 11 of its density matrix. A bit's has size 2.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import stim

from ...noise._channel import PAULIS
from ._actions import Branch, as_pauli_sum, digits, numbered, unitary_of
from ._programs import OrderedPlan
from ._timeline import Feedback, Gate, Input, Measure, Noise, Timeline

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

MAX_EVENTS = 20_000
_ENDS = {2: np.ones(2), 4: np.eye(2).ravel()}  # a sum over a bit, and the trace of a qubit


class _Wires:
    def __init__(self, events: int) -> None:
        if events > MAX_EVENTS:
            raise ValueError(
                f"Only up to {MAX_EVENTS:,} steps can be exported to quimb, and there are {events:,}"
            )
        self._tensors: list[tuple[np.ndarray, list[str], str]] = []
        self._open: dict[str, tuple[str, int]] = {}

    def start(self, wire: str, vector: np.ndarray) -> None:
        self._open[wire] = f"{wire}_{len(self._tensors)}", len(vector)
        self._tensors.append((vector, [self._open[wire][0]], "START"))

    def end(self, wire: str, vector: np.ndarray) -> None:
        self._tensors.append((vector, [self._take(wire, len(vector))], "END"))

    def _take(self, wire: str, size: int) -> str:
        if wire not in self._open:
            self.start(wire, np.eye(size)[0])
        return self._open.pop(wire)[0]

    def apply(self, coefficients: np.ndarray, matrices: dict[str, np.ndarray], tag: str) -> None:
        """`matrices` has (terms, out, in) for each wire."""
        legs = []
        for wire, stack in matrices.items():
            before = self._take(wire, stack.shape[1])
            self._open[wire] = f"{wire}_{len(self._tensors)}", stack.shape[1]
            legs.append([self._open[wire][0], before])
        if sum(stack.shape[1] for stack in matrices.values()) <= 8:
            whole = coefficients
            for stack in matrices.values():
                whole = np.einsum("t...,toi->t...oi", whole, stack)
            self._tensors.append((whole.sum(axis=0), list(itertools.chain(*legs)), tag))
            return
        term = f"term_{len(self._tensors)}"
        self._tensors.append((coefficients, [term], tag))
        self._tensors += [
            (stack, [term, *own], tag) for stack, own in zip(matrices.values(), legs, strict=True)
        ]

    def finished(self, class_wires: Sequence[str], offset: int, coset: int | None) -> "TensorNetwork":
        import quimb.tensor as qtn

        count = len(class_wires)
        numbers = np.arange(1 << count).reshape([2] * count).T  # by the value of each wire
        legs = [self._take(wire, 2) for wire in class_wires]
        if coset is None:
            selector = np.equal.outer(np.arange(1 << count) ^ offset, numbers)
            self._tensors.append((selector.astype(float), ["class", *legs], "CLASS"))
        else:
            self._tensors.append((np.asarray(numbers == coset ^ offset, dtype=float), legs, "CLASS"))
        for wire, (_, size) in list(self._open.items()):
            self.end(wire, _ENDS[size])
        network = qtn.TensorNetwork([qtn.Tensor(*tensor) for tensor in self._tensors])
        return network.hyperinds_resolve(mode="mps")


def _transition(before: int, after: int) -> np.ndarray:
    return np.outer(np.eye(2)[after & 1], np.eye(2)[before & 1])


def _channel(
    wires: _Wires, branches: Sequence[Branch], qubits: Sequence[int], bits: Sequence[int], tag: str
) -> None:
    terms: dict[tuple[int, int, int, int], complex] = defaultdict(complex, {(0, 0, 0, 0): 0})
    for before, after, operator in branches:
        for (ket, on_ket), (bra, on_bra) in itertools.product(operator, repeat=2):
            terms[before, after, ket, bra] += on_ket * np.conj(on_bra)
    matrices = {}
    for place, qubit in enumerate(qubits):
        pairs = [(digits(ket, len(qubits))[place], digits(bra, len(qubits))[place]) for *_, ket, bra in terms]
        matrices[f"q{qubit}"] = np.array([np.kron(PAULIS[ket], PAULIS[bra].conj()) for ket, bra in pairs])
    for place, bit in enumerate(bits):
        matrices[f"h{bit}"] = np.array(
            [_transition(before >> place, after >> place) for before, after, *_ in terms]
        )
    wires.apply(np.array(list(terms.values())), matrices, tag)


def _projector(event: Measure, outcome: int, scale: float) -> tuple[tuple[int, complex], ...]:
    sign = -1 if outcome else 1
    if event.resets:
        projector = (PAULIS[0] + sign * PAULIS[event.paulis[0]]) / 2
        return as_pauli_sum(scale * PAULIS[event.mending * outcome] @ projector) if scale else ()
    return (0, scale / 2), (numbered(event.paulis), sign * scale / 2)


def record_tensors(
    timeline: Timeline, symbols: np.ndarray, offset: int, coset: int | None
) -> "TensorNetwork":
    wires = _Wires(len(timeline.events))
    preparation = [] if timeline.start is None else timeline.start.to_circuit()
    gates = [
        Gate(item.name, tuple(target.value for target in group))
        for item in preparation
        if isinstance(item, stim.CircuitInstruction)
        for group in item.target_groups()
    ]
    for bit in timeline.inputs:
        wires.start(f"h{bit}", np.full(2, 0.5))
    for event in (*gates, *timeline.events):
        bits: tuple[int, ...] = ()
        match event:
            case Gate():
                branches = [Branch(0, 0, as_pauli_sum(unitary_of(event.name)))]
            case Noise():
                branches, bits = list(event.action.branches), event.bits
            case Feedback():
                branches = [Branch.of_pauli(1, event.pauli * int(symbols[event.record] & 1))]
            case Input():
                branches, bits = [Branch.of_pauli(1), Branch.of_pauli(1, event.pauli, 1, 1)], (event.bit,)
            case Measure():
                branches, bits = [], event.bits
                for before, outcome in itertools.product(range(1 << len(bits)), (0, 1)):
                    chance = 1.0
                    if event.record >= 0:
                        symbol = int(symbols[event.record])
                        chance = event.readout.chance(symbol, bool(before & 1), outcome ^ event.inverted)
                    branches.append(
                        Branch(before, before & event.kept, _projector(event, outcome, chance**0.5))
                    )
        _channel(wires, branches, event.qubits, bits, type(event).__name__.upper())
    class_bits = list(timeline.inputs)
    for bit, string in enumerate(timeline.outputs, timeline.num_bits):
        output = Measure(tuple(string.pauli_indices()), tuple(pauli for pauli in string if pauli))
        branches = [
            Branch(0, outcome ^ (string.sign != 1), _projector(output, outcome, 1)) for outcome in (0, 1)
        ]
        _channel(wires, branches, output.qubits, (bit,), "MEASURE")
        class_bits.append(bit)
    return wires.finished([f"h{bit}" for bit in class_bits], offset, coset)


def detector_tensors(
    plan: OrderedPlan, fired: np.ndarray, symbols: np.ndarray, possible: bool, coset: int | None
) -> "TensorNetwork":
    """The wires are the detectors, the observables and the hidden bits."""
    wires, outputs = _Wires(len(plan.program.steps)), range(plan.keys.ket, plan.keys.end)
    wires.apply(np.array([float(possible)]), {}, "START")
    flipping = np.array([np.eye(2), 1 - np.eye(2)])
    for step in plan.program.steps:
        op = step.op_for(symbols)
        moves = [(before, move) for before, case in enumerate(op.cases) for move in case]
        places = {f"d{detector}": 2 * slot for detector, slot in zip(step.detectors, op.slots, strict=True)}
        places |= {
            f"l{place}": place for place in outputs if any(move.flips >> place & 1 for _, move in moves)
        }
        matrices = {
            wire: flipping[[move.flips >> place & 1 for _, move in moves]] for wire, place in places.items()
        }
        for place, bit in enumerate(step.bits):
            stack = [_transition(before >> place, move.after >> place) for before, move in moves]
            matrices[f"h{bit}"] = np.array(stack).reshape(-1, 2, 2)
        wires.apply(np.array([move.chance for _, move in moves]), matrices, "NOISE")
        for detector in step.closing:
            wires.end(f"d{detector}", np.eye(2)[int(fired[detector])])
    return wires.finished([f"l{place}" for place in outputs], 0, coset)
