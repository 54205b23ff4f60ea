"""Contracts a parity network on a given backend. Plans are made when first needed, and then kept."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import _parity_mps
from ._arrays import Arrays
from ._lanes import LANES
from ._parity_dense import dense_sweep, generic_dense_sweep, plan_dense
from ._parity_generic import GenericSweep
from ._parity_look_ahead import look_ahead
from ._parity_network import ParityNetwork
from ._parity_order import chain_layout, narrowest_order, widths
from ._parity_plan import CLOSES, LEFT_BOND, OPENS, RIGHT_BOND, Plan, plan_sweep

_T = TypeVar("_T")

MAX_CHAIN = 2000  # sites


class ParityEngine:
    """Results are (shots, 2^outputs), where bit j of the column is output j. Threads may share an engine.

    `arrays` is None for the compiled kernels.
    """

    def __init__(
        self, network: ParityNetwork, arrays: Arrays | None, compression: str, memory_limit: float
    ) -> None:
        self._network, self._arrays, self._compression = network, arrays, compression
        self._memory_limit = memory_limit
        self._kept: dict[Any, Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return ParityEngine, (self._network, self._arrays, self._compression, self._memory_limit)

    def exact(self, checks: np.ndarray) -> np.ndarray:
        """The log of each value, from a dense boundary."""
        plan = self._once("dense", lambda: plan_dense(self._network, self._dense_order()))
        arrays = self._arrays
        if arrays is None:
            logs = dense_sweep(plan, checks)
        else:
            batches = self._batches(checks, self.exact_cost()[2])
            logs = np.vstack([arrays.get(generic_dense_sweep(plan, batch, arrays)) for batch in batches])
        return _by_output(logs.astype(float), plan.outputs)

    def truncated(
        self, checks: np.ndarray, chi: int, backwards: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log of each value's magnitude and its sign, from a boundary MPS. A failure gives NaN."""
        plan, chi = self._plan(backwards), self.usable(chi)
        sketch = _sketch(chi, plan.width)
        if self._arrays is None:
            values, log_scale = _parity_mps.sweep(plan, checks, chi, sketch)
        else:
            arrays = self._arrays
            twin = self._once(("twin", backwards), lambda: GenericSweep(plan, arrays, self._compression))
            parts = []
            for batch in self._batches(checks, self.truncated_cost(chi)[2]):
                weights = np.hstack(
                    [look_ahead(plan, batch[i : i + LANES]) for i in range(0, len(batch), LANES)]
                )
                parts.append(
                    [arrays.get(part) for part in twin.sweep(batch, weights.T[: len(batch)], chi, sketch)]
                )
            values, log_scale = (np.concatenate(part).astype(float) for part in zip(*parts, strict=True))
        values = _by_output(values, plan.outputs)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(abs(values)) + log_scale[:, None], np.sign(values)

    def usable(self, chi: int) -> int:
        """`chi`, or the bond that holds any boundary if that is less."""
        return min(chi, 1 << (self._plan(False).width + 1) // 2)

    @property
    def exact_width(self) -> int:
        """The most bits in the dense boundary."""
        return int(self._dense_widths().max(initial=0))

    def exact_cost(self) -> tuple[float, float, float]:
        """Flops, seconds and bytes for one shot."""
        outcomes = max(map(len, self._network.faults), default=1)
        entries = self._once("entries", lambda: float(np.exp2(self._dense_widths().clip(3, 900)).sum()))
        flops, size = 2 * outcomes * entries, 2.0 ** min(self.exact_width, 900)
        if self._arrays is not None:
            return flops, 3e-9 * flops, 48 * size
        rate = 2e10 if size <= 1 << 16 else 5e9
        return flops, flops / rate + 3e-8 * len(self._network.faults), 16 * size

    def truncated_cost(self, chi: int) -> tuple[float, float, float]:
        """Flops and seconds for one shot, and bytes for the smallest batch."""
        plan, chi = self._plan(False), self.usable(chi)
        near, far = self._once("bonds", lambda: _bond_limits(plan))
        near, far = np.minimum(near, chi), np.minimum(far, chi)
        left, right = plan.sites[:, LEFT_BOND], plan.sites[:, RIGHT_BOND]
        # Seven products of an environment with a site, and two QR factorisations.
        flops = float((near * far * (near + far) * (7 * (left + right) + 8)).sum())
        memory = _parity_mps.workspace_bytes(plan, chi)
        if self._arrays is None:
            return flops, flops / 3e10 + len(plan.sites) * 8e-8 * chi, memory
        blow_up = int(right.max(initial=1)) if self._compression == "svd" else 1
        flops *= blow_up**2
        return flops, flops / 3e9 + len(plan.sites) * 3e-6, 3 * blow_up * memory / LANES

    def _once(self, key: Any, make: Callable[[], _T]) -> _T:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
            kept: _T = self._kept[key]
            return kept

    def _dense_order(self) -> np.ndarray:
        return self._once("order", lambda: narrowest_order(self._network))

    def _dense_widths(self) -> np.ndarray:
        return self._once("widths", lambda: widths(self._network, self._dense_order()))

    def _plan(self, backwards: bool) -> Plan:
        def make() -> Plan:
            order, places = self._once("layout", lambda: chain_layout(self._network))
            width = widths(self._network, order).max(initial=0)
            if width > MAX_CHAIN:
                raise ValueError(
                    f"The best sweep found keeps {width:,} detectors open at once; the limit is {MAX_CHAIN:,}"
                )
            return plan_sweep(self._network, order[::-1] if backwards else order, places)

        return self._once(("plan", backwards), make)

    def _batches(self, checks: np.ndarray, bytes_per_shot: float) -> list[np.ndarray]:
        size = max(1, int(self._memory_limit / bytes_per_shot))
        return np.array_split(checks, math.ceil(len(checks) / size))


def _by_output(table: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """`table`, whose column has `outputs` as its bits from the top down, with bit j for output j."""
    axes = 1 + np.argsort(outputs)[::-1]
    return table.reshape(len(table), *[2] * len(outputs)).transpose(0, *axes).reshape(table.shape)


def _sketch(chi: int, width: int) -> np.ndarray:
    """Fixed random numbers. Row q is a vector on the last bond, and then the state (1, u) of each site.

    With |u| near 1, no configuration of a long window is lost among the others.
    """
    rng = np.random.default_rng(0)
    states = rng.uniform(0.5, 1.5, (chi, width)) * rng.choice([-1, 1], (chi, width))
    return np.hstack([rng.normal(size=(chi, chi)), states])


def _bond_limits(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `plan.sites`, the largest left and right bond that the chain's length allows."""
    first, begin, end = plan.windows.T
    window = np.repeat(np.arange(len(first)), end - begin)
    closed_before = np.concatenate([[0], np.cumsum(plan.sites[:, CLOSES])])[begin]
    length = (np.cumsum(plan.sites[:, OPENS])[end - 1] - closed_before)[window]
    position = first[window] + np.arange(len(window)) - begin[window]
    left, right = (np.exp2(np.minimum(cut, length - cut).clip(0, 30)) for cut in (position - 1, position))
    return left, right
