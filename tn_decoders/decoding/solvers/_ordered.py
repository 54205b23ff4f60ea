"""The time-ordered engine's sums, as a value for each class."""

import dataclasses

import numpy as np

from ...contraction import Cost
from ...networks.ordered._network import OrderedNetwork
from ...problems._batch import Batch
from .._evidence import Verdict, normalised
from .._question import Question
from ..judges._ordered import OrderedJudge, OrderedValues
from ._solver import Solver

GROWTH = 4  # from one effort to the next
SMALL = 2048  # states; an exact sweep that needs no more is cheaper than a ladder of truncated ones


class OrderedSolver(Solver[OrderedValues, Verdict]):
    """Sweeps at the effort and at a lower one, under another look-ahead. Their difference is the error."""

    def __init__(self, network: OrderedNetwork, memory_limit: float) -> None:
        self._network, self._memory_limit = network, memory_limit
        self.judge = OrderedJudge(network)

    def cost(self, effort: int) -> Cost:
        return self._network.engine.cost(effort)

    def solve(self, batch: Batch, effort: int, question: Question) -> OrderedValues:
        return self.improve(batch, effort, question, self.sweep(batch, max(effort // GROWTH, 1)))

    def improve(self, batch: Batch, effort: int, question: Question, earlier: OrderedValues) -> OrderedValues:
        now = self.sweep(batch, effort)
        with np.errstate(invalid="ignore"):
            change = np.where(now.positive == earlier.positive, 0.0, abs(now.positive - earlier.positive))
        if now.process is None or earlier.process is None:
            distance = abs(normalised(now.positive) - normalised(earlier.positive)).sum(axis=1) / 2
        else:
            distance = abs(now.process - earlier.process).sum(axis=(1, 2)) / 2
        return dataclasses.replace(now, log_error=change, truncation=distance)

    def sweep(self, batch: Batch, effort: int | None) -> OrderedValues:
        """One sweep, with no estimate of its error. Successive efforts take turns with the look-aheads."""
        network = self._network
        shots = network.shots(batch.syndromes, batch.side)
        second = effort is not None and effort.bit_length() // 2 % 2 == 1
        sums = network.engine.sweep(batch.syndromes, shots.symbols, effort, self._memory_limit, second)
        values, process = network.values(sums.values * shots.possible[:, None], shots)
        if process is not None:
            trace = values.sum(axis=1)
            process = np.nan_to_num(process) / np.where(trace > 0, trace, np.inf)[:, None, None]
        with np.errstate(divide="ignore"):
            log_abs = np.log(abs(values)) + sums.log_scale[:, None]
        return OrderedValues(
            log_abs=log_abs,
            sign=np.sign(values),
            exact=~shots.possible | ((effort is None) & ~np.isnan(values).any(axis=1)),
            truncation=np.zeros(len(batch)),
            chi=np.zeros(len(batch), dtype=int),
            log_error=np.zeros(values.shape),
            process=process,
            states=sums.states,
            depth=np.full(len(batch), network.engine.depth(effort)),
        )


class ExactOrderedSolver(OrderedSolver):
    """Cuts nothing. A shot that outgrows `memory_limit` is refused if it `must_fit`, else unsettled."""

    def __init__(self, network: OrderedNetwork, memory_limit: float, must_fit: bool) -> None:
        super().__init__(network, memory_limit)
        self._must_fit = must_fit

    def cost(self, effort: int) -> Cost:
        """How many states a shot needs shows only as it is swept."""
        return dataclasses.replace(super().cost(SMALL), bytes=self._memory_limit)

    def solve(self, batch: Batch, effort: int, question: Question) -> OrderedValues:
        found = self.sweep(batch, None)
        if self._must_fit and not found.exact.all():
            raise ValueError(
                f"An exact sweep needs more than the memory_limit of {self._memory_limit / 2**30:.3g} GiB: "
                "the circuit is too wide for it. Use chi='auto', or an integer chi for the most states to "
                "keep."
            )
        return found
