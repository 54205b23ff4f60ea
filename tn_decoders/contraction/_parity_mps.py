"""The compiled boundary-MPS sweep over a parity network, with a shot in each lane of a vector.

`_parity_generic.py` is the same algorithm on whole arrays, and the one to read first.

    site[s, left, right]               s is the parity that is still owed
    environment[new, bond, old]        the new boundary, the operator and the old boundary at one cut
    product[s, new, bond, old]         an environment with the next site and operator tensor absorbed
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import kernel, step
from ._parity_algebra import dot, multiply, orthonormalise
from ._parity_lanes import LANES, fma, pointer, splat, sqrt, vectors, where_less
from ._parity_look_ahead import look_ahead
from ._parity_plan import (
    BIT,
    CLOSES,
    FIRST_ENTRY,
    LAST_ENTRY,
    LEFT_BOND,
    NEW_WEIGHT,
    OLD_WEIGHT,
    OPENS,
    RIGHT_BOND,
    Plan,
)

_SMALLEST_NORM = 1e-120  # below this, the squares inside a step have underflowed


class _Work(NamedTuple):
    """Pointers into the workspace, and the shape of the chain."""

    chi: int
    tensors: Any  # 2 chi^2 vectors for each slot
    environments: Any  # `stride` vectors for each cut of the window
    stride: int
    carried: Any  # the environment on the moving side
    partial: Any
    product: Any
    rows: Any
    basis: Any
    weights: Any


def _layout(plan: Plan, chi: int) -> np.ndarray:
    """Where each part of the workspace starts, in vectors, and then its end."""
    environment = chi * chi * int(plan.sites[:, RIGHT_BOND].max(initial=1))
    cuts = int((plan.windows[:, 2] - plan.windows[:, 1]).max(initial=0)) + 1
    site, table = 2 * chi * chi, chi << len(plan.outputs)
    sizes = [
        (plan.width + 1) * site,
        cuts * environment,
        environment,
        max(2 * environment, table),
        max(2 * environment, table),
        site,
        site,
    ]
    return np.cumsum([0, *sizes])


def workspace_bytes(plan: Plan, chi: int) -> int:
    return 8 * LANES * (int(_layout(plan, chi)[-1]) + 2 * len(plan.edge_bits))


def sweep(plan: Plan, syndromes: np.ndarray, chi: int, sketch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values (shots, 2^outputs), with the chain's last output fastest, and the log of each shot's scale."""
    layout = _layout(plan, chi)
    memory, observed = vectors(int(layout[-1])), vectors(syndromes.shape[1] + len(plan.outputs))
    table, norms = vectors(1 << len(plan.outputs)), vectors(len(plan.windows))
    values, log_scale = np.empty((len(syndromes), len(table))), np.empty(len(syndromes))
    for first in range(0, len(syndromes), LANES):
        shots = syndromes[first : first + LANES]
        observed[: shots.shape[1], : len(shots)] = shots.T
        _sweep(plan, observed, look_ahead(plan, shots), sketch, chi, memory, layout, table, norms)
        values[first : first + LANES] = table.T[: len(shots)]
        log_scale[first : first + LANES] = np.log(np.where(norms > _SMALLEST_NORM, norms, np.nan)).sum(
            axis=0
        )[: len(shots)]
    return values, log_scale


@kernel
def _sweep(
    plan: Plan,
    observed: np.ndarray,
    weights: np.ndarray,
    sketch: np.ndarray,
    chi: int,
    memory: np.ndarray,
    layout: np.ndarray,
    table: np.ndarray,
    norms: np.ndarray,
) -> None:
    base = pointer(memory)
    work = _Work(
        chi, base, base + layout[1], layout[3] - layout[2], base + layout[2], base + layout[3],
        base + layout[4], base + layout[5], base + layout[6], pointer(weights),
    )  # fmt: skip
    # Row i of `chain` is the slot of the site at position i and the size of its right bond. The rows
    # past `length` hold the free slots.
    chain = np.ones((plan.width + 1, 2), dtype=np.int64)
    for slot in range(len(chain)):
        chain[slot, 0] = slot
    sizes = np.empty(plan.width + 2, dtype=np.int64)
    base[0], base[1] = splat(1.0), splat(0.0)
    length, centre = np.int64(1), np.int64(0)

    for turn in range(len(plan.windows)):
        first = plan.windows[turn, 0]
        window = plan.sites[plan.windows[turn, 1] : plan.windows[turn, 2]]
        for i in range(len(window)):
            if window[i, OPENS]:
                _open(work, chain, first + i, length, pointer(observed)[window[i, BIT]])
                length += 1
                centre += centre >= first + i
        while centre < first or centre >= first + len(window):
            direction = 1 if centre < first else -1
            _move_centre(work, chain, centre, direction)
            centre += direction

        _sketch_pass(work, plan, window, chain, first, sketch, sizes)
        _forward_pass(work, plan, window, chain, first, sizes)
        bond = _backward_pass(work, plan, window, chain, first, sizes)
        centre = first - 1
        pointer(norms)[turn] = _normalise(work.carried, bond * chain[centre, 1])
        _multiply_into(work, chain, centre, -np.int64(1), bond)
        for i in range(len(window) - 1, -1, -1):
            if window[i, CLOSES]:
                length -= 1
                _move_row(chain, first + i, length)
    _read_outputs(work, chain, length, pointer(table))


