"""Raw measurements, Qiskit's strings and analog signals, in Python and on the command line."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import stim
from scipy.stats import norm

import tn_decoders as tnd
from tests.hardware.device import run, swept_memory, uneven_rates
from tests.oracles.examples import circuit, memory
from tn_decoders.cli import main
from tn_decoders.hardware import detection_events, from_analog, from_qiskit
from tn_decoders.studies import Experiment

SWEPT = swept_memory(3, 2, 0.02, "repetition_code:memory")
RECORDS, SWEEP_BITS = run(SWEPT, [[0, 1, 1], [1, 0, 0]], 160, uneven_rates(SWEPT, 0), seed=0)
EVENTS, FLIPS = SWEPT.compile_m2d_converter().convert(
    measurements=RECORDS, sweep_bits=SWEEP_BITS, separate_observables=True
)
THREE = circuit("M 0 1 2")


def write(path, bits):
    stim.write_shot_data_file(
        data=bits, path=path, format=Path(path).suffix[1:], num_measurements=bits.shape[1]
    )


def strings(bits):
    return ["".join(map(str, row[::-1])) for row in bits.astype(int)]


def text_of(bits):
    return "".join(line[::-1] + "\n" for line in strings(bits))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SWEPT.to_file("circuit_noisy.stim")
    write("measurements.b8", RECORDS)
    write("sweep.01", SWEEP_BITS)


def test_sweep_bits_are_required_and_wrong_ones_are_noticed():
    found = detection_events(SWEPT, RECORDS, SWEEP_BITS)
    assert np.array_equal(found.syndromes, EVENTS) and found.observables.mean() < 0.2
    assert np.array_equal(detection_events(SWEPT, RECORDS[:160], [0, 1, 1]).observables, FLIPS[:160])
    with pytest.raises(ValueError, match="has 3 sweep bits"):
        detection_events(SWEPT, RECORDS)
    with pytest.raises(ValueError, match="320 shots of measurements, but 7 of sweep bits"):
        detection_events(SWEPT, RECORDS, SWEEP_BITS[:7])
    with pytest.warns(UserWarning, match="as if at random"):
        detection_events(SWEPT, RECORDS, [0, 0, 0])
    with pytest.raises(ValueError, match="do not give their syndromes"):
        Experiment(SWEPT, EVENTS, FLIPS, measurements=RECORDS[::-1])


@pytest.mark.parametrize(
    "outcomes", [["001", "110"], ["0 01", "1 10"], ["0x1", "0x6"], [1, 6], ["0b1", "0b110"]]
)
def test_qiskit_writes_bit_zero_last(outcomes):
    assert from_qiskit(outcomes, THREE).tolist() == [[1, 0, 0], [0, 1, 1]]
    assert from_qiskit(outcomes, circuit("M 0 1"), clbits=[2, 0]).tolist() == [[0, 1], [1, 0]]
    counted = from_qiskit(dict(zip(outcomes, (300, 100), strict=True)), THREE)
    assert counted.sum(axis=0).tolist() == [300, 100, 100] and 10 < counted[:100, 1].sum() < 40


@pytest.mark.parametrize(
    ("results", "message"),
    [
        (["01"], "leading zeros"),
        (["0101"], "clbits="),
        (["0x8"], "has 4 bits"),
        (["012"], "not an outcome"),
        ({"001": 0.25}, "not a number of shots"),
        ({"001": float("inf")}, "not a number of shots"),
        ({"001": 10**12}, "read at once"),
    ],
)
def test_what_is_not_qiskits_is_refused(results, message):
    with pytest.raises(ValueError, match=message):
        from_qiskit(results, THREE)


def test_analog_readout_is_calibrated_where_a_one_decays():
    rng, turn = np.random.default_rng(0), np.exp(2j)

    def signals(true):
        place = 4.0 * (true & (rng.random(true.shape) > 0.05))
        return (rng.normal(place) + 3j * rng.normal(size=true.shape)) * turn + 7

    zeros, ones = (signals(np.full((count, 2), value)) for value, count in ((False, 20_000), (True, 10_000)))
    true = rng.random((20_000, 3)) < 0.5
    read = signals(true)
    found = from_analog(read, zeros, ones, circuit("M 0 1 !0"))
    x = ((read - 7) / turn).real
    exact = 1 - norm.pdf(x) / (1.05 * norm.pdf(x) + 0.95 * norm.pdf(x - 4))
    bits = found.measurements ^ [False, False, True]
    assert abs(np.where(bits, 1 - found.readout, found.readout) - exact).mean() < 0.01
    assert found.readout.mean() == pytest.approx((bits != true).mean(), rel=0.1) and found.readout.min() > 0
    with pytest.raises(ValueError, match="qubit 0 cannot be told apart"):
        from_analog(read, zeros, zeros[::-1], circuit("M 0 1 0"))


def test_a_folder_of_raw_records():
    Path("properties.yml").write_bytes(
        "Rounds: 2  # cycles\r\ndistance: '3'\r\nbasis: Z\r\n".encode("utf-16")
    )
    found = Experiment.from_folder(".")
    assert (found.rounds, found.distance, found.series) == (2, 3, "Z")
    assert np.array_equal(found.syndromes, EVENTS) and np.array_equal(found.observables, FLIPS)
    assert "sweep" not in " ".join(vars(found))
    Path("detection_events.01").write_text(text_of(EVENTS[::-1]))
    with pytest.raises(ValueError, match="differs from what the raw records"):
        Experiment.from_folder(".")
    Path("obs_flips_actual.01").write_text(text_of(FLIPS[::-1]))
    with pytest.warns(UserWarning, match="raw records in '.' are left out"):
        assert Experiment.from_folder(".").measurements is None


def test_the_sycamore_records_give_the_stored_events(data_dir, tmp_path):
    for source in sorted(data_dir.glob("sycamore/*_r0[35]_*")):
        raw = tmp_path / source.name
        shutil.copytree(source, raw, ignore=shutil.ignore_patterns("detection_events*", "obs_*", "*.yml"))
        found = Experiment.from_folder(raw)
        assert np.packbits(found.syndromes, axis=1, bitorder="little").tobytes() == (
            (source / "detection_events.b8").read_bytes()
        )
        assert text_of(found.observables) == (source / "obs_flips_actual.01").read_text()
        assert f"_d{found.distance}_r{found.rounds:02}_" in source.name


def test_raw_sycamore_records_do_not_pass_for_events_in_silence(data_dir, capsys):
    (source,) = data_dir.glob("sycamore/*d3_r05*")
    for name in "measurements", "detection_events":
        Path(f"{name}.b8").write_bytes((source / f"{name}.b8").read_bytes()[:7000])
    for problem, name, word in [
        (["--circuit", source / "circuit_noisy.stim"], "measurements", "also fits"),
        (["--dem", source / "pij_from_odd_for_even.dem"], "measurements", "far more than the model"),
        (["--circuit", source / "circuit_noisy.stim"], "detection_events", None),
    ]:
        assert main(["predict", *map(str, problem), "--in", f"{name}.b8", "--decoder", "mwpm"]) == 0
        printed = capsys.readouterr().err
        assert (word in printed and "--measurements" in printed) if word else not printed


RAW = "--circuit circuit_noisy.stim --sweep sweep.01"


@pytest.mark.parametrize("name", ["measurements.b8", "m.dets", "m.npy", "m.json", "m.txt"])
def test_predict_and_count_from_every_format(name, capfd):
    write("m.dets", RECORDS)
    np.save("m.npy", RECORDS.astype(int))
    Path("m.json").write_bytes(str(strings(RECORDS)).encode("utf-16"))
    Path("m.txt").write_text("\r\n".join(strings(RECORDS)))
    flags = f"{RAW} --measurements {name}" + " --measurements_format qiskit" * name.endswith("txt")
    expected = tnd.TNDecoder(SWEPT).decode_batch(EVENTS)
    assert main(f"predict {flags}".split()) == main(f"count_mistakes {flags}".split()) == 0
    assert capfd.readouterr() == (f"{text_of(expected)}{(expected != FLIPS).sum()} / 320\n", "")


def test_counts_are_scored_but_not_predicted(capfd):
    outcomes, counts = np.unique(strings(RECORDS[:160]), return_counts=True)
    Path("counts.json").write_text(json.dumps(dict(zip(outcomes.tolist(), counts.tolist(), strict=True))))
    Path("sweep.01").write_text("011\n")
    assert main(f"count_mistakes {RAW} --measurements counts.json".split()) == 0
    wrong = tnd.TNDecoder(SWEPT).decode_batch(EVENTS[:160]) != FLIPS[:160]
    assert capfd.readouterr().out == f"{wrong.sum()} / 160\n"
    assert main(f"predict {RAW} --measurements counts.json".split()) == 2
    assert "lost the order of the shots" in capfd.readouterr().err


def test_predict_gives_analog_signals_to_the_decoder_as_readout(capfd):
    rng = np.random.default_rng(0)
    signals = rng.normal(3.0 * RECORDS)
    clouds = rng.normal([[[0]], [[3]]], 1, (2, 2000, SWEPT.num_qubits))
    for name, array in zip(("signals", "zeros", "ones"), (signals, *clouds), strict=True):
        np.save(name, array)
    assert main(f"predict {RAW} --analog signals.npy --calibration zeros.npy ones.npy".split()) == 0
    bits, readout = from_analog(signals, *clouds, SWEPT)
    events, decoder = detection_events(SWEPT, bits, SWEEP_BITS).syndromes, tnd.TNDecoder(SWEPT)
    printed = capfd.readouterr().out
    assert (
        printed
        == text_of(decoder.decode_batch(events, readout=readout))
        != text_of(decoder.decode_batch(events))
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--circuit circuit_noisy.stim --measurements measurements.b8", "has 3 sweep bits"),
        (f"{RAW} --measurements measurements.b8 --in sweep.01", "leave out the files"),
        (f"{RAW} --in measurements.b8", "--sweep goes with --measurements"),
        (f"{RAW} --measurements measurements.b8 --out sweep.01", "two purposes"),
        (f"{RAW} --measurements short.01", "sweep.01 has 320 shots, but the measurements have 9"),
        ("--dem m.dem --measurements measurements.b8", "give circuit= (--ideal_circuit)"),
        (
            "--dem m.dem --ideal_circuit circuit_noisy.stim --measurements measurements.b8",
            "but the circuit has",
        ),
        ("--circuit circuit_noisy.stim --in short.01 --in_format 01", "give it to --measurements"),
    ],
)
def test_bad_records_get_one_message(flags, message, capfd):
    write("short.01", RECORDS[:9])
    memory(3, 1, 0.01).detector_error_model().to_file("m.dem")
    assert main(f"predict {flags}".split()) == 2
    assert message in capfd.readouterr().err


def test_compare_and_predict_give_the_records_to_a_model_that_reads_them(capfd):
    rates = {qubit: (0.001, 0.4) for qubit in range(5)}
    model = tnd.learning.RecordModel(SWEPT.detector_error_model(), SWEPT, rates)
    model.save("model.json")
    expected = tnd.TNDecoder(model).decode_batch(EVENTS, measurements=RECORDS)
    assert not np.array_equal(expected, tnd.TNDecoder(model.to_dem()).decode_batch(EVENTS))
    flags = "--model model.json --measurements measurements.b8 --sweep sweep.01"
    assert main(f"predict {flags}".split()) == 0
    assert capfd.readouterr() == (text_of(expected), "")
    assert main(f"compare {flags} --decoders tn mwpm --json".split()) == 0
    errors = {score["name"]: score["errors"] for score in json.loads(capfd.readouterr().out)["scores"]}
    assert errors["tn"] == (expected != FLIPS).sum()


def test_a_damped_circuit_is_decoded_under_each_shots_pattern(capfd):
    damping = "I_ERROR[AMPLITUDE_DAMPING(gamma=0.3)] 0 2 4\nM 0 2 4"
    text = str(SWEPT).replace("M 0 2 4", damping)
    Path("damped.stim").write_text(text)
    expected = [
        tnd.TNDecoder(tnd.NoisyCircuit(text, sweep=SWEEP_BITS[rows][0])).cosets(
            EVENTS[rows], measurements=RECORDS[rows]
        )
        for rows in (slice(160), slice(160, None))
    ]
    flags = "--circuit damped.stim --measurements measurements.b8 --sweep sweep.01"
    assert main(f"predict {flags} --soft_out soft.csv".split()) == 0
    assert capfd.readouterr().out == "".join(text_of(each.predictions) for each in expected)
    written = np.genfromtxt("soft.csv", delimiter=",", names=True)["p_1"]
    np.testing.assert_allclose(written, np.concatenate([each.posterior[:, 1] for each in expected]))
    assert main(f"compare {flags}".split()) == 2 and "one pattern" in capfd.readouterr().err


@pytest.mark.parametrize("decoder", ["tn", "tn@twirl", "mwpm"])
def test_reports_of_loss_reach_the_decoder(decoder, capfd):
    plain = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.01
    )
    lossy = tnd.circuits.with_loss(plain, 0.05)
    shots = lossy.sample(300, seed=0)
    Path("lossy.stim").write_text(lossy.text)
    write("raw.01", shots.measurements)
    write("lost.01", shots.lost)
    assert (
        main(f"predict --circuit lossy.stim --measurements raw.01 --lost lost.01 --decoder {decoder}".split())
        == 0
    )
    told = {"measurements": shots.measurements, "lost": shots.lost}
    priors = lossy.twirled_side(shots.syndromes, **told)
    if decoder == "tn":
        expected = tnd.TNDecoder(lossy).decode_batch(shots.syndromes, **told)
    else:
        twirl = (
            tnd.TNDecoder(lossy.twirled())
            if decoder != "mwpm"
            else tnd.baselines.get("mwpm", lossy.twirled())
        )
        expected = twirl.decode_batch(shots.syndromes, **priors)
    assert capfd.readouterr().out == text_of(expected)
