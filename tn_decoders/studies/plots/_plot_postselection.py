"""Discard curves, and the calibration of the scores behind them. Bars are 95 % intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..confidence._curves import PostSelection, failure_chance
from . import _figure
from ._figure import GREY, MARKERS, Destination, Panels, cycle

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_postselection(
    result: PostSelection, path: Destination = None, *, ax: Panels = None, xscale: str | None = None
) -> Figure:
    """Failure rate against discard rate, and against each decoder's score.

    In the second panel, points are counted failures and lines are ML's posterior for the same predictions.

    Args:
        result: That of `postselect`.
        path: Where to save the figure: .png, .svg or .pdf.
        ax: Two axes to draw in, or one for the first panel alone.
        xscale: "linear" or "log", for the discard rate. The default is logarithmic with room for 0, unless
            detectors rejected shots.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
        >>> tnd.studies.plot_postselection(tnd.studies.postselect(problem, shots=100)).axes[0].get_xlabel()
        'Discard rate'
    """
    figure, ((discards, scores),) = _figure.two_panels(ax, 1, (4.6, 3.6))
    discards.set_yscale("log")
    scores.set_yscale("log")
    if not result.rejected:
        rates = [cut.discard_rate.value for curve in result.curves for cut in curve.cuts]
        least = min((rate for rate in rates if rate > 0), default=0.1)
        discards.set_xscale("symlog", linthresh=10 ** np.round(np.log10(least)), linscale=0.5)
    _figure.rescale([discards], xscale, None)

    colours = _figure.colours_of(discards, (curve.name for curve in result.curves))
    entries = []
    drawn = [0.0]
    for index, curve in enumerate(result.curves):
        style = {"color": colours[index], "marker": cycle(MARKERS, index)}
        shares = [cut.discard_rate.value for cut in curve.cuts]
        line = _figure.series(discards, shares, [cut.failure_rate for cut in curve.cuts], **style)
        entries.append((line, curve.name))
        # The last bin has no upper end, so its mean score says little about its failures.
        if bins := [each for each in curve.bins if np.isfinite([each.score, each.high]).all()]:
            middles = [each.score for each in bins]
            _figure.series(scores, middles, [each.failure_rate for each in bins], linestyle="", **style)
            scores.plot(middles, [each.by_ml or np.nan for each in bins], color=style["color"], linewidth=0.9)
            drawn += middles
    span = np.linspace(min(drawn), max(drawn), 100, dtype=float)
    (ideal,) = scores.plot(span, failure_chance(span), color=GREY, linewidth=0.9, linestyle="--")
    (posterior,) = scores.plot([], [], color=GREY, linewidth=0.9)

    _figure.dress(discards, "Discard rate", "Failure rate of the kept shots", f"{result.shots:,} shots")
    _figure.dress(scores, "Score", "Failure rate at that score", "calibration")
    _figure.legend(discards, entries)
    _figure.legend(scores, [(ideal, "1 / (1 + exp(score))"), (posterior, "by ML's posterior")])
    return _figure.save(figure, path)
