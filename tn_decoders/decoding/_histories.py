"""Whether the masses that a time-ordered sweep found include a given history of leaks and Pauli faults."""

import numpy as np

from .._util.shaped import Bits, Integers
from ..networks.ordered._network import TwirledNetwork
from ._errors import Kept


class KeptHistories:
    """No terms cancel in this network, so each mass is the probability of a definite set of histories."""

    def __init__(self, network: TwirledNetwork, memory_limit: float) -> None:
        self._network = network
        self._memory_limit = memory_limit

    def of(self, syndromes: Bits, outcomes: Integers | None, states: int) -> Kept:
        """`outcomes` are histories as the network draws them."""
        network = self._network
        if network.engine.cost(states).bytes > self._memory_limit:
            raise ValueError(
                f"A sweep of {states:,} states needs more than the memory_limit of "
                f"{self._memory_limit / 2**30:.3g} GiB: ask for fewer states"
            )
        shots = network.shots(syndromes, {})
        histories = np.zeros((len(syndromes), 0), dtype=int) if outcomes is None else outcomes
        sums, kept = network.engine.follow(syndromes, shots.symbols, states, histories)
        with np.errstate(divide="ignore"):
            log_masses = np.log(sums.values.real * shots.possible[:, None]) + sums.log_scale[:, None]
        classes = np.broadcast_to(network.classes, (len(syndromes), *network.classes.shape))
        if outcomes is None:
            return Kept(classes=classes, log_masses=log_masses)
        log_own = log_masses[np.arange(len(syndromes)), network.engine.entries_of(outcomes)]
        return Kept(classes=classes, log_masses=log_masses, kept=kept, log_own=log_own)
