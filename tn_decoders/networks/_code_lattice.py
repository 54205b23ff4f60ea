"""What the networks of rotated and planar codes share.

Each qubit is a place on a lattice, and each check brings a binary variable: whether the stabilizer is
multiplied into the error. A deformed code is the CSS code under noise seen through the deformation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._util.shaped import Floats, Integers, Numbers, Paulis
from ..codes import Code
from ..codes._code import X, Z
from ..contraction.grid._grid import VARIANT
from ..contraction.grid._lattice import Lattice, Place

# The Pauli whose X part is bit 0 and whose Z part is bit 1.
PAULI_OF_BITS = np.array([0, 1, 3, 2])
# The logical Pauli of each class. Bit 0 of a class flips logical X, so they run I, Z, X, Y.
PAULI_OF_CLASS = np.array([0, 3, 1, 2])


@dataclass(frozen=True, eq=False)
class CodeNetwork:
    """A lattice whose value, for the variants that an error picks, is a weight of that error's coset."""

    lattice: Lattice
    # From (shots, n) errors on the CSS code to (shots, rows, columns) variants.
    choices: Callable[[Paulis], Integers]
    shifts: Integers  # (entries, rows, columns): XORed into the variants, to move to each entry
    entries: Integers  # (entries,) classes, or (entries, 2) the classes of a ket and a bra
    amplitudes: bool = False  # the values of the classes are amplitudes of a unitary

    @property
    def pairs(self) -> Integers:
        """The (ket, bra) classes of the entries of the logical process matrix that the network gives."""
        if self.amplitudes:
            return np.argwhere(np.ones((4, 4)))
        return self.entries if self.entries.ndim == 2 else np.stack([self.entries] * 2, axis=1)

    @property
    def conjugates(self) -> Integers | None:
        """For each entry of a process matrix, the entry that is its complex conjugate."""
        if self.entries.ndim == 1:
            return None
        exchanged = self.entries[:, ::-1]  # ket for bra
        return (self.entries[:, None] == exchanged).all(axis=2).argmax(axis=1)

    def for_pairs(self, log_abs: Floats, phase: Numbers) -> tuple[Floats, Numbers]:
        """The values of `pairs` from the (shots, entries) values phase * exp(log_abs)."""
        if not self.amplitudes:
            return log_abs, phase
        ket, bra = self.pairs.T
        return log_abs[:, ket] + log_abs[:, bra], phase[:, ket] * phase[:, bra].conj()


def lattice_shape(code: Code) -> tuple[int, int]:
    rows, cols = code.coords.max(axis=0) + 1
    return int(rows), int(cols)


def places(code: Code) -> list[Place]:
    return [(r, c) for r, c in code.coords.tolist()]


def checks_on_qubits(code: Code) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """For each qubit of the CSS code, its X checks and its Z checks."""
    columns = code.css().checks.tocsc()
    found = []
    for start, end in zip(columns.indptr[:-1], columns.indptr[1:], strict=True):
        checks, paulis = columns.indices[start:end], columns.data[start:end]
        found.append((tuple(checks[paulis == X].tolist()), tuple(checks[paulis == Z].tolist())))
    return found


def on_lattice(code: Code, values: Integers) -> Integers:
    """(shots, n) values of qubits as (shots, rows, columns), with 0 where there is no qubit."""
    laid_out = np.zeros((len(values), *lattice_shape(code)), dtype=VARIANT)
    laid_out[:, code.coords[:, 0], code.coords[:, 1]] = values
    return laid_out


def class_errors(code: Code) -> Paulis:
    """(4, n): the logical operator of each class on the CSS code."""
    x, z = code.css().observables.toarray()
    return np.stack([0 * x, z, x, x ^ z])


def in_css_frame(code: Code, rates: Floats) -> Floats:
    """(n, 4) weights of I, X, Y and Z, as the CSS code sees them."""
    return np.take_along_axis(np.broadcast_to(rates, code.frames.shape), code.frames, axis=1)
