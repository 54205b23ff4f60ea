"""The sparse engine against enumeration, the dense boundary and its own plain twin."""

import numpy as np
import pytest

import tn_decoders as tnd
from tests.oracles.cosets import all_syndromes, enumerated
from tests.oracles.detectors import enumerated_model, every_syndrome, random_model
from tests.oracles.examples import memory, model
from tn_decoders.contraction import Backend
from tn_decoders.contraction.parity._dense_engine import DenseParityEngine
from tn_decoders.contraction.parity._order import narrowest_order
from tn_decoders.contraction.parity.sparse import _engine, _plain
from tn_decoders.contraction.parity.sparse._beliefs import Outlook, Priors, Propagation
from tn_decoders.contraction.parity.sparse._engine import SparseEngine
from tn_decoders.contraction.parity.sparse._plan import plan_sparse
from tn_decoders.problems import as_problem

PROBLEMS = {
    "circuit": memory(3, 3, 0.01),
    "colour": tnd.NoisyCode(tnd.codes.color(7), tnd.noise.depolarizing(0.1)),
}


def prepared(name, shots):
    problem = as_problem(PROBLEMS[name])
    network = problem.parity_network()
    parity, checks = network.parity, network.checks(problem.sample(shots, seed=0).syndromes)
    ordered = [parity.faults[f] for f in np.argsort(parity.turns(narrowest_order(parity)), kind="stable")]
    return parity, checks, ordered


@pytest.mark.parametrize("settings", [{"chi": None}, {"max_states": 1 << 14}], ids=str)
def test_with_nothing_pruned_random_models_equal_enumeration(settings):
    for seed in range(60):
        dem = random_model(seed)
        joint = enumerated_model(dem)
        cosets = tnd.TNDecoder(dem, engine="sparse", **settings).cosets(every_syndrome(dem.num_detectors))
        np.testing.assert_allclose(np.exp(cosets.log_probs), joint, rtol=1e-10, atol=0)
        assert np.array_equal(cosets.flagged, ~joint.any(axis=1)) and set(cosets.engine) == {"sparse"}


@pytest.mark.parametrize("absent", [[], [2], [1, 2], [0]])
def test_exclusive_outcomes_equal_enumeration(absent):
    for code in tnd.codes.toric(2), tnd.codes.color(3), tnd.codes.rotated(3, deformation="xy"):
        rates = np.random.default_rng(1).dirichlet([6, 1, 1, 1], code.num_qubits)
        rates[:, absent] = 0
        rates /= rates.sum(axis=1, keepdims=True)
        decoder = tnd.TNDecoder(tnd.NoisyCode(code, tnd.noise.pauli(*rates.T[1:])), engine="sparse", chi=None)
        found = np.exp(decoder.cosets(all_syndromes(code)).log_probs)
        np.testing.assert_allclose(found, enumerated(code, rates), rtol=1e-10, atol=0)


def test_the_plain_twin_equals_enumeration():
    for seed in range(20):
        network = as_problem(random_model(seed, detectors=4)).network()
        parity, syndromes = network.parity, every_syndrome(4)
        for checks in network.checks(syndromes[network.solvable(syndromes)])[:4]:
            found = _plain.sweep(parity.faults, checks.tolist(), Outlook(1, 0.9, 0.9), np.inf, 0.0)
            exact = np.exp(DenseParityEngine(parity, Backend()).sweep(checks[None], 0).log_abs[0])
            np.testing.assert_allclose([found.get(c, 0) for c in range(len(exact))], exact, rtol=1e-10)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("outlook", [Outlook(1, 0.9, 0.95), Outlook(2, 0.3, 0.9, True)], ids=str)
def test_the_look_ahead_equals_its_twin(name, outlook):
    parity, checks, ordered = prepared(name, 3)
    plan = plan_sparse(parity, narrowest_order(parity))
    propagation, priors = Propagation(plan), Priors.of(parity.table.probabilities[plan.outcomes][None], plan)
    for each in priors, propagation.with_first_pass(plan, priors):
        agendas = propagation.agendas(
            plan, checks.astype(np.uint8), each, outlook, np.zeros(3, dtype=np.float32)
        )
        for shot, row in enumerate(checks):
            twin = _plain.look_ahead(ordered, row.tolist(), outlook)
            expected = [odds[bit] for odds in twin[::-1] for bit in sorted(odds)]
            np.testing.assert_allclose(agendas.weights[shot, : len(expected)], expected, rtol=1e-3)


@pytest.mark.parametrize("name", PROBLEMS)
def test_masses_are_lower_bounds_that_rise_to_the_exact_ones_as_the_twins_do(name):
    parity, checks, ordered = prepared(name, 24)
    engine, exact = (
        SparseEngine(parity, Backend()),
        DenseParityEngine(parity, Backend()).sweep(checks, 0).log_abs,
    )
    best, losses = exact.argmax(axis=1), []
    for effort in 16, 128, 900:
        logs = engine.sweep(checks, effort).log_abs
        assert (logs <= exact + 1e-10).all()
        losses.append(np.median((exact - logs)[np.arange(24), best]))
    assert losses[0] > losses[1] > losses[2] and losses[2] < 0.01
    outlook, floor = _engine._LIGHT[0].outlook, np.exp(-engine.depth(128))
    twin = [
        _plain.sweep(ordered, row.tolist(), outlook, 128, floor).get(c, 0)
        for row, c in zip(checks, best, strict=True)
    ]
    assert 0.3 < losses[1] / np.median(exact.max(axis=1) - np.log(twin)) < 3


def test_masses_beyond_the_range_of_a_double_keep_their_logs():
    n, p = 400, 1e-3
    chain = model(
        f"error({p}) D0 L0;"
        + "".join(f"error({p}) D{i} D{i + 1};" for i in range(n - 2))
        + f"error({p}) D{n - 2}"
    )
    syndrome = np.arange(n - 1) < 298
    cosets = tnd.TNDecoder(chain, engine="sparse").cosets([syndrome])
    assert cosets.log_probs[0, 0] == pytest.approx(149 * np.log(p) + 251 * np.log1p(-p))
    assert np.isfinite(cosets.log_probs[0, 1]) or cosets.flagged[0]
