import math

import numpy as np
import pytest

from tests.oracles.density import PAULIS, random_kraus
from tn_decoders import noise

STATE = np.array([[0.3, 0.2 - 0.1j], [0.2 + 0.1j, 0.7]])


def applied(operators, state=STATE):
    return sum(k @ state @ k.conj().T for k in operators)


def test_bias():
    np.testing.assert_allclose(noise.biased(0.3, 0.5).rates, noise.depolarizing(0.3).rates)
    assert noise.biased(0.25, math.inf).rates.tolist() == [0.75, 0, 0, 0.25]
    np.testing.assert_allclose(
        noise.biased([0.11, 0.2], [10, 0]).rates, [[0.89, 0.005, 0.005, 0.1], [0.8, 0.1, 0.1, 0]]
    )


def test_rates_that_sum_to_one_leave_no_identity():
    assert noise.pauli(0.1, 0.2, 0.7).rates[0] == noise.pauli(0.7, 0.2, 0.1).rates[0] == 0


def test_thermal_noise_decays_at_t1_and_t2():
    after = applied(noise.thermal(20, 15, 3).operators)
    np.testing.assert_allclose(
        [after[1, 1], after[0, 1]], [0.7 * np.exp(-3 / 20), STATE[0, 1] * np.exp(-3 / 15)]
    )


def test_rotation_is_exp_of_plus_i_theta():
    np.testing.assert_allclose(noise.rotation(0.3).operators[0], np.diag(np.exp([0.3j, -0.3j])))


def test_compose_applies_the_first_channel_first():
    rng = np.random.default_rng(0)
    steps = [random_kraus(rng) for _ in range(4)]
    expected = STATE
    for operators in steps:
        expected = applied(operators, expected)
    np.testing.assert_allclose(applied(noise.compose(*map(noise.kraus, steps)).operators), expected)


def test_twirl_is_the_mean_over_pauli_conjugations():
    operators = random_kraus(np.random.default_rng(1))
    expected = sum(p @ applied(operators, p @ STATE @ p) @ p for p in PAULIS) / 4
    rates = noise.twirl(noise.kraus(operators)).rates
    np.testing.assert_allclose(applied(np.sqrt(rates)[:, None, None] * PAULIS), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.depolarizing(-0.1), r"p must be in \[0, 1\], got -0.1"),
        (lambda: noise.bit_flip([0.1, math.nan]), "got nan for qubit 1"),
        (lambda: noise.pauli(0.5, 0.4, 0.2), "at most 1, got 1.1"),
        (lambda: noise.pauli([0.1] * 2, [0.1] * 3, 0), "px has 2, py has 3"),
        (lambda: noise.biased(0.1, -1), "eta"),
        (lambda: noise.phase_flip("0.1"), "must be a number"),
        (lambda: noise.phase_flip([[0.1]]), r"shape \(1, 1\)"),
        (lambda: noise.rotation(0.1, "W"), "Choose from: X, Y, Z"),
        (lambda: noise.rotation(math.inf), "theta"),
        (lambda: noise.kraus([0.9 * np.eye(2)]), "differs from the identity by 0.19"),
        (lambda: noise.kraus(np.eye(2)), r"got shape \(2, 2\)"),
        (lambda: noise.kraus([np.eye(3)]), r"got shape \(1, 3, 3\)"),
        (lambda: noise.kraus([np.eye(2), np.eye(3)]), "2 x 2"),
        (lambda: noise.kraus([[[math.nan, 0], [0, 1]]]), "finite"),
        (lambda: noise.thermal(1, 3, 0.1), "at most 2 t1"),
        (lambda: noise.twirl(noise.ising(beta=1, h=0, j1=1)), "single-qubit channel"),
        (lambda: noise.ising(beta=-1, h=0, j1=1), "beta"),
        (lambda: noise.ising(beta=100, h=0, j1=1), "at most 20"),
    ],
)
def test_bad_noise_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
