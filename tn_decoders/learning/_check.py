"""Whether a model fits detection events: each detector's rate, and each pair's correlation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._util.display import Row
from .._util.inputs import as_bits
from .._util.shaped import Bits, Floats, Integers
from ..contraction.parity._network import FaultTable
from ..problems import ProblemLike, as_problem
from ..studies.plots import _figure
from ..studies.statistics._report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PAIRED = 2000  # detectors; pairs are checked among the first so many
_FALSE_ALARM = 1e-3
_SHOTS_AT_ONCE = 4096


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
    rates: Floats = field(repr=False)
    pairs: Integers = field(repr=False)
    covariances: Floats = field(repr=False)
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


def check_fit(model: ProblemLike, syndromes: ArrayLike) -> FitCheck:
    """Sets observed detection rates and pair correlations beside those that the model predicts, exactly.

    Examples:
        >>> import tn_decoders as tnd
        >>> true, assumed = (tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.bit_flip(p)) for p in (0.1, 0.05))
        >>> syndromes = true.sample(5000, seed=0).syndromes
        >>> tnd.learning.check_fit(true, syndromes).fits, tnd.learning.check_fit(assumed, syndromes).fits
        (True, False)
    """
    problem = as_problem(model)
    bits = as_bits(syndromes, problem.num_detectors)
    shots, detectors = bits.shape
    if not shots:
        raise ValueError("There are no shots to check the model against")
    paired = min(detectors, MAX_PAIRED)
    first, second = np.triu_indices(paired, 1)
    pairs = np.stack([first, second], axis=1)

    signs, coupling = _moments(problem.sources().table, detectors, paired)
    predicted = (1 - signs) / 2
    predicted_covariances = signs[first] * signs[second] * (coupling[first, second] - 1) / 4
    observed = bits.mean(axis=0)
    together = _fired_together(bits[:, :paired])[first, second]
    observed_covariances = together / shots - observed[first] * observed[second]

    # One test for each detector, and then one for each pair.
    failed = _too_far_off(
        counts=np.append(bits.sum(axis=0), together),
        chances=np.append(predicted, predicted_covariances + predicted[first] * predicted[second]),
        shots=shots,
    )
    outliers = tuple((k,) if k < detectors else tuple(pairs[k - detectors].tolist()) for k in failed.tolist())
    shown = coupling[first, second] != 1
    shown[failed[failed >= detectors] - detectors] = True
    return FitCheck(
        fits=not outliers,
        shots=shots,
        rates=np.stack([observed, predicted]),
        pairs=pairs[shown],
        covariances=np.stack([observed_covariances, predicted_covariances])[:, shown],
        outliers=outliers,
    )


class _Moments(NamedTuple):
    """Of the sign s of each detector, which is -1 where it fires."""

    signs: Floats  # <s_i>
    coupling: Floats  # <s_i s_j> / (<s_i> <s_j>), among the first detectors


def _moments(table: FaultTable, detectors: int, paired: int) -> _Moments:
    """A sign is a product over independent faults, so each moment is the product of the faults' own."""
    signs = np.ones(detectors)
    coupling = np.ones((paired, paired))
    touches = table.touches
    flips = table.flips
    for fault in range(len(table)):
        touched = touches.indices[touches.indptr[fault] : touches.indptr[fault + 1]]
        start, end = table.starts[fault : fault + 2]
        chances = table.probabilities[start:end]

        outcome_signs = np.ones((end - start, len(touched)))
        outcomes = np.arange(end - start).repeat(np.diff(flips.indptr[start : end + 1]))
        fired = flips.indices[flips.indptr[start] : flips.indptr[end]]
        outcome_signs[outcomes, np.searchsorted(touched, fired)] = -1

        means = chances @ outcome_signs
        means[abs(means) < 1e-9] = 1e-9  # a fair coin; the small factor cancels again in the covariance
        signs[touched] *= means
        joint = (outcome_signs.T * chances) @ outcome_signs / np.outer(means, means)
        kept = touched < paired
        coupling[np.ix_(touched[kept], touched[kept])] *= joint[np.ix_(kept, kept)]
    return _Moments(signs, coupling)


def _fired_together(bits: Bits) -> Floats:
    """(detectors, detectors) counts of shots. Single precision is exact for a block, and twice as fast."""
    counts = np.zeros((bits.shape[1], bits.shape[1]))
    for start in range(0, len(bits), _SHOTS_AT_ONCE):
        block = bits[start : start + _SHOTS_AT_ONCE].astype(np.float32)
        counts += block.T @ block
    return counts


def _too_far_off(counts: Floats, chances: Floats, shots: int) -> Integers:
    """Those that fail a two-sided binomial test, allowing for their number. The worst comes first."""
    chances = chances.clip(1e-15, 1 - 1e-15)
    tails = np.minimum(stats.binom.cdf(counts, shots, chances), stats.binom.sf(counts - 1, shots, chances))
    failed = np.flatnonzero(2 * tails * len(tails) < _FALSE_ALARM)
    deviations = abs(counts - shots * chances) / np.sqrt(chances * (1 - chances))
    return failed[np.argsort(-deviations[failed])]


def plot_fit(
    checks: FitCheck | dict[str, FitCheck],
    path: _figure.Destination = None,
    *,
    ax: _figure.Panels = None,
) -> Figure:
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
            colour = _figure.cycle(_figure.COLOURS, index)
            (points,) = panel.plot(predicted, observed, ".", markersize=4, alpha=0.7, color=colour)
            if label:
                entries.append((points, label))
        panel.axline((panel.get_xlim()[0],) * 2, slope=1, color=_figure.GREY, linewidth=0.8)
        _figure.dress(panel, f"Predicted {what}", f"Observed {what}")
        _figure.legend(panel, entries)
    return _figure.save(figure, path)
