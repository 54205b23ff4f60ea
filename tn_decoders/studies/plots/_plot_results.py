"""Plots of a comparison and of convergence in chi. Bars are 95 % intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..importance._rare import RareRates, RareScore
from ..statistics._estimates import Estimate
from ..trials._compare import Comparison, Score
from ..trials._converge import Convergence
from . import _figure
from ._figure import COLOURS, GREY, MARKERS, Destination, Panels, cycle

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EFFORTS = {"chi": ("Bond dimension χ", "χ = {}"), "max_states": ("Most states", "{} states")}


def plot_comparison(
    comparison: Comparison | RareRates,
    path: Destination = None,
    *,
    ax: Panels = None,
    xscale: str | None = None,
) -> Figure:
    """Each decoder's failure rate, and its paired ratio to the reference.

    Where the result says what the Pauli twirl predicts, that stands in grey under the true rate.

    Args:
        comparison: The result of `compare` or of `rare`.
        path: Where to save the figure: .png, .svg or .pdf.
        ax: Two axes to draw in, or one for the first panel alone.
        xscale: "linear" or "log".

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
        >>> tnd.studies.plot_comparison(tnd.studies.compare(problem, shots=100)).axes[1].get_xlabel()
        'Ratio to tn'
    """
    scores: Sequence[Score | RareScore] = comparison.scores
    figure, ((rates, ratios),) = _figure.two_panels(ax, 1, (4.2, 1.1 + 0.38 * len(scores)))
    _figure.rescale([rates, ratios], xscale, None)
    colours = _figure.colours_of(rates, [score.name for score in scores])
    for row, (score, colour) in enumerate(zip(scores, colours, strict=True)):
        for panel, estimate in ((rates, score.failure_rate), (ratios, score.ratio)):
            if panel is rates or score.name != comparison.reference:
                panel.plot([estimate.low, estimate.high], [row, row], color=colour, linewidth=1.2)
                panel.plot(estimate.value, row, "o", color=colour, markersize=4.5)
        if isinstance(score, Score) and score.twirl_predicts is not None:
            _draw_twirl_prediction(rates, row, score.twirl_predicts)
    ratios.axvline(1, color=GREY, linewidth=0.9, linestyle="--")
    kind = "counts" if scores[0].diamond is None else "infidelity"
    _figure.dress(rates, _figure.y_label(kind), "", f"{comparison.shots:,} shots")
    _figure.dress(ratios, f"Ratio to {comparison.reference}", "", "paired on the same shots")
    rates.set_yticks(range(len(scores)), [score.name for score in scores], parse_math=False)
    ratios.set_yticks(range(len(scores)), [""] * len(scores))
    top = -0.6 if rates.get_legend() is None else -1.1
    for panel in (rates, ratios):
        panel.set_ylim(len(scores) - 0.4, top)
    return _figure.save(figure, path)


def _draw_twirl_prediction(ax: Axes, row: int, predicted: Estimate) -> None:
    height = row + 0.25
    ax.plot([predicted.low, predicted.high], [height, height], color=GREY, linewidth=0.8)
    (point,) = ax.plot(predicted.value, height, "s", color=GREY, fillstyle="none", markersize=4.5)
    _figure.legend(ax, [(point, "the twirl predicts")], "upper right")


def plot_convergence(
    studies: Convergence | Mapping[str, Convergence],
    path: Destination = None,
    *,
    ax: Panels = None,
    yscale: str | None = None,
) -> Figure:
    """The failure rate above the reference's, and the posterior's error, against chi.

    Args:
        studies: The result of `converge`, or several by the names to show.
        path: Where to save the figure: .png, .svg or .pdf.
        ax: Two axes to draw in, or one for the first panel alone.
        yscale: "linear" or "log".

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
        >>> study = tnd.studies.converge(problem, [1, "exact"], shots=20)
        >>> tnd.studies.plot_convergence(study).axes[0].get_xlabel()
        'Bond dimension χ'
    """
    named = studies if isinstance(studies, Mapping) else {"": studies}
    if not named:
        raise ValueError("a convergence plot needs at least one study")
    figure, ((excess, error),) = _figure.two_panels(ax, 1, (4.4, 3.4))
    chis = sorted({level.effort or 0 for study in named.values() for level in study.levels[:-1]})
    if any(level.posterior_error.value > 0 for study in named.values() for level in study.levels):
        error.set_yscale("log")
    _figure.rescale([excess, error], None, yscale)
    references = {_against(study) for study in named.values()}
    title = references.pop() if len(references) == 1 else ""
    entries = []
    for index, (name, study) in enumerate(named.items()):
        lower = study.levels[:-1]
        style = {"color": cycle(COLOURS, index), "marker": cycle(MARKERS, index)}
        own = [level.effort or 0 for level in lower]
        line = _figure.series(excess, own, [level.excess for level in lower], **style)
        _figure.series(error, own, [level.posterior_error for level in lower], **style)
        against = _against(study)
        if name:
            entries.append((line, name if title else f"{name}, {against}"))
        elif not title:
            entries.append((line, against))
    limits = sorted({study.tolerance for study in named.values()})
    lines = [error.axhline(limit, color=GREY, linewidth=0.9, linestyle="--") for limit in limits]
    x_label = " or ".join(sorted({_EFFORTS[study.setting][0] for study in named.values()}))
    for panel, label in (excess, "Failure rate above the reference"), (error, "Mean error of the posterior"):
        panel.set_xscale("log")
        panel.set_xticks(chis, [str(chi) for chi in chis])
        panel.set_xticks([], minor=True)
        _figure.dress(panel, x_label, label, title)
    _figure.legend(excess, entries)
    _figure.legend(error, [(lines[0], "tolerance")])
    return _figure.save(figure, path)


def _against(study: Convergence) -> str:
    effort = study.levels[-1].effort
    return "against exact" if effort is None else f"against {_EFFORTS[study.setting][1].format(effort)}"
