"""The exact sweep against dense density matrices, on random circuits and on rounds of a code."""

import itertools
import warnings

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tests.oracles.density import matrix, random_kraus
from tests.oracles.ordered import RandomCircuit, Run, probability
from tn_decoders.contraction.ordered import _plain
from tn_decoders.problems._side import SideInformation

RULES = [
    tnd.LossRules(),
    tnd.LossRules.of("ppvm"),
    tnd.LossRules.of("qdk"),
    tnd.LossRules(reads="random"),
    tnd.LossRules(reads=1, pair_noise="skipped"),
]
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]


def problem_of(circuit, rules=None):
    text = circuit.text + "\nCZ sweep[0] sweep[1]"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return tnd.NoisyCircuit(text, channels=circuit.channels, sweep=circuit.sweep, loss=rules)


def dense(circuit, problem, record, reports=None, rules=None):
    """The joint probability of a record with each class."""
    assert problem.logicals[0].pauli_indices() == [0]
    (recorded,) = problem.detection_events([record])[1][0]
    flips = [problem.logicals * (int(recorded) ^ coset) for coset in (0, 1)]
    return [probability(circuit.lines, circuit.qubits, record, own, reports, rules) / 2 for own in flips]


def assert_equals_dense(circuit, shots, rules=None, reported=True):
    problem = problem_of(circuit, rules)
    drawn = problem.sample(shots, seed=1)
    lost = drawn.lost if reported else None
    found = tnd.TNDecoder(problem, chi=None, threads=1).cosets(
        drawn.syndromes, measurements=drawn.measurements, lost=lost
    )
    reports = [None] * shots if lost is None else lost
    wanted = [dense(circuit, problem, *shot, rules) for shot in zip(drawn.measurements, reports, strict=True)]
    assert not found.flagged.any()
    np.testing.assert_allclose(np.exp(found.log_probs), wanted, rtol=1e-9, atol=1e-12 * np.max(wanted))


@pytest.mark.parametrize(
    ("seed", "qubits"), [*((seed, 3 + seed % 3) for seed in range(30)), (30, 7), (31, 8)]
)
def test_random_circuits_equal_density_matrices(seed, qubits):
    assert_equals_dense(RandomCircuit(seed, qubits, 30, ["channel"]), shots=3 if qubits < 7 else 1)


@pytest.mark.parametrize("seed", range(30))
def test_loss_equals_skipping_the_gates(seed):
    kinds = [["loss"], ["loss", "channel"], ["loss", "leakage", "channel"]][seed % 3]
    circuit = RandomCircuit(seed, 3, 24, kinds)
    circuit.lines[1:2] = circuit._loss()
    assert_equals_dense(circuit, shots=2, rules=RULES[seed % 5], reported=seed % 4 > 0)


@pytest.mark.parametrize("seed", range(12))
def test_leakage_among_channels_equals_its_histories(seed):
    assert_equals_dense(RandomCircuit(seed, 3, 30, ["leakage", "leakage", "channel"]), shots=2)


@pytest.mark.parametrize("seed", range(8))
def test_leakage_alone_gives_the_probability_of_the_syndrome(seed):
    circuit = next(
        each
        for trial in itertools.count(100 * seed)
        if (each := RandomCircuit(trial, 3, 14, ["leakage"] * 2)).records <= 5
    )
    problem = problem_of(circuit)
    records = np.array(list(itertools.product([False, True], repeat=circuit.records)))
    syndromes, flips = problem.detection_events(records)
    distinct, places = np.unique(syndromes, axis=0, return_inverse=True)
    wanted = np.zeros((len(distinct), 2))
    np.add.at(
        wanted,
        (places, flips[:, 0].astype(int)),
        [probability(circuit.lines, 3, record) for record in records],
    )
    decoder = tnd.TNDecoder(problem, chi=None, threads=1)
    np.testing.assert_allclose(np.exp(decoder.cosets(distinct).log_probs), wanted, rtol=1e-9, atol=1e-14)
    exported = decoder.network(distinct[0]).contract(optimize="greedy").data
    np.testing.assert_allclose(exported, wanted[0], rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_the_plain_twin_and_quimb_agree_with_the_kernel(seed):
    problem = problem_of(RandomCircuit(seed, 4, 25, [["channel"], ["channel", "loss", "leakage"]][seed % 2]))
    shot = problem.sample(1, seed=0)
    side = {name: getattr(shot, name) for name in problem.heralds}
    decoder, network = tnd.TNDecoder(problem, chi=None, threads=1), problem.open_network(False)
    wanted = np.exp(decoder.cosets(shot.syndromes, **side).log_probs[0])
    shots = network.shots(shot.syndromes, problem.shot_arrays(shot.syndromes, SideInformation(1, **side)))
    found = np.zeros(2, dtype=complex)
    for key, value in _plain.sweep(network.program, shot.syndromes[0], shots.symbols[0]).items():
        if not key & network.reading.absent:
            found[bool(key & network.reading.parities[0]) ^ shots.offsets[0]] += value
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-12 * wanted.max())
    rows = {name: array[0] for name, array in side.items()}
    exported = decoder.network(shot.syndromes[0], **rows).contract(optimize="greedy").data
    np.testing.assert_allclose(exported, wanted, rtol=1e-9, atol=1e-12 * wanted.max())


