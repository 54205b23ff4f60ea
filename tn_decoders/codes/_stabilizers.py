"""Any stabilizer code, from Pauli strings or from CSS check matrices."""

import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.gf2 import LinearSystem, dependent_rows, row_lists
from .._util.shaped import Matrix, SparseMatrix
from ._code import Code, X, Y, Z, check_size

Operators = str | Iterable[str | stim.PauliString]

_MAX_QUBITS_TO_FIND_LOGICALS = 10_000
_DENSE = re.compile(r"[+-]?[IXYZ_]+")
_SPARSE = re.compile(r"[+-]?[IXYZ][0-9]+(\*[IXYZ][0-9]+)*")


class _Parsed(NamedTuple):
    name: str  # for messages
    string: stim.PauliString
    states_length: bool  # as "XZ__" does, and "X0*Z1" does not


def from_stabilizers(
    stabilizers: Operators, logicals: Operators | None = None, coords: ArrayLike | None = None
) -> Code:
    """The code with these checks, in this order. Some may be products of others.

    Args:
        stabilizers: `stim.PauliString`s or strings, such as "XZZXI", "-X_Z_" or "X0*Z3". One text may hold
            them all, separated by new lines or commas; "#" starts a comment.
        logicals: X1, Z1, X2, Z2, ... in the same forms. By default a basis is found, in which a CSS
            code's logical X has only X and its logical Z only Z. Fewer pairs than the code has may be
            given: the other logical qubits are then gauge, and errors on them do not count.
        coords: (n, 2) row and column of each qubit. They help the decoder to order its sweep.

    Examples:
        >>> from_stabilizers("XZZXI, IXZZX, XIXZZ, ZXIXZ").num_observables
        2
    """
    checks = _parse(stabilizers, "stabilizer")
    given = [] if logicals is None else _parse(logicals, "logical")
    if not checks:
        raise ValueError("stabilizers is empty: give at least one Pauli string, such as 'XZZXI'")
    num_qubits = _common_length(checks + given)
    strings = [operator.string for operator in checks + given]
    matrix = _matrix(strings, num_qubits)
    return _code(
        checks=matrix[: len(checks)],
        logicals=None if logicals is None else matrix[len(checks) :],
        coords=coords,
        names=[operator.name for operator in checks + given],
        signs=[int(string.sign.real) for string in strings],
    )


def from_css(hx: Matrix, hz: Matrix, coords: ArrayLike | None = None) -> Code:
    """The CSS code whose X checks are the rows of `hx`, followed by the Z checks in the rows of `hz`.

    Both are binary matrices, dense or scipy sparse, with a column for each qubit. The logicals are found.

    Examples:
        >>> from tn_decoders import codes
        >>> codes.from_css([[1, 1, 1, 1]], [[1, 1, 1, 1]]).num_observables
        4
    """
    hx, hz = _binary(hx, "hx"), _binary(hz, "hz")
    if hx.shape[1] != hz.shape[1]:
        raise ValueError(
            f"hx has {hx.shape[1]} columns and hz has {hz.shape[1]}; both need one for each qubit"
        )
    if not hx.shape[1] or not hx.shape[0] + hz.shape[0]:
        raise ValueError(
            f"hx and hz have shapes {hx.shape} and {hz.shape}; give at least one qubit and check"
        )
    names = [f"row {row} of {name}" for name, h in (("hx", hx), ("hz", hz)) for row in range(h.shape[0])]
    checks = sparse.vstack([hx * np.uint8(X), hz * np.uint8(Z)], format="csr")
    return _code(checks, logicals=None, coords=coords, names=names, signs=[1] * len(names))


def _code(
    checks: SparseMatrix,
    logicals: SparseMatrix | None,
    coords: ArrayLike | None,
    names: list[str],
    signs: list[int],
) -> Code:
    count, num_qubits = checks.shape
    if logicals is not None and logicals.shape[0] % 2:
        raise ValueError(f"logicals must come in pairs X1, Z1, X2, Z2, ..., got {logicals.shape[0]} of them")
    everything = checks if logicals is None else sparse.vstack([checks, logicals], format="csr")
    _check_commutation(everything, count, names)
    _check_signs(checks, signs, names)
    if len(idle := np.setdiff1d(np.arange(num_qubits), checks.indices)):
        listed = ", ".join(map(str, idle[:5])) + ", ..." * (len(idle) > 5)
        hint = " Qubits are numbered from 0." if idle[0] == 0 else ""
        warnings.warn(f"No check acts on qubit {listed}, so that errors there go unseen.{hint}", stacklevel=3)
    if logicals is None:
        logicals = _find_logicals(checks)
        signs = signs + [1] * logicals.shape[0]
    places = _coordinates(coords, num_qubits)
    support = (checks != 0).astype(float)
    centres = support @ places / np.maximum(support.sum(axis=1), 1)[:, None]
    return Code(
        family="custom",
        shape=None,
        coords=places,
        check_coords=centres,
        _base_checks=checks,
        _base_observables=logicals,
        _base_signs=np.array(signs, dtype=np.int8),
    )


