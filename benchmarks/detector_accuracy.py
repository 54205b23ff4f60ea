"""The true error of `cosets` on Sycamore d5_r03, where the exact answer can be had, beside its estimate."""

import numpy as np

import tn_decoders as tnd

from ._common import parser, table
from ._sycamore import Experiment


def row(chi: int | str, cosets: tnd.Cosets, exact: tnd.Cosets) -> list[object]:
    trusted = ~cosets.flagged
    error = abs(cosets.posterior - exact.posterior).sum(axis=1)[trusted] / 2
    estimate, gap_error = cosets.truncation[trusted], abs(cosets.gap - exact.gap)[trusted]
    figures = error.mean(), estimate.mean(), error.max(), np.median(gap_error), gap_error.max()
    missed = ((error > 10 * estimate) & (error > 1e-3)).sum()
    return [chi, cosets.flagged.sum(), *(f"{figure:.2g}" for figure in figures), missed]


def main() -> None:
    args = parser(__doc__).parse_args()
    model, events = Experiment("d5_r03", 8 if args.quick else 400).halves()[0]
    exact = tnd.TNDecoder(model, chi=None).cosets(events)
    header = [
        "χ",
        "Flagged",
        "Mean error",
        "Mean estimate",
        "Worst error",
        "Median gap error",
        "Worst gap error",
    ]
    chis: list[int | str] = [4, 8, 16, "auto"]
    rows = (row(chi, tnd.TNDecoder(model, chi=chi).cosets(events), exact) for chi in chis)
    table([*header, "Over 1e-3 and 10 × the estimate"], rows)


if __name__ == "__main__":
    main()
