"""What the array-generic engines need beyond autoray. Nothing here reads a value back from a device."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from autoray import do, infer_backend, to_numpy
from numpy.typing import DTypeLike

from .._util.shaped import Device, DeviceArray

if TYPE_CHECKING:
    import torch

_SHIFT = 8.0


@dataclass(frozen=True)
class Arrays:
    """A backend ("numpy" or "torch"), with its device and its precision ("float64" or "float32")."""

    backend: str = "numpy"
    device: Device | None = None
    precision: str = "float64"

    @property
    def on_gpu(self) -> bool:
        return self.device is not None and not str(self.device).startswith("cpu")

    def put(self, array: np.ndarray) -> DeviceArray:
        """`array` on the device: numbers in our precision, integers as indices."""
        dtypes: dict[str, DTypeLike] = {
            "f": self.precision,
            "c": np.result_type(self.precision, np.complex64),
        }
        array = np.array(array, dtype=dtypes.get(array.dtype.kind, np.int64), order="C")
        if self.backend == "numpy":
            return array
        return do("as_tensor", array, device=self.device, like=self.backend)

    @staticmethod
    def ran_out_of_memory(error: BaseException) -> bool:
        """torch raises a RuntimeError, and on the CPU only its text tells."""
        phrases = "out of memory", "can't allocate memory", "not enough memory"
        return isinstance(error, MemoryError) or any(phrase in str(error).lower() for phrase in phrases)

    def get(self, array: DeviceArray) -> np.ndarray:
        """`array` on the host."""
        return np.asarray(to_numpy(array))


def largest(array: DeviceArray) -> DeviceArray:
    """The largest magnitude in each shot, which is the first axis."""
    flat = array.reshape(array.shape[0], -1)
    if isinstance(flat, np.ndarray) or flat.is_complex():
        return do("amax", abs(flat), 1)
    return flat.amax(1).maximum(-flat.amin(1))  # without a copy of the array


def divided(array: DeviceArray, scale: DeviceArray) -> DeviceArray:
    """array / scale, along the leading axes. Where the scale is zero, so is the array."""
    scale = scale + (scale == 0)
    return array / scale.reshape(*scale.shape, *[1] * (array.ndim - scale.ndim))


def orthonormal(matrices: DeviceArray, rounds: int = 3) -> tuple[DeviceArray, DeviceArray]:
    """Q and the magnitudes on R's diagonal, for (shots, m, n) matrices with m >= n.

    numpy uses LAPACK. torch uses that many `rounds` of Cholesky's form, on every device.
    """
    if infer_backend(matrices) == "numpy":
        q, r = np.linalg.qr(matrices)
        return q, abs(np.einsum("sjj->sj", r))
    return by_cholesky(matrices, rounds)


def by_cholesky(matrices: "torch.Tensor", rounds: int) -> tuple["torch.Tensor", "torch.Tensor"]:
    """Q = A R⁻¹ with R†R = A†A, again and again: a few batched operations, whatever the size.

    The diagonal of A†A is raised by a little more than its rounding error, so that no rank is too low. A
    round therefore lifts a weak direction by at most the root of that share, and a column of zeros stays
    zero. Q Q† is a projector on all but what is still below that after the last round. A failure gives NaN.
    """
    import torch

    precision = torch.finfo(matrices.dtype)
    lengths = 1.0
    lift = 1 + _SHIFT * precision.eps * matrices.shape[2] ** 0.5
    for _ in range(rounds + (precision.bits == 32)):
        gram = matrices.mH @ matrices
        gram.diagonal(dim1=1, dim2=2).mul_(lift).add_(precision.tiny**0.8)
        factor, failed = torch.linalg.cholesky_ex(gram, upper=True)
        matrices = torch.linalg.solve_triangular(factor, matrices, upper=True, left=False)
        lengths = factor.diagonal(dim1=1, dim2=2).real * lengths
    if precision.bits == 32:  # a Newton step takes back the shift, which is no longer negligible
        matrices = torch.baddbmm(matrices, matrices, matrices.mH @ matrices, beta=1.5, alpha=-0.5)
    return matrices.masked_fill_(failed.bool()[:, None, None], torch.nan), lengths


def factorised(matrices: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """Q and Q†A for matrices of any shape, which is what the textbook truncation needs of a QR."""
    if infer_backend(matrices) == "numpy":
        q, r = np.linalg.qr(matrices)
        return q, r
    if matrices.shape[1] < matrices.shape[2]:
        return _identities(matrices), matrices
    basis = householder(matrices)[0]
    return basis, basis.conj().mT @ matrices


def _identities(like: "torch.Tensor") -> "torch.Tensor":
    import torch

    return torch.eye(like.shape[1], dtype=like.dtype, device=like.device).expand(like.shape[0], -1, -1)


def householder(matrices: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """`orthonormal` by batched products alone, since CUDA's QR loops over the batch.

    It gives a full basis at any rank, but takes operations for each column.
    """
    rest = matrices
    reflectors = []
    lengths = []
    for _ in range(matrices.shape[2]):
        peak = largest(rest[:, :, 0])
        v = divided(rest[:, :, :1], peak)  # or its squares could underflow
        norm = _norm(v)
        head = v[:, 0, 0]
        v[:, 0, 0] = head + (divided(head, abs(head)) + (head == 0)) * norm
        reflectors.append(divided(v, _norm(v)))
        lengths.append(peak * norm)
        rest = _reflected(rest[:, :, 1:], reflectors[-1])[:, 1:]

    basis = do("zeros_like", matrices)
    for j, v in reversed(list(enumerate(reflectors))):
        basis[:, j, j] = 1
        basis[:, j:, j:] = _reflected(basis[:, j:, j:], v)
    return basis, do("stack", lengths, 1)


def _norm(columns: DeviceArray) -> DeviceArray:
    return (abs(columns) ** 2).sum((1, 2)) ** 0.5


def _reflected(matrices: DeviceArray, v: DeviceArray) -> DeviceArray:
    return matrices - 2 * v @ (v.conj().mT @ matrices)
