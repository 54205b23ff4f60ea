"""The XYZ planar code and the XY code with deformed boundaries, against their papers."""

import itertools
from collections import Counter

import numpy as np
import pytest
from ldpc import mod2

from tn_decoders import codes


def letters(pauli):
    return "".join(sorted(str(pauli)[1:].replace("_", "")))


@pytest.mark.parametrize("d", [2, 3, 4, 5, 8, 9])
def test_xyz_has_the_published_number_of_central_qubits(d):
    code = codes.planar(d, deformation="xyz")
    assert len({q for check in code.stabilizers for q in check.pauli_indices("Y")}) == (d - 1) // 2 * d
    assert all(
        a.commutes(b) for a, b in itertools.product(code.stabilizers, code.stabilizers + code.logicals)
    )


def test_each_z_check_of_an_odd_xyz_code_has_one_y():
    kinds = Counter(letters(check) for check in codes.planar(5, deformation="xyz").stabilizers)
    assert kinds == {"XXXX": 12, "XXX": 8, "YZZZ": 12, "YZZ": 8}


def pure_z_operators(code):
    """The weight of each operator made of Z that commutes with all checks, and whether it is a logical."""
    sees_z = np.isin(code.checks.toarray(), (1, 2)).astype(np.uint8)
    basis = mod2.nullspace(sees_z).toarray()
    errors = 3 * (np.array(list(np.ndindex(*[2] * len(basis))))[1:] @ basis % 2)
    return (errors > 0).sum(axis=1), code.measure(errors)[1].any(axis=1)


@pytest.mark.parametrize(("size", "operators", "share"), [(45, 3, 1 / 3), (47, 1, 5 / 9), (49, 1, 5 / 9)])
def test_deformed_boundaries_have_the_published_z_distance(size, operators, share):
    weights, logical = pure_z_operators(codes.rotated(size, deformation="xy-boundary"))
    assert len(weights) == operators
    assert weights[logical].min() / size**2 == pytest.approx(share, abs=0.025)


@pytest.mark.parametrize("shape", [(3, 3), (4, 4), (5, 8)])
def test_one_qubit_of_each_boundary_check_is_deformed(shape):
    code, xy = (codes.rotated(*shape, deformation=name) for name in ("xy-boundary", "xy"))
    changed = set(np.flatnonzero((code.frames != xy.frames).any(axis=1)))
    boundary = [check for check in code.stabilizers if check.weight == 2]
    assert {letters(check) for check in boundary} == {"XX", "YY"}
    assert [len(changed & set(check.pauli_indices())) for check in boundary] == [1] * len(changed)


def test_each_is_refused_on_the_other_family():
    with pytest.raises(ValueError, match="'xyz' deformation is for planar"):
        codes.rotated(3, deformation="xyz")
    with pytest.raises(ValueError, match="'xy-boundary' deformation is for rotated"):
        codes.planar(3, deformation="xy-boundary")
