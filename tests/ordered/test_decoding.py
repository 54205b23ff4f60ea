"""Truncated sweeps, their flags, the twirls and the marginals."""

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from benchmarks._ordered import NAMES, heralds_of, model, surface, with_events
from benchmarks.ordered_trust import planted, reference


@pytest.mark.parametrize("name", NAMES)
def test_automatic_answers_agree_with_exact_ones(name):
    problem = model(name, 3, 2 if name == "leakage" else 1, strength=4)
    shots = problem.sample(4 if name == "unheralded" else 10, seed=3)  # its exact sweep is the slowest
    heralds = heralds_of(problem, shots)
    exact = tnd.TNDecoder(problem, chi=None).cosets(shots.syndromes, **heralds)
    decoder = tnd.TNDecoder(problem, threads=1)
    decisions = decoder.decisions(shots.syndromes, **heralds)
    assert not decisions.flagged.any() and set(decisions.engine) == {"ordered"}
    assert (decisions.predictions == exact.predictions)[exact.gap > 0.1].all()
    np.testing.assert_allclose(
        decoder.cosets(shots.syndromes, **heralds).posterior, exact.posterior, atol=1e-3
    )
    gaps = decoder.gaps(shots.syndromes, **heralds)
    assert not gaps.capped.any() and not gaps.flagged.any()
    np.testing.assert_allclose(gaps.gap, exact.gap, atol=0.1)
    np.testing.assert_allclose(gaps.observable_gaps[:, 0], gaps.gap)
    again = tnd.TNDecoder(problem, threads=2).decisions(
        shots.syndromes[::-1], **heralds_of(problem, shots, slice(None, None, -1))
    )
    np.testing.assert_array_equal(again.gap[::-1], decisions.gap)


@pytest.mark.filterwarnings("ignore:Some shots did not settle")
def test_lone_events_that_need_long_chains_are_not_missed():
    problem = model("damping", 5, 4, strength=0.05)
    syndromes, heralds = planted(problem, problem.num_detectors, 20)
    wanted = reference(problem, syndromes, heralds, states=1024).argmax(axis=1)
    shallow = tnd.TNDecoder(problem, chi=256).decisions(syndromes, **heralds)
    is_wrong = shallow.predictions[:, 0] != wanted
    assert is_wrong.any() and shallow.flagged[is_wrong].all()
    found = tnd.TNDecoder(problem).decisions(syndromes, **heralds)
    assert not found.flagged.any() and (found.predictions[:, 0] == wanted).all()


def test_without_measurements_it_decodes_the_twirl_and_says_so():
    problem = model("damping", 3, 2)
    syndromes = problem.sample(20, seed=0).syndromes
    with pytest.warns(RuntimeWarning, match="under the Pauli twirl"):
        found = tnd.TNDecoder(problem, chi=None).cosets(syndromes)
    x, _, z = tnd.noise.twirl(tnd.noise.amplitude_damping(0.04)).rates[1:]
    assert any(
        item.gate_args_copy() == pytest.approx([x, x, z]) for item in problem.twirled().given.flattened()
    )
    np.testing.assert_allclose(
        found.log_probs, tnd.TNDecoder(problem.twirled(), chi=None).cosets(syndromes).log_probs
    )


def test_what_cannot_be_answered_is_refused_or_flagged_with_its_cause():
    problem = model("coherent", 5, 2, strength=30)
    syndromes, heralds = with_events(
        problem, np.random.default_rng(0).random((1, problem.num_detectors)) < 0.3
    )
    with pytest.warns(RuntimeWarning, match="noise is too strong or the circuit too wide"):
        assert tnd.TNDecoder(problem, max_states=64).decisions(syndromes, **heralds).flagged.all()
    with pytest.raises(ValueError, match="exact sweep needs more than the memory_limit"):
        tnd.TNDecoder(problem, chi=None, memory_limit=1 << 22).decisions(syndromes, **heralds)
    with pytest.raises(ValueError, match="chi=100000000 would need about"):
        tnd.TNDecoder(problem, chi=10**8)
    with pytest.raises(ValueError, match="shot 0 is not that of its measurements"):
        tnd.TNDecoder(problem).decisions(~syndromes, **heralds)
    with pytest.raises(ValueError, match="takes no lost"):
        tnd.TNDecoder(problem).decisions(syndromes, lost=heralds["measurements"], **heralds)
    with pytest.raises(ValueError, match="misread needs rounds"):
        tnd.NoisyCode(tnd.codes.color(3), tnd.noise.bit_flip(0.1), misread=0.1)


def test_an_impossible_record_is_flagged():
    decoder = tnd.TNDecoder(
        tnd.NoisyCircuit("I_ERROR[AMPLITUDE_DAMPING(gamma=0.1)] 0\nM 0\nDETECTOR rec[-1]")
    )
    found = decoder.cosets([[0], [1]], measurements=[[0], [1]])
    assert found.flagged.tolist() == [False, True] and found.log_probs[:, 0] == pytest.approx([0, -np.inf])


