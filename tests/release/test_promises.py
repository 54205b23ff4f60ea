"""Programs and files made for a release keep working. `snapshot.py` wrote each release's folder."""

import csv
import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import tn_decoders as tnd
from tests.release import snapshot
from tn_decoders import studies

FOLDER = Path(__file__).with_name("d293c82")
SECOND = Path(__file__).with_name("8302b21")
PROBLEMS = snapshot.problems()

each_release = pytest.mark.parametrize("release", [FOLDER, SECOND], ids=lambda folder: folder.name)


def pinned(name, release=FOLDER):
    return json.loads((release / f"{name}.json").read_text())


def as_bits(rows):
    return np.array([[digit == "1" for digit in row] for row in rows])


@each_release
def test_every_name_and_parameter_is_kept(release):
    now = snapshot.interface()
    for name, released in pinned("interface", release).items():
        assert name in now
        positional = [parameter for parameter in released if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in released), name
        assert all(default is not None for *_, default in (p for p in now[name] if p not in released)), name


@each_release
def test_every_flag_is_kept(release):
    now = snapshot.flags()
    for command, released in pinned("flags", release).items():
        assert {flag: now[command].get(flag) for flag in released} == released


def test_campaign_identities_are_kept():
    assert snapshot.identities() == list(pinned("identities").values())


@pytest.mark.parametrize(
    "path, tasks, shots",
    [
        (FOLDER / "stats.csv", 21, 200),
        (SECOND / "stats.csv", 12, 200),
        (SECOND / "weighted.csv", 8, 1000),
        (SECOND / "outside.csv", 2, 200),
    ],
)
def test_statistics_open_whole(path, tasks, shots):
    with open(path) as file:
        rows = list(csv.DictReader(file, skipinitialspace=True))
    stats = studies.read_stats(path)
    assert len(stats) == tasks and {row.shots for row in stats} == {shots}
    for total in stats:
        own = [row for row in rows if row["strong_id"] == total.strong_id]
        assert total.errors == sum(int(row["errors"]) for row in own)
        assert total.metadata == json.loads(own[0]["json_metadata"])
        assert total.counts.keys() == {key for row in own for key in json.loads(row["custom_counts"])}


def test_a_campaign_resumes_without_repeating_a_shot(tmp_path):
    path = shutil.copy(FOLDER / "stats.csv", tmp_path)
    studies.run(FOLDER / "campaign.toml", path, workers=1)
    assert Path(path).read_bytes() == (FOLDER / "stats.csv").read_bytes()

    longer = dataclasses.replace(studies.Campaign.from_file(FOLDER / "campaign.toml"), shots=300)
    resumed, fresh = studies.run(longer, path, workers=1), studies.run(longer, workers=1)
    assert len(studies.read_stats(path)) == 21
    for one, other in zip(resumed, fresh, strict=True):
        assert (one.shots, one.counts["starts"]) == (300, 1)
        if "file" not in one.metadata:  # stim's seeds repeat only on the same version and vector width
            assert one.errors == other.errors
            assert one.total("posterior") == pytest.approx(other.total("posterior"), rel=1e-6)


@pytest.mark.parametrize(
    "campaign, name",
    [("campaign.toml", "stats.csv"), ("weighted.toml", "weighted.csv"), (None, "outside.csv")],
)
@pytest.mark.filterwarnings("ignore:.*only by its parameters")
def test_a_campaign_of_the_second_release_resumes(campaign, name, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SECOND, tmp_path / "copy"))
    campaign = studies.Campaign.from_file(campaign) if campaign else snapshot.outside_campaign()
    studies.run(campaign, name, workers=1)
    assert Path(name).read_bytes() == (SECOND / name).read_bytes()

    studies.run(dataclasses.replace(campaign, shots=campaign.shots + 100), name, workers=1)
    before, after = studies.read_stats(SECOND / name), studies.read_stats(name)
    assert {row.strong_id for row in after} == {row.strong_id for row in before}
    assert {(row.shots, row.counts["starts"]) for row in after} == {(campaign.shots + 100, 1)}


def test_weighted_shots_give_the_same_rates_and_fit():
    stats, released = studies.read_stats(SECOND / "weighted.csv"), pinned("weighted", SECOND)
    found = snapshot.weighted_figures(stats)
    for name in "rates", "factors":
        np.testing.assert_allclose(found[name], released[name], rtol=1e-6)


def test_a_convergence_study_opens_whole():
    saved, loaded = pinned("convergence"), studies.Convergence.load(FOLDER / "convergence.json").to_dict()
    for level, again in zip(saved.pop("levels"), loaded["levels"], strict=True):
        assert level.items() <= again.items()
    assert saved.items() <= loaded.items()


@pytest.mark.parametrize("chi", [6, None, "auto"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_seeded_results_are_kept(name, chi):
    (problem, settings), released = PROBLEMS[name], pinned("results")[name]
    syndromes = as_bits(released["syndromes"])
    if chi == "auto":  # the default engine may differ from the release's, but only within the tolerance
        default = snapshot.answers(problem, syndromes, chi, settings)
        np.testing.assert_allclose(default["posterior"], released["None"]["posterior"], atol=1e-3)
        assert default["predictions"] == released["None"]["predictions"]
    found = snapshot.answers(problem, syndromes, chi, settings | {"engine": "mps"})
    for field in "posterior", "log_best":
        np.testing.assert_allclose(found.pop(field), released[str(chi)][field], atol=1e-7, rtol=0)
    assert found.items() <= released[str(chi)].items()


@pytest.mark.parametrize(
    "name", [name for name, case in PROBLEMS.items() if isinstance(case[0], tnd.NoisyCode)]
)
def test_seeded_shots_are_kept(name):
    assert snapshot.as_text(snapshot.sampled(PROBLEMS[name][0])) == pinned("results")[name]["syndromes"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_problems_and_decoders_pickle(name):
    problem, syndromes = PROBLEMS[name][0], as_bits(pinned("results")[name]["syndromes"])
    decoder = tnd.TNDecoder(problem, chi=6)
    expected = decoder.cosets(syndromes).log_probs
    for again in (
        pickle.loads(pickle.dumps(decoder)),
        tnd.TNDecoder(pickle.loads(pickle.dumps(problem)), chi=6),
    ):
        np.testing.assert_array_equal(again.cosets(syndromes).log_probs, expected)
