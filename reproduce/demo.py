"""Maximum likelihood against matching, for the XY code under biased noise."""

import argparse
from pathlib import Path

import tn_decoders as tnd
from tn_decoders import studies

ETA = 100


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plot")
    parser.add_argument("--quick", action="store_true", help="a tenth of the shots")
    args = parser.parse_args(argv)
    shots = 200 if args.quick else 2000

    problem = tnd.NoisyCode(tnd.codes.rotated(13, deformation="xy"), tnd.noise.biased(0.3, eta=ETA))
    print(f"XY code, d = 13, p = 0.3, bias {ETA}: maximum likelihood (tn) against matching (mwpm)\n")
    print(studies.compare(problem, ["tn-chi8", "mwpm"], shots=shots, seed=0, posterior=False), flush=True)

    rates = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
    points = studies.grid(distances=[5, 9], deformation="xy", noise="biased", p=rates, eta=ETA)
    campaign = studies.Campaign(points, ["tn", "mwpm"], shots=shots, seed=0, posterior=False)
    args.out.mkdir(parents=True, exist_ok=True)
    studies.plot_rates(studies.run(campaign, workers=1), args.out / "demo.png")
    print(f"\nFailure against p for d = 5 and 9: {args.out / 'demo.png'}")


if __name__ == "__main__":
    main()
