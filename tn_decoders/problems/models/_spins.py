"""Shots, marginals, the partition function and a Markov chain, for errors with a Boltzmann weight."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._native.jit import kernel
from ..._util.gf2 import from_columns, multiply, odd
from ..._util.shaped import Bits, Floats, Integers, SparseMatrix
from ...codes import Code
from ...contraction.grid._compiled import CompiledKernel
from ...contraction.grid._layout import straight_layouts
from ...contraction.grid._sampler import marginals, summed
from ...networks._boltzmann import Spins, spin_lattice
from ...networks._code_lattice import lattice_shape
from ...noise._boltzmann import Term
from .._sampled import Shots
from ..rare._walk import Walk
from ._lattice_sampler import LatticeSampler

_DENSE_UP_TO = 1 << 22
_LADDER = (16, 32, 64, 128)
_SETTLED = 1e-10


class SpinSampler:
    """A state holds each qubit's spins as one number."""

    def __init__(self, code: Code, terms: Sequence[Term], allowed: str) -> None:
        generators = ["IXYZ".index(allowed)] if len(allowed) == 1 else [1, 2]
        self._code = code
        self._allowed = allowed
        self._spins = Spins(code, terms, allowed, np.tile(generators, (code.num_qubits, 1)))
        self.couplings = np.array([term.coupling for term in terms])

    def heated(self, heat: float) -> "SpinSampler":
        terms = [Term(string, coupling / heat) for string, coupling in self._spins.terms]
        return self if heat == 1 else SpinSampler(self._code, terms, self._allowed)

    @cached_property
    def sampler(self) -> LatticeSampler:
        return LatticeSampler(
            spin_lattice(self._spins), straight_layouts(lattice_shape(self._code))[0], product=True
        )

    @cached_property
    def log_partition(self) -> tuple[float, float]:
        """The log of the total weight, and an estimate of its error."""
        grid = summed(self.sampler.grid)
        compiled = CompiledKernel(grid)
        choices = np.zeros((1, *grid.terms.shape), dtype=int)

        def at(chi: int | None) -> float:
            return float(compiled.contract(choices, choices[:, 0], chi).log_abs[0, 0])

        if grid.dense_sizes.max() <= _DENSE_UP_TO:
            return at(None), 0.0
        value = at(_LADDER[0])
        for chi in _LADDER[1:]:
            previous = value
            value = at(chi)
            if abs(value - previous) < _SETTLED:
                break
        return value, abs(value - previous)

    @cached_property
    def rates(self) -> Floats:
        """(n, 4) marginals of I, X, Y and Z."""
        found = marginals(self.sampler.grid, self.sampler.bond("auto"))
        rates = np.zeros((self._code.num_qubits, 4))
        sites = self.sampler.layout.positions(self._code.coords).tolist()
        np.put_along_axis(
            rates, self._spins.paulis, np.array([found[column, row] for row, column in sites]), axis=1
        )
        return rates

    def measure(self, states: np.ndarray) -> tuple[Bits, Bits]:
        return self._code.measure(self._spins.paulis[0, states])

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        return self.sampler.sample(
            shots, rng, chi, lambda variants: self.measure(variants[:, *self._code.coords.T])
        )

    def states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        drawn = self.sampler.sample(
            count, rng, "auto", lambda variants: (variants[:, *self._code.coords.T],) * 2
        )
        return drawn.syndromes.astype(np.uint8)

    def violated(self, states: np.ndarray) -> Bits:
        """(shots, terms): whether σ is -1."""
        bits = (states[:, :, None] >> np.arange(self._spins.size, dtype=np.uint8)) & 1
        return multiply(self._incidence, bits.reshape(len(states), self._incidence.shape[1]))

    def run_chains(self, states: np.ndarray, steps: int, rng: np.random.Generator, heat: float = 1.0) -> None:
        """Metropolis steps at random qubits, in place."""
        signed = np.where(self.violated(states), -1 / heat, 1 / heat) * self.couplings
        _metropolis(states, signed, *self._changes, self._spins.allowed, steps, rng)

    @cached_property
    def _incidence(self) -> SparseMatrix:
        return from_columns(self._spins.parities, self._spins.size * self._code.num_qubits).T.tocsr()

    @cached_property
    def _changes(self) -> tuple[Integers, Integers]:
        """The terms that each change of each qubit turns over, as the rows of a sparse matrix."""
        size = self._spins.size
        spins = [
            [size * q + k for k in range(size) if change >> k & 1]
            for q in range(self._code.num_qubits)
            for change in range(1, 1 << size)
        ]
        turned = odd((self._incidence @ from_columns(spins, self._incidence.shape[1])).T).sorted_indices()
        return turned.indptr.astype(np.int64), turned.indices.astype(np.int64)


class SpinWalk(Walk):
    """Heat is the temperature."""

    growth = 1.12
    on_grid = True

    def __init__(self, sampler: SpinSampler) -> None:
        self._sampler = sampler
        self._hot = (1.0, sampler)

    def draw(self, count: int, heat: float, rng: np.random.Generator) -> np.ndarray:
        return self._at(heat).states(count, rng)

    def moved(self, states: np.ndarray, heat: float, rng: np.random.Generator) -> np.ndarray:
        states = states.copy()
        self._sampler.run_chains(states, int(states.shape[1] * 2 ** rng.uniform(-1, 3)), rng, heat)
        return states

    def log_weights(self, states: np.ndarray, heat: float) -> np.ndarray:
        couplings = self._sampler.couplings
        unviolated = couplings.sum() - abs(couplings).sum()  # the weights are scaled to at most 1
        return np.asarray((unviolated - 2 * (self._sampler.violated(states) @ couplings)) / heat)

    def log_total(self, heat: float) -> float:
        return self._at(heat).log_partition[0]

    def shots(self, states: np.ndarray) -> Shots:
        return Shots(*self._sampler.measure(states))

    def is_saturated(self, heat: float) -> bool:
        return bool(abs(self._sampler.couplings).max(initial=0) < 0.1 * heat)

    def _at(self, heat: float) -> SpinSampler:
        if heat not in (1, self._hot[0]):
            self._hot = heat, self._sampler.heated(heat)
        return self._sampler if heat == 1 else self._hot[1]


@kernel
def _metropolis(
    states: Any, signed: Any, starts: Any, terms: Any, allowed: Any, steps: int, rng: Any
) -> None:
    """`signed` holds each shot's couplings times their σ."""
    changes = allowed.shape[1] - 1
    for shot in range(len(states)):
        own = signed[shot]
        for _ in range(steps):
            move = int(rng.random() * states.shape[1] * changes)
            qubit = move // changes
            cost = 0.0
            new = states[shot, qubit] ^ (move % changes + 1)
            for i in range(starts[move], starts[move + 1]):
                cost += 2 * own[terms[i]]
            if allowed[qubit, new] and (cost <= 0 or rng.random() < math.exp(-cost)):
                states[shot, qubit] = new
                for i in range(starts[move], starts[move + 1]):
                    own[terms[i]] = -own[terms[i]]
