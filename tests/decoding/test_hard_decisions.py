"""Shots far below threshold on which a pruned sweep is weakest, with default settings."""

import itertools

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from benchmarks import _families, blind_spots
from benchmarks._circuits import memory
from benchmarks._hard_shots import Ground


def fired(problem, *shots):
    return np.array([np.isin(np.arange(problem.num_detectors), shot) for shot in shots])


def test_a_lone_event_is_joined_to_the_nearer_boundary():
    circuit = memory(9, 0.001, basis="z")
    found = tnd.TNDecoder(circuit).decisions(fired(circuit, 1, 38, 80, 462, 471, 475))
    assert found.predictions[:, 0].tolist() == [1, 0, 0, 1, 1, 1] and not found.flagged.any()


def test_a_long_chain_with_many_paths_is_not_flagged():
    """The sweep's own best path is not the lightest, though its sum includes that."""
    circuit = memory(13, 1e-5, basis="z")
    assert not tnd.TNDecoder(circuit).decisions(fired(circuit, 355, 1020)).flagged.any()


def test_three_events_in_a_row_give_no_flip():
    circuit = memory(7, 0.001, basis="z")
    decoder, shot = tnd.TNDecoder(circuit), fired(circuit, [190, 197, 198])
    for found in decoder.decisions(shot), decoder.gaps(shot):
        assert not found.predictions.any() and not found.flagged.any()
    assert found.gap[0] == pytest.approx(3.67, abs=0.1)  # by the MPS, at both χ = 16 and 32


def test_a_chain_of_faults_that_flip_further_checks_is_found():
    """The other class has a log mass of -67, and this one -53."""
    circuit = memory(9, 0.001)
    shot = fired(circuit, [141, 207, 211, 219, 288, 289, 297, 298, 361, 367, 374, 454, 545, 625])
    found = tnd.TNDecoder(circuit).decisions(shot)
    assert not found.predictions.any() and not found.flagged.any()


def assert_corrected(problem, errors):
    syndromes, flips = problem.code.measure(errors)
    found = tnd.TNDecoder(problem).decisions(syndromes)
    assert (found.predictions == flips).all() and found.flagged.mean() <= 1e-3


def test_the_golay_code_corrects_every_three_flips():
    triples = np.array(list(itertools.combinations(range(23), 3)))
    errors = (triples[:, :, None] == np.arange(23)).any(axis=1).astype(int)
    assert_corrected(tnd.NoisyCode(_families.golay(), tnd.noise.bit_flip(0.001)), errors)


def test_the_golay_code_corrects_every_error_on_two_qubits():
    errors = np.zeros((253 * 9, 23), dtype=int)
    cases = itertools.product(itertools.combinations(range(23), 2), itertools.product((1, 2, 3), repeat=2))
    for error, (qubits, paulis) in zip(errors, cases, strict=True):
        error[list(qubits)] = paulis
    assert_corrected(tnd.NoisyCode(_families.golay(), tnd.noise.depolarizing(0.001)), errors)


def test_the_colour_code_corrects_three_phase_flips():
    problem = tnd.NoisyCode(tnd.codes.color(7), tnd.noise.depolarizing(0.001))
    assert_corrected(problem, 3 * np.isin(np.arange(37), [10, 16, 17])[None])


def test_the_gross_code_is_corrected_by_the_columns_that_went_wrong():
    problem = _families.bicycle_matrix(12, 0.001)
    error = np.isin(np.arange(144), [9, 26, 43, 60, 125])
    syndrome = _families.bicycle_checks(12)[0] @ error % 2
    assert np.array_equal(tnd.TNDecoder(problem).correction(syndrome), error)


@pytest.mark.parametrize("background", [1e-3, 1e-9])
def test_many_erasures_are_eliminated_and_not_searched(background, data_dir):
    problem = tnd.NoisyCode(
        _families.lifted_product(), tnd.noise.erasure(0.3, tnd.noise.bit_flip(background))
    )
    shots = problem.sample(4, seed=0)
    found = tnd.TNDecoder(problem).decisions(shots.syndromes, erasures=shots.erasures)
    assert (found.predictions == shots.observables).all() and not found.flagged.any()
    assert found.states.max() <= 512


def test_a_long_run_of_a_repetition_code_needs_no_mps():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=25, rounds=1000, after_clifford_depolarization=0.01
    )
    events, flips = circuit.compile_detector_sampler(seed=0).sample(8, separate_observables=True)
    found = tnd.TNDecoder(circuit).decisions(events)
    assert set(found.engine) == {"sparse"} and (found.predictions == flips).all() and not found.flagged.any()


@pytest.mark.parametrize("p", [1e-3, 1e-8])
@pytest.mark.parametrize("name", ["Surface circuit, d = 7", "Golay", "Colour, d = 9", "[[144,12,12]]"])
def test_the_hunt_refutes_nothing_below_half_the_distance(name, p):
    family = blind_spots.FAMILIES[name]
    problem = family.problem(p)
    ground = Ground(problem, seed=0)
    errors = blind_spots.below_half_distance(ground, family.correctable, 30)
    tally = blind_spots.hunt(problem, ground, errors, engine="sparse")
    assert tally.shots == 90 and tally.refuted == 0 and tally.flagged <= 1


def test_the_hunt_refutes_a_decoder_that_never_flips():
    ground = Ground(memory(5, 0.001))
    errors = ground.close_calls(100)
    never_flips = np.zeros((len(errors), 1), dtype=bool)
    assert (ground.leads(errors, never_flips) > blind_spots.REFUTING_LEAD).sum() > 10
