"""Symmetry matching for the XY code (Tuckett, Bartlett, Flammia and Brown 2020, algorithms 1 to 3).

Each defect is matched twice: in a copy of the lattice where steps along columns are cheap, and in one
where steps along rows are. The paper's distance is the shortest path in these graphs, so PyMatching
needs no complete graph. Rates may differ from qubit to qubit and from round to round.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_matrix

from ..._util.gf2 import from_columns
from ..._util.shaped import Bits, Floats, Paulis
from ...codes._code import Y
from .._baseline import Baseline
from ..graph._faults import BOUNDARY, incidence, refuse_odd
from ..graph._matching import Matcher, finite, log_odds, matching
from ..graph._view import MatchingView
from ..symmetry._clusters import cluster_graph, form_clusters, trace_joins
from ..symmetry._history import History
from ..symmetry._lattice import MOVES, Indices, VertexLattice

_LIGHTEST = 1e-3
"""Stands for a weight of 0, at even odds, so that nearer defects are still preferred."""

_CHUNK = 1024


class Decoder(Baseline):
    """Pair defects along rows and along columns, correct each loop, then pair the charged loops."""

    def __init__(self, view: MatchingView) -> None:
        super().__init__(view.problem)
        history = History.of(view)
        code = history.code
        layers = len(history.rates)
        self._xy_code = code
        self._lattice = VertexLattice.of(code)
        vertices = len(self._lattice.positions)
        self._sites = np.column_stack(
            [
                np.tile(self._lattice.positions, (layers, 1)),
                np.arange(layers).repeat(vertices),
                np.tile(self._lattice.colours, layers),
            ]
        )
        u, v = self._lattice.periods[0].tolist() if code.family == "toric" else (0, 0)
        self._periods = u, v, layers * history.periodic
        self._is_real = np.tile(np.arange(vertices) < code.num_checks, layers)
        colours = self._sites[self._is_real, 3:]
        self._closed = from_columns(colours.tolist(), 2).tocsr()[: 2 * (code.family == "toric")]

        # The likeliest outcome of each fault is taken for granted, so that no weight is negative.
        likeliest = history.rates.argmax(axis=2).astype(np.uint8)
        misread = history.misreads > 0.5
        self._granted = (code.measure(likeliest)[0] ^ misread ^ np.roll(misread, 1, axis=0)).ravel()
        self._granted_paulis = np.bitwise_xor.reduce(likeliest)
        self._granted_wraps = np.bincount(colours[: code.num_checks, 0][misread[-1]], minlength=2) % 2 == 1
        rates = np.take_along_axis(history.rates, code.frames ^ likeliest[..., np.newaxis], axis=2)
        misreads = np.minimum(history.misreads, 1 - history.misreads)
        self._matcher, self._nodes = _matcher(self._lattice, rates, misreads, history.periodic, self._is_real)

    def _predict(self, syndromes: Bits) -> Bits:
        refuse_odd(self._closed, syndromes ^ self._granted)
        predictions = []
        for start in range(0, len(syndromes), _CHUNK):
            paulis, wraps = self._recover(syndromes[start : start + _CHUNK])
            predictions.append(np.hstack([self._xy_code.measure(paulis)[1], wraps]))
        return np.ascontiguousarray(np.concatenate(predictions)[:, : self.num_observables])

    def _paulis(self, syndromes: Bits) -> Paulis:
        refuse_odd(self._closed, syndromes ^ self._granted)
        return self._recover(syndromes)[0]

    def _recover(self, syndromes: Bits) -> tuple[Paulis, Bits]:
        """Each shot's Pauli numbers, and the parity of each colour's paths that wrap in time."""
        lattice = self._lattice
        qubits = self._xy_code.num_qubits
        paulis = np.zeros((len(syndromes), qubits), np.uint8)
        wraps = np.zeros((len(syndromes), 2), bool)
        defects = np.zeros(self._nodes, dtype=bool)
        copies = defects[: 2 * len(self._sites)].reshape(2, -1)
        copies[:, ~self._is_real] = True
        for shot, syndrome in enumerate(syndromes ^ self._granted):
            if not syndrome.any():
                continue
            copies[:, self._is_real] = syndrome
            joins, *clusters = form_clusters(self._matcher.pairs(defects), self._sites)
            joins = np.concatenate([joins, self._residual_joins(*clusters)])
            trace_joins(
                joins=joins,
                sites=self._sites,
                periods=self._periods,
                faces=lattice.faces,
                corners=lattice.corners,
                moves=MOVES,
                paulis=paulis[shot],
                wraps=wraps[shot],
            )
        deformed = self._xy_code.frames[np.arange(qubits), paulis]
        return deformed ^ self._granted_paulis, wraps ^ self._granted_wraps

    def _residual_joins(self, members: Indices, starts: Indices, anchors: Indices, charged: Bits) -> Indices:
        """Algorithm 3: match charged clusters to each other or to corners, through any other clusters."""
        if not charged.any():
            return np.zeros((0, 2), dtype=np.int64)
        exits = self._lattice.exits
        ends, lengths, nearest = cluster_graph(members, starts, self._sites, self._periods, exits)
        graph = matching(incidence(ends, len(charged)), lengths, csc_matrix((0, len(ends)), dtype=np.uint8))
        chosen = np.sort(graph.decode_to_edges_array(charged.view(np.uint8)), axis=1)
        targets = anchors[chosen[:, 0]]
        leaving = chosen[:, 0] == BOUNDARY
        targets[leaving] = exits[nearest[chosen[leaving, 1]]]
        return np.column_stack([anchors[chosen[:, 1]].ravel(), targets.ravel()])


def _matcher(
    lattice: VertexLattice, rates: Floats, misreads: Floats, periodic: bool, is_real: Bits
) -> tuple[Matcher, int]:
    """The graph of both copies, and its number of nodes.

    The two nodes of a virtual site are always defects, and may pair with each other for free. Each
    hangs off the lattice by an edge of half the weight of the one between them: that adds the same to
    every matching, and keeps other paths from crossing between the copies.
    """
    sites = len(is_real)
    virtual = np.flatnonzero(~is_real)
    ends = []
    weights = []
    for copy in (0, 1):
        node = copy * sites + np.arange(sites)
        node[virtual] = 2 * sites + copy * len(virtual) + np.arange(len(virtual))
        steps, step_weights = _steps(lattice, rates, misreads, periodic, along_rows=bool(copy))
        ends += [node[steps], np.column_stack([copy * sites + virtual, node[virtual]])]
        weights += [np.maximum(step_weights, _LIGHTEST), np.ones(len(virtual))]
    ends.append(np.column_stack([virtual, sites + virtual]))
    weights.append(np.full(len(virtual), 2.0))
    nodes = 2 * (sites + len(virtual))
    checks = incidence(np.concatenate(ends), nodes)
    no_flips = csc_matrix((0, checks.shape[1]), dtype=np.uint8)
    return Matcher(checks, finite(np.concatenate(weights)), no_flips), nodes


def _steps(
    lattice: VertexLattice, rates: Floats, misreads: Floats, periodic: bool, *, along_rows: bool
) -> tuple[Indices, Floats]:
    """The parallel, diagonal and time steps between sites, with the weights of algorithm 2.

    Args:
        rates: (layers, qubits, 4), by the Paulis of the undeformed code: its Y is the XY code's Z.
    """
    layers = len(rates)
    vertices = len(lattice.positions)
    corners = lattice.corners
    # A side takes the mean rates of the one or two faces beside it.
    sides, side_of = np.unique(
        corners[:, [[0, 1], [2, 3]] if along_rows else [[0, 2], [1, 3]]].reshape(-1, 2),
        axis=0,
        return_inverse=True,
    )
    side_rates = np.zeros((layers, len(sides), 4))
    np.add.at(side_rates.swapaxes(0, 1), side_of.ravel(), rates.repeat(2, axis=1).swapaxes(0, 1))
    diagonals = corners[:, [[0, 3], [1, 2]]].reshape(-1, 2)
    qubits = np.arange(len(corners)).repeat(2)
    along_sides = log_odds(side_rates[..., 0], side_rates[..., Y])
    moves = MOVES[lattice.colours[diagonals[:, 0]]]
    along_diagonals = log_odds(rates[:, qubits, 0], rates[:, qubits, moves])
    in_space = np.hstack([along_sides, along_diagonals])
    shifts = vertices * np.arange(layers)[:, np.newaxis, np.newaxis]
    space = (np.concatenate([sides, diagonals]) + shifts).reshape(-1, 2)

    # A virtual vertex moves in time like the mean check.
    q = np.hstack(
        [misreads, misreads.mean(axis=1, keepdims=True).repeat(vertices - misreads.shape[1], axis=1)]
    )
    earlier = np.arange(vertices * (layers if periodic and layers > 1 else layers - 1))
    time = np.column_stack([earlier, (earlier + vertices) % (layers * vertices)])
    in_time = log_odds(1 - q, q).ravel()[earlier]
    return np.concatenate([space, time]), np.concatenate([in_space.ravel(), in_time])
