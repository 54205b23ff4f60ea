"""Weighted shots against sums over every syndrome, and the sweep that is built on them."""

import json

import numpy as np
import pytest

import tn_decoders as tnd
from tests.oracles.cosets import enumerated, ising_enumerated
from tests.oracles.detectors import enumerated_model, every_syndrome
from tests.oracles.examples import memory
from tn_decoders import codes, noise, studies
from tn_decoders.cli import main
from tn_decoders.contraction.parity import _pairs

CODE = codes.rotated(3, 5, deformation="xy")
BIASED = tnd.NoisyCode(CODE, noise.biased(1e-4, 10))
CIRCUIT = memory(3, 2, 5e-6)
ISING = tnd.NoisyCode(codes.rotated(3, 5), noise.ising(beta=1, h=1.5, j1=1, j2=-0.3))
MATRIX = tnd.CheckMatrix(np.eye(6, 7) + np.eye(6, 7, 1), np.geomspace(1e-3, 1e-2, 7), np.eye(1, 7))
CASES = {
    "biased": (BIASED, lambda: enumerated(CODE, BIASED.pauli_rates())),
    "circuit": (CIRCUIT, lambda: enumerated_model(CIRCUIT.detector_error_model())),
    "matrix": (MATRIX, lambda: enumerated_model(MATRIX.matching_model())),
    "ising": (ISING, lambda: ising_enumerated(ISING.code, ISING.noise)),
}


def exact_rates(problem, joint):
    syndromes = every_syndrome(problem.num_detectors)[joint.any(axis=1)]
    joint, flips = joint[joint.any(axis=1)], tnd.baselines.get("mwpm", problem).decode_batch(syndromes)
    matched = flips @ (1 << np.arange(flips.shape[1]))
    return {
        "tn": np.sort(joint)[:, :-1].sum(),
        "mwpm": joint[np.arange(joint.shape[1]) != matched[:, None]].sum(),
    }


