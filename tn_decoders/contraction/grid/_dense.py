"""The compiled exact sweep over a grid, with the boundary as one dense array.

Terms that differ only on the left follow each other, and are summed into one.
Within a column the array is [term of the last site, new legs before that site, legs still to absorb].
Halfway down, the new legs move to the end, so that the innermost loop stays long.
"""

import math
from typing import Any

from ..._native.jit import kernel, step
from ..._native.vectors import LANES, at, conj, fma, load, pointer, store, zeros
from ._kernel import LEFT, RECORD, Column, Picked, column_of, site_of
from ._linalg import clear, padded

_TILE = 16


@step
def _combine(y: Any, x: Any, summands: Any, count: int, rows: int, strides: Any, inner: int) -> float:
    """y[i, :inner] = Σ_p weights[p] x[offsets[p]][i, :inner] for each row i. Returns the squared norm."""
    weights, offsets = summands[0], summands[1]
    squares = zeros(x)
    norm = 0.0
    whole = inner // LANES
    for i in range(rows):
        target, source = at(y, i * strides[0]), at(x, i * strides[1])
        for v in range(whole):
            total = zeros(x)
            for p in range(count):
                total = fma(weights[p], load(source, offsets[p] + v * LANES), total)
            store(target, v * LANES, total)
            squares = fma(conj(total), total, squares)
        for j in range(whole * LANES, inner):
            target[j] = 0
            for p in range(count):
                target[j] += weights[p] * source[offsets[p] + j]
            norm += target[j].real ** 2 + target[j].imag ** 2
    store(weights, 0, squares)
    for lane in range(LANES):
        norm += weights[lane].real
    return norm


@step
def _absorb_site(
    y: Any, x: Any, last: Picked, site: Picked, sums: Picked, shape: Any, factor: float, summands: Any
) -> float:
    """y[term, outer, leg of `last`, inner] from x[term of `last`, outer, left, inner]. Returns y's norm."""
    outer, left, inner = shape
    weights, offsets = summands[0], summands[1]
    norm = 0.0
    first = 0
    for term in range(sums.terms):
        end = first + 1
        while (
            end < site.terms and site.down[end] == site.down[first] and site.right[end] == site.right[first]
        ):
            end += 1
        for leg in range(last.legs):
            count = 0
            for p in range(last.terms):
                for k in range(first, end if last.right[p] == leg else first):
                    weight = site.weights[last.down[p] * site.terms + k]
                    if weight != 0:
                        weights[count] = weight * factor
                        offsets[count] = (p * outer * left + site.left[k]) * inner
                        count += 1
            target = at(y, (term * outer * last.legs + leg) * inner)
            norm += _combine(target, x, summands, count, outer, (last.legs * inner, left * inner), inner)
        first = end
    return math.sqrt(norm)


@step
def _sums_of(site: Picked, labels: Any) -> Picked:
    """The site's terms without those that repeat a down and a right. Their labels are kept in `labels`."""
    down = labels
    right = at(labels, site.terms)
    count = 0
    for k in range(site.terms):
        if not k or site.down[k] != site.down[k - 1] or site.right[k] != site.right[k - 1]:
            down[count] = site.down[k]
            right[count] = site.right[k]
            count = count + 1
    return Picked(count, site.legs, site.weights, down, down, right)


@step
def _transpose(target: Any, source: Any, stack: int, m: int, n: int) -> None:
    for s in range(stack):
        y, x = at(target, s * m * n), at(source, s * m * n)
        for first in range(0, m, _TILE):
            for j in range(n):
                for i in range(first, min(first + _TILE, m)):
                    y[j * m + i] = x[i * n + j]


@step
def _absorb_column(boundary: Any, one: Any, other: Any, column: Column, tiny: float, summands: Any) -> Any:
    """Returns the buffer with the new boundary, the free one, and the log of the factor taken out.

    `one` is written first, and `other` may be `boundary` itself.
    """
    outer = inner = moved = 1
    for r in range(column.height):
        inner *= column.sites[r * RECORD + LEFT]
    log_scale = 0.0
    norm = 1.0
    rim = at(summands[1], -1)  # stands for a site above the column, whose one term has all labels 0
    last = Picked(1, 1, column.weights, rim, rim, rim)
    for r in range(column.height):
        site = site_of(column, r)
        left = column.sites[r * RECORD + LEFT]
        if moved == 1 and outer * left >= inner:
            _transpose(one, boundary, last.terms, outer, inner)
            boundary, one, other = one, other, one
            moved = outer
            inner *= outer
            outer = 1
        inner //= left
        log_scale += math.log(norm)
        sums = _sums_of(site, at(summands[2], r % 2 * summands[3]))
        norm = _absorb_site(
            one, boundary, last, site, sums, (outer, left, inner), 1 / norm if norm > tiny else 0.0, summands
        )
        boundary, one, other = one, other, one
        outer = outer * last.legs
        last = sums

    clear(one, padded(moved * outer * last.legs))
    for k in range(last.terms):
        for i in range(outer):
            for j in range(moved):
                one[(j * outer + i) * last.legs + last.right[k]] += boundary[(k * outer + i) * moved + j]
    return one, other, log_scale


@kernel
def sweep_dense(packed: Any, tiny: float, memory: Any, choices: Any, endings: Any, results: Any) -> None:
    buffers, weights, offsets, labels, last_variants = memory
    summands = (
        pointer(weights),
        at(pointer(offsets), 1),
        pointer(labels),
        labels.shape[1],
    )  # offsets[0] stays 0
    values, log_scales, _ = results
    shots, width, height = choices.shape
    spare = at(pointer(buffers), 2 * buffers.shape[1])
    for shot in range(shots):
        boundary = pointer(buffers)
        free = at(pointer(buffers), buffers.shape[1])
        boundary[0] = 1
        log_scale = 0.0
        for c in range(width - 1):
            column = column_of(packed, shot, c, at(pointer(choices), (shot * width + c) * height))
            boundary, free, taken = _absorb_column(boundary, free, boundary, column, tiny, summands)
            log_scale += taken
        for e in range(len(endings)):
            for r in range(height):
                last_variants[r] = choices[shot, width - 1, r] ^ endings[e, r]
            column = column_of(packed, shot, width - 1, pointer(last_variants))
            value, _, taken = _absorb_column(boundary, free, spare, column, tiny, summands)
            values[shot, e] = value[0]
            log_scales[shot, e] = log_scale + taken
