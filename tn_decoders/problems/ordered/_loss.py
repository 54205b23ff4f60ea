"""Loss, as channels on a circuit whose gates all act.

A skipped gate is no Pauli error. But a controlled gate does nothing if one of its qubits is in the right
state, such as |0⟩ for a CZ. Nobody sees a lost qubit again, so it may be held in the state that its next gate
needs. It is reset to that state as it is lost, and again wherever the need changes.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import stim

from ..._util.inputs import brief, choose
from ...networks.ordered._actions import (
    IDENTITY,
    Action,
    Branch,
    PauliSum,
    as_pauli_sum,
    pauli_matrices,
    unitary_of,
)
from ...networks.ordered._timeline import Event, Feedback, Gate, Input, Measure, Noise

_MAX_LOSSY = 4  # qubits of one channel; there is a case for each subset of them
IDLE_AXES = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ"} | {f"{a}C{b}": a + b for a in "XY" for b in "XYZ"}


@dataclass(frozen=True)
class LossRules:
    """What a lost qubit does, where packages differ. `loss="ppvm"` and `loss="qdk"` name their rules.

    Attributes:
        reload: When it is replaced: at its next "reset", at its next reset or "measurement", or "never".
        pair_noise: Whether Pauli noise on several qubits, one of them lost, acts on the "survivors" or is
            "skipped". Any other channel is skipped.
        swap: Whether a SWAP is "skipped" like any gate, or "moves" the loss to the other qubit.
        reads: The bit that its measurement records: 0, 1 or "random".
    """

    reload: str = "reset"
    pair_noise: str = "survivors"
    swap: str = "skipped"
    reads: int | str = 0

    def __post_init__(self) -> None:
        for name, options in (
            ("reload", ("reset", "measurement", "never")),
            ("pair_noise", ("survivors", "skipped")),
            ("swap", ("skipped", "moves")),
        ):
            object.__setattr__(self, name, choose(name, getattr(self, name), options))
        if self.reads not in (0, 1, "random"):
            raise ValueError(f"reads must be 0, 1 or 'random', got {brief(self.reads)}")
        object.__setattr__(self, "reads", self.reads if self.reads == "random" else int(self.reads))

    @classmethod
    def of(cls, given: "LossRules | str | None") -> "LossRules":
        if given is None or isinstance(given, cls):
            return given or cls()
        if choose("loss", given, ("ppvm", "qdk")) == "ppvm":
            return cls(reload="never", pair_noise="skipped")
        return cls(reload="measurement", swap="moves")


class Lose(NamedTuple):
    chance: float
    qubits: tuple[int]


class Tick(NamedTuple):
    """It stands among the events until their moments are counted."""

    qubits: tuple[()] = ()


class _Held(NamedTuple):
    """The state that a Pauli, with a sign, stabilizes."""

    pauli: int
    sign: int = 1

    def before(self, gate: str) -> "_Held":
        image = stim.Tableau.from_named_gate(gate).inverse()(stim.PauliString([self.pauli]))
        return _Held(image[0], self.sign * int(image.sign.real))

    def reset(self, chance: float = 1.0) -> list[PauliSum]:
        """The Kraus operators |held⟩⟨held| and |held⟩⟨other|."""
        matrices = pauli_matrices(1)
        onto = math.sqrt(chance) * (matrices[0] + self.sign * matrices[self.pauli]) / 2
        return [as_pauli_sum(onto), as_pauli_sum(onto @ matrices[1 if self.pauli == 3 else 3])]


def with_loss(
    events: Sequence[Event | Lose | Tick], bit_of: Sequence[int], rules: LossRules
) -> list[Event | Tick]:
    """`bit_of` is the hidden bit that is set while each qubit is lost."""
    needs: dict[int, _Held | None] = {}  # how each qubit, if lost, has to be held at this time
    found: list[Event | Tick] = []  # from the last to the first

    def hold_afterwards(qubit: int, has: _Held | None) -> None:
        if (wanted := needs.get(qubit)) not in (None, has):
            found.append(Noise(_holding(wanted), (qubit,), (bit_of[qubit],)))
        needs[qubit] = has

    for event, lossy in reversed(list(zip(events, _may_be_lost(events, rules), strict=True))):
        bits = tuple(bit_of[qubit] for qubit in lossy)
        match event:
            case Lose(chance, (qubit,)):
                found.append(Noise(_losing(chance, needs.get(qubit)), (qubit,), (bit_of[qubit],)))
            case _ if not lossy:
                needs.update(dict.fromkeys(event.qubits))
                found.append(event)
            case Gate(name, (qubit,)):
                needs[qubit] = _held_before(held, name) if (held := needs.get(qubit)) else None
                found.append(event)
            case Gate(name, qubits) if name in IDLE_AXES:
                for qubit, axis in zip(qubits, IDLE_AXES[name], strict=True):
                    if qubit in lossy:
                        hold_afterwards(qubit, _Held("_XYZ".index(axis)))
                found.append(event)
            case Gate("SWAP", (first, second)) if rules.swap == "moves":
                needs[first], needs[second] = needs.get(second), needs.get(first)
                found += [Noise(_EXCHANGE, (), (bit_of[first], bit_of[second])), event]
            case Gate(name, qubits):
                found += [event, Noise(_undoing(name, len(bits)), qubits, bits)]
            case Noise(action, qubits, own):
                places = tuple(qubits.index(qubit) for qubit in lossy)
                found.append(Noise(_guarded(action, len(own), places, rules), qubits, own + bits))
            case Feedback() | Input():
                hold_afterwards(lossy[0], None)
                found.append(event)
            case Measure():
                if not _reloads(event, rules):
                    hold_afterwards(lossy[0], None)
                needs[lossy[0]] = None
                found += reversed(_measured(event, bits[0], rules))
    return found[::-1]


def _reloads(event: Measure, rules: LossRules) -> bool:
    return rules.reload == "measurement" or (event.resets and rules.reload == "reset")


def _may_be_lost(events: Sequence[Event | Lose | Tick], rules: LossRules) -> list[tuple[int, ...]]:
    """Those of each event's qubits that may be lost when it comes."""
    lossy: set[int] = set()
    found = []
    for event in events:
        found.append(tuple(qubit for qubit in event.qubits if qubit in lossy))
        if (
            isinstance(event, Lose)
            or isinstance(event, Gate)
            and event.name == "SWAP"
            and rules.swap == "moves"
            and found[-1]
        ):
            lossy.update(event.qubits)
        elif isinstance(event, Measure) and found[-1]:
            if len(event.qubits) > 1:
                raise ValueError(
                    "A product of Paulis is measured on a qubit that may be lost, which has no agreed "
                    "meaning: write it with an ancilla and gates"
                )
            if _reloads(event, rules):
                lossy.difference_update(event.qubits)
    return found


