"""Which engine answers, whether its answers can be trusted, and models without a lattice."""

import itertools
import os
import pickle
import signal
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tests.oracles.detectors import enumerated_model, every_syndrome, random_model
from tests.oracles.examples import bicycle_checks, memory, model
from tn_decoders.problems import as_problem
from tn_decoders.problems.reading._detector_model import DetectorModel

WIDE = memory(5, 2, 0.006)


@pytest.fixture(scope="module")
def wide():
    syndromes = as_problem(WIDE).sample(600, seed=0).syndromes
    return syndromes, tnd.TNDecoder(WIDE, chi=None).cosets(syndromes)


def regret(found, exact):
    """How far, in log, the exact best class leads the one that was found."""
    chosen = found.predictions @ (1 << np.arange(found.predictions.shape[1]))
    return exact.log_probs.max(axis=1) - exact.log_probs[np.arange(len(found)), chosen]


def test_each_shot_says_which_engine_answered_it(wide):
    syndromes = wide[0][:20]
    for settings, engine in (
        ({}, "sparse"),
        ({"engine": "mps"}, "mps"),
        ({"chi": 4}, "mps"),
        ({"chi": None}, "exact"),
    ):
        found = tnd.TNDecoder(WIDE, **settings).decisions(syndromes)
        assert set(found.engine) == {engine} and ((found.states > 0) == (engine == "sparse")).all()
    assert set(tnd.TNDecoder(memory(3, 1, 0.01)).decisions([[0] * 8]).engine) == {"exact"}


@pytest.mark.parametrize("engine", ["auto", "sparse", "mps"])
def test_decisions_and_small_gaps_are_the_exact_ones(wide, engine):
    syndromes, exact = wide
    found = tnd.TNDecoder(WIDE, engine=engine).decisions(syndromes)
    assert not found.flagged.any() and regret(found, exact).max() < 0.1
    close = exact.gap < 3
    assert close.sum() > 5 and np.median(abs(found.gap - exact.gap)[close]) < 0.2
    assert np.isfinite(found.gap).all() and (found.gap[exact.gap > 8] > 5).all()


@pytest.mark.parametrize(
    ("settings", "rare"), [({}, True), ({}, False), ({"engine": "sparse"}, False)], ids=str
)
def test_cosets_meet_the_tolerance(wide, settings, rare):
    syndromes, exact = wide
    found = tnd.TNDecoder(WIDE, **settings).cosets(syndromes[:200], rare=rare)
    assert not found.flagged.any()
    np.testing.assert_allclose(found.posterior, exact.posterior[:200], atol=1e-3)
    known = rare | (exact.gap[:200] < 10)
    np.testing.assert_allclose(found.gap[known], exact.gap[:200][known], atol=0.2)


def test_cosets_find_a_rare_class_without_the_mps():
    circuit = memory(5, 4, 0.002)
    syndromes, decoder = as_problem(circuit).sample(16, seed=0).syndromes, tnd.TNDecoder(circuit)
    whole, posterior = decoder.cosets(syndromes), decoder.cosets(syndromes, rare=False)
    assert (whole.engine == "sparse").mean() > 0.8 and (posterior.engine == "sparse").mean() > 0.8
    assert np.isfinite(whole.log_errors).all() and not whole.flagged.any() and not posterior.flagged.any()
    np.testing.assert_allclose(posterior.posterior, whole.posterior, atol=1e-3)
    by_mps = tnd.TNDecoder(circuit, engine="mps").cosets(syndromes[:4])
    np.testing.assert_allclose(whole.log_probs[:4], by_mps.log_probs, atol=0.2)


def test_too_few_states_give_flags_and_not_wrong_decisions():
    problem = tnd.NoisyCode(tnd.codes.color(9), tnd.noise.depolarizing(0.12))
    syndromes = problem.sample(300, seed=0).syndromes
    found = tnd.TNDecoder(problem, engine="sparse", max_states=4).decisions(syndromes)
    wrong = regret(found, tnd.TNDecoder(problem, chi=None).cosets(syndromes)) > 0.1
    assert wrong.sum() > 10 and (wrong & ~found.flagged).sum() <= 1 and found.states.max() <= 8


