"""Amplitude damping on W x (2W - 1) codes: the threshold, and Darmawan and Poulin 2018, figure 2 (a, b)."""

from matplotlib.figure import Figure

from tn_decoders import studies

from ._common import collect, fit, options

DECODERS = ["tn-exact", "tn-chi8", "mwpm"]
HIGH = [0.35, 0.37, 0.39, 0.41, 0.43]


def campaigns(gammas: list[float], shots_by_width: dict[int, int]) -> list[studies.Campaign]:
    return [
        studies.Campaign(
            studies.grid(distances=f"{width}x{2 * width - 1}", noise="amplitude-damping", gamma=gammas),
            DECODERS,
            shots=shots,
            seed=0,
            true_chi="exact",
        )
        for width, shots in shots_by_width.items()
    ]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    few = {3: 64, 5: 64}
    high = collect("damping_high", campaigns(HIGH, few if how.quick else {5: 2048, 7: 2048, 9: 384}), how)
    sizes = few if how.quick else {3: 16384, 5: 16384, 7: 4096, 9: 512}
    low = collect("damping_low", campaigns([0.09], sizes), how)
    print(high.where(p=0.39), low, sep="\n\n")
    exact = high.where(decoder="tn-exact")
    fit(exact, "diamond", "39(1) %")
    studies.plot_threshold(exact, how.folder / "damping_threshold.png", estimate="diamond")

    figure = Figure(figsize=(9.2, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    studies.plot_rates(high.where(d=[5, 9]), estimate="diamond", ax=left)
    # The shots at W = 9 miss the rare syndromes that carry the mean, as the table's note says.
    studies.plot_sizes(low.where(d=[3, 5, 7]), how.folder / "damping.png", estimate="diamond", ax=right)


if __name__ == "__main__":
    main()
