"""Automatic decoding of circuits far below threshold, on one thread, beside other projects' decoders."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pymatching
import stim
from tesseract_decoder.tesseract import TesseractConfig

import tn_decoders as tnd
from tn_decoders.problems import as_problem
from tn_decoders.studies.trials._decoders import DecoderSpec

from ._circuits import memory, public, sampled
from ._common import in_fresh_process, parser, table, timed
from ._families import lifted_product
from ._sycamore import Experiment

PARTS = "tesseract", "qldpc", "gross", "distance", "rounds", "setup"


def decided(problem, events) -> tuple[tnd.Decisions, float]:
    """The decisions and the milliseconds for each shot, with the plans made and the kernels compiled.

    A short call is timed five times, for the median, since a peer's long one averages over any drift.
    """
    decoder = tnd.TNDecoder(problem, threads=1)
    decoder.decisions(events[:500] if decoder.cost().seconds < 0.01 else events[:1])
    found, seconds = timed(lambda: decoder.decisions(events))
    if seconds < 2:
        seconds = np.median([seconds, *(timed(lambda: decoder.decisions(events))[1] for _ in range(4))])
    return found, 1e3 * seconds / len(events)


def mistakes(predictions, flips) -> int:
    return int((predictions != flips).any(axis=1).sum())


def against_tesseract(quick: bool) -> Iterator[list[object]]:
    hardware = Experiment("d5_r09", 16 if quick else 1200)
    model, events = hardware.halves()[0]
    cases = {
        "Surface d = 5, p = 0.004": sampled(memory(5, 0.004), 16 if quick else 6000),
        "Surface d = 7, p = 0.003": sampled(memory(7, 0.003), 4 if quick else 2000),
        "Sycamore d5_r09": (model, events, hardware.actual()[::2, None]),
    }
    if not quick:
        cases["[[72,12,6]], p = 0.001"] = sampled(public("bb72_Z"), 160)
    for name, (problem, events, flips) in cases.items():
        dem = problem.detector_error_model() if isinstance(problem, stim.Circuit) else problem
        peer = TesseractConfig(dem=dem).compile_decoder()
        theirs, seconds = timed(lambda peer=peer, events=events: peer.decode_batch(events))
        ours, ms = decided(problem, events)
        peer_ms = 1e3 * seconds / len(events)
        differ = (
            f"{(ours.predictions[:, 0] != hardware.stored()[::2]).mean():.2%}" if problem is model else ""
        )
        counts = mistakes(ours.predictions, flips), mistakes(theirs, flips), ours.flagged.sum()
        yield [name, len(events), f"{ms:.3g}", f"{peer_ms:.3g}", f"{peer_ms / ms:.0f}", *counts, differ]


def beside_propagation(quick: bool) -> Iterator[list[object]]:
    """Beside the decoders that are made for qLDPC codes, with their default settings."""
    cases = {"[[72,12,6]] circuit, p = 0.001": (public("bb72_Z"), 2 if quick else 160)}
    if not quick:
        cases["[[144,12,12]] circuit, p = 0.004"] = public("bb144"), 8
        cases["[[544,80]], bit flips 0.05"] = tnd.NoisyCode(lifted_product(), tnd.noise.bit_flip(0.05)), 400
    for name, (problem, count) in cases.items():
        shots = as_problem(problem).sample(count, seed=1)
        ours, ms = decided(problem, shots.syndromes)
        cells = [f"{ms:.3g} ms, {mistakes(ours.predictions, shots.observables)}", ours.flagged.sum()]
        for peer in "bp-osd", "relay-bp":
            decoder = DecoderSpec.parse(peer).build(problem)
            theirs, seconds = timed(partial(decoder.decode_batch, shots.syndromes))
            cells.append(f"{1e3 * seconds / count:.3g} ms, {mistakes(theirs, shots.observables)}")
        yield [name, count, *cells]


def gross(shots: int) -> list[object]:
    circuit, events, flips = sampled(public("bb144"), shots)
    found, ms = decided(circuit, events)
    wrong = (found.predictions != flips).any(axis=1)
    return [shots, wrong.sum(), (wrong & ~found.flagged).sum(), found.flagged.sum(), f"{ms:.3g}"]


def beside_matching(distance: int, shots: int) -> list[object]:
    circuit, events, flips = sampled(memory(distance, 0.002), shots)
    found, ms = decided(circuit, events)
    matcher = pymatching.Matching.from_detector_error_model(
        circuit.detector_error_model(decompose_errors=True), enable_correlations=True
    )
    theirs, seconds = timed(lambda: matcher.decode_batch(events, enable_correlations=True))
    counts = mistakes(found.predictions, flips), mistakes(theirs, flips), found.flagged.sum()
    return [distance, shots, f"{ms:.3g}", f"{1e3 * seconds / shots:.3g}", *counts]


def warmed_up(rounds: int) -> tuple[tnd.TNDecoder, np.ndarray]:
    circuit, events, _ = sampled(memory(5, 0.002, rounds), 48_000 // rounds)
    decoder = tnd.TNDecoder(circuit, threads=1)
    decoder.decisions(events)
    return decoder, events


def working_mib(rounds: int) -> float:
    return warmed_up(rounds)[0].cost().bytes / 2**20


def rounds_rows(counts: tuple[int, ...]) -> Iterator[list[object]]:
    """The sizes take turns, so that a drift in the machine's speed leaves their ratio alone."""
    calls = [warmed_up(rounds) for rounds in counts]
    ms = 1e3 * np.array(
        [[timed(lambda d=d, e=e: d.decisions(e))[1] / len(e) for d, e in calls] for _ in range(25)]
    )
    ratios = ["", *(f"{ratio:.1f}" for ratio in np.median(ms[:, 1:] / ms[:, :-1], axis=0))]
    for rounds, typical, ratio in zip(counts, np.median(ms, axis=0), ratios, strict=True):
        working, peak = in_fresh_process(working_mib, rounds)
        yield [rounds, f"{typical:.3g}", ratio, f"{working:.3g}", f"{peak:.0f}"]