def test_threads_batches_and_pickling_change_nothing(wide):
    decoder = tnd.TNDecoder(WIDE, threads=1)
    expected = decoder.decisions(wide[0]).gap
    assert np.array_equal(tnd.TNDecoder(WIDE, threads=3).decisions(wide[0]).gap, expected)
    assert np.array_equal(pickle.loads(pickle.dumps(decoder)).decisions(wide[0][37:38]).gap, expected[37:38])


@pytest.mark.parametrize("settings", [{}, {"engine": "mps"}, {"chi": 4}, {"chi": 6}], ids=str)
def test_four_flips_on_a_bicycle_code_get_the_best_class_or_a_flag(settings):
    """Three errors of weight 4 have this syndrome, and none that is lighter. Two of them share a class."""
    code = tnd.codes.from_css(*bicycle_checks())
    syndromes, _ = code.measure(np.isin(np.arange(72), [13, 26, 43, 50])[None].astype(int))
    fired, flips = code.measure(np.eye(72, dtype=int))
    pairs = {}
    for a, b in itertools.combinations(range(72), 2):
        pairs.setdefault((fired[a] ^ fired[b]).tobytes(), []).append({a, b})
    rests = ((np.frombuffer(key, dtype=bool) ^ syndromes[0]).tobytes() for key in pairs)
    errors = {
        frozenset(a ^ b)
        for own, rest in zip(pairs.values(), rests, strict=True)
        for a in own
        for b in pairs.get(rest, [])
    }
    classes = Counter(np.bitwise_xor.reduce(flips[list(error)]).tobytes() for error in errors)
    assert sorted(classes.values()) == [1, 2]
    found = tnd.TNDecoder(tnd.NoisyCode(code, tnd.noise.bit_flip(0.001)), **settings).decisions(syndromes)
    assert classes[found.predictions.tobytes()] == 2 or (found.flagged[0] and "chi" in settings)


def test_a_bicycle_code_under_depolarizing_noise_has_24_observables():
    problem = tnd.NoisyCode(tnd.codes.from_css(*bicycle_checks()), tnd.noise.depolarizing(0.02))
    shots = problem.sample(144, seed=0)
    found = tnd.TNDecoder(problem).decisions(shots.syndromes)
    assert not found.flagged.any() and (found.predictions != shots.observables).any(axis=1).sum() <= 1


def test_one_part_may_have_more_observables_than_a_word_has_bits():
    dem = model(
        ";".join(f"error({0.01 + 0.001 * j}) D{j} D{j + 1} L{j}; error(0.02) D{j}" for j in range(100))
    )
    syndromes = np.zeros((2, 101), dtype=bool)
    syndromes[0, [70, 71]] = syndromes[1, [3, 4, 98, 99]] = True
    found = tnd.TNDecoder(dem).decisions(syndromes)
    assert [np.flatnonzero(row).tolist() for row in found.predictions] == [[70], [3, 98]]
    assert not found.flagged.any()


@pytest.mark.parametrize("chi", ["auto", None, 4])
def test_seventeen_repetition_codes_are_solved_apart(chi):
    lines = [
        f"error(0.1) D{2 * j} L{j}; error(0.1) D{2 * j} D{2 * j + 1}; error(0.1) D{2 * j + 1}"
        for j in range(17)
    ]
    syndromes = np.random.default_rng(0).random((50, 34)) < 0.2
    found = tnd.TNDecoder(model(";".join(lines)), chi=chi).decisions(syndromes)
    assert np.array_equal(found.predictions, syndromes[:, 0::2] & ~syndromes[:, 1::2])
    np.testing.assert_allclose(found.gap, np.log(9))


@pytest.mark.parametrize("seed", range(8))
def test_the_cosets_of_independent_parts_multiply(seed):
    later = "".join(f"error(0.{k + 1}) D{k % 2} L{3 + k // 2};" for k in range(4))
    dem = random_model(seed, detectors=3) + model(
        f"shift_detectors 3;{later} error(0.7) D2; error(0.2) D2 D3"
    )
    joint = enumerated_model(dem)
    cosets = tnd.TNDecoder(dem).cosets(every_syndrome(dem.num_detectors))
    np.testing.assert_allclose(np.exp(cosets.log_probs), joint, rtol=1e-10, atol=0)
    assert np.array_equal(cosets.flagged, ~joint.any(axis=1))
    chosen = cosets.predictions @ (1 << np.arange(dem.num_observables))
    np.testing.assert_allclose(joint[np.arange(len(joint)), chosen], joint.max(axis=1), rtol=1e-10)


