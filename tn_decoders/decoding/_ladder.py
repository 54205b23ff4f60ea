"""A fixed or an automatic χ: contracts each shot at rising χ until its answer is settled."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._judging import is_impossible, is_unsound, leads_by, normalised, rank
from ._solver import Estimate, Policy

# The logs of the two leading classes have to settle to this many times `tol`.
_LOG_TOLERANCE = 100


class Answer(NamedTuple):
    """A row for each shot. The last three fields are empty unless the values were asked for."""

    best: np.ndarray
    gap: np.ndarray
    flagged: np.ndarray
    chi: np.ndarray
    truncation: np.ndarray
    log_probs: np.ndarray
    log_errors: np.ndarray
    process: np.ndarray

    @classmethod
    def empty(cls, classes: int) -> "Answer":
        counts, numbers, table = np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, classes))
        return cls(counts, numbers, counts.astype(bool), counts, numbers, table, table, table)

    def take(self, shots: np.ndarray) -> "Answer":
        return Answer(*(field[shots] for field in self))

    def put(self, shots: np.ndarray | slice, part: "Answer") -> None:
        for field, values in zip(self, part, strict=True):
            field[shots] = values


def climb(
    solve: Callable[[np.ndarray, int | None, bool], Estimate],
    syndromes: np.ndarray,
    rungs: Sequence[int | None],
    policy: Policy | None,
    thorough: bool,
    tol: float,
) -> Answer:
    """Answers at the first rung that settles each shot. Without a `policy`, the one rung is final."""
    pending, previous = np.arange(len(syndromes)), None
    for chi in rungs:
        estimate = solve(syndromes[pending], chi, thorough)
        answer = _answer(estimate, thorough, tol)
        done = np.ones(len(pending), dtype=bool)
        if policy is not None:
            settled = _values_settled if thorough else _decision_settled
            done = settled(estimate, answer, previous, policy, tol) & ~answer.flagged
            done |= estimate.exact | is_impossible(estimate)
            answer.flagged[~done] = True
        if previous is None:
            answers = answer.take(pending)
        else:
            answers.put(pending, answer)
        pending, previous = pending[~done], answer.take(~done)
        if not len(pending):
            break
    if thorough:
        return answers
    nothing = np.zeros((len(syndromes), 0))
    return answers._replace(log_probs=nothing, log_errors=nothing, process=nothing)


def _answer(estimate: Estimate, thorough: bool, tol: float) -> Answer:
    ranking = rank(estimate)
    flagged = is_unsound(estimate, ranking, thorough, tol)
    errors = estimate.log_error
    if errors is None:
        errors = np.where(estimate.exact[:, None] | (estimate.sign == 0), 0.0, np.nan)
    # A negative value too small to matter shows as the size of the noise that hides it.
    hidden = (estimate.sign < 0) & (estimate.log_abs < ranking.log_second[:, None]) & ~flagged[:, None]
    return Answer(
        ranking.best,
        ranking.gap,
        flagged,
        np.array(estimate.chi, dtype=int),
        np.array(estimate.truncation, dtype=float),
        np.where(hidden, estimate.log_abs, ranking.log_probs),
        np.where(estimate.sign < 0, np.inf, errors),
        np.zeros((len(flagged), 0)) if estimate.process is None else estimate.process,
    )


def _change(answer: Answer, previous: Answer) -> np.ndarray:
    """The total-variation distance between two answers, counting every entry of a process matrix."""
    if answer.process.size:
        return abs(answer.process - previous.process).sum(axis=(1, 2)) / 2
    return abs(normalised(answer.log_probs) - normalised(previous.log_probs)).sum(axis=1) / 2


def _log_change(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(now == before, 0.0, abs(now - before))


def _decision_settled(
    estimate: Estimate, answer: Answer, previous: Answer | None, policy: Policy, tol: float
) -> np.ndarray:
    if previous is None:
        return (
            answer.gap > policy.first_gap if estimate.log_error is None else leads_by(estimate, policy.safety)
        )
    if estimate.log_error is None:
        clear = answer.gap > policy.safety * _log_change(answer.gap, previous.gap) + policy.margin
    else:
        clear = leads_by(estimate, policy.safety)
    # Two classes that tie within the tolerance are equally good decisions.
    tied = (answer.gap < 4 * tol + policy.margin) & (_change(answer, previous) < tol / 10)
    return (clear & (answer.best == previous.best)) | tied


def _values_settled(
    estimate: Estimate, answer: Answer, previous: Answer | None, policy: Policy, tol: float
) -> np.ndarray:
    """Also raises the answer's error estimates to the change since the previous rung."""
    if previous is None:
        return np.zeros(len(answer.gap), dtype=bool)
    truncated = ~estimate.exact
    change = _change(answer, previous)
    if estimate.log_error is not None:
        change = np.maximum(change, estimate.truncation)
    moved = _log_change(answer.log_probs, previous.log_probs)
    answer.truncation[truncated] = change[truncated]
    answer.log_errors[truncated] = np.fmax(answer.log_errors, moved)[truncated]
    leading = np.argsort(-answer.log_probs, axis=1)[:, :2]
    return (change <= tol) & (
        np.take_along_axis(answer.log_errors, leading, axis=1) <= _LOG_TOLERANCE * tol
    ).all(axis=1)
