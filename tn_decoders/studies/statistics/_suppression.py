"""How failures fall with distance below threshold, and the size that a target rate needs.

The fit is f = a (b p)^((d + 1) / 2), as in Higgott et al. (2023), by weighted least squares on log f.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._util.inputs import as_list, real
from . import _curves, _stats
from ._curves import Family, StatsLike
from ._estimates import Estimate, Floats, Z, around
from ._report import Report, table

# With an ancilla for each check. Circuits are taken to be of the rotated code.
_QUBITS = {
    "rotated": lambda d: 2 * d * d - 1,
    "planar": lambda d: (2 * d - 1) ** 2,
    "toric": lambda d: 4 * d * d,
    "color": lambda d: (3 * d * d - 1) // 2,
}


@dataclass(frozen=True)
class Overhead:
    """What one physical rate gives and needs.

    Attributes:
        p: That rate.
        factor: Λ, by which failures fall when the distance grows by 2. From the points at this rate if there
            are two sizes, and otherwise from the fit.
        distance: The smallest odd one at which the fit reaches the target, with the ends of its 95 %
            interval. Infinite above the fitted threshold.
        qubits: The same as data qubits and ancillas. None for a code whose size is not known.
    """

    p: float
    factor: Estimate
    distance: Estimate
    qubits: Estimate | None


@dataclass(frozen=True)
class Suppression(Report):
    """The result of `suppression`.

    Attributes:
        a: The prefactor of the fit.
        b: Its inverse threshold.
        chi_squared: The weighted sum of squared residuals. Errors grow by its root for each degree of
            freedom.
        degrees_of_freedom: The number of points less two.
        target: The failure rate that `overheads` reach.
        overheads: One for each physical rate.
        labels: What the fitted rows share.
        notes: Reasons for caution.
    """

    a: Estimate
    b: Estimate
    chi_squared: float
    degrees_of_freedom: int
    target: float
    overheads: tuple[Overhead, ...]
    labels: Mapping[str, Any]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        def whole(size: Estimate | None) -> str | None:
            return None if size is None else f"{size.value:.0f} [{size.low:.0f}, {size.high:.0f}]"

        columns: dict[str, list[object]] = {
            "p": [f"{row.p:g}" for row in self.overheads],
            "Lambda": [str(row.factor) for row in self.overheads],
            f"distance for {self.target:g}": [whole(row.distance) for row in self.overheads],
            "qubits": [whole(row.qubits) for row in self.overheads],
        }
        quality = f"chi^2/dof = {self.chi_squared:.1f}/{self.degrees_of_freedom}"
        fit = f"f = a (b p)^((d + 1) / 2) with a = {self.a}, b = {self.b}; {quality}."
        return table(
            columns, [f"{_stats.describe(self.labels)}.", fit, *(f"Caution: {note}." for note in self.notes)]
        )


def suppression(
    stats: StatsLike,
    *,
    target: float = 1e-12,
    at: float | Iterable[float] | None = None,
    x: str | None = None,
    estimate: str = "counts",
) -> Suppression:
    """Fits how one decoder's failures fall with distance, and extrapolates to a target.

    Args:
        stats: One family of curves, as for `threshold`, from plain or from weighted shots.
        target: The logical failure rate to reach.
        at: The physical rates to report. The default is those that were run.
        x: The label that holds the physical rate.
        estimate: As for `threshold`.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[3, 5, 7], noise="depolarizing", p=[0.001, 0.003])
        >>> stats = studies.run(studies.Campaign(points, shots=500, seed=0, rare=True), workers=1)
        >>> studies.suppression(stats, target=1e-12, at=0.001).overheads[0].distance.value
        11.0
    """
    return fit_suppression(_curves.one_family(stats, x, estimate), target, at)


def fit_suppression(
    family: Family, target: float = 1e-12, at: float | Iterable[float] | None = None
) -> Suppression:
    from scipy.special import chdtrc

    target = real("target", target, 1e-300, 1)
    used = (family.y > 0) & (family.x > 0) & (family.errors > 0) & (family.errors < family.y)
    orders = (family.sizes[used] + 1) / 2
    rates = family.x[used]
    values = family.y[used]
    logs = np.log(values)
    errors = family.errors[used] / values
    if len(np.unique(orders)) < 2:
        raise ValueError(
            "a fit needs failures at two sizes or more; far below threshold, collect them with rare"
        )
    # log f - order log p = log a + order log b
    best, covariance, chi_squared = line(orders, logs - orders * np.log(rates), errors)
    log_a, log_b = best
    is_rectangle = "rows" in family.rows[0].metadata
    count_qubits = None if is_rectangle else _QUBITS.get(family.labels.get("code", "rotated"))
    overheads = []
    for p in np.unique(rates) if at is None else [real("at", p, 1e-300) for p in as_list(at)]:
        slope = log_b + math.log(p)  # of log f against the order, which is -log Λ
        variance = covariance[1, 1]
        order = (math.log(target) - log_a) / slope if slope < 0 else math.inf
        spread = math.sqrt([1, order] @ covariance @ [1, order]) / -slope if slope < 0 else 0.0
        sizes = [2 * np.ceil(max(order + k * Z * spread, 1.0)) - 1 for k in (0, -1, 1)]
        at_this_rate = rates == p
        if len(np.unique(orders[at_this_rate])) > 1:
            own = line(orders[at_this_rate], logs[at_this_rate], errors[at_this_rate])
            slope = own.coefficients[1]
            variance = own.covariance[1, 1]
        qubits = None if count_qubits is None else _from_ends(*map(count_qubits, sizes))
        overheads.append(
            Overhead(float(p), factor=_exp(-slope, variance), distance=_from_ends(*sizes), qubits=qubits)
        )
    notes = []
    freedom = len(logs) - 2
    if freedom and chdtrc(freedom, chi_squared) < 0.01:
        notes.append("the fit is poor, and its extrapolation may be off by more than its interval")
    if not used.all():
        notes.append(f"{(~used).sum()} points with hardly a failure were left out")
    if doubted := sum(bool(_stats.unreliable(row)) for row in family.rows if row.has("rare")):
        notes.append(f"{doubted} points are not reliable")
    a, b = map(_exp, best, np.diag(covariance))
    return Suppression(
        a=a,
        b=b,
        chi_squared=chi_squared,
        degrees_of_freedom=freedom,
        target=target,
        overheads=tuple(overheads),
        labels=family.labels,
        notes=tuple(notes),
    )


class LineFit(NamedTuple):
    coefficients: Floats  # the intercept and the slope
    covariance: Floats  # which a poor fit widens
    chi_squared: float


def line(x: Floats, y: Floats, errors: Floats) -> LineFit:
    """The straight line through points with these standard errors."""
    design = np.stack([1 / errors, x / errors], axis=1)
    best = np.linalg.lstsq(design, y / errors)[0]
    chi_squared = float(((design @ best - y / errors) ** 2).sum())
    widening = max(1.0, chi_squared / max(len(x) - 2, 1))
    return LineFit(best, np.linalg.inv(design.T @ design) * widening, chi_squared)


def _exp(log: float, variance: float) -> Estimate:
    return around(math.exp(log), math.exp(log) * math.sqrt(variance))


def _from_ends(value: float, low: float, high: float) -> Estimate:
    error = float(high - low) / 2 / Z if high < math.inf else math.inf
    return Estimate(float(value), error=error, low=float(low), high=float(high))
