"""Exact contraction of any network along a cotengra path."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import opt_einsum
from autoray import do

from .._util.shaped import DeviceArray, Floats
from ._arrays import Arrays, divided, largest
from ._engine import Backend, Cost, ExactEngine, Swept

# The search is skipped where it would take longer than a user waits for a refusal.
MAX_TENSORS = 2000
_HOPELESS = 1e4
# Operands, their transposed copies and the result, in float64, for each entry of the largest tensor.
_BYTES_PER_ENTRY = 48
# Rough rates for one core. Writing an entry includes its transposition and rescaling.
_FLOPS_PER_SECOND = 1e10
_FLOPS_PER_WRITE = 100
_SECONDS_PER_PAIR = 1e-6
_MAX_FLOPS = 1e13  # for one shot


@dataclass(frozen=True)
class ShotNetwork:
    """Many networks of one shape. An index may join any number of tensors."""

    arrays: Sequence[np.ndarray]  # each with a leading axis over the networks, of size 1 if all share it
    inputs: Sequence[tuple[Hashable, ...]]  # the names of each array's other axes
    output: tuple[Hashable, ...] = ()
    log_scale: float | np.ndarray = 0.0  # the log of a factor, for all networks or for each


@dataclass(frozen=True)
class Path:
    """A pairwise order, found once and reused for every batch. Its figures are for one network."""

    pairs: tuple[tuple[int, int], ...]  # each pair's result takes the next free number
    sliced: tuple[Hashable, ...]  # indices summed one value at a time, to save memory
    flops: float
    bytes: float
    bond: int  # that of an MPS which could hold the largest tensor

    @property
    def seconds(self) -> float:
        return self.flops / _FLOPS_PER_SECOND + len(self.pairs) * _SECONDS_PER_PAIR


class _Operand(NamedTuple):
    tensor: DeviceArray
    indices: tuple[Hashable, ...]  # of its axes after the first, which runs over the networks


class PathEngine(ExactEngine):
    """Contracts the networks that `tensors` makes of some shots. `count` of them make up one shot."""

    def __init__(
        self, tensors: Callable[[np.ndarray], ShotNetwork | None], path: Path, count: int, backend: Backend
    ) -> None:
        self._tensors = tensors
        self._path = path
        self._count = count
        self.arrays: Arrays = backend.arrays or Arrays(precision=backend.dtype)

    @classmethod
    def find(
        cls, tensors: Callable[[np.ndarray], ShotNetwork | None], shot: np.ndarray, backend: Backend
    ) -> "PathEngine | None":
        """The engine for shots like this one, if the search finds a path within the limits."""
        network = tensors(shot[None])
        if network is None or not network.arrays:
            return None
        count = max(map(len, network.arrays))
        path = find_path(network, backend.memory_limit / count, _MAX_FLOPS / count)
        return None if path is None else cls(tensors, path, count, backend)

    def cost(self, effort: int) -> Cost:
        path, count = self._path, self._count
        return Cost(flops=count * path.flops, seconds=count * path.seconds, bytes=count * path.bytes)

    def sweep(
        self, shots: np.ndarray, effort: int, second: bool = False, rates: Floats | None = None
    ) -> Swept:
        network = cast(ShotNetwork, self._tensors(shots))  # `find` has seen that there is one
        log_abs = log_values(network, self._path, self.arrays).reshape(len(shots), -1)
        return Swept(log_abs, (log_abs != -np.inf).astype(float))

    def bond(self, effort: int) -> int:
        return self._path.bond


def find_path(network: ShotNetwork, memory_limit: float, max_flops: float) -> Path | None:
    """A path within `memory_limit` bytes, or None if the search finds none below `max_flops`."""
    import cotengra

    if not 2 <= len(network.inputs) <= MAX_TENSORS:
        return None
    sizes = _sizes(network)
    symbols = {index: opt_einsum.get_symbol(number) for number, index in enumerate(sizes)}
    description = (
        [tuple(symbols[index] for index in indices) for indices in network.inputs],
        tuple(symbols[index] for index in network.output),
        {symbols[index]: size for index, size in sizes.items()},
    )
    tree = cotengra.array_contract_tree(*description, optimize="greedy", canonicalize=False)
    if tree.total_flops() > max_flops * _HOPELESS:
        return None
    other = cotengra.RandomGreedyOptimizer(max_repeats=8, seed=0, parallel=False).search(*description)
    tree = min(tree, other, key=lambda candidate: candidate.total_flops())
    max_size = int(memory_limit / _BYTES_PER_ENTRY)
    if tree.total_flops() > max_flops or max_size < 2 * math.prod(sizes[i] for i in network.output):
        return None
    if tree.max_size() > max_size:
        tree = tree.slice(target_size=max_size, allow_outer=False, seed=0)
    flops = float(tree.total_flops()) + _FLOPS_PER_WRITE * float(tree.total_write())
    if flops > max_flops:
        return None
    sliced = tuple(index for index, symbol in symbols.items() if symbol in tree.sliced_inds)
    stored = sum(array[0].nbytes for array in network.arrays)
    pairs = tuple(map(tuple, tree.get_ssa_path()))
    size = int(tree.max_size())
    return Path(pairs, sliced, flops=flops, bytes=size * _BYTES_PER_ENTRY + stored, bond=math.isqrt(size))


def log_values(network: ShotNetwork, path: Path, arrays: Arrays) -> Floats:
    """The log of each network's value, of shape (networks, *output). The tensors must not be negative."""
    count = max(len(array) for array in network.arrays)
    tensors = [arrays.put(np.broadcast_to(array, (count, *array.shape[1:]))) for array in network.arrays]
    sizes = _sizes(network)
    total = np.array(-np.inf)
    for values in itertools.product(*(range(sizes[index]) for index in path.sliced)):
        fixed = dict(zip(path.sliced, values, strict=True))
        operands = []
        for tensor, indices in zip(tensors, network.inputs, strict=True):
            picked = tensor[:, *(fixed.get(index, slice(None)) for index in indices)]
            operands.append(_Operand(picked, tuple(index for index in indices if index not in fixed)))
        value, scales = (arrays.get(x).astype(float) for x in _contract(operands, path, network.output))
        with np.errstate(divide="ignore"):
            total = np.logaddexp(total, np.log(value.T) + np.log(scales).sum(axis=1))
    return (total + network.log_scale).T


