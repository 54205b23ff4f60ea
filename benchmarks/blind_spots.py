"""A hunt for decisions that are wrong and not flagged, on the shots where a pruned sweep is weakest.

Each shot is made from a known error. Where the prediction is not that error's class, `Ground.leads` asks
whether another class really leads it, by an exact sum or by a deep search that is led along the error. A lead
above 0.5 refutes the decision. The engine's constants were chosen on the surface circuits and the Golay code.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import tn_decoders as tnd

from . import _families
from ._circuits import memory
from ._common import parser, table
from ._hard_shots import Ground

REFUTING_LEAD = 0.5
RATES = 1e-2, 1e-3, 1e-5, 1e-8


class Family(NamedTuple):
    problem: Callable[[float], object]  # at an error rate
    correctable: int  # faults, which is under half the distance
    shots: int  # of each kind


class Tally(NamedTuple):
    shots: int
    flagged: int
    refuted: int  # and not flagged
    worst_lead: float


def noisy(code: Callable[[], tnd.codes.Code]) -> Callable[[float], tnd.NoisyCode]:
    return lambda p: tnd.NoisyCode(code(), tnd.noise.depolarizing(p))


def circuit(distance: int, basis: str = "z") -> Callable[[float], object]:
    return lambda p: memory(distance, min(p, 0.004), basis=basis)


FAMILIES = {
    "Surface circuit, d = 7": Family(circuit(7), 3, 500),
    "Golay": Family(noisy(_families.golay), 3, 2000),
    "Colour, d = 7": Family(noisy(lambda: tnd.codes.color(7)), 3, 2000),
    "Colour, d = 9": Family(noisy(lambda: tnd.codes.color(9)), 4, 1000),
    "Colour, d = 11": Family(noisy(lambda: tnd.codes.color(11)), 5, 1000),
    "[[72,12,6]]": Family(noisy(lambda: _families.bicycle(6)), 2, 1000),
    "[[144,12,12]]": Family(noisy(lambda: _families.bicycle(12)), 5, 500),
    "[[544,80]] product": Family(noisy(_families.lifted_product), 4, 50),
    "Floquet circuit": Family(lambda p: _families.floquet(min(p, 0.002)), 1, 100),
    "Random, 3 checks a fault": Family(lambda p: _families.random_checks(p, 0, 20, 50, 3), 3, 500),
    "Random, 8 checks a fault": Family(lambda p: _families.random_checks(p, 1, 20, 50, 8), 3, 100),
}


def hunt(problem, ground: Ground, errors: list[np.ndarray], **settings) -> Tally:
    bits = ground.bits(errors)
    checks, outputs = np.split(bits, [ground.parity.num_checks], axis=1)
    found = tnd.TNDecoder(problem, threads=1, **settings).decisions(ground.network.syndromes_of(checks))
    differs = (ground.network.outputs_of(found.predictions) != outputs).any(axis=1)
    suspects = np.flatnonzero(differs & ~found.flagged)
    leads = np.zeros(0)
    if len(suspects):
        leads = ground.leads([errors[shot] for shot in suspects], found.predictions[suspects])
    refuted = int((leads > REFUTING_LEAD).sum())
    return Tally(len(errors), int(found.flagged.sum()), refuted, leads.max(initial=0))


def below_half_distance(ground: Ground, most: int, shots: int) -> list[np.ndarray]:
    halves = ground.half_logicals(shots, most, among_others=False)
    return [*ground.chains(shots, most), *ground.scattered(shots, most), *halves]


def few_events(ground: Ground, most: int, shots: int) -> list[np.ndarray]:
    return [*ground.lone_events(), *ground.pairs_of_events(shots // 5)]


def among_others(ground: Ground, most: int, shots: int) -> list[np.ndarray]:
    return ground.half_logicals(shots, most, among_others=True)


KINDS = {
    "Errors below half the distance": below_half_distance,
    "One or two events": few_events,
    "Half-logicals among other faults": among_others,
}


def cells(tallies: list[Tally]) -> list[object]:
    shots, flagged, refuted = np.sum([tally[:3] for tally in tallies], axis=0, dtype=int)
    return [shots, flagged, refuted, f"{max(tally.worst_lead for tally in tallies):.1f}"]


def family_rows(families: dict[str, Family], rates: tuple[float, ...]) -> Iterator[list[object]]:
    """The sparse engine alone, since the exact sweep would answer for the small ones."""
    for name, family in families.items():
        tallies: dict[str, list[Tally]] = {kind: [] for kind in KINDS}
        for seed, p in enumerate(rates):
            problem = family.problem(p)
            ground = Ground(problem, seed)
            for kind, draw in KINDS.items():
                errors = draw(ground, family.correctable, family.shots)
                tallies[kind].append(hunt(problem, ground, errors, engine="sparse"))
        yield from ([name, kind, *cells(tallies[kind])] for kind in KINDS if cells(tallies[kind])[0])


def surface_rows(distances: list[int], chains: int) -> Iterator[list[object]]:
    """Every lone event, and chains of up to (d - 1) / 2 faults, at p = 1e-3 and 1e-5 and in both bases."""
    for distance in distances:
        lone, chained = [], []
        for seed, (basis, p) in enumerate([("x", 1e-3), ("z", 1e-3), ("x", 1e-5), ("z", 1e-5)]):
            problem = memory(distance, p, basis=basis)
            ground = Ground(problem, seed)
            lone.append(hunt(problem, ground, ground.lone_events()))
            chained.append(hunt(problem, ground, ground.chains(chains, (distance - 1) // 2)))
        yield [f"Surface circuit, d = {distance}", "Lone events", *cells(lone)]
        yield [f"Surface circuit, d = {distance}", "Chains", *cells(chained)]


def close_call_row(distance: int, shots: int) -> list[object]:
    problem = memory(distance, 1e-3)
    ground = Ground(problem, seed=1)
    tally = hunt(problem, ground, ground.close_calls(shots))
    return [f"Surface circuit, d = {distance}", "Half of a logical, among other faults", *cells([tally])]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=["surface", "families", "close"])
    flags.add_argument("--distances", nargs="+", type=int, default=[7, 9, 11, 13, 15])
    flags.add_argument("--chains", type=int, default=20_000, help="for each distance, basis and rate")
    args = flags.parse_args()
    parts = args.parts or ["surface", "families", "close"]
    header = ["Problem", "Shots of", "Shots", "Flagged", "Refuted", "Worst lead"]
    if args.quick:
        table(header, family_rows({"Golay": FAMILIES["Golay"]._replace(shots=20)}, RATES[1:2]))
        return
    if "surface" in parts:
        table(header, surface_rows(args.distances, args.chains))
    if "families" in parts:
        table(header, family_rows(FAMILIES, RATES))
    if "close" in parts:
        table(header, (close_call_row(distance, 4000) for distance in (7, 9, 11)))


if __name__ == "__main__":
    main()
