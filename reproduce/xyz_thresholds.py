"""Thresholds of the XYZ planar code against bias: posterior MWPM (Wang and Wang 2026), and ML beside it."""

import math
from functools import partial

import tn_decoders as tnd
from tn_decoders import studies

from ._common import options
from ._thresholds import Curve, fitted

PUBLISHED = {0.5: "14.77(4)", 1: "15.54(6)", 3: "14.19(2)", 10: "14.19(5)", 30: "14.21(1)", 100: "14.24(4)"}
PUBLISHED |= {300: "14.23(2)", 1000: "14.20(2)", math.inf: "14.25(6)"}


def problem(eta: float, size: int, p: float) -> object:
    return tnd.NoisyCode(tnd.codes.planar(size, deformation="xyz"), tnd.noise.biased(p, eta))


def curve(eta: float, published: str, decoder: str, shots: dict[int, int], *rates: float) -> Curve:
    labels = {"noise": "biased", "eta": "inf" if eta == math.inf else eta}
    return Curve(labels, published, partial(problem, eta), decoder, shots, *rates)


MATCHED, SUMMED = {15: 12000, 23: 8000, 31: 6000}, {7: 4000, 11: 2000, 15: 1000}
CURVES = [
    curve(eta, text, "posterior-mwpm", MATCHED, round(float(text[:5]) / 100, 3), 0.035)
    for eta, text in PUBLISHED.items()
]
CURVES += [
    curve(eta, "none", "tn-chi12" if eta < 3 else "tn-chi8", SUMMED, around, 0.05)
    for eta, around in {0.5: 0.187, 1: 0.193, 3: 0.178, 10: 0.16, 100: 0.156, math.inf: 0.156}.items()
]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    stats, fits = fitted("xyz_thresholds", CURVES, how)
    path = how.folder / "xyz_thresholds.png"
    if how.quick:
        studies.plot_rates(stats, path)
    else:
        studies.plot_bias(fits, path)


if __name__ == "__main__":
    main()
