"""The description that every code family returns.

Paulis are numbered as in stim: 0 = I, 1 = X, 2 = Y, 3 = Z. Up to a phase, their product is XOR.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.gf2 import LinearSystem, multiply
from .._util.inputs import as_bits, frozen
from .._util.shaped import Bits, Integers, Paulis, SparseMatrix

X, Y, Z = 1, 2, 3
MAX_QUBITS = 250_000
GRID_FAMILIES = ("rotated", "planar")  # those whose networks are grids


def check_size(num_qubits: int) -> None:
    if num_qubits > MAX_QUBITS:
        raise ValueError(f"This code would have {num_qubits:,} qubits; the limit is {MAX_QUBITS:,}")


def operators(rows: Iterable[tuple[int, Sequence[int]]], num_qubits: int) -> sparse.csr_array:
    """A sparse matrix of Pauli numbers from (Pauli, qubits) pairs, one pair for each row."""
    paulis = []
    qubits = []
    starts = [0]
    for pauli, support in rows:
        paulis += [pauli] * len(support)
        qubits += sorted(support)
        starts.append(len(qubits))
    entries = np.array(paulis, dtype=np.uint8), np.array(qubits, dtype=np.int64), starts
    return sparse.csr_array(entries, shape=(len(starts) - 1, num_qubits))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Code:
    """A stabilizer code: base operators, and a single-qubit Clifford on each qubit that deforms them.

    Make one with `rotated`, `planar`, `toric`, `color`, `from_stabilizers` or `from_css`.

    Attributes:
        family: "rotated", "planar", "toric", "color" or "custom".
        shape: The (rows, cols) that it was made with, if any.
        coords: (n, 2) row and column of each qubit.
        check_coords: (checks, 2) row and column of each check.
        deformation: Its name, or "custom" for one given per qubit.
    """

    family: str
    shape: tuple[int, int] | None
    coords: np.ndarray
    check_coords: np.ndarray
    _base_checks: sparse.csr_array
    _base_observables: sparse.csr_array
    deformation: str = "css"
    # (n, 4) signed Pauli numbers: what I, X, Y, Z become on each qubit. None is the identity.
    _images: Integers | None = None
    # Signs of the base checks and then of the base logicals. None is all +1.
    _base_signs: Integers | None = None

    def __post_init__(self) -> None:
        frozen(self.coords)
        frozen(self.check_coords)

    def __repr__(self) -> str:
        size = "" if self.shape is None else " {}x{}".format(*self.shape)
        return f"<{self.family}{size} code, {self.deformation}: {self.num_qubits} qubits>"

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def num_qubits(self) -> int:
        return int(self._base_checks.shape[1])

    @property
    def num_checks(self) -> int:
        return int(self._base_checks.shape[0])

    @property
    def num_observables(self) -> int:
        """Two for each logical qubit."""
        return int(self._base_observables.shape[0])

    @cached_property
    def frames(self) -> Paulis:
        """(n, 4): the Pauli that the deformation makes of I, X, Y and Z on each qubit."""
        return frozen(np.abs(self._signed_frames).astype(np.uint8))

    @cached_property
    def checks(self) -> sparse.csr_array:
        """The stabilizers as a sparse (checks, n) matrix of Pauli numbers."""
        return self._deformed(self._base_checks)

    @cached_property
    def observables(self) -> sparse.csr_array:
        """The logicals X1, Z1, X2, Z2, ... as a sparse matrix of Pauli numbers."""
        return self._deformed(self._base_observables)

    @cached_property
    def stabilizers(self) -> tuple[stim.PauliString, ...]:
        return self._strings(self._base_checks, 0)

    @cached_property
    def logicals(self) -> tuple[stim.PauliString, ...]:
        return self._strings(self._base_observables, self.num_checks)

    @cached_property
    def neighbours(self) -> Integers:
        """(pairs, 2) qubits that lie closest together, in rising order. On a torus they wrap round."""
        from scipy.spatial import KDTree

        places = self.coords - self.coords.min(axis=0)
        period = places.max(axis=0) + 1 if self.family == "toric" else None
        tree = KDTree(places, boxsize=period)
        distances, _ = tree.query(places, k=2)  # to each qubit itself, and to its nearest other
        pairs = sorted(tree.query_pairs(1.01 * distances[:, 1].min()))
        return frozen(np.array(pairs, dtype=int).reshape(-1, 2))

    def css(self) -> "Code":
        """The same code without its deformation. Checks and logicals keep their order."""
        return self if self._images is None else dataclasses.replace(self, deformation="css", _images=None)

    def measure(self, errors: ArrayLike) -> tuple[Bits, Bits]:
        """The syndromes and observable flips of (shots, n) errors given as Pauli numbers."""
        errors = np.asarray(errors)
        if errors.ndim != 2 or errors.shape[1] != self.num_qubits:
            raise ValueError(f"errors must have shape (shots, {self.num_qubits}), got {errors.shape}")
        if errors.dtype.kind not in "biu" or errors.min(initial=0) < 0 or errors.max(initial=0) > 3:
            raise ValueError("errors must hold the integers 0, 1, 2 and 3, for I, X, Y and Z")
        x_part = (errors == X) | (errors == Y)
        z_part = errors >= Y
        flips = multiply(self._flips, np.hstack([x_part, z_part]))
        return flips[:, : self.num_checks].copy(), flips[:, self.num_checks :].copy()

    def recovery(self, syndromes: ArrayLike, observables: ArrayLike | None = None) -> Paulis:
        """(shots, n) Pauli numbers of an error with these syndromes and observable flips (default none)."""
        syndromes = as_bits(syndromes, self.num_checks)
        if observables is None:
            observables = np.zeros((len(syndromes), self.num_observables), dtype=bool)
        observables = as_bits(observables, self.num_observables, "observables")
        if len(observables) != len(syndromes):
            raise ValueError(f"Got {len(syndromes)} syndromes but {len(observables)} rows of observables")
        targets = np.hstack([syndromes, observables])
        solvable = self._base_system.solvable(targets)
        if not solvable.all():
            raise ValueError(f"No error has the syndrome of shot {solvable.argmin()}: its checks conflict")
        parts = self._base_system.solve(targets).view(np.uint8)
        x_part = parts[:, : self.num_qubits]
        z_part = parts[:, self.num_qubits :]
        base = (x_part * np.uint8(X)) ^ (z_part * np.uint8(Z))
        return base if self._images is None else self.frames[np.arange(self.num_qubits), base]

    @property
    def _signed_frames(self) -> Integers:
        identity = np.broadcast_to(np.arange(4, dtype=np.int8), (self.num_qubits, 4))
        return identity if self._images is None else self._images

    @cached_property
    def _flips(self) -> sparse.csr_array:
        """Which checks and logicals are flipped by X (column q) and by Z (column n + q) on qubit q."""
        return _anticommutation(sparse.vstack([self.checks, self.observables]))

    @cached_property
    def _base_system(self) -> LinearSystem:
        return LinearSystem(_anticommutation(sparse.vstack([self._base_checks, self._base_observables])))

    def _deformed(self, base: sparse.csr_array) -> sparse.csr_array:
        paulis = self.frames[base.indices, base.data]
        return sparse.csr_array((paulis, base.indices.copy(), base.indptr.copy()), shape=base.shape)

    def _strings(self, base: sparse.csr_array, first: int) -> tuple[stim.PauliString, ...]:
        strings = []
        images = self._signed_frames[base.indices, base.data]
        for row in range(base.shape[0]):
            span = slice(base.indptr[row], base.indptr[row + 1])
            string = stim.PauliString(self.num_qubits)
            for qubit, image in zip(base.indices[span].tolist(), images[span].tolist(), strict=True):
                string[qubit] = abs(image)
            sign = 1 if self._base_signs is None else int(self._base_signs[first + row])
            strings.append(string * (sign * int(np.prod(np.sign(images[span])))))
        return tuple(strings)


def _anticommutation(paulis: SparseMatrix) -> sparse.csr_array:
    return sparse.hstack([paulis >= Y, (paulis == X) + (paulis == Y)], format="csr").astype(np.uint8)
