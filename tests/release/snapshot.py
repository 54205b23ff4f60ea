"""What a release promises, as plain data.

With a released commit first on the path, `python tests/release/snapshot.py FOLDER` writes its files. Those of
the first release, d293c82, come from this script as it stood at 8302b21.
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import numpy as np
import stim

import tn_decoders as tnd
from tn_decoders import codes, noise, studies
from tn_decoders.cli._main import COMMANDS, _Parser
from tn_decoders.problems import FaultModel

MODULES = (
    "",
    ".baselines",
    ".circuits",
    ".cli",
    ".codes",
    ".contraction",
    ".decoding",
    ".learning",
    ".noise",
    ".problems",
    ".sinter",
    ".studies",
)
MODEL = "error(0.1) D0 L0\nerror(0.2) D0 D1\nerror(0.15) D1\n"
CAMPAIGN = """\
decoders = ["tn", "tn-chi4:tol=0.01", "correlated-mwpm"]
shots = 200
seed = 7

[[problems]]
distances = 3
noise = "erasure"
p = 0.2
background = 0.03

[[problems]]
distances = 3
noise = "thermal+crosstalk"
duration = "2us"
qubit_table = "qubits.csv"
pair_table = "pairs.csv"

[[problems]]
checks = "checks.npy"
observables = "observables.npy"
p = 0.15

