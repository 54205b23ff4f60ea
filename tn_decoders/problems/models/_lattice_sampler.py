"""Sampling from a lattice: the choice of χ, its limits, and a warning when it was too small."""

import warnings
from collections.abc import Callable

import numpy as np

from ...contraction.grid._lattice import Lattice
from ...contraction.grid._layout import Layout
from ...contraction.grid._sampler import GridSampler
from .._sampled import Shots, in_blocks

_EXACT_UP_TO = 128
_CHI_BEYOND = 32
_MAX_CHI = 512
_MAX_BYTES = 2 << 30
_WARN_ABOVE = 0.05


class LatticeSampler:
    """With `product`, a drawn column leaves a product state behind."""

    def __init__(self, lattice: Lattice, layout: Layout, product: bool = False) -> None:
        self.layout = layout
        self._product = product
        self.grid = layout.grid(lattice)
        self._exact_chi = max(self.grid.exact_chi, self.grid.mirrored().exact_chi)  # behind and ahead
        self._samplers: dict[int, GridSampler] = {}

    def bond(self, chi: int | str | None) -> int:
        exact = self._exact_chi
        if isinstance(chi, str):
            return int(exact) if exact <= _EXACT_UP_TO else _CHI_BEYOND
        bond = exact if chi is None else min(chi, exact)
        # A product state behind the sweep leaves the rank ahead of it, where every column is stored.
        stored = 32 * self.grid.terms.size * bond**2 * self.grid.shapes[..., 3].max() if self._product else 0
        size = self.grid.work(int(bond)).bytes + stored
        if bond > _MAX_CHI or size > _MAX_BYTES:
            raise ValueError(
                f"Sampling at a bond dimension of {bond:.0f} would need about {size / 2**30:.3g} GiB. "
                f"The limits are a bond of {_MAX_CHI} and {_MAX_BYTES >> 30} GiB: pass a smaller chi, "
                f"such as {_CHI_BEYOND}"
            )
        return int(bond)

    def at(self, bond: int) -> GridSampler:
        if bond not in self._samplers:
            self._samplers[bond] = GridSampler(
                self.grid, left_chi=1 if self._product else bond, right_chi=bond
            )
        return self._samplers[bond]

    def sample(
        self,
        shots: int,
        rng: np.random.Generator,
        chi: int | str | None,
        read: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    ) -> Shots:
        """`read` turns (shots, rows, columns) variants into syndromes and observables."""
        bond = self.bond(chi)

        def draw(count: int) -> tuple[np.ndarray, ...]:
            draws = self.at(bond).draw(count, rng)
            if np.isnan(draws.log_prob).any():
                raise ValueError(f"The sampler lost all probability at chi={bond}: pass a larger chi")
            variants = self.layout.to_lattice(draws.variants)
            cut = draws.right_cut if self._product else np.hypot(draws.left_cut, draws.right_cut)
            return *read(variants), cut + draws.negative

        syndromes, observables, errors = in_blocks(draw, shots, self.grid.terms.size * 256)
        if bond >= self._exact_chi:
            return Shots(syndromes, observables)
        error = float(errors.mean()) if shots else 0.0
        if error > _WARN_ABOVE:
            message = f"Sampling at chi={bond} may err by over {_WARN_ABOVE:.0%}: raise the sampler's chi"
            warnings.warn(message, RuntimeWarning, stacklevel=6)
        return Shots(syndromes, observables, chi=bond, truncation=error)