def setup_row(rounds: int) -> list[object]:
    """From the circuit to the first decision."""
    for count in 20, rounds:  # the first loads the kernels
        circuit, events, _ = sampled(memory(3, 0.002, count), 1)
        ours = timed(lambda c=circuit, e=events: tnd.TNDecoder(c, threads=1).decode_batch(e))[1]
        theirs = timed(
            lambda c=circuit, e=events: pymatching.Matching(
                c.detector_error_model(decompose_errors=True)
            ).decode_batch(e)
        )[1]
    return [rounds, f"{ours:.2g}", f"{theirs:.2g}", f"{ours / theirs:.1f}"]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = flags.parse_args()
    quick = args.quick
    if "tesseract" in args.parts:
        header = [
            "Problem",
            "Shots",
            "ms a shot",
            "Tesseract's",
            "Ratio",
            "Mistakes",
            "Tesseract's",
            "Flagged",
        ]
        table([*header, "Differ from stored TN"], against_tesseract(quick))
    if "qldpc" in args.parts:
        header = ["Problem", "Shots", "Ours: time, mistakes", "Flagged", "BP-OSD", "Relay-BP"]
        table(header, beside_propagation(quick))
    if "gross" in args.parts and not quick:
        row, peak = in_fresh_process(gross, 1600)
        table(
            ["Shots", "Failures", "Of those unflagged", "Flagged", "ms a shot", "Peak MiB"],
            [[*row, f"{peak:.0f}"]],
        )
    if "distance" in args.parts:
        plan = {5: 200} if quick else {5: 200_000, 7: 50_000, 9: 10_000, 11: 3000, 13: 1500}
        header = ["d", "Shots", "ms a shot", "Correlated MWPM's", "Failures", "Correlated MWPM's", "Flagged"]
        table(header, map(beside_matching, plan, plan.values()))
    if "rounds" in args.parts and not quick:
        table(
            ["Rounds", "ms a shot", "Over the last row", "MiB by cost()", "Peak MiB"],
            rounds_rows((10, 100, 1000)),
        )
    if "setup" in args.parts:
        table(["Rounds", "Set-up, s", "PyMatching's", "Ratio"], [setup_row(30 if quick else 1000)])


if __name__ == "__main__":
    main()
