"""What the array-generic engines need beyond autoray. Nothing here reads a value back from a device."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from autoray import do, infer_backend, to_numpy


@dataclass(frozen=True)
class Arrays:
    """A backend ("numpy" or "torch"), with its device and its precision ("float64" or "float32")."""

    backend: str = "numpy"
    device: Any = None
    precision: str = "float64"

    def put(self, array: np.ndarray) -> Any:
        """`array` on the device: numbers in our precision, integers as indices."""
        dtype: Any = {"f": self.precision, "c": np.result_type(self.precision, np.complex64)}
        array = np.array(array, dtype=dtype.get(array.dtype.kind, np.int64), order="C")
        if self.backend == "numpy":
            return array
        return do("as_tensor", array, device=self.device, like=self.backend)

    def get(self, array: Any) -> np.ndarray:
        """`array` on the host."""
        return np.asarray(to_numpy(array))


def largest(array: Any) -> Any:
    """The largest magnitude in each shot, which is the first axis."""
    return do("amax", abs(array).reshape(array.shape[0], -1), 1)


def divided(array: Any, scale: Any) -> Any:
    """array / scale, along the leading axes. Where the scale is zero, so is the array."""
    scale = scale + (scale == 0)
    return array / scale.reshape(*scale.shape, *[1] * (array.ndim - scale.ndim))


def orthonormal(matrices: Any) -> tuple[Any, Any]:
    """Q and the magnitudes on R's diagonal, for (shots, m, n) matrices with m >= n."""
    if infer_backend(matrices) == "numpy" or matrices.device.type == "cpu":
        q, r = do("linalg.qr", matrices)
        return q, abs(do("einsum", "sjj->sj", r))
    return gram_schmidt(matrices)


def gram_schmidt(matrices: Any) -> tuple[Any, Any]:
    """`orthonormal` by matrix products alone, since CUDA's QR loops over the batch.

    A column that depends on the earlier ones comes out as zeros.
    """
    basis, lengths = matrices[:, :, :0], []
    for j in range(matrices.shape[2]):
        column, length = matrices[:, :, j : j + 1], 1
        for _ in range(3):
            column = column - basis @ (basis.conj().mT @ column)
            peak = largest(column)
            column = divided(column, peak)  # or its squares could underflow
            norm = (abs(column) ** 2).sum((1, 2)) ** 0.5
            column, kept = divided(column, norm), peak * norm
            length = length * kept
        basis = do("concatenate", [basis, column * (kept > 0.5)[:, None, None]], 2)
        lengths.append(length)
    return basis, do("stack", lengths, 1)
