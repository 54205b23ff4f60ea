"""The time-ordered sweep in plain Python, with nothing cut. It is the specification of `_kernel.py`."""

from collections import defaultdict

import numpy as np

from ._program import BOTH, Program, Step


def sweep(program: Program, fired: np.ndarray, symbols: np.ndarray) -> dict[int, complex]:
    """The value of each key at the end, for one shot's detection events and symbols."""
    states: dict[int, complex] = {0: 1}
    for step in program.steps:
        op = step.op_for(symbols)
        children: dict[int, complex] = defaultdict(complex)
        for key, value in states.items():
            hidden = key >> 2 * program.num_slots
            case = sum((hidden >> bit & 1) << place for place, bit in enumerate(step.bits))
            for move in op.cases[case]:
                factor = sum(c * (-1) ** (key & signs).bit_count() for signs, c in move.terms)
                if factor:
                    children[key ^ move.flips] += factor * value
        states = _closed(children, step, fired)
    return states


def _closed(states: dict[int, complex], step: Step, fired: np.ndarray) -> dict[int, complex]:
    """Those whose ket and bra both agree with the detectors that end here, with their slots emptied."""
    mask = wanted = 0
    for detector, slot in zip(step.detectors, step.ops[0].slots, strict=True):
        if detector in step.closing:
            mask |= BOTH << 2 * slot
            wanted |= BOTH * bool(fired[detector]) << 2 * slot
    return {key ^ wanted: value for key, value in states.items() if key & mask == wanted}
