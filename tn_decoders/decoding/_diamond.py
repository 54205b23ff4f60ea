"""The diamond norm of many one-qubit maps at once.

For a Hermitian Choi matrix J it is the maximum over input states ρ of f(ρ) = ‖(√ρ ⊗ 1) J (√ρ ⊗ 1)‖₁. That is
concave on the Bloch ball, so the ellipsoid method finds it, and bounds what is left to gain at every step.
"""

import numpy as np

from .._util.shaped import Complexes, Floats
from ..noise._channel import PAULIS

_TOLERANCE = 1e-7  # relative
_RADIUS = 1 - 1e-8  # keeps ρ invertible
_MAX_STEPS = 1000


def diamond_norm(choi: Complexes) -> Floats:
    """The norm of each of (shots, 4, 4) Hermitian Choi matrices, input first."""
    best = np.zeros(len(choi))
    active = np.arange(len(choi))
    # The maximum lies within centre + axes @ (the unit ball).
    centre = np.zeros((len(choi), 3))
    axes = np.tile(np.eye(3), (len(choi), 1, 1))
    for _ in range(_MAX_STEPS):
        radius = np.linalg.norm(centre, axis=1)
        inside = radius <= _RADIUS
        slope = -centre
        shortfall = radius * (radius - _RADIUS)
        value, slope[inside] = _value_and_slope(choi[active[inside]], centre[inside])
        best[active[inside]] = np.maximum(best[active[inside]], value)
        shortfall[inside] = best[active[inside]] - value

        direction = np.einsum("sij,si->sj", axes, slope)
        reach = np.linalg.norm(direction, axis=1)
        going = reach - shortfall > inside * _TOLERANCE * best[active]
        active, centre, axes, direction, reach, shortfall = (
            part[going] for part in (active, centre, axes, direction, reach, shortfall)
        )
        if not len(active):
            return best

        # The smallest ellipsoid around the part of this one that can hold a better point.
        direction = direction / reach[:, None]
        cut = (shortfall / reach)[:, None]
        step = np.einsum("sij,sj->si", axes, direction)
        centre = centre + (1 + 3 * cut) / 4 * step
        along = 3 * (1 - cut) / 4
        across = 3 * np.sqrt((1 - cut**2) / 8)
        axes = across[:, :, None] * axes + ((along - across) * step)[:, :, None] * direction[:, None, :]
    best[active] = np.nan
    return best


def _value_and_slope(choi: Complexes, bloch: Floats) -> tuple[Floats, Floats]:
    """f and its gradient. With M the matrix under the norm, f(σ) ≤ tr[σ ρ^(-1/2) tr_out|M| ρ^(-1/2)]."""
    determinant = np.sqrt(1 - (bloch**2).sum(axis=1))[:, None, None] / 2  # of √ρ
    trace = np.sqrt(1 + 2 * determinant)
    root = ((0.5 + determinant) * PAULIS[0] + np.einsum("sp,pij->sij", bloch, PAULIS[1:]) / 2) / trace
    inverse = (trace * PAULIS[0] - root) / determinant
    both = np.einsum("sij,ab->siajb", root, PAULIS[0]).reshape(-1, 4, 4)
    values, vectors = np.linalg.eigh(both @ choi @ both)
    magnitude = (vectors * abs(values)[:, None, :]) @ vectors.conj().mT
    bound = inverse @ np.einsum("siaja->sij", magnitude.reshape(-1, 2, 2, 2, 2)) @ inverse
    return abs(values).sum(axis=1), np.einsum("sij,pji->sp", bound, PAULIS[1:]).real / 2
