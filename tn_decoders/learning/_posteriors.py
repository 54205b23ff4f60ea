"""The expectation step: what each shot says about each fault."""

from typing import NamedTuple

import numpy as np

from .._util.shaped import Bits, Floats
from ..codes import Code
from ..decoding.marginals import Marginals
from ..problems._sources import Sources

_ROUGH = 0.03  # the `tol` of the posteriors, whose errors average out


class Explanation(NamedTuple):
    """A row for each shot.

    Attributes:
        posteriors: (shots, outcomes). Where the sweep found nothing they are the priors, which move no rate.
        log_probs: Of the syndromes. Not finite where the sweep found nothing.
        impossible: No set of faults gives the syndrome.
        rough: The posteriors did not settle.
    """

    posteriors: Floats
    log_probs: Floats
    impossible: Bits
    rough: Bits


class Explainer:
    def __init__(self, sources: Sources, code: Code | None, max_states: int, threads: int) -> None:
        self._engine = Marginals.rough(sources, code, max_states=max_states, tol=_ROUGH)
        self._threads = threads

    def explain(self, syndromes: Bits, rates: Floats) -> Explanation:
        """For (1 or shots, outcomes) `rates`."""
        found = self._engine.of(syndromes, rates, self._threads)
        known = np.isfinite(found.log_probs) & np.isfinite(found.outcomes[:, :1]).all(axis=1)
        return Explanation(
            posteriors=found.outcomes if known.all() else np.where(known[:, None], found.outcomes, rates),
            log_probs=found.log_probs,
            impossible=(found.log_probs == -np.inf) & (found.errors == 0),
            rough=found.flagged,
        )
