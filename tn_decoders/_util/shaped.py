"""Names for the kinds of array that pass between layers. A docstring or a comment gives each one's shape."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]
Integers: TypeAlias = NDArray[np.integer]
Words: TypeAlias = NDArray[np.uint32]  # bit j of a row is bit j % 32 of its word j // 32
