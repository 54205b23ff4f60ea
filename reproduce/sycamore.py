"""Our mistakes beside the four stored decoders, on the same shots of Google's Sycamore experiments.

TND_DATA names a folder whose sycamore/ holds the experiments (doi:10.5281/zenodo.6804040).
"""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

from tn_decoders import studies

from ._common import estimate_of, kept, options

# The decoder, and how many of the 50,000 shots, from the first.
EXPERIMENTS = {
    "d3_r03": ("tn-exact", 50_000),
    "d3_r09": ("tn-exact", 50_000),
    "d3_r25": ("tn-exact", 50_000),
    "d5_r03": ("tn", 50_000),
    "d5_r05": ("tn", 50_000),
    "d5_r25": ("tn-chi8", 5_000),
}


def comparison_of(stored: dict[str, Any]) -> studies.Comparison:
    scores = [
        studies.Score(**{key: estimate_of(x) if isinstance(x, dict) else x for key, x in score.items()})
        for score in stored["scores"]
    ]
    return studies.Comparison(
        scores=tuple(scores),
        reference=stored["reference"],
        shots=stored["shots"],
        seed=None,
        sampler_chi=None,
        doubts=tuple(stored["doubts"]),
    )


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    data = Path(os.environ.get("TND_DATA", ""), "sycamore")
    settings = "tn" if how.workers is None else f"tn:threads={how.workers}"
    for name, (decoder, shots) in ({"d3_r03": ("tn-exact", 1000)} if how.quick else EXPERIMENTS).items():
        folders = sorted(data.glob(f"surface_code_bX_{name}_*"))
        if not folders:
            sys.exit(f"No surface_code_bX_{name}_* in {data}. Set TND_DATA to the folder above sycamore/.")
        compare = partial(studies.compare, folders[0], decoder, shots=shots, ml=settings, posterior=False)
        comparison = comparison_of(kept(f"sycamore_{name}", how, compare))
        print(f"\n{folders[0].name}\n{comparison}", flush=True)
        if name == "d5_r05" or how.quick:
            studies.plot_comparison(comparison, how.folder / "sycamore.png")


if __name__ == "__main__":
    main()
