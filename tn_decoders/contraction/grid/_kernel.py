"""The compiled boundary MPS for grids. `_generic` states the same steps with arrays.

Every tensor is a stack of row-padded matrices:

    MPS tensor    [leg, above, below]
    environment   [term, old, new]       one slot for each bond, holding the side that a pass left there

The old boundary is only ever the left operand of a product, which may be transposed for free. So one
routine serves both directions, and nothing is copied or allocated during a sweep.
"""

import math
from typing import Any, NamedTuple

from ..._native.jit import kernel, step
from ..._native.vectors import LANES, at, conj, fma, load, pointer, store, zeros
from ..._util.shaped import Pointer
from ._grid import FEW_TERMS
from ._linalg import clear, column_squares, magnitude, matmul, orthonormalise, padded, scale_columns

# The record of each site in the packed grid.
TERMS, UP, DOWN, LEFT, RIGHT, VARIANTS, WEIGHTS, LABELS = range(8)
RECORD = 8


class Column(NamedTuple):
    """Pointers to one column of the packed grid, and to one shot's variants for it."""

    height: int
    sites: Pointer
    weights: Pointer
    labels: Pointer
    variants: Pointer


class Picked(NamedTuple):
    """One site of a column: its number of terms, its weights [up, term], and the terms' labels."""

    terms: int
    legs: int  # the size of the right bond
    weights: Pointer
    down: Pointer
    left: Pointer
    right: Pointer


class Chain(NamedTuple):
    """An MPS, or the environments along one: slot r starts r * stride entries in."""

    data: Pointer
    stride: int
    bonds: Pointer


class Scratch(NamedTuple):
    half: Pointer  # [term, old far, new near]
    overlap: Pointer  # [term, old far, new far]
    basis: Pointer  # [leg, new near, new far]
    small: Pointer
    tiny: float


@step
def column_of(packed: Any, shot: int, c: int, variants: Any) -> Column:
    sites, weights, labels = packed
    height = sites.shape[1]
    own = at(pointer(weights), shot % len(weights) * weights.shape[1])
    return Column(height, at(pointer(sites), c * height * RECORD), own, pointer(labels), variants)


@step
def site_of(column: Column, r: int) -> Picked:
    record = at(column.sites, r * RECORD)
    terms = record[TERMS]
    labels = at(column.labels, record[LABELS])
    weights = at(column.weights, record[WEIGHTS] + column.variants[r] * record[UP] * terms)
    return Picked(terms, record[RIGHT], weights, labels, at(labels, terms), at(labels, 2 * terms))


@step
def slot(chain: Chain, r: int) -> Any:
    return at(chain.data, r * chain.stride)


@step
def work_from(scratch: Any, tiny: float) -> Scratch:
    start = pointer(scratch)
    stride = scratch.shape[1]
    return Scratch(start, at(start, stride), at(start, 2 * stride), at(start, 3 * stride), tiny)


@step
def set_rim(environment: Any, site: Picked, width: int, top: bool) -> None:
    """The environment at an end of the column, repeated in `width` columns."""
    clear(environment, site.terms * padded(width))
    for k in range(site.terms):
        for j in range(width):
            environment[k * padded(width) + j] = site.weights[k] if top else 1


@step
def cross(
    target: Any, column: Column, r: int, size: int, factor: float, downward: bool, work: Scratch
) -> None:
    """Carries work.overlap, times `factor`, over the bond between rows r - 1 and r."""
    upper = site_of(column, r - 1)
    lower = site_of(column, r)
    bond = column.sites[r * RECORD + UP]
    if upper.terms > max(bond, FEW_TERMS):
        _cross_bond(target, upper, lower, bond, size, factor, downward, work)
        return
    for i in range(upper.terms):
        for j in range(lower.terms):
            work.small[i * lower.terms + j] = lower.weights[upper.down[i] * lower.terms + j] * factor
    m, k = (lower.terms, upper.terms) if downward else (upper.terms, lower.terms)
    row, inner = (1, lower.terms) if downward else (lower.terms, 1)
    matmul((target, size), (work.small, row, inner, False), (work.overlap, size), m, k, size, False)


