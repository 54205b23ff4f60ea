"""Logical channels under non-Pauli noise, and cosets under correlated noise."""

import cvxpy
import numpy as np
import pytest

import tn_decoders as tnd
from tests.oracles.cosets import all_syndromes, ising_enumerated
from tests.oracles.density import PAULIS, logical_channels, random_kraus
from tn_decoders import codes, noise
from tn_decoders.networks._pepo import pepo_network

RNG = np.random.default_rng(0)
MIXED = ["H", "S", "C_XYZ", "H_YZ", "I", "SQRT_Y", "Z", "C_ZYX", "S_DAG"]
CASES = [
    (codes.rotated(3), noise.amplitude_damping(0.39)),
    (codes.rotated(3), noise.rotation(0.2)),
    (codes.rotated(3, deformation="xy"), noise.kraus(random_kraus(RNG))),
    (codes.rotated(3, deformation=MIXED), noise.kraus([random_kraus(RNG, 1 + q % 4) for q in range(9)])),
    (codes.rotated(3, deformation=MIXED), noise.kraus(random_kraus(RNG, 1))),
    (codes.rotated(3), noise.amplitude_damping(1)),
    (codes.rotated(3), noise.amplitude_damping(0)),
    (codes.rotated(4, 2, deformation="xzzx"), noise.thermal(10, 7, 2)),
    (codes.rotated(2, 4), noise.compose(noise.rotation(0.3, "X"), noise.bit_flip(0.1))),
    (codes.planar(2, 3), noise.amplitude_damping(np.linspace(0.1, 0.5, 8))),
    (codes.planar(3, 2, deformation="xyz"), noise.kraus(random_kraus(RNG))),
]


@pytest.mark.parametrize(("code", "channel"), CASES, ids=repr)
def test_channels_equal_a_density_matrix_simulation(code, channel):
    scaled = logical_channels(code, channel.operators)
    probabilities = np.einsum("sii->s", scaled).real / 2
    possible = probabilities > 1e-14
    decoder = tnd.TNDecoder(tnd.NoisyCode(code, channel), chi=None)
    channels = decoder.channels(all_syndromes(code))
    assert (channels.flagged == ~possible).all() and (channels.log_prob[~possible] == -np.inf).all()
    np.testing.assert_allclose(
        channels.log_prob[possible], np.log(probabilities[possible]), atol=1e-9, rtol=0
    )
    choi = scaled[possible] / probabilities[possible, None, None]
    np.testing.assert_allclose(channels.choi[possible], choi, atol=1e-9, rtol=0)

    transfer = np.einsum("pba,qij,siajb->spq", PAULIS, PAULIS, choi.reshape(-1, 2, 2, 2, 2)).real / 2
    np.testing.assert_allclose(channels.ptm[possible], transfer, atol=1e-9)
    kets = PAULIS[[0, 3, 1, 2]].mT.reshape(4, 4)
    diagonal = np.einsum("pi,sij,pj->sp", kets.conj(), scaled, kets).real / 4
    np.testing.assert_allclose(np.exp(decoder.cosets(all_syndromes(code)).log_probs), diagonal, atol=1e-12)
    left = 1 - diagonal[possible].max(axis=1) / probabilities[possible]
    np.testing.assert_allclose(channels.infidelity()[possible], left, atol=1e-9)

    last = np.flatnonzero(possible)[-1]
    by_quimb = decoder.network(all_syndromes(code)[last]).contract(optimize="greedy").data.reshape(4, 4)
    np.testing.assert_allclose(by_quimb / probabilities[last], channels.process[last], atol=1e-9)


def test_a_pauli_channel_as_kraus_operators_gives_the_bsv_cosets():
    code, rates = codes.rotated(7, deformation="xy"), noise.pauli(0.03, 0.05, 0.1)
    syndromes = tnd.NoisyCode(code, rates).sample(20, seed=0).syndromes
    operators = np.sqrt(rates.rates)[:, None, None] * PAULIS
    mixed = np.einsum("kl,lij->kij", np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0], operators)
    expected = tnd.TNDecoder(tnd.NoisyCode(code, rates), chi=None).channels(syndromes)
    for kraus in operators, mixed:
        found = tnd.TNDecoder(tnd.NoisyCode(code, noise.kraus(kraus)), chi=None).channels(syndromes)
        np.testing.assert_allclose(found.choi, expected.choi, atol=1e-9)
        np.testing.assert_allclose(found.log_prob, expected.log_prob, atol=1e-9)


def test_damping_gives_a_real_network_with_smaller_bonds():
    damping, general = (
        pepo_network(codes.rotated(5), channel).lattice.grid() for channel in (CASES[0][1], CASES[2][1])
    )
    assert not damping.is_complex and general.is_complex
    assert (damping.terms[2, 2], general.terms[2, 2]) == (8, 16)


