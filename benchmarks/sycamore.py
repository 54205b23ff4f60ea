"""How often our predictions on the Sycamore data differ from the tensor-network ones that come with it."""

import numpy as np
import stim

import tn_decoders as tnd

from ._common import parser, table
from ._sycamore import STORED, Experiment

# experiment: (χ, shots)
_CASES = {
    "d3_r03": (None, 50_000),
    "d3_r09": (None, 50_000),
    "d3_r25": (None, 50_000),
    "d5_r03": (16, 2_000),
    "d5_r05": (16, 2_000),
    "d5_r25": (16, 500),
}


def row(experiment: Experiment, chi: int | None) -> list[object]:
    def decode(model: stim.DetectorErrorModel, events: np.ndarray) -> np.ndarray:
        decisions = tnd.TNDecoder(model, chi=chi).decisions(events)
        return np.column_stack([decisions.predictions[:, 0], decisions.flagged])

    ours, flagged = experiment.each_half(decode).T
    actual, reference = experiment.actual(), experiment.stored()
    mistakes = [(flips != actual).sum() for flips in (*map(experiment.stored, STORED), ours)]
    differing = [(flips != reference).sum() for flips in (ours, experiment.stored("belief_matching"))]
    counts = [f"{count:,}" for count in (*mistakes, flagged.sum(), *differing)]
    widest = "-"
    if chi is None and differing[0]:
        gaps = experiment.each_half(lambda model, events: tnd.TNDecoder(model, chi=None).cosets(events).gap)
        widest = f"{gaps[ours != reference].max():.2g}"
    return [experiment.name, f"{len(actual):,}", chi or "exact", *counts, widest]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--experiments", nargs="+", choices=_CASES, default=list(_CASES))
    args = flags.parse_args()
    names = [name for name in args.experiments if not (args.quick and name == "d5_r25")]
    header = ["Experiment", "Shots", "χ", "PyMatching", "Correlated", "Belief-matching", "Stored TN", "Ours"]
    header += ["Flagged", "Ours ≠ stored TN", "Belief-matching ≠ stored TN", "Widest gap among ours"]
    table(
        header,
        (row(Experiment(name, 32 if args.quick else _CASES[name][1]), _CASES[name][0]) for name in names),
    )


if __name__ == "__main__":
    main()
