"""What `error_per_round` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .._util.display import Row, flat_row
from .._util.shaped import Floats, Integers
from ..studies.statistics._estimates import Estimate
from ..studies.statistics._report import Report, table

VERSION = 1  # of the saved JSON, which `refit` reads


@dataclass(frozen=True, eq=False)
class Tally:
    """What the fit needs of one experiment. The arrays follow `names`.

    Attributes:
        together: (decoders, decoders): the shots on which both are wrong. Its diagonal counts the mistakes.
        losses: The sum of the log losses, or NaN for a decoder without a posterior.
        loss_products: (decoders, decoders) sums of their products.
    """

    distance: int | None
    series: str
    rounds: int
    observables: int
    shots: int
    names: tuple[str, ...]
    together: Floats
    flagged: Integers
    losses: Floats
    loss_products: Floats


@dataclass(frozen=True)
class RoundPoint:
    """One decoder's mistakes in one experiment, and whether that experiment was `fitted`."""

    decoder: str
    distance: int | None
    series: str
    rounds: int
    shots: int
    errors: int
    failure_rate: Estimate
    fitted: bool


@dataclass(frozen=True)
class RoundFit:
    """One decoder at one distance. Several series are fitted apart, and then averaged.

    Attributes:
        error: The logical error per round.
        ratio: That over the reference's, paired.
        amplitude: The fidelity that the line gives at zero rounds.
        rounds: Those that were fitted.
        chi2: The scatter about the best line. Shot noise alone makes it about `freedom`.
        flagged: Shots that the decoder flagged. They are scored like the rest.
        log_loss: The mean of -log P(true flips), if that was asked for and the decoder has a posterior.
        log_loss_ratio: That over the log loss of the decoder before it, paired.
    """

    decoder: str
    distance: int | None
    error: Estimate
    ratio: Estimate
    amplitude: float
    rounds: tuple[int, ...]
    chi2: float
    freedom: int
    flagged: int
    log_loss: Estimate | None
    log_loss_ratio: Estimate | None


@dataclass(frozen=True)
class RoundSuppression:
    """Λ: the `factor` by which the error per round falls from d to d + 2, and its paired `ratio`."""

    decoder: str
    distances: tuple[int, ...]
    factor: Estimate
    ratio: Estimate


@dataclass(frozen=True)
class ErrorPerRound(Report):
    """The result of `error_per_round`. `result["tn", 3]` is that decoder's `RoundFit` at distance 3.

    Attributes:
        suppressions: For each decoder, if there are several distances.
        points: The mistakes that were counted.
        reference: The decoder that ratios refer to.
        weights: Of the fit: "variance" or "equal".
        observables: How many each experiment has. A shot fails if any is wrong.
        doubts: Reasons for caution.
        tallies: The joint counts of each experiment, for `refit`.
    """

    fits: tuple[RoundFit, ...]
    suppressions: tuple[RoundSuppression, ...]
    points: tuple[RoundPoint, ...] = field(repr=False)
    reference: str
    weights: str
    observables: int
    doubts: tuple[str, ...]
    tallies: tuple[Tally, ...] = field(repr=False)

    def __getitem__(self, key: str | tuple[str, int | None]) -> RoundFit:
        found = [fit for fit in self.fits if key in (fit.decoder, (fit.decoder, fit.distance))]
        if len(found) != 1:
            keys = ", ".join(repr((fit.decoder, fit.distance)) for fit in self.fits)
            raise KeyError(f"{key!r} does not name one fit; there are {keys}")
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"kind": "error_per_round", "version": VERSION}

    def to_rows(self) -> list[Row]:
        """A row for each fit, with its decoder's Λ."""
        factors = {each.decoder: {"suppression": each.factor} for each in self.suppressions}
        return [flat_row(vars(fit) | factors.get(fit.decoder, {})) for fit in self.fits]

    def __str__(self) -> str:
        def column(name: str) -> list[object]:
            return [getattr(fit, name) for fit in self.fits]

        factors = {(each.decoder, max(each.distances)): each.factor for each in self.suppressions}
        columns: dict[str, list[object]] = {
            "d": column("distance"),
            "decoder": column("decoder"),
            "error per round": column("error"),
            "ratio": [None if fit.decoder == self.reference else fit.ratio for fit in self.fits],
            "Lambda": [factors.get((fit.decoder, fit.distance or 0)) for fit in self.fits],
            "log loss": column("log_loss"),
            "over the one above": column("log_loss_ratio"),
            "flagged": [fit.flagged or None for fit in self.fits],
        }
        rounds = {fit.distance: ", ".join(map(str, fit.rounds)) for fit in self.fits}
        listed = "; ".join(text + f" at d = {distance}" * bool(distance) for distance, text in rounds.items())
        weights = "equal weights" if self.weights == "equal" else "weights of 1 / variance"
        notes = [
            f"A line through the log fidelity, with {weights}, over the rounds {listed}.",
            f"Brackets are 95 % intervals of shot noise. Ratios are to {self.reference}, on the same shots.",
            *(f"Caution: {doubt}." for doubt in self.doubts),
        ]
        return table(columns, notes)
