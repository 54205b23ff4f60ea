"""The fit of the error per round, with the covariance between decoders that saw the same shots.

With k observables, a memory that is scrambled fails with probability s = 1 - 2^-k. If each round fails with
probability e, the fidelity after r rounds is

    F = 1 - P / s = A (1 - e / s)^r,

where A takes up preparation and the final measurement. So log F is a line in r. Its slope is a weighted sum
of the experiments' log F, with the same weights for every decoder, which carries their covariance through.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._util.shaped import Floats
from ..studies.statistics import _estimates
from ..studies.statistics._estimates import Estimate, Paired
from ._result import ErrorPerRound, RoundFit, RoundPoint, RoundSuppression, Tally

WEIGHTS = ("variance", "equal")
_LEAST_SIGNAL = 3.0  # standard errors that a fidelity must lie above 0 for its logarithm to be fitted
_FALSE_ALARM = 0.01


class _Joint(NamedTuple):
    """A value for each decoder, and their covariance."""

    values: Floats
    covariance: Floats

    def of(self, k: int) -> Estimate:
        return _estimates.around(float(self.values[k]), float(np.sqrt(self.covariance[k, k])))

    def ratio(self, k: int, reference: int) -> Estimate:
        top, bottom = self.values[[k, reference]]
        if top <= 0 or bottom <= 0:
            return Estimate(np.nan, np.inf, 0.0, np.inf)
        slopes = np.zeros(len(self.values))
        slopes[k] += 1 / bottom
        slopes[reference] -= top / bottom**2
        variance = float(slopes @ self.covariance @ slopes)
        return _estimates.around(float(top / bottom), max(variance, 0.0) ** 0.5)

    def mapped(self, values: Floats, slopes: Floats) -> "_Joint":
        """Some function of each value, with its derivative."""
        return _Joint(values, self.covariance * np.outer(slopes, slopes))


def _combined(parts: Sequence[_Joint], weights: Floats) -> _Joint:
    """A weighted sum of independent parts."""
    values = weights @ np.array([part.values for part in parts])
    return _Joint(values, np.tensordot(weights**2, np.array([part.covariance for part in parts]), 1))


def _fidelity(tally: Tally) -> _Joint:
    rates = np.diag(tally.together) / tally.shots
    # Half a mistake of each decoder's own keeps an error above 0 where none failed, or two never differed.
    together = (tally.together + 0.5 * np.eye(len(rates))) / tally.shots
    scrambled = 1 - 0.5**tally.observables
    return _Joint(1 - rates / scrambled, (together - np.outer(rates, rates)) / tally.shots / scrambled**2)


def _has_signal(tally: Tally) -> bool:
    fidelity = _fidelity(tally)
    return bool((fidelity.values > _LEAST_SIGNAL * np.sqrt(np.diag(fidelity.covariance))).all())


class _Line(NamedTuple):
    error: _Joint  # per round
    amplitudes: Floats
    chi2: Floats
    freedom: int


def _least_squares(design: Floats, variances: Floats) -> Floats:
    """The matrix that takes observations to the fitted coefficients, under weights of 1 / variance."""
    roots = variances**-0.5
    return np.asarray(np.linalg.pinv(design * roots[:, None]) * roots)


def _line(tallies: Sequence[Tally], weights: str, reference: int) -> _Line:
    fidelities = [_fidelity(tally) for tally in tallies]
    logs = [each.mapped(np.log(each.values), 1 / each.values) for each in fidelities]
    observed = np.array([each.values for each in logs])
    variances = np.array([np.diag(each.covariance) for each in logs])
    rounds = np.array([tally.rounds for tally in tallies], dtype=float)
    # One length cannot tell A from e, so there A is 1.
    design = np.vander(rounds, 2) if len(set(rounds)) > 1 else rounds[:, None]

    solution = _least_squares(
        design, variances[:, reference] if weights == "variance" else np.ones(len(rounds))
    )
    slope = _combined(logs, solution[0])
    scrambled = 1 - 0.5 ** tallies[0].observables
    chi2 = [
        ((own - design @ _least_squares(design, variance) @ own) ** 2 / variance).sum()
        for own, variance in zip(observed.T, variances.T, strict=True)
    ]
    return _Line(
        error=slope.mapped(-scrambled * np.expm1(slope.values), scrambled * np.exp(slope.values)),
        amplitudes=np.exp(solution[1:].sum(axis=0) @ observed),
        chi2=np.array(chi2),
        freedom=len(rounds) - design.shape[1],
    )


def _suppression(errors: dict[int, _Joint], reference: int) -> _Joint:
    """Λ, by which e falls from d to d + 2: a line through log e, weighted by the reference's errors."""
    logs = [each.mapped(np.log(each.values), 1 / each.values) for each in errors.values()]
    variances = np.array([each.covariance[reference, reference] for each in logs])
    design = np.vander(-np.array(list(errors)) / 2, 2)
    slope = _combined(logs, _least_squares(design, variances)[0])
    return slope.mapped(np.exp(slope.values), np.exp(slope.values))


def _log_losses(tallies: Sequence[Tally], k: int, other: int) -> Paired:
    products = np.sum([tally.loss_products for tally in tallies], axis=0)
    totals = np.sum([tally.losses for tally in tallies], axis=0)
    sums = totals[k], totals[other], products[k, k], products[other, other], products[k, other]
    return Paired(sum(tally.shots for tally in tallies), *map(float, sums))