def _parse(operators: Operators, kind: str) -> list[_Parsed]:
    if isinstance(operators, str):
        lines = enumerate(operators.lstrip("\ufeff").splitlines(), 1)
        terms = [
            (number, term) for number, line in lines for term in re.split("[,;]", line.partition("#")[0])
        ]
        items: list[tuple[str, object]] = [
            (f"on line {number}", term) for number, term in terms if term.strip()
        ]
    elif isinstance(operators, Iterable) and not isinstance(operators, stim.PauliString | bytes):
        items = [(str(number), item) for number, item in enumerate(operators)]
    else:
        raise TypeError(f"{kind}s must be text or a list of Pauli strings, got {operators!r}")
    return [_operator(item, f"{kind} {where}") for where, item in items]


def _operator(item: object, name: str) -> _Parsed:
    if not isinstance(item, str | stim.PauliString):
        raise TypeError(f"{name} must be text or a stim.PauliString, got {item!r}")
    text = str(item).strip().strip("\"'")
    name = f"{name} ({text if len(text) <= 40 else text[:37] + '...'})"
    if isinstance(item, stim.PauliString):
        if item.sign.imag:
            raise ValueError(f"{name} has an imaginary sign; it must be + or -")
        return _Parsed(name, item, states_length=False)
    if re.match(r"[+-]i[IXYZ_]", text):
        raise ValueError(f"{name} has an imaginary sign; it must be + or -")
    words = re.sub(r"\s*\*\s*", "*", text.upper()).split()
    # Letters may be spaced out one by one, but two words could as well be two operators.
    text = "".join(words) if all(len(word.lstrip("+-")) <= 1 for word in words) else " ".join(words)
    if _SPARSE.fullmatch(text):
        check_size(1 + max(map(int, re.findall("[0-9]+", text))))
    elif not _DENSE.fullmatch(text):
        raise ValueError(f"{name} is no Pauli string; write one a line, as in XZZXI, -X_Z_ or X0*Z3")
    string = stim.PauliString(text)
    if string.sign.imag:
        raise ValueError(f"{name} has an imaginary sign; it must be + or -")
    return _Parsed(name, string, states_length=bool(_DENSE.fullmatch(text)))


def _common_length(operators: list[_Parsed]) -> int:
    longest = max(operators, key=lambda operator: len(operator.string))
    length = len(longest.string)
    check_size(length)
    for name, string, stated in operators:
        if stated and len(string) != length:
            raise ValueError(f"{name} has {len(string)} qubits, but {longest.name} has {length}")
    if not length:
        raise ValueError("The stabilizers act on no qubits; give Pauli strings such as 'XZZXI'")
    return length


def _matrix(strings: list[stim.PauliString], num_qubits: int) -> sparse.csr_array:
    supports = [string.pauli_indices() for string in strings]
    paulis = [string[qubit] for string, support in zip(strings, supports, strict=True) for qubit in support]
    qubits = np.array([qubit for support in supports for qubit in support], dtype=np.int64)
    entries = np.array(paulis, dtype=np.uint8), qubits, np.cumsum([0, *map(len, supports)])
    return sparse.csr_array(entries, shape=(len(strings), num_qubits))


def _binary(matrix: Matrix, name: str) -> sparse.csr_array:
    try:
        array: SparseMatrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    except ValueError:
        raise ValueError(f"{name} must be a matrix, but its rows differ in length") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a matrix of 0 and 1, got shape {array.shape} and dtype {array.dtype}"
        )
    check_size(array.shape[1])
    array = sparse.csr_array(array, dtype=float, copy=True)
    array.sum_duplicates()
    array.eliminate_zeros()
    if (array.data != 1).any():
        raise ValueError(f"{name} must hold only 0 and 1, found {array.data[array.data != 1][0]:g}")
    return array.astype(np.uint8)


