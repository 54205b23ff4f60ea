"""The triangular colour code on the hexagonal (6.6.6) lattice.

The points (r, c) with 0 <= c <= r of a triangular lattice are face centres where r + c = 2 (mod 3), and
qubits elsewhere. Each face has an X check and then a Z check on the qubits around it. For distance 3:

          0
        1   F
      F   2   3           logical X and Z: the last row
    4   5   F   6
"""

import numpy as np

from .._util.inputs import whole
from ._code import Code, X, Z, check_size, operators

_AROUND = (-1, -1), (-1, 0), (0, -1), (0, 1), (1, 0), (1, 1)


def color(distance: int) -> Code:
    """The [[(3 d^2 + 1) / 4, 1, d]] colour code, for an odd distance d of at least 3.

    Examples:
        >>> from tn_decoders import codes
        >>> codes.color(5).num_qubits
        19
    """
    distance = whole("distance", distance, 3)
    if distance % 2 == 0:
        raise ValueError(f"A colour code's distance must be odd, got {distance}")
    check_size((3 * distance**2 + 1) // 4)

    last = 3 * (distance - 1) // 2
    points = [(r, c) for r in range(last + 1) for c in range(r + 1)]
    faces = [(r, c) for r, c in points if (r + c) % 3 == 2]
    qubits = {point: number for number, point in enumerate(p for p in points if sum(p) % 3 != 2)}
    checks = [
        (pauli, [qubits[r + i, c + j] for i, j in _AROUND if (r + i, c + j) in qubits])
        for r, c in faces
        for pauli in (X, Z)
    ]
    edge = [number for (r, _), number in qubits.items() if r == last]

    def drawn(points: list[tuple[int, int]]) -> np.ndarray:
        return np.array([(r, 2 * c + last - r) for r, c in points])

    return Code(
        family="color",
        shape=None,
        coords=drawn(list(qubits)),
        check_coords=drawn(faces).repeat(2, axis=0),
        _base_checks=operators(checks, len(qubits)),
        _base_observables=operators([(X, edge), (Z, edge)], len(qubits)),
    )
