"""Flags and campaign files that read noisy circuits, add noise to one, or repeat a code's checks."""

import argparse
import math
from pathlib import Path

import pytest
import stim

import tn_decoders as tnd
from tn_decoders import circuits, studies
from tn_decoders.cli import main
from tn_decoders.cli._shared import _problem

# Its qubits are not numbered from 0, and one that has coordinates is never used.
PLAIN = """\
QUBIT_COORDS(0, 0) 1
R 2 3 5
TICK
H 3
X_ERROR(0.05) 2 5
TICK
CZ 2 3
TICK
CZ 5 3
TICK
H 3
M 2 3 5
DETECTOR rec[-2]
DETECTOR rec[-1] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""
DAMPED = "R 0\nI_ERROR[AMPLITUDE_DAMPING(gamma=0.4)] 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("c.stim").write_text(PLAIN)
    Path("c.dem").write_text("error(0.1) D0 L0")
    Path("qubits.csv").write_text("qubit,T1 (us),T2 (us)\n5,70,60\n0,n/a,n/a\n2,50,40\n3,60,50\n")
    Path("named.csv").write_text("name,T1 (us),T2 (us)\nC,70,60\nA,50,40\nB,60,50\n")
    Path("pairs.csv").write_text("pair,ZZ (kHz)\n2-3,100\n3-2,100\n0-2,7\n5-3,200\n")
    Path("angles.csv").write_text("pair,theta\n2-3,0.25\n")


def problem_of(flags):
    parser = argparse.ArgumentParser()
    _problem.add_problem_arguments(parser)
    return _problem.problem_from(parser.parse_args(flags.split()))


def test_a_file_is_a_noisy_circuit_only_if_stim_would_miss_some_of_its_noise():
    assert problem_of("--circuit c.stim") == stim.Circuit(PLAIN)
    for text in (
        DAMPED,
        PLAIN.replace("TICK", "LEAKAGE(0.1) 2", 1),
        PLAIN.replace("TICK", "LOSS_ERROR(0.1) 2", 1),
    ):
        Path("n.stim").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
        (point,) = studies.Campaign({"circuits": "n.stim"}, shots=1).points
        expected = tnd.NoisyCircuit(text).identity()
        assert problem_of("--circuit n.stim").identity() == point.problem.identity() == expected


LIFETIMES = {
    "t1": {2: 50 * 1e-6, 3: 60 * 1e-6, 5: 70 * 1e-6},
    "t2": {2: 40 * 1e-6, 3: 50 * 1e-6, 5: 60 * 1e-6},
}


@pytest.mark.parametrize(
    "flags, expected",
    [
        (
            "--t1 50 --t2 40 --gate-time 1 --two-qubit-time 2 --measure-time 3 --reset-time 4",
            lambda: circuits.with_device_noise(
                PLAIN, t1=50, t2=40, gate_time=1, two_qubit_time=2, measure_time=3, reset_time=4
            ),
        ),
        (
            "--over-rotation 0.01 --zz 0.02",
            lambda: circuits.with_device_noise(PLAIN, over_rotation=0.01, zz=0.02),
        ),
        (
            "--qubit-table qubits.csv --gate-time 25ns --reset-time 0",
            lambda: circuits.with_device_noise(PLAIN, gate_time=25e-9, **LIFETIMES),
        ),
        (
            "--qubit-table named.csv --qubits A,B,C --gate-time 25ns",
            lambda: circuits.with_device_noise(PLAIN, gate_time=25e-9, **LIFETIMES),
        ),
        ("--pair-table angles.csv", lambda: circuits.with_device_noise(PLAIN, zz={(2, 3): -0.5})),
        (
            "--leakage 0.01 --relax 0.02 --spread 0.03 --herald-miss 0.04",
            lambda: circuits.with_leakage(PLAIN, 0.01, relax=0.02, spread=0.03, miss=0.04),
        ),
        ("--leakage 0.01 --no-heralds", lambda: circuits.with_leakage(PLAIN, 0.01, heralds=False)),
        ("--loss 0.01 --zz 0.1", lambda: circuits.with_loss(circuits.with_device_noise(PLAIN, zz=0.1), 0.01)),
    ],
)
def test_flags_give_the_circuits_of_the_library(flags, expected):
    assert problem_of(f"--circuit c.stim {flags}").text == expected().text


def test_a_zz_shift_turns_a_pair_for_as_long_as_its_gate_lasts():
    """H = h ζ ZZ / 4 for a time t is exp(-iθ ZZ / 2) with θ = π ζ t."""
    text = problem_of("--circuit c.stim --pair-table pairs.csv --two-qubit-time 40ns").text
    turns = [float(line.split("theta=")[1].split("*")[0]) for line in text.split("\n") if "theta=" in line]
    assert [math.pi * turn for turn in turns] == pytest.approx([math.pi * z * 40e-9 for z in (100e3, 200e3)])


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--circuit c.stim --t1 50us --gate-time 25", "a unit of time each"),
        ("--circuit c.stim --t1 50", "needs both"),
        ("--circuit c.stim --gate-time 1", "needs both"),
        ("--circuit c.stim --relax 0.1", "relax describes leakage"),
        ("--circuit c.stim --leakage 0.1 --p 0.1", "--p cannot be combined with --circuit"),
        ("--circuit c.stim --rounds 3", "--rounds cannot be combined"),
        (
            "--circuit c.stim --qubit-table qubits.csv --t1 5us --gate-time 1ns",
            "both as a value and as a column",
        ),
        ("--circuit c.stim --qubit-table named.csv --qubits A,B --gate-time 1ns", "acts on 3"),
        ("--circuit c.stim --pair-table pairs.csv", "two_qubit_time with a unit"),
        ("--dem c.dem --loss 0.1", "--loss cannot be combined with --dem"),
        ("-d 3 --noise bit-flip --p 0.1 --no-heralds", "--no-heralds put noise on the gates of a --circuit"),
        ("-d 3 --noise bit-flip --p 0.1 --misread 0.1", "misread needs rounds"),
        ("-d 3 --noise bit-flip --p 0.1 --rounds 2.5", "whole number, or d"),
    ],
)
def test_a_flag_without_a_meaning_is_refused(flags, message):
    with pytest.raises(ValueError, match=message):
        problem_of(flags)


def test_a_campaign_file_sweeps_the_noise_on_its_circuits():
    Path("sub").mkdir()
    Path("sub/d=3.stim").write_text(PLAIN)
    Path("sub/c.toml").write_text('shots = 1\ncircuits = "*.stim"\nleakage = [0.01, 0.02]\nheralds = false\n')
    points = studies.Campaign.from_file("sub/c.toml").points
    assert [point.metadata for point in points] == [
        {"file": "d=3.stim", "d": 3, "leakage": rate, "heralds": False} for rate in (0.01, 0.02)
    ]
    assert points[1].problem.text == circuits.with_leakage(PLAIN, 0.02, heralds=False).text
    with pytest.raises(ValueError, match="c.dem is a model"):
        studies.Campaign({"circuits": "c.dem", "loss": 0.1}, shots=1)


def test_rounds_and_misreadings_can_follow_the_distance_and_the_rate():
    points = studies.grid(distances=[3, 5], noise="bit-flip", p=[0.01, 0.02], rounds="d", misread="p")
    assert [(each.problem.rounds, each.problem.misread) for each in points] == [
        (d, p) for d in (3, 5) for p in (0.01, 0.02)
    ]
    given = problem_of("-d 3 --noise bit-flip --p 0.01 --rounds 2 --misread 0.03")
    expected = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.bit_flip(0.01), rounds=2, misread=0.03)
    assert given.identity() == expected.identity()
    campaign = studies.Campaign(given, ["mwpm@bit-flip:p=0.02", "mwpm@twirl"], shots=200, seed=0)
    assert all(row.errors < 20 for row in studies.run(campaign, workers=1))


@pytest.mark.filterwarnings("error:.*Without measurements")
def test_a_campaign_hands_on_the_measurements():
    """A 1 decays with probability γ. ML knows that a recorded 1 is right, so its risk has two values."""
    Path("damped.stim").write_text(DAMPED)
    flags = "--decoders tn tn@twirl --shots 1000 --seed 0 --workers 1 --out s.csv"
    assert main(["run", "--circuits", "damped.stim", *flags.split()]) == 0
    ml, twirl = (studies.read_stats("s.csv").where(decoder=name)[0] for name in ("tn", "tn@twirl"))
    risk_of_zero = 0.4 / 1.4
    assert ml.total("posterior_squared") / ml.total("posterior") == pytest.approx(risk_of_zero)
    assert ml.errors == twirl.errors == pytest.approx(200, abs=40)
    assert twirl.estimate("posterior").value == pytest.approx(0.2)
