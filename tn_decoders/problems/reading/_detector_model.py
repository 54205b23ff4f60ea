"""A stim circuit or detector error model as a plain list of independent mechanisms."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy.sparse
import stim

from ..._util.files import read_text
from ..._util.gf2 import row_labels
from ..._util.shaped import Floats, Integers
from ._channels import with_tiny_rates_kept
from ._dem_blocks import read_block

MAX_DETECTORS = 1_000_000
MAX_OBSERVABLES = 10_000
MAX_NESTING = 16
MAX_INSTRUCTIONS = 10_000_000
"""The most instructions that a circuit or model may hold once `repeat` blocks are written out."""

# What a web page or a word processor makes of spaces and minus signs, and the marks of joined files.
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None})
_Parsed = TypeVar("_Parsed", stim.Circuit, stim.DetectorErrorModel)


@dataclass(frozen=True, eq=False)
class DetectorModel:
    """Independent error mechanisms, each flipping some detectors and observables.

    Mechanisms with the same detectors and the same observables are merged, the parts of a
    decomposed error fire together, and repeated targets cancel. Mechanisms that never fire
    or that flip nothing are left out.

    Attributes:
        probabilities: (mechanisms,) the chance that each one fires, in (0, 1].
        detectors: (num_detectors, mechanisms) sparse uint8, a column per mechanism.
        observables: (num_observables, mechanisms) likewise.
        coords: (num_detectors, longest coordinate list), NaN where the model gives none.
    """

    probabilities: Floats
    detectors: scipy.sparse.csc_matrix
    observables: scipy.sparse.csc_matrix
    coords: Floats

    @property
    def num_detectors(self) -> int:
        return int(self.detectors.shape[0])

    @property
    def num_observables(self) -> int:
        return int(self.observables.shape[0])

    @classmethod
    def from_stim(cls, problem: stim.Circuit | stim.DetectorErrorModel) -> DetectorModel:
        """Flatten and merge the errors of a circuit or model."""
        return cls.as_written(as_dem(problem)).merged()

    @classmethod
    def as_written(cls, dem: stim.DetectorErrorModel) -> DetectorModel:
        """A mechanism for every error of the flattened model, in its order, with none merged or left out."""
        block = read_block(dem)
        return cls(
            block.probabilities,
            block.detectors.matrix(dem.num_detectors),
            block.observables.matrix(dem.num_observables),
            block.coordinates(dem.num_detectors),
        )

    @property
    def flips(self) -> scipy.sparse.csr_array:
        """(mechanisms, detectors + observables), by rows."""
        return scipy.sparse.csr_array(
            scipy.sparse.hstack([self.detectors.T, self.observables.T], format="csr")
        )

    def merged(self) -> DetectorModel:
        flips = self.flips
        labels, firsts = row_labels(flips)
        probabilities = either(self.probabilities, labels)
        kept = (probabilities > 0) & (np.diff(flips.indptr)[firsts] > 0)
        columns = firsts[kept]
        return DetectorModel(
            probabilities[kept], self.detectors[:, columns], self.observables[:, columns], self.coords
        )


def as_dem(
    problem: stim.Circuit | stim.DetectorErrorModel, *, decompose: bool = False
) -> stim.DetectorErrorModel:
    """The model of a circuit, or the model itself, refused at once if it is past the limits.

    With `decompose`, a circuit's errors are split into graphlike parts for matching. Exclusive
    error channels become independent mechanisms, which stim does to first order where it
    cannot do so exactly.
    """
    if not isinstance(problem, stim.Circuit | stim.DetectorErrorModel):
        raise TypeError(f"expected a stim.Circuit or a stim.DetectorErrorModel, got {type(problem).__name__}")
    check_limits(problem)
    if isinstance(problem, stim.DetectorErrorModel):
        return problem
    dem = with_tiny_rates_kept(problem).detector_error_model(
        decompose_errors=decompose, approximate_disjoint_errors=True, allow_gauge_detectors=True
    )
    check_limits(dem)
    return dem


def load_circuit(path: str | os.PathLike[str]) -> stim.Circuit:
    """Read a stim circuit, whatever its byte-order mark and line ends."""
    return parse_circuit(read_text(path), os.fspath(path))


def load_dem(path: str | os.PathLike[str]) -> stim.DetectorErrorModel:
    """Read a detector error model, whatever its byte-order mark and line ends."""
    return parse_dem(read_text(path), os.fspath(path))


def parse_circuit(text: str, name: str) -> stim.Circuit:
    return _parse(text, name, stim.Circuit, "stim circuit")


def parse_dem(text: str, name: str) -> stim.DetectorErrorModel:
    return _parse(text, name, stim.DetectorErrorModel, "detector error model")


def _parse(text: str, name: str, parse: Callable[[str], _Parsed], kind: str) -> _Parsed:
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:  # stim would stop reading there
        raise ValueError(f"{name} is not a {kind}: it holds NUL bytes")
    braces = re.findall("[{}]", re.sub(r"\[[^\[\]\n]*\]|#.*", "", text))
    _check_depth(max(itertools.accumulate(1 if brace == "{" else -1 for brace in braces), default=0), name)
    try:
        return parse("\n".join(line.strip() for line in text.translate(_PASTED).split("\n")) + "\n")
    except (ValueError, IndexError) as error:
        raise ValueError(f"{name} is not a valid {kind}: {error}") from None


def check_limits(problem: stim.Circuit | stim.DetectorErrorModel) -> None:
    kind = "circuit" if isinstance(problem, stim.Circuit) else "detector error model"
    for found, limit, what in (
        (_flat_length(problem), MAX_INSTRUCTIONS, "instructions after flattening repeat blocks"),
        (problem.num_detectors, MAX_DETECTORS, "detectors"),
        (problem.num_observables, MAX_OBSERVABLES, "observables"),
    ):
        if found > limit:
            raise ValueError(f"the {kind} has at least {found:,} {what}; at most {limit:,} are accepted")


def _check_depth(depth: int, name: str) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"{name} nests repeat blocks more than {MAX_NESTING} deep, which is the limit")


def exact_text(circuit: stim.Circuit) -> str:
    """stim's own text, and with it a pickle, keeps only six digits of each argument."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            head = str(stim.CircuitInstruction("TICK", tag=item.tag)).replace("TICK", "REPEAT", 1)
            lines += [f"{head} {item.repeat_count} {{", exact_text(item.body_copy()), "}"]
        elif arguments := item.gate_args_copy():
            head, _, rest = str(item).rpartition("(")
            lines.append(f"{head}({', '.join(map(repr, arguments))}){rest.partition(')')[2]}")
        else:
            lines.append(str(item))
    return "\n".join(lines)


