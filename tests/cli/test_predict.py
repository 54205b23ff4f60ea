"""`tnd predict` and `tnd count_mistakes`."""

import csv
import io
import sys
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim

import tn_decoders as tnd
from tn_decoders._util.shots import FORMATS
from tn_decoders.cli import main

CHAIN = "error(0.1) D0 L0\nerror(0.1) D0 D1 L1\nerror(0.1) D1 L2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.dem").write_text(CHAIN)
    Path("s.01").write_text("00\n10\n01\n11\n")


def both(command):
    """The output files of PyMatching's command and of ours."""
    assert pymatching.cli(command_line_args=[*command.split(), "--out", "theirs"]) == 0
    assert main([*command.split(), "--out", "ours"]) == 0
    return Path("theirs").read_bytes(), Path("ours").read_bytes()


@pytest.mark.parametrize("format", [format for format in FORMATS if format != "ptb64"])
def test_one_word_changes_from_pymatching(format):
    sampler = stim.DetectorErrorModel(CHAIN).compile_sampler(seed=0)
    events, flips, _ = sampler.sample(200)
    stim.write_shot_data_file(data=events, path="events", format=format, num_detectors=2)
    stim.write_shot_data_file(data=flips, path="flips", format=format, num_observables=3)
    stim.write_shot_data_file(
        data=np.hstack([events, flips]), path="all", format=format, num_detectors=2, num_observables=3
    )
    flags = f"--dem m.dem --in_format {format} --enable_correlations"
    for command in (
        f"predict {flags} --in events --out_format {format}",
        f"predict {flags} --in all --in_includes_appended_observables",
        f"count_mistakes {flags} --in all --in_includes_appended_observables --time",
        f"count_mistakes {flags} --in events --obs_in flips --obs_in_format {format}",
    ):
        theirs, ours = both(command)
        assert ours == theirs


def test_default_formats_are_pymatchings():
    Path("s.b8").write_bytes(bytes([0, 1, 2, 3]))
    Path("o.01").write_text("000\n100\n001\n111\n")
    assert both("predict --dem m.dem --in s.b8") == (b"000\n100\n001\n010\n",) * 2
    assert both("count_mistakes --dem m.dem --in s.01 --obs_in o.01") == (b"1 / 4\n",) * 2


def test_standard_streams_and_a_circuit(monkeypatch, capsys):
    Path("c.stim").write_text("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1\n0\n" * 20_000)))
    assert main(["predict", "--circuit", "c.stim", "--in_format", "01"]) == 0
    assert capsys.readouterr().out == "1\n0\n" * 20_000


def test_soft_output_and_flags(capsys):
    Path("m.dem").write_text("error(0.2) D0\nerror(0.05) D0 L0\ndetector D1")
    command = "predict --dem m.dem --in s.01 --in_format 01 --soft_out soft.csv"
    assert main(command.split()) == 0
    rows = list(csv.DictReader(Path("soft.csv").read_text().splitlines()))
    assert [row["flagged"] for row in rows] == ["0", "0", "1", "1"]
    assert float(rows[1]["p_1"]) == pytest.approx(0.04 / 0.23)
    assert float(rows[1]["gap"]) == pytest.approx(np.log(0.19 / 0.04))
    out, err = capsys.readouterr()
    assert out == "0\n" * 4
    assert "2 of 4 shots were flagged, first shot 2" in err


