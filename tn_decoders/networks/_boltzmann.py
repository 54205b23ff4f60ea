"""Networks for Pauli errors with a local Boltzmann weight (Darmawan and Poulin 2018).

An error is a set of spins: for each qubit, whether it holds each of one or two Paulis that generate the rest.
Every term of the energy is a coupling times the parity of a few spins. It sits at the bottom right corner of
its qubits. The weights are left unnormalised: the spin lattice, summed, gives their total.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._util.gf2 import from_columns, row_lists
from .._util.shaped import Floats, Integers, Paulis, SparseMatrix
from ..codes import Code
from ..codes._code import X, Z
from ..contraction.grid._grid import VARIANT
from ..contraction.grid._lattice import Factor, Lattice, Place
from ..noise._boltzmann import Term
from ._code_lattice import CodeNetwork, class_errors, lattice_shape, places

_MAX_PARITIES = 10  # independent ones at a place


class PlaceTable(NamedTuple):
    """The product of the terms that end at one place."""

    place: Place
    basis: list[frozenset[int]]  # independent parities of spins; its own qubit's single spins come first
    weights: Floats  # for each pattern, whose bit j is the value of basis[j]


class Spins:
    """The terms on errors that are products of (qubits, g) `generators`. Spin g q + k is q's k-th."""

    def __init__(self, code: Code, terms: Sequence[Term], allowed: str, generators: Paulis) -> None:
        self.code = code
        self.terms = terms
        self.size = generators.shape[1]
        settings = (np.arange(1 << self.size)[:, None] >> np.arange(self.size)) & 1
        self.paulis = np.bitwise_xor.reduce(generators[:, None] * settings, axis=2)
        self.allowed = np.isin(self.paulis, [0, *map("IXYZ".index, allowed)])
        self.parities = [
            frozenset(
                self.size * q + k
                for q, pauli in term.string
                for k in range(self.size)
                if generators[q, k] != pauli
            )
            for term in terms
        ]

    def tables(self) -> Iterator[PlaceTable]:
        """A table for each place that has a qubit or a term."""
        qubits = {place: qubit for qubit, place in enumerate(places(self.code))}
        grouped: dict[Place, list[tuple[frozenset[int], float]]] = {place: [] for place in qubits}
        for term, parity in zip(self.terms, self.parities, strict=True):
            if parity:
                r, c = self.code.coords[[spin // self.size for spin in parity]].max(axis=0).tolist()
                grouped.setdefault((r, c), []).append((parity, term.coupling))
        for place, terms in grouped.items():
            own = []
            if place in qubits:
                own = [frozenset([self.size * qubits[place] + k]) for k in range(self.size)]
            parities = [parity for parity, _ in terms]
            couplings = np.array([coupling for _, coupling in terms])
            basis, span = _independent(own + parities, place)

            # exp Σ J σ, divided by the most that it can be.
            patterns = np.arange(len(span))
            masks = np.array([span[parity] for parity in parities], dtype=int)
            is_odd = np.bitwise_count(patterns[:, None] & masks) & 1
            sigmas = 1 - 2.0 * is_odd
            weights = np.exp(sigmas @ couplings - abs(couplings).sum())
            if own:
                weights = weights * self.allowed[qubits[place], patterns % (1 << self.size)]
            yield PlaceTable(place, basis, weights)


def _independent(
    parities: list[frozenset[int]], place: Place
) -> tuple[list[frozenset[int]], dict[frozenset[int], int]]:
    """A basis among the parities, and for each parity in its span a mask of the members that add up to it."""
    basis: list[frozenset[int]] = []
    span: dict[frozenset[int], int] = {frozenset(): 0}
    for parity in parities:
        if parity not in span:
            span |= {known ^ parity: mask | (1 << len(basis)) for known, mask in span.items()}
            basis.append(parity)
        if len(basis) > _MAX_PARITIES:
            raise ValueError(
                f"More than {_MAX_PARITIES} independent terms end at the qubit in row and column {place}"
            )
    return basis, span


def spin_lattice(spins: Spins) -> Lattice:
    """The weight of one error: a variable for each spin, which the variant of its qubit's place fixes."""
    factors = {}
    qubit_places = set(places(spins.code))
    count = 1 << spins.size
    for place, basis, weights in spins.tables():
        own = np.arange(len(weights)) % count == np.arange(count)[:, None] if place in qubit_places else 1
        factors[place] = Factor(tuple(tuple(sorted(parity)) for parity in basis), weights[None] * own)
    return Lattice(lattice_shape(spins.code), spins.code.coords.repeat(spins.size, axis=0), factors)


def boltzmann_network(code: Code, terms: Sequence[Term], allowed: str) -> CodeNetwork:
    """The sum over a coset. If the errors are of one of the code's two types, only those checks take part."""
    types = [each for each in (X, Z) if _is_everywhere(code.frames[:, each], allowed)] or [X, Z]
    spins = Spins(code, terms, allowed, generators=code.frames[:, types])
    shape = lattice_shape(code)
    css_checks = code.css().checks
    by_type = [row_lists((css_checks == each).T) for each in types]
    # For each spin, the checks that flip it.
    checks_on = [set(checks) for own in zip(*by_type, strict=True) for checks in own]

    factors = {}
    parities = []
    bits = []  # for each parity, the number of its place and its value in that place's variant
    for place, basis, weights in spins.tables():
        patterns = np.arange(len(weights))
        variables = [
            reduce(set.symmetric_difference, (checks_on[spin] for spin in parity)) for parity in basis
        ]
        table = weights[patterns[:, None] ^ patterns]  # [pattern of the error, pattern of the stabilizer]
        factors[place] = Factor(tuple(tuple(sorted(each)) for each in variables), table)
        parities += basis
        bits += [(place[0] * shape[1] + place[1], 1 << bit) for bit in range(len(basis))]

    sites, values = np.array(bits).T
    packing = sparse.csr_array(
        (values, (sites, np.arange(len(bits)))), shape=(shape[0] * shape[1], len(bits))
    )
    incidence = from_columns(parities, len(checks_on)).T
    choices = partial(_variants, incidence, packing, shape, types)
    classes = np.array({(X,): [0, 2], (Z,): [0, 1], (X, Z): [0, 1, 2, 3]}[tuple(types)])
    return CodeNetwork(
        lattice=Lattice(shape, code.check_coords, factors),
        choices=choices,
        shifts=choices(class_errors(code)[classes]),
        entries=classes,
    )


def _is_everywhere(paulis: Paulis, name: str) -> bool:
    return all("IXYZ"[pauli] == name for pauli in np.unique(paulis))


def _variants(
    incidence: SparseMatrix, packing: SparseMatrix, shape: tuple[int, int], types: list[int], errors: Paulis
) -> Integers:
    """Each place's variant holds the parities that an error on the CSS code gives it.

    `incidence` is (parities, spins), and `packing` is (places, parities).
    """
    parts = [(errors ^ (errors >> 1)) & 1 if each == X else errors >> 1 for each in types]
    spins = np.stack(parts, axis=2).reshape(len(errors), incidence.shape[1]).T
    parities = (incidence @ spins) & 1
    return (packing @ parities).T.astype(VARIANT).reshape(len(errors), *shape)
