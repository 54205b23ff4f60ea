"""The compiled fit of an operator times a window of the boundary. `_generic._fit` is its twin.

    environment[new, bond, old]        the new boundary, the operator and the old boundary at one cut
    product[s, new, bond, old]         an environment with the next site and operator tensor absorbed

`window` holds the plan's rows for the sites from position `first` on.
"""

from typing import Any

import numpy as np

from ...._native.jit import step
from ...._native.vectors import fma, pointer, splat
from ...._util.shaped import Floats
from ..._lane_algebra import add_scaled, multiply, orthonormalise
from ._chain import Workspace, copy, identity, site_at, store_site, strides
from ._plan import CLOSES, FIRST_ENTRY, LAST_ENTRY, LEFT_BOND, NEW_WEIGHT, RIGHT_BOND


@step
def sketch_pass(
    work: Workspace,
    window: np.ndarray,
    chain: np.ndarray,
    first: int,
    sketch: Floats,
    sizes: np.ndarray,
) -> None:
    """Right environments against chi random product states. `sizes` gets how many each cut can use."""
    chi = work.chi
    cuts = len(window)
    sizes[cuts] = chain[first + cuts - 1, 1]
    environment = work.environments + cuts * work.stride
    for q in range(chi):
        for k in range(sizes[cuts]):
            environment[q * sizes[cuts] + k] = splat(sketch[q, k])
    for i in range(cuts - 1, 0, -1):
        site, left, right = site_at(work, chain, first + i)
        size = _absorb(work, pointer(window[i]), site, left, right, environment, chi, -1)
        environment = work.environments + i * work.stride
        sizes[i] = min(chi, size, sizes[i + 1] * (1 if window[i, CLOSES] else 2))
        if window[i, CLOSES]:
            copy(environment, work.product, chi * size)
            continue
        for q in range(chi):
            factor = splat(sketch[q, chi + cuts - 1 - i])
            for k in range(q * size, (q + 1) * size):
                environment[k] = fma(factor, work.product[chi * size + k], work.product[k])


@step
def forward_pass(
    work: Workspace, window: np.ndarray, chain: np.ndarray, first: int, sizes: np.ndarray
) -> None:
    """Replaces each sketch by the left environment of a first fit, whose bonds go into `sizes`."""
    sizes[0] = chain[first - 1, 1]
    identity(work.environments, sizes[0], splat(1.0))
    for i in range(len(window) - 1):
        site, left, right = site_at(work, chain, first + i)
        environment = work.environments + i * work.stride
        size = _absorb(work, pointer(window[i]), site, left, right, environment, sizes[i], 1)
        ahead = environment + work.stride
        if window[i, CLOSES]:
            sizes[i + 1] = sizes[i]
            copy(ahead, work.product, sizes[i] * size)
        else:
            sizes[i + 1] = _project(work, ahead, sizes[i], size, ahead, sizes[i + 1])


@step
def backward_pass(
    work: Workspace, window: np.ndarray, chain: np.ndarray, first: int, sizes: np.ndarray
) -> int:
    """Writes the fitted sites as right isometries. What is left over is carried[returned bond, old bond]."""
    bond = chain[first + len(window) - 1, 1]
    identity(work.carried, bond, splat(1.0))
    for i in range(len(window) - 1, -1, -1):
        site, left, right = site_at(work, chain, first + i)
        size = _absorb(work, pointer(window[i]), site, left, right, work.carried, bond, -1)
        chain[first + i, 1] = near = bond
        if window[i, CLOSES]:
            copy(work.carried, work.product, bond * size)
        else:
            bond = _project(work, work.carried, near, size, work.environments + i * work.stride, sizes[i])
            store_site(site, work.basis, near, bond, -1)
    return bond


@step
def _project(work: Workspace, out: Any, near: int, size: int, ahead: Any, most: int) -> int:
    """Finds the product's basis as seen from `ahead`, and the next environment. Returns the new bond."""
    bond = min(most, 2 * near, size)
    multiply(work.rows, bond, 2 * near, size, ahead, size, 1, work.product, 1, size)
    orthonormalise(work.basis, work.rows, bond, 2 * near)
    multiply(out, bond, size, 2 * near, work.basis, 2 * near, 1, work.product, size, 1)
    return bond


@step
def _absorb(
    work: Workspace, row: Any, site: Any, left: int, right: int, environment: Any, new: int, direction: int
) -> int:
    """product = environment x site x operator. Returns the size of the product's last two axes."""
    near, far, near_stride, far_stride = strides(left, right, direction)
    bond_in, bond_out, _, _ = strides(row[LEFT_BOND], row[RIGHT_BOND], direction)
    touched = row[FIRST_ENTRY] < row[LAST_ENTRY]
    for s in range(2):
        out = (work.partial if touched else work.product) + s * new * bond_in * far
        half = site + s * near * far
        multiply(out, new * bond_in, far, near, environment, near, 1, half, near_stride, far_stride)
    if touched:
        _apply_operator(work, row, new, far, bond_in, bond_out, direction)
    return bond_out * far


@step
def _apply_operator(
    work: Workspace, row: Any, new: int, far: int, bond_in: int, bond_out: int, direction: int
) -> None:
    """product[s, i, b, j] = weight[s] * the sum over entries of W[a, flip, b] partial[s ^ flip, i, a, j].

    Each 2 x 2 block of (i, j) is summed in registers. At an odd edge both halves of a block are the same.
    """
    entries = work.forward_entries if direction > 0 else work.backward_entries
    numbers = work.forward_registers if direction > 0 else work.backward_registers
    half_in, half_out = new * bond_in * far, new * bond_out * far
    zero = splat(0.0)
    weight = work.weights[row[NEW_WEIGHT]]
    end = row[FIRST_ENTRY]
    for b in range(bond_out):
        begin = end
        while end < row[LAST_ENTRY] and entries[3 * end + 2] == b:
            end += 1
        for i in range(0, new, 2):
            down = min(1, new - 1 - i) * far
            for j in range(0, far, 2):
                across = min(1, far - 1 - j)
                even = odd = (zero, zero, zero, zero)
                for entry in range(begin, end):
                    a = entries[3 * entry]
                    flip = entries[3 * entry + 1]
                    value = work.registers[numbers[entry]]
                    source = work.partial + ((i * bond_in + a) * far + j)
                    even = add_scaled(even, value, _block(source + flip * half_in, across, down * bond_in))
                    odd = add_scaled(
                        odd, value, _block(source + (1 - flip) * half_in, across, down * bond_in)
                    )
                target = work.product + ((i * bond_out + b) * far + j)
                _put_block(target, across, down * bond_out, even)
                _put_block(
                    target + half_out,
                    across,
                    down * bond_out,
                    add_scaled((zero, zero, zero, zero), weight, odd),
                )


@step
def _block(corner: Any, across: int, down: int) -> Any:
    return corner[0], corner[across], corner[down], corner[down + across]


@step
def _put_block(corner: Any, across: int, down: int, block: Any) -> None:
    corner[0], corner[across], corner[down], corner[down + across] = block
