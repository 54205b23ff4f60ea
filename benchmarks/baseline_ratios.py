"""MWPM against belief-matching against maximum likelihood, as in figure 8 of Higgott et al. (2023).

The XY code at L = 5, five noisy rounds, bias 100, CNOT infidelity 0.27 %, one observable.

Maximum likelihood (ML) is run only on the shots that belief-matching gets wrong. Its failures there are
counted. Its failures on the other shots need a syndrome where the two disagree, and such a syndrome occurs
with belief-matching right P / (1 - P) times for each time with it wrong, where P is the posterior of
belief-matching's answer. Adding these odds accounts for them without bias if the posterior is exact.
As a check that needs no posterior, automatic chi also decodes the first shots outright.
"""

import math
from typing import Any

import numpy as np

import tn_decoders as tnd

from ._common import parser, table

BATCH = 10_000
DIRECT_BATCHES = 4


def interval(ratio: float, relative_error: float) -> str:
    """A 95 % interval, normal in the logarithm."""
    spread = math.exp(1.96 * relative_error)
    return f"{ratio:.2f} ({ratio / spread:.2f} to {ratio * spread:.2f})"


def paired(worse: np.ndarray, better: np.ndarray) -> list[object]:
    """The shots, both decoders' failures on them, and their ratio."""
    a, b = worse.sum(), better.sum()
    # On the same shots, the variance of log(a / b) is (shots where just one fails) / (a b).
    return [f"{len(worse):,}", a, b, interval(a / b, math.sqrt((worse != better).sum() / a / b))]


def inverse_mean(shares: np.ndarray) -> str:
    mean = shares.mean()
    return interval(1 / mean, shares.std(ddof=1) / math.sqrt(len(shares)) / mean) if mean else "no failures"


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--shots", type=int, default=300_000)
    flags.add_argument("--chi", type=int, nargs="+", default=[8, 16])
    args = flags.parse_args()
    size, shots, chis = (3, BATCH, [8]) if args.quick else (5, args.shots, args.chi)
    p = 0.0027 / tnd.circuits.cnot_infidelity(1, eta=100)
    circuit = tnd.circuits.biased(tnd.codes.rotated(size, deformation="xy"), p, eta=100)

    sampler = circuit.compile_detector_sampler(seed=0)
    batches = [
        sampler.sample(min(BATCH, shots - start), separate_observables=True)
        for start in range(0, shots, BATCH)
    ]

    def failures(decoder: Any, count: int | None = None) -> np.ndarray:
        return np.concatenate(
            [(decoder.decode_batch(fired) != flips)[:, 0] for fired, flips in batches[:count]]
        )

    plain, belief = (failures(tnd.baselines.get(name, circuit)) for name in ("mwpm", "belief-matching"))
    table(["Shots", "MWPM fails", "Belief-matching fails", "Ratio"], [paired(plain, belief)])
    syndromes, observables = (np.concatenate(arrays)[belief] for arrays in zip(*batches, strict=True))
    truth = observables[:, 0].astype(int)

    def row(chi: int) -> list[object]:
        cosets = tnd.TNDecoder(circuit, chi=chi).cosets(syndromes)
        right = cosets.posterior[np.arange(len(truth)), truth]
        wrong = cosets.predictions[:, 0] != truth
        odds = np.minimum(1, (1 - right) / np.maximum(right, 1e-300))
        return [chi, wrong.sum(), cosets.flagged.sum(), inverse_mean(np.where(wrong, 1, odds))]

    table(["χ", "ML fails there too", "Flagged", "Belief-matching / ML"], map(row, chis))

    direct = failures(tnd.TNDecoder(circuit), DIRECT_BATCHES)
    header = ["Shots", "Belief-matching fails", "ML fails", "Ratio"]
    table(header, [paired(belief[: len(direct)], direct)])


if __name__ == "__main__":
    main()
