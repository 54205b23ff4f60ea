"""Deformations: a single-qubit Clifford on each qubit of a CSS code."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import stim

from .._util.inputs import choose, frozen
from ._code import Code, X

Deformation = str | Sequence[str | stim.Tableau]

_Y_FOR_Z = "SQRT_X_DAG"  # X -> X, Z -> Y


def _xzzx(code: Code) -> list[str]:
    """H on one sublattice, so that every check has the same pattern."""
    fills_rectangle = code.shape is not None and code.num_qubits == code.shape[0] * code.shape[1]
    sublattice = code.coords.sum(axis=1) if fills_rectangle else code.coords[:, 0]
    return ["H" if odd else "I" for odd in sublattice % 2]


def _xyz(code: Code) -> list[str]:
    """Y for Z on columns 2, 6, 10, ... short of the last, so that a Z check has at most one Y.

    This is the code of Wang and Wang (2026), transposed: their logical X is vertical.
    """
    columns = code.coords[:, 1]
    is_central = (columns % 4 == 2) & (columns < columns.max())
    return [_Y_FOR_Z if central else "I" for central in is_central]


def _xy_boundary(code: Code) -> list[str]:
    """The XY code with a further Clifford on one qubit of each boundary check (Higgott et al. 2023).

    It swaps Y and Z under an X check, and X and Z under a Y check.
    """
    gates = [_Y_FOR_Z] * code.num_qubits
    checks = code.checks
    for start in checks.indptr[:-1][np.diff(checks.indptr) == 2]:
        gates[checks.indices[start]] = "I" if checks.data[start] == X else "C_ZYX"  # X -> Z, Z -> Y
    return gates


class _Pattern(NamedTuple):
    families: tuple[str, ...]  # those that have it
    gates: Callable[[Code], list[str]]  # the Clifford of each qubit


_SURFACES = "rotated", "planar", "toric"
_NAMED = {
    "css": _Pattern(_SURFACES, lambda code: ["I"] * code.num_qubits),
    "xy": _Pattern(_SURFACES, lambda code: [_Y_FOR_Z] * code.num_qubits),
    "xzzx": _Pattern(_SURFACES, _xzzx),
    "xyz": _Pattern(("planar",), _xyz),
    "xy-boundary": _Pattern(("rotated",), _xy_boundary),
}


def deform(code: Code, deformation: Deformation) -> Code:
    """The CSS `code` under a named deformation, or under a stim gate name or Tableau for each qubit."""
    gates: Sequence[str | stim.Tableau]
    if isinstance(deformation, str):
        name = choose("deformation", deformation, _NAMED)
        families, pattern = _NAMED[name]
        if code.family not in families:
            fitting = ", ".join(other for other, entry in _NAMED.items() if code.family in entry.families)
            raise ValueError(
                f"The {name!r} deformation is for {' and '.join(families)} codes; a {code.family} code "
                f"takes {fitting}, or a Clifford for each qubit"
            )
        if name == "css":
            return code
        gates = pattern(code)
    elif isinstance(deformation, Sequence | np.ndarray):
        name = "custom"
        gates = list(deformation)
        if len(gates) != code.num_qubits:
            raise ValueError(f"The deformation has {len(gates)} entries for {code.num_qubits} qubits")
    else:
        raise TypeError(f"deformation must be a name or a Clifford for each qubit, got {deformation!r}")
    images = np.array([_images(gate) for gate in gates], dtype=np.int8)
    return dataclasses.replace(code, deformation=name, _images=frozen(images))


def _images(gate: str | stim.Tableau) -> list[int]:
    """The signed Pauli numbers that `gate` makes of I, X, Y and Z."""
    tableau = gate
    if isinstance(gate, str):
        try:
            tableau = stim.Tableau.from_named_gate(gate)
        except (IndexError, ValueError):
            tableau = gate
    if not isinstance(tableau, stim.Tableau) or len(tableau) != 1:
        raise ValueError(
            f"{gate!r} is no single-qubit Clifford: give a stim gate name, such as 'I', 'H', 'S' or "
            "'H_YZ', or a one-qubit stim.Tableau"
        )
    outputs = tableau.x_output(0), tableau.y_output(0), tableau.z_output(0)
    return [0, *(int(output.sign.real) * output[0] for output in outputs)]
