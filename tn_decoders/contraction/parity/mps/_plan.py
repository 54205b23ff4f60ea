"""Everything about a boundary-MPS sweep that does not depend on the shot. New rates need no new plan.

The boundary is a chain with a site for each bit that applied faults have touched and that is not yet
closed. A site's index is the parity that the remaining faults must still supply, so a check opens in
the state of its observed value and closes in state 0. Site 0 of the chain is a dummy that never leaves.

    chain      0   a   b   c   d   e        one step: open d, apply an operator to the window b..d,
                       |   |   |            close b, and compress the window
    operator           W - W - W
"""

import bisect
import itertools
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...._util.shaped import Floats, Integers
from .._network import ParityNetwork
from ._operator import Entry, Instruction, LocalFault, Shape, best_shape, tensors

MAX_BOND = 16  # of an operator; a larger group of faults is applied in several steps
_SITE_OVERHEAD = 6.0  # the work at a site that does not grow with the operator's bond, in bonds

# Columns of `Plan.sites`.
BIT, OPENS, CLOSES, LEFT_BOND, RIGHT_BOND, FIRST_ENTRY, LAST_ENTRY, OLD_WEIGHT, NEW_WEIGHT = range(9)


class Plan(NamedTuple):
    """Flat arrays, which the compiled sweep and its array-generic twin both read."""

    windows: Integers  # (steps, 3) chain position of the first site, then the range of rows of `sites`
    programs: Integers  # (steps, 4) its range of `instructions`, its registers, and its first outcome
    instructions: Integers
    sites: Integers  # (rows, 9); a site that the operator only passes over has no entries
    # (2, entries, 3) the non-zero entries of the operators: as left, flip, right, sorted by right for each
    # site, and again as right, flip, left, sorted by left.
    entries: Integers
    registers: Integers  # (2, entries) where their weights are
    outputs: Integers  # which output each site of the final chain is
    width: int  # the most sites in the chain at once, without the dummy
    # Faults in the order of the sweep. An edge joins a fault to a bit, and indexes the look-ahead weights.
    # The weight after the last edge is 1.
    outcomes: Integers  # the row of each outcome in the network's table
    probabilities: Floats  # the network's own
    first_outcomes: Integers  # (faults + 1,)
    first_edges: Integers  # (faults + 1,)
    edge_bits: Integers
    edge_outcomes: Integers  # bit o is set if outcome o flips the edge's bit; of the first 63


@dataclass(frozen=True)
class _Group:
    faults: list[int]
    places: list[int]  # of the touched bits, in rising order
    local: tuple[LocalFault, ...]
    shape: Shape
    cost: float


class _SiteTensor(NamedTuple):
    right_bond: int
    first_entry: int
    last_entry: int


class _Program(NamedTuple):
    first_instruction: int
    last_instruction: int
    registers: int


class _Operator(NamedTuple):
    touched: list[_SiteTensor]
    program: _Program


