"""Composed noise and calibration tables, from flags and from campaign files."""

import math
from pathlib import Path

import numpy as np
import pytest

import tn_decoders as tnd
from tn_decoders import noise, studies
from tn_decoders.cli import main
from tn_decoders.studies.trials.calibration import read_calibration

T1, T2 = [50.5, 1200.0, 70.25, 80.0], [40.0, 90.5, 100.0, 30.0]
CLEAN = "qubit,T1 (us),T2 (us)\n0,50.5,40\n1,1200,90.5\n2,70.25,100\n3,80,30\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "Windows": CLEAN.replace("\n", "\r\n").replace("us", "µs").encode("cp1252"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("(us)", "[μs]").encode("utf-16"),
    "decimal commas": ("sep=;\n" + EUROPEAN.replace("1200", "1.200")).encode("utf-8-sig"),
    "quoted": CLEAN.replace("50.5", '"50.5"').replace("1200", '"1,200.0"').encode(),
    "title and gaps": ("T1 and T2, 3 May\n,,\n" + CLEAN.upper().replace("\n", ",\n,,\n")).encode(),
    "reordered": b"t2_ns,note,Qubit,t1_ms\n3e4,x,Q3,0.08\n4e4,,Q0,0.0505\n90500,,Q1,1.2\n1e5,,Q2,0.07025\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "qubits.csv").write_text(CLEAN)
    (tmp_path / "zz.csv").write_text("pair;ZZ (kHz)\n0-1;20,5\n1-3;-40\n")


def identity(described):
    return tnd.NoisyCode(tnd.codes.rotated(2), described).identity()


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(form, tmp_path):
    (tmp_path / "saved.csv").write_bytes(SAVED[form])
    (point,) = studies.grid(distances=2, noise="thermal", qubit_table="saved.csv", duration="1500 ns")
    np.testing.assert_allclose(point.problem.noise.operators, noise.thermal(T1, T2, 1.5).operators)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("50.5", "50,5"), "line 2: expected 3 cells, found 4; with decimal commas"),
        (
            "qubit;T1 (us);T2 (us)\n0;1,200;4\n",
            "line 2: t1 is '1,200', where ',' may mark decimals or thousands",
        ),
        (CLEAN.replace("\n0,", "\n4,"), "no row for qubit 0"),
        (CLEAN.replace("\n3,", "\n2,"), "two rows for qubit 2"),
        (CLEAN.replace("70.25", "n/a"), "line 4: t1 is 'n/a'"),
        (CLEAN.replace(" (us)", ""), "a unit of time each"),
        ("1,2\n3,4\n", "no header"),
        (CLEAN + "4,10,10\n", "given for 5 qubits.*Choose 4 of the device.s qubits with --qubits"),
    ],
)
def test_an_ambiguous_or_wrong_table_is_refused(text, message, tmp_path):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        studies.grid(distances=2, noise="thermal", qubit_table="bad.csv", duration="1us")


def test_a_campaign_file_composes_crosstalk_and_relaxation(tmp_path):
    (tmp_path / "c.toml").write_text(
        'shots = 64\ndistances = 2\nnoise = ["crosstalk", "thermal"]\nqubit_table = "qubits.csv"\n'
        'pair_table = "zz.csv"\nduration = ["1us", "2us"]\n'
    )
    campaign = studies.Campaign.from_file("c.toml")
    angles = -2 * math.pi * np.array([20.5e3, -40e3]) * 2e-6 / 4
    found = campaign.points[1].problem.noise.layers
    np.testing.assert_allclose(found[0].parts, noise.crosstalk(angles).layers[0].parts)
    np.testing.assert_allclose(found[1].operators, noise.thermal(T1, T2, 2).operators)
    assert found[0].pairs.tolist() == [[0, 1], [1, 3]] and len(studies.run(campaign, workers=1)) == 2


