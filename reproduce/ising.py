"""Correlated bit flips: Darmawan and Poulin 2018, figure 2 (c), with their sampler and with an exact one."""

from matplotlib.figure import Figure

import tn_decoders as tnd
from tn_decoders import studies

from ._common import collect, options

TEMPERATURES = [0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2]
SAMPLERS = ["markov-chain", "network"]


def point(size: int, temperature: float, sampler: str) -> studies.Point:
    noise = tnd.noise.ising(beta=1 / temperature, h=0.01, j1=1, j2=-1.5, sampler=sampler)
    labels = {"noise": "Ising", "sampler": sampler, "d": size, "1/β": temperature}
    return studies.Point(tnd.NoisyCode(tnd.codes.rotated(size), noise), labels)


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    sizes, shots = ((3,), 128) if how.quick else ((7, 13), 16384)
    points = [point(size, t, sampler) for sampler in SAMPLERS for size in sizes for t in TEMPERATURES]
    campaign = studies.Campaign(
        points, ["tn-chi8", "mwpm"], shots=shots, max_errors=400, seed=0, posterior=False
    )
    stats = collect("ising", [campaign], how)
    print(stats)
    figure = Figure(figsize=(9.2, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    studies.plot_rates(stats.where(sampler=SAMPLERS[0]), x="1/β", ax=left)
    studies.plot_rates(stats.where(sampler=SAMPLERS[1]), how.folder / "ising.png", x="1/β", ax=right)


if __name__ == "__main__":
    main()
