"""The judge of two time-ordered sweeps. Either may have missed a class, and terms may cancel in both."""

from dataclasses import dataclass

import numpy as np

from ..._util.shaped import Bits, Floats
from ...networks.ordered._network import OrderedNetwork
from .._evidence import ClassValues, Verdict, lead, leaders, observable_odds
from .._question import Goal, Question
from ._judge import LOG_TOLERANCE, Judge
from ._values import MATTERS

ENGINE = "ordered"
# These four are set by benchmarks.ordered_trust.
_SAFETY = 2.0  # the best class has to lead by this many times the change of its log
_RIVAL_SAFETY = 1.0  # plus this many times that of the rival's
_MOST_RIVAL_CHANGE = 4.0  # which counts as this for a rival that only one sweep found
_MOST_CHANGE = 2.0  # of the best class's log; past it, the lesser sweep missed the explanation itself


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderedValues(ClassValues):
    """`log_error` and `truncation` are changes from a lesser sweep. `depth` is how far this one looked."""

    depth: Floats


@dataclass(frozen=True)
class OrderedJudge(Judge[OrderedValues, Verdict]):
    network: OrderedNetwork

    def verdict(self, evidence: OrderedValues, earlier: Verdict | None, question: Question) -> Verdict:
        assert evidence.log_error is not None and evidence.states is not None
        log_probs, exact = evidence.positive, evidence.exact
        best, log_best, log_rival = leaders(log_probs)
        missed = (log_probs == -np.inf) & self.network.reachable & ~exact[:, None]
        log_errors = np.where(missed, np.inf, evidence.log_error)
        capped = (log_rival == -np.inf) & (log_best > -np.inf) & missed.any(axis=1)
        gap = np.where(capped, evidence.depth, lead(log_best, log_rival))
        leading = np.take_along_axis(log_errors, np.argsort(-log_probs, axis=1, kind="stable")[:, :2], axis=1)
        best_error = leading[:, 0]
        rival_error = np.where(log_rival > -np.inf, leading[:, -1], np.where(capped, np.inf, 0.0))
        sound = (log_best > -np.inf) & ~_is_unsound(evidence, log_best, question)
        converged = _is_decided(gap, best_error, rival_error) | _is_tied(evidence, gap, best_error, question)
        if question.wants_values and not question.is_fixed:
            converged &= _has_small_errors(evidence, best_error, rival_error, question)
        trusted = sound & (exact | converged)
        predictions = self.network.classes[best]
        odds = (
            observable_odds(log_probs, self.network.classes, predictions)
            if question.goal is Goal.GAPS
            else None
        )
        if odds is not None:
            unseen = np.isinf(odds) & (missed @ self.network.classes | missed @ ~self.network.classes)
            odds = np.where(unseen, np.maximum(gap, evidence.depth)[:, None], odds)
        return Verdict(
            settled=trusted | exact,
            flagged=~trusted,
            predictions=predictions,
            gap=gap,
            capped=capped,
            chi=evidence.chi,
            states=evidence.states,
            engine=np.full(len(evidence), ENGINE),
            observable_gaps=odds,
            truncation=evidence.truncation,
            log_probs=log_probs,
            log_errors=log_errors,
            process=evidence.process,
        )


def _is_decided(gap: Floats, best_error: Floats, rival_error: Floats) -> Bits:
    doubt = _SAFETY * best_error + _RIVAL_SAFETY * np.minimum(rival_error, _MOST_RIVAL_CHANGE)
    return (best_error < _MOST_CHANGE) & (gap > doubt)


def _is_tied(evidence: OrderedValues, gap: Floats, best_error: Floats, question: Question) -> Bits:
    """Two classes that are equal within the tolerance are equally good decisions."""
    tolerance = LOG_TOLERANCE * question.tol
    return (gap < tolerance) & (best_error < tolerance) & (evidence.truncation < tolerance / 4)


def _has_small_errors(
    evidence: OrderedValues, best_error: Floats, rival_error: Floats, question: Question
) -> Bits:
    tolerance = LOG_TOLERANCE * question.tol
    small = (evidence.truncation <= question.tol) & (best_error <= tolerance)
    return small & (rival_error <= tolerance) if question.rare else small


def _is_unsound(evidence: OrderedValues, log_best: Floats, question: Question) -> Bits:
    """Whether a value is not finite, or one that matters is negative."""
    matters = evidence.log_abs >= log_best[:, None] + np.log(
        MATTERS * (question.tol if question.wants_values else 1)
    )
    unsound = (np.isnan(evidence.log_abs) | ((evidence.sign < 0) & matters)).any(axis=1)
    if evidence.process is not None and question.wants_values:
        unsound |= 2 * np.linalg.eigvalsh(evidence.process)[:, 0] < -question.tol
    return np.asarray(unsound)
