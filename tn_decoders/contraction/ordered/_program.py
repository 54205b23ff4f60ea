"""What a time-ordered sweep runs: a list of steps, each a sparse linear map on weighted bit strings.

A state is a `key` of bits with a complex value. From its lowest bit up, a key holds

    | two bits for each open detector | hidden bits | whatever else the planner needs |

The two bits of a detector's *slot* say whether the ket's faults and the bra's have flipped it so far.

A step applies an *op*. The hidden bits that it reads select one of its *cases*, and each *move* of that case
sends the state to `key ^ flips`, with the value multiplied by the sum over the move's terms of

    coefficient * (-1)^popcount(key & signs).

A step that stands for a measurement has several ops, among which the shot's *symbol* for it chooses.
"""

import functools
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

KET = 1  # the code of a slot that the ket alone has flipped
BOTH = 3  # and that of one that the bra has flipped too
SAFE_SCALE = 0.5  # an op's usual factor is taken out of the states only if it is at least this

STEP = np.dtype(
    [
        ("op", "i8"),  # plus the symbol, masked
        ("symbol", "i8"),
        ("symbol_mask", "i8"),
        ("first_edge", "i8"),
        ("edges", "i8"),
        ("first_bit", "i8"),
        ("bits", "i8"),
        ("first_transition", "i8"),
    ],
    align=True,
)
EDGE = np.dtype([("detector", "i4"), ("slot", "i4"), ("opens", "?"), ("closes", "?")], align=True)
OP = np.dtype(
    [("first_case", "i8"), ("scale", "f8"), ("touches_all", "?"), ("projects", "?"), ("is_certain", "?")],
    align=True,
)
MOVE = np.dtype(
    [
        ("first_term", "i8"),
        ("terms", "i8"),
        ("first_touch", "i8"),
        ("touches", "i8"),
        ("before", "i8"),
        ("after", "i8"),
        ("bound", "f8"),
        ("chance", "f8"),
        ("stays", "?"),
    ],
    align=True,
)


class Move(NamedTuple):
    """
    Attributes:
        after: The step's hidden bits afterwards.
        terms: (signs, coefficient) pairs.
        chance: Its probability under the Pauli twirl, which is all that the look-ahead knows.
    """

    flips: int
    after: int
    terms: tuple[tuple[int, complex], ...]
    chance: float


@dataclass(frozen=True, eq=False)
class Op:
    """
    Attributes:
        cases: The moves for each value of the step's hidden bits.
        slots: Those of the step's detectors.
        projects: It is a measurement. Most of its moves give zero, so none may be skipped by its size.
        is_certain: Without noise its outcome is, whereas the twirl of any projection has the chance 1/2.
    """

    cases: tuple[tuple[Move, ...], ...]
    slots: tuple[int, ...]
    projects: bool = False
    is_certain: bool = False


class Step(NamedTuple):
    """
    Attributes:
        ops: One op, or one for each value of the symbol numbered `symbol`.
        detectors: The one in each of the ops' slots.
        closing: Those of them that no later step flips.
        bits: The hidden bits that it reads and writes.
        windows: For each of those, a mask of the slots that it will soon scramble if it is set.
    """

    ops: tuple[Op, ...]
    symbol: int
    detectors: tuple[int, ...]
    closing: frozenset[int]
    bits: tuple[int, ...]
    windows: tuple[int, ...]

    @property
    def symbol_mask(self) -> int:
        """A step with two ops reads only the lowest bit of its symbol."""
        return (1 << (len(self.ops) - 1).bit_length()) - 1

    def op_for(self, symbols: np.ndarray) -> Op:
        return self.ops[symbols[self.symbol] & self.symbol_mask if self.symbol_mask else 0]


class Reading(NamedTuple):
    """How the states at the end are summed: those with none of the `absent` bits, by their parities."""

    parities: tuple[int, ...]
    absent: int = 0


class Tables(NamedTuple):
    """A `Program` as arrays. Masks are rows of 64-bit words."""

    steps: np.ndarray
    edges: np.ndarray
    bits: np.ndarray
    windows: np.ndarray
    ops: np.ndarray
    watched: np.ndarray  # for each op, the bits on which the factor of staying put depends
    case_starts: np.ndarray
    moves: np.ndarray  # in each case, the one that stays comes first
    flips: np.ndarray
    touches: np.ndarray  # for each move, rows of an edge of its step and the code that it XORs into its slot
    signs: np.ndarray
    coefficients: np.ndarray
    num_slots: int
    num_hidden: int
    has_coherence: bool  # some move flips a detector in the ket alone


