"""One small example of each implementation of the seams, and how to tell that none is missing."""

import inspect

import numpy as np
import stim

import tn_decoders as tnd
from tests.contracts.outside import Bursts
from tn_decoders import codes, noise
from tn_decoders.problems import as_problem

CODE = codes.rotated(2, 3)
NOISES = {
    "pauli": noise.pauli(0.1, 0.05, 0.15),
    "channel": noise.amplitude_damping(0.3),
    "ising": noise.ising(beta=0.5, h=1, j1=0.5, j2=-0.3),
    "erasure": noise.erasure(0.2, noise.bit_flip(0.1)),
    "boltzmann": noise.boltzmann([("Z0*X1", 0.4), ("Y4", 0.8), ("X2*X5", -0.3)], "XZ"),
    "pairs": noise.compose(noise.pair_pauli({"XZ": 0.05, "YY": 0.1}), noise.bit_flip(0.1)),
    "crosstalk": noise.compose(noise.crosstalk(0.3), noise.amplitude_damping(0.2)),
    "faults": Bursts(0.1, 0.2),
}
CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.1
)
PROBLEMS = {name: tnd.NoisyCode(CODE, each) for name, each in NOISES.items()} | {
    "circuit": CIRCUIT,
    "matrix": tnd.CheckMatrix([[1, 1, 0, 1], [0, 1, 1, 1]], [0.1, 0.2, 0.3, 0.6], [1, 0, 0, 1]),
    "table": as_problem(CIRCUIT)
    .fault_view()
    .problem(np.tile([0.9, 0.1], len(as_problem(CIRCUIT).fault_view().table))),
    "model": CIRCUIT.detector_error_model(),
    "off grid": tnd.NoisyCode(codes.color(3), noise.amplitude_damping(0.2)),
    "rounds": tnd.NoisyCode(codes.rotated(2), noise.rotation(0.3, "X"), rounds=2, misread=0.1),
    "leakage": tnd.circuits.with_leakage(CIRCUIT, 0.05, relax=0.2, spread=0.1, heralds=False),
    "records": tnd.learning.RecordModel(
        stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0 D1"),
        stim.Circuit(
            "CX sweep[0] 0 sweep[1] 1 sweep[2] 2\nM 0 1 2\nDETECTOR rec[-3] rec[-2]\n"
            "DETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-3]"
        ),
        {0: (0.02, 0.2), 2: (0.1, 0.05)},
    ),
}


def implementations(seam):
    """The package's concrete classes under `seam` that have none under them."""
    found = {kind for child in seam.__subclasses__() for kind in implementations(child)}
    return found or (set() if inspect.isabstract(seam) or "tn_decoders" not in seam.__module__ else {seam})
