"""What the tailored matching decoders leave against exact ML, at a bias of 100.

Posterior MWPM on the XYZ planar code (Wang and Wang 2026), and symmetry matching on the rotated XY code
(Tuckett, Bartlett, Flammia and Brown 2020).
"""

from functools import partial

from tn_decoders import studies

from ._common import collect, estimate_of, kept, options, two_panels

XYZ = {"code": "planar", "deformation": "xyz", "noise": "biased", "eta": 100}
XY = {"code": "rotated", "deformation": "xy", "noise": "biased", "eta": 100}


def campaign(points: list[studies.Point], tailored: str, shots: int) -> studies.Campaign:
    decoders = ["tn-exact", tailored, "mwpm"]
    return studies.Campaign(points, decoders, shots=shots, max_errors=400, seed=0, posterior=False)


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    shots = 128 if how.quick else 5000
    _, left, right = two_panels()

    sizes = [3] if how.quick else [5, 7]
    points = studies.grid(**XYZ, distances=sizes, p=[0.08, 0.11, 0.14, 0.17, 0.2, 0.23, 0.26])
    stats = collect("fast_xyz", [campaign(points, "posterior-mwpm", shots)], how)
    print(stats.where(d=sizes[-1], p=0.14))
    studies.plot_rates(stats, ax=left)
    # These two curves coincide, and only a comparison shot by shot tells them apart.
    (point,) = studies.grid(**XYZ, distances=sizes[-1], p=0.14)
    compare = partial(
        studies.compare, point.problem, ["tn-exact", "posterior-mwpm", "mwpm"], shots=shots // 2, seed=0
    )
    for score in kept("fast_xyz", how, compare)["scores"]:
        print(f"{score['name']} over ML, by the posterior estimate: {estimate_of(score['posterior_ratio'])}")

    sizes = [3] if how.quick else [7, 13]
    quoted = studies.grid(**XY, distances=sizes[-1], p=0.25)
    points = studies.grid(**XY, distances=sizes, p=[0.15, 0.2, 0.25, 0.3, 0.35, 0.4])
    # The point that the manual quotes gets more shots.
    print(collect("fast_xy", [campaign(quoted, "symmetry-mwpm", 4 * shots)], how))
    stats = collect("fast_xy", [campaign(points, "symmetry-mwpm", shots)], how)
    studies.plot_rates(stats, how.folder / "fast_decoders.png", ax=right)


if __name__ == "__main__":
    main()