def _flat_length(problem: stim.Circuit | stim.DetectorErrorModel) -> int:
    """Instructions with every `repeat` written out, counted without doing so, until past the limit."""
    total = 0
    blocks = [(problem, 1, 0)]
    while blocks:
        block, times, depth = blocks.pop()
        _check_depth(depth, "the circuit or model")
        total += times * max(len(block), 1)
        if total > MAX_INSTRUCTIONS:
            break  # before a slow walk over a block that is too long already
        for index in range(len(block)):
            item = block[index]
            if isinstance(item, stim.CircuitRepeatBlock | stim.DemRepeatBlock):
                blocks.append((item.body_copy(), times * item.repeat_count, depth + 1))
    return total


def either(probabilities: Floats, labels: Integers) -> Floats:
    """For each label, the chance that an odd number of its (..., mechanisms) fire. Pairs merge in rounds."""
    order = np.argsort(labels, kind="stable")
    p = probabilities.take(order, axis=-1)
    labels = labels[order]
    while (labels[1:] == labels[:-1]).any():
        second = np.flatnonzero((np.arange(len(labels)) - np.searchsorted(labels, labels)) % 2)
        one = p[..., second - 1]
        other = p[..., second]
        p[..., second - 1] = one * (1 - other) + other * (1 - one)
        p = np.delete(p, second, axis=-1)
        labels = np.delete(labels, second)
    return p
