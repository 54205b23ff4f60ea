"""Circuits are decoded under their own noise, with exclusive outcomes, heralds and soft readout."""

import numpy as np
import pytest
import stim
from scipy.stats import chisquare

import tn_decoders as tnd
from tests.oracles.circuits import enumerated_circuit, random_circuit
from tests.oracles.detectors import every_syndrome
from tests.oracles.examples import circuit, memory
from tn_decoders.problems import as_problem
from tn_decoders.problems.reading._circuit import read_circuit
from tn_decoders.problems.reading._detector_model import load_circuit, load_dem

ENGINES = [{"chi": None}, {"chi": None, "engine": "sparse"}, {"chi": None, "backend": "numpy"}, {}]


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_equal_enumeration_which_equals_stims_sampler(seed):
    noisy = random_circuit(seed)
    joint = enumerated_circuit(noisy)
    for options in ENGINES:
        found = tnd.TNDecoder(noisy, **options).cosets(every_syndrome(noisy.num_detectors))
        np.testing.assert_allclose(np.exp(found.log_probs), joint, rtol=1e-9, atol=1e-18)
    bits = noisy.compile_detector_sampler(seed=seed).sample(100_000, append_observables=True)
    counts, joint = np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=joint.size), joint.T.ravel()
    common = joint * len(bits) > 5
    assert not counts[joint == 0].any()
    assert chisquare(counts[common], joint[common] / joint[common].sum() * counts[common].sum()).pvalue > 1e-4


@pytest.mark.parametrize("options", ENGINES)
@pytest.mark.parametrize("seed", range(2))
def test_each_shot_has_its_own_readout(seed, options):
    noisy, rng = random_circuit(seed), np.random.default_rng(seed)
    readout = np.pad(rng.choice([0, 0.01, 0.3, 0.5, 0.9, 1], (3, 4)), ((0, 0), (3, 0)))
    syndromes = every_syndrome(noisy.num_detectors)
    found = tnd.TNDecoder(noisy, **options).cosets(
        np.tile(syndromes, (3, 1)), readout=readout.repeat(len(syndromes), axis=0)
    )
    joint = np.vstack([enumerated_circuit(noisy, row) for row in readout])
    np.testing.assert_allclose(np.exp(found.log_probs), joint, rtol=1e-9, atol=1e-18)


TAIL = "; M 0 1; DETECTOR rec[-2]; OBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.mark.parametrize("options", [*ENGINES, {"engine": "sparse"}, {"chi": 4}])
@pytest.mark.parametrize(
    ("text", "fired"),
    [
        (
            "HERALDED_ERASE(0.02) 0; DETECTOR rec[-1]; X_ERROR(0.001) 1 2; M 0 1 2; DETECTOR rec[-3] rec[-2]"
            "; DETECTOR rec[-2] rec[-1]; OBSERVABLE_INCLUDE(0) rec[-3]",
            [0, 1, 0],
        ),
        ("E(0.4) X0 X1; ELSE_CORRELATED_ERROR(0.5) X0" + TAIL, [0]),
        ("PAULI_CHANNEL_2(0,0,0,0.3,0.3,0,0,0,0,0,0,0,0,0,0) 0 1" + TAIL, [0]),
    ],
)
def test_outcomes_that_exclude_each_other_never_add_up_to_a_flip(text, fired, options):
    found = tnd.TNDecoder(circuit(text), **options).cosets([fired])
    assert found.posterior.tolist() == [[1, 0]] and not found.flagged.any()