@dataclass(frozen=True, eq=False)
class Program:
    """The sweep starts from the key 0 with the value 1."""

    steps: Sequence[Step]
    num_slots: int
    num_hidden: int
    num_detectors: int
    key_bits: int

    @property
    def words(self) -> int:
        return self.key_bits // 64 + 1

    @property
    def mean_weight(self) -> float:
        """How many detectors a fault flips, on average over those that flip any."""
        flips = total = 0.0
        for op, count in Counter(step.ops[0] for step in self.steps).items():
            for move in () if op.projects else op.cases[0]:
                weight = sum(move.flips >> 2 * slot & BOTH == BOTH for slot in op.slots)
                flips += count * move.chance * weight
                total += count * move.chance * bool(weight)
        return flips / total if total else 0.0

    def tables(self) -> Tables:
        first_op: dict[tuple[Op, ...], int] = {}
        ops: list[Op] = []
        steps: list[tuple[int, ...]] = []
        edges: list[tuple[int, int, bool, bool]] = []
        opened: set[int] = set()
        bits: list[int] = []
        windows: list[int] = []
        transitions = 0
        for step in self.steps:
            if step.ops not in first_op:
                first_op[step.ops] = len(ops)
                ops += step.ops
            where = (len(edges), len(step.detectors), len(bits), len(step.bits), transitions)
            steps.append((first_op[step.ops], step.symbol, step.symbol_mask, *where))
            for detector, slot in zip(step.detectors, step.ops[0].slots, strict=True):
                edges.append((detector, slot, detector not in opened, detector in step.closing))
            opened.update(step.detectors)
            bits += step.bits
            windows += step.windows
            transitions += 4 ** len(step.bits) if step.bits else 0
        of_ops = _op_tables(ops, self.words)
        return Tables(
            steps=np.array(steps, dtype=STEP),
            edges=np.array(edges, dtype=EDGE),
            bits=np.array(bits, dtype=np.int64),
            windows=as_words(windows, self.words),
            num_slots=self.num_slots,
            num_hidden=self.num_hidden,
            has_coherence=bool((of_ops["touches"][:, 1] == KET).any()),
            **of_ops,
        )


def _op_tables(ops: list[Op], words: int) -> dict[str, np.ndarray]:
    rows, watched, flips = [], [], []
    case_starts: list[int] = []
    moves: list[tuple[float, ...]] = []
    touches: list[tuple[int, int]] = []
    signs: list[int] = []
    coefficients: list[complex] = []
    for op in ops:
        staying = [term for move in op.cases[0] if not move.flips for term in move.terms]
        usual = sum(coefficient for _, coefficient in staying).real
        touches_all = usual < SAFE_SCALE or op.projects
        scale = 1.0 if touches_all else usual
        rows.append((len(case_starts), scale, touches_all, op.projects, op.is_certain))
        watched.append(functools.reduce(operator.or_, (mask for mask, _ in staying), 0))
        for before, case in enumerate(op.cases):
            case_starts.append(len(moves))
            for move in sorted(case, key=lambda move: move.flips != 0):
                bound = sum(abs(coefficient) for _, coefficient in move.terms) / scale
                codes = [move.flips >> 2 * slot & BOTH for slot in op.slots]
                touched = [(edge, code) for edge, code in enumerate(codes) if code]
                where = (len(signs), len(move.terms), len(touches), len(touched))
                moves.append((*where, before, move.after, bound, move.chance, not move.flips))
                flips.append(move.flips)
                touches += touched
                signs += [mask for mask, _ in move.terms]
                coefficients += [coefficient / scale for _, coefficient in move.terms]
    return {
        "ops": np.array(rows, dtype=OP),
        "watched": as_words(watched, words),
        "case_starts": np.array([*case_starts, len(moves)], dtype=np.int64),
        "moves": np.array(moves, dtype=MOVE),
        "flips": as_words(flips, words),
        "touches": np.array(touches, dtype=np.int32).reshape(-1, 2),
        "signs": as_words(signs, words),
        "coefficients": np.array(coefficients, dtype=complex),
    }


def as_words(masks: Sequence[int], words: int) -> np.ndarray:
    """(masks, words) signed 64-bit integers, the lowest bits first."""
    data = b"".join([mask.to_bytes(8 * words, "little") for mask in masks])
    return np.frombuffer(data, dtype="<i8").reshape(len(masks), words).astype(np.int64)
