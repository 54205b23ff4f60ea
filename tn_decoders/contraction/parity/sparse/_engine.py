"""The sparse engine. Its effort is the most states that a sweep keeps.

Every mass that it finds is a sum over some of a class's errors, and so a lower bound. It does not tell how
much is missing. Evidence for that comes from several sweeps: forwards and backwards, and under look-aheads
that trust belief propagation more or less.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...._util.shaped import Bits, Floats, Integers
from ...._util.words import in_words
from ..._engine import Backend, Cost, Swept
from .._engine import ParityEngine
from .._network import ParityNetwork
from .._order import narrowest_order
from . import _states
from ._arguments import Found
from ._beliefs import SHOTS, Outlook, Propagation
from ._branching import UNLIKELY
from ._course import Course
from ._review import Efforts, Inquiry, Pruning
from ._sweeper import Group, Hints, Sweeper
from ._tape import ALL, GIVEN, OUTCOME, ROOT, Tape, read_posteriors
from .rivals import Incidence, outcome_costs

_MAX_STATES = 1 << 27  # states are numbered by 32-bit integers
_MAX_NODES = 1 << 26  # on the tape of one shot
_DEPTH_PER_LOG = 1.5  # states below cap^-this of the best are cut
_DOUBT = 4  # times as many states for a stretch that is in doubt
_STEPS_PER_STATE = 32  # at most, in the search around one cluster
_LEAST_STEPS, _MOST_STEPS = 32, 1 << 14
_LIGHT_WEIGHT = 3.4  # checks that an outcome flips, on average
_TINY_EDGES, _SMALL_EDGES = 2_000, 30_000
_FULL_LOAD = 2.5  # at which a typical shot fills the first rung's list


class Look(NamedTuple):
    outlook: Outlook
    deeper: float = 0.0  # than the effort alone would go
    wider: int = 1


# Belief propagation that is left to converge locks on to one explanation, and the sweep then loses the rest
# of its class, or a better class. One soft round is the best guide. Where faults flip many checks both
# directions can follow it astray, so a second look-ahead has to fail to find anything better: a weak and deep
# one, or where that would cost too much a sharp one. A tiny network can always afford the first.
_LIGHT = (Look(Outlook(1, 0.9, 0.95)),)
_SMALL = Look(Outlook(1, 0.55, 0.92)), Look(Outlook(1, 0.3, 0.95, True), deeper=6.0, wider=2)
_LARGE = Look(Outlook(1, 0.55, 0.92)), Look(Outlook(2, 0.85, 0.95))
# Where many such faults lie on the boundary at once, no list holds the choices that one round leaves open,
# and propagation has to go further (benchmarks.sparse_speed, on the lifted-product code).
_CROWDED = Look(Outlook(2, 0.85, 0.95)), Look(Outlook(16, 0.99, 0.99))
_CROWDED_AGAIN = Look(Outlook(8, 0.95, 0.98)), Look(Outlook(24, 0.98, 0.8))
_CROWDED_LOAD = 6.0
_BLIND = (Look(Outlook(0, 0.0, 0.0)),)


class Searched(NamedTuple):
    found: Found  # (shots, sweeps, ...)
    outdone: Bits  # as in `Inquiry`
    hints: Hints = Hints.none()


class SparseEngine(ParityEngine):
    name = "sparse"
    ladder = (128, 512, 2048, 8192, 32768)
    batch = SHOTS

    def __init__(
        self,
        network: ParityNetwork,
        backend: Backend,
        most_states: int | None = None,
        order: Integers | None = None,
        looks: tuple[Look, ...] | None = None,
    ) -> None:
        """
        Args:
            most_states: Bounds the list even where a stretch is in doubt.
            order: In which the checks close. By default it is the narrowest.
            looks: By default they follow from the size of the network and the weight of its faults.
        """
        super().__init__(network, backend)
        self.most_states = most_states or self.ladder[-1]
        self._order = order
        self._given_looks = looks

    @property
    def capacity(self) -> float:
        return 2.0 ** min(self.width, 1000)

    @property
    def width(self) -> int:
        """The most bits in a state."""
        return self._course().width

    def cost(self, effort: int) -> Cost:
        """For all the sweeps of `search`. The lower the load, the less of a long list is used."""
        course, looks = self._course(), self._looks(effort)
        caps = [min(effort, self.capacity) * look.wider for look in looks]
        flips = 2 * max(course.num_flips, 1)
        most = max(caps) * max(min(_DOUBT, self.most_states / effort), 1) if looks is not _BLIND else caps[0]
        memory = Propagation.bytes(course.stretches[0].plan) + _states.bytes_for(most, course.width)
        filled = min(self.load / _FULL_LOAD, 1.0) ** (1 if effort <= self.ladder[0] else 2)
        seconds = flips * (6e-9 * len(looks) + 5e-10 * filled * sum(caps))
        return Cost(2.0 * flips * sum(caps), seconds, memory if most <= _MAX_STATES else max(memory, 1e15))

    def bond(self, effort: int) -> int:
        return 0

    def depth(self, effort: int) -> float:
        """How far below the best, in log, a state is cut even if the list has room."""
        return math.inf if effort >= self.capacity else _DEPTH_PER_LOG * math.log(max(effort, 32))

    def sweep(
        self, shots: np.ndarray, effort: int, second: bool = False, rates: Floats | None = None
    ) -> Swept:
        entries = 1 << self._network.num_outputs
        found = self.search(shots, effort, entries, rates, sweeps=[int(second)]).found.take(np.s_[:, 0])
        log_abs = np.full((len(shots), entries), -np.inf)
        rows, ranks = np.nonzero(found.log_masses > -np.inf)
        log_abs[rows, found.outputs[rows, ranks, 0]] = found.log_masses[rows, ranks]
        return Swept(log_abs, (log_abs > -np.inf).astype(float))

    def search(
        self,
        checks: Bits,
        effort: int,
        classes: int,
        rates: Floats | None = None,
        *,
        sweeps: list[int] | None = None,
        everywhere: bool = True,
        reviewed: bool = True,
        deeper: float = 0.0,
        hints: Hints | None = None,
    ) -> Searched:
        """Up to `classes` classes from each sweep.

        Args:
            sweeps: Sweep 2k goes forwards under look-ahead k, and sweep 2k + 1 backwards. By default all are
                made, or only the first if it cuts nothing.
            everywhere: If not, a long network gets the whole effort only on the stretches that are in doubt.
            deeper: Every look-ahead goes at least this much past the depth of the effort.
            reviewed: Whether rivals of the best errors are searched for.
            hints: Outcomes of errors that were found by other means.
        """
        inquiry = Inquiry(self._incidence, checks, rates, self._costs, keeps_errors=False, hints=hints)
        numbers = self._all_sweeps(effort) if sweeps is None else sweeps
        found = Found.empty((len(checks), len(numbers)), classes, self._network.num_outputs)
        for column, number in enumerate(numbers):
            sweeper, efforts = self._sweeper(number, effort, deeper, everywhere)
            if not reviewed:
                efforts = Efforts(efforts.usual, efforts.usual, most_steps=0)
            inquiry.sweep(sweeper, efforts, found.take(np.s_[:, column]))
        found.log_masses[...] += self._log_units(rates)[:, None, None]
        return Searched(found, inquiry.outdone, inquiry.hints)

    def light_errors(self, checks: Bits, outputs: Bits, effort: int, rates: Floats) -> list[Integers | None]:
        """For each shot, the outcomes of the lightest error with those `outputs` that a sweep ends with."""
        inquiry = Inquiry(self._incidence, checks, rates, self._costs, keeps_errors=True, hints=None)
        found = Found.empty((len(checks),), 1, self._network.num_outputs)
        for number in self._all_sweeps(effort):
            sweeper, efforts = self._sweeper(number, effort, 0.0, everywhere=False)
            sweeper.wanted = in_words(np.stack([outputs, np.ones_like(outputs)], axis=1))
            inquiry.sweep(sweeper, efforts, found)
        lightest: list[Integers | None] = []
        for errors, wanted, own_rates in zip(inquiry.errors, outputs, rates, strict=True):
            flips = (
                self._network.table.flipped_by(error[None])[0, self._network.num_checks :] for error in errors
            )
            right = [error for error, own in zip(errors, flips, strict=True) if (own == wanted).all()]
            costs = outcome_costs(self._incidence, own_rates)
            lightest.append(right[np.argmin([costs[error].sum() for error in right])] if right else None)
        return lightest

    def _all_sweeps(self, effort: int) -> list[int]:
        looks = self._looks(effort)
        return [0] if looks is _BLIND else list(range(2 * len(looks)))

    def _sweeper(self, number: int, effort: int, deeper: float, everywhere: bool) -> tuple[Sweeper, Efforts]:
        look = self._looks(effort)[number // 2]
        course = self._course(backwards=number % 2 == 1)
        look = look._replace(deeper=max(look.deeper, deeper))
        efforts = self._efforts(effort, look, everywhere or len(course.stretches) == 1)
        return Sweeper(course, look.outlook, efforts.doubtful.cap), efforts

    def marginals(self, checks: Bits, effort: int, rates: Floats, backwards: bool) -> tuple[Floats, Floats]:
        """Each outcome's posterior, and the log of the total, from one sweep of a network without outputs.

        `rates` is (1 or shots, outcomes).
        """
        sweeper, table = self._recorder(effort, backwards, Tape.of(ALL, 1 << 18)), self._network.table
        posteriors: Floats = np.zeros((len(checks), len(table.probabilities)))
        log_masses = np.empty(len(checks))
        for shot, sweep in self._one_by_one(sweeper, checks, effort, rates):
            log_masses[shot] = sweep().log_masses[0]
            while len(sweeper.tape.links) < min(sweeper.tape.used[0], _MAX_NODES):
                sweeper.tape = Tape.of(ALL, min(2 * int(sweeper.tape.used[0]), _MAX_NODES))
                sweep()
            if len(sweeper.nodes):
                read_posteriors(sweeper.tape, int(sweeper.nodes[0]), posteriors[shot])
        posteriors = posteriors[:, sweeper.course.places]
        if len(table):
            fired = np.add.reduceat(posteriors, table.starts[:-1], axis=1)
            posteriors[:, table.starts[:-1]] = np.maximum(1 - fired, 0)
        return posteriors, log_masses + self._log_units(rates)

    def follow(self, checks: Bits, effort: int, classes: int, errors: list[Integers]) -> tuple[Found, Bits]:
        """(shots, sweeps) results, and whether each sweep's masses include the shot's error.

        An error is a list of outcomes, without the first of any fault. Which errors are summed depends on the
        checks alone. Each direction and look-ahead keeps other errors, so all get a sweep. Hints lead to long
        chains but crowd out other classes, so they get sweeps of their own (benchmarks.bracket).
        """
        numbers = self._all_sweeps(effort)
        hints = Hints.none()
        if effort < self.capacity:
            hints = self.search(checks, min(effort, self.ladder[1]), 1, sweeps=[0, 1]).hints
        sweeps = [(number, Hints.none()) for number in numbers]
        sweeps += [(number, hints) for number in numbers[:2] if len(hints.shots)]
        found = Found.empty((len(checks), len(sweeps)), classes, self._network.num_outputs)
        kept = np.zeros((len(checks), len(sweeps)), dtype=bool)
        tape = Tape.of(GIVEN, max(map(len, errors), default=0) + 2)
        for column, (number, guiding) in enumerate(sweeps):
            course = self._course(backwards=number % 2 == 1, whole=True)
            outlook = self._looks(effort)[number // 2].outlook
            sweeper = Sweeper(course, outlook, self._pruning(effort).cap, tape)
            for shot, sweep in self._one_by_one(sweeper, checks, effort, None, classes, guiding):
                count = len(errors[shot])
                tape.links[:, OUTCOME] = -1
                tape.links[ROOT : ROOT + count, OUTCOME] = np.sort(course.places[errors[shot]])
                found.take(np.s_[:, column]).write(shot, sweep())
                kept[shot, column] = ROOT + count in sweeper.nodes
        found.log_masses[...] += self._log_units(None)[:, None, None]
        return found, kept

    def _recorder(self, effort: int, backwards: bool, tape: Tape) -> Sweeper:
        cap = self._pruning(effort).cap
        return Sweeper(self._course(backwards, whole=True), self._looks(effort)[0].outlook, cap, tape)

    def _one_by_one(
        self,
        sweeper: Sweeper,
        checks: Bits,
        effort: int,
        rates: Floats | None,
        classes: int = 1,
        hints: Hints | None = None,
    ) -> Iterator[tuple[int, Callable[[], Found]]]:
        """Each shot with the function that sweeps it, for a caller who reads the tape in between."""
        bits, (cap, floor) = np.array(checks, dtype=np.uint8, order="C"), self._pruning(effort)
        found = Found.empty((SHOTS,), classes, self._network.num_outputs)
        shared = sweeper.course.rates(0, None if rates is None else rates[:1])

        def sweep(group: Group, lane: int) -> Found:
            sweeper.sweep(group, range(lane, lane + 1), found)
            return found.take(lane)

        for first in range(0, len(bits), SHOTS):
            rows = np.arange(first, min(first + SHOTS, len(bits)))
            own = shared if rates is None or len(rates) == 1 else sweeper.course.rates(0, rates[rows])
            caps, floors = np.full(len(rows), cap), np.full(len(rows), floor)
            group = sweeper.prepared(0, rows, bits, own, hints or Hints.none(), caps, floors)
            yield from ((first + lane, partial(sweep, group, lane)) for lane in range(len(rows)))

    def _pruning(self, effort: int, look: Look | None = None) -> Pruning:
        wider, deeper = (1, 0.0) if look is None else (look.wider, look.deeper)
        return Pruning(int(min(effort, self.capacity)) * wider, math.exp(-self.depth(effort) - deeper))

    def _efforts(self, effort: int, look: Look, everywhere: bool) -> Efforts:
        usual = self._pruning(
            effort if everywhere else min(effort, max(self.ladder[0], effort // _DOUBT)), look
        )
        if effort >= self.capacity:
            return Efforts(usual, usual, most_steps=0)
        raised = max(effort, int(min(_DOUBT * effort, self.most_states, self.capacity - 1)))
        # Where every shot fills the list, clusters run together, and more states pay better than a search.
        crowding = max(self.load / _FULL_LOAD, 1.0) ** 3
        steps = max(int(min(_STEPS_PER_STATE * effort, _MOST_STEPS) / crowding), _LEAST_STEPS)
        return Efforts(usual, self._pruning(raised, look), steps)

    @cached_property
    def _incidence(self) -> Incidence:
        return self._network.once("incidence", lambda: Incidence.of(self._network))

    @cached_property
    def _costs(self) -> Floats:
        return np.asarray(outcome_costs(self._incidence, self._network.table.probabilities)[None])

    def _log_units(self, rates: Floats | None) -> np.ndarray:
        """What the kernel leaves out of its masses."""
        table = self._network.table
        nothing = (table.probabilities[None] if rates is None else rates)[:, table.starts[:-1]]
        return np.asarray(np.log(np.where(nothing > UNLIKELY, nothing, 1.0)).sum(axis=1))

    def _looks(self, effort: int) -> tuple[Look, ...]:
        if effort >= self.capacity:
            return _BLIND
        if self._given_looks is not None:
            return self._given_looks
        edges = self._course().num_edges
        if self._is_light and edges > _TINY_EDGES:
            return _LIGHT
        is_crowded = self.load > _CROWDED_LOAD and not self._is_light
        if is_crowded and effort > self.ladder[1]:
            return _CROWDED_AGAIN
        if edges > _SMALL_EDGES:
            return _LARGE
        return _CROWDED if is_crowded else _SMALL

    @cached_property
    def load(self) -> float:
        """How many faults are expected on the boundary at once. The list grows exponentially with it."""
        table = self._network.table
        expected = len(table) - table.probabilities[table.starts[:-1]].sum()
        return float(expected * self._course().width / max(self._network.num_bits, 1))

    @cached_property
    def _is_light(self) -> bool:
        """Whether faults flip so few checks that one look-ahead is evidence enough."""
        table = self._network.table
        flips = np.count_nonzero(table.flips.indices < self._network.num_checks)
        return bool(flips <= _LIGHT_WEIGHT * (len(table.probabilities) - len(table)))

    def _course(self, backwards: bool = False, whole: bool = False) -> Course:
        """A course that is `whole` has one stretch."""

        def make() -> Course:
            if whole and len(self._course(backwards).stretches) == 1:
                return self._course(backwards)
            order = narrowest_order(self._network) if self._order is None else self._order
            return Course(self._network, order[::-1] if backwards else order, whole)

        return self._once(("course", backwards, whole), make)
