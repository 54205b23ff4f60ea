"""The rotated surface code.

Qubits sit on vertices and checks on faces. Face (r, c) has the qubit (r, c) at its top left, and is a Z
check when r + c is even. Checks are numbered row by row. For 3 x 3:

          Z
    0 - 1 - 2
  X | Z | X |           logical X: the last row,    6 7 8
    3 - 4 - 5
    | X | Z | X         logical Z: the last column, 2 5 8
    6 - 7 - 8
      Z
"""

import numpy as np

from .._util.inputs import whole
from ._code import Code, X, Z, check_size, operators
from ._deformations import Deformation, deform


def rotated(rows: int, cols: int | None = None, *, deformation: Deformation = "css") -> Code:
    """The rotated surface code on rows x cols qubits. Logical X has weight `cols`, logical Z `rows`.

    Examples:
        >>> from tn_decoders import codes
        >>> codes.rotated(3, 5)
        <rotated 3x5 code, css: 15 qubits>
    """
    rows = whole("rows", rows, 2)
    cols = rows if cols is None else whole("cols", cols, 2)
    check_size(rows * cols)

    checks = []
    centres = []
    for r in range(-1, rows):
        for c in range(-1, cols):
            pauli = X if (r + c) % 2 else Z
            on_top_or_bottom = r in (-1, rows - 1)
            on_a_side = c in (-1, cols - 1)
            if (on_top_or_bottom and pauli == X) or (on_a_side and pauli == Z):
                continue
            corners = [(i, j) for i in (r, r + 1) for j in (c, c + 1) if 0 <= i < rows and 0 <= j < cols]
            checks.append((pauli, [i * cols + j for i, j in corners]))
            centres.append((r + 0.5, c + 0.5))

    qubits = np.arange(rows * cols).reshape(rows, cols)
    logicals = [(X, qubits[-1].tolist()), (Z, qubits[:, -1].tolist())]
    code = Code(
        family="rotated",
        shape=(rows, cols),
        coords=np.argwhere(qubits >= 0),
        check_coords=np.array(centres),
        _base_checks=operators(checks, qubits.size),
        _base_observables=operators(logicals, qubits.size),
    )
    return deform(code, deformation)
