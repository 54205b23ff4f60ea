"""Weighted shots, what decoders lose on them, and the estimates that follow."""

import abc
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ...problems import ProblemLike, as_problem
from ...problems.rare._walk import Walk
from ..statistics._estimates import UNSEEN_SHOTS, Estimate, around, effective_shots
from ..trials import _scoring
from ..trials._decoders import DecoderSpec
from ..trials._entrants import Entrant
from ..trials._stream import Sample, sample_of

_BLOCK = 256
_STATES_AT_ONCE = 4096
_MOST_SKEW = 0.5  # as a relative error


@dataclass
class Terms:
    """Each decoder's failure rate as a sum over shots.

    Attributes:
        failures: (decoders, shots), and likewise `diamonds` under a general channel.
        flagged: (decoders, shots): the decoder flagged the shot.
        unsure: A contraction behind the shot's weight or loss was flagged.
        groups: Shots with different numbers are independent. -1 marks a term of an exact sum.
        draws: How many groups there were, with those that left no shot.
        strata: Which distribution each group came from, if there are several.
        unseen: (decoders,) the rate that may lie where shots were too few to show it.
        missed: (decoders,) the rate that may lie in families of failures that the shots did not reach.
        errors: Each shot's state of the walk, where failures are counted.
    """

    failures: np.ndarray
    diamonds: np.ndarray | None
    flagged: np.ndarray
    unsure: np.ndarray
    groups: np.ndarray
    draws: int
    doubts: list[str] = field(default_factory=list)
    strata: np.ndarray | None = None
    unseen: np.ndarray | None = None
    missed: np.ndarray | None = None
    errors: np.ndarray | None = None

    @property
    def is_exact(self) -> bool:
        """Whether nothing was drawn at random."""
        return not self.draws

    def effective(self, terms: np.ndarray, row: int = 0) -> float:
        """How many independent shots carry the sum. `row` is the decoder's, here and below."""
        if not terms.any():
            return 0.0
        shares = self._shares(terms)
        squares = float(shares @ shares) + self._allowance(row) ** 2
        return min(effective_shots(1.0, squares), float(np.count_nonzero(self.groups >= 0)))

    def estimate(self, terms: np.ndarray, row: int = 0) -> Estimate:
        """The sum. The fewer the groups that carry it, the wider its interval, by Student's t."""
        if self.is_exact:
            return Estimate(float(terms.sum()), 0.0, float(terms.sum()), float(terms.sum()))
        if not terms.any():
            return Estimate(0.0, math.inf, 0.0, math.inf)
        shares = self._shares(terms)
        sizes, sums, squares = (np.bincount(self._strata, each) for each in (None, shares, shares**2))
        spread = np.where(sizes > 1, (sizes * squares - sums**2) / np.maximum(sizes - 1, 1), squares).sum()
        error = math.sqrt(max(spread, 0.0) + self._allowance(row) ** 2)
        return self._around(float(terms.sum()), error, shares)

    def ratio(self, terms: np.ndarray, reference: np.ndarray, rows: Sequence[int] = ()) -> Estimate:
        """The ratio of two sums, by the delta method. `rows` are those of the two decoders."""
        if not (terms.any() and reference.any()):
            return Estimate(math.nan, math.inf, 0.0, math.inf)
        apart = self._shares(terms) - self._shares(reference)
        unseen = UNSEEN_SHOTS * ((reference[self.groups >= 0] / reference.sum()) ** 2).sum()
        unseen = max([unseen, *map(self._allowance, rows)])
        error = float(max(np.linalg.norm(apart), unseen))
        ratio, parts = float(terms.sum() / reference.sum()), apart if error > unseen else terms
        found = self._around(ratio, error, parts)
        if ratio <= 1:
            return found
        # The excess over 1 comes from the few shots on which the two differ, so it is skewed.
        excess = self._around(ratio - 1, min(error * ratio / (ratio - 1), _MOST_SKEW), parts)
        return replace(found, high=max(found.high, 1 + excess.high))

    def missed_share(self, row: int) -> float:
        return 0.0 if self.missed is None else float(self.missed[row] / (self.failures[row].sum() or 1.0))

    def beside(self, other: "Terms", dropped: np.ndarray) -> "Terms":
        """These terms without the `dropped` shots, whose part of the sum `other` estimates instead.

        The rest may be so small a part that no shot shows it, so a typical group of these is allowed for.
        """
        totals = self.failures.sum(axis=1)
        unseen = UNSEEN_SHOTS * totals * [self._shares(each) @ self._shares(each) for each in self.failures]
        failures = np.hstack([self.failures * ~dropped, other.failures])
        return Terms(
            failures=failures,
            diamonds=None,
            flagged=np.hstack([self.flagged, other.flagged]),
            unsure=np.append(self.unsure, other.unsure),
            groups=np.append(self.groups, np.where(other.groups < 0, -1, self.draws + other.groups)),
            draws=self.draws + other.draws,
            doubts=self.doubts + other.doubts,
            strata=np.append(self._strata, np.full(other.draws, self._strata.max() + 1)),
            unseen=np.maximum(unseen, UNSEEN_SHOTS * failures.sum(axis=1) / len(self.groups)),
            errors=None
            if self.errors is None or other.errors is None
            else stacked(self.errors, other.errors),
        )

    @property
    def _strata(self) -> np.ndarray:
        return np.zeros(self.draws, dtype=int) if self.strata is None else self.strata

    def _allowance(self, row: int) -> float:
        """For what the shots did not show, as a relative error."""
        unseen = 0.0 if self.unseen is None else self.unseen[row] / (self.failures[row].sum() or 1.0)
        return math.hypot(unseen, self.missed_share(row))

    def _shares(self, terms: np.ndarray) -> np.ndarray:
        """Each group's part of the sum."""
        return np.bincount(self.groups + 1, terms / (terms.sum() or 1.0), self.draws + 1)[1:]

    @staticmethod
    def _around(value: float, relative: float, parts: np.ndarray) -> Estimate:
        """The degrees of freedom are Satterthwaite's: as many as the parts that carry the variance."""
        squares = (parts / (abs(parts).max(initial=0) or 1.0)) ** 2
        freedom = max(effective_shots(squares.sum(), squares @ squares), 2.0)
        return around(value, value * relative, float(stdtrit(freedom, 0.975)))


