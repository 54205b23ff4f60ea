"""What holds for every baseline."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import stim

from tn_decoders import NoisyCode, baselines, circuits, codes, noise

GRAPH = ("belief-find", "belief-matching", "correlated-mwpm", "mwpm", "union-find")

CODES = {
    "rotated css": lambda: codes.rotated(4, 5),
    "rotated xy": lambda: codes.rotated(5, deformation="xy"),
    "rotated xy even": lambda: codes.rotated(4, 6, deformation="xy"),
    "rotated xy smallest": lambda: codes.rotated(2, deformation="xy"),
    "rotated xy-boundary": lambda: codes.rotated(5, deformation="xy-boundary"),
    "planar xzzx": lambda: codes.planar(3, 4, deformation="xzzx"),
    "planar xyz": lambda: codes.planar(5, 4, deformation="xyz"),
    "planar xyz smallest": lambda: codes.planar(2, deformation="xyz"),
    "toric xy": lambda: codes.toric(3, deformation="xy"),
    "rotated toric xy": lambda: codes.toric(4, deformation="xy", rotated=True),
    "five qubits": lambda: codes.from_stabilizers(["XZZX_", "_XZZX", "X_XZZ", "ZX_XZ"]),
}


def own_problem(name, model):
    if name == "posterior-mwpm":
        return NoisyCode(codes.planar(5, deformation="xyz"), model)
    return NoisyCode(codes.rotated(5, deformation="xy"), model)


def test_names():
    assert set(baselines.names()) == {*GRAPH, "symmetry-mwpm", "posterior-mwpm"}
    assert baselines.names(NoisyCode(codes.rotated(3), noise.bit_flip(0.1))) == GRAPH


@pytest.mark.parametrize("make", CODES.values(), ids=CODES)
@pytest.mark.parametrize("kind", ["uneven", "infinite bias", "none", "high"])
def test_corrections_have_the_syndrome_and_the_predicted_class(make, kind):
    code, rng = make(), np.random.default_rng(0)
    model = {
        "uneven": noise.pauli(*rng.uniform(0, 0.15, (3, code.num_qubits))),
        "infinite bias": noise.biased(0.2, math.inf),
        "none": noise.depolarizing(0),
        "high": noise.pauli(*rng.dirichlet([0.5] * 4, code.num_qubits).T[:3]),
    }[kind]
    problem = NoisyCode(code, model)
    # These errors ignore the noise, so that some syndromes have probability 0.
    syndromes = code.measure(rng.choice(4, (12, code.num_qubits), p=[0.7, 0.1, 0.1, 0.1]))[0]
    names = baselines.names(problem)
    assert set(names) >= set(GRAPH)
    for name in names:
        decoder = baselines.get(name, problem)
        for syndrome, prediction in zip(syndromes, decoder.decode_batch(syndromes), strict=True):
            correction = decoder.correction(syndrome)
            assert [not correction.commutes(check) for check in code.stabilizers] == list(syndrome), name
            assert [not correction.commutes(logical) for logical in code.logicals] == list(prediction), name


@pytest.mark.parametrize("name", baselines.names())
def test_single_errors_are_corrected_by_a_single_pauli(name):
    problem = own_problem(name, noise.depolarizing(0.03))
    errors = np.concatenate([pauli * np.eye(problem.code.num_qubits, dtype=int) for pauli in (1, 2, 3)])
    syndromes, observables = problem.code.measure(errors)
    decoder = baselines.get(name, problem)
    assert np.array_equal(decoder.decode_batch(syndromes), observables)
    if name != "symmetry-mwpm":  # which returns any member of the class
        assert max(decoder.correction(syndrome).weight for syndrome in syndromes) <= 2


@pytest.mark.parametrize("name", baselines.names())
@pytest.mark.parametrize("rates", [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0.99), (0.99, 0, 0)])
def test_certain_and_nearly_certain_errors_are_expected(name, rates):
    problem = own_problem(name, noise.pauli(*rates))
    shots = problem.sample(50, seed=1)
    assert np.array_equal(baselines.get(name, problem).decode_batch(shots.syndromes), shots.observables)


@pytest.mark.parametrize("name", GRAPH)
def test_erased_qubits_are_preferred_to_noiseless_ones(name):
    code, rate = codes.rotated(5, deformation="xzzx"), np.zeros(25)
    rate[10:14] = 0.75  # four of a row of five
    problem = NoisyCode(code, noise.depolarizing(rate))
    shots = problem.sample(200, seed=2)
    assert np.array_equal(baselines.get(name, problem).decode_batch(shots.syndromes), shots.observables)


@pytest.mark.parametrize("name", baselines.names())
def test_a_shot_alone_in_a_batch_or_after_pickling_gives_the_same(name):
    problem = own_problem(name, noise.biased(0.2, 3))
    syndromes = problem.sample(100, seed=3).syndromes
    decoder = baselines.get(name.upper(), problem)
    batch, correction = decoder.decode_batch(syndromes), decoder.correction(syndromes[0])
    assert (batch.dtype, batch.shape, decoder.name) == (bool, (100, 2), name)
    assert np.array_equal([decoder.decode(row.tolist()) for row in syndromes], batch)
    copy = pickle.loads(pickle.dumps(decoder))
    assert np.array_equal(copy.decode_batch(np.asfortranarray(syndromes[::-1], dtype=np.int8)), batch[::-1])
    assert copy.correction(syndromes[0]) == correction
    assert decoder.decode_batch(syndromes[:0]).shape == (0, 2)


@pytest.mark.parametrize("name", baselines.names())
def test_bad_syndromes_are_refused(name):
    decoder = baselines.get(name, own_problem(name, noise.depolarizing(0.1)))
    with pytest.raises(ValueError, match="shape"):
        decoder.decode_batch(np.zeros((2, decoder.num_detectors + 1)))
    with pytest.raises(ValueError, match="shape"):
        decoder.decode(np.zeros((1, decoder.num_detectors)))
    with pytest.raises(ValueError, match="only 0 and 1"):
        decoder.correction([2] * decoder.num_detectors)


@pytest.mark.parametrize("name", [*GRAPH, "symmetry-mwpm"])
def test_a_lone_defect_on_the_torus_is_refused(name):
    problem = NoisyCode(codes.toric(3, deformation="xy"), noise.biased(0.1, 10))
    syndromes = np.zeros((3, problem.code.num_checks), dtype=bool)
    syndromes[2, 0] = True
    with pytest.raises(ValueError, match="no error gives the syndrome of shot 2"):
        baselines.get(name, problem).decode_batch(syndromes)


@pytest.mark.parametrize("name", ["symmetry-mwpm", "posterior-mwpm"])
@pytest.mark.parametrize(
    "problem",
    [
        NoisyCode(codes.planar(3, deformation="xy"), noise.biased(0.1, 10)),
        NoisyCode(codes.rotated(3), noise.biased(0.1, 10)),
        circuits.phenomenological(codes.rotated(5), noise.biased(0.01, 10)),
        circuits.phenomenological(codes.rotated(5, deformation="xzzx"), noise.biased(0.01, 10)),
        circuits.biased(codes.rotated(3, deformation="xy"), 0.01, eta=100, basis="both"),
        stim.DetectorErrorModel("error(0.1) D0"),
    ],
    ids=["planar xy", "css", "repeated css", "repeated xzzx", "circuit noise", "no coordinates"],
)
def test_a_problem_out_of_scope_lists_the_baselines_that_fit(name, problem):
    with pytest.raises(ValueError, match=f"{name} cannot decode .* fit it: {', '.join(GRAPH)}$"):
        baselines.get(name, problem)


def test_a_colour_code_fits_none():
    with pytest.raises(ValueError, match="fires 3 checks.*fit it: none"):
        baselines.get("mwpm", NoisyCode(codes.color(3), noise.bit_flip(0.1)))


def test_other_mistakes_are_named():
    model = stim.DetectorErrorModel("error(0.1) D0")
    with pytest.raises(ValueError, match="Did you mean 'mwpm'"):
        baselines.get("mwmp", model)
    with pytest.raises(TypeError, match="got Code"):
        baselines.get("mwpm", codes.rotated(3))
    with pytest.raises(ValueError, match="correction needs a NoisyCode"):
        baselines.get("mwpm", model).correction([1])


def test_listing_the_names_imports_no_decoder():
    script = "import sys, tn_decoders as t; t.baselines.names(); print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
