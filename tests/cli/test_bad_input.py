"""No bad input ends in a traceback."""

import random
from pathlib import Path

import pytest

from tn_decoders.cli import main

PROBLEM = "-d 3 --noise depolarizing --p 0.1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("folder").mkdir()
    Path("empty").touch()
    Path("binary").write_bytes(bytes(range(255, -1, -1)))
    Path("words").write_text("not what was asked for\n")
    Path("m.dem").write_text("error(0.1) D0 L0")
    Path("bits").write_text("0\n1\n")
    Path("c.toml").write_text('noise = "bit-flip"\np = 0.1\ndistances = 3\nshots = 5\ndecoders = "mwpm"')


@pytest.mark.parametrize(
    "line, message",
    [
        ("compare", "name a problem"),
        (f"compare {PROBLEM} --shot 5", "did you mean '--shots'"),
        (f"compare {PROBLEM} --shots 0", "at least 1"),
        (f"compare {PROBLEM} --shots many", "'many'"),
        (f"compare {PROBLEM} --chi 0", "at least 1"),
        (f"compare {PROBLEM} --eta 3", "no parameter 'eta'"),
        (f"compare {PROBLEM} --dem m.dem", "cannot be combined with --dem"),
        (f"compare {PROBLEM} --code rotatd", "Did you mean 'rotated'"),
        (f"compare {PROBLEM} --plot a.jpg", ".png, .svg or .pdf"),
        (f"compare {PROBLEM} --json missing/a.json", "no folder"),
        (f"compare {PROBLEM} --custom-decoders-module-function os:sep", "must be a function"),
        ("compare -d 3 --noise depolarising --p 0.1", "Did you mean 'depolarizing'"),
        ("compare -d 3 --noise depolarizing --p 0,1", "number such as 0.1"),
        ("compare -d 3 --noise depolarizing --p 1.5", "1.5"),
        ("compare -d 99999 --noise depolarizing --p 0.1", "limit"),
        ("compare -d 3 --noise kraus --kraus words", "numpy.save"),
        ("compare --dem missing.dem", "missing.dem: No such file"),
        ("compare --dem m.dem --in bits", "both --in and --obs-in"),
        ("compare --dem m.dem --in bits --obs-in bits --shots 3", "2 recorded"),
        ("compare folder", "holds no model"),
        (f"converge {PROBLEM} --chis 4", "two or more"),
        (f"run {PROBLEM}", "give --shots"),
        (f"run {PROBLEM} --shots 5 --workers 0", "at least 1"),
        (f"run {PROBLEM} --shots 5 --out folder", "give a file"),
        (f"run {PROBLEM} --shots 5 --out a --json a", "overwrite"),
        ("run c.toml --p 0.2", "cannot be combined with a campaign file"),
        ("run words", "words: "),
        ("threshold empty", "not a statistics file"),
        (f"channel {PROBLEM} --syndrome 012", "8 digits"),
        ("plot treshold words --out a.png", "Did you mean 'threshold'"),
        ("plot convergence words --out a.png", "not a saved convergence study"),
    ],
)
def test_one_message_and_status_two(line, message, capsys):
    assert main(line.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    "line",
    [
        "compare --code planar -d 2 --deformation xy --noise biased --p 0.1 --eta 3 --shots 3 --seed 1",
        "compare -d 2 --noise rotation --theta 0.1 --shots 3 --chi 2 --true-chi 4 --decoders tn@twirl",
        "compare --dem m.dem --in bits --in-format 01 --obs-in bits --predictions bits --reference tn",
        "converge -d 2 --noise ising --beta 1 --h 1 --j1 1 --chis 1 2 --tolerance 0.1 --shots 3",
        "run c.toml --max-errors 1 --seed 1 --out s.csv --workers=1",
        "channel -d 2 --noise thermal --t1 1 --t2 1 --duration 1 --syndrome 010 --tol 0.1 --dtype float64",
        "threshold s.csv --where d=3 --x p --estimate counts",
        "predict --dem m.dem --in bits --in_format 01 --out o --out_format 01 --threads 1",
        "count_mistakes --dem m.dem --in bits --in_format 01 --obs_in bits --obs_in_format 01",
    ],
    ids=lambda line: line.split()[0],
)
def test_any_word_replaced_gives_a_result_or_a_message(line, capsys):
    junk = [
        "",
        "0",
        "-1",
        "nan",
        "inf",
        "1e400",
        "2.5",
        "χ$[",
        "@",
        "x=",
        "folder",
        "empty",
        "binary",
        "words",
    ]
    main(["run", "c.toml", "--out", "s.csv", "--workers=1"])
    words, rng = line.split(), random.Random(0)
    for index in range(1, len(words)):
        for word in () if words[index].startswith("-") else rng.sample(junk, 6):
            capsys.readouterr()
            changed = [*words[:index], word, *words[index + 1 :]]
            status = main(changed)
            assert (status, capsys.readouterr().err.count("tnd: error:")) in ((0, 0), (2, 1)), changed
