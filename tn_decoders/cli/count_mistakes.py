"""Decode a file of syndromes, and write "MISTAKES / SHOTS" against the true observable flips.

It takes the flags of `pymatching count_mistakes`, with the same defaults. A flagged shot is scored on its
best guess, and their number goes to standard error.

examples:
  tnd count_mistakes --dem model.dem --in events.b8 --in_format b8 --obs_in flips.01
  tnd count_mistakes --circuit noisy.stim --measurements raw.b8 --sweep sweep.b8
"""

import argparse
import sys
import time

from ._shared._records import has_records
from ._shared._stream import FORMAT_HELP, FileDecoder, Unstated, add_stream_arguments, check_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files = add_stream_arguments(parser, in_format="01")
    files.add_argument("--obs_in", metavar="FILE", help="the true observable flips, if they are not appended")
    files.add_argument("--obs_in_format", default=Unstated("01"), metavar="FORMAT", help=FORMAT_HELP)
    parser.add_argument("--time", action="store_true", help="write the decoding time to standard error")


def run(args: argparse.Namespace) -> None:
    from .._util.shots import ShotQueue, output, read_shots

    if not (args.obs_in or args.in_includes_appended_observables or has_records(args)):
        raise ValueError(
            "give the true flips: --obs_in FILE, --in_includes_appended_observables, or raw --measurements"
        )
    check_files(args, [args.obs_in])
    stream = FileDecoder(args, scored=not args.obs_in)
    count = stream.num_observables
    stored = None
    if args.obs_in and count:  # without observables, a binary file of them is empty whatever the shots
        stored = ShotQueue(
            args.obs_in, read_shots(args.obs_in, args.obs_in_format, 0, count), count, "syndromes"
        )
    mistakes = 0
    start = time.perf_counter()
    with stream.decoding() as batches:
        for _, own, predictions in batches:
            actual = stored.take(len(predictions)) if stored else own
            mistakes += int((actual != predictions).any(axis=1).sum())
        if stored:
            stored.check_empty()
    microseconds = 1e6 * (time.perf_counter() - start)
    with output(args.out) as out:
        out.write(f"{mistakes} / {stream.shots}\n".encode())
    if args.time:
        print(f"Total decoding time: {microseconds:.0f}us", file=sys.stderr)
        print(f"Decoding time per shot: {microseconds / max(stream.shots, 1):.6g}us", file=sys.stderr)
