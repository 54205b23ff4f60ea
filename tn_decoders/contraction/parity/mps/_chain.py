"""The boundary MPS inside the compiled parity sweep, and the moves on it that truncate nothing.

A site is site[s, left, right], where s is the parity that is still owed. Row i of the integer array
`chain` holds the slot of the site at position i and the size of its right bond. Later rows hold free slots.
A `direction` is 1 for left to right, and -1 for right to left.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._native.jit import step
from ...._native.vectors import splat, sqrt, where_less
from ...._util.shaped import Pointer
from ..._lane_algebra import dot, multiply, orthonormalise


class Workspace(NamedTuple):
    """Pointers into the workspace and the plan."""

    chi: int
    tensors: Pointer  # 2 chi^2 vectors for each slot
    environments: Pointer  # `stride` vectors for each cut of the window
    stride: int
    carried: Pointer  # the environment on the moving side
    partial: Pointer
    product: Pointer
    rows: Pointer
    basis: Pointer
    weights: Pointer
    forward_entries: Pointer
    backward_entries: Pointer
    forward_registers: Pointer
    backward_registers: Pointer
    registers: Pointer  # the weights of the operator in hand


@step
def site_at(work: Workspace, chain: np.ndarray, position: int) -> tuple[Any, int, int]:
    """The tensor at a position, and its left and right bonds."""
    left = chain[position - 1, 1] if position else 1
    return work.tensors + chain[position, 0] * 2 * work.chi * work.chi, left, chain[position, 1]


@step
def strides(left: int, right: int, direction: int) -> tuple[int, int, int, int]:
    """The sizes of a site's near and far bonds for a pass in `direction`, and then their strides."""
    return (left, right, right, 1) if direction > 0 else (right, left, 1, right)


@step
def move_row(chain: np.ndarray, source: int, target: int) -> None:
    slot, bond = chain[source, 0], chain[source, 1]
    direction = 1 if target > source else -1
    for i in range(source, target, direction):
        chain[i, 0], chain[i, 1] = chain[i + direction, 0], chain[i + direction, 1]
    chain[target, 0], chain[target, 1] = slot, bond


@step
def copy(target: Any, source: Any, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@step
def identity(matrix: Any, size: int, diagonal: Any) -> None:
    for k in range(size * size):
        matrix[k] = splat(0.0)
    for k in range(size):
        matrix[k * size + k] = diagonal


@step
def open_site(work: Workspace, chain: np.ndarray, position: int, length: int, observed: Any) -> None:
    """Inserts a site in the state of its observed value. It is an isometry both ways."""
    move_row(chain, length, position)
    chain[position, 1] = chain[position - 1, 1]
    site, bond, _ = site_at(work, chain, position)
    identity(site, bond, splat(1.0) - observed)
    identity(site + bond * bond, bond, observed)


@step
def unweight(work: Workspace, chain: np.ndarray, position: int, weight: Any) -> None:
    site, left, right = site_at(work, chain, position)
    factor = splat(1.0) / weight
    for k in range(left * right, 2 * left * right):
        site[k] = site[k] * factor


@step
def store_site(site: Any, basis: Any, near: int, far: int, direction: int) -> None:
    """Writes basis[far, s, near] as a site."""
    near_stride, far_stride = (far, 1) if direction > 0 else (1, near)
    for j in range(far):
        for s in range(2):
            for i in range(near):
                site[s * near * far + i * near_stride + j * far_stride] = basis[(2 * j + s) * near + i]


@step
def move_centre(work: Workspace, chain: np.ndarray, centre: int, direction: int) -> None:
    """Makes the site at `centre` an isometry, and moves the rest of it into its neighbour."""
    site, left, right = site_at(work, chain, centre)
    near, far, near_stride, far_stride = strides(left, right, direction)
    for j in range(far):
        for s in range(2):
            for i in range(near):
                k = (2 * j + s) * near + i
                work.rows[k] = work.product[k] = site[s * near * far + i * near_stride + j * far_stride]
    bond = min(far, 2 * near)
    orthonormalise(work.basis, work.rows, bond, 2 * near)
    multiply(work.carried, bond, far, 2 * near, work.basis, 2 * near, 1, work.product, 1, 2 * near)
    store_site(site, work.basis, near, bond, direction)
    multiply_into(work, chain, centre + direction, direction, bond)


@step
def multiply_into(work: Workspace, chain: np.ndarray, position: int, direction: int, bond: int) -> None:
    """Multiplies carried[bond, near] into the near bond of the site at `position`."""
    site, left, right = site_at(work, chain, position)
    size = bond * (right if direction > 0 else left)
    for s in range(2):
        out = work.partial + s * size
        half = site + s * left * right
        if direction > 0:
            multiply(out, bond, right, left, work.carried, left, 1, half, right, 1)
        else:
            multiply(out, left, bond, right, half, right, 1, work.carried, 1, right)
    for k in range(2 * size):
        site[k] = work.partial[k]
    chain[position - (direction > 0), 1] = bond


@step
def normalise(values: Any, count: int) -> Any:
    norm = sqrt(dot(values, values, count))
    scale = where_less(splat(0.0), norm, splat(1.0) / norm, splat(0.0))
    for k in range(count):
        values[k] = values[k] * scale
    return norm


@step
def read_outputs(work: Workspace, chain: np.ndarray, length: int, table: Any) -> None:
    """Multiplies out the final chain from the right, so that its first site varies slowest."""
    source = work.partial
    target = work.product
    count = 1
    source[0] = splat(1.0)
    for position in range(length - 1, -1, -1):
        site, left, right = site_at(work, chain, position)
        for s in range(2 if position else 1):
            multiply(
                target + s * count * left,
                count,
                left,
                right,
                source,
                right,
                1,
                site + s * left * right,
                1,
                right,
            )
        source, target = target, source
        count *= 2 if position else 1
    copy(table, source, count)
