"""Gaps against exact sums: a search depth is never passed off as a value."""

import itertools

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from benchmarks import _families
from tests.oracles.detectors import enumerated_model, every_syndrome, random_model
from tests.oracles.examples import memory
from tn_decoders.contraction.parity._forced import has_only_strings
from tn_decoders.problems import as_problem


@pytest.mark.parametrize("engine", ["auto", "sparse", "mps"])
@pytest.mark.parametrize("seed", range(3))
def test_gaps_and_the_odds_of_each_observable_equal_enumeration(seed, engine):
    both = stim.DetectorErrorModel("error(0.1) D0 L1\nerror(0.3) D1 L0")
    dem = random_model(seed, detectors=4) + both
    joint = enumerated_model(dem)
    possible = joint.any(axis=1)
    joint = joint[possible]
    found = tnd.TNDecoder(dem, engine=engine).gaps(every_syndrome(4)[possible])
    ordered = np.sort(joint, axis=1)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(found.gap, np.log(ordered[:, -1] / ordered[:, -2]), atol=1e-9)
        for bit in range(dem.num_observables):
            is_right = (np.arange(joint.shape[1]) >> bit & 1) == found.predictions[:, [bit]]
            odds = (joint * is_right).sum(axis=1) / (joint * ~is_right).sum(axis=1)
            np.testing.assert_allclose(found.observable_gaps[:, bit], np.log(odds), atol=1e-9)
    assert possible.any() and not found.capped.any() and not found.flagged.any()


@pytest.mark.parametrize("p", [1e-4, 5e-3])
def test_wide_gaps_of_a_surface_circuit_equal_the_exact_ones(p):
    circuit = memory(5, 2, p)
    syndromes = as_problem(circuit).sample(60, seed=0).syndromes
    exact = tnd.TNDecoder(circuit, chi=None).cosets(syndromes)
    decoder = tnd.TNDecoder(circuit, engine="sparse", max_states=2048)
    found, decisions = decoder.gaps(syndromes), decoder.decisions(syndromes)
    assert not found.capped.any() and abs(found.gap - exact.gap).max() < 0.5
    assert decisions.capped.any() and (decisions.gap < exact.gap + 0.5)[decisions.capped].all()


def test_a_gap_of_a_colour_code_is_right_or_else_capped_or_flagged():
    """Its chains branch, and two sweeps across it can lose the same ones."""
    problem = tnd.NoisyCode(tnd.codes.color(11), tnd.noise.depolarizing(0.03))
    syndromes = problem.sample(24, seed=0).syndromes
    found = tnd.TNDecoder(problem, engine="sparse", max_states=2048).gaps(syndromes)
    error = abs(found.gap - tnd.TNDecoder(problem, chi=None).cosets(syndromes).gap)
    is_trusted = ~found.capped & ~found.flagged
    assert is_trusted.any() and not is_trusted.all() and error[is_trusted].max() < 2


def test_only_surface_like_networks_have_only_strings():
    colour = tnd.NoisyCode(tnd.codes.color(9), tnd.noise.bit_flip(0.01))
    toric = tnd.NoisyCode(tnd.codes.toric(5), tnd.noise.depolarizing(0.01))
    problems = memory(5, 3, 0.001), toric, colour, _families.bicycle_matrix(6, 0.01)
    found = [has_only_strings(as_problem(each).parity_network().parity) for each in problems]
    assert found == [True, True, False, False]


def test_the_quiet_shot_of_a_bicycle_code_has_the_gap_of_its_lightest_logicals():
    """Each of the likeliest rival classes holds one error of weight 6, and the next have weight 8."""
    found = tnd.TNDecoder(_families.bicycle_matrix(6, 0.001)).gaps(np.zeros((1, 36), dtype=bool))
    assert found.gap[0] == pytest.approx(6 * np.log(999), abs=0.05)
    assert not found.capped[0] and not found.flagged[0]


def test_no_possible_class_is_given_as_impossible():
    """Twelve memories, whose observables all also flip one shared detector."""
    one = memory(3, 3, 0.001).detector_error_model().flattened()
    size, lines = one.num_detectors, []
    for copy, error in itertools.product(range(12), (line for line in one if line.type == "error")):
        targets = [
            f"D{each.val + copy * size}" if each.is_relative_detector_id() else f"L{copy} D{12 * size}"
            for each in error.targets_copy()
        ]
        lines.append(f"error({error.args_copy()[0]}) {' '.join(targets)}")
    dem = stim.DetectorErrorModel("\n".join(lines))
    syndromes = as_problem(dem).sample(4, seed=0).syndromes
    decoder = tnd.TNDecoder(dem, max_states=512)
    for found in decoder.gaps(syndromes), decoder.cosets(syndromes), decoder.decisions(syndromes):
        assert np.isfinite(found.gap).all()
