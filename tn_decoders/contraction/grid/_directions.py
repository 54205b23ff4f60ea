"""Several related values of a lattice, swept in one direction or in two.

The values differ by a shift of the variants. Those whose shifts differ only in the last column share a
sweep. Such a value is accurate only relative to the largest one in its sweep, so a rare value has to come
from the direction in which it does not share.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from ..._util.shaped import Floats, Integers, Numbers
from .._engine import Swept
from ._grid import Grid, Values
from ._lattice import Lattice
from ._layout import Layout

_ROUNDING = 1e-15
# Beyond this ratio, the weight that was cut says less about a value's error than its sweep's size does.
_MAX_CUT_RATIO = 1e3
_FAR_APART = 0.5
_UNEVEN_CUTS = 2.0  # in log


class GridKernel(Protocol):
    def contract(
        self, choices: Integers, endings: Integers, chi: int | None, rates: Floats | None = None
    ) -> Values: ...


class Direction:
    """A lattice with (entries, rows, columns) shifts, swept in one layout.

    Entry i is the complex conjugate of entry conjugates[i], if given, which can save a sweep.
    """

    def __init__(
        self,
        lattice: Lattice,
        shifts: Integers,
        layout: Layout,
        kernel: Callable[[Grid], GridKernel],
        conjugates: Integers | None = None,
    ) -> None:
        self._lattice = lattice
        self._layout = layout
        self._make_kernel = kernel
        self._shifts = layout.to_grid(shifts)
        self._conjugates = conjugates
        sharing: dict[bytes, list[int]] = {}
        for entry, shift in enumerate(self._shifts):
            sharing.setdefault(shift[:-1].tobytes(), []).append(entry)
        self.sweeps: list[list[int]] = []
        for entries in sharing.values():
            if conjugates is None or sorted(conjugates[entries]) not in self.sweeps:
                self.sweeps.append(entries)
        endings = {
            (self._shifts[entries, -1] ^ self._shifts[entries[0], -1]).tobytes() for entries in self.sweeps
        }
        assert len(endings) == 1, "the shifts must form a group, listed in binary order"

    @cached_property
    def grid(self) -> Grid:
        return self._layout.grid(self._lattice)

    @cached_property
    def _kernel(self) -> GridKernel:
        return self._make_kernel(self.grid)

    def contract(self, choices: Integers, chi: int | None, rates: Floats | None = None) -> Swept:
        """Every entry, for (shots, rows, columns) variants."""
        shape = len(choices), len(self._shifts)
        phase = np.zeros(shape, dtype=complex if self.grid.is_complex else float)
        log_abs, log_size, cut = (np.zeros(shape) for _ in range(3))
        found = self._run(self._layout.to_grid(choices), chi, rates)
        for entries, values in zip(self.sweeps, found, strict=True):
            filling: list[tuple[np.ndarray, np.ndarray]] = [
                (log_abs, values.log_abs),
                (phase, values.phase),
                (log_size, values.log_abs.max(axis=1, keepdims=True)),
                (cut, values.truncation[:, None]),
            ]
            for field, part in filling:
                if self._conjugates is not None:
                    field[:, self._conjugates[entries]] = part.conj()
                field[:, entries] = part
        return Swept(log_abs, phase, log_size, cut)

    def _run(self, choices: Integers, chi: int | None, rates: Floats | None) -> list[Values]:
        """The sweeps as one batch, so that even a single shot keeps several lanes busy."""
        firsts = self._shifts[[entries[0] for entries in self.sweeps]]
        endings = self._shifts[self.sweeps[0], -1] ^ firsts[0, -1]
        shifted = np.concatenate([choices ^ first for first in firsts])
        batch = self._kernel.contract(shifted, endings, chi, rates)
        return list(map(Values, *(np.split(field, len(firsts)) for field in batch)))


def own_error(swept: Swept) -> Floats:
    """A rough relative error of each value, from one direction alone."""
    with np.errstate(invalid="ignore", over="ignore"):
        error = (swept.cut + _ROUNDING) * np.exp(swept.log_size - swept.log_abs)
    return np.where(np.isnan(error), np.inf, error)


def merge(first: Swept, second: Swept, alone: bool = False) -> tuple[Swept, Floats]:
    """The mean of two directions, each weighted by its inverse squared error, and its relative error.

    A sweep that failed, or lost everything to truncation, gets no weight. If every value is positive and
    is `alone` in its sweep, truncation mostly takes from it, so that the smaller of two is not the better
    one.
    """
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        cuts = np.clip((first.cut + _ROUNDING) / (second.cut + _ROUNDING), 1 / _MAX_CUT_RATIO, _MAX_CUT_RATIO)
        log_ratio = (
            np.log(cuts) + first.log_size - second.log_size
        )  # of the first one's error to the second one's
        if alone:
            log_ratio = np.where(abs(np.log(cuts)) > _UNEVEN_CUTS, np.log(cuts), 0.0)
            log_ratio = np.where(first.phase == second.phase, log_ratio, np.copysign(np.inf, second.phase))
        log_ratio = np.where(np.isfinite(first.log_abs), log_ratio, np.inf)
        log_ratio = np.where(np.isfinite(second.log_abs), log_ratio, -np.inf)
        first_share = first.log_abs - np.logaddexp(0, 2 * log_ratio)
        second_share = second.log_abs - np.logaddexp(0, -2 * log_ratio)
        log_abs, phase = _add(first_share, first.phase, second_share, second.phase)
        # The difference is the worse direction's error. The better one's is smaller by the same ratio.
        difference, _ = _add(first.log_abs, first.phase, second.log_abs, -second.phase)
        error = np.exp(difference - abs(log_ratio) - log_abs)

    first_is_better = log_ratio <= 0
    both_failed = np.isnan(first.log_abs) & np.isnan(second.log_abs)
    merged = Swept(
        log_abs=np.where(both_failed, np.nan, log_abs),
        phase=phase,
        log_size=np.where(first_is_better, first.log_size, second.log_size),
        cut=np.where(first_is_better, first.cut, second.cut),
    )
    # Both directions tend to err the same way, so their agreement alone would promise too much.
    error = np.fmax(error, own_error(merged) / 2)
    # If they are far apart on the scale of the largest value, neither can be believed.
    top = np.maximum(first.log_abs, second.log_abs).max(axis=1)
    agreed = difference.max(axis=1) < top + np.log(_FAR_APART)
    return merged, np.where(agreed[:, None], error, np.maximum(error, 1))


def _add(log_a: Floats, a: Numbers, log_b: Floats, b: Numbers) -> tuple[Floats, Numbers]:
    """a exp(log_a) + b exp(log_b) as a log and a phase. A term that is not finite counts as zero."""
    top = np.fmax(log_a, log_b)
    total = np.nan_to_num(a * np.exp(log_a - top)) + np.nan_to_num(b * np.exp(log_b - top))
    return np.where(total == 0, -np.inf, top + np.log(abs(total))), np.sign(total)
