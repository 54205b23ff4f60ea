"""Time against the number of qubits beside matching, peak memory of a long run, and start-up time."""

import subprocess
import sys

import tn_decoders as tnd

from ._common import in_fresh_process, parser, table, timed


def depolarized(distance):
    return tnd.NoisyCode(tnd.codes.rotated(distance), tnd.noise.depolarizing(0.18))


def size_row(distance, shots):
    problem = depolarized(distance)
    drawn, cells = problem.sample(shots, seed=0), []
    for decoder in (
        tnd.TNDecoder(problem, chi=16, threads=1, direction="columns"),
        tnd.baselines.get("mwpm", problem),
    ):
        decoder.decode(drawn.syndromes[0])
        runs = [timed(lambda d=decoder: d.decode_batch(drawn.syndromes)) for _ in range(3)]
        predictions, seconds = min(runs, key=lambda run: run[1])
        cells += [
            f"{seconds / shots / distance**2 * 1e6:.3g} µs",
            (predictions != drawn.observables).any(axis=1).sum(),
        ]
    return distance, shots, *cells


def long_run(distance, shots):
    problem = depolarized(distance)
    drawn = problem.sample(shots, seed=0)
    return (
        (tnd.TNDecoder(problem, chi=8).decisions(drawn.syndromes).predictions != drawn.observables)
        .any(axis=1)
        .mean()
    )


def startup_row(name, *arguments):
    def start():
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    return name, f"{min(timed(start)[1] for _ in range(3)):.2f} s"


def main():
    flags = parser(__doc__)
    flags.add_argument("--part", choices=["time", "memory"], help="only this part")
    args = flags.parse_args()
    if args.part != "memory":
        header = "d", "Shots", "χ = 16, each qubit", "Failures", "MWPM, each qubit", "Failures"
        table(
            header,
            (size_row(d, 10 if args.quick else 40) for d in ([11, 15] if args.quick else [21, 35, 51, 75])),
        )
        commands = (
            ("import tn_decoders", "-c", "import tn_decoders"),
            ("tnd --help", "-m", "tn_decoders", "--help"),
        )
        table(("Start-up", "Time"), (startup_row(*command) for command in commands))
    if args.part != "time":
        distance, shots = (9, 1000) if args.quick else (21, 100_000)
        rate, peak = in_fresh_process(long_run, distance, shots)
        print(
            f"{shots:,} shots at d = {distance}, χ = 8: failure rate {rate:.4f}, peak memory {peak:.0f} MiB"
        )


if __name__ == "__main__":
    main()
