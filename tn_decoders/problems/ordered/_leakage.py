"""Leakage as deltakit-stim 0.2.7 samples it. A qubit's hidden bit is set while it is leaked."""

import functools
import itertools
from collections import defaultdict

from ...networks.ordered._actions import Action, Branch, numbered


@functools.cache
def leaking(p: float) -> Action:
    """The qubit is fully depolarized as it leaks, even if it was leaked before."""
    branches = [Branch.of_pauli(1 - p, 0, before, before) for before in (0, 1)]
    branches += [Branch.of_pauli(p / 4, pauli, before, 1) for before in (0, 1) for pauli in range(4)]
    return Action(tuple(branches), needs_its_qubits=True, is_erasing=True)


@functools.cache
def relaxing(p: float) -> Action:
    """It only clears the bit."""
    return Action((Branch.of_pauli(1), Branch.of_pauli(1 - p, 0, 1, 1), Branch.of_pauli(p, 0, 1, 0)))


@functools.cache
def interacting(rates: tuple[float, ...]) -> Action:
    """What follows a gate on a pair. First the control has its turn, and then the target.

    A leaked qubit fully depolarizes its partner. It may then spread to the partner, or else move there.

    Args:
        rates: Of spreading from the control and from the target, and then of moving from each.
    """
    branches = []
    for before in range(4):
        # By the bits, and by which of the two qubits have been depolarized.
        chances: dict[tuple[int, int], float] = {(before, 0): 1.0}
        for source, (spread, move) in enumerate(zip(rates[:2], rates[2:], strict=True)):
            own, partner = 1 << source, 2 >> source
            turned: dict[tuple[int, int], float] = defaultdict(float)
            for (bits, hit), chance in chances.items():
                if not bits & own:
                    turned[bits, hit] += chance
                elif bits & partner:
                    turned[bits, hit | partner] += chance
                else:
                    turned[bits | partner, hit | partner] += chance * spread
                    turned[partner, hit | partner] += chance * (1 - spread) * move
                    turned[own, hit | partner] += chance * (1 - spread) * (1 - move)
            chances = turned
        for (after, hit), chance in chances.items():
            paulis = list(itertools.product(*(range(4 if hit >> place & 1 else 1) for place in (0, 1))))
            branches += [
                Branch.of_pauli(chance / len(paulis), numbered(each), before, after) for each in paulis
            ]
    return Action(tuple(branches), needs_its_qubits=True, is_erasing=True)
