"""A matrix reads the same however it was saved."""

import io
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import tn_decoders as tnd
from tn_decoders import studies
from tn_decoders._util.arrays import read_array
from tn_decoders._util.matrix_text import from_lines
from tn_decoders.cli import main

HAMMING = np.array([[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]])


def saved(matrix, **options):
    np.savetxt(text := io.StringIO(), matrix, **options)
    return text.getvalue()


def alist(matrix, padded=True):
    halves = [[list(np.flatnonzero(line) + 1) for line in half] for half in (matrix.T, matrix)]
    widest = [max(map(len, half)) for half in halves]
    lines = [matrix.shape[::-1], widest, *([len(ones) for ones in half] for half in halves)]
    for half, width in zip(halves, widest, strict=True):
        lines += [ones + [0] * (width - len(ones)) * padded for ones in half]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def market(matrix):
    scipy.io.mmwrite(data := io.BytesIO(), sparse.coo_array(matrix))
    return data.getvalue().decode()


def labelled(header, label):
    return lambda m: header(m) + "".join(f"{label(k)},{','.join(map(str, row))}\n" for k, row in enumerate(m))


FORMS = {
    "savetxt": saved,
    "savetxt with a header": lambda m: saved(m, fmt="%d", header="H, 3 by 7"),
    "CSV": lambda m: saved(m, fmt="%d", delimiter=","),
    "tabs and gaps": lambda m: "\n" + saved(m, fmt="%d", delimiter="\t", newline="\t\n\t\t\n"),
    "decimal commas": lambda m: "sep=;\n" + saved(m, fmt="%.1f", delimiter=";").replace(".", ","),
    "quoted, under a title": lambda m: "Hx of the code,,\n" + saved(m, fmt='"%d"', delimiter=", "),
    "an empty first column": lambda m: "".join("," + line for line in FORMS["CSV"](m).splitlines(True)),
    "digits": lambda m: saved(m, fmt="%d", delimiter=""),
    "fenced": lambda m: "```csv\n" + FORMS["CSV"](m) + "```\n",
    "printed": str,
    "lists": lambda m: str(m.tolist()).replace("], ", "],\n "),
    "booleans": lambda m: saved(m.astype(bool), fmt="%s", delimiter=",").upper(),
    "pandas": labelled(lambda m: "," + ",".join(map(str, range(m.shape[1]))) + "\n", str),
    "pandas, no index": lambda m: ",".join(map(str, range(m.shape[1]))) + "\n" + FORMS["CSV"](m),
    "named": labelled(lambda m: "check," + ",".join(f"q{k}" for k in range(m.shape[1])) + "\n", "S{}".format),
    "alist": alist,
    "alist without padding": lambda m: alist(m, padded=False),
    "Matrix Market": market,
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_every_text_form_in_every_encoding(form):
    for encoding, end in ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r"):
        Path("h.txt").write_bytes(FORMS[form](HAMMING).replace("\n", end).encode(encoding))
        np.testing.assert_array_equal(dense(read_array("h.txt")), HAMMING)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 9), st.integers(3, 12), st.integers(0, 999), st.floats(0, 1))
def test_any_binary_matrix_survives_every_form(height, width, seed, density):
    matrix = (np.random.default_rng(seed).random((height, width)) < density).astype(int)
    for form in FORMS.keys() - {"Matrix Market", "fenced"}:
        np.testing.assert_array_equal(dense(from_lines(FORMS[form](matrix).split("\n"), "h")), matrix, form)


def test_numpys_own_files_are_known_by_their_content():
    np.savez("one.npz", h=HAMMING)
    with open("h.dat", "wb") as file:
        np.save(file, HAMMING)
    for name in "one.npz", "h.dat":
        np.testing.assert_array_equal(read_array(name), HAMMING)
    np.savez("two.npz", hx=HAMMING, hz=HAMMING)
    with pytest.raises(ValueError, match="holds the arrays hx, hz"):
        read_array("two.npz")


@pytest.mark.parametrize(
    "text, message",
    [
        ("1 0 1\n0 1\n", "line 2: expected 3 entries, found 2"),
        ("O,1,0\n1,1,0\n", "line 1: 'O' is not a number"),
        ("#REF!,1,0\n1,1,0\n", "line 1: '#REF!' is not a number"),
        ("1,O,0\n1,1,0\n", "line 1: .* is neither a title nor a row"),
        ("1 l 0\n1 1 0\n", "line 1: .* is neither a title nor a row"),
        ("1O0\n110\n", "line 1: .* is neither a title nor a row"),
        ("1,,0\n1,1,0\n", "line 1: .* is neither a title nor a row"),
        ("1,1,0\n1,,0\n", "line 2: '' is not a number"),
        (str(np.ones((50, 50), dtype=int)), "numpy.savetxt"),
        (alist(HAMMING).replace("1 3 5 7", "1 3 5 6"), "different matrices"),
        (alist(HAMMING)[:-4], "its two halves list 22 entries"),
        ("%%MatrixMarket matrix coordinate integer general\n9 9 99999999999\n1 1 1\n", "declares"),
        ("", "no row of numbers"),
        ("\0\0\0\0\x01\x02", "neither text nor an array"),
    ],
)
def test_a_slip_is_named(text, message):
    Path("h.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_array("h.txt")


def test_a_check_matrix_from_three_text_files():
    priors = np.linspace(0.01, 0.07, 7)
    for name, array in ("h.csv", HAMMING), ("l.txt", np.ones(7)), ("p.txt", priors):
        np.savetxt(name, array, delimiter=",")
    table = {"checks": "h.csv", "observables": "l.txt", "p": "p.txt"}
    (point,) = studies.Campaign(table, shots=1).points
    assert point.problem.identity() == tnd.CheckMatrix(HAMMING, priors, np.ones(7)).identity()


def test_the_logicals_of_hx_and_hz_are_found(capsys):
    Path("h.alist").write_text(alist(HAMMING))
    assert main(["compare", "--checks", "h.alist", "--p", "0.1"]) == 2
    assert "--hx FILE --hz FILE" in capsys.readouterr().err

    Path("in.01").write_text("".join(f"000{a}{b}{c}\n" for a, b, c in HAMMING.T))
    flags = ["--hx", "h.alist", "--hz", "h.alist", "--noise", "bit-flip", "--p", "0.01", "--in_format", "01"]
    assert main(["predict", *flags, "--in", "in.01", "--out", "out.01", "--decoder", "tn-exact"]) == 0
    logical_z = tnd.codes.from_css(HAMMING, HAMMING).observables.toarray()[1] > 0
    assert not (HAMMING @ logical_z % 2).any() and logical_z.sum() % 2
    assert Path("out.01").read_text().split() == [f"0{flip:d}" for flip in logical_z]


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!"])
def test_a_missing_first_rate_is_not_taken_for_a_title(cell, tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text(f"{cell}\n0.1\n0.2\n")
    with pytest.raises(ValueError, match="line 1"):
        read_array(path)
