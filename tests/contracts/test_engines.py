"""What every `Engine` and every `Layout` must do."""

import numpy as np
import pytest

import tn_decoders as tnd
from tests.contracts.kinds import implementations
from tests.contracts.outside import FewFaults
from tests.oracles.cosets import all_syndromes, enumerated
from tn_decoders.contraction import Backend, Engine
from tn_decoders.contraction._path import PathEngine
from tn_decoders.contraction.grid._engines import DenseGridEngine, Directions, MpsGridEngine
from tn_decoders.contraction.grid._layout import Layout, straight_layouts
from tn_decoders.contraction.parity._dense_engine import DenseParityEngine
from tn_decoders.contraction.parity.mps._engine import MpsParityEngine
from tn_decoders.contraction.parity.sparse._engine import SparseEngine

CODE = tnd.codes.planar(2, 3)
RATES = np.random.default_rng(0).dirichlet([12, 1, 1, 2], CODE.num_qubits)
PROBLEM = tnd.NoisyCode(CODE, tnd.noise.pauli(*RATES.T[1:]))
SYNDROMES, JOINT = all_syndromes(CODE)[::9], enumerated(CODE, RATES)[::9]
GRID, PARITY = PROBLEM.network(), PROBLEM.parity_network()
SHAPE = GRID.factors.lattice.shape


def on_grid(kind, backend, layouts=None):
    directions = Directions(
        GRID.factors.lattice, GRID.factors.shifts, layouts or straight_layouts(SHAPE), backend
    )
    return kind(directions), GRID.variants(SYNDROMES)


def on_parity(kind, backend):
    return kind(PARITY.parity, backend), PARITY.checks(SYNDROMES)


def on_path(kind, backend):
    return kind.find(GRID.tensors, SYNDROMES[0], backend), SYNDROMES


ENGINES = {
    DenseGridEngine: on_grid,
    MpsGridEngine: on_grid,
    DenseParityEngine: on_parity,
    MpsParityEngine: on_parity,
    SparseEngine: on_parity,
    FewFaults: on_parity,
    PathEngine: on_path,
}


def test_every_engine_is_covered():
    assert ENGINES.keys() >= implementations(Engine)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("kind", ENGINES, ids=lambda kind: kind.__name__)
def test_with_effort_enough_both_sweeps_equal_enumeration(kind, backend):
    engine, shots = ENGINES[kind](kind, Backend(backend))
    for second, effort in (False, int(min(engine.capacity, 1 << 12))), (True, 1 << 12):
        swept = engine.sweep(shots, effort, second)
        np.testing.assert_allclose(swept.phase * np.exp(swept.log_abs), JOINT, rtol=1e-8)
    assert engine.bond(effort) >= 0 and engine.name


@pytest.mark.parametrize(
    "kind", [MpsGridEngine, MpsParityEngine, SparseEngine], ids=lambda kind: kind.__name__
)
def test_the_second_sweep_is_its_own_and_converges_to_the_same_values(kind):
    """With effort to spare an engine may copy its first sweep, so this takes too little."""
    problem = tnd.NoisyCode(tnd.codes.planar(4), tnd.noise.depolarizing(0.15))
    syndromes = problem.sample(8, seed=0).syndromes
    exact = tnd.TNDecoder(problem, chi=None).cosets(syndromes).class_log_probs.max(axis=1)
    if kind is MpsGridEngine:
        factors = problem.network().factors
        layouts = straight_layouts(factors.lattice.shape)
        engine = kind(Directions(factors.lattice, factors.shifts, layouts, Backend()))
        shots = problem.network().variants(syndromes)
    else:
        network = problem.parity_network()
        engine, shots = kind(network.parity, Backend()), network.checks(syndromes)
    rough, fine = 2, int(min(engine.capacity - 1, 1 << 10))
    first, second = (engine.sweep(shots, rough, second).log_abs for second in (False, True))
    assert not np.allclose(first, second, atol=1e-6)
    np.testing.assert_allclose(engine.sweep(shots, fine, True).log_abs.max(axis=1), exact, atol=0.05)


@pytest.mark.parametrize("kind", ENGINES, ids=lambda kind: kind.__name__)
def test_cost_rises_with_effort_and_a_shot_ignores_its_neighbours(kind):
    engine, shots = ENGINES[kind](kind, Backend())
    low, high = engine.cost(1), engine.cost(4)
    assert 0 < low.flops <= high.flops and 0 < low.seconds <= high.seconds and 0 < low.bytes <= high.bytes
    together, alone = engine.sweep(shots, 2).log_abs, engine.sweep(shots[3:4], 2).log_abs
    np.testing.assert_allclose(together[3:4], alone, rtol=1e-13)


@pytest.mark.parametrize("kind", sorted(implementations(Layout), key=str), ids=lambda kind: kind.__name__)
def test_a_layout_keeps_the_value_and_can_be_undone(kind):
    layout = kind(SHAPE)
    engine, variants = on_grid(DenseGridEngine, Backend(), [layout])
    np.testing.assert_allclose(np.exp(engine.sweep(variants, 0).log_abs), JOINT, rtol=1e-10)
    assert np.array_equal(layout.to_lattice(layout.to_grid(variants)), variants)
    assert layout.grid(GRID.factors.lattice).terms.shape == layout.to_grid(variants).shape[1:]
