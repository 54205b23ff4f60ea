import itertools

import pytest

from tn_decoders import codes


@pytest.mark.parametrize("size", [2, 4, 6])
def test_it_holds_two_logical_qubits(size):
    code = codes.toric(size, rotated=True)
    assert (code.num_qubits, code.num_checks) == (size**2, size**2)
    assert all(
        a.commutes(b) for a, b in itertools.product(code.stabilizers, code.stabilizers + code.logicals)
    )
    pairs = itertools.combinations(enumerate(code.logicals), 2)
    assert [(i, j) for (i, a), (j, b) in pairs if not a.commutes(b)] == [(0, 1), (2, 3)]


def test_xzzx_makes_all_checks_alike():
    code = codes.toric(4, deformation="xzzx", rotated=True)
    assert {len(check.pauli_indices("X")) for check in code.stabilizers} == {2}


def test_an_odd_size_is_refused():
    with pytest.raises(ValueError, match="even size, got 5"):
        codes.toric(5, rotated=True)
