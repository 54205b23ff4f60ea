"""Coherent noise: what knowing it gains under ZZ crosstalk, and the threshold under Z rotation.

Venn, Behrends and Béri (2023) find that threshold at about 0.14π, for rotations that flip a qubit with
probability sin²θ, as `noise.rotation` does.
"""

import math
from functools import partial

import tn_decoders as tnd
from tn_decoders import studies

from ._common import collect, kept, options, show_scores, two_panels

# Under crosstalk alone, ML never fails on an odd size: errors have even weight, and the logical Z has odd.
NOISE = tnd.noise.compose(tnd.noise.crosstalk(0.08), tnd.noise.rotation(0.15))
ANGLES = [0.10, 0.115, 0.13, 0.145, 0.16, 0.18]  # in units of π


def under_crosstalk(size: int, shots: int) -> studies.Comparison:
    problem = tnd.NoisyCode(tnd.codes.rotated(size), NOISE)
    return studies.compare(
        problem, ["tn-exact", "tn-exact@twirl", "mwpm"], shots=shots, seed=0, true_chi="auto"
    )


def turned(size: int, angle: float) -> studies.Point:
    problem = tnd.NoisyCode(tnd.codes.rotated(size), tnd.noise.rotation(math.pi * angle))
    return studies.Point(problem, {"noise": "Z rotation", "d": size, "θ/π": angle})


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    _, left, right = two_panels()
    plan = {3: 100} if how.quick else {3: 8000, 5: 4000, 7: 1000, 9: 192}
    results = {
        size: kept(f"crosstalk_{size}", how, partial(under_crosstalk, size, shots))
        for size, shots in plan.items()
    }
    show_scores(left, results, "failure_rate", "Logical infidelity", "ZZ crosstalk and Z rotation")
    plan = {3: 64, 5: 64} if how.quick else {3: 4096, 5: 4096, 7: 1024, 9: 256}
    campaigns = [
        studies.Campaign([turned(size, angle) for angle in ANGLES], shots=shots, seed=0)
        for size, shots in plan.items()
    ]
    print(stats := collect("rotation", campaigns, how))
    print(f"A logical rotation by a uniformly random angle leaves {0.5 - 1 / math.pi:.3f}.")
    studies.plot_rates(stats, how.folder / "crosstalk.png", estimate="infidelity", ax=right)


if __name__ == "__main__":
    main()
