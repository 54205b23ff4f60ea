"""The exact engine for a parity network."""

import numpy as np

from ..._native.vectors import LANES
from ..._util.shaped import Bits, Floats, Integers
from .._engine import ARRAY_COPIES, Cost, ExactEngine, Swept
from ._dense import dense_sweep, generic_dense_sweep
from ._dense_plan import DensePlan, plan_dense, with_probabilities
from ._engine import ParityEngine, by_output
from ._order import narrowest_order, widths


class DenseParityEngine(ExactEngine, ParityEngine):
    batch = LANES

    @property
    def width(self) -> int:
        """The most bits in the boundary."""
        return int(self._widths().max(initial=0))

    def cost(self, effort: int) -> Cost:
        outcomes = np.diff(self._network.table.starts)
        terms = self._once("terms", lambda: float(outcomes @ np.exp2(self._widths().clip(3, 900))))
        flops = 2 * terms
        size = 2.0 ** min(self.width, 900)
        if self.arrays is not None:
            return Cost(flops, seconds=3e-9 * flops, bytes=ARRAY_COPIES * 48 * size)
        rate = 2e10 if size <= 1 << 16 else 5e9
        return Cost(flops, seconds=flops / rate + 3e-8 * self._network.num_faults, bytes=16 * size)

    def sweep(self, shots: Bits, effort: int, second: bool = False, rates: Floats | None = None) -> Swept:
        plan = self._plan()
        arrays = self.arrays

        def own(rows: slice) -> DensePlan:
            return plan if rates is None else with_probabilities(plan, rates[rows])

        if arrays is None:
            logs = dense_sweep(own(slice(None)), shots)
        else:
            batches = self._batches(len(shots), effort)
            logs = np.vstack(
                [arrays.get(generic_dense_sweep(own(rows), shots[rows], arrays)) for rows in batches]
            )
        logs = by_output(logs.astype(float), plan.outputs)
        return Swept(logs, (logs != -np.inf).astype(float))

    def marginals(self, shots: Bits, rates: Floats) -> tuple[Floats, Floats]:
        """Each outcome's posterior, and the log of the total, for (1 or shots, outcomes) `rates`."""
        from ._dense_marginals import dense_marginals

        return dense_marginals(with_probabilities(self._plan(), rates), shots)

    @property
    def marginal_bytes(self) -> float:
        return 8 * float(np.exp2(self._widths().clip(3, 900)).sum())

    def _plan(self) -> DensePlan:
        return self._once("plan", lambda: plan_dense(self._network, narrowest_order(self._network)))

    def bond(self, effort: int) -> int:
        return 1 << self.width // 2

    def _widths(self) -> Integers:
        return self._once("widths", lambda: widths(self._network, narrowest_order(self._network)))
