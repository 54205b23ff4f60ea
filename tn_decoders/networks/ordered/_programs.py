"""A timeline as the program of a sweep, in either of two forms.

Over the *records*, the state is Σ c(a, b) U|a⟩⟨b|U†, for the frame U of `_frame.py`, and a key is

    | slots | hidden bits | a | a ⊕ b |

Over the *detectors*, each channel is replaced by its twirl. No frame is needed, and a key is

    | slots | hidden bits | the observables that were flipped |
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from ...contraction.ordered._program import Move, Op, Program, Step
from ._frame import ONE, Axes, Frame, Pulled, product
from ._operators import Projection, in_frame, pulled_paulis
from ._outline import Outline, Place
from ._timeline import ABSENT, SYMBOLS, Feedback, Input, Measure, Noise, Timeline

_ROUNDING = 1e-15


class _Part(NamedTuple):
    """A term of a Kraus operator, with the slots or observables that it flips."""

    coefficient: complex
    pulled: Pulled = ONE
    flips: int = 0


class _Kraus(NamedTuple):
    before: int
    after: int
    weight: float
    parts: list[_Part]


class Keys(NamedTuple):
    """Where the sections of a key begin, and where it ends."""

    hidden: int
    ket: int
    difference: int
    end: int


class OrderedPlan(NamedTuple):
    program: Program
    keys: Keys
    events: list[int]  # the one that each step stands for, or -1


class _Writer:
    """Turns Kraus operators into ops. Rounds that are alike share theirs."""

    def __init__(self, timeline: Timeline, outline: Outline, keys: Keys) -> None:
        self.timeline, self.outline, self.keys = timeline, outline, keys
        self._steps: list[Step] = []
        self._events: list[int] = []
        self._known: dict[Hashable, tuple[Op, ...]] = {}

    def add(
        self,
        place: Place,
        what: Hashable,
        variants: Iterable[list[_Kraus]],
        bits: tuple[int, ...] = (),
        symbol: int = 0,
        projection: Projection | None = None,
    ) -> None:
        """`variants` is read only if no step like `what` has been added."""
        slots = tuple(place.slots.values())
        if (key := (what, slots, bits)) not in self._known:
            kind = (False, False) if projection is None else (True, not projection.measured.x)
            self._known[key] = tuple(Op(self._cases(each, bits), slots, *kind) for each in variants)
        windows = tuple(sum(1 << 2 * slot for slot in window) for window in place.windows) or (0,) * len(bits)
        self._events.append(place.event)
        self._steps.append(Step(self._known[key], symbol, tuple(place.slots), place.closing, bits, windows))

    def plan(self) -> OrderedPlan:
        program = Program(
            self._steps,
            num_slots=self.outline.num_slots,
            num_hidden=self.timeline.num_bits,
            num_detectors=len(self.timeline.detectors),
            key_bits=self.keys.end,
        )
        return OrderedPlan(program, self.keys, self._events)

    def slot_flips(self, place: Place) -> dict[int, int]:
        """For each Pauli, the first bit of each slot that it flips."""
        return {
            pauli: sum(1 << 2 * place.slots[detector] for detector in flips if detector in place.slots)
            for pauli, flips in place.flips.items()
        }

    def _cases(self, operators: list[_Kraus], bits: tuple[int, ...]) -> tuple[tuple[Move, ...], ...]:
        """ρ → Σ K ρ K†, one term of K on the ket and one on the bra."""
        keys, slot_bits = self.keys, (1 << self.keys.hidden) - 1
        terms: dict[tuple[int, int, int], dict[int, list[complex]]] = defaultdict(lambda: defaultdict(list))
        chances: dict[tuple[int, int, int], float] = defaultdict(float)
        for before, after, weight, parts in operators:
            changed = sum(1 << keys.hidden + bit for k, bit in enumerate(bits) if (before ^ after) >> k & 1)
            for ket in parts:
                for bra in parts:
                    flips = ket.flips | (bra.flips & slot_bits) << 1 | changed
                    flips |= ket.pulled.x << keys.ket | (ket.pulled.x ^ bra.pulled.x) << keys.difference
                    signs = (ket.pulled.z ^ bra.pulled.z) << keys.ket | bra.pulled.z << keys.difference
                    on_bra = complex(bra.coefficient * bra.pulled.factor).conjugate()
                    value = weight * ket.coefficient * ket.pulled.factor * on_bra
                    terms[before, after, flips][signs].append(value)
                    if ket.pulled[:2] == bra.pulled[:2]:
                        chances[before, after, flips] += value.real
        cases: list[list[Move]] = [[] for _ in range(1 << len(bits))]
        for (before, after, flips), own in terms.items():
            summed = tuple(
                (signs, sum(values))
                for signs, values in own.items()
                if abs(sum(values)) > _ROUNDING * sum(map(abs, values))
            )
            if summed:
                cases[before].append(Move(flips, after, summed, max(chances[before, after, flips], 0.0)))
        return tuple(map(tuple, cases))


def _symbols(event: Measure) -> range:
    return range(1 if event.record < 0 else 2 if event.readout.lost_reads is None else SYMBOLS)


def _kind(event: Measure) -> Hashable:
    return event.record >= 0, event.inverted, event.readout, event.kept


def over_records(timeline: Timeline, order: list[int], outline: Outline) -> OrderedPlan:
    hidden = 2 * outline.num_slots
    ket = hidden + timeline.num_bits
    keys = Keys(hidden, ket, ket + timeline.num_qubits, ket + 2 * timeline.num_qubits)
    writer, frame = _Writer(timeline, outline, keys), Frame(timeline.num_qubits, timeline.start)
    for bit in timeline.inputs:
        coin = [_Kraus(0, after, 0.5, [_Part(1.0)]) for after in (0, 1)]
        writer.add(Place(-1, {}, {}, frozenset(), ()), "coin", [coin], (bit,))
    for place, (index, view) in zip(outline.places, in_frame(timeline, order, frame), strict=True):
        event, flips = timeline.events[index], writer.slot_flips(place)
        if isinstance(view, Projection):
            assert isinstance(event, Measure)
            what: Hashable = view, _kind(event), flips.get(1)
            variants = _projections(event, view, flips.get(1, 0))
            writer.add(
                place, what, variants, event.bits, max(event.record, 0), view if event.qubits else None
            )
        elif isinstance(event, Noise):
            what = event.action, view, tuple(flips.values())
            writer.add(place, what, _channel(event, view, flips), event.bits)
        elif isinstance(event, Feedback | Input):
            idle, acting = [_Part(1.0)], [_Part(1.0, product(view, [event.pauli]))]
            if isinstance(event, Feedback):
                by_symbol = [[_Kraus(0, 0, 1.0, idle)], [_Kraus(0, 0, 1.0, acting)]]
                writer.add(place, acting[0], by_symbol, symbol=event.record)
            else:
                writer.add(
                    place, acting[0], [[_Kraus(0, 0, 1.0, idle), _Kraus(1, 1, 1.0, acting)]], (event.bit,)
                )
    return writer.plan()


def _channel(event: Noise, axes: tuple[Axes, ...], flips: dict[int, int]) -> Iterator[list[_Kraus]]:
    paulis = pulled_paulis(event.action, axes)
    yield [
        _Kraus(before, after, 1.0, [_Part(c, paulis[pauli], flips[pauli]) for pauli, c in operator])
        for before, after, operator in event.action.branches
    ]


def _projections(event: Measure, projection: Projection, misread: int) -> Iterator[list[_Kraus]]:
    """For each symbol, the projections on both outcomes, weighted by the chance of recording them so."""
    for symbol in _symbols(event):
        operators = []
        for before in range(1 << len(event.bits)):
            for outcome in (0, 1):
                read, chance = outcome ^ event.inverted, 1.0
                if event.record >= 0:
                    chance = event.readout.chance(symbol, bool(before & 1), read)
                flips = misread if read != symbol & 1 else 0
                parts = [_Part(c, pulled, flips) for pulled, c in projection.operator(outcome)]
                operators.append(_Kraus(before, before & event.kept, chance, parts))
        yield operators


def over_detectors(timeline: Timeline, outline: Outline) -> OrderedPlan:
    """The observables stand where the ket would."""
    hidden, count = 2 * outline.num_slots, len(timeline.detectors)
    first = hidden + timeline.num_bits
    end = first + len(timeline.observables)
    writer = _Writer(timeline, outline, Keys(hidden, first, end, end))
    for place in outline.places:
        event = timeline.events[place.event] if place.event >= 0 else None
        flips = writer.slot_flips(place)
        for pauli, flipped in place.flips.items():
            flips[pauli] |= sum(1 << first + number - count for number in flipped if number >= count)
        what = tuple(flips.values())
        if event is None:
            coin = [_Kraus(0, 0, 0.5, [_Part(1.0, ONE, mask)]) for mask in (0, flips[1])]
            writer.add(place, what, [coin])
        elif isinstance(event, Noise):
            writer.add(place, (event.action, what), _twirled(event, flips), event.bits)
        elif isinstance(event, Measure) and (flips or event.bits):
            is_seen = event.record in outline.heralds
            variants = _misreadings(event, flips.get(1, 0), is_seen)
            writer.add(place, (_kind(event), what, is_seen), variants, event.bits, max(event.record, 0))
    return writer.plan()


def _twirled(event: Noise, flips: dict[int, int]) -> Iterator[list[_Kraus]]:
    yield [
        _Kraus(before, after, chance, [_Part(1.0, ONE, flips[pauli])])
        for (before, after, pauli), chance in event.action.twirl.items()
    ]


def _misreadings(event: Measure, misread: int, is_seen: bool) -> Iterator[list[_Kraus]]:
    """A symbol holds its bit only if that `is_seen`, as a herald's detector. A lost qubit reads at random."""
    for symbol in _symbols(event):
        operators = []
        for before in range(1 << len(event.bits)):
            is_set, report = bool(before & 1), symbol & ~1
            if event.record < 0:
                chances = [1.0, 0.0]
            elif is_seen:
                chances = [event.readout.chance(symbol, is_set, 0), 0.0]
            elif is_set and event.readout.lost_reads is not None:
                chances = [0.5 * (report in (0, ABSENT))] * 2
            else:
                chances = [event.readout.chance(report + bit, is_set, 0) for bit in (0, 1)]
            for mask, chance in zip((0, misread), chances, strict=True):
                operators.append(_Kraus(before, before & event.kept, chance, [_Part(1.0, ONE, mask)]))
        yield operators
