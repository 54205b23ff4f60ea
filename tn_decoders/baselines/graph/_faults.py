"""A matching graph, with the independent errors that flip its edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csgraph, csr_matrix

from ..._util.gf2 import from_columns
from ..._util.shaped import Bits, Floats, Paulis

BOUNDARY = -1


@dataclass(frozen=True, eq=False)
class Readout:
    """Bits to report of a solution, such as its observables or its Pauli on each qubit.

    Attributes:
        flips: (bits, edges), what each edge flips.
        offset: (bits,), what the errors that are taken for granted flip.
    """

    flips: csc_matrix
    offset: Bits


@dataclass(frozen=True, eq=False)
class Faults:
    """Independent errors, each of which flips one or more edges of a graph on the detectors.

    An error with p > 1/2 is taken for granted, and its absence is listed, with 1 - p. So no
    weight is negative. Edges are parallel only where they flip different observables.

    Attributes:
        ends: (edges, 2) detectors; the second may be `BOUNDARY`.
        parts: (edges, errors), the edges that each error flips.
        probabilities: (errors,) in [0, 1/2].
        granted: (detectors,) the syndrome of the errors taken for granted.
        observables: The observables of a solution.
        paulis: For a code, bits 2q and 2q + 1 are those of the Pauli number on qubit q.
        origins: (errors,) where each stands in the list of errors that the problem gave.
    """

    ends: NDArray[np.int64]
    parts: csc_matrix
    probabilities: Floats
    granted: Bits
    observables: Readout
    paulis: Readout
    origins: NDArray[np.int64]

    @cached_property
    def checks(self) -> csc_matrix:
        """(detectors, edges) incidence matrix."""
        return incidence(self.ends, len(self.granted))

    @cached_property
    def edge_probabilities(self) -> Floats:
        """The chance that an odd number of errors flip each edge."""
        with np.errstate(divide="ignore"):
            log_bias = self.parts @ np.log1p(-2 * self.probabilities)
        return np.asarray(np.abs(np.expm1(log_bias)) / 2)

    @cached_property
    def components(self) -> NDArray[np.int32]:
        """(detectors,) the number of each detector's connected part of the graph."""
        checks = self.checks.astype(np.int32)
        return np.asarray(csgraph.connected_components(checks @ checks.T, directed=False)[1])

    @cached_property
    def closed(self) -> csr_matrix:
        """A row of detectors for each connected part that has no boundary."""
        labels = self.components
        is_open = np.zeros(labels.max(initial=-1) + 1, dtype=bool)
        is_open[labels[self.ends[self.ends[:, 1] == BOUNDARY, 0]]] = True
        members = from_columns(labels[:, np.newaxis].tolist(), len(is_open))
        return members.tocsr()[~is_open]


def refuse_odd(closed: csr_matrix, syndromes: Bits) -> None:
    """Raise if some syndrome has an odd number of defects in a row of `closed`."""
    if not closed.shape[0]:
        return
    shots, rows = np.nonzero(parities(closed, syndromes))
    if len(shots):
        members = closed[rows[0]].indices
        raise ValueError(
            f"no error gives the syndrome of shot {shots[0]}: an odd number of detectors fired "
            f"among the {len(members)} connected to D{members.min()}, which reach no boundary"
        )


def parities(matrix: csc_matrix | csr_matrix, vectors: Bits) -> Bits:
    """`matrix` times each row of `vectors`, modulo 2. Bytes may overflow: parity survives."""
    return np.ascontiguousarray((matrix @ vectors.view(np.uint8).T).T & 1, dtype=bool)


def incidence(ends: NDArray[np.int64], num_nodes: int) -> csc_matrix:
    """The (nodes, edges) matrix of a graph, where `BOUNDARY` is no node."""
    real = ends != BOUNDARY
    starts = np.concatenate([[0], np.cumsum(real.sum(axis=1))])
    ones = np.ones(starts[-1], dtype=np.uint8)
    return csc_matrix((ones, ends[real], starts), shape=(num_nodes, len(ends)))


def pauli_numbers(bits: Bits) -> Paulis:
    """(shots, qubits) Pauli numbers from the (shots, 2 * qubits) bits of `Faults.paulis`."""
    return np.asarray(bits[:, 0::2] + 2 * bits[:, 1::2], dtype=np.uint8)
