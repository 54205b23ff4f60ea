"""Sampling a timeline, with the limit on the ket that a user's `chi` stands for."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ...contraction.ordered._sampler import Drawn, KetSampler

AUTO_STATES = 4096
MAX_BYTES = 2 << 30
MOST_LOST_NORM = 0.05  # in the mean; past this, shots tell little about the model
NOTABLE_LOST_NORM = 1e-3


def draw(
    sampler: "KetSampler", shots: int, rng: np.random.Generator, chi: int | str | None
) -> tuple["Drawn", int | None, float]:
    """The shots, the limit if it cut anything, and the mean norm that was lost."""
    most = MAX_BYTES // sampler.bytes(1)
    states = AUTO_STATES if isinstance(chi, str) else most if chi is None else chi
    if states > most:
        raise ValueError(f"The sampler takes chi up to {most:,} for this problem, got {states:,}")
    most_lost = 0.0 if chi is None else MOST_LOST_NORM if isinstance(chi, str) else np.inf
    drawn = sampler.draw(shots, rng, states, give_up_at=0.0 if chi is None else min(10 * most_lost, 1e300))
    lost = float(drawn.lost_norm.mean()) if shots else 0.0
    if lost > most_lost or lost == np.inf:
        remedy = "Pass an integer chi" if chi is None else "Pass a larger chi, or sample problem.twirled()"
        raise ValueError(
            f"The noise is too strong, or the circuit too wide, for a sampler that keeps {states:,} states: "
            f"a shot loses {'some' if chi is None else 'much'} of its norm. {remedy}."
        )
    return drawn, states if lost else None, lost
