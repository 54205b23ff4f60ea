"""How kernels are compiled: without the GIL, cached on disk, and with a notice on the first run."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

# No "nnan" or "ninf": kernels must still see a NaN to flag it.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls. numba caches in the user's folder if ours is read-only."""
    # numba's cache watches only a kernel's own file, and would keep old code after a change to its steps.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder at all can be written
        return numba.njit(**_OPTIONS)(function)


@cache
def _digest(folder: Path) -> str:
    """Of all the source that a kernel in `folder` can call."""
    sources = sorted({*folder.glob("*.py"), *Path(__file__).with_name("contraction").glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def step(function: Callable[..., Any]) -> Any:
    """Marks a function that only kernels call. It is cached as a part of them.

    Unlike `njit`, this does not compile it again for every constant that it is called with.
    """
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Notice(event.Listener):
    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__.startswith("tn_decoders."):
            self.given = True
            print("tn_decoders: compiling kernels; later runs load them from disk.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Nothing to say."""


event.register("numba:compile", _Notice())
