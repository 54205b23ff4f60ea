"""A rotated or planar code under noise, as the decoder sees it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._util.shaped import Bits, Floats, Integers
from ..codes import Code
from ..contraction._path import ShotNetwork
from ..contraction.grid._grid import VARIANT
from ._code_lattice import PAULI_OF_CLASS, CodeNetwork
from ._detector import DetectorNetwork
from ._grid_quimb import quimb_network
from ._network import Network
from ._pepo import public_entries
from ._support import Support

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


class GridNetwork(Network):
    """A `CodeNetwork` whose values, times exp(log_scale), are probabilities.

    Attributes:
        rates: (n, 4) rates of I, X, Y and Z, which are zero for the Paulis that cannot occur.
        scale_error: The estimated error of `log_scale`.
        drawn: Makes the network that `quimb_network` shows, if that is another one.
        faults: Faults that reach the same classes, where `rates` do not tell which those are. If shots bring
            rates of their own it is the same network, and the tables of `factors` number those rates from 2.
    """

    route = "tn_decoders.decoding.routes._grid:GridRoute"
    num_observables = 2
    classes = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=bool)

    def __init__(
        self,
        code: Code,
        factors: CodeNetwork,
        rates: Floats,
        *,
        log_scale: float = 0.0,
        scale_error: float = 0.0,
        drawn: Callable[[], CodeNetwork] | None = None,
        faults: DetectorNetwork | None = None,
    ) -> None:
        self.code = code
        self.factors = factors
        self.rates = rates
        self.faults = faults
        self.log_scale = log_scale
        self.scale_error = scale_error
        self._drawn = drawn
        self.num_detectors = code.num_checks
        self._css = code.css()

    @cached_property
    def support(self) -> Support:
        return Support(self.code, self.rates)

    def possible(self, syndromes: Bits, rates: Floats | None = None) -> Bits:
        """(shots, classes): False where algebra shows that the probability is exactly zero."""
        if self.faults is not None:
            possible = np.zeros((len(syndromes), 4), dtype=bool)
            possible[:, self.faults.classes @ [1, 2]] = self.faults.possible(syndromes, rates)
            return possible
        return self.support.possible(syndromes, self.classes)

    @property
    def is_open(self) -> bool:
        return self.faults is not None and self.faults.is_open

    def variants(self, syndromes: Bits) -> Integers:
        """(shots, rows, columns): the tensors that an error with each syndrome picks."""
        return self.factors.choices(self._css.recovery(syndromes))

    def tensors(self, syndromes: Bits) -> ShotNetwork | None:
        """A network of non-negative tensors for each shot and class, if there is one."""
        factors = self.factors
        if factors.lattice.is_signed or factors.amplitudes or len(factors.entries) != len(self.classes):
            return None
        variants = self.variants(syndromes)[:, None] ^ factors.shifts
        return factors.lattice.shot_network(variants.reshape(-1, *variants.shape[2:]))

    def quimb_network(self, syndrome: Bits, coset: int | None, **shot: np.ndarray) -> "TensorNetwork":
        """For a general channel, the open index runs over the 16 entries of the logical process matrix."""
        network = self.factors if self._drawn is None else self._drawn()
        doubled = network.entries.ndim == 2
        factors = np.zeros(len(self.classes) ** network.entries.ndim, dtype=complex if doubled else float)
        shifts: Integers = np.zeros((len(factors), *network.lattice.shape), dtype=VARIANT)
        places, phases = public_entries(network)
        shifts[places] = network.shifts
        factors[places] = phases
        factors *= self.possible(syndrome[None]).any()  # a network may see only a part of the error
        if coset is not None:
            only = [5 * PAULI_OF_CLASS[coset] if doubled else coset]
            shifts = shifts[only]
            factors = factors[only].real
        variants = network.choices(self._css.recovery(syndrome[None])) ^ shifts
        return quimb_network(network.lattice.grid(), variants, factors, self.log_scale)
