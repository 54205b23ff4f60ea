"""The posterior of every outcome, from the dense sweep forwards and its transpose backwards.

The forward sweep keeps the boundary before each fault. An outcome's weight is its probability times the
overlap of that boundary, shifted by what it flips, with the backward one.
"""

import math
from typing import Any

import numpy as np

from ..._native.jit import kernel, step
from ..._native.vectors import LANES, fma, pointer, splat, swap_lanes, vector_pointer, vectors
from ..._util.shaped import Bits, Floats
from ._dense import _LOG_TINY, _apply, _close, _extremes
from ._dense_plan import APPLY, CLOSE, OPEN, DensePlan


def dense_marginals(plan: DensePlan, syndromes: Bits) -> tuple[Floats, Floats]:
    """(shots, outcomes) posteriors and each shot's log probability, for a network without outputs.

    That log is NaN where the range of float64 was not enough.
    """
    kinds = plan.actions[:, 0]
    open_bits = np.cumsum((kinds == OPEN) * 1 - (kinds == CLOSE))[kinds == APPLY]
    counts = np.maximum((1 << open_bits) // LANES, 1)  # vectors in the boundary at each fault
    # A boundary on the tape is written by one fault and read by the next, and must be large enough for both.
    sizes = np.maximum(np.append(1, counts), np.append(counts, 1))
    starts = np.append(0, sizes.cumsum())
    posteriors = np.zeros((len(syndromes), plan.probabilities.shape[1]))
    logs = np.zeros(len(syndromes))
    tape = vectors(starts[-1])
    first, second = (vectors(counts.max(initial=1)) for _ in range(2))
    pending = np.zeros(len(counts), dtype=np.int64)
    memory = tape, first, second, vectors(1), pending
    _both_ways(plan, np.array(syndromes, order="C"), starts, memory, posteriors, logs)
    return posteriors, logs


@kernel
def _both_ways(plan: DensePlan, syndromes: Any, starts: Any, memory: Any, posteriors: Any, logs: Any) -> None:
    tape, first, second, lanes, pending = memory
    actions = plan.actions
    firsts = plan.first_outcomes
    flat = tape.reshape(-1)
    scratch = lanes.reshape(-1)
    kept = vector_pointer(tape)
    for shot in range(len(syndromes)):
        probabilities = pointer(plan.probabilities[shot % len(plan.probabilities)])
        flat[:LANES] = 0.0
        flat[0] = 1.0
        size = 1
        turn = 0
        scale = 1.0
        flips = 0
        log_scale = 0.0 if plan.shrinkage[0] > _LOG_TINY else np.nan
        for i in range(len(actions)):
            kind, target = actions[i, 0], actions[i, 1]
            if kind == OPEN:
                flat[LANES * starts[turn] + size : LANES * starts[turn] + 2 * size] = 0.0
                flips = flips | size * syndromes[shot, target]
                size = 2 * size
            elif kind == APPLY:
                fault = (
                    probabilities + firsts[target],
                    pointer(plan.masks) + firsts[target],
                    firsts[target + 1] - firsts[target],
                )
                _apply(
                    kept + starts[turn + 1],
                    kept + starts[turn],
                    (size + LANES - 1) // LANES,
                    fault,
                    flips,
                    scale,
                )
                pending[turn] = flips
                turn = turn + 1
                scale = 1.0
                flips = 0
            else:
                size //= 2
                _close(flat[LANES * starts[turn] :], size, target)
                least, most = _extremes(flat[LANES * starts[turn] :], size, scratch)
                if most > 0:
                    log_scale = log_scale + math.log(most * scale)
                    scale = 1 / most
                    log_scale += (
                        0.0 if math.log(least * scale) + plan.shrinkage[i + 1] > _LOG_TINY else np.nan
                    )
        logs[shot] = np.log(flat[LANES * starts[turn]] * scale) + log_scale
        after = first.reshape(-1)
        spare = second.reshape(-1)
        scale = 1.0
        after[:LANES] = 0.0
        after[0] = 1.0
        for i in range(len(actions) - 1, -1, -1):
            kind, target = actions[i, 0], actions[i, 1]
            if kind == OPEN:
                size //= 2
                after[size:LANES] = 0.0
            elif kind == APPLY:
                turn -= 1
                own = posteriors[shot, firsts[target] : firsts[target + 1]]
                fault = probabilities + firsts[target], pointer(plan.masks) + firsts[target], len(own)
                boundaries = vector_pointer(spare), vector_pointer(after), kept + starts[turn]
                _weigh(boundaries, (size + LANES - 1) // LANES, fault, pending[turn], scale, own, scratch)
                after, spare = spare, after
                scale = 1.0
            else:
                most = _extremes(after, size, scratch)[1]
                _reopen(after, size, target)
                size = 2 * size
                scale = 1 / most if most > 0 else 1.0


@step
def _weigh(
    boundaries: Any, count: int, fault: Any, flips: int, scale: float, weights: Any, scratch: Any
) -> None:
    """`_apply` to the backward boundary, which also fills the fault's posteriors."""
    out, after, before = boundaries
    probabilities, masks, outcomes = fault
    for one in range(0, outcomes, 2):
        two = min(one + 1, outcomes - 1)
        p = splat(scale * probabilities[one])
        q = splat(scale * probabilities[two] * (two - one))
        far_p, near_p = divmod(masks[one] ^ flips, LANES)
        far_q, near_q = divmod(masks[two] ^ flips, LANES)
        with_p = with_q = splat(0.0)
        for i in range(count):
            a = p * swap_lanes(after[i ^ far_p], near_p)
            b = q * swap_lanes(after[i ^ far_q], near_q)
            with_p, with_q = fma(a, before[i], with_p), fma(b, before[i], with_q)
            out[i] = out[i] + a + b if one else a + b
        for outcome, overlap in (one, with_p), (two, with_q):
            vector_pointer(scratch)[0] = overlap
            for lane in range(LANES):
                weights[outcome] += scratch[lane]
    total = weights.sum()
    for outcome in range(outcomes):
        weights[outcome] /= total


@step
def _reopen(boundary: Any, size: int, place: int) -> None:
    """The transpose of `_close`."""
    run = 1 << place
    boundary[size : 2 * size] = 0.0
    for start in range(run, size, 2 * run):
        for k in range(start, start + run):
            boundary[np.uint64(k - run + size)] = boundary[np.uint64(k)]
            boundary[np.uint64(k)] = 0.0
