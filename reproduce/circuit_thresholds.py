"""The XY code under biased circuit noise (Higgott et al. 2023): its thresholds, and matching against ML.

Rates are CNOT infidelities. The paper seems to score ML on any logical failure and the others on one
observable, so ML is run both ways.
"""

from functools import partial

from tn_decoders import studies

from ._biased_circuits import INFIDELITY_PER_P, xy_memory
from ._common import kept, options
from ._thresholds import Curve, fitted


def circuit(size: int, infidelity: float) -> object:
    return xy_memory(size, infidelity / INFIDELITY_PER_P)


CURVES = [
    Curve(
        {"eta": 100}, "0.498(2)", circuit, "mwpm", {7: 20_000, 9: 20_000, 11: 10_000, 13: 10_000}, 0.005, 0.05
    ),
    Curve({"eta": 100}, "0.841(6)", circuit, "belief-matching", {5: 8000, 9: 2500, 13: 800}, 0.0084, 0.09),
]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    stats, _ = fitted("circuit_thresholds", CURVES, how)
    figure = studies.plot_threshold(stats)
    for crossing in figure.axes[::2]:
        crossing.set_xlabel("CNOT infidelity p")
    figure.savefig(how.folder / "circuit_thresholds.png", dpi=150)

    size, shots = (3, 2000) if how.quick else (5, 100_000)
    rates = {}
    for basis, decoders in ("X", ["tn", "belief-matching", "mwpm"]), ("both", ["tn"]):
        compare = partial(studies.compare, xy_memory(size, 0.0027 / INFIDELITY_PER_P, basis), decoders)
        result = kept(
            f"circuit_ml_{basis}",
            how,
            partial(compare, shots=shots, seed=0, posterior=False, ml="tn:max_states=2048,engine=sparse"),
        )
        for score in result["scores"]:
            rates[basis, score["name"].partition("-sparse")[0]] = score["failure_rate"]
            print(
                f"Observables {basis}, {score['name']}: {score['errors']} errors, {score['flagged']} "
                f"flagged, ratio {score['ratio']}"
            )
    top, bottom = rates["X", "belief-matching"], rates["both", "tn"]
    ratio = top["value"] / max(bottom["value"], 1e-300)
    error = ratio * sum((each["error"] / max(each["value"], 1e-300)) ** 2 for each in (top, bottom)) ** 0.5
    print(
        f"Belief-matching on one observable over ML on both: {ratio:.2f} ± {error:.2f} (published: about 2.8)"
    )


if __name__ == "__main__":
    main()
