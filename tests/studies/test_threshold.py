import dataclasses
import json
import math

import numpy as np
import pytest
import sinter
from scipy.optimize import curve_fit

from tn_decoders import studies

from .synthetic import CRITICAL, NU, scaling_stats


def test_recovers_a_known_threshold():
    fit = studies.threshold(scaling_stats(0, shots=10**9))
    assert fit.value == pytest.approx(CRITICAL, abs=1e-5)
    assert fit.nu == pytest.approx(NU, abs=0.01)
    assert fit.coefficients == pytest.approx((0.25, 1, 1.2), rel=0.01)
    assert json.loads(fit.to_json())["value"] == fit.value


def test_intervals_cover_at_their_stated_rate():
    fits = [studies.threshold(scaling_stats(seed)) for seed in range(200)]
    assert 0.92 <= np.mean([fit.interval[0] <= CRITICAL <= fit.interval[1] for fit in fits]) <= 0.99
    spread = np.std([fit.value for fit in fits])
    assert np.mean([fit.statistical_error for fit in fits]) == pytest.approx(spread, rel=0.2)
    assert np.mean([fit.p_value for fit in fits]) == pytest.approx(0.5, abs=0.07)


def test_fit_and_jackknife_equal_a_plain_curve_fit():
    stats = scaling_stats(3)
    d, p, f, sigma = np.array(
        [(r.metadata["d"], r.metadata["p"], r.estimate().value, r.estimate().error) for r in stats]
    ).T

    def model(point, critical, nu, a, b, c):
        x = (point[1] - critical) * point[0] ** (1 / nu)
        return a + b * x + c * x * x

    def critical(keep):
        return curve_fit(model, (d[keep], p[keep]), f[keep], (0.1, 1.4, 0.1, 1, 1), sigma[keep])[0][0]

    left_out = np.array([critical(d != size) for size in (7, 11, 15, 21)])
    fit = studies.threshold(stats)
    assert fit.value == pytest.approx(critical(d > 0), abs=1e-6)
    expected = math.sqrt(3 / 4 * np.sum((left_out - left_out.mean()) ** 2))
    assert fit.jackknife_error == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("rates, verdict", [((0.07, 0.08, 0.09), "better"), ((0.11, 0.12, 0.13), "worse")])
def test_refuses_data_on_one_side(rates, verdict):
    for seed in range(10):
        with pytest.raises(ValueError, match=f"do not bracket a crossing.*{verdict}"):
            studies.threshold(scaling_stats(seed, rates))


def test_refuses_curves_that_only_noise_sets_apart():
    for seed in range(10):
        with pytest.raises(ValueError, match="do not bracket"):
            studies.threshold(scaling_stats(seed, (0.1025, 0.103, 0.1035), shots=500))


@pytest.mark.parametrize("few", [{"sizes": (7,)}, {"rates": (0.09, 0.11)}])
def test_refuses_too_few_points(few):
    with pytest.raises(ValueError, match="at least 2 sizes and 3 values"):
        studies.threshold(scaling_stats(0, **few))


def test_a_poor_fit_and_a_missing_jackknife_are_reported():
    rows = list(scaling_stats(0, sizes=(7, 21)))
    rows[1] = dataclasses.replace(rows[1], errors=rows[1].errors + 500)
    fit = studies.threshold(rows)
    assert fit.p_value < 1e-6
    assert fit.jackknife_error is None
    assert "poor" in str(fit)
    assert "three sizes" in str(fit)


def test_seeds_are_pooled_and_other_labels_are_not():
    one, two = scaling_stats(0, eta=1), scaling_stats(1, eta=1)
    ratio = studies.threshold([*one, *two]).statistical_error / studies.threshold(one).statistical_error
    assert 0.55 < ratio < 0.9
    with pytest.raises(ValueError, match="differ in eta"):
        studies.threshold([*one, *scaling_stats(1, eta=2)])
    with pytest.raises(ValueError, match="not independent"):
        studies.threshold([*one, *one])
    with pytest.raises(ValueError, match="not independent"):
        studies.threshold([*one, *scaling_stats(1, eta=1, rounds=5)])


def test_takes_sinters_stats_and_a_strength_that_falls():
    stats = scaling_stats(0)
    theirs = [
        sinter.TaskStats(
            r.strong_id, "x", {"d": r.metadata["d"], "beta": 1 - r.metadata["p"]}, r.shots, r.errors
        )
        for r in stats
    ]
    assert studies.threshold(theirs).value == pytest.approx(1 - studies.threshold(stats).value, abs=1e-6)


@pytest.mark.parametrize(
    "eta, published", [(0.5, 18.9), (1, 19.4), (10, 27.8), (100, 39.0), (1000, 45.6), (math.inf, 50.0)]
)
def test_hashing_bound_equals_tuckett_2019(eta, published):
    assert 100 * studies.hashing_bound(eta) == pytest.approx(published, abs=0.05)


def test_hashing_bound_of_any_pauli_channel():
    p = studies.hashing_bound(direction=(1, 2, 5))
    rates = np.array([1 - p, p / 8, p / 4, 5 * p / 8])
    assert -(rates * np.log2(rates)).sum() == pytest.approx(1)
    for bad in ({"eta": -1}, {"eta": math.nan}, {}, {"direction": (0, 0, 0)}, {"direction": (1, 2)}):
        with pytest.raises(ValueError, match="eta|direction"):
            studies.hashing_bound(**bad)
