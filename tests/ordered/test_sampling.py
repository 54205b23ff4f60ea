"""The sampler against exact probabilities, and both against simulators that are not ours."""

import itertools
import re

import numpy as np
import pytest
import stim
from scipy.stats import chi2_contingency, chisquare

import tn_decoders as tnd
from benchmarks._ordered import model, surface
from tests.oracles.ordered import RandomCircuit
from tests.ordered.test_exact import RULES, problem_of


def numbers(*arrays):
    bits = np.hstack(arrays)
    return bits @ (1 << np.arange(bits.shape[1]))


def assert_follow(drawn, probabilities):
    counts = np.bincount(drawn, minlength=len(probabilities))
    assert probabilities.sum() == pytest.approx(1) and not counts[probabilities < 1e-13].any()
    common = probabilities * len(drawn) > 5
    pooled = [
        np.append(each[common], each[~common].sum() + 1) for each in (counts, probabilities * len(drawn))
    ]
    assert chisquare(*pooled).pvalue > 1e-3


def assert_alike(ours, theirs):
    """Two samples of bit strings have the same means, pair correlations and weights."""
    first, second = ((each.T @ each.astype(float)) for each in (ours, theirs))
    pooled = (first + second) / (len(ours) + len(theirs))
    spread = np.sqrt(pooled * (1 - pooled) * (1 / len(ours) + 1 / len(theirs))) + 1 / len(theirs)
    assert (abs(first / len(ours) - second / len(theirs)) / spread).max() < 4.5
    weights = np.array(
        [np.bincount(each.sum(axis=1), minlength=ours.shape[1] + 1) for each in (ours, theirs)]
    )
    assert chi2_contingency(weights[:, weights.sum(axis=0) > 20]).pvalue > 1e-3


def every(count):
    return np.array(list(itertools.product([False, True], repeat=count)))[:, ::-1]


@pytest.mark.parametrize("seed", range(8))
def test_records_follow_their_probabilities(seed):
    kinds = [["channel"], ["channel", "loss", "leakage"]][seed % 2]
    circuits = (RandomCircuit(trial, 3, 20, kinds) for trial in itertools.count(100 * seed))
    problem = problem_of(next(each for each in circuits if each.records <= 7), RULES[seed % 5])
    records = every(problem.num_measurements)
    cosets = tnd.TNDecoder(problem, chi=None).cosets(
        problem.detection_events(records)[0], measurements=records
    )
    shots = problem.sample(20_000, seed=seed)
    assert shots.chi is None and shots.truncation == 0
    assert_follow(numbers(shots.measurements, shots.observables), np.exp(cosets.log_probs).T.ravel())


def test_a_distance_3_circuit_against_stabilizer_qec():
    peer = pytest.importorskip("stabilizer_qec")
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=3, after_reset_flip_probability=0.01
    )
    rotated = re.sub(r"(?m)^(CX .*)$", r"\1\nR_Z(0.1) 0 1 3 5\nR_X(0.04) 0 6 7", str(circuit))
    problem = tnd.circuits.with_device_noise(rotated, t1=200, t2=300, gate_time=0.3, measure_time=4)
    # It writes exp(-iθP), without the half, on I_ERROR.
    theirs = re.sub(
        r"I\[(R_.)\(theta=(.*)\*pi\)\]",
        lambda m: f"I_ERROR[{m[1]}(theta={float(m[2]) * np.pi / 2})]",
        problem.text,
    )
    head, tick, rest = theirs.partition("\nTICK")
    drawn = []
    for flipped in (0, 1):
        # It takes the input's gates into its reference, so their flip of the observable is not counted.
        gates = "".join(f"\n{'IXYZ'[p]} {q}" for q, p in enumerate(problem.logicals[0]) if p and flipped)
        sampler = peer.Circuit(head + gates + tick + rest).compile_exact_sampler(seed=flipped)
        drawn.append(sampler.sample(400, append_observables=True))
    shots = problem.sample(5000, seed=0)
    assert_alike(np.hstack([shots.syndromes, shots.observables]), np.vstack(drawn))
    # So few shots still tell this noise from its twirl.
    twirled = tnd.NoisyCircuit(problem.twirled().given).sample(20_000, seed=0)
    with pytest.raises(AssertionError):
        assert_alike(np.hstack([twirled.syndromes, twirled.observables]), np.vstack(drawn))


def deltakit_shots(problem, count):
    peer = pytest.importorskip("deltakit_stim")
    return peer.Circuit(problem.text).compile_detector_sampler(seed=0).sample(count, append_observables=True)


