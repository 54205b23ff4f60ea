"""Misreading that depends on the true value: against enumeration, and against a simulated device."""

import inspect
import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tests.hardware.device import measured_qubits, run, swept_memory, uneven_rates
from tests.oracles.examples import circuit, model
from tn_decoders.cli import main
from tn_decoders.hardware import cross_learn, detection_events
from tn_decoders.learning import RecordModel
from tn_decoders.studies import Experiment

REPETITION = swept_memory(5, 3, 0.004, "repetition_code:memory")
# Three data qubits. Qubit 3 measures the parity of the first two, and then all are read.
SMALL = circuit(
    "CX 0 3 1 3; M 3 0 1 2; DETECTOR rec[-4]; DETECTOR rec[-4] rec[-3] rec[-2]; DETECTOR rec[-2] rec[-1];"
    "OBSERVABLE_INCLUDE(0) rec[-3]"
)
FLIPS = [0.05, 0.1, 0.15]
RATES = {0: (0.01, 0.2), 1: (0.1, 0.02), 2: (0.0, 0.3), 3: (0.03, 0.09)}
SMALL_MODEL = RecordModel(model("error(0.05) D0 L0; error(0.1) D0 D2; error(0.15) D2"), SMALL, RATES)


def small_joint():
    """P(record, input), by following each input, each flip of a data qubit and each misreading."""
    joint = np.zeros((2,) * 5)
    for prepared, *bits in itertools.product((0, 1), repeat=8):
        flips, wrong = np.array(bits[:3]), np.array(bits[3:])
        data = flips ^ prepared
        true = np.array([data[0] ^ data[1], *data])
        chances = np.array(
            [*FLIPS, *(RATES[qubit][bit] for qubit, bit in zip((3, 0, 1, 2), true, strict=True))]
        )
        joint[(*(true ^ wrong), prepared)] += np.where(bits, chances, 1 - chances).prod() / 2
    return joint.reshape(16, 2)


@pytest.mark.parametrize("options", [{"chi": None}, {"engine": "sparse"}])
def test_the_posterior_equals_enumeration(options):
    records = np.array(list(itertools.product((False, True), repeat=4)))
    syndromes, recorded_logical = detection_events(SMALL, records)
    found = tnd.TNDecoder(SMALL_MODEL, **options).cosets(syndromes, measurements=records)
    joint = np.where(recorded_logical, small_joint()[:, ::-1], small_joint())
    np.testing.assert_allclose(found.posterior, joint / joint.sum(axis=1, keepdims=True), rtol=1e-6)


def test_its_samples_follow_the_enumeration():
    shots = SMALL_MODEL.sample(100_000, seed=0)
    syndromes, recorded_logical = detection_events(SMALL, shots.measurements)
    assert np.array_equal(syndromes, shots.syndromes)
    numbers = np.hstack([shots.measurements, shots.observables ^ recorded_logical]) @ [16, 8, 4, 2, 1]
    expected = small_joint().ravel() * len(shots)
    assert (abs(np.bincount(numbers, minlength=32) - expected) < 4 * np.sqrt(expected) + 1).all()


def test_without_records_it_says_so_and_is_its_plain_model():
    with pytest.warns(RuntimeWarning, match="Without measurements="):
        found = tnd.TNDecoder(SMALL_MODEL).cosets([[1, 1, 0]]).log_probs
    np.testing.assert_allclose(found, tnd.TNDecoder(SMALL_MODEL.to_dem()).cosets([[1, 1, 0]]).log_probs)
    rates = [error.args_copy()[0] for error in SMALL_MODEL.to_dem()]
    assert rates == pytest.approx([0.05, 0.1, 0.15 * 0.85 * 2, 0.06, 0.105, 0.06])


def test_a_saved_model_loads_as_it_was(tmp_path):
    path = tmp_path / "model.json"
    SMALL_MODEL.save(path)
    text = path.read_text()
    for encoding in "utf-8", "utf-8-sig", "utf-16":
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        for again in RecordModel.load(path), pickle.loads(pickle.dumps(RecordModel.load(path))):
            assert (again.identity(), again.to_dem()) == (SMALL_MODEL.identity(), SMALL_MODEL.to_dem())
    for change, message in [
        ({"version": 2}, "has version 2"),
        ({"format": "other"}, "not a learned model"),
        ({"misread": {"0": [0.1, 7]}}, "must be a finite number"),
        ({"misread": {"9": [0.1, 0.1]}}, "does not measure"),
        ({"ones": [0.5]}, "4 shares"),
        ({"faults": ["repeat 1000000000000 {", "error(0.1) D0", "}"]}, "at most"),
        ({"circuit": None}, "needs a list under 'circuit'"),
    ]:
        path.write_text(json.dumps(json.loads(text) | change))
        with pytest.raises(ValueError, match=message):
            RecordModel.load(path)


