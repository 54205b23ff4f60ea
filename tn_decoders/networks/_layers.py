"""Layers of noise, multiplied into one tensor for each qubit.

A tensor is indexed by what has happened to its qubit, and by the bits of its bonds. A channel on a pair is
split into a sum of products, whose index is the bond:

    q --o--[]--o--        o   a part of a two-qubit channel
        |      |          []  a single-qubit channel
    r --o--[]--|--
    s -----[]--o--

What has happened is a Pauli with its probability, a Pauli with its amplitude, or a Pauli on both the ket and
the bra. A Pauli coupling needs a bond of at most 4, and a rotation one of 2 on each of ket and bra.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._util.shaped import Complexes, Numbers
from ..codes import Code
from ..noise import CorrelatedChannel, CorrelatedPauliNoise, PauliNoise
from ..noise._channel import PAULIS, Channel, operators_of, twirled
from ..noise._correlated import Layer, PairLayer
from ..noise._pepo import PepoLayer
from ._faults import PauliFault, qubit_faults

MAX_BOND_BITS = 12  # at one qubit
_MAX_TABLE_BYTES = 1 << 30
# [R, P, S]: P times S is this multiple of R.
KET = np.einsum("rab,pbc,sca->rps", PAULIS, PAULIS, PAULIS) / 2
PROBABILITIES = abs(KET)
KET_AND_BRA = np.einsum("rps,RPS->rRpPsS", KET, KET.conj()).reshape(16, 16, 16)


class Piece(NamedTuple):
    """What one channel does to one qubit: [state, bits of the bonds], with the first bond's bits lowest."""

    qubit: int
    values: Numbers
    bits: Sequence[int] = ()


@dataclass
class LocalTensors:
    """
    Attributes:
        tensors: For each qubit, [state, bits]. Equal tensors are one object.
        bits: For each qubit, the numbers of those bits, the lowest first.
        anchors: A row and a column for each bit.
    """

    tensors: list[np.ndarray] = field(default_factory=list)
    bits: list[list[int]] = field(default_factory=list)
    anchors: list[np.ndarray] = field(default_factory=list)


def layers_of(noise: Layer | CorrelatedChannel | CorrelatedPauliNoise) -> Sequence[Layer]:
    return noise.layers if isinstance(noise, CorrelatedChannel | CorrelatedPauliNoise) else [noise]


def pairs_of(code: Code, layer: PairLayer) -> list[list[int]]:
    pairs = code.neighbours if layer.pairs is None else layer.pairs
    if pairs.max(initial=0) >= code.num_qubits:
        raise ValueError(
            f"A pair names qubit {pairs.max()}, but the code has the qubits 0 to {code.num_qubits - 1}"
        )
    if layer.count not in (None, len(pairs)):
        raise ValueError(
            f"The noise has values for {layer.count} pairs, but `code.neighbours` lists {len(pairs)}"
        )
    return list(pairs.tolist())


def qubits_of(code: Code, layer: PepoLayer) -> list[int]:
    known = {tuple(place): q for q, place in enumerate(code.coords.tolist())}
    known |= {(q,): q for q in range(code.num_qubits)}
    if unknown := [site for site in layer.sites if site not in known]:
        raise ValueError(
            f"The network has a tensor for qubit {','.join(map(str, unknown[0]))}, which the code lacks"
        )
    if missing := set(range(code.num_qubits)) - {known[site] for site in layer.sites}:
        raise ValueError(f"The network has no tensor for qubit {min(missing)}")
    return [known[site] for site in layer.sites]


def is_unitary(layers: Sequence[Layer]) -> bool:
    def operators(layer: Layer) -> int:
        if isinstance(layer, PairLayer) and layer.parts is not None:
            return int(layer.parts.shape[-2])
        return int(layer.operators.shape[-3]) if isinstance(layer, Channel) else 0

    return all(operators(layer) == 1 for layer in layers)


def twirled_faults(code: Code, layer: Channel | PauliNoise | PairLayer) -> list[PauliFault]:
    if not isinstance(layer, PairLayer):
        return qubit_faults(np.broadcast_to(twirled(layer).rates, (code.num_qubits, 4)))
    pairs = pairs_of(code, layer)
    rates = np.broadcast_to(layer.twirled_rates, (len(pairs), 16))
    rates = rates / rates.sum(axis=1, keepdims=True)
    return [
        [(p, {first: paulis >> 2, second: paulis & 3}) for paulis, p in enumerate(row) if p or not paulis]
        for (first, second), row in zip(pairs, rates.tolist(), strict=True)
    ]


