"""Amplitude damping on W x (2W - 1) codes: the threshold, and Darmawan and Poulin 2018, figure 2 (a, b)."""

from functools import partial

from tn_decoders import studies

from ._common import collect, fit, kept, options, show_scores, two_panels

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


def far_below(width: int, shots: int) -> studies.RareRates:
    (point,) = studies.grid(distances=f"{width}x{2 * width - 1}", noise="amplitude-damping", gamma=0.09)
    return studies.rare(point.problem, DECODERS, shots=shots, seed=0, true_chi="exact")


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    few = {3: 64, 5: 64}
    high = collect("damping_high", campaigns(HIGH, few if how.quick else {5: 2048, 7: 2048, 9: 384}), how)
    print(high.where(p=0.39))

    exact = high.where(decoder="tn-exact")
    fit(exact, "diamond", "39(1) %")
    studies.plot_threshold(exact, how.folder / "damping_threshold.png", estimate="diamond")

    figure, left, right = two_panels()
    studies.plot_rates(high.where(d=[5, 9]), estimate="diamond", ax=left)
    left.set_title("Near threshold", fontsize=10)
    left.set_ylim(bottom=0)
    plan = {3: 100, 5: 100} if how.quick else {3: 8000, 5: 8000, 7: 8000, 9: 8000}
    low = {
        width: kept(f"damping_low_{width}", how, partial(far_below, width, shots))
        for width, shots in plan.items()
    }
    show_scores(right, low, "diamond", "Logical diamond distance", "γ = 0.09")
    figure.savefig(how.folder / "damping.png", dpi=150)


if __name__ == "__main__":
    main()
