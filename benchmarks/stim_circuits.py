"""Every circuit in the public data, with our defaults and with Tesseract's defaults, on one thread."""

from pathlib import Path

import stim
from tesseract_decoder.tesseract import TesseractConfig

import tn_decoders as tnd

from ._common import data_dir, parser, table, timed

# By the start of the file's name. The others get 2,000.
_SHOTS = {"bb72": 48, "surface_Z_d7": 500, "colour_superdense": 500, "cultivation": 300}


def row(path: Path, shots: int) -> list[object]:
    circuit = stim.Circuit.from_file(path)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    decoder, planning = timed(lambda: tnd.TNDecoder(circuit, threads=1))
    decoder.decode_batch(events[:1])
    ours, our_seconds = timed(lambda: decoder.decisions(events))
    tesseract = TesseractConfig(dem=circuit.detector_error_model()).compile_decoder()
    theirs, their_seconds = timed(lambda: tesseract.decode_batch(events))
    return [
        path.stem,
        shots,
        ", ".join(sorted(set(ours.engine))),
        f"{planning:.1f}",
        ours.flagged.sum(),
        *((predictions != flips).any(axis=1).sum() for predictions in (ours.predictions, theirs)),
        *(f"{1e3 * seconds / shots:.3g}" for seconds in (our_seconds, their_seconds)),
    ]


def main() -> None:
    args = parser(__doc__).parse_args()
    paths = sorted((data_dir() / "circuits").glob("*_d3_*.stim" if args.quick else "*.stim"))
    paths = [path for path in paths if not path.name.startswith("bb144")]  # `sparse_speed` has that one
    shots = [next((n for start, n in _SHOTS.items() if path.name.startswith(start)), 2000) for path in paths]
    header = ["Circuit", "Shots", "Engines", "Planning, s", "Flagged", "Mistakes", "Tesseract's"]
    table([*header, "ms a shot", "Tesseract's"], map(row, paths, [32] * len(paths) if args.quick else shots))


if __name__ == "__main__":
    main()
