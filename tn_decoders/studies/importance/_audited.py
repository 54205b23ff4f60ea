"""The audit and the bracket on weighted failures."""

from dataclasses import dataclass

import numpy as np

from ...problems.rare._walk import Walk
from ..trials._audit import DeepSweep, is_audited, was_searched
from ..trials._entrants import Entrant
from ..trials._stream import sample_of
from ._weighted import Terms

AUDITED, BRACKETED = 50, 400  # failures that are swept again


@dataclass(frozen=True)
class WeightedFindings:
    """
    Attributes:
        proved: (shots,) terms whose sum estimates the lower end of the bracket.
        misses: The share of the failure rate in which a deeper sweep prefers the true class.
    """

    proved: np.ndarray
    misses: float


def examined(
    terms: Terms,
    row: int,
    entrant: Entrant,
    walk: Walk,
    sweep: DeepSweep,
    most: int,
    rng: np.random.Generator,
) -> WeightedFindings:
    """Sweeps up to `most` of that decoder's failures, drawn by their weights, each for an equal part."""
    assert terms.errors is not None
    failures = terms.failures[row]
    failed, proved = np.flatnonzero(failures), np.zeros(len(failures))
    if not len(failed):
        return WeightedFindings(proved, 0.0)
    parts = failures[failed]
    if len(failed) > most:
        failed = failed[np.argsort(terms.groups[failed], kind="stable")]
        evenly = (np.arange(most) + rng.random()) / most * failures.sum()
        places, counts = np.unique(
            np.searchsorted(failures[failed].cumsum()[:-1], evenly), return_counts=True
        )
        failed, parts = failed[places], counts * failures.sum() / most
    sample = sample_of(walk, terms.errors[failed])
    found = sweep.examine(sample)
    proved[failed] = parts * found.proved
    if not is_audited(entrant.spec):
        return WeightedFindings(proved, 0.0)
    missed = parts[found.prefers_truth] @ was_searched(entrant.decoders[0], sample[found.prefers_truth])
    return WeightedFindings(proved, float(missed / parts.sum()))
