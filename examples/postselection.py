"""How much does post-selection gain? See docs/tutorial-postselection.md."""

import stim

import tn_decoders as tnd
from tn_decoders import studies

circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
)
result = studies.postselect(circuit, ["tn", "mwpm"], shots=30_000, seed=0, discards=[0, 0.01, 0.03, 0.1, 0.2])
print(result)
studies.plot_postselection(result, "tutorial_postselection.png")

events, flips = circuit.compile_detector_sampler(seed=1).sample(20_000, separate_observables=True)
found = tnd.TNDecoder(circuit).gaps(events)

keep = (found.gap >= 4) & ~found.flagged
wrong = (found.predictions != flips).any(axis=1)
print(f"kept {keep.mean():.1%} of the shots; failures fall from {wrong.sum()} to {wrong[keep].sum()}")
