"""Every rate of a problem that a user could name, as the outcomes of faults on its detectors alone."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.gf2 import row_labels
from ..contraction.parity._network import FaultTable


@dataclass(frozen=True, eq=False)
class Sources:
    """
    Attributes:
        table: The first outcome of each fault is that nothing happens.
        coords: A row for each detector.
        rebuilt: The user's kind of problem, from other probabilities of the outcomes.
        name: What the user calls an outcome.
        parameters: Outcomes with the same number keep their ratio, and -1 is fixed. By default those that
            fire the same detectors do, since syndromes cannot tell them apart.
        repeats: Outcomes with the same number are one fault at different times, if that is known.
    """

    table: FaultTable
    coords: np.ndarray
    rebuilt: Callable[[np.ndarray], Any]
    name: Callable[[int], Hashable]
    parameters: np.ndarray | None = None
    repeats: np.ndarray | None = None

    @property
    def symptoms(self) -> np.ndarray:
        """A number for each set of detectors that an outcome fires, and -1 for none."""
        return np.where(np.diff(self.table.flips.indptr) > 0, row_labels(self.table.flips)[0], -1)


def on_detectors(table: FaultTable, detectors: int) -> FaultTable:
    return table.select(np.arange(len(table)), np.arange(detectors))