def _contract(
    operands: list[_Operand], path: Path, output: tuple[Hashable, ...]
) -> tuple[DeviceArray, DeviceArray]:
    """The value of the operands, and the factors that each shot had taken out on the way."""
    import cotengra

    uses = Counter(itertools.chain(output, *(operand.indices for operand in operands)))
    waiting = dict(enumerate(operands))
    scales = []
    for step, pair in enumerate(path.pairs):
        a, first = waiting.pop(pair[0])
        b, second = waiting.pop(pair[1])
        uses.subtract(first + second)
        names = {index: opt_einsum.get_symbol(i + 1) for i, index in enumerate(dict.fromkeys(first + second))}
        kept = output if step + 1 == len(path.pairs) else tuple(index for index in names if uses[index])
        uses.update(kept)
        terms = ("a" + "".join(names[index] for index in indices) for indices in (first, second, kept))
        product = cotengra.einsum("{},{}->{}".format(*terms), a, b)
        scales.append(largest(product))
        waiting[len(operands) + step] = _Operand(divided(product, scales[-1]), kept)
    _, result = waiting.popitem()
    return result.tensor, do("stack", scales, 1)


def _sizes(network: ShotNetwork) -> dict[Hashable, int]:
    pairs = zip(network.inputs, network.arrays, strict=True)
    return {i: size for indices, array in pairs for i, size in zip(indices, array.shape[1:], strict=True)}
