"""The list of states that a sweep keeps, and the tape on which it can note where each one came from."""

from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import inlined, step
from ..._native.vectors import pointer
from ._keys import emptied, place_of, size_of, sum_of, table_size
from ._program import Tables

STAY = -1  # on the tape, in place of a move: the state was only multiplied
SIFTED = -2  # and: it changed its row, and every state without such a link was cut
CUT = -1  # in place of the row of the history that a sweep follows
LINK_FIELDS = 4  # the step, the move, the row before and the row after
GAINS_HEAD = 2  # before a pattern's gains: the largest of all moves, and that of those that make a child
PATTERNS = 1024  # entries of the table that finds a pattern


class SweepMemory(NamedTuple):
    """One thread's arrays. There is room for `room` children of a step, and for twice as many states."""

    keys: np.ndarray
    values: np.ndarray
    looks: np.ndarray
    scores: np.ndarray
    table: np.ndarray
    child_keys: np.ndarray
    child_values: np.ndarray  # (2, rows): the children's values, and the factors of the states that stay
    child_looks: np.ndarray  # likewise
    origins: np.ndarray  # (3, rows): each child's parent and move, and the states that were visited
    chosen: np.ndarray
    gains: np.ndarray
    patterns: np.ndarray
    masks: np.ndarray
    factors: np.ndarray
    bit_odds: np.ndarray
    windows: np.ndarray
    slots: np.ndarray
    inverses: np.ndarray
    histogram: np.ndarray
    links: np.ndarray  # (tape, LINK_FIELDS)
    link_values: np.ndarray  # (tape, 2): the value that went along each link, and the factor in it
    taped: np.ndarray  # (1,) how many links there were, even if the tape was too short for them
    history: np.ndarray  # a move or STAY for each step, if the sweep follows one; otherwise empty
    followed: np.ndarray  # (1,) the row of the state whose value includes that history so far, or CUT

    @classmethod
    def empty(cls, tables: Tables, room: int, tape: int = 0) -> "SweepMemory":
        words, rows = tables.flips.shape[1], 2 * room + 1
        first_hidden = 2 * tables.num_slots
        most_edges = int(tables.steps["edges"].max(initial=0))
        masks = np.zeros((11, words), dtype=np.int64)
        for row, positions in enumerate(
            (range(0, first_hidden, 2), np.arange(tables.num_hidden) + first_hidden)
        ):
            bits = np.zeros(64 * words, dtype=bool)
            bits[np.array(positions, dtype=int)] = True
            masks[row] = np.packbits(bits, bitorder="little").view("<i8")
        return cls(
            keys=np.empty((rows, words), dtype=np.int64),
            values=np.empty(rows, dtype=complex),
            looks=np.empty(rows),
            scores=np.empty(rows),
            table=np.empty(table_size(2 * rows), dtype=np.int32),
            child_keys=np.empty((room, words), dtype=np.int64),
            child_values=np.empty((2, rows), dtype=complex),
            child_looks=np.empty((2, rows)),
            origins=np.empty((3, rows), dtype=np.int64),
            chosen=np.empty((rows, 3), dtype=np.int64),
            gains=np.empty((rows + 1) * (_most_moves(tables) + GAINS_HEAD)),
            patterns=np.empty((PATTERNS, 3), dtype=np.int64),
            masks=masks,
            factors=np.empty((2, tables.num_slots, 8)),
            bit_odds=np.empty(tables.num_hidden),
            windows=np.empty((tables.num_hidden, words), dtype=np.int64),
            slots=np.empty((2, most_edges), dtype=np.int64),
            inverses=np.empty(most_edges),
            histogram=np.empty(256, dtype=np.int64),
            links=np.empty((tape, LINK_FIELDS), dtype=np.int32),
            link_values=np.empty((tape, 2), dtype=complex),
            taped=np.zeros(1, dtype=np.int64),
            history=np.zeros(0, dtype=np.int32),
            followed=np.zeros(1, dtype=np.int64),
        )

    @staticmethod
    def bytes_for_each(tables: Tables) -> int:
        """For each unit of `room`."""
        return 24 * tables.flips.shape[1] + 16 * _most_moves(tables) + 356


def _most_moves(tables: Tables) -> int:
    return int(np.diff(tables.case_starts).max(initial=0))


class StateRows(NamedTuple):
    """Pointers into a `SweepMemory`."""

    keys: Any
    values: Any
    looks: Any
    scores: Any
    table: Any
    child_keys: Any
    child_values: Any
    stay_factors: Any
    child_looks: Any
    stay_looks: Any
    parents: Any
    child_moves: Any
    visited: Any  # ends with -1
    links: Any
    link_values: Any
    taped: Any
    history: Any
    followed: Any
    live: Any  # (words,) every bit that some state may have set
    tape: int
    room: int
    words: int


