"""ML, correlated matching and matching on surface circuits of d = 3 to 11 at p = 0.001, with their Λ."""

import functools
import math

import numpy as np
from matplotlib.figure import Figure

from benchmarks._circuits import memory
from tn_decoders import studies

from ._common import kept, options, show_scores

DECODERS = ["tn", "correlated-mwpm", "mwpm"]
SHOTS = {3: 2000, 5: 2000, 7: 2000, 9: 4000, 11: 1200}  # by distance


def suppression_factor(distances: list[int], rates: list[dict[str, float]]) -> tuple[float, float]:
    """Λ with its standard error, from a line through the log of the failure rate for each round."""
    logs = [math.log(rate["value"] / d) for d, rate in zip(distances, rates, strict=True)]
    weights = [rate["value"] / rate["error"] for rate in rates]
    (slope, _), covariance = np.polyfit(np.array(distances) / 2, logs, 1, w=weights, cov="unscaled")
    return math.exp(-slope), math.exp(-slope) * math.sqrt(covariance[0, 0])


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    ml = "tn" if how.workers is None else f"tn:threads={how.workers}"
    results = {}
    for d in (3, 5) if how.quick else SHOTS:
        circuit = memory(d, 0.001, rounds=2 if how.quick else d)
        run = functools.partial(
            studies.rare, circuit, DECODERS, shots=100 if how.quick else SHOTS[d], seed=0, ml=ml
        )
        results[d] = kept(f"suppression_{d}", how, run)

    figure = Figure(figsize=(5.2, 4), layout="constrained")
    ax = figure.subplots()
    show_scores(ax, results, "failure_rate", "Failure rate in d rounds", "Surface circuit, p = 0.001")
    fitted = list(results)[-4:]  # the smallest code says least about the trend
    for text in ax.get_legend().get_texts():
        name = text.get_text()
        rates = [
            score["failure_rate"] for d in fitted for score in results[d]["scores"] if score["name"] == name
        ]
        factor, error = suppression_factor(fitted, rates)
        text.set_text(f"{name}: Λ = {factor:.1f} ± {error:.1f}")
        print(text.get_text())
    figure.savefig(how.folder / "suppression.png", dpi=130)


if __name__ == "__main__":
    main()
