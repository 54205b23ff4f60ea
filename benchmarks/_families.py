"""The families of problems on which the sparse engine's blind spots are hunted."""

import numpy as np
import stim
from scipy import sparse

import tn_decoders as tnd

from ._common import data_dir


def cyclic(size: int, word: list[int], rows: int) -> np.ndarray:
    return np.array([np.roll(np.isin(np.arange(size), word), shift) for shift in range(rows)], dtype=np.uint8)


def golay() -> tnd.codes.Code:
    checks = cyclic(23, [0, 1, 2, 3, 4, 7, 10, 12], 11)
    return tnd.codes.from_css(checks, checks)


def bicycle(height: int) -> tnd.codes.Code:
    """[[72,12,6]] for a height of 6, and the gross code [[144,12,12]] for 12."""

    def monomial(x: int, y: int) -> np.ndarray:
        return np.kron(cyclic(height, [x], height), cyclic(6, [y], 6))

    a = monomial(3, 0) + monomial(0, 1) + monomial(0, 2)
    b = monomial(0, 3) + monomial(1, 0) + monomial(2, 0)
    return tnd.codes.from_css(np.hstack([a, b]), np.hstack([b.T, a.T]))


def lifted_product() -> tnd.codes.Code:
    """[[544,80]], from the public data."""
    return tnd.codes.from_css(
        *(sparse.load_npz(data_dir() / "matrices" / f"lp16_h{kind}.npz") for kind in "xz")
    )


def floquet(p: float) -> stim.Circuit:
    text = (data_dir() / "floquet" / "hyperbolic_n64_p0.002.stim").read_text()
    return stim.Circuit(text.replace("(0.002)", f"({p})"))


def random_checks(p: float, seed: int, checks: int, faults: int, weight: int) -> tnd.CheckMatrix:
    """Each fault flips `weight` checks, and has a rate within a factor of 3 of `p`."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((checks, faults)).argsort(axis=0) < weight
    return tnd.CheckMatrix(matrix, p * 3 ** rng.uniform(-1, 1, faults), rng.random((2, faults)) < 0.3)
