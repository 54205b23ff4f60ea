"""The circuits on which the time-ordered engine is measured: stim's rotated memory, under each noise."""

import math

import numpy as np
import stim

import tn_decoders as tnd
from tn_decoders._util.gf2 import LinearSystem

NAMES = ("damping", "coherent", "leakage", "unheralded", "loss")
PAULI_RATES = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)


def surface(distance, rounds=None, p=0.0, basis="z"):
    rates = dict.fromkeys(PAULI_RATES, p)
    return stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}", distance=distance, rounds=rounds or distance, **rates
    )


def _with_lines(circuit, after_gate, on_data, before_measurement):
    """Each is a list of instructions without their targets."""
    marked = stim.Circuit.generated(**circuit, before_round_data_depolarization=0.5).flattened()
    lines = []
    for item in marked:
        targets = " ".join(str(target.value) for target in item.targets_copy())
        before = before_measurement(item.name) if item.num_measurements else []
        after = {"CX": after_gate, "DEPOLARIZE1": on_data}.get(item.name, [])
        lines += [f"{name} {targets}" for name in before]
        lines += [] if item.name == "DEPOLARIZE1" else [str(item)]
        lines += [f"{name} {targets}" for name in after]
    return "\n".join(lines)


def text_of(name, distance, rounds=None, strength=1.0):
    """Damping or coherent noise, with all its rates multiplied by `strength`."""
    basis = "z" if name == "damping" else "x"
    circuit = dict(
        code_task=f"surface_code:rotated_memory_{basis}", distance=distance, rounds=rounds or distance
    )
    gate = f"DEPOLARIZE2({0.002 * strength})"

    def damping(gamma):
        return f"I_ERROR[AMPLITUDE_DAMPING(gamma={gamma * strength})]"

    def turn(axis, angle):
        """exp(i angle P)"""
        return f"R_{axis}({-2 * angle * math.sqrt(strength) / math.pi})"

    def flips(p, measurement):
        return f"{'Z' if measurement.endswith('X') else 'X'}_ERROR({p * strength})"

    if name == "damping":
        return _with_lines(
            circuit, [gate, damping(0.002)], [damping(0.02)], lambda m: [damping(0.04), flips(0.002, m)]
        )
    on_data = [turn("Z", 0.08), f"DEPOLARIZE1({0.002 * strength})"]
    return _with_lines(circuit, [gate, turn("ZZ", 0.03)], on_data, lambda m: [flips(0.005, m)])


def model(name, distance, rounds=None, strength=1.0):
    if name in ("damping", "coherent"):
        return tnd.NoisyCircuit(text_of(name, distance, rounds, strength))
    circuit = surface(distance, rounds, 0.002 * strength)
    if name == "loss":
        return tnd.circuits.with_loss(circuit, 0.002 * strength)
    return tnd.circuits.with_leakage(circuit, 0.001 * strength, heralds=name == "leakage")


def heralds_of(problem, shots, rows=slice(None)):
    return {name: getattr(shots, name)[rows] for name in problem.heralds}


def with_events(problem, events, seed=0):
    """Syndromes and heralds of noiseless runs, in whose records just these rows of detection events fire."""
    if not problem.heralds:
        return events, {}
    records = problem.ideal.compile_sampler(seed=seed).sample(len(events))
    flipped = np.vstack([np.zeros(problem.num_measurements), np.eye(problem.num_measurements)])
    symptoms = problem.detection_events(flipped)[0]
    records ^= LinearSystem((symptoms[1:] ^ symptoms[0]).T).solve(events)
    heralds = {"measurements": records, "lost": np.zeros_like(records)}
    return problem.detection_events(records)[0], {name: heralds[name] for name in problem.heralds}
