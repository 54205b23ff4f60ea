"""The solver whose boundary is a pruned list of states."""

import dataclasses

import numpy as np

from ...contraction import Cost
from ...contraction.parity.sparse._engine import SparseEngine
from ...contraction.parity.sparse._kernel import Found
from ...networks._detector import DetectorNetwork
from ...problems._batch import Batch
from .._evidence import Verdict
from .._question import Question
from ..judges._bounds import BoundsJudge, LowerBounds
from ._pooling import best_two, by_label
from ._solver import Solver

_CONTENDERS = 3  # classes that a decision keeps


class SparseSolver(Solver[LowerBounds, Verdict]):
    def __init__(self, network: DetectorNetwork, engine: SparseEngine, stands_alone: bool) -> None:
        self.network, self.engine, self.lanes = network, engine, engine.batch
        self.judge = BoundsJudge(network, stands_alone)

    def cost(self, effort: int) -> Cost:
        return self.engine.cost(effort)

    def solve(self, batch: Batch, effort: int, question: Question) -> LowerBounds:
        live = self.network.solvable(batch.syndromes)
        columns = min(len(self.network.classes), 2 * effort + 8) if question.wants_values else _CONTENDERS
        found = self._search(batch, live, effort, columns)
        exact, labels = found.cuts.max(axis=1) == 0, None
        if question.wants_values:
            first, second = best_two(self._by_class(found))
            possible = self.network.possible(batch.syndromes, batch.rates)
        else:
            finds = found.outputs.reshape(len(batch), -1, found.outputs.shape[3])
            first, second, labels = by_label(found.log_masses.reshape(len(batch), -1), finds, columns)
            possible = np.ones(first.shape, dtype=bool)
        with np.errstate(divide="ignore"):
            depth = -np.log(found.cuts.reshape(len(batch), -1, 2).max(axis=2).min(axis=1))
        return LowerBounds(
            log_masses=first,
            log_seconds=second,
            possible=possible,
            exact=exact,
            labels=labels,
            states=found.peaks.max(axis=1),
            reach=np.full(len(batch), min(self.engine.depth(effort), 700.0)),
            depth=depth,
        )

    def improve(self, batch: Batch, effort: int, question: Question, earlier: LowerBounds) -> LowerBounds:
        new = self.solve(batch, effort, question)
        logs = np.stack([new.log_masses, new.log_seconds, earlier.log_masses, earlier.log_seconds], axis=1)
        labels = None
        if new.labels is None:
            first, second = best_two(logs)
        else:
            labels = np.concatenate([new.labels, new.labels, earlier.labels, earlier.labels], axis=1)
            first, second, labels = by_label(logs.reshape(len(logs), -1), labels, logs.shape[2])
        states = np.maximum(new.states, earlier.states)
        return dataclasses.replace(new, log_masses=first, log_seconds=second, labels=labels, states=states)

    def bounds(self, batch: Batch, effort: int) -> np.ndarray:
        """(shots, classes) logs that the true ones are not below."""
        live = self.network.solvable(batch.syndromes)
        return self._by_class(self._search(batch, live, effort, _CONTENDERS)).max(axis=1)

    def _search(self, batch: Batch, live: np.ndarray, effort: int, columns: int) -> Found:
        """A shot that is not `live` has no class, and nothing was cut from it."""
        own = batch if live.all() else batch[live]
        checks, rates = self.network.checks(own.syndromes), self.network.outcome_rates(own.rates)
        found = self.engine.search(checks, effort, columns, rates)
        if live.all():
            return found
        whole = Found(*(np.zeros((len(batch), *field.shape[1:]), dtype=field.dtype) for field in found))
        whole.log_masses[...] = -np.inf
        for field, part in zip(whole, found, strict=True):
            field[live] = part
        return whole

    def _by_class(self, found: Found) -> np.ndarray:
        """(shots, sweeps, classes) logs."""
        table = np.full((*found.cuts.shape, len(self.network.classes)), -np.inf)
        shots, sweeps, _ = seen = np.nonzero(found.log_masses > -np.inf)
        table[shots, sweeps, found.outputs[seen][:, 0]] = found.log_masses[seen]
        return table