def _coordinates(coords: ArrayLike | None, num_qubits: int) -> np.ndarray:
    if coords is None:
        return np.column_stack([np.zeros(num_qubits), np.arange(num_qubits)])
    try:
        places = np.array(coords, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"coords must be numbers of shape ({num_qubits}, 2)") from None
    if places.shape != (num_qubits, 2) or not np.isfinite(places).all():
        raise ValueError(f"coords must be finite and of shape ({num_qubits}, 2), got shape {places.shape}")
    return places


def _parts(paulis: SparseMatrix) -> tuple[SparseMatrix, SparseMatrix]:
    """The X part and the Z part of a matrix of Pauli numbers."""
    return ((paulis == X) + (paulis == Y)).astype(np.uint8), (paulis >= Y).astype(np.uint8)


def _check_commutation(operators: SparseMatrix, num_checks: int, names: list[str]) -> None:
    """Everything must commute, apart from each logical X with the logical Z after it."""
    x, z = _parts(operators)
    product = sparse.coo_array(x @ z.T + z @ x.T)
    odd = (product.data % 2 == 1) & (product.row < product.col)
    found = set(zip(product.row[odd].tolist(), product.col[odd].tolist(), strict=True))
    expected = {(row, row + 1) for row in range(num_checks, len(names), 2)}
    if found - expected:
        first, second = min(found - expected)
        hint = "; logicals run X1, Z1, X2, Z2, ..." if first >= num_checks else ""
        raise ValueError(f"{names[first]} and {names[second]} do not commute{hint}")
    if expected - found:
        first, second = min(expected - found)
        raise ValueError(f"{names[first]} and {names[second]} commute, but a logical X and its Z must not")


def _check_signs(checks: SparseMatrix, signs: list[int], names: list[str]) -> None:
    """Checks that multiply to the identity must multiply to +1."""
    x, z = _parts(checks)
    if min(signs) > 0 and not (np.diff(x.indptr) * np.diff(z.indptr)).any():
        return  # products of X alone and of Z alone have no sign
    for rows in row_lists(dependent_rows(sparse.hstack([x, z]))):
        product = stim.PauliString(checks.shape[1])
        for row in rows:
            product *= stim.PauliString(checks[[row]].toarray()[0].tolist()) * signs[row]
        if product.sign != 1:
            listed = ", ".join(names[row] for row in rows[:6]) + ", ..." * (len(rows) > 6)
            raise ValueError(f"No state satisfies these checks, since their product is -1: {listed}")


def _find_logicals(checks: SparseMatrix) -> sparse.csr_array:
    """Pairs X1, Z1, ... by symplectic Gram-Schmidt on the operators that commute with every check."""
    n = checks.shape[1]
    if n > _MAX_QUBITS_TO_FIND_LOGICALS:
        raise ValueError(
            f"Logicals are found for up to {_MAX_QUBITS_TO_FIND_LOGICALS:,} qubits, and this code has {n:,}: "
            "pass them to from_stabilizers"
        )
    x, z = _parts(checks)
    # An operator is the integer with its X part in the low n bits. A CSS code's X operators come first.
    basis = LinearSystem(sparse.hstack([z, x])).null_space()
    pool = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(basis, axis=1, bitorder="little")]
    low = (1 << n) - 1

    def anticommuting(operator: int) -> list[int]:
        swapped = (operator >> n) | ((operator & low) << n)
        return [i for i, other in enumerate(pool) if (other & swapped).bit_count() & 1]

    found: list[int] = []
    while pool:
        first = pool.pop(0)
        if partners := anticommuting(first):
            second = pool[partners[0]]
            for i in partners:
                pool[i] ^= second
            for i in anticommuting(second):
                pool[i] ^= first
            found += [first, second]
    size = n // 4 + 1  # bytes for 2 n bits
    packed = np.frombuffer(b"".join(operator.to_bytes(size, "little") for operator in found), dtype=np.uint8)
    bits = np.unpackbits(packed.reshape(len(found), size), axis=1, bitorder="little")
    x_part = bits[:, :n]
    z_part = bits[:, n : 2 * n]
    return sparse.csr_array((x_part * np.uint8(X)) ^ (z_part * np.uint8(Z)))
