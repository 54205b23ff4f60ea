"""Names for the kinds of array that pass between layers. A docstring or a comment gives each one's shape."""

from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:  # scipy is slow to import, and torch is optional
    import torch
    from scipy import sparse

Bits: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]
Numbers: TypeAlias = np.ndarray  # real where the noise allows it, and otherwise complex
Integers: TypeAlias = NDArray[np.integer]
Paulis: TypeAlias = NDArray[np.uint8]  # as in stim: 0 = I, 1 = X, 2 = Y, 3 = Z
Words: TypeAlias = NDArray[np.uint32]  # bit j of a row is bit j % 32 of its word j // 32

# `Union` takes the names of classes that are not imported at run time, and `|` does not.
SparseMatrix: TypeAlias = Union["sparse.sparray", "sparse.spmatrix"]
Matrix: TypeAlias = ArrayLike | SparseMatrix  # as a user may give it: nested lists, dense or sparse

# What the array-generic engines compute with. All the arrays of one sweep belong to one library.
DeviceArray: TypeAlias = Union[np.ndarray, "torch.Tensor"]
Device: TypeAlias = Union[str, "torch.device"]


class Pointer(Protocol):
    """An address inside a compiled kernel. Its entries are numbers, or vectors with a shot in each lane."""

    def __getitem__(self, offset: int) -> Any: ...

    def __setitem__(self, offset: int, entry: Any) -> None: ...

    def __add__(self, offset: int) -> Self: ...
