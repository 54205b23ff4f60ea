"""Pauli errors with any local Boltzmann weight."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import stim

from .._util.inputs import real

MAX_COUPLING = 20.0  # beyond this, products of a few Boltzmann factors leave the range of float64


class Term(NamedTuple):
    """The factor exp(coupling σ), for a string of (qubit, Pauli number)."""

    string: tuple[tuple[int, int], ...]
    coupling: float


@dataclass(frozen=True, eq=False, repr=False)
class BoltzmannNoise:
    """Made by `boltzmann`, which describes the fields."""

    terms: tuple[Term, ...]
    paulis: str

    def __repr__(self) -> str:
        return self.label

    @property
    def label(self) -> str:
        return f"boltzmann({len(self.terms)} terms, {self.paulis})"


def boltzmann(terms: Iterable[tuple[str | stim.PauliString, float]], paulis: str = "XYZ") -> BoltzmannNoise:
    """An error made of I and `paulis`, with a probability proportional to exp Σ J σ.

    σ is +1 if the error commutes with a term's Pauli string, and -1 if not. So a positive J on "Z3" makes X
    and Y on qubit 3 rarer, and a qubit without any term suffers its Paulis at random.

    Args:
        terms: Each a Pauli string and its J, such as ("Z3*X4", 0.3), or a dictionary of them. A string spans
            at most three rows and three columns of qubits, and |J| is at most 20.

    Examples:
        >>> import tn_decoders as tnd
        >>> terms = [(f"Z{q}", 1.5) for q in range(9)] + [("Z3*Z4", 1.0)]
        >>> rates = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.boltzmann(terms, "X")).pauli_rates()
        >>> rates[[0, 4], 1].round(3)
        array([0.047, 0.009])
    """
    if not isinstance(paulis, str) or not re.fullmatch("[XYZ]+", paulis.upper().replace("I", "")):
        raise ValueError(f"paulis must be some of X, Y and Z, such as 'XZ'; got {paulis!r}")
    checked = []
    for term in terms.items() if isinstance(terms, dict) else terms:
        if not isinstance(term, tuple | list) or len(term) != 2:
            raise TypeError(f"A term is a Pauli string and its J, such as ('Z3*X4', 0.3); got {term!r}")
        string = _string(term[0])
        coupling = real(f"the J of {term[0]}", term[1], low=-MAX_COUPLING, high=MAX_COUPLING)
        checked.append(Term(string, coupling))
    return BoltzmannNoise(tuple(checked), "".join(sorted(set(paulis.upper()) - {"I"})))


def _string(given: object) -> tuple[tuple[int, int], ...]:
    written = str(given) if isinstance(given, str | stim.PauliString) else "?"
    text = re.sub(r"^[+-]?i?|\s", "", written).upper()  # without its phase
    if re.fullmatch(r"[IXYZ_]+", text):
        factors = list(enumerate(text.replace("_", "I")))
    elif re.fullmatch(r"(?:[IXYZ][0-9]{1,9}\*?)+", text):
        factors = [(int(qubit), pauli) for pauli, qubit in re.findall(r"([IXYZ])([0-9]+)", text)]
    else:
        raise ValueError(f"A term needs a Pauli string such as 'Z3*X4' or '_ZX', got {given!r}")
    product: dict[int, int] = {}
    for qubit, pauli in factors:
        product[qubit] = product.get(qubit, 0) ^ "IXYZ".index(pauli)
    return tuple(sorted((qubit, pauli) for qubit, pauli in product.items() if pauli))
