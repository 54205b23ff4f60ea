"""The critical-exponent fit of a threshold, and the hashing bound beside it.

Near the threshold p_c the failure rate of size d depends only on x = (p - p_c) d^(1/nu). The fit
is f = A + B x + C x^2 (Wang, Harrington and Preskill 2003), with a jackknife over sizes as in
Tuckett, Bartlett and Flammia 2018.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._util.shaped import Bits
from . import _curves, _stats
from ._curves import Family, StatsLike
from ._estimates import Floats, Z
from ._report import Report, table

_PARAMETERS = 5
_EXPONENTS = (0.1, 3.0)  # the range of 1 / nu
_POOR_FIT = 0.01


@dataclass(frozen=True)
class Threshold(Report):
    """The result of `threshold`.

    Attributes:
        value: The threshold.
        error: The larger of the next two, which is the one to quote.
        statistical_error: One standard deviation from shot noise, scaled up by
            `sqrt(chi_squared / degrees_of_freedom)` where that exceeds 1.
        jackknife_error: The spread when each size is left out in turn. None with two sizes.
        interval: The 95 % interval from `statistical_error`. It knows nothing of finite size.
        nu: The critical exponent.
        nu_error: Its standard deviation.
        coefficients: A, B and C of the fitted quadratic.
        chi_squared: The weighted sum of squared residuals.
        degrees_of_freedom: The number of points less five.
        p_value: The chance of a worse fit if the model is right.
        sizes: The sizes that were fitted.
        x: The name of the noise strength.
        estimate: Which estimate of the failure rate was fitted.
        labels: What the fitted rows share.
        hashing_bound: That of the noise, if it is biased, depolarizing or phase flips.
        notes: Reasons for caution.
    """

    value: float
    error: float
    statistical_error: float
    jackknife_error: float | None
    interval: tuple[float, float]
    nu: float
    nu_error: float
    coefficients: tuple[float, ...]
    chi_squared: float
    degrees_of_freedom: int
    p_value: float
    sizes: tuple[float, ...]
    x: str
    estimate: str
    labels: Mapping[str, Any]
    hashing_bound: float | None
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return _table([self])


@dataclass(frozen=True)
class Thresholds(Report):
    """The fits of several families."""

    fits: tuple[Threshold, ...]

    def __str__(self) -> str:
        return _table(self.fits)


def _table(fits: Sequence[Threshold]) -> str:
    """Several fits, one to a line."""
    shared, varying = _stats.split_labels([fit.labels for fit in fits])

    def short(value: float | None, digits: int) -> str | None:
        return None if value is None else f"{value:.{digits}g}"

    columns: dict[str, list[object]] = {f"{k} ": [f.labels.get(k) for f in fits] for k in varying}
    columns |= {
        "threshold": [f"{fit.value:.5g} +- {fit.error:.2g}" for fit in fits],
        "95 % interval": ["[{:.5g}, {:.5g}]".format(*fit.interval) for fit in fits],
        "jackknife": [short(fit.jackknife_error, 2) for fit in fits],
        "nu": [f"{fit.nu:.2f} +- {fit.nu_error:.2f}" for fit in fits],
        "chi^2/dof": [f"{fit.chi_squared:.1f}/{fit.degrees_of_freedom}" for fit in fits],
        "p-value": [short(fit.p_value, 2) for fit in fits],
        "sizes": [" ".join(f"{size:g}" for size in fit.sizes) for fit in fits],
        "hashing bound": [short(fit.hashing_bound, 4) for fit in fits],
    }
    notes = [f"{_stats.describe({**shared, 'x': fits[0].x, 'estimate': fits[0].estimate})}."]
    for fit in fits:
        own = _stats.describe({key: fit.labels.get(key) for key in varying})
        notes += [f"Caution{f' ({own})' if own else ''}: {note}." for note in fit.notes]
    return table(columns, notes)


def threshold(stats: StatsLike, *, x: str | None = None, estimate: str = "counts") -> Threshold:
    """Fits the threshold of one decoder on one family of codes.

    Args:
        stats: What `run` or `read_stats` returns, a statistics file, or
            `sinter.TaskStats`. Narrow it down to one family with `Statistics.where`.
        x: The label that holds the noise strength. The default is `p`, or else the one number
            that varies besides the size `d`.
        estimate: `"counts"`, `"posterior"`, `"infidelity"` or `"diamond"`.

    Raises:
        ValueError: If the data do not bracket a crossing, or are too few to fit.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[5, 9], noise="phase-flip", p=[0.07, 0.09, 0.11, 0.13])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=10_000, seed=0), workers=1)
        >>> round(studies.threshold(stats).value, 2)
        0.1
    """
    return fit_family(_curves.one_family(stats, x, estimate))


class _Points(NamedTuple):
    """Failure rates, with an entry for each point in every field."""

    sizes: Floats
    strengths: Floats
    values: Floats
    errors: Floats

    def where(self, chosen: Bits) -> _Points:
        return _Points(*(field[chosen] for field in self))


def fit_family(family: Family) -> Threshold:
    """The fit of one family of curves."""
    from scipy.special import chdtrc

    data = _Points(sizes=family.sizes, strengths=family.x, values=family.y, errors=family.errors)
    sizes = np.unique(family.sizes)
    freedom = len(family.x) - _PARAMETERS
    if len(sizes) < 2 or len(np.unique(family.x)) < 3 or freedom < 1:
        raise ValueError(
            f"a threshold needs 6 points over at least 2 sizes and 3 values of {family.x_name}; "
            f"got {len(family.x)} over {len(sizes)} and {len(np.unique(family.x))}"
        )
    if not np.all(np.isfinite(data)) or family.errors.min() <= 0:
        raise ValueError(f"some points have no spread in the {family.estimate} estimate; fit counts")
    best, chi_squared, covariance = _fit(data, _rough_fit(data))
    _check_bracket(data, best[0], family.x_name)
    spread = np.sqrt(np.diag(covariance) * max(1.0, chi_squared / freedom))
    jackknife = _jackknife(data, best)
    p_value = float(chdtrc(freedom, chi_squared))
    value, statistical = float(best[0]), float(spread[0])
    return Threshold(
        value=value,
        error=max(statistical, jackknife or 0.0),
        statistical_error=statistical,
        jackknife_error=jackknife,
        interval=(value - Z * statistical, value + Z * statistical),
        nu=float(1 / best[1]),
        nu_error=float(spread[1] / best[1] ** 2),
        coefficients=tuple(best[2:].tolist()),
        chi_squared=chi_squared,
        degrees_of_freedom=freedom,
        p_value=p_value,
        sizes=tuple(sizes.tolist()),
        x=family.x_name,
        estimate=family.estimate,
        labels=family.labels,
        hashing_bound=_bound_of(family),
        notes=_notes(family, p_value, jackknife, float(best[1])),
    )


def _powers(data: _Points, critical: float, exponent: float) -> Floats:
    """1, x and x^2 of each point, over its error."""
    x = (data.strengths - critical) * data.sizes**exponent
    return np.vander(x, 3, increasing=True) / data.errors[:, None]


def _rough_fit(data: _Points) -> Floats:
    """The best of some trial values of p_c and 1 / nu. Given those, the rest is linear."""
    target = data.values / data.errors
    trials = []
    for critical in np.linspace(data.strengths.min(), data.strengths.max(), 15):
        for exponent in (0.4, 0.7, 1.2):
            powers = _powers(data, critical, exponent)
            quadratic = np.linalg.lstsq(powers, target)[0]
            trials.append([np.sum((powers @ quadratic - target) ** 2), critical, exponent, *quadratic])
    return np.array(min(trials)[1:])


def _fit(data: _Points, start: Floats) -> tuple[Floats, float, Floats]:
    """The parameters (p_c, 1 / nu, A, B, C), chi squared, and the covariance."""
    from scipy.optimize import least_squares

    def residuals(theta: Floats) -> Floats:
        return _powers(data, theta[0], theta[1]) @ theta[2:] - data.values / data.errors

    lower = np.full(_PARAMETERS, -np.inf)
    upper = np.full(_PARAMETERS, np.inf)
    lower[1], upper[1] = _EXPONENTS
    result = least_squares(residuals, start, bounds=(lower, upper), x_scale="jac")
    # Columns of very different size would otherwise look singular.
    scale = np.maximum(np.linalg.norm(result.jac, axis=0), 1e-300)
    inverse = np.linalg.pinv(result.jac / scale) / scale[:, None]
    return result.x, float(2 * result.cost), inverse @ inverse.T


def _jackknife(data: _Points, best: Floats) -> float | None:
    subsets = [data.where(data.sizes != size) for size in np.unique(data.sizes)]
    if len(subsets) < 3 or min(len(subset.sizes) for subset in subsets) < _PARAMETERS:
        return None
    values = [_fit(subset, best)[0][0] for subset in subsets]
    return float(np.sqrt((len(values) - 1) * np.var(values)))


def _trend(data: _Points) -> float:
    """How surely failure grows with size at equal noise, in standard deviations."""
    sizes, strengths, values, errors = data
    if len(np.unique(sizes)) < 2:
        return 0.0
    scaled = (strengths - strengths.mean()) / (np.ptp(strengths) or 1.0)
    noise_alone = np.vander(scaled, 3) / errors[:, None]
    size = np.log(sizes) / errors
    own = size - noise_alone @ np.linalg.lstsq(noise_alone, size)[0]
    norm = np.linalg.norm(own)
    return float(own @ (values / errors) / norm) if norm > 1e-8 * np.linalg.norm(size) else 0.0


def _check_bracket(data: _Points, critical: float, name: str) -> None:
    """Refuses unless larger codes are clearly better on one side and worse on the other."""
    below = _trend(data.where(data.strengths < critical))
    above = _trend(data.where(data.strengths > critical))
    if below * above < 0 and min(abs(below), abs(above)) > 1 and abs(below - above) > 4:
        return
    overall = _trend(data)
    if abs(overall) > 3:
        verdict = f"larger codes do {'worse' if overall > 0 else 'better'}, and nowhere clearly the reverse"
    else:
        verdict = "the sizes are not clearly apart on both sides"
    raise ValueError(
        f"the data do not bracket a crossing: for {name} from {data.strengths.min():g} to "
        f"{data.strengths.max():g}, {verdict}. Widen the range, or take more shots"
    )


def _notes(family: Family, p_value: float, jackknife: float | None, exponent: float) -> tuple[str, ...]:
    notes = []
    if p_value < _POOR_FIT:
        notes.append("the fit is poor; narrow the range, or leave out the smallest size")
    if jackknife is None:
        notes.append("a jackknife needs three sizes, so drift with size is not measured")
    if min(abs(exponent - limit) for limit in _EXPONENTS) < 1e-3:
        notes.append("nu is at the end of its range, so the data do not determine it")
    if family.estimate == "posterior":
        notes += [f"the posterior estimate is in doubt, as {why}" for why in _stats.doubts(family.rows)]
    if flagged := sum(row.flagged for row in family.rows):
        notes.append(f"{flagged} of {sum(row.shots for row in family.rows)} shots are flagged")
    return tuple(notes)


def bias_of(labels: Mapping[str, Any]) -> float | None:
    """The bias eta of the noise that `labels` name, if it has one."""
    name = str(labels.get("noise"))
    if name == "biased" and "eta" in labels:
        return float(labels["eta"])
    return {"depolarizing": 0.5, "phase-flip": math.inf}.get(name)


def _bound_of(family: Family) -> float | None:
    if family.x_name != "p" or "code" not in family.labels:
        return None
    eta = bias_of(family.labels)
    return None if eta is None else hashing_bound(eta)


def hashing_bound(eta: float | None = None, *, direction: Sequence[float] | None = None) -> float:
    """The error probability at which a Pauli channel's entropy reaches one bit.

    Random stabilizer codes correct any weaker noise of that kind. For noise of one Pauli alone the
    bound is 1/2, which a code reaches only if all its checks see that Pauli.

    Args:
        eta: The bias pZ / (pX + pY), with pX = pY. 0.5 is depolarizing.
        direction: In its place, the proportions of X, Y and Z.

    Examples:
        >>> from tn_decoders import studies
        >>> round(studies.hashing_bound(10), 3)
        0.278
    """
    from scipy.optimize import brentq
    from scipy.special import entr

    if (eta is None) == (direction is None):
        raise ValueError("give either eta or direction")
    if eta is not None:
        if not eta >= 0:
            raise ValueError(f"eta must be 0 or more, or infinity; got {eta!r}")
        direction = (0.0, 0.0, 1.0) if math.isinf(eta) else (0.5, 0.5, eta)
    shares = np.asarray(direction, dtype=float)
    if shares.shape != (3,) or not (shares.min() >= 0 and 0 < shares.sum() < math.inf):
        raise ValueError(f"direction must be three proportions, none negative; got {direction!r}")
    shares = shares / shares.sum()

    def excess(p: float) -> float:
        return float(entr([1 - p, *(p * shares)]).sum()) - math.log(2)

    return 0.5 if excess(0.5) <= 0 else float(brentq(excess, 0.0, 0.5, xtol=1e-14))
