"""The ML threshold of the surface code under bit flips, against Chubb 2021."""

from tn_decoders import studies

from ._common import collect, fit, options


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    sizes, step, shots = ((5, 9), 0.015, 512) if how.quick else ((13, 19, 25, 31), 0.004, 2048)
    points = studies.grid(distances=sizes, noise="bit-flip", p=[0.11 + k * step for k in range(-2, 3)])
    stats = collect("bit_flip", [studies.Campaign(points, "tn-chi8", shots=shots, seed=0)], how)
    fit(stats, "posterior", "10.917(5) %")
    studies.plot_threshold(stats, how.folder / "bit_flip.png", estimate="posterior")


if __name__ == "__main__":
    main()
