"""Toric and colour codes, and codes from stabilizers or check matrices."""

import itertools

import numpy as np
import pytest
import stim
from scipy import sparse

from tests.oracles.cosets import signatures
from tn_decoders import codes

FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
HAMMING = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]


def check_algebra(code):
    """The checks and one logical of each pair fix a single state, and only the pairs anticommute."""
    operators, first = [*code.stabilizers, *code.logicals], code.num_checks
    for i, j in itertools.combinations(range(len(operators)), 2):
        assert operators[i].commutes(operators[j]) != (i >= first and (i - first) % 2 == 0 and j == i + 1)
    stim.Tableau.from_stabilizers([*code.stabilizers, *code.logicals[::2]], allow_redundant=True)


def distance(code, paulis):
    table = signatures(code)
    for weight in itertools.count(1):
        for qubits in itertools.combinations(table[:, paulis], weight):
            for flips in itertools.product(*qubits):
                total = np.bitwise_xor.reduce(flips)
                if total and not total % (1 << code.num_checks):
                    return weight


@pytest.mark.parametrize(
    ("code", "qubits", "logical", "weight", "paulis"),
    [
        (codes.toric(2), 8, 2, 2, [1, 2, 3]),
        (codes.toric(3, deformation="xzzx"), 18, 2, 3, [1, 2, 3]),
        (codes.toric(4), 32, 2, 4, [1]),
        (codes.color(3), 7, 1, 3, [1, 2, 3]),
        (codes.color(5), 19, 1, 5, [3]),
        (codes.from_stabilizers(FIVE), 5, 1, 3, [1, 2, 3]),
        (codes.from_css(HAMMING, sparse.csr_matrix(HAMMING)), 7, 1, 3, [1, 2, 3]),
        (codes.from_stabilizers("XXXX, ZZZZ, YYYY"), 4, 2, 2, [1, 2, 3]),
    ],
    ids=repr,
)
def test_parameters(code, qubits, logical, weight, paulis):
    check_algebra(code)
    assert (code.num_qubits, code.num_observables, distance(code, paulis)) == (qubits, 2 * logical, weight)
    assert code.coords.shape == (qubits, 2)


def test_the_xzzx_toric_code_has_one_kind_of_check():
    for check in codes.toric(3, deformation="xzzx").stabilizers:
        assert (len(check.pauli_indices("X")), len(check.pauli_indices("Z"))) == (2, 2)


def test_logicals_are_found_for_random_codes():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 9))
        pairs = [" ".join(map(str, rng.permutation(n)[:2])) for _ in range(40)]
        gates = "\n".join(f"{rng.choice(['CX', 'CY', 'XCY', 'ISWAP'])} {pair}" for pair in pairs)
        tableau = stim.Circuit(f"I {n - 1}\n{gates}").to_tableau()
        checks = [tableau.z_output(i) for i in range(rng.integers(1, n + 1))]
        code = codes.from_stabilizers(checks)
        assert list(code.stabilizers) == checks
        assert code.num_observables == 2 * (n - len(checks))
        check_algebra(code)


def test_a_css_code_gets_css_logicals():
    code = codes.from_stabilizers(codes.toric(3).stabilizers)
    assert not any(logical.pauli_indices("YZ") for logical in code.logicals[::2])
    assert not any(logical.pauli_indices("XY") for logical in code.logicals[1::2])


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff# five qubits\r\n\r\nXZZXI\r\n+_XZZX  # second\r\nxixzz\r\nZXIXZ",
        "X0*Z1*Z2*X3, X1 * Z2 * Z3 * X4, X0*X2*Z3*Z4, Z0*X1*X3*Z4",
        '"XZZXI";"IXZZX"\nX I X Z Z\nZXIXZ\n',
    ],
)
def test_text_forms(text):
    assert list(codes.from_stabilizers(text).stabilizers) == list(map(stim.PauliString, FIVE))


def test_given_logicals_and_signs_are_kept():
    code = codes.from_stabilizers(["-ZZ_", "_ZZ"], ["XXX", "-Z__"], coords=[(0, 0), (1, 0), (2, 0)])
    assert list(map(str, code.stabilizers + code.logicals)) == ["-ZZ_", "+_ZZ", "+XXX", "-Z__"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["ZZI", "IZZ", "IIX"],), r"stabilizer 1 \(IZZ\) and stabilizer 2 \(IIX\) do not commute"),
        (("ZZI\n\nXII",), r"on line 1 \(ZZI\) and stabilizer on line 3 \(XII\) do not commute"),
        ((["ZZI", "ZZ"],), "has 2 qubits"),
        (("ZZI IZZ",), "no Pauli string"),
        ((["ZQ"],), "no Pauli string"),
        ((["+iZZ"],), "imaginary"),
        ((["X0*Z0"],), "imaginary"),
        ((["X99999999999"],), "limit"),
        (([],), "empty"),
        ((FIVE, ["XXXXX"]), "pairs"),
        ((FIVE, ["XXXXX", "XXXXX"]), "must not"),
        ((FIVE, ["XIIII", "ZZZZZ"]), r"stabilizer 3 \(ZXIXZ\) and logical 0"),
        ((FIVE, None, [[0, 1]]), r"\(5, 2\)"),
    ],
)
def test_bad_stabilizers(arguments, message):
    with pytest.raises(ValueError, match=message):
        codes.from_stabilizers(*arguments)


@pytest.mark.parametrize(
    ("hx", "hz", "message"),
    [
        ([[1, 1]], [[1, 1], [1, 0]], "row 0 of hx and row 1 of hz do not commute"),
        ([[1, 1]], [[1, 1, 0]], "2 columns and hz has 3"),
        ([[2, 0]], [[1, 1]], "found 2"),
        ([1, 1], [[1, 1]], "must be a matrix"),
    ],
)
def test_bad_check_matrices(hx, hz, message):
    with pytest.raises(ValueError, match=message):
        codes.from_css(hx, hz)


def test_bad_sizes():
    for make, size, message in (
        (codes.color, 4, "odd"),
        (codes.toric, 1, "at least 2"),
        (codes.toric, 10**6, "limit"),
    ):
        with pytest.raises(ValueError, match=message):
            make(size)