def _place(distance: int | None, series: str = "") -> str:
    return ", ".join(filter(None, ["the experiments" if distance is None else f"d = {distance}", series]))


def check_comparable(kinds: Sequence[tuple[int | None, int]], least: int, most: int | None) -> None:
    """For the distance and the number of observables of each experiment within those rounds."""
    if not kinds:
        raise ValueError(f"No experiment has at least {least}{f' and at most {most}' * bool(most)} rounds")
    if len({distance is None for distance, _ in kinds}) > 1:
        raise ValueError("Only some of the experiments give their distance")
    widths = {width for _, width in kinds}
    if len(widths) > 1 or widths == {0}:
        raise ValueError(f"The experiments need one number of observables above 0, got {sorted(widths)}")


def fit_rounds(tallies: Sequence[Tally], reference: str, weights: str) -> ErrorPerRound:
    """All tallies have the same names."""
    names = tallies[0].names
    standard = names.index(reference)
    tallies = sorted(tallies, key=lambda tally: (tally.distance or 0, tally.series, tally.rounds))
    used = [tally for tally in tallies if _has_signal(tally)]
    doubts = [
        f"{_place(tally.distance, tally.series)} at {tally.rounds} rounds is left out: a decoder is no "
        "better than a guess there"
        for tally in tallies
        if tally not in used
    ]
    if not used:
        raise ValueError("Nothing is left to fit: in every experiment some decoder is no better than a guess")

    fits: list[RoundFit] = []
    errors: dict[int | None, _Joint] = {}
    for distance, group in itertools.groupby(used, lambda tally: tally.distance):
        own = list(group)
        series = {name: list(each) for name, each in itertools.groupby(own, lambda tally: tally.series)}
        lines = [_line(each, weights, standard) for each in series.values()]
        errors[distance] = _combined([line.error for line in lines], np.full(len(lines), 1 / len(lines)))
        fits += _fits(own, lines, errors[distance], standard)
        doubts += _doubts(series, lines)

    suppressions = []
    known = {distance: each for distance, each in errors.items() if distance is not None}
    if any((each.values <= 0).any() for each in errors.values()):
        doubts.append("an error per round is not above 0, so the failures do not grow with the rounds")
    elif len(known) > 1:
        factor = _suppression(known, standard)
        suppressions = [
            RoundSuppression(name, tuple(known), factor.of(k), factor.ratio(k, standard))
            for k, name in enumerate(names)
        ]
    points = [point for tally in tallies for point in _points(tally, tally in used)]
    return ErrorPerRound(
        fits=tuple(fits),
        suppressions=tuple(suppressions),
        points=tuple(points),
        reference=reference,
        weights=weights,
        observables=tallies[0].observables,
        doubts=tuple(doubts),
        tallies=tuple(tallies),
    )


def _fits(tallies: Sequence[Tally], lines: Sequence[_Line], error: _Joint, standard: int) -> list[RoundFit]:
    fits = []
    previous = None  # the last decoder before this one that has a log loss
    for k, name in enumerate(tallies[0].names):
        has_loss = all(np.isfinite(tally.losses[k]) for tally in tallies)
        paired = _log_losses(tallies, k, k if previous is None else previous) if has_loss else None
        fits.append(
            RoundFit(
                decoder=name,
                distance=tallies[0].distance,
                error=error.of(k),
                ratio=error.ratio(k, standard),
                amplitude=float(np.mean([line.amplitudes[k] for line in lines])),
                rounds=tuple(sorted({tally.rounds for tally in tallies})),
                chi2=float(sum(line.chi2[k] for line in lines)),
                freedom=sum(line.freedom for line in lines),
                flagged=int(sum(tally.flagged[k] for tally in tallies)),
                log_loss=paired.mean() if paired else None,
                log_loss_ratio=paired.ratio() if paired and previous is not None else None,
            )
        )
        previous = k if has_loss else previous
    return fits


def _doubts(series: dict[str, list[Tally]], lines: Sequence[_Line]) -> list[str]:
    doubts = []
    for (name, tallies), line in zip(series.items(), lines, strict=True):
        place = _place(tallies[0].distance, name * (len(series) > 1))
        if len({tally.rounds for tally in tallies}) == 1:
            doubts.append(
                f"{place} has one length, so its error includes preparation and the final measurement"
            )
        if min(np.diag(tally.together).min() for tally in tallies) < _estimates.FEW:
            doubts.append(
                f"{place} has an experiment with fewer than {_estimates.FEW} mistakes; take more shots"
            )
        if line.freedom and stats.chi2.sf(line.chi2.max(), line.freedom) * len(line.chi2) < _FALSE_ALARM:
            doubts.append(
                f"{place} scatters about its line up to {np.sqrt(line.chi2.max() / line.freedom):.1f} times "
                "as much as shot noise explains, so its error per round depends on the rounds and weights by "
                "more than its interval"
            )
    return doubts


def _points(tally: Tally, fitted: bool) -> list[RoundPoint]:
    return [
        RoundPoint(
            decoder=name,
            distance=tally.distance,
            series=tally.series,
            rounds=tally.rounds,
            shots=tally.shots,
            errors=int(errors),
            failure_rate=_estimates.rate(int(errors), tally.shots),
            fitted=fitted,
        )
        for name, errors in zip(tally.names, np.diag(tally.together), strict=True)
    ]
