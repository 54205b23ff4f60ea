"""The solver for rotated and planar codes: BSV, PEPO and Ising networks."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from ..contraction._arrays import Arrays
from ..contraction._directions import Direction, Engine, Swept, merge, own_error
from ..contraction._exact import ShotNetwork
from ..contraction._grid import Grid
from ..contraction._grid_generic import GenericEngine
from ..contraction._lattice import Lattice
from ..networks._bsv import bsv_network
from ..networks._code_lattice import PAULI_OF_CLASS
from ..networks._grid_quimb import quimb_network
from ..networks._ising import ising_network
from ..networks._pepo import doubled_network, pepo_network, process_matrices, public_entries
from ..networks._support import Support
from ..noise import Channel, IsingNoise
from ..problems import NoisyCode
from ._judging import leads_by
from ._solver import Cost, Estimate, Policy, Settings
from ._tiny_rates import TinyRates

# One direction decides a shot whose best class leads by this many times that direction's rough error.
_ONE_DIRECTION_SAFETY = 5.0
# A sum of signed terms is repeated with its weights changed by this many rounding errors.
_PERTURBATION = 500
# No path beats the dense boundary of a grid by much, so above this a search would only delay the refusal.
_HOPELESS_FLOPS = 1e11
# Rough speeds of one core: (seconds for each site, operations a second).
_SPEED = {"fit": (7e-7, 3.5e10), "dense": (2e-7, 6e9)}


class GridSolver:
    classes = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=bool)
    policy = Policy(safety=10.0)

    def __init__(self, problem: NoisyCode, settings: Settings) -> None:
        code, noise = problem.code, problem.noise
        self.num_checks, self._code = code.num_checks, code.css()
        self._problem, self._settings = problem, settings
        self._log_scale = self._scale_error = 0.0
        if isinstance(noise, IsingNoise):
            self._network, rates = ising_network(code, noise), np.tile([0.5, 0.5, 0, 0], (code.num_qubits, 1))
            log_partition, self._scale_error = problem._ising.log_partition
            self._log_scale = -log_partition
        elif isinstance(noise, Channel):
            self._network, rates = pepo_network(code, noise), problem.pauli_rates()
        else:
            self._network, rates = bsv_network(code, noise.rates), problem.pauli_rates()
        self._support = Support(code, rates)
        self._signed = self._network.lattice.is_signed
        self._tiny_rates = TinyRates(rates)
        self._always_both = self._signed or self._tiny_rates.need_both_directions

        rows, cols = self._network.lattice.shape
        self._by_rows = (
            rows > cols if settings.direction in ("auto", "both") else settings.direction == "rows"
        )
        self._first = self._direction(self._network.lattice, self._by_rows)
        # Changed weights make a sum that cancels to rounding error come out differently the second time.
        lattice = self._network.lattice
        second = lattice.perturbed(_PERTURBATION * float(np.finfo(float).eps)) if self._signed else lattice
        self._second = self._direction(second, not self._by_rows)

    def _direction(self, lattice: Lattice, by_rows: bool) -> Direction:
        return Direction(lattice, self._network.shifts, by_rows, self._engine, self._network.conjugates)

    def _engine(self, grid: Grid) -> Engine:
        settings = self._settings
        if settings.backend == "numba":
            from ..contraction._grid_compiled import CompiledEngine

            return CompiledEngine(grid, settings.dtype)
        return GenericEngine(
            grid, Arrays(settings.backend, settings.device, settings.dtype), settings.compression
        )

    def _is_exact(self, chi: int | None) -> bool:
        return chi is None or chi >= self._first.grid.exact_chi

    def cost(self, chi: int | None) -> Cost:
        exact = self._is_exact(chi)
        flops, size = self._first.grid.effort(None if exact else chi)
        sweeps = len(self._first.sweeps) * (2 if exact and self._signed else 1)
        per_site, rate = _SPEED["dense" if exact else "fit"]
        if not exact and self._settings.direction in ("auto", "both"):
            size = max(size, self._second.grid.effort(chi)[1])
            if self._settings.compression == "svd":
                size *= self._second.grid.shapes[..., 0].max()
        if self._settings.backend != "numba":  # which takes a shot's sweeps all at once
            size *= max(len(self._first.sweeps), len(self._second.sweeps))
        return Cost(sweeps * flops, sweeps * (flops / rate + per_site * self._first.grid.terms.size), size)

    def solve(self, syndromes: np.ndarray, chi: int | None, thorough: bool) -> Estimate:
        choices, possible = self._choices(syndromes), self._support.possible(syndromes, self.classes)
        if self._is_exact(chi):
            return self._estimate(*self._exactly(choices), possible, None)
        estimate = self._truncated(choices, possible, chi, thorough)
        return dataclasses.replace(estimate, suspect=self._tiny_rates.suspect(estimate.log_abs, thorough))

    def _truncated(
        self, choices: np.ndarray, possible: np.ndarray, chi: int | None, thorough: bool
    ) -> Estimate:
        swept = self._first.contract(choices, chi)
        error = own_error(swept)
        direction = self._settings.direction
        if direction == "both" or (direction == "auto" and (thorough or self._always_both)):
            swept, error = merge(swept, self._second.contract(choices, chi))
        elif direction == "auto":
            estimate = self._estimate(swept, error, possible, chi)
            close = ~leads_by(estimate, _ONE_DIRECTION_SAFETY) & possible.any(axis=1)
            if not close.any():
                return estimate
            merged, error[close] = merge(swept.take(close), self._second.contract(choices[close], chi))
            for whole, part in zip(swept, merged, strict=True):
                whole[close] = part
        return self._estimate(swept, error, possible, chi)

    def _choices(self, syndromes: np.ndarray) -> np.ndarray:
        return self._network.choices(self._code.recovery(syndromes))

    def _exactly(self, choices: np.ndarray) -> tuple[Swept, np.ndarray]:
        """The exact values and their relative rounding errors. What cancels below that becomes zero."""
        swept = self._first.contract(choices, None)
        if not self._signed:
            return swept, np.zeros_like(swept.log_abs)
        other = self._perturbed.contract(choices, None)
        with np.errstate(invalid="ignore", over="ignore"):
            error = abs(other.phase * np.exp(other.log_abs - swept.log_abs) - swept.phase) / _PERTURBATION
        zero = (swept.phase == 0) | (error > 0.1)
        swept.log_abs[zero], swept.phase[zero], error[zero] = -np.inf, 0, 0
        return swept, error

    @cached_property
    def _perturbed(self) -> Direction:
        size = _PERTURBATION * float(np.finfo(self._settings.dtype).eps)
        return self._direction(self._network.lattice.perturbed(size), self._by_rows)

    def _estimate(self, swept: Swept, error: np.ndarray, possible: np.ndarray, chi: int | None) -> Estimate:
        ket, bra = self._network.pairs.T
        log_abs, phase = self._network.for_pairs(swept.log_abs, swept.phase)
        if self._network.amplitudes:
            error = error[:, ket] + error[:, bra]
        zero = ~(possible[:, ket] & possible[:, bra])
        if chi is None and (self._signed or not self._support.decisive):
            zero |= log_abs == -np.inf
        log_abs = np.where(zero, -np.inf, log_abs + self._log_scale)
        error = np.where(zero, 0, error + self._scale_error)

        diagonal = ket == bra
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            values = np.where(
                zero, 0, phase * np.exp(log_abs - log_abs[:, diagonal].max(axis=1, keepdims=True))
            )
            values = values / abs(values[:, diagonal].real.sum(axis=1, keepdims=True))
            values = np.where(np.isfinite(values), values, 0)
            # To first order, a class's relative error moves the posterior by p (1 - p) times as much.
            moved = abs(values) * np.where(diagonal, abs(1 - abs(values)), 0.5) * error
        truncation = np.minimum(np.nansum(moved, axis=1), 1)

        def by_class(entries: np.ndarray, absent: float) -> np.ndarray:
            spread = np.full(possible.shape, absent)
            spread[:, ket[diagonal]] = entries[:, diagonal]
            return spread

        # A possible class that came out as zero was lost, which counts as not positive.
        sign = np.where(zero, 0, np.where(phase.real > 0, 1, -1))
        return Estimate(
            by_class(log_abs, -np.inf),
            by_class(sign, 0),
            truncation,
            np.full(len(possible), min(self._first.grid.exact_chi, chi or math.inf), dtype=int),
            np.full(len(possible), chi is None),
            by_class(error, 0.0),
            None if diagonal.all() else process_matrices(self._network, values),
        )

    def exact_network(self, syndromes: np.ndarray) -> ShotNetwork | None:
        if self._signed or self._network.amplitudes or len(self._network.entries) != len(self.classes):
            return None
        if self.cost(None).flops > _HOPELESS_FLOPS:
            return None
        choices = self._choices(syndromes)[:, None] ^ self._network.shifts
        return self._network.lattice.shot_network(choices.reshape(-1, *choices.shape[2:]))

    def network(self, syndrome: np.ndarray, coset: int | None) -> Any:
        """For a general channel, the open index runs over the 16 entries of the logical process matrix."""
        network, noise = self._network, self._problem.noise
        if isinstance(noise, Channel):
            network = doubled_network(self._problem.code, noise)
        factors = np.zeros(
            len(self.classes) ** network.entries.ndim, dtype=complex if network.entries.ndim == 2 else float
        )
        shifts: np.ndarray = np.zeros((len(factors), *network.lattice.shape), dtype=np.uint8)
        places, phases = public_entries(network)
        shifts[places], factors[places] = network.shifts, phases
        if isinstance(noise, IsingNoise):  # its network sees only the X part of an error
            factors *= self._support.possible(syndrome[None], self.classes).any()
        if coset is not None:
            only = [coset if network.entries.ndim == 1 else 5 * PAULI_OF_CLASS[coset]]
            shifts, factors = shifts[only], factors[only].real
        variants = network.choices(self._code.recovery(syndrome[None])) ^ shifts
        return quimb_network(network.lattice.grid(), variants, factors, self._log_scale)
