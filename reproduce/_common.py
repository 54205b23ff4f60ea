"""What the reproductions share: their flags, and campaigns that are kept small on disk."""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tn_decoders import studies
from tn_decoders.studies.plots import _figure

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


def kept(name: str, how: Options, compute: Callable[[], Any]) -> dict[str, Any]:
    """A result of a study as a dictionary, from `name`.json if that is there."""
    path = how.folder / f"{name}.json"
    if not path.exists():
        print(f"{name}: computing", file=sys.stderr, flush=True)
        compute().save(path)
    return json.loads(path.read_text())


def two_panels() -> tuple[Figure, Axes, Axes]:
    """A figure that is legible at the width of a page."""
    figure, ((left, right),) = _figure.panels(1, 2, size=(4.5, 3.7))
    return figure, left, right


def estimate_of(stored: dict[str, float | None]) -> studies.Estimate:
    """JSON holds an infinite end of an interval as null."""
    return studies.Estimate(**{key: math.inf if value is None else value for key, value in stored.items()})


def show_scores(ax: Axes, results: dict[int, dict[str, Any]], field: str, label: str, title: str) -> None:
    """Prints and draws one estimate of each decoder, with its paired ratio, against the size of the code."""
    lines: dict[str, list[studies.Estimate]] = {}
    for size, result in results.items():
        for score in result["scores"]:
            found = estimate_of(score[field])
            ratio = estimate_of(score["diamond_ratio" if field == "diamond" else "ratio"])
            print(f"{title}, d = {size}, {score['name']}: {found}, ratio {ratio}")
            lines.setdefault(score["name"], []).append(found)
        for doubt in result["doubts"]:
            print(f"  Doubt: {doubt}")
    ax.set(yscale="log", xticks=list(results))
    entries = []
    for name, colour, marker in zip(lines, _figure.colours_of(ax, lines), _figure.MARKERS, strict=False):
        style = {"color": colour, "marker": marker, "fillstyle": "none", "markersize": 6}
        entries.append((_figure.series(ax, list(results), lines[name], **style), name))
    _figure.dress(ax, "Code distance d", label, title)
    _figure.legend(ax, entries)


def renamed(fit: studies.Threshold, name: str) -> studies.Threshold:
    """The same fit, which a plot of thresholds against bias then calls by this name."""
    return dataclasses.replace(fit, labels={"noise": "biased", "eta": fit.labels["eta"], "decoder": name})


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