@step
def _cross_bond(
    target: Any,
    upper: Picked,
    lower: Picked,
    bond: int,
    size: int,
    factor: float,
    downward: bool,
    work: Scratch,
) -> None:
    """`cross` where many terms share each value of the bond. It passes through work.half."""
    if downward:
        clear(work.half, bond * size)
    else:
        matmul(
            (work.half, size),
            (lower.weights, lower.terms, 1, False),
            (work.overlap, size),
            bond,
            lower.terms,
            size,
            False,
        )
    for i in range(upper.terms):
        shared = at(work.half, upper.down[i] * size)
        for v in range(0, size, LANES):
            if downward:
                store(shared, v, fma(factor, load(work.overlap, i * size + v), load(shared, v)))
            else:
                store(target, i * size + v, fma(factor, load(shared, v), zeros(shared)))
    if downward:
        matmul(
            (target, size),
            (lower.weights, 1, lower.terms, False),
            (work.half, size),
            lower.terms,
            bond,
            size,
            False,
        )


@step
def cross_scaled(target: Any, column: Column, r: int, size: int, downward: bool, work: Scratch) -> float:
    """`cross` with the overlap brought to size 1. Returns the factor that was taken out."""
    scale = magnitude(work.overlap, size * site_of(column, r - 1 if downward else r).terms)
    cross(target, column, r, size, 1 / scale if scale > work.tiny else 0.0, downward, work)
    return scale


@step
def absorb_old(half: Any, old: Chain, site: Picked, r: int, near: Any, width: int, downward: bool) -> None:
    """half[k] = (the old tensor for term k) x near[k]"""
    above = old.bonds[r]
    below = old.bonds[r + 1]
    stride = padded(below)
    m, k, row, inner = (below, above, 1, stride) if downward else (above, below, stride, 1)
    for term in range(site.terms):
        tensor = at(slot(old, r), site.left[term] * above * stride)
        target = (at(half, term * m * width), width)
        side = (at(near, term * k * width), width)
        matmul(target, (tensor, row, inner, False), side, m, k, width, False)


@step
def absorb_new(work: Scratch, basis: Any, site: Picked, old_far: int, new_near: int, width: int) -> None:
    """overlap[k] = half[k] x (the tensor of `basis` for term k)"""
    stride = padded(new_near)
    for k in range(site.terms):
        target = at(work.overlap, k * old_far * width)
        half = at(work.half, k * old_far * stride)
        tensor = at(basis, site.right[k] * new_near * width)
        matmul((target, width), (half, stride, 1, False), (tensor, width), old_far, new_near, width, False)


@step
def _sketch_pass(old: Chain, column: Column, sides: Chain, start: Any, chi: int, work: Scratch) -> None:
    """Leaves in each slot the overlap, from above, with `chi` random product states."""
    width = padded(chi)
    set_rim(slot(sides, 0), site_of(column, 0), chi, True)
    for r in range(column.height - 1):
        site = site_of(column, r)
        below = old.bonds[r + 1]
        absorb_old(work.overlap, old, site, r, slot(sides, r), width, True)
        for k in range(site.terms):
            block = at(work.overlap, k * below * width)
            numbers = at(pointer(start), (r * start.shape[1] + site.right[k]) * start.shape[2])
            scale_columns(block, numbers, below, width)
        column_squares(work.small, work.overlap, site.terms * below, width)
        for j in range(width):
            square = work.small[j].real
            work.small[j] = 1 / math.sqrt(square) if square > work.tiny else 0.0
        scale_columns(work.overlap, work.small, site.terms * below, width)
        cross(slot(sides, r + 1), column, r + 1, below * width, 1.0, True, work)


