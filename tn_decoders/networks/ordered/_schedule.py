"""The order in which a sweep takes the events. Those that share no qubit or bit may go in any order.

Noise widens the list of states and a measurement narrows it. So each measurement in turn is preceded by only
what it needs, and one that needs no further gate on two qubits comes at once. A round of a surface code then
becomes a sweep across the lattice.
"""

from collections import defaultdict

from ._timeline import Feedback, Measure, Noise, Timeline, bits_of


def schedule(timeline: Timeline) -> list[int]:
    """The numbers of the events. Those that no result depends on are left out."""
    events = timeline.events
    needs, released_by = _dependencies(timeline)
    is_done, order = [False] * len(events), []
    wanted = [index for index, event in enumerate(events) if isinstance(event, Measure) and _drives(event)]
    wanted += [
        index
        for index, event in enumerate(events)
        if timeline.outputs or isinstance(event, Measure | Noise) and event.bits
    ]
    wanted += [
        index for index, event in enumerate(events) if isinstance(event, Measure) and event.record >= 0
    ]
    waiting = wanted[::-1]
    while waiting:
        index = waiting[-1]
        if is_done[index]:
            waiting.pop()
        elif missing := [earlier for earlier in needs[index] if not is_done[earlier]]:
            waiting += sorted(missing, reverse=True)
        else:
            is_done[waiting.pop()] = True
            order.append(index)
            waiting += released_by.get(index, [])[::-1]
    return order


def _drives(measure: Measure) -> bool:
    """Heralds often stand in a layer of their own, which would force a whole round before any measurement."""
    return measure.record >= 0 and bool(measure.qubits)


def _dependencies(timeline: Timeline) -> tuple[list[set[int]], dict[int, list[int]]]:
    """What each event directly follows; and for each joint event, the measurements that wait for it alone."""
    last: dict[tuple[str, int], int] = {}
    needs: list[set[int]] = []
    last_joint: list[int] = []  # for each event, the latest one on several qubits that it follows
    released_by = defaultdict(list)
    for index, event in enumerate(timeline.events):
        wires = [("qubit", qubit) for qubit in event.qubits] + [("bit", bit) for bit in bits_of(event)]
        needs.append({last[wire] for wire in wires if wire in last})
        if isinstance(event, Feedback):
            needs[index].add(last["record", event.record])
        joint = max((last_joint[earlier] for earlier in needs[index]), default=-1)
        last_joint.append(index if len(event.qubits) > 1 else joint)
        if isinstance(event, Measure):
            wires.append(("record", event.record))
            if len(event.qubits) <= 1:
                released_by[joint].append(index)
        last.update(dict.fromkeys(wires, index))
    return needs, released_by
