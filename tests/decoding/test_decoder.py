"""What holds for every kind of network: backends, automatic χ, threads, limits and bad input."""

import dataclasses
import pickle

import numpy as np
import pytest
import stim
import torch

import tn_decoders as tnd
from tn_decoders import codes, noise
from tn_decoders.contraction._arrays import Arrays
from tn_decoders.contraction._path import find_path, log_values
from tn_decoders.contraction.parity._dense_engine import DenseParityEngine

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.02
)
# name: (problem, a χ that truncates but has converged)
KINDS = {
    "bsv": (tnd.NoisyCode(codes.rotated(11), noise.depolarizing(0.1)), 24),
    "pepo": (tnd.NoisyCode(codes.rotated(7), noise.amplitude_damping(0.15)), 28),
    "ising": (tnd.NoisyCode(codes.rotated(9), noise.ising(beta=0.8, h=0.3, j1=1, j2=-1.5)), 14),
    "detectors": (CIRCUIT, 16),
}
SMALL = tnd.NoisyCode(codes.rotated(3), noise.depolarizing(0.1))
cuda = pytest.param(
    {"device": "cuda"}, marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA")
)


def syndromes_of(problem, shots, seed=0):
    if isinstance(problem, stim.Circuit):
        return problem.compile_detector_sampler(seed=seed).sample(shots)
    return problem.sample(shots, seed=seed).syndromes


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options", [{}, {"backend": "numpy"}, {"backend": "torch"}, {"compression": "svd"}, cuda], ids=str
)
def test_backends_agree_with_the_exact_answer(kind, options):
    problem, chi = KINDS[kind]
    syndromes = syndromes_of(problem, 6)
    exact = tnd.TNDecoder(problem, chi=None).cosets(syndromes)
    for bond in chi, None:
        found = tnd.TNDecoder(problem, chi=bond, **options).cosets(syndromes)
        np.testing.assert_allclose(found.posterior, exact.posterior, atol=1e-5)
        np.testing.assert_allclose(found.log_probs.max(axis=1), exact.log_probs.max(axis=1), atol=1e-5)
        assert not found.flagged.any()


