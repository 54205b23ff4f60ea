import json
import sys
from pathlib import Path

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tn_decoders.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line):
        status, printed = main(line.split()), capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) if line.endswith("--json") else printed.out

    return call


def errors(result):
    return {score["name"]: score["errors"] for score in result["scores"]}


def test_compare_equals_the_python_call(cli):
    flags = "--code Planar -d 3x4 --deformation XY --noise biased --p 0.2 --eta inf --shots 3e2 --seed 1"
    result = cli(f"compare {flags} --chi 4 --plot c.svg --json")
    problem = tnd.NoisyCode(tnd.codes.planar(3, 4, deformation="xy"), tnd.noise.biased(0.2, np.inf))
    assert errors(result) == errors(tnd.studies.compare(problem, chi=4, shots=300, seed=1).to_dict())
    assert set(errors(result)) == {"tn-chi4", "mwpm"}
    assert Path("c.svg").exists()


def test_compare_sets_ml_beside_its_twirl_and_matching(cli):
    printed = cli(
        "compare -d 3 --noise amplitude_damping --gamma 0.2 --decoders tn tn@twirl mwpm --shots 99 --seed 0"
    )
    assert "diamond distance" in printed
    assert [line.split()[0] for line in printed.splitlines()[2:5]] == ["tn", "tn@twirl", "mwpm"]


def test_compare_takes_recorded_shots_and_stored_predictions(cli):
    Path("m.dem").write_text("error(0.1) D0 L0")
    Path("events.b8").write_bytes(bytes([1, 0, 1]))
    Path("truth.txt").write_text("1\n0\n0\n")
    Path("[mine].01").write_text("0\n1\n0\n")
    result = cli("compare --dem m.dem --in events.b8 --obs_in truth.txt --predictions [mine].01 --json")
    assert errors(result) == {"tn": 1, "[mine].01": 2}


def test_compare_takes_a_users_module(cli, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("own_decoders.py").write_text(
        "import sinter\ndef get(): return {'own': sinter.BUILT_IN_DECODERS['vacuous']}"
    )
    Path("m.dem").write_text("error(1) D0 L0")
    flags = "--decoders own --custom_decoders_module_function own_decoders:get"
    assert errors(cli(f"compare --dem m.dem --shots 9 {flags} --json")) == {"tn": 0, "own": 9}


def test_a_file_of_stabilizers(cli):
    Path("five.txt").write_text("XZZX_\n_XZZX\nX_XZZ\nZX_XZ\n", encoding="utf-16")
    result = cli("compare --stabilizers five.txt --noise depolarizing --p 0.1 --decoders tn --seed 0 --json")
    q, r = 0.9, 0.1 / 3  # the weight enumerators of the correctable cosets
    success = q**5 + 15 * q * r**4 + 15 * (q**4 * r + 4 * q**2 * r**3 + 8 * q * r**4 + 3 * r**5)
    estimate = result["scores"][0]["posterior"]
    assert abs(estimate["value"] - (1 - success)) < 3 * estimate["error"]


def test_converge_saves_what_plot_reads(cli):
    printed = cli(
        "converge -d 5 --noise depolarizing --p 0.15 --chis 1 8 exact --shots 50 --seed 0 --json c.json"
    )
    assert "Recommended: chi = 8" in printed
    cli("plot convergence c.json --out c.svg")
    assert "tolerance" in Path("c.svg").read_text()


def test_run_then_threshold_and_plots(cli):
    flags = "--distances 5 9 --noise phase-flip --p 0.06 0.08 0.1 0.12 0.14 --decoders mwpm --shots 3000"
    assert len(cli(f"run {flags} --seed 0 --workers 1 --out s.csv --json")["rows"]) == 10
    (fit,) = cli("threshold s.csv --where decoder=mwpm d=5,9 --json")["fits"]
    assert fit["value"] == pytest.approx(0.1, abs=0.012)
    for kind in ("threshold", "bias"):
        cli(f"plot {kind} s.csv --out {kind}.svg")
        assert Path(f"{kind}.svg").exists()
    assert main(["threshold", "s.csv", "--where", "p=0.1,0.12,0.14"]) == 2


def test_flags_override_a_campaign_file(cli):
    stim.Circuit("X_ERROR(0.2) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]").to_file("c.stim")
    Path("c.toml").write_text('circuits = ["c.stim"]\nshots = 50\nchi = 4')
    for flags, expected in (("", ("tn-chi4", 50)), ("--chi auto --shots 7", ("tn", 7))):
        (row,) = cli(f"run c.toml --workers 1 {flags} --json")["rows"]
        assert (row["decoder"], row["shots"]) == expected


def test_repeated_flags_add_up_and_numbers_may_be_negative(cli):
    rows = cli("run -d 2 --noise rotation --theta -1e-1 --theta 0.2 --shots 1 --workers 1 --json")["rows"]
    assert [row["metadata"]["p"] for row in rows] == [-0.1, 0.2]


def test_channel_prints_and_saves_the_decoders_answer(cli):
    problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.amplitude_damping(0.2))
    np.save("k.npy", problem.noise.operators)
    Path("s.01").write_text("00000000\n01000000\n")
    expected = tnd.TNDecoder(problem).channels([[0] * 8, [0, 1, 0, 0, 0, 0, 0, 0]])
    cli("channel -d 3 --noise kraus --kraus k.npy --in s.01 --out c.npz")
    assert np.load("c.npz")["choi"] == pytest.approx(expected.choi)
    flags = "channel -d 3 --noise amplitude-damping --p 0.2 --syndrome 01000000"
    assert cli(f"{flags} --json")["diamond_distance"] == pytest.approx(expected.diamond_distance()[1:])
    assert f"{expected.log_prob[1]:.9g}" in cli(f"{flags} --show ptm")


def test_plot_draws_a_decoded_sample(cli):
    cli("plot code -d 5 --noise depolarizing --p 0.2 --seed 0 --out code.svg")
    assert "correction" in Path("code.svg").read_text()
