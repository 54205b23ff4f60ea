"""Mistakes on the Sycamore hardware data, beside the four decoders whose predictions come with it."""

import numpy as np
import stim

import tn_decoders as tnd

from ._common import parser, table
from ._sycamore import NAMES, STORED, Experiment

_SHOTS = dict.fromkeys(NAMES, 50_000) | {"d5_r25": 4_000}


def row(experiment: Experiment, chi: int | str | None) -> list[object]:
    def decode(model: stim.DetectorErrorModel, events: np.ndarray) -> np.ndarray:
        decisions = tnd.TNDecoder(model, chi=chi).decisions(events)
        return np.column_stack([decisions.predictions[:, 0], decisions.flagged])

    ours, flagged = experiment.each_half(decode).T
    actual, reference = experiment.actual(), experiment.stored()
    mistakes = [(flips != actual).sum() for flips in (*map(experiment.stored, STORED), ours)]
    differing = [(flips != reference).sum() for flips in (ours, experiment.stored("belief_matching"))]
    counts = [f"{count:,}" for count in (*mistakes, flagged.sum(), *differing)]
    return [experiment.name, f"{len(actual):,}", "exact" if chi is None else chi, *counts]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--experiments", nargs="+", choices=NAMES, default=NAMES)
    flags.add_argument("--chi", type=int, help="default: exact at distance 3, and automatic at distance 5")
    flags.add_argument("--shots", type=int, help="default: all 50,000, but 4,000 of d5_r25")
    args = flags.parse_args()
    names = [name for name in args.experiments if not (args.quick and name.endswith("r25"))]
    header = ["Experiment", "Shots", "χ", "PyMatching", "Correlated", "Belief-matching", "Stored TN", "Ours"]
    header += ["Flagged", "Ours ≠ stored TN", "Belief-matching ≠ stored TN"]
    rows = (
        row(
            Experiment(name, args.shots or (100 if args.quick else _SHOTS[name])),
            args.chi or (None if name.startswith("d3") else "auto"),
        )
        for name in names
    )
    table(header, rows)


if __name__ == "__main__":
    main()
