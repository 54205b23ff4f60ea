"""Noise that couples qubits, as layers that act one after another."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .._util.inputs import choose, frozen
from .._util.shaped import Complexes, Floats, Integers
from ._boltzmann import BoltzmannNoise
from ._channel import PAULIS, Channel, chained, checked_operators, twirled
from ._parameters import first, parameter, summary
from ._pauli import PauliNoise
from ._pepo import PepoLayer, read_pepo

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

QubitPairs: TypeAlias = Iterable[Iterable[int]]

PAIR_NAMES = tuple(map("".join, itertools.product("IXYZ", repeat=2)))
_PAIR_PAULIS = np.einsum("pab,qcd->pqacbd", PAULIS, PAULIS).reshape(16, 4, 4)


@dataclass(frozen=True, eq=False)
class PairLayer:
    """A channel on each pair in turn. The pairs are (pairs, 2) qubits, or None for all nearest neighbours.

    Attributes:
        parts: (k, 16) or (pairs, k, 16): each Kraus operator as a sum of II, IX, ..., ZZ.
        rates: For a Pauli channel, (16,) or (pairs, 16) probabilities in their place.
    """

    pairs: Integers | None
    parts: Complexes | None = None
    rates: Floats | None = None

    def __post_init__(self) -> None:
        if self.pairs is not None and self.count not in (None, len(self.pairs)):
            raise ValueError(f"There are {len(self.pairs)} pairs, but values for {self.count}")

    @property
    def twirled_rates(self) -> Floats:
        """(16,) or (pairs, 16) probabilities of II, IX, ..., ZZ."""
        if self.parts is None:
            return cast(Floats, self.rates)
        return (abs(self.parts) ** 2).sum(axis=-2)

    @property
    def count(self) -> int | None:
        """How many pairs it has values for, or None if they share one."""
        return len(self.twirled_rates) if self.twirled_rates.ndim == 2 else None


Layer: TypeAlias = Channel | PauliNoise | PairLayer | PepoLayer


@dataclass(frozen=True, eq=False, repr=False)
class _Layered:
    layers: tuple[Layer, ...]
    label: str

    def __post_init__(self) -> None:
        if len(counts := self._counts) > 1:
            raise ValueError("Cannot compose channels on {} and on {} qubits".format(*sorted(counts)))

    def __repr__(self) -> str:
        return self.label

    @property
    def num_qubits(self) -> int | None:
        """None unless a layer has values for each qubit."""
        return next(iter(self._counts), None)

    @property
    def _counts(self) -> set[int]:
        counts = (getattr(layer, "num_qubits", None) for layer in self.layers)
        return {count for count in counts if count is not None}


class CorrelatedChannel(_Layered):
    """Made by `crosstalk`, `pair_kraus`, `pepo` or `compose`."""


class CorrelatedPauliNoise(_Layered):
    """Made by `pair_pauli`, and by `compose` or `twirl` where every layer is Pauli noise."""


def crosstalk(theta: ArrayLike, axis: str = "ZZ", pairs: QubitPairs | None = None) -> CorrelatedChannel:
    """The unitary exp(iθ Z⊗Z), or about another two-qubit Pauli, on each pair.

    Args:
        theta: One angle, or one for each pair.
        pairs: Pairs of qubits, in the order of application. The default is `code.neighbours`.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.crosstalk(0.1, pairs=[(3, 4)]))
        >>> problem.pauli_rates()[4].round(4)
        array([0.99, 0.  , 0.  , 0.01])
    """
    angle = parameter("theta", theta, low=-1e300, high=1e300, owner="pair")
    axis = choose("axis", axis, PAIR_NAMES[1:])
    parts = np.zeros((*angle.shape, 1, 16), dtype=complex)
    parts[..., 0, 0] = np.cos(angle)
    parts[..., 0, PAIR_NAMES.index(axis)] = 1j * np.sin(angle)
    layer = PairLayer(_pairs(pairs), parts=frozen(parts))
    return CorrelatedChannel((layer,), summary(f"crosstalk_{axis.lower()}", theta=angle))


def pair_kraus(operators: ArrayLike, pairs: QubitPairs | None = None) -> CorrelatedChannel:
    """The channel with these 4 x 4 Kraus operators on each pair: one list for all, or a list for each.

    The pair's first qubit is the more significant index. `pairs` is as for `crosstalk`.

    Examples:
        >>> import numpy as np, tn_decoders as tnd
        >>> stray_cz = [0.8 * np.eye(4), 0.6 * np.diag([1, 1, 1, -1])]
        >>> tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.pair_kraus(stray_cz, [(0, 1)])).pauli_rates()[0]
        array([0.82, 0.  , 0.  , 0.18])
    """
    parts = np.einsum("pij,...ji->...p", _PAIR_PAULIS, checked_operators(operators, 4, "pair")) / 4
    parts[abs(parts) < 1e-16 * abs(parts).max(axis=-1, keepdims=True)] = 0
    layer = PairLayer(_pairs(pairs), parts=frozen(parts))
    return CorrelatedChannel((layer,), f"pair_kraus({parts.shape[-2]} operators)")


def pair_pauli(rates: Mapping[str, ArrayLike], pairs: QubitPairs | None = None) -> CorrelatedPauliNoise:
    """On each pair, at most one of these two-qubit Paulis. A rate may have a value for each pair.

    It works on any stabilizer code, and the qubits of a pair may be far apart.

    Examples:
        >>> import tn_decoders as tnd
        >>> flips = tnd.noise.pair_pauli({"XZ": 0.05, "YY": 0.02}, pairs=[(0, 5)])
        >>> tnd.NoisyCode(tnd.codes.color(3), flips).pauli_rates()[5]
        array([0.93, 0.  , 0.02, 0.05])
    """
    if not isinstance(rates, Mapping):
        raise TypeError(f"rates must be a dictionary such as {{'XZ': 0.05, 'YY': 0.02}}, got {rates!r}")
    given = {}
    for name, rate in rates.items():
        spelling = name.replace("_", "I") if isinstance(name, str) else name
        pauli_pair = choose("Pauli pair", spelling, PAIR_NAMES[1:])
        given[pauli_pair] = parameter(f"the rate of {name}", rate, owner="pair")
    if len(given) < len(rates):
        raise ValueError(f"A Pauli pair is given twice among {', '.join(rates)}")
    if len(shapes := {rate.shape for rate in given.values()} - {()}) > 1:
        one, other, *_ = (shape[0] for shape in shapes)
        raise ValueError(f"Rates for each pair must be equally many, but there are {one} and {other}")
    table = np.zeros((*next(iter(shapes), ()), 16))
    for name, rate in given.items():
        table[..., PAIR_NAMES.index(name)] = rate
    total = np.asarray(table.sum(axis=-1))
    if (total > 1 + 1e-14).any():
        raise ValueError(f"The rates must add up to at most 1, got {first(total, total > 1 + 1e-14, 'pair')}")
    table[..., 0] = np.where(total > 1 - 1e-14, 0, 1 - total)
    layer = PairLayer(_pairs(pairs), rates=frozen(table))
    return CorrelatedPauliNoise((layer,), summary("pair_pauli", **given))


def pepo(network: "TensorNetwork") -> CorrelatedChannel:
    """Any channel, as a `quimb.tensor.TensorNetwork` of a tensor for each qubit, bonded to its neighbours.

    The tensor of qubit q has the index `k{q}` for its output and `b{q}` for its input. Each has size 4 and
    runs over the entries 00, 01, 10, 11 of a density matrix, so that a Kraus operator K gives `kron(K,
    K.conj())`. A qubit may also be named by its row and column, as in `k2,3`. That the trace is preserved is
    checked when the channel meets a code. That the map is completely positive is not.

    Examples:
        >>> import numpy as np, quimb.tensor as qtn, tn_decoders as tnd
        >>> dephasing = np.diag([1, 0.8, 0.8, 1])
        >>> network = qtn.TensorNetwork([qtn.Tensor(dephasing, (f"k{q}", f"b{q}")) for q in range(9)])
        >>> tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.pepo(network)).pauli_rates()[0]
        array([0.9, 0. , 0. , 0.1])
    """
    layer = read_pepo(network)
    return CorrelatedChannel((layer,), f"pepo({layer.num_qubits} tensors)")


@overload
def compose(*channels: Channel | PauliNoise) -> Channel: ...
@overload
def compose(*channels: Channel | PauliNoise | _Layered) -> Channel | _Layered: ...
def compose(*channels: Channel | PauliNoise | _Layered) -> Channel | _Layered:
    """The channels one after another, the first one first. Single-qubit and correlated ones may be mixed.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.compose(noise.crosstalk(0.05), noise.amplitude_damping(0.1))
        compose(crosstalk_zz(theta=0.05), amplitude_damping(gamma=0.1))
    """
    if not channels:
        raise ValueError("compose needs at least one channel")
    for channel in channels:
        if not isinstance(channel, Channel | PauliNoise | _Layered):
            raise TypeError(f"Expected a channel or Pauli noise, on qubits or on pairs, got {channel!r}")
    single_qubit = [channel for channel in channels if not isinstance(channel, _Layered)]
    if len(single_qubit) == len(channels):
        return chained(*single_qubit)
    layers = tuple(layer for channel in channels for layer in getattr(channel, "layers", [channel]))
    is_pauli = all(isinstance(channel, PauliNoise | CorrelatedPauliNoise) for channel in channels)
    label = f"compose({', '.join(channel.label for channel in channels)})"
    return (CorrelatedPauliNoise if is_pauli else CorrelatedChannel)(layers, label)


@overload
def twirl(noise: Channel | PauliNoise) -> PauliNoise: ...
@overload
def twirl(noise: BoltzmannNoise) -> BoltzmannNoise: ...
@overload
def twirl(noise: CorrelatedChannel | CorrelatedPauliNoise) -> CorrelatedChannel | CorrelatedPauliNoise: ...
def twirl(
    noise: Channel | PauliNoise | BoltzmannNoise | CorrelatedChannel | CorrelatedPauliNoise,
) -> PauliNoise | BoltzmannNoise | CorrelatedChannel | CorrelatedPauliNoise:
    """The Pauli twirl. Each pair and each layer is twirled apart, and stays correlated.

    Examples:
        >>> from tn_decoders import noise
        >>> noise.twirl(noise.amplitude_damping(0.36)).rates
        array([0.81, 0.09, 0.09, 0.01])
    """
    if isinstance(noise, CorrelatedPauliNoise | BoltzmannNoise):
        return noise
    if not isinstance(noise, CorrelatedChannel):
        return twirled(noise)
    layers: list[Layer] = []
    for layer in noise.layers:
        if isinstance(layer, PairLayer):
            layers.append(PairLayer(layer.pairs, rates=layer.twirled_rates))
        elif isinstance(layer, PepoLayer):
            same_pauli = np.eye(4).ravel()  # of the entries (P, Q), those with P = Q
            tensors = (tensor * same_pauli.reshape(16, *[1] * (tensor.ndim - 1)) for tensor in layer.tensors)
            layers.append(replace(layer, tensors=tuple(tensors)))
        else:
            layers.append(twirled(layer))
    has_pepo = any(isinstance(layer, PepoLayer) for layer in layers)
    return (CorrelatedChannel if has_pepo else CorrelatedPauliNoise)(tuple(layers), f"twirl({noise.label})")


def _pairs(pairs: QubitPairs | None) -> Integers | None:
    if pairs is None:
        return None
    wanted = "pairs must list pairs of qubit numbers, such as [(0, 1), (1, 4)]"
    try:
        found = np.array([tuple(pair) for pair in pairs] or np.zeros((0, 2), dtype=int))
    except (TypeError, ValueError):
        raise TypeError(f"{wanted}; got {pairs!r}") from None
    if found.dtype.kind not in "iu" or found.shape[1:] != (2,):
        raise TypeError(f"{wanted}; got {pairs!r}")
    if (wrong := (found[:, 0] == found[:, 1]) | (found < 0).any(axis=1)).any():
        raise ValueError(
            f"A pair needs two different qubits, numbered from 0; got {tuple(found[wrong.argmax()].tolist())}"
        )
    return frozen(found.astype(int))
