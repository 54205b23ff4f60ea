"""Plots of a campaign's statistics. Bars on failure rates are 95 % intervals."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..statistics._curves import Family, StatsLike, families
from ..statistics._stats import split_labels
from ..statistics._suppression import fit_suppression
from ..statistics._threshold import Threshold, bias_of, fit_family, hashing_bound
from . import _figure
from ._figure import DASHES, GREY, MARKERS, Destination, Panels, caption, cycle

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style: TypeAlias = dict[str, Any]  # keywords for matplotlib
Entries: TypeAlias = "list[tuple[Artist, str]]"

_MAX_FAMILIES = 12


def _families(stats: StatsLike, x: str | None, estimate: str, by_size: bool = False) -> list[Family]:
    found = families(stats, x, estimate, by_size)
    if len(found) > _MAX_FAMILIES:
        varying = ", ".join(split_labels([family.labels for family in found])[1])
        raise ValueError(f"{len(found)} families differ in {varying}; select at most {_MAX_FAMILIES}")
    return found


def _overlay(
    found: list[Family], ax: Axes, *, by_size: bool, xscale: str | None = None, yscale: str | None = None
) -> None:
    """All families in one panel: against noise with a line for each size, or the reverse."""
    shared, varying = split_labels([family.labels for family in found])
    symbol, noise_label = _figure.strength(found[0].x_name, shared)
    level_name = symbol if by_size else "d"
    levels = np.unique(np.concatenate([family.x if by_size else family.sizes for family in found]))
    values = np.concatenate([family.y for family in found])
    if values.max() > 0 and (by_size or values.max() > 8 * values[values > 0].min()):
        ax.set_yscale("log")
    _figure.rescale([ax], xscale, yscale)

    names = [caption({key: family.labels.get(key) for key in varying}) for family in found]
    level_names = [caption({level_name: float(level)}) for level in levels]
    styles, entries = _styles(ax, names, level_names)
    for family, own_styles in zip(found, styles, strict=True):
        along, across = (family.sizes, family.x) if by_size else (family.x, family.sizes)
        for level, style in zip(levels, own_styles, strict=True):
            if len(rows := np.flatnonzero(across == level)):
                _figure.series(ax, along[rows], [family.estimates[row] for row in rows], **style)

    if len(levels) == 1 and level_name:
        shared[level_name] = float(levels[0])
    if by_size:
        sizes = np.unique(np.concatenate([family.sizes for family in found]))
        ax.set_xticks(sizes, [f"{size:g}" for size in sizes])
        ax.set_xticks([], minor=True)
    elif ax.get_xscale() != "log":
        ax.locator_params(axis="x", nbins=6)
    x_label = "Code distance d" if by_size else noise_label
    _figure.dress(ax, x_label, _figure.y_label(found[0].estimate), caption(shared))
    if ax.get_yscale() == "log" and found[0].estimate == "counts" and values.min() == 0:
        entries.append((ax.plot([], [], "v", color=GREY, fillstyle="none")[0], "no errors: upper limit"))
    _figure.legend(ax, entries)


def _styles(ax: Axes, names: list[str], levels: list[str]) -> tuple[list[list[Style]], Entries]:
    """The style of each family's line at each level, and the legend that explains them."""
    from matplotlib.lines import Line2D

    if len(names) == 1:
        shades: list[Style] = [
            {"color": _figure.shade(rank, len(levels)), "marker": cycle(MARKERS, rank)}
            for rank in range(len(levels))
        ]
        keys = list(zip(shades, levels, strict=True)) if len(levels) > 1 else []
        styles = [shades]
    else:
        # Every other family is hollow and larger, so that curves which coincide stay visible.
        fills: list[Style] = [{"markersize": 4}, {"markersize": 5.5, "fillstyle": "none"}]
        colours = _figure.colours_of(ax, names)
        by_family = [{"color": colour, **cycle(fills, index)} for index, colour in enumerate(colours)]
        if len(levels) == 1:
            styles = [[{**style, **_pattern(index)}] for index, style in enumerate(by_family)]
            keys = [(style, name) for (style,), name in zip(styles, names, strict=True)]
        else:
            styles = [[{**style, **_pattern(rank)} for rank in range(len(levels))] for style in by_family]
            keys = [
                ({"color": colour, "linewidth": 3}, name) for colour, name in zip(colours, names, strict=True)
            ]
            keys += [({"color": GREY, **_pattern(rank)}, level) for rank, level in enumerate(levels)]
    return styles, [(Line2D([], [], **{"markersize": 4, **style}), text) for style, text in keys]


