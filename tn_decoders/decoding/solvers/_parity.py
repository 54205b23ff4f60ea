"""The solvers for stim circuits, detector error models, and any stabilizer code under Pauli noise."""

import dataclasses

import numpy as np
from scipy.special import softmax

from ...contraction import Engine
from ...networks._detector import DetectorNetwork
from ...problems._batch import Batch
from .._evidence import ClassValues
from .._question import Question
from ..judges._values import MATTERS, ValuesJudge
from ._solver import EngineSolver
from ._sparse import SparseSolver
from ._tiny_rates import TinyRates

_SLACK = 2.0  # an MPS whose best value is this far below a lower bound, in log, has lost its way
_FIRST_GAP = 7.0  # settles a decision at the first χ (benchmarks.detector_accuracy)


class _ParitySolver(EngineSolver):
    def __init__(self, network: DetectorNetwork, engine: Engine) -> None:
        super().__init__(network, engine)
        self.network = network

    def _sweep(
        self, batch: Batch, possible: np.ndarray, effort: int, second: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Logs and phases. Impossible shots are left out of the sweep."""
        log_abs, phase = np.full(possible.shape, -np.inf), np.zeros(possible.shape)
        if (live := possible.any(axis=1)).any():
            checks = self.network.checks(batch.syndromes[live])
            side = {} if batch.rates is None else {"rates": self.network.outcome_rates(batch.rates[live])}
            log_abs[live], phase[live] = self.engine.sweep(checks, effort, second, **side)[:2]
        return np.where(possible, log_abs, -np.inf), phase * possible


class DenseParitySolver(_ParitySolver):
    def solve(self, batch: Batch, effort: int, question: Question) -> ClassValues:
        log_abs, phase = self._sweep(batch, self.network.possible(batch.syndromes), effort)
        return ClassValues.of_exact(log_abs, phase, self.engine.bond(0))


class TwoWaySolver(_ParitySolver):
    """One sweep gives a decision. Values take a second, whose disagreement is their error.

    Off a lattice, small values of χ can agree on a wrong answer. So a `witness` gives lower bounds, and an
    answer that contradicts them is flagged.
    """

    def __init__(
        self, network: DetectorNetwork, engine: Engine, witness: SparseSolver | None = None, tie: float = 0.0
    ) -> None:
        super().__init__(network, engine)
        self.judge = ValuesJudge(network, engine.name, first_gap=_FIRST_GAP, tie=tie)
        self._witness = witness

    def solve(self, batch: Batch, effort: int, question: Question) -> ClassValues:
        evidence = self._swept(batch, effort, both_ways=question.wants_values)
        table = self.network.parity.table
        rates = self.network.outcome_rates(batch.rates)
        tiny = TinyRates(table.probabilities[None] if rates is None else rates, table.starts[:-1])
        suspect = tiny.suspect(evidence.log_abs, question.wants_values) & ~evidence.exact
        log_error = evidence.log_error
        if self._witness is not None:
            bounds = self._witness.bounds(batch, min(max(4 * effort**2, 128), 2048))
            values = evidence.positive
            chosen = np.arange(values.shape[1]) == values.argmax(axis=1)[:, None]
            allowed = values.max(axis=1, keepdims=True) + np.where(chosen, _SLACK, 0.01)
            suspect |= (bounds > allowed).any(axis=1)
            # At tiny rates rounding error can pose as a value, while one error makes nearly all of a mass.
            is_unconfirmed = values[chosen] > bounds[chosen] + _SLACK
            suspect |= is_unconfirmed & tiny.are_tiny(for_values=False) & ~evidence.exact
            if log_error is not None:
                with np.errstate(invalid="ignore"):
                    log_error = np.fmax(log_error, bounds - values)
        return dataclasses.replace(evidence, suspect=suspect, log_error=log_error)

    def _swept(self, batch: Batch, effort: int, both_ways: bool) -> ClassValues:
        possible = self.network.possible(batch.syndromes, batch.rates)
        exact = np.asarray(~possible.any(axis=1) | (effort >= self.engine.capacity))
        chi = np.full(len(batch), self.engine.bond(effort))

        def signed(second: bool) -> tuple[np.ndarray, np.ndarray]:
            """Only an impossible class has sign 0. One that truncation lost counts as negative."""
            log_abs, phase = self._sweep(batch, possible, effort, second)
            return log_abs, np.where(exact[:, None], phase, np.where(phase > 0, 1.0, -1.0) * possible)

        forwards = signed(False)
        if both_ways:
            log_abs, sign, log_error, distance = _combined(forwards, signed(True))
        else:
            log_abs, sign = forwards[0], _for_deciding(*forwards)
            log_error, distance = None, np.full(len(batch), np.nan)
        return ClassValues(
            log_abs=log_abs,
            sign=sign,
            exact=exact,
            truncation=np.where(exact, 0.0, distance),
            chi=chi,
            log_error=log_error,
        )


def _for_deciding(log_abs: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Signs in which a small negative value counts as a rival of its size, and not as an infinite lead."""
    best = np.where(sign > 0, log_abs, -np.inf).max(axis=1, keepdims=True)
    return np.where(np.isfinite(log_abs) & (log_abs < best + np.log(MATTERS)), 1.0, sign)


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
