"""What an estimate says, and whether it can be trusted."""

from typing import NamedTuple

import numpy as np

from ._solver import Estimate

# A value that is not positive matters once it reaches this share of the value that it competes with.
_MATTERS = 0.1


class Ranking(NamedTuple):
    log_probs: np.ndarray  # (shots, classes), with -inf for every value that is not positive
    best: np.ndarray  # (shots,) the number of the best class
    log_best: np.ndarray
    log_second: np.ndarray

    @property
    def gap(self) -> np.ndarray:
        """Infinite if only one class has weight, and 0 if none has."""
        with np.errstate(invalid="ignore"):
            return np.where(self.log_best > -np.inf, self.log_best - self.log_second, 0.0)


def rank(estimate: Estimate) -> Ranking:
    log_probs = np.where((estimate.sign > 0) & np.isfinite(estimate.log_abs), estimate.log_abs, -np.inf)
    best = log_probs.argmax(axis=1)
    others = np.where(np.arange(log_probs.shape[1]) == best[:, None], -np.inf, log_probs)
    return Ranking(log_probs, best, log_probs.max(axis=1), others.max(axis=1))


def normalised(log_probs: np.ndarray) -> np.ndarray:
    """Rows that sum to 1, or are all 0 where no class has weight."""
    top = log_probs.max(axis=1, keepdims=True)
    weights = np.exp(log_probs - np.where(top > -np.inf, top, 0))
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)


def is_impossible(estimate: Estimate) -> np.ndarray:
    return ((estimate.sign == 0) & ~np.isnan(estimate.log_abs)).all(axis=1)


def leads_by(estimate: Estimate, safety: float) -> np.ndarray:
    """Whether the best class stays ahead when every value is moved against it by `safety` errors."""
    assert estimate.log_error is not None
    ranking = rank(estimate)
    is_best = np.arange(estimate.sign.shape[1]) == ranking.best[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        margins = np.log1p(safety * estimate.log_error)
        rivals = np.where(is_best | (estimate.sign == 0), -np.inf, estimate.log_abs + margins)
        return ranking.log_best - margins[is_best] > rivals.max(axis=1)


def is_unsound(estimate: Estimate, ranking: Ranking, thorough: bool, tol: float) -> np.ndarray:
    """Whether a value that matters is negative, lost or not finite, or no class has any weight.

    A decision rests on the best class alone. The gap, which `thorough` asks for, rests on the second too.
    """
    log_abs, sign = estimate.log_abs, estimate.sign
    failed = np.isnan(log_abs) | np.isnan(sign) | (log_abs == np.inf)
    rival = (ranking.log_second if thorough else ranking.log_best)[:, None] + np.log(_MATTERS)
    negative = (sign < 0) & ((log_abs >= rival) | (log_abs == -np.inf))
    unsound = (failed | negative).any(axis=1) | (ranking.log_best == -np.inf)
    if estimate.suspect is not None:
        unsound |= estimate.suspect
    if estimate.process is not None and estimate.log_error is not None:
        # Signed terms can cancel to pure noise, on which the two contractions do not agree.
        unsound |= np.take_along_axis(estimate.log_error, ranking.best[:, None], axis=1)[:, 0] >= 1
        if thorough:
            unsound |= 2 * np.linalg.eigvalsh(estimate.process)[:, 0] < -tol
    return unsound
