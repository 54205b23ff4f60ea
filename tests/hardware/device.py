"""A simulated device that shares no code with the package: stim's records, misread by their true value."""

import numpy as np
import stim


def swept_memory(distance, rounds, p, task="surface_code:rotated_memory_z"):
    """A memory with gate noise and no readout error, whose data qubits start as the sweep bits say."""
    circuit = stim.Circuit.generated(task, distance=distance, rounds=rounds, after_clifford_depolarization=p)
    items = list(circuit.flattened())
    data = [item for item in items if item.name == "M"][-1].targets_copy()
    swept = stim.Circuit()
    for item in items:
        if item.name == "TICK" and not swept.num_sweep_bits:
            swept.append(
                "CX", [each for k, qubit in enumerate(data) for each in (stim.target_sweep_bit(k), qubit)]
            )
        swept.append(item)
    return swept


def measured_qubits(circuit):
    items = [item for item in circuit.flattened() if item.num_measurements]
    return np.array([target.value for item in items for target in item.targets_copy()])


def run(circuit, patterns, shots, misread, seed):
    """Records and sweep bits, for `shots` of each pattern. `misread` is (qubits, 2), by true value."""
    rng, true = np.random.default_rng(seed), []
    for pattern in patterns:
        prepared = stim.Circuit()
        for item in circuit:
            if item.name == "CX" and item.targets_copy()[0].is_sweep_bit_target:
                prepared.append("X", [qubit for bit, qubit in item.target_groups() if pattern[bit.value]])
            else:
                prepared.append(item)
        true.append(prepared.compile_sampler(seed=int(rng.integers(1 << 32))).sample(shots))
    true = np.vstack(true)
    chances = np.asarray(misread)[measured_qubits(circuit), true.astype(int)]
    return true ^ (rng.random(true.shape) < chances), np.repeat(np.array(patterns, dtype=bool), shots, axis=0)


def uneven_rates(circuit, seed):
    return np.random.default_rng(seed).uniform([0.005, 0.03], [0.02, 0.08], (circuit.num_qubits, 2))
