"""The audit and the bracket on weighted failures."""

from dataclasses import dataclass

import numpy as np

from ..._util.shaped import Floats, Integers
from ...problems import ProblemLike, as_problem
from ..trials._entrants import Entrant
from ..trials._stream import Sample, sample_of
from ..trials.audit._audit import Auditor, is_audited, was_swept
from ..trials.audit._deep_sweep import DeepSweep
from ._weighted import Terms, predictions_of

_AUDITED = 50  # failures that are searched again
_BRACKETED = 400


@dataclass(frozen=True)
class Proof:
    """
    Attributes:
        terms: For each shot. Their sum estimates the lower end of the bracket.
        misses: As `missed_share` gives it.
    """

    terms: Floats
    misses: float


def proof(
    problem: ProblemLike, terms: Terms, row: int, entrant: Entrant, sweep: DeepSweep, rng: np.random.Generator
) -> Proof:
    """From the failures of the decoder in `row`."""
    proved = np.zeros(terms.failures.shape[1])
    shots, parts = _drawn_failures(terms, row, _BRACKETED, rng)
    if not len(shots):
        return Proof(proved, 0.0)
    failed = _sample(problem, terms, shots)
    (predictions,), _ = predictions_of([entrant], failed, as_problem(problem).num_observables)
    found = sweep.examine(failed, predictions)
    proved[shots] = parts * found.proved
    if not is_audited(entrant.spec):
        return Proof(proved, 0.0)
    missed = parts[found.prefers_truth] @ was_swept(entrant, failed[found.prefers_truth])
    return Proof(proved, float(missed / parts.sum()))


def missed_share(
    problem: ProblemLike, terms: Terms, row: int, entrant: Entrant, rng: np.random.Generator
) -> float | None:
    """The share of a `tn`'s failure rate in which a deeper search prefers the true class.

    None if no failure could be searched deeper.
    """
    shots, parts = _drawn_failures(terms, row, _AUDITED, rng)
    order = rng.permutation(len(shots))  # since not all may be searched
    searched, missed = Auditor(problem, entrant).misses(_sample(problem, terms, shots[order]))
    return float(parts[order] @ missed / (parts[order] @ searched)) if searched.any() else None


def _drawn_failures(terms: Terms, row: int, most: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Up to `most` failures, drawn by their weights, and the part of the rate that each stands for."""
    failures = terms.failures[row]
    shots = np.flatnonzero(failures)
    if len(shots) <= most:
        return shots, failures[shots]
    shots = shots[np.argsort(terms.groups[shots], kind="stable")]
    part = failures.sum() / most
    evenly = (np.arange(most) + rng.random()) * part
    places, counts = np.unique(np.searchsorted(failures[shots].cumsum()[:-1], evenly), return_counts=True)
    return shots[places], counts * part


def _sample(problem: ProblemLike, terms: Terms, shots: Integers) -> Sample:
    assert terms.errors is not None
    return sample_of(as_problem(problem).walk(), terms.errors[shots])
