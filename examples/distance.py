"""How far is my decoder from ML? See docs/tutorial-distance.md."""

import pymatching
import stim

import tn_decoders as tnd

circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
)
matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))

decoders = {"tn": "tn", "mine": matching.decode_batch, "belief-matching": "belief-matching"}
result = tnd.studies.compare(circuit, decoders, shots=20_000, seed=0)
print(result)

tnd.studies.plot_comparison(result, "tutorial_distance.png")
print("mine over ML:", result["mine"].posterior_ratio)

events = circuit.compile_detector_sampler(seed=1).sample(20_000)
best = tnd.TNDecoder(circuit).gaps(events)
differs = (best.predictions != matching.decode_batch(events)).any(axis=1)
print(f"mean gap: {best.gap.mean():.1f} on all shots, {best.gap[differs].mean():.1f} where the two differ")
print("detectors of the worst shot:", events[differs][best.gap[differs].argmax()].nonzero()[0])
