"""The layout seam: where the places and variables of a lattice go in a sweep."""

import abc
from functools import cached_property

import numpy as np

from ..._util.shaped import Integers
from ._grid import VARIANT, Grid
from ._lattice import Lattice


class Layout(abc.ABC):
    """Lays a lattice of `shape` on a grid, which a boundary then crosses a column at a time."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape

    @abc.abstractmethod
    def positions(self, points: np.ndarray) -> np.ndarray:
        """The row and column on the grid of (points, 2) rows and columns, which need not be whole."""

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """The places of the lattice that land on a site, and those sites, each as (2, places)."""
        places = np.argwhere(np.ones(self.shape))
        sites = self.positions(places)
        whole = (sites % 1 == 0).all(axis=1)
        return places[whole].T, sites[whole].astype(int).T

    @cached_property
    def grid_shape(self) -> tuple[int, int]:
        rows, cols = self._places[1].max(axis=1) + 1
        return int(rows), int(cols)

    def grid(self, lattice: Lattice) -> Grid:
        sites = self.positions(np.array(list(lattice.factors)).reshape(-1, 2)).astype(int).tolist()
        factors = {(r, c): factor for (r, c), factor in zip(sites, lattice.factors.values(), strict=True)}
        return Lattice(self.grid_shape, self.positions(lattice.anchors), factors).grid()

    def to_grid(self, variants: Integers) -> np.ndarray:
        """From (shots, rows, columns) of the lattice to (shots, columns, rows) of the grid."""
        places, sites = self._places
        moved = np.zeros((len(variants), *self.grid_shape[::-1]), dtype=VARIANT)
        moved[:, sites[1], sites[0]] = variants[:, places[0], places[1]]
        return moved

    def to_lattice(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `to_grid`."""
        places, sites = self._places
        moved = np.zeros((len(values), *self.shape), dtype=values.dtype)
        moved[:, places[0], places[1]] = values[:, sites[1], sites[0]]
        return moved


class Columns(Layout):
    def positions(self, points: np.ndarray) -> np.ndarray:
        return points


class Rows(Layout):
    def positions(self, points: np.ndarray) -> np.ndarray:
        return points[:, ::-1]


def straight_layouts(shape: tuple[int, int]) -> tuple[Layout, Layout]:
    """By columns and by rows, the one with the shorter boundary first."""
    return (Rows(shape), Columns(shape)) if shape[0] > shape[1] else (Columns(shape), Rows(shape))


class Diagonals(Layout):
    """For factors on one colour of a chessboard, as the qubits of a planar code are. They form a diamond.

    o . o          . o .
    . o .    ->    o o o
    o . o          . o .
    """

    def positions(self, points: np.ndarray) -> np.ndarray:
        r, c = points.T
        return np.stack([(r + c) / 2, (r - c + self.shape[1] - 1) / 2], axis=1)

    @staticmethod
    def fit(lattice: Lattice) -> bool:
        return lattice.shape[1] % 2 == 1 and not any((r + c) % 2 for r, c in lattice.factors)


class Antidiagonals(Layout):
    def positions(self, points: np.ndarray) -> np.ndarray:
        return Diagonals(self.shape).positions(points)[:, ::-1]