def _measured(event: Measure, bit: int, rules: LossRules) -> list[Event]:
    readout = event.readout._replace(lost_reads=0.5 if rules.reads == "random" else float(rules.reads))
    stays_lost = not (event.resets and _reloads(event, rules))
    read = event._replace(readout=readout, bits=(bit, *event.bits), kept=event.kept << 1 | stays_lost)
    if stays_lost and _reloads(event, rules):
        return [read, Noise(_RELOADING, event.qubits, (bit,))]
    return [read]


_held_before = functools.cache(_Held.before)
_NOTHING = Branch(0, 0, IDENTITY)
_EXCHANGE = Action(tuple(Branch(before, after, IDENTITY) for before, after in enumerate((0, 2, 1, 3))))
_RELOADING = Action((_NOTHING, *(Branch(1, 0, operator) for operator in _Held(3).reset())), is_erasing=True)


@functools.cache
def _holding(held: _Held) -> Action:
    return Action((_NOTHING, *(Branch(1, 1, operator) for operator in held.reset())), is_erasing=True)


@functools.cache
def _losing(chance: float, held: _Held | None) -> Action:
    operators = held.reset(chance) if held else [((0, math.sqrt(chance)),)]
    staying = Branch.of_pauli(1 - chance), Branch(1, 1, IDENTITY)
    return Action((*staying, *(Branch(0, 1, operator) for operator in operators)), is_erasing=True)


@functools.cache
def _undoing(gate: str, num_bits: int) -> Action:
    """For a gate that acts whatever state one of its qubits is in."""
    inverse = as_pauli_sum(unitary_of(gate).conj().T)
    return Action(
        (_NOTHING, *(Branch(bits, bits, inverse) for bits in range(1, 1 << num_bits))), is_erasing=True
    )


@functools.lru_cache(maxsize=4096)
def _guarded(action: Action, num_bits: int, places: tuple[int, ...], rules: LossRules) -> Action:
    """With further hidden bits, for the loss of the qubits in these `places`. It leaves lost qubits alone."""
    if len(places) > _MAX_LOSSY:
        raise ValueError(
            f"One channel acts on {len(places)} qubits that may be lost; the limit is {_MAX_LOSSY}"
        )
    branches = list(action.branches)
    for lost in range(1, 1 << len(places)):
        high = lost << num_bits
        if action.needs_its_qubits or not action.is_pauli:
            branches += [Branch(high | own, high | own, IDENTITY) for own in range(1 << num_bits)]
            continue
        spared = sum(3 << 2 * place for k, place in enumerate(places) if lost >> k & 1)
        kept = ~spared if rules.pair_noise == "survivors" else 0
        for (before, after, pauli), chance in action.twirl.items():
            branches.append(Branch.of_pauli(chance, pauli & kept, high | before, high | after))
    return Action(tuple(branches), is_erasing=action.is_erasing)
