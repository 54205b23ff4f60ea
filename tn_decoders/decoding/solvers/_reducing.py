"""The sparse solver for shots with many faults near 1/2, as under erasure: it eliminates those first."""

import numpy as np

from ..._util.shaped import Bits, Floats
from ..._util.words import from_words, in_words
from ...contraction import Backend, Cost
from ...contraction.parity._reduced import Reduced, even_chances, reduce
from ...contraction.parity.sparse._arguments import Found
from ...contraction.parity.sparse._engine import Searched, SparseEngine
from ...networks._detector import DetectorNetwork
from ...problems._batch import Batch
from .._question import Goal, Question
from ..judges._bounds import LowerBounds
from ._sparse import SparseSolver

_MOST_ENTRIES = 1 << 26  # bits times outcomes, which elimination holds as booleans
_CROWDED = 10  # outcomes near 1/2 on the boundary at once, whose 2^10 states would fill the first lists
_PLAN_SECONDS = 5e-3


class ReducingSolver(SparseSolver):
    """Each shot gets a network of its own."""

    def __init__(self, network: DetectorNetwork, engine: SparseEngine) -> None:
        super().__init__(network, engine)
        self.lanes = 1
        self._last: tuple[object, Reduced, SparseEngine] | None = None  # shots often have the same rates

    @staticmethod
    def serves(network: DetectorNetwork) -> bool:
        return 0 < network.parity.num_bits * len(network.parity.table.probabilities) <= _MOST_ENTRIES

    def cost(self, effort: int) -> Cost:
        usual = super().cost(effort)
        entries = self.network.parity.num_bits * len(self.network.parity.table.probabilities)
        return Cost(usual.flops, usual.seconds + _PLAN_SECONDS + 1e-8 * entries, usual.bytes + 8 * entries)

    def takes(self, batch: Batch) -> Bits:
        parity = self.network.parity
        count = even_chances(parity.table, self._rates(batch)).sum(axis=1)
        return np.broadcast_to(count * self.engine.width >= _CROWDED * parity.num_bits, len(batch))

    def _evidence(
        self, batch: Batch, effort: int, question: Question, earlier: LowerBounds | None
    ) -> LowerBounds:
        one_by_one = []
        for shot in (slice(number, number + 1) for number in range(len(batch))):
            one_by_one.append(super()._evidence(batch[shot], effort, question, earlier and earlier[shot]))
        return LowerBounds.joined(one_by_one)

    def _search(self, batch: Batch, effort: int, classes: int, goal: Goal) -> Searched:
        """For one shot. A decision needs to know of only one tie."""
        parity = self.network.parity
        reduced, engine = self._reduced(
            self._rates(batch)[0], 1 if goal is Goal.DECISION else parity.num_outputs
        )
        sums = np.logical_xor.reduce(reduced.sums[:, self.network.checks(batch.syndromes)[0]], axis=1)
        if sums[reduced.fixed].any() or not self.network.solvable(batch.syndromes)[0]:
            return Searched(Found.empty((1, 1), classes, parity.num_outputs), np.zeros(1, dtype=bool))
        found, outdone, _ = engine.search(
            sums[None, reduced.checks], effort, classes, deeper=self._deeper(goal)
        )
        outputs = np.zeros((*found.log_masses.shape, parity.num_outputs), dtype=bool)
        outputs[..., reduced.outputs - parity.num_checks] = from_words(found.outputs, len(reduced.outputs))
        sums[reduced.pinned] = False
        outputs ^= sums[parity.num_checks :]
        found = found._replace(log_masses=found.log_masses + reduced.log_factor, outputs=in_words(outputs))
        return Searched(found, outdone)

    def _reduced(self, rates: Floats, most_ties: int) -> tuple[Reduced, SparseEngine]:
        key, last = (rates.tobytes(), most_ties), self._last
        if last is None or last[0] != key:
            reduced = reduce(self.network.parity, rates, most_ties)
            order = np.arange(reduced.network.num_checks)
            last = self._last = (
                key,
                reduced,
                SparseEngine(reduced.network, Backend(), self.engine.most_states, order),
            )
        return last[1:]

    def _rates(self, batch: Batch) -> Floats:
        if batch.rates is None:
            return self.network.parity.table.probabilities[None]
        return np.asarray(self.network.outcome_rates(batch.rates))