class _Grouper:
    """Decides which faults share an operator, while it follows the chain through the sweep."""

    def __init__(self, network: ParityNetwork, places: Integers) -> None:
        self.network = network
        self.places = places.tolist()
        self.chain: list[int] = []  # places of the open bits

    def group(self, faults: list[int]) -> _Group:
        places = sorted({self.places[bit] for fault in faults for bit in self.network.supports[fault]})
        flag = {place: 1 << site for site, place in enumerate(places)}
        numbers = itertools.count()
        local = tuple(
            tuple(
                (next(numbers), sum(flag[self.places[bit]] for bit in bits))
                for _, bits in self.network.faults[fault]
            )
            for fault in faults
        )
        gaps = [1] + [
            1 + bisect.bisect_left(self.chain, right) - bisect.bisect_right(self.chain, left)
            for left, right in zip(places, places[1:], strict=False)
        ]
        shape = best_shape(local, len(places), gaps)
        cost = sum(gap * (bond + _SITE_OVERHEAD) for gap, bond in zip(gaps, shape.bonds, strict=False))
        return _Group(faults, places, local, shape, cost)

    def split(self, faults: list[int]) -> list[_Group]:
        """The faults in as few groups as `MAX_BOND` allows, with similar ones together."""
        whole = self.group(faults)
        if max(whole.shape.bonds) <= MAX_BOND or len(faults) == 1:
            return [whole]
        faults = sorted(faults, key=self._likeness)
        return self.split(faults[: len(faults) // 2]) + self.split(faults[len(faults) // 2 :])

    def join(self, first: _Group, second: _Group) -> _Group | None:
        """Both groups as one, if a single compression is less work than two."""
        if len(first.places) + len(second.places) > 64:
            return None
        both = self.group(first.faults + second.faults)
        return both if max(both.shape.bonds) <= MAX_BOND and both.cost < first.cost + second.cost else None

    def _likeness(self, fault: int) -> list[int]:
        return sorted((self.places[bit] for bit in self.network.supports[fault]), reverse=True)


class _Builder:
    def __init__(self, network: ParityNetwork, places: Integers) -> None:
        self.network = network
        self.grouper = _Grouper(network, places)
        self.bit_at = np.argsort(places).tolist()
        self.remaining = np.bincount(network.edges.bits, minlength=network.num_bits).tolist()
        self.unit_weight = len(network.edges.bits)
        self.weight = [self.unit_weight] * network.num_bits
        self.windows: list[tuple[int, int, int]] = []
        self.programs: list[tuple[int, ...]] = []
        self.instructions: list[Instruction] = []
        self.outcomes = 0
        self.sites: list[tuple[int, ...]] = []
        self.entries: list[Entry] = []
        self.mirrored: list[Entry] = []
        self.faults: list[int] = []
        self.edge_bits: list[int] = []
        self.width = 0
        # Rounds of a circuit repeat their operators.
        self.known: dict[object, _Operator] = {}

    def add(self, group: _Group) -> None:
        chain = self.grouper.chain
        opened = set(group.places).difference(chain)
        for place in opened:
            bisect.insort(chain, place)
        self.width = max(self.width, len(chain))
        first = bisect.bisect_left(chain, group.places[0])
        last = bisect.bisect_right(chain, group.places[-1])
        self.windows.append((first + 1, len(self.sites), len(self.sites) + last - first))

        old_weight = {place: self.weight[self.bit_at[place]] for place in group.places}
        for fault in group.faults:
            self.faults.append(fault)
            for bit in self.network.supports[fault]:
                self.weight[bit] = len(self.edge_bits)
                self.edge_bits.append(bit)
                self.remaining[bit] -= 1

        touched, program = self._operator(group)
        self.programs.append((*program, self.outcomes))
        self.outcomes += sum(map(len, group.local))
        operator = iter(touched)
        bond = 1
        kept = []
        for place in chain[first:last]:
            bit = self.bit_at[place]
            closes = bit < self.network.num_checks and not self.remaining[bit]
            right, begin, end = next(operator) if place in old_weight else (bond, 0, 0)
            weights = old_weight.get(place, self.weight[bit]), self.weight[bit]
            self.sites.append((bit, place in opened, closes, bond, right, begin, end, *weights))
            bond = right
            if not closes:
                kept.append(place)
        chain[first:last] = kept

    def _operator(self, group: _Group) -> _Operator:
        key = group.local, group.shape.pivot
        if key not in self.known:
            sites, program = tensors(group.local, group.shape)
            touched = []
            first = len(self.instructions)
            self.instructions += program
            for entries in sites:
                begin = len(self.entries)
                bond = 1 + max(entry[2] for entry in entries)
                self.entries += sorted(entries, key=itemgetter(2))
                self.mirrored += [(b, flip, a, weight) for a, flip, b, weight in sorted(entries)]
                touched.append(_SiteTensor(bond, begin, len(self.entries)))
            registers = 1 + max(target for target, _, _ in program)
            self.known[key] = _Operator(touched, _Program(first, len(self.instructions), registers))
        return self.known[key]

    def finish(self) -> Plan:
        network = self.network
        faults = _integers(self.faults)
        edge_outcomes = [
            sum(1 << outcome for outcome, (_, bits) in enumerate(network.faults[fault][:63]) if bit in bits)
            for fault in self.faults
            for bit in network.supports[fault]
        ]
        entries = _integers([self.entries, self.mirrored]).reshape(2, len(self.entries), 4)
        outcomes = network.table.outcomes_of(faults)
        return Plan(
            windows=_integers(self.windows).reshape(-1, 3),
            programs=_integers(self.programs).reshape(-1, 4),
            instructions=_integers(self.instructions).reshape(-1, 3),
            sites=_integers(self.sites).reshape(-1, 9),
            entries=entries[:, :, :3].copy(),
            registers=entries[:, :, 3].copy(),
            outputs=_integers([self.bit_at[place] - network.num_checks for place in self.grouper.chain]),
            width=self.width,
            outcomes=outcomes,
            probabilities=network.table.probabilities[outcomes],
            first_outcomes=np.cumsum(np.append(0, np.diff(network.table.starts)[faults])),
            first_edges=np.cumsum(_integers([0, *(len(network.supports[fault]) for fault in self.faults)])),
            edge_bits=_integers(self.edge_bits),
            edge_outcomes=_integers(edge_outcomes),
        )


def _integers(values: ArrayLike) -> Integers:
    return np.array(values, dtype=np.int64)


def plan_sweep(network: ParityNetwork, order: Integers, places: Integers) -> Plan:
    """The sweep that closes the checks in `order`, with bit b at rank `places[b]` along the chain."""
    builder = _Builder(network, places)
    waiting: _Group | None = None
    for faults in network.groups(order):
        for group in builder.grouper.split(faults):
            joined = waiting and builder.grouper.join(waiting, group)
            if waiting and not joined:
                builder.add(waiting)
            waiting = joined or group
    if waiting:
        builder.add(waiting)
    return builder.finish()
