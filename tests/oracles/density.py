"""The logical channel of every syndrome, from dense matrices."""

import functools

import numpy as np
import stim

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def matrix(string):
    return string.sign * functools.reduce(np.kron, PAULIS[list(string)])


def random_kraus(rng, count=3, strength=0.4):
    """A complex channel near the identity."""
    stacked = strength * (rng.normal(size=(2 * count, 2)) + 1j * rng.normal(size=(2 * count, 2)))
    stacked[:2] += np.eye(2)
    return np.linalg.qr(stacked)[0].reshape(count, 2, 2)


def logical_channels(code, operators):
    """The Choi matrices scaled by p(s), so with trace 2 p(s), in the order of `all_syndromes`."""
    n = code.num_qubits
    logical_x, logical_z = code.logicals
    zero = np.random.default_rng(0).normal(size=1 << n).astype(complex)
    for operator in (*code.stabilizers, logical_z):
        zero = zero + matrix(operator) @ zero
    zero /= np.linalg.norm(zero)
    basis = np.stack([zero, matrix(logical_x) @ zero])

    noisy = np.einsum("ia,jb->ijab", basis, basis.conj())
    for qubit, kraus in enumerate(np.broadcast_to(operators, (n, *np.shape(operators)[-3:]))):
        split = 1 << qubit, 2, 1 << (n - qubit - 1)
        superoperator = np.einsum("kab,kcd->acbd", kraus, kraus.conj())
        noisy = np.einsum("acbd,ijwbxydz->ijwaxycz", superoperator, noisy.reshape(2, 2, *split, *split))
    noisy = noisy.reshape(2, 2, 1 << n, 1 << n)

    # Each pure error flips one check and commutes with both logicals. Their products span all syndromes.
    tableau = stim.Tableau.from_stabilizers([*code.stabilizers, logical_z])
    spaces = basis[None]
    for check in range(code.num_checks):
        pure = tableau.x_output(check)
        pure = pure if pure.commutes(logical_x) else pure * logical_z
        spaces = np.concatenate([spaces, spaces @ matrix(pure).T])
    return np.einsum("sxa,ijab,syb->sixjy", spaces.conj(), noisy, spaces, optimize=True).reshape(-1, 4, 4)
