"""A timeline as the steps of the sampler."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from ...contraction.ordered._sampler import KetBranch, KetSampler, KetStep
from ._actions import Action, PauliSum, pauli_matrices
from ._frame import ONE, Axes, Frame, product
from ._operators import Projection, PulledSum, in_frame, pulled_paulis
from ._schedule import schedule
from ._timeline import ABSENT, PRESENT, Feedback, Input, Measure, Noise, Timeline

Cases = tuple[tuple[KetBranch, ...], ...]


def ket_sampler(timeline: Timeline) -> KetSampler:
    """Its symbols are those of the records, each with its report, and then the signs of the outputs."""
    coin = tuple(KetBranch((), after, 0, 0.5, True) for after in (0, 1))
    steps = [KetStep((coin, coin), (bit,), -1, -1) for bit in timeline.inputs]
    frame = Frame(timeline.num_qubits, timeline.start)
    known: dict[Hashable, Cases] = {}
    for index, view in in_frame(timeline, schedule(timeline), frame):
        event = timeline.events[index]
        if isinstance(view, Projection):
            assert isinstance(event, Measure)
            key: Hashable = (
                view,
                event.record >= 0,
                event.inverted,
                event.readout,
                len(event.bits),
                event.kept,
            )
            if key not in known:
                known[key] = _measurement(event, view)
            steps.append(KetStep(known[key], event.bits, event.record, -1))
        elif isinstance(event, Noise):
            if (key := (event.action, view)) not in known:
                known[key] = _noise(event.action, view, len(event.bits))
            steps.append(KetStep(known[key], event.bits, -1, -1))
        elif isinstance(event, Feedback | Input):
            moves = _moves([(product(view, [event.pauli]), 1.0)])
            if isinstance(event, Feedback):
                steps.append(KetStep(((KetBranch(moves, 0, 0, 1.0, True),),), (), -1, event.record))
            else:
                cases = (KetBranch((), 0, 0, 1.0, True),), (KetBranch(moves, 1, 0, 1.0, True),)
                steps.append(KetStep(cases, (event.bit,), -1, -1))
    for record, string in enumerate(timeline.outputs, timeline.num_records):
        output = frame.pulled(string)
        cases_of_output = _measurement(Measure((), (), record), Projection(output, output, ONE))
        steps.append(KetStep(cases_of_output, (), record, -1))
    symbols = timeline.num_records + len(timeline.outputs)
    return KetSampler.of(steps, timeline.num_qubits, symbols, timeline.num_bits)


def _moves(operator: PulledSum) -> tuple[tuple[int, tuple[tuple[int, complex], ...]], ...]:
    by_flips: dict[int, dict[int, complex]] = defaultdict(lambda: defaultdict(complex))
    for pulled, coefficient in operator:
        by_flips[pulled.x][pulled.z] += coefficient * pulled.factor
    if list(by_flips) == [0] and list(by_flips[0]) == [0]:
        return ()
    return tuple((flips, tuple(terms.items())) for flips, terms in by_flips.items())


def _likeliest_last(branches: Iterable[tuple[float, KetBranch]]) -> tuple[KetBranch, ...]:
    return tuple(branch for _, branch in sorted(branches, key=lambda pair: pair[0]))


def _noise(action: Action, axes: tuple[Axes, ...], num_bits: int) -> Cases:
    paulis = pulled_paulis(action, axes)
    cases: list[list[tuple[float, KetBranch]]] = [[] for _ in range(1 << num_bits)]
    for before, after, operator in action.branches:
        moves = _moves([(paulis[pauli], coefficient) for pauli, coefficient in operator])
        mean = sum(abs(coefficient) ** 2 for _, coefficient in operator)
        bound = _largest_chance(operator, len(axes))
        is_fixed = not moves or bound <= mean * (1 + 1e-14)
        cases[before].append((mean, KetBranch(moves, after, 0, mean if is_fixed else bound, is_fixed)))
    return tuple(map(_likeliest_last, cases))


def _largest_chance(operator: PauliSum, num_qubits: int) -> float:
    if len(operator) == 1 or num_qubits > 2:
        return float(sum(abs(coefficient) for _, coefficient in operator) ** 2)
    matrix = sum(coefficient * pauli_matrices(num_qubits)[pauli] for pauli, coefficient in operator)
    return float(np.linalg.norm(matrix, 2) ** 2)


def _measurement(event: Measure, projection: Projection) -> Cases:
    is_herald = not projection.measured.x | projection.measured.z
    cases = []
    for before in range(1 << len(event.bits)):
        is_set = bool(before & 1)
        report = ABSENT if is_set and event.readout.lost_reads is not None else PRESENT
        branches = []
        for outcome in [projection.measured.phase >> 1] if is_herald else [0, 1]:
            for symbol in (report, report + 1) if event.record >= 0 else (0,):
                chance = 1.0
                if event.record >= 0:
                    chance = event.readout.chance(symbol, is_set, outcome ^ event.inverted, False)
                if chance:
                    scaled = [(term, c * math.sqrt(chance)) for term, c in projection.operator(outcome)]
                    branch = KetBranch(_moves(scaled), before & event.kept, symbol, chance, is_herald)
                    branches.append((chance, branch))
        cases.append(_likeliest_last(branches))
    return tuple(cases)
