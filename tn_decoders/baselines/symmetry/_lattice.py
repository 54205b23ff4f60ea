"""The XY code as Tuckett et al. (2020) draw it: qubits on faces, checks on vertices.

    o---.---o---.        A Z error fires the four vertices of its face: two in each row and column.
    |   |   |   |        An X or a Y error fires the two ends of one diagonal.
    .---o---.---o        A boundary vertex without a check is virtual.

Positions are doubled, so that faces and vertices both have whole coordinates and a side is 2 long.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...codes import Code
from ...codes._code import X, Z

Indices = NDArray[np.int64]

DIAGONALS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
"""From a face to its corners, and from a vertex to its faces. Direction 3 - k is opposite to k."""


@dataclass(frozen=True, eq=False)
class VertexLattice:
    """Vertices are the code's checks, in order, and then the virtual ones.

    Attributes:
        positions: (vertices, 2).
        periods: (2, 2), the orthogonal periods of a torus; (0, 2) with boundaries.
        colours: (vertices,) 0 for X checks and 1 for Y checks.
        corners: (qubits, 4) the vertex in each of `DIAGONALS`.
        faces: (vertices, 4) the qubit in each of `DIAGONALS`, or -1.
        exits: (4, 2) at each corner of the patch, a virtual vertex of either colour; (0, 2) on a torus.
    """

    positions: Indices
    periods: Indices
    colours: Indices
    corners: Indices
    faces: Indices
    exits: Indices

    @classmethod
    def of(cls, code: Code) -> VertexLattice:
        """The lattice of a rotated or toric code."""
        assert code.shape is not None
        size = code.shape[0]
        scale = 2 * np.eye(2)
        periods = np.zeros((0, 2), dtype=np.int64)
        if code.family == "toric" and code.num_qubits == size * size:
            periods = 2 * size * np.array([[1, 0], [0, 1]])
        elif code.family == "toric":  # Kitaev's torus is the same lattice, turned by 45 degrees.
            scale = np.array([[1, 1], [1, -1]])
            periods = 2 * size * np.array([[1, 1], [1, -1]])
        checks, qubits = (
            (places @ scale).round().astype(np.int64) for places in (code.check_coords, code.coords)
        )

        number = {tuple(place): vertex for vertex, place in enumerate(_wrapped(checks, periods).tolist())}
        around = _wrapped((qubits[:, np.newaxis] + DIAGONALS).reshape(-1, 2), periods).tolist()
        corners = np.array([number.setdefault(tuple(place), len(number)) for place in around]).reshape(-1, 4)
        positions = np.array(list(number))
        faces = np.full((len(positions), 4), -1)
        faces[corners, np.arange(3, -1, -1)] = np.arange(len(qubits))[:, np.newaxis]
        colours = ((positions - positions[0]).sum(axis=1) // 2 + (code.checks.data[0] != X)) % 2

        exits = np.zeros((0, 2), dtype=np.int64)
        if not len(periods):
            tips = np.flatnonzero((faces >= 0).sum(axis=1) == 1)
            exits = np.zeros((4, 2), dtype=np.int64)
            for vertex_pair, tip in zip(exits, tips, strict=True):
                virtual = [vertex for vertex in corners[faces[tip].max()] if vertex >= code.num_checks]
                vertex_pair[colours[virtual]] = virtual
        return cls(positions, periods, colours, corners, faces, exits)


MOVES = np.array([Z, X], dtype=np.uint8)
"""The Pauli of the undeformed code that moves a defect of each colour along a diagonal."""


def _wrapped(places: Indices, periods: Indices) -> Indices:
    return np.asarray(places - (places @ periods.T // (periods**2).sum(axis=1)) @ periods)
