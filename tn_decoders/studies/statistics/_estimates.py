"""Rates, means and paired ratios with their 95 % intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..._util.shaped import Floats

Z = 1.959963984540054
"""Standard deviations on either side of a 95 % interval."""

UNSEEN_SHOTS = 1.5  # times Z, the three events that a count of zero allows

FEW, FEW_WEIGHTED = 10, 25
"""Fewer shots than this cannot carry a mean; and the same for weighted shots, whose tails are heavier."""

_REMEDY = "take more shots, or use `rare`, which draws the rare ones directly"
FEW_ERRORS = f"A rate from fewer than {FEW} errors is rough: {_REMEDY}."


@dataclass(frozen=True)
class Estimate:
    """A measured value with its standard error and the ends of its 95 % interval."""

    value: float
    error: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "-"
        width = self.high - self.low
        # Enough digits to tell the ends of the interval apart.
        resolved = abs(self.value) / width if 0 < width < math.inf else 1.0
        digits = min(2 + math.ceil(math.log10(max(resolved, 2.0))), 10)
        return f"{self.value:.{digits}g} [{self.low:.{digits}g}, {self.high:.{digits}g}]"


def _wilson(hits: float, shots: float, z: float) -> tuple[float, float]:
    centre = (hits + z * z / 2) / (shots + z * z)
    half = z * math.sqrt(hits * (shots - hits) / shots + z * z / 4) / (shots + z * z)
    return (centre - half if hits else 0.0), (centre + half if hits < shots else 1.0)


def rate(hits: int, shots: int) -> Estimate:
    """`hits / shots` with Wilson's interval. The error stays above zero when no shot hit."""
    smoothed = (hits + 0.5) / (shots + 1)
    error = math.sqrt(smoothed * (1 - smoothed) / shots)
    return Estimate(hits / shots, error, *_wilson(hits, shots, Z))


def _error_of_mean(total: float, squares: float, shots: int) -> float:
    if shots < 2:
        return math.inf
    return math.sqrt(max(squares - total * total / shots, 0.0) / (shots * (shots - 1)))


def around(value: float, error: float, z: float = Z) -> Estimate:
    """An interval that is symmetric in the logarithm, for a positive quantity with a long upper tail."""
    if value <= 0:
        return Estimate(value, error, value, value + z * error)
    factor = math.exp(min(z * error / value, 700.0))
    return Estimate(value, error, value / factor, value * factor)


def mean(total: float, squares: float, shots: int) -> Estimate:
    """The mean of a non-negative quantity, from its sum and the sum of its squares."""
    return around(total / shots, _error_of_mean(total, squares, shots))


def effective_shots(total: float, squares: float) -> float:
    """How many shots really carry a sum of non-negative terms (Kish's effective size)."""
    return total * total / squares if squares > 0 else math.inf


def too_rare(total: float, squares: float) -> str | None:
    """Why the mean of some failure probabilities with these sums cannot be trusted, if there is a reason."""
    if 0 < total < 1:
        missed = "so syndromes that they missed may carry the mean"
        return f"less than one failure is expected in all the shots, {missed}; {_REMEDY}"
    if (carrying := effective_shots(total, squares)) < FEW:
        return f"about {carrying:.0f} of the shots carry the mean; {_REMEDY}"
    return None


def ratio_of_rates(first: int, second: int, both: int) -> Estimate:
    """`first / second` for failures counted on the same shots, `both` of them shared.

    The interval is that of Bonett and Price (2006): two Wilson intervals over the shots where
    either failed, narrowed by the correlation between the two.
    """
    either = first + second - both
    if either == 0:
        return Estimate(math.nan, math.inf, 0.0, math.inf)
    paired = math.sqrt((either - both + 2) / ((first + 1) * (second + 1)))
    apart = sum(math.sqrt((1 - (k + 1) / (either + 2)) / (k + 1)) for k in (first, second))
    top, bottom = (_wilson(k, either, Z * paired / apart) for k in (first, second))
    if second == 0:
        return Estimate(math.inf, math.inf, top[0] / bottom[1], math.inf)
    value = first / second
    return Estimate(value, value * paired, top[0] / bottom[1], top[1] / bottom[0])


@dataclass
class Paired:
    """Running sums of a quantity x beside the reference's y on the same shots."""

    shots: int = 0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    yy: float = 0.0
    xy: float = 0.0

    def add(self, x: Floats, y: Floats) -> None:
        self.shots += len(x)
        self.x += float(x.sum())
        self.y += float(y.sum())
        self.xx += float(x @ x)
        self.yy += float(y @ y)
        self.xy += float(x @ y)

    def mean(self) -> Estimate:
        return mean(self.x, self.xx, self.shots)

    def ratio(self) -> Estimate:
        """The ratio of the means, by the delta method."""
        if self.y <= 0:
            return Estimate(math.inf if self.x > 0 else math.nan, math.inf, 0.0, math.inf)
        value = self.x / self.y
        residual = self.xx - 2 * value * self.xy + value * value * self.yy
        # However well the two have agreed, a few shots of the size that carries the mean might not have.
        residual = max(residual, (UNSEEN_SHOTS * self.yy / self.y) ** 2)
        return around(value, _error_of_mean(0.0, residual, self.shots) * self.shots / self.y)

    def difference(self) -> Estimate:
        """The mean of x - y."""
        total = self.x - self.y
        error = _error_of_mean(total, self.xx - 2 * self.xy + self.yy, self.shots)
        value = total / self.shots
        return Estimate(value, error, value - Z * error, value + Z * error)


def miscalibrated(errors: int, risk: float, squares: float) -> bool:
    """Whether `errors` is too far from the sum of the shots' failure probabilities.

    If those are right the count has mean `risk` and variance `risk - squares`. The limit is
    four standard deviations, widened so that it also holds where few failures are expected.
    """
    return abs(errors - risk) > 4 * math.sqrt(max(risk - squares, 0.0)) + 2
