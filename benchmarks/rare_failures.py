"""Weighted shots: their intervals against exact sums and against plain sampling, and their speed."""

from collections.abc import Iterator

import numpy as np
import stim

import tn_decoders as tnd
from tn_decoders import codes, noise, studies

from ._circuits import memory
from ._common import parser, table, timed

DECODERS = ["tn", "mwpm"]
SMALL = {
    "3 × 5, XY, η = 10, p = 1e-4": tnd.NoisyCode(
        codes.rotated(3, 5, deformation="xy"), noise.biased(1e-4, 10)
    ),
    "3 × 5, η = 10, p = 1e-5": tnd.NoisyCode(codes.rotated(3, 5), noise.biased(1e-5, 10)),
    "3 × 5, damping 1e-4": tnd.NoisyCode(codes.rotated(3, 5), noise.amplitude_damping(1e-4)),
    "Circuit, d = 3, two rounds, p = 5e-6": memory(3, 5e-6, 2),
}


def summed(problem, names=DECODERS) -> dict[str, float]:
    """Each decoder's failure rate as a sum over every syndrome."""
    exact = tnd.TNDecoder(problem, chi=None)
    syndromes = np.arange(1 << exact.num_detectors)[:, None] >> np.arange(exact.num_detectors) & 1
    decoders = {name: exact if name == "tn" else tnd.baselines.get(name, problem) for name in names}
    if not getattr(problem, "has_definite_errors", True):
        channels = exact.channels(syndromes)
        weights = np.exp(channels.log_prob)
        return {
            name: np.nansum(weights * channels.infidelity(each.decode_batch(syndromes)))
            for name, each in decoders.items()
        }
    joint = np.exp(exact.cosets(syndromes).log_probs)
    classes = np.arange(joint.shape[1])[:, None] >> np.arange(exact.num_observables) & 1
    return {
        name: joint[(each.decode_batch(syndromes)[:, None] != classes).any(axis=2)].sum()
        for name, each in decoders.items()
    }


def coverage(methods: list[str], seeds: int, shots: int) -> Iterator[list[object]]:
    for label, problem in SMALL.items():
        truth = summed(problem)
        for method in methods:
            results = [
                studies.rare(problem, DECODERS, shots=shots, seed=seed, method=method, ml="tn:threads=1")
                for seed in range(seeds)
            ]
            for name in DECODERS:
                found = [result[name].failure_rate for result in results]
                errors = np.array([each.error / each.value for each in found])
                covered = sum(each.low <= truth[name] <= each.high for each in found)
                mean = np.mean([each.value for each in found]) / truth[name]
                doubted = sum(not result[name].reliable for result in results)
                yield [
                    label,
                    results[0].method,
                    name,
                    f"{truth[name]:.3g}",
                    f"{mean:.3f}",
                    f"{errors.max():.0%}",
                    f"{covered} of {seeds}",
                    doubted,
                ]


