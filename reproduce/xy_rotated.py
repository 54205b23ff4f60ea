"""ML thresholds of the rotated XY code, against those of Tuckett et al. 2019."""

import dataclasses

from tn_decoders import studies
from tn_decoders.studies.plots import _figure

from ._common import collect, fit, options


@dataclasses.dataclass(frozen=True)
class Bias:
    """One threshold. Its five rates are `step` apart, around the hashing bound.

    Attributes:
        estimate: "posterior" is the less noisy, and needs a χ that has converged. "counts" holds at any χ.
    """

    eta: float
    published: str
    decoder: str
    estimate: str
    step: float
    shots_by_size: dict[int, int]

    def campaigns(self, quick: bool) -> list[studies.Campaign]:
        centre = round(studies.hashing_bound(self.eta), 2)
        rates = [centre + k * self.step * (2.5 if quick else 1) for k in range(-2, 3)]
        return [
            studies.Campaign(
                studies.grid(distances=d, deformation="xy", noise="biased", p=rates, eta=self.eta),
                self.decoder,
                shots=shots,
                seed=0,
            )
            for d, shots in ({3: 512, 5: 512} if quick else self.shots_by_size).items()
        ]


BIASES = [
    Bias(0.5, "18.8(2) %", "tn-chi12", "posterior", 0.007, {11: 1536, 17: 1536, 23: 1536, 29: 1536}),
    Bias(10, "28.1(2) %", "tn-chi24", "counts", 0.012, {9: 1536, 13: 1536, 17: 1536, 21: 1536}),
    Bias(100, "39.2(1) %", "tn-chi24", "counts", 0.015, {13: 1024, 17: 1024, 21: 1024, 25: 1024}),
]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    stats = collect("xy_rotated", [each for bias in BIASES for each in bias.campaigns(how.quick)], how)
    figure, rows = _figure.panels(len(BIASES), 2, size=(4.4, 3.3))
    for bias, axes in zip(BIASES, rows, strict=True):
        fit(stats.where(eta=bias.eta), bias.estimate, bias.published)
        studies.plot_threshold(stats.where(eta=bias.eta), estimate=bias.estimate, ax=axes)
    figure.savefig(how.folder / "xy_rotated.png", dpi=150)


if __name__ == "__main__":
    main()
