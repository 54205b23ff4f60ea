"""Shots, from the ket alone. Each step draws one of its operators K with the probability ‖Kψ‖².

A ket is a list of keys with amplitudes. It is exact for as long as that list stays within its limit. After
that the smallest amplitudes are cut, and the shot reports the squared norm that it lost.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._native.jit import inlined, kernel, step
from ..._native.vectors import pointer
from ._keys import emptied, factor_of, place_of, sum_of, table_size
from ._program import as_words

_LEAST_ONCE_CUT = 1e-10  # squared amplitude. A ket that is no longer exact need not fill its list.
_BLOCK_DRAWS = 1 << 20

_STEP = np.dtype(
    [(name, "i8") for name in ("first_case", "first_bit", "bits", "writes", "reads")], align=True
)
_BRANCH = np.dtype(
    [*((name, "i8") for name in ("first_move", "moves", "after", "symbol", "is_fixed")), ("bound", "f8")],
    align=True,
)


class KetBranch(NamedTuple):
    """One operator.

    Attributes:
        moves: For each mask of flips, its (signs, coefficient) terms, as in `_program.py`. There are none for
            a multiple of the identity.
        bound: The most that its probability can be.
        is_fixed: Its probability is `bound` in every state.
    """

    moves: tuple[tuple[int, tuple[tuple[int, complex], ...]], ...]
    after: int
    symbol: int
    bound: float
    is_fixed: bool


class KetStep(NamedTuple):
    """
    Attributes:
        cases: The operators for each value of the hidden `bits`, with the likeliest last.
        writes: The number of the symbol that notes which was drawn, or -1.
        reads: The step acts only if that symbol is odd; -1 if it always does.
    """

    cases: tuple[tuple[KetBranch, ...], ...]
    bits: tuple[int, ...]
    writes: int
    reads: int


class Drawn(NamedTuple):
    symbols: np.ndarray  # (shots, symbols)
    hidden: np.ndarray  # (shots, hidden bits) at the end
    lost_norm: np.ndarray  # (shots,)


class _KetTables(NamedTuple):
    steps: np.ndarray
    bits: np.ndarray
    case_starts: np.ndarray
    branches: np.ndarray
    term_starts: np.ndarray
    flips: np.ndarray
    signs: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True, eq=False)
class KetSampler:
    _tables: _KetTables
    _num_symbols: int
    _num_hidden: int

    @classmethod
    def of(cls, steps: Sequence[KetStep], key_bits: int, num_symbols: int, num_hidden: int) -> "KetSampler":
        first_case: dict[int, int] = {}
        rows, term_starts = [], []
        bits: list[int] = []
        case_starts: list[int] = []
        branches: list[tuple[float, ...]] = []
        flips: list[int] = []
        terms: list[tuple[int, complex]] = []
        for each in steps:
            if id(each.cases) not in first_case:
                first_case[id(each.cases)] = len(case_starts)
                for case in each.cases:
                    case_starts.append(len(branches))
                    for branch in case:
                        where = (len(flips), len(branch.moves))
                        branches.append((*where, branch.after, branch.symbol, branch.is_fixed, branch.bound))
                        for mask, own in branch.moves:
                            term_starts.append(len(terms))
                            flips.append(mask)
                            terms += own
            rows.append((first_case[id(each.cases)], len(bits), len(each.bits), each.writes, each.reads))
            bits += each.bits
        words = key_bits // 64 + 1
        tables = _KetTables(
            steps=np.array(rows, dtype=_STEP),
            bits=np.array(bits, dtype=np.int64),
            case_starts=np.array([*case_starts, len(branches)], dtype=np.int64),
            branches=np.array(branches, dtype=_BRANCH),
            term_starts=np.array([*term_starts, len(terms)], dtype=np.int64),
            flips=as_words(flips, words),
            signs=as_words([mask for mask, _ in terms], words),
            coefficients=np.array([coefficient for _, coefficient in terms], dtype=complex),
        )
        return cls(tables, num_symbols, num_hidden)

    def bytes(self, states: int) -> int:
        return self._room(states) * (16 * self._tables.flips.shape[1] + 56)

    def _room(self, states: int) -> int:
        return states * int(self._tables.branches["moves"].max(initial=1)) + 1

    def draw(self, shots: int, rng: np.random.Generator, limits: Sequence[tuple[int, float]]) -> Drawn:
        """A shot is tried under each limit in turn: the most states, and the most norm that it may lose.

        One that exceeds them all loses inf, and no more are drawn.
        """
        drawn = Drawn(
            np.zeros((shots, self._num_symbols), dtype=np.uint8),
            np.zeros((shots, self._num_hidden), dtype=np.uint8),
            np.zeros(shots),
        )
        steps = len(self._tables.steps)
        block = max(1, _BLOCK_DRAWS // max(steps, 1))
        for first in range(0, shots, block):
            part = Drawn(*(array[first : first + block] for array in drawn))
            if not self._fill(part, rng.random((len(part.lost_norm), steps)), limits):
                break
        return drawn

    def _fill(self, drawn: Drawn, draws: np.ndarray, limits: Sequence[tuple[int, float]]) -> bool:
        (states, most_lost), *others = limits
        room, start = self._room(states), 0
        memory = (
            np.empty((2, room, self._tables.flips.shape[1]), dtype=np.int64),
            np.empty((2, room), dtype=complex),
            np.empty(table_size(room), dtype=np.int32),
            np.empty(400, dtype=np.int64),
        )
        while True:
            _draw(self._tables, draws[start:], states, most_lost, memory, Drawn(*(a[start:] for a in drawn)))
            failed = np.flatnonzero(np.isinf(drawn.lost_norm))
            if not len(failed) or not others:
                return not len(failed)
            start = failed[0] + 1
            again = Drawn(*(array[failed[0] : start] for array in drawn))
            for array in again:
                array[:] = 0
            if not self._fill(again, draws[failed[0] : start], others):
                return False


class _Ket(NamedTuple):
    keys: Any
    amplitudes: Any


class _Terms(NamedTuple):
    starts: Any
    flips: Any
    signs: Any
    coefficients: Any
    words: int


@kernel
def _draw(tables: _KetTables, draws: Any, states: int, give_up_at: float, memory: Any, drawn: Drawn) -> None:
    keys, amplitudes, table, histogram = memory
    words, room = keys.shape[2], keys.shape[1]
    steps, bits, branches, case_starts = tables.steps, tables.bits, tables.branches, tables.case_starts
    terms = _Terms(
        pointer(tables.term_starts), pointer(tables.flips), pointer(tables.signs),
        pointer(tables.coefficients), words,
    )  # fmt: skip
    ket = _Ket(pointer(keys), pointer(amplitudes))
    spare = _Ket(ket.keys + room * words, ket.amplitudes + room)
    for shot in range(len(draws)):
        symbols, hidden = drawn.symbols[shot], drawn.hidden[shot]
        for word in range(words):
            ket.keys[word] = 0
        ket.amplitudes[0], count, least = 1.0, 1, 0.0
        for index in range(len(steps)):
            now = steps[index]
            if now.reads >= 0 and not symbols[now.reads] & 1:
                continue
            case = now.first_case
            for place in range(now.bits):
                case += np.int64(hidden[bits[now.first_bit + place]]) << place
            first, last = case_starts[case], case_starts[case + 1] - 1
            number = _pick(
                ket, count, branches, first, last, draws[shot, index], terms, spare, pointer(table)
            )
            branch = branches[number]
            for place in range(now.bits):
                hidden[bits[now.first_bit + place]] = branch.after >> place & 1
            if now.writes >= 0:
                symbols[now.writes] = branch.symbol
            if not branch.moves:
                continue
            cutoff = least if number == last and now.writes < 0 else 0.0  # the others may have tiny norms
            count, norm, cut = _apply(
                ket, count, branch.first_move, branch.moves, terms, spare, pointer(table), cutoff
            )
            ket, spare = spare, ket
            least = max(least / 1.02, _LEAST_ONCE_CUT) if least else 0.0
            if count > states:
                least = max(_threshold(ket, count, norm, states, histogram), least, _LEAST_ONCE_CUT)
            count, dropped = _normalised(ket, count, norm, least, words)
            drawn.lost_norm[shot] += cut / norm + dropped
            if not 0 < count <= states or drawn.lost_norm[shot] > give_up_at:
                drawn.lost_norm[shot] = np.inf
                return


@inlined
def _pick(
    ket: _Ket,
    count: int,
    branches: Any,
    first: int,
    last: int,
    draw: float,
    terms: _Terms,
    spare: _Ket,
    table: Any,
) -> int:
    """The operator on which a uniform `draw` falls. Probabilities are worked out only if bounds fail."""
    reach = 0.0
    for number in range(first, last):
        reach += branches[number].bound
    for number in range(first, last):
        if draw >= reach:
            break
        branch = branches[number]
        reach -= branch.bound
        if branch.is_fixed:
            draw -= branch.bound
        else:
            draw -= _apply(ket, count, branch.first_move, branch.moves, terms, spare, table, 0.0)[1]
        if draw < 0:
            return number
    return last


@inlined
def _squared(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@step
def _apply(
    ket: _Ket, count: int, first: int, moves: int, terms: _Terms, out: _Ket, table: Any, least: float
) -> Any:
    """Writes Kψ to `out`, without parts below `least`. Returns its length, its norm² and that of those."""
    words, made, cut = terms.words, 0, 0.0
    mask = emptied(table, count * moves) if moves > 1 else 0
    for move in range(first, first + moves):
        start, length = terms.starts[move], terms.starts[move + 1] - terms.starts[move]
        bound = 0.0
        for term in range(start, start + length):
            bound += abs(terms.coefficients[term])
        for row in range(count):
            most = _squared(ket.amplitudes[row]) * (bound * bound)
            if most < least:
                cut += most
                continue
            key, child = ket.keys + row * words, out.keys + made * words
            amplitude = ket.amplitudes[row] * factor_of(
                key, words, terms.signs, terms.coefficients, start, length
            )
            if amplitude == 0:
                continue
            for word in range(words):
                child[word] = key[word] ^ terms.flips[move * words + word]
            if moves > 1:
                place = place_of(child, words, out.keys, table, mask)
                if table[place] >= 0:
                    out.amplitudes[table[place]] = sum_of(out.amplitudes[table[place]], amplitude)
                    continue
                table[place] = made
            out.amplitudes[made] = amplitude
            made += 1
    norm = 0.0
    for row in range(made):
        norm += _squared(out.amplitudes[row])
    return made, norm, cut


@inlined
def _threshold(ket: _Ket, count: int, norm: float, states: int, histogram: Any) -> float:
    """A share of the norm that at most three quarters of the allowed states exceed."""
    histogram[:] = 0
    for row in range(count):
        depth = -8 * math.log(_squared(ket.amplitudes[row]) / norm + 1e-300)
        histogram[min(int(max(depth, 0.0)), len(histogram) - 1)] += 1
    kept, last = 0, 0
    while kept + histogram[last] <= states - states // 4:
        kept += histogram[last]
        last += 1
    return math.exp(-last / 8)


@inlined
def _normalised(ket: _Ket, count: int, norm: float, least: float, words: int) -> Any:
    """Cuts a ket and scales it to the norm 1. Returns its length, and the share of the norm² that was cut."""
    kept, dropped = 0, 0.0
    for row in range(count):
        if _squared(ket.amplitudes[row]) > least * norm:
            for word in range(words):
                ket.keys[kept * words + word] = ket.keys[row * words + word]
            ket.amplitudes[kept] = ket.amplitudes[row]
            kept += 1
        else:
            dropped += _squared(ket.amplitudes[row])
    scale = 1 / math.sqrt(norm - dropped)
    for row in range(kept):
        ket.amplitudes[row] *= scale
    return kept, dropped / norm
