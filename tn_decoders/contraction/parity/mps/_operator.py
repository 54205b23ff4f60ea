"""A group of faults as one matrix product operator.

The operator is the sum over flip patterns x of P(x) X^x. A pattern is an integer whose bit i is the
flip of the i-th site that the group touches.

          x_0       x_pivot       x_last
           |           |             |
           W -- ... -- W -- ... ---- W          W[left, flip, right] >= 0

The pivot's tensor holds the joint distribution of the faults that straddle it. A bond on either side
carries the flips that faults nearer the pivot still owe to the sites beyond, and each remaining fault
enters at its site nearest the pivot. There is no factorisation, so zeros and tiny weights are exact.

A weight is the number of a register. A short program fills the registers from the probabilities of the
group's outcomes, so the operator itself does not depend on them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

LocalFault = tuple[tuple[int, int], ...]  # each outcome's number within the group, and its pattern
Entry = tuple[int, int, int, int]  # left, flip, right, register
# register[target] += register[source] * probability[outcome]. Register 0 holds 1, and the others start at 0.
Instruction = tuple[int, int, int]


@dataclass(frozen=True)
class Shape:
    pivot: int
    bonds: list[int]  # the bond left of each site, and then 1


def best_shape(faults: Sequence[LocalFault], sites: int, gaps: Sequence[int]) -> Shape:
    """The pivot with the least total bond, where bond i is repeated `gaps[i]` times along the chain."""
    spans = [_span(fault) for fault in faults]
    owed_left, owed_right = [1] * (sites + 1), [1] * (sites + 1)
    for cut in range(1, sites):
        crossing = [
            x for (lo, hi), fault in zip(spans, faults, strict=True) if lo < cut <= hi for _, x in fault if x
        ]
        mask = (1 << cut) - 1
        owed_left[cut] = 1 << _rank({x & mask for x in crossing})
        owed_right[cut] = 1 << _rank({x >> cut for x in crossing})
    pivot = cost = least = 0
    for cut in range(1, sites):
        cost += gaps[cut] * (owed_left[cut] - owed_right[cut])
        if cost < least:
            pivot, least = cut, cost
    return Shape(pivot, owed_left[: pivot + 1] + owed_right[pivot + 1 :])


def tensors(faults: Sequence[LocalFault], shape: Shape) -> tuple[list[list[Entry]], list[Instruction]]:
    """The non-zero entries of each site's tensor, and the program for their weights."""
    program: list[Instruction] = []
    pivot = shape.pivot
    sites = len(shape.bonds) - 1
    entering: list[list[LocalFault]] = [[] for _ in range(sites)]
    for fault in faults:
        lo, hi = _span(fault)
        entering[min(max(pivot, lo), hi)].append(fault)

    # The states of each bond, numbered as they are met.
    states: list[dict[int, int]] = [{} for _ in range(sites + 1)]
    entries: list[list[Entry]] = [[] for _ in range(sites)]

    def left_of(site: int, pattern: int) -> int:
        return states[site].setdefault(pattern & ((1 << site) - 1), len(states[site]))

    def right_of(site: int, pattern: int) -> int:
        return states[site + 1].setdefault(pattern >> (site + 1) << (site + 1), len(states[site + 1]))

    for x, weight in _distribution(entering[pivot], program).items():
        entries[pivot].append((left_of(pivot, x), x >> pivot & 1, right_of(pivot, x), weight))
    for site in range(pivot - 1, -1, -1):
        for x, weight in _distribution(entering[site], program).items():
            for owed, right in states[site + 1].items():
                entries[site].append((left_of(site, x ^ owed), (x ^ owed) >> site & 1, right, weight))
    for site in range(pivot + 1, sites):
        for x, weight in _distribution(entering[site], program).items():
            for owed, left in states[site].items():
                entries[site].append((left, (x ^ owed) >> site & 1, right_of(site, x ^ owed), weight))
    return entries, program


def _distribution(faults: Iterable[LocalFault], program: list[Instruction]) -> dict[int, int]:
    """The register for the probability of each pattern that the faults make together. Extends `program`."""
    total = {0: 0}
    registers = 1 + max((target for target, _, _ in program), default=0)
    for fault in faults:
        before = total
        total = {}
        for outcome, flips in fault:
            for pattern, source in before.items():
                program.append((total.setdefault(pattern ^ flips, registers + len(total)), source, outcome))
        registers += len(total)
    return total


def _span(fault: LocalFault) -> tuple[int, int]:
    support = 0
    for _, pattern in fault:
        support |= pattern
    return (support & -support).bit_length() - 1, support.bit_length() - 1


def _rank(patterns: Iterable[int]) -> int:
    basis: dict[int, int] = {}
    for pattern in patterns:
        while pattern and (top := pattern.bit_length()) in basis:
            pattern ^= basis[top]
        if pattern:
            basis[top] = pattern
    return len(basis)
