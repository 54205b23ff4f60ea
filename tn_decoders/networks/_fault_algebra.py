"""Simplifying a table of faults, and finding the parities that none of them changes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._util.gf2 import dependent_rows, odd, row_labels
from .._util.shaped import Bits
from ..contraction.parity._network import FaultTable

_PEELING_ROUNDS = 200


class CentredFaults(NamedTuple):
    table: FaultTable
    granted: Bits  # (bits,) what the likeliest outcomes flip together
    merging: sparse.csr_array  # (new outcomes, old outcomes): gives the new probabilities from the old


def centred(table: FaultTable) -> CentredFaults:
    """The faults relative to their likeliest outcomes, which come first.

    Equal outcomes are merged. Outcomes that never occur, and faults that have only one, are left out.
    """
    live = np.flatnonzero(table.probabilities > 0)
    labels, firsts = row_labels(table.flips[live], within=table.owners[live])
    probabilities = np.bincount(labels, table.probabilities[live])
    owners = table.owners[live][firsts]

    order = np.lexsort([-probabilities, owners])
    flips = table.flips[live[firsts[order]]]
    sizes = np.bincount(owners, minlength=len(table))
    starts = np.concatenate([[0], np.cumsum(sizes)])
    likeliest = flips[starts[:-1]]
    if likeliest.nnz:
        flips = odd(flips + likeliest[owners[order]])
    granted = np.bincount(likeliest.indices, minlength=flips.shape[1]) % 2 == 1

    merged = FaultTable(starts, probabilities[order].astype(float), flips)
    varying = np.flatnonzero(sizes > 1)
    merging = sparse.csr_array((np.ones(len(live)), (labels, live)), (len(order), len(table.probabilities)))
    return CentredFaults(merged.select(varying), granted, merging[order[merged.outcomes_of(varying)]])


def opened(table: FaultTable) -> FaultTable:
    """The same faults with every outcome possible, as shots with rates of their own need.

    These probabilities only guide the planning. The first outcome stays the likeliest.
    """
    is_first = np.arange(len(table.probabilities)) == table.starts[table.owners]
    most = 0.4 / np.diff(table.starts)[table.owners]
    others = np.clip(table.probabilities, 1e-6, most) * ~is_first
    left_over = 1 - np.bincount(table.owners, others)[table.owners]
    return table.with_probabilities(np.where(is_first, left_over, others))


def constraints(flips: sparse.csr_array) -> sparse.csr_array:
    """A sparse basis of the sets of bits whose parity no row of `flips` changes, by their last bit."""
    # A row with one bit left rules that bit out. In most models this peels away everything.
    alive = np.arange(flips.shape[1])
    left = flips
    for _ in range(_PEELING_ROUNDS):
        weights = np.diff(left.indptr)
        ruled_out = left.indices[left.indptr[:-1][weights == 1]]
        kept = np.setdiff1d(np.arange(len(alive)), ruled_out)
        if len(kept) == len(alive):
            break
        alive = alive[kept]
        left = left[weights > 1][:, kept]
    found = dependent_rows(left.T)
    return sparse.csr_array(
        (found.data, alive[found.indices], found.indptr), (found.shape[0], flips.shape[1])
    )
