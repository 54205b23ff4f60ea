"""A hunt for wrong decisions of the time-ordered engine that carry no flag.

The reference is the exact sweep at d = 3. Beyond, it is one sweep that looks far deeper than decisions do. A
decision counts as wrong if the reference's other class leads by more than 0.1 in log, which defines a tie.
"""

import warnings
from collections.abc import Iterator

import numpy as np

import tn_decoders as tnd
from tn_decoders.decoding.solvers._ordered import OrderedSolver
from tn_decoders.problems._batch import Batch
from tn_decoders.problems._side import SideInformation

from ._common import parser, table
from ._ordered import heralds_of, model, surface, with_events

TIE = 0.1
DEEP = 25.0
PLANTED_STATES, SAMPLED_STATES = 2048, 8192
# Noise, distance, rounds, strength of the decoder's noise, that of the shots (None: planted), and shots.
CASES = [
    ("damping", 3, 1, 1, 3, 200),
    ("coherent", 3, 1, 4, 4, 100),
    ("damping", 5, 3, 2, 2, 40),
    ("coherent", 5, 3, 1, 2, 20),
    ("leakage", 5, 3, 2, 2, 20),
    ("unheralded", 5, 2, 2, 2, 20),
    ("loss", 5, 3, 3, 3, 20),
    ("damping", 5, 4, 0.05, None, 40),
    ("coherent", 5, 4, 0.05, None, 30),
    ("loss", 5, 5, 0.1, None, 30),
    ("leakage", 9, 3, 0.5, None, 30),
]


def planted(problem: tnd.NoisyCircuit, detectors: int, count: int) -> tuple[np.ndarray, dict]:
    """One to three detection events far from each other, which only long chains of faults explain."""
    rng, events = np.random.default_rng(1), np.zeros((count, problem.num_detectors), dtype=bool)
    for row in events:
        row[rng.choice(detectors, rng.integers(1, 4), replace=False)] = True
    return with_events(problem, events)


def reference(
    problem: tnd.NoisyCircuit, syndromes: np.ndarray, heralds: dict, states: int | None
) -> np.ndarray:
    if states is None:
        return tnd.TNDecoder(problem, chi=None, threads=1).cosets(syndromes, **heralds).log_probs
    network = problem.open_network(False)
    side = problem.shot_arrays(syndromes, SideInformation(len(syndromes), **heralds)) if heralds else {}
    solver = OrderedSolver(network, 1 << 30)
    return solver.sweep(Batch(syndromes, side), states, np.full(len(syndromes), DEEP)).positive


def rows(quick: bool) -> Iterator[list[object]]:
    for name, distance, rounds, strength, drawn, count in CASES[-2:-1] if quick else CASES:
        problem, count = model(name, distance, rounds, strength), 2 if quick else count
        if drawn is None:
            syndromes, heralds = planted(problem, surface(distance, rounds).num_detectors, count)
        else:
            shots = model(name, distance, rounds, drawn).sample(count, seed=7)
            syndromes, heralds = shots.syndromes, heralds_of(problem, shots)
        states = None if distance == 3 else PLANTED_STATES if drawn is None else SAMPLED_STATES
        found = tnd.TNDecoder(problem, threads=1).decisions(syndromes, **heralds)
        logs, chosen = (
            reference(problem, syndromes, heralds, states),
            found.predictions[:, 0].astype(int),
        )
        with np.errstate(invalid="ignore"):
            leads = logs[np.arange(count), chosen] - logs[np.arange(count), 1 - chosen]
        shots_from = "planted events" if drawn is None else f"strength {drawn}"
        counts = (abs(leads) < 3).sum(), found.flagged.sum(), ((leads < -TIE) & ~found.flagged).sum()
        yield [name, distance, rounds, strength, shots_from, count, *counts]


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)  # of the flags, which the table counts
    header = [
        "Noise",
        "d",
        "Rounds",
        "Strength",
        "Shots from",
        "Shots",
        "Gap below 3",
        "Flagged",
        "Wrong, unflagged",
    ]
    table(header, rows(parser(__doc__).parse_args().quick))


if __name__ == "__main__":
    main()
