"""The solver for stim circuits, detector error models, and any stabilizer code under Pauli noise."""

from typing import Any

import numpy as np
import stim
from scipy.special import softmax

from ..contraction._arrays import Arrays
from ..contraction._exact import ShotNetwork
from ..contraction._parity_engine import ParityEngine
from ..contraction._simd import LANES
from ..networks._detector import from_code, from_mechanisms
from ..problems import NoisyCode
from ..problems._detector_model import DetectorModel
from ._solver import Cost, Estimate, Policy, Settings

_ALWAYS_EXACT = 8  # open bits at which a dense boundary beats any MPS, so that none needs planning


class DetectorSolver:
    """Implements `Solver` by a sweep that closes one detector after another."""

    policy = Policy(ladder=(4, 6, 8, 12, 16, 24, 32, 48), safety=3.0, first_gap=7.0, batch=LANES)

    def __init__(
        self, problem: NoisyCode | stim.Circuit | stim.DetectorErrorModel, settings: Settings
    ) -> None:
        if isinstance(problem, NoisyCode):
            self._network = from_code(problem.code, problem.pauli_rates())
        else:
            model = DetectorModel.from_stim(problem)
            self._network = from_mechanisms(
                model.probabilities, model.detectors, model.observables, model.coords
            )
        self.num_checks, self.classes = self._network.num_detectors, self._network.classes
        self._settings = settings
        arrays = (
            None if settings.backend == "numba" else Arrays(settings.backend, settings.device, settings.dtype)
        )
        self._engine = ParityEngine(self._network.parity, arrays, settings.compression, settings.memory_limit)

    def solve(self, syndromes: np.ndarray, chi: int | None, thorough: bool) -> Estimate:
        possible = self._network.possible(syndromes)
        live = np.flatnonzero(possible.any(axis=1))
        checks, shots = self._network.checks(syndromes[live]), len(syndromes)
        log_abs, sign = np.full(possible.shape, -np.inf), possible.astype(float)
        truncation, exact = np.zeros(shots), np.ones(shots, dtype=bool)

        if chi is None or self._exact_is_cheaper(chi):
            if len(live):
                log_abs[live] = self._engine.exact(checks)
            bond = 1 << self._engine.exact_width // 2
            return Estimate(log_abs, sign * (log_abs != -np.inf), truncation, np.full(shots, bond), exact)

        exact[live] = False
        log_error = np.zeros(possible.shape) if thorough else None
        if len(live):
            forwards = self._truncated(checks, possible[live], chi, backwards=False)
            if log_error is None:
                log_abs[live], sign[live], truncation[live] = forwards[0], _for_deciding(*forwards), np.nan
            else:
                backwards = self._truncated(checks, possible[live], chi, backwards=True)
                log_abs[live], sign[live], log_error[live], truncation[live] = _combined(forwards, backwards)
        return Estimate(log_abs, sign, truncation, np.full(shots, self._engine.usable(chi)), exact, log_error)

    def cost(self, chi: int | None) -> Cost:
        if chi is None or self._exact_is_cheaper(chi):
            return Cost(*self._engine.exact_cost())
        return Cost(*self._engine.truncated_cost(chi))

    def exact_network(self, syndromes: np.ndarray) -> ShotNetwork:
        return self._network.tensors(syndromes)

    def network(self, syndrome: np.ndarray, coset: int | None) -> Any:
        return self._network.quimb_network(syndrome, coset)

    def _exact_is_cheaper(self, chi: int) -> bool:
        _, seconds, memory = self._engine.exact_cost()
        if memory > self._settings.memory_limit:
            return False
        return self._engine.exact_width <= _ALWAYS_EXACT or seconds <= self._engine.truncated_cost(chi)[1]

    def _truncated(
        self, checks: np.ndarray, possible: np.ndarray, chi: int, backwards: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Logs and signs, where only an impossible class has sign 0. A lost one counts as negative."""
        log_abs, sign = self._engine.truncated(checks, chi, backwards)
        return np.where(possible, log_abs, -np.inf), np.where(sign > 0, 1.0, -1.0) * possible


def _for_deciding(log_abs: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Signs in which a small negative value counts as a rival of its size, and not as an infinite lead."""
    best = np.where(sign > 0, log_abs, -np.inf).max(axis=1, keepdims=True)
    return np.where(np.isfinite(log_abs) & (log_abs < best + np.log(0.1)), 1.0, sign)


def _combined(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Logs, signs, errors of the logs and errors of the posterior, from sweeps in opposite directions."""
    logs, signs = np.stack([first[0], second[0]]), np.stack([first[1], second[1]])
    good = (signs > 0) & np.isfinite(logs)
    both = good.all(axis=0)
    with np.errstate(invalid="ignore"):
        log_abs = np.where(both, logs.mean(axis=0), np.where(good[1], logs[1], logs[0]))
        log_error = np.where(both, abs(logs[0] - logs[1]), np.where(signs[0] == 0, 0.0, np.inf))
        posteriors = softmax(np.where(good, logs, -np.inf), axis=2)
    distance = np.nan_to_num(abs(posteriors[0] - posteriors[1]).sum(axis=1) / 2, nan=1.0)
    return log_abs, np.where(good[1], 1.0, signs[0]), log_error, distance
