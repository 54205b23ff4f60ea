"""A problem given as binary matrices."""

from functools import cached_property

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._util.gf2 import multiply, row_lists
from .._util.inputs import brief, frozen
from .._util.shaped import Bits, Floats, Matrix, SparseMatrix
from ..contraction.parity._network import FaultTable
from ._fault_problem import FaultProblem
from ._identity import digest, rounded
from ._mechanisms import MechanismProblem
from ._problem import Seed, generator
from ._sampled import Shots, in_blocks
from .reading._detector_model import MAX_DETECTORS, MAX_INSTRUCTIONS, MAX_OBSERVABLES, DetectorModel


class CheckMatrix(MechanismProblem):
    """Independent faults, each a column of two dense or scipy-sparse binary matrices.

    Args:
        checks: (detectors, faults): which detectors each fault fires.
        priors: The probability of each fault, or one for all.
        observables: (observables, faults): which observables each flips. One may be a plain list.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [[1, 0, 0]])
        >>> tnd.TNDecoder(problem).decode([1, 0])
        array([ True])
    """

    def __init__(self, checks: Matrix, priors: ArrayLike, observables: Matrix) -> None:
        self._checks = _binary("checks", checks, MAX_DETECTORS)
        self._observables = _binary("observables", observables, MAX_OBSERVABLES)
        columns = self._checks.shape[1]
        if self._observables.shape[1] != columns:
            raise ValueError(
                f"checks has {columns} columns, but observables has {self._observables.shape[1]}"
            )
        rates = np.asarray(priors)
        if rates.dtype.kind not in "iuf":
            raise TypeError(f"priors must be a number, or one for each column; got {brief(priors)}")
        if rates.shape not in ((), (columns,)):
            raise ValueError(f"priors must be a number, or have shape ({columns},); got {rates.shape}")
        self._priors_given = frozen(np.broadcast_to(rates, columns).astype(float))
        if (wrong := ~((self.priors >= 0) & (self.priors <= 1))).any():
            raise ValueError(
                f"priors must lie in [0, 1], but column {wrong.argmax()} has {self.priors[wrong.argmax()]}"
            )

    def __repr__(self) -> str:
        sizes = self.num_detectors, len(self.priors), self.num_observables
        return "<CheckMatrix: {} checks, {} faults, {} observables>".format(*sizes)

    @property
    def checks(self) -> sparse.csc_matrix:
        """A sparse copy."""
        return self._checks.copy()

    @property
    def observables(self) -> sparse.csc_matrix:
        """A sparse copy."""
        return self._observables.copy()

    @property
    def priors(self) -> NDArray[np.float64]:
        return self._priors_given

    @property
    def num_detectors(self) -> int:
        return int(self._checks.shape[0])

    @property
    def num_observables(self) -> int:
        return int(self._observables.shape[0])

    @cached_property
    def mechanisms(self) -> DetectorModel:
        return DetectorModel(self.priors, self._checks, self._observables, np.zeros((self.num_detectors, 0)))

    def with_priors(self, priors: Floats) -> "CheckMatrix":
        return CheckMatrix(self._checks, priors, self._observables)

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        rng = generator(seed)

        def draw(count: int) -> tuple[Bits, Bits]:
            faults = rng.random((count, len(self.priors))) < self.priors
            return multiply(self._checks, faults), multiply(self._observables, faults)

        syndromes, observables = in_blocks(draw, shots, len(self.priors) + 1)
        return Shots(syndromes, observables)

    def matching_model(self) -> stim.DetectorErrorModel:
        table = FaultTable.of_mechanisms(self.priors, self.mechanisms.flips)
        return FaultProblem(table, self.mechanisms.coords).matching_model()

    def identity(self) -> str:
        matrices = [(matrix.shape, row_lists(matrix.T)) for matrix in (self._checks, self._observables)]
        return digest("CheckMatrix", matrices, rounded(self.priors))


def _binary(name: str, given: Matrix, most_rows: int) -> sparse.csc_matrix:
    try:
        matrix: SparseMatrix = given if sparse.issparse(given) else np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} must be a matrix, but its rows differ in length") from None
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a dense or scipy-sparse matrix of 0 and 1, got dtype {matrix.dtype}")
    if matrix.ndim == 1:
        matrix = matrix.reshape(1, -1)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix with a column for each fault, got shape {matrix.shape}")
    if matrix.shape[0] > most_rows or matrix.shape[1] > MAX_INSTRUCTIONS:
        raise ValueError(f"{name} has shape {matrix.shape}; the limit is ({most_rows}, {MAX_INSTRUCTIONS})")
    entries = sparse.coo_array(matrix.astype(np.float32) if matrix.dtype == np.float16 else matrix, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if (wrong := entries.data != 1).any():
        k = wrong.argmax()
        raise ValueError(
            f"{name} must hold only 0 and 1, found {entries.data[k]} in row {entries.row[k]}, column "
            f"{entries.col[k]}"
        )
    return sparse.csc_matrix(entries.astype(np.uint8))
