"""A sweep's tape: how much of the result went through each move."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ._memory import SIFTED


@dataclass(frozen=True, eq=False)
class OrderedTape:
    """A state that a step has no link from stays as it is. One that a sifting has no link from was cut.

    Attributes:
        links: (links, 4): the step, the move or STAY or SIFTED, and the state's row before and after.
        link_values: (links, 2): the value that went along the link, and the factor that it took there.
        entries: For each state at the end, the sum that it belongs to, or -1.
        values: Those states' values, to be multiplied by exp(log_scale).
    """

    links: np.ndarray
    link_values: np.ndarray
    entries: np.ndarray
    values: np.ndarray
    log_scale: float

    @property
    def total(self) -> float:
        """The sum of all entries."""
        return float(self.values[self.entries >= 0].sum().real)

    def _stretches(self) -> Iterator[slice]:
        """The links of each step, and apart from them those of each sifting."""
        labels = 2 * self.links[:, 0].astype(np.int64) + (self.links[:, 1] == SIFTED)
        starts = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
        return map(slice, starts[:-1], starts[1:])

    def shares(self) -> np.ndarray:
        """For each link, the share of the sum of all entries that went along it."""
        onward = np.zeros(max(self.links[:, 2:].max(initial=0) + 1, len(self.entries)), dtype=complex)
        onward[: len(self.entries)] = (self.entries >= 0) / self.total
        shares = np.zeros(len(self.links))
        for stretch in reversed(list(self._stretches())):
            _, moves, sources, targets = self.links[stretch].T
            ahead = onward[targets]
            shares[stretch] = (self.link_values[stretch, 0] * ahead).real
            onward[slice(None) if moves[0] == SIFTED else sources] = 0
            np.add.at(onward, sources, self.link_values[stretch, 1] * ahead)
        return shares
