"""The time-ordered engine. Its effort is the most states that a sweep keeps.

Terms may cancel, so a value is no bound on the true one. Evidence of its accuracy comes from its margin, and
from a second sweep at another depth and under another look-ahead.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import kernel
from ..._native.vectors import count_bits
from .._engine import Cost
from ._kernel import OVERFLOW, Limits, sweep
from ._look_ahead import Foresight, Prospects, count_transitions, follow_chains, propagate
from ._memory import CUT, STAY, SweepMemory
from ._program import Program, Reading, Tables, as_words
from ._tape import OrderedTape

_ROOM = 3  # children that a step may make, for each state that is kept
_FIRST_ROOM = 1 << 11  # of an exact sweep, which grows from there
_FIRST_TAPE = 1 << 16
_BYTES_PER_LINK = 48
_DEPTH_PER_LOG = 1.5
# Where a fault flips many detectors, belief propagation makes a state between two such faults look hopeless.
# The margin cannot see that, so those networks get look-aheads that believe it less.
_SHARP = Foresight(1, 0.9, 0.98, 0.5), Foresight(1, 0.7, 0.95, 0.4)
_SOFT = Foresight(1, 0.5, 0.7, 0.4), Foresight(1, 0.3, 0.5, 0.4)


class Sums(NamedTuple):
    """
    Attributes:
        values: (shots, 2^parities), to be multiplied by exp(log_scale). NaN if a shot outgrew the memory.
        states: The most that each sweep held.
        margin: How far in log the result lies above what the look-ahead promised of any state that was cut.
    """

    values: np.ndarray
    log_scale: np.ndarray
    states: np.ndarray
    margin: np.ndarray

    @classmethod
    def empty(cls, shots: int, reading: Reading) -> "Sums":
        values = np.zeros((shots, 1 << len(reading.parities)), dtype=complex)
        return cls(values, np.zeros(shots), np.zeros(shots, dtype=np.int64), np.zeros(shots))


class OrderedEngine:
    """Several threads may use it at once. An effort of None is exact."""

    name = "ordered"

    def __init__(self, program: Program, reading: Reading, has_light_faults: bool) -> None:
        self.program, self.reading = program, reading
        self._foresights = _SHARP if has_light_faults else _SOFT

    @cached_property
    def tables(self) -> Tables:
        return self.program.tables()

    def depth(self, effort: int | None) -> float:
        """How far below the best, in log, a state is usually cut even if the list has room."""
        return math.inf if effort is None else _DEPTH_PER_LOG * math.log(max(effort, 16))

    def cost(self, effort: int) -> Cost:
        """Were the list half full throughout."""
        visits = len(self.program.steps) * effort / 2
        return Cost(10.0 * visits, 1e-8 * visits, _ROOM * effort * SweepMemory.bytes_for_each(self.tables))

    def sweep(
        self,
        fired: np.ndarray,
        symbols: np.ndarray,
        effort: int | None,
        depths: np.ndarray,
        memory_limit: float,
    ) -> Sums:
        """`fired` is (shots, detectors) booleans, `symbols` (shots, records) bytes, `depths` (shots,)."""
        sums = Sums.empty(len(fired), self.reading)
        waiting = np.arange(len(fired))
        for room in self._rooms(effort, memory_limit):
            part = Sums(*(array[waiting] for array in sums))
            memory = SweepMemory.empty(self.tables, room)
            self._run(fired[waiting], symbols[waiting], effort, depths[waiting], memory, part)
            for whole, found in zip(sums, part, strict=True):
                whole[waiting] = found
            if not len(waiting := waiting[part.states == OVERFLOW]):
                break
        sums.values[waiting] = np.nan
        sums.states[waiting] = 0
        return sums

    def tape(
        self, fired: np.ndarray, symbols: np.ndarray, effort: int | None, memory_limit: float
    ) -> OrderedTape | None:
        """One shot's sweep with where each state came from, or None if that outgrows the memory."""
        sums = Sums.empty(1, self.reading)
        length = _FIRST_TAPE
        for room in self._rooms(effort, memory_limit / 2):
            while length * _BYTES_PER_LINK <= memory_limit / 2:
                memory = SweepMemory.empty(self.tables, room, length)
                count = self._run(
                    fired[None], symbols[None], effort, np.full(1, self.depth(effort)), memory, sums
                )
                if count == OVERFLOW:
                    break
                if (taped := int(memory.taped[0])) <= length:
                    keys = memory.keys[:count]
                    is_read = ~(keys & self._masks[-1]).any(axis=1)
                    ends = np.where(is_read, _entries(keys, self._masks[:-1]), -1)
                    links, values = memory.links[:taped], memory.link_values[:taped]
                    return OrderedTape(links, values, ends, memory.values[:count], float(sums.log_scale[0]))
                length = taped
        return None

    def follow(
        self, fired: np.ndarray, symbols: np.ndarray, effort: int, histories: np.ndarray
    ) -> tuple[Sums, np.ndarray]:
        """A sweep of each shot, and whether its sums include that shot's history, which has no say in it."""
        sums, is_kept = Sums.empty(len(fired), self.reading), np.zeros(len(fired), dtype=bool)
        memory, depth = SweepMemory.empty(self.tables, self._room(effort)), np.full(1, self.depth(effort))
        for shot, history in enumerate(histories):
            rows = slice(shot, shot + 1)
            memory = memory._replace(history=np.array(history, dtype=np.int32))
            own = Sums(*(array[rows] for array in sums))
            count = self._run(fired[rows], symbols[rows], effort, depth, memory, own)
            is_kept[shot] = count > 0 and memory.followed[0] != CUT
        return sums, is_kept

    def entries_of(self, histories: np.ndarray) -> np.ndarray:
        """The sum to which each history belongs. It has a move or STAY for each step."""
        by_move = _entries(self.tables.flips, self._masks[:-1])
        return np.array([np.bitwise_xor.reduce(by_move[own[own != STAY]]) for own in histories], dtype=int)

    def transitions(self, symbols: np.ndarray) -> np.ndarray:
        """By each shot's symbols alone: the chance of each (before, after) of each step's hidden bits."""
        found = np.zeros((len(symbols), count_transitions(self.tables)))
        prospects = Prospects.empty(self.tables, self.program.num_detectors)
        _transitions(self.tables, np.ascontiguousarray(symbols, dtype=np.uint8), prospects, found)
        return found

    @cached_property
    def _masks(self) -> np.ndarray:
        return as_words([*self.reading.parities, self.reading.absent], self.program.words)

    @staticmethod
    def _room(effort: int) -> int:
        return _ROOM * effort + 64

    def _rooms(self, effort: int | None, memory_limit: float) -> list[int]:
        """The sizes to try in turn."""
        if effort is not None:
            return [self._room(effort)]
        rooms = [max(int(memory_limit // SweepMemory.bytes_for_each(self.tables)), 64)]
        while rooms[0] > _FIRST_ROOM:
            rooms.insert(0, rooms[0] // 8)
        return [min(room, 1 << 28) for room in rooms]

    def _run(
        self,
        fired: np.ndarray,
        symbols: np.ndarray,
        effort: int | None,
        depths: np.ndarray,
        memory: SweepMemory,
        sums: Sums,
    ) -> int:
        turn = (effort or 0).bit_length() // 2 % 2  # efforts that grow fourfold take turns
        foresight = self._foresights[turn]
        prospects = Prospects.empty(self.tables, self.program.num_detectors)
        shots = (
            np.array(fired, dtype=bool, order="C"),
            np.array(symbols, dtype=np.uint8, order="C"),
            np.exp(-depths),
        )
        return int(
            _sweep_each(self.tables, shots, foresight, effort or 0, self._masks, prospects, memory, sums)
        )


def _entries(keys: np.ndarray, parities: np.ndarray) -> np.ndarray:
    common = np.bitwise_xor.reduce(keys[:, None] & parities, axis=2).view(np.uint64)
    return (np.bitwise_count(common) & 1) @ (1 << np.arange(len(parities)))


@kernel
def _sweep_each(
    tables: Tables,
    shots: Any,
    foresight: Foresight,
    states: int,
    masks: Any,
    prospects: Prospects,
    memory: SweepMemory,
    sums: Sums,
) -> int:
    """Returns how many states the last shot left."""
    fired, symbols, shares = shots
    keys, count = memory.keys, 0
    for shot in range(len(fired)):
        if shot == 0 or (symbols[shot] != symbols[shot - 1]).any():
            follow_chains(tables, symbols[shot], prospects)
        propagate(tables, fired[shot], foresight, prospects)
        limits = Limits(states, shares[shot])
        count, log_scale, peak, margin = sweep(tables, fired[shot], prospects, limits, memory)
        sums.log_scale[shot], sums.margin[shot] = log_scale, margin
        sums.states[shot] = OVERFLOW if count == OVERFLOW else peak
        for row in range(count):
            entry = absent = 0
            for word in range(keys.shape[1]):
                absent |= keys[row, word] & masks[-1, word]
                for bit in range(len(masks) - 1):
                    entry ^= (count_bits(keys[row, word] & masks[bit, word]) & 1) << bit
            if not absent:
                sums.values[shot, entry] += memory.values[row]
    return count


@kernel
def _transitions(tables: Tables, symbols: Any, prospects: Prospects, found: Any) -> None:
    starts, moves = tables.case_starts, tables.moves
    for shot in range(len(symbols)):
        follow_chains(tables, symbols[shot], prospects)
        for index, now in enumerate(tables.steps):
            first_case = tables.ops[prospects.ops[index]].first_case
            for case in range(1 << now.bits if now.bits else 0):
                for number in range(starts[first_case + case], starts[first_case + case + 1]):
                    entry = now.first_transition + (case << now.bits) + moves[number].after
                    found[shot, entry] += prospects.transitions[entry] * moves[number].chance
