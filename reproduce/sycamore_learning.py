"""The error per round of Google's Sycamore experiments, with learned models and the four stored decoders.

Each half of the shots is decoded by a model that was learned on the other, with the default settings. The
sweep bits serve only to make detection events and to count mistakes. An experiment whose file is already in
the folder of results is not decoded again.
"""

import os
import sys
from pathlib import Path

import tn_decoders as tnd
from tn_decoders import hardware, studies

from ._common import Options, kept, options

STORED = "stored:tensor_network_contraction"
ROUNDS = {3: (3, 5, 9, 15, 25), 5: (3, 5, 15)}  # by distance
SHOTS = {(5, 5): 20_000, (5, 15): 10_000}  # by distance and rounds; the others take all 50,000


def experiment(distance: int, rounds: int) -> studies.Experiment:
    (folder,) = Path(os.environ["TND_DATA"], "sycamore").glob(f"*_d{distance}_r{rounds:02}_*")
    return studies.Experiment.from_folder(folder)


def counted(distance: int, rounds: int, how: Options) -> Path:
    """The file of one experiment's mistakes. At distance 3 the decoder is exact, and has log losses too."""
    name = f"sycamore_learning_d{distance}_r{rounds:02}"
    kept(
        name,
        how,
        lambda: hardware.error_per_round(
            [experiment(distance, rounds)],
            {"tn": "tn-exact" if distance == 3 else "tn"},
            learn=["events", "records"] if distance == 3 else ["records"],
            shots=600 if how.quick else SHOTS.get((distance, rounds)),
            log_loss=distance == 3,
            threads=how.workers,
        ),
    )
    return how.folder / f"{name}.json"


def plot_fit(how: Options) -> None:
    data = experiment(3, 9)
    start, events = data.models[0], data.syndromes[1::2]
    models = {"as given": start, "learned": tnd.learn(start, events, threads=how.workers).model}
    checks = {label: tnd.learning.check_fit(model, events) for label, model in models.items()}
    tnd.learning.plot_fit(checks, how.folder / "sycamore_fit.png")


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    if "TND_DATA" not in os.environ:
        sys.exit("Set TND_DATA to the folder of public data (it holds sycamore/).")
    lengths = {3: (3,)} if how.quick else ROUNDS
    files = {
        distance: [counted(distance, rounds, how) for rounds in lengths[distance]] for distance in lengths
    }
    for rounds, file in zip(lengths[3], files[3], strict=True):
        ratio = hardware.refit(file)["tn, learned with records"].log_loss_ratio
        print(f"d = 3, {rounds} rounds: log loss with records over without, {ratio}")
    print(f"\n{hardware.refit(files[3], reference=STORED)}")
    everything = [file for own in files.values() for file in own]
    for weights in "equal", "variance":
        result = hardware.refit(everything, reference=STORED, weights=weights)
        print(f"\n{result}")
    hardware.plot_error_per_round(result, how.folder / "sycamore_rounds.png")
    if not (how.quick or (how.folder / "sycamore_fit.png").exists()):
        plot_fit(how)


if __name__ == "__main__":
    main()
