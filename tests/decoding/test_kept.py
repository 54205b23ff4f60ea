"""The errors that a sweep says it kept, against the enumeration of every error."""

import itertools

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tests.oracles.examples import memory
from tn_decoders.problems import as_problem


def random_model(seed):
    """With a repeated fault, one above a half, an undetected one, and faults that flip nothing."""
    rng = np.random.default_rng(seed)
    lines = []
    for _ in range(9):
        targets = [f"D{d}" for d in rng.choice(6, rng.integers(1, 4), replace=False)]
        targets += [f"L{o}" for o in range(2) if rng.random() < 0.4]
        lines.append(f"error({rng.uniform(0.02, 0.3)}) {' '.join(targets)}")
    extra = [lines[0], "error(0.8) D1 D4 L1", "error(0.05) L0", "error(0.1) D2 D2"]
    return stim.DetectorErrorModel("\n".join(lines + extra))


def uneven_code():
    rates = [[0.2, 0.5, 0.3, 0.0], [0.85, 0.05, 0.04, 0.06], [0.0, 0.0, 0.7, 0.3]] * 2
    return tnd.NoisyCode(tnd.codes.rotated(2, 3), tnd.noise.PauliNoise(np.array(rates), "uneven"))


@pytest.mark.parametrize("states", [1, 3, 8, 4096])
@pytest.mark.parametrize(
    "problem", [random_model(0), random_model(1), uneven_code()], ids=["model 0", "model 1", "code"]
)
def test_the_chance_of_kept_is_the_mass_of_the_sweep(problem, states):
    decoder = tnd.TNDecoder(problem, threads=1)
    table = as_problem(problem).fault_view().table
    choices = [range(start, stop) for start, stop in itertools.pairwise(table.starts)]
    outcomes = np.array(list(itertools.product(*choices)))
    chances = table.probabilities[outcomes].prod(axis=1)
    outcomes, chances = outcomes[chances > 0], chances[chances > 0]
    flips = table.flipped_by(outcomes)

    found = decoder._kept(flips[:, : decoder.num_detectors], outcomes, states)

    _, cosets = np.unique(flips, axis=0, return_inverse=True)
    masses = np.bincount(cosets.ravel(), chances * found.kept)
    assert masses[cosets.ravel()] == pytest.approx(np.exp(found.log_own), rel=1e-9)
    assert found.kept.all() if states == 4096 else 0 < found.kept.mean() < 1


def test_what_is_kept_depends_on_the_syndrome_alone():
    """Not on the true error, nor on the other shots of the batch, some of which get hints."""
    circuit = memory(5, 3, 0.01)
    walk = as_problem(circuit).walk()
    errors = walk.draw(40, 1.0, np.random.default_rng(0))
    syndromes = walk.shots(errors).syndromes
    decoder = tnd.TNDecoder(circuit, threads=1)

    together = decoder._kept(syndromes, walk.outcomes(errors), 16)

    for shot, flips in enumerate(walk.shots(errors).observables):
        alone = decoder._kept(syndromes[shot : shot + 1], None, 16)
        assert alone.log_best == together.log_best[shot]
        assert alone.log_mass_of(flips[None]) == together.log_own[shot]
