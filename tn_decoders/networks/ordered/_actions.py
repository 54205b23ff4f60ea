"""What a step of noise does to its qubits and its hidden bits, whichever those are.

A Pauli on a step's qubits is a number in base 4, whose lowest digit is the first qubit's: 0 = I, 1 = X,
2 = Y, 3 = Z. Hidden bits are numbered likewise, in base 2.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import stim

from ...noise._channel import PAULIS

PauliSum = tuple[tuple[int, complex], ...]
IDENTITY: PauliSum = ((0, 1.0),)
_ROUNDING = 4e-16


class Branch(NamedTuple):
    """A Kraus operator that acts if the hidden bits are `before`, and leaves them `after`."""

    before: int
    after: int
    operator: PauliSum

    @classmethod
    def of_pauli(cls, chance: float, pauli: int = 0, before: int = 0, after: int = 0) -> "Branch":
        return cls(before, after, ((pauli, math.sqrt(max(chance, 0.0))),))


@dataclass(frozen=True, eq=False)
class Action:
    """
    Attributes:
        branches: For each value of the hidden bits, operators that together preserve the trace.
        needs_its_qubits: It is left out if one of them is lost, even if it is Pauli noise.
        is_erasing: Leakage or loss, whose Paulis a detector model treats as erasures.
    """

    branches: tuple[Branch, ...]
    needs_its_qubits: bool = False
    is_erasing: bool = False

    def __post_init__(self) -> None:
        acting = tuple(branch for branch in self.branches if any(c for _, c in branch.operator))
        object.__setattr__(self, "branches", acting)

    @cached_property
    def is_pauli(self) -> bool:
        """Whether it is its own twirl."""
        process: dict[tuple[int, ...], complex] = defaultdict(complex)
        parts: dict[tuple[int, ...], float] = defaultdict(float)
        for before, after, operator in self.branches:
            for ket, first in operator:
                for bra, second in operator:
                    if ket != bra:
                        process[before, after, ket, bra] += first * np.conj(second)
                        parts[before, after, ket, bra] += abs(first * second)
        return all(abs(total) <= 4 * _ROUNDING * parts[key] for key, total in process.items())

    @cached_property
    def twirl(self) -> dict[tuple[int, int, int], float]:
        """The chance of each (before, after, Pauli)."""
        chances: dict[tuple[int, int, int], float] = defaultdict(float)
        for before, after, operator in self.branches:
            for pauli, coefficient in operator:
                chances[before, after, pauli] += abs(coefficient) ** 2
        return dict(chances)


def pauli_channel(rates: Mapping[int, float]) -> Action:
    """From the chances of the Paulis other than the identity."""
    chances = {0: 1 - math.fsum(rates.values()), **rates}
    return Action(tuple(Branch.of_pauli(p, pauli) for pauli, p in chances.items() if p > _ROUNDING or pauli))


def kraus_channel(operators: Iterable[np.ndarray]) -> Action:
    return Action(tuple(Branch(0, 0, as_pauli_sum(operator)) for operator in operators))


def rotation(paulis: Sequence[int], half_turns: float) -> Action:
    """exp(-iθP/2) with θ = π half_turns."""
    angle = math.pi * math.fmod(half_turns, 4) / 2
    is_whole = half_turns == round(half_turns)
    cos, sin = (round(f(angle)) if is_whole else f(angle) for f in (math.cos, math.sin))
    terms = ((0, complex(cos)), (numbered(paulis), -1j * sin))
    return Action((Branch(0, 0, tuple(term for term in terms if term[1])),), needs_its_qubits=True)


@functools.cache
def unitary_of(gate: str) -> np.ndarray:
    """One of stim's gates, up to a phase. stim gives it only in single precision."""
    matrix = stim.Tableau.from_named_gate(gate).to_unitary_matrix(endian="big").astype(complex)
    units = np.round(matrix / matrix.flat[abs(matrix).argmax()])
    return np.asarray(units / np.linalg.norm(units[0]))


def as_pauli_sum(matrix: np.ndarray) -> PauliSum:
    """Of a matrix whose first qubit is the most significant."""
    count = len(matrix).bit_length() - 1
    parts = np.einsum("pij,ji->p", pauli_matrices(count), matrix) / len(matrix)
    kept = np.flatnonzero(abs(parts) > _ROUNDING * abs(parts).max())
    return tuple((int(pauli), complex(parts[pauli])) for pauli in kept)


@functools.cache
def pauli_matrices(count: int) -> np.ndarray:
    if not count:
        return np.ones((1, 1, 1))
    return np.array(
        [np.kron(PAULIS[pauli & 3], pauli_matrices(count - 1)[pauli >> 2]) for pauli in range(4**count)]
    )


def numbered(paulis: Sequence[int]) -> int:
    return sum(pauli << 2 * place for place, pauli in enumerate(paulis))


def digits(pauli: int, count: int) -> list[int]:
    return [pauli >> 2 * place & 3 for place in range(count)]
