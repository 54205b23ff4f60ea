"""The boundary MPS for grids, batched over shots, for any array library.

It is also the specification of the compiled kernel in `_kernel`. Indices, after the leading shot:

    MPS tensor    [leg, above, below]
    environment   [term, old, new]       the overlap, on one side of a site, of (old boundary x column)
                                         with the new boundary, for each of that site's terms

The environment from above holds its site's own weights, and the one from below does not.
"""

from typing import NamedTuple

import numpy as np
from autoray import astype, do

from ..._util.shaped import Bits, DeviceArray, Floats, Integers
from .._arrays import Arrays, divided, factorised, largest, orthonormal
from ._grid import FEW_TERMS, Grid, Site, Values, sketch, with_units

_RANK_CUTOFF = 1e-15
_ROUGH_ROUNDS, _ROUNDS = 2, 3  # of Cholesky's form, for the first basis and for the final one


class _Picked(NamedTuple):
    """A site on the device, with each shot's variant picked."""

    weights: DeviceArray  # [shot, up, term]
    down: DeviceArray
    left: DeviceArray
    right: DeviceArray
    onto_down: DeviceArray  # one-hot [down, term], and likewise
    onto_left: DeviceArray
    onto_right: DeviceArray
    places: DeviceArray  # the term of each (down, left, right), or one past the last

    def dense(self) -> DeviceArray:
        """[shot, up, down, left, right]"""
        shape = [len(onto) for onto in (self.onto_down, self.onto_left, self.onto_right)]
        filled = do("concatenate", [self.weights, self.weights[:, :, :1] * 0], 2)
        return filled[:, :, self.places].reshape(*filled.shape[:2], *shape)


class _Absorbed(NamedTuple):
    """A boundary MPS that has absorbed a column."""

    boundary: list[DeviceArray]
    scales: list[DeviceArray]  # the factors taken out of it, each [shot]
    cut: DeviceArray | float  # [shot] the weight that truncation took, or an estimate of it


class GenericKernel:
    """Contracts a grid by a variational fit, by SVD truncation, or with a dense boundary."""

    def __init__(self, grid: Grid, arrays: Arrays, compression: str = "fit") -> None:
        self.grid = grid
        self.arrays = arrays
        self.compression = compression
        self._kind = complex if grid.is_complex else float
        self._sites = {site: self._upload(site) for site in grid.distinct_sites}

    def _upload(self, site: Site) -> _Picked:
        labels = site.down, site.left, site.right
        onto = [np.eye(label.max() + 1, dtype=self._kind)[:, label] for label in labels]
        places = np.full(site.shape[1:], len(site.down))
        places[labels] = np.arange(len(site.down))
        on_host = site.weights.astype(self._kind), *labels, *onto, places.ravel()
        return _Picked(*map(self.arrays.put, on_host))

    def contract(
        self, choices: Integers, endings: Integers, chi: int | None, rates: Floats | None = None
    ) -> Values:
        """The value for each shot's (columns, rows) variants, with each ending XORed into the last column.

        With `rates`, a weight k > 1 stands for rates[shot % len(rates), k - 2].
        """
        put = self.arrays.put
        own_rates = None if rates is None else put(with_units(rates)[np.arange(len(choices)) % len(rates)])
        with np.errstate(divide="ignore"):
            on_device = self.sweep(put(choices), put(endings), chi, own_rates)
            value, scales, cut = map(self.arrays.get, on_device)
            # The logs are added on the host, where float32 cannot lose their small differences.
            log_abs = np.log(scales.astype(float)).sum(axis=2) + np.log(abs(value).astype(float))
        return Values(log_abs, np.sign(value), np.sqrt(cut.astype(float)))

    def sweep(
        self, choices: DeviceArray, endings: DeviceArray, chi: int | None, rates: DeviceArray | None = None
    ) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """On the device: values [shot, ending], their scale factors [shot, ending, :] and the cut weight."""
        shots = choices.shape[0]
        one = self.arrays.put(np.ones((shots, 1, 1, 1), dtype=self._kind))
        dense = one  # the boundary if `chi` is None
        mps = [one] * choices.shape[2]  # and otherwise
        scales = []
        cut = abs(one.reshape(shots)) * 0
        if chi is not None:
            bonds = self.grid.bonds(chi)
            start = self._sketch(int(bonds.sizes.max(initial=1)))
        for c in range(len(self.grid.columns) - 1):
            column = self._column(c, choices[:, c], rates)
            if chi is None:
                dense, taken = _absorb_dense(dense, column)
            elif self.compression == "svd":
                mps, taken, lost = _absorb_svd(mps, column, chi)
            else:
                mps, taken, lost = _absorb_fit(mps, column, bonds.sizes[c], bonds.capped[c], start)
            scales += taken
            if chi is not None:
                cut = cut + lost

        values = []
        all_scales = []
        for ending in endings:
            column = self._column(-1, choices[:, -1] ^ ending, rates)
            value, taken = _absorb_dense(dense, column) if chi is None else _close(mps, column)
            values.append(value.reshape(shots))
            all_scales.append(do("stack", scales + taken, 1))
        return do("stack", values, 1), do("stack", all_scales, 1), cut

    def boundaries(self, choices: Integers, chi: int) -> tuple[list[list[np.ndarray]], float]:
        """For one network in numpy, the MPS before and after each column of `choices`, and the cut weight.

        Bonds shrink to their numerical rank, and the scale is dropped.
        """
        found = [[np.ones((1, 1, 1, 1), dtype=self._kind)] * choices.shape[1]]
        cut = 0.0
        for c, variants in enumerate(choices):
            boundary, _, lost = _absorb_svd(found[-1], self._column(c, variants[None]), chi, trim=True)
            found.append(boundary)
            cut += np.ravel(lost)[0]
        return [[tensor[0] for tensor in boundary] for boundary in found], cut

    def _column(self, c: int, variants: DeviceArray, rates: DeviceArray | None = None) -> list[_Picked]:
        sites = (self._sites[site] for site in self.grid.columns[c])
        column = [site._replace(weights=site.weights[variants[:, r]]) for r, site in enumerate(sites)]
        if rates is None:
            return column
        shots = self.arrays.put(np.arange(len(rates)))[:, None, None]
        return [site._replace(weights=rates[shots, astype(site.weights, "int64")]) for site in column]

    def _sketch(self, width: int) -> DeviceArray:
        """[row, leg, new]"""
        height = self.grid.terms.shape[1]
        leg = int(self.grid.shapes[..., 3].max())
        return self.arrays.put(sketch(height * leg, width).reshape(height, leg, width).astype(self._kind))


