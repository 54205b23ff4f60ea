"""The bracket against the failure rate of exact maximum likelihood, summed over every syndrome."""

import math

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tests.oracles.cosets import enumerated
from tests.oracles.detectors import enumerated_model
from tests.oracles.examples import memory
from tn_decoders import codes, noise, studies
from tn_decoders.cli import main

CIRCUIT = memory(3, 2, 0.02)
CODE = tnd.NoisyCode(codes.rotated(3, 5), noise.biased(0.12, 3))
CRIPPLED = "tn:engine=sparse,max_states=1,threads=1"


def ml_rate(joint):
    return np.sort(joint)[:, :-1].sum()


def exact_rate(problem):
    if problem is CODE:
        return ml_rate(enumerated(CODE.code, CODE.pauli_rates()))
    return ml_rate(enumerated_model(problem.detector_error_model()))


@pytest.mark.parametrize("problem", [CIRCUIT, CODE], ids=["circuit", "code"])
def test_the_bracket_holds_the_exact_rate_however_little_is_kept(problem):
    exact = exact_rate(problem)
    tight = studies.bracket(problem, shots=4000, seed=0, threads=1)
    loose = studies.bracket(problem, shots=4000, seed=0, threads=1, states=3, engine="sparse", max_states=3)
    for found in tight, loose:
        assert found.lower.value - 3 * found.lower.error < exact < found.upper.value + 3 * found.upper.error
    assert loose.lower.value < tight.lower.value > 0.98 * tight.upper.value


def test_a_decoder_that_breaks_ties_its_own_way_or_errs_leaves_the_lower_end_tight():
    # On an even distance, half of the failures are ties. The table always predicts no flip.
    problem = tnd.NoisyCode(codes.rotated(2, 4), noise.depolarizing(0.1))
    exact = ml_rate(enumerated(problem.code, problem.pauli_rates()))
    idle = {"idle": lambda syndromes: np.zeros((len(syndromes), 2), dtype=bool)}
    for decoders, reference in ("tn", None), (idle, "idle"):
        found = studies.compare(
            problem, decoders, shots=5000, seed=0, bracket=True, reference=reference
        ).bracket
        assert abs(found.lower.value - exact) < 3 * found.lower.error
    assert found.upper.low > 1.2 * exact


def test_leakage_is_bracketed():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.06
    )
    problem = tnd.circuits.with_leakage(circuit, 0.03, relax=0.1, heralds=False)
    syndromes = np.arange(64)[:, None] >> np.arange(6) & 1
    exact = ml_rate(np.exp(tnd.TNDecoder(problem, chi=None).cosets(syndromes).log_probs))
    tight, loose = (studies.bracket(problem, shots=2000, seed=0, threads=1, states=n) for n in (4096, 1))
    assert abs(tight.lower.value - exact) < 3 * tight.lower.error
    assert loose.lower.value < tight.lower.value == tight.upper.value


def test_erasures_reach_the_sweep():
    # Of the 2 x 2 code's qubits, two erased ones hide one logical operator, and three or four hide both.
    p = 0.3
    exact = 6 * p**2 * (1 - p) ** 2 / 2 + (4 * p**3 * (1 - p) + p**4) * 3 / 4
    found = studies.bracket(tnd.NoisyCode(codes.rotated(2), noise.erasure(p)), shots=4000, seed=0)
    assert found.lower.value - 3 * found.lower.error < exact < found.upper.value + 3 * found.upper.error
    assert found.lower.value > 0.4 * exact


def test_drawn_errors_are_outcomes_of_the_table_that_give_their_shots():
    rates = np.tile([[0.2, 0.5, 0.3, 0.0], [0.9, 0.05, 0.0, 0.05], [0.0, 0.0, 1.0, 0.0]], (3, 1))
    view = tnd.NoisyCode(codes.rotated(3), noise.PauliNoise(rates, "uneven")).fault_view()
    walk = view.walk()
    states = walk.draw(4000, 1.0, np.random.default_rng(0))
    outcomes, shots = walk.outcomes(states), walk.shots(states)
    assert (view.table.flipped_by(outcomes) == np.hstack([shots.syndromes, shots.observables])).all()
    assert np.bincount(outcomes.ravel(), minlength=36) / 4000 == pytest.approx(rates.ravel(), abs=0.03)


