"""The spellings of other packages, what is refused, and the functions that add noise."""

import pickle
import warnings

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from benchmarks._ordered import surface
from tests.oracles.ordered import RandomCircuit, product, unitary
from tests.ordered.test_exact import problem_of
from tn_decoders.circuits._device import _PAIR_TURNS
from tn_decoders.problems import load_noisy_circuit

END = "\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
LEAKY = (
    "R 0 1\nREPEAT 2 "
    "{\n  LEAKAGE(0.1) 0  # a comment\n  CZ(0.1,0,0,0) 0 1\n  r_x(0.1) 0\n}\nLOSS_ERROR(0.1) 1" + END
)


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("R_X(0.2) 0", np.sin(0.1 * np.pi) ** 2),
        ("I[R_Y(theta=-2e-1*pi)] 0", np.sin(0.1 * np.pi) ** 2),
        (
            "R_X(0.2) 0\nSPP_DAG[R_PAULI(theta=0.1*pi)] X0\nSPP[R_PAULI(theta=0.1*pi)] !X0\nR_X(0.3) 0",
            np.sin(0.15 * np.pi) ** 2,
        ),
        ("SQRT_X 0\nR_X(0.2) 0\nR_Z(1) 0\nSQRT_X_DAG 0", np.cos(0.1 * np.pi) ** 2),
        ("X 0\nI_ERROR[THERMAL_RELAXATION(t=1, t1=5, t2=4)] 0", np.exp(-1 / 5)),
        ("H 0\nI_ERROR[THERMAL_RELAXATION(t2=4,t1=5,t=1)] 0\nH 0", (1 - np.exp(-1 / 4)) / 2),
    ],
)
def test_conventions(line, wanted):
    """The chance that the measurement gives 1, for the input 0."""
    problem = tnd.NoisyCircuit(line + END)
    (recorded,) = problem.detection_events([[1]])[1][0]
    cosets = tnd.TNDecoder(problem, chi=None).cosets([[]], measurements=[[1]])
    found = 2 * np.exp(cosets.log_probs[0, int(recorded)])
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I[R_Z(theta=0.1)] 0", "without pi is ambiguous"),
        ("I_ERROR[R_Z(theta=0.1)] 0", "without pi is ambiguous"),
        ("I_ERROR[R_Z(theta=0.1*pi)] 0", "a rotation is written as"),
        ("I[R_Z(theta=pi/8)] 0", "theta=0.1"),
        ("R_Z(nan) 0", "line 1.*must be numbers"),
        ("H 0\nR_ZZ(0.1) 0 0", "line 2.*pairs of different qubits"),
        ("S[T] 0", "T and U3"),
        ("I_ERROR[AMPLITUDE_DAMPING(gamma=2)] 0", "AMPLITUDE_DAMPING.*gamma"),
        ("I_ERROR[AMPLITUDE_DAMPING(0.1)] 0", "takes the numbers gamma"),
        ("I_ERROR[THERMAL_RELAXATION(t=1, t1=1, t2=3)] 0", "at most 2 t1"),
        ("I_ERROR[LEAK(p=0.1)] 0", "LEAK.*dialect"),
        ("I_ERROR[leakage](0.1, 0.1) 0", "leakage.*dialect"),
        ("I_ERROR[correlated_loss](0.1, 0.1, 0) 0 1", "correlated_loss.*dialect"),
        ("PEEK_LOSS 0", "PEEK_LOSS belongs to a dialect"),
        ("I_ERROR[loss] 0", "one probability"),
        ("LEAKAGE(1.5) 0", "probabilities"),
        ("CX(0.1) 0 1", "0 or 4 arguments"),
        ("I_ERROR[tnd:x](0.1) 0", "reserved"),
        ("LEAKAGE(0.1) 0\nMPP Z0*Z1", "may be leaked"),
        ("LOSS_ERROR(0.1) 0\nMZZ 0 1", "may be lost"),
        ("H 0" + END, "Observable 0 is random"),
        ("R 0\nR 0\nR_X(0.1) 0" + END, "would know the answer"),
        ("M 0\nDETECTOR rec[-2]", "before the circuit's first"),
        ("H 0\0", "NUL"),
        ("H 16000000", "limit is 10,000 qubits"),
        ("CX sweep[9000000] 0", "limit is 10,000 sweep bits"),
        ("REPEAT 1000000000000 {\nR_Z(0.1) 0\n}", "more than 2,000,000"),
        ("REPEAT 9999 {\nREPEAT 9999 {\n}\n}", "more than 2,000,000"),
        ("REPEAT 1 {\n" * 100_000, "more than 16 deep"),
        ("H" + " 0" * 3_000_000, "more than 2,000,000"),
        ("#" * (1 << 25), "characters"),
    ],
    ids=lambda value: value[:25].replace("\0", ""),
)
def test_refusals_name_their_cause(text, message):
    with pytest.raises(ValueError, match=message) as caught:
        tnd.NoisyCircuit(text)
    assert len(str(caught.value)) < 500


