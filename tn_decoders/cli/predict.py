"""Decode a file of syndromes or of raw measurements, and write the predicted observable flips.

It takes the flags of `pymatching predict`, with the same defaults.

examples:
  tnd predict --dem model.dem --in events.b8 --out predictions.01
  tnd predict --circuit noisy.stim --measurements raw.b8 --sweep sweep.b8
  tnd predict --code rotated --distance 5 --noise depolarizing --p 0.1 --in syndromes.01 --in_format 01
"""

import argparse
from contextlib import ExitStack

from ._shared._stream import FORMAT_HELP, FileDecoder, add_stream_arguments, check_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files = add_stream_arguments(parser, in_format="b8")
    files.add_argument("--out_format", default="01", metavar="FORMAT", help=FORMAT_HELP)
    files.add_argument("--corrections_out", metavar="FILE", help="for a code: also write the Paulis to apply")


def run(args: argparse.Namespace) -> None:
    from .._util.shots import output, shot_writer
    from ..problems import as_problem

    check_files(args, [], [args.corrections_out])
    stream = FileDecoder(args)
    code = as_problem(stream.problem).qubits
    if args.corrections_out and code is None:
        raise ValueError("--corrections_out needs a code and noise; a circuit or model has only observables")
    with ExitStack() as stack:
        corrections = stack.enter_context(output(args.corrections_out)) if args.corrections_out else None
        batches = stack.enter_context(stream.decoding())
        write = stack.enter_context(shot_writer(args.out, args.out_format))
        for syndromes, _, predictions in batches:
            write(predictions)
            if corrections and code:
                for paulis in code.recovery(syndromes, predictions):
                    corrections.write(bytes(b"_XYZ"[pauli] for pauli in paulis) + b"\n")
