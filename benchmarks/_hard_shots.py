"""Shots on which a pruned sweep should be weakest, and a reference that can refute a decision on them."""

from functools import cached_property

import numpy as np
import pymatching
from scipy import sparse

from tn_decoders.contraction import Backend
from tn_decoders.contraction.parity._dense_engine import DenseParityEngine
from tn_decoders.contraction.parity.sparse._beliefs import Outlook
from tn_decoders.contraction.parity.sparse._engine import Look, SparseEngine
from tn_decoders.contraction.parity.sparse._sweeper import Hints
from tn_decoders.problems import as_problem

_OTHER_LOOKS = Look(Outlook(1, 0.0, 0.99, True), 4.0), Look(Outlook(4, 0.95, 0.95))
_EXACT_SECONDS = 0.2


class Ground:
    """A problem's parity network. A shot is given by one error that explains it, a list of outcomes."""

    def __init__(self, problem, seed: int = 0) -> None:
        self.network = as_problem(problem).parity_network()
        self.parity = self.network.parity
        self.rng = np.random.default_rng(seed)
        table = self.parity.table
        self.checks = sparse.csr_array(table.flips[:, : self.parity.num_checks])
        self.by_check = self.checks.tocsc()
        self.weights = np.diff(self.checks.indptr)
        self.faulty = np.flatnonzero(self.weights)
        self.costs = np.log(table.probabilities[table.starts[table.owners]] / table.probabilities)
        self._supersets: dict[int, np.ndarray] = {}

    def bits(self, errors) -> np.ndarray:
        """(shots, checks + outputs)."""
        starts = np.cumsum([0, *map(len, errors)])
        entries = np.ones(starts[-1], dtype=np.uint8), np.concatenate([*errors, []]).astype(int), starts
        chosen = sparse.csr_array(entries, shape=(len(errors), len(self.costs)))
        return (chosen @ self.parity.table.flips).toarray() % 2 == 1

    def explained(self, events) -> list[np.ndarray]:
        """A peer's error for each set of checks that has one: by matching if it can, or else by BP-OSD."""
        errors = []
        for fired in events:
            checks = np.zeros(self.parity.num_checks, dtype=np.uint8)
            checks[list(fired)] = 1
            if not self.network.solvable(self.network.syndromes_of(checks[None] > 0))[0]:
                continue
            try:
                errors.append(self._edges[self._matching.decode(checks) > 0])
            except ValueError:
                errors.append(self.faulty[self._bp_osd.decode(checks) > 0])
        return errors

    def lone_events(self) -> list[np.ndarray]:
        return self.explained([check] for check in range(self.parity.num_checks))

    def pairs_of_events(self, count: int) -> list[np.ndarray]:
        return self.explained(self.rng.choice(self.parity.num_checks, 2, replace=False) for _ in range(count))

    def chains(self, count: int, most: int) -> list[np.ndarray]:
        """Connected errors of up to `most` faults. Every other one is as long as that, and runs straight."""
        lengths = self.rng.integers(1, most + 1, count)
        return [self._chain(most, True) if k % 2 else self._chain(lengths[k], False) for k in range(count)]

    def scattered(self, count: int, faults: int) -> list[np.ndarray]:
        return [self._valid(self.rng.choice(self.faulty, faults)) for _ in range(count)]

    def half_logicals(self, count: int, most: int, among_others: bool) -> list[np.ndarray]:
        """Up to `most` faults of a light logical error, and less than half of it."""
        logicals = [self._logical() for _ in range(min(count, 40))]
        table, errors = self.parity.table, []
        for shot in range(count):
            logical = logicals[shot % len(logicals)]
            half = self.rng.choice(logical, min(most, (len(logical) - 1) // 2), replace=False)
            others = (
                np.flatnonzero(self.rng.random(len(self.costs)) < table.probabilities) if among_others else []
            )
            errors.append(self._valid([*half, *(other for other in others if self.weights[other])]))
        return errors

    def close_calls(self, count: int) -> list[np.ndarray]:
        """About half of a light logical error among ordinary faults, as in the failures that `rare` finds.

        Each of its faults may flip further checks, as Y does in place of X. That draws a sweep away from it.
        """
        logicals = [self._logical() for _ in range(min(count, 100))]
        probabilities, errors = self.parity.table.probabilities, []
        for shot in range(count):
            logical = logicals[shot % len(logicals)]
            half = self.rng.choice(logical, (len(logical) + self.rng.integers(2)) // 2, replace=False)
            others = np.flatnonzero((self.rng.random(len(self.costs)) < probabilities) & (self.weights > 0))
            errors.append(self._valid([*map(self._with_more_checks, half), *others]))
        return errors

    def leads(self, errors, predictions) -> np.ndarray:
        """How far the best class leads each predicted one, in log, by the exact sum if that is quick.

        Otherwise it is by a deep search under other look-aheads, which is also led along the shot's error.
        """
        checks = self.bits(errors)[:, : self.parity.num_checks]
        dense = DenseParityEngine(self.parity, Backend())
        if dense.cost(0).seconds < _EXACT_SECONDS:
            logs = dense.sweep(checks, 0).log_abs
            return logs.max(axis=1) - logs[np.arange(len(logs)), self.network.numbers_of(predictions)]
        shots = np.repeat(np.arange(len(errors)), list(map(len, errors)))
        hints = Hints(shots, np.concatenate(errors).astype(int), np.ones(len(shots), dtype=np.float32))
        searches = (
            SparseEngine(self.parity, Backend()).search(checks, 2048, 8),
            SparseEngine(self.parity, Backend(), looks=_OTHER_LOOKS).search(checks, 512, 8, hints=hints),
        )
        logs = np.hstack([each.found.log_masses.reshape(len(checks), -1) for each in searches])
        words = np.hstack(
            [each.found.outputs.reshape(len(checks), -1, each.found.outputs.shape[3]) for each in searches]
        )
        flips = self.network.flips_of_words(words.reshape(logs.size, -1)).reshape(*logs.shape, -1)
        is_predicted = (flips == predictions[:, None]).all(axis=2)
        return logs.max(axis=1) - np.where(is_predicted, logs, -np.inf).max(axis=1)

    def _checks_of(self, outcome: int) -> set[int]:
        return set(
            self.checks.indices[self.checks.indptr[outcome] : self.checks.indptr[outcome + 1]].tolist()
        )

    def _with_more_checks(self, outcome: int) -> int:
        """One of the outcomes that flip all its checks, by the root of their probabilities."""
        if outcome not in self._supersets:
            shared = (self.checks.astype(int) @ self.checks[[outcome]].T).toarray()[:, 0]
            self._supersets[outcome] = np.flatnonzero((shared == self.weights[outcome]) & (shared > 0))
        choices = self._supersets[outcome]
        if not len(choices):
            return outcome
        return choices[np.argmax(self.rng.gumbel(size=len(choices)) - self.costs[choices] / 2)]

    def _chain(self, length: int, is_straight: bool) -> np.ndarray:
        """A straight chain takes, of a few outcomes, one that leaves few odd checks, far from its start."""
        chain = [self.rng.choice(self.faulty)]
        odd = end = self._checks_of(chain[0])
        away = self._distances[min(odd)]
        while len(chain) < length and end:
            check = max(end, key=away.__getitem__) if is_straight else self.rng.choice(list(end))
            near = self.by_check.indices[self.by_check.indptr[check] : self.by_check.indptr[check + 1]]
            near = near[self.rng.integers(len(near), size=12 if is_straight else 1)].tolist()
            flips = {outcome: self._checks_of(outcome) for outcome in near}
            chain.append(min(near, key=lambda o: len(odd ^ flips[o]) - away[list(flips[o])].max()))
            odd = odd ^ flips[chain[-1]]
            end = odd & flips[chain[-1]] or odd
        return self._valid(chain)

    def _valid(self, outcomes) -> np.ndarray:
        """Only one outcome of each fault."""
        outcomes = np.array(outcomes, dtype=int)
        return outcomes[np.unique(self.parity.table.owners[outcomes], return_index=True)[1]]

    def _logical(self) -> np.ndarray:
        """A peer's light error that flips one output and no check, under perturbed rates."""
        rows = [
            *range(self.parity.num_checks),
            self.parity.num_checks + self.rng.integers(self.parity.num_outputs),
        ]
        matrix, target = self.parity.table.flips[:, rows], np.arange(len(rows), dtype=int) == len(rows) - 1
        costs = self.costs * self.rng.uniform(0.7, 1.3, len(self.costs))
        edges = np.flatnonzero(np.isin(np.diff(matrix.indptr), [1, 2]))
        try:
            return edges[pymatching.Matching(matrix[edges].T, weights=costs[edges]).decode(target) > 0]
        except ValueError:
            peer = _bp_osd(matrix[self.faulty].T, costs[self.faulty])
            return self.faulty[peer.decode(target.astype(np.uint8)) > 0]

    @cached_property
    def _distances(self) -> np.ndarray:
        graph = self.checks.T.astype(float) @ self.checks
        return sparse.csgraph.shortest_path(graph, unweighted=True).clip(max=99).astype(np.int8)

    @cached_property
    def _edges(self) -> np.ndarray:
        return np.flatnonzero(np.isin(self.weights, [1, 2]))

    @cached_property
    def _matching(self) -> pymatching.Matching:
        return pymatching.Matching(self.checks[self._edges].T, weights=self.costs[self._edges])

    @cached_property
    def _bp_osd(self):
        return _bp_osd(self.checks[self.faulty].T, self.costs[self.faulty])


def _bp_osd(matrix, costs):
    from ldpc import BpOsdDecoder

    rates = (1 / (1 + np.exp(costs))).tolist()
    return BpOsdDecoder(
        sparse.csr_matrix(matrix), error_channel=rates, max_iter=30, osd_method="osd_cs", osd_order=7
    )