def test_nested_repeats_are_read_as_their_flattened_form():
    dem = memory(3, 9, 0.01).detector_error_model() + model(
        "repeat 2 {; repeat 3 {; error(0.1) D0 D1 ^ D1 L0; detector(1) D0; shift_detectors(0, 2) 1; };"
        "shift_detectors(5) 0; error(0.1) D0; error(0.3) D0; error(0.2) D0; }"
    )
    folded, flat = DetectorModel.from_stim(dem), DetectorModel.from_stim(dem.flattened())
    assert (
        np.array_equal(folded.probabilities, flat.probabilities)
        and not (folded.detectors != flat.detectors).nnz
    )
    np.testing.assert_array_equal(folded.coords, flat.coords)
    for detector, place in dem.get_detector_coordinates().items():
        assert folded.coords[detector, : len(place)].tolist() == place


def test_a_thousand_rounds_decode_better_than_matching():
    circuit = memory(3, 1000, 0.001)
    shots = as_problem(circuit).sample(32, seed=0)
    found = tnd.TNDecoder(circuit).decisions(shots.syndromes)
    assert not found.flagged.any() and (found.predictions != shots.observables).mean() < 0.4


def test_two_faults_on_the_cultivation_circuit(data_dir):
    """At distance 5 a wrong class needs three faults, so it is all but never the better one."""
    circuit = stim.Circuit.from_file(data_dir / "circuits" / "cultivation_d5_p0.001.stim")
    faults = DetectorModel.from_stim(circuit)
    heavy = np.flatnonzero(np.diff(faults.detectors.indptr) > 9)  # which mislead belief propagation
    rng = np.random.default_rng(0)
    pairs = np.stack([rng.choice(heavy, 1500), rng.integers(len(faults.probabilities), size=1500)], axis=1)
    syndromes, flips = (m.T.toarray()[pairs].sum(axis=1) % 2 for m in (faults.detectors, faults.observables))
    found = tnd.TNDecoder(circuit).decisions(syndromes)
    assert found.flagged.mean() <= 0.005 and (found.predictions == flips)[~found.flagged].all()


def test_the_bicycle_circuit_with_24_observables(data_dir):
    circuit = stim.Circuit.from_file(data_dir / "circuits" / "bb72_XZ_d6_r6_uniform_p0.001.stim")
    shots = as_problem(circuit).sample(100, seed=0)
    found = tnd.TNDecoder(circuit).decisions(shots.syndromes)
    assert (found.predictions != shots.observables).any(axis=1).sum() <= 1 and not found.flagged.any()


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_does_not_wait_for_the_sweep_in_flight():
    """The sweep would take hours, so the test ends only if the program does not wait for it."""
    program = (
        # A background job has none.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import tn_decoders as t; p = t.NoisyCode(t.codes.rotated(101), t.noise.depolarizing(0.1))\n"
        "s = p.sample(2, seed=0).syndromes; t.TNDecoder(p, chi=16).decode(s[0])\n"
        "d = t.TNDecoder(p, chi=600, threads=1, memory_limit=1e10); print(flush=True); d.decode_batch(s)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(1)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"engine": "spars"}, "Did you mean 'sparse'"),
        ({"engine": "sparse", "chi": 8}, "max_states instead"),
        ({"engine": "sparse", "backend": "numpy"}, "compiled for the CPU"),
        ({"max_states": 0}, "max_states must be at least 1"),
        ({"engine": "sparse", "memory_limit": 1e4}, "would need about"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        tnd.TNDecoder(WIDE, **settings)


def test_the_sparse_engine_needs_independent_pauli_faults():
    with pytest.raises(ValueError, match="not a set of independent Pauli faults"):
        tnd.TNDecoder(tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.amplitude_damping(0.1)), engine="sparse")