def test_gauge_detectors_are_random_together():
    gauged = circuit(
        "H 0; CX 0 1; X_ERROR(0.1) 1; X_ERROR(0.2) 2; CX 2 1; M 0 1 2; DETECTOR rec[-3]; DETECTOR "
        "rec[-2]; OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    joint = np.exp(tnd.TNDecoder(gauged).cosets(every_syndrome(2)).log_probs)
    even, odd = [0.9 * 0.8, 0.1 * 0.2], [0.1 * 0.8, 0.9 * 0.2]
    np.testing.assert_allclose(2 * joint, [even, odd, odd, even])


def test_channels_that_are_independent_errors_keep_that_form():
    for noisy in memory(3, 2, 0.01), circuit("PAULI_CHANNEL_1(0.1,0.1,0.2) 0 1" + TAIL):
        assert (np.diff(read_circuit(noisy).table.starts) == 2).all()


def test_a_biased_circuit_equals_enumeration():
    noisy = tnd.circuits.biased(tnd.codes.rotated(2, deformation="xy"), 0.05, eta=100, rounds=1)
    found = tnd.TNDecoder(noisy, chi=None).cosets(every_syndrome(noisy.num_detectors))
    np.testing.assert_allclose(np.exp(found.log_probs), enumerated_circuit(noisy), rtol=1e-9)


@pytest.mark.parametrize("options", [{"engine": "mps", "chi": 16}, {"engine": "sparse"}, {}])
def test_truncated_engines_follow_the_exact_sweep_with_erasure_and_readout(options):
    noisy = stim.Circuit()
    for item in memory(3, 3, 0.01).flattened():
        noisy.append(item)
        if item.name == "DEPOLARIZE1":
            noisy.append("PAULI_CHANNEL_1", item.targets_copy(), [0.01, 0, 0.01])
    syndromes = noisy.compile_detector_sampler(seed=0).sample(40)
    readout = np.random.default_rng(0).uniform(0, 0.05, (40, noisy.num_measurements))
    exact = tnd.TNDecoder(noisy, chi=None).cosets(syndromes, readout=readout)
    found = tnd.TNDecoder(noisy, **options).cosets(syndromes, readout=readout)
    assert abs(found.posterior - exact.posterior).max() < 5e-3


GAUGED = "R 0 1; MX{} 0; X_ERROR{}(0.1) 1; CX 1 0" + TAIL


@pytest.mark.parametrize("tags", [("", ""), ("[0]", "[1]"), ("[7 (x)]", "[99]")])
def test_neither_a_gauge_nor_a_users_tag_is_taken_for_a_probe(tags):
    gauged = circuit(GAUGED.format(*tags))
    found = tnd.TNDecoder(gauged).cosets([[0], [1]], readout=np.zeros((2, 3)))
    np.testing.assert_allclose(found.posterior, [[0.9, 0.1]] * 2)
    noisy = circuit(GAUGED.format(tags[0] + "(0.01)", tags[1]))
    events = noisy.compile_detector_sampler(seed=0).sample(1000)
    for each in gauged, noisy:
        np.testing.assert_allclose(tnd.learning.check_fit(each, events).rates[1], [0.5], atol=1e-8)


def test_an_inverted_herald_is_learned_and_written_back():
    text = "HERALDED_ERASE({}) !0; DETECTOR rec[-1]; M 0; DETECTOR rec[-1]"
    events = circuit(text.format(0.2)).compile_detector_sampler(seed=0).sample(5000)
    assert tnd.learning.check_fit(circuit(text.format(0.2)), events).fits
    herald = tnd.learn(circuit(text.format(0.1)), events).model[0]
    assert herald.targets_copy() == [stim.target_inv(0)]
    assert herald.gate_args_copy() == pytest.approx([0.2], abs=0.02)


@pytest.mark.parametrize("p", [1e-7, 1e-15, 1e-17, 1e-40])
@pytest.mark.parametrize(
    ("channel", "share"),
    [("DEPOLARIZE2({0})", 8 / 15), ("DEPOLARIZE1({0})", 2 / 3), ("PAULI_CHANNEL_1({0},{0},{0})", 2)],
)
def test_tiny_rates_are_not_rounded(channel, share, p):
    noisy = circuit(f"REPEAT 2 {{; {channel.format(p)} 0 1; }}; M 0; DETECTOR rec[-1]")
    expected, problem = pytest.approx(2 * share * p, rel=1e-6, abs=0), as_problem(noisy)
    rebuilt = problem.sources().rebuilt(problem.sources().table.probabilities)
    for each in noisy, problem.matching_model(), rebuilt:
        assert np.exp(tnd.TNDecoder(each, chi=None).cosets([[1]]).log_probs[0, 0]) == expected


def test_a_circuit_with_tiny_rates_still_splits_into_edges():
    tiny, usual = (as_problem(memory(3, 2, p)).matching_model() for p in (1e-17, 1e-3))
    edges = [
        {
            frozenset(part)
            for error in model.flattened()
            if error.type == "error"
            for part in error.target_groups()
        }
        for model in (tiny, usual)
    ]
    assert edges[0] == edges[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_people_save_them(encoding, tmp_path):
    for load, clean in (
        (load_circuit, circuit("X_ERROR(0.1) 0; M 0; DETECTOR(1, -2) rec[-1]")),
        (load_dem, stim.DetectorErrorModel("error(0.1) D0\ndetector(1, -2) D0")),
    ):
        pasted = f"# é\n  {clean}\n\x1a".replace(" ", "\u00a0").replace("-", "\u2212").replace("\n", "\r\n")
        (tmp_path / "file").write_bytes(pasted.encode(encoding))
        assert load(tmp_path / "file") == clean
