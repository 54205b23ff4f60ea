"""Coset probabilities from a code's stim operators alone, by enumeration or by an exact sum."""

import itertools

import numpy as np
import stim


def signatures(code):
    """[qubit, Pauli]: the integer whose bits are the flipped checks, and then the flipped logicals."""
    operators = [*code.stabilizers, *code.logicals]
    table = np.zeros((code.num_qubits, 4), dtype=object)
    for qubit, pauli in itertools.product(range(code.num_qubits), (1, 2, 3)):
        table[qubit, pauli] = sum(1 << i for i, op in enumerate(operators) if op[qubit] not in (0, pauli))
    return table


def all_syndromes(code):
    return (np.arange(1 << code.num_checks)[:, None] >> np.arange(code.num_checks) & 1).astype(bool)


def enumerated(code, rates):
    """[syndrome, class] probabilities, for the rows of `all_syndromes`."""
    outcomes = np.arange(1 << (code.num_checks + code.num_observables))
    joint = (outcomes == 0).astype(float)
    for flips, weights in zip(signatures(code), np.broadcast_to(rates, (code.num_qubits, 4)), strict=True):
        joint = sum(weight * joint[outcomes ^ flip] for flip, weight in zip(flips, weights, strict=True))
    return joint.reshape(-1, 1 << code.num_checks).T


def ising_distribution(code, noise):
    """Every pattern of flips, and its probability."""
    n = code.num_qubits
    flips = np.arange(1 << n)[:, None] >> np.arange(n) & 1
    spins = 1 - 2 * flips
    energy = -spins @ np.broadcast_to(noise.h, n)
    distances = {(i, j): np.linalg.norm(code.coords[i] - code.coords[j]) for i in range(n) for j in range(i)}
    for (i, j), distance in distances.items():
        if np.isclose(distance, min(distances.values())):
            energy = energy - noise.j1 * spins[:, i] * spins[:, j]
    for check in code.stabilizers:
        if not check.pauli_indices("X"):
            energy = energy - noise.j2 * spins[:, check.pauli_indices()].prod(axis=1)
    weights = np.exp(-noise.beta * (energy - energy.min()))
    return flips, weights / weights.sum()


def ising_enumerated(code, noise):
    flips, probabilities = ising_distribution(code, noise)
    outcomes = np.bitwise_xor.reduce(flips * signatures(code)[:, 1].astype(int), axis=1)
    joint = np.bincount(outcomes, probabilities, minlength=4 << code.num_checks)
    return joint.reshape(4, -1).T


def flips_of(code, error: stim.PauliString):
    """The syndrome and the observable flips of an error."""
    return tuple(
        np.array([not error.commutes(op) for op in ops]) for ops in (code.stabilizers, code.logicals)
    )
