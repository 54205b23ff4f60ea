"""The exact sweep over a parity network, with the whole boundary as one vector.

Each open bit is one bit of the vector's index: the parity that the remaining faults must still supply.
A bit opens at the top of the index. When one closes, the entries in which it is 0 are kept and the top
bit takes its place. All terms are non-negative, so small values keep their digits and zeros are exact.
"""

import math
from functools import partial, reduce
from typing import Any

import numpy as np
from autoray import do

from ..._native.jit import kernel, step
from ..._native.vectors import LANES, fma, pointer, splat, swap_lanes, vector_pointer, vectors, where_less
from ..._util.shaped import Bits, DeviceArray, Floats
from .._arrays import Arrays
from ._dense_plan import APPLY, OPEN, DensePlan

_LOG_TINY = -690.0  # just above the log of the smallest double


def dense_sweep(plan: DensePlan, syndromes: Bits) -> Floats:
    """Log values (shots, 2^outputs), with the last of `plan.outputs` fastest."""
    size = max(1 << plan.width, LANES) // LANES
    logs = np.empty((len(syndromes), 1 << len(plan.outputs)))
    in_range = np.empty(len(syndromes), dtype=bool)
    _sweep(plan, np.array(syndromes, order="C"), vectors(size), vectors(size), logs, in_range)
    redo = np.flatnonzero(~in_range)
    batch = max(1, (1 << 20) >> plan.width)
    for first in range(0, len(redo), batch):
        shots = redo[first : first + batch]
        own = plan._replace(probabilities=plan.probabilities[shots % len(plan.probabilities)])
        logs[shots] = generic_dense_sweep(own, syndromes[shots], Arrays())
    return logs


def generic_dense_sweep(plan: DensePlan, syndromes: Bits, arrays: Arrays) -> DeviceArray:
    """`dense_sweep` on a device, where the result stays. It works in logs, so nothing underflows."""
    shots = len(syndromes)
    with np.errstate(divide="ignore"):
        observed = np.pad(syndromes, ((0, 0), (0, len(plan.outputs)))).astype(int)
        states = arrays.put(np.log(np.eye(2))[observed])
        log_p = arrays.put(np.log(plan.probabilities))
    index = arrays.put(np.arange(1 << plan.width))
    masks = plan.masks.tolist()
    firsts = plan.first_outcomes.tolist()
    boundary = arrays.put(np.zeros((shots, 1)))
    log_scale = arrays.put(np.zeros((shots, 1)))
    for kind, target in plan.actions.tolist():
        size = boundary.shape[1]
        if kind == OPEN:
            boundary = (states[:, target, :, None] + boundary[:, None]).reshape(shots, 2 * size)
        elif kind == APPLY:
            outcomes = range(firsts[target], firsts[target + 1])
            terms = (
                boundary[:, index[:size] ^ masks[outcome]] + log_p[:, outcome, None] for outcome in outcomes
            )
            boundary = reduce(partial(do, "logaddexp"), terms)
        else:
            top = size // 2
            kept = index[:top]
            has_target = (kept >> target) & 1
            boundary = boundary[:, kept ^ (has_target * ((1 << target) | top))]
            peak = do("nan_to_num", do("amax", boundary, 1)[:, None], neginf=0.0)
            boundary = boundary - peak
            log_scale = log_scale + peak
    return boundary + log_scale


@kernel
def _sweep(
    plan: DensePlan,
    syndromes: Bits,
    first: np.ndarray,
    second: np.ndarray,
    logs: np.ndarray,
    in_range: Bits,
) -> None:
    """One shot at a time. Here a vector's lanes are the lowest bits of the index."""
    actions = plan.actions
    firsts = plan.first_outcomes
    shrinkage = plan.shrinkage
    for shot in range(len(syndromes)):
        probabilities = pointer(plan.probabilities[shot % len(plan.probabilities)])
        boundary, spare = first.reshape(-1), second.reshape(-1)
        boundary[:LANES] = 0.0
        boundary[0] = 1.0
        size = 1
        log_scale = 0.0
        scale = 1.0
        flips = 0
        in_range[shot] = shrinkage[0] > _LOG_TINY
        for i in range(len(actions)):
            kind, target = actions[i, 0], actions[i, 1]
            if kind == OPEN:
                boundary[size : 2 * size] = 0.0
                if target < syndromes.shape[1] and syndromes[shot, target]:
                    flips |= size
                size *= 2
            elif kind == APPLY:
                count = (size + LANES - 1) // LANES
                first_outcome = firsts[target]
                outcomes = firsts[target + 1] - firsts[target]
                fault = probabilities + first_outcome, pointer(plan.masks) + first_outcome, outcomes
                _apply(vector_pointer(spare), vector_pointer(boundary), count, fault, flips, scale)
                boundary, spare = spare, boundary
                scale = 1.0
                flips = 0
            else:
                size //= 2
                _close(boundary, size, target)
                least, most = _extremes(boundary, size, spare)
                if most > 0:
                    log_scale += math.log(most * scale)
                    scale = 1 / most  # applied with the next fault
                    in_range[shot] &= math.log(least * scale) + shrinkage[i + 1] > _LOG_TINY
        for k in range(size):
            logs[shot, k] = np.log(boundary[k] * scale) + log_scale


@step
def _apply(out: Any, boundary: Any, count: int, fault: Any, flips: int, scale: float) -> None:
    """out[i] = scale * the sum over outcomes of probability * boundary[i ^ mask ^ flips]."""
    probabilities, masks, outcomes = fault
    for one in range(0, outcomes, 2):
        two = min(one + 1, outcomes - 1)
        p = splat(scale * probabilities[one])
        q = splat(scale * probabilities[two] * (two - one))
        far_p, near_p = divmod(masks[one] ^ flips, LANES)
        far_q, near_q = divmod(masks[two] ^ flips, LANES)
        for i in range(count):
            total = fma(
                p, swap_lanes(boundary[i ^ far_p], near_p), q * swap_lanes(boundary[i ^ far_q], near_q)
            )
            out[i] = out[i] + total if one else total


@step
def _close(boundary: np.ndarray, size: int, place: int) -> None:
    """Keeps the `size` entries whose bit `place` is 0, and moves the top bit there."""
    run = 1 << place
    for start in range(run, size, 2 * run):
        for k in range(start, start + run):
            boundary[np.uint64(k)] = boundary[np.uint64(k - run + size)]
    boundary[size:LANES] = 0.0


@step
def _extremes(boundary: np.ndarray, size: int, scratch: np.ndarray) -> tuple[float, float]:
    """The least positive entry and the largest."""
    least = splat(np.inf)
    most = splat(0.0)
    zero = splat(0.0)
    for i in range((size + LANES - 1) // LANES):
        entry = vector_pointer(boundary)[i]
        most = where_less(most, entry, entry, most)
        entry = where_less(zero, entry, entry, splat(np.inf))
        least = where_less(entry, least, entry, least)
    vector_pointer(scratch)[0] = least
    smallest = scratch[:LANES].min()
    vector_pointer(scratch)[0] = most
    return smallest, scratch[:LANES].max()
