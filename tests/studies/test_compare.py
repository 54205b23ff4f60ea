import json

import numpy as np
import pymatching
import pytest
import sinter
import stim

import tn_decoders as tnd
from benchmarks._families import bicycle_matrix
from tn_decoders import studies

PAULI = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.15))
CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=3, before_round_data_depolarization=0.15,
    before_measure_flip_probability=0.05,
)  # fmt: skip


def ml_failure_by_enumeration(problem):
    errors = np.indices((4,) * 9, dtype=np.uint8).reshape(9, -1).T
    weights = problem.pauli_rates()[np.arange(9), errors].prod(axis=1)
    index = np.hstack(problem.code.measure(errors)) @ (1 << np.arange(10))
    return 1 - np.bincount(index, weights).reshape(4, 256).max(axis=0).sum()


def test_the_posterior_estimate_agrees_with_counting_and_enumeration():
    result = studies.compare(PAULI, ["tn-exact", "mwpm"], shots=20_000, seed=0)
    ml, truth = result["tn-exact"], ml_failure_by_enumeration(PAULI)
    assert abs(ml.failure_rate.value - truth) < 3 * ml.failure_rate.error
    assert abs(ml.posterior.value - truth) < 3 * ml.posterior.error
    for score in result.scores:
        assert abs(score.posterior.value - score.failure_rate.value) < 3 * score.failure_rate.error
        assert score.posterior.error < 0.6 * score.failure_rate.error
    assert result["mwpm"].posterior_ratio.low > 1
    assert result.doubts == ()


def test_the_posterior_estimate_keeps_a_tiny_failure_rate():
    problem = tnd.NoisyCode(tnd.codes.rotated(5), tnd.noise.depolarizing(1e-6))
    result = studies.compare(problem, "tn-exact", shots=20, seed=0)
    score = result.scores[0]
    assert "syndromes that they missed" in result.doubts[0]
    assert "missed" in str(studies.run(studies.Campaign(problem, "tn-exact", shots=20, seed=0), workers=1))
    rest = np.exp(tnd.TNDecoder(problem, chi=None).cosets(np.zeros((1, 24))).log_probs[0, 1:]).sum()
    assert 0 < rest < 1e-25
    assert score.posterior.value == pytest.approx(rest, rel=1e-3, abs=0)


def test_a_seed_repeats_the_shots_and_a_fresh_one_is_reported():
    first = studies.compare(PAULI, "mwpm", reference="mwpm", shots=3000)
    again = studies.compare(PAULI, "mwpm", reference="mwpm", shots=3000, seed=first.seed)
    assert [score.errors for score in again.scores] == [first["mwpm"].errors]


def test_ml_is_added_and_the_most_exact_is_the_reference():
    assert studies.compare(PAULI, "mwpm", shots=10, chi=4).reference == "tn-chi4"
    assert studies.compare(PAULI, ["tn-chi2", "TN-Exact", "tn-chi4"], shots=10).reference == "tn-exact"


class FileDecoder(sinter.Decoder):
    def decode_via_files(self, **files):
        sinter.BUILT_IN_DECODERS["pymatching"].decode_via_files(**files)


def test_every_form_of_a_users_decoder_gives_the_same_count(tmp_path):
    dem = CIRCUIT.detector_error_model(decompose_errors=True)
    syndromes, observables = CIRCUIT.compile_detector_sampler(seed=0).sample(500, separate_observables=True)
    matching = pymatching.Matching(dem)
    stored = matching.decode_batch(syndromes)
    stim.write_shot_data_file(
        data=stored.astype(bool), path=tmp_path / "p.b8", format="b8", num_observables=1
    )
    decoders = {
        "object": matching,
        "sinter": sinter.BUILT_IN_DECODERS["pymatching"],
        "files": FileDecoder(),
        "array": stored[:, 0],
        "file": tmp_path / "p.b8",
    }
    result = studies.compare(studies.Experiment(CIRCUIT, syndromes, observables), decoders)
    assert {result[name].errors for name in decoders} == {(stored != observables).sum()}
    assert result["file"].seconds_per_shot is None
    assert "recorded" in result.doubts[0]


def test_a_sinter_decoder_runs_on_a_deformed_code():
    problem = tnd.NoisyCode(tnd.codes.rotated(5, deformation="xzzx"), tnd.noise.biased(0.2, 30))
    decoders = ["mwpm", {"sinter": sinter.BUILT_IN_DECODERS["pymatching"]}]
    result = studies.compare(problem, decoders, shots=4000, seed=0, reference="mwpm")
    assert result["sinter"].ratio.value == pytest.approx(1, abs=0.1)


