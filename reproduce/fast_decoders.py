"""What the tailored matching decoders leave against exact ML, at a bias of 100.

Posterior MWPM on the XYZ planar code (Wang and Wang 2026), and symmetry matching on the rotated XY code
(Tuckett, Bartlett, Flammia and Brown 2020).
"""

from matplotlib.figure import Figure

from tn_decoders import studies

from ._common import collect, options

CASES = [
    ("planar", "xyz", (5, 7), "posterior-mwpm", [0.08, 0.11, 0.14, 0.17, 0.2, 0.23, 0.26]),
    ("rotated", "xy", (7, 13), "symmetry-mwpm", [0.15, 0.2, 0.25, 0.3, 0.35, 0.4]),
]


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    shots = 128 if how.quick else 5000
    figure = Figure(figsize=(9.2, 3.8), layout="constrained")
    for (code, deformation, sizes, fast, rates), ax in zip(CASES, figure.subplots(1, 2), strict=True):
        distances = 3 if how.quick else sizes
        points = studies.grid(
            code=code, distances=distances, deformation=deformation, noise="biased", p=rates, eta=100
        )
        decoders = ["tn-exact", fast, "mwpm"]
        campaign = studies.Campaign(points, decoders, shots=shots, max_errors=400, seed=0, posterior=False)
        stats = collect(f"fast_{deformation}", [campaign], how)
        studies.plot_rates(stats, how.folder / "fast_decoders.png", ax=ax)

        middle = points[2 - len(rates)]
        comparison = studies.compare(middle.problem, decoders, shots=shots // 2, seed=0)
        comparison.save(how.folder / f"fast_{deformation}.json")
        print(f"\n{middle.metadata}\n{comparison}", flush=True)


if __name__ == "__main__":
    main()