def test_rounds_of_pauli_noise_are_the_phenomenological_circuit():
    code, noise = tnd.codes.rotated(3), tnd.noise.pauli(0.02, 0.01, 0.04)
    problem = tnd.NoisyCode(code, noise, rounds=2, misread=0.03)
    syndromes = problem.sample(10, seed=0).syndromes
    circuit = tnd.circuits.phenomenological(code, noise, rounds=2, measurement_error=0.03)
    wanted = tnd.TNDecoder(circuit, chi=None).cosets(syndromes).log_probs
    np.testing.assert_allclose(
        tnd.TNDecoder(problem, chi=None).cosets(syndromes).log_probs, wanted, atol=1e-9
    )
    # A rotation too small to matter sends the same noise through the time-ordered engine.
    turned = tnd.NoisyCode(code, tnd.noise.compose(noise, tnd.noise.rotation(1e-11)), rounds=2, misread=0.03)
    found = tnd.TNDecoder(turned, chi=None).cosets(syndromes)
    assert set(found.engine) == {"ordered"}
    np.testing.assert_allclose(found.log_probs, wanted, atol=1e-9)


def test_marginals_of_leakage_by_bayes_rule():
    problem = tnd.NoisyCircuit(
        "LEAKAGE(0.1) 0\nTICK\nLEAKAGE(0.2) 0\nTICK\nCX 0 2\nHERALD_LEAKAGE_EVENT(0.3) 0\nR 0\nTICK\nM 2\n"
        "DETECTOR rec[-2]\nDETECTOR rec[-1]"
    )
    found = tnd.TNDecoder(problem, chi=None).marginals([[0, 0], [0, 1], [1, 0]])
    unseen = 0.28 * 0.3 / 2
    leaked = np.array([unseen / (unseen + 0.72), 1, 1])
    assert found.shape == (3, 4, 3) and not found[:, :, 1:].any()
    np.testing.assert_allclose(found[:, :, 0], np.outer(leaked, [0.1 / 0.28, 1, 1, 0]), atol=1e-12)


def test_marginals_of_loss_are_certain_where_it_is_reported():
    problem = model("loss", 3, 2, strength=4)
    shots = problem.sample(8, seed=1)
    found = tnd.TNDecoder(problem).marginals(shots.syndromes, **heralds_of(problem, shots))
    data = [
        target.value for target in [item for item in problem.ideal if item.name == "M"][-1].targets_copy()
    ]
    assert shots.lost[:, -9:].any()
    np.testing.assert_allclose(found[:, -1, data], shots.lost[:, -9:], atol=1e-6)


@pytest.mark.parametrize("name", ["leakage", "loss"])
def test_heralds_make_the_detector_model_predict_its_events(name):
    """Where a herald leaves a qubit's errors at random, the model's priors make its detectors random too."""
    # A lost ancilla that always read 0 would often be right, which the model does not count on.
    problem = tnd.NoisyCircuit(model(name, 3, strength=3).text, loss=tnd.LossRules(reads="random"))
    shots, twirl = problem.sample(1000, seed=0), problem.twirled().given
    priors = problem.twirled_side(shots.syndromes, **heralds_of(problem, shots))["priors"]
    flips = np.zeros((twirl.num_errors, twirl.num_detectors))
    for row, error in zip(flips, (item for item in twirl if item.type == "error"), strict=True):
        np.add.at(row, [t.val for t in error.targets_copy() if t.is_relative_detector_id()], 1)
    own = slice(surface(3).num_detectors)
    chances = (1 - np.exp(np.log(1 - 2 * priors + 1e-300) @ (flips[:, own] % 2))) / 2
    for low, high in (0, 0.15), (0.4, 0.51):
        within = (low <= chances) & (chances < high)
        assert within.sum() > 500 and shots.syndromes[:, own][within].mean() == pytest.approx(
            chances[within].mean(), rel=0.15
        )
    usual = np.array([item.args_copy()[0] for item in twirl if item.type == "error"])
    assert isinstance(twirl, stim.DetectorErrorModel) and priors.mean() == pytest.approx(
        usual.mean(), rel=0.3
    )


def test_two_faults_that_each_flip_six_checks_are_not_missed():
    code = tnd.codes.color(5)
    pairs = np.eye(code.num_qubits, dtype=int)[np.transpose(np.triu_indices(code.num_qubits, 1))].sum(axis=1)
    syndromes, flips = code.measure(2 * pairs)
    found = tnd.TNDecoder(tnd.NoisyCode(code, tnd.noise.amplitude_damping(0.15))).decisions(syndromes)
    assert not found.flagged.any() and (found.predictions == flips).all()


def test_only_faults_that_form_strings_are_ranked_sharply():
    """Misreadings flip two detectors each, so many of them hide a colour code's nets from the mean weight."""
    colour = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=3, before_measure_flip_probability=0.05
    )
    network = tnd.circuits.with_leakage(colour, 0.001).network()
    assert network.program.mean_weight < 2.2 and not network.has_light_faults
    assert model("leakage", 7).network().has_light_faults


@pytest.mark.filterwarnings("ignore:Some shots did not settle")
@pytest.mark.parametrize("name", ["damping", "leakage"])
def test_a_capped_gap_is_no_wider_than_the_true_one(name):
    problem = model(name, 3, strength=0.3)
    shots = problem.sample(60, seed=4)
    heralds = heralds_of(problem, shots)
    logs = reference(problem, shots.syndromes, heralds, states=2048)
    decoder = tnd.TNDecoder(problem, threads=1, max_states=1024)
    for found in decoder.decisions(shots.syndromes, **heralds), decoder.gaps(shots.syndromes, **heralds):
        bounds = found.capped & ~found.flagged
        assert bounds.any() and (found.gap <= abs(logs[:, 0] - logs[:, 1]))[bounds].all()
