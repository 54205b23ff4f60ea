"""The complementary gap against the lightest set of edges in each class, by enumeration."""

import numpy as np
import pytest

import tn_decoders as tnd
from tests.oracles.examples import model


def random_graph(seed):
    """Two observables whose edges are pushed off the boundary at random, and some rates above 1/2."""
    rng = np.random.default_rng(seed)
    sides = rng.integers(2, size=(6, 2))
    pairs = {tuple(sorted(rng.choice(6, 2, replace=False))) for _ in range(6)}
    rows = [([a, b], sides[a] ^ sides[b]) for a, b in sorted(pairs)]
    rows += [([a], rng.integers(2, size=2)) for a in rng.choice(6, 5, replace=False)]
    checks = np.array([np.isin(np.arange(6), ends) for ends, _ in rows]).T
    rates = rng.choice([0.02, 0.7], len(rows), p=[0.85, 0.15]) * rng.uniform(0.5, 1.2, len(rows))
    return checks.astype(int), rates, np.array([flips for _, flips in rows]).T


@pytest.mark.parametrize("seed", range(12))
def test_gaps_equal_the_lightest_edges_of_each_class(seed):
    checks, rates, observables = random_graph(seed)
    errors = np.arange(1 << len(rates))[:, None] >> np.arange(len(rates)) & 1
    weights = errors @ np.log((1 - rates) / rates)
    lightest = np.full((64, 4), np.inf)
    np.minimum.at(
        lightest, (errors @ checks.T % 2 @ (1 << np.arange(6)), errors @ observables.T % 2 @ [1, 2]), weights
    )
    possible = np.flatnonzero(np.isfinite(lightest).any(axis=1))
    lightest = lightest[possible]

    matching = tnd.baselines.get("mwpm", tnd.CheckMatrix(checks, rates, observables))
    found = matching.gaps(possible[:, None] >> np.arange(6) & 1)
    ranked = np.sort(lightest)
    np.testing.assert_allclose(found.gap, ranked[:, 1] - ranked[:, 0], atol=1e-4)
    first = abs(lightest[:, [1, 3]].min(axis=1) - lightest[:, [0, 2]].min(axis=1))
    np.testing.assert_allclose(found.observable_gaps[:, 0], first, atol=1e-4)
    assert (found.predictions @ [1, 2] == lightest.argmin(axis=1)).all()


def test_an_observable_off_the_boundary_is_refused():
    ring = model("error(0.1) D0 D1 L0; error(0.1) D1 D2; error(0.1) D0 D2")
    with pytest.raises(ValueError, match="does not lie on a boundary"):
        tnd.baselines.get("mwpm", ring).gaps([[0, 0, 0]])
