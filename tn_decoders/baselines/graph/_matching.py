"""PyMatching, with finite weights for impossible edges, and pickling."""

from __future__ import annotations

import numpy as np
import pymatching
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from ..._util.shaped import Bits, Floats

_WIDEST_RANGE = 4096
"""PyMatching rounds to 2^-24 of the largest weight; this leaves 12 bits to the finite ones."""


def finite(weights: Floats) -> Floats:
    """Replace infinite weights by one that outweighs all the others together.

    An impossible edge is then the last resort, so a syndrome that the assumed noise cannot
    give is still decoded.
    """
    sizes = np.abs(weights[np.isfinite(weights)])
    heavy = min(sizes.sum(), _WIDEST_RANGE * sizes.max(initial=0.0)) or 1.0
    return np.asarray(np.clip(weights, -2 * heavy, 2 * heavy))


def log_odds(against: Floats, towards: Floats) -> Floats:
    """log(against / towards), infinite where one is 0 and NaN where both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(against) - np.log(towards))


def matching(checks: csc_matrix, weights: Floats, flips: csc_matrix) -> pymatching.Matching:
    """The graph of (nodes, edges) `checks`, reporting (bits, edges) `flips` of its solution."""
    return pymatching.Matching.from_check_matrix(
        checks,
        weights=weights,
        faults_matrix=flips,
        merge_strategy="smallest-weight",
        use_virtual_boundary_node=True,
    )


class Matcher:
    """Minimum-weight matching on a fixed graph; the arguments are those of `matching`."""

    def __init__(self, checks: csc_matrix, weights: Floats, flips: csc_matrix) -> None:
        self._arguments = checks, weights, flips
        self._matching = matching(*self._arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments

    def __call__(self, defects: Bits) -> Bits:
        """(shots, nodes) -> (shots, bits)."""
        return np.asarray(self._matching.decode_batch(defects.view(np.uint8)), dtype=bool)

    def weights(self, defects: Bits) -> Floats:
        """(shots,) the total weight of each shot's matching."""
        shots = np.ascontiguousarray(defects).view(np.uint8)
        return np.asarray(self._matching.decode_batch(shots, return_weights=True)[1], dtype=float)

    def pairs(self, defects: Bits) -> NDArray[np.int64]:
        """(pairs, 2), the nodes that are matched to each other in one shot."""
        pairs = self._matching.decode_to_matched_dets_array(defects.view(np.uint8))
        return np.ascontiguousarray(pairs, dtype=np.int64).reshape(-1, 2)
