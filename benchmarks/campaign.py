"""How campaigns scale: two workers against one, and peak memory as the shots grow tenfold.

Each figure is from a whole `tnd run` in a process of its own, start-up included.
"""

import os
import subprocess
import sys
import tempfile
import time

from tn_decoders import studies

from ._common import parser, table


def campaign(flags: str, shots: int, workers: int) -> tuple[float, float, int]:
    """Wall seconds, the peak megabytes of the largest process, and the errors counted."""
    with tempfile.TemporaryDirectory() as folder:
        out = os.path.join(folder, "stats.csv")
        words = f"run {flags} --seed 0 --shots {shots} --workers {workers}".split()
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "tn_decoders", *words, "--out", out],
            stdout=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit("the campaign failed")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return seconds, megabytes, sum(row.errors for row in studies.read_stats(out))


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--only", choices=("workers", "memory"))
    args = flags.parse_args()
    if args.only != "memory":
        problems = "--distances 13 17 --noise depolarizing --p 0.18 0.19 --decoders tn-chi16"
        shots = 64 if args.quick else 3000
        campaign(problems, 1, 1)  # compiles
        runs = {workers: campaign(problems, shots, workers) for workers in (1, 2)}
        table(
            ["Workers", "Shots", "Errors", "Seconds", "Throughput"],
            (
                [workers, 4 * shots, errors, f"{seconds:.1f}", f"{runs[1][0] / seconds:.2f}"]
                for workers, (seconds, _, errors) in runs.items()
            ),
        )
    if args.only != "workers":
        problems = "--distances 7 --noise depolarizing --p 0.15 --decoders tn-chi4 mwpm"
        sizes = (500, 5000) if args.quick else (50_000, 500_000)
        table(["Shots", "Peak MB"], ([shots, f"{campaign(problems, shots, 1)[1]:.0f}"] for shots in sizes))


if __name__ == "__main__":
    main()