[[problems]]
circuits = ["d=3,p=0.02.stim"]
"""
WEIGHTED = """\
decoders = ["tn", "mwpm"]
shots = 1000
seed = 7
rare = true
distances = [3, 5]
noise = "depolarizing"
p = [0.001, 0.003]
"""
QUBITS = "qubit,T1 (us),T2 (us)\n" + "".join(f"{q},{20 + q},{25 + q}\n" for q in (8, 0, 3, 1, 2, 7, 5, 4, 6))
PAIRS = "pair,ZZ (kHz)\n0-1,30\n4-1,20\n4-5,25\n"


@dataclasses.dataclass(frozen=True)
class PairFlips:
    p: float


class PairFlipModel(FaultModel, describes=PairFlips):
    def faults(self):
        for q in range(self.code.num_qubits - 1):
            yield [(1 - self.noise.p, {}), (self.noise.p, {q: 1, q + 1: 1})]


def outside_campaign():
    """A campaign on noise that the package does not define."""
    point = studies.Point(tnd.NoisyCode(codes.rotated(3), PairFlips(0.1)), {"d": 3})
    return studies.Campaign([point], ["tn", "tn@twirl"], shots=200, seed=7)


def memory(distance, rounds, p):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=rounds, after_clifford_depolarization=p
    )


def problems():
    """name: (problem, the decoder's settings)"""
    ising = noise.ising(beta=0.8, h=0.3, j1=1, j2=-1.5)
    return {
        "bsv": (tnd.NoisyCode(codes.rotated(11, deformation="xy"), noise.biased(0.2, 3)), {}),
        "bsv rows": (tnd.NoisyCode(codes.planar(7, 5), noise.depolarizing(0.15)), {"direction": "rows"}),
        "pepo": (tnd.NoisyCode(codes.rotated(7), noise.amplitude_damping(0.2)), {}),
        "unitary": (tnd.NoisyCode(codes.rotated(9), noise.rotation(0.2)), {}),
        "ising": (tnd.NoisyCode(codes.rotated(9), ising), {}),
        "toric": (tnd.NoisyCode(codes.toric(5), noise.depolarizing(0.1)), {}),
        "circuit": (memory(5, 2, 0.01), {}),
        "model": (memory(3, 3, 0.01).detector_error_model(), {}),
    }


def identities():
    """The `strong_id` of a campaign's row for each kind of problem."""
    code = codes.rotated(3)
    more = [
        tnd.NoisyCode(code, noise.pauli(np.linspace(0, 0.1, 9), 0.01, 0.02)),
        tnd.NoisyCode(code, noise.PauliNoise(np.tile([1, 0, 0, 0], (9, 1)), "integers")),
        tnd.NoisyCode(code, noise.thermal(50, 70, 1)),
        tnd.NoisyCode(code, noise.compose(noise.rotation(0.1, "X"), noise.phase_flip(0.1))),
        tnd.NoisyCode(code, noise.ising(beta=1, h=[0.1] * 9, j1=1, sampler="markov-chain", sweeps=3)),
        tnd.NoisyCode(codes.toric(2), noise.bit_flip(0.1)),
        memory(3, 2, 1 / 300),
        stim.DetectorErrorModel(MODEL),
    ]
    found = []
    for problem in more:
        names = ["tn", "tn-exact", "tn:tol=0.01", "mwpm"] + ["tn@twirl"] * isinstance(problem, tnd.NoisyCode)
        campaign = studies.Campaign([studies.Point(problem, {"d": 3})], names, shots=1, seed=1)
        found.append({row.decoder: row.strong_id for row in studies.run(campaign, workers=1)})
    return found


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def interface():
    """Each public name with its parameters, if it takes any."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module("tn_decoders" + suffix)
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}:{name}"
            found[path] = parameters(item) if callable(item) else []
            if inspect.isclass(item):
                fields = (
                    [field.name for field in dataclasses.fields(item)]
                    if dataclasses.is_dataclass(item)
                    else []
                )
                for member in sorted({*fields, *dir(item)}):
                    if not member.startswith("_"):
                        value = getattr(item, member, None)
                        found[f"{path}.{member}"] = (
                            parameters(value) if inspect.isroutine(value) and callable(value) else []
                        )
    return found


def flags():
    """For each command, every flag with its number of values and its default."""
    found = {}
    for name in COMMANDS:
        parser = _Parser(name, None)
        importlib.import_module(f"tn_decoders.cli.{name}").add_arguments(parser)
        found[name] = {
            flag: [action.nargs, repr(action.default)]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return found


def as_text(bits):
    return ["".join(map(str, row)) for row in bits.astype(int).tolist()]


def sampled(problem):
    if isinstance(problem, tnd.NoisyCode):
        return problem.sample(6, seed=3).syndromes
    model = problem if isinstance(problem, stim.DetectorErrorModel) else problem.detector_error_model()
    return model.compile_sampler(seed=3).sample(6)[0]


def answers(problem, syndromes, chi, settings):
    decoder = tnd.TNDecoder(problem, chi=chi, **settings)
    cosets, decisions = decoder.cosets(syndromes), decoder.decisions(syndromes)
    return {
        "posterior": cosets.posterior.round(12).tolist(),
        "log_best": cosets.log_probs.max(axis=1).round(10).tolist(),
        "chi": [cosets.chi.tolist(), decisions.chi.tolist()],
        "predictions": as_text(decisions.predictions),
    }


def weighted_figures(stats):
    """What is read from a file of weighted shots: each rate with its interval, and the fitted Λ."""
    rates = [row.estimate("rare") for row in sorted(stats, key=lambda row: row.strong_id)]
    fit = studies.suppression(stats.where(decoder="tn"))
    return {
        "rates": [[rate.value, rate.low, rate.high] for rate in rates],
        "factors": [overhead.factor.value for overhead in fit.overheads],
    }


def write_inputs(folder):
    """The campaigns, and the files that they name."""
    (folder / "campaign.toml").write_text(CAMPAIGN)
    (folder / "weighted.toml").write_text(WEIGHTED)
    (folder / "qubits.csv").write_text(QUBITS)
    (folder / "pairs.csv").write_text(PAIRS)
    np.save(folder / "checks.npy", np.eye(4, 5, dtype=np.uint8) + np.eye(4, 5, 1, dtype=np.uint8))
    np.save(folder / "observables.npy", np.eye(1, 5, dtype=np.uint8))
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.02
    )
    (folder / "d=3,p=0.02.stim").write_text(str(circuit).replace("TICK", "TICK[layer]") + "\n")


def write(folder):
    for name, content in (("interface", interface()), ("flags", flags())):
        lines = ",\n".join(f"{json.dumps(str(key))}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + lines + "\n}\n")
    write_inputs(folder)
    with contextlib.chdir(folder):  # the path of a table is one of its rows' labels
        studies.run("campaign.toml", "stats.csv", workers=1)
        studies.run("weighted.toml", "weighted.csv", workers=1)
        studies.run(outside_campaign(), "outside.csv", workers=1)
    figures = weighted_figures(studies.read_stats(folder / "weighted.csv"))
    (folder / "weighted.json").write_text(json.dumps(figures) + "\n")
    for lock in folder.glob(".*.lock"):
        lock.unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]))