def choi_of_history(code, operators, misread, syndrome):
    """Scaled by its probability, with the reference first."""
    n, (logical_x, logical_z) = code.num_qubits, code.logicals
    zero = np.random.default_rng(0).normal(size=1 << n).astype(complex)
    for operator in (*code.stabilizers, logical_z):
        zero = zero + matrix(operator) @ zero
    basis = np.stack([zero, matrix(logical_x) @ zero]) / np.linalg.norm(zero)
    outcomes = np.logical_xor.accumulate(syndrome.reshape(-1, code.num_checks))
    run = Run(n + 1, outcomes.ravel())
    run.states = {hidden: np.outer(basis, basis.conj()).reshape([2] * (2 * n + 2)) for hidden in run.states}
    for is_noisy in np.arange(len(outcomes)) < len(outcomes) - 1:
        for qubit in range(n if is_noisy else 0):
            run.channel(operators[qubit], (qubit + 1,))
        for check in code.stabilizers:
            paulis, qubits = str(check)[1:].replace("_", ""), [q + 1 for q in check.pauli_indices()]
            run.measure(paulis, qubits, misread * is_noisy, check.sign != 1)
    space = basis @ matrix(stim.PauliString(code.recovery(outcomes[-1:])[0].tolist())).T
    (rho,) = run.states.values()
    return np.einsum("xa,iajb,yb->ixjy", space.conj(), rho.reshape(2, 1 << n, 2, 1 << n), space).reshape(4, 4)


@pytest.mark.parametrize("name", ["five", "signed", "steane"])
def test_choi_matrices_over_two_noisy_rounds(name):
    signed = ["-" + FIVE[0], *FIVE[1:3], "-" + FIVE[3]]
    code = (
        tnd.codes.color(3)
        if name == "steane"
        else tnd.codes.from_stabilizers(FIVE if name == "five" else signed)
    )
    rng = np.random.default_rng(5)
    operators = [random_kraus(rng, strength=0.15) for _ in range(code.num_qubits)]
    problem = tnd.NoisyCode(code, tnd.noise.kraus(operators), rounds=2, misread=0.07)
    syndromes = problem.sample(2 if name == "steane" else 6, seed=2).syndromes
    decoder = tnd.TNDecoder(problem, chi=None, threads=1)
    found = decoder.channels(syndromes)
    for syndrome, choi, log_prob in zip(syndromes, found.choi, found.log_prob, strict=True):
        wanted = choi_of_history(code, operators, 0.07, syndrome)
        np.testing.assert_allclose(choi, wanted / np.exp(log_prob), atol=1e-9)
    if name == "five":
        exported = decoder.network(syndromes[0]).contract(optimize="greedy").data
        np.testing.assert_allclose(exported, np.exp(decoder.cosets(syndromes[:1]).log_probs[0]), rtol=1e-9)


@pytest.mark.parametrize(
    "noise",
    [
        tnd.noise.amplitude_damping(0.2),
        tnd.noise.compose(tnd.noise.rotation(0.2, [0.6, 0.8, 0]), tnd.noise.crosstalk(0.1, "XZ")),
    ],
    ids=["damping", "crosstalk"],
)
def test_one_perfect_round_equals_the_pepo(noise):
    code = tnd.codes.rotated(3, deformation="xzzx")
    once = tnd.NoisyCode(code, noise)
    syndromes = once.sample(4, seed=0).syndromes
    wanted = tnd.TNDecoder(once, chi=None, threads=1).channels(syndromes)
    repeated = tnd.TNDecoder(tnd.NoisyCode(code, noise, rounds=1), chi=None, threads=1)
    found = repeated.channels(np.hstack([syndromes, np.zeros_like(syndromes)]))
    np.testing.assert_allclose(found.choi, wanted.choi, atol=1e-9)
    np.testing.assert_allclose(found.log_prob, wanted.log_prob, atol=1e-9)


def test_pauli_noise_equals_the_parity_engines():
    rates = dict.fromkeys(["after_clifford_depolarization", "before_measure_flip_probability"], 0.02)
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=2, **rates)
    problem = tnd.NoisyCircuit(circuit)
    shots = problem.sample(5, seed=0)
    wanted = tnd.TNDecoder(circuit, chi=None, threads=1).cosets(shots.syndromes)
    found = tnd.TNDecoder(problem, chi=None, threads=1).cosets(
        shots.syndromes, measurements=shots.measurements
    )
    assert set(found.engine) == {"ordered"}
    free_bits = problem.num_measurements - problem.num_detectors
    np.testing.assert_allclose(found.log_probs, wanted.log_probs - free_bits * np.log(2), atol=1e-9)
