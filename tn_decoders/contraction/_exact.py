"""Exact contraction of any network along a cotengra path."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ShotNetwork:
    """Many networks of one shape. An index may join any number of tensors."""

    arrays: Sequence[np.ndarray]  # each with a leading axis over the networks, of size 1 if all share it
    inputs: Sequence[tuple[Hashable, ...]]  # the names of each array's other axes
    output: tuple[Hashable, ...] = ()
    log_scale: float | np.ndarray = 0.0  # the log of a factor, for all networks or for each