@step
def _fit_site(old: Chain, new: Chain, column: Column, r: int, sides: Chain, chi: int, work: Scratch) -> float:
    """The best isometry at row r, and the overlap beyond it. Returns the weight of its weakest direction.

    The pass runs upward against a sketch of `chi` columns, or, if `chi` is 0, downward into `new`.
    """
    downward = chi == 0
    site = site_of(column, r)
    near, far = (r, r + 1) if downward else (r + 1, r)
    old_far = old.bonds[far]
    new_near = new.bonds[near]
    new_far = new.bonds[far]
    stride, width = padded(new_near), padded(new_far)
    absorb_old(work.half, old, site, r, slot(sides, near), stride, downward)

    outside = slot(sides, far)
    far_stride = width if downward else padded(chi)
    size = site.legs * new_near * width
    clear(work.basis, size)
    for k in range(site.terms):
        target = at(work.basis, site.right[k] * new_near * width)
        half = at(work.half, k * old_far * stride)
        side = at(outside, k * old_far * far_stride), far_stride
        matmul((target, width), (half, 1, stride, False), side, new_near, old_far, width, True)

    basis = slot(new, r) if downward else work.overlap
    weakest = orthonormalise(basis, work.basis, site.legs * new_near, new_far, work.small, work.tiny)
    for v in range(size // LANES):
        store(work.basis, v * LANES, conj(load(basis, v * LANES)))
    absorb_new(work, work.basis, site, old_far, new_near, width)
    return weakest


@step
def absorb_column(
    old: Chain, new: Chain, column: Column, sides: Chain, capped: Any, start: Any, work: Scratch
) -> Any:
    """Fits `new` to old x column. Returns the log of the factor taken out, and the cut weight."""
    last = column.height - 1
    chi = 1
    for r in range(last):
        chi = max(chi, new.bonds[r + 1])
    _sketch_pass(old, column, sides, start, chi, work)

    set_rim(slot(sides, last + 1), site_of(column, last), 1, False)
    for r in range(last, 0, -1):
        _fit_site(old, new, column, r, sides, chi, work)
        cross_scaled(slot(sides, r), column, r, old.bonds[r] * padded(new.bonds[r]), False, work)

    log_scale = cut = 0.0
    set_rim(slot(sides, 0), site_of(column, 0), 1, True)
    for r in range(last + 1):
        cut += _fit_site(old, new, column, r, sides, 0, work) * capped[r + 1]
        if r < last:
            size = old.bonds[r + 1] * padded(new.bonds[r + 1])
            log_scale += math.log(cross_scaled(slot(sides, r + 1), column, r + 1, size, True, work))
    norm = _total(work, site_of(column, last))
    for i in range(site_of(column, last).legs * new.bonds[last]):
        slot(new, last)[i * LANES] *= norm / abs(norm) if norm != 0 else 0
    return log_scale + math.log(abs(norm)), cut


@step
def _total(work: Scratch, site: Picked) -> Any:
    """The number that the overlap has become below the last row."""
    total = work.overlap[0]
    for k in range(1, site.terms):
        total += work.overlap[k * LANES]
    return total


@step
def _close(old: Chain, column: Column, sides: Chain, work: Scratch) -> Any:
    """The boundary times the last column, as a value and the log of its scale."""
    log_scale = 0.0
    set_rim(sides.data, site_of(column, 0), 1, True)
    for r in range(column.height):
        absorb_old(work.overlap, old, site_of(column, r), r, sides.data, LANES, True)
        if r + 1 < column.height:
            log_scale += math.log(
                cross_scaled(sides.data, column, r + 1, old.bonds[r + 1] * LANES, True, work)
            )
    return _total(work, site_of(column, column.height - 1)), log_scale


@step
def boundary_after(c: int, boundaries: Any, bonds: Any) -> Chain:
    """The MPS that has absorbed the first c columns. Two buffers take turns."""
    _, height, stride = boundaries.shape
    return Chain(
        at(pointer(boundaries), c % 2 * height * stride), stride, at(pointer(bonds), c * (height + 1))
    )


@step
def reset(boundary: Chain, height: int) -> None:
    for r in range(height):
        slot(boundary, r)[0] = 1


@kernel
def sweep(packed: Any, plan: Any, memory: Any, choices: Any, endings: Any, results: Any) -> None:
    """Fills `results` (values, log scales, cut weights) for each shot. `_compiled` makes the rest."""
    bonds, capped, start, tiny = plan
    boundaries, environments, scratch, last_variants = memory
    values, log_scales, cuts = results
    shots, width, height = choices.shape
    work = work_from(scratch, tiny)
    sides = Chain(pointer(environments), environments.shape[1], pointer(bonds))
    for shot in range(shots):
        reset(boundary_after(0, boundaries, bonds), height)
        log_scale = 0.0
        for c in range(width - 1):
            column = column_of(packed, shot, c, at(pointer(choices), (shot * width + c) * height))
            old = boundary_after(c, boundaries, bonds)
            new = boundary_after(c + 1, boundaries, bonds)
            taken, cut = absorb_column(
                old, new, column, sides, at(pointer(capped), c * (height + 1)), start, work
            )
            log_scale += taken
            cuts[shot] += cut
        for e in range(len(endings)):
            for r in range(height):
                last_variants[r] = choices[shot, width - 1, r] ^ endings[e, r]
            column = column_of(packed, shot, width - 1, pointer(last_variants))
            values[shot, e], taken = _close(boundary_after(width - 1, boundaries, bonds), column, sides, work)
            log_scales[shot, e] = log_scale + taken
