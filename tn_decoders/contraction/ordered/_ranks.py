"""A state's look: the factor by which the look-ahead multiplies its size, to rank it.

Each open slot contributes by its code. With f the odds that the later steps undo a flip, and κ the coherence,

    code       neither     ket or bra alone     both
    plain         1             κ √f             f
    scrambled     s             κ s              s        s = (1 + f) / 2

A slot is scrambled if it is in the window of a hidden bit that the state has set: its detector will then fire
at random, whatever the state did to it. Each set bit also contributes the odds that the later heralds give
it.
"""

import math
from typing import Any, NamedTuple

from ..._native.jit import inlined, step
from ..._native.vectors import lowest_bit
from ._program import BOTH

ROW = 8  # factors for each slot: four plain and four scrambled


class Ranking(NamedTuple):
    """Pointers to the look-ahead at the step in hand."""

    factors: Any  # (slots, ROW) after the step
    earlier: Any  # and before it
    bit_odds: Any  # (hidden bits,)
    windows: Any  # (hidden bits, words) masks of the slots' first bits
    slot_mask: Any  # (words,) all of those
    hidden_mask: Any  # (words,)
    scrambled: Any  # (words,) scratch
    words: int
    first_hidden: int


@inlined
def set_factors(row: Any, odds: float, coherence: float, fired: bool, closes: bool) -> None:
    if closes:
        for code in range(ROW):
            row[code] = 1.0 if code & BOTH == BOTH * fired else 0.0
        return
    undone = 1 / odds if fired else odds
    row[0] = 1.0
    row[1] = row[2] = coherence * math.sqrt(undone)
    row[3] = undone
    row[4] = row[7] = (1 + undone) / 2
    row[5] = row[6] = coherence * (1 + undone) / 2


@inlined
def find_scrambled(ranking: Ranking, key: Any) -> float:
    """Fills in `ranking.scrambled` for a key, and returns the odds of its hidden bits."""
    odds, words = 1.0, ranking.words
    for word in range(words):
        ranking.scrambled[word] = 0
    for word in range(words):
        left = key[word] & ranking.hidden_mask[word]
        while left:
            bit = 64 * word + lowest_bit(left) - ranking.first_hidden
            left &= left - 1
            odds *= ranking.bit_odds[bit]
            for other in range(words):
                ranking.scrambled[other] |= ranking.windows[bit * words + other]
    return odds


@inlined
def column_of(ranking: Ranking, key: Any, slot: int) -> int:
    """Which of a slot's factors applies, after `find_scrambled`."""
    word, shift = slot >> 5, 2 * (slot & 31)
    return (key[word] >> shift & BOTH) | (ranking.scrambled[word] >> shift & 1) << 2


@step
def look_of(ranking: Ranking, key: Any, without: Any) -> float:
    """But for the slots in the mask `without`. Calls `find_scrambled`."""
    look = find_scrambled(ranking, key)
    for word in range((ranking.first_hidden + 63) >> 6):
        left = key[word] | key[word] >> 1 | ranking.scrambled[word]
        left &= ranking.slot_mask[word] & ~without[word]
        while left:
            slot = 32 * word + (lowest_bit(left) >> 1)
            left &= left - 1
            look *= ranking.factors[ROW * slot + column_of(ranking, key, slot)]
    return look