def test_unknown_noise_is_warned_of_and_labels_are_not():
    for line in (
        "I_ERROR[mine] 0",
        "I[PHASE_DAMPING(p=0.1)] 0",
        "CZ[leakage_transport] 0 1",
        "LEAKAGE(0.1) 0\nXCZ 0 1",
    ):
        with pytest.warns(UserWarning, match="not known|takes no notice"):
            tnd.NoisyCircuit(line + END)
    with pytest.warns(UserWarning, match="in no DETECTOR"):
        tnd.NoisyCircuit("LEAKAGE(0.1) 0\nHERALD_LEAKAGE_EVENT 0" + END)
    with pytest.warns(UserWarning, match=r"R_Z.*NoisyCircuit"):
        tnd.TNDecoder(stim.Circuit("REPEAT 2 {\nI[R_Z(theta=0.1*pi)] 0\n}\nX_ERROR(0.1) 0" + END))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        labelled = stim.Circuit("H[slow] 0\nI[wait] 0\nH 0\nX_ERROR[idle](0.1) 0" + END)
        tnd.TNDecoder(labelled), tnd.NoisyCircuit(labelled)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_however_they_were_saved(tmp_path, encoding, newline):
    path = tmp_path / "circuit.stim"
    path.write_bytes(LEAKY.replace("\n", newline).encode(encoding))
    wanted = tnd.NoisyCircuit(LEAKY).identity()
    assert load_noisy_circuit(path).identity() == wanted
    assert tnd.NoisyCircuit("\ufeff" + LEAKY.replace("\n", newline)).identity() == wanted
    path.write_bytes(f"X_ERROR[idle](0.1) 0{END}".replace("\n", newline).encode(encoding))
    assert isinstance(load_noisy_circuit(path), stim.Circuit)


@pytest.mark.parametrize("seed", range(10))
def test_text_survives_a_round_trip_and_damage_gives_a_value_error(seed):
    problem = problem_of(RandomCircuit(seed, 4, 25, ["channel", "leakage", "loss"]))
    again = pickle.loads(pickle.dumps(problem))
    assert (again.text, again.identity()) == (problem.text, problem.identity())
    rng, outcomes = np.random.default_rng(seed), set()
    for _ in range(40):
        place = rng.integers(len(problem.text))
        patch = rng.choice(
            ["", "[", "]", "(", ")", "*", "!", " 0", "-", "e9", "\n", "{", "}", ",", "#", "é", "rec[-1] "]
        )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                text = problem.text[:place] + patch + problem.text[place + rng.integers(3) :]
                outcomes.add(type(tnd.NoisyCircuit(text, channels=problem.options["channels"])))
        except ValueError:
            outcomes.add(ValueError)
    assert outcomes == {ValueError, tnd.NoisyCircuit}


def test_logicals_are_light_and_checked():
    circuit = surface(5, 1)
    assert tnd.NoisyCircuit(circuit).logicals[0].weight == 5
    with pytest.raises(
        ValueError, match=r"logicals\[0\] must flip observable 0 and nothing else, but it flips D"
    ):
        tnd.NoisyCircuit(circuit, logicals=[stim.PauliString("X1")])
    with pytest.raises(ValueError, match="1 observables, but there are 0"):
        tnd.NoisyCircuit(circuit, logicals=[])


