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


def bicycle_checks(height: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of [[72,12,6]] for a height of 6, and of the gross code [[144,12,12]] for 12."""
    return _bivariate(height, 6, [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)])


def bicycle(height: int) -> tnd.codes.Code:
    return tnd.codes.from_css(*bicycle_checks(height))


def bicycle_matrix(height: int, p: float) -> tnd.CheckMatrix:
    """The matrix [A B], with the logicals that its columns flip."""
    checks, code = bicycle_checks(height)[0], bicycle(height)
    flips = code.measure(3 * np.eye(code.num_qubits, dtype=int))[1].T
    return tnd.CheckMatrix(checks, p, flips[flips.any(axis=1)])


def small_bicycle() -> tnd.codes.Code:
    """[[18,4,4]]."""
    return tnd.codes.from_css(*_bivariate(3, 3, [(0, 0), (1, 0), (0, 1)], [(0, 0), (2, 0), (0, 2)]))


def _bivariate(height: int, width: int, *polynomials: list[tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The X and Z checks. Each polynomial lists the powers of x and y in its terms."""
    a, b = (
        sum(np.kron(cyclic(height, [x], height), cyclic(width, [y], width)) for x, y in terms)
        for terms in polynomials
    )
    return np.hstack([a, b]), np.hstack([b.T, a.T])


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
