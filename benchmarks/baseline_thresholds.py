"""A small and a large code on either side of each published threshold, where their order turns over.

Every case runs at 8 % below and 8 % above its threshold, for as many rounds as the code is wide.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import tn_decoders as tnd

from ._common import parser, table

MARGIN = 0.08
BATCH = 1000


def xyz(size: int, p: float) -> Any:
    return tnd.NoisyCode(tnd.codes.planar(size, deformation="xyz"), tnd.noise.biased(p, 100))


def repeated(eta: float, *, torus: bool) -> Callable[[int, float], Any]:
    def problem(size: int, p: float) -> Any:
        if torus:
            code = tnd.codes.toric(size, deformation="xy", rotated=True)
        else:
            code = tnd.codes.rotated(size, deformation="xy")
        return tnd.circuits.phenomenological(code, tnd.noise.biased(p, eta), periodic_time=True)

    return problem


def circuit(size: int, p: float) -> Any:
    return tnd.circuits.biased(tnd.codes.rotated(size), p)


@dataclass(frozen=True)
class Case:
    decoder: str
    setting: str
    problem: Callable[[int, float], Any]
    threshold: float
    sizes: tuple[int, int]
    shots: tuple[int, int]


CASES = {
    "posterior": Case("posterior-mwpm", "XYZ code, η = 100", xyz, 0.142, (15, 35), (10_000, 10_000)),
    "symmetry-inf": Case(
        "symmetry-mwpm", "torus, η = ∞", repeated(math.inf, torus=True), 0.063, (12, 24), (4000, 1000)
    ),
    "symmetry-inf-large": Case(
        "symmetry-mwpm", "torus, η = ∞", repeated(math.inf, torus=True), 0.063, (24, 40), (3000, 1000)
    ),
    "symmetry-100": Case(
        "symmetry-mwpm", "torus, η = 100", repeated(100, torus=True), 0.05, (12, 20), (4000, 2000)
    ),
    "symmetry-boundaries": Case(
        "symmetry-mwpm", "boundaries, η = 100", repeated(100, torus=False), 0.05, (11, 19), (4000, 2000)
    ),
    "mwpm": Case("mwpm", "circuit, η = 1", circuit, 0.0082, (7, 13), (100_000, 50_000)),
    "union-find": Case("union-find", "circuit, η = 1", circuit, 0.00795, (7, 13), (100_000, 30_000)),
    "belief-matching": Case("belief-matching", "circuit, η = 1", circuit, 0.0094, (7, 13), (30_000, 10_000)),
    "belief-find": Case("belief-find", "circuit, η = 1", circuit, 0.00937, (5, 11), (40_000, 8000)),
}


def failure_rate(name: str, problem: Any, shots: int) -> tuple[float, float]:
    """The share of shots with any observable wrong, and its standard error."""
    decoder, failures = tnd.baselines.get(name, problem), 0
    sampler = None if isinstance(problem, tnd.NoisyCode) else problem.compile_detector_sampler(seed=0)
    for start in range(0, shots, BATCH):
        size = min(BATCH, shots - start)
        if sampler is None:
            sample = problem.sample(size, seed=start)
            syndromes, observables = sample.syndromes, sample.observables
        else:
            syndromes, observables = sampler.sample(size, separate_observables=True)
        failures += (decoder.decode_batch(syndromes) != observables).any(axis=1).sum()
    rate = failures / shots
    return rate, math.sqrt(rate * (1 - rate) / shots)


def rows(case: Case, quick: bool) -> Iterator[list[str]]:
    sizes = [4 - size % 2 + 2 * rank for rank, size in enumerate(case.sizes)] if quick else case.sizes
    for p in (case.threshold * (1 - MARGIN), case.threshold * (1 + MARGIN)):
        small, large = (
            failure_rate(case.decoder, case.problem(size, p), 200 if quick else shots)
            for size, shots in zip(sizes, case.shots, strict=True)
        )
        sigmas = (large[0] - small[0]) / (math.hypot(small[1], large[1]) or math.inf)
        yield [
            f"`{case.decoder}`, {case.setting}",
            f"{100 * case.threshold:.3g}",
            f"{100 * p:.3g}",
            "{}, {}".format(*sizes),
            *(f"{100 * rate:.2f} ± {100 * error:.2f}" for rate, error in (small, large)),
            f"{sigmas:+.1f} σ",
        ]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = flags.parse_args()
    table(
        ["Case", "Published, %", "p, %", "Sizes", "Small fails, %", "Large fails, %", "Large − small"],
        (row for name in args.cases for row in rows(CASES[name], args.quick)),
    )


if __name__ == "__main__":
    main()
