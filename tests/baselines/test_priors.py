"""A baseline with each shot's own rates answers as one that was built from a model with those rates."""

import numpy as np
import pytest

import tn_decoders as tnd
from tests.oracles.examples import memory, model
from tn_decoders.problems import as_problem

DEM = memory(3, 2, 0.01).detector_error_model(decompose_errors=True).flattened()


def heralded_shots():
    """Three sets of rates, with some errors at 1/2 and above, and shots from each."""
    rng = np.random.default_rng(0)
    base = as_problem(DEM).mechanisms.probabilities
    rates = np.where(rng.random((3, len(base))) < 0.04, rng.choice([0.4, 0.5, 0.9], (3, len(base))), base)
    models = [as_problem(DEM).with_priors(row) for row in rates]
    syndromes = [each.compile_sampler(seed=0).sample(40)[0] for each in models]
    return models, syndromes, np.repeat(rates, 40, axis=0)


@pytest.mark.parametrize("name", ["mwpm", "correlated-mwpm"])
def test_priors_act_as_the_rates_of_the_model(name):
    models, syndromes, priors = heralded_shots()
    expected = np.vstack(
        [tnd.baselines.get(name, m).decode_batch(s) for m, s in zip(models, syndromes, strict=True)]
    )
    decoder = tnd.baselines.get(name, DEM)
    assert (decoder.decode_batch(np.vstack(syndromes), priors=priors) == expected).all()
    assert (decoder.decode_batch(np.vstack(syndromes)) != expected).any()


def test_gaps_follow_the_priors():
    matching = tnd.baselines.get("mwpm", model("error(0.1) D0 L0; error(0.1) D0"))
    found = matching.gaps([[1], [1]], priors=[[0.5, 0.1], [0.1, 0.8]])
    assert found.predictions.tolist() == [[True], [False]]
    assert found.gap == pytest.approx(np.log([9, 36]), abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "priors", "message"),
    [
        (memory(3, 1, 0.01), [[0.1]], "built from a detector error model"),
        (model("error(0.1) D0 L0"), [[0.1, 0.1]], r"shape \(1, 1\)"),
        (model("error(0.1) D0 L0"), [[1.5]], r"lie in \[0, 1\]"),
        (model("error(0.1) D0 L0; error(0) D0 D1 D2"), [[0.1, 0.1]], "error 1 is a hyperedge"),
    ],
)
def test_priors_that_cannot_be_used_are_refused(problem, priors, message):
    with pytest.raises(ValueError, match=message):
        tnd.baselines.get("mwpm", problem).decode_batch(np.zeros((1, problem.num_detectors)), priors=priors)