def test_a_code_and_noise_from_flags():
    problem = tnd.NoisyCode(tnd.codes.rotated(3, deformation="xy"), tnd.noise.biased(0.2, eta=10))
    syndromes = problem.sample(30, seed=0).syndromes
    stim.write_shot_data_file(data=syndromes, path="s.b8", format="b8", num_detectors=8)
    flags = "--code rotated --distance 3 --deformation xy --noise biased --p 0.2 --eta 10"
    assert main(f"predict {flags} --in s.b8 --out p.01 --corrections_out c.txt".split()) == 0
    predictions = stim.read_shot_data_file(path="p.01", format="01", num_observables=2)
    assert np.array_equal(predictions, tnd.TNDecoder(problem).decode_batch(syndromes))
    corrections = [list(stim.PauliString(line)) for line in Path("c.txt").read_text().split()]
    assert np.array_equal(np.hstack(problem.code.measure(corrections)), np.hstack([syndromes, predictions]))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predict --dem m.dem --in s.01", "it is text, but was read as b8"),
        ("predict --dem m.dem --in s.01 --in_format 01 --in_includes_appended_observables", "2 bits, but 5"),
        ("predict --dem m.dem --in s.01 --in_format b9", "Unknown --in_format 'b9'"),
        ("predict --dem m.dem --in absent", "absent: No such file"),
        ("predict --dem m.dem --in s.01 --soft_out s.01", "two purposes"),
        ("predict --dem m.dem --in s.01 --corrections_out c", "needs a code"),
        ("predict --dem m.dem --in s.01 --decoder mwpm --soft_out x", "needs a tn decoder"),
        ("predict --in s.01", "name a problem"),
        ("count_mistakes --dem m.dem --in s.01", "give the true flips"),
        ("count_mistakes --dem m.dem --obs_in -", "cannot share standard input"),
        (
            "count_mistakes --dem m.dem --in s.01 --obs_in short",
            "short has 3 shots, but the syndromes have 4",
        ),
        ("count_mistakes --dem m.dem --in s.01 --obs_in long", "long has 5 shots, but the syndromes have 4"),
    ],
)
def test_bad_input_gets_one_message_and_keeps_the_old_output(command, message, capsys):
    for name, text in ("short", "000\n" * 3), ("long", "000\n" * 5), ("out", "good"):
        Path(name).write_text(text)
    assert main([*command.split(), "--out", "out"]) == 2
    assert message in capsys.readouterr().err
    assert Path("out").read_text() == "good"


@pytest.mark.parametrize(("count", "flags"), [(1, ""), (3, ""), (3, "--no_posterior"), (17, ""), (70, "")])
def test_soft_output_has_a_gap_for_each_observable(count, flags):
    rates = np.linspace(0.01, 0.2, count)
    Path("m.dem").write_text("".join(f"error(0.1) D{k}\nerror({p}) D{k} L{k}\n" for k, p in enumerate(rates)))
    Path("s.01").write_text("1" * count + "\n")
    assert main(f"predict --dem m.dem --in s.01 --in_format 01 --soft_out soft.csv {flags}".split()) == 0
    (row,) = csv.DictReader(Path("soft.csv").read_text().splitlines())
    odds = abs(np.log(0.1 * (1 - rates) / (0.9 * rates)))
    assert [float(row[f"gap_L{k}"]) for k in range(count)] == pytest.approx(odds, abs=0.01)
    assert (float(row["gap"]), row["capped"]) == (pytest.approx(odds.min(), abs=0.01), "0")
    assert {row[f"capped_L{k}"] for k in range(count)} == {"0"}
    has_table = count <= 16 and not flags
    released = ["shot", "flagged", "gap", "chi", "truncation", "p_" + "0" * count]
    assert (list(row)[:6] == released) == has_table == any(name.startswith("p_") for name in row)


@pytest.mark.parametrize("flags", ["", "--no_posterior"])
def test_soft_output_says_which_observables_gap_is_only_a_cap(flags):
    """L0 is a close call. L1 belongs to a memory whose rival is out of reach of so few states."""
    memory = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=1e-4
    ).detector_error_model()
    last = memory.num_detectors
    text = f"{str(memory.flattened()).replace('L0', 'L1')}\nerror(0.1) D{last}\nerror(0.05) D{last} L0"
    Path("m.dem").write_text(text)
    Path("s.01").write_text("0" * last + "1\n")
    settings = "--engine sparse --max_states 16"
    assert (
        main(f"predict --dem m.dem --in s.01 --in_format 01 --soft_out soft.csv {settings} {flags}".split())
        == 0
    )
    (row,) = csv.DictReader(Path("soft.csv").read_text().splitlines())
    assert float(row["gap_L0"]) == pytest.approx(np.log(0.1 * 0.95 / (0.9 * 0.05)), abs=0.01)
    assert (row["capped_L0"], row["capped_L1"]) == ("0", "1")
