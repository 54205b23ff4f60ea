"""Rare failures of several kinds in one model, and the errors that are drawn to reach them."""

import itertools

import numpy as np
import pytest
import stim

from benchmarks.rare_failures import mixed_model
from tests.oracles.detectors import enumerated_model
from tests.oracles.examples import memory, model
from tn_decoders import studies
from tn_decoders.problems import as_problem
from tn_decoders.studies.importance import _choice, _families

ONE_THREAD = {"ml": "tn:threads=1", "seed": 0}


def chain(length, p, first=0):
    ends = ["L0", *(f"D{first + d}" for d in range(length - 1)), ""]
    return ";".join(f"error({p}) {a} {b}" for a, b in itertools.pairwise(ends))


def exact_rate(dem):
    return np.sort(enumerated_model(dem))[:, :-1].sum()


@pytest.mark.parametrize("method", ["direct", "splitting"])
def test_an_undetected_fault_is_added_to_a_chain_of_common_ones(method):
    dem = model(chain(7, 0.001) + "; error(1e-9) L0")
    score = studies.rare(dem, shots=500, method=method, **ONE_THREAD)["tn"]
    assert exact_rate(dem) == pytest.approx(1.035e-9, rel=1e-3)
    assert score.reliable and score.failure_rate.low < exact_rate(dem) < score.failure_rate.high
    assert score.failure_rate.value == pytest.approx(1.035e-9, rel=0.015)


@pytest.mark.parametrize("method", ["direct", "splitting"])
def test_reliable_estimates_hold_on_models_of_mixed_rates(method):
    scores = [
        studies.rare(mixed_model(seed), shots=1000, method=method, **ONE_THREAD)["tn"] for seed in range(5)
    ]
    assert sum(score.reliable for score in scores) >= 4
    for seed, score in enumerate(scores):
        rate = score.failure_rate
        assert not score.reliable or abs(rate.value - exact_rate(mixed_model(seed))) < 4 * rate.error


def test_a_family_that_heat_hides_and_the_list_cuts_short_is_not_called_reliable(monkeypatch):
    # Each of these rare faults is mistaken for a less rare one. Their hyperedges rule out matching.
    triples = [" ".join(f"D{d}" for d in each) for each in itertools.combinations(range(6, 12), 3)]
    rare = ";".join(f"error(1e-9) {each}; error(1e-10) {each} L0" for each in triples)
    dem = model(f"{chain(7, 0.001)}; {rare}")
    whole = studies.rare(dem, shots=300, method="splitting", **ONE_THREAD)["tn"]
    assert whole.reliable and whole.failure_rate.value == pytest.approx(exact_rate(dem), rel=0.05)

    monkeypatch.setattr(_families, "_MOST_CORES", 10)
    cut = studies.rare(dem, shots=300, method="splitting", **ONE_THREAD)
    assert not cut["tn"].reliable and "two starts disagree" in str(cut)


def test_a_circuit_without_noise_never_fails():
    result = studies.rare(
        stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2), ["tn", "mwpm"]
    )
    assert result["tn"].reliable and result["mwpm"].failure_rate == studies.Estimate(0, 0, 0, 0)
    assert "more shots" not in str(result)


def test_planted_errors_come_up_as_often_as_their_weights_say():
    ladder = "D0 L0", "D1 L0", "D0 D1", "D0 D2", "D1 D3", "D0 D3", "D2 D3", "D2", "D3"
    rates = np.linspace(0.02, 0.1, len(ladder))
    dem = model(";".join(f"error({p}) {each}" for p, each in zip(rates, ladder, strict=True)))
    walk, rng = as_problem(dem).walk(), np.random.default_rng(0)
    (chains,) = _choice._chains(dem, walk)
    states = chains.planted(walk.draw(100_000, 1.0, rng), rng)
    shots = walk.shots(states)
    cells = np.hstack([shots.observables, shots.syndromes]) @ [1, 2, 4, 8, 16]
    weights = 1 / chains.excess(states) / len(states)
    misses = np.bincount(cells, weights) - enumerated_model(dem).ravel()
    assert (abs(misses) < 4 * np.sqrt(np.bincount(cells, weights**2))).all()


def test_chains_are_planted_only_where_the_layers_hold_them():
    def has_chains(problem):
        return bool(_choice._chains(problem, as_problem(problem).walk()))

    assert has_chains(memory(5, 5, 0.001))
    # The shortcut puts D7 in the first layer, so that the whole chain would have to step back.
    assert not has_chains(model(chain(12, 0.3) + "; error(1e-5) D7 L0"))
    assert not has_chains(model(chain(7, 0.001) + "; error(1e-4) D0 D1 ^ D3 D4"))
