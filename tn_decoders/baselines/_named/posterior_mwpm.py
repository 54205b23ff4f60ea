"""Posterior matching for the XYZ planar code (Wang and Wang 2026, algorithm 1).

A central qubit is one on which two ZY checks measure Y. Their outcomes (s1, s2) set its weight in the
graph of the X checks. New weights would cost a new graph for each shot, so that edge is a chain,

    X check --- c0 --- . --- c1 --- . --- c3 --- . --- c2 --- X check
    w(s1, s2) = c0 + (-1)^s1 c1 + (-1)^s2 c2 + (-1)^(s1 + s2) c3,

and a link changes sign when both of its ends are toggled in the syndrome. One graph serves all shots.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._util.shaped import Bits, Floats, Paulis
from ...codes import Code
from ...codes._code import X, Y, Z
from .._baseline import Baseline, OutOfScope
from ..graph._faults import BOUNDARY, incidence, parities
from ..graph._matching import Matcher, finite, log_odds
from ..graph._view import MatchingView

# Rows are the links c0, c1, c3, c2; columns are the outcomes 00, 01, 10, 11.
_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])


class Decoder(Baseline):
    """Match Z errors with weights conditioned on the ZY checks, remove them, then match X errors."""

    def __init__(self, view: MatchingView) -> None:
        super().__init__(view.problem)
        if (code := view.problem.qubits) is None or code.deformation != "xyz":
            raise OutOfScope('it needs a NoisyCode of codes.planar(..., deformation="xyz")')
        rates = view.problem.pauli_rates()
        self._is_x_check = (code.checks == X).sum(axis=1) > 0
        zy_checks = code.checks[~self._is_x_check]
        self._sees_z = sparse.csc_matrix(zy_checks == Y, dtype=np.uint8)
        self._pairs = self._sees_z.indices.reshape(-1, 2)

        x_graph = sparse.csc_matrix(code.checks[self._is_x_check])
        central = np.flatnonzero(np.diff(self._sees_z.indptr))
        self._z_matcher, self._toggles = _chained(x_graph, finite(weights(code, rates)), central)
        self._x_matcher = Matcher(
            sparse.csc_matrix(zy_checks != 0, dtype=np.uint8),
            finite(log_odds(rates[:, 0] + rates[:, Z], rates[:, X] + rates[:, Y])),
            sparse.identity(code.num_qubits, dtype=np.uint8, format="csc"),
        )

    def _predict(self, syndromes: Bits) -> Bits:
        assert self._code is not None
        chunks = np.split(syndromes, range(4096, len(syndromes), 4096))
        return np.concatenate([self._code.measure(self._paulis(chunk))[1] for chunk in chunks])

    def _paulis(self, syndromes: Bits) -> Paulis:
        s_x = syndromes[:, self._is_x_check]
        s_zy = syndromes[:, ~self._is_x_check]
        s1, s2 = s_zy[:, self._pairs[:, 0]], s_zy[:, self._pairs[:, 1]]
        defects = parities(self._toggles, np.hstack([s1, s1 ^ s2, s2]))
        defects[:, : s_x.shape[1]] ^= s_x
        z_errors = self._z_matcher(defects)
        x_errors = self._x_matcher(np.ascontiguousarray(s_zy ^ parities(self._sees_z, z_errors)))
        return np.asarray((x_errors * np.uint8(X)) ^ (z_errors * np.uint8(Z)))


def weights(code: Code, rates: Floats) -> Floats:
    """(qubits, 4) weights of "Z or Y" given the outcomes 00, 01, 10 and 11: their equation 6.

    Other qubits than the central ones keep their prior, as does an outcome that cannot occur.
    """
    prior = log_odds(rates[:, 0] + rates[:, X], rates[:, Y] + rates[:, Z])
    table = prior[:, np.newaxis].repeat(4, axis=1)
    sees_z = sparse.csc_matrix(code.checks == Y)
    peripheral = sparse.csr_matrix(code.checks == Z)
    flip = rates[:, X] + rates[:, Y]
    for qubit in np.flatnonzero(np.diff(sees_z.indptr)):
        first, second = (
            _even_and_odd(flip[peripheral.indices[peripheral.indptr[check] : peripheral.indptr[check + 1]]])
            for check in sees_z.indices[sees_z.indptr[qubit] : sees_z.indptr[qubit + 1]]
        )
        unflipped = np.outer(first, second).ravel()  # P(s1, s2 | I or Y on the central qubit)
        flipped = unflipped[::-1]
        p_i, p_x, p_y, p_z = rates[qubit]
        posterior = log_odds(p_i * unflipped + p_x * flipped, p_y * unflipped + p_z * flipped)
        table[qubit] = np.where(np.isnan(posterior), prior[qubit], posterior)
    return table


def _even_and_odd(flips: Floats) -> Floats:
    chances = np.array([1.0, 0.0])
    for flip in flips:
        chances = chances * max(1 - flip, 0.0) + chances[::-1] * flip
    return chances


def _chained(
    graph: sparse.csc_matrix, table: Floats, central: NDArray[np.int64]
) -> tuple[Matcher, sparse.csc_matrix]:
    """The matcher that returns a bit for each qubit, and the ends of the links c1, c3 and c2."""
    checks, qubits = graph.shape
    ends = np.column_stack([graph.indices[graph.indptr[:-1]], graph.indices[graph.indptr[1:] - 1]])
    ends = ends.astype(np.int64)
    ends[ends[:, 0] == ends[:, 1], 1] = BOUNDARY
    joints = checks + np.arange(3 * len(central)).reshape(3, -1)
    links = np.column_stack([joints.ravel(), np.concatenate([*joints[1:], ends[central, 1]])])
    ends[central, 1] = joints[0]
    terms = table @ _SIGNS.T / 4
    matcher = Matcher(
        incidence(np.vstack([ends, links]), checks + joints.size),
        np.concatenate([terms[:, 0], terms[central, 1:].T.ravel()]),
        sparse.eye(qubits, qubits + len(links), dtype=np.uint8, format="csc"),
    )
    return matcher, incidence(links, checks + joints.size)
