"""What are leakage heralds worth? See docs/tutorial-leakage.md."""

import stim

import tn_decoders as tnd
from tn_decoders import studies

circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.002
)
leaky = tnd.circuits.with_leakage(circuit, 0.015)
print("detectors:", circuit.num_detectors, "before,", leaky.num_detectors, "with the heralds")

decoders = ["tn", "mwpm", "tn@no-heralds", "mwpm@no-heralds"]
result = studies.compare(leaky, decoders, shots=600, seed=0, posterior=False)
print(result)
studies.plot_comparison(result, "tutorial_leakage.png")

shots = leaky.sample(20, seed=1)
heralds = shots.syndromes[:, circuit.num_detectors :]
one_leak = shots.syndromes[heralds.sum(axis=1) == 1][:1]

(leaked,) = tnd.TNDecoder(leaky).marginals(one_leak)  # (ticks + 1, qubits)
qubit = leaked.max(axis=0).argmax()
print(f"qubit {qubit}:", *(f"{chance:.1f}" for chance in leaked[:, qubit]))