def local_tensors(code: Code, layers: Sequence[Layer], product: Numbers) -> LocalTensors:
    """`product` is PROBABILITIES, KET or KET_AND_BRA.

    Pairs that are far apart and large bonds are refused.
    """
    local = LocalTensors()
    count = code.num_qubits
    pieces: list[list[Piece]] = [[] for _ in range(count)]
    for number, layer in enumerate(layers):
        for piece in _pieces(code, layer, product, local.anchors, is_first=number == 0):
            pieces[piece.qubit].append(piece)
    local.bits = [[bit for piece in own for bit in piece.bits] for own in pieces]
    keys = [tuple((piece.values.shape, piece.values.tobytes()) for piece in own) for own in pieces]
    widest = max(range(count), key=lambda qubit: len(local.bits[qubit]))
    examples = {key: qubit for qubit, key in enumerate(keys)}
    size = sum((16 * len(product) ** 2) << len(local.bits[qubit]) for qubit in examples.values())
    if len(local.bits[widest]) > MAX_BOND_BITS or size > _MAX_TABLE_BYTES:
        raise ValueError(
            f"The bonds of qubit {widest} have a size of {1 << len(local.bits[widest]):,} together, and the "
            f"tensors would need {size / 2**30:.3g} GiB of memory. The limits are {1 << MAX_BOND_BITS:,} and "
            f"{_MAX_TABLE_BYTES >> 30} GiB: couple fewer pairs, or twirl the channel"
        )
    made: dict[object, np.ndarray] = {}
    for key, own in zip(keys, pieces, strict=True):
        if key not in made:
            made[key] = own[0].values if own else np.eye(len(product), 1)
            for piece in own[1:]:
                later = np.tensordot(product, piece.values, (1, 0)).swapaxes(1, 2)
                made[key] = (later @ made[key]).reshape(len(product), -1)
        local.tensors.append(made[key])
    return local


def _pieces(
    code: Code, layer: Layer, product: Numbers, anchors: list[np.ndarray], is_first: bool
) -> Iterator[Piece]:
    def bond(first: int, second: int, size: int) -> range:
        reach = 2 if code.family == "planar" else 1  # across one check
        if size > 1 and abs(code.coords[first] - code.coords[second]).max() > reach:
            raise ValueError(
                f"Qubits {first} and {second} are too far apart: they lie at "
                f"{tuple(code.coords[first].tolist())} and {tuple(code.coords[second].tolist())}, and a "
                "channel can only couple qubits of one check"
            )
        bits = range(len(anchors), len(anchors) + (size - 1).bit_length())
        anchors.extend([code.coords[[first, second]].mean(axis=0)] * len(bits))
        return bits

    if isinstance(layer, PepoLayer):
        ends: dict[int, list[int]] = {}
        for qubit, tensor, numbers in zip(qubits_of(code, layer), layer.tensors, layer.bonds, strict=True):
            for number, size in zip(numbers, tensor.shape[1:], strict=True):
                ends.setdefault(number, [size]).append(qubit)
        bonds = {number: bond(first, second, size) for number, (size, first, second) in ends.items()}
        for qubit, tensor, numbers in zip(qubits_of(code, layer), layer.tensors, layer.bonds, strict=True):
            yield Piece(qubit, _flat(tensor), [bit for number in numbers for bit in bonds[number]])
    elif isinstance(layer, PairLayer):
        halves: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        for pair, matrix in _pair_matrices(code, layer, product, is_first):
            if (key := matrix.tobytes()) not in halves:
                halves[key] = _split(matrix, keep_signs=product is PROBABILITIES)
            bits = bond(pair[0], pair[1], halves[key][0].shape[1])
            for qubit, half in zip(pair, halves[key], strict=True):
                yield Piece(qubit, _flat(half), bits)
    else:
        values: Numbers
        if product is KET_AND_BRA:
            values = Channel(operators_of(layer), "").process_matrix
            values = values.reshape(*values.shape[:-2], 16)
        elif product is KET:
            values = np.einsum("pij,...ji->...p", PAULIS, operators_of(layer)[..., 0, :, :]) / 2
        else:
            values = twirled(layer).rates
        for qubit, own in enumerate(np.broadcast_to(values, (code.num_qubits, len(product)))):
            yield Piece(qubit, own[:, None])


