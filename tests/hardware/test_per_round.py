"""The error per round, against memories whose rate is known and against a fit by numpy."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import stim

from tests.oracles.examples import model
from tn_decoders import baselines
from tn_decoders.cli import main
from tn_decoders.hardware import cross_learn, error_per_round, plot_error_per_round, refit
from tn_decoders.studies import Experiment

MODEL = model("error(0.1) D0; logical_observable L0")
ROUNDS = (3, 6, 12)


def memories(rng, errors, distance=3, shots=2000, series=""):
    """Stored decoders "a" and "b", with these errors per round. "b" mostly fails where "a" does."""
    experiments = []
    for rounds in ROUNDS:
        dice = rng.random((shots, 1))
        other = np.where(rng.random((shots, 1)) < 0.9, dice, rng.random((shots, 1)))
        rates = [(1 - 0.9 * (1 - 2 * error) ** rounds) / 2 for error in errors]
        stored = {"a": dice < rates[0], "b": other < rates[1]}
        syndromes, truth = rng.random((shots, 1)) < 0.1, np.zeros((shots, 1))
        experiments.append(
            Experiment(MODEL, syndromes, truth, stored, rounds=rounds, distance=distance, series=series)
        )
    return experiments


@pytest.mark.parametrize("weights", ["variance", "equal"])
def test_intervals_cover_the_truth_and_keep_the_pairing(weights):
    rng, scores, widths = np.random.default_rng(0), [], []
    for _ in range(100):
        found = error_per_round(
            memories(rng, (0.03, 0.033)) + memories(rng, (0.015, 0.02), 5), [], weights=weights
        )
        fit, suppression = found["b", 3], found.suppressions[1]
        estimates = fit.error, fit.ratio, suppression.factor, suppression.ratio
        scores.append(
            [(e.value - true) / e.error for e, true in zip(estimates, (0.033, 1.1, 1.65, 0.825), strict=True)]
        )
        widths.append(fit.ratio.error / fit.ratio.value / (fit.error.error / fit.error.value))
    assert abs(np.mean(scores, axis=0)).max() < 0.35 and abs(np.std(scores, axis=0) - 1).max() < 0.2
    assert np.mean(widths) < 0.8  # unpaired, it would be 1.4


def test_equal_weights_are_a_plain_line_and_series_are_averaged():
    rng = np.random.default_rng(1)
    series = [memories(rng, (error, error), series=str(error)) for error in (0.02, 0.04)]
    slopes = [
        np.polyfit(ROUNDS, [np.log(1 - 2 * e.predictions["a"].mean()) for e in own], 1)[0] for own in series
    ]
    found = error_per_round(series[0] + series[1], [], weights="equal")
    assert found["a"].error.value == pytest.approx(np.mean(-np.expm1(slopes) / 2))
    assert "with equal weights, over the rounds 3, 6, 12 at d = 3" in str(found) and not found.doubts
    assert found.to_rows()[0]["decoder"] == "a" and json.loads(found.to_json())["kind"] == "error_per_round"


def test_what_weakens_a_fit_is_said():
    rng = np.random.default_rng(2)
    drifting = [memories(rng, (error, error), shots=20_000)[k] for k, error in enumerate((0.02, 0.04, 0.02))]
    for experiments, doubt in [
        (drifting, "scatters about its line"),
        (drifting[:1], "has one length"),
        (memories(rng, (0.02, 0.15)), "at 12 rounds is left out"),
    ]:
        assert doubt in str(error_per_round(experiments, []))
    for experiments, message in [
        (drifting + drifting[:1], "would count twice"),
        ([Experiment(MODEL, [[0]], [[0]])], "needs rounds="),
        (memories(rng, (0.5, 0.5)), "Nothing is left to fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            error_per_round(experiments, [])
    figure = plot_error_per_round(error_per_round(drifting, {"_$x$": lambda shots: shots}))
    assert figure.axes[1].get_yticklabels()[0].get_text() == "_$x$"


def test_saved_results_are_joined_and_fitted_again(tmp_path):
    rng = np.random.default_rng(3)
    near, far = memories(rng, (0.03, 0.033)), memories(rng, (0.015, 0.02), 5)
    error_per_round(near, {"c": lambda shots: shots}).save(tmp_path / "near.json")
    options = {"weights": "equal", "min_rounds": 6, "reference": "b"}
    joined = refit([tmp_path / "near.json", error_per_round(far, [])], **options)
    assert joined.to_json() == error_per_round(near + far, [], **options).to_json()
    with pytest.raises(ValueError, match="would count twice"):
        refit([tmp_path / "near.json"] * 2)
    (tmp_path / "other.json").write_text("{}")
    with pytest.raises(ValueError, match="not a saved result"):
        refit(tmp_path / "other.json")


def test_a_subset_is_spread_and_keeps_each_shots_model():
    numbers = np.arange(16)[:, None] >> np.arange(4) & 1
    wide = model("error(0.1) D0 D1 D2 D3 L0")
    part = Experiment([wide, wide], numbers, numbers[:, :1], {"a": numbers[:, 3:]}).subset(4)
    assert (part.syndromes @ [1, 2, 4, 8]).tolist() == [0, 1, 8, 9]
    assert part.predictions["a"].ravel().tolist() == [0, 0, 1, 1]


def test_the_command_goes_from_raw_records_to_the_known_rate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folders = []
    for distance in 3, 5:
        for rounds in 2, 8:
            memory = stim.Circuit.generated(
                "repetition_code:memory",
                distance=distance,
                rounds=rounds,
                before_round_data_depolarization=0.15,
            )
            folders.append(Path(f"memory_d{distance}_r{rounds:02}"))
            folders[-1].mkdir()
            memory.to_file(folders[-1] / "circuit_noisy.stim")
            np.save(folders[-1] / "measurements", memory.compile_sampler(seed=rounds).sample(4000))
    assert (
        main(
            ["per_round", *map(str, folders), *["--json", "fit.json", "--plot", "fit.png", "--threads", "1"]]
        )
        == 0
    )
    assert "Lambda" in capsys.readouterr().out and Path("fit.png").stat().st_size > 10_000
    flags = "--learn events --log_loss --json learned.json --threads 1"
    assert main(["per_round", *map(str, folders[:2]), *flags.split()]) == 0
    plain, learned = (json.loads(Path(name).read_text())["fits"] for name in ("fit.json", "learned.json"))
    majority = {3: 3 * 0.1**2 * 0.9 + 0.1**3, 5: 10 * 0.1**3 * 0.9**2 + 5 * 0.1**4 * 0.9 + 0.1**5}
    assert [fit["decoder"] for fit in plain + learned] == ["tn", "tn", "tn", "tn, learned"]
    for fit in plain + learned:
        assert abs(fit["error"]["value"] - majority[fit["distance"]]) < 3 * fit["error"]["error"]
    assert learned[1]["log_loss_ratio"]["value"] == pytest.approx(1, abs=0.01)


def surface_experiment(shots):
    memory = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.001
    )
    return Experiment.from_measurements(memory, memory.compile_sampler(seed=0).sample(shots), rounds=3)


def test_the_log_loss_of_a_confident_mistake_is_not_left_to_the_tolerance():
    honest = surface_experiment(100)
    surprising = Experiment(
        honest.models, honest.syndromes, honest.observables ^ (np.arange(100) < 5)[:, None], rounds=3
    )
    result = error_per_round([surprising], ["tn-exact", "tn-sparse"], log_loss=True, threads=1)
    exact, sparse = (fit.log_loss.value for fit in result.fits)
    assert exact > 0.3 and sparse == pytest.approx(exact, rel=0.02)


def test_a_decoder_that_cannot_use_a_learned_model_gets_no_learned_row():
    experiment = surface_experiment(500)
    built = {"mine": baselines.get("mwpm", experiment.models[0])}
    with pytest.raises(ValueError, match="built from the experiment's model"):
        error_per_round([experiment], built, learn="events")
    result = error_per_round([experiment], ["mwpm", built], learn="events", threads=1)
    assert [fit.decoder for fit in result.fits] == ["mwpm", "mwpm, learned", "mine"]


def test_learning_says_that_it_ignores_analog_readout():
    experiment = surface_experiment(500)
    soft = dataclasses.replace(experiment, readout=np.full(experiment.measurements.shape, 0.01))
    with pytest.warns(UserWarning, match="decode without them"):
        cross_learn(soft, records=True, passes=1, threads=1)
