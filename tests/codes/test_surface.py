import itertools

import numpy as np
import pytest
import stim

from tests.oracles.cosets import flips_of
from tn_decoders import codes


@pytest.mark.parametrize("family", [codes.rotated, codes.planar])
@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (3, 4), (4, 5), (6, 4)])
@pytest.mark.parametrize("deformation", ["css", "XY", "xzzx"])
def test_one_logical_qubit_with_the_stated_weights(family, shape, deformation):
    code = family(*shape, deformation=deformation)
    x, z = code.logicals
    assert (z.weight, x.weight) == shape and not x.commutes(z)
    for logical in x, z:  # stim refuses generators that anticommute, repeat or leave a qubit free
        assert len(stim.Tableau.from_stabilizers([*code.stabilizers, logical])) == code.num_qubits
    rng = np.random.default_rng(0)
    syndromes, flips = rng.random((3, code.num_checks)) < 0.5, rng.random((3, 2)) < 0.5
    errors = code.recovery(syndromes, flips)
    for error, *expected in zip(errors, syndromes, flips, strict=True):
        assert all(map(np.array_equal, flips_of(code, stim.PauliString(error.tolist())), expected))
    assert all(map(np.array_equal, code.measure(errors), (syndromes, flips)))


def test_named_deformations():
    assert codes.rotated(2, 3).coords.tolist() == [
        [*place] for place in itertools.product(range(2), range(3))
    ]
    assert {letter for s in codes.planar(3, deformation="xy").stabilizers for letter in str(s)} == set("+_XY")
    for family in codes.rotated, codes.planar:
        bulk = (s for s in family(4, deformation="xzzx").stabilizers if s.weight == 4)
        assert len({str(s).replace("_", "") for s in bulk}) == 1


def test_a_deformation_for_each_qubit_conjugates_with_signs():
    gates = ["H", "H_YZ", "S_DAG", "Y"]
    circuit = stim.Circuit("\n".join(f"{gate} {qubit}" for qubit, gate in enumerate(gates)))
    plain, deformed = codes.rotated(2), codes.rotated(2, deformation=gates)
    expected = [operator.after(circuit) for operator in plain.stabilizers + plain.logicals]
    assert list(deformed.stabilizers + deformed.logicals) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: codes.rotated(0), "rows must be at least"),
        (lambda: codes.planar(3, 2.5), "cols must be an integer"),
        (lambda: codes.rotated(10**6), "limit"),
        (lambda: codes.rotated(3, deformation="xzx"), "Did you mean 'xzzx'"),
        (lambda: codes.rotated(3, deformation="xyz"), "planar"),
        (lambda: codes.rotated(3, deformation=["H"] * 8), "8 entries for 9 qubits"),
        (lambda: codes.rotated(2, deformation=["CX"] * 4), "no single-qubit Clifford"),
    ],
)
def test_bad_codes_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
