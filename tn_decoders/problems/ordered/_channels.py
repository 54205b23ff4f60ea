"""Stim's noise instructions and this package's channels, as actions."""

import functools
import itertools

import numpy as np

from ..._util.inputs import brief
from ...networks.ordered._actions import Action, Branch, kraus_channel, numbered, pauli_channel
from ...noise import Channel, CorrelatedChannel, CorrelatedPauliNoise, PauliNoise, amplitude_damping, thermal
from ...noise._correlated import PairLayer
from ...noise._pepo import PepoLayer
from ..reading._channels import CHANNELS

_PAIR_ORDER = [numbered(pair) for pair in itertools.product(range(4), repeat=2)]  # of II, IX, ..., ZZ
_FLIPS = {"X_ERROR": 1, "Y_ERROR": 2, "Z_ERROR": 3}
PAULI_NOISE = (*_FLIPS, *CHANNELS)
TO_Z = {1: "H", 2: "H_YZ"}  # the gate that exchanges X, or Y, with Z

Noises = Channel | PauliNoise | CorrelatedChannel | CorrelatedPauliNoise
Placed = tuple[Action, tuple[int, ...]]  # an action, and the qubits that it is on


@functools.lru_cache(maxsize=4096)
def stim_channel(name: str, rates: tuple[float, ...]) -> Action:
    """A heralded one sets a hidden bit, for its herald to read."""
    if name in _FLIPS:
        return pauli_channel({_FLIPS[name]: rates[0]})
    qubits, is_heralded = CHANNELS[name]
    paulis = (_PAIR_ORDER if qubits == 2 else list(range(4)))[0 if is_heralded else 1 :]
    chances = dict(
        zip(paulis, rates if len(rates) > 1 else [rates[0] / len(paulis)] * len(paulis), strict=True)
    )
    if not is_heralded:
        return pauli_channel(chances)
    heralded = [Branch.of_pauli(chance, pauli, 0, 1) for pauli, chance in chances.items()]
    branches = Branch.of_pauli(1 - sum(chances.values())), *heralded, Branch.of_pauli(1, 0, 1, 1)
    return Action(branches, is_erasing=True)


@functools.lru_cache(maxsize=4096)
def chain_link(chance: float, pauli: int, is_first: bool, is_last: bool) -> Action:
    """A correlated error. Unless it stands alone, a hidden bit tells whether its chain has fired."""
    if is_first and is_last:
        return pauli_channel({pauli: chance}) if pauli else pauli_channel({})
    fired = int(not is_last)
    branches = Branch.of_pauli(1 - chance), Branch.of_pauli(chance, pauli, 0, fired)
    return Action((*branches, Branch.of_pauli(1, 0, 1, fired)))


@functools.lru_cache(maxsize=4096)
def relaxation(kind: str, values: tuple[float, ...]) -> Action:
    if kind == "AMPLITUDE_DAMPING":
        return kraus_channel(amplitude_damping(*values).operators)
    duration, t1, t2 = values
    return kraus_channel(thermal(t1, t2, duration).operators)


def layers_of(noise: Noises) -> list[Channel | PauliNoise | PairLayer]:
    if not isinstance(noise, Noises):
        raise TypeError(f"Expected a channel or Pauli noise from tn_decoders.noise, got {brief(noise)}")
    layers = noise.layers if isinstance(noise, CorrelatedChannel | CorrelatedPauliNoise) else [noise]
    if any(isinstance(layer, PepoLayer) for layer in layers):
        raise ValueError(
            f"{noise} is a whole tensor network, and only channels on qubits or pairs are taken here"
        )
    return [layer for layer in layers if not isinstance(layer, PepoLayer)]


def actions_of(layer: Channel | PauliNoise | PairLayer) -> list[Action]:
    """One for each qubit or pair that has values of its own, or else a single one."""
    if isinstance(layer, Channel):
        return [kraus_channel(each) for each in layer.operators.reshape(-1, *layer.operators.shape[-3:])]
    if isinstance(layer, PauliNoise):
        return [_from_rates(rates, [0, 1, 2, 3]) for rates in layer.rates.reshape(-1, 4)]
    if layer.parts is None:
        return [_from_rates(rates, _PAIR_ORDER) for rates in layer.twirled_rates.reshape(-1, 16)]
    return [
        Action(
            tuple(Branch(0, 0, tuple((_PAIR_ORDER[k], row[k]) for k in np.flatnonzero(row))) for row in parts)
        )
        for parts in layer.parts.reshape(-1, *layer.parts.shape[-2:])
    ]


def _from_rates(rates: np.ndarray, paulis: list[int]) -> Action:
    return Action(tuple(map(Branch.of_pauli, rates.tolist(), paulis)))


class NamedChannel:
    """A channel that a tag names. Values for each qubit go by the circuit's own qubit numbers."""

    def __init__(self, name: str, noise: Noises) -> None:
        self._name = name
        self._layers = [(layer, actions_of(layer)) for layer in layers_of(noise)]

    def content(self) -> np.ndarray:
        """Numbers that tell it from other channels."""
        numbers: list[complex] = []
        for layer, actions in self._layers:
            pairs = layer.pairs if isinstance(layer, PairLayer) and layer.pairs is not None else np.zeros(0)
            numbers += [-1 - isinstance(layer, PairLayer), len(actions), *np.ravel(pairs)]
            for branch in (branch for action in actions for branch in action.branches):
                numbers += [len(branch.operator), *itertools.chain(*branch.operator)]
        return np.array(numbers, dtype=complex)

    def on(self, qubits: tuple[int, ...]) -> list[Placed]:
        """Layers on single qubits act on each of a pair."""
        placed: list[Placed] = []
        for layer, actions in self._layers:
            if not isinstance(layer, PairLayer):
                if layer.num_qubits is not None and max(qubits) >= len(actions):
                    raise ValueError(
                        f"The channel {self._name!r} has values for {len(actions)} qubits, and is used on "
                        f"qubit {max(qubits)}"
                    )
                placed += [(actions[qubit % len(actions)], (qubit,)) for qubit in qubits]
            elif len(qubits) == 1:
                raise ValueError(f"The channel {self._name!r} acts on pairs: write II_ERROR, not I_ERROR")
            else:
                placed.append((actions[self._place_of(layer, qubits) if len(actions) > 1 else 0], qubits))
        return placed

    def _place_of(self, layer: PairLayer, pair: tuple[int, ...]) -> int:
        pairs = [] if layer.pairs is None else layer.pairs.tolist()
        if list(pair) not in pairs:
            raise ValueError(
                f"The channel {self._name!r} has values for each pair, and lists none for {pair}"
            )
        return pairs.index(list(pair))
