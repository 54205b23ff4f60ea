"""What the reproductions share: their flags, and campaigns that are kept small on disk."""

import argparse
import dataclasses
import sys
from pathlib import Path

import sinter

from tn_decoders import studies

KEPT = Path(__file__).parent.parent / "docs" / "results"


@dataclasses.dataclass(frozen=True)
class Options:
    quick: bool
    folder: Path
    workers: int | None


def options(description: str | None, argv: list[str] | None) -> Options:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="seconds on small codes, into out/quick")
    parser.add_argument("--out", type=Path, help="the folder for the results (default docs/results)")
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    args = parser.parse_args(argv)
    folder = args.out or (Path("out", "quick") if args.quick else KEPT)
    folder.mkdir(parents=True, exist_ok=True)
    return Options(args.quick, folder, args.workers or (1 if args.quick else None))


def collect(name: str, campaigns: list[studies.Campaign], how: Options) -> studies.Statistics:
    """Runs whatever `name`.csv still lacks, and leaves that file with one row for each task."""
    path = how.folder / f"{name}.csv"
    rows: list[studies.Stats] = []
    for number, campaign in enumerate(campaigns, start=1):
        print(f"{name}: campaign {number} of {len(campaigns)}", file=sys.stderr, flush=True)
        rows += studies.run(campaign, path, workers=how.workers)
    lines = [sinter.CSV_HEADER, *map(str, sinter.read_stats_from_csv_files(path))]
    draft = path.with_suffix(".part")
    draft.write_text("\n".join(lines) + "\n")
    draft.replace(path)
    return studies.Statistics(tuple(rows))


def fit(stats: studies.Statistics, estimate: str, published: str) -> studies.Threshold | None:
    """Prints the threshold by `estimate` and by counting, and returns the first."""
    fits: dict[str, studies.Threshold] = {}
    print(f"\nPublished: {published}")
    for kind in dict.fromkeys((estimate, "counts")):
        try:
            fits[kind] = studies.threshold(stats, estimate=kind)
        except ValueError as reason:
            print(f"No fit by {kind}: {reason}")
        else:
            print(fits[kind])
    return fits.get(estimate)
