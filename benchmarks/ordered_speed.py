"""The time-ordered engine on one thread: sampling and decisions, beside decoders of the twirl."""

import warnings

import tn_decoders as tnd

from ._common import parser, table, timed
from ._ordered import NAMES, heralds_of, model

SHOTS = {3: 2000, 5: 1000, 7: 40}
HEADER = ["Noise", "d", "Rounds", "Shots", "Sampling, ms", "Norm lost", "Decision, ms", "Flagged", "Mistakes"]


def row(name: str, distance: int, rounds: int, count: int, max_states: int | None) -> list[object]:
    problem = model(name, distance, rounds)
    decoder = tnd.TNDecoder(problem, threads=1, max_states=max_states)
    first = problem.sample(1, seed=1)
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


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--noise", nargs="+", choices=NAMES, default=list(NAMES))
    flags.add_argument("--distances", nargs="+", type=int, choices=SHOTS, default=[3, 5])
    flags.add_argument("--rounds", nargs="+", type=int, default=[], help="by default the distance")
    flags.add_argument("--shots", type=int, help="by default fewer for larger circuits")
    flags.add_argument("--max-states", type=int, help="by default the decoder's own")
    args = flags.parse_args()
    if args.quick:
        args.noise, args.distances, args.shots = ["damping", "loss"], [3], 4
    warnings.simplefilter("ignore", RuntimeWarning)  # of the flags, which the table counts
    rows = (
        row(name, distance, rounds, args.shots or SHOTS[distance], args.max_states)
        for distance in args.distances
        for name in args.noise
        for rounds in args.rounds or [distance]
    )
    table([*HEADER, "Matching, ms", "Its mistakes"], rows)


if __name__ == "__main__":
    main()
