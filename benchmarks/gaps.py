"""The gaps of `decoder.gaps` against exact sums, and its time beside one decision of Tesseract."""

import re
from collections.abc import Iterator

import numpy as np
import stim
from tesseract_decoder.tesseract import TesseractConfig

import tn_decoders as tnd
from tn_decoders.problems import as_problem

from . import _families
from ._circuits import memory, public, sampled
from ._common import parser, table, timed

RATES = 1e-4, 1e-3, 5e-3


def at_rate(circuit: stim.Circuit, p: float) -> stim.Circuit:
    """A public circuit, whose noise is for p = 0.001, with every rate scaled."""
    noise = r"^(\s*(?:DEPOLARIZE\d|[XZ]_ERROR|M[A-Z]*))\(([^)]*)\)"
    text = re.sub(noise, lambda m: f"{m[1]}({float(m[2]) * p / 1e-3})", str(circuit), flags=re.MULTILINE)
    return stim.Circuit(text)


def colour_memory(p: float) -> stim.Circuit:
    noise = {"after_clifford_depolarization": p, "before_measure_flip_probability": p}
    return stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=3, **noise)


def depolarized(code: tnd.codes.Code, p: float) -> tnd.NoisyCode:
    """Ten times the rate, which gives a code about as many faults as a circuit has at `p`."""
    return tnd.NoisyCode(code, tnd.noise.depolarizing(10 * p))


# Each with its shots at one rate.
EXACT_PROBLEMS = {
    "Surface circuit, d = 5, 2 rounds": (lambda p: memory(5, p, 2), 300),
    "Transversal CX, d = 3": (lambda p: at_rate(public("trans_cx"), p), 12),
    "Colour circuit, d = 5, 3 rounds": (colour_memory, 40),
    "Colour code, d = 9": (lambda p: depolarized(tnd.codes.color(9), p), 40),
    "Colour code, d = 11": (lambda p: depolarized(tnd.codes.color(11), p), 16),
    "[[18,4,4]] bicycle code": (lambda p: depolarized(_families.small_bicycle(), p), 100),
}


def accuracy_row(name: str, scale: float, max_states: int | None) -> list[object]:
    """The sparse engine alone, since by default the exact sweep would answer for most of these."""
    build, shots = EXACT_PROBLEMS[name]
    errors, doubted = [], []
    for p in RATES:
        problem = build(p)
        syndromes = as_problem(problem).sample(max(int(scale * shots), 2), seed=3).syndromes
        exact = tnd.TNDecoder(problem, chi=None, threads=1).cosets(syndromes)
        found = tnd.TNDecoder(problem, engine="sparse", max_states=max_states, threads=1).gaps(syndromes)
        errors.append(abs(found.gap - exact.gap))
        doubted.append(found.capped | found.flagged)
    error, is_doubted = np.concatenate(errors), np.concatenate(doubted)
    worst = error[~is_doubted].max(initial=0)
    return [
        name,
        max_states or "Default",
        len(error),
        f"{(error <= 0.5).mean():.1%}",
        f"{is_doubted.mean():.1%}",
        f"{worst:.2f}",
    ]


def speed_rows(quick: bool) -> Iterator[list[object]]:
    cases = {"Surface d = 5, p = 0.004": sampled(memory(5, 0.004), 16 if quick else 1500)}
    if not quick:
        cases["Surface d = 7, p = 0.002"] = sampled(memory(7, 0.002), 600)
        cases["Surface d = 9, p = 0.002"] = sampled(memory(9, 0.002), 64)
        cases["Surface d = 11, p = 0.002"] = sampled(memory(11, 0.002), 16)
        cases["Cultivation, d = 5"] = sampled(public("cultivation"), 16)
        cases["[[18,4,3]] bicycle"] = sampled(public("bb18"), 16)
        cases["[[72,12,6]] bicycle, max_states=2048"] = sampled(public("bb72_Z"), 4)
    for name, (circuit, events, _) in cases.items():
        max_states = 2048 if name.startswith("[[72") else None  # its wide gaps are slow
        decoder = tnd.TNDecoder(circuit, threads=1, max_states=max_states)
        tnd.TNDecoder(memory(3, 0.01, 6), engine="sparse").gaps(np.ones((1, 48), dtype=bool))  # loads kernels
        found, seconds = timed(lambda decoder=decoder, events=events: decoder.gaps(events))
        peer = TesseractConfig(dem=circuit.detector_error_model()).compile_decoder()
        peer_seconds = timed(lambda peer=peer, events=events: peer.decode_batch(events))[1]
        times = (f"{1e3 * each / len(events):.3g}" for each in (seconds, peer_seconds))
        yield [name, len(events), *times, f"{found.capped.mean():.1%}", f"{found.flagged.mean():.1%}"]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=["accuracy", "speed"], default=["accuracy", "speed"])
    args = flags.parse_args()
    if "accuracy" in args.parts:
        names = list(EXACT_PROBLEMS)[: 1 if args.quick else None]
        header = [
            "Problem",
            "Most states",
            "Shots",
            "Within 0.5",
            "Capped or flagged",
            "Worst error of the others",
        ]
        scale = 0.01 if args.quick else 1
        table(header, (accuracy_row(name, scale, most) for name in names for most in (None, 2048)))
    if "speed" in args.parts:
        header = ["Problem", "Shots", "ms a shot", "A decision of Tesseract", "Capped", "Flagged"]
        table(header, speed_rows(args.quick))


if __name__ == "__main__":
    main()
