"""ML thresholds of the planar XY code, against those of Tuckett, Bartlett and Flammia 2018.

At infinite bias the true threshold is 50 %. The last table shows what a sweep by rows and columns at a
fixed χ, as in the paper, makes of it.
"""

import math
from functools import partial

import tn_decoders as tnd
from tn_decoders import studies

from ._common import collect, options, renamed
from ._thresholds import Curve, fitted


def problem(eta: float, size: int, p: float) -> object:
    return tnd.NoisyCode(tnd.codes.planar(size, deformation="xy"), tnd.noise.biased(p, eta))


def curve(eta: float, published: str, decoder: str, shots: dict[int, int], *rates: float) -> Curve:
    labels = {"noise": "biased", "eta": "inf" if eta == math.inf else eta}
    return Curve(labels, published, partial(problem, eta), decoder, shots, *rates)


# From a bias of 30 on, no affordable χ converges, so the codes are those that can be summed exactly.
TRUNCATED, EXACT = {9: 1500, 13: 800, 17: 400, 21: 300}, {5: 4096, 6: 4096, 7: 2048, 8: 1024, 10: 192}
CURVES = [
    curve(0.5, "18.7(1)", "tn-chi16", TRUNCATED, 0.188, 0.04),
    curve(1, "figure only", "tn-chi16", TRUNCATED, 0.194, 0.04),
    curve(3, "figure only", "tn-chi16", TRUNCATED, 0.222, 0.04),
    curve(10, "28.2(2)", "tn-chi32", {7: 1024, 9: 512, 11: 384, 13: 256}, 0.28, 0.05),
    curve(30, "figure only", "tn-exact", EXACT, 0.355, 0.05),
    curve(100, "40.3(8)", "tn-exact", EXACT, 0.41, 0.05),
    curve(300, "figure only", "tn-exact", EXACT, 0.435, 0.05),
    curve(1000, "figure only", "tn-exact", EXACT, 0.45, 0.05),
]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    stats, fits = fitted("xy_planar", CURVES, how)
    path = how.folder / "xy_planar_bias.png"
    if how.quick:
        studies.plot_rates(stats, path)
    else:
        names = ["exact, d ≤ 10" if max(fit.sizes) <= 10 else "fixed χ, d ≤ 21" for fit in fits]
        studies.plot_bias(map(renamed, fits, names), path)
    campaigns = [
        curve(math.inf, "", decoder, {}, 0.4).campaign(
            size, [0.4], 64 if how.quick else 1000, posterior=False
        )
        for decoder in (
            "tn-chi4:direction=both",
            "tn-chi12:direction=both",
            "tn-chi48:direction=both",
            "tn-sparse",
        )
        for size in ([3] if how.quick else [5, 9, 13])
    ]
    print(collect("xy_planar", campaigns, how))


if __name__ == "__main__":
    main()
