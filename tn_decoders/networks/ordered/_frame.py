"""The tableau of the noiseless run, through which every Pauli is pulled back.

With U the Clifford so far, a state is U Σ c(a) |a⟩. A Pauli Q on the circuit's qubits acts on the bit strings
a as U†QU. Gates only change U. A measurement with a random outcome changes it too, so as to become diagonal.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import stim


class Pulled(NamedTuple):
    """i^phase X^x Z^z, which takes |a⟩ to i^phase (-1)^(z·a) |a ⊕ x⟩."""

    x: int
    z: int
    phase: int = 0

    def times(self, other: "Pulled") -> "Pulled":
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return Pulled(self.x ^ other.x, self.z ^ other.z, phase & 3)

    def turned(self, quarters: int) -> "Pulled":
        return Pulled(self.x, self.z, self.phase + quarters & 3)

    def anticommutes(self, other: "Pulled") -> bool:
        return bool((self.x & other.z ^ self.z & other.x).bit_count() & 1)

    @property
    def factor(self) -> complex:
        return (1, 1j, -1, -1j)[self.phase]


ONE = Pulled(0, 0)
Axes = tuple[Pulled, Pulled]  # a qubit's X and Z


def product(axes: Sequence[Axes], paulis: Sequence[int]) -> Pulled:
    total = ONE
    for (x, z), pauli in zip(axes, paulis, strict=True):
        if pauli:
            total = total.times(x if pauli == 1 else z if pauli == 3 else x.times(z).turned(1))
    return total


@functools.cache
def images(name: str, inverse: bool) -> tuple[tuple[tuple[int, ...], int], ...]:
    """G P G†, or with `inverse` G†PG, for P = X, Z on each qubit in turn: its Paulis, and 2 if negated."""
    tableau = stim.Tableau.from_named_gate(name)
    tableau = tableau.inverse() if inverse else tableau
    found = [output(q) for q in range(len(tableau)) for output in (tableau.x_output, tableau.z_output)]
    return tuple((tuple(string), 0 if string.sign == 1 else 2) for string in found)


class Frame:
    def __init__(self, num_qubits: int, start: stim.Tableau | None = None) -> None:
        self._axes = [(Pulled(1 << q, 0), Pulled(0, 1 << q)) for q in range(num_qubits)]
        if start is not None:
            inverse = start.inverse()
            self._axes = [
                (self.pulled(inverse.x_output(q)), self.pulled(inverse.z_output(q)))
                for q in range(num_qubits)
            ]

    def axes(self, qubits: Sequence[int]) -> tuple[Axes, ...]:
        return tuple([self._axes[qubit] for qubit in qubits])

    def pulled(self, string: stim.PauliString) -> Pulled:
        support = string.pauli_indices()
        return product(self.axes(support), [string[q] for q in support]).turned(0 if string.sign == 1 else 2)

    def apply(self, name: str, qubits: Sequence[int]) -> None:
        axes = self.axes(qubits)
        found = [product(axes, paulis).turned(phase) for paulis, phase in images(name, True)]
        for place, qubit in enumerate(qubits):
            self._axes[qubit] = found[2 * place], found[2 * place + 1]

    def diagonalise(self, measured: Pulled) -> Pulled:
        """Changes the basis by V = (Z_k + P)/√2, for the lowest bit k that P flips. Returns Z_k = V P V."""
        pivot = Pulled(0, measured.x & -measured.x)
        both = pivot.times(measured)

        def conjugated(row: Pulled) -> Pulled:
            if row.anticommutes(measured):
                return row.turned(2) if row.x & pivot.z else row.times(both)
            return row.times(both).turned(2) if row.x & pivot.z else row

        self._axes = [(conjugated(x), conjugated(z)) for x, z in self._axes]
        return pivot
