"""Whether a model fits detection events: each detector's rate, and each pair's correlation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from .._util.display import Row
from .._util.inputs import as_bits
from ..problems import ProblemLike, as_problem
from ..studies.plots import _figure
from ..studies.statistics._report import Report

MAX_PAIRED = 2000  # detectors; pairs are checked among the first so many
_FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class FitCheck(Report):
    """The result of `check_fit`.

    Attributes:
        fits: False if a rate or a pair is further off than chance allows once in a thousand data sets.
        shots: How many were seen.
        rates: (2, detectors): how often each detector fires, as observed and as predicted.
        pairs: (pairs, 2) detectors: those that the model correlates, and any other that stands out.
        covariances: (2, pairs), as observed and as predicted.
        outliers: The detectors and pairs that are too far off, the worst first.
    """

    fits: bool
    shots: int
    rates: np.ndarray = field(repr=False)
    pairs: np.ndarray = field(repr=False)
    covariances: np.ndarray = field(repr=False)
    outliers: tuple[tuple[int, ...], ...]

    def to_rows(self) -> list[Row]:
        """A row for each detector."""
        outliers = set(self.outliers)
        return [
            {"detector": k, "observed": observed, "predicted": predicted, "outlier": (k,) in outliers}
            for k, (observed, predicted) in enumerate(self.rates.T.tolist())
        ]

    def __str__(self) -> str:
        checked = f"{self.rates.shape[1]:,} detection rates and their pairs, over {self.shots:,} shots"
        if self.fits:
            return f"The model fits {checked}."
        worst = "; ".join(" ".join(f"D{k}" for k in each) for each in self.outliers[:6])
        return (
            f"The model does not fit {checked}: {len(self.outliers):,} are further off than chance allows. "
            f"The worst: {worst}."
        )


def check_fit(model: ProblemLike, syndromes: Any) -> FitCheck:
    """Sets observed detection rates and pair correlations beside those that the model predicts, exactly.

    Examples:
        >>> import tn_decoders as tnd
        >>> true, assumed = (tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.bit_flip(p)) for p in (0.1, 0.05))
        >>> syndromes = true.sample(5000, seed=0).syndromes
        >>> tnd.learning.check_fit(true, syndromes).fits, tnd.learning.check_fit(assumed, syndromes).fits
        (True, False)
    """
    problem = as_problem(model)
    bits, table = as_bits(syndromes, problem.num_detectors), problem.sources().table
    if not len(bits):
        raise ValueError("There are no shots to check the model against")
    shots, size = len(bits), min(problem.num_detectors, MAX_PAIRED)
    # With s = ±1 for a detector, independent faults multiply the means of s and of s s'.
    signs, coupling = np.ones(problem.num_detectors), np.ones((size, size))
    flips, touches = table.flips, table.touches
    for fault in range(len(table)):
        own, (first, last) = (
            touches.indices[touches.indptr[fault] : touches.indptr[fault + 1]],
            table.starts[fault : fault + 2],
        )
        each = np.ones((last - first, len(own)))
        each[
            np.arange(last - first).repeat(np.diff(flips.indptr[first : last + 1])),
            np.searchsorted(own, flips.indices[flips.indptr[first] : flips.indptr[last]]),
        ] = -1
        means = table.probabilities[first:last] @ each
        means, paired = np.where(abs(means) < 1e-9, 1e-9, means), own < size
        signs[own] *= means
        joint = each.T * table.probabilities[first:last] @ each / np.outer(means, means)
        coupling[np.ix_(own[paired], own[paired])] *= joint[np.ix_(paired, paired)]
    predicted, observed = (1 - signs) / 2, bits.mean(axis=0)
    blocks = (bits[first : first + 4096, :size].astype(np.float32) for first in range(0, shots, 4096))
    together, (i, j) = sum((block.T @ block).astype(float) for block in blocks), np.triu_indices(size, 1)
    covariances = np.stack(
        [
            np.asarray(together)[i, j] / shots - observed[i] * observed[j],
            signs[i] * signs[j] * (coupling[i, j] - 1) / 4,
        ]
    )
    counts = np.rint(np.append(observed * shots, np.asarray(together)[i, j]))
    chances = np.append(predicted, covariances[1] + predicted[i] * predicted[j]).clip(1e-15, 1 - 1e-15)
    tails = np.minimum(stats.binom.cdf(counts, shots, chances), stats.binom.sf(counts - 1, shots, chances))
    wrong = np.flatnonzero(2 * tails * len(tails) < _FALSE_ALARM)
    wrong = wrong[np.argsort(-(abs(counts - shots * chances) / np.sqrt(chances * (1 - chances)))[wrong])]
    outliers = tuple(
        (int(k),) if k < len(signs) else (int(i[k - len(signs)]), int(j[k - len(signs)])) for k in wrong
    )
    shown = (coupling[i, j] != 1) | np.isin(np.arange(len(i)), wrong - len(signs))
    return FitCheck(
        not outliers,
        shots,
        np.stack([observed, predicted]),
        np.stack([i, j], axis=1)[shown],
        covariances[:, shown],
        outliers,
    )


def plot_fit(
    checks: FitCheck | dict[str, FitCheck], path: _figure.Destination = None, *, ax: Any = None
) -> Any:
    """Observed against predicted detection rates and pair covariances, for one model or several by name.

    Args:
        checks: From `check_fit`.
        path: Where to save the figure: .png, .svg or .pdf.
        ax: Two axes to draw in, or one for the first panel alone.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
        >>> check = tnd.learning.check_fit(problem, problem.sample(500, seed=0).syndromes)
        >>> tnd.learning.plot_fit(check).axes[0].get_xlabel()
        'Predicted detection rate'
    """
    named = checks if isinstance(checks, dict) else {"": checks}
    figure, (axes,) = _figure.two_panels(ax, 1, (4.2, 3.9))
    for panel, name, what in zip(
        axes, ("rates", "covariances"), ("detection rate", "pair covariance"), strict=True
    ):
        entries = []
        for index, (label, check) in enumerate(named.items()):
            observed, predicted = getattr(check, name)
            (points,) = panel.plot(
                predicted, observed, ".", markersize=4, alpha=0.7, color=_figure.cycle(_figure.COLOURS, index)
            )
            entries += [(points, label)] * bool(label)
        panel.axline((panel.get_xlim()[0],) * 2, slope=1, color=_figure.GREY, linewidth=0.8)
        _figure.dress(panel, f"Predicted {what}", f"Observed {what}")
        _figure.legend(panel, entries)
    return _figure.save(figure, path)
