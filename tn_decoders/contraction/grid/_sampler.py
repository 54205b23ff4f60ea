"""Draws a variant for every site of a grid, with probability proportional to the network's value.

Summing a site over its variants marginalises it. What lies to the right of a column is then the same for
every shot and is contracted once. Each shot takes one sweep: it draws a column's variants from the top down,
between its own left boundary and that right one, and then absorbs the column.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from opt_einsum import contract

from ..._native.jit import kernel, step
from ..._native.vectors import at, pointer
from ..._util.shaped import Floats, Integers
from .._arrays import Arrays
from ._compiled import CompiledKernel, pad
from ._generic import GenericKernel
from ._grid import VARIANT, Grid, Site
from ._kernel import (
    RECORD,
    VARIANTS,
    Chain,
    Column,
    Scratch,
    absorb_column,
    absorb_new,
    absorb_old,
    boundary_after,
    column_of,
    cross_scaled,
    reset,
    set_rim,
    site_of,
    slot,
    work_from,
)
from ._linalg import padded


class Draws(NamedTuple):
    variants: Integers  # (shots, columns, rows)
    log_prob: Floats  # (shots,) the probability with which this draw was made; NaN if it failed
    negative: Floats  # (shots,) conditional probability that came out negative and was left out
    left_cut: Floats  # (shots,) the relative 2-norm that was cut behind the sweep
    right_cut: float  # and ahead of it


def summed(grid: Grid) -> Grid:
    """The grid with every site summed over its variants."""
    return grid.mapped(lambda s: Site(s.weights.sum(axis=0, keepdims=True), s.down, s.left, s.right))


def _boundaries(grid: Grid, chi: int) -> tuple[list[list[np.ndarray]], float]:
    """The MPS that each column of the summed grid finds on its left, and the weight that was cut."""
    width, height = grid.terms.shape
    return GenericKernel(summed(grid), Arrays()).boundaries(np.zeros((width - 1, height), dtype=int), chi)


def marginals(grid: Grid, chi: int) -> dict[tuple[int, int], Floats]:
    """The probability of each variant at each (column, row)."""
    lefts = _boundaries(grid, chi)[0]
    rights = _boundaries(grid.mirrored(), chi)[0][::-1]
    found = {}
    for c, (column, left, right) in enumerate(zip(grid.columns, lefts, rights, strict=True)):
        below = [np.ones((1, 1, 1))]
        for site, a, b in zip(column[:0:-1], left[:0:-1], right[:0:-1], strict=True):
            side = contract("dbq,lab,udlr,rpq->uap", below[-1], a, site.dense().sum(axis=0), b)
            below.append(side / abs(side).max())
        above = np.ones((1, 1, 1))
        for r, (site, a, b) in enumerate(zip(column, left, right, strict=True)):
            sides = contract("uap,lab,vudlr,rpq->vdbq", above, a, site.dense(), b)
            values = np.maximum((sides * below.pop()).sum(axis=(1, 2, 3)).real, 0)
            found[c, r] = values / values.sum()
            above = sides.sum(axis=0) / abs(sides).max()
    return found


class GridSampler:
    """Bonds are at most `left_chi` behind the sweep and `right_chi` ahead of it."""

    def __init__(self, grid: Grid, left_chi: int, right_chi: int) -> None:
        def with_sum(site: Site) -> Site:
            weights = np.concatenate([site.weights, site.weights.sum(axis=0, keepdims=True)])
            return Site(weights, site.down, site.left, site.right)

        self._compiled = CompiledKernel(grid.mapped(with_sum))
        self._left_chi = left_chi
        self._most_variants = max(len(site.weights) for site in grid.distinct_sites)
        rights, self._right_cut = _boundaries(grid.mirrored(), right_chi)
        rights.reverse()
        bonds = np.array([[*(tensor.shape[1] for tensor in mps), 1] for mps in rights], dtype=np.int64)
        # [column, downward or upward, row, (leg, near, far)]
        size = grid.shapes[..., 3].max() * bonds.max() * pad(bonds.max())
        tensors = self._compiled.zeros(len(rights), 2, len(rights[0]), size)
        for c, mps in enumerate(rights):
            for r, tensor in enumerate(mps):
                for way, oriented in enumerate((tensor, tensor.mT)):
                    flat = np.pad(oriented, ((0, 0), (0, 0), (0, pad(oriented.shape[2]) - oriented.shape[2])))
                    tensors[c, way, r, : flat.size] = flat.ravel()
        self._right = tensors, bonds

    def draw(self, shots: int, rng: np.random.Generator) -> Draws:
        compiled = self._compiled
        shape = (shots, *self._compiled.grid.terms.shape)
        plan = compiled.plan(self._left_chi)
        bond = max(plan.bonds.max(), self._right[1].max())
        boundaries, environments, scratch = compiled.memory(bond)
        spare = compiled.zeros(1, environments.shape[1])[0]
        memory = boundaries, environments, scratch, spare, np.zeros(self._most_variants)
        variants = np.zeros(shape, dtype=VARIANT)
        log_probs, negatives, cuts = np.zeros((3, shots))
        results = variants, log_probs, negatives, cuts
        _draw(compiled.packed, plan, memory, self._right, rng.random(shape), results)
        return Draws(
            variants, log_probs, negatives, left_cut=np.sqrt(cuts), right_cut=math.sqrt(self._right_cut)
        )


@step
def _absorb_both(
    left: Chain, right: Chain, column: Column, r: int, near: Any, downward: bool, work: Scratch
) -> int:
    """work.overlap = near x row r of both boundaries. Returns the size of one of its matrices."""
    here, far = (r, r + 1) if downward else (r + 1, r)
    site = site_of(column, r)
    width = padded(right.bonds[far])
    absorb_old(work.half, left, site, r, near, padded(right.bonds[here]), downward)
    absorb_new(work, slot(right, r), site, left.bonds[far], right.bonds[here], width)
    return left.bonds[far] * width


@step
def _look_below(left: Chain, right: Chain, column: Column, sides: Chain, near: Any, work: Scratch) -> None:
    """Leaves in slot r the value of rows r and below, all marginalised, for each term of row r."""
    last = column.height - 1
    for r in range(last + 1):
        column.variants[r] = column.sites[r * RECORD + VARIANTS] - 1
    set_rim(near, site_of(column, last), 1, False)
    for r in range(last, -1, -1):
        size = _absorb_both(left, right, column, r, near, False, work)
        for i in range(site_of(column, r).terms * size):
            slot(sides, r)[i] = work.overlap[i]
        if r:
            cross_scaled(near, column, r, size, False, work)


@step
def _try_variant(near: Any, column: Column, r: int, variant: int, size: int, work: Scratch) -> None:
    column.variants[r] = variant
    if r:
        cross_scaled(near, column, r, size, True, work)
    else:
        set_rim(near, site_of(column, 0), 1, True)


@step
def _pick(values: Any, count: int, uniform: float) -> Any:
    """A variant drawn in proportion to the positive values, its probability, and the negative share."""
    total = negative = 0.0
    for i in range(count):
        total += max(values[i], 0.0)
        negative += max(-values[i], 0.0)
    chosen = 0
    remaining = uniform * total
    for i in range(count):
        if values[i] > 0 and remaining >= 0:
            chosen = i
            remaining -= values[i]
    return chosen, values[chosen] / total if total > 0 else np.nan, negative / (total + negative)


@kernel
def _draw(packed: Any, plan: Any, memory: Any, rights: Any, uniforms: Any, results: Any) -> None:
    bonds, capped, start, tiny = plan
    boundaries, environments, scratch, spare, values = memory
    tensors, right_bonds = rights
    variants, log_probs, negatives, cuts = results
    shots, width, height = variants.shape
    work = work_from(scratch, tiny)
    near = pointer(spare)
    stride = tensors.shape[3]
    sides = Chain(pointer(environments), environments.shape[1], pointer(bonds))
    for shot in range(shots):
        reset(boundary_after(0, boundaries, bonds), height)
        for c in range(width):
            column = column_of(packed, shot, c, at(pointer(variants), (shot * width + c) * height))
            left = boundary_after(c, boundaries, bonds)
            sizes = at(pointer(right_bonds), c * (height + 1))
            right = Chain(at(pointer(tensors), 2 * c * height * stride), stride, sizes)
            _look_below(left, Chain(slot(right, height), stride, sizes), column, sides, near, work)

            size = padded(1)
            for r in range(height):
                count = column.sites[r * RECORD + VARIANTS] - 1
                for variant in range(count):
                    _try_variant(near, column, r, variant, size, work)
                    values[variant] = 0.0
                    for i in range(site_of(column, r).terms * size):
                        values[variant] += (near[i] * slot(sides, r)[i]).real
                chosen, probability, negative = _pick(values, count, uniforms[shot, c, r])
                log_probs[shot] += math.log(probability)
                negatives[shot] += negative
                _try_variant(near, column, r, chosen, size, work)
                size = _absorb_both(left, right, column, r, near, True, work)

            if c + 1 < width:
                new = boundary_after(c + 1, boundaries, bonds)
                limited = at(pointer(capped), c * (height + 1))
                cuts[shot] += absorb_column(left, new, column, sides, limited, start, work)[1]
