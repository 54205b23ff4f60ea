"""What the engines for a parity network share."""

import numpy as np

from ..._util.once import Once
from ..._util.shaped import Floats, Integers
from .._engine import Backend, Engine
from ._network import ParityNetwork


class ParityEngine(Engine):
    """Entries are the 2^outputs values of the outputs. Plans are made when first needed, and then kept."""

    def __init__(self, network: ParityNetwork, backend: Backend) -> None:
        self._network = network
        self._backend = backend
        self.arrays = backend.arrays
        self._once = Once()

    def _batches(self, shots: int, effort: int) -> list[slice]:
        """As many shots at a time as the memory limit allows."""
        size = max(1, int(self._backend.memory_limit / self.cost(effort).bytes))
        return [slice(first, first + size) for first in range(0, shots, size)]


def by_output(table: Floats, outputs: Integers) -> Floats:
    """`table`, whose column has `outputs` as its bits from the top down, with bit j for output j."""
    axes = 1 + np.argsort(outputs)[::-1]
    return table.reshape(len(table), *[2] * len(outputs)).transpose(0, *axes).reshape(table.shape)
