"""The toric code.

On a periodic board of 2L x 2L points, qubits sit where row + column is even, X checks at (even, odd) and
Z checks at (odd, even). Each check acts on its four neighbours. Qubits and checks are numbered row by row.

    o X o X         X1: column 0      Z1: row 0
    Z o Z o         X2: row 1         Z2: column 1
    o X o X
    Z o Z o
"""

import numpy as np

from .._util.inputs import whole
from ._code import Code, X, Z, check_size, operators
from ._deformations import Deformation, deform


def toric(size: int, *, deformation: Deformation = "css", rotated: bool = False) -> Code:
    """The [[2 size^2, 2, size]] toric code. All its checks are listed, so two follow from the others.

    With `rotated` it is the [[size^2, 2, size]] code, for an even size: the bulk of `codes.rotated`, with
    opposite sides joined. X1 and Z2 are then row 0, and Z1 and X2 column 0.

    Examples:
        >>> from tn_decoders import codes
        >>> codes.toric(4).num_qubits, codes.toric(4).num_observables
        (32, 4)
    """
    size = whole("size", size, 2)
    if not isinstance(rotated, bool | np.bool_):
        raise TypeError(f"rotated must be True or False, got {rotated!r}")
    if rotated:
        return deform(_rotated_torus(size), deformation)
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
        family="toric",
        shape=(size, size),
        coords=np.argwhere(~is_check),
        check_coords=np.argwhere(is_check),
        _base_checks=operators(checks, 2 * size**2),
        _base_observables=operators(logicals, 2 * size**2),
    )
    return deform(code, deformation)


def _rotated_torus(size: int) -> Code:
    if size % 2:
        raise ValueError(f"The rotated torus needs an even size, got {size}")
    check_size(size**2)
    qubits = np.arange(size**2).reshape(size, size)
    coords = np.argwhere(qubits >= 0)
    checks = [
        (X if (r + c) % 2 else Z, [(r + i) % size * size + (c + j) % size for i in (0, 1) for j in (0, 1)])
        for r, c in coords.tolist()
    ]
    row = qubits[0].tolist()
    column = qubits[:, 0].tolist()
    logicals = [(X, row), (Z, column), (X, column), (Z, row)]
    return Code(
        family="toric",
        shape=(size, size),
        coords=coords,
        check_coords=coords + 0.5,
        _base_checks=operators(checks, size**2),
        _base_observables=operators(logicals, size**2),
    )
