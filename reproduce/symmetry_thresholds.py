"""Thresholds of symmetry matching on the XY code against bias (Tuckett, Bartlett, Flammia and Brown 2020).

With perfect measurements, `reproduce.xy_rotated` has those of ML on the same code.
"""

import math
from functools import partial

import tn_decoders as tnd
from tn_decoders import studies

from ._common import options, renamed
from ._thresholds import Curve, fitted


def repeated(eta: float, torus: bool, size: int, p: float) -> object:
    code = (
        tnd.codes.toric(size, deformation="xy", rotated=True)
        if torus
        else tnd.codes.rotated(size, deformation="xy")
    )
    return tnd.circuits.phenomenological(code, tnd.noise.biased(p, eta), periodic_time=True)


def perfect(eta: float, size: int, p: float) -> object:
    return tnd.NoisyCode(tnd.codes.rotated(size, deformation="xy"), tnd.noise.biased(p, eta))


def curve(setting: str, eta: float, published: str, shots: dict[int, int], *rates: float) -> Curve:
    problem = partial(perfect, eta) if setting == PERFECT else partial(repeated, eta, setting == "torus")
    labels = {"setting": setting, "noise": "biased", "eta": "inf" if eta == math.inf else eta}
    return Curve(labels, published, problem, "symmetry-mwpm", shots, *rates)


PERFECT = "perfect measurements"
NAMES = {PERFECT: PERFECT, "boundaries": "noisy, with boundaries", "torus": "noisy, on a torus"}
FLAT, TORUS = {11: 8000, 19: 5000, 27: 3000}, {8: 4000, 12: 3000, 16: 2000}
CURVES = [
    curve(PERFECT, 0.5, "figure only", FLAT, 0.122, 0.06),
    curve(PERFECT, 10, "figure only", FLAT, 0.19, 0.06),
    curve(PERFECT, 100, "figure only", FLAT, 0.235, 0.07),
    curve("boundaries", 100, "4.96(1)", {7: 6000, 11: 3000, 15: 2000}, 0.05, 0.05),
    curve("torus", 0.5, "figure only", TORUS, 0.031, 0.06),
    curve("torus", 10, "figure only", TORUS, 0.04, 0.06),
    curve("torus", 100, "about 5", TORUS, 0.05, 0.06),
    curve("torus", math.inf, "6.32(3)", {16: 2000, 24: 1200, 32: 700}, 0.06, 0.06),
]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    stats, fits = fitted("symmetry_thresholds", CURVES, how)
    path = how.folder / "symmetry_thresholds.png"
    if how.quick:
        studies.plot_rates(stats, path)
    else:
        studies.plot_bias([renamed(fit, NAMES[fit.labels["setting"]]) for fit in fits], path)


if __name__ == "__main__":
    main()
