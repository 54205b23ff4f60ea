import pickle

import numpy as np
import pytest
from scipy import stats

import tn_decoders as tnd
from tests.oracles.cosets import enumerated, ising_distribution, ising_enumerated
from tests.oracles.density import PAULIS, logical_channels, random_kraus
from tn_decoders import codes, noise


def fit(shots, joint):
    """The p-value of a χ² test of syndromes and classes together, with the rare outcomes pooled."""
    outcomes = 4 * (shots.syndromes @ (1 << np.arange(shots.syndromes.shape[1]))) + shots.observables @ [1, 2]
    observed, expected = np.bincount(outcomes, minlength=joint.size), joint.ravel() * len(outcomes)
    assert not observed[expected < 1e-9].any()
    common = expected >= 5
    common[np.flatnonzero(common)[0]] = False  # keeps the pool from being empty
    pooled = ([*counts[common], counts[~common].sum()] for counts in (observed, expected))
    return stats.chisquare(*pooled).pvalue


def test_pauli_samples_follow_enumeration():
    code = codes.rotated(2, 3, deformation="xy")
    rates = noise.pauli(np.linspace(0, 0.2, 6), 0.05, np.linspace(0.3, 0, 6))
    assert fit(tnd.NoisyCode(code, rates).sample(20_000, seed=0), enumerated(code, rates.rates)) > 0.001


@pytest.mark.parametrize(
    ("code", "channel"),
    [
        (codes.rotated(3), noise.amplitude_damping(0.39)),
        (codes.rotated(3), noise.amplitude_damping(1)),
        (codes.rotated(3, 2, deformation="xzzx"), noise.kraus(random_kraus(np.random.default_rng(0)))),
        (codes.planar(2, 3), noise.rotation(0.3)),
    ],
    ids=repr,
)
def test_channel_samples_follow_the_density_matrix(code, channel):
    kets = PAULIS[[0, 3, 1, 2]].mT.reshape(4, 4)
    joint = np.einsum("pi,sij,pj->sp", kets.conj(), logical_channels(code, channel.operators), kets).real / 4
    shots = tnd.NoisyCode(code, channel).sample(20_000, seed=1)
    assert shots.chi is None and fit(shots, joint) > 0.001


@pytest.mark.parametrize(("chi", "tolerance"), [(None, 1e-9), (16, 0.1)])
def test_the_sampler_draws_each_syndrome_with_the_decoders_probability(chi, tolerance):
    problem = tnd.NoisyCode(codes.rotated(7, 8), noise.amplitude_damping(0.3))
    sampler = problem._model.sampler.sampler
    draws = sampler.at(sampler.bond(chi)).draw(20, np.random.default_rng(2))
    syndromes = problem._model.sampler.read(draws.variants.swapaxes(1, 2))
    exact = tnd.TNDecoder(problem, chi=None).channels(syndromes).log_prob
    assert abs(draws.log_prob - exact).mean() < tolerance


@pytest.mark.parametrize("code", [codes.rotated(3, 5), codes.rotated(4, 3), codes.planar(3)], ids=repr)
def test_ising_samples_and_marginals_follow_enumeration(code):
    ising = noise.ising(beta=0.5, h=np.linspace(0, 0.5, code.num_qubits), j1=1, j2=-1.5)
    problem = tnd.NoisyCode(code, ising)
    assert fit(problem.sample(20_000, seed=3), ising_enumerated(code, ising)) > 0.001
    flips, probabilities = ising_distribution(code, ising)
    np.testing.assert_allclose(problem.pauli_rates()[:, 1], probabilities @ flips, rtol=1e-9)


def test_the_markov_chain_mixes_when_hot_and_hides_the_flipped_phase_when_cold():
    code = codes.rotated(3)
    hot = noise.ising(beta=0.3, h=0.3, j1=1, j2=-1.5, sampler="markov-chain")
    assert fit(tnd.NoisyCode(code, hot).sample(5000, seed=4), ising_enumerated(code, hot)) > 0.001
    flipped = [
        tnd.NoisyCode(codes.rotated(7), noise.ising(beta=2, h=0.001, j1=1, sampler=name))
        .sample(200, seed=4)
        .observables[:, 1]
        .mean()
        for name in ("markov-chain", "network")
    ]
    assert flipped[0] < 0.02 and 0.3 < flipped[1] < 0.6


def test_a_large_ising_lattice_is_normalised_by_a_converged_sweep():
    code = codes.rotated(25)
    independent = tnd.NoisyCode(code, noise.ising(beta=1, h=np.log(19) / 2, j1=1e-13))
    flips = tnd.NoisyCode(code, noise.bit_flip(0.05))
    syndromes = flips.sample(2, seed=5).syndromes
    found, expected = (tnd.TNDecoder(p, chi=16).cosets(syndromes).log_probs for p in (independent, flips))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_truncated_sampler_states_its_chi_and_warns_when_it_is_too_small():
    problem = tnd.NoisyCode(codes.rotated(9), noise.amplitude_damping(0.3))
    shots = problem.sample(5, seed=6, chi=24)
    assert shots.chi == 24 and 0 < shots.truncation < 0.05
    with pytest.warns(RuntimeWarning, match="raise the sampler's chi"):
        problem.sample(5, seed=6, chi=3)


@pytest.mark.parametrize(
    "model",
    [noise.depolarizing(0.2), noise.amplitude_damping(0.2), noise.ising(beta=0.5, h=0.1, j1=1)],
    ids=repr,
)
def test_samples_are_seeded_and_pickle(model):
    problem = tnd.NoisyCode(codes.rotated(3, 4), model)
    first = pickle.loads(pickle.dumps(problem.sample(50, seed=7)))
    again, other = pickle.loads(pickle.dumps(problem)).sample(50, seed=7), problem.sample(50, seed=8)
    assert (first.syndromes == again.syndromes).all() and (first.observables == again.observables).all()
    assert (
        first.syndromes != other.syndromes
    ).any() and first.syndromes.dtype == first.observables.dtype == bool
    empty = problem.sample(0)
    assert empty.syndromes.shape == (0, 11) and empty.observables.shape == (0, 2)


ISING = noise.ising(beta=1, h=0.1, j1=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tnd.NoisyCode(codes.rotated(3), noise.bit_flip([0.1] * 8)), "8 qubits, but the code has 9"),
        (lambda: tnd.NoisyCode(codes.rotated(3), 0.1), "noise must come from"),
        (lambda: tnd.NoisyCode("rotated", ISING), "code must come from"),
        (lambda: tnd.NoisyCode(codes.rotated(3, deformation="xzzx"), ISING), "not 'xzzx'"),
        (lambda: tnd.NoisyCode(codes.rotated(3), ISING).sample(-1), "at least 0"),
        (lambda: tnd.NoisyCode(codes.rotated(3), ISING).sample(10**12), "in batches"),
        (lambda: tnd.NoisyCode(codes.rotated(3), ISING).sample(1, seed=-1), "seed"),
        (lambda: tnd.NoisyCode(codes.rotated(25), noise.amplitude_damping(0.1)).sample(1, chi=None), "GiB"),
    ],
)
def test_bad_problems_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