def test_models_take_turns_over_recorded_shots():
    flips, keeps = (
        stim.DetectorErrorModel(f"error(0.1) D0 {target}\nerror(0.01) L0") for target in ("L0", "")
    )
    observables = np.arange(201) % 2 == 0
    result = studies.compare(studies.Experiment([flips, keeps], np.ones((201, 1)), observables), "tn")
    assert result["tn"].errors == 0


def test_says_when_the_posterior_cannot_be_trusted():
    wrong = "tn@depolarizing:p=0.001"
    doubts = " ".join(studies.compare(PAULI, wrong, reference=wrong, shots=2000, seed=0).doubts)
    assert "assumes other noise" in doubts
    assert "were counted" in doubts
    hard = tnd.NoisyCode(tnd.codes.rotated(9), tnd.noise.depolarizing(0.18))
    assert "Do not trust" in str(studies.compare(hard, "tn-chi1", shots=400, seed=0))
    quiet = tnd.NoisyCode(tnd.codes.rotated(5), tnd.noise.depolarizing(0.01))
    assert "more shots" in str(studies.compare(quiet, "tn-exact", shots=200, seed=0))


def test_non_pauli_noise_is_scored_by_the_true_channel():
    problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.rotation(0.35))
    syndromes = np.indices((2,) * 8).reshape(8, -1).T
    channels = tnd.TNDecoder(problem, chi=None).channels(syndromes)
    possible = np.exp(channels.log_prob) > 1e-12
    channels = tnd.TNDecoder(problem, chi=None).channels(syndromes[possible])
    matched = tnd.baselines.get("mwpm", problem).decode_batch(syndromes[possible])
    result = studies.compare(problem, ["tn", "tn@twirl", "mwpm"], shots=2000, seed=0)
    for name, predictions in (("tn", None), ("mwpm", matched)):
        score, weights = result[name], np.exp(channels.log_prob)
        assert (
            abs(score.diamond.value - weights @ channels.diamond_distance(predictions))
            < 4 * score.diamond.error
        )
        assert (
            abs(score.failure_rate.value - weights @ channels.infidelity(predictions))
            < 4 * score.failure_rate.error
        )
    assert result["tn@twirl"].ratio.value >= 1 - 1e-9
    assert "diamond distance" in str(result)


def test_ising_noise():
    problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.ising(beta=0.6, h=0.8, j1=0.4, j2=-0.5))
    score = studies.compare(problem, shots=2000, seed=0)["tn"]
    assert abs(score.posterior.value - score.failure_rate.value) < 3 * score.failure_rate.error


def test_ranks_sycamores_stored_predictions(data_dir):
    folder = data_dir / "sycamore" / "surface_code_bX_d3_r03_center_3_5"
    result = studies.compare(folder, "tn-exact", posterior=False)
    stored = {s.name.removeprefix("stored:"): s.errors for s in result.scores if s.name != "tn-exact"}
    assert list(stored.items()) == [
        ("tensor_network_contraction", 3815),
        ("belief_matching", 3998),
        ("correlated_matching", 4266),
        ("pymatching", 4528),
    ]
    assert result["stored:tensor_network_contraction"].differs <= 10


def test_json_is_strict_even_without_errors():
    clean = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0))
    saved = json.loads(studies.compare(clean, "tn", shots=1).to_json(), parse_constant=pytest.fail)
    assert saved["scores"][0]["ratio"]["value"] is None


class Misshapen:
    def decode_batch(self, syndromes):
        return np.zeros((len(syndromes), 1))


@pytest.mark.parametrize(
    "decoders, options, message",
    [
        (["mwmp"], {}, "Did you mean 'mwpm'"),
        (["tn", "TN"], {}, "two decoders"),
        ([], {}, "expected decoders"),
        (["tn-chi0"], {}, "at least 1"),
        (["tn:chj=4"], {}, "Did you mean 'chi'"),
        (["mwpm:chi=4"], {}, "only tn"),
        (["tn@biased:p=0.1"], {}, "needs eta"),
        ([Misshapen()], {}, r"shape \(10, 1\); expected \(10, 2\)"),
        ([np.zeros((10, 2))], {}, "need the shots"),
        ([3.5], {}, "is a float"),
        (["tn"], {"reference": "mwpm"}, "not among"),
        (["tn"], {"seed": -1}, "seed"),
    ],
)
def test_bad_input(decoders, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        studies.compare(PAULI, decoders, shots=10, **options)


def test_a_posterior_that_found_no_rival_gives_no_estimate():
    result = studies.compare(bicycle_matrix(12, 0.001), "tn", shots=20, seed=0, ml="tn:threads=1")
    assert result["tn"].posterior is None and "posterior" not in str(result)
