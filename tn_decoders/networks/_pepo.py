"""The PEPO network for any channel (Darmawan and Poulin 2018), without physical indices.

Write each channel as N(ρ) = Σ c[P, Q] P ρ Q†, in the basis X^x Z^z. Only the Paulis P = E L S with the
observed syndrome survive its measurement, so the logical process matrix, times p(s), is

    c[L, L'] = Σ over stabilizers S, S'  Π over qubits q  ± c_q[(E L S)_q, (E L' S')_q]

This is the BSV network twice over, once for the ket and once for the bra. It sums probabilities where the
channel is nearly Pauli, so a small logical error is not a difference of large numbers. The sign is that of
moving the X part of S past the Z part of E L.

Sampling needs marginals over checks instead, which the expansion in transfer matrices gives:

    p(s) = Σ over S, S'  Π over checks (±1)^(s S') / 2  Π over qubits  tr[S'_q† N_q(S_q)] / 2

Both use the channel's structure. Real Kraus operators give real tensors. If the channel commutes with Z, as
amplitude damping does, the two variables of every X check agree and are merged; likewise for X. Under
correlated noise each c_q also has bonds, whose bits are further variables.
"""

import numpy as np

from .._util.shaped import Bits, Complexes, Integers, Numbers
from ..codes import Code
from ..contraction.grid._lattice import Factor, Lattice, Place
from ..contraction.grid._layout import Layout
from ..noise import CorrelatedChannel
from ..noise._channel import PAULIS, Channel
from ._bsv import PRODUCT, bonded_lattice, coset_network, each_table
from ._code_lattice import (
    PAULI_OF_BITS,
    PAULI_OF_CLASS,
    CodeNetwork,
    checks_on_qubits,
    class_errors,
    on_lattice,
    places,
)
from ._layers import KET, KET_AND_BRA, is_unitary, layers_of, local_tensors

# Pauli P is _PHASE[P] X^x Z^z.
_PHASE = np.array([1, 1, 1j, 1])
_HAS_X, _HAS_Z = np.array([[0, 1, 1, 0], [0, 0, 1, 1]])
# [Pauli of E L, bits of S]
_SIGN = 1 - 2 * np.outer(_HAS_Z, np.arange(4) & 1)


def pepo_network(code: Code, channel: Channel | CorrelatedChannel) -> CodeNetwork:
    """Its entries are those of the logical process matrix that can be non-zero.

    A unitary needs only the ket: its entries are then the four amplitudes.
    """
    if not is_unitary(layers_of(channel)):
        return doubled_network(code, channel)
    local = local_tensors(code, layers_of(channel), KET)
    change = _to_css(code)

    def table(tensor: np.ndarray, qubit: int) -> Numbers:
        """[Pauli of E L, bits of S, bonds]"""
        amplitudes = change[qubit] @ tensor
        return amplitudes[PRODUCT] * _SIGN[..., None]

    return coset_network(code, each_table(code, local, table), amplitudes=True, local=local)


def doubled_network(code: Code, channel: Channel | CorrelatedChannel) -> CodeNetwork:
    """The network with both ket and bra."""
    process = _Process(code, channel)

    def table(tensor: np.ndarray, qubit: int) -> Numbers:
        """[(Pauli on the bra, on the ket), (bits of the bra's stabilizer, of the ket's), bonds]"""
        ket = PRODUCT[None, :, None, :]
        bra = PRODUCT[:, None, :, None]
        signs = _SIGN[None, :, None, :] * _SIGN[:, None, :, None]
        picked = process.in_css_frame(tensor, qubit)[ket, bra]
        return (picked * signs[..., None]).reshape(16, 16, -1)

    tables = each_table(code, process.local, table)
    lattice = bonded_lattice(code, process.checks, tables, process.local, copies=2)
    possible = np.ones((4, 4), dtype=bool)
    for has, agree in zip((_HAS_X, _HAS_Z), process.agreement, strict=True):
        possible &= ~(agree & _differ(has[PAULI_OF_CLASS]))
    entries = np.argwhere(possible)
    ket, bra = class_errors(code)[entries.T]
    # A variant is ket + 4 bra. The error E is the same on both.
    return CodeNetwork(
        lattice,
        choices=lambda errors: on_lattice(code, 5 * errors),
        shifts=on_lattice(code, ket + 4 * bra),
        entries=entries,
    )


