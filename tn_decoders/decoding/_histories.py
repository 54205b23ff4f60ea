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
        shots = network.shots(syndromes, {})
        log_masses = np.full((len(syndromes), len(network.classes)), -np.inf)
        kept = np.zeros(len(syndromes), dtype=bool)
        for shot in np.flatnonzero(shots.possible):
            tape = network.engine.tape(syndromes[shot], shots.symbols[shot], states, self._memory_limit)
            if tape is None:
                raise ValueError(
                    f"Following a sweep of {states:,} states needs more than the memory_limit of "
                    f"{self._memory_limit / 2**30:.3g} GiB: ask for fewer states"
                )
            masses = np.bincount(tape.entries, weights=tape.values.real, minlength=len(network.classes))
            with np.errstate(divide="ignore"):
                log_masses[shot] = np.log(masses) + tape.log_scale
            kept[shot] = outcomes is not None and tape.keeps(outcomes[shot])
        classes = np.broadcast_to(network.classes, (len(syndromes), *network.classes.shape))
        if outcomes is None:
            return Kept(classes=classes, log_masses=log_masses)
        log_own = log_masses[np.arange(len(syndromes)), network.engine.entries_of(outcomes)]
        return Kept(classes=classes, log_masses=log_masses, kept=kept, log_own=log_own)