class Estimator(abc.ABC):
    """A way to draw weighted shots and score the decoders on them.

    Attributes:
        name: The `method` of `rare` that it belongs to.
    """

    name: str

    @abc.abstractmethod
    def run(self, shots: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Terms:
        """`progress` is called with the share of the work that is done."""


def stacked(*states: np.ndarray) -> np.ndarray:
    """Lists of faults that are filled up with -1, as one array without needless columns."""
    width = max(int((each >= 0).sum(axis=1).max(initial=1)) for each in states)
    widened = (
        np.pad(each, [(0, 0), (0, max(width - each.shape[1], 0))], constant_values=-1) for each in states
    )
    return np.vstack([each[:, :width] for each in widened])


def outcome_of(entrants: Sequence[Entrant], walk: Walk, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each decoder fails on each state, and whether it flags it, as (decoders, shots) booleans."""
    wrong = np.zeros((len(entrants), len(states)), dtype=bool)
    flagged = np.zeros_like(wrong)
    for first in range(0, len(states) if entrants else 0, _STATES_AT_ONCE):
        rows = slice(first, first + _STATES_AT_ONCE)
        sample = sample_of(walk, states[rows])
        assert sample.observables is not None
        predictions, flagged[:, rows] = predictions_of(entrants, sample, sample.observables.shape[1])
        wrong[:, rows] = (predictions != sample.observables).any(axis=2)
    return wrong, flagged


def predictions_of(entrants: Sequence[Entrant], sample: Sample, width: int) -> tuple[np.ndarray, np.ndarray]:
    """(decoders, shots, observables) predictions, and (decoders, shots) flags."""
    found = [_scoring.predict(each.spec, each.decoders[0], sample, width) for each in entrants if each.spec]
    predictions, flags = zip(*found, strict=True)
    return np.stack(predictions), np.stack(flags)


def weigher(problem: ProblemLike, chi: Any, threads: int | None) -> Any:
    """A decoder whose values weigh the shots."""
    return DecoderSpec("tn", {"chi": chi, "threads": threads}).build(problem)


def scored(
    truth: Any,
    entrants: Sequence[Entrant],
    syndromes: np.ndarray,
    log_weights: np.ndarray,
    groups: np.ndarray,
    draws: int,
) -> Terms:
    """A term is a shot's weight times the joint probability of its syndrome and a failure."""
    problem, parts = as_problem(truth.problem), []
    for first in range(0, len(syndromes), _BLOCK):
        own = syndromes[first : first + _BLOCK]
        predictions, flagged = predictions_of(entrants, Sample(own, None), problem.num_observables)
        if problem.has_definite_errors:
            found = truth.cosets(own)
            log_prob = np.logaddexp.reduce(found.class_log_probs, axis=1)
            losses = np.array([[_scoring.risk(found.posterior, each)] * 2 for each in predictions])
        else:
            found = truth.channels(own)
            log_prob = found.log_prob
            losses = np.array([_scoring.channel_errors(found, each) for each in predictions])
        weights = np.exp(log_weights[first : first + _BLOCK] + log_prob)
        parts.append((*(np.maximum(losses, 0) * weights).swapaxes(0, 1), flagged, found.flagged))
    failures, diamonds, flagged, unsure = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    return Terms(failures, None if problem.has_definite_errors else diamonds, flagged, unsure, groups, draws)