def test_compare_bounds_what_each_decoder_loses():
    result = studies.compare(CODE, ["tn", "mwpm"], shots=20_000, seed=0, bracket=True, posterior=False)
    loss = result["mwpm"].failure_rate.value / exact_rate(CODE)
    assert 1 < result["mwpm"].least_loss.low < loss * 1.1 and loss * 0.9 < result["mwpm"].most_loss.high
    assert result.bracket.upper == result["tn"].failure_rate and "over ML, at most" in str(result)


def test_misses_of_the_search_are_counted_apart():
    problem = tnd.NoisyCode(codes.color(5), noise.depolarizing(0.1))
    decoders = {"good": "tn-sparse", "poor": CRIPPLED}
    result = studies.compare(problem, decoders, shots=1000, seed=0, posterior=False)
    assert result["poor"].misses > 10 and result["good"].misses == 0 < result["good"].audited
    assert "not of ML" in str(result)


def test_a_contraction_is_audited_at_twice_its_chi():
    problem = tnd.NoisyCode(codes.rotated(7), noise.depolarizing(0.1))
    result = studies.compare(problem, ["tn-chi1", "tn-chi16"], shots=200, seed=0, posterior=False)
    assert result["tn-chi1"].misses > 2 and result["tn-chi16"].misses == 0


def test_rare_brackets_its_weighted_failures():
    problem = tnd.NoisyCode(CODE.code, noise.biased(1e-4, 3))
    exact = ml_rate(enumerated(problem.code, problem.pauli_rates()))
    result = studies.rare(problem, shots=300, seed=0, bracket=True, ml="tn:threads=1")
    assert result.bracket.lower.low < exact < result.bracket.upper.high < 2 * result.bracket.lower.low
    assert result["tn"].most_loss.value == pytest.approx(1)


def test_rare_brackets_the_rate_behind_a_crippled_decoder():
    word = np.isin(np.arange(23), [0, 1, 2, 3, 4, 7, 10, 12])
    golay = tnd.CheckMatrix([np.roll(word, shift) for shift in range(11)], 0.003, np.ones((1, 23)))
    exact = math.comb(23, 4) * 0.003**4 * 0.997**19  # a perfect code; five flips add under 1 %
    poor = studies.rare(golay, {"poor": CRIPPLED}, shots=150, seed=0, bracket=True)
    assert poor.bracket.lower.low < exact < poor.bracket.upper.low and poor["poor"].misses > 0.5


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (tnd.NoisyCode(codes.rotated(3), noise.amplitude_damping(0.1)), "no definite error"),
        (tnd.NoisyCode(codes.rotated(3), noise.ising(beta=1, h=1, j1=1)), "independent Pauli faults"),
        (studies.Experiment(CIRCUIT, np.zeros((1, 16)), [[0]]), "recorded shots have no bracket"),
    ],
)
def test_a_problem_without_a_bracket_is_told_why(problem, reason):
    with pytest.raises(ValueError, match=reason):
        studies.compare(problem, "tn", bracket=True)


@pytest.mark.parametrize("states", [0, 2.5, 10**9])
def test_states_are_checked_at_once(states):
    with pytest.raises((ValueError, TypeError), match="bracket's"):
        studies.bracket(CIRCUIT, shots=10, states=states)


@pytest.mark.parametrize("command", ["compare", "rare"])
def test_the_commands_take_the_flag(command, capsys):
    problem = "-d 3 --noise depolarizing --p 0.05"
    assert main(f"{command} {problem} --shots 200 --seed 0 --bracket".split()) == 0
    assert "Exact ML fails at least" in capsys.readouterr().out
