"""The sparse solver for wide gaps: it adds sweeps across the code, each forced into a rival class."""

import dataclasses
import itertools

import numpy as np

from ..._util.once import Once
from ..._util.shaped import Bits, Floats
from ...contraction import Backend, Cost
from ...contraction.parity._forced import Forced, forced_from_both_sides
from ...contraction.parity.sparse._engine import ACROSS, SparseEngine
from ...contraction.parity.sparse._kernel import Found
from ...networks._detector import DetectorNetwork
from ...problems._batch import Batch
from .._evidence import lead, leaders
from .._question import Goal, Question
from ..judges._bounds import LowerBounds, difference, known_parities
from ..judges._judge import LOG_TOLERANCE
from ._pooling import Pool, best_two
from ._sparse import SparseSolver

# A network with more checks than this many times its boundary is a long run. A list across it would have to
# hold the doubts of all its rounds at once, and its gaps are narrow enough for the usual sweeps.
_LONGEST = 24
_MOST_ENTRIES = 1 << 31  # checks times outcomes, which planning holds as bits
_LOST = 3.0  # in log, between the sweeps from the two sides
_CLASSES = 8  # from each sweep
_COST_PER_PARITY = 3.0  # over that of the usual sweeps, since the list is deeper (benchmarks.gaps)


class AcrossSolver(SparseSolver):
    def __init__(self, network: DetectorNetwork, engine: SparseEngine) -> None:
        super().__init__(network, engine)
        self._once = Once()

    @staticmethod
    def serves(network: DetectorNetwork, engine: SparseEngine) -> bool:
        parity = network.parity
        is_small = parity.num_checks * len(parity.table.probabilities) <= _MOST_ENTRIES
        return is_small and parity.num_checks <= _LONGEST * engine.width

    def cost(self, effort: int) -> Cost:
        usual = super().cost(effort)
        factor = 1 + _COST_PER_PARITY * len(self.network.free_parities.outputs)
        return Cost(factor * usual.flops, factor * usual.seconds, 2 * usual.bytes)

    def _evidence(
        self, batch: Batch, effort: int, question: Question, earlier: LowerBounds | None
    ) -> LowerBounds:
        evidence = super()._evidence(batch, effort, question, earlier)
        centre = evidence.best_label
        parities = self.network.parities_of(centre)
        log_flipped = np.full((*parities.shape, 2), -np.inf)
        if earlier is not None and earlier.log_flipped is not None:
            is_same = np.all(earlier.centre == centre, axis=1)
            log_flipped[is_same] = earlier.log_flipped[is_same]
        is_wanted = ~known_parities(log_flipped)
        if question.goal is Goal.VALUES:  # which need the best rival more exactly
            is_wanted |= log_flipped[:, :, 0] > log_flipped.max(axis=(1, 2), initial=-np.inf)[:, None] - 1
        if question.goal is Goal.VALUES and not question.rare:
            is_wanted &= _has_rough_rival(evidence, question)[:, None] & (earlier is not None)
        is_wanted &= (~evidence.exact & (evidence.log_masses.max(axis=1) > -np.inf))[:, None]

        pool = Pool(first=evidence.log_masses, second=evidence.log_seconds, labels=evidence.labels)
        # The search for rivals takes longer than these sweeps, so it waits until one has lost its way.
        is_lost = (difference(log_flipped[:, :, 0], log_flipped[:, :, 1]) > _LOST) & (earlier is not None)
        for parity, reviewed in itertools.product(range(parities.shape[1]), (False, True)):
            shots = is_wanted[:, parity] & (is_lost[:, parity] == reviewed)
            if not shots.any():
                continue
            found = self._across(batch[shots], parity, ~parities[shots, parity], effort, reviewed)
            totals = np.logaddexp.reduce(found.log_masses, axis=2)
            log_flipped[shots, parity] = np.column_stack(
                best_two(np.hstack([log_flipped[shots, parity], totals]))
            )
            pool = pool.with_rows(shots, pool[shots].with_sweeps(found))
        return dataclasses.replace(
            evidence,
            log_masses=pool.first,
            log_seconds=pool.second,
            labels=pool.labels,
            spread=np.maximum(evidence.spread, _rise(evidence.log_masses, pool.first)),
            log_flipped=log_flipped,
            centre=centre,
        )

    def _deeper(self, goal: Goal) -> float:
        return 0.0 if goal is Goal.GAPS else super()._deeper(goal)

    def _across(self, batch: Batch, parity: int, values: Bits, effort: int, reviewed: bool) -> Found:
        """A sweep from each side, over the errors in which that parity has each shot's value."""
        checks = self.network.checks(batch.syndromes)
        rates = self.network.outcome_rates(batch.rates)
        sweeps = [
            engine.search(
                forced.checks(checks, values), effort, _CLASSES, rates, sweeps=[0], reviewed=reviewed
            ).found
            for forced, engine in self._once(parity, lambda: self._sides(parity))
        ]
        return Found(*(np.concatenate(field, axis=1) for field in zip(*sweeps, strict=True)))

    def _sides(self, parity: int) -> list[tuple[Forced, SparseEngine]]:
        sides = forced_from_both_sides(self.network.parity, self.network.free_parities.outputs[parity])
        return [
            (forced, SparseEngine(forced.network, Backend(), self.engine.most_states, forced.order, ACROSS))
            for forced in sides
        ]


def _has_rough_rival(evidence: LowerBounds, question: Question) -> Bits:
    """Whether the second class matters to the posterior, and the usual sweeps do not agree on it."""
    _, log_best, log_second = leaders(evidence.log_masses)
    rival_error = np.take_along_axis(evidence.log_errors, evidence.leading, axis=1)[:, 1]
    matters = lead(log_best, log_second) < -2 * np.log(question.tol)
    return np.asarray(matters & (np.fmax(rival_error, evidence.change) > LOG_TOLERANCE * question.tol / 2))


def _rise(before: Floats, after: Floats) -> Floats:
    """How much the second largest of each row grew."""
    if before.shape[1] < 2:
        return np.zeros(len(before))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(best_two(after)[1] - best_two(before)[1], nan=np.inf, posinf=np.inf)
