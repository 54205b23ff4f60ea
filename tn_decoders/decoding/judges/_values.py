"""The judge of values that truncation can move either way, as it does those of an MPS."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..._util.shaped import Bits, Floats, Integers
from ...networks import Network
from .._evidence import ClassValues, Verdict, lead, leaders, normalised, observable_odds
from .._question import Goal, Question
from ._judge import LOG_TOLERANCE, Judge

# A value that is not positive matters once it reaches this share of the value that it competes with.
MATTERS = 0.1
# A posterior that is off by 0.1 nearly always has an estimated error above this (benchmarks.fixed_chi).
_FAR_OFF = 0.01
_FAR_OFF_SAFETY = 3.0  # and a decision that it overturns leads by fewer errors than this (the same)


@dataclass(frozen=True)
class ValuesJudge(Judge[ClassValues, Verdict]):
    """Values are settled once two efforts agree within the tolerance.

    With a `log_error`, a decision is settled once the best class leads by `safety` times the errors. Without,
    it is settled once gap > safety * (the gap's change since the last effort), or at the first effort if
    gap > first_gap.

    Attributes:
        engine: What results call the engine that gave the evidence.
        tie: A rival that could lead by no more than this many times `tol` does not count.
    """

    network: Network
    engine: str
    safety: float = 3.0
    first_gap: float = np.inf
    tie: float = 0.0

    def verdict(self, evidence: ClassValues, earlier: Verdict | None, question: Question) -> Verdict:
        reading = self._reading(evidence, question)
        if question.is_fixed:
            return dataclasses.replace(reading, flagged=reading.flagged | _is_far_off(evidence, question))
        if not question.wants_values:
            converged = self._is_decided(evidence, reading, earlier, question.tol)
        elif earlier is None:
            converged = np.zeros(len(evidence), dtype=bool)
        else:
            reading = _with_changes(reading, earlier, truncated=~evidence.exact)
            converged = _has_small_errors(reading, question.tol)
        impossible = ((evidence.sign == 0) & ~np.isnan(evidence.log_abs)).all(axis=1)
        settled = (converged & ~reading.flagged) | evidence.exact | impossible
        return dataclasses.replace(reading, settled=settled, flagged=reading.flagged | ~settled)

    def _reading(self, evidence: ClassValues, question: Question) -> Verdict:
        """What the evidence says if it is taken as final."""
        shots = len(evidence)
        best, log_best, log_second = leaders(evidence.positive)
        predictions = self.network.classes[best]
        # A decision rests on the best class alone, and the gap on the second too.
        log_rival = log_second if question.wants_values else log_best
        flagged = _is_unsound(evidence, best, log_rival, question) | (log_best == -np.inf)
        if evidence.suspect is not None:
            flagged |= evidence.suspect
        # A negative value too small to matter shows as the size of the noise that hides it.
        hidden = (evidence.sign < 0) & (evidence.log_abs < log_second[:, None]) & ~flagged[:, None]
        log_probs = np.where(hidden, evidence.log_abs, evidence.positive)
        log_errors = evidence.log_error
        if log_errors is None:
            log_errors = np.where(evidence.exact[:, None] | (evidence.sign == 0), 0.0, np.nan)
        wants_odds = question.goal is Goal.GAPS
        return Verdict(
            settled=np.ones(shots, dtype=bool),
            flagged=flagged,
            predictions=predictions,
            gap=lead(log_best, log_second),
            # Every rival sank below the truncation's noise.
            capped=(log_second == -np.inf) & (log_best > -np.inf) & (evidence.sign < 0).any(axis=1),
            chi=evidence.chi,
            states=np.zeros(shots, dtype=int) if evidence.states is None else evidence.states,
            engine=np.full(shots, self.engine),
            observable_gaps=observable_odds(log_probs, self.network.classes, predictions)
            if wants_odds
            else None,
            truncation=evidence.truncation,
            log_probs=log_probs,
            log_errors=np.where(evidence.sign < 0, np.inf, log_errors),
            process=evidence.process,
        )

    def _is_decided(self, evidence: ClassValues, now: Verdict, earlier: Verdict | None, tol: float) -> Bits:
        if evidence.log_error is not None:
            clear = leads_by(evidence, self.safety)
        elif earlier is None:
            clear = now.gap > self.first_gap
        else:
            clear = now.gap + self.tie * tol > self.safety * _log_change(now.gap, earlier.gap)
        if earlier is None:
            return clear
        # Two classes that tie within the tolerance are equally good decisions.
        tied = (now.gap < 4 * tol) & (_distance(now, earlier) < tol / 10)
        return (clear & (now.predictions == earlier.predictions).all(axis=1)) | tied


def leads_by(evidence: ClassValues, safety: float) -> Bits:
    """Whether the best class stays ahead when every value is moved against it by `safety` errors."""
    assert evidence.log_error is not None
    best, log_best, _ = leaders(evidence.positive)
    is_best = np.arange(evidence.sign.shape[1]) == best[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        margins = np.log1p(safety * evidence.log_error)
        rivals = np.where(is_best | (evidence.sign == 0), -np.inf, evidence.log_abs + margins)
        return log_best - margins[is_best] > rivals.max(axis=1)


def _is_far_off(evidence: ClassValues, question: Question) -> Bits:
    """At a fixed χ: whether the posterior is likely to be far off, and could overturn a decision."""
    rough = ~evidence.exact & (evidence.truncation > max(_FAR_OFF, question.tol))
    if question.wants_values or evidence.log_error is None:
        return rough
    return rough & ~leads_by(evidence, _FAR_OFF_SAFETY)


def _is_unsound(evidence: ClassValues, best: Integers, log_rival: Floats, question: Question) -> Bits:
    """Whether a value is not finite, or one that matters beside `log_rival` is negative or lost."""
    log_abs = evidence.log_abs
    failed = np.isnan(log_abs) | np.isnan(evidence.sign) | (log_abs == np.inf)
    matters = (log_abs >= log_rival[:, None] + np.log(MATTERS)) | (log_abs == -np.inf)
    unsound = (failed | ((evidence.sign < 0) & matters)).any(axis=1)
    if evidence.process is not None and evidence.log_error is not None:
        # Signed terms can cancel to pure noise, on which the two contractions do not agree.
        unsound |= np.take_along_axis(evidence.log_error, best[:, None], axis=1)[:, 0] >= 1
        if question.wants_values:
            unsound |= 2 * np.linalg.eigvalsh(evidence.process)[:, 0] < -question.tol
    return np.asarray(unsound)


def _with_changes(now: Verdict, earlier: Verdict, truncated: Bits) -> Verdict:
    """`now`, with its error estimates raised to the change since the last effort."""
    assert now.truncation is not None and now.log_errors is not None
    assert now.log_probs is not None and earlier.log_probs is not None
    truncation = np.maximum(now.truncation, _distance(now, earlier))
    log_errors = np.fmax(now.log_errors, _log_change(now.log_probs, earlier.log_probs))
    return dataclasses.replace(
        now,
        truncation=np.where(truncated, truncation, now.truncation),
        log_errors=np.where(truncated[:, None], log_errors, now.log_errors),
    )


def _has_small_errors(verdict: Verdict, tol: float) -> Bits:
    assert verdict.truncation is not None and verdict.log_probs is not None and verdict.log_errors is not None
    leading = np.argsort(-verdict.log_probs, axis=1)[:, :2]
    errors = np.take_along_axis(verdict.log_errors, leading, axis=1)
    return (verdict.truncation <= tol) & (errors <= LOG_TOLERANCE * tol).all(axis=1)


def _distance(now: Verdict, earlier: Verdict) -> Floats:
    """The total-variation distance between two answers, counting every entry of a process matrix."""
    if now.process is not None and earlier.process is not None:
        return np.asarray(abs(now.process - earlier.process).sum(axis=(1, 2)) / 2)
    assert now.log_probs is not None and earlier.log_probs is not None
    return np.asarray(abs(normalised(now.log_probs) - normalised(earlier.log_probs)).sum(axis=1) / 2)


def _log_change(now: Floats, before: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(now == before, 0.0, abs(now - before))
