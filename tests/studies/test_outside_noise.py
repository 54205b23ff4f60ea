"""A user's own noise model in campaigns: on workers, in its identity, and in a released file."""

import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tn_decoders as tnd
from tests.release import snapshot
from tn_decoders import studies
from tn_decoders.problems import FaultModel, NoiseModel, Shots

CODE = tnd.codes.rotated(3)
RELEASED = Path(snapshot.__file__).with_name("8302b21") / "outside.csv"
SCRIPT = """
from dataclasses import dataclass
import tn_decoders as tnd
from tn_decoders.problems import FaultModel

@dataclass(frozen=True)
class PairFlips:
    p: float

class PairFlipModel(FaultModel, describes=PairFlips):
    def faults(self):
        for q in range(self.code.num_qubits - 1):
            yield [(1 - self.noise.p, {}), (self.noise.p, {q: 1, q + 1: 1})]

problem = tnd.NoisyCode(tnd.codes.rotated(3), PairFlips(0.1))
campaign = tnd.studies.Campaign(problem, "mwpm", shots=300, seed=0)
print(*(tnd.studies.run(campaign, workers=workers)[0].errors for workers in (2, 1)))
"""


def test_a_model_in_a_script_reaches_the_workers():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    on_two, on_one = map(int, done.stdout.split())
    assert on_two == on_one > 0


class Listed:
    """No dataclass, and its repr is its address."""

    def __init__(self, faults):
        self.faults = faults


class ListedModel(FaultModel, describes=Listed):
    def faults(self):
        return self.noise.faults


def test_the_identity_of_faults_is_what_they_do():
    def identity(p, paulis):
        return tnd.NoisyCode(CODE, Listed([[(1 - p, {}), (p, paulis)]])).identity()

    assert identity(0.1, {0: 1, 1: 3}) == identity(np.float64(0.1), {np.int64(1): 3, 0: 1, 2: 0})
    assert (
        len({identity(0.1, {0: 1}), identity(0.1, {0: 3}), identity(0.1, {1: 1}), identity(0.2, {0: 1})}) == 4
    )


@dataclasses.dataclass
class Described:
    content: object


class DescribedModel(NoiseModel, describes=Described):
    events = 0.5

    def pauli_rates(self):
        return np.full((9, 4), 0.25)

    def sample(self, shots, rng, chi):
        return Shots(rng.random((shots, 8)) < self.events, np.zeros((shots, 2), dtype=bool))

    def network(self):
        raise NotImplementedError


@pytest.mark.parametrize(
    "hold", [lambda a: {"rates": a}, lambda a: [a, a[:3]], lambda a: Described(a), Listed, lambda a: a > 0]
)
def test_no_part_of_a_large_parameter_is_left_out(hold):
    plain, edited = np.zeros(5000), np.eye(1, 5000, 2500)[0]
    first, again, other = (tnd.NoisyCode(CODE, Described(hold(a))).identity() for a in (plain, plain, edited))
    assert first == again != other


def test_the_identity_of_any_model_follows_its_sampler(monkeypatch):
    before = tnd.NoisyCode(CODE, Described(1)).identity()
    monkeypatch.setattr(DescribedModel, "events", 0.4)
    assert tnd.NoisyCode(CODE, Described(1)).identity() != before


@pytest.mark.filterwarnings("error:.*only by its parameters")
def test_a_released_campaign_resumes_until_its_faults_change(tmp_path, monkeypatch):
    def run(shots):
        campaign = dataclasses.replace(snapshot.outside_campaign(), decoders=["tn"], shots=shots)
        (row,) = studies.run(campaign, path, workers=1)
        return row.strong_id in released, row.shots

    path = shutil.copy(RELEASED, tmp_path)
    released = {row.strong_id for row in studies.read_stats(path)}
    with pytest.warns(UserWarning, match="only by its parameters"):
        assert run(250) == (True, 250)
    assert run(300) == (True, 300)

    with monkeypatch.context() as patch:
        patch.setattr(snapshot.PairFlipModel, "faults", lambda self: [[(0.9, {}), (0.1, {0: 3})]])
        assert run(64) == (False, 64)
    assert run(64) == (True, 300)
