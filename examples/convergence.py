"""Is my bond dimension large enough? See docs/tutorial-convergence.md."""

import tn_decoders as tnd

code = tnd.codes.rotated(11, deformation="xy")
noises = {"depolarizing": tnd.noise.depolarizing(0.18), "η = 100": tnd.noise.biased(0.38, eta=100)}

found = {}
for name, noise in noises.items():
    problem = tnd.NoisyCode(code, noise)
    found[name] = tnd.studies.converge(problem, [2, 4, 8, 16, "exact"], shots=200, seed=0)
    print(f"{name}: χ = {found[name].recommended} is enough")
tnd.studies.plot_convergence(found, "tutorial_convergence.png")

biased = tnd.NoisyCode(code, noises["η = 100"])
syndromes = biased.sample(200, seed=1).syndromes
exact = tnd.TNDecoder(biased, chi=None).cosets(syndromes)

for chi in 4, "auto":
    cosets = tnd.TNDecoder(biased, chi=chi).cosets(syndromes)
    worst = abs(cosets.posterior - exact.posterior).max()
    print(f"chi={chi}: {cosets.flagged.mean():.0%} flagged, worst error {worst:.2f}")
