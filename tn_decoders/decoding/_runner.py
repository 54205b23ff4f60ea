"""Runs a solver over a batch: within the memory limit, each distinct syndrome once, on several threads."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, cached_property, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from ..contraction._arrays import Arrays
from ..contraction._exact import Path, find_path, log_values
from ._ladder import Answer, climb
from ._solver import Cost, Estimate, Settings, Solver

# A chunk is long enough to hide Python's overhead, and short enough to answer Ctrl-C.
_MIN_SECONDS, _KERNEL_SECONDS, _ARRAY_SECONDS = 0.02, 0.2, 1.0
_MIN_ARRAY_BATCH = 16
_BLOCK_ENTRIES = 1 << 21
# The array-generic engines hold several copies of what a kernel holds once.
_ARRAY_COPIES = 3
# A search for a contraction path pays only above the first, and a path is refused above the second.
_SEARCH_ABOVE_SECONDS = 0.02
_MAX_PATH_FLOPS = 1e13


class Runner:
    def __init__(self, solver: Solver, settings: Settings, threads: int) -> None:
        self.solver, self._settings, self._threads = solver, settings, threads
        self._costs: dict[int | None, Cost] = {}

    def cost(self, chi: int | None) -> Cost:
        """For None, that of the better of the dense boundary and a contraction path."""
        if chi is None and self._path is not None:
            path, count = self._path
            return Cost(path.flops * count, path.seconds * count, path.bytes * count)
        return self._sweep_cost(chi)

    def _sweep_cost(self, chi: int | None) -> Cost:
        if chi not in self._costs:
            cost = self.solver.cost(chi)
            copies = 1 if self._settings.backend == "numba" else _ARRAY_COPIES
            self._costs[chi] = Cost(cost.flops, cost.seconds, cost.bytes * copies)
        return self._costs[chi]

    def _fits(self, cost: Cost) -> bool:
        return cost.bytes <= self._settings.memory_limit

    def check(self, chi: int | None) -> None:
        """Refuses a contraction that would not fit in memory."""
        cost = self.cost(chi)
        if not self._fits(cost):
            what = "An exact contraction" if chi is None else f"A contraction at chi={chi}"
            raise ValueError(
                f"{what} would need about {_size(cost.bytes)} of memory, but memory_limit is "
                f"{_size(self._settings.memory_limit)}. Choose a smaller chi, or raise memory_limit."
            )

    @cached_property
    def _path(self) -> tuple[Path, int] | None:
        """A path that beats the dense boundary, and the number of networks that make up one shot."""
        dense = self._sweep_cost(None)
        if self._fits(dense) and dense.seconds < _SEARCH_ABOVE_SECONDS:
            return None
        network = self.solver.exact_network(np.zeros((1, self.solver.num_checks), dtype=bool))
        if network is None or not network.arrays:
            return None
        count = max(map(len, network.arrays))
        path = find_path(network, self._settings.memory_limit / count, _MAX_PATH_FLOPS / count)
        if path is None or (self._fits(dense) and path.seconds * count >= dense.seconds):
            return None
        return path, count

    def ladder(self, max_chi: int | None) -> list[int | None]:
        """The rungs of automatic χ. The exact sweep ends them once a rung would take half as long."""
        steps = self.solver.policy.ladder
        top = max_chi or steps[-1]
        rungs = [chi for chi in steps if chi < top]
        while rungs and 2 * rungs[-1] < top:
            rungs.append(rungs[-1] * 3 // 2)
        rungs = [*(rungs or [top // 2] * (top > 1)), top]
        self.check(rungs[0])
        exact = self._sweep_cost(None)
        for number, chi in enumerate(rungs):
            cost = self._sweep_cost(chi)
            # A limit that the user set also bounds the exact sweep, unless that truly needs no larger bond.
            allowed = max_chi is None or cost == exact
            if allowed and self._fits(exact) and exact.seconds <= 2 * cost.seconds:
                return [*rungs[:number], None]
            if not self._fits(cost):
                return [*rungs[:number]]
        return [*rungs]

    def run(
        self, syndromes: np.ndarray, rungs: list[int | None], auto: bool, thorough: bool, tol: float
    ) -> Answer:
        distinct, places = _distinct(syndromes)
        # Automatic χ has its exact rung only where the dense sweep is cheap, so it never looks for a path.
        by_path = not auto and rungs == [None] and self._path is not None
        policy = self.solver.policy if auto else None
        block = max(1, _BLOCK_ENTRIES // max(64, self.solver.num_checks, 16 * len(self.solver.classes)))
        compiled = self._settings.backend == "numba" and not by_path
        with ExitStack() if compiled else _single_threaded_libraries(self._settings):
            solve = partial(self._solve, by_path)
            starts = range(0, len(distinct), block)
            parts = [climb(solve, distinct[i : i + block], rungs, policy, thorough, tol) for i in starts]
        return Answer(*map(np.concatenate, zip(*parts, strict=True))).take(places)

    def _solve(self, by_path: bool, syndromes: np.ndarray, chi: int | None, thorough: bool) -> Estimate:
        """One rung, in chunks that the threads share."""
        cost = self.cost(None) if by_path else self._sweep_cost(chi)
        at_once = max(1, int(self._settings.memory_limit / max(cost.bytes, 1)))
        threads = min(self._threads, at_once)
        share = math.ceil(len(syndromes) / threads)
        shots_a_second = 1 / max(cost.seconds, 1e-6)
        if by_path or self._settings.backend != "numba":
            patience = math.inf if self._settings.on_gpu else math.ceil(_ARRAY_SECONDS * shots_a_second)
            chunk = int(min(at_once // threads, max(share, _MIN_ARRAY_BATCH), patience))
        else:
            shots = min(max(share / 4, _MIN_SECONDS * shots_a_second), _KERNEL_SECONDS * shots_a_second)
            chunk = math.ceil(shots / self.solver.policy.batch) * self.solver.policy.batch

        def work(start: int) -> Estimate:
            batch = syndromes[start : start + chunk]
            return self._along_path(batch) if by_path else self.solver.solve(batch, chi, thorough)

        starts = range(0, len(syndromes), chunk)
        if threads == 1 or len(starts) == 1:
            return _joined(list(map(work, starts)))
        with ThreadPoolExecutor(threads) as pool:
            return _joined(list(pool.map(work, starts)))

    def _along_path(self, syndromes: np.ndarray) -> Estimate:
        network, settings, shots = self.solver.exact_network(syndromes), self._settings, len(syndromes)
        assert network is not None and self._path is not None
        path = self._path[0]
        arrays = Arrays("torch" if settings.backend == "torch" else "numpy", settings.device, settings.dtype)
        found = log_values(network, path, arrays).reshape(-1, len(self.solver.classes))
        log_abs = np.broadcast_to(found, (shots, found.shape[1]))
        sign = (log_abs != -np.inf).astype(float)
        return Estimate(log_abs, sign, np.zeros(shots), np.full(shots, path.bond), np.ones(shots, dtype=bool))


def _single_threaded_libraries(settings: Settings) -> ExitStack:
    """Our threads share the shots. A library's own would only wait for each other on such small matrices."""
    stack = ExitStack()
    stack.enter_context(_blas().limit(limits=1, user_api="blas"))
    if settings.backend == "torch":
        import torch

        stack.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)
    return stack


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _distinct(syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and where each row is among them."""
    packed = (
        np.packbits(syndromes, axis=1) if syndromes.size else np.zeros((len(syndromes), 1), dtype=np.uint8)
    )
    _, first, places = np.unique(
        packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    return syndromes[first], places


def _joined(parts: list[Estimate]) -> Estimate:
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return Estimate(*(None if field[0] is None else np.concatenate(field) for field in fields))  # type: ignore[arg-type]


def _size(size: float) -> str:
    for unit in "bytes", "KiB", "MiB", "GiB":
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TiB"
