"""The part of a sweep's plan that needs no tableau: which detectors each step touches, and in which slots."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ._actions import digits
from ._symptoms import NOTHING, Flips, Symptoms, flipped_by
from ._timeline import Gate, Measure, Noise, Timeline, bits_of

_WINDOW = 4  # how many of the next steps that a set bit scrambles are looked at: a round of a surface code
_SCRAMBLING = 0.1  # a Pauli at least this likely counts as scrambling


class Place(NamedTuple):
    """One step of a sweep.

    Attributes:
        event: Its number in the timeline, or -1 for a gauge.
        flips: What each of a channel's Paulis flips. For a misreading or a gauge, that of "Pauli" 1.
        slots: The slot of each detector that it touches.
        windows: For each of its hidden bits, the slots that the bit will soon scramble.
    """

    event: int
    flips: dict[int, Flips]
    slots: dict[int, int]
    closing: frozenset[int]
    windows: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Outline:
    """
    Attributes:
        heralds: For each record that is a herald with a detector to itself, that detector. It needs no slot.
        untouched: The detectors that nothing can flip.
        branching: The share of the noisy qubits whose Paulis do not split into flips of two detectors or one.
    """

    places: list[Place]
    num_slots: int
    heralds: dict[int, int]
    untouched: list[int]
    branching: float

    @classmethod
    def of(cls, timeline: Timeline, order: Sequence[int], with_records: bool) -> "Outline":
        """With the records in hand, detectors only guide the sweep, and random ones are left out."""
        symptoms, count = Symptoms.of(timeline), len(timeline.detectors)
        heralds = _private_heralds(timeline, symptoms)
        left_out = set(heralds.values())
        gauges = defaultdict(list)
        for index, flips in symptoms.gauges:
            if with_records:
                left_out |= flips
            else:
                gauges[index].append((-1, {1: flips}))
        faults: list[tuple[int, dict[int, Flips]]] = gauges.pop(-1, [])
        for index in order:
            if not isinstance(timeline.events[index], Gate):
                found = _flips_of(timeline, symptoms, index)
                faults.append((index, {pauli: flips - left_out for pauli, flips in found.items()}))
                faults += gauges.pop(index, [])
        faults += [gauge for unscheduled in gauges.values() for gauge in unscheduled]
        touched = [sorted(d for d in NOTHING.union(*flips.values()) if d < count) for _, flips in faults]
        last = {detector: place for place, detectors in enumerate(touched) for detector in detectors}
        places, num_slots = [], 0
        slots: dict[int, int] = {}
        free: list[int] = []
        for place, windows in enumerate(_windows(timeline, faults)):
            opened = sorted({*touched[place], *(d for window in windows for d in window)} - slots.keys())
            for detector in opened:
                slots[detector] = heapq.heappop(free) if free else num_slots
                num_slots = max(num_slots, slots[detector] + 1)
            own = {detector: slots[detector] for detector in sorted({*touched[place], *opened})}
            closing = frozenset(detector for detector in own if last[detector] == place)
            in_slots = tuple(tuple(slots[detector] for detector in window) for window in windows)
            places.append(Place(*faults[place], own, closing, in_slots))
            for detector in closing:
                heapq.heappush(free, slots.pop(detector))
        untouched = [d for d in range(count) if d not in last and d not in left_out]
        return cls(places, num_slots, heralds, untouched, _branching(timeline, symptoms))


def _branching(timeline: Timeline, symptoms: Symptoms) -> float:
    """Any two of X, Y and Z make the third, so the two that flip the fewest detectors decide."""
    sensitivities = Counter(
        sensitivity
        for event, own in zip(timeline.events, symptoms.after, strict=True)
        if isinstance(event, Noise)
        for sensitivity in own
    )
    count, branching = len(timeline.detectors), 0
    for (by_x, by_z), places in sensitivities.items():
        weights = sorted(sum(number < count for number in flips) for flips in (by_x, by_x ^ by_z, by_z))
        branching += places * (weights[1] > 2)
    return branching / max(sensitivities.total(), 1)


def _private_heralds(timeline: Timeline, symptoms: Symptoms) -> dict[int, int]:
    found = {}
    for event in timeline.events:
        if isinstance(event, Measure) and event.bits and not event.qubits:
            (detector, *others) = symptoms.of_records[event.record] or [len(timeline.detectors)]
            if not others and timeline.detectors[detector : detector + 1] == ((event.record,),):
                found[event.record] = detector
    return found


def _flips_of(timeline: Timeline, symptoms: Symptoms, index: int) -> dict[int, Flips]:
    event = timeline.events[index]
    if isinstance(event, Noise):
        paulis = {pauli for _, _, pauli in event.action.twirl}
        return {
            pauli: flipped_by(symptoms.after[index], digits(pauli, len(event.qubits))) for pauli in paulis
        }
    if isinstance(event, Measure) and event.record >= 0:
        readout = event.readout
        if readout.flip or readout.flip_if_set or readout.lost_reads is not None:
            return {1: symptoms.of_records[event.record]}
    return {}


def _windows(timeline: Timeline, faults: list[tuple[int, dict[int, Flips]]]) -> list[tuple[Flips, ...]]:
    """For each step and each of its bits, the detectors that the next steps scramble if the bit is set."""
    coming: dict[int, list[Flips]] = defaultdict(list)
    found = []
    for index, flips in reversed(faults):
        bits = bits_of(event := timeline.events[index]) if index >= 0 else ()
        found.append(tuple(NOTHING.union(*coming[bit]) for bit in bits))
        for place, bit in enumerate(bits):
            assert isinstance(event, Noise | Measure)
            paulis, stays_set = _if_set(event, place)
            scrambled = frozenset(d for pauli in paulis for d in flips[pauli] if d < len(timeline.detectors))
            coming[bit] = ([scrambled] if scrambled else []) + (coming[bit] if stays_set else [])
            del coming[bit][_WINDOW:]
    return found[::-1]


def _if_set(event: Noise | Measure, place: int) -> tuple[list[int], bool]:
    """The likely Paulis if only that one of its bits is set, and whether the bit is likely to stay so."""
    if isinstance(event, Measure):
        is_read = place == 0 and event.record >= 0 and event.readout.lost_reads is not None
        return [1] if is_read else [], bool(event.kept >> place & 1)
    own = [
        (after, pauli, p) for (before, after, pauli), p in event.action.twirl.items() if before == 1 << place
    ]
    staying = sum(p for after, _, p in own if after >> place & 1)
    return [pauli for _, pauli, p in own if p >= _SCRAMBLING], staying > 0.5