def learned_on(noisy, patterns, shots, seed):
    rates = uneven_rates(noisy, seed)
    records, sweep_bits = run(noisy, patterns, shots // len(patterns), rates, seed)
    syndromes = detection_events(noisy, records, sweep_bits).syndromes
    return tnd.learn(noisy, syndromes, measurements=records, threads=1), rates


@pytest.mark.parametrize(
    "patterns",
    [
        np.random.default_rng(0).random((20, 5)) < 0.5,
        [[0, 0, 0, 0, 0], [1, 1, 1, 1, 1]],
        [[0, 1, 1, 0, 1], [1, 1, 0, 0, 0], [0, 0, 1, 0, 0]],
        [[0, 1, 1, 0, 0]],
    ],
    ids=["many", "complementary", "three", "one"],
)
def test_learned_rates_are_within_their_errors(patterns):
    learned, rates = learned_on(REPETITION, patterns, 12_000, seed=1)
    scores = np.array(
        [
            (found.value - true) / found.error
            for each in learned.misreading
            for found, true in zip((each.zero, each.one), rates[int(each.qubit)], strict=True)
            if np.isfinite(found.value)
        ]
    )
    assert len(scores) >= 9 and abs(scores).max() < 3.5 and 0.5 < np.sqrt(np.mean(scores**2)) < 1.6


def test_a_model_learned_on_one_input_does_not_favour_it():
    noisy = swept_memory(3, 3, 0.004, "repetition_code:memory")
    decoder = tnd.TNDecoder(learned_on(noisy, [[0, 0, 0]], 8000, seed=0)[0].model)
    records, sweep_bits = run(noisy, [[0, 0, 0]], 200, np.full((5, 2), 0.1), seed=1)
    syndromes = detection_events(noisy, records, sweep_bits).syndromes
    other_input = records ^ (measured_qubits(noisy) % 2 == 0)
    one, other = (decoder.cosets(syndromes, measurements=each).posterior for each in (records, other_input))
    np.testing.assert_allclose(one, other, rtol=1e-9)


def test_neither_sweep_bits_nor_outcomes_reach_the_fit_or_the_decoder():
    """Inverting all sweep bits of a shot keeps its records and events, and inverts its answer."""
    rates = uneven_rates(REPETITION, 0)
    records, sweep_bits = run(REPETITION, [[0, 1, 1, 0, 1], [1, 0, 0, 1, 0]], 1500, rates, seed=0)
    inverted = np.random.default_rng(0).random((len(records), 1)) < 0.5
    true, false = (
        cross_learn(
            Experiment.from_measurements(REPETITION, records, each), records=True, passes=1, threads=1
        )
        for each in (sweep_bits, sweep_bits ^ inverted)
    )
    assert np.array_equal(true.observables ^ inverted, false.observables)
    assert [each.identity() for each in true.models] == [each.identity() for each in false.models]
    assert any(zero != one for zero, one in true.models[0].misread.values())
    rows = np.arange(0, len(records), 2)
    predicted, same = (
        tnd.TNDecoder(each.models[0]).decode_batch(each.syndromes[rows], **each.side(rows, each.models[0]))
        for each in (true, false)
    )
    assert np.array_equal(predicted, same) and (predicted != true.observables[rows]).mean() < 0.02
    assert not {"observables", "sweep_bits"} & inspect.signature(tnd.learn).parameters.keys()


def test_records_that_do_not_belong_are_refused():
    shots = SMALL_MODEL.sample(300, seed=0)
    plain = SMALL_MODEL.to_dem()
    for given, message in [
        ({"measurements": shots.measurements}, "give circuit="),
        ({"circuit": SMALL}, "give those too"),
        ({"circuit": SMALL, "measurements": shots.measurements[::-1]}, "in the same order"),
        ({"circuit": SMALL, "measurements": shots.measurements[:9]}, "but 9 of measurements"),
        ({"circuit": REPETITION, "measurements": shots.measurements}, "but the circuit has"),
    ]:
        with pytest.raises(ValueError, match=message):
            tnd.learn(plain, shots.syndromes, **given)


def test_the_command_learns_from_records(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    SMALL.to_file("ideal.stim")
    SMALL_MODEL.to_dem().to_file("start.dem")
    shots = SMALL_MODEL.sample(4000, seed=0)
    np.save("raw.npy", shots.measurements)
    flags = "learn --dem start.dem --ideal_circuit ideal.stim --measurements raw.npy"
    assert main(f"{flags} --out learned.dem".split()) == 2 and "--dem-out" in capfd.readouterr().err
    assert main(f"{flags} --out learned.json --dem_out plain.dem".split()) == 0
    assert "1 read as 0" in capfd.readouterr().out
    assert stim.DetectorErrorModel(Path("plain.dem").read_text()) == RecordModel.load("learned.json").to_dem()
