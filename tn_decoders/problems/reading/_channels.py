"""stim's noise channels as exclusive outcomes, and as independent errors where those are exactly the same."""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import stim


class Kind(NamedTuple):
    qubits: int  # on which it acts at a time
    is_heralded: bool = False  # whether it writes a bit to the record


CHANNELS = {
    "PAULI_CHANNEL_1": Kind(1),
    "PAULI_CHANNEL_2": Kind(2),
    "DEPOLARIZE1": Kind(1),
    "DEPOLARIZE2": Kind(2),
    "HERALDED_ERASE": Kind(1, is_heralded=True),
    "HERALDED_PAULI_CHANNEL_1": Kind(1, is_heralded=True),
}
_EXACT_UP_TO = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}  # where stim makes them independent itself
# stim finds the independent errors of these from 1 - p, which leaves an absolute error of 1e-16.
_ROUNDED = ("DEPOLARIZE1", "DEPOLARIZE2", "PAULI_CHANNEL_1")
_TINY = 1e-7


def is_exclusive(instruction: stim.CircuitInstruction) -> bool:
    """Whether stim's detector model would only approximate it, or refuse it."""
    name = instruction.name
    rates = instruction.gate_args_copy()
    if name in _EXACT_UP_TO:
        return rates[0] > _EXACT_UP_TO[name]
    if name in CHANNELS:
        return CHANNELS[name].is_heralded or sum(rate > 0 for rate in rates) > 1
    return name == "ELSE_CORRELATED_ERROR"


def outcomes(name: str, rates: list[float]) -> tuple[list[float], list[list[int]]]:
    """The probabilities of a channel's outcomes, and for each whether it has the herald, if there is one, and
    then an X and a Z part on each qubit. The first outcome is that nothing happens.
    """
    qubits, heralded = CHANNELS[name]
    paulis = [
        [part for pauli in string for part in (pauli in "XY", pauli in "YZ")]
        for string in itertools.product("IXYZ", repeat=qubits)
    ]
    parts = [[0, 0, 0], *([1, *each] for each in paulis)] if heralded else paulis
    chances = rates if len(rates) > 1 else [rates[0] / (len(parts) - 1)] * (len(parts) - 1)
    return [max(1 - sum(chances), 0.0), *chances], [list(map(int, each)) for each in parts]


@lru_cache(maxsize=4096)
def independent_rates(rates: tuple[float, ...]) -> tuple[float, ...] | None:
    """The rates of independent Paulis that make up a Pauli channel with these exclusive ones, if any do.

    Numbered as in stim, Paulis multiply by XOR. So the channel is diagonal in the Walsh basis, where each
    independent error multiplies half of the eigenvalues by 1 - 2q.
    """
    wanted = np.array([max(1 - sum(rates), 0.0), *rates])
    numbers = np.arange(len(wanted))
    is_odd = np.bitwise_count(numbers[:, None] & numbers) & 1
    flipped = is_odd @ wanted  # each eigenvalue is 1 - 2 flipped
    if flipped.max() >= 0.5:
        return None
    found = -np.expm1((2.0 * is_odd - 1) @ np.log1p(-2 * flipped) * 2 / len(wanted)) / 2
    found = np.where(found > 1e-14 * flipped.max(), found, 0.0)[1:]
    # A negative rate was set to 0, so check that the errors make up the channel.
    made = (numbers == 0).astype(float)
    for pauli, q in enumerate(found, 1):
        made = (1 - q) * made + q * made[numbers ^ pauli]
    return tuple(found.tolist()) if np.allclose(made, wanted, rtol=1e-11, atol=0) else None


def independent_errors(channel: stim.CircuitInstruction, rates: Sequence[float]) -> stim.Circuit:
    """An instruction for each Pauli of a channel, in the spelling whose rate stim takes as it stands."""
    errors = stim.Circuit()
    targets = channel.targets_copy()
    for pauli in np.flatnonzero(rates):
        if len(rates) == 3:
            name = f"{'XYZ'[pauli]}_ERROR"
            arguments = [rates[pauli]]
        else:
            name = "PAULI_CHANNEL_2"
            arguments = np.diag(rates)[pauli].tolist()
        errors.append(stim.CircuitInstruction(name, targets, arguments, tag=channel.tag))
    return errors


def with_tiny_rates_kept(circuit: stim.Circuit, spare: int | None = None) -> stim.Circuit:
    """The circuit, with the channels that stim would round away written as `PAULI_CHANNEL_2`.

    stim takes the rates of that one as they stand, which is right to first order, and still splits its errors
    into edges. A channel on one qubit is paired with a `spare` qubit, on which it does nothing.
    """
    kept = stim.Circuit()
    spare = circuit.num_qubits if spare is None else spare
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            body = with_tiny_rates_kept(item.body_copy(), spare)
            kept.append(stim.CircuitRepeatBlock(item.repeat_count, body, tag=item.tag))
        elif item.name in _ROUNDED and 0 < sum(item.gate_args_copy()) < _TINY:
            rates = outcomes(item.name, item.gate_args_copy())[0][1:]
            targets = item.targets_copy()
            if len(rates) == 3:
                rates += [0.0] * 12
                targets = [each for target in targets for each in (stim.GateTarget(spare), target)]
            kept.append(stim.CircuitInstruction("PAULI_CHANNEL_2", targets, rates, tag=item.tag))
        else:
            kept.append(item)
    return kept
