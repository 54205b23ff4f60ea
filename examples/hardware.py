"""What is my device's error per round? See docs/tutorial-hardware.md."""

import stim

import tn_decoders as tnd
from tn_decoders import hardware, studies


def guess(rounds):
    noise = {"before_round_data_depolarization": 0.03, "before_measure_flip_probability": 0.02}
    return stim.Circuit.generated("repetition_code:memory", distance=5, rounds=rounds, **noise)


def run_device(rounds):
    """Replace this with your own (shots, measurements) array."""
    text = str(guess(rounds)).replace("MR", "X_ERROR(0.2) 2 3\nMR")
    return stim.Circuit(text).compile_sampler(seed=rounds).sample(4000)


experiments = [
    studies.Experiment.from_measurements(guess(rounds), run_device(rounds), rounds=rounds, distance=5)
    for rounds in (2, 4, 8)
]
print("detection events:", experiments[0].syndromes.shape)

check = tnd.learning.check_fit(guess(2), experiments[0].syndromes)
print("the guess fits:", check.fits)

result = hardware.error_per_round(experiments, "tn", learn="events")
print(result)
hardware.plot_error_per_round(result, "tutorial_hardware.png")
