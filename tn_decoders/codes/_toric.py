"""The toric code.

On a periodic grid of 2L x 2L points, qubits sit where row + column is even, X checks at (even, odd) and
Z checks at (odd, even). Each check acts on its four neighbours. Qubits and checks are numbered row by row.

    o X o X         X1: column 0      Z1: row 0
    Z o Z o         X2: row 1         Z2: column 1
    o X o X
    Z o Z o
"""

import numpy as np

from .._inputs import whole
from ._code import Code, X, Z, check_size, operators
from ._deformations import Deformation, deform


def toric(size: int, *, deformation: Deformation = "css") -> Code:
    """The [[2 size^2, 2, size]] toric code. All its checks are listed, so two follow from the others."""
    size = whole("size", size, 2)
    check_size(2 * size**2)
    side = 2 * size

    def qubit(row: int, col: int) -> int:
        return row % side * size + col % side // 2

    is_check = np.add.outer(np.arange(side), np.arange(side)) % 2 == 1
    checks = [
        (Z if r % 2 else X, [qubit(r - 1, c), qubit(r + 1, c), qubit(r, c - 1), qubit(r, c + 1)])
        for r, c in np.argwhere(is_check).tolist()
    ]
    even, odd = range(0, side, 2), range(1, side, 2)
    logicals = [
        (X, [qubit(r, 0) for r in even]),
        (Z, [qubit(0, c) for c in even]),
        (X, [qubit(1, c) for c in odd]),
        (Z, [qubit(r, 1) for r in odd]),
    ]
    code = Code(
        "toric",
        (size, size),
        np.argwhere(~is_check),
        np.argwhere(is_check),
        operators(checks, 2 * size**2),
        operators(logicals, 2 * size**2),
    )
    return deform(code, deformation)
