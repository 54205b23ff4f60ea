"""Leakage and loss, put on a circuit."""

import stim

from .._util.inputs import real
from ..problems import NoisyCircuit
from ..problems.ordered._text import HERALD, OURS, SPREADING_GATES
from ._editing import CircuitLike, Editor, groups_of, is_operation, pairs_of


def with_leakage(
    circuit: CircuitLike,
    p: float,
    *,
    relax: float = 0,
    spread: float = 0,
    heralds: bool = True,
    miss: float = 0,
) -> NoisyCircuit:
    """A circuit in which each qubit leaks with probability `p` after each gate on a pair, as in Deltakit.

    Args:
        relax: The chance that a leaked qubit returns, just before each such moment.
        spread: The chance that a gate with a leaked qubit leaks its partner.
        heralds: Each measurement is preceded by a herald for its qubit. Their detectors follow the circuit's.
        miss: The chance that a herald misses a leaked qubit.

    Examples:
        >>> import tn_decoders as tnd
        >>> print(tnd.circuits.with_leakage("CZ 0 1\\nM 1\\nDETECTOR rec[-1]", 0.001).text)
        CZ 0 1
        LEAKAGE(0.001) 0 1
        HERALD_LEAKAGE_EVENT(0.0) 1
        M 1
        DETECTOR rec[-1]
        DETECTOR rec[-2]
    """
    p, relax, spread, miss = (
        real(*each, 0, 1) for each in (("p", p), ("relax", relax), ("spread", spread), ("miss", miss))
    )
    if not isinstance(heralds, bool):
        raise TypeError(f"heralds must be True or False, got {heralds!r}")
    if miss and not heralds:
        raise ValueError("miss needs heralds")
    editor = Editor(circuit)
    places: list[int] = []  # of the circuit's own records among all
    added: list[int] = []
    for item in editor:
        if heralds and item.num_measurements and is_operation(item):
            measured = [qubit for group in groups_of(item) for qubit in group]
            editor.add(f"{HERALD}({miss!r})", measured)
            added += range(len(places) + len(added), len(places) + len(added) + len(measured))
        count = len(places) + len(added)
        tag = f"{OURS}{spread!r}, {spread!r}, 0, 0" if spread and item.name in SPREADING_GATES else item.tag
        if tag != item.tag and item.tag.startswith(OURS):
            raise ValueError(
                f"A {item.name} of the circuit has rates of spreading already, so spread must be 0"
            )
        targets = [_renumbered(target, places, count) for target in item.targets_copy()]
        editor.keep(stim.CircuitInstruction(item.name, targets, item.gate_args_copy(), tag=tag))
        places += range(count, count + item.num_measurements)
        paired = [qubit for pair in pairs_of(item) for qubit in pair]
        editor.add(f"RELAX({relax!r})", paired if relax else [])
        editor.add(f"LEAKAGE({p!r})", paired)
    editor.lines += [f"DETECTOR rec[{record - len(places) - len(added)}]" for record in added]
    return editor.result()


def with_loss(circuit: CircuitLike, p: float) -> NoisyCircuit:
    """A circuit in which each qubit is lost with probability `p` after each gate on a pair.

    For other rules of loss than the default, pass a `NoisyCircuit` that was made with them.

    Examples:
        >>> import tn_decoders as tnd
        >>> print(tnd.circuits.with_loss("CZ 0 1\\nM 1", 0.002).text)
        CZ 0 1
        I_ERROR[loss](0.002) 0 1
        M 1
    """
    p, editor = real("p", p, 0, 1), Editor(circuit)
    for item in editor:
        editor.keep(item)
        editor.add(f"I_ERROR[loss]({p!r})", [qubit for pair in pairs_of(item) for qubit in pair])
    return editor.result()


def _renumbered(target: stim.GateTarget, places: list[int], count: int) -> stim.GateTarget:
    if not target.is_measurement_record_target:
        return target
    if -target.value > len(places):
        raise ValueError(f"rec[{target.value}] refers to a measurement before the circuit's first")
    return stim.target_rec(places[target.value] - count)