def _across(
    column: list[_Picked], r: int, environment: DeviceArray, downward: bool, scale: DeviceArray | None = None
) -> DeviceArray:
    """Carries an environment, divided by `scale`, over the bond between rows r - 1 and r."""
    weights = column[r].weights
    upper = column[r - 1]
    flat = environment.reshape(*environment.shape[:2], -1)
    weights = weights if scale is None else divided(weights, scale)
    if upper.down.shape[0] > max(weights.shape[1], FEW_TERMS):  # many terms share each value of the bond
        mixed = weights.mT @ (upper.onto_down @ flat) if downward else (weights @ flat)[:, upper.down]
    else:
        coupling = weights[:, upper.down]  # [shot, term above, term below]
        mixed = (coupling.mT if downward else coupling) @ flat
    return mixed.reshape(*mixed.shape[:2], *environment.shape[2:])


def _top(column: list[_Picked]) -> DeviceArray:
    return column[0].weights[:, 0, :, None, None]


def _absorb_fit(
    old: list[DeviceArray], column: list[_Picked], sizes: Integers, capped: Bits, start: DeviceArray
) -> _Absorbed:
    """The boundary times a column, fitted to bonds of `sizes` without forming the product.

    A random sketch from above gives a first basis from below, and that gives the final basis from above.
    Returns the unit-norm MPS, the factors taken out of it, and the weight of its weakest kept directions.
    """
    height = len(column)
    # Down: the overlaps with random product states.
    above = [_top(column) * (start[0, 0] * 0 + 1)]
    for r in range(height - 1):
        half = old[r][:, column[r].left].mT @ above[r]
        half *= start[r][column[r].right][:, None, :]
        lengths = abs(half).sum((1, 2))[:, None, None, :]
        above.append(_across(column, r + 1, half / (lengths + (lengths == 0)), downward=True))

    # Up: a first basis, of which only the environments are kept.
    below = {height - 1: column[-1].weights[:, 0, :, None, None] * 0 + 1}
    for r in range(height - 1, 0, -1):
        _, overlap, _ = _fit_site(old[r], column[r], below[r], above[r][..., : sizes[r]], _ROUGH_ROUNDS)
        below[r - 1] = _across(column, r, overlap, downward=False, scale=largest(overlap))

    # Down again: the final basis.
    new = []
    scales = []
    cut: DeviceArray | float = 0
    near = _top(column)
    for r in range(height):
        tensor, overlap, lengths = _fit_site(old[r].mT, column[r], near, below[r], _ROUNDS)
        new.append(tensor)
        if capped[r + 1]:
            weights = lengths**2
            cut = cut + divided(weights[:, -1], weights.sum(1))
        if r + 1 < height:
            scales.append(largest(overlap))
            near = _across(column, r + 1, overlap, downward=True, scale=scales[-1])
    norm = overlap.sum((1, 2, 3))
    new[-1] = new[-1] * divided(norm, abs(norm))[:, None, None, None]
    return _Absorbed(new, [*scales, abs(norm)], cut)


