"""A problem as independent parts, each of which goes down its own route."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._util.shaped import Bits
from ..contraction import Cost
from ..networks._network import Network, Part
from ..problems._batch import Batch
from ._evidence import Verdict
from ._executor import Executor
from ._ladder import climb
from ._question import Goal, Question, Settings
from .routes._route import Route, route_of

_BLOCK_ENTRIES = 1 << 21  # in the evidence of the shots that climb together


class Parts:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self._parts = network.parts()
        self.routes = [route_of(part.network, settings) for part in self._parts]
        self._first_attempts = [route.first_attempt() for route in self.routes]

    def cost(self, chi: int | str | None) -> Cost:
        attempts = self._first_attempts
        if not isinstance(chi, str):
            attempts = [route.at_chi(chi) for route in self.routes]
        return Cost(
            flops=sum(attempt.cost.flops for attempt in attempts),
            seconds=sum(attempt.cost.seconds for attempt in attempts),
            bytes=max(attempt.cost.bytes for attempt in attempts),
        )

    def verdict(self, batch: Batch, executor: Executor, question: Question) -> Verdict:
        classes = self.network.classes if question.goal is Goal.VALUES else None
        if not len(batch):
            return _for_no_shots(self.network.num_observables, classes)
        question = dataclasses.replace(question, tol=question.tol / len(self._parts))
        wanted = partial(_wanted, goal=question.goal)
        verdicts = []
        for part, route in zip(self._parts, self.routes, strict=True):
            own = batch if len(self._parts) == 1 else _share(batch, part)
            verdicts.append(climb(own, route, executor, question, _block(route, question), wanted))
        return verdicts[0] if len(verdicts) == 1 else _product(self._parts, verdicts, classes)


def _share(batch: Batch, part: Part) -> Batch:
    """What the shots tell one part."""
    side = dict(batch.side)
    if part.rates is not None:
        side["rates"] = side["rates"][:, part.rates]
    return Batch(batch.syndromes[:, part.detectors], side)


def _block(route: Route, question: Question) -> int:
    """Only the default route finds a decision without a value for every class."""
    network, settings = route.network, route.settings
    has_table = (
        question.goal is Goal.VALUES or settings.chi != "auto" or settings.engine not in ("auto", "sparse")
    )
    classes = 1 << min(network.num_observables, 16 if has_table else 8)
    return max(16, _BLOCK_ENTRIES // max(64, network.num_detectors // 8, min(16 * classes, 4096 + classes)))


def _wanted(verdict: Verdict, goal: Goal) -> Verdict:
    if goal is Goal.VALUES:
        return verdict
    if verdict.observable_gaps is not None and verdict.observable_capped is None:
        capped = verdict.capped[:, None] & np.ones(verdict.observable_gaps.shape, dtype=bool)
        verdict = dataclasses.replace(verdict, observable_capped=capped)
    return dataclasses.replace(verdict, truncation=None, log_probs=None, log_errors=None, process=None)


def _for_no_shots(observables: int, classes: Bits | None) -> Verdict:
    bits, floats, integers = np.zeros(0, dtype=bool), np.zeros(0), np.zeros(0, dtype=int)
    table = np.zeros((0, 1 if classes is None else len(classes)))
    return Verdict(
        settled=bits,
        flagged=bits,
        predictions=np.zeros((0, observables), dtype=bool),
        gap=floats,
        capped=bits,
        chi=integers,
        states=integers,
        engine=np.zeros(0, dtype=str),
        observable_gaps=np.zeros((0, observables)),
        observable_capped=np.zeros((0, observables), dtype=bool),
        truncation=floats,
        log_probs=table,
        log_errors=table,
    )


def _product(parts: Sequence[Part], verdicts: Sequence[Verdict], classes: Bits | None) -> Verdict:
    """The verdict on the whole. Its gap, and so its engine, is that of the part with the narrowest one."""

    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(verdict, name) for verdict in verdicts])

    def by_observable(name: str) -> np.ndarray:
        order = np.argsort(np.concatenate([part.observables for part in parts]))
        return np.hstack([getattr(verdict, name) for verdict in verdicts])[:, order]

    def summed_by_class(name: str, classes: Bits) -> np.ndarray:
        total = np.zeros((len(verdicts[0]), len(classes)))
        for part, verdict in zip(parts, verdicts, strict=True):
            total += getattr(verdict, name)[:, part.network.numbers_of(classes[:, part.observables])]
        return total

    narrowest = stacked("gap").argmin(axis=0), np.arange(len(verdicts[0]))
    return Verdict(
        settled=np.logical_and.reduce(stacked("settled")),
        flagged=np.logical_or.reduce(stacked("flagged")),
        predictions=by_observable("predictions"),
        gap=stacked("gap")[narrowest],
        capped=stacked("capped")[narrowest],
        chi=stacked("chi").max(axis=0),
        states=stacked("states").max(axis=0),
        engine=stacked("engine")[narrowest],
        observable_gaps=None if verdicts[0].observable_gaps is None else by_observable("observable_gaps"),
        observable_capped=None
        if verdicts[0].observable_capped is None
        else by_observable("observable_capped"),
        truncation=None if classes is None else stacked("truncation").sum(axis=0),
        log_probs=None if classes is None else summed_by_class("log_probs", classes),
        log_errors=None if classes is None else summed_by_class("log_errors", classes),
    )
