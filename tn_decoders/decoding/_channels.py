"""The logical channel of each syndrome, and the error that a correction leaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import as_bits, frozen
from .._util.shaped import Complexes, Floats
from ..networks._code_lattice import PAULI_OF_CLASS
from ..noise._channel import PAULIS
from ._diamond import diamond_norm
from ._results import Decisions

# Row P is Σ_i |i⟩ ⊗ P|i⟩.
_KETS = PAULIS.mT.reshape(4, 4)


@dataclass(frozen=True, eq=False)
class Channels(Decisions):
    """Noise, the syndrome measurement, and the Pauli that has this syndrome and commutes with both logicals.

    `predictions` is the best Pauli correction, as observable flips. A shot is also flagged if its Choi matrix
    has an eigenvalue below -tol. No matrix is repaired, and those of an impossible syndrome are zero.

    Attributes:
        log_prob: log p(s) for a maximally mixed logical input.
        truncation: An estimate, not a bound, of half the summed error of the entries of `process`.
        process: (shots, 4, 4) c with E(ρ) = Σ c[P, Q] P ρ Q over I, X, Y, Z, scaled to trace 1.
    """

    _by_shot = (*Decisions._by_shot, "log_prob", "truncation")

    log_prob: Floats
    truncation: Floats
    process: Complexes

    @cached_property
    def choi(self) -> Complexes:
        """(shots, 4, 4) Σ |i⟩⟨j| ⊗ E(|i⟩⟨j|), input first, with trace 2."""
        return frozen(_choi(self.process))

    @cached_property
    def ptm(self) -> Floats:
        """(shots, 4, 4) Pauli transfer matrices tr[P E(Q)] / 2 over I, X, Y, Z."""
        traces = np.einsum("oab,pbc,icd,qda->oipq", PAULIS, PAULIS, PAULIS, PAULIS) / 2
        return frozen(np.einsum("oipq,spq->soi", traces, self.process).real)

    def infidelity(self, predictions: ArrayLike | None = None) -> Floats:
        """1 - the entanglement fidelity, after our correction or after any decoder's (shots, 2) predictions.

        Its mean over sampled syndromes is the logical failure rate. It is NaN for an impossible syndrome.
        """
        return self._if_possible(-self._residual(predictions)[:, 0, 0].real)

    def diamond_distance(self, predictions: ArrayLike | None = None) -> Floats:
        """‖correction ∘ E - identity‖◇, without a factor of 1/2: twice the infidelity for a Pauli channel."""
        return self._if_possible(diamond_norm(_choi(self._residual(predictions))))

    def _if_possible(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.log_prob > -np.inf, values + 0.0, np.nan)

    def _residual(self, predictions: ArrayLike | None) -> np.ndarray:
        """The process matrix of correction ∘ E - identity."""
        flips = self.predictions if predictions is None else as_bits(predictions, 2, "predictions")
        if len(flips) != len(self):
            raise ValueError(f"Got {len(flips)} predictions for {len(self)} shots")
        # [correction, R, P]: the coefficient of R in the product of the correction and P
        products = np.einsum("rab,cbd,pda->crp", PAULIS, PAULIS, PAULIS) / 2
        change = products[PAULI_OF_CLASS[flips @ [1, 2]]]
        residual = change @ self.process @ change.conj().mT
        # The trace is 1, so this is c[I, I] - 1 without the cancellation.
        residual[:, 0, 0] = -np.einsum("spp->s", residual[:, 1:, 1:])
        return residual


def _choi(process: Complexes) -> np.ndarray:
    return _KETS.T @ process @ _KETS.conj()