def process_matrices(network: CodeNetwork, values: Numbers) -> Complexes:
    """(shots, 4, 4) matrices over I, X, Y, Z from the values of `network.pairs`."""
    ket, bra = PAULI_OF_CLASS[network.pairs.T]
    matrices = np.zeros((len(values), 4, 4), dtype=complex)
    matrices[:, ket, bra] = values * _PHASE[ket].conj() * _PHASE[bra]
    return (matrices + matrices.conj().mT) / 2


def public_entries(network: CodeNetwork) -> tuple[Integers, Numbers]:
    """Where each entry stands among the 4 classes or in the flat process matrix, and its factor there."""
    if network.entries.ndim == 1:
        return network.entries, np.ones(len(network.entries))
    ket, bra = PAULI_OF_CLASS[network.entries.T]
    return 4 * ket + bra, _PHASE[ket].conj() * _PHASE[bra]


def syndrome_lattice(
    code: Code, channel: Channel | CorrelatedChannel, layout: Layout
) -> tuple[Lattice, dict[Place, list[int]]]:
    """The lattice whose value is p(s), and the checks whose outcomes are the bits of each place's variant.

    A check belongs to the first of its qubits that the sweep meets.
    """
    process = _Process(code, channel)
    basis = _simplest(PAULIS / _PHASE[:, None, None])
    by_bits = basis[PAULI_OF_BITS]
    # [bits of S', bits of S, P, Q]: tr[S'† P S Q†] / 2
    products = np.einsum("oba,pbc,icd,qad->oipq", by_bits, basis, by_bits, basis) / 2

    def transfer(tensor: np.ndarray, qubit: int) -> Numbers:
        return np.tensordot(products, process.in_css_frame(tensor, qubit), 2).reshape(1, 16, -1)

    tables = each_table(code, process.local, transfer)
    lattice = bonded_lattice(code, process.checks, tables, process.local, copies=2)
    where = places(code)
    owned: dict[Place, list[int]] = {place: [] for place in where}
    when_met = layout.positions(code.coords)[:, ::-1].tolist()  # by column, and then by row
    for check, qubits in enumerate(np.split(code.checks.indices, code.checks.indptr[1:-1])):
        first = min(qubits, key=when_met.__getitem__)
        owned[where[first]].append(check)

    factors = {}
    for place, factor in lattice.factors.items():
        x, z, x_out, z_out = factor.parities[:4]
        table = factor.table
        output = dict(zip(x + z, x_out + z_out, strict=True))
        for _ in owned[place]:
            table = np.kron([[0.5, 0.5], [0.5, -0.5]], table)
        measured = [(output[check],) for check in owned[place]]
        factors[place] = Factor((*factor.parities, *measured), table)
    return Lattice(lattice.shape, lattice.anchors, factors), owned


class _Process:
    """The process matrices of a channel on a code.

    Attributes:
        agreement: Whether ket and bra always have the same X part, and the same Z part.
        checks: For each qubit, the first variables of its X and Z checks, and then their second variables.
    """

    def __init__(self, code: Code, channel: Channel | CorrelatedChannel) -> None:
        self.local = local_tensors(code, layers_of(channel), KET_AND_BRA)
        self._change = _to_css(code)
        used = np.any(
            [self.in_css_frame(tensor, q).any(axis=2) for q, tensor in enumerate(self.local.tensors)], axis=0
        )
        self.agreement = not used[_differ(_HAS_X)].any(), not used[_differ(_HAS_Z)].any()
        x_offset, z_offset = (0 if agree else code.num_checks for agree in self.agreement)
        self.checks = [
            (x, z, tuple(check + x_offset for check in x), tuple(check + z_offset for check in z))
            for x, z in checks_on_qubits(code)
        ]

    def in_css_frame(self, tensor: np.ndarray, qubit: int) -> Numbers:
        """[ket, bra, bonds]"""
        change = self._change[qubit]
        return np.asarray(change.conj() @ (change @ tensor.reshape(4, -1)).reshape(4, 4, -1))


def _to_css(code: Code) -> Complexes:
    """(n, 4, 4): from a qubit's coefficients of I, X, Y, Z to those of X^x Z^z before the deformation."""
    signs = np.where(code._signed_frames < 0, -1, 1)
    return np.eye(4)[code.frames] * (signs * _PHASE)[:, :, None]


def _simplest(array: Numbers) -> Numbers:
    return array if array.imag.any() else array.real


def _differ(bits: Integers) -> Bits:
    return bits[:, None] != bits