@inlined
def rows_of(memory: SweepMemory) -> StateRows:
    rows = len(memory.values)
    values, looks, origins = (
        pointer(memory.child_values),
        pointer(memory.child_looks),
        pointer(memory.origins),
    )
    return StateRows(
        pointer(memory.keys), pointer(memory.values), pointer(memory.looks), pointer(memory.scores),
        pointer(memory.table), pointer(memory.child_keys), values, values + rows, looks, looks + rows,
        origins, origins + rows, origins + 2 * rows, pointer(memory.links), pointer(memory.link_values),
        pointer(memory.taped), pointer(memory.history), pointer(memory.followed),
        pointer(memory.masks) + 10 * memory.keys.shape[1],
        len(memory.links), len(memory.child_keys), memory.keys.shape[1],
    )  # fmt: skip


@inlined
def _link(
    rows: StateRows, index: int, move: int, source: int, target: int, value: complex, factor: complex
) -> None:
    at = rows.taped[0]
    rows.taped[0] = at + 1
    if at < rows.tape:
        link = rows.links + LINK_FIELDS * at
        link[0], link[1], link[2], link[3] = index, move, source, target
        rows.link_values[2 * at], rows.link_values[2 * at + 1] = value, factor


@inlined
def absorb(rows: StateRows, count: int, mask: int, made: int, index: int) -> Any:
    """Multiplies the visited states, and adds the children. Returns the new count and the table's mask."""
    words = rows.words
    if 2 * (count + made) > mask + 1:
        mask = _rehashed(rows, count, 2 * (count + made))
    first_link = rows.taped[0]
    if rows.tape:
        for child in range(made):
            value, parent = rows.child_values[child], rows.parents[child]
            _link(rows, index, rows.child_moves[child], parent, -1, value, value / rows.values[parent])
    visit = 0
    while rows.visited[visit] >= 0:
        row, factor = rows.visited[visit], rows.stay_factors[visit]
        rows.values[row] *= factor
        rows.looks[row] = rows.stay_looks[visit] if factor != 0 else 0.0
        rows.scores[row] = size_of(rows.values[row]) * rows.looks[row]
        if rows.tape:
            _link(rows, index, STAY, row, row, rows.values[row], factor)
        visit += 1
    source, move = rows.followed[0], STAY
    if source != CUT:
        move = rows.history[index]
        if move != STAY or rows.values[source] == 0:
            rows.followed[0] = CUT  # unless its child is among these
    for child in range(made):
        key = rows.child_keys + child * words
        place = place_of(key, words, rows.keys, rows.table, mask)
        if rows.table[place] < 0:
            rows.table[place], rows.values[count] = count, 0j
            for word in range(words):
                rows.keys[count * words + word] = key[word]
                rows.live[word] |= key[word]
            count += 1
        row = rows.table[place]
        rows.values[row] = sum_of(rows.values[row], rows.child_values[child])
        rows.looks[row] = rows.child_looks[child]
        rows.scores[row] = size_of(rows.values[row]) * rows.looks[row]
        if rows.parents[child] == source and rows.child_moves[child] == move:
            rows.followed[0] = row
        if first_link + child < rows.tape:
            rows.links[LINK_FIELDS * (first_link + child) + 3] = row
    return count, mask


@step
def sift(rows: StateRows, count: int, flips: Any, least: float, factor: float, index: int) -> Any:
    """Keeps the states that score above `least`, flipped and multiplied. Returns as `absorb` does."""
    kept, words = 0, rows.words
    followed = rows.followed[0]
    rows.followed[0] = CUT
    for word in range(words):
        rows.live[word] = 0
    for row in range(count):
        if rows.scores[row] > least:
            for word in range(words):
                rows.keys[kept * words + word] = rows.keys[row * words + word] ^ flips[word]
                rows.live[word] |= rows.keys[kept * words + word]
            rows.values[kept] = rows.values[row] * factor
            rows.looks[kept] = rows.looks[row]
            rows.scores[kept] = rows.scores[row] * factor
            if rows.tape and index >= 0:
                _link(rows, index, SIFTED, row, kept, rows.values[kept], complex(factor))
            if row == followed:
                rows.followed[0] = kept
            kept += 1
    return kept, _rehashed(rows, kept, 2 * kept)


@step
def _rehashed(rows: StateRows, count: int, room: int) -> int:
    mask = emptied(rows.table, room)
    for row in range(count):
        rows.table[place_of(rows.keys + row * rows.words, rows.words, rows.keys, rows.table, mask)] = row
    return mask
