"""Packs a grid for the compiled kernels, and gives them their memory."""

from typing import NamedTuple

import numpy as np

from ..._native.vectors import LANES, aligned_zeros
from ..._util.shaped import Floats, Integers, Numbers
from ._dense import sweep_dense
from ._grid import FEW_TERMS, VARIANT, Grid, Values, sketch, with_units
from ._kernel import sweep
from ._lanes import sweep_lanes

# Up to this χ, a shot in each lane is faster than a matrix row in each vector, as long as
# rows times χ stays small enough for all lanes of a boundary to fit in the cache.
_LANES_UP_TO = {8: 12, 4: 16}  # by the bytes of a number
_LANES_ROWS_TIMES_CHI = 400


class PackedGrid(NamedTuple):
    sites: Integers  # (columns, rows, 8): each site's record, whose fields `_kernel` names
    weights: Numbers  # a row for all shots, or one for each
    labels: Integers  # down, left and right of each distinct site's terms


class FitPlan(NamedTuple):
    """What a sweep at one χ needs that is the same for every shot."""

    bonds: Integers  # (columns, rows + 1) before each column
    capped: Integers  # (columns - 1, rows + 1) whether χ limits each new bond
    start: Numbers  # [row, leg, new] the sketch
    tiny: float  # what counts as 0


def pad(size: float) -> int:
    return int(-(-size // LANES) * LANES)


class CompiledKernel:
    """Contracts without the GIL. Several threads may call it at once."""

    def __init__(self, grid: Grid, precision: str = "float64") -> None:
        self.grid = grid
        self.dtype = np.result_type(precision, np.complex64 if grid.is_complex else np.float32)
        self._tiny = float(np.finfo(precision).tiny) ** 0.9
        self._plans: dict[int, FitPlan] = {}

        self._suits_lanes = not grid.is_complex and grid.terms.max() <= 2 * FEW_TERMS
        records = {}
        weights = []
        labels = []
        weights_used = labels_used = 0
        for site in grid.distinct_sites:
            records[site] = len(site.down), *site.shape, len(site.weights), weights_used, labels_used
            weights.append(site.weights.ravel())
            labels += [site.down, site.left, site.right]
            weights_used += site.weights.size
            labels_used += 3 * len(site.down)
        self.packed = PackedGrid(
            sites=np.array([[records[site] for site in column] for column in grid.columns], dtype=np.int64),
            weights=np.concatenate(weights).astype(self.dtype)[None],
            labels=np.concatenate(labels).astype(np.int64),
        )

    def contract(
        self, choices: Integers, endings: Integers, chi: int | None, rates: Floats | None = None
    ) -> Values:
        """The value for each shot's (columns, rows) variants, with each ending XORed into the last column.

        With `rates`, a weight k > 1 stands for rates[shot % len(rates), k - 2].
        """
        packed = self.packed if rates is None else self.with_rates(rates)
        choices, endings = (np.array(array, dtype=VARIANT, order="C") for array in (choices, endings))
        values = np.zeros((len(choices), len(endings)), dtype=self.dtype)
        log_scales = np.zeros(values.shape)
        cuts = np.zeros(len(choices))
        results = values, log_scales, cuts
        height = choices.shape[2]
        last_variants = np.zeros(height, dtype=VARIANT)
        if chi is None:
            sweep_dense(packed, self._tiny, (*self._dense_memory(), last_variants), choices, endings, results)
        elif self._suits_lanes and chi <= self._most_for_lanes(height):
            plan = self.plan(chi)
            sweep_lanes(packed, plan, self._lane_memory(plan.bonds.max()), choices, endings, results)
        else:
            plan = self.plan(chi)
            sweep(packed, plan, (*self.memory(plan.bonds.max()), last_variants), choices, endings, results)
        with np.errstate(divide="ignore"):
            log_abs = log_scales + np.log(abs(values).astype(float))
        return Values(log_abs, phase=np.sign(values), truncation=np.sqrt(cuts))

    def _most_for_lanes(self, height: int) -> float:
        """The largest χ for the kernel that has a shot in each lane."""
        return min(_LANES_UP_TO.get(self.dtype.itemsize, 0), _LANES_ROWS_TIMES_CHI / height)

    def with_rates(self, rates: Floats) -> PackedGrid:
        """For a grid whose weights are the numbers of (shots, rates) `rates`."""
        numbers = self.packed.weights[0].astype(np.intp)
        table = with_units(rates).astype(self.dtype, copy=False)
        return self.packed._replace(weights=table.take(numbers, axis=1))

    def plan(self, chi: int) -> FitPlan:
        if chi not in self._plans:
            sizes, capped = self.grid.bonds(chi)
            height = self.grid.terms.shape[1]
            legs = int(self.grid.shapes[..., 3].max())
            bonds = np.vstack([np.ones((1, height + 1), dtype=np.int64), sizes])
            start = sketch(height * legs, pad(bonds.max())).reshape(height, legs, -1)
            self._plans[chi] = FitPlan(
                bonds=bonds,
                capped=capped.astype(np.int64),
                start=start.astype(self.dtype, order="C"),
                tiny=self._tiny,
            )
        return self._plans[chi]

    def memory(self, bond: int) -> tuple[np.ndarray, ...]:
        """Two boundaries, the environments and the scratch space, for bonds up to `bond`."""
        height = self.grid.terms.shape[1]
        terms = int(self.grid.terms.max())
        legs = int(self.grid.shapes[..., 3].max())
        matrix = bond * pad(bond)
        up = int(self.grid.shapes[..., 0].max())
        widest = max(max(terms, legs, up) * matrix, terms * max(up, FEW_TERMS), 3 * LANES * pad(bond))
        boundaries = self.zeros(2, height, legs * matrix)
        environments = self.zeros(height + 1, terms * matrix)
        scratch = self.zeros(4, widest)
        return boundaries, environments, scratch

    def _dense_memory(self) -> tuple[np.ndarray, ...]:
        """Three boundaries; the weights and offsets of one sum; and the labels of two sites."""
        up, _, left, _ = np.moveaxis(self.grid.shapes, -1, 0)
        summands = int((left * up).max())
        boundaries = self.zeros(3, self.grid.dense_sizes.max())
        weights = self.zeros(summands)
        offsets = np.zeros(summands + 1, dtype=np.int64)
        labels = np.zeros((2, 2 * self.grid.terms.max()), dtype=np.int64)
        return boundaries, weights, offsets, labels

    def _lane_memory(self, bond: int) -> tuple[np.ndarray, ...]:
        height = self.grid.terms.shape[1]
        terms = int(self.grid.terms.max())
        legs = int(self.grid.shapes[..., 3].max())
        lanes = LANES * 8 // self.dtype.itemsize
        shapes = (
            (2, height, legs * bond**2 + 1),  # boundaries; the odd sizes spread the slots over the cache
            (height + 1, terms * bond**2 + 1),  # environments
            (4, max(max(terms, legs) * bond**2, terms**2) + 3),  # scratch space
            (height, terms**2 + 1),  # couplings
            (height + 1,),  # notes of the factors taken out
        )
        arrays = (
            aligned_zeros(int(np.prod(shape)) * lanes, self.dtype).reshape(*shape, lanes) for shape in shapes
        )
        return *arrays, np.zeros((lanes, height), dtype=VARIANT)

    def zeros(self, *shape: int) -> np.ndarray:
        """An array whose rows start on whole vectors, and do not all fall on the same cache sets."""
        shape = (*shape[:-1], pad(shape[-1]) + 5 * LANES)
        return aligned_zeros(int(np.prod(shape)), self.dtype).reshape(shape)
