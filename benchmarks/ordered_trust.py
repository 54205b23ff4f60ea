"""A hunt for wrong decisions of the time-ordered engine that carry no flag.

The reference is the exact sweep where that is affordable, and it then checks every shot. Elsewhere it is one
sweep that looks far deeper than decisions do, and it checks the suspects: the shots that the decoder got
wrong, or on which matching disagrees with it. A decision counts as wrong if the reference's other class leads
by more than 0.1 in log, which defines a tie.
"""

import warnings
from typing import NamedTuple

import numpy as np

import tn_decoders as tnd
from tn_decoders.decoding.solvers._ordered import OrderedSolver
from tn_decoders.problems._batch import Batch
from tn_decoders.problems._side import SideInformation

from ._common import parser, table
from ._ordered import NAMES, heralds_of, model, surface, with_events

TIE = 0.1
DEEP = 25.0
WIDER = 4  # the reference keeps this many times the most states that the decoder may
HEADER = ["Noise", "d", "Rounds", "Strength", "Shots from", "Shots", "Flagged", "Checked", "Wrong, unflagged"]


class Case(NamedTuple):
    """
    Attributes:
        strength: Of the decoder's noise.
        source: The strength of the noise that draws the shots, or "lone" or "scattered" detection events.
        states: The most that the decoder may keep. With None that is its default, and the reference is exact.
    """

    noise: str
    distance: int
    rounds: int
    strength: float
    source: float | str
    shots: int
    states: int | None = 4096


CASES = [
    Case("damping", 3, 1, 1, 3, 200, states=None),
    Case("coherent", 3, 1, 4, 4, 100, states=None),
    *(Case(noise, 3, 3, 2, 2, 1000) for noise in ("damping", "coherent")),
    *(Case(noise, 3, 3, 3, 3, 1000) for noise in ("leakage", "unheralded", "loss")),
    Case("coherent", 5, 3, 1, 1, 400),
    *(Case(noise, 5, 3, 1, 1.5, 400) for noise in ("damping", "unheralded")),
    *(Case(noise, 5, 3, 1, 2, 400) for noise in ("leakage", "loss")),
    *(Case(noise, 5, 3, 0.05, "scattered", 100) for noise in ("damping", "coherent", "unheralded", "loss")),
    *(Case(noise, 7, 2, 0.1, "lone", 96) for noise in ("damping", "coherent", "loss")),
    Case("leakage", 9, 2, 0.5, "lone", 160),
]
QUICK = [Case("damping", 3, 1, 1, 3, 5, states=None), Case("loss", 3, 2, 0.1, "lone", 16, states=256)]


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


def shots_of(case: Case, problem: tnd.NoisyCircuit) -> tuple[np.ndarray, dict, np.ndarray | None]:
    """Syndromes, heralds, and the observable's flips if they are known."""
    if case.source == "lone":
        return *with_events(problem, np.eye(case.shots, problem.num_detectors, dtype=bool)), None
    if case.source == "scattered":
        return *planted(problem, surface(case.distance, case.rounds).num_detectors, case.shots), None
    shots = model(case.noise, case.distance, case.rounds, case.source).sample(case.shots, seed=7)
    return shots.syndromes, heralds_of(problem, shots), shots.observables[:, 0]


def row(case: Case) -> list[object]:
    problem = model(case.noise, case.distance, case.rounds, case.strength)
    syndromes, heralds, truth = shots_of(case, problem)
    decoder = tnd.TNDecoder(problem, threads=1, max_states=case.states)
    found = decoder.decisions(syndromes, **heralds)
    chosen = found.predictions[:, 0]
    matched = tnd.baselines.get("mwpm", problem.twirled()).decode_batch(syndromes)[:, 0]
    is_suspect = (chosen != (matched if truth is None else truth)) | (case.states is None)
    checked = np.flatnonzero(is_suspect & ~found.flagged)
    wrong = 0
    if len(checked):
        own = {name: rows[checked] for name, rows in heralds.items()}
        logs = reference(problem, syndromes[checked], own, case.states and WIDER * case.states)
        lead_of_flip = logs[:, 1] - logs[:, 0]
        wrong = int((np.where(chosen[checked], lead_of_flip, -lead_of_flip) < -TIE).sum())
    source = f"{case.source} events" if isinstance(case.source, str) else f"strength {case.source}"
    return [*case[:4], source, case.shots, int(found.flagged.sum()), len(checked), wrong]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--noise", nargs="+", choices=NAMES, default=list(NAMES))
    args = flags.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # of the flags, which the table counts
    table(HEADER, (row(case) for case in (QUICK if args.quick else CASES) if case.noise in args.noise))


if __name__ == "__main__":
    main()
