"""Minimum-weight perfect matching, with weights log((1 - p) / p)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_matrix

from ..._util.inputs import as_bits
from ..._util.shaped import Floats
from .._baseline import OutOfScope
from ..graph._complement import Complement, MatchingGaps
from ..graph._faults import Faults
from ..graph._graph_baseline import EdgeChooser, GraphBaseline
from ..graph._matching import Matcher, finite, log_odds


class Decoder(GraphBaseline):
    """The likeliest set of edges, as if edges were independent."""

    def gaps(self, syndromes: ArrayLike, *, priors: ArrayLike | None = None) -> MatchingGaps:
        """The predictions for (shots, detectors) bits, with their complementary gaps.

        Args:
            priors: As for `decode_batch`.

        Raises:
            ValueError: An observable does not lie on a boundary, as on a torus.
        """
        complement = self._complement
        bits = as_bits(syndromes, self.num_detectors).astype(bool)
        predictions = self.decode_batch(bits, priors=priors)
        if priors is None:
            each = np.abs(complement.log_odds(bits))
        else:
            each = np.empty(predictions.shape)
            for shots, faults in self._shot_rates.graphs(priors, len(bits)):
                each[shots] = np.abs(Complement(faults, _weights(faults)).log_odds(bits[shots]))
        return MatchingGaps(predictions, each.min(axis=1, initial=np.inf), each)

    @cached_property
    def _complement(self) -> Complement:
        try:
            return Complement(self._faults, _weights(self._faults))
        except OutOfScope as reason:
            raise OutOfScope(f"mwpm has no complementary gap on this problem: {reason}") from None

    def _solver(self, faults: Faults, flips: csc_matrix) -> EdgeChooser:
        return Matcher(faults.checks, _weights(faults), flips)


def _weights(faults: Faults) -> Floats:
    p = faults.edge_probabilities
    return finite(log_odds(1 - p, p))
