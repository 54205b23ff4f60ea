"""A search for light logical errors: sets of outcomes that fire no detector and flip an observable.

Undetected outcomes, and pairs with one syndrome, are all found. Longer ones come from Gaussian elimination
over the outcomes in some order, where each outcome that depends on earlier ones closes a set without a
syndrome. Ordering by cost finds the lightest anywhere, and ordering by the distance from a detector finds
those through its region. The search is not exhaustive.
"""

import heapq
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._util.gf2 import row_labels, row_lists

Logical = tuple[int, ...]

_MOST_ORDERS, _LEAST_ORDERS = 64, 8
_MOST_OUTCOMES = 20_000  # in one elimination
_WORK = 100_000  # outcomes, over all eliminations
_PER_ORDER = 100  # logicals that an elimination reports for each observable


def light_logicals(
    checks: sparse.csr_array, observables: sparse.csr_array, costs: np.ndarray, rng: np.random.Generator
) -> set[Logical]:
    """Each as the sorted numbers of its outcomes, which are the rows of both matrices.

    Args:
        costs: Minus the log odds of each outcome.
    """
    syndromes = [sum(1 << bit for bit in row) for row in row_lists(checks)]
    flips = [sum(1 << bit for bit in row) for row in row_lists(observables)]
    found = set(_shortest(checks, flips, costs))
    for order in _orders(checks, costs, rng):
        found.update(_closed_sets(order[:_MOST_OUTCOMES].tolist(), syndromes, flips))
    return found


def _shortest(checks: sparse.csr_array, flips: list[int], costs: np.ndarray) -> Iterator[Logical]:
    """Undetected outcomes, and each other with the likeliest outcome that has its syndrome."""
    labels = row_labels(checks)[0].tolist()
    is_detected = (np.diff(checks.indptr) > 0).tolist()
    likeliest: dict[int, int] = {}
    for outcome in np.argsort(costs, kind="stable").tolist():
        rival = likeliest.setdefault(labels[outcome], outcome)
        if not is_detected[outcome]:
            if flips[outcome]:
                yield (outcome,)
        elif flips[outcome] != flips[rival]:
            yield min(outcome, rival), max(outcome, rival)


def _orders(checks: sparse.csr_array, costs: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """In turn by cost, with some noise, and by the distance from evenly spaced detectors."""
    outcomes, detectors = checks.shape
    if not detectors:
        return
    count = int(np.clip(_WORK // outcomes, _LEAST_ORDERS, _MOST_ORDERS)) // 2
    # An outcome on many detectors leaves many to be explained, so it comes later.
    lengths = (costs + 0.1) * np.sqrt(np.maximum(np.diff(checks.indptr) - 1, 1))
    for turn in range(count):
        noisy = lengths * np.exp(rng.normal(0, 0.05 + turn / count, outcomes))
        yield np.argsort(noisy)
        noisy = lengths * rng.uniform(0.9, 1.1, outcomes)
        steps = sparse.csr_array(checks.astype(float).multiply(noisy[:, None] / 2))
        graph = sparse.csr_matrix(sparse.bmat([[None, steps], [steps.T, None]]))
        centre = outcomes + int((turn + rng.random()) / count * detectors)
        yield np.argsort(csgraph.dijkstra(graph, indices=centre)[:outcomes] + noisy / 2)


def _closed_sets(order: list[int], syndromes: list[int], flips: list[int]) -> Iterator[Logical]:
    """The shortest sets without a syndrome that elimination in this order meets, for each observable."""
    pivots: list[int] = []
    basis: dict[int, tuple[int, int, int]] = {}  # by its last detector: a syndrome, its flips, its pivots
    closed: dict[int, list[tuple[int, int, int]]] = {}
    for outcome in order:
        syndrome, flipped, members = syndromes[outcome], flips[outcome], 0
        while (known := basis.get(syndrome.bit_length())) is not None:
            syndrome ^= known[0]
            flipped ^= known[1]
            members ^= known[2]
        if syndrome:
            basis[syndrome.bit_length()] = syndrome, flipped, members | 1 << len(pivots)
            pivots.append(outcome)
        elif flipped:
            closed.setdefault(flipped.bit_length(), []).append((members.bit_count(), outcome, members))
    for own in closed.values():
        for _, outcome, members in heapq.nsmallest(_PER_ORDER, own):
            logical = [outcome]
            while members:
                last = members.bit_length() - 1
                logical.append(pivots[last])
                members ^= 1 << last
            yield tuple(sorted(logical))
