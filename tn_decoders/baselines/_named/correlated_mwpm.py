"""PyMatching's two-pass correlated matching."""

from __future__ import annotations

import numpy as np
import pymatching
import stim
from scipy.sparse import csc_matrix

from ..._util.shaped import Bits
from ..graph._faults import BOUNDARY, Faults
from ..graph._graph_baseline import EdgeChooser, GraphBaseline

_IMPOSSIBLE = 1e-300
"""Stands for p = 0, since PyMatching would leave such an edge out."""


class Decoder(GraphBaseline):
    """Match, lighten the edges that share an error with a matched edge, and match again."""

    def _solver(self, faults: Faults, flips: csc_matrix) -> EdgeChooser:
        return _CorrelatedMatcher(_model(faults, flips))


class _CorrelatedMatcher:
    def __init__(self, model: str) -> None:
        self._model = model
        self._matching = pymatching.Matching.from_detector_error_model(
            stim.DetectorErrorModel(model), enable_correlations=True
        )

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._model,)

    def __call__(self, defects: Bits) -> Bits:
        flips = self._matching.decode_batch(defects.view(np.uint8), enable_correlations=True)
        return np.asarray(flips, dtype=bool)


def _model(faults: Faults, flips: csc_matrix) -> str:
    """A decomposed detector error model whose observables are the rows of `flips`."""
    ends = [tuple(pair) for pair in faults.ends.tolist()]
    # PyMatching merges parallel edges and keeps the first one's observables: name the likeliest.
    targets = {}
    for edge in np.argsort(faults.edge_probabilities, kind="stable").tolist():
        bits = flips.indices[flips.indptr[edge] : flips.indptr[edge + 1]]
        words = [f"D{end}" for end in ends[edge] if end != BOUNDARY] + [f"L{bit}" for bit in bits]
        targets[ends[edge]] = " ".join(words)
    lines = [f"error({_IMPOSSIBLE}) {edge}" for edge in targets.values()]
    starts = faults.parts.indptr.tolist()
    edges = faults.parts.indices.tolist()
    for p, start, stop in zip(faults.probabilities.tolist(), starts, starts[1:], strict=False):
        if p > _IMPOSSIBLE and start < stop:
            parts = " ^ ".join(targets[ends[edge]] for edge in edges[start:stop])
            lines.append(f"error({p!r}) {parts}")
    if len(faults.granted):
        lines.append(f"detector D{len(faults.granted) - 1}")
    if flips.shape[0]:
        lines.append(f"logical_observable L{flips.shape[0] - 1}")
    return "\n".join(lines)
