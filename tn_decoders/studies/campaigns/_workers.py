"""Where batches run: in local processes, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ..._util.inputs import whole
from ..._util.progress import is_compiling, note_compiling
from ._batch import forget_decoders

if TYPE_CHECKING:
    from distributed import Client
    from loky import ProcessPoolExecutor

_T = TypeVar("_T")

CLUSTER_GONE = "the cluster is gone. The rows so far are safe, and the same command resumes"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers(Protocol):
    """Runs functions elsewhere. A future that fails with one of `lost` can be tried again."""

    lost: tuple[type[BaseException], ...]
    attempts: int  # how often a function has been tried when its future fails so

    def count(self) -> int: ...

    def are_compiling(self) -> bool:
        """Whether another process is known to be compiling a kernel."""
        return False

    def submit(self, function: Callable[..., _T], *args: object) -> Future[_T]: ...

    def close(self) -> None: ...


def _follow(parent: int, notices: str) -> None:
    """Leaves Ctrl-C to the campaign, and ends this worker if the campaign is killed.

    While this worker compiles a kernel, it keeps a file in the folder `notices`.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if sys.platform == "win32":  # where a dead parent keeps its number
            import _winapi

            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE
            )
            os._exit(1)
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    def tell() -> None:
        notice = Path(notices, str(os.getpid()))
        told = False
        while True:
            time.sleep(0.5)
            if is_compiling() != told:
                told = not told
                with contextlib.suppress(OSError):
                    notice.touch() if told else notice.unlink()

    threading.Thread(target=watch, daemon=True).start()
    threading.Thread(target=tell, daemon=True).start()


@contextlib.contextmanager
def _deaf() -> Iterator[None]:
    """Workers that start in this block ignore Ctrl-C while they import, before `_follow` runs."""
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class _ThisProcess(Workers):
    """A single worker needs no second process, and its tracebacks stay whole."""

    lost: tuple[type[BaseException], ...] = ()
    attempts = 1

    def count(self) -> int:
        return 1

    def submit(self, function: Callable[..., _T], *args: object) -> Future[_T]:
        future: Future[_T] = Future()
        future.set_result(function(*args))
        return future

    def close(self) -> None:
        forget_decoders()


class _LocalWorkers(Workers):
    lost: tuple[type[BaseException], ...] = (BrokenExecutor,)
    attempts = 1

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: ProcessPoolExecutor | None = None
        self._notices = ""

    def count(self) -> int:
        return self._count

    def are_compiling(self) -> bool:
        return bool(self._notices) and any(Path(self._notices).glob("*"))

    def submit(self, function: Callable[..., _T], *args: object) -> Future[_T]:
        import loky

        while True:
            fresh = self._pool is None
            if self._pool is None:
                self._notices = tempfile.mkdtemp(prefix="tnd-")
                self._pool = loky.ProcessPoolExecutor(
                    self._count, initializer=_follow, initargs=(os.getpid(), self._notices), env=_ONE_THREAD
                )
            try:
                with _deaf() if fresh else contextlib.nullcontext():
                    future: Future[_T] = self._pool.submit(function, *args)
            except BrokenExecutor:  # one dead worker takes its pool with it
                self.close()
            else:
                return future

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None
            shutil.rmtree(self._notices, ignore_errors=True)
            self._notices = ""


@dataclass
class _DeviceWorker:
    device: str
    process: _LocalWorkers
    jobs: list[Future[Any]]


class _DeviceWorkers(Workers):
    """A process for each device. A job goes to the one with the fewest, and is told that device."""

    lost = _LocalWorkers.lost
    attempts = 1

    def __init__(self, devices: list[str]) -> None:
        self._workers = [_DeviceWorker(str(device), _LocalWorkers(1), jobs=[]) for device in devices]

    def count(self) -> int:
        return len(self._workers)

    def are_compiling(self) -> bool:
        return any(worker.process.are_compiling() for worker in self._workers)

    def submit(self, function: Callable[..., _T], *args: object) -> Future[_T]:
        for worker in self._workers:
            worker.jobs = [job for job in worker.jobs if not job.done()]
        idlest = min(self._workers, key=lambda worker: len(worker.jobs))
        future = idlest.process.submit(function, *args, idlest.device)
        idlest.jobs.append(future)
        return future

    def close(self) -> None:
        for worker in self._workers:
            worker.process.close()


class _DaskWorkers(Workers):
    def __init__(self, client: Client | str) -> None:
        try:
            import dask
            import distributed
        except ImportError:
            raise ImportError("a cluster needs Dask: pip install 'tn_decoders[dask]'") from None
        self._owned = isinstance(client, str)
        self._had_workers = True
        if isinstance(client, str):
            if not client.strip():  # Dask would take this as a wish for a cluster of its own
                raise ValueError("the scheduler's address is empty; expected one like tcp://host:8786")
            self._client = distributed.Client(client, set_as_default=False)
        elif isinstance(client, distributed.Client):
            self._client = client
        else:
            raise TypeError(f"client must be a distributed.Client or an address, got {client!r}")
        self.lost: tuple[type[BaseException], ...] = (distributed.KilledWorker,)
        self.attempts = 1 + int(dask.config.get("distributed.scheduler.allowed-failures", 3))
        self._executor = self._client.get_executor(pure=False)

    def count(self) -> int:
        # Asked afresh each time, since a queue's workers come and go.
        with contextlib.suppress(OSError):
            if self._client.status == "running":
                threads = sum(self._client.nthreads().values())
                if not threads and self._had_workers:
                    warnings.warn("the cluster has no workers; waiting for one to join", stacklevel=1)
                self._had_workers = threads > 0
                return max(1, threads)
        raise ChildProcessError(CLUSTER_GONE)

    def submit(self, function: Callable[..., _T], *args: object) -> Future[_T]:
        future: Future[_T] = self._executor.submit(function, *args)
        return future

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        if self._owned:
            self._client.close()


@contextlib.contextmanager
def open_workers(
    workers: int | None, client: Client | str | None, devices: list[str] | None = None
) -> Iterator[Workers]:
    """The workers of `client`, or that many local ones, or one for each core."""
    pool: Workers
    if devices:
        pool = _DeviceWorkers(devices)
    elif client is not None:
        if workers is not None:
            raise ValueError("give a number of local workers or a cluster, not both")
        pool = _DaskWorkers(client)
    else:
        import loky

        cores = loky.cpu_count()
        count = cores if workers is None else whole("workers", workers, 1)
        if count > (limit := max(64, 4 * cores)):
            raise ValueError(f"{count} workers on {cores} cores; at most {limit} are accepted")
        pool = _ThisProcess() if count == 1 else _LocalWorkers(count)
    try:
        yield pool
    finally:
        note_compiling(pool, False)
        pool.close()
