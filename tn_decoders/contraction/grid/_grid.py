"""A rectangular tensor network whose tensors are picked, shot by shot, from small tables.

            up
            |
    left -- T -- right      A boundary crosses the grid from left to right, absorbing a column at a time.
            |               Bonds on the rim have size 1.
           down

The networks here are mostly copy tensors, so few (left, right, down) triples are ever non-zero. A site lists
those triples as its *terms*, and a contraction costs in proportion to their number.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._util.shaped import Bits, Floats, Integers, Numbers

VARIANT = np.int32  # the type of the number that picks a site's tensor
FEW_TERMS = 16  # up to here, the terms of two sites are coupled directly and not through their bond


@dataclass(frozen=True, eq=False)
class Site:
    """T[variant][up, down[k], left[k], right[k]] = weights[variant, up, k], and zero elsewhere.

    The dense kernel needs the terms in the order of down, and then of right.
    """

    weights: Numbers
    down: Integers
    left: Integers
    right: Integers

    @classmethod
    def from_dense(cls, tensors: Numbers) -> "Site":
        """From an array indexed [variant, up, down, left, right]."""
        tensors = tensors.swapaxes(3, 4)
        used = np.asarray(tensors.any(axis=(0, 1)))
        used[-1, -1, -1] = True  # the last term fixes the sizes of the bonds
        down, right, left = np.nonzero(used)
        return cls(tensors[:, :, used], down, left, right)

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """The sizes of up, down, left and right."""
        down, left, right = (int(labels.max()) + 1 for labels in (self.down, self.left, self.right))
        return self.weights.shape[1], down, left, right

    def dense(self) -> Numbers:
        """The array indexed [variant, up, down, left, right]."""
        tensors = np.zeros((len(self.weights), *self.shape), dtype=self.weights.dtype)
        tensors[:, :, self.down, self.left, self.right] = self.weights
        return tensors


class Values(NamedTuple):
    """The value of each network is phase * exp(log_abs), and the phase of zero is 0."""

    log_abs: Floats  # (shots, endings)
    phase: Numbers  # (shots, endings)
    truncation: Floats  # (shots,) the relative 2-norm that was cut, added in quadrature over all bonds


class Bonds(NamedTuple):
    """The boundary after each column but the last. Bond r lies above row r."""

    sizes: Integers  # (columns - 1, rows + 1)
    capped: Bits  # the same shape: whether χ made the bond smaller than the column would have


class SweepWork(NamedTuple):
    flops: float  # real floating-point operations
    bytes: float


@dataclass(frozen=True, eq=False)
class Grid:
    columns: tuple[tuple[Site, ...], ...]

    def __post_init__(self) -> None:
        up, down, left, right = np.moveaxis(self.shapes, -1, 0)
        rim = up[:, 0], down[:, -1], left[0], right[-1]
        matched = (up[:, 1:] == down[:, :-1]).all() and (left[1:] == right[:-1]).all()
        if not matched or any((sizes != 1).any() for sizes in rim):
            raise ValueError("Neighbouring tensors must agree on their bond, and the rim must have size 1")

    @cached_property
    def shapes(self) -> Integers:
        """(columns, rows, 4) sizes of up, down, left and right."""
        return np.array([[site.shape for site in column] for column in self.columns])

    @cached_property
    def terms(self) -> Integers:
        """(columns, rows) numbers of terms."""
        return np.array([[len(site.down) for site in column] for column in self.columns])

    @cached_property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(site.weights) for column in self.columns for site in column)

    @cached_property
    def exact_chi(self) -> float:
        """The χ from which on nothing is truncated."""
        return float(self._bond_sizes(np.inf)[0].max(initial=1))

    @cached_property
    def dense_sizes(self) -> Floats:
        """(columns, rows) entries of the dense boundary once it has absorbed each site."""
        _, down, left, right = np.moveaxis(np.log2(self.shapes), -1, 0)
        bits = np.clip(np.log2(self.terms) - right, 0, down) + right.cumsum(axis=1)
        bits += left.sum(axis=1, keepdims=True) - left.cumsum(axis=1)
        return np.round(2 ** np.minimum(bits, 900))

    def bonds(self, chi: int) -> Bonds:
        sizes, wanted = self._bond_sizes(chi)
        return Bonds(sizes.astype(np.int64), sizes < wanted)

    def _bond_sizes(self, chi: float) -> tuple[Floats, Floats]:
        """The bond sizes under the cap `chi`, and what each column would have needed."""
        width, height = self.terms.shape
        sizes, wanted = np.ones((2, width, height + 1))
        for c in range(width - 1):
            legs = self.shapes[c, :, 3].tolist()
            grown = np.minimum(sizes[c] * [*self.shapes[c, :, 0], 1], 1e100)
            wanted[c + 1] = _within_rank(grown.tolist(), legs)
            sizes[c + 1] = _within_rank(np.minimum(wanted[c + 1], chi).tolist(), legs)
        return sizes[1:], wanted[1:]

    def work(self, chi: int | None) -> SweepWork:
        """What one compiled sweep takes, with a dense boundary for None."""
        flop, entry = (8, 16) if self.is_complex else (2, 8)
        up, down, _, right = np.moveaxis(self.shapes, -1, 0)
        if chi is None:
            products = self.dense_sizes * np.roll(np.minimum(self.terms / right, down), 1, axis=1)
            products *= np.maximum(self.terms / down / right, 1)
            return SweepWork(flop * float(products.sum()), entry * 3 * float(self.dense_sizes.max()))
        new = self._bond_sizes(chi)[0]
        old = np.vstack([np.ones_like(new[:1]), new[:-1]])
        old_above = old[:, :-1]
        old_below = old[:, 1:]
        new_above = new[:, :-1]
        new_below = new[:, 1:]
        terms = self.terms[:-1]
        widest = new.max(initial=1)
        with_old = old_above * old_below * (new_above + new_below + widest)
        with_new = 2 * (old_above + old_below) * new_above * new_below
        across_bonds = 3 * np.minimum(terms, up[:-1].clip(16)) * old_below * new_below
        products = terms * (with_old + with_new + across_bonds)
        qr = right[:-1] * new_above * new_below * (new_above + new_below)
        matrices = (self.terms.shape[1] + 5) * (self.terms.max() + 2 * right.max())
        return SweepWork(flop * float((products + qr).sum()), entry * float(matrices * widest * (widest + 8)))

    def array_bytes(self, chi: int) -> float:
        """The peak of one array-generic sweep: two boundaries, the environments, and one site's products."""
        widest = float(self._bond_sizes(chi)[0].max(initial=1))
        _, down, left, right = np.moveaxis(self.shapes.astype(float), -1, 0)
        matrices = (left + right + down).sum(axis=1).max() + 4 * (np.maximum(left, right) * down).max()
        return (16 if self.is_complex else 8) * (matrices * widest**2 + self.shapes.prod(axis=-1).max())

    def mapped(self, change: Callable[[Site], Site]) -> "Grid":
        sites = {site: change(site) for site in self.distinct_sites}
        return Grid(tuple(tuple(sites[site] for site in column) for column in self.columns))

    def mirrored(self) -> "Grid":
        """Left and right exchanged."""

        def mirror(site: Site) -> Site:
            order = np.lexsort([site.right, site.left, site.down])
            return Site(site.weights[:, :, order], site.down[order], site.right[order], site.left[order])

        sites = {site: mirror(site) for site in self.distinct_sites}
        return Grid(tuple(tuple(sites[site] for site in column) for column in reversed(self.columns)))

    @property
    def distinct_sites(self) -> list[Site]:
        return list(dict.fromkeys(site for column in self.columns for site in column))


def _within_rank(bonds: list[float], legs: list[int]) -> list[float]:
    """No bond of an MPS needs to exceed its neighbour times the leg between them."""
    for r, leg in enumerate(legs):
        bonds[r + 1] = min(bonds[r + 1], bonds[r] * leg)
    for r, leg in reversed(list(enumerate(legs))):
        bonds[r] = min(bonds[r], bonds[r + 1] * leg)
    return bonds


def sketch(rows: int, width: int) -> Floats:
    """(rows, width) fixed random numbers from which a fit starts. Column j is the same for every width."""
    return np.random.default_rng(0).random((width, rows)).T


def with_units(rates: Floats) -> Floats:
    """Each shot's rates after a 0 and a 1, which stand for themselves."""
    return np.hstack([np.tile([0.0, 1.0], (len(rates), 1)), rates])