@step
def _site(work: _Work, chain: np.ndarray, position: int) -> tuple[Any, int, int]:
    """The tensor at a position, and its left and right bonds."""
    left = chain[position - 1, 1] if position else 1
    return work.tensors + chain[position, 0] * 2 * work.chi * work.chi, left, chain[position, 1]


@step
def _move_row(chain: np.ndarray, source: int, target: int) -> None:
    slot, bond = chain[source, 0], chain[source, 1]
    direction = 1 if target > source else -1
    for i in range(source, target, direction):
        chain[i, 0], chain[i, 1] = chain[i + direction, 0], chain[i + direction, 1]
    chain[target, 0], chain[target, 1] = slot, bond


@step
def _identity(matrix: Any, size: int, diagonal: Any) -> None:
    for k in range(size * size):
        matrix[k] = splat(0.0)
    for k in range(size):
        matrix[k * size + k] = diagonal


@step
def _normalise(values: Any, count: int) -> Any:
    norm = sqrt(dot(values, values, count))
    scale = where_less(splat(0.0), norm, splat(1.0) / norm, splat(0.0))
    for k in range(count):
        values[k] = values[k] * scale
    return norm


@step
def _open(work: _Work, chain: np.ndarray, position: int, length: int, observed: Any) -> None:
    """Inserts a site in the state of its observed value. It is an isometry both ways."""
    _move_row(chain, length, position)
    chain[position, 1] = chain[position - 1, 1]
    site, bond, _ = _site(work, chain, position)
    _identity(site, bond, splat(1.0) - observed)
    _identity(site + bond * bond, bond, observed)


@step
def _strides(left: int, right: int, direction: int) -> tuple[int, int, int, int]:
    """The sizes of a site's near and far bonds for a pass in `direction`, and then their strides."""
    return (left, right, right, 1) if direction > 0 else (right, left, 1, right)


@step
def _store(site: Any, basis: Any, near: int, far: int, direction: int) -> None:
    """Writes basis[far, s, near] as a site."""
    near_stride, far_stride = (far, 1) if direction > 0 else (1, near)
    for j in range(far):
        for s in range(2):
            for i in range(near):
                site[s * near * far + i * near_stride + j * far_stride] = basis[(2 * j + s) * near + i]


@step
def _move_centre(work: _Work, chain: np.ndarray, centre: int, direction: int) -> None:
    """Makes the site at `centre` an isometry, and moves the rest of it into its neighbour."""
    site, left, right = _site(work, chain, centre)
    near, far, near_stride, far_stride = _strides(left, right, direction)
    for j in range(far):
        for s in range(2):
            for i in range(near):
                k = (2 * j + s) * near + i
                work.rows[k] = work.product[k] = site[s * near * far + i * near_stride + j * far_stride]
    bond, one = min(far, 2 * near), np.int64(1)
    orthonormalise(work.basis, work.rows, bond, 2 * near)
    multiply(work.carried, bond, far, 2 * near, work.basis, 2 * near, one, work.product, one, 2 * near)
    _store(site, work.basis, near, bond, direction)
    _multiply_into(work, chain, centre + direction, direction, bond)


@step
def _multiply_into(work: _Work, chain: np.ndarray, position: int, direction: int, bond: int) -> None:
    """Multiplies carried[bond, near] into the near bond of the site at `position`."""
    site, left, right = _site(work, chain, position)
    one = np.int64(1)
    size = bond * (right if direction > 0 else left)
    for s in range(2):
        out, half = work.partial + s * size, site + s * left * right
        if direction > 0:
            multiply(out, bond, right, left, work.carried, left, one, half, right, one)
        else:
            multiply(out, left, bond, right, half, right, one, work.carried, one, right)
    for k in range(2 * size):
        site[k] = work.partial[k]
    chain[position - (direction > 0), 1] = bond


@step
def _absorb(
    work: _Work,
    plan: Plan,
    row: np.ndarray,
    site: Any,
    left: int,
    right: int,
    environment: Any,
    new: int,
    direction: int,
) -> int:
    """product = environment x site x operator. Returns the size of the product's last two axes."""
    near, far, near_stride, far_stride = _strides(left, right, direction)
    bond_in, bond_out = (
        (row[LEFT_BOND], row[RIGHT_BOND]) if direction > 0 else (row[RIGHT_BOND], row[LEFT_BOND])
    )
    touched = row[FIRST_ENTRY] < row[LAST_ENTRY]
    half_in, half_out = new * bond_in * far, new * bond_out * far
    for s in range(2):
        out = (work.partial if touched else work.product) + s * half_in
        multiply(
            out,
            new * bond_in,
            far,
            near,
            environment,
            near,
            np.int64(1),
            site + s * near * far,
            near_stride,
            far_stride,
        )
    if not touched:
        return bond_out * far

    states = 1 if row[CLOSES] else 2
    for k in range(states * half_out):
        work.product[k] = splat(0.0)
    undo, apply = splat(1.0) / work.weights[row[OLD_WEIGHT]], work.weights[row[NEW_WEIGHT]]
    for entry in range(row[FIRST_ENTRY], row[LAST_ENTRY]):
        a, flip, b = (
            plan.entries[entry, 1 - direction],
            plan.entries[entry, 1],
            plan.entries[entry, 1 + direction],
        )
        for s in range(states):
            factor = splat(plan.values[entry]) * (apply if s else splat(1.0))
            if s != flip:
                factor = factor * undo
            source, target = (
                work.partial + ((s ^ flip) * half_in + a * far),
                work.product + (s * half_out + b * far),
            )
            for _ in range(new):
                for k in range(far):
                    target[k] = fma(factor, source[k], target[k])
                source, target = source + bond_in * far, target + bond_out * far
    return bond_out * far


