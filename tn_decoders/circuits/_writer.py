"""Circuit text with named measurements. Parsing text is far quicker than `stim.Circuit.append`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import stim

from .._util.inputs import whole
from .._util.shaped import SparseMatrix
from ..codes import Code
from ..codes._code import X, Z

MAX_ROUNDS = 1_000_000

Operator = list[tuple[int, int]]
"""(qubit, Pauli number) pairs."""


def operators(matrix: SparseMatrix) -> list[Operator]:
    """The rows of a sparse matrix of Pauli numbers."""
    pairs = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [pairs[start:stop] for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)]


def count_rounds(code: Code, rounds: int | None) -> int:
    """`rounds`, checked; by default the longer side of the code."""
    if not isinstance(code, Code):
        raise TypeError(f"code must be a Code from tn_decoders.codes, got {type(code).__name__}")
    if rounds is None:
        if code.shape is None:
            raise ValueError(f"{code!r} has no size to take the number of rounds from: give rounds")
        return max(code.shape)
    if whole("rounds", rounds, 1) > MAX_ROUNDS:
        raise ValueError(f"rounds must be at most {MAX_ROUNDS:,}, got {rounds:,}")
    return int(rounds)


class Writer:
    """Collects instructions. A measurement is named by its position in the record."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._lines: list[str] = []
        self._measured = 0
        for qubit, place in enumerate(code.coords.tolist()):
            self.add("QUBIT_COORDS", [qubit], *place[::-1])

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self._lines))

    def line(self, text: str) -> None:
        self._lines.append(text)

    def add(self, gate: str, targets: Sequence[object], *arguments: float) -> None:
        if targets:
            listed = f"({', '.join(repr(float(value)) for value in arguments)})" if arguments else ""
            self.line(f"{gate}{listed} {' '.join(map(str, targets))}")

    def noise(self, channel: str, targets: Sequence[int], *rates: float) -> None:
        if any(rates):
            self.add(channel, targets, *rates)

    def measure(self, gate: str, targets: Sequence[object], flip: float = 0.0) -> list[int]:
        self.add(gate, targets, *([flip] if flip else []))
        self._measured += len(targets)
        return list(range(self._measured - len(targets), self._measured))

    def measure_products(self, products: Iterable[Operator], flip: float = 0.0) -> list[int]:
        words = ["*".join(f"{'IXYZ'[pauli]}{qubit}" for qubit, pauli in product) for product in products]
        return self.measure("MPP", words, flip)

    def detector(self, check: int, records: Iterable[int], time: int = 0) -> None:
        row, column = self._code.check_coords[check].tolist()
        self.line(f"DETECTOR({column!r}, {row!r}, {time}) {self._lookbacks(records)}")

    def observable(self, index: int, records: Iterable[int]) -> None:
        self.line(f"OBSERVABLE_INCLUDE({index}) {self._lookbacks(records)}")

    def measure_logicals(self, logicals: Sequence[Operator]) -> None:
        """Perfectly measure each logical into its observable; do so at the start and at the end."""
        for index, record in enumerate(self.measure_products(logicals)):
            self.observable(index, [record])

    def _lookbacks(self, records: Iterable[int]) -> str:
        return " ".join(f"rec[{record - self._measured}]" for record in records)


def with_references(code: Code, first: int) -> list[Operator]:
    """The logicals, each times X or Z on a noiseless qubit (numbered from `first`) so that all commute."""
    return [
        [*logical, (first + index // 2, Z if index % 2 else X)]
        for index, logical in enumerate(operators(code.observables))
    ]
