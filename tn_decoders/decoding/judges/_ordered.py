"""The judge of time-ordered sweeps. Any of them may have missed a class, and terms may cancel.

Two sweeps can miss the same long chain of faults and agree. So a shot also needs a *margin*: its result has
to lie well above what the look-ahead promised of every state that was cut.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..._util.shaped import Bits, Floats
from ...networks.ordered._network import OrderedNetwork
from .._evidence import ClassValues, Verdict, lead, leaders, observable_odds
from .._question import Goal, Question
from ._judge import LOG_TOLERANCE, Judge
from ._values import MATTERS

ENGINE = "ordered"
# These are set by benchmarks.ordered_trust, in which sweeps that missed a chain have margins below zero.
LEAST_MARGIN = 3.0
_CLEAR_MARGIN = 5.0  # with this margin and
_CLEAR_GAP = 6.0  # this gap, a decision among light faults needs no second sweep
_GAP_SAFETY = 2.0  # otherwise the gap has to exceed this many times its change since the lesser sweep,
_MASS_SAFETY = 0.5  # plus this many times the change of the best class's log;
_NEW_RIVAL_GAP = 4.0  # or else this, plus that change
_MOST_CHANGE = 2.0  # past this, the lesser sweep missed the best explanation itself
# A rival is a sum over many chains, which were cut one by one. So a gap can be below the margin: by 3.1
# after a first sweep, and by 5.4 at a margin of 18. A capped gap keeps this far below, and within this share.
_SPREAD = 4.0
_REACHED_SHARE = 0.6
# A full list cuts interference, which two sweeps can do alike. The gap may then be off by this over √effort,
_CROWDING = 64.0
_USUAL_CROWDING = 0.02  # and is taken to be off by at least this share of that


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderedValues(ClassValues):
    """
    Attributes:
        lesser: The logs of the classes in the sweep before, or NaN. `truncation` is the distance from it.
        depth: How far below the best, in log, this sweep looked.
        margin: As the engine gives it.
        filled: The effort, if the sweep came near it, and otherwise inf.
        is_last: No greater effort follows.
    """

    lesser: Floats
    depth: Floats
    margin: Floats
    filled: Floats
    is_last: Bits


@dataclass(frozen=True)
class OrderedJudge(Judge[OrderedValues, Verdict]):
    network: OrderedNetwork

    def verdict(self, evidence: OrderedValues, earlier: Verdict | None, question: Question) -> Verdict:
        assert evidence.states is not None
        log_probs, exact, classes = evidence.positive, evidence.exact, self.network.classes
        best, log_best, log_rival = leaders(log_probs)
        missed = (log_probs == -np.inf) & self.network.reachable & ~exact[:, None]
        with np.errstate(invalid="ignore"):
            changes = np.where(
                exact[:, None] | (log_probs == evidence.lesser), 0.0, log_probs - evidence.lesser
            )
            changes = np.where(missed | np.isnan(changes), np.inf, changes)
            leading = np.take_along_axis(
                changes, np.argsort(-log_probs, axis=1, kind="stable")[:, :2], axis=1
            )
            best_change = leading[:, 0]
            rival_change = np.where(
                log_rival > -np.inf, leading[:, -1], np.where(missed.any(axis=1), np.inf, 0)
            )
            gap_change = np.nan_to_num(abs(best_change - rival_change), nan=np.inf, posinf=np.inf)
        tolerance, found_gap = LOG_TOLERANCE * question.tol, lead(log_best, log_rival)
        has_rival = abs(rival_change) <= tolerance
        reach = np.minimum(evidence.margin - _SPREAD, _REACHED_SHARE * evidence.margin).clip(0)
        capped = ~has_rival & (found_gap > reach)
        converged = _is_decided(found_gap, abs(best_change), gap_change, evidence.margin, tolerance)
        if self.network.has_light_faults:
            converged |= (found_gap > _CLEAR_GAP) & (evidence.margin > _CLEAR_MARGIN)
        crowding = _CROWDING / np.sqrt(evidence.filled)
        converged &= found_gap + tolerance > crowding
        truncation = np.maximum(evidence.truncation, _USUAL_CROWDING * crowding * expit(-found_gap))
        if question.wants_values and not question.is_fixed:
            converged &= (truncation <= question.tol) | (question.goal is Goal.GAPS)
            if question.goal is Goal.GAPS:
                # A gap that still moves at the last effort is given as a bound.
                converged &= (gap_change <= tolerance) | evidence.is_last
                capped = gap_change > tolerance
                reach = np.clip(found_gap - np.minimum(_GAP_SAFETY * gap_change, _SPREAD), 0, reach)
            else:
                converged &= (abs(best_change) <= tolerance) & (has_rival | (not question.rare))
        trusted = (exact | converged) & (log_best > -np.inf) & ~_is_unsound(evidence, log_best, question)
        gap, odds = np.where(capped, reach, found_gap), None
        if question.goal is Goal.GAPS:
            odds = observable_odds(log_probs, classes, classes[best])
            is_unseen = capped[:, None] | (np.isinf(odds) & missed.any(axis=1)[:, None])
            odds = np.where(is_unseen, np.minimum(odds, np.maximum(gap, reach)[:, None]), odds)
        return Verdict(
            settled=trusted | exact,
            flagged=~trusted,
            predictions=classes[best],
            gap=gap,
            capped=capped,
            chi=evidence.chi,
            states=evidence.states,
            engine=np.full(len(evidence), ENGINE),
            observable_gaps=odds,
            truncation=truncation,
            log_probs=log_probs,
            log_errors=abs(changes),
            process=evidence.process,
        )


def _is_decided(gap: Floats, best_change: Floats, gap_change: Floats, margin: Floats, tie: float) -> Bits:
    """A rival that could lead by no more than `tie` does not count."""
    doubt = np.minimum(_GAP_SAFETY * gap_change + _MASS_SAFETY * best_change, _NEW_RIVAL_GAP + best_change)
    return (best_change < _MOST_CHANGE) & (gap + tie > doubt) & (margin > LEAST_MARGIN)


def _is_unsound(evidence: OrderedValues, log_best: Floats, question: Question) -> Bits:
    """Whether a value is not finite, or one that matters is negative."""
    share = question.tol if question.wants_values else MATTERS
    matters = evidence.log_abs >= log_best[:, None] + np.log(share)
    unsound = (np.isnan(evidence.log_abs) | ((evidence.sign < 0) & matters)).any(axis=1)
    if evidence.process is not None and question.wants_values:
        unsound |= 2 * np.linalg.eigvalsh(evidence.process)[:, 0] < -question.tol
    return np.asarray(unsound)
