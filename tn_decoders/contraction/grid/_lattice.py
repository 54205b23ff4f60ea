"""A sum over binary variables of a product of local factors, and its layout as a grid.

To make a grid, each variable is copied along one row and, from there, up or down to the factors that need
it. So it crosses the boundary only once:

    anchor row   F---+---F
                 |   |
                 F   F
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..._util.shaped import Integers, Numbers
from .._path import ShotNetwork
from ._grid import Grid, Site

Place = tuple[int, int]
_Variables = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Factor:
    """The weight table[variant, pattern], where bit j of the pattern is the XOR of parities[j]."""

    parities: tuple[_Variables, ...]
    table: Numbers

    @property
    def variables(self) -> _Variables:
        return tuple(sorted({variable for parity in self.parities for variable in parity}))


class _SiteKey(NamedTuple):
    """Sites with equal keys are one object."""

    # The variables on the up, down, left and right bonds, and then the factor's parities, numbered from 0.
    groups: tuple[_Variables, ...]
    content: bytes  # of the factor's table


class _Wiring(NamedTuple):
    """Where each setting of a site's variables goes."""

    up: Integers  # (settings,)
    term: Integers  # (settings,)
    pattern: Integers  # (settings,)
    labels: Integers  # (3, terms) down, right and left


_UNIT = Factor((), np.ones((1, 1)))


@dataclass(frozen=True, eq=False)
class Lattice:
    shape: tuple[int, int]
    anchors: np.ndarray  # (variables, 2): a row and a column near each variable's factors
    factors: Mapping[Place, Factor]

    @property
    def is_signed(self) -> bool:
        """Whether terms of the sum can cancel."""
        return any(np.iscomplexobj(table) or (table < 0).any() for table in self._tables().values())

    def perturbed(self, size: float) -> "Lattice":
        """Every weight changed by a fixed random fraction of about `size`."""
        tables = self._tables()
        count = max(table.size for table in tables.values())
        noise = 1 + size * np.random.default_rng(0).normal(size=count)
        changed = {key: table * noise[: table.size].reshape(table.shape) for key, table in tables.items()}
        factors = {
            place: Factor(factor.parities, changed[id(factor.table)])
            for place, factor in self.factors.items()
        }
        return Lattice(self.shape, self.anchors, factors)

    def _tables(self) -> dict[int, Numbers]:
        """Each table once, by its `id`. Many factors share one."""
        return {id(factor.table): factor.table for factor in self.factors.values()}

    def grid(self) -> Grid:
        columns, tables = self._plan
        built = {key: _site(key.groups, table) for key, table in tables.items()}
        return Grid(tuple(tuple(built[key] for key in column) for column in columns))

    def grid_bytes(self) -> int:
        """What the sites of `grid` take, found without making them."""
        _, tables = self._plan
        total = 0
        for key, table in tables.items():
            variables = set().union(*key.groups)
            total += (len(table) * table.itemsize) << len(variables)
        return total

    @cached_property
    def _plan(self) -> tuple[list[list[_SiteKey]], dict[_SiteKey, Numbers]]:
        """For each column and row, the wiring and the content of its site; and the table of each of those."""
        below, beside = self._routes()
        tables: dict[_SiteKey, Numbers] = {}
        contents: dict[int, bytes] = {}

        def key(r: int, c: int) -> _SiteKey:
            factor = self.factors.get((r, c), _UNIT)
            bonds = below[r - 1, c], below[r, c], beside[r, c - 1], beside[r, c]
            local: dict[int, int] = {}
            groups = tuple(
                tuple(local.setdefault(variable, len(local)) for variable in group)
                for group in (*bonds, *factor.parities)
            )
            if id(factor.table) not in contents:
                contents[id(factor.table)] = factor.table.tobytes()
            found = _SiteKey(groups, contents[id(factor.table)])
            tables[found] = factor.table
            return found

        return [[key(r, c) for r in range(self.shape[0])] for c in range(self.shape[1])], tables

    def _routes(self) -> tuple[dict[Place, list[int]], dict[Place, list[int]]]:
        """The variables on the bond below each place, and on the bond to its right."""
        needed: dict[int, list[Place]] = defaultdict(list)
        for place, factor in self.factors.items():
            for variable in factor.variables:
                needed[variable].append(place)
        below, beside = defaultdict(list), defaultdict(list)
        for variable, places in sorted(needed.items()):
            rows, cols = zip(*places, strict=True)
            anchor_row = int(np.floor(self.anchors[variable, 0]))
            trunk = min(max(anchor_row, min(rows)), max(rows))
            for c in range(min(cols), max(cols)):
                beside[trunk, c].append(variable)
            for place in {(i, c) for r, c in places for i in range(min(r, trunk), max(r, trunk))}:
                below[place].append(variable)
        return below, beside

    def shot_network(self, choices: Integers) -> ShotNetwork:
        """The factors that (shots, rows, columns) variants pick, with the variables as indices."""
        arrays = []
        inputs = []
        for (r, c), factor in self.factors.items():
            variables = factor.variables
            values = np.indices((2,) * len(variables))
            bits = [sum(values[variables.index(v)] for v in parity) % 2 for parity in factor.parities]
            pattern = sum(bit << j for j, bit in enumerate(bits))
            arrays.append(factor.table[choices[:, r, c]][:, pattern])
            inputs.append(variables)
        return ShotNetwork(arrays, inputs)


def _site(groups: tuple[_Variables, ...], table: Numbers) -> Site:
    up, term, pattern, labels = _wiring(groups)
    weights = np.zeros((len(table), up.max() + 1, term.max() + 1), dtype=table.dtype)
    np.add.at(weights, (np.arange(len(table))[:, None], up, term), table[:, pattern])
    used = np.asarray(weights.any(axis=(0, 1)))
    used[-1] = True  # the last term fixes the sizes of the bonds
    down, right, left = labels[:, used]
    return Site(weights[:, :, used], down, left, right)


@cache
def _wiring(groups: tuple[_Variables, ...]) -> _Wiring:
    """For the `groups` of a `_SiteKey`."""
    count = 1 + max((variable for group in groups for variable in group), default=-1)
    settings = np.arange(1 << count)
    bits = settings[:, None] >> np.arange(count) & 1
    up, down, left, right = (bits[:, list(bond)] @ (1 << np.arange(len(bond))) for bond in groups[:4])
    pattern = np.zeros_like(settings)
    for j, parity in enumerate(groups[4:]):
        pattern |= (bits[:, list(parity)].sum(axis=1) & 1) << j
    labels, term = np.unique(np.stack([down, right, left]), axis=1, return_inverse=True)
    return _Wiring(up, term.ravel(), pattern, labels)
