"""The network of Bravyi, Suchara and Vargo (2014) for Pauli noise.

    P(coset of E) = Σ over stabilizers S  Π over qubits q  rate_q(E_q S_q)

With one variable for each check, S_q has the X part a ^ a' and the Z part b ^ b':

      a | b
     -- q --        the four faces around a qubit of the rotated code
      b'| a'
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from .._util.shaped import Floats, Numbers
from ..codes import Code
from ..contraction.grid._lattice import Factor, Lattice
from ._code_lattice import (
    PAULI_OF_BITS,
    CodeNetwork,
    checks_on_qubits,
    class_errors,
    in_css_frame,
    lattice_shape,
    on_lattice,
    places,
)
from ._layers import LocalTensors

# [E_q, bits of S_q]: the Pauli E_q S_q.
PRODUCT = np.arange(4)[:, None] ^ PAULI_OF_BITS


def bsv_network(code: Code, rates: Floats) -> CodeNetwork:
    """For the rates of I, X, Y and Z, of shape (4,) or (n, 4)."""
    return coset_network(code, in_css_frame(code, rates)[:, PRODUCT])


def summed_lattice(code: Code) -> Lattice:
    """The sum over all four classes, in which the logicals are variables too.

    Its weights number the rates from 2.
    """
    in_x, in_z = code.css().observables.toarray() > 0
    logical_x, logical_z = code.num_checks, code.num_checks + 1  # their variables
    parities = [
        (x_checks + (logical_x,) * int(has_x), z_checks + (logical_z,) * int(has_z))
        for (x_checks, z_checks), has_x, has_z in zip(checks_on_qubits(code), in_x, in_z, strict=True)
    ]
    rate_numbers = np.arange(2.0, 2 + 4 * code.num_qubits).reshape(-1, 4)
    tables = in_css_frame(code, rate_numbers)[:, PRODUCT]
    corner = code.coords.max(axis=0)
    return bonded_lattice(code, parities, tables, LocalTensors(anchors=[corner] * 2), copies=1)


def correlated_bsv_network(code: Code, local: LocalTensors) -> CodeNetwork:
    """For Pauli noise whose rates have bonds."""
    tables = each_table(code, local, lambda tensor, qubit: tensor[code.frames[qubit]][PRODUCT])
    return coset_network(code, tables, local=local)


def coset_network(
    code: Code, tables: Iterable[Numbers], amplitudes: bool = False, local: LocalTensors | None = None
) -> CodeNetwork:
    """The sum over a coset of the product of tables[q][E_q, bits of S_q and then of its bonds]."""
    choices = partial(on_lattice, code)
    lattice = bonded_lattice(code, checks_on_qubits(code), tables, local or LocalTensors(), copies=1)
    return CodeNetwork(
        lattice, choices, shifts=choices(class_errors(code)), entries=np.arange(4), amplitudes=amplitudes
    )


def each_table(code: Code, local: LocalTensors, make: Callable[[np.ndarray, int], Numbers]) -> list[Numbers]:
    """`make` gives [variant, bits of the checks, bits of the bonds]. Qubits that are alike share a table."""
    keys = [
        (id(tensor), frame.tobytes())
        for tensor, frame in zip(local.tensors, code._signed_frames, strict=True)
    ]
    examples = {key: qubit for qubit, key in enumerate(keys)}
    made = {key: make(local.tensors[qubit], qubit) for key, qubit in examples.items()}
    is_real = not any(table.imag.any() for table in made.values())
    made = {
        key: (table.real if is_real else table).swapaxes(1, 2).reshape(len(table), -1)
        for key, table in made.items()
    }
    return [made[key] for key in keys]


def bonded_lattice(
    code: Code,
    parities: Sequence[tuple[tuple[int, ...], ...]],
    tables: Iterable[Numbers],
    local: LocalTensors,
    copies: int,
) -> Lattice:
    """The variables are some `copies` of the checks, and then the bits of the bonds."""
    first = copies * code.num_checks
    bits = local.bits or [[]] * code.num_qubits
    factors = (
        Factor((*own, *((first + bit,) for bit in bonds)), table)
        for own, bonds, table in zip(parities, bits, tables, strict=True)
    )
    anchors = np.vstack([np.tile(code.check_coords, (copies, 1)), *local.anchors])
    return Lattice(lattice_shape(code), anchors, dict(zip(places(code), factors, strict=True)))