def _pattern(index: int) -> Style:
    return {"marker": cycle(MARKERS, index), "linestyle": cycle(DASHES, index)}


def plot_rates(
    stats: StatsLike,
    path: Destination = None,
    *,
    x: str | None = None,
    estimate: str = "counts",
    ax: Axes | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Figure:
    """Failure against noise in one panel, with a line for each decoder and size.

    Args:
        stats: Statistics, or their file.
        path: Where to save the figure: .png, .svg or .pdf.
        x: The label that holds the noise strength, as for `threshold`.
        estimate: `"counts"`, `"posterior"`, `"infidelity"` or `"diamond"`. Beside a channel, Pauli noise
            shows its failure rate as its infidelity, and twice that as its diamond distance.
        ax: Axes to draw in, in place of a new figure.
        xscale: "linear" or "log".
        yscale: Likewise. By default it is logarithmic if the rates span a wide range.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[3, 5], noise="bit-flip", p=[0.04, 0.08])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=500, seed=0), workers=1)
        >>> studies.plot_rates(stats, yscale="log").axes[0].get_ylabel()
        'Logical failure rate'
    """
    figure, ax = _figure.one_panel(ax)
    _overlay(_families(stats, x, estimate), ax, by_size=False, xscale=xscale, yscale=yscale)
    return _figure.save(figure, path)


def plot_sizes(
    stats: StatsLike,
    path: Destination = None,
    *,
    x: str | None = None,
    estimate: str = "counts",
    ax: Axes | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Figure:
    """Failure against size, with a line for each decoder and noise strength. See `plot_rates`.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[3, 5], noise="bit-flip", p=[0.04, 0.08])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=500, seed=0), workers=1)
        >>> studies.plot_sizes(stats).axes[0].get_xlabel()
        'Code distance d'
    """
    figure, ax = _figure.one_panel(ax)
    _overlay(_families(stats, x, estimate, by_size=True), ax, by_size=True, xscale=xscale, yscale=yscale)
    return _figure.save(figure, path)


def plot_suppression(
    stats: StatsLike,
    path: Destination = None,
    *,
    x: str | None = None,
    estimate: str = "counts",
    ax: Axes | None = None,
) -> Figure:
    """Failure against noise on logarithmic axes, with the fit of `suppression` as lines. See `plot_rates`.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[3, 5], noise="bit-flip", p=[0.04, 0.08])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=500, seed=0), workers=1)
        >>> studies.plot_suppression(stats).axes[0].get_xscale()
        'log'
    """
    figure, ax = _figure.one_panel(ax)
    found = _families(stats, x, estimate)
    ax.set(xscale="log", yscale="log")
    _overlay(found, ax, by_size=False)
    for family in found:
        if len(np.unique(family.sizes[(family.y > family.errors) & (family.x > 0)])) > 1:
            fit = fit_suppression(family)
            ends = np.array([family.x.min(), family.x.max()])
            for size in np.unique(family.sizes):
                ax.plot(
                    ends,
                    fit.a.value * (fit.b.value * ends) ** ((size + 1) / 2),
                    color="0.75",
                    linewidth=0.7,
                    zorder=1,
                )
    return _figure.save(figure, path)


def plot_threshold(
    stats: StatsLike,
    path: Destination = None,
    *,
    x: str | None = None,
    estimate: str = "counts",
    ax: Panels = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Figure:
    """For each family, failure against noise beside the scaling collapse. See `plot_rates`.

    Where the data allow no fit, the reason stands in place of the collapse. `ax` holds one or two axes for
    each family.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[5, 9], noise="phase-flip", p=[0.07, 0.09, 0.11, 0.13])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=10_000, seed=0), workers=1)
        >>> len(studies.plot_threshold(stats).axes)
        2
    """
    found = _families(stats, x, estimate)
    figure, axes = _figure.two_panels(ax, len(found), (4.4, 3.3))
    for family, (raw, collapse) in zip(found, axes, strict=True):
        _overlay([family], raw, by_size=False, xscale=xscale, yscale=yscale)
        try:
            fit = fit_family(family)
        except ValueError as reason:
            text = textwrap.fill(f"No fit: {reason}.", 44)
            collapse.text(0.5, 0.5, text, ha="center", va="center", color=GREY, parse_math=False)
            collapse.set_axis_off()
        else:
            raw.axvspan(fit.value - fit.error, fit.value + fit.error, color="0.88", zorder=0)
            raw.axvline(fit.value, color=GREY, linewidth=0.8, linestyle="--")
            _collapse(family, fit, collapse)
    return _figure.save(figure, path)


def _collapse(family: Family, fit: Threshold, ax: Axes) -> None:
    scaled = (family.x - fit.value) * family.sizes ** (1 / fit.nu)
    smooth = np.linspace(scaled.min(), scaled.max(), 100)
    (curve,) = ax.plot(smooth, np.polyval(fit.coefficients[::-1], smooth), color=GREY, linewidth=1)
    for rank, size in enumerate(fit.sizes):
        rows = np.flatnonzero(family.sizes == size)
        style = {
            "color": _figure.shade(rank, len(fit.sizes)),
            "marker": cycle(MARKERS, rank),
            "linestyle": "",
        }
        _figure.series(ax, scaled[rows], [family.estimates[row] for row in rows], **style)
    symbol = _figure.strength(family.x_name, family.labels)[0]
    digits = max(0, 1 - math.floor(math.log10(fit.error))) if 0 < fit.error < math.inf else 4
    title = (
        f"threshold {fit.value:.{digits}f} ± {fit.error:.{digits}f}, ν = {fit.nu:.2f} ± {fit.nu_error:.2f}"
    )
    _figure.dress(ax, "Rescaled noise", _figure.y_label(family.estimate), title)
    ax.locator_params(axis="x", nbins=5)
    if len(symbol) == 1 and symbol.isalpha():
        ax.set_xlabel(rf"$({symbol} - {symbol}_c)\,d^{{1/\nu}}$", parse_math=True)
    quality = f"fit, χ²/dof = {fit.chi_squared:.1f}/{fit.degrees_of_freedom}"
    _figure.legend(ax, [(curve, quality)], "upper left" if fit.coefficients[1] > 0 else "upper right")


def plot_bias(thresholds: Iterable[Threshold], path: Destination = None, *, ax: Axes | None = None) -> Figure:
    """Thresholds against the bias η, with the hashing bound. Bars are `Threshold.error`.

    Args:
        thresholds: Fits under biased, depolarizing or phase-flip noise.
        path: Where to save the figure: .png, .svg or .pdf.
        ax: Axes to draw in, in place of a new figure.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[5, 9], noise="phase-flip", p=[0.07, 0.09, 0.11, 0.13])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=10_000, seed=0), workers=1)
        >>> studies.plot_bias([studies.threshold(stats)]).axes[0].get_xlabel()
        'Bias η'
    """
    fits = list(thresholds)
    etas = []
    for fit in fits:
        if not (eta := bias_of(fit.labels)):
            raise ValueError(f"a bias plot needs a positive eta, but one fit is of {caption(fit.labels)}")
        etas.append(eta)
    if not fits:
        raise ValueError("a bias plot needs at least one threshold")
    figure, ax = _figure.one_panel(ax)
    last = 10 ** math.ceil(math.log10(max([100.0, *filter(math.isfinite, etas)])))
    biases = np.geomspace(min(0.4, *etas), 3 * last, 120)
    (bound,) = ax.semilogx(biases, [hashing_bound(eta) for eta in biases], color=GREY, linewidth=1.1)
    if math.inf in etas:
        ax.plot([7 * last, 14 * last], [0.5, 0.5], color=GREY, linewidth=1.1)
    ticks = [10.0**k for k in range(round(math.log10(last)) + 1)]
    named = {tick: f"{tick:g}" for tick in ticks} | ({10 * last: "∞"} if math.inf in etas else {})
    ax.set_xticks(list(named), list(named.values()))

    labels = [{k: v for k, v in fit.labels.items() if k not in ("noise", "eta")} for fit in fits]
    for label in labels:  # each bias needs its own chi, and is still the same decoder
        label["decoder"] = re.sub(r"^tn-(chi\d+|exact)", "tn", str(label.get("decoder")))
    shared, varying = split_labels(labels)
    groups: dict[str, list[tuple[float, float, float]]] = {}
    for fit, eta, label in zip(fits, etas, labels, strict=True):
        name = caption({key: label.get(key) for key in varying}) or "threshold"
        groups.setdefault(name, []).append((min(eta, 10 * last), fit.value, fit.error))
    entries: Entries = [(bound, "hashing bound")]
    colours = _figure.colours_of(ax, groups) if varying else [_figure.shade(0, 1)]
    for index, (name, points) in enumerate(groups.items()):
        style: Style = {"color": colours[index], "marker": cycle(MARKERS, index), "markersize": 5}
        fill = "none" if index % 2 else "full"
        bars = ax.errorbar(*np.array(points).T, linestyle="", capsize=2, fillstyle=fill, **style)
        entries.append((bars.lines[0], name))
    _figure.dress(ax, "Bias η", "Threshold error rate", caption(shared))
    _figure.legend(ax, entries)
    return _figure.save(figure, path)
