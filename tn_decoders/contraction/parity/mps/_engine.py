"""The boundary-MPS engine for a parity network. Its second sweep goes backwards."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._native.vectors import LANES
from ...._util.shaped import Bits, Floats, Integers
from ..._arrays import Arrays
from ..._engine import ARRAY_COPIES, Cost, Swept
from .._engine import ParityEngine, by_output
from .._order import chain_layout, widths
from . import _kernel
from ._generic import GenericSweep
from ._look_ahead import in_lanes, look_ahead
from ._plan import CLOSES, LEFT_BOND, OPENS, RIGHT_BOND, Plan, plan_sweep

MAX_CHAIN = 2000  # sites


class _Chain(NamedTuple):
    order: Integers  # in which the checks close
    places: Integers  # each bit's rank along the chain
    length: int  # the most sites at once


class MpsParityEngine(ParityEngine):
    name = "mps"
    ladder = (4, 6, 8, 12, 16, 24, 32, 48)
    batch = LANES

    def cost(self, effort: int) -> Cost:
        """Its bytes are those of the smallest batch."""
        plan = self._plan(backwards=False)
        chi = self.bond(effort)
        near, far = self._once("bonds", lambda: _bond_limits(plan))
        near, far = np.minimum(near, chi), np.minimum(far, chi)
        left, right = plan.sites[:, LEFT_BOND], plan.sites[:, RIGHT_BOND]
        # Seven products of an environment with a site, and two QR factorisations.
        flops = float((near * far * (near + far) * (7 * (left + right) + 8)).sum())
        memory = _kernel.workspace_bytes(plan, chi)
        if self.arrays is None:
            return Cost(flops, seconds=flops / 3e10 + len(plan.sites) * 8e-8 * chi, bytes=memory)
        blow_up = int(right.max(initial=1)) if self._backend.compression == "svd" else 1
        flops *= blow_up**2
        return Cost(
            flops, seconds=flops / 3e9 + len(plan.sites) * 3e-6, bytes=ARRAY_COPIES * blow_up * memory / LANES
        )

    def sweep(self, shots: Bits, effort: int, second: bool = False, rates: Floats | None = None) -> Swept:
        plan, chi = self._plan(second), self.bond(effort)
        if self.arrays is None:
            values, log_scale = _kernel.sweep(plan, shots, chi, _sketch(chi, plan.width), rates)
        else:
            parts = [
                self._on_arrays(self.arrays, shots[rows], chi, second, None if rates is None else rates[rows])
                for rows in self._batches(len(shots), chi)
            ]
            values, log_scale = (np.concatenate(part).astype(float) for part in zip(*parts, strict=True))
        values = by_output(values, plan.outputs)
        with np.errstate(divide="ignore", invalid="ignore"):
            return Swept(np.log(abs(values)) + log_scale[:, None], np.sign(values))

    def bond(self, effort: int) -> int:
        """`effort`, or the bond that holds any boundary if that is less."""
        return min(effort, 1 << (self._plan(backwards=False).width + 1) // 2)

    def _on_arrays(
        self, arrays: Arrays, shots: Bits, chi: int, backwards: bool, rates: Floats | None
    ) -> list[np.ndarray]:
        plan = self._plan(backwards)
        make = partial(GenericSweep, plan, arrays, self._backend.compression, rates)
        twin = self._once(("twin", backwards), make) if rates is None else make()
        by_lanes = []
        for first in range(0, len(shots), LANES):
            rows = slice(first, first + LANES)
            probabilities = in_lanes(plan, None if rates is None else rates[rows])
            by_lanes.append(look_ahead(plan, shots[rows], probabilities))
        weights = np.hstack(by_lanes).T[: len(shots)]
        found = twin.sweep(shots, weights, chi, _sketch(chi, plan.width))
        return [arrays.get(part) for part in found]

    @property
    def can_plan(self) -> bool:
        return self._layout().length <= MAX_CHAIN

    def _layout(self) -> _Chain:
        def make() -> _Chain:
            order, places = chain_layout(self._network)
            return _Chain(order, places, length=int(widths(self._network, order).max(initial=0)))

        return self._once("layout", make)

    def _plan(self, backwards: bool) -> Plan:
        order, places, width = self._layout()
        if not self.can_plan:
            raise ValueError(
                f"The best sweep found keeps {width:,} detectors open at once; the limit is {MAX_CHAIN:,}"
            )
        return self._once(
            ("plan", backwards),
            lambda: plan_sweep(self._network, order[::-1] if backwards else order, places),
        )


def _sketch(chi: int, width: int) -> Floats:
    """Fixed random numbers. Row q is a vector on the last bond, and then the state (1, u) of each site.

    With |u| near 1, no configuration of a long window is lost among the others.
    """
    rng = np.random.default_rng(0)
    states = rng.uniform(0.5, 1.5, (chi, width)) * rng.choice([-1, 1], (chi, width))
    return np.hstack([rng.normal(size=(chi, chi)), states])


def _bond_limits(plan: Plan) -> tuple[Floats, Floats]:
    """For each row of `plan.sites`, the largest left and right bond that the chain's length allows."""
    first, begin, end = plan.windows.T
    window = np.repeat(np.arange(len(first)), end - begin)
    closed_before = np.concatenate([[0], np.cumsum(plan.sites[:, CLOSES])])[begin]
    length = (np.cumsum(plan.sites[:, OPENS])[end - 1] - closed_before)[window]
    position = first[window] + np.arange(len(window)) - begin[window]
    left, right = (np.exp2(np.minimum(cut, length - cut).clip(0, 30)) for cut in (position - 1, position))
    return left, right
