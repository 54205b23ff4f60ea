"""The exact answer for shots in which every fault is either certain or wholly random, as under erasure.

All errors that such a shot allows are equally likely, so elimination gives its cosets at any size. No
truncated boundary could: the singular values are all equal.
"""

from dataclasses import dataclass

import numpy as np

from ..._util.gf2 import odd
from ..._util.per_shot import PerShot
from ..._util.shaped import Bits, Floats
from ...contraction import Cost
from ...contraction.parity._span import Spans
from ...networks._detector import MAX_SPAN_BITS, DetectorNetwork
from ...problems._batch import Batch
from .._evidence import Verdict
from .._question import Goal, Question
from ..judges._judge import Judge
from ._solver import Solver


@dataclass(frozen=True, eq=False, kw_only=True)
class EqualClasses(PerShot):
    """Evidence: the classes `solution` plus any sum of `free` share the log probability, as in `Spans`."""

    log_prob: Floats
    solution: Bits
    free: Bits


@dataclass(frozen=True)
class EqualClassesJudge(Judge[EqualClasses, Verdict]):
    network: DetectorNetwork

    def verdict(self, evidence: EqualClasses, earlier: Verdict | None, question: Question) -> Verdict:
        network, shots = self.network, len(evidence)
        solvable = evidence.log_prob > -np.inf
        outputs = evidence.solution & solvable[:, None]
        log_probs = None
        observable_gaps = None
        if question.goal is Goal.VALUES:
            spans = Spans(solvable, np.zeros(shots, dtype=int), evidence.solution, evidence.free)
            log_probs = np.where(
                spans.allows(network.outputs_of_classes), evidence.log_prob[:, None], -np.inf
            )
        if question.goal is Goal.GAPS:
            moves = network.changes_of(evidence.free.reshape(shots * len(network.outputs), -1))
            is_free = moves.reshape(shots, len(network.outputs), network.num_observables).any(axis=1)
            observable_gaps = np.where(is_free | ~solvable[:, None], 0.0, np.inf)
        return Verdict(
            settled=np.ones(shots, dtype=bool),
            flagged=~solvable,
            predictions=network.flips_of(outputs)
            if log_probs is None
            else network.classes[log_probs.argmax(axis=1)],
            gap=np.where(evidence.free.any(axis=(1, 2)) | ~solvable, 0.0, np.inf),
            capped=np.zeros(shots, dtype=bool),
            chi=np.zeros(shots, dtype=int),
            states=np.zeros(shots, dtype=int),
            engine=np.full(shots, "exact"),
            observable_gaps=observable_gaps,
            truncation=np.zeros(shots),
            log_probs=log_probs,
            log_errors=None if log_probs is None else np.zeros_like(log_probs),
        )


class AlgebraSolver(Solver[EqualClasses, Verdict]):
    def __init__(self, network: DetectorNetwork) -> None:
        self._network = network
        self.judge = EqualClassesJudge(network)
        table = network.parity.table
        self._firsts = table.starts[:-1]
        closed = np.diff(odd(table.members @ table.flips).indptr) == 0
        self._is_group = (np.diff(table.starts) == 4) & closed

    @staticmethod
    def serves(network: DetectorNetwork) -> bool:
        return network.is_open and network.parity.num_faults > 0 and network.parity.num_bits <= MAX_SPAN_BITS

    def cost(self, effort: int) -> Cost:
        size = self._network.parity.num_bits**2 / 8
        return Cost(size, 1e-9 * size + 1e-8 * len(self._firsts), size + len(self._network.outputs) ** 2)

    def takes(self, batch: Batch) -> Bits:
        assert batch.rates is not None  # it serves only open networks
        rates = self._network.outcome_rates(batch.rates)
        flat = ~rates.all(axis=1) | (rates[:, 0] == rates[:, 1])  # a quick test that most other shots fail
        flat[flat] = self._is_flat(rates[flat])
        return np.asarray(flat)

    def solve(self, batch: Batch, effort: int, question: Question) -> EqualClasses:
        assert batch.rates is not None
        spans = self._network.spans(batch.syndromes, batch.rates)
        solvable = spans.solvable & self._network.solvable(batch.syndromes)
        log_prob = np.where(solvable, -np.log(2) * spans.rank, -np.inf)
        return EqualClasses(log_prob=log_prob, solution=spans.solution, free=spans.free)

    def _is_flat(self, rates: Floats) -> Bits:
        """Whether each fault is uniform over one or two of its outcomes, or over a whole group."""
        most = np.maximum.reduceat(rates, self._firsts, axis=1)
        count = np.add.reduceat(rates > 0, self._firsts, axis=1)
        is_uniform = abs(most * count - 1) < 1e-14
        return np.asarray((is_uniform & ((count <= 2) | ((count == 4) & self._is_group))).all(axis=1))
