"""The share of a grid's value that each of a shot's rates carries.

One sweep from the left and one from the right keep their boundaries. Each column is then summed between the
two, from below and from above, which gives the weight of every entry of its sites.
"""

from typing import Any

import numpy as np

from ..._native.jit import kernel, step
from ..._native.vectors import at, pointer
from ..._util.shaped import Floats, Integers
from ._compiled import CompiledKernel, pad
from ._grid import VARIANT, Grid
from ._kernel import (
    RECORD,
    RIGHT,
    Chain,
    Column,
    Scratch,
    _close,
    absorb_column,
    column_of,
    cross_scaled,
    reset,
    set_rim,
    site_of,
    slot,
    work_from,
)
from ._linalg import clear, padded
from ._sampler import _absorb_both


class GridMarginals:
    """For a grid whose weights number the rates, and in which each site has rates of its own."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._sides = (CompiledKernel(grid), CompiledKernel(grid.mirrored()))

    def shares(self, choices: Integers, chi: int, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """The shares, the log of the value and the norm that was cut, for (shots, columns, rows) variants."""
        ahead = self._sides[0]
        shots, width, height = choices.shape
        plans = tuple(side.plan(chi) for side in self._sides)
        bond = int(max(plan.bonds.max() for plan in plans))
        _, environments, scratch = ahead.memory(bond)
        kept = ahead.zeros(2 * width + 1, height, int(self.grid.shapes[..., 2:].max()) * bond * pad(bond))
        memory = kept, environments, scratch, ahead.zeros(1, environments.shape[1])[0]
        shares = np.zeros((shots, rates.shape[1] + 2))  # the weights 0 and 1 come first
        log_values = np.zeros(shots)
        cuts = np.zeros(shots)
        packed = tuple(side.with_rates(rates) for side in self._sides)
        variants = np.array(choices, dtype=VARIANT, order="C")
        _shares(packed, ahead.packed, plans, memory, variants, (shares, log_values, cuts))
        return shares[:, 2:], log_values, np.sqrt(cuts)


@step
def _kept(memory: Any, index: int, bonds: Any, c: int) -> Chain:
    _, height, stride = memory.shape
    return Chain(at(pointer(memory), index * height * stride), stride, at(pointer(bonds), c * (height + 1)))


@step
def _transposed(target: Chain, source: Chain, column: Column) -> None:
    for r in range(column.height):
        legs = column.sites[r * RECORD + RIGHT]
        above = source.bonds[r]
        below = source.bonds[r + 1]
        clear(slot(target, r), legs * below * padded(above))
        for leg in range(legs):
            for i in range(above):
                for j in range(below):
                    entry = slot(source, r)[(leg * above + i) * padded(below) + j]
                    slot(target, r)[(leg * below + j) * padded(above) + i] = entry


@step
def _between(
    boundaries: Any, column: Column, numbers: Column, sides: Chain, near: Any, work: Scratch, out: Any
) -> None:
    left, right, upward = boundaries
    set_rim(near, site_of(column, column.height - 1), 1, False)
    for r in range(column.height - 1, -1, -1):
        size = _absorb_both(left, upward, column, r, near, False, work)
        for i in range(site_of(column, r).terms * size):
            slot(sides, r)[i] = work.overlap[i]
        if r:
            cross_scaled(near, column, r, size, False, work)
    size = padded(1)
    work.overlap[0] = 1.0
    for r in range(column.height):
        site = site_of(column, r)
        upper = site_of(column, max(r - 1, 0))
        total = 0.0
        count = upper.terms if r else 1
        for i in range(count * site.terms):
            p, k = divmod(i, site.terms)
            value = 0.0
            for j in range(size if r else 1):
                value += work.overlap[p * size + j] * slot(sides, r)[k * size + j]
            work.small[i] = value * site.weights[(upper.down[p] if r else 0) * site.terms + k]
            total += work.small[i]
        for i in range(count * site.terms):
            p, k = divmod(i, site.terms)
            rate = int(site_of(numbers, r).weights[(upper.down[p] if r else 0) * site.terms + k])
            out[rate] += work.small[i] / total
        if r:
            cross_scaled(near, column, r, size, True, work)
        else:
            set_rim(near, site, 1, True)
        size = _absorb_both(left, right, column, r, near, True, work)


@kernel
def _shares(packed: Any, numbers: Any, plans: Any, memory: Any, choices: Any, results: Any) -> None:
    kept, environments, scratch, spare = memory
    shares, logs, cuts = results
    shots, width, height = choices.shape
    work = work_from(scratch, plans[0].tiny)
    sides = Chain(pointer(environments), environments.shape[1], pointer(plans[0].bonds))
    for shot in range(shots):
        variants = at(pointer(choices), shot * width * height)
        for way in range(2):
            bonds, capped, start, _ = plans[way]
            reset(_kept(kept, way * width, bonds, 0), height)
            for c in range(width - 1):
                column = column_of(packed[way], shot, c, at(variants, (width - 1 - c if way else c) * height))
                old = _kept(kept, way * width + c, bonds, c)
                new = _kept(kept, way * width + c + 1, bonds, c + 1)
                taken, cut = absorb_column(
                    old, new, column, sides, at(pointer(capped), c * (height + 1)), start, work
                )
                logs[shot] += 0.0 if way else taken
                cuts[shot] += cut
        for c in range(width):
            column = column_of(packed[0], shot, c, at(variants, c * height))
            left = _kept(kept, c, plans[0].bonds, c)
            right = _kept(kept, 2 * width - 1 - c, plans[1].bonds, width - 1 - c)
            upward = _kept(kept, 2 * width, plans[1].bonds, width - 1 - c)
            _transposed(upward, right, column)
            _between(
                (left, right, upward),
                column,
                column_of(numbers, 0, c, column.variants),
                sides,
                pointer(spare),
                work,
                shares[shot],
            )
        value, taken = _close(left, column, sides, work)
        logs[shot] += taken + np.log(value)
