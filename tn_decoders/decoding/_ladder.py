"""The way of a batch: each distinct shot goes through a route's attempts until a judge settles it."""

from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from .._util.per_shot import PerShot
from .._util.shaped import Integers
from ..problems._batch import Batch
from ._executor import Executor
from ._question import Question
from .judges._judge import RulingT
from .routes._route import Route


class _Hearing(NamedTuple, Generic[RulingT]):
    """What an attempt left on the shots that it did not settle, which are in rising order."""

    shots: Integers
    evidence: PerShot
    ruling: RulingT


def climb(
    batch: Batch,
    route: Route,
    executor: Executor,
    question: Question,
    block: int,
    wanted: Callable[[RulingT], RulingT],
) -> RulingT:
    """A ruling on each of one or more shots.

    Args:
        block: How many shots climb together, which bounds the memory of their evidence.
        wanted: Leaves only those fields of a ruling that results are made of.
    """
    distinct, places = batch.distinct()
    rulings = []
    for first in range(0, len(distinct), block):
        rulings.append(_climb_block(distinct[first : first + block], route, executor, question, wanted))
    return rulings[0].joined(rulings)[places]


def _climb_block(
    batch: Batch, route: Route, executor: Executor, question: Question, wanted: Callable[[RulingT], RulingT]
) -> RulingT:
    pending: Integers = np.arange(len(batch))
    rulings: list[RulingT] = []
    latest = np.full(len(batch), -1)  # where each shot's last ruling stands among all of them
    hearings: dict[object, _Hearing[RulingT]] = {}  # each solver's last
    for attempt in route.for_question(question):
        solver = attempt.solver
        shots = pending[attempt.takes(batch[pending])]
        if not len(shots):
            continue
        if (last := hearings.get(solver)) is not None:
            rows = np.searchsorted(last.shots, shots)
            evidence = executor.run(attempt, batch[shots], question, last.evidence[rows])
            ruling = solver.judge.verdict(evidence, last.ruling[rows], question)
        else:
            evidence = executor.run(attempt, batch[shots], question, None)
            ruling = solver.judge.verdict(evidence, None, question)
        latest[shots] = sum(map(len, rulings)) + np.arange(len(shots))
        rulings.append(wanted(ruling))
        unsettled = ~ruling.settled
        hearings[solver] = _Hearing(shots[unsettled], evidence[unsettled], ruling[unsettled])
        pending = np.setdiff1d(pending, shots[ruling.settled], assume_unique=True)
        if not len(pending):
            break
    if (latest < 0).any():
        raise RuntimeError(f"{type(route).__name__} has no attempt that takes every shot")
    return rulings[0].joined(rulings)[latest]
