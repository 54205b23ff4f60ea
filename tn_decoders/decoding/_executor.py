"""Runs one attempt over a batch: within the memory limit, in chunks, on several threads."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .._util.per_shot import PerShot
from ..contraction._arrays import Arrays
from ..problems._batch import Batch
from ._question import Question
from .solvers._solver import Attempt

# A chunk is long enough to hide Python's overhead and its last, half-empty vector of shots, and short enough
# to end soon after Ctrl-C.
_MIN_SECONDS, _MAX_SECONDS = 0.02, 1.0
_DEAF_SECONDS = 0.2  # for which the calling thread may miss Ctrl-C
_MIN_ARRAY_BATCH = 16
_TORCH_SHOTS_TO_SHARE = 128
_T = TypeVar("_T")


class Executor:
    def __init__(self, threads: int, memory_limit: float) -> None:
        self._threads = threads
        self._memory_limit = memory_limit

    def run(self, attempt: Attempt, batch: Batch, question: Question, earlier: PerShot | None) -> PerShot:
        """The evidence on one or more shots. `earlier` is the same solver's, from its last attempt."""
        solver = attempt.solver
        threads, chunk = self._sharing(attempt, len(batch))

        def solve(shots: slice) -> PerShot:
            if earlier is None:
                return solver.solve(batch[shots], attempt.effort, question)
            return solver.improve(batch[shots], attempt.effort, question, earlier[shots])

        def work(start: int) -> PerShot:
            return _halving(solve, start, min(start + chunk, len(batch)))

        starts = range(0, len(batch), chunk)
        # Compiled code does not see Ctrl-C, so a long call runs in another thread while this one waits.
        brief = solver.arrays is not None or chunk * attempt.cost.seconds < 2 * _DEAF_SECONDS
        with _single_threaded(solver.arrays):
            if brief and (threads == 1 or len(starts) == 1):
                return PerShot.joined(list(map(work, starts)))
            return PerShot.joined(in_threads(work, starts, threads))

    def _sharing(self, attempt: Attempt, shots: int) -> tuple[int, int]:
        """How many threads to use, and how many shots to hand to one at a time."""
        solver, cost = attempt.solver, attempt.cost
        at_once = max(1, int(self._memory_limit / max(cost.bytes, 1)))
        threads = min(self._threads, at_once)
        a_second = 1 / max(cost.seconds, 1e-6)
        if solver.arrays is None:
            # Small pieces keep all threads busy to the end, but each has its own memory to set up.
            piece = shots if threads == 1 else math.ceil(shots / threads) / 4
            chunk = min(max(piece, _MIN_SECONDS * a_second), _MAX_SECONDS * a_second)
            return threads, math.ceil(chunk / solver.lanes) * solver.lanes
        if solver.arrays.backend == "torch":  # the same operations for any batch, on any device
            threads = 1 if solver.arrays.on_gpu or shots < _TORCH_SHOTS_TO_SHARE else threads
            return threads, min(at_once // threads, math.ceil(shots / threads))
        share = max(math.ceil(shots / threads), _MIN_ARRAY_BATCH)
        return threads, min(at_once // threads, share, math.ceil(_MAX_SECONDS * a_second))


def _halving(solve: Callable[[slice], PerShot], start: int, stop: int) -> PerShot:
    """If memory runs out, each half is tried apart."""
    try:
        return solve(slice(start, stop))
    except (RuntimeError, MemoryError) as error:
        if not Arrays.ran_out_of_memory(error):
            raise
        if stop - start == 1:
            raise MemoryError(f"A single shot does not fit; choose a smaller chi. {error}") from None
    middle = (start + stop) // 2  # outside the handler, whose traceback would keep the arrays alive
    return PerShot.joined([_halving(solve, start, middle), _halving(solve, middle, stop)])


def in_threads(work: Callable[[int], _T], starts: Sequence[int], count: int) -> list[_T]:
    """Unlike a thread pool, this returns at once on Ctrl-C, and chunks in flight do not delay the exit."""
    answers: dict[int, _T] = {}
    failures: list[BaseException] = []
    waiting = list(reversed(starts))

    def serve() -> None:
        while not failures:
            try:
                start = waiting.pop()
            except IndexError:
                return
            try:
                answers[start] = work(start)
            except BaseException as failure:
                failures.append(failure)

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(min(count, len(starts)))]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(_DEAF_SECONDS)  # on Windows an endless wait is deaf too
    finally:
        waiting.clear()
    if failures:
        raise failures[0]
    return [answers[start] for start in starts]


class _WhileInUse:
    """A global setting that holds from the start of the first of concurrent calls to the end of the last."""

    def __init__(self, apply: Callable[[ExitStack], None]) -> None:
        self._apply = apply
        self._undo = ExitStack()
        self._users = 0
        self._lock = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._apply(self._undo)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


def _limit_blas(undo: ExitStack) -> None:
    undo.enter_context(_blas().limit(limits=1, user_api="blas"))


def _limit_torch(undo: ExitStack) -> None:
    import torch

    undo.callback(torch.set_num_threads, torch.get_num_threads())
    torch.set_num_threads(1)
    for products in torch.backends.cuda.matmul, torch.backends.mkldnn:
        _in_full_precision(getattr(products, "matmul", products), undo)


_BLAS_LIMIT = _WhileInUse(_limit_blas)
_TORCH_LIMIT = _WhileInUse(_limit_torch)


def _single_threaded(arrays: Arrays | None) -> ExitStack:
    """Our threads share the shots. A library's own would only wait for each other on such small matrices."""
    stack = ExitStack()
    if arrays is not None:
        stack.enter_context(_BLAS_LIMIT.held())
        if arrays.backend == "torch":
            stack.enter_context(_TORCH_LIMIT.held())
    return stack


def _in_full_precision(products: object, stack: ExitStack) -> None:
    """The user may have let float32 products round to TF32 or bfloat16. Older torch has only a switch."""
    name, full = ("fp32_precision", "ieee") if hasattr(products, "fp32_precision") else ("allow_tf32", False)
    if getattr(products, name, None) not in (None, full):
        stack.callback(setattr, products, name, getattr(products, name))
        setattr(products, name, full)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
