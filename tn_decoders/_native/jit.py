"""How kernels are compiled: without the GIL, cached on disk, and with a notice on the first run."""

import ast
import contextlib
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from .vectors import FEATURES

# No "nnan" or "ninf": kernels must still see a NaN to flag it.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls. numba caches in the user's folder if ours is read-only."""
    if numba.config.DISABLE_JIT:
        return _refuse
    # numba's cache watches only a kernel's own file, and would keep old code after a change to its steps.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)))
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder at all can be written
        compiled._cache = _ForgivingCache(function)
    return compiled


def _refuse(*_: Any) -> None:
    raise ValueError(
        "NUMBA_DISABLE_JIT is set, but these kernels use vector instructions that Python cannot run: unset it"
    )


class _ForgivingCache(FunctionCache):
    """A full disk, or a file that is empty or half written, costs a compilation and not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)


@cache
def _digest(path: Path) -> str:
    """Of the processor, and of all the source that a kernel in `path` can call."""
    found, waiting = set(), [path]
    while waiting:
        if (source := waiting.pop()) not in found:
            found.add(source)
            waiting += _imports(source)
    processor = f"{numba.config.CPU_NAME or binding.get_host_cpu_name()} {FEATURES}".encode()
    return hashlib.sha256(processor + b"".join(source.read_bytes() for source in sorted(found))).hexdigest()[
        :8
    ]


@cache
def _imports(path: Path) -> list[Path]:
    """The files that `path` imports relatively, at its top level."""
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            names += [base, base / "__init__", *(base / alias.name for alias in node.names)]
    return [file for name in names if (file := name.with_suffix(".py")).is_file()]


def step(function: Callable[..., Any]) -> Any:
    """Marks a function that only kernels call. It is cached as a part of them.

    Unlike `njit`, this does not compile it again for every constant that it is called with.
    """
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `step` that is too short to be worth a call, or whose arguments are too many."""
    return register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


class _Notice(event.Listener):
    """numba tells it of every compilation in the process, those of the user's own code too."""

    given = False

    def on_start(self, compilation: event.Event) -> None:
        if not _is_ours(compilation):
            return
        _tell_progress(compilation, True)
        if not self.given:
            self.given = True
            print("tn_decoders: compiling kernels; later runs load them from disk.", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            _tell_progress(compilation, False)


def _tell_progress(compilation: event.Event, is_compiling: bool) -> None:
    from .._util.progress import note_compiling  # at the top, it would enter the digest of every kernel

    note_compiling(compilation.data["dispatcher"], is_compiling)


def _is_ours(compilation: event.Event) -> bool:
    """A function that numba generates, as for a `jitclass`, belongs to no module."""
    function = getattr((compilation.data or {}).get("dispatcher"), "py_func", None)
    return str(getattr(function, "__module__", None)).startswith("tn_decoders.")


event.register("numba:compile", _Notice())
