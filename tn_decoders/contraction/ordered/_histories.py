"""Histories of a program whose moves are probabilities: the one move that a run made at each step."""

from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import inlined, kernel
from ..._util.shaped import Bits, Integers
from ._memory import STAY
from ._program import BOTH, Tables

_BLOCK_DRAWS = 1 << 20


class DrawnHistories(NamedTuple):
    """
    Attributes:
        moves: (shots, steps), with STAY for a move that leaves the key as it is.
        fired: (shots, detectors), for those that have slots.
        symbols: (shots, symbols), for those that were drawn.
    """

    moves: Integers
    fired: Bits
    symbols: Bits


def draw_histories(
    tables: Tables, num_detectors: int, is_drawn: Bits, shots: int, rng: np.random.Generator
) -> DrawnHistories:
    """A symbol that `is_drawn` is a herald, which comes about together with its step's move. Others are 0."""
    steps = len(tables.steps)
    drawn = DrawnHistories(
        moves=np.zeros((shots, steps), dtype=np.int32),
        fired=np.zeros((shots, num_detectors), dtype=bool),
        symbols=np.zeros((shots, len(is_drawn)), dtype=bool),
    )
    block = max(1, _BLOCK_DRAWS // max(steps, 1))
    for first in range(0, shots, block):
        rows = slice(first, first + block)
        part = DrawnHistories(drawn.moves[rows], drawn.fired[rows], drawn.symbols[rows])
        key = np.zeros(tables.flips.shape[1], dtype=np.int64)
        _draw(tables, is_drawn, rng.random(part.moves.shape), key, part)
    return drawn


@kernel
def _draw(tables: Tables, is_drawn: Any, draws: Any, key: Any, drawn: DrawnHistories) -> None:
    for shot in range(len(draws)):
        key[:] = 0
        for index, now in enumerate(tables.steps):
            case = 0
            for place in range(now.bits):
                position = 2 * tables.num_slots + tables.bits[now.first_bit + place]
                case |= (key[position >> 6] >> (position & 63) & 1) << place
            is_herald = now.symbol_mask != 0 and is_drawn[now.symbol]
            symbol, number = _pick(tables, now.op, 1 + is_herald, case, draws[shot, index])
            if is_herald:
                drawn.symbols[shot, now.symbol] = symbol
            drawn.moves[shot, index] = STAY if tables.moves[number].stays else number
            for word in range(len(key)):
                key[word] ^= tables.flips[number, word]
            for edge in tables.edges[now.first_edge : now.first_edge + now.edges]:
                if edge.closes:
                    flipped = key[edge.slot >> 5] & BOTH << 2 * (edge.slot & 31)
                    drawn.fired[shot, edge.detector] = flipped != 0
                    key[edge.slot >> 5] ^= flipped


@inlined
def _pick(tables: Tables, first_op: int, ops: int, case: int, draw: float) -> Any:
    """The symbol and the move on which a uniform `draw` falls. Rounding goes to the last of them."""
    symbol = number = 0
    for own in range(ops):
        first_case = tables.ops[first_op + own].first_case + case
        for move in range(tables.case_starts[first_case], tables.case_starts[first_case + 1]):
            symbol, number = own, move
            draw -= tables.moves[move].chance
            if draw < 0:
                return symbol, number
    return symbol, number
