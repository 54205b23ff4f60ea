"""A network in which one parity of the outputs is given, like a check, and the order that suits it.

A rival class differs from the best one by a chain across the code. A sweep through time must keep that chain
beside the states without one, which lead it by the whole gap. A sweep *across the code*, with the parity
forced at its start, makes every state carry a chain, so that chains compete only with each other:

     faults that flip the parity  |--o--o--o-->            checks close from left to right
                                  |--o--o--o-->

Adding checks to the parity changes nothing but which faults flip it. That moves it to the far side of the
code, from where a second sweep can come the other way.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._util.gf2 import multiply, odd
from ..._util.shaped import Bits, Integers
from ._network import FaultTable, ParityNetwork
from ._order import narrowest_order

_FEW_BRANCHES = 0.1  # of the outcomes: a model that was fitted to hardware has some, a colour code many more


class Forced(NamedTuple):
    """
    Attributes:
        network: Its last check is the parity of some outputs and of the checks `added`.
        order: In which its checks close.
    """

    network: ParityNetwork
    order: Integers
    added: Bits

    def checks(self, checks: Bits, parities: Bits) -> Bits:
        """Those of its network, from (shots, checks) and from the (shots,) parities of the outputs."""
        return np.column_stack([checks, parities ^ np.logical_xor.reduce(checks[:, self.added], axis=1)])


def forced_from_both_sides(network: ParityNetwork, outputs: Bits) -> tuple[Forced, Forced]:
    """For the parity of the `outputs` that are set, which the checks must not fix."""
    first = _forced(network, outputs, np.zeros(network.num_checks, dtype=bool))
    far = _forced(network, outputs, _pushed(network, outputs, first.order))
    return _forced(network, outputs, _pushed(network, outputs, far.order)), far


def has_only_strings(network: ParityNetwork) -> bool:
    """Whether chains cannot branch, since nearly every outcome splits into others on one or two checks.

    Such chains cross the code at the same pace, so they are fairly ranked on the way. The nets of a colour or
    qLDPC code are not: one that spreads along the boundary pays early for what others pay later.
    """
    flips = sparse.csr_array(network.table.flips[:, : network.num_checks], dtype=np.int32)
    weights = np.diff(flips.indptr)
    edges, heavy = flips[weights == 2], flips[weights > 2]
    partners = sparse.csr_array(edges.T @ edges)
    partners.setdiag(flips[weights == 1].sum(axis=0))  # a check on the code's edge needs no partner
    paired = sparse.csr_array((heavy @ partners).multiply(heavy) > 0)
    branching = np.count_nonzero(paired.sum(axis=1) < weights[weights > 2])
    return bool(branching <= _FEW_BRANCHES * np.count_nonzero(weights))


def _forced(network: ParityNetwork, outputs: Bits, added: Bits) -> Forced:
    table, count = network.table, network.num_checks
    parity = multiply(table.flips, np.append(added, outputs)[None]).T.astype(np.uint8)
    flips = sparse.hstack(
        [table.flips[:, :count], sparse.csr_array(parity), table.flips[:, count:]], format="csr"
    )
    wider = FaultTable(table.starts, table.probabilities, odd(flips))
    touches = wider.touches[:, : count + 1]
    distances = csgraph.shortest_path(sparse.csr_array(touches.T @ touches), unweighted=True, indices=count)
    ranks = np.append(np.argsort(narrowest_order(network)), 0)
    forced = ParityNetwork(count + 1, network.num_outputs, wider, np.zeros((count + 1, 0)))
    return Forced(forced, np.lexsort([ranks, distances]), added)


def _pushed(network: ParityNetwork, outputs: Bits, order: Integers) -> Bits:
    """The checks with which the parity is first flipped as late as it can be, in a sweep of that order."""
    count = network.num_checks
    faults = np.argsort(network.turns(order[order < count]), kind="stable")
    by_bit = sparse.csc_array(network.table.select(faults).flips)

    def flipping(bit: int) -> int:
        """The outcomes that flip it, with the first of the sweep as the highest binary digit."""
        outcomes = np.zeros(by_bit.shape[0], dtype=bool)
        outcomes[by_bit.indices[by_bit.indptr[bit] : by_bit.indptr[bit + 1]]] = True
        return int.from_bytes(np.packbits(outcomes).tobytes(), "big")

    basis: dict[int, tuple[int, int]] = {}

    def reduced(vector: int, checks: int) -> tuple[int, int]:
        while (first := vector.bit_length()) in basis:
            vector, checks = vector ^ basis[first][0], checks ^ basis[first][1]
        return vector, checks

    for check in order[order < count].tolist():
        vector, checks = reduced(flipping(check), 1 << check)
        if vector:
            basis[vector.bit_length()] = vector, checks
    parity = 0
    for output in np.flatnonzero(outputs).tolist():
        parity ^= flipping(count + output)
    checks = reduced(parity, 0)[1]
    return np.array([checks >> check & 1 for check in range(count)], dtype=bool)
