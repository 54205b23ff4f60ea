"""From mechanisms, or from Pauli faults on a code, to a `DetectorNetwork`."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse

from .._util.gf2 import row_lists
from .._util.shaped import Floats, SparseMatrix
from ..codes import Code
from ..contraction.parity._network import FaultTable
from ._detector import DetectorNetwork

# The exclusive outcomes of a fault on a code: each a probability, and the Pauli number on some qubits.
PauliFault = Sequence[tuple[float, Mapping[int, int]]]


def from_mechanisms(
    probabilities: Floats, detectors: SparseMatrix, observables: SparseMatrix, coords: np.ndarray
) -> DetectorNetwork:
    """The network of independent mechanisms, which are the columns of two sparse binary matrices."""
    flips = sparse.hstack([detectors.T, observables.T], format="csr")
    return DetectorNetwork(FaultTable.of_mechanisms(probabilities, flips), coords, observables.shape[0])


def from_code(code: Code, rates: Floats, is_open: bool = False) -> DetectorNetwork:
    """The network of a code whose qubits suffer I, X, Y and Z at (n, 4) `rates`, or at each shot's own."""
    return from_faults(code, qubit_faults(rates), is_open)


def qubit_faults(rates: Floats) -> list[PauliFault]:
    """A fault for each qubit, from (n, 4) rates of I, X, Y and Z."""
    return [[(p, {qubit: pauli}) for pauli, p in enumerate(row)] for qubit, row in enumerate(rates.tolist())]


def marginal_rates(faults: Iterable[PauliFault], qubits: int) -> Floats:
    """(qubits, 4) rates of I, X, Y and Z."""
    rates = np.tile([1.0, 0, 0, 0], (qubits, 1))
    for fault in faults:
        for qubit in {qubit for _, paulis in fault for qubit in paulis}:
            rates[qubit] = sum(p * rates[qubit, np.arange(4) ^ paulis.get(qubit, 0)] for p, paulis in fault)
    return rates


def from_faults(code: Code, faults: Iterable[PauliFault], is_open: bool = False) -> DetectorNetwork:
    """The network of a code under independent faults."""
    make = DetectorNetwork.open if is_open else DetectorNetwork
    return make(fault_table(code, faults), np.asarray(code.check_coords, dtype=float), code.num_observables)


def fault_table(code: Code, faults: Iterable[PauliFault]) -> FaultTable:
    """The checks, and then the logicals, that each outcome flips."""
    operators = sparse.vstack([code.checks, code.observables], format="csr")
    flips: list[list[tuple[int, ...]]] = [[()] * code.num_qubits]
    for pauli in 1, 2, 3:
        anticommutes = (operators != 0) != (operators == pauli)
        flips.append(row_lists(anticommutes.T))

    def rows(paulis: Mapping[int, int]) -> tuple[int, ...]:
        flipped: set[int] = set()
        for qubit, pauli in paulis.items():
            flipped.symmetric_difference_update(flips[pauli][qubit])
        return tuple(sorted(flipped))

    outcomes = (tuple((p, rows(paulis)) for p, paulis in fault) for fault in faults)
    return FaultTable.of(outcomes, operators.shape[0])
