"""The compiled boundary-MPS sweep over a parity network, with a shot in each lane of a vector.

`_generic.py` is the same algorithm on whole arrays, and the one to read first.
"""

from typing import Any

import numpy as np

from ...._native.jit import kernel, step
from ...._native.vectors import LANES, fma, pointer, splat, vector_pointer, vectors
from ...._util.shaped import Bits, Floats, Integers
from ._chain import (
    Workspace,
    move_centre,
    move_row,
    multiply_into,
    normalise,
    open_site,
    read_outputs,
    unweight,
)
from ._fit import backward_pass, forward_pass, sketch_pass
from ._look_ahead import in_lanes, look_ahead
from ._plan import (
    BIT,
    CLOSES,
    FIRST_ENTRY,
    LAST_ENTRY,
    OLD_WEIGHT,
    OPENS,
    RIGHT_BOND,
    Plan,
)

_SMALLEST_NORM = 1e-120  # below this, the squares inside a step have underflowed


def _layout(plan: Plan, chi: int) -> Integers:
    """Where each part of the workspace starts, in vectors, and then its end."""
    environment = chi * chi * int(plan.sites[:, RIGHT_BOND].max(initial=1))
    cuts = int((plan.windows[:, 2] - plan.windows[:, 1]).max(initial=0)) + 1
    site = 2 * chi * chi
    table = chi << len(plan.outputs)
    sizes = [  # in the order of `Workspace`
        (plan.width + 1) * site,
        cuts * environment,
        environment,
        max(2 * environment, table),
        max(2 * environment, table),
        site,
        site,
        int(plan.programs[:, 2].max(initial=1)),
    ]
    return np.cumsum([0, *sizes])


def workspace_bytes(plan: Plan, chi: int) -> int:
    return 8 * LANES * (int(_layout(plan, chi)[-1]) + 2 * len(plan.edge_bits) + len(plan.outcomes))


def sweep(
    plan: Plan, syndromes: Bits, chi: int, sketch: Floats, rates: Floats | None = None
) -> tuple[Floats, Floats]:
    """Values (shots, 2^outputs), with the chain's last output fastest, and the log of each shot's scale."""
    layout = _layout(plan, chi)
    memory = vectors(int(layout[-1]))
    observed = vectors(syndromes.shape[1] + len(plan.outputs))
    table = vectors(1 << len(plan.outputs))
    norms = vectors(len(plan.windows))
    values = np.empty((len(syndromes), len(table)))
    log_scale = np.empty(len(syndromes))
    for first in range(0, len(syndromes), LANES):
        shots = syndromes[first : first + LANES]
        observed[: shots.shape[1], : len(shots)] = shots.T
        if rates is not None or not first:
            probabilities = in_lanes(plan, None if rates is None else rates[first : first + LANES])
        _sweep(
            plan=plan,
            probabilities=probabilities,
            observed=observed,
            weights=look_ahead(plan, shots, probabilities),
            sketch=sketch,
            chi=chi,
            memory=memory,
            layout=layout,
            table=table,
            norms=norms,
        )
        values[first : first + LANES] = table.T[: len(shots)]
        logs = np.log(np.where(norms > _SMALLEST_NORM, norms, np.nan))
        log_scale[first : first + LANES] = logs.sum(axis=0)[: len(shots)]
    return values, log_scale


@kernel
def _sweep(
    plan: Plan,
    probabilities: Floats,
    observed: np.ndarray,
    weights: np.ndarray,
    sketch: Floats,
    chi: int,
    memory: np.ndarray,
    layout: np.ndarray,
    table: np.ndarray,
    norms: np.ndarray,
) -> None:
    base = vector_pointer(memory)
    work = Workspace(
        chi=chi,
        tensors=base,
        environments=base + layout[1],
        stride=layout[3] - layout[2],
        carried=base + layout[2],
        partial=base + layout[3],
        product=base + layout[4],
        rows=base + layout[5],
        basis=base + layout[6],
        weights=vector_pointer(weights),
        forward_entries=pointer(plan.entries[0]),
        backward_entries=pointer(plan.entries[1]),
        forward_registers=pointer(plan.registers[0]),
        backward_registers=pointer(plan.registers[1]),
        registers=base + layout[7],
    )
    chain = np.ones((plan.width + 1, 2), dtype=np.int64)
    for slot in range(len(chain)):
        chain[slot, 0] = slot
    sizes = np.empty(plan.width + 2, dtype=np.int64)
    base[0], base[1] = splat(1.0), splat(0.0)
    length = 1
    centre = 0

    for turn in range(len(plan.windows)):
        first = plan.windows[turn, 0]
        window = plan.sites[plan.windows[turn, 1] : plan.windows[turn, 2]]
        for i in range(len(window)):
            if window[i, OPENS]:
                open_site(work, chain, first + i, length, vector_pointer(observed)[window[i, BIT]])
                length += 1
                centre += centre >= first + i
        while centre < first or centre >= first + len(window):
            direction = 1 if centre < first else -1
            move_centre(work, chain, centre, direction)
            centre += direction
        for i in range(len(window)):
            if window[i, FIRST_ENTRY] < window[i, LAST_ENTRY]:
                unweight(work, chain, first + i, work.weights[window[i, OLD_WEIGHT]])

        _run_program(plan, turn, vector_pointer(probabilities), work.registers)
        sketch_pass(work, window, chain, first, sketch, sizes)
        forward_pass(work, window, chain, first, sizes)
        bond = backward_pass(work, window, chain, first, sizes)
        centre = first - 1
        vector_pointer(norms)[turn] = normalise(work.carried, bond * chain[centre, 1])
        multiply_into(work, chain, centre, -1, bond)
        for i in range(len(window) - 1, -1, -1):
            if window[i, CLOSES]:
                length -= 1
                move_row(chain, first + i, length)
    read_outputs(work, chain, length, vector_pointer(table))


@step
def _run_program(plan: Plan, turn: int, probabilities: Any, registers: Any) -> None:
    """Works out the weights of one step's operator."""
    program = pointer(plan.programs) + 4 * turn
    instructions = pointer(plan.instructions)
    registers[0] = splat(1.0)
    for register in range(1, program[2]):
        registers[register] = splat(0.0)
    for i in range(program[0], program[1]):
        target = instructions[3 * i]
        source = instructions[3 * i + 1]
        outcome = instructions[3 * i + 2]
        registers[target] = fma(registers[source], probabilities[program[3] + outcome], registers[target])