def semidefinite_norm(choi):
    """Watrous's program for any map."""
    x = cvxpy.Variable((4, 4), complex=True)
    states = [cvxpy.Variable((2, 2), hermitian=True) for _ in range(2)]
    first, second = (cvxpy.kron(state, np.eye(2)) for state in states)
    constraints = [
        cvxpy.bmat([[first, x], [x.H, second]]) >> 0,
        *(cvxpy.trace(state) == 1 for state in states),
    ]
    return cvxpy.Problem(cvxpy.Maximize(cvxpy.real(cvxpy.trace(choi @ x))), constraints).solve("CLARABEL")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("code", "channel"), [CASES[i] for i in (0, 1, 3, 4, 5)], ids=repr)
def test_diamond_distance_equals_a_semidefinite_program(code, channel):
    problem = tnd.NoisyCode(code, channel)
    channels = tnd.TNDecoder(problem).channels(problem.sample(4, seed=1).syndromes)
    distances = channels.diamond_distance([[0, 0], [1, 0], [0, 1], [1, 1]])
    identity = np.outer([1, 0, 0, 1], [1, 0, 0, 1])
    for choi, pauli, distance in zip(channels.choi, PAULIS[[0, 3, 1, 2]], distances, strict=True):
        correction = np.kron(np.eye(2), pauli)
        assert distance == pytest.approx(
            semidefinite_norm(correction @ choi @ correction - identity), abs=1e-5
        )


def test_tiny_errors_keep_their_digits():
    problem = tnd.NoisyCode(codes.rotated(7), noise.depolarizing(1e-6))
    channels = tnd.TNDecoder(problem).channels(np.zeros((1, 48)))
    assert 0 < channels.infidelity()[0] < 1e-40
    np.testing.assert_allclose(channels.diamond_distance(), 2 * channels.infidelity(), rtol=1e-6)


def test_the_correction_can_be_chosen_by_diamond_distance():
    code, channel = CASES[3]
    decoder = tnd.TNDecoder(tnd.NoisyCode(code, channel))
    usual, chosen = (decoder.channels(all_syndromes(code), criterion=c) for c in ("fidelity", "diamond"))
    assert (chosen.diamond_distance() <= usual.diamond_distance() + 1e-6).all()
    assert (chosen.predictions != usual.predictions).any()


def test_a_non_positive_choi_matrix_is_flagged_and_left_as_it_is():
    problem = tnd.NoisyCode(codes.rotated(5), noise.amplitude_damping(0.4))
    channels = tnd.TNDecoder(problem, chi=2).channels(problem.sample(200, seed=2).syndromes)
    negative = np.linalg.eigvalsh(channels.choi)[:, 0] < -1e-3
    assert negative.any() and channels.flagged[negative].all()


def test_a_syndrome_whose_terms_cancel_is_flagged_under_truncation():
    code = codes.rotated(7)
    syndromes = np.random.default_rng(3).random((30, code.num_checks)) < 0.5
    decoder = tnd.TNDecoder(tnd.NoisyCode(code, noise.amplitude_damping(1)), chi=8)
    assert decoder.channels(syndromes).flagged.all() and decoder.decisions(syndromes).flagged.all()


@pytest.mark.parametrize(
    "code",
    [codes.rotated(3, 5), codes.rotated(5, 3, deformation="xy"), codes.rotated(4, 3), codes.planar(3)],
    ids=repr,
)
def test_ising_cosets_equal_enumeration(code):
    ising = noise.ising(beta=0.6, h=np.linspace(0.01, 0.4, code.num_qubits), j1=1, j2=-1.5)
    expected = ising_enumerated(code, ising)
    for direction in "columns", "rows":
        decoder = tnd.TNDecoder(tnd.NoisyCode(code, ising), chi=None, direction=direction)
        cosets = decoder.cosets(all_syndromes(code))
        np.testing.assert_allclose(np.exp(cosets.log_probs), expected, rtol=1e-9)
        assert (cosets.flagged == ~expected.any(axis=1)).all()
    for row in np.flatnonzero(expected.any(axis=1))[-1], -1:
        by_quimb = decoder.network(all_syndromes(code)[row]).contract(optimize="greedy").data
        np.testing.assert_allclose(by_quimb, expected[row], rtol=1e-9)


def test_the_flipped_phase_makes_small_ising_lattices_fail():
    code = codes.rotated(3)
    problem = tnd.NoisyCode(code, noise.ising(beta=1 / 0.7, h=0.01, j1=1, j2=-1.5))
    joint = np.exp(tnd.TNDecoder(problem).cosets(all_syndromes(code)).log_probs)
    assert 1 - joint.max(axis=1).sum() == pytest.approx(0.48, abs=0.005)
