"""A grid as a quimb network, for users to draw or to contract by other means."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._util.shaped import Integers, Numbers
from ..contraction.grid._grid import Grid

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork2D


def quimb_network(grid: Grid, variants: Integers, factors: Numbers, log_scale: float) -> "TensorNetwork2D":
    """A `TensorNetwork2D` for (entries, rows, columns) variants that differ only on the last row or column.

    Several entries share an open index, "class", which a copy tensor hands along those two edges. Each
    entry is multiplied by its factor, and all by exp(log_scale).
    """
    import quimb.tensor as qtn

    entries, height, width = variants.shape
    edge = [(r, width - 1) for r in range(height)] + [(height - 1, c) for c in range(width - 2, -1, -1)]
    steps = {place: step for step, place in enumerate(edge)} if entries > 1 else {}
    tensors = []
    for c, column in enumerate(grid.columns):
        for r, site in enumerate(column):
            indices = [f"v{r - 1},{c}", f"v{r},{c}", f"h{r},{c - 1}", f"h{r},{c}"]
            inside = r > 0, r < height - 1, c > 0, c < width - 1
            without_rim = (slice(None) if keep else 0 for keep in inside)
            data = site.dense()[variants[:, r, c]][:, *without_rim]
            indices = [index for index, keep in zip(indices, inside, strict=True) if keep]
            if (r, c) == edge[0]:
                data = (data.T * factors).T
            step = steps.get((r, c))
            if step is None:
                data = data[0]
            else:
                indices.insert(0, f"class{step}" if step else "class")
                if step + 1 < len(edge):
                    data = np.einsum("ij,j...->ij...", np.eye(entries), data)
                    indices.insert(0, f"class{step + 1}")
            tags = f"I{r},{c}", f"X{r}", f"Y{c}"
            tensors.append(qtn.Tensor(data * math.exp(log_scale / (height * width)), indices, tags))
    names = {"site_tag_id": "I{},{}", "x_tag_id": "X{}", "y_tag_id": "Y{}"}
    return qtn.TensorNetwork(tensors).view_as_(qtn.TensorNetwork2D, Lx=height, Ly=width, **names)
