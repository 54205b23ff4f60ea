"""What solvers find, and what judges make of it. Nothing here changes once it is made."""

from dataclasses import dataclass

import numpy as np

from .._util.per_shot import PerShot
from .._util.shaped import Bits, Complexes, Floats, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassValues(PerShot):
    """Evidence: the joint probability of each shot's syndrome with each class, as sign * exp(log_abs).

    Attributes:
        log_abs: (shots, classes); NaN where the contraction failed.
        sign: (shots, classes); 0 only for a class that is known to be impossible.
        exact: Nothing was cut.
        truncation: The estimated total-variation error of the posterior; NaN if one sweep cannot tell.
        chi: The largest bond that was used.
        log_error: (shots, classes) estimated relative errors, if one attempt can tell.
        process: (shots, 4, 4) over I, X, Y, Z with trace 1, where it is not just the posterior.
        suspect: The shots that the solver has a reason of its own to flag.
        states: The most states that a sparse boundary kept.
    """

    log_abs: Floats
    sign: Floats
    exact: Bits
    truncation: Floats
    chi: Integers
    log_error: Floats | None = None
    process: Complexes | None = None
    suspect: Bits | None = None
    states: Integers | None = None

    @classmethod
    def of_exact(cls, log_abs: Floats, sign: Floats, chi: int = 0) -> "ClassValues":
        shots = len(log_abs)
        return cls(
            log_abs=log_abs,
            sign=sign,
            exact=np.ones(shots, dtype=bool),
            truncation=np.zeros(shots),
            chi=np.full(shots, chi),
        )

    @property
    def positive(self) -> Floats:
        """`log_abs`, with -inf for every value that is not positive."""
        return np.where((self.sign > 0) & np.isfinite(self.log_abs), self.log_abs, -np.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ruling(PerShot):
    """What every judge says of each shot.

    Attributes:
        settled: More effort would not change the answer.
        flagged: The answer cannot be trusted. That holds for every shot that is not settled.
    """

    settled: Bits
    flagged: Bits


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict(Ruling):
    """A ruling on the classes. The fields mean what they do in `Decisions`, `Gaps`, `Cosets` and `Channels`.

    Those that a question's goal does not need are None.
    """

    predictions: Bits
    gap: Floats
    capped: Bits
    chi: Integers
    states: Integers
    engine: np.ndarray
    observable_gaps: Floats | None = None
    observable_capped: Bits | None = None
    truncation: Floats | None = None
    log_probs: Floats | None = None
    log_errors: Floats | None = None
    process: Complexes | None = None


def leaders(logs: Floats) -> tuple[Integers, Floats, Floats]:
    """From (shots, classes) logs: the column of each shot's best class, its log, and that of the next."""
    best = logs.argmax(axis=1)
    others = np.where(np.arange(logs.shape[1]) == best[:, None], -np.inf, logs)
    return best, logs.max(axis=1), others.max(axis=1)


def lead(log_best: Floats, log_rival: Floats) -> Floats:
    """The gap between two logs, which is 0 for an impossible shot."""
    with np.errstate(invalid="ignore"):
        return np.where(log_best > -np.inf, log_best - log_rival, 0.0)


def observable_odds(log_probs: Floats, classes: Bits, predictions: Bits) -> Floats:
    """(shots, observables) log odds that each predicted bit is right, from the logs of all classes."""
    odds = np.zeros(predictions.shape)
    for observable, flipped in enumerate(classes.T):
        log_flipped = np.logaddexp.reduce(log_probs[:, flipped], axis=1, initial=-np.inf)
        log_kept = np.logaddexp.reduce(log_probs[:, ~flipped], axis=1, initial=-np.inf)
        log_right = np.where(predictions[:, observable], log_flipped, log_kept)
        log_wrong = np.where(predictions[:, observable], log_kept, log_flipped)
        odds[:, observable] = lead(log_right, log_wrong)
    return odds


def normalised(log_probs: Floats) -> Floats:
    """Rows that sum to 1, or are all 0 where no class has weight."""
    top = log_probs.max(axis=1, keepdims=True)
    weights = np.exp(log_probs - np.where(top > -np.inf, top, 0))
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
