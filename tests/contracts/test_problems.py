"""What every `Problem` and every `NoiseModel` must do."""

import pickle

import numpy as np
import pytest
from scipy.stats import chisquare

import tn_decoders as tnd
from tests.contracts.kinds import CODE, NOISES, PROBLEMS, implementations
from tests.oracles.detectors import every_syndrome
from tn_decoders.problems import NoiseModel, Problem, as_problem
from tn_decoders.problems.models import model_of


def test_every_implementation_is_covered():
    assert {type(as_problem(problem)) for problem in PROBLEMS.values()} >= implementations(Problem)
    models = {type(problem._model) for problem in PROBLEMS.values() if isinstance(problem, tnd.NoisyCode)}
    assert models >= implementations(NoiseModel)


@pytest.mark.parametrize("name", PROBLEMS)
def test_shots_follow_the_network(name):
    problem = as_problem(PROBLEMS[name])
    cosets = tnd.TNDecoder(problem, chi=None).cosets(every_syndrome(problem.num_detectors))
    joint = np.exp(cosets.log_probs).T.ravel()
    assert joint.sum() == pytest.approx(1)
    shots = problem.sample(20_000, seed=1)
    bits = np.hstack([shots.syndromes, shots.observables])
    counts = np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=len(joint))
    assert not counts[joint == 0].any()
    common = joint * len(shots) > 5
    expected = joint[common] / joint[common].sum() * counts[common].sum()
    assert chisquare(counts[common], expected).pvalue > 1e-3


@pytest.mark.parametrize("name", PROBLEMS)
def test_sizes_seeds_and_identity(name):
    problem = as_problem(PROBLEMS[name])
    model, again = problem.matching_model(), pickle.loads(pickle.dumps(problem.copy()))
    sizes = problem.num_detectors, problem.num_observables
    assert (model.num_detectors, model.num_observables) == sizes
    assert problem.sample(0).syndromes.shape == (0, sizes[0])
    assert (problem.sample(50, seed=2).syndromes == again.sample(50, seed=2).syndromes).all()
    assert [as_problem(other).identity() for other in PROBLEMS.values()].count(problem.identity()) == 1
    assert as_problem(problem.given).identity() == problem.identity()


@pytest.mark.parametrize("name", NOISES)
def test_marginals_are_distributions_over_the_paulis_that_occur(name):
    model = model_of(CODE, NOISES[name])
    rates = model.pauli_rates()
    assert rates.shape == (CODE.num_qubits, 4) and (rates >= 0).all()
    np.testing.assert_allclose(rates.sum(axis=1), 1)
    # A Pauli that has no weight on any qubit cannot fire the checks that only it fires.
    fired = model.sample(2000, np.random.default_rng(0), None).syndromes.any(axis=0)
    singles = np.array([np.eye(CODE.num_qubits, dtype=int)[q] * p for q, p in np.argwhere(rates > 0.01)])
    assert (fired == CODE.measure(singles)[0].any(axis=0)).all()


def test_long_arrays_of_integers_have_their_own_identity():
    code, identities = tnd.codes.rotated(19), set()
    for qubit in 150, 151:
        rates = np.tile([1, 0, 0, 0], (code.num_qubits, 1))
        rates[qubit] = 0, 1, 0, 0
        identities.add(tnd.NoisyCode(code, tnd.noise.PauliNoise(rates, "")).identity())
    assert len(identities) == 2
