"""The compiled exact sweep over a grid, with the boundary as one dense array.

Within a column the array is [vertical bond, new legs, legs still to absorb]. Halfway down, the new legs
move to the end, so that the innermost loop stays long.
"""

import math
from typing import Any

from .._jit import kernel, step
from ._grid_kernel import DOWN, LEFT, RECORD, UP, Column, column_of, site_of
from ._linalg import clear, magnitude, padded
from ._simd import LANES, at, fma, load, pointer, store

_TILE = 16


@step
def _absorb_site(
    target: Any, source: Any, column: Column, r: int, outer: int, inner: int, factor: float
) -> int:
    """target[down, outer, right, inner] from source[up, outer, left, inner]. Returns the target's size."""
    site, record = site_of(column, r), at(column.sites, r * RECORD)
    size = record[DOWN] * outer * site.legs * inner
    clear(target, padded(size))
    whole = inner // LANES
    for k in range(site.terms):
        for up in range(record[UP]):
            weight = site.weights[up * site.terms + k] * factor
            if weight == 0:
                continue
            for i in range(outer):
                y = at(target, ((site.down[k] * outer + i) * site.legs + site.right[k]) * inner)
                x = at(source, ((up * outer + i) * record[LEFT] + site.left[k]) * inner)
                for v in range(whole):
                    store(y, v * LANES, fma(weight, load(x, v * LANES), load(y, v * LANES)))
                for j in range(whole * LANES, inner):
                    y[j] += weight * x[j]
    return size


@step
def _transpose(target: Any, source: Any, stack: int, m: int, n: int) -> None:
    for s in range(stack):
        y, x = at(target, s * m * n), at(source, s * m * n)
        for first in range(0, m, _TILE):
            for j in range(n):
                for i in range(first, min(first + _TILE, m)):
                    y[j * m + i] = x[i * n + j]


@step
def _absorb_column(boundary: Any, one: Any, other: Any, column: Column, tiny: float) -> Any:
    """Returns the buffer with the new boundary, the free one, and the log of the factor taken out.

    `one` is written first, and `other` may be `boundary` itself.
    """
    outer = inner = moved = 1
    for r in range(column.height):
        inner *= column.sites[r * RECORD + LEFT]
    log_scale, size = 0.0, inner
    for r in range(column.height):
        record = at(column.sites, r * RECORD)
        if moved == 1 and outer * record[LEFT] > inner:
            _transpose(one, boundary, record[UP], outer, inner)
            boundary, one, other = one, other, one
            outer, inner, moved = 1, inner * outer, outer
        inner //= record[LEFT]
        scale = magnitude(boundary, size)
        log_scale += math.log(scale)
        size = _absorb_site(one, boundary, column, r, outer, inner, 1 / scale if scale > tiny else 0.0)
        boundary, one, other = one, other, one
        outer *= site_of(column, r).legs
    _transpose(one, boundary, 1, outer, moved)
    return one, other, log_scale


@kernel
def sweep_dense(packed: Any, tiny: float, memory: Any, choices: Any, endings: Any, results: Any) -> None:
    buffers, last_variants = memory
    values, log_scales, _ = results
    shots, width, height = choices.shape
    spare = at(pointer(buffers), 2 * buffers.shape[1])
    for shot in range(shots):
        boundary, free = pointer(buffers), at(pointer(buffers), buffers.shape[1])
        boundary[0] = 1
        log_scale = 0.0
        for c in range(width - 1):
            column = column_of(packed, c, at(pointer(choices), (shot * width + c) * height))
            boundary, free, taken = _absorb_column(boundary, free, boundary, column, tiny)
            log_scale += taken
        for e in range(len(endings)):
            for r in range(height):
                last_variants[r] = choices[shot, width - 1, r] ^ endings[e, r]
            column = column_of(packed, width - 1, pointer(last_variants))
            value, _, taken = _absorb_column(boundary, free, spare, column, tiny)
            values[shot, e], log_scales[shot, e] = value[0], log_scale + taken