@pytest.mark.parametrize("kind", KINDS)
def test_float32_is_close(kind):
    problem, chi = KINDS[kind]
    syndromes = syndromes_of(problem, 6)
    exact = tnd.TNDecoder(problem, chi=None).cosets(syndromes)
    for bond in chi, None:
        found = tnd.TNDecoder(problem, chi=bond, backend="torch", dtype=torch.float32).cosets(syndromes)
        np.testing.assert_allclose(found.posterior, exact.posterior, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chi", [4, "auto"])
def test_answers_depend_on_neither_batch_nor_threads(kind, chi):
    problem = KINDS[kind][0]
    syndromes = syndromes_of(problem, 40)[[*range(40), 3, 3, 0]]
    one, many = (tnd.TNDecoder(problem, chi=chi, threads=threads) for threads in (1, 3))
    batch = one.cosets(syndromes)
    assert (many.cosets(syndromes).log_probs == batch.log_probs).all()
    assert (pickle.loads(pickle.dumps(many)).cosets(syndromes[41:42]).log_probs == batch.log_probs[3]).all()
    assert (many.decode_batch(syndromes) == [one.decode(syndrome) for syndrome in syndromes]).all()


def test_a_memory_budget_splits_the_batch():
    problem, chi = KINDS["bsv"]
    syndromes = syndromes_of(problem, 7)
    whole = tnd.TNDecoder(problem, chi=chi, backend="torch")
    split = tnd.TNDecoder(problem, chi=chi, backend="torch", memory_limit=2.5 * whole.cost().bytes)
    np.testing.assert_allclose(
        split.cosets(syndromes).posterior, whole.cosets(syndromes).posterior, atol=1e-12
    )


HARD = tnd.NoisyCode(codes.rotated(13, deformation="xy"), noise.biased(0.38, 100))


def test_automatic_chi_matches_exact_decisions_or_flags_them():
    syndromes = syndromes_of(HARD, 400)
    exact = tnd.TNDecoder(HARD, chi=None).decode_batch(syndromes)
    for max_chi in None, 32:
        found = tnd.TNDecoder(HARD, max_chi=max_chi).decisions(syndromes)
        assert ((found.predictions != exact).any(axis=1) & ~found.flagged).mean() <= 0.005
        assert np.median(found.chi) == 8 and found.chi.max() > 8 and found.flagged.mean() < 0.02


def test_automatic_chi_settles_values_within_the_tolerance():
    problem = tnd.NoisyCode(codes.rotated(13), noise.depolarizing(0.18))
    syndromes = syndromes_of(problem, 60)
    exact = tnd.TNDecoder(problem, chi=None).cosets(syndromes)
    found = tnd.TNDecoder(problem, max_chi=48, tol=1e-4).cosets(syndromes)
    assert not found.flagged.any() and found.truncation.max() <= 1e-4 and len(set(found.chi)) > 1
    assert abs(found.posterior - exact.posterior).sum(axis=1).max() / 2 < 1e-4
    assert abs(found.gap - exact.gap).max() < 0.01


def test_shots_unsettled_at_max_chi_are_flagged():
    found = tnd.TNDecoder(HARD, max_chi=4, tol=1e-6).cosets(syndromes_of(HARD, 20))
    assert found.flagged.all() and (found.chi == 4).all()


@pytest.mark.parametrize("backend", ["numpy", "torch"])
def test_a_path_is_sliced_to_fit_a_memory_limit(backend):
    problem = tnd.NoisyCode(codes.rotated(7), noise.pauli(0.03, 0.01, 0.1))
    syndromes = syndromes_of(problem, 3)
    dense = tnd.TNDecoder(problem, chi=None)
    network = problem.network().tensors(syndromes)
    path = find_path(network, memory_limit=4000, max_flops=1e9)
    assert path.sliced
    found = log_values(network, path, Arrays(backend)).reshape(3, 4)
    np.testing.assert_allclose(found, dense.cosets(syndromes).log_probs, atol=1e-9)


@pytest.mark.parametrize(
    "problem", [CIRCUIT, tnd.NoisyCode(codes.toric(3), noise.bit_flip(0.1))], ids=["circuit", "toric"]
)
def test_a_contraction_path_gives_the_dense_answer(problem, monkeypatch):
    syndromes = syndromes_of(problem, 3)
    dense = tnd.TNDecoder(problem, chi=None).cosets(syndromes)
    monkeypatch.setattr(DenseParityEngine, "cost", lambda self, chi: tnd.Cost(1e15, 1e6, 1e3))
    decoder = tnd.TNDecoder(problem, chi=None)
    assert decoder._plans.plain.routes[0]._path is not None
    np.testing.assert_allclose(decoder.cosets(syndromes).log_probs, dense.log_probs, atol=1e-9)


def test_cost_is_known_before_running():
    decoder = tnd.TNDecoder(tnd.NoisyCode(codes.rotated(41), noise.depolarizing(0.1)), chi=8)
    assert decoder.cost() == decoder.cost(8)
    assert decoder.cost(8).seconds < decoder.cost(32).seconds < decoder.cost(None).seconds
    assert decoder.cost(None).bytes > 2**41


def test_syndromes_in_any_form():
    decoder, syndromes = tnd.TNDecoder(SMALL), syndromes_of(SMALL, 9)
    strided = np.repeat(syndromes, 2, axis=1).astype(np.int16)[:, ::2]
    for form in syndromes.tolist(), strided, np.asfortranarray(syndromes), syndromes.astype(np.uint64):
        assert (decoder.decode_batch(form) == decoder.decode_batch(syndromes)).all()
    empty = np.zeros((0, 8))
    assert decoder.decode_batch([]).shape == (0, 2) and decoder.cosets(empty).posterior.shape == (0, 4)
    assert (
        decoder.channels(empty).choi.shape == (0, 4, 4)
        and decoder.channels(empty).diamond_distance().size == 0
    )


def test_decode_batch_warns_of_an_impossible_syndrome_and_decodes_the_rest():
    problem = tnd.NoisyCode(SMALL.code, noise.bit_flip(0.1))
    syndromes, flips = SMALL.code.measure([[0] * 8 + [1], [0] * 8 + [3]])
    with pytest.warns(RuntimeWarning, match="impossible or unsettled"):
        assert (tnd.TNDecoder(problem).decode_batch(syndromes)[0] == flips[0]).all()
    assert tnd.TNDecoder(problem).decisions(syndromes).flagged.tolist() == [False, True]


def test_results_are_frozen():
    cosets = tnd.TNDecoder(SMALL).cosets(syndromes_of(SMALL, 2))
    with pytest.raises(dataclasses.FrozenInstanceError):
        cosets.gap = None
    with pytest.raises(ValueError, match="read-only"):
        cosets.log_probs[0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tnd.TNDecoder(SMALL, chi=0), "chi must be at least 1, got 0"),
        (lambda: tnd.TNDecoder(SMALL, chi=2.5), "chi must be an integer"),
        (lambda: tnd.TNDecoder(SMALL, chi="big"), "'auto'"),
        (lambda: tnd.TNDecoder(SMALL, backend="nunba"), "Did you mean 'numba'"),
        (lambda: tnd.TNDecoder(SMALL, backend="numba", compression="svd"), "needs backend='numpy'"),
        (lambda: tnd.TNDecoder(SMALL, backend="numpy", device="cuda"), "needs backend='torch'"),
        (lambda: tnd.TNDecoder(SMALL, device="cuda:99"), "cannot use device 'cuda:99'.*Devices here: cpu"),
        (lambda: tnd.TNDecoder(SMALL, dtype=np.int32), "float64, float32"),
        (lambda: tnd.TNDecoder(SMALL, threads=0), "threads"),
        (lambda: tnd.TNDecoder(SMALL, tol=0), "tol"),
        (lambda: tnd.TNDecoder(SMALL.code), "problem must be a NoisyCode"),
        (lambda: tnd.TNDecoder(SMALL).decode([0] * 7), r"shape \(8,\), got \(7,\)"),
        (lambda: tnd.TNDecoder(SMALL).decode_batch([0] * 8), r"shape \(shots, 8\)"),
        (lambda: tnd.TNDecoder(SMALL).cosets([[0] * 7 + [2]]), r"found 2 at index \(0, 7\)"),
        (lambda: tnd.TNDecoder(SMALL).cosets([[0] * 7 + [np.nan]]), "found nan"),
        (lambda: tnd.TNDecoder(SMALL).cosets([[0] * 8, [0]]), "differ in length"),
        (lambda: tnd.TNDecoder(SMALL).network([0] * 8, 4), "below 4"),
        (lambda: tnd.TNDecoder(CIRCUIT).channels([]), "needs a NoisyCode"),
        (lambda: tnd.TNDecoder(tnd.NoisyCode(codes.toric(2), SMALL.noise)).channels([]), "one logical qubit"),
        (lambda: tnd.TNDecoder(tnd.NoisyCode(codes.rotated(41), SMALL.noise), chi=None), r"about [\d.]+ TiB"),
        (
            lambda: tnd.TNDecoder(tnd.NoisyCode(codes.rotated(41), SMALL.noise), chi=10**5),
            "chi=100000 would need",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("chi", [None, 10**5])
def test_a_huge_grid_is_refused_before_its_network_is_built(chi, monkeypatch):
    monkeypatch.delattr(tnd.NoisyCode, "network")
    monkeypatch.delattr(tnd.NoisyCode.__mro__[1], "network")
    with pytest.raises(ValueError, match="of memory or more, but memory_limit"):
        tnd.TNDecoder(tnd.NoisyCode(codes.rotated(101), SMALL.noise), chi=chi)
