"""The bracket on exact ML: how often it holds the exact rate, how tight it is, and what it costs."""

import functools
from collections.abc import Iterator

import numpy as np
import stim

import tn_decoders as tnd
from tn_decoders import codes, noise, studies

from ._circuits import memory, public
from ._common import parser, table, timed
from .rare_failures import summed

GOLAY = np.isin(np.arange(23), [0, 1, 2, 3, 4, 7, 10, 12])
SMALL = {
    "Surface circuit, d = 3, two rounds, p = 0.01": memory(3, 0.01, 2),
    "Colour circuit, d = 3, four rounds, p = 0.01": stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=4, after_clifford_depolarization=0.01
    ),
    "3 × 5 code, η = 3, p = 0.1": tnd.NoisyCode(codes.rotated(3, 5), noise.biased(0.1, 3)),
    "Steane code, depolarizing 0.08": tnd.NoisyCode(codes.color(3), noise.depolarizing(0.08)),
    "Golay matrix, p = 0.08": tnd.CheckMatrix([np.roll(GOLAY, k) for k in range(11)], 0.08, np.ones((1, 23))),
}
SETTINGS = {
    "Default": {},
    "Decoder at 3 states": {"engine": "sparse", "max_states": 3},
    "Both at 3 states": {"engine": "sparse", "max_states": 3, "states": 3},
}


def coverage(seeds: int, shots: int) -> Iterator[list[object]]:
    for label, problem in SMALL.items():
        exact = summed(problem, ["tn"])["tn"]
        row: list[object] = [label, f"{exact:.4f}"]
        for options in SETTINGS.values():
            found = [
                studies.bracket(problem, shots=shots, seed=seed, threads=1, **options)
                for seed in range(seeds)
            ]
            held = sum(each.lower.low <= exact <= each.upper.high for each in found)
            lower, upper = np.mean([(each.lower.value, each.upper.value) for each in found], axis=0) / exact
            row.append(f"{held} ({lower:.2f} to {upper:.2f})")
        yield row


def with_noise(circuit: stim.Circuit, factor: float) -> stim.Circuit:
    """The circuit with every noise rate multiplied."""
    scaled = stim.Circuit()
    for line in circuit.flattened():
        rates = [
            rate * factor if stim.gate_data(line.name).is_noisy_gate else rate
            for rate in line.gate_args_copy()
        ]
        scaled.append(line.name, line.targets_copy(), rates)
    return scaled


LARGE = {
    "surface5": ("Surface, d = 5, p = 0.005", lambda: memory(5, 0.005), 60_000),
    "surface7": ("Surface, d = 7, p = 0.005", lambda: memory(7, 0.005), 30_000),
    "surface9": ("Surface, d = 9, p = 0.005", lambda: memory(9, 0.005), 2000),
    "bb72": ("[[72,12,6]], p = 0.004", lambda: with_noise(public("bb72_XZ"), 4), 1500),
    "colour": ("Colour, d = 5, SI1000 0.001", lambda: public("colour_superdense"), 18_000),
    "cultivation": ("Cultivation, d = 5, p = 0.001", lambda: public("cultivation"), 9000),
    "gross": ("Gross code, p = 0.004", lambda: public("bb144"), 1000),
}


def tightness(cases: list[str], share: float, states: bool | int) -> Iterator[list[object]]:
    """The last column divides by the time of decoding alone, which a plain comparison exceeds."""
    for label, build, shots in map(LARGE.get, cases):
        compare = functools.partial(
            studies.compare, build(), "tn", seed=0, ml="tn:threads=1", posterior=False, bracket=states
        )
        result, seconds = timed(functools.partial(compare, shots=max(int(shots * share), 10)))
        found, score = result.bracket, result["tn"]
        proved = round(found.lower.value * found.shots)
        yield [
            label,
            found.shots,
            found.upper,
            f"{proved / max(score.errors, 1):.2f} ({proved} of {score.errors})",
            score.misses,
            f"{seconds:.0f}",
            f"{seconds / (score.seconds_per_shot * found.shots):.1f}",
        ]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=["coverage", *LARGE], default=["coverage", *LARGE])
    flags.add_argument("--share", type=float, default=1.0, help="of the usual shots")
    flags.add_argument("--states", type=int, default=True, help="for the bracket's sweep")
    args = flags.parse_args()
    if "coverage" in args.parts:
        table(["Problem", "Exact", *SETTINGS], coverage(*((1, 50) if args.quick else (50, 500))))
    cases = ["surface5"] if args.quick else [name for name in args.parts if name in LARGE]
    header = ["Problem", "Shots", "Upper end", "Lower / upper", "Misses", "Seconds", "Over decoding"]
    studies.bracket(memory(3, 0.02), shots=100, seed=0, threads=1, engine="sparse", states=64)  # compiles
    table(header, tightness(cases, 0.01 if args.quick else args.share, args.states))


if __name__ == "__main__":
    main()
