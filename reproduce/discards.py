"""Discard curves of ML and of matching on a surface circuit and on Sycamore, and ML's on cultivation.

TND_DATA names the folder of public data. Without it, only the surface circuit is run. A case whose result is
in the folder is not run again.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks._circuits import memory, public
from tn_decoders import studies

from ._common import options


def cases(quick: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each one's name, and its arguments of `postselect`."""
    circuit = memory(3 if quick else 5, 0.004, rounds=2)
    yield "surface", {"problem": circuit, "shots": 1000 if quick else 1_000_000, "seed": 0}

    sycamore = Path(os.environ.get("TND_DATA", ""), "sycamore", "surface_code_bX_d5_r03_center_5_5")
    if quick or not sycamore.is_dir():
        return
    recorded = studies.Experiment.from_folder(sycamore)
    without_predictions = studies.Experiment(recorded.models, recorded.syndromes, recorded.observables)
    yield "sycamore", {"problem": without_predictions, "shots": 10_000}

    # Only narrow gaps decide what is discarded, and wide ones are slow to find here.
    cultivation = {"problem": public("cultivation"), "decoders": "tn", "wide_gaps": False}
    yield "cultivation", {**cultivation, "shots": 30_000, "seed": 0}


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    ml = "tn" if how.workers is None else f"tn:threads={how.workers}"
    for name, arguments in cases(how.quick):
        path = how.folder / f"discards_{name}.json"
        if path.exists() and not how.quick:
            continue
        result = studies.postselect(**arguments, ml=ml, progress=True)
        print(f"\n{name}\n{result}\n\n{result.calibration()}", flush=True)
        result.save(path)
        studies.plot_postselection(result, path.with_suffix(".png"))


if __name__ == "__main__":
    main()
