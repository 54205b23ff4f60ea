"""The circuits that several benchmarks decode."""

import numpy as np
import stim

from ._common import data_dir


def memory(distance: int, p: float, rounds: int | None = None, basis: str = "x") -> stim.Circuit:
    """stim's rotated memory, with all four kinds of noise at `p`."""
    kinds = "after_clifford_depolarization", "after_reset_flip_probability"
    kinds += "before_measure_flip_probability", "before_round_data_depolarization"
    return stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}",
        distance=distance,
        rounds=rounds or distance,
        **dict.fromkeys(kinds, p),
    )


def public(start: str) -> stim.Circuit:
    """The circuit in the public data whose name starts so."""
    return stim.Circuit.from_file(next((data_dir() / "circuits").glob(f"{start}*.stim")))


def sampled(circuit: stim.Circuit, shots: int, seed: int = 1) -> tuple[stim.Circuit, np.ndarray, np.ndarray]:
    return circuit, *circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)
