"""The solver whose boundary is a pruned list of states."""

import dataclasses

import numpy as np

from ..._util.shaped import Bits, Floats
from ...contraction import Cost
from ...contraction.parity.sparse._arguments import Found
from ...contraction.parity.sparse._engine import Searched, SparseEngine
from ...networks._detector import DetectorNetwork
from ...problems._batch import Batch
from .._evidence import Verdict
from .._question import Goal, Question
from ..judges._bounds import BoundsJudge, LowerBounds
from ._pooling import Pool
from ._solver import Solver

_COLUMNS = {Goal.DECISION: 3, Goal.GAPS: 8}  # classes that are kept for each shot
_DEEPER_FOR_VALUES = 4.0  # a rival has to be summed, and not only seen (benchmarks.gaps)
_MOST_REACH = 700.0  # in log, as in a double


class SparseSolver(Solver[LowerBounds, Verdict]):
    def __init__(self, network: DetectorNetwork, engine: SparseEngine) -> None:
        self.network = network
        self.engine = engine
        self.lanes = engine.batch
        self.judge = BoundsJudge(network)

    def cost(self, effort: int) -> Cost:
        return self.engine.cost(effort)

    def solve(self, batch: Batch, effort: int, question: Question) -> LowerBounds:
        return self._evidence(batch, effort, question, None)

    def improve(self, batch: Batch, effort: int, question: Question, earlier: LowerBounds) -> LowerBounds:
        return self._evidence(batch, effort, question, earlier)

    def bounds(self, batch: Batch, effort: int) -> Floats:
        """(shots, classes) logs that the true ones are not below."""
        found = self._search(batch, effort, _COLUMNS[Goal.DECISION], Goal.DECISION).found
        return Pool.empty(len(batch), len(self.network.classes), None).with_sweeps(found).first

    def _evidence(
        self, batch: Batch, effort: int, question: Question, earlier: LowerBounds | None
    ) -> LowerBounds:
        network, has_table = self.network, question.goal is Goal.VALUES
        columns = len(network.classes) if has_table else _COLUMNS[question.goal]
        found, outdone, _ = self._search(batch, effort, min(columns, 2 * effort + 8), question.goal)
        if earlier is None:
            before = Pool.empty(len(batch), columns, None if has_table else found.outputs.shape[3])
        else:
            before = Pool(first=earlier.log_masses, second=earlier.log_seconds, labels=earlier.labels)
        pool = before.with_sweeps(found)
        # Both directions have to reach a depth, under any one look-ahead.
        cuts = found.cuts.reshape(len(batch), -1, min(2, found.cuts.shape[1])).max(axis=2).min(axis=1)
        with np.errstate(divide="ignore"):
            depth = -np.log(cuts)
        evidence = LowerBounds(
            log_masses=pool.first,
            log_seconds=pool.second,
            labels=pool.labels,
            possible=network.possible(batch.syndromes, batch.rates) if has_table else None,
            log_floor=self._log_floor(batch) if has_table else None,
            exact=found.cuts.max(axis=1) == 0,
            outdone=outdone,
            states=found.peaks.max(axis=1, initial=0),
            reach=np.full(
                len(batch), min(self.engine.depth(effort) + self._deeper(question.goal), _MOST_REACH)
            ),
            depth=depth,
            spread=np.zeros(len(batch)),
            change=np.full(len(batch), np.nan),
        )
        evidence = dataclasses.replace(evidence, spread=_gap_difference(evidence, pool.by_sweep(found)))
        if earlier is None:
            return evidence
        change = _gap_difference(evidence, before.of_classes(pool)[:, None])
        return dataclasses.replace(
            evidence, change=change, states=np.maximum(evidence.states, earlier.states)
        )

    def _search(self, batch: Batch, effort: int, classes: int, goal: Goal) -> Searched:
        """A shot that algebra rules out has no class, and nothing was cut from it."""
        live = self.network.solvable(batch.syndromes)
        own = batch if live.all() else batch[live]
        checks = self.network.checks(own.syndromes)
        rates = self.network.outcome_rates(own.rates)
        searched = self.engine.search(
            checks, effort, classes, rates, everywhere=goal is not Goal.DECISION, deeper=self._deeper(goal)
        )
        if live.all():
            return searched
        found = Found.empty((len(batch), searched.found.cuts.shape[1]), classes, len(self.network.outputs))
        found.write(live, searched.found)
        outdone: Bits = np.zeros(len(batch), dtype=bool)
        outdone[live] = searched.outdone
        return Searched(found, outdone)

    def _deeper(self, goal: Goal) -> float:
        return 0.0 if goal is Goal.DECISION else _DEEPER_FOR_VALUES

    def _log_floor(self, batch: Batch) -> Floats:
        """No error that can occur is less likely than this."""
        table = self.network.parity.table
        rates = table.probabilities[None] if batch.rates is None else self.network.outcome_rates(batch.rates)
        if not len(table):
            return np.zeros(len(batch))
        least = np.minimum.reduceat(np.where(rates > 0, rates, 1.0), table.starts[:-1], axis=1)
        return np.broadcast_to(np.log(least).sum(axis=1), len(batch))


def _gap_difference(evidence: LowerBounds, logs: Floats) -> Floats:
    """The most by which the gap in (shots, sweeps, columns) `logs` differs from that of the evidence."""
    pooled = np.take_along_axis(evidence.log_masses, evidence.leading, axis=1)[:, None]
    with np.errstate(invalid="ignore"):
        losses = pooled - np.take_along_axis(logs, evidence.leading[:, None], axis=2)
        differences = abs(losses[:, :, 0] - losses[:, :, 1])
    return np.asarray(np.where(np.isnan(differences), np.inf, differences).max(axis=1))
