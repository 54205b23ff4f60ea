"""What a tag on one of stim's instructions means as noise."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import stim

from ..._util.inputs import brief
from ._text import HERALD, NUMBER, OURS, SPREADING_GATES

_CARRIERS = ("I", "II", "I_ERROR", "II_ERROR")  # they do nothing in stim, so a tag is all that they say
_CALL = re.compile(r"\s*+(\w++)\s*+\((.*)\)\s*+")
_ROTATION = re.compile(r"R_(?:[XYZ]{1,2}|PAULI)", re.IGNORECASE)
_LEAKAGE = re.compile("leak|seep|loss|lost", re.IGNORECASE)
_NOISE = re.compile(
    r"\bR_?(?:[XYZ]{1,2}|PAULI)\s*\(|theta\s*=|damping|relaxation|leak|seep|\bloss\b", re.IGNORECASE
)
_PARAMETERS = {"AMPLITUDE_DAMPING": ("gamma",), "THERMAL_RELAXATION": ("t", "t1", "t2")}


class Meaning(NamedTuple):
    """
    Attributes:
        kind: "rotation", "AMPLITUDE_DAMPING", "THERMAL_RELAXATION", "channel", "loss", "LEAKAGE", "RELAX",
            "RL", "HERALD_LEAKAGE_EVENT", "spreading", or "unknown" for what only looks like noise.
        values: Its numbers, in a fixed order. An angle is in half-turns.
        name: The axis of a rotation on single qubits, or the name of a channel.
    """

    kind: str
    values: tuple[float, ...] = ()
    name: str = ""


def meaning_of(item: stim.CircuitInstruction, channels: Mapping[str, object]) -> Meaning | None:
    """None if the tag is only a label. Refuses one that is known and cannot be read as it was meant."""
    gate, tag = item.name, item.tag
    if not tag:
        return None
    arguments = tuple(item.gate_args_copy())
    if tag.startswith(OURS):
        return _foreign_instruction(gate, tag.removeprefix(OURS), arguments)
    if gate in ("I_ERROR", "II_ERROR") and tag in channels:
        _need(not arguments, item, "a named channel takes no arguments")
        return Meaning("channel", name=tag)
    if gate == "I_ERROR" and tag == "loss":
        _need(len(arguments) == 1, item, "it takes one probability, as in I_ERROR[loss](0.01)")
        return Meaning("loss", arguments)
    call = _CALL.fullmatch(tag)
    name = call[1].upper() if call else ""
    if call and _ROTATION.fullmatch(name) and gate in (*_CARRIERS, "SPP", "SPP_DAG"):
        return _rotation(item, name, call[2])
    if call and name in _PARAMETERS and gate == "I_ERROR":
        _need(not arguments, item, "its parameters belong in the tag")
        return Meaning(name, _numbers(item, call[2], _PARAMETERS[name]))
    if gate in (*_CARRIERS, "MPAD"):
        _need(
            not _LEAKAGE.search(tag),
            item,
            "this dialect of leakage or loss is not read. The spellings that are read are LEAKAGE, RELAX, "
            f"RL, {HERALD}, LOSS_ERROR and I_ERROR[loss]",
        )
    is_magic = name == "U3" or tag in ("T", "T_DAG") or tag.startswith("T:")
    if gate in ("I", "S", "S_DAG", "SPP", "SPP_DAG"):
        _need(not is_magic, item, "T and U3 gates are not read; write them as rotations, such as R_Z(0.25)")
    if gate.endswith("I_ERROR") or (call and gate in _CARRIERS) or _NOISE.search(tag):
        return Meaning("unknown")
    return None


def described(item: stim.CircuitInstruction) -> str:
    return brief(f"{item.name}[{item.tag}]")


def tagged(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    """Its instructions that have tags, with each repeat block's given once."""
    blocks = [circuit]
    while blocks:
        for item in blocks.pop():
            if isinstance(item, stim.CircuitRepeatBlock):
                blocks.append(item.body_copy())
            elif item.tag:
                yield item


def first_noise_tag(circuit: stim.Circuit) -> stim.CircuitInstruction | None:
    """An instruction whose tag is, or looks like, noise that stim does not apply."""
    if "[" not in re.sub(r"(?:rec|sweep)\[", "", str(circuit)):
        return None
    for item in tagged(circuit):
        try:
            if meaning_of(item, {}):
                return item
        except ValueError:
            return item
    return None


def _need(holds: object, item: stim.CircuitInstruction, reason: str) -> None:
    if not holds:
        raise ValueError(f"Cannot read {described(item)}: {reason}")


def _foreign_instruction(gate: str, name: str, arguments: tuple[float, ...]) -> Meaning:
    if gate in SPREADING_GATES and re.fullmatch(rf"(?:{NUMBER}, ){{3}}{NUMBER}", name):
        rates = tuple(map(float, name.split(",")))
        if all(0 <= rate <= 1 for rate in rates):
            return Meaning("spreading", rates)
    known = ("LEAKAGE", "RELAX", "RL") if gate == "I_ERROR" else (HERALD,) if gate == "HERALDED_ERASE" else ()
    if name not in known or len(arguments) != 1:
        raise ValueError(f"Tags that begin with {OURS!r} are reserved, got {brief(OURS + name)} on {gate}")
    return Meaning(name, arguments)


def _rotation(item: stim.CircuitInstruction, name: str, inside: str) -> Meaning:
    _need(
        "pi" in inside,
        item,
        "an angle without pi is ambiguous, since stabilizer-qec reads it as exp(-iθP) and tsim as "
        "exp(-iθP/2). Write exp(-iθP/2) with θ in units of pi, as in I[R_Z(theta=0.1*pi)]",
    )
    is_product = name == "R_PAULI" and item.name.startswith("SPP")
    _need(
        is_product or (item.name == "I" and len(name) == 3),
        item,
        "a rotation is written as I[R_Z(theta=0.1*pi)] 0 or as SPP[R_PAULI(theta=0.1*pi)] Z0*Z1",
    )
    angle = re.fullmatch(rf"\s*theta\s*=\s*({NUMBER})\s*\*\s*pi\s*", inside)
    _need(angle and abs(float(angle[1])) < 1e300, item, "the angle is written as theta=0.1*pi")
    assert angle
    half_turns = -float(angle[1]) if item.name == "SPP_DAG" else float(angle[1])
    return Meaning("rotation", (half_turns,), "" if is_product else name[-1])


def _numbers(item: stim.CircuitInstruction, inside: str, names: tuple[str, ...]) -> tuple[float, ...]:
    pairs = [re.fullmatch(rf"\s*+(\w++)\s*+=\s*+({NUMBER}|inf)\s*+", part) for part in inside.split(",", 4)]
    given = {pair[1]: float(pair[2]) for pair in pairs if pair}
    wanted = ", ".join(f"{name}=…" for name in names)
    _need(len(pairs) == len(names) and given.keys() == set(names), item, f"it takes the numbers {wanted}")
    return tuple(given[name] for name in names)
