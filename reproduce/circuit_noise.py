"""Damping, coherent errors, leakage and loss: ML on true shots, beside the decoders of the twirl."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import tn_decoders as tnd
from benchmarks._common import table
from benchmarks._ordered import model
from tn_decoders import studies
from tn_decoders.problems import Problem
from tn_decoders.studies.plots._figure import colours_of

from ._common import kept, options

LIMIT = ":max_states=16384"  # Near ties would otherwise take most of the time. They are flagged.
TWIRL = ["tn", "tn@twirl", "mwpm", "correlated-mwpm"]
HERALDS = ["tn", "tn@twirl", "correlated-mwpm", "tn@no-heralds", "correlated-mwpm@no-heralds"]


def repeated_damping(width: int) -> tnd.NoisyCode:
    """The code and the rate of Darmawan and Poulin 2018, figure 2 (b), over noisy rounds."""
    code = tnd.codes.rotated(width, 2 * width - 1)
    return tnd.NoisyCode(code, tnd.noise.amplitude_damping(0.09), rounds=width, misread=0.02)


def colour_damping(distance: int) -> tnd.NoisyCode:
    return tnd.NoisyCode(tnd.codes.color(distance), tnd.noise.amplitude_damping(0.15), rounds=1)


class Case(NamedTuple):
    title: str
    problem: Callable[[int], Problem]  # of the distance
    decoders: list[str]
    shots: dict[int, int]  # at each distance


CASES = {
    "damping": Case("Damping", partial(model, "damping"), TWIRL, {3: 20_000, 5: 6000}),
    "coherent": Case("Coherent errors", partial(model, "coherent"), TWIRL, {3: 15_000, 5: 3000}),
    "leakage": Case("Leakage", partial(model, "leakage", strength=2), HERALDS, {3: 10_000, 5: 4000}),
    "loss": Case("Loss", partial(model, "loss", strength=2), HERALDS, {3: 10_000, 5: 4000}),
    "rounds": Case("Damping over noisy rounds", repeated_damping, TWIRL, {3: 10_000, 5: 3000}),
    "colour": Case("Damping on the colour code", colour_damping, TWIRL[:2], {3: 40_000, 5: 40_000}),
}


def compared(name: str, distance: int, shots: int) -> studies.Comparison:
    case = CASES[name]
    return studies.compare(
        case.problem(distance),
        case.decoders,
        shots=shots,
        seed=0,
        posterior=False,
        ml=f"tn{LIMIT}",
    )


def estimate(stored: dict[str, float | None]) -> studies.Estimate:
    return studies.Estimate(**{key: math.inf if value is None else value for key, value in stored.items()})


def scores_of(case: Case, result: dict[str, Any]) -> list[dict[str, Any]]:
    by_name = {score["name"].replace(LIMIT, ""): score for score in result["scores"]}
    return [by_name[name] for name in case.decoders]


def with_interval(found: studies.Estimate, scale: float = 1) -> str:
    return "{:.2f} [{:.2f}, {:.2f}]".format(*(scale * each for each in (found.value, found.low, found.high)))


def quotient(first: studies.Estimate, second: studies.Estimate) -> studies.Estimate:
    """Of two rates from independent shots, with a 95 % interval that is symmetric in log."""
    value = first.value / second.value
    spread = math.hypot(first.error / first.value, second.error / second.value)
    factor = math.exp(1.96 * spread)
    return studies.Estimate(value=value, error=value * spread, low=value / factor, high=value * factor)


def rows(case: Case, results: dict[int, dict[str, Any]]) -> Iterator[dict[str, object]]:
    for distance, result in results.items():
        for name, score in zip(case.decoders, scores_of(case, result), strict=True):
            rate = estimate(score["failure_rate"])
            row: dict[str, object] = {
                "d (shots)": f"{distance} ({result['shots']:,})" if name == "tn" else "",
                "Decoder": f"`{name}`",
                "Fails, %": with_interval(rate, 100),
                "Flagged": score["flagged"] if name.startswith("tn") else "",
            }
            if name != "tn":
                row["Ratio to ML"] = with_interval(estimate(score["ratio"]))
            if name != "tn" and score["twirl_predicts"]:
                predicted = estimate(score["twirl_predicts"])
                row["The twirl predicts, %"] = with_interval(predicted, 100)
                row["True over predicted"] = with_interval(quotient(rate, predicted))
            yield row


def show(case: Case, results: dict[int, dict[str, Any]]) -> None:
    found = list(rows(case, results))
    header = list(max(found, key=len))
    print(f"{case.title}\n")
    table(header, ([row.get(column, "") for column in header] for row in found))


def draw(ax: Axes, case: Case, results: dict[int, dict[str, Any]]) -> None:
    """Each decoder's true failure rate, and hollow beside it the rate that the twirl predicts."""
    colours = colours_of(ax, case.decoders)
    for distance, result in results.items():
        for place, (name, score) in enumerate(zip(case.decoders, scores_of(case, result), strict=True)):
            x = distance + 0.3 * (place - (len(case.decoders) - 1) / 2)
            style = {"color": colours[place], "marker": "o", "linestyle": "none", "linewidth": 1}
            mark(ax, x, estimate(score["failure_rate"]), label=name, **style)
            if score["twirl_predicts"] and name != "tn":
                mark(ax, x + 0.1, estimate(score["twirl_predicts"]), markerfacecolor="white", **style)
    ax.set(title=case.title, xlabel="Code distance d", xticks=list(results))
    ax.set_ylim(bottom=0)
    ax.set_xlim(min(results) - 1, max(results) + 1)


def mark(ax: Axes, x: float, found: studies.Estimate, **style: Any) -> None:
    bars = [[100 * (found.value - found.low)], [100 * (found.high - found.value)]]
    ax.errorbar([x], [100 * found.value], bars, **style)


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    axes, legend = figure.subplots(2, 3), {}
    for ax, (name, case) in zip(axes.T.ravel(), CASES.items(), strict=True):
        if how.quick and name != "damping":
            continue
        results = {
            distance: kept(f"circuit_noise_{name}_{distance}", how, partial(compared, name, distance, shots))
            for distance, shots in ({3: 300} if how.quick else case.shots).items()
        }
        show(case, results)
        draw(ax, case, results)
        handles, labels = ax.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    legend["as the twirl predicts"] = Line2D([], [], color="0.3", marker="o", mfc="white", linestyle="none")
    figure.supylabel("Logical failure rate, %")
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(how.folder / "circuit_noise.png", dpi=130)


if __name__ == "__main__":
    main()
