"""Which cosets have probability exactly zero. This is algebra, so rounding cannot blur it."""

import numpy as np
from scipy import sparse

from .._util.gf2 import LinearSystem
from .._util.shaped import Bits, Floats
from ..codes import Code
from ..codes._code import X, Y


class Support:
    """The cosets that (n, 4) rates of I, X, Y and Z can reach.

    One, two or four allowed Paulis on a qubit are a linear constraint. Three are not, and are treated as
    four: `possible` may then keep a coset that has no weight, and `decisive` is false.
    """

    def __init__(self, code: Code, rates: Floats) -> None:
        allowed = rates > 0
        self.decisive = not (allowed.sum(axis=1) == 3).any()
        self._system = None
        if allowed.all():
            return
        base = allowed.argmax(axis=1)
        qubits, paulis = np.nonzero(allowed)
        steps = paulis ^ base[qubits]
        number = np.arange(len(qubits))
        parts = np.concatenate([(steps == X) | (steps == Y), steps >= Y]).astype(np.uint8)
        where = np.concatenate([qubits, qubits + code.num_qubits]), np.tile(number, 2)
        moves = sparse.csr_array((parts, where), shape=(2 * code.num_qubits, len(qubits)))
        self._system = LinearSystem(code._flips @ moves)
        self._offset = np.hstack(code.measure(base[None]))

    def possible(self, syndromes: Bits, classes: Bits) -> Bits:
        """(shots, classes) booleans, for classes given as rows of observable flips."""
        if self._system is None:
            return np.ones((len(syndromes), len(classes)), dtype=bool)
        targets = (np.hstack([syndromes, np.tile(flips, (len(syndromes), 1))]) for flips in classes)
        return np.stack([self._system.solvable(target ^ self._offset) for target in targets], axis=1)
