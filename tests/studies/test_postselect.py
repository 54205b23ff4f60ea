"""Discard curves against sums over every syndrome, and against counts made here from the same shots."""

import json

import numpy as np
import pytest

import tn_decoders as tnd
from tests.oracles.detectors import enumerated_model
from tests.oracles.examples import memory, model
from tn_decoders import studies
from tn_decoders.cli import main

DEM = memory(3, 1, 0.02).detector_error_model(decompose_errors=True)
SYNDROMES, OBSERVABLES, _ = DEM.compile_sampler(seed=0).sample(2000)
RECORDED = studies.Experiment(DEM, SYNDROMES, OBSERVABLES)
MATCHED = tnd.baselines.get("mwpm", DEM).decode_batch(SYNDROMES)
QUIETNESS = -SYNDROMES.sum(axis=1)


def by_quietness(syndromes):
    return tnd.baselines.get("mwpm", DEM).decode_batch(syndromes), -syndromes.sum(axis=1, dtype=int)


def test_the_curve_of_ml_is_that_of_the_exact_sum():
    least, most = np.sort(enumerated_model(DEM)).T
    gaps = np.log(most / least)
    curve = studies.postselect(DEM, shots=20_000, seed=0, ml="tn:threads=1")["tn"]
    assert curve.calibrated and len(curve.cuts) > 4
    for cut in curve.cuts:
        kept = gaps >= cut.threshold - 1e-9
        passing = (least + most)[kept].sum()
        assert abs(cut.discard_rate.value - (1 - passing)) < 4 * cut.discard_rate.error
        assert abs(cut.failure_rate.value - least[kept].sum() / passing) < 4 * cut.failure_rate.error
    assert all(each.claimed == pytest.approx(each.by_ml) for each in curve.bins)


def test_an_overconfident_score_is_told_from_what_ml_expects():
    def boastful(syndromes):
        found = tnd.baselines.get("mwpm", DEM).gaps(syndromes)
        return found.predictions, 3 * found.gap

    result = studies.postselect(DEM, boastful, shots=10_000, seed=0)
    bins = result["boastful"].bins
    assert result["boastful"].calibrated is False and "not the log odds" in str(result)
    assert all(abs(each.failure_rate.value - each.by_ml) < 4 * each.failure_rate.error for each in bins)
    assert "by ML" in result.calibration()


def test_functions_and_stored_scores_give_the_counts_and_keep_ties_together():
    decoders = {"called": by_quietness, "stored": (MATCHED, QUIETNESS), "plain": MATCHED}
    result = studies.postselect(RECORDED, decoders, discards=[0.3, 0, 0.1])
    assert result["called"].cuts == result["stored"].cuts and len(result["plain"].cuts) == 1
    for cut, share in zip(result["stored"].cuts, [0, 0.1, 0.3], strict=True):
        kept = cut.threshold <= QUIETNESS
        assert (cut.kept, cut.errors) == (kept.sum(), (MATCHED != OBSERVABLES)[kept].sum())
        assert cut.discard_rate.value <= share < np.mean(cut.threshold >= QUIETNESS)
    assert "No score comes from plain" in str(result) and result.to_rows()[0]["decoder"] == "called"


@pytest.mark.parametrize(
    "detectors", [[1, 2], range(1, 3), np.isin(range(8), [1, 2]), lambda d, _: d in (1, 2)]
)
def test_marked_detectors_reject_shots(detectors):
    result = studies.postselect(RECORDED, {"stored": (MATCHED, QUIETNESS)}, detectors=detectors)
    passed, first = ~SYNDROMES[:, 1:3].any(axis=1), result["stored"].cuts[0]
    assert (result.rejected, first.kept) == ((~passed).sum(), passed.sum())
    assert first.errors == (MATCHED != OBSERVABLES)[passed].sum()
    assert first.discard_rate.value == pytest.approx(1 - passed.mean())


@pytest.mark.parametrize("noise", [tnd.noise.depolarizing(0.1), tnd.noise.amplitude_damping(0.3)])
def test_with_several_observables_ml_predicts_the_failures_in_each_bin(noise):
    curve = studies.postselect(tnd.NoisyCode(tnd.codes.rotated(3), noise), shots=2000, seed=0)["mwpm"]
    assert curve.calibrated is None
    assert all(abs(each.failure_rate.value - each.by_ml) < 4 * each.failure_rate.error for each in curve.bins)


def test_the_gaps_of_decisions_give_the_start_of_the_curve():
    options = {"shots": 200, "seed": 0, "discards": [0, 0.02], "ml": "tn:threads=1"}
    circuit = memory(5, 2, 0.004)
    wide, quick = (
        studies.postselect(circuit, "tn", wide_gaps=each, **options)["tn"] for each in (True, False)
    )
    assert quick.capped > 100 > 10 * wide.capped
    assert quick.cuts[1].threshold == pytest.approx(wide.cuts[1].threshold, abs=0.5)


def test_matching_is_left_out_by_default_where_it_has_no_gap():
    ring = model("error(0.1) D0 D1 L0; error(0.1) D1 D2; error(0.1) D0 D2")
    assert [curve.name for curve in studies.postselect(ring, shots=10).curves] == ["tn"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discards": [0, 1]}, "below 1"),
        ({"discards": [10]}, "discard rate"),
        ({"detectors": [8]}, "no detector 8"),
        ({"detectors": [0, 1, 0, 0, 1, 0, 0, 0]}, "looks like a mask"),
        ({"detectors": [True]}, "needs 8 booleans"),
        ({"decoders": {"a": (MATCHED, QUIETNESS[1:])}}, "each of 2000 shots"),
        ({"decoders": {"a": (MATCHED, QUIETNESS * np.nan)}}, "NaN"),
        ({"decoders": {"a": lambda syndromes: syndromes[:, :1]}}, r"\(predictions, scores\)"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        studies.postselect(RECORDED, **options)


def test_the_command_reads_stored_scores_and_marked_detectors(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.dem").write_text(f"detector(0, 0, 0, 1) D1\n{DEM}")
    for name, bits in {"in.01": SYNDROMES, "obs.01": OBSERVABLES, "mine.01": MATCHED}.items():
        np.savetxt(name, bits, fmt="%d", delimiter="")
    np.savetxt("mine.txt", QUIETNESS)
    flags = [
        "postselect",
        "--dem",
        "a.dem",
        "--in",
        "in.01",
        "--obs-in",
        "obs.01",
        "--scored",
        "mine.01",
        "mine.txt",
    ]
    assert main([*flags, "--postselect_detectors_with_non_zero_4th_coord", "--json", "--plot", "a.png"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["rejected"] == SYNDROMES[:, 1].sum() and (tmp_path / "a.png").stat().st_size > 10_000
    assert main([*flags, "--postselect-detectors", "0-2", "5", "--bins"]) == 0
    assert f"rejected {SYNDROMES[:, [0, 1, 2, 5]].any(axis=1).sum()} shots" in capsys.readouterr().out
