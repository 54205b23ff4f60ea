"""Which qubits were leaked or lost, and when, from the tape of a time-ordered sweep."""

import numpy as np

from .._util.shaped import Bits, Floats
from ..contraction.ordered._tape import OrderedTape
from ..networks.ordered._network import OrderedNetwork
from ..problems import Problem
from ..problems._problem import HiddenQubits
from ..problems._side import SideInformation
from ._plans import Plans
from .routes._ordered import OrderedRoute

_MAX_ENTRIES = 1 << 29


def hidden_marginals(
    problem: Problem, plans: Plans, syndromes: Bits, side: SideInformation
) -> tuple[Floats, Bits]:
    """(shots, moments, qubits) chances of being out at some time in a moment, and each shot's flag."""
    hidden, (route,) = problem.hidden_qubits, plans.parts_for(side).routes
    assert hidden is not None and isinstance(route, OrderedRoute)
    if len(syndromes) * hidden.shape[0] * hidden.shape[1] > _MAX_ENTRIES:
        raise ValueError(
            f"The marginals of {len(syndromes):,} shots would take over 4 GiB: ask for fewer at a time"
        )
    network, chi = route.network, route.settings.chi
    efforts = [route.efforts[0] // 4 or 1, *route.efforts] if isinstance(chi, str) else [chi]
    shots = network.shots(syndromes, problem.shot_arrays(syndromes, side) if network.is_open else {})
    found, flagged = np.full((len(syndromes), *hidden.shape), np.nan), np.ones(len(syndromes), dtype=bool)
    for shot in np.flatnonzero(shots.possible):
        for effort in efforts:
            tape = network.engine.tape(
                syndromes[shot], shots.symbols[shot], effort, route.settings.memory_limit
            )
            if tape is None:
                break
            if tape.total > 0:
                earlier, found[shot] = found[shot].copy(), _chances(network, hidden, tape)
                flagged[shot] = len(efforts) > 1 and not abs(found[shot] - earlier).max() <= 10 * plans.tol
            if not flagged[shot]:
                break
    return found, flagged


def _chances(network: OrderedNetwork, hidden: HiddenQubits, tape: OrderedTape) -> Floats:
    """A qubit is out in a moment if it is so at the start or goes then. Twice in one moment counts twice."""
    tables = network.engine.tables
    is_move = tape.links[:, 1] >= 0
    steps, moves, shares = (
        tables.steps[tape.links[is_move, 0]],
        tape.links[is_move, 1],
        tape.shares()[is_move],
    )
    events = np.array(network.plan.events)[tape.links[is_move, 0]]
    before, after = tables.moves["before"][moves], tables.moves["after"][moves]
    changes = np.zeros((2, *hidden.shape))  # how often each qubit comes back, and how often it goes
    for place in range(steps["bits"].max(initial=0)):
        changed = np.flatnonzero((before ^ after) >> place & 1)
        qubits = hidden.qubits[tables.bits[steps["first_bit"][changed] + place]]
        changed, qubits = changed[qubits >= 0], qubits[qubits >= 0]
        np.add.at(
            changes, (after[changed] >> place & 1, hidden.moments[events[changed]], qubits), shares[changed]
        )
    returning, going = changes
    return np.asarray(np.cumsum(going - returning, axis=0) + returning).clip(0, 1)
