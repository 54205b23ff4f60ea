"""What the compiled sparse sweep takes and gives."""

from typing import NamedTuple

import numpy as np

# Picks some shots, or some shots of one sweep.
Index = int | slice | np.ndarray | tuple[slice, int]


class Window(NamedTuple):
    """The faults of a plan that are swept, from `first` up to `last`."""

    first: int
    last: int
    offset: int  # the place in the whole sweep of the plan's first outcome
    starts: bool  # the whole sweep
    ends: bool
    checks: np.ndarray  # the network's number for each check of the plan


class Lanes(NamedTuple):
    checks: np.ndarray
    probabilities: np.ndarray  # (1 or shots, outcomes)
    powers: np.ndarray  # (1 or shots,) of the odds, in the scores
    caps: np.ndarray  # the most states
    floors: np.ndarray  # the share of the best score below which a state is cut
    wanted: (
        np.ndarray
    )  # (shots or 0, 2, words): the outputs, and their mask, of a class whose error is wanted


class Steering(NamedTuple):
    """The hints of shot i are the entries from starts[i] to starts[i + 1]."""

    starts: np.ndarray
    faults: np.ndarray
    outcomes: np.ndarray
    hinted_gains: np.ndarray
    gains: np.ndarray  # scratch, for each outcome
    until: np.ndarray  # scratch, for each bit: its last hinted fault


class Found(NamedTuple):
    """The best classes of each shot, the best first. Axes for several sweeps may follow that of the shots."""

    log_masses: np.ndarray  # (shots, classes), -inf where there are fewer
    outputs: np.ndarray  # (shots, classes, words) their bits
    peaks: np.ndarray  # the most states that were kept
    cuts: np.ndarray  # the largest share of the best score below which anything was cut

    @classmethod
    def empty(cls, shape: tuple[int, ...], classes: int, outputs: int) -> "Found":
        return cls(
            np.full((*shape, classes), -np.inf),
            np.zeros((*shape, classes, outputs // 32 + 1), dtype=np.uint32),
            np.zeros(shape, dtype=np.int64),
            np.zeros(shape),
        )

    def write(self, where: Index, other: "Found") -> None:
        for own, new in zip(self, other, strict=True):
            own[where] = new

    def take(self, where: Index) -> "Found":
        return Found(*(field[where] for field in self))

    def best_only(self) -> "Found":
        """A copy with each shot's first class."""
        return Found(self.log_masses[:, :1].copy(), self.outputs[:, :1].copy(), self.peaks, self.cuts)
