"""The boundary MPS of `_kernel` for small χ, with a shot in each lane of a vector.

At such sizes that kernel mostly waits for the steps of its QR. Here the shots advance together and nothing
waits. Every entry is a vector of real numbers, one for each shot, and rows are not padded:

    MPS tensor    [below, leg, above]
    environment   [term, old, new]
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import kernel, step
from ..._native.vectors import at, fma, pointer, splat_like, sqrt, tiny_like, vector_pointer, where_less
from ..._util.shaped import Pointer
from .._lane_algebra import multiply, multiply_into, orthonormalise
from ._kernel import LEFT, RECORD, Chain, Column, column_of, site_of


class _Work(NamedTuple):
    half: Pointer  # [term, old far, new near]
    overlap: Pointer  # [term, old far, new far]
    target: Pointer  # [new far, leg, new near]
    basis: Pointer
    sides: Chain
    couplings: Chain  # slot r is [term of row r - 1, term of row r]
    squares: Pointer  # entry r is the square of the factor that was taken out below row r; then one spare


@step
def _slot(chain: Chain, r: int) -> Any:
    return chain.data + r * chain.stride


@step
def _gather(couplings: Any, packed: Any, first: int, c: int, variants: Any) -> Column:
    """Fills `couplings` for column c, from the (lanes, rows) variants of the shots from `first` on."""
    for lane in range(len(variants)):
        column = column_of(packed, first + lane, c, at(pointer(variants), lane * variants.shape[1]))
        for r in range(column.height):
            upper = site_of(column, max(r - 1, 0))
            lower = site_of(column, r)
            for i in range(upper.terms if r else 1):
                weights = at(lower.weights, upper.down[i] * lower.terms if r else 0)
                for j in range(lower.terms):
                    couplings[r, i * lower.terms + j, lane] = weights[j]
    return column


@step
def _set_top(column: Column, width: int, work: _Work) -> None:
    for k in range(site_of(column, 0).terms):
        for j in range(width):
            work.sides.data[k * width + j] = work.couplings.data[k]


@step
def _squares(x: Any, count: int, stride: int) -> Any:
    """Four sums take turns, so that none waits for its last term."""
    a = b = c = d = splat_like(x, 0.0)
    for i in range(count):
        a, b, c, d = b, c, d, fma(x[i * stride], x[i * stride], a)
    return (a + b) + (c + d)


@step
def _inverse_root(square: Any, work: _Work) -> Any:
    return where_less(
        square, tiny_like(work.half), splat_like(work.half, 0.0), splat_like(work.half, 1.0) / sqrt(square)
    )


@step
def _cross(column: Column, r: int, size: int, downward: bool, work: _Work, rescale: bool = True) -> None:
    """Carries work.overlap, brought to norm 1 if asked, over the bond between rows r - 1 and r."""
    upper = site_of(column, r - 1).terms
    lower = site_of(column, r).terms
    m, k, row, inner = (lower, upper, 1, lower) if downward else (upper, lower, lower, 1)
    square = _squares(work.overlap, k * size, 1) if rescale else splat_like(work.half, 1.0)
    work.squares[r - 1] = square
    factor = _inverse_root(square, work)
    for i in range(m * k):
        work.target[i] = _slot(work.couplings, r)[i] * factor
    multiply(_slot(work.sides, r), m, size, k, work.target, row, inner, work.overlap, size, 1)


@step
def _absorb_old(half: Any, old: Chain, column: Column, r: int, near: Any, width: int, downward: bool) -> None:
    site = site_of(column, r)
    legs = column.sites[r * RECORD + LEFT]
    above = old.bonds[r]
    below = old.bonds[r + 1]
    m, k, row, inner = (below, above, legs * above, 1) if downward else (above, below, 1, legs * above)
    for term in range(site.terms):
        tensor = _slot(old, r) + site.left[term] * above
        multiply(half + term * m * width, m, width, k, tensor, row, inner, near + term * k * width, width, 1)


@step
def _sketch_pass(old: Chain, column: Column, start: Any, chi: int, work: _Work) -> None:
    _set_top(column, chi, work)
    for r in range(column.height - 1):
        site = site_of(column, r)
        below = old.bonds[r + 1]
        _absorb_old(work.overlap, old, column, r, _slot(work.sides, r), chi, True)
        for j in range(chi):
            factor = _inverse_root(_squares(work.overlap + j, site.terms * below, chi), work)
            for k in range(site.terms):
                weight = factor * splat_like(work.half, start[r, site.right[k], j])
                for i in range(k * below, (k + 1) * below):
                    work.overlap[i * chi + j] = work.overlap[i * chi + j] * weight
        _cross(column, r + 1, below * chi, True, work, False)


@step
def _fit_site(old: Chain, new: Chain, column: Column, r: int, chi: int, work: _Work) -> Any:
    """As in `_kernel`: upward against a sketch of `chi` columns, or downward if `chi` is 0."""
    downward = chi == 0
    site = site_of(column, r)
    near, far = (r, r + 1) if downward else (r + 1, r)
    old_far = old.bonds[far]
    new_near = new.bonds[near]
    new_far = new.bonds[far]
    _absorb_old(work.half, old, column, r, _slot(work.sides, near), new_near, downward)

    stride = new_far if downward else chi
    length = site.legs * new_near
    for i in range(new_far * length):
        work.target[i] = splat_like(work.half, 0.0)
    for k in range(site.terms):
        target = work.target + site.right[k] * new_near, length
        side = _slot(work.sides, far) + k * old_far * stride, 1, stride
        half = work.half + k * old_far * new_near, new_near, 1
        multiply_into(target, True, new_far, new_near, old_far, side, half)

    basis = _slot(new, r) if downward else work.basis
    total, weakest = orthonormalise(basis, work.target, new_far, length)
    for k in range(site.terms):
        half = work.half + k * old_far * new_near
        tensor = basis + site.right[k] * new_near
        multiply(
            work.overlap + k * old_far * new_far,
            old_far,
            new_far,
            new_near,
            half,
            new_near,
            1,
            tensor,
            1,
            length,
        )
    return where_less(total, tiny_like(work.half), splat_like(work.half, 0.0), weakest / total)


@step
def _total(column: Column, work: _Work) -> Any:
    """The number that the overlap has become below the last row."""
    total = work.overlap[0]
    for k in range(1, site_of(column, column.height - 1).terms):
        total = total + work.overlap[k]
    return total


@step
def _absorb_column(old: Chain, new: Chain, column: Column, capped: Any, start: Any, work: _Work) -> Any:
    """Fits `new` to old x column. Fills work.squares, and returns the cut weight."""
    last = column.height - 1
    chi = 1
    for r in range(last):
        chi = max(chi, new.bonds[r + 1])
    _sketch_pass(old, column, start, chi, work)

    for k in range(site_of(column, last).terms):
        _slot(work.sides, last + 1)[k] = splat_like(work.half, 1.0)
    for r in range(last, 0, -1):
        _fit_site(old, new, column, r, chi, work)
        _cross(column, r, old.bonds[r] * new.bonds[r], False, work)

    cut = splat_like(work.half, 0.0)
    _set_top(column, 1, work)
    for r in range(last + 1):
        cut = fma(_fit_site(old, new, column, r, 0, work), splat_like(work.half, capped[r + 1]), cut)
        if r < last:
            _cross(column, r + 1, old.bonds[r + 1] * new.bonds[r + 1], True, work)
    norm = _total(column, work)
    work.squares[last] = norm * norm
    for i in range(site_of(column, last).legs * new.bonds[last]):
        _slot(new, last)[i] = _slot(new, last)[i] * norm * _inverse_root(norm * norm, work)
    return cut


@step
def _close(old: Chain, column: Column, work: _Work) -> Any:
    """The boundary times the last column, with the factors taken out left in work.squares."""
    _set_top(column, 1, work)
    for r in range(column.height):
        _absorb_old(work.overlap, old, column, r, _slot(work.sides, r), 1, True)
        if r + 1 < column.height:
            _cross(column, r + 1, old.bonds[r + 1], True, work)
    work.squares[column.height - 1] = splat_like(work.half, 1.0)
    return _total(column, work)


@step
def _log_scale(notes: Any, lane: int) -> float:
    """Factors are multiplied while they stay in range, since a logarithm costs as much as many products."""
    total = 0.0
    product = 1.0
    for r in range(len(notes) - 1):
        factor = np.float64(notes[r, lane])
        if 1e-100 < factor < 1e100 and 1e-100 < product < 1e100:
            product *= factor
        else:
            total += math.log(factor)
    return (total + math.log(product)) / 2


@step
def _boundary_after(c: int, boundaries: Any, bonds: Any) -> Chain:
    _, height, stride, _ = boundaries.shape
    return Chain(
        vector_pointer(boundaries) + c % 2 * height * stride, stride, at(pointer(bonds), c * (height + 1))
    )


@kernel
def sweep_lanes(packed: Any, plan: Any, memory: Any, choices: Any, endings: Any, results: Any) -> None:
    """Fills `results` as `_kernel.sweep` does. Spare lanes repeat the last shot."""
    bonds, capped, start, _ = plan
    boundaries, environments, scratch, couplings, notes, variants = memory
    values, log_scales, cuts = results
    shots, width, height = choices.shape
    free = vector_pointer(scratch)
    size = scratch.shape[1]
    sides = Chain(vector_pointer(environments), environments.shape[1], pointer(bonds))
    links = Chain(vector_pointer(couplings), couplings.shape[1], pointer(bonds))
    work = _Work(free, free + size, free + 2 * size, free + 3 * size, sides, links, vector_pointer(notes))
    for first in range(0, shots, len(variants)):
        count = min(len(variants), shots - first)
        for r in range(height):
            _slot(_boundary_after(0, boundaries, bonds), r)[0] = splat_like(work.half, 1.0)
        for turn in range(width - 1 + len(endings)):
            c = min(turn, width - 1)
            for lane in range(len(variants)):
                for r in range(height):
                    ending = endings[turn - c, r] if c == width - 1 else 0
                    variants[lane, r] = choices[first + min(lane, count - 1), c, r] ^ ending
            column = _gather(couplings, packed, first, c, variants)
            old = _boundary_after(c, boundaries, bonds)
            if c < width - 1:
                new = _boundary_after(c + 1, boundaries, bonds)
                limited = at(pointer(capped), c * (height + 1))
                work.squares[height] = _absorb_column(old, new, column, limited, start, work)
                for lane in range(count):
                    cuts[first + lane] += notes[height, lane]
                    taken = _log_scale(notes, lane)
                    for e in range(len(endings)):
                        log_scales[first + lane, e] += taken
            else:
                work.squares[height] = _close(old, column, work)
                for lane in range(count):
                    values[first + lane, turn - c] = notes[height, lane]
                    log_scales[first + lane, turn - c] += _log_scale(notes, lane)
