"""Checks the options of a decoder."""

import os

import numpy as np

from .._util.inputs import choose, real, whole
from .._util.shaped import Device
from ..contraction import Backend, Engine
from ._question import Settings


def checked_backend(
    backend: object, device: object, dtype: object, compression: object, memory_limit: object
) -> Backend:
    backend = choose("backend", backend, ("auto", "numba", "numpy", "torch"))
    compression = choose("compression", compression, ("fit", "svd"))
    on_cpu = device is None or str(device).lower() == "cpu"
    if backend == "auto":
        backend = "torch" if not on_cpu else "numpy" if compression == "svd" else "numba"
    if backend != "torch" and not on_cpu:
        raise ValueError(f"device={device!r} needs backend='torch'; {backend!r} runs on the CPU only")
    if backend == "numba" and compression == "svd":
        raise ValueError("compression='svd' needs backend='numpy' or 'torch'; 'numba' has only 'fit'")
    precision = _precision(dtype)
    return Backend(
        name=backend,
        device=_torch_device(device, precision) if backend == "torch" else None,
        dtype=precision,
        compression=compression,
        memory_limit=int(real("memory_limit (in bytes)", memory_limit, low=1024)),
    )


def _precision(dtype: object) -> str:
    """ "float64" or "float32", from a name or from a dtype of numpy or torch."""
    if isinstance(dtype, type) or dtype is None:
        dtype = np.dtype(dtype)
    return choose("dtype", str(dtype).removeprefix("torch."), ("float64", "float32"))


def _torch_device(device: object, precision: str) -> Device:
    try:
        import torch
    except ImportError:
        raise ValueError(
            "backend='torch' needs PyTorch: run `pip install torch`, or install this package's `torch` extra"
        ) from None
    try:
        probe = torch.zeros(1, dtype=getattr(torch, precision), device="cpu" if device is None else device)
        probe.cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        present = ", ".join(["cpu", *(f"cuda:{i}" for i in range(torch.cuda.device_count()))])
        reason = str(error).partition("\n")[0].partition(". ")[0]
        if "float64" in str(error):
            raise ValueError(f"The device {device!r} has no float64: pass dtype='float32'") from None
        raise ValueError(f"torch cannot use device {device!r} ({reason}). Devices here: {present}") from None
    return probe.device


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_chi(chi: object) -> int | str | None:
    if isinstance(chi, str):
        if chi.lower() != "auto":
            raise ValueError(f"chi must be an integer of at least 1, None (exact) or 'auto'; got {chi!r}")
        return "auto"
    return None if chi is None else whole("chi", chi, 1)


def checked_engine(engine: object) -> str | type[Engine]:
    if isinstance(engine, type) and issubclass(engine, Engine):
        return engine
    return choose("engine", engine, ("auto", "mps", "sparse"))


def checked_settings(
    *, chi: object, max_chi: object, max_states: object, engine: object, direction: object, backend: Backend
) -> Settings:
    settings = Settings(
        chi=checked_chi(chi),
        max_chi=None if max_chi is None else whole("max_chi", max_chi, 1),
        max_states=None if max_states is None else whole("max_states", max_states, 1),
        engine=checked_engine(engine),
        direction=choose("direction", direction, ("auto", "columns", "rows", "both", "diagonal")),
        backend=backend,
    )
    if settings.engine == "sparse" and isinstance(settings.chi, int):
        raise ValueError(f"chi={chi} means the MPS; bound the sparse engine with max_states instead")
    if settings.engine == "sparse" and backend.arrays is not None:
        raise ValueError(
            f"engine='sparse' is compiled for the CPU, so it cannot run on backend={backend.name!r}"
        )
    return settings
