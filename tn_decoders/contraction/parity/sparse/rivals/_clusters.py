"""An error as clusters of faults that share checks, and how far around each a rival could lie."""

from typing import Any, NamedTuple

import numpy as np

from ....._native.jit import inlined, step
from ._incidence import Incidence, checks_of

USUAL_COST = 7.0  # of a fault far below threshold, in the units of a sweep's scores


class Scope(NamedTuple):
    """Which clusters are in doubt, and how long each is searched."""

    least_cost: float  # of a cluster together with its costliest neighbour, in the units of the scores
    most_steps: int
    since: int  # clusters that end before this place in the sweep were searched already
    span: int  # places between two faults on one check


class Clusters(NamedTuple):
    of_fault: np.ndarray  # for each outcome of the error
    costs: np.ndarray
    faults: np.ndarray  # how many each has
    flips: np.ndarray  # and how many checks those flip, one by one
    class_keys: np.ndarray
    keys: np.ndarray
    places: np.ndarray  # (clusters, 2) the first and the last in the sweep
    first_odd: np.ndarray  # (clusters + 1,)
    odd: np.ndarray  # the checks that each flips


@step
def clusters_of(
    incidence: Incidence, costs: Any, error: Any, places: Any, owners: Any, marks: Any, as_one: bool
) -> Clusters:
    """Also fills `owners` with the cluster that flips each check."""
    roots = np.arange(len(error))
    if as_one:
        roots[:] = len(error) - 1
    for k, outcome in enumerate(error):
        for check in checks_of(incidence, outcome):
            marks[check] ^= 1
            if owners[check] >= 0 and not as_one:
                roots[_root(roots, owners[check])] = k
            owners[check] = k
    of_fault, count = np.empty(len(error), dtype=np.int64), 0
    for k in range(len(error) - 1, -1, -1):  # a root is the last fault of its cluster
        of_fault[k] = count if roots[k] == k else of_fault[roots[k]]
        count += roots[k] == k
    clusters = Clusters(
        of_fault, np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int64),
        np.zeros(count, dtype=np.int64), np.full((count, 2), -1), np.zeros(count + 1, dtype=np.int32),
        np.empty(len(error) * incidence.most_checks, dtype=np.int32),
    )  # fmt: skip
    listed = 0
    for k in np.argsort(of_fault, kind="mergesort"):
        cluster, outcome = of_fault[k], error[k]
        clusters.costs[cluster] += costs[outcome]
        clusters.faults[cluster] += 1
        clusters.flips[cluster] += len(checks_of(incidence, outcome))
        clusters.keys[cluster] ^= incidence.keys[outcome]
        clusters.class_keys[cluster] ^= incidence.class_keys[outcome]
        if clusters.places[cluster, 0] < 0 or places[k] < clusters.places[cluster, 0]:
            clusters.places[cluster, 0] = places[k]
        clusters.places[cluster, 1] = max(clusters.places[cluster, 1], places[k])
        for check in checks_of(incidence, outcome):
            owners[check] = -1
            if marks[check]:
                marks[check], clusters.odd[listed] = 0, check
                listed += 1
        clusters.first_odd[cluster + 1] = listed
    for cluster in range(count):
        for check in odd_of(clusters, cluster):
            owners[check] = cluster
    return Clusters(*clusters[:-1], clusters.odd[:listed])


@inlined
def _root(roots: Any, k: int) -> int:
    while roots[k] != k:
        k = roots[k]
    return k


@inlined
def odd_of(clusters: Clusters, cluster: int) -> Any:
    return clusters.odd[clusters.first_odd[cluster] : clusters.first_odd[cluster + 1]]


@inlined
def costliest_neighbour(clusters: Clusters, seed: int, span: int, power: float) -> float:
    """What a rival may gain at its far end. A costlier cluster than the seed has a search of its own."""
    reach = 2 * clusters.costs[seed] * power / USUAL_COST * span
    most = 0.0
    for other in range(len(clusters.costs)):
        is_lesser = (clusters.costs[other], other) < (clusters.costs[seed], seed)
        ends, own = clusters.places[other], clusters.places[seed]
        if is_lesser and max(ends[0] - own[1], own[0] - ends[1]) <= reach:
            most = max(most, clusters.costs[other])
    return most
