"""What do T1 and coherent errors do to my circuit? See docs/tutorial-relaxation.md."""

import stim
from matplotlib.figure import Figure

import tn_decoders as tnd
from tn_decoders import studies

ideal = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
relaxing = tnd.circuits.with_device_noise(ideal, t1=8, gate_time=0.03, measure_time=0.6)

decoders = ["tn", "tn@twirl", "mwpm"]
relaxation = studies.compare(relaxing, decoders, shots=800, seed=0, posterior=False)
print(relaxation)

circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_x", distance=3, rounds=2, before_measure_flip_probability=0.01
)
coupled = tnd.circuits.with_device_noise(circuit, zz=0.3)
coherent = studies.compare(coupled, decoders, shots=300, seed=0, posterior=False)
for score in coherent.scores:
    true, predicted = score.failure_rate.value, score.twirl_predicts.value
    print(f"{score.name:9} fails at {true:.3f}, predicted {predicted:.3f}")

left, right = Figure(figsize=(9, 3), layout="constrained").subplots(1, 2)
studies.plot_comparison(relaxation, ax=left)
studies.plot_comparison(coherent, ax=right)
left.set_title("Relaxation")
right.set_title("Coherent ZZ")
right.figure.savefig("tutorial_relaxation.png", dpi=150)

records = relaxing.sample(100, seed=1).measurements  # in place of your device's
events, _ = relaxing.detection_events(records)
decisions = tnd.TNDecoder(relaxing).decisions(events, measurements=records)
print("predictions:", decisions.predictions.shape, "flagged:", decisions.flagged.sum())
