"""The result of `postselect`: discard curves, and how well scores predict failures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._util.display import Row, flat_row
from ..statistics import _estimates
from ..statistics._estimates import Estimate, Floats
from ..statistics._report import Report, of_decoder, table
from ..trials._stream import Bits

_BIN_EDGES = np.array([-np.inf, 0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 20, np.inf])


@dataclass(frozen=True)
class Cut:
    """One point of a discard curve: the shots whose score is at least `threshold` are kept.

    Attributes:
        threshold: The lowest score that is kept.
        discard_rate: The share of all shots that is dropped, by this or by a post-selected detector.
        kept: How many shots are left.
        errors: Wrong predictions among them.
        failure_rate: `errors / kept`.
    """

    threshold: float
    discard_rate: Estimate
    kept: int
    errors: int
    failure_rate: Estimate


@dataclass(frozen=True)
class ScoreBin:
    """The shots with a score from `low` up to `high`, without flagged and capped ones.

    Attributes:
        score: Their mean score.
        failure_rate: `errors / shots`.
        claimed: The mean of 1 / (1 + exp(score)): their failure rate if the score is the log odds of success.
        by_ml: The failure rate that ML's posterior gives to the same predictions. None past 12 observables.
    """

    low: float
    high: float
    shots: int
    errors: int
    score: float
    failure_rate: Estimate
    claimed: float
    by_ml: float | None


@dataclass(frozen=True)
class DiscardCurve:
    """One decoder's part of a `PostSelection`.

    Attributes:
        cuts: By rising discard rate. A decoder without a score has only the first.
        bins: By rising score.
        calibrated: Whether each bin's errors are within four standard deviations of those claimed. None
            without a score, and for several observables, where a gap speaks only of the nearest rival.
        flagged: Shots that the decoder flagged. They are the first to be discarded.
        capped: Shots whose gap is only a lower bound.
    """

    name: str
    cuts: tuple[Cut, ...]
    bins: tuple[ScoreBin, ...]
    calibrated: bool | None
    flagged: int
    capped: int


@dataclass(frozen=True)
class PostSelection(Report):
    """The result of `postselect`. `result["mwpm"]` is that decoder's `DiscardCurve`.

    Attributes:
        shots: How many there were before any was discarded.
        rejected: Those in which a post-selected detector fired. No decoder saw them.
        seed: The seed that gives these shots again. None for recorded ones.
        notes: What to know before reading the curves.
    """

    curves: tuple[DiscardCurve, ...]
    shots: int
    rejected: int
    seed: int | None
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> DiscardCurve:
        return of_decoder(self.curves, name)

    def __str__(self) -> str:
        names, cuts = zip(*((curve.name, cut) for curve in self.curves for cut in curve.cuts), strict=True)
        seed = "" if self.seed is None else f", seed {self.seed}"
        return table(
            {
                "decoder": names,
                "discarded": [f"{cut.discard_rate.value:.2%}" for cut in cuts],
                "lowest score": [f"{cut.threshold:.3g}" if cut.threshold > -np.inf else None for cut in cuts],
                "kept": [cut.kept for cut in cuts],
                "errors": [cut.errors for cut in cuts],
                "failure rate": [cut.failure_rate for cut in cuts],
            },
            [f"{self.shots} shots{seed}. Brackets are 95 % intervals.", *self.notes],
        )

    def calibration(self) -> str:
        """A table of each decoder's failure rate in bins of its score, beside what it and ML predict."""
        rows = [(curve.name, each) for curve in self.curves for each in curve.bins]
        return table(
            {
                "decoder": [name for name, _ in rows],
                "score": [f"{each.low:g} to {each.high:g}" for _, each in rows],
                "shots": [each.shots for _, each in rows],
                "errors": [each.errors for _, each in rows],
                "failure rate": [each.failure_rate for _, each in rows],
                "claimed": [f"{each.claimed:.3g}" for _, each in rows],
                "by ML": [None if each.by_ml is None else f"{each.by_ml:.3g}" for _, each in rows],
            }
        )

    def to_rows(self) -> list[Row]:
        """A dictionary of plain values for each cut of each decoder, as `pandas.DataFrame` takes them."""
        shared = {"shots": self.shots, "rejected": self.rejected, "seed": self.seed}
        return [
            flat_row({"decoder": curve.name, **vars(cut), **shared})
            for curve in self.curves
            for cut in curve.cuts
        ]


def cuts_of(scores: Floats, wrong: Bits, discards: Sequence[float], shots: int) -> tuple[Cut, ...]:
    """For each of `discards`, the cut that drops at most that share. Equal scores stay together."""
    ranked, failed = np.sort(scores), np.sort(scores[wrong])
    cuts = []
    for threshold in np.unique(ranked[(np.array(discards) * len(ranked)).astype(int)]):
        kept = len(ranked) - int(np.searchsorted(ranked, threshold))
        errors = len(failed) - int(np.searchsorted(failed, threshold))
        cuts.append(
            Cut(
                threshold=float(threshold),
                discard_rate=_estimates.rate(shots - kept, shots),
                kept=kept,
                errors=errors,
                failure_rate=_estimates.rate(errors, kept),
            )
        )
    return tuple(cuts)


def failure_chance(log_odds: Floats) -> Floats:
    """1 / (1 + exp(log_odds)), without overflow."""
    return np.asarray(np.exp(-np.logaddexp(0, log_odds)))


class Binned:
    """Running sums over the shots in each bin of the score."""

    def __init__(self) -> None:
        self._shots, self._errors, self._scores, self._claimed, self._squares, self._by_ml = np.zeros(
            (6, len(_BIN_EDGES) - 1)
        )

    def add(self, scores: Floats, wrong: Bits, by_ml: Floats) -> None:
        """`by_ml` is NaN if it is not known."""
        places, claimed = np.searchsorted(_BIN_EDGES[1:-1], scores, side="right"), failure_chance(scores)
        np.add.at(self._shots, places, 1)
        np.add.at(self._errors, places, wrong)
        np.add.at(self._scores, places, scores)
        np.add.at(self._claimed, places, claimed)
        np.add.at(self._squares, places, claimed**2)
        np.add.at(self._by_ml, places, by_ml)

    @property
    def is_calibrated(self) -> bool:
        return not any(map(_estimates.miscalibrated, self._errors, self._claimed, self._squares))

    def bins(self) -> tuple[ScoreBin, ...]:
        found = []
        for place in np.flatnonzero(self._shots):
            shots, errors = int(self._shots[place]), int(self._errors[place])
            by_ml = float(self._by_ml[place] / shots)
            found.append(
                ScoreBin(
                    low=float(_BIN_EDGES[place]),
                    high=float(_BIN_EDGES[place + 1]),
                    shots=shots,
                    errors=errors,
                    score=float(self._scores[place] / shots),
                    failure_rate=_estimates.rate(errors, shots),
                    claimed=float(self._claimed[place] / shots),
                    by_ml=None if np.isnan(by_ml) else by_ml,
                )
            )
        return tuple(found)