def test_identity_follows_the_content():
    text, damping = "I_ERROR[a] 0\nLOSS_ERROR(0.1) 0" + END, tnd.noise.amplitude_damping
    options = [{}, {"loss": "qdk"}, {"channels": {"a": damping(0.2)}}, {"logicals": [stim.PauliString("Y")]}]
    problems = [tnd.NoisyCircuit(text, **{"channels": {"a": damping(0.1)}} | own) for own in options]
    problems.append(tnd.NoisyCircuit(text.replace("0.1", "0.10000001"), channels={"a": damping(0.1)}))
    assert len({problem.identity() for problem in problems}) == len(problems)


@pytest.mark.parametrize("gate", ["H", "X", "S_DAG", "SQRT_Y", "C_XYZ", "H_NXZ", *_PAIR_TURNS])
def test_an_over_rotation_of_one_applies_the_gate_twice(gate):
    count = 1 + stim.gate_data(gate).is_two_qubit_gate
    whole, steps = np.eye(1 << count), 4
    text = tnd.circuits.with_device_noise(f"{gate} {'0 1'[: 2 * count - 1]}", over_rotation=1 / steps).text
    for item in list(stim.Circuit(text))[1:] * steps:
        angle = np.pi * float(item.tag.partition("=")[2].partition("*")[0])
        for group in item.target_groups():
            paulis = {t.value: item.tag[2] if item.name == "I" else t.pauli_type for t in group}
            axis = product(paulis.get(qubit, "I") for qubit in range(count))
            whole = (np.cos(angle / 2) * np.eye(1 << count) - 1j * np.sin(angle / 2) * axis) @ whole
    assert abs(np.vdot(whole, unitary(gate))) == pytest.approx(1 << count)


def test_every_qubit_relaxes_for_the_whole_of_each_layer():
    circuit = "H 0\nCX 1 2\nTICK\nCX 0 1 1 2\nTICK\nMR 2\nTICK"
    times = dict(gate_time=1, two_qubit_time=3, measure_time=10, reset_time=5)
    text = tnd.circuits.with_device_noise(
        circuit, t1={0: 90, 1: 80, 2: 70}, zz={(1, 0): 0.1 * np.pi}, **times
    ).text
    relaxed = np.zeros(3)
    for item in stim.Circuit(text):
        for target in item.targets_copy() if item.name == "I_ERROR" else []:
            assert f"t1={90.0 - 10 * target.value}, t2={180.0 - 20 * target.value}" in item.tag
            relaxed[target.value] += float(item.tag.partition("t=")[2].partition(",")[0])
    assert relaxed.tolist() == [24, 24, 19]
    assert text.count("SPP[R_PAULI(theta=0.1*pi)] Z0*Z1") == text.count("SPP") == 1
    for options, message in (
        (dict(t1=5), "duration"),
        (dict(t1={0: 5}, gate_time=1), "no value for qubit 1"),
        (dict(t1=1, t2=3, gate_time=1), "at most 2 t1"),
        (dict(zz={(0, 1): 0.1, (1, 0): 0.2}), "both directions"),
    ):
        with pytest.raises(ValueError, match=message):
            tnd.circuits.with_device_noise(circuit, **options)


def test_heralds_leave_the_circuits_own_detectors_alone():
    circuit = surface(3, 3, p=0.01)
    problem = tnd.circuits.with_loss(tnd.circuits.with_leakage(circuit, 0.0), 0.0)
    shots = problem.sample(200, seed=0)
    is_own = [item.name != "MPAD" for item in problem.ideal.flattened() for _ in range(item.num_measurements)]
    own = circuit.compile_m2d_converter().convert(
        measurements=shots.measurements[:, is_own], append_observables=False
    )
    assert own.any() and (shots.syndromes == np.pad(own, ((0, 0), (0, circuit.num_measurements)))).all()
