"""Sum-product belief propagation that reweights the matching graph (Higgott et al. 2023).

The schedule is flooding, as in ldpc. Messages are odds, P(1) / P(0), so no step takes a logarithm
or a tanh. Each number is a vector that holds shots side by side, and a shot that ends hands its lane
to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix

from ..._native.jit import kernel, step
from ..._native.vectors import LANES, aligned_zeros, less, load, pointer, splat, store, where, where_less
from ..._util.shaped import Bits, Floats, Integers, SparseMatrix
from ._faults import Faults, parities
from ._matching import finite

ITERATIONS = 30

_CHUNK_ENTRIES = 2**19
_SURE = 1 - 2.0**-52
"""The largest |P(0) - P(1)| in a check's message, which keeps odds finite and positive."""
_MAX_ODDS = 1e200
_MIN_POSTERIOR = 1e-14

WeightedSolver = Callable[[Floats, Bits], Bits]
"""(shots, edges) weights and (shots, detectors) defects -> (shots, bits)."""


class _Lists(NamedTuple):
    """List i is members[starts[i] : starts[i + 1]]."""

    starts: Integers
    members: Integers


def _compressed(matrix: SparseMatrix) -> _Lists:
    return _Lists(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


class Beliefs:
    """The Tanner graph of `faults`: a variable for each distinct set of detectors and observables."""

    def __init__(self, faults: Faults) -> None:
        symptoms = [_odd_rows(matrix @ faults.parts) for matrix in (faults.checks, faults.observables.flips)]
        first: dict[tuple[bytes, bytes], int] = {}
        priors = np.zeros(len(faults.probabilities))
        for error, symptom in enumerate(zip(*symptoms, strict=True)):
            p = faults.probabilities[error]
            if p > 0 and symptom[0]:
                kept = first.setdefault(symptom, error)
                priors[kept] += p * (1 - 2 * priors[kept])
        variables = np.array(list(first.values()), dtype=np.int64)
        self.priors = priors[variables]
        self.parts = faults.parts[:, variables]
        self.checks = _mod2(faults.checks @ self.parts)
        by_check = self.checks.tocsr()
        self._variables_of_checks = _compressed(by_check)
        self._checks_of_variables = _compressed(self.checks)
        self._edges_of_variables = _compressed(self.parts)

    def propagate(self, defects: Bits) -> tuple[Bits, Floats]:
        """Whether each shot converged, and (shots, edges) sums over the errors on each edge.

        The sums are of the hard decisions if it did, and otherwise of the posteriors.
        """
        converged = np.zeros(len(defects), dtype=bool)
        sums = np.zeros((len(defects), self.parts.shape[0]))
        odds = self.priors / (1 - self.priors)
        widest = np.diff(self._variables_of_checks.starts).max(initial=0)
        work = tuple(
            aligned_zeros(rows * LANES, np.float64)
            for rows in (self.checks.nnz, len(odds), len(odds), 2 * widest + 1)
        )
        _propagate(
            check_starts=self._variables_of_checks.starts,
            check_variables=self._variables_of_checks.members,
            variable_starts=self._checks_of_variables.starts,
            variable_checks=self._checks_of_variables.members,
            part_starts=self._edges_of_variables.starts,
            part_edges=self._edges_of_variables.members,
            prior=odds,
            defects=np.ascontiguousarray(defects),
            work=work,
            converged=converged,
            sums=sums,
        )
        return converged, sums


class BeliefSolver:
    """Belief propagation, then `finish` with weights -log p on the shots that did not converge."""

    def __init__(self, faults: Faults, flips: csc_matrix, finish: WeightedSolver) -> None:
        self._beliefs = Beliefs(faults)
        self._flips = flips
        self._finish = finish
        # Propagation is often too sure of itself, so only the prior may rule an edge out.
        possible = np.diff(self._beliefs.parts.tocsr().indptr) > 0
        self._ceiling = finite(np.where(possible, -np.log(_MIN_POSTERIOR), np.inf))

    def __call__(self, defects: Bits) -> Bits:
        bits = np.empty((len(defects), self._flips.shape[0]), dtype=bool)
        size = max(4 * LANES, _CHUNK_ENTRIES // len(self._ceiling))
        for start in range(0, len(defects), size):
            chunk, out = defects[start : start + size], bits[start : start + size]
            converged, sums = self._beliefs.propagate(chunk)
            out[converged] = parities(self._flips, (sums[converged].astype(np.int64) & 1).astype(bool))
            with np.errstate(divide="ignore"):
                weights = np.clip(-np.log(sums[~converged]), 0.0, self._ceiling)
            out[~converged] = self._finish(weights, chunk[~converged])
        return bits


def _mod2(matrix: csc_matrix) -> csc_matrix:
    matrix = matrix.tocsc()
    matrix.data &= 1
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _odd_rows(matrix: csc_matrix) -> list[bytes]:
    matrix = _mod2(matrix)
    return [rows.tobytes() for rows in np.split(matrix.indices, matrix.indptr[1:])[:-1]]


@kernel
def _propagate(
    check_starts: np.ndarray,
    check_variables: np.ndarray,
    variable_starts: np.ndarray,
    variable_checks: np.ndarray,
    part_starts: np.ndarray,
    part_edges: np.ndarray,
    prior: Floats,
    defects: Bits,
    work: tuple[np.ndarray, ...],
    converged: Bits,
    sums: np.ndarray,
) -> None:
    shots, checks = defects.shape
    messages, odds, next_odds, scratch = work
    fired, unsatisfied = np.zeros(checks, np.int64), np.zeros(checks, np.int64)  # a bit for each lane
    shot_of = np.full(LANES, -1)
    age = np.zeros(LANES, np.int64)
    started = finished = 0
    while finished < shots:
        fresh = 0
        for lane in range(LANES):
            if shot_of[lane] >= 0:
                continue
            fresh |= 1 << lane
            if started < shots:
                shot_of[lane] = started
                age[lane] = 0
                for check in range(checks):
                    fired[check] = (fired[check] & ~(1 << lane)) | (np.int64(defects[started, check]) << lane)
                started += 1
        _restart(prior, fresh, odds, next_odds)
        _flood(check_starts, check_variables, fired, fresh, messages, odds, next_odds, scratch)
        odds, next_odds = next_odds, odds
        wrong = _wrong_lanes(variable_starts, variable_checks, odds, fired, unsatisfied)
        for lane in range(LANES):
            age[lane] += 1
            shot = shot_of[lane]
            done = not wrong >> lane & 1
            if shot < 0 or not (done or age[lane] == ITERATIONS):
                continue
            converged[shot] = done
            for variable in range(len(prior)):
                ratio = odds[variable * LANES + lane]
                value = np.float64(ratio >= 1) if done else ratio / (1 + ratio)
                if value > 0:
                    for part in range(part_starts[variable], part_starts[variable + 1]):
                        sums[shot, part_edges[part]] += value
            shot_of[lane] = -1
            finished += 1


@step
def _restart(prior: Floats, fresh: int, odds: Floats, next_odds: Floats) -> None:
    """Put the prior in `next_odds`, and in the `fresh` lanes of `odds`."""
    for variable in range(len(prior)):
        current = load(pointer(odds), variable * LANES)
        start = splat(prior[variable])
        store(pointer(odds), variable * LANES, where(fresh, start, current))
        store(pointer(next_odds), variable * LANES, start)


@step
def _flood(
    starts: Integers,
    variables: np.ndarray,
    fired: Bits,
    fresh: int,
    messages: np.ndarray,
    odds: Floats,
    next_odds: Floats,
    scratch: np.ndarray,
) -> None:
    """Every check renews its `messages` to its variables, and multiplies them into `next_odds`.

    A bias is P(0) - P(1), and that of a parity is the product of those of its bits. A variable tells a
    check its odds without that check's own last message.
    """
    sent = pointer(messages)
    old = pointer(odds)
    new = pointer(next_odds)
    kept = pointer(scratch)
    one = splat(1.0)
    high = splat(_SURE)
    low = splat(-_SURE)
    most = splat(_MAX_ODDS)
    for check in range(len(fired)):
        start = starts[check]
        stop = starts[check + 1]
        before = where(fired[check], splat(-1.0), one)
        for slot in range(start, stop):
            own = where(fresh, one, load(sent, slot * LANES))
            total = load(old, variables[slot] * LANES)
            bias = (own - total) / (own + total)
            store(kept, 2 * (slot - start) * LANES, before)
            store(kept, (2 * (slot - start) + 1) * LANES, bias)
            before = before * bias
        after = one
        for slot in range(stop - 1, start - 1, -1):
            others = load(kept, 2 * (slot - start) * LANES) * after
            after = after * load(kept, (2 * (slot - start) + 1) * LANES)
            others = where_less(high, others, high, where_less(others, low, low, others))
            message = (one - others) / (one + others)
            store(sent, slot * LANES, message)
            total = load(new, variables[slot] * LANES) * message
            store(new, variables[slot] * LANES, where_less(most, total, most, total))


@step
def _wrong_lanes(
    starts: Integers, checks: np.ndarray, odds: Floats, fired: Bits, unsatisfied: np.ndarray
) -> int:
    """A bit for each lane whose hard decisions miss its syndrome."""
    for check in range(len(fired)):
        unsatisfied[check] = fired[check]
    for variable in range(len(starts) - 1):
        ratio = load(pointer(odds), variable * LANES)
        decided = less(ratio, splat(1.0)) ^ ((1 << LANES) - 1)
        if decided:
            for slot in range(starts[variable], starts[variable + 1]):
                unsatisfied[checks[slot]] ^= decided
    wrong = 0
    for check in range(len(fired)):
        wrong |= unsatisfied[check]
    return wrong