@pytest.mark.parametrize(
    ("given", "described"),
    [
        (
            {"noise": "crosstalk+amplitude_damping", "theta": 0.1, "gamma": 0.2},
            noise.compose(noise.crosstalk(0.1), noise.amplitude_damping(0.2)),
        ),
        (
            {"noise": "crosstalk:theta=1e-1,axis=xx+rotation", "theta": 0.2, "axis": "0.6,0,0.8"},
            noise.compose(noise.crosstalk(0.1, "XX"), noise.rotation(0.2, [0.6, 0, 0.8])),
        ),
        ({"noise": "pair-pauli", "p": 0.1, "paulis": "xz,yy"}, noise.pair_pauli({"XZ": 0.05, "YY": 0.05})),
        ({"noise": "boltzmann", "terms": "terms.csv", "beta": 2}, noise.boltzmann([("Z0*X1", 0.6)])),
    ],
)
def test_names_give_the_models_of_the_library(given, described, tmp_path):
    (tmp_path / "terms.csv").write_text("Term;J\nZ0*X1;0,3\n")
    assert studies.grid(distances=2, **given)[0].problem.identity() == identity(described)


def test_the_command_line_takes_them(capsys):
    flags = [
        "channel",
        "-d",
        "2",
        "--noise",
        "crosstalk+thermal",
        "--duration",
        "1us",
        "--qubit-table",
        "qubits.csv",
    ]
    assert main([*flags, "--pair-table", "zz.csv"]) == 0 and "infidelity" in capsys.readouterr().out
    assert main(["channel", "-d", "2", "--noise", "crosstalk+rotation", "--theta", "0.1"]) == 2
    assert "both take theta" in capsys.readouterr().err


def test_a_column_that_is_nearly_known_is_read_or_named(tmp_path):
    path = tmp_path / "pairs.csv"
    path.write_text("qubit1,qubit2,Zz (K Hz)\n0,1,52.5\n")
    assert read_calibration(pair_table=str(path))[1].columns["zz"][0] == pytest.approx([52_500])
    path.write_text("qubit1,qubit2,XX,XZ rate\n0,1,0.01,0.02\n")
    with pytest.warns(UserWarning, match="'XZ rate' is ignored"):
        assert list(read_calibration(pair_table=str(path))[1].columns) == ["xx"]


def relaxation(text, **choices):
    Path("table.csv").write_text(text, encoding="utf-8")
    (point,) = studies.grid(
        distances=2, noise="thermal", qubit_table="table.csv", duration="1.5us", **choices
    )
    return point.problem.noise.operators


def shuffled(title, name="{}".format, extra=("", "")):
    """The clean table with its rows out of order, and perhaps another column."""
    rows = [f"{name(q)},{T1[q]},{T2[q]}{extra[1].format(row=row)}" for row, q in enumerate((2, 0, 3, 1))]
    return "\n".join([f"{title},T1 (us),T2 (us){extra[0]}", *rows])


RIGHT = noise.thermal(T1, T2, 1.5).operators


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["physical_qubit", "name", "Qubit No.", "PhysicalQubit", "label"])
@pytest.mark.parametrize("name", ["{}", "Q{}", "{}.0"])
def test_a_column_that_names_the_qubits_is_used(title, name):
    np.testing.assert_allclose(relaxation(shuffled(title, name.format)), RIGHT)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text, choice",
    [
        (shuffled(""), "qubit=1"),
        (shuffled("#"), "qubit=1"),
        (shuffled("Unnamed: 0"), "qubit=Unnamed: 0"),
        (shuffled("transmon", "T{}".format), "qubit=transmon"),
        (shuffled("name", extra=(",index", ",{row}")), "qubit=name"),
    ],
)
def test_a_column_that_might_name_the_qubits_is_refused_with_the_way_to_use_it(text, choice):
    with pytest.raises(ValueError, match=f'might name the qubits.*--columns "{choice}"'):
        relaxation(text)
    np.testing.assert_allclose(relaxation(text, columns=choice), RIGHT)