@pytest.mark.parametrize("gate", ["CX(0.2, 0.4, 0, 0)", "CZ(0, 0, 0.3, 0)", "CY", "SQRT_XX(0.3, 0.1, 0, 0)"])
def test_leakage_probabilities_against_deltakit(gate):
    inverse = stim.gate_data(gate.partition("(")[0]).inverse.name
    problem = tnd.NoisyCircuit(
        f"R 0 1 2\nLEAKAGE(0.3) 0\n{gate} 0 1\nRELAX(0.3) 0 1\n{inverse} 0 1\nLEAKAGE(0.1) 1 2\nCZ 2 1\n"
        "HERALD_LEAKAGE_EVENT(0.2) 0 1\nMR 1\nRL 0\nCX 1 2\nHERALD_LEAKAGE_EVENT 1\nM 0 2\n"
        + "".join(f"DETECTOR rec[-{k}]\n" for k in range(2, 7))
        + "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    joint = np.exp(tnd.TNDecoder(problem, chi=None).cosets(every(5)).log_probs).T.ravel()
    assert_follow(numbers(deltakit_shots(problem, 100_000)), joint)
    shots = problem.sample(100_000, seed=0)
    assert_follow(numbers(shots.syndromes, shots.observables), joint)


def test_leaky_surface_code_against_deltakit():
    problem = tnd.circuits.with_leakage(surface(3, p=0.002), 0.01, relax=0.1, spread=0.1, miss=0.2)
    shots = problem.sample(30_000, seed=0)
    assert_alike(np.hstack([shots.syndromes, shots.observables]), deltakit_shots(problem, 30_000))


def without_lost_gates(circuit, p, rng):
    """stim's simulation of one history of losses: its records, with 0 for a lost qubit, and those."""
    lines, lost, reports = [], set(), []
    for name, head, groups in circuit:
        for group in groups:
            if not (name == "CX" and lost.intersection(group)):
                lines.append(f"{head} {' '.join(map(str, group))}")
            if name == "CX":
                lost.update(qubit for qubit in group if rng.random() < p)
            reports += [group[0] in lost] * name.startswith("M")
            lost -= set(group) if name in ("R", "MR") else set()
    simulator = stim.TableauSimulator(seed=int(rng.integers(1 << 60)))
    simulator.do(stim.Circuit("\n".join(lines)))
    return np.array(simulator.current_measurement_record()) & ~np.array(reports), reports


def test_lossy_surface_code_against_stim_without_the_gates():
    circuit, rng = surface(3, 2, p=0.002), np.random.default_rng(0)
    problem = tnd.circuits.with_loss(circuit, 0.02)
    flat = [
        (
            item.name,
            str(item).split()[0],
            [[target.value for target in group] for group in item.target_groups()],
        )
        for item in circuit.flattened()
        if item.name not in ("TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS")
    ]
    flipped = [flat[0], ("X", "X", [[qubit] for qubit in problem.logicals[0].pauli_indices()]), *flat[1:]]
    runs = [without_lost_gates(flipped if shot % 2 else flat, 0.02, rng) for shot in range(4000)]
    records, lost = map(np.array, zip(*runs, strict=True))
    events, flips = problem.detection_events(records)
    flips ^= np.arange(len(runs))[:, None] % 2 == 1
    shots = problem.sample(40_000, seed=0)
    ours = np.hstack([shots.syndromes, shots.observables, shots.lost, shots.measurements])
    assert_alike(ours, np.hstack([events, flips, lost, records]))
    # Their shots are possible, and fail as often as our posteriors say.
    found = tnd.TNDecoder(problem, chi=1024).cosets(events[:600], measurements=records[:600], lost=lost[:600])
    risks = 1 - found.posterior.max(axis=1)
    assert np.isfinite(found.log_probs.max(axis=1)).all()
    assert abs((found.predictions != flips[:600]).sum() - risks.sum()) < 3.5 * np.sqrt(risks @ (1 - risks))


def test_a_truncated_sampler_reports_its_loss_and_a_hopeless_one_is_refused():
    problem = model("coherent", 3)
    rough, fine = problem.sample(50, seed=0, chi=4), problem.sample(50, seed=0, chi=16)
    assert (rough.chi, fine.chi) == (4, 16) and rough.truncation > 3 * fine.truncation > 0
    assert problem.sample(50, seed=0, chi=None).truncation == 0
    with pytest.raises(ValueError, match="too strong, or the circuit too wide"):
        qubits = " ".join(map(str, range(30)))
        tnd.NoisyCircuit(f"R_X(0.5) {qubits}\nMPP Z{qubits.replace(' ', '*Z')}").sample(100)


def test_a_shot_with_many_lost_qubits_is_drawn_again_with_more_states():
    qubits = " ".join(map(str, range(13)))
    gathering = qubits.replace(" ", " 13 ")
    problem = tnd.NoisyCircuit(f"H {qubits}\nLOSS_ERROR(1) {qubits}\nCZ {gathering} 13\nM 13")
    with pytest.raises(ValueError, match="keeps 4,096 states"):
        problem.sample(2, seed=0, chi=4096)
    assert problem.sample(2, seed=0).truncation == 0
