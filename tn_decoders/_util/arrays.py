"""Arrays and sparse matrices in files. The content says which format it is, whatever the name."""

import io
import os
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .matrix_text import from_lines
from .shaped import SparseMatrix
from .tables import read_lines

MAX_TEXT_BYTES = 256 << 20
_MAX_UNPACKED_BYTES = 4 << 30
_DAMAGED = ValueError, SyntaxError, EOFError, KeyError, TypeError, OverflowError, zipfile.BadZipFile


def read_array(path: str | os.PathLike[str]) -> np.ndarray | SparseMatrix:
    """An array or a sparse matrix, as numpy or scipy saved it or as text. A .npy file is mapped, not read."""
    name, ending = os.fspath(path), Path(path).suffix.lower()
    with open(path, "rb") as file:
        start = file.read(len(np.lib.format.MAGIC_PREFIX))
    read: Callable[[str], np.ndarray | SparseMatrix]
    if start == np.lib.format.MAGIC_PREFIX or ending == ".npy":
        read, kind = _mapped, "an array saved by numpy.save"
    elif ending == ".npz" or (start.startswith(b"PK\x03\x04") and ending not in (".xlsx", ".ods")):
        read, kind = _zipped, "a matrix saved by scipy.sparse.save_npz or numpy.savez"
    else:
        lines = read_lines(path, MAX_TEXT_BYTES, "a matrix in text")
        if ending != ".mtx" and not lines[0].lower().startswith("%%matrixmarket"):
            return from_lines(lines, name)
        read, kind = (lambda _: _matrix_market(lines)), "a Matrix Market file"
    try:
        return read(name)
    except _DAMAGED as error:
        raise ValueError(f"{name} is not {kind}: {error}") from None


def _mapped(name: str) -> np.ndarray:
    return np.lib.format.open_memmap(name, mode="r")


def _zipped(name: str) -> np.ndarray | SparseMatrix:
    from scipy import sparse

    with zipfile.ZipFile(name) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to {size:,} bytes, and the limit is {_MAX_UNPACKED_BYTES:,}")
    with np.load(name) as arrays:
        if len(arrays.files) == 1:
            return arrays[arrays.files[0]]
        if "format" not in arrays.files:
            raise ValueError(f"it holds the arrays {', '.join(arrays.files[:8])}; save each in its own file")
    return sparse.load_npz(name)


def _matrix_market(lines: list[str]) -> np.ndarray | SparseMatrix:
    from scipy.io import mminfo, mmread

    data = "".join(line.strip() + "\n" for line in lines if line.strip()).encode()
    entries = mminfo(io.BytesIO(data))[2]
    if entries > 2 * len(lines):  # a symmetric matrix lists half
        raise ValueError(f"it declares {entries:,} entries in {len(lines):,} lines")
    return mmread(io.BytesIO(data), spmatrix=False)
