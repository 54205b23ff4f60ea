import math
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from tn_decoders._util.display import Shown, ShownByShot, table
from tn_decoders.studies import Estimate

MARKUP = '<img src="x"> & $a$'


@dataclass(frozen=True)
class Part:
    name: str
    rate: Estimate | None


@dataclass(frozen=True)
class Result(Shown):
    parts: tuple[Part, ...]
    shots: int
    labels: dict
    interval: tuple[float, float] = (0.1, 0.2)
    doubts: tuple[str, ...] = ("one", "two")
    bulky: object = field(default=None, repr=False)
    _column_names = {"name": "decoder"}

    def __str__(self):
        return table({MARKUP: [part.name for part in self.parts], "empty": [None, None]}, [MARKUP])


@dataclass(frozen=True)
class Prose(Shown):
    def __str__(self):
        return MARKUP


@dataclass(frozen=True)
class Answers(ShownByShot):
    predictions: np.ndarray
    flagged: np.ndarray
    gap: np.ndarray | None
    _by_shot = ("predictions", "flagged", "gap")


RESULT = Result(
    (Part(MARKUP, Estimate(0.5, 0.1, 0.3, 0.7)), Part("b\n", None)),
    np.int64(7),
    {"d": 3, "eta": "inf", "shots": "many", "device": {"name": "A"}},
)


def texts(result):
    return [
        (node.tag, node.text) for node in ElementTree.fromstring(result._repr_html_()).iter() if node.text
    ]


def test_the_repr_is_the_table_and_users_text_stays_text():
    assert repr(RESULT) == str(RESULT) == f"{MARKUP}\n{'-' * len(MARKUP)}\n{MARKUP}\nb\\n\n{MARKUP}"
    assert texts(RESULT) == [("th", MARKUP), ("td", MARKUP), ("td", "b\\n"), ("p", MARKUP)]
    assert texts(Prose()) == [("pre", MARKUP)]


def test_rows_are_flat_and_labels_are_columns():
    shared = {"d": 3, "eta": math.inf, "device_name": "A", "label_shots": "many", "shots": 7}
    shared |= {"interval_low": 0.1, "interval_high": 0.2, "doubts": "one; two"}
    assert RESULT.to_rows() == [
        shared | {"decoder": MARKUP, "rate": 0.5, "rate_error": 0.1, "rate_low": 0.3, "rate_high": 0.7},
        shared | {"decoder": "b\n", "rate": None},
    ]


def test_a_table_by_shot_shows_its_head_and_counts_all_flags():
    shots = np.arange(1000)
    answers = Answers(np.stack([shots % 2 == 1, shots < 0], axis=1), shots == 999, shots / 3)
    lines = repr(answers).split("\n")
    assert lines[3].split() == ["1", "10", "False", "0.3333"]
    assert lines[12:] == ["Answers of 1,000 shots, 1 flagged; the first 10 are shown."]
    last = {"shot": 999, "predictions_0": True, "predictions_1": False, "flagged": True, "gap": 333.0}
    assert answers.to_rows()[-1] == last

    none = Answers(np.zeros((0, 2), dtype=bool), np.zeros(0, dtype=bool), None)
    assert (repr(none), none.to_rows()) == ("Answers of 0 shots, 0 flagged.", [])
