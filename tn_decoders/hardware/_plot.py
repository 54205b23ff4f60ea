"""The decay of the logical fidelity, and each decoder's error per round."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..studies.plots import _figure
from ..studies.statistics._estimates import Estimate
from ._result import ErrorPerRound, RoundFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_error_per_round(
    result: ErrorPerRound, path: _figure.Destination = None, *, ax: _figure.Panels = None
) -> Figure:
    """The fidelity against the rounds with the fitted lines, and beside it the errors per round.

    Args:
        result: From `error_per_round`.
        path: Where to save the figure: .png, .svg or .pdf.
        ax: Two axes to draw in, or one for the first panel alone.

    Examples:
        >>> import stim, tn_decoders as tnd
        >>> circuit = stim.Circuit.generated(
        ...     "repetition_code:memory", distance=3, rounds=4, before_round_data_depolarization=0.1
        ... )
        >>> records = circuit.compile_sampler(seed=0).sample(2000)
        >>> experiment = tnd.studies.Experiment.from_measurements(circuit, records, rounds=4)
        >>> tnd.hardware.plot_error_per_round(tnd.hardware.error_per_round([experiment])).axes[0].get_xlabel()
        'Rounds'
    """
    from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator

    figure, ((decay, summary),) = _figure.two_panels(ax, 1, (4.5, 3.7))
    names = list(dict.fromkeys(fit.decoder for fit in result.fits))
    distances = list(dict.fromkeys(fit.distance for fit in result.fits))
    colours = dict(zip(names, _figure.colours_of(decay, names), strict=True))
    decay.set_yscale("log")
    for fit in result.fits:
        row = names.index(fit.decoder)
        kind = distances.index(fit.distance)
        style = {"color": colours[fit.decoder], "marker": _figure.cycle(_figure.MARKERS, kind)}
        _draw_decay(decay, result, fit, style, _figure.cycle(_figure.DASHES, kind))
        percent = 100 * np.array([fit.error.value, fit.error.low, fit.error.high])
        bars = abs(percent[1:, None] - percent[0])
        height = row + 0.5 * ((kind + 0.5) / len(distances) - 0.5)
        summary.errorbar(percent[0], height, xerr=bars, markersize=4, elinewidth=0.8, **style)

    entries = []
    for kind, distance in enumerate(distances):
        marker = _figure.cycle(_figure.MARKERS, kind)
        dashes = _figure.cycle(_figure.DASHES, kind)
        (sample,) = decay.plot([], [], color=_figure.GREY, marker=marker, linestyle=dashes, markersize=4)
        entries += [] if distance is None else [(sample, f"d = {distance}")]
    _figure.legend(decay, entries, "lower left")
    _figure.dress(decay, "Rounds", "Logical fidelity")
    decay.xaxis.set_major_locator(MaxNLocator(integer=True))
    low, high = decay.get_ylim()
    if high / low < 30:
        decay.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5]))
        decay.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        decay.yaxis.set_minor_locator(LogLocator(subs=[]))
    _figure.dress(summary, "Logical error per round (%)", "")
    summary.set_yticks(range(len(names)), names, parse_math=False)
    for name, label in zip(names, summary.get_yticklabels(), strict=True):
        label.set_color(colours[name])
    summary.set_ylim(len(names) - 0.5, -0.5)
    return _figure.save(figure, path)


def _draw_decay(ax: Axes, result: ErrorPerRound, fit: RoundFit, style: dict[str, str], dashes: str) -> None:
    """Points that the fit left out are hollow."""
    scrambled = 1 - 0.5**result.observables
    for point in result.points:
        if (point.decoder, point.distance) == (fit.decoder, fit.distance):
            rate = point.failure_rate
            value, low, high = (1 - each / scrambled for each in (rate.value, rate.high, rate.low))
            fidelity = Estimate(value, rate.error / scrambled, low, high)
            _figure.series(
                ax, [point.rounds], [fidelity], fillstyle="full" if point.fitted else "none", **style
            )
    ends = np.array([0, max(fit.rounds)])
    line = fit.amplitude * (1 - fit.error.value / scrambled) ** ends
    ax.plot(ends, line, color=style["color"], linestyle=dashes, linewidth=0.8)