@pytest.mark.parametrize(
    "text",
    [
        "name,T1 (us),T2 (us)\n" + "".join(f"Q{q + 9},{T1[q]},{T2[q]}\n" for q in range(4)),
        shuffled("qubit", extra=(",physical qubit", ",1{row}")),
    ],
)
def test_a_column_of_other_numbers_is_not_ignored_in_silence(text):
    with pytest.warns(UserWarning, match="might name the qubits"):
        np.testing.assert_allclose(relaxation(text), RIGHT)


@pytest.mark.filterwarnings("error")
def test_columns_that_name_no_qubits_bring_no_warning():
    rows = [f"{row},{q},{T1[q]},{T2[q]},{row + 1},0.0{q + 1},49{q}0" for row, q in enumerate((2, 0, 3, 1))]
    header = ",qubit,T1 (us),T2 (us),T2 error (us),readout,qubit frequency (MHz)"
    np.testing.assert_allclose(relaxation("\n".join([header, *rows])), RIGHT)


@pytest.mark.parametrize("echo", ["T2 echo", "T2E", "T2 (Hahn)", "T2 XY8"])
@pytest.mark.parametrize("star", ["T2*", "T2 star", "T₂*", "T2 Ramsey"])
def test_two_kinds_of_t2_need_a_choice(echo, star):
    text = f"qubit,T1 (us),{star} (us),{echo} (us)\n" + "".join(f"{q},{T1[q]},9,{T2[q]}\n" for q in range(4))
    with pytest.raises(ValueError, match='two columns for t2.*--columns "t2='):
        relaxation(text)
    np.testing.assert_allclose(relaxation(text, columns={"T2": echo}), RIGHT)
    np.testing.assert_allclose(relaxation(text, columns=f"t2={star}"), noise.thermal(T1, 9, 1.5).operators)
    with pytest.warns(UserWarning, match="t2 is read from the column 'T2 .us.', and not from"):
        np.testing.assert_allclose(relaxation(text.replace(echo, "T2")), RIGHT)


def test_t2_above_twice_t1_is_lowered_unless_it_is_so_everywhere():
    with pytest.warns(UserWarning, match=r"on 1 of the 4 qubits in use \(counted from 0: 2\)"):
        found = relaxation(CLEAN.replace("70.25,100", "70.25,150"))
    np.testing.assert_allclose(found, noise.thermal(T1, [40, 90.5, 140.5, 30], 1.5).operators)
    with pytest.raises(ValueError, match="at most 2 t1"):
        relaxation(CLEAN.replace("T2 (us)", "T2 (ms)"))


def couplings(text, **given):
    Path("pairs.csv").write_text(text, encoding="utf-8")
    given = given or {"noise": "crosstalk", "duration": "1us"}
    return studies.grid(distances=2, pair_table="pairs.csv", **given)[0].problem.identity()


SHIFTED = identity(noise.crosstalk(-math.pi / 2 * np.array([0.02, 0.04]), pairs=[(0, 1), (3, 1)]))


@pytest.mark.parametrize("title", ["ZZ (kHz)", "ZZ/2π (kHz)", "ZZ/(2 pi) [kHz]", "ζ/2π (kHz)", "ζ_ZZ (kHz)"])
def test_a_zz_shift_counts_once_in_both_directions(title):
    assert couplings(f"pair,{title}\n0-1,20\n1-0,20.0\n3-1,40\n1-3,40\n0-1,20\n") == SHIFTED