def _flat(tensor: np.ndarray) -> np.ndarray:
    """Each bond filled up to a power of two, and all as one index in which the first is lowest."""
    padding = [(0, 0), *((0, (1 << (size - 1).bit_length()) - size) for size in tensor.shape[1:])]
    return np.pad(tensor, padding).reshape(len(tensor), -1, order="F")


def _pair_matrices(
    code: Code, layer: PairLayer, product: Numbers, is_first: bool
) -> Iterator[tuple[list[int], np.ndarray]]:
    """Each pair's channel as [state of the first qubit, state of the second]."""
    pairs = pairs_of(code, layer)
    if layer.parts is None:
        for pair, rates in zip(pairs, np.broadcast_to(layer.twirled_rates, (len(pairs), 16)), strict=True):
            diagonal = np.eye(4) if product is PROBABILITIES else np.eye(16)[:, ::5]
            yield pair, diagonal @ rates.reshape(4, 4) @ diagonal.T
        return
    parts = np.array(np.broadcast_to(layer.parts, (len(pairs), *layer.parts.shape[-2:])))
    for pair, own in zip(pairs, _gathered(code, pairs, parts) if is_first else parts, strict=True):
        kets = own.reshape(-1, 4, 4)
        if product is KET:
            yield pair, kets[0]
        else:
            yield pair, np.einsum("kab,kcd->acbd", kets, kets.conj()).reshape(16, 16)


def _gathered(code: Code, pairs: list[list[int]], parts: Complexes) -> Complexes:
    """Rotations about XX, YY or ZZ of the code's own state, where two that multiply to a check are one.

    That halves the bonds of crosstalk between all neighbours.
    """
    used = np.flatnonzero(parts[:, :, 1:].any(axis=(0, 1))) + 1
    if parts.shape[1] > 1 or len(used) != 1 or used[0] % 5:
        return parts
    axis = used[0]  # 5, 10 or 15: the same Pauli twice
    identity = np.eye(16)[0]
    numbers = {frozenset(pair): number for number, pair in enumerate(pairs)}
    checks = code.checks
    for start, end in itertools.pairwise(checks.indptr):
        qubits = checks.indices[start:end].tolist()
        if (checks.data[start:end] != axis // 5).any() or len(qubits) not in (2, 4):
            continue
        images = code._signed_frames[qubits, code._base_checks.data[start:end]]
        sign = math.prod(np.sign(images).tolist())
        for other in qubits[1:]:
            one = frozenset([qubits[0], other])
            kept = numbers.get(one)
            gone = numbers.get(frozenset(qubits) - one)
            if len(qubits) == 2 and kept is not None:  # the check itself, and so only a phase
                parts[kept] = identity
            elif kept is not None and gone is not None:
                # On the code's state the two Paulis are one, P, and (a + b P)(c + d P) remains.
                a, b = parts[kept, 0, [0, axis]]
                c, d = parts[gone, 0, [0, axis]] * [1, sign]
                parts[kept, 0, [0, axis]] = a * c + b * d, a * d + b * c
                parts[gone] = identity
    return parts


def _split(matrix: np.ndarray, keep_signs: bool) -> tuple[np.ndarray, np.ndarray]:
    """A and B with matrix = A Bᵀ. Zero rows and columns stay exactly zero, and both have equal norms."""
    if matrix.any(axis=0).sum() < matrix.any(axis=1).sum():
        return _split(matrix.T, keep_signs)[::-1]
    rows = np.flatnonzero(matrix.any(axis=1))
    first = np.eye(len(matrix))[:, rows]
    second = matrix[rows].T
    norms = np.linalg.norm(second, axis=0)
    _, triangle, order = linalg.qr(second / norms, mode="economic", pivoting=True)
    rank = int((abs(np.diag(triangle)) > 1e-14).sum())
    saves_a_bit = (rank - 1).bit_length() < (len(rows) - 1).bit_length()
    if saves_a_bit and not keep_signs:
        mixing = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])  # the rest from the pivots
        first = first[:, order] @ (mixing * norms[order]).T
        second = (second / norms)[:, order[:rank]]
    balance = np.sqrt(np.linalg.norm(second, axis=0) / np.linalg.norm(first, axis=0))
    return first * balance, second / balance
