"""Everything about a sparse sweep that depends on neither the shot nor the probabilities.

Faults stand in the order of the sweep: each with the first of its checks to close, so that a wrong branch
dies soon. An edge joins a fault to a bit that it can flip. A bit holds a slot of the state from its first
edge to its last, and then hands it on. The outputs hold the first slots throughout.
"""

import heapq
from typing import NamedTuple

import numpy as np

from .._network import ParityNetwork

OPENS, CLOSES = 1, 2  # an edge is the first or the last of its check


class SparsePlan(NamedTuple):
    first_edges: np.ndarray  # (faults + 1,)
    edge_bits: np.ndarray
    edge_slots: np.ndarray
    edge_ends: np.ndarray  # OPENS and CLOSES
    pinned: np.ndarray  # (faults,) one of its edges is an end
    first_outcomes: np.ndarray  # (faults + 1,)
    outcomes: np.ndarray  # the row of each outcome in the network's table
    first_flips: np.ndarray  # (outcomes + 1,)
    flips: np.ndarray  # the edges that each outcome flips, counted within its fault
    keys: np.ndarray  # the hash of those flips. The hash of a state is the XOR of its slots' random keys.
    num_checks: int
    num_bits: int
    num_outputs: int
    width: int  # slots
    degree: int  # the most edges of a fault


def plan_sparse(network: ParityNetwork, order: np.ndarray) -> SparsePlan:
    """The sweep that closes the checks in `order`."""
    faults = np.argsort(network.turns(order), kind="stable")
    table = network.table.select(faults)
    touches, flips = table.touches, table.flips
    bits, owners = touches.indices, np.repeat(np.arange(len(table)), np.diff(touches.indptr))

    first = np.unique(bits, return_index=True)[1][: network.num_checks]
    last = len(bits) - 1 - np.unique(bits[::-1], return_index=True)[1][: network.num_checks]
    ends = np.zeros(len(bits), dtype=np.uint8)
    ends[first] |= OPENS
    ends[last] |= CLOSES
    slots = np.append(
        _slots(owners[first], owners[last], network.num_outputs), np.arange(network.num_outputs)
    )
    width = int(slots.max(initial=-1)) + 1

    flipped_by = np.repeat(table.owners, np.diff(flips.indptr))
    edges = np.searchsorted(owners * network.num_bits + bits, flipped_by * network.num_bits + flips.indices)
    slot_keys = np.random.default_rng(0).integers(1 << 64, size=width, dtype=np.uint64)
    running = np.append(np.uint64(0), np.bitwise_xor.accumulate(slot_keys[slots[flips.indices]]))
    return SparsePlan(
        first_edges=touches.indptr.astype(np.int64),
        edge_bits=bits.astype(np.int32),
        edge_slots=slots[bits].astype(np.int32),
        edge_ends=ends,
        pinned=(np.bincount(owners, ends, len(table)) > 0).astype(np.uint8),
        first_outcomes=table.starts.astype(np.int64),
        outcomes=network.table.outcomes_of(faults).astype(np.int64),
        first_flips=flips.indptr.astype(np.int64),
        flips=(edges - touches.indptr[flipped_by]).astype(np.int32),
        keys=running[flips.indptr[1:]] ^ running[flips.indptr[:-1]],
        num_checks=network.num_checks,
        num_bits=network.num_bits,
        num_outputs=network.num_outputs,
        width=width,
        degree=int(np.diff(touches.indptr).max(initial=1)),
    )


def _slots(opens: np.ndarray, closes: np.ndarray, taken: int) -> np.ndarray:
    """A slot past the first `taken` for each check, from the faults at which it opens and closes."""
    slots, busy = np.zeros(len(opens), dtype=np.int64), [(np.inf, 0)]
    for check in np.argsort(opens, kind="stable").tolist():
        if busy[0][0] < opens[check]:
            slot = heapq.heappop(busy)[1]
        else:
            slot, taken = taken, taken + 1
        slots[check] = slot
        heapq.heappush(busy, (int(closes[check]), slot))
    return slots