def test_rows_for_one_pair_must_agree_or_be_different_terms():
    with pytest.raises(ValueError, match="lines 2 and 4 give one pair of qubits different values"):
        couplings("pair,ZZ (kHz)\n0-1,20\n1-3,40\n1-0,21\n")
    with pytest.raises(ValueError, match="line 3: expected a pair such as 3-4, got '#N/A'"):
        couplings("pair,ZZ (kHz)\n0-1,20\n#N/A,40\n# a remark\n")
    both = "pair\n0-1\n1-0\n"
    assert couplings(both, noise="crosstalk", theta=0.1) == identity(noise.crosstalk(0.1, pairs=[(0, 1)]))
    directed = noise.crosstalk(0.1, "ZX", pairs=[(0, 1), (1, 0)])
    assert couplings(both, noise="crosstalk", theta=0.1, axis="zx") == identity(directed)

    once = noise.pair_pauli({"XZ": [0.1], "ZX": [0.2]}, [(0, 1)])
    assert couplings("pair,XZ,ZX\n0-1,0.1,0.2\n1-0,0.2,0.1\n", noise="pair-pauli") == identity(once)
    with pytest.raises(ValueError, match="different values"):
        couplings("pair,XZ,ZX\n0-1,0.1,0.2\n1-0,0.1,0.2\n", noise="pair-pauli")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "names, listed",
    [
        (["Q17", "Q12", "Q13", "Q5", "Q0"], "17,12-13, 5"),
        (["17", "12", "13", "5", "0"], [17, 12, 13, 5]),
        (["q3_4", "q4_3", "D1", "X1", "Z1"], ["Q3_4", "q4_3", "d1", "X1"]),
    ],
)
def test_qubits_are_chosen_from_a_larger_device(names, listed):
    rows = [f"{names[4]},n/a,", *(f"{names[q]},{T1[q]},{T2[q]}" for q in (2, 0, 3, 1))]
    np.testing.assert_allclose(relaxation("\n".join(["name,T1 (us),T2 (us)", *rows]), qubits=listed), RIGHT)
    pairs = "pair,ZZ (kHz)\n{0}-{1},20\n{0}-{4},dead\n{3}-{1},40\n".format(*names)
    assert couplings(pairs, noise="crosstalk", duration="1us", qubits=listed) == SHIFTED


@pytest.mark.parametrize(
    "choices, message",
    [
        ({"qubits": "0-2"}, "lists 3 of the device's qubits, but the code has 4"),
        ({"qubits": "0,1,2,7"}, "no row for qubit 7"),
        ({"qubits": "0,1,1,2"}, "each once"),
        ({"qubits": "0-999999999"}, "at most 1,000,000"),
        ({"columns": "t2=T2 echo"}, "no column 'T2 echo'; it has qubit, T1"),
        ({"columns": "T2 echo"}, "NAME=TITLE"),
        ({"columns": "zz=ZZ"}, "no table that was given can hold that"),
    ],
)
def test_a_choice_that_does_not_fit_is_refused(choices, message):
    with pytest.raises(ValueError, match=message):
        relaxation(CLEAN, **choices)


def test_the_command_line_and_a_campaign_file_choose_alike(capsys):
    Path("device.csv").write_text("id,T1,T2*,T2 echo\n" + "".join(f"{q},50,20,{30 + q}\n" for q in range(7)))
    Path("c.toml").write_text(
        'distances = 2\nnoise = "twirl(thermal)"\nduration = 5\nqubit_table = "device.csv"\n'
        'qubits = [6, 1, 2, 3]\ncolumns = { t2 = "T2 echo" }\n'
    )
    flags = ["-d", "2", "--noise", "twirl(thermal)", "--duration", "5", "--qubit-table", "device.csv"]
    flags += ["--qubits", "6", "1-3", "--columns", "t2=T2 echo"]
    for source in flags, ["c.toml"]:
        assert (
            main(["run", *source, "--decoders", "mwpm", "--shots", "9", "--workers", "1", "--out", "s.csv"])
            == 0
        )
    (row,) = studies.read_stats("s.csv")
    assert (row.shots, row.metadata["qubits"], row.metadata["columns"]) == (9, "6,1,2,3", "t2=T2 echo")
