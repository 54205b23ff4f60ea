"""Marginals against enumeration, and learning against the rates that made the shots."""

import itertools

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tests.oracles.circuits import enumerated_circuit, random_circuit
from tests.oracles.detectors import enumerated_model, every_syndrome
from tests.oracles.examples import memory, model
from tn_decoders import codes, noise
from tn_decoders.cli import main
from tn_decoders.learning import check_fit
from tn_decoders.learning._learn import _gain
from tn_decoders.problems import as_problem

EXACT = [{"chi": None}, {"chi": None, "engine": "sparse"}]


@pytest.mark.parametrize("options", [*EXACT, {}])
@pytest.mark.parametrize("seed", range(5))
def test_marginals_of_columns_equal_enumeration(seed, options):
    rng = np.random.default_rng(seed)
    checks = (rng.random((5, 8)) < 0.35)[:, [*range(8), 0, 0, 3]] * (np.arange(11) != 5)
    priors = rng.choice([0, 1e-4, 0.05, 0.3, 0.5, 0.8, 1], (6, 11), p=[0.05, 0.1, 0.3, 0.3, 0.1, 0.1, 0.05])
    faults, syndromes = every_syndrome(11), (rng.random(priors.shape) < priors) @ checks.T.astype(int) % 2
    weights = np.where(faults, priors[:, None], 1 - priors[:, None]).prod(axis=2)
    weights *= (faults @ checks.T.astype(int) % 2 == syndromes[:, None]).all(axis=2)
    expected = weights @ faults / weights.sum(axis=1, keepdims=True)
    decoder = tnd.TNDecoder(tnd.CheckMatrix(checks, priors[0], rng.random((2, 11)) < 0.5), **options)
    np.testing.assert_allclose(decoder.marginals(syndromes, priors=priors), expected, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(decoder.marginals(syndromes[:1]), expected[:1], rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("options", [*EXACT, {"chi": 32}])
@pytest.mark.parametrize(
    "code", [codes.rotated(3, deformation="xy"), codes.planar(3, 2), codes.color(3)], ids=str
)
def test_marginals_of_qubits_equal_enumeration(code, options):
    rates = np.random.default_rng(0).dirichlet([9, 1, 1, 1], code.num_qubits)
    problem, errors = (
        tnd.NoisyCode(code, noise.pauli(*rates.T[1:])),
        np.array(list(itertools.product(range(4), repeat=code.num_qubits))),
    )
    syndromes, chances = (
        problem.sample(4, seed=0).syndromes,
        rates[np.arange(code.num_qubits), errors].prod(axis=1),
    )
    weights = (code.measure(errors)[0] == syndromes[:, None]).all(axis=2) * chances
    expected = (
        np.stack([weights @ (errors == pauli) for pauli in range(4)], axis=2)
        / weights.sum(axis=1)[:, None, None]
    )
    np.testing.assert_allclose(tnd.TNDecoder(problem, **options).marginals(syndromes), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (tnd.NoisyCode(codes.rotated(11), noise.depolarizing(0.12)), {"chi": 16}),
        (memory(5, 2, 0.004), {"engine": "sparse"}),
    ],
)
def test_truncated_marginals_follow_the_exact_ones(problem, options):
    syndromes = as_problem(problem).sample(10, seed=0).syndromes
    exact, found = (tnd.TNDecoder(problem, **each).marginals(syndromes) for each in ({"chi": None}, options))
    assert 0 < abs(found - exact).max() < 0.02


def test_an_impossible_shot_has_no_marginals():
    with pytest.warns(RuntimeWarning, match="first shot 1"):
        found = tnd.TNDecoder(model("error(0.1) D0 D1 L0")).marginals([[1, 1], [1, 0]])
    np.testing.assert_array_equal(found, [[1], [np.nan]])


def scrambled(dem, rng):
    return as_problem(dem).with_priors(
        as_problem(dem).mechanisms.probabilities * 3 ** rng.uniform(-1, 1, dem.num_errors)
    )


def test_wrong_rates_recover_most_of_the_gap_to_the_true_model():
    circuit = memory(3, 2, 0.008)
    true = circuit.detector_error_model(decompose_errors=True)
    start, joint = scrambled(true, np.random.default_rng(0)), enumerated_model(true)
    learned = tnd.learn(start, circuit.compile_detector_sampler(seed=0).sample(50_000))
    best, before, after = (
        joint[np.arange(len(joint)), enumerated_model(each).argmin(axis=1)].sum()
        for each in (true, start, learned.model)
    )
    assert after - best < 0.1 * (before - best) and learned.gain.low > 0 and learned.after > learned.before
    assert [item.targets_copy() for item in learned.model] == [
        item.targets_copy() for item in start.flattened()
    ]
    assert learned.model.get_detector_coordinates() == true.get_detector_coordinates()


@pytest.mark.parametrize("seed", range(4))
def test_a_circuit_is_written_back_with_the_same_noise(seed):
    circuit = random_circuit(seed)
    sources = as_problem(circuit).sources()
    np.testing.assert_allclose(
        enumerated_circuit(sources.rebuilt(sources.table.probabilities)),
        enumerated_circuit(circuit),
        atol=1e-14,
    )
    assert check_fit(circuit, circuit.compile_detector_sampler(seed=0).sample(50_000)).fits


@pytest.mark.parametrize("kind", ["circuit", "code"])
def test_each_kind_comes_back_as_itself_and_fits(kind):
    code, rates = codes.rotated(3), np.linspace(0.01, 0.06, 9)
    true, start = (
        (memory(3, 2, 0.01), memory(3, 2, 0.005))
        if kind == "circuit"
        else (
            tnd.NoisyCode(code, noise.pauli(rates, 0.01, 0.03)),
            tnd.NoisyCode(code, noise.depolarizing(0.05)),
        )
    )
    syndromes = as_problem(true).sample(20_000, seed=0).syndromes
    learned = tnd.learn(start, syndromes)
    assert type(learned.model) is type(start) and not check_fit(start, syndromes).fits
    assert check_fit(learned.model, syndromes).fits and check_fit(true, syndromes).fits


def test_rates_that_the_syndromes_cannot_identify_are_named_and_left():
    start = model("error(0.05) D0; error(0.01) D0 L0; error(0.02) L0; error(0.1) D1")
    learned = tnd.learn(start, np.random.default_rng(0).random((5000, 2)) < 0.2)
    first, second, unseen, _ = (error.args_copy()[0] for error in learned.model)
    assert (learned.unidentified, learned.shared, unseen) == ((2,), ((0, 1),), 0.02)
    assert first / second == pytest.approx(5) and first + second - 2 * first * second == pytest.approx(
        0.2, abs=0.02
    )


def test_bad_shots_get_a_clear_message():
    start, shots = model("error(0.1) D0 D1"), np.zeros((300, 2))
    shots[7, 0] = 1
    for syndromes, message in (
        (shots[10:60], "at least 200 shots"),
        (shots[:, :1], r"shape \(shots, 2\)"),
        (shots, "first shot 7"),
    ):
        with pytest.raises(ValueError, match=message):
            tnd.learn(start, syndromes)
    assert "Skipped 1 shots" in str(tnd.learn(start, shots, unexplained="skip"))


def test_the_command_writes_a_model_and_a_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    memory(3, 1, 0.01).detector_error_model().to_file("start.dem")
    memory(3, 1, 0.02).compile_detector_sampler(seed=0).sample_write(5000, filepath="events.b8", format="b8")
    assert (
        main(["learn", "--dem", "start.dem", "--in", "events.b8", "--out", "new.dem", "--plot", "fit.png"])
        == 0
    )
    printed = capsys.readouterr().out
    assert "Before: The model does not fit" in printed and "After: The model fits" in printed
    assert (
        stim.DetectorErrorModel.from_file("new.dem").num_errors
        and (tmp_path / "fit.png").stat().st_size > 10_000
    )


@pytest.mark.parametrize("p", [1e-6, 0.05])
def test_a_start_of_the_wrong_scale_does_no_harm(p):
    true, start = (memory(3, 2, rate).detector_error_model() for rate in (0.005, p))
    joint = enumerated_model(true)
    learned = tnd.learn(start, true.compile_sampler(seed=0).sample(2000)[0])
    before, after = (
        joint[np.arange(len(joint)), enumerated_model(each).argmin(axis=1)].sum()
        for each in (start, learned.model)
    )
    assert after <= before * (1 + 1e-9) and learned.scale == pytest.approx(0.005 / p, rel=0.15)


def test_the_interval_of_the_gain_covers_the_true_gain():
    true, start = (
        model("; ".join(f"error({p}) D{k}" for k, p in enumerate(each)))
        for each in ([0.1, 0.2], [0.17, 0.13])
    )
    scores = []
    for seed in range(30):
        learned = tnd.learn(start, true.compile_sampler(seed=seed).sample(2000)[0], passes=1, threads=1)
        fitted, given = (as_problem(each).mechanisms.probabilities for each in (learned.model, start))
        gain = [0.1, 0.2] @ np.log(fitted / given) + [0.9, 0.8] @ np.log((1 - fitted) / (1 - given))
        scores += [(learned.gain.value - gain) / learned.gain.error] if learned.kept else []
    assert len(scores) > 15 and abs(np.mean(scores)) < 0.6 and 0.6 < np.std(scores) < 1.4


def test_a_shot_that_one_model_cannot_explain_opens_the_interval():
    logs = np.array([-1.0, -2.0, -3.0, -1.0])
    lost = np.array([-0.9, -1.8, -2.9, -np.inf])
    assert (_gain(logs, lost).low, _gain(lost, logs).high) == (-np.inf, np.inf)
