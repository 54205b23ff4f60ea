"""The time-ordered engine's sums, as a value for each class."""

import dataclasses

import numpy as np

from ..._util.shaped import Floats
from ...contraction import Cost
from ...networks.ordered._network import OrderedNetwork
from ...problems._batch import Batch
from .._evidence import Verdict, normalised
from .._question import Question
from ..judges._ordered import LEAST_MARGIN, OrderedJudge, OrderedValues
from ._solver import Solver

GROWTH = 4  # from one effort to the next
SMALL = 2048  # states; an exact sweep that needs no more is cheaper than a ladder of truncated ones
_SPARE_DEPTH = 3.0  # beyond what the last sweep showed to be needed
_MOST_DEEPER = 10.0  # at one go, since a sweep that missed the best explanation asks for too much
_RIVAL_DEEPER = 5.0  # at least, where the second class is wanted however unlikely it is


class OrderedSolver(Solver[OrderedValues, Verdict]):
    """Each sweep keeps more states than the last, looks deeper, and takes the other look-ahead."""

    def __init__(self, network: OrderedNetwork, memory_limit: float, last_effort: int = 0) -> None:
        self._network, self._memory_limit, self._last_effort = network, memory_limit, last_effort
        self.judge = OrderedJudge(network)

    def cost(self, effort: int) -> Cost:
        return self._network.engine.cost(effort)

    def solve(self, batch: Batch, effort: int, question: Question) -> OrderedValues:
        """A fixed effort has no sweep before it to be judged by, so it gets one."""
        if not question.is_fixed:
            return self.sweep(batch, effort)
        return _beside(self.sweep(batch, effort), self.sweep(batch, max(effort // GROWTH, 1)))

    def improve(self, batch: Batch, effort: int, question: Question, earlier: OrderedValues) -> OrderedValues:
        """The last answer sets the depth: a shot goes as much deeper as its margin was short."""
        engine = self._network.engine
        deeper = np.minimum(LEAST_MARGIN + _SPARE_DEPTH - earlier.margin, _MOST_DEEPER)
        if question.wants_values and question.rare:
            deeper = np.maximum(deeper, _RIVAL_DEEPER)
        usual = engine.depth(effort) - engine.depth(effort // GROWTH)
        return _beside(self.sweep(batch, effort, earlier.depth + np.maximum(deeper, max(usual, 1))), earlier)

    def sweep(self, batch: Batch, effort: int | None, depths: Floats | None = None) -> OrderedValues:
        """One sweep, with no estimate of its error."""
        network, count = self._network, len(batch)
        shots = network.shots(batch.syndromes, batch.side)
        depths = np.full(count, network.engine.depth(effort)) if depths is None else depths
        sums = network.engine.sweep(batch.syndromes, shots.symbols, effort, depths, self._memory_limit)
        values, process = network.values(np.where(shots.possible[:, None], sums.values, 0), shots)
        if process is not None:
            trace = values.sum(axis=1)
            process = np.nan_to_num(process) / np.where(trace > 0, trace, np.inf)[:, None, None]
        with np.errstate(divide="ignore"):
            log_abs = np.log(abs(values)) + sums.log_scale[:, None]
        exact = ~shots.possible | ((effort is None) & ~np.isnan(values).any(axis=1))
        return OrderedValues(
            log_abs=log_abs,
            sign=np.sign(values),
            exact=exact,
            truncation=np.where(exact, 0.0, np.nan),
            chi=np.zeros(count, dtype=int),
            process=process,
            states=sums.states,
            lesser=np.full(values.shape, np.nan),
            depth=depths,
            margin=sums.margin,
            filled=np.where(2 * sums.states > (effort or np.inf), effort or 0, np.inf),
            is_last=np.full(count, effort == self._last_effort),
        )


def _beside(now: OrderedValues, lesser: OrderedValues) -> OrderedValues:
    if now.process is None or lesser.process is None:
        distance = abs(normalised(now.positive) - normalised(lesser.positive)).sum(axis=1) / 2
    else:
        distance = abs(now.process - lesser.process).sum(axis=(1, 2)) / 2
    return dataclasses.replace(now, lesser=lesser.positive, truncation=distance)


class ExactOrderedSolver(OrderedSolver):
    """Cuts nothing. A shot that outgrows `memory_limit` is refused if it `must_fit`, and else unsettled."""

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
                "the circuit is too wide for it. Use chi='auto', or an integer chi for the most states."
            )
        return found
