"""Guides: how near an error is to making a decoder fail. Splitting draws errors in proportion to that.

A guide decides only where the shots go. Their weights undo it, so any guide that reaches every failure gives
the same rate, and a better one gives a smaller error.
"""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import baselines
from ...problems import ProblemLike, as_problem
from ...problems.rare._walk import Walk
from ..trials import _scoring
from ..trials._decoders import DecoderSpec
from ..trials._entrants import Entrant
from ..trials._stream import Sample, sample_of
from ._weighted import outcome_of

_NEAR = 7.0  # the widest gap that every engine finds for a decision
_QUICK_STATES = 512
_MOST_KNOWN_BYTES = 1 << 27  # of remembered answers
_ENTRY_BYTES = 300  # that Python adds to each


class FailureGuide(abc.ABC):
    """The nearness of an error is exp(-slope × gap), and the failure of a watched decoder adds to it.

    Attributes:
        watched: The decoders that may fail where the gap is wide.
        most_share: The most that the failure of one of them adds.
    """

    slope: float
    most_share = 1.0

    def __init__(self, walk: Walk, watched: Sequence[Entrant]) -> None:
        self.walk, self.watched = walk, watched

    def look(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(shots,) gaps, and (shots, decoders) failures: first the guide's own, then the watched ones'."""
        gaps, wrong = self._gaps(sample_of(self.walk, states))
        return gaps, np.column_stack([wrong, *outcome_of(self.watched, self.walk, states)[0]])

    def nearness(self, gaps: np.ndarray) -> np.ndarray:
        return np.where(gaps < np.inf, np.exp(-self.slope * np.minimum(gaps, 600)), 0.0)

    @abc.abstractmethod
    def _gaps(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Each shot's gap, and whether the guide's own decoder fails on it."""


class PosteriorGuide(FailureGuide):
    """The gap of a decoder on a grid, which finds any gap. Its slope suits shots scored by a posterior."""

    slope = 0.5

    def __init__(self, walk: Walk, decoder: Any, watched: Sequence[Entrant]) -> None:
        super().__init__(walk, watched)
        self._decoder = decoder

    def _gaps(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        found = _scoring.decisions(self._decoder, sample)
        return np.array(found.gap), sample.wrong(found.predictions, None)


class DecisionGuide(FailureGuide):
    """The narrow gaps of the reference's own decisions. It serves any problem."""

    slope = 0.7

    def __init__(self, problem: ProblemLike, walk: Walk, entrants: Sequence[Entrant], best: Entrant) -> None:
        self._known: dict[bytes, tuple[float, np.ndarray]] = {}
        spec = best.spec
        self._decoder = best.decoders[0] if spec is not None and spec.is_tn else None
        super().__init__(walk, [each for each in entrants if each is not best or self._decoder is None])
        # The first rungs of the sparse engine either give its final answer or flag the shot. So they miss
        # none of its failures, and are much quicker on hot shots.
        if spec is not None and self._decoder is not None and _has_default_search(spec):
            quiet = np.zeros((1, as_problem(problem).num_detectors))
            if self._decoder.decisions(quiet).engine[0] == "sparse":
                self._decoder = spec.with_defaults({"engine": "sparse", "max_states": _QUICK_STATES}).build(
                    problem
                )

    def _gaps(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        if self._decoder is None or not len(sample.syndromes):
            return np.full(len(sample.syndromes), np.inf), np.zeros(len(sample.syndromes), dtype=bool)
        # At low rates an error has few faults, so that moves often lead to a syndrome that was seen before.
        packed = np.packbits(np.hstack([sample.syndromes, *sample.side.values()]), axis=1)
        keys = [row.tobytes() for row in packed]
        if len(self._known) * (packed.shape[1] + _ENTRY_BYTES) > _MOST_KNOWN_BYTES:
            self._known.clear()
        new = {key: shot for shot, key in enumerate(keys) if key not in self._known}
        if new:
            gaps, predictions = self._decided(sample[np.array(list(new.values()))])
            self._known.update(zip(new, zip(gaps.tolist(), predictions, strict=True), strict=True))
        gaps = np.array([self._known[key][0] for key in keys])
        predictions = np.array([self._known[key][1] for key in keys])
        return gaps, sample.wrong(predictions, None)

    def _decided(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Gaps and predictions."""
        found = _scoring.decisions(self._decoder, sample)
        gaps = np.where(found.flagged, np.minimum(found.gap, _NEAR), np.inf)
        return np.where((found.gap <= _NEAR) & ~found.capped, found.gap, gaps), found.predictions


class MatchingGuide(FailureGuide):
    """The complementary gap of matching, at a small part of the cost of a decision near a tie.

    It reaches every error that has a finite gap. Correlated matching is watched too, since its failures are
    the nearest cheap thing to those of maximum likelihood. Raises a `ValueError` without a matching graph
    whose observables lie on boundaries.

    Attributes:
        reaches_all: Every entrant fails only near half of a logical error, as far as is known.
    """

    slope = 0.65
    most_share = 30.0

    def __init__(self, problem: ProblemLike, walk: Walk, entrants: Sequence[Entrant]) -> None:
        matching: Any = baselines.get("mwpm", problem)
        matching.gaps(np.zeros((0, matching.num_detectors), dtype=bool))
        self._matching = matching
        spec = DecoderSpec("correlated-mwpm")
        correlated = Entrant(spec.label, spec, decoders=[spec.build(problem)])
        super().__init__(walk, [correlated, *(each for each in entrants if not _fails_near_matching(each))])
        self.reaches_all = len(self.watched) == 1

    def _gaps(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        found = self._matching.gaps(sample.syndromes)
        wrong = sample.wrong(found.predictions, None)
        return np.where(wrong, 0.0, found.gap), np.zeros_like(wrong)


def _has_default_search(spec: DecoderSpec) -> bool:
    """Whether a `tn` has no limit that could make it fail where maximum likelihood does not."""
    return all(
        spec.settings.get(name, "auto") == "auto" for name in ("chi", "max_chi", "max_states", "engine")
    )


def _fails_near_matching(entrant: Entrant) -> bool:
    spec = entrant.spec
    if spec is None or spec.custom is not None or spec.assumed is not None:
        return False
    return _has_default_search(spec) if spec.is_tn else spec.name in ("mwpm", "correlated-mwpm")
