"""Files of raw measurements and sweep bits."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim

from ..._util.arrays import read_array
from ..._util.inputs import as_bits, choose
from ..._util.shaped import Bits
from ..._util.shots import FORMATS, format_by_ending, read_shots
from ._qiskit import read_qiskit

RECORD_FORMATS = (*FORMATS, "npy", "qiskit")

File = str | os.PathLike[str]


def record_format(path: File, format: str | None) -> str:
    """The format that was given, or else that of the file's ending, or else 01."""
    by_ending = {".npy": "npy", ".json": "qiskit"}.get(Path(path).suffix.lower())
    return choose("format", format or by_ending or format_by_ending(path, "01"), RECORD_FORMATS)


def measurement_batches(
    path: File, format: str | None, circuit: stim.Circuit, batch: int = 4096, in_order: bool = False
) -> Iterator[Bits]:
    """(shots, measurements) booleans. `in_order` refuses counts, whose shots match no other file's."""
    if record_format(path, format) != "qiskit":
        yield from bit_batches(path, format, circuit.num_measurements, batch)
        return
    bits, is_ordered = read_qiskit(path, circuit)
    if in_order and not is_ordered:
        raise ValueError(
            f"{os.fspath(path)} holds counts, which have lost the order of the shots, and here that matters. "
            "Save the bit strings, from get_bitstrings() or get_memory()."
        )
    yield from (bits[first : first + batch] for first in range(0, len(bits), batch))


def bit_batches(path: File, format: str | None, width: int, batch: int = 4096) -> Iterator[Bits]:
    """(shots, width) booleans, from a file of stim's or of numpy's."""
    format = record_format(path, format)
    if format == "qiskit":
        raise ValueError(f"{os.fspath(path)}: only measurements can be in Qiskit's format")
    if format != "npy":
        yield from read_shots(path, format, width, batch=batch, letter="M")
        return
    bits = as_bits(read_array(path), width, os.fspath(path))
    yield from (bits[first : first + batch] for first in range(0, len(bits), batch))


def joined(batches: Iterator[Bits], width: int) -> Bits:
    return np.concatenate([np.zeros((0, width), dtype=bool), *batches])


def read_records(
    circuit: stim.Circuit,
    measurements: File,
    sweep: File | None,
    measurements_format: str | None = None,
    sweep_format: str | None = None,
    in_order: bool = False,
) -> tuple[Bits, Bits | None]:
    """All the measurements, and the sweep bits if there is a file of them."""
    sweep_bits = read_sweep_bits(circuit, sweep, sweep_format)
    in_order |= sweep_bits is not None and len(sweep_bits) > 1
    batches = measurement_batches(measurements, measurements_format, circuit, in_order=in_order)
    return joined(batches, circuit.num_measurements), sweep_bits


def read_sweep_bits(circuit: stim.Circuit, path: File | None, format: str | None) -> Bits | None:
    if path is None:
        return None
    if not circuit.num_sweep_bits:
        raise ValueError(f"{os.fspath(path)} is given as sweep bits, but the circuit has none")
    return joined(bit_batches(path, format, circuit.num_sweep_bits), circuit.num_sweep_bits)
