"""Results in a notebook: the example's cells run, and each kind of result is a table and a data frame."""

import ast
import html
import json
from pathlib import Path

import pytest

import tn_decoders as tnd
from tn_decoders import studies

pd = pytest.importorskip("pandas")

EXAMPLE = Path(__file__).parent.parent / "examples/notebook.ipynb"
NAME = "<script>$x$"
PROBLEM = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
SYNDROMES = PROBLEM.sample(300, seed=0).syndromes


def test_the_example_runs_and_shows_tables_and_a_picture():
    namespace, shown = {}, []
    for cell in json.loads(EXAMPLE.read_text())["cells"]:
        *statements, last = ast.parse("".join(cell["source"]) if cell["cell_type"] == "code" else "pass").body
        exec(ast.unparse(statements), namespace)
        if isinstance(last, ast.Expr):
            shown.append(eval(ast.unparse(last), namespace))
        else:
            exec(ast.unparse(last), namespace)
    *tables, figure = shown
    assert all("<table" in each._repr_html_() for each in tables) and figure._repr_png_().startswith(
        b"\x89PNG"
    )
    assert 0.17 < tables[-1].value < 0.19


def collected():
    points = studies.grid(distances=[3, 5], noise="bit-flip", p=[0.03, 0.05])
    points = [studies.Point(point.problem, {**point.metadata, "device": NAME}) for point in points]
    return studies.run(studies.Campaign(points, "mwpm", shots=3000, seed=0), workers=1)


RESULTS = {
    "sample": (lambda: PROBLEM.sample(7, seed=0), 7, "observables_1"),
    "decisions": (lambda: tnd.TNDecoder(PROBLEM).decisions(SYNDROMES), 300, "gap"),
    "cosets": (lambda: tnd.TNDecoder(PROBLEM).cosets(SYNDROMES), 300, "class_log_probs_3"),
    "gaps": (lambda: tnd.TNDecoder(PROBLEM).gaps(SYNDROMES), 300, "observable_gaps_0"),
    "channels": (lambda: tnd.TNDecoder(PROBLEM).channels(SYNDROMES), 300, "log_prob"),
    "compare": (lambda: studies.compare(PROBLEM, {NAME: "mwpm"}, shots=99, seed=0), 2, "ratio_low"),
    "rare": (lambda: studies.rare(PROBLEM, {NAME: "mwpm"}, shots=200, seed=0), 2, "failure_rate_high"),
    "converge": (lambda: studies.converge(PROBLEM, [1, "exact"], shots=50, seed=0), 2, "chi"),
    "run": (collected, 4, "device"),
    "suppression": (lambda: studies.suppression(collected()), 2, "device"),
    "learn": (lambda: tnd.learn(PROBLEM, SYNDROMES, seed=0), 1, "gain_low"),
    "check_fit": (lambda: tnd.learning.check_fit(PROBLEM, SYNDROMES), None, None),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_is_its_table_and_gives_flat_rows(kind):
    make, rows, column = RESULTS[kind]
    result = make()
    assert repr(result) == str(result) and not repr(result).startswith(f"{type(result).__name__}(")
    assert NAME not in result._repr_html_()
    assert (html.escape(NAME) in result._repr_html_()) == (NAME in repr(result))
    assert all(
        isinstance(cell, int | float | str | None) for row in result.to_rows() for cell in row.values()
    )
    frame = pd.DataFrame(result.to_rows())
    assert len(frame) == (rows or len(frame)) > 0 and (column is None or column in frame)