def mixed_model(seed: int) -> stim.DetectorErrorModel:
    """A chain of common faults, with other faults and hyperedges at rates from 1e-12 to 1e-2."""
    rng = np.random.default_rng(seed)
    detectors, observables = int(rng.integers(5, 13)), int(rng.integers(1, 3))
    chain = [["D0", "L0"], *([f"D{d}", f"D{d + 1}"] for d in range(detectors - 1)), [f"D{detectors - 1}"]]
    lowest = rng.choice([-3, -6, -12])
    lines = [f"error({10 ** rng.uniform(lowest, -2)}) {' '.join(targets)}" for targets in chain]
    for _ in range(rng.integers(1, 3 * detectors)):
        targets = [
            f"D{d}" for d in rng.choice(detectors, rng.integers(seed % 4 > 0, 3 + seed % 3), replace=False)
        ]
        targets += [f"L{j}" for j in range(observables) if rng.random() < 0.3]
        lines.append(f"error({10 ** rng.uniform(-12, -2)}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def mixed_rates(seeds: range, shots: int) -> Iterator[list[object]]:
    """How many estimates are called reliable, and how far those are from the sum over every syndrome."""
    models = [mixed_model(seed) for seed in seeds]
    truths = [summed(model, ["tn"])["tn"] for model in models]
    for method in "auto", "direct", "splitting":
        deviations, covered = [], 0
        for seed, model, truth in zip(seeds, models, truths, strict=True):
            score = studies.rare(model, shots=shots, seed=seed, method=method, ml="tn:threads=1")["tn"]
            if score.reliable:
                rate = score.failure_rate
                deviations.append(abs(rate.value - truth) / rate.error)
                covered += rate.low <= truth <= rate.high
        yield [method, f"{len(deviations)} of {len(seeds)}", covered, f"{max(deviations, default=0):.1f}"]


def beside_plain(quick: bool) -> Iterator[list[object]]:
    cases = {
        "Rotated d = 7, depolarizing 0.04": (
            tnd.NoisyCode(codes.rotated(7), noise.depolarizing(0.04)),
            400_000,
        ),
        "Circuit, d = 5, p = 0.002": (memory(3 if quick else 5, 0.002), 1_000_000),
    }
    for label, (problem, shots) in cases.items():
        options = {"seed": 0, "ml": "tn:threads=1"}
        plain = studies.compare(problem, DECODERS, shots=2000 if quick else shots, posterior=False, **options)
        weighted = studies.rare(problem, DECODERS, shots=100 if quick else 2000, **options)
        for name in DECODERS:
            yield [label, weighted.method, name, weighted[name].failure_rate, plain[name].failure_rate]


def speed(quick: bool) -> Iterator[list[object]]:
    def rotated(distance: int, p: float) -> tnd.NoisyCode:
        return tnd.NoisyCode(codes.rotated(5 if quick else distance), noise.depolarizing(p))

    cases = {
        "Rotated d = 13, depolarizing 0.001": (rotated(13, 0.001), 2000),
        "Rotated d = 21, depolarizing 0.01": (rotated(21, 0.01), 2000),
        "Circuit, d = 9, p = 0.001": (memory(3 if quick else 9, 0.001), 4000),
    }
    for label, (problem, shots) in cases.items():
        options = {"shots": 100 if quick else shots, "seed": 0, "ml": "tn:threads=1"}
        result, seconds = timed(lambda problem=problem, options=options: studies.rare(problem, **options))
        rate = result["tn"].failure_rate
        yield [
            label,
            result.method,
            f"{rate.value:.2g} ± {rate.error / rate.value:.0%}",
            f"{result['tn'].effective_shots:.0f}",
            result["tn"].reliable,
            f"{seconds:.0f}",
        ]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=("direct", "splitting", "mixed", "plain", "speed"))
    args = flags.parse_args()
    parts = args.parts or ["direct", "mixed", "plain", "speed", *["splitting"] * (not args.quick)]
    if methods := [method for method in ("direct", "splitting") if method in parts]:
        header = [
            "Problem",
            "Method",
            "Decoder",
            "Exact",
            "Mean / exact",
            "Largest error",
            "Covered",
            "Doubted",
        ]
        table(header, coverage(methods, *((1, 200) if args.quick else (50, 2000))))
    if "mixed" in parts:
        header = ["Method", "Reliable", "Of those, covered", "Furthest, in standard errors"]
        table(header, mixed_rates(*((range(1), 100) if args.quick else (range(100, 130), 2000))))
    if "plain" in parts:
        table(["Problem", "Method", "Decoder", "Weighted shots", "Plain shots"], beside_plain(args.quick))
    if "speed" in parts:
        table(
            ["Problem", "Method", "Failure rate", "Effective shots", "Reliable", "Seconds"], speed(args.quick)
        )


if __name__ == "__main__":
    main()
