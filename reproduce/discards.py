"""Discard curves of ML and of matching: on a surface circuit, on Sycamore, and ML's on cultivation.

TND_DATA names the folder of public data. Without it, only the surface circuit is run.
"""

import os
from pathlib import Path

import numpy as np
import stim
from matplotlib.figure import Figure

from benchmarks._circuits import memory
from tn_decoders import studies

from ._common import options


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    ml = "tn" if how.workers is None else f"tn:threads={how.workers}"
    cases: dict[str, dict] = {
        "Surface circuit, d = 5, p = 0.004": {
            "problem": memory(3 if how.quick else 5, 0.004),
            "shots": 1000 if how.quick else 1_000_000,
            "seed": 0,
        }
    }
    data = Path(os.environ.get("TND_DATA", ""))
    if not how.quick and (data / "sycamore").is_dir():
        recorded = studies.Experiment.from_folder(next((data / "sycamore").glob("*_d5_r03_*")))
        cases["Sycamore, d = 5, three rounds"] = {
            "problem": studies.Experiment(recorded.models, recorded.syndromes, recorded.observables),
            "shots": 50_000,
        }
        cases["Cultivation, d = 5, p = 0.001"] = {
            "problem": stim.Circuit.from_file(data / "circuits" / "cultivation_d5_p0.001.stim"),
            "decoders": "tn",
            "shots": 10_000,
            "seed": 0,
            "discards": np.arange(9) / 20,
        }

    figure = Figure(figsize=(4.3 * len(cases), 7), layout="constrained")
    axes = figure.subplots(2, len(cases), squeeze=False)
    for column, (title, case) in enumerate(cases.items()):
        result = studies.postselect(**case, ml=ml, progress=True)
        print(f"\n{title}\n{result}\n\n{result.calibration()}", flush=True)
        result.save(how.folder / f"discards_{title.split()[0].strip(',').lower()}.json")
        studies.plot_postselection(
            result, ax=axes[:, column], xscale="linear" if "discards" in case else None
        )
        axes[0, column].set_title(f"{title}; {result.shots:,} shots", fontsize=9)
    figure.savefig(how.folder / "discards.png", dpi=110)


if __name__ == "__main__":
    main()
