"""Sampling a timeline, with the limit on the ket that a user's `chi` stands for."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ...contraction.ordered._sampler import Drawn, KetSampler

AUTO_STATES = 4096
MAX_BYTES = 2 << 30
MOST_LOST_NORM = 0.05  # in the mean; past this, shots tell little about the model
# Each lost qubit doubles the ket, so a rare shot needs far more states. It is tried again.
_RETRY_STATES = 1 << 17
_RETRIED_NORM = 0.02


def draw(
    sampler: "KetSampler", shots: int, rng: np.random.Generator, chi: int | str | None
) -> tuple["Drawn", int | None, float]:
    """The shots, the limit if it cut anything, and the mean norm that was lost."""
    most = MAX_BYTES // sampler.bytes(1)
    states = AUTO_STATES if isinstance(chi, str) else most if chi is None else chi
    if states > most:
        raise ValueError(f"The sampler takes chi up to {most:,} for this problem, got {states:,}")
    most_lost = 0.0 if chi is None else MOST_LOST_NORM if isinstance(chi, str) else np.inf
    limits = [(states, 0.0 if chi is None else 1e300)]
    if isinstance(chi, str):
        limits = [(states, _RETRIED_NORM), (min(_RETRY_STATES, most), 10 * MOST_LOST_NORM)]
    drawn = sampler.draw(shots, rng, limits)
    lost = float(drawn.lost_norm.mean()) if shots else 0.0
    if lost > most_lost or lost == np.inf:
        remedy = "Pass an integer chi" if chi is None else "Pass a larger chi, or sample problem.twirled()"
        raise ValueError(
            f"The noise is too strong, or the circuit too wide, for a sampler that keeps {limits[-1][0]:,} "
            f"states: a shot loses {'some' if chi is None else 'much'} of its norm. {remedy}."
        )
    return drawn, states if lost else None, lost
