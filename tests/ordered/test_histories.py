"""Histories of leakage, and whether a sweep kept them, as a bracket needs."""

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from benchmarks._ordered import surface
from tests.ordered.test_sampling import assert_alike


def leaky(circuit, heralds=True):
    rules = {"miss": 0.2} if heralds else {"heralds": False}
    return tnd.circuits.with_leakage(circuit, 0.01, relax=0.1, spread=0.1, **rules)


def test_histories_give_the_shots_of_the_sampler():
    problem = leaky(surface(3, 2, p=0.005))
    syndromes, observables, _ = problem.history_network().draw(20_000, np.random.default_rng(0))
    shots = problem.sample(20_000, seed=0)
    assert_alike(np.hstack([syndromes, observables]), np.hstack([shots.syndromes, shots.observables]))


@pytest.mark.parametrize("heralds", [True, False])
def test_a_history_is_kept_as_often_as_the_kept_mass_says(heralds):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.04
    )
    problem = leaky(circuit, heralds)
    syndromes, observables, histories = problem.history_network().draw(400, np.random.default_rng(1))
    exact = tnd.TNDecoder(problem, chi=None).cosets(syndromes).log_probs
    found = tnd.TNDecoder(problem)._kept(syndromes, histories, states=2)
    shares = np.exp(found.log_own - exact[np.arange(400), observables[:, 0].astype(int)])
    assert shares.max() < 1 + 1e-9
    assert shares.mean() < 0.9
    assert not found.kept[shares == 0].any()
    assert abs(found.kept.sum() - shares.sum()) < 3.5 * np.sqrt((shares * (1 - shares)).sum())


def test_only_leakage_alone_has_histories():
    assert tnd.NoisyCircuit(surface(3, p=0.01)).history_network() is None
    assert tnd.circuits.with_loss(leaky(surface(3, 1)), 0.01).history_network() is None
