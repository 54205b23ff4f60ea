"""A network as the search for rivals reads it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....._native.jit import inlined, kernel
from ..._network import ParityNetwork

FAR = np.float32(1e30)  # the cost of what cannot happen
UNEXPLAINED = 1000.0  # the cost of a check that is left so, which any explanation beats
_LEAST_COST = 0.05  # of an outcome, so that no loop is free


class Incidence(NamedTuple):
    """A network's outcomes and checks, each listed by the other.

    After the true outcomes comes one for each check, for leaving it unexplained. No check lists it.
    """

    first_checks: np.ndarray  # (outcomes + 1,)
    checks: np.ndarray
    first_outcomes: np.ndarray  # (checks + 1,)
    outcomes: np.ndarray
    keys: np.ndarray  # (outcomes,) the hash of the checks that each flips, which is linear in XOR
    class_keys: np.ndarray  # and that of its outputs
    nothing: np.ndarray  # (outcomes,) the first outcome of each one's fault
    most_checks: int  # that an outcome flips
    usual_checks: float

    @classmethod
    def of(cls, network: ParityNetwork) -> "Incidence":
        table, count = network.table, network.num_checks
        flips = sparse.csr_array(table.flips[:, :count])
        by_check = flips.tocsc()
        flips = sparse.vstack([flips, sparse.eye_array(count, dtype=flips.dtype)], format="csr")
        bit_keys = np.random.default_rng(1).integers(1 << 63, size=network.num_bits, dtype=np.int64)

        def hashed(matrix: Any, keys: np.ndarray) -> np.ndarray:
            running = np.append(0, np.bitwise_xor.accumulate(keys[matrix.indices]))
            return np.asarray(running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]])

        return cls(
            first_checks=flips.indptr.astype(np.int32),
            checks=flips.indices.astype(np.int32),
            first_outcomes=by_check.indptr.astype(np.int32),
            outcomes=by_check.indices.astype(np.int32),
            keys=hashed(flips, bit_keys[:count]),
            class_keys=np.pad(hashed(sparse.csr_array(table.flips[:, count:]), bit_keys[count:]), (0, count)),
            nothing=table.starts[table.owners].astype(np.int32),
            most_checks=int(np.diff(flips.indptr).max(initial=1)),
            usual_checks=by_check.nnz / max(len(table.probabilities) - len(table), 1),
        )


@kernel
def outcome_costs(incidence: Incidence, probabilities: Any) -> Any:
    """Minus the log odds of each outcome."""
    costs = np.full(len(incidence.keys), UNEXPLAINED, dtype=np.float32)
    for outcome, p in enumerate(probabilities):
        odds = p / max(probabilities[incidence.nothing[outcome]], 1e-300)
        costs[outcome] = max(-math.log(odds), _LEAST_COST) if p > 0 else FAR
    return costs


@inlined
def checks_of(incidence: Incidence, outcome: int) -> Any:
    return incidence.checks[incidence.first_checks[outcome] : incidence.first_checks[outcome + 1]]
