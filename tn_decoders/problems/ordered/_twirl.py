"""The Pauli circuits that stand for a noisy one: without its noise, and with each channel twirled."""

from collections.abc import Callable, Mapping, Sequence

import stim

from ...networks.ordered._actions import Action, digits, numbered, rotation
from ._channels import TO_Z, NamedChannel, relaxation
from ._tags import Meaning, meaning_of


def pauli_lines(action: Action, qubits: Sequence[int]) -> list[str]:
    """The twirl of what it does while no hidden bit is set, as stim's text."""
    rates = [0.0] * 16
    lines = []
    for (before, _, pauli), chance in action.twirl.items():
        if before or not pauli:
            continue
        if len(qubits) <= 2:
            rates[numbered(digits(pauli, len(qubits))[::-1])] += chance
        else:
            paulis = zip(qubits, digits(pauli, len(qubits)), strict=True)
            lines += _product_error(min(chance, 1.0), {qubit: own for qubit, own in paulis if own})
    if total := sum(rates):
        listed = ", ".join(repr(float(rate / max(total, 1.0))) for rate in rates[1 : 4 ** len(qubits)])
        lines.append(f"PAULI_CHANNEL_{len(qubits)}({listed}) {' '.join(map(str, qubits))}")
    return lines


def _product_error(chance: float, paulis: Mapping[int, int]) -> list[str]:
    """Gathered on one qubit, since an E would end any chain of correlated errors that it stands in."""
    first, *others = paulis
    gathering = [f"{TO_Z[pauli]} {qubit}" for qubit, pauli in paulis.items() if pauli in TO_Z]
    gathering += [f"CX {qubit} {first}" for qubit in others]
    return [*gathering, f"Z_ERROR({chance!r}) {first}", *gathering[::-1]]


def rewritten(circuit: stim.Circuit, change: Callable[[stim.CircuitInstruction], str | None]) -> stim.Circuit:
    """With the text that `change` gives in place of each instruction, unless that is None. Tags go."""
    result = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            result.append(stim.CircuitRepeatBlock(item.repeat_count, rewritten(item.body_copy(), change)))
        elif (text := change(item)) is None:
            result.append(item)
        else:
            result.append_from_stim_program_text(text)
    return result.without_tags()


def ideal_circuit(circuit: stim.Circuit) -> stim.Circuit:
    def without_rotation(item: stim.CircuitInstruction) -> str | None:
        meaning = meaning_of(item, {}) if item.name.startswith("SPP") else None
        return "" if meaning and meaning.kind == "rotation" else None

    return rewritten(circuit, without_rotation).without_noise()


def twirled_circuit(circuit: stim.Circuit, channels: Mapping[str, NamedChannel]) -> stim.Circuit:
    """For a circuit with neither leakage nor loss."""

    def twirled(item: stim.CircuitInstruction) -> str | None:
        meaning = meaning_of(item, channels)
        if meaning is None or meaning.kind in ("unknown", "spreading"):
            return None
        if meaning.kind in ("LEAKAGE", "RELAX", "RL"):  # which never leak
            return ""
        lines = [line for group in item.target_groups() for line in _twirl_on(meaning, group, channels)]
        return "\n".join(lines)

    return rewritten(circuit, twirled)


def _twirl_on(
    meaning: Meaning, group: list[stim.GateTarget], channels: Mapping[str, NamedChannel]
) -> list[str]:
    qubits = tuple(target.value for target in group)
    if meaning.kind == "channel":
        return [line for placed in channels[meaning.name].on(qubits) for line in pauli_lines(*placed)]
    if meaning.kind != "rotation":
        return pauli_lines(relaxation(meaning.kind, meaning.values), qubits)
    paulis = dict.fromkeys(qubits, 0)
    for target in group:
        paulis[target.value] ^= "IXYZ".index(meaning.name or target.pauli_type)
    return pauli_lines(rotation(list(paulis.values()), *meaning.values), list(paulis))