def assert_covered(problem, truth, seeds, field="failure_rate", **options):
    """Each interval is narrow, few miss, and the mean of all has no bias."""
    results = [
        studies.rare(problem, list(truth), seed=seed, ml="tn:threads=1", **options) for seed in range(seeds)
    ]
    for name, exact in truth.items():
        found = [getattr(result[name], field) for result in results]
        assert all(each.error < 0.3 * each.value for each in found)
        assert sum(not each.low <= exact <= each.high for each in found) <= max(1, seeds // 7)
        values, errors = np.array([(each.value, each.error) for each in found]).T
        assert abs(values.mean() - exact) < 3.5 * np.linalg.norm(errors) / seeds
    return results


@pytest.mark.parametrize("name", ["biased", "circuit", "matrix"])
def test_direct_intervals_cover_the_sum_over_every_syndrome(name):
    problem, joint = CASES[name]
    truth = exact_rates(problem, joint())
    results = assert_covered(problem, truth, 7)
    assert results[0].method == "direct" and results[0]["tn"].reliable and truth["tn"] < 1e-7
    assert (
        sum(r["mwpm"].ratio.low <= truth["mwpm"] / truth["tn"] <= r["mwpm"].ratio.high for r in results) >= 6
    )


@pytest.mark.parametrize("name", CASES)
def test_splitting_covers_it_too(name):
    problem, joint = CASES[name]
    assert_covered(problem, exact_rates(problem, joint()), 2, method="splitting", shots=1000)


def test_the_chain_for_large_codes_covers_it_too(monkeypatch):
    monkeypatch.setattr(_pairs, "_MAX_ENTRIES", 0)
    assert_covered(BIASED, exact_rates(BIASED, CASES["biased"][1]()), 4, method="direct")


@pytest.mark.parametrize("field", ["failure_rate", "diamond"])
def test_a_channel_is_scored_by_its_logical_channel(field):
    problem = tnd.NoisyCode(codes.rotated(3), noise.amplitude_damping(1e-4))
    syndromes = every_syndrome(8)
    channels = tnd.TNDecoder(problem, chi=None).channels(syndromes)
    loss = channels.diamond_distance if field == "diamond" else channels.infidelity
    matched = tnd.baselines.get("mwpm", problem).decode_batch(syndromes)
    truth = {
        name: np.nansum(np.exp(channels.log_prob) * loss(own))
        for name, own in [("tn", None), ("mwpm", matched)]
    }
    assert_covered(problem, truth, 3, field)


def test_erasures_reach_the_decoder():
    problem = tnd.NoisyCode(codes.rotated(2), noise.erasure(1e-4))
    # Each of the six pairs of qubits holds one logical operator, which then fails half of the time.
    assert_covered(problem, {"tn": 3e-8}, 2, shots=500)


def test_an_estimate_that_rests_on_little_says_so():
    few = studies.rare(BIASED, shots=12, seed=0)
    assert not few["tn"].reliable and "Not reliable" in str(few) and json.loads(few.to_json())["doubts"]
    never = studies.rare(tnd.CheckMatrix([[1]], 0.1, [[1]]), shots=20, seed=0)["tn"]
    assert never.failure_rate.value == 0 and not never.reliable


def test_plain_estimates_point_to_rare():
    assert "`rare`" in " ".join(studies.compare(BIASED, shots=200, seed=0).doubts)
    assert "`rare`" in str(studies.compare(BIASED, shots=200, seed=0, posterior=False))
    assert "`rare`" in str(studies.run(studies.Campaign(BIASED, "mwpm", shots=200, seed=0), workers=1))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (ISING, {"method": "direct"}, "use method='splitting'"),
        (BIASED, {"method": "spliting"}, "Did you mean 'splitting'"),
        (BIASED, {"shots": 10**9}, "Campaign with rare=True"),
        (
            tnd.NoisyCode(CODE, noise.ising(beta=1, h=1, j1=1, sampler="markov-chain")),
            {},
            "sampler='network'",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(problem, options, message):
    with pytest.raises(ValueError, match=message):
        studies.rare(problem, **options)


def test_a_sweep_resumes_and_adds_its_runs_up(tmp_path):
    def run(shots, path):
        return studies.run(studies.Campaign(BIASED, shots=shots, seed=0, rare=True), path, workers=1)[0]

    first, resumed, whole = run(1000, tmp_path / "a.csv"), run(3000, tmp_path / "a.csv"), run(3000, None)
    assert resumed.counts == whole.counts == studies.read_stats(tmp_path / "a.csv")[0].counts
    exact, found = exact_rates(BIASED, CASES["biased"][1]())["tn"], whole.estimate()
    assert abs(found.value - exact) < 3 * found.error
    assert found.error == pytest.approx(first.estimate().error / 3**0.5, rel=0.3)


def test_the_fit_recovers_its_model_and_the_size_for_a_target():
    rng, rows = np.random.default_rng(0), []
    for d in 3, 5, 7:
        for p in 0.001, 0.002, 0.004:
            errors = rng.binomial(10**9, 0.1 * (100 * p) ** ((d + 1) / 2))
            rows.append(studies.Stats(f"{d}{p}", "tn", {"d": d, "p": p}, 10**9, int(errors)))
    fit = studies.suppression(rows, target=2e-12, at=[0.001, 0.02])
    assert fit.a.low < 0.1 < fit.a.high and fit.b.low < 100 < fit.b.high and not fit.notes
    below, above = fit.overheads
    assert below.factor.low < 10 < below.factor.high
    assert (below.distance.value, below.qubits.value, above.distance.value) == (21, 881, np.inf)


def test_the_command_compares_or_sweeps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = ["rare", "--noise", "depolarizing", "--shots", "300", "--seed", "0"]
    assert main([*flags, "-d", "5", "--p", "0.001", "--decoders", "tn", "mwpm", "--plot", "one.png"]) == 0
    table = capsys.readouterr().out
    assert "effective shots" in table
    assert main([*flags, "-d", "5", "--p", "0.001", "--decoders", "tn", "mwpm", "--workers", "1"]) == 0
    assert capsys.readouterr().out == table
    sweep = [
        "-d",
        "3",
        "5",
        "--p",
        "0.001",
        "0.003",
        "--workers",
        "1",
        "--out",
        "rare.csv",
        "--plot",
        "rare.png",
    ]
    assert main([*flags, *sweep, "--json"]) == 0
    (fit,) = json.loads(capsys.readouterr().out)["fits"]
    assert fit["overheads"][0]["factor"]["value"] > 50 and (tmp_path / "rare.png").stat().st_size > 10_000