def _fit_site(
    old: DeviceArray, site: _Picked, near: DeviceArray, far: DeviceArray, rounds: int
) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
    """The best isometry at one site, the environment beyond it, and the diagonal of R.

    `old` is indexed [leg, far, near], and the isometry [leg, near, far].
    """
    half = old[:, site.left] @ near  # [term, old far, new near]
    parts = half.mT @ far  # [term, new near, new far]
    shots, terms, size_near, size_far = parts.shape
    target = (site.onto_right @ parts.reshape(shots, terms, -1)).reshape(shots, -1, size_far)
    basis, lengths = orthonormal(target, rounds)
    basis = basis.reshape(shots, -1, size_near, size_far)
    return basis, half @ basis[:, site.right].conj(), lengths


def _close(boundary: list[DeviceArray], column: list[_Picked]) -> tuple[DeviceArray, list[DeviceArray]]:
    """The boundary times the last column, as a value and the factors taken out of it."""
    near = _top(column)
    scales = []
    for r, site in enumerate(column):
        overlap = boundary[r][:, site.left].mT @ near
        scales.append(largest(overlap))
        overlap = divided(overlap, scales[-1])
        if r + 1 < len(column):
            near = _across(column, r + 1, overlap, downward=True)
    return overlap.sum(1), scales


def _absorb_svd(old: list[DeviceArray], column: list[_Picked], chi: int, trim: bool = False) -> _Absorbed:
    """The textbook step: apply the column, sweep up with QR, then down with truncated SVDs."""
    grown = []
    for tensor, site in zip(old, column, strict=True):
        product = do("einsum", "slab,sudlr->sraubd", tensor, site.dense())
        shots, leg, above, up = product.shape[:4]
        grown.append(product.reshape(shots, leg, above * up, -1))

    scales = []
    for r in range(len(grown) - 1, 0, -1):
        _, leg, above, below = grown[r].shape
        q, rest = factorised(grown[r].mT.reshape(shots, leg * below, above))
        grown[r] = q.reshape(shots, leg, below, -1).mT
        scales.append(largest(rest))
        grown[r - 1] = grown[r - 1] @ divided(rest, scales[-1]).mT[:, None]

    cut: DeviceArray | float = 0
    for r in range(len(grown)):
        _, leg, above, below = grown[r].shape
        u, values, vh = do("linalg.svd", grown[r].reshape(shots, leg * above, below), full_matrices=False)
        scales.append(values[:, 0])
        values = divided(values, scales[-1])
        keep = min(chi, max(1, int((values > _RANK_CUTOFF).sum()))) if trim else chi
        cut = cut + divided((values[:, keep:] ** 2).sum(1), (values**2).sum(1))
        grown[r] = u[:, :, :keep].reshape(shots, leg, above, -1)
        rest = (values[:, :keep, None] * vh[:, :keep])[:, None]
        if r + 1 < len(grown):
            grown[r + 1] = rest @ grown[r + 1]
    grown[-1] = grown[-1] * rest
    return _Absorbed(grown, scales, cut)


def _absorb_dense(boundary: DeviceArray, column: list[_Picked]) -> tuple[DeviceArray, list[DeviceArray]]:
    """The exact step. The boundary is one array, [up, legs still to absorb, new legs]."""
    scales = []
    boundary = boundary.reshape(boundary.shape[0], 1, -1, 1)
    for site in column:
        tensor = site.dense()
        shots, up, down, left, right = tensor.shape
        done = boundary.shape[3]
        matrix = tensor.swapaxes(2, 3).reshape(shots, up * left, -1).mT  # [shot, (down, right), (up, left)]
        product = matrix @ boundary.reshape(shots, up * left, -1)
        boundary = product.reshape(shots, down, right, -1).mT.reshape(shots, down, -1, done * right)
        scales.append(largest(boundary))
        boundary = divided(boundary, scales[-1])
    return boundary, scales
