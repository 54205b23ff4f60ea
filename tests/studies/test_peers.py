"""Other projects' decoders by name, against enumeration and against their own sinter decoders."""

import itertools
import sys

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tn_decoders import studies
from tn_decoders.studies.trials._decoders import DecoderSpec
from tn_decoders.studies.trials.peers import PEERS

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.02
)


@pytest.fixture(params=PEERS)
def name(request):
    pytest.importorskip(PEERS[request.param].module)
    return request.param


def build(name, problem):
    return DecoderSpec.parse(name).build(problem)


def likeliest(checks, priors, observables):
    """syndrome: the flips of its likeliest set of faults"""
    faults = np.array(list(itertools.product([0, 1], repeat=len(priors))))
    chances = np.where(faults, priors, 1 - priors).prod(axis=1)
    return {
        tuple(checks @ faults[k] % 2): observables @ faults[k] % 2 for k in np.argsort(chances) if chances[k]
    }


@pytest.mark.parametrize("first", [0.07, 0.0, 0.93, 1.0])
def test_a_chain_is_decoded_as_by_enumeration_whatever_a_faults_rate(name, first):
    checks = np.eye(4, 6, dtype=int) + np.eye(4, 6, 1, dtype=int)  # the last fault fires nothing
    priors = np.array([first, 0.11, 0.02, 0.19, 0.05, 0.8])
    observables = np.array([[1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 1]])
    expected = likeliest(checks, priors, observables)
    predictions, unexplained = build(name, tnd.CheckMatrix(checks, priors, observables)).decide(
        list(expected)
    )
    np.testing.assert_array_equal(predictions, list(expected.values()))
    assert not unexplained.any()


@pytest.mark.parametrize("order", [0, 3])
def test_bp_osd_answers_as_ldpc_does_with_erased_faults_too(order):
    """It is no exact search: beside a rate of one half, it stops at a heavier explanation even on a chain."""
    ldpc, rng = pytest.importorskip("ldpc"), np.random.default_rng(0)
    checks = np.eye(8, 20, dtype=np.uint8) | (rng.random((8, 20)) < 0.35)
    checks = np.unique(checks[:, checks.any(axis=0)], axis=1)
    priors = np.where(np.arange(checks.shape[1]) % 5, rng.uniform(0.02, 0.2, checks.shape[1]), 0.5)
    problem = tnd.CheckMatrix(checks, priors, np.eye(checks.shape[1]))
    theirs = ldpc.BpOsdDecoder(
        checks,
        error_channel=list(priors),
        max_iter=100,
        bp_method="minimum_sum",
        ms_scaling_factor=0.625,
        osd_method="osd_cs",
        osd_order=order,
    )
    syndromes = problem.sample(100, seed=0).syndromes.astype(np.uint8)
    expected = [theirs.decode(syndrome) for syndrome in syndromes]
    np.testing.assert_array_equal(
        build(f"bp-osd:osd_order={order}", problem).decode_batch(syndromes), expected
    )


def test_an_erased_fault_explains_its_events(name):
    problem = tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], [0.5, 0.1, 0.1], [[1, 0, 0]])
    assert build(name, problem).decode_batch([[1, 0], [0, 0]]).tolist() == [[True], [False]]


@pytest.mark.parametrize("model", ["error(0.1) D0 D1 L0\ndetector D2", "detector D2\nlogical_observable L0"])
def test_an_impossible_shot_is_flagged(name, model):
    decoder = build(name, stim.DetectorErrorModel(model))
    assert decoder.decide([[0, 0, 0], [1, 0, 0], [0, 0, 1]])[1].tolist() == [False, True, True]
    assert decoder.decode_batch([]).shape == (0, 1)


def test_a_prediction_depends_on_its_syndrome_alone(name):
    problem = tnd.NoisyCode(tnd.codes.rotated(5), tnd.noise.depolarizing(0.2))
    syndromes = problem.sample(60, seed=0).syndromes
    decoder = build(name, problem)
    np.testing.assert_array_equal(
        decoder.decode_batch(syndromes), decoder.decode_batch(syndromes[::-1])[::-1]
    )


@pytest.mark.parametrize("name", ["tesseract", "tesseract-short-beam"])
def test_tesseract_is_the_one_that_its_package_gives_sinter(name):
    theirs = pytest.importorskip("tesseract_decoder").make_tesseract_sinter_decoders_dict()[name]
    assert all(getattr(theirs, key) == setting.default for key, setting in PEERS[name].settings.items())
    compiled = theirs.compile_decoder_for_dem(dem=CIRCUIT.detector_error_model())
    syndromes = CIRCUIT.compile_detector_sampler(seed=0).sample(300)
    packed = np.packbits(syndromes, axis=1, bitorder="little")
    expected = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    np.testing.assert_array_equal(build(name, CIRCUIT).decode_batch(syndromes), expected)


def test_a_comparison_and_a_campaign_take_the_name(name):
    result = studies.compare(CIRCUIT, ["tn-exact", name], shots=200, seed=0)
    assert 1 <= result[name].posterior_ratio.value < 1.5
    (row,) = studies.run(studies.Campaign([CIRCUIT], name, shots=100, seed=0), workers=1)
    assert (row.decoder, row.shots) == (name, 100) and row.errors < 20


def test_weighted_shots_give_the_rate_of_enumeration(name):
    p, checks = 1e-3, np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int)
    result = studies.rare(tnd.CheckMatrix(checks, p, np.eye(1, 5)), ["tn", name], shots=300, seed=0)
    three_or_more = 10 * p**3 * (1 - p) ** 2 + 5 * p**4 * (1 - p) + p**5
    assert result[name].failure_rate.value == pytest.approx(three_or_more, rel=0.2)


@pytest.mark.parametrize(
    "written, label",
    [
        ("BPOSD", "bp-osd"),
        ("bp_osd:osd_order=7", "bp-osd"),
        ("bp+osd:OSD-order=0,bp_method=product-sum", "bp-osd:bp_method=product_sum,osd_order=0"),
        (
            "tesseract-long-beam:pqlimit=2e5,beam_climbing=false",
            "tesseract:beam_climbing=False,pqlimit=200000",
        ),
        ("relay:gamma0=0.125@twirl", "relay-bp:gamma0=0.125@twirl"),
    ],
)
def test_one_decoder_has_one_label(written, label):
    assert DecoderSpec.parse(written).label == DecoderSpec.parse(label).label == label


@pytest.mark.parametrize(
    "written, message",
    [
        ("tesseract:beam=5", "Did you mean 'det_beam'"),
        ("bp-osd:osd_order=-1", "whole number from 0"),
        ("relay-bp:gamma0=nan", "number from -1 to 1"),
        ("teseract", "Did you mean 'tesseract'"),
    ],
)
def test_a_bad_name_is_refused(written, message):
    with pytest.raises(ValueError, match=message):
        DecoderSpec.parse(written)


def test_a_users_own_decoder_keeps_such_a_name():
    def mine(syndromes):
        return np.ones((len(syndromes), 1))

    campaign = studies.Campaign([CIRCUIT], {"tesseract": mine}, shots=64, seed=0)
    assert studies.run(campaign, workers=1)[0].errors > 32


@pytest.mark.parametrize("peer", PEERS.values())
def test_a_missing_package_answers_with_its_install_command(peer, monkeypatch):
    monkeypatch.setitem(sys.modules, peer.module, None)
    with pytest.raises(ImportError, match=f"pip install {peer.requirement}"):
        studies.compare(CIRCUIT, ["tn", peer.name], shots=10)
