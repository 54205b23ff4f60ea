"""Thresholds of the XY code under biased noise, for either layout."""

import dataclasses

from tn_decoders import studies

from ._common import Options, collect, fit


@dataclasses.dataclass(frozen=True)
class Bias:
    """One threshold. Its five rates are `step` apart, around the hashing bound."""

    eta: float
    published: str
    decoder: str
    step: float
    shots_by_size: dict[int, int]

    def campaigns(self, code: str, quick: bool) -> list[studies.Campaign]:
        centre = round(studies.hashing_bound(self.eta), 2)
        rates = [centre + k * self.step * (2.5 if quick else 1) for k in range(-2, 3)]
        return [
            studies.Campaign(
                studies.grid(code=code, distances=d, deformation="xy", noise="biased", p=rates, eta=self.eta),
                self.decoder,
                shots=shots,
                seed=0,
            )
            for d, shots in ({3: 512, 5: 512} if quick else self.shots_by_size).items()
        ]


def thresholds(code: str, biases: list[Bias], how: Options) -> None:
    name = f"xy_{code}"
    stats = collect(name, [each for bias in biases for each in bias.campaigns(code, how.quick)], how)
    fits = [fit(stats.where(eta=bias.eta), "posterior", bias.published) for bias in biases]
    studies.plot_threshold(stats, how.folder / f"{name}.png", estimate="posterior")
    if found := [each for each in fits if each is not None]:
        studies.plot_bias(found, how.folder / f"{name}_bias.png")
