"""Products and orthonormalisation of small matrices, for compiled kernels.

Matrices are pointers to rows of `padded(columns)` entries. Nothing here allocates.
"""

import math
from typing import Any

from .._jit import step
from ._simd import LANES, add, after, at, conj, fma, load, store, zeros

_REPEATS = 4


@step
def padded(size: int) -> int:
    return (size + LANES - 1) & -LANES


@step
def matmul(c: Any, a: Any, a_row: int, a_inner: int, b: Any, m: int, k: int, width: int, keep: bool) -> None:
    """C = A B, or C += A B with `keep`. A[i, j] is a[i * a_row + j * a_inner], so it may be a transpose.

    B is (k, width) and C is (m, width), with `width` already padded.
    """
    nothing = zeros(c)
    i = 0
    while i + 4 <= m:
        a0, a1, a2, a3 = (
            at(a, i * a_row),
            at(a, (i + 1) * a_row),
            at(a, (i + 2) * a_row),
            at(a, (i + 3) * a_row),
        )
        j = 0
        while j + 2 * LANES <= width:
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = nothing
            for p in range(k):
                u, v, q = load(b, p * width + j), load(b, p * width + j + LANES), p * a_inner
                s0, s1, s2, s3 = fma(a0[q], u, s0), fma(a1[q], u, s1), fma(a2[q], u, s2), fma(a3[q], u, s3)
                t0, t1, t2, t3 = fma(a0[q], v, t0), fma(a1[q], v, t1), fma(a2[q], v, t2), fma(a3[q], v, t3)
            _store_four(at(c, i * width + j), width, s0, s1, s2, s3, keep)
            _store_four(at(c, i * width + j + LANES), width, t0, t1, t2, t3, keep)
            j += 2 * LANES
        if j < width:
            s0 = s1 = s2 = s3 = nothing
            for p in range(k):
                u, q = load(b, p * width + j), p * a_inner
                s0, s1, s2, s3 = fma(a0[q], u, s0), fma(a1[q], u, s1), fma(a2[q], u, s2), fma(a3[q], u, s3)
            _store_four(at(c, i * width + j), width, s0, s1, s2, s3, keep)
        i += 4
    while i < m:
        j = 0
        while j < width:
            s0 = load(c, i * width + j) if keep else nothing
            for p in range(k):
                s0 = fma(a[i * a_row + p * a_inner], load(b, p * width + j), s0)
            store(c, i * width + j, s0)
            j += LANES
        i += 1


@step
def _store_four(c: Any, width: int, s0: Any, s1: Any, s2: Any, s3: Any, keep: bool) -> None:
    if keep:
        s0, s1 = add(s0, load(c, 0)), add(s1, load(c, width))
        s2, s3 = add(s2, load(c, 2 * width)), add(s3, load(c, 3 * width))
    store(c, 0, s0)
    store(c, width, s1)
    store(c, 2 * width, s2)
    store(c, 3 * width, s3)


@step
def clear(x: Any, size: int) -> None:
    for v in range(size // LANES):
        store(x, v * LANES, zeros(x))


@step
def magnitude(x: Any, size: int) -> float:
    """The sum of |real part| + |imaginary part|, which cannot underflow as a 2-norm can."""
    total = 0.0
    for i in range(size):
        total += abs(x[i].real) + abs(x[i].imag)
    return total


@step
def scale_columns(target: Any, x: Any, factors: Any, m: int, width: int) -> None:
    """target[i, j] = x[i, j] * factors[j]"""
    for v in range(width // LANES):
        factor = load(factors, v * LANES)
        for i in range(m):
            store(target, i * width + v * LANES, fma(factor, load(x, i * width + v * LANES), zeros(x)))


@step
def column_squares(squares: Any, x: Any, m: int, width: int) -> None:
    """squares[j] = Σ_i |x[i, j]|²"""
    for v in range(width // LANES):
        even = odd = zeros(x)
        for i in range(m):
            row = load(x, i * width + v * LANES)
            even, odd = odd, fma(conj(row), row, even)
        store(squares, v * LANES, add(even, odd))


@step
def orthonormalise(x: Any, m: int, n: int, scratch: Any, max_loss: float, tiny: float) -> float:
    """Makes the columns of the (m, n) matrix orthonormal in place, by modified Gram-Schmidt.

    Only columns are combined, so a row of tiny entries keeps its relative accuracy and a row of zeros stays
    zero. Rare cosets need both. The process is repeated if a column's squared norm fell by more than the
    factor `max_loss`. A column that depends on the earlier ones, or whose squared norm is below `tiny`,
    becomes zeros, as does the padding. `scratch` holds 3 padded(n) entries.

    Returns the last column's share of the squared diagonal of R.
    """
    width = padded(n)
    before, overlaps, factors = scratch, at(scratch, width), at(scratch, 2 * width)
    share = 0.0
    for attempt in range(_REPEATS):
        column_squares(before, x, m, width)
        clear(factors, width)
        clean, total, square = True, 0.0, 0.0
        for j in range(n):
            first = j // LANES
            for v in range(first, width // LANES):
                store(overlaps, v * LANES, _overlaps(at(x, j), at(x, v * LANES), m, width))
            square = overlaps[j].real
            lost = square < max_loss * before[j].real
            if square < tiny or (lost and attempt == _REPEATS - 1):
                continue
            clean &= not lost
            total += square
            factors[j] = 1 / math.sqrt(square)
            for v in range((j + 1) // LANES, width // LANES if j + 1 < n else 0):
                shares = fma(-1 / square, load(overlaps, v * LANES), zeros(x))
                if v == first:
                    shares = after(shares, j - v * LANES)
                for i in range(m):
                    place = i * width + v * LANES
                    store(x, place, fma(x[i * width + j], shares, load(x, place)))
        scale_columns(x, x, factors, m, width)
        if attempt == 0 and total > 0:
            share = square / total
        if clean:
            break
    return share


@step
def _overlaps(column: Any, rows: Any, m: int, width: int) -> Any:
    """Σ_i conj(column[i]) rows[i, :LANES]"""
    s0 = s1 = s2 = s3 = zeros(rows)
    p, end = 0, m * width
    while p + 3 * width < end:
        s0 = fma(column[p].conjugate(), load(rows, p), s0)
        s1 = fma(column[p + width].conjugate(), load(rows, p + width), s1)
        s2 = fma(column[p + 2 * width].conjugate(), load(rows, p + 2 * width), s2)
        s3 = fma(column[p + 3 * width].conjugate(), load(rows, p + 3 * width), s3)
        p += 4 * width
    while p < end:
        s0 = fma(column[p].conjugate(), load(rows, p), s0)
        p += width
    return add(add(s0, s1), add(s2, s3))