@step
def _copy(target: Any, source: Any, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@step
def _sketch_pass(
    work: _Work,
    plan: Plan,
    window: np.ndarray,
    chain: np.ndarray,
    first: int,
    sketch: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Right environments against chi random product states. `sizes` gets how many each cut can use."""
    chi, cuts = work.chi, len(window)
    sizes[cuts] = chain[first + cuts - 1, 1]
    environment = work.environments + cuts * work.stride
    for q in range(chi):
        for k in range(sizes[cuts]):
            environment[q * sizes[cuts] + k] = splat(sketch[q, k])
    for i in range(cuts - 1, 0, -1):
        site, left, right = _site(work, chain, first + i)
        size = _absorb(work, plan, window[i], site, left, right, environment, chi, -np.int64(1))
        environment = work.environments + i * work.stride
        sizes[i] = min(chi, size, sizes[i + 1] * (1 if window[i, CLOSES] else 2))
        if window[i, CLOSES]:
            _copy(environment, work.product, chi * size)
            continue
        for q in range(chi):
            factor = splat(sketch[q, chi + cuts - 1 - i])
            for k in range(q * size, (q + 1) * size):
                environment[k] = fma(factor, work.product[chi * size + k], work.product[k])


@step
def _project(work: _Work, out: Any, near: int, size: int, ahead: Any, most: int) -> int:
    """Finds the basis of the product as seen from `ahead`, and the next environment in it. Returns its size."""
    bond, one = min(most, 2 * near, size), np.int64(1)
    multiply(work.rows, bond, 2 * near, size, ahead, size, one, work.product, one, size)
    orthonormalise(work.basis, work.rows, bond, 2 * near)
    multiply(out, bond, size, 2 * near, work.basis, 2 * near, one, work.product, size, one)
    return bond


@step
def _forward_pass(
    work: _Work, plan: Plan, window: np.ndarray, chain: np.ndarray, first: int, sizes: np.ndarray
) -> None:
    """Replaces each sketch by the left environment of a first fit, whose bonds go into `sizes`."""
    sizes[0] = chain[first - 1, 1]
    _identity(work.environments, sizes[0], splat(1.0))
    for i in range(len(window) - 1):
        site, left, right = _site(work, chain, first + i)
        environment = work.environments + i * work.stride
        size = _absorb(work, plan, window[i], site, left, right, environment, sizes[i], np.int64(1))
        ahead = environment + work.stride
        if window[i, CLOSES]:
            sizes[i + 1] = sizes[i]
            _copy(ahead, work.product, sizes[i] * size)
        else:
            sizes[i + 1] = _project(work, ahead, sizes[i], size, ahead, sizes[i + 1])


@step
def _backward_pass(
    work: _Work, plan: Plan, window: np.ndarray, chain: np.ndarray, first: int, sizes: np.ndarray
) -> int:
    """Writes the fitted sites as right isometries. What is left over is carried[returned bond, old bond]."""
    bond = chain[first + len(window) - 1, 1]
    _identity(work.carried, bond, splat(1.0))
    for i in range(len(window) - 1, -1, -1):
        site, left, right = _site(work, chain, first + i)
        size = _absorb(work, plan, window[i], site, left, right, work.carried, bond, -np.int64(1))
        chain[first + i, 1] = near = bond
        if window[i, CLOSES]:
            _copy(work.carried, work.product, bond * size)
        else:
            bond = _project(work, work.carried, near, size, work.environments + i * work.stride, sizes[i])
            _store(site, work.basis, near, bond, -np.int64(1))
    return bond


@step
def _read_outputs(work: _Work, chain: np.ndarray, length: int, table: Any) -> None:
    """Multiplies out the final chain from the right, so that its first site varies slowest."""
    source, target, count, one = work.partial, work.product, np.int64(1), np.int64(1)
    source[0] = splat(1.0)
    for position in range(length - 1, -1, -1):
        site, left, right = _site(work, chain, position)
        for s in range(2 if position else 1):
            multiply(
                target + s * count * left,
                count,
                left,
                right,
                source,
                right,
                one,
                site + s * left * right,
                one,
                right,
            )
        source, target, count = target, source, count * (2 if position else 1)
    _copy(table, source, count)
