"""Qiskit's counts and bit strings, in which classical bit 0 is the last character."""

import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import stim

from ..._util.files import read_text
from ..._util.inputs import brief, whole
from ..._util.shaped import Bits
from ..._util.tables import COMMENT

MAX_BITS = 1 << 29  # shots times measurements

Outcome = str | int


def from_qiskit(
    results: Mapping[Outcome, int] | Iterable[Outcome],
    circuit: stim.Circuit,
    *,
    clbits: Sequence[int] | None = None,
) -> Bits:
    """(shots, measurements) booleans in stim's order, from Qiskit's counts or bit strings.

    Qiskit writes classical bit 0 last, so each string is read from the right. Spaces between registers are
    skipped. Bit strings keep their order of shots. Counts have none, and come out in a fixed shuffle, so
    that any part of them is a fair sample.

    Args:
        results: What `get_counts`, `get_int_counts`, `get_bitstrings` or `get_memory` gives. Hexadecimal
            outcomes such as "0x1f" are read too.
        circuit: The stim circuit with the same measurements.
        clbits: The classical bit that holds each of its measurements. By default bit k holds measurement k.

    Examples:
        >>> import stim, tn_decoders as tnd
        >>> tnd.hardware.from_qiskit(["001", "1 10"], stim.Circuit("M 0 1 2")).astype(int).tolist()
        [[1, 0, 0], [0, 1, 1]]
    """
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(f"circuit must be a stim.Circuit, got {type(circuit).__name__}")
    if isinstance(results, str | bytes) or not isinstance(results, Iterable):
        raise TypeError(
            "results must be counts or a list of bit strings, as get_counts() and get_bitstrings() give; "
            f"got {type(results).__name__}"
        )
    outcomes = list(results)
    counts = [_count(*each) for each in results.items()] if isinstance(results, Mapping) else None
    shots = len(outcomes) if counts is None else sum(counts)
    if shots * max(circuit.num_measurements, 8) > MAX_BITS:
        raise ValueError(
            f"{shots:,} shots of {circuit.num_measurements:,} measurements are more than the {MAX_BITS:,} "
            "bits that are read at once"
        )
    bits = _bits(outcomes, circuit.num_measurements, clbits)
    if counts is None:
        return bits
    return bits[np.random.default_rng(0).permutation(np.repeat(np.arange(len(bits)), counts))]


def _count(outcome: Outcome, count: object) -> int:
    if isinstance(count, bool) or not isinstance(count, numbers.Real) or count < 0 or count % 1 != 0:
        raise ValueError(
            f"The count of {str(outcome)[:40]!r} is {brief(count)}, which is not a number of shots. "
            "Probabilities and quasi-distributions cannot be decoded."
        )
    return int(float(count))


def _bits(outcomes: list[Outcome], measurements: int, clbits: Sequence[int] | None) -> Bits:
    places = range(measurements) if clbits is None else [whole("a classical bit", bit) for bit in clbits]
    if len(places) != measurements or len(set(places)) != measurements:
        raise ValueError(f"clbits must name {measurements} different bits, one for each measurement")
    needed = max(places, default=-1) + 1
    lengths = set()
    rows = []
    for outcome in outcomes:
        digits, is_padded = _digits(outcome)
        if is_padded:
            lengths.add(len(digits))
        if (is_padded and len(digits) < needed) or (clbits is None and len(digits) > needed):
            hint = "clbits= picks among more" if len(digits) > needed else "were leading zeros lost?"
            raise ValueError(
                f"The outcome {str(outcome)[:40]!r} has {len(digits)} bits, but the circuit's measurements "
                f"take {needed}; {hint}"
            )
        backwards = digits[::-1]
        if clbits is None:
            rows.append(backwards.ljust(needed, "0"))
        else:
            rows.append("".join(backwards[place : place + 1] or "0" for place in places))
    if len(lengths) > 1:
        raise ValueError(f"The bit strings differ in length, from {min(lengths)} to {max(lengths)}")
    return np.frombuffer("".join(rows).encode(), dtype=np.uint8).reshape(len(rows), measurements) == ord("1")


def _digits(outcome: object) -> tuple[str, bool]:
    """An outcome in binary, and whether it was written with its leading zeros."""
    if isinstance(outcome, numbers.Integral) and not isinstance(outcome, bool) and int(outcome) >= 0:
        return f"{int(outcome):b}".lstrip("0"), False
    text = "".join(outcome.split()).lower() if isinstance(outcome, str) else ""
    if re.fullmatch("[01]+", text):
        return text, True
    if re.fullmatch("0x[0-9a-f]+|0b[01]+", text):
        return f"{int(text, 0):b}".lstrip("0"), False
    raise ValueError(f"{str(outcome)[:40]!r} is not an outcome such as '0110', '01 10' or '0x6'")


def read_qiskit(path: str | os.PathLike[str], circuit: stim.Circuit) -> tuple[Bits, bool]:
    """The records in a file, and whether it gave the order of the shots.

    It holds counts or a list, as JSON or as Python prints them, or a bit string on each line.
    """
    text = read_text(path).strip()
    try:
        if text.startswith(("{", "[")):
            results = json.loads(text.replace("'", '"'), object_pairs_hook=_without_repeats)
        else:
            lines = (line.strip(" \t\"',;") for line in text.splitlines())
            results = [line for line in lines if line and not COMMENT.match(line)]
        if isinstance(results, list) and not all(isinstance(each, str) for each in results):
            raise ValueError(
                "a list must hold bit strings in quotes, since a number may be binary or decimal"
            )
        return from_qiskit(results, circuit), isinstance(results, list)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{os.fspath(path)} does not hold Qiskit's counts or bit strings: {error}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(counts := dict(pairs)) < len(pairs):
        raise ValueError("an outcome is listed twice")
    return counts
