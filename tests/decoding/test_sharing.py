"""What concurrent calls share, and what independent parts do not."""

import threading
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import tn_decoders as tnd
from tn_decoders.contraction.grid._generic import GenericKernel
from tn_decoders.networks._detector import DetectorNetwork


def test_full_precision_lasts_until_the_later_of_two_calls_ends(monkeypatch, request):
    products = pytest.importorskip("torch").backends.cuda.matmul
    request.addfinalizer(partial(setattr, products, "fp32_precision", products.fp32_precision))
    products.fp32_precision = "tf32"
    problem = tnd.NoisyCode(tnd.codes.rotated(7), tnd.noise.depolarizing(0.1))
    inside = {name: threading.Event() for name in ("first", "second")}
    sweep, seen = GenericKernel.sweep, []

    def watched(*args):
        name = threading.current_thread().name
        inside[name].set()
        if name == "first":
            inside["second"].wait(60)
        else:
            first.join(60)
        seen.append((name, products.fp32_precision))
        return sweep(*args)

    def decode():
        tnd.TNDecoder(problem, chi=4, backend="torch", dtype="float32", threads=1).cosets(np.zeros((1, 48)))

    monkeypatch.setattr(GenericKernel, "sweep", watched)
    first, second = (threading.Thread(target=decode, name=name) for name in inside)
    first.start()
    inside["first"].wait(60)
    second.start()
    second.join(60)
    assert set(seen) == {("first", "ieee"), ("second", "ieee")} and products.fp32_precision == "tf32"


def test_each_part_is_given_its_own_rates_alone(monkeypatch):
    parts, rng = 12, np.random.default_rng(0)
    checks = sparse.block_diag([np.array([[1, 1, 0], [0, 1, 1]])] * parts)
    observables = sparse.block_diag([np.array([[1, 0, 0]])] * parts)
    outcome_rates, widths = DetectorNetwork.outcome_rates, set()

    def watched(network, rates):
        widths.add(rates.shape[1])
        return outcome_rates(network, rates)

    monkeypatch.setattr(DetectorNetwork, "outcome_rates", watched)
    priors = rng.uniform(0.05, 0.45, (5, parts, 3))
    decoder = tnd.TNDecoder(tnd.CheckMatrix(checks, 0.1, observables))
    predictions = decoder.decode_batch(np.tile([1, 0], (5, parts)), priors=priors.reshape(5, -1))
    odds = priors / (1 - priors)
    np.testing.assert_array_equal(predictions, odds[..., 0] > odds[..., 1] * odds[..., 2])
    assert widths == {6}  # three faults of two outcomes
