"""What every baseline offers its users."""

from __future__ import annotations

import abc
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import as_bits, packed, unpacked
from .._util.shaped import Bits, Paulis

if TYPE_CHECKING:
    import stim

    from ..problems import Problem


class OutOfScope(ValueError):
    """A baseline cannot decode a problem; the message is the reason."""


class Baseline(abc.ABC):
    """A fast decoder with the methods of `TNDecoder` that give a decision. It uses one thread.

    Attributes:
        name: Its name in `baselines.get`.
        num_detectors: Bits in a syndrome.
        num_observables: Bits in a prediction.
    """

    def __init__(self, source: Problem) -> None:
        self.name = type(self).__module__.rpartition(".")[2].replace("_", "-")
        self.num_detectors = source.num_detectors
        self.num_observables = source.num_observables
        self._code = source.qubits

    def __repr__(self) -> str:
        return f"<{self.name} baseline: {self.num_detectors} detectors, {self.num_observables} observables>"

    def decode(self, syndrome: ArrayLike) -> Bits:
        """Predicted observable flips, (num_observables,) bool, for one syndrome."""
        prediction: Bits = self._predict(self._one(syndrome))[0]
        return prediction

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
    ) -> np.ndarray:
        """Predicted observable flips, (shots, num_observables) bool.

        Args:
            syndromes: (shots, num_detectors) of 0 and 1.
            priors: (shots, errors) each shot's own rates for the errors of the flattened detector model that
                the baseline was built from. Each distinct row costs a new graph.
            bit_packed_shots: The syndromes come packed into bytes, as stim's samplers give them.
            bit_packed_predictions: The result is packed likewise.

        Raises:
            ValueError: No set of the problem's errors, however unlikely, gives some syndrome.
        """
        width = self.num_detectors
        bits = as_bits(unpacked(syndromes, width) if bit_packed_shots else syndromes, width)
        if priors is not None:
            predictions = self._predict_under(bits, priors)
        elif len(bits):
            predictions = self._predict(bits)
        else:
            predictions = np.zeros((0, self.num_observables), dtype=bool)
        return packed(predictions) if bit_packed_predictions else predictions

    def correction(self, syndrome: ArrayLike) -> stim.PauliString:
        """The Pauli to apply: it has this syndrome, and flips the observables that `decode` names.

        Only a `NoisyCode` has one.
        """
        import stim

        if self._code is None:
            raise ValueError(
                "correction needs a NoisyCode, and this decoder was built from a circuit or a "
                "detector error model; use decode for the observable flips"
            )
        bits = self._one(syndrome)
        paulis = self._paulis(bits)
        # Tracing out a matching can break a tie between equal paths the other way.
        differing = self._code.measure(paulis)[1] != self._predict(bits)
        if differing.any():
            paulis ^= self._code.recovery(np.zeros_like(bits), differing)
        return stim.PauliString(paulis[0].tolist())

    @abc.abstractmethod
    def _predict(self, syndromes: Bits) -> Bits:
        """Observable flips for one or more valid syndromes."""

    def _predict_under(self, syndromes: Bits, priors: ArrayLike) -> Bits:
        """The same with each shot's own rates."""
        raise ValueError(f"{self.name} takes no priors")

    @abc.abstractmethod
    def _paulis(self, syndromes: Bits) -> Paulis:
        """(shots, qubits) Pauli numbers with these syndromes. Called for a `NoisyCode` only."""

    def _one(self, syndrome: ArrayLike) -> Bits:
        return as_bits(syndrome, self.num_detectors, "syndrome", single=True)[np.newaxis]
