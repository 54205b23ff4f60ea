"""The list of states inside the compiled sparse sweep, with the hash table that merges equal ones.

State i has a bit for each slot, in words[slot // 32, i]; a mass, which is a sum of probabilities; and a
score, which is its mass times the look-ahead. A score of 0 marks a state that is gone. Scores only steer the
pruning, so they are float32 and are weighed BLOCK at a time.

States are told apart by a 64-bit hash that is linear in XOR, so a child's follows from its parent's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._native.jit import inlined
from ...._native.vectors import pointer

BLOCK = 8
# What `Memory.status` holds between two stretches: the number of states, the best score, the log of the
# masses' unit, the most states so far, and the largest share of the best score below which anything was cut.
COUNT, BEST_SCORE, LOG_SCALE, PEAK, CUT = range(5)
_BINS, _BIN_BITS = 256, 21  # the histogram that finds the cut for a full list has four bins to a doubling


class Memory(NamedTuple):
    """The arrays behind `States`."""

    words: np.ndarray
    hashes: np.ndarray
    masses: np.ndarray
    scores: np.ndarray
    table: np.ndarray
    origins: np.ndarray
    histogram: np.ndarray
    held: np.ndarray
    inverted: np.ndarray
    factors: np.ndarray
    places: np.ndarray
    status: np.ndarray


class Saved(NamedTuple):
    """The part of `Memory` that lasts from one stretch to the next."""

    words: np.ndarray
    hashes: np.ndarray
    masses: np.ndarray
    scores: np.ndarray
    held: np.ndarray
    inverted: np.ndarray
    status: np.ndarray


class States(NamedTuple):
    """Pointers. The scores themselves take turns in two buffers, and are passed apart."""

    words: Any
    num_words: int
    room: int
    nodes: Any  # the last word, which is the tape's
    hashes: Any
    masses: Any
    table: Any
    histogram: Any
    children: Any  # the score of each state's child, under the outcome in hand
    # The children that are to be added:
    parents: Any
    outcomes: Any
    parent_nodes: Any
    new_scores: Any
    new_masses: Any
    # For each slot:
    held: Any  # the look-ahead that the scores hold now
    inverted: Any  # the parity that is still owed is a state's bit XOR this
    # For each edge of the fault in hand:
    factors: Any  # what multiplies a state's score if its bit is 0, and if it is 1; then the same if flipped
    places: Any  # where its words start, and its mask


def allocate(cap: int, width: int, degree: int) -> Memory:
    room = int(_room(cap))
    return Memory(
        words=np.zeros((width // 32 + 2, room), dtype=np.uint32),
        hashes=np.zeros(room, dtype=np.uint64),
        masses=np.zeros((2, room)),
        scores=np.zeros((4, room), dtype=np.float32),
        table=np.zeros(1 << (4 * room).bit_length(), dtype=np.int32),
        origins=np.zeros((3, room), dtype=np.int32),
        histogram=np.zeros(_BINS, dtype=np.int64),
        held=np.zeros(width, dtype=np.float32),
        inverted=np.zeros(width, dtype=np.uint8),
        factors=np.zeros((2 * degree, 4), dtype=np.float32),
        places=np.zeros((degree, 2), dtype=np.int64),
        status=np.zeros(5),
    )


def saved(memory: Memory) -> Saved:
    count = int(memory.status[COUNT])
    lasting = (
        memory.words[:, :count],
        memory.hashes[:count],
        memory.masses[0, :count],
        memory.scores[0, :count],
    )
    return Saved(*(array.copy() for array in (*lasting, memory.held, memory.inverted, memory.status)))


def load(memory: Memory, states: Saved) -> None:
    count = len(states.hashes)
    memory.words[:, :count] = states.words
    memory.hashes[:count] = states.hashes
    memory.masses[0, :count] = states.masses
    memory.scores[0, :count] = states.scores
    memory.held[:] = states.held
    memory.inverted[:] = states.inverted
    memory.status[:] = states.status


def bytes_for(cap: float, width: int) -> float:
    return _room(cap) * (4 * (width // 32 + 2) + 80)


def _room(cap: float) -> float:
    """A list may double before it is pruned, and a fault adds to that."""
    return (cap + 31) // 4 * 32 + 16


@inlined
def states_in(memory: Memory) -> States:
    num_words, room = memory.words.shape
    masses, scores, origins = pointer(memory.masses), pointer(memory.scores), pointer(memory.origins)
    return States(
        pointer(memory.words), num_words, room, pointer(memory.words[-1]), pointer(memory.hashes), masses,
        pointer(memory.table), pointer(memory.histogram), scores + 2 * room,
        origins, origins + room, origins + 2 * room, scores + 3 * room,
        masses + room, pointer(memory.held), pointer(memory.inverted),
        pointer(memory.factors), pointer(memory.places),
    )  # fmt: skip


@inlined
def probe(states: States, mask: int, key: Any) -> Any:
    """The place in the table that holds the state with this hash, or where it belongs."""
    place = np.int64(key >> np.uint64(32)) & mask
    while states.table[place] >= 0 and states.hashes[states.table[place]] != key:
        place = (place + 1) & mask
    return place


@inlined
def reindex(states: States, count: int, expected: int) -> int:
    """Makes a table for `expected` states, of which `count` exist. Returns its size less 1."""
    size = 32
    while size < 4 * expected:
        size *= 2
    for place in range(size):
        states.table[place] = -1
    for i in range(count):
        states.table[probe(states, size - 1, states.hashes[i])] = i
    return size - 1


@inlined
def cut_for(states: States, scores: Any, count: int, best: float, floor: float, cap: int) -> Any:
    """The least share of `best`, from `floor` on, that leaves at most `cap` states, or only near ties."""
    for b in range(_BINS):
        states.histogram[b] = 0
    # The bits of a positive float rise with its logarithm, by 2^23 for each doubling.
    top, threshold = np.float32(best).view(np.int32), np.float32(best * floor)
    for i in range(count):
        depth = (top - np.float32(scores[i]).view(np.int32)) >> _BIN_BITS
        states.histogram[min(max(depth, 0), _BINS - 1)] += scores[i] > threshold
    total = states.histogram[0]
    for b in range(1, _BINS):
        total += states.histogram[b]
        if total > cap:
            return np.int32(np.maximum(top - (b << _BIN_BITS), 0)).view(np.float32) / best
    return floor


@inlined
def keep_above(states: States, scores: Any, count: int, threshold: float, most: int) -> tuple[int, bool]:
    """Moves up to `most` states that score above `threshold` to the front. Returns how many, and if all."""
    kept = 0
    for i in range(count):
        # Every state is written, and only some are counted: a branch here could not be predicted.
        scores[kept], states.masses[kept], states.hashes[kept] = scores[i], states.masses[i], states.hashes[i]
        for w in range(states.num_words):
            states.words[w * states.room + kept] = states.words[w * states.room + i]
        kept += scores[i] > threshold
    return min(kept, most), kept <= most


@inlined
def rescale(states: States, scores: Any, count: int) -> float:
    """Divides the masses by the largest, whose log it returns."""
    largest = 0.0
    for i in range(count):
        if scores[i] > 0:
            largest = max(largest, states.masses[i])
    if largest == 0:
        return 0.0
    for i in range(count):
        states.masses[i] /= largest
    return math.log(largest)
