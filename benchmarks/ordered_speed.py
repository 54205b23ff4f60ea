"""The time-ordered engine on one thread: sampling and decisions, beside decoders of the twirl."""

import warnings
from collections.abc import Iterator

import tn_decoders as tnd

from ._common import parser, table, timed
from ._ordered import NAMES, heralds_of, model

SHOTS = {3: 2000, 5: 1000, 7: 40}
HEADER = ["Noise", "d", "Rounds", "Shots", "Sampling, ms", "Norm lost", "Decision, ms", "Flagged", "Mistakes"]


def row(name: str, distance: int, rounds: int, count: int) -> list[object]:
    problem = model(name, distance, rounds)
    decoder, first = tnd.TNDecoder(problem, threads=1), problem.sample(1, seed=1)
    decoder.decisions(first.syndromes, **heralds_of(problem, first))
    shots, sampling = timed(lambda: problem.sample(count, seed=0))
    heralds = heralds_of(problem, shots)
    found, seconds = timed(lambda: decoder.decisions(shots.syndromes, **heralds))
    matching = tnd.baselines.get("mwpm", problem.twirled())
    matched, peer = timed(
        lambda: matching.decode_batch(shots.syndromes, **problem.twirled_side(shots.syndromes, **heralds))
    )
    mistakes = [int((each != shots.observables).sum()) for each in (found.predictions, matched)]
    sampled = [f"{1e3 * sampling / count:.2g}", f"{shots.truncation:.0e}" if shots.truncation else 0]
    decided = [f"{1e3 * seconds / count:.3g}", int(found.flagged.sum()), mistakes[0]]
    return [name, distance, rounds, count, *sampled, *decided, f"{1e3 * peer / count:.2g}", mistakes[1]]


def rows(
    names: list[str], distances: list[int], rounds: list[int], shots: int | None
) -> Iterator[list[object]]:
    for distance in distances:
        for name in names:
            for own in rounds or [distance]:
                yield row(name, distance, own, shots or max(SHOTS[distance] * distance // own, 10))


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--noise", nargs="+", choices=NAMES, default=list(NAMES))
    flags.add_argument("--distances", nargs="+", type=int, choices=SHOTS, default=list(SHOTS))
    flags.add_argument("--rounds", nargs="+", type=int, default=[], help="by default the distance")
    flags.add_argument("--shots", type=int, help="by default fewer for larger circuits")
    args = flags.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # of the flags, which the table counts
    names, distances = (["damping", "loss"], [3]) if args.quick else (args.noise, args.distances)
    shots = 4 if args.quick else args.shots
    table([*HEADER, "Matching, ms", "Its mistakes"], rows(names, distances, args.rounds, shots))


if __name__ == "__main__":
    main()
