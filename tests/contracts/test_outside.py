"""New kinds come in through the seams, with nothing edited inside the package."""

import itertools
import pickle

import numpy as np
import pytest

import tn_decoders as tnd
from tests.contracts.outside import Bursts, FewFaults, Votes
from tests.oracles.cosets import all_syndromes

CODE = tnd.codes.color(3)
PROBLEM = tnd.NoisyCode(CODE, Bursts(0.02, 0.03))


def enumerated_bursts():
    choices = np.array(list(itertools.product(range(3), repeat=7)))
    errors = (choices == 1) ^ np.roll(choices == 1, 1, axis=1) ^ 3 * (choices == 2)
    syndromes, flips = CODE.measure(errors)
    joint = np.zeros((64, 4))
    chances = np.array([0.95, 0.02, 0.03])[choices].prod(axis=1)
    np.add.at(joint, (syndromes @ (1 << np.arange(6)), flips @ [1, 2]), chances)
    return joint


@pytest.mark.parametrize("settings", [{}, {"engine": FewFaults, "chi": 7}], ids=["ours", "outside"])
def test_outside_noise_equals_enumeration(settings):
    decoder = pickle.loads(pickle.dumps(tnd.TNDecoder(PROBLEM, **settings)))
    cosets = decoder.cosets(all_syndromes(CODE))
    np.testing.assert_allclose(np.exp(cosets.log_probs), enumerated_bursts(), rtol=1e-10)


def test_an_outside_engine_climbs_its_own_ladder():
    syndromes = PROBLEM.sample(200, seed=0).syndromes
    found = tnd.TNDecoder(PROBLEM, engine=FewFaults).decisions(syndromes)
    exact = tnd.TNDecoder(PROBLEM, chi=None).cosets(syndromes)
    assert set(found.chi) <= set(FewFaults.ladder) and len(set(found.chi)) > 1
    clear = ~found.flagged & (exact.gap > 0.1)
    assert clear.mean() > 0.8 and (found.predictions == exact.predictions)[clear].all()


def test_an_outside_network_is_decoded_by_its_own_solver():
    problem = Votes(7, 0.2)
    checks = np.eye(6, 7, dtype=int) + np.eye(6, 7, 1, dtype=int)
    ours = tnd.TNDecoder(tnd.CheckMatrix(checks, 0.2, np.eye(1, 7, dtype=int)), chi=None)
    syndromes, decoder = problem.sample(50, seed=0).syndromes, tnd.TNDecoder(problem)
    cosets = decoder.cosets(syndromes)
    assert set(cosets.engine) == {"vote"} and not cosets.flagged.any()
    np.testing.assert_allclose(cosets.log_probs, ours.cosets(syndromes).log_probs)
    np.testing.assert_allclose(decoder.gaps(syndromes).gap, ours.gaps(syndromes).gap)
    assert np.array_equal(decoder.decode_batch(syndromes), ours.decode_batch(syndromes))


def test_outside_noise_runs_in_a_campaign():
    campaign = tnd.studies.Campaign([PROBLEM], ["tn"], shots=4000, seed=0)
    rate = tnd.studies.run(campaign, workers=1)[0].estimate()
    assert rate.low < 1 - enumerated_bursts().max(axis=1).sum() < rate.high


def test_unknown_noise_is_refused():
    class Lookalike:
        rates, num_qubits = np.array([0.9, 0.1, 0, 0]), None

    with pytest.raises(TypeError, match="or have a NoiseModel"):
        tnd.NoisyCode(CODE, Lookalike())


def test_faults_that_are_no_distribution_are_refused():
    with pytest.raises(ValueError, match="Fault 0 needs probabilities that add up to 1"):
        tnd.NoisyCode(CODE, Bursts(0.8, 0.8)).sample(1)
