"""The planar (unrotated) surface code.

On a (2 rows - 1) x (2 cols - 1) board, qubits sit where row + column is even. The other places hold a Z
check in even rows and an X check in odd rows. Both are numbered row by row. For 2 x 3:

    0 Z 1 Z 2
    X 3 X 4 X           logical X: the last row,    5 6 7
    5 Z 6 Z 7           logical Z: the last column, 2 7
"""

import numpy as np

from .._util.inputs import whole
from ._code import Code, X, Z, check_size, operators
from ._deformations import Deformation, deform


def planar(rows: int, cols: int | None = None, *, deformation: Deformation = "css") -> Code:
    """The planar surface code whose logical X has weight `cols` and whose logical Z has weight `rows`.

    Examples:
        >>> from tn_decoders import codes
        >>> codes.planar(3, deformation="xy")
        <planar 3x3 code, xy: 13 qubits>
    """
    rows = whole("rows", rows, 2)
    cols = rows if cols is None else whole("cols", cols, 2)
    check_size(rows * cols + (rows - 1) * (cols - 1))

    is_qubit = np.indices((2 * rows - 1, 2 * cols - 1)).sum(axis=0) % 2 == 0
    coords = np.argwhere(is_qubit)
    centres = np.argwhere(~is_qubit)
    qubit_at = {(r, c): qubit for qubit, (r, c) in enumerate(coords.tolist())}

    checks = []
    for r, c in centres.tolist():
        around = (r - 1, c), (r, c - 1), (r, c + 1), (r + 1, c)
        checks.append((X if r % 2 else Z, [qubit_at[place] for place in around if place in qubit_at]))
    logicals = [
        (X, [qubit_at[2 * rows - 2, 2 * c] for c in range(cols)]),
        (Z, [qubit_at[2 * r, 2 * cols - 2] for r in range(rows)]),
    ]
    code = Code(
        family="planar",
        shape=(rows, cols),
        coords=coords,
        check_coords=centres.astype(float),
        _base_checks=operators(checks, len(coords)),
        _base_observables=operators(logicals, len(coords)),
    )
    return deform(code, deformation)
