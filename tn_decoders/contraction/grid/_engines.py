"""The engines for a lattice. Shots are (shots, rows, columns) variants, and entries are its shifts.

With `rates`, the lattice's tables hold numbers in place of weights: k > 1 is a shot's rates[k - 2].
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._util.shaped import Floats, Integers
from .._engine import ARRAY_COPIES, Backend, Cost, Engine, ExactEngine, Swept
from ._compiled import CompiledKernel
from ._directions import Direction, GridKernel
from ._generic import GenericKernel
from ._grid import Grid
from ._lattice import Lattice
from ._layout import Layout

# A sum of signed terms is repeated with its weights changed by this many rounding errors. One that cancels
# down to rounding error then comes out differently.
PERTURBATION = 500


class Directions:
    """A lattice with its shifts in one layout or two. `conjugates` is as for `Direction`."""

    def __init__(
        self,
        lattice: Lattice,
        shifts: Integers,
        layouts: Sequence[Layout],
        backend: Backend,
        conjugates: Integers | None = None,
    ) -> None:
        self.backend = backend
        self.signed = lattice.is_signed
        self.count = len(layouts)
        self._lattice = lattice
        self._shifts = shifts
        self._layouts = layouts
        self._conjugates = conjugates
        self.first = self._direction(lattice, layouts[0])

    @cached_property
    def second(self) -> Direction:
        return self._direction(self._perturbed("float64"), self._layouts[-1])

    @cached_property
    def first_perturbed(self) -> Direction:
        return self._direction(self._perturbed(self.backend.dtype), self._layouts[0])

    def cost(self, *, flops: float, size: float, sweeps: int, per_site: float, rate: float) -> Cost:
        """From one sweep's operations and bytes, and a core's seconds a site and operations a second."""
        if self.backend.arrays is not None:  # which take a shot's sweeps all at once
            size *= ARRAY_COPIES * max(len(self.first.sweeps), len(self.second.sweeps))
        seconds = flops / rate + per_site * self.first.grid.terms.size
        return Cost(flops=sweeps * flops, seconds=sweeps * seconds, bytes=size)

    def _perturbed(self, dtype: str) -> Lattice:
        size = PERTURBATION * float(np.finfo(dtype).eps)
        return self._lattice.perturbed(size) if self.signed else self._lattice

    def _direction(self, lattice: Lattice, layout: Layout) -> Direction:
        return Direction(lattice, self._shifts, layout, self._kernel, self._conjugates)

    def _kernel(self, grid: Grid) -> GridKernel:
        if (arrays := self.backend.arrays) is None:
            return CompiledKernel(grid, self.backend.dtype)
        return GenericKernel(grid, arrays, self.backend.compression)


class DenseGridEngine(ExactEngine):
    """The whole boundary as one array. Its second sweep has slightly changed weights, if they can cancel."""

    def __init__(self, directions: Directions) -> None:
        self._directions = directions
        self.arrays = directions.backend.arrays

    def cost(self, effort: int) -> Cost:
        first = self._directions.first
        sweeps = len(first.sweeps) * (2 if self._directions.signed else 1)
        flops, size = first.grid.work(None)
        if self.arrays is not None:
            size *= 2
        return self._directions.cost(flops=flops, size=size, sweeps=sweeps, per_site=2e-7, rate=6e9)

    def sweep(
        self, shots: np.ndarray, effort: int, second: bool = False, rates: Floats | None = None
    ) -> Swept:
        direction = self._directions.first_perturbed if second else self._directions.first
        return direction.contract(shots, chi=None, rates=rates)

    def bond(self, effort: int) -> int:
        return int(self._directions.first.grid.exact_chi)


class MpsGridEngine(Engine):
    """A boundary MPS. Its second sweep is in the second layout."""

    name = "mps"
    ladder = (8, 16, 24, 32, 48, 64, 96, 128)

    def __init__(self, directions: Directions) -> None:
        self._directions = directions
        self.arrays = directions.backend.arrays

    @property
    def capacity(self) -> float:
        return self._directions.first.grid.exact_chi

    def cost(self, effort: int) -> Cost:
        directions = self._directions

        def bytes_of(grid: Grid) -> float:
            return grid.work(effort).bytes if self.arrays is None else grid.array_bytes(effort)

        flops = directions.first.grid.work(effort).flops
        size = bytes_of(directions.first.grid)
        if directions.count > 1:
            size = max(size, bytes_of(directions.second.grid))
            if directions.backend.compression == "svd":
                size *= directions.second.grid.shapes[..., 0].max()
        sweeps = len(directions.first.sweeps)
        return directions.cost(flops=flops, size=size, sweeps=sweeps, per_site=7e-7, rate=3.5e10)

    def sweep(
        self, shots: np.ndarray, effort: int, second: bool = False, rates: Floats | None = None
    ) -> Swept:
        direction = self._directions.second if second else self._directions.first
        return direction.contract(shots, chi=effort, rates=rates)
