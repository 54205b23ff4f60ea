"""What every benchmark needs: its flags, a clock, the public data and a Markdown table."""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

T = TypeVar("T")


def parser(description: str | None) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--quick", action="store_true", help="a few seconds on small sizes")
    return flags


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result of `work` and its wall time in seconds, with BLAS held to one thread."""
    with threadpool_limits(1):
        start = time.perf_counter()
        result = work()
        return result, time.perf_counter() - start


def cpu_timed(work: Callable[[], T]) -> tuple[T, float]:
    """The same in processor time, which other jobs on the machine disturb less. For work on one thread."""
    with threadpool_limits(1):
        start = time.process_time()
        result = work()
        return result, time.process_time() - start


def mean_with_error(values: np.ndarray) -> str:
    """A mean and its standard error."""
    return f"{values.mean():.1e} ± {values.std(ddof=1) / len(values) ** 0.5:.0e}"


def data_dir() -> Path:
    folder = os.environ.get("TND_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set TND_DATA to the folder of public data (it holds sycamore/ and circuits/).")
    return Path(folder)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def posterior_error(found: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The total-variation distance of each row."""
    return abs(found - reference).sum(axis=1) / 2


def in_fresh_process(work: Callable[..., T], *args: object) -> tuple[T, float]:
    """The result of `work`, and the peak memory of a new process that ran it, in MiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *args).result()


def _with_peak(work: Callable[..., T], *args: object) -> tuple[T, float]:
    result = work(*args)
    if sys.platform == "linux":  # where getrusage also counts the peak of the parent
        with open("/proc/self/status") as status:
            return result, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
