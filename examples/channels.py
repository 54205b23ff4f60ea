"""What does damping do to the encoded qubit? See docs/tutorial-channels.md."""

import tn_decoders as tnd
from tn_decoders import studies

code = tnd.codes.rotated(3, 5)
problem = tnd.NoisyCode(code, tnd.noise.amplitude_damping(0.2))

quiet = tnd.TNDecoder(problem).channels([[0] * code.num_checks])
print(quiet.ptm[0].round(3) + 0)  # adding 0 turns -0 into 0

syndromes = problem.sample(300, seed=0).syndromes
channels = tnd.TNDecoder(problem).channels(syndromes)
matched = tnd.baselines.get("mwpm", problem).decode_batch(syndromes)
print(f"ML {channels.infidelity().mean():.2f}, matching {channels.infidelity(matched).mean():.2f}")
print("flagged:", channels.flagged.sum())

points = studies.grid(distances="3x5", noise="amplitude-damping", gamma=[0.1, 0.2, 0.3])
campaign = studies.Campaign(points, ["tn", "tn@twirl", "mwpm"], shots=448, seed=0)
stats = studies.run(campaign, "damping.csv", workers=1)
studies.plot_rates(stats, "tutorial_channels.png", estimate="infidelity")

best, twirled, matching = (row.estimate("infidelity").value for row in stats.where(p=0.3))
print(f"at γ = 0.3, over ML: the twirl {twirled / best:.1f}, matching {matching / best:.1f}")
