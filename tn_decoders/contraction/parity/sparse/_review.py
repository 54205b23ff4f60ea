"""Sweeps whose best errors are reviewed, and that are made again where a rival is found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._util.shaped import Bits, Floats, Integers
from ._arguments import Found
from ._beliefs import SHOTS
from ._states import CUT, Saved
from ._sweeper import Boundary, Hints, Sweeper
from .rivals import BETTER, NOTHING, Incidence, Scope, SearchSpace, outcome_costs, review_errors

_REVIEWS = 3  # of one sweep, after which a better error that it still misses leaves the shot in doubt
_LEAST_COST = 17.0  # of a cluster and its neighbour, below which the first effort finds every rival
_NEWS = 0.5  # a later sweep is reviewed if it differs this much, in log, from those before it
_NEWS_PER_LOG = 0.01  # or this share of its log, since every fault of a shot is a chance to lose some
_CLOSE_CALL = 0.05  # a stretch that takes this share of the best class's lead is swept again


class Pruning(NamedTuple):
    cap: int  # the most states
    floor: float  # the share of the best score below which a state is cut


class Efforts(NamedTuple):
    usual: Pruning
    doubtful: Pruning  # for a stretch that has hints, or a close call
    most_steps: int  # of the search around one cluster


class Inquiry:
    """Some shots, with what their sweeps so far have found out.

    Attributes:
        hints: A later sweep follows them too, but only after it has tried on its own. Otherwise it would
            repeat the mistakes of the sweep that they came from, and agree with it.
        outdone: The review found a rival that the sweeps could not be led to.
        errors: If they are kept, the outcomes of each error that a shot's sweeps ended with.
    """

    def __init__(
        self,
        incidence: Incidence,
        checks: Bits,
        rates: Floats | None,
        costs: Floats,
        keeps_errors: bool,
        hints: Hints | None,
    ) -> None:
        self._incidence = incidence
        self._checks = np.array(checks, dtype=np.uint8, order="C")
        self._rates = rates
        self._shared_costs = costs
        self._keeps_errors = keeps_errors
        self._reviewed_results: list[Found] = []
        self._unguided_cuts = np.ones(len(checks))
        self._space: SearchSpace | None = None
        self._given_hints = Hints.none() if hints is None else hints
        self.hints = self._given_hints
        self.outdone = np.zeros(len(checks), dtype=bool)
        self.errors: list[list[Integers]] = [[] for _ in range(len(checks) * keeps_errors)]

    def sweep(self, sweeper: Sweeper, efforts: Efforts, found: Found) -> None:
        """Sweeps every shot, into `found`."""
        if not len(self._checks):
            return
        if efforts.most_steps and (self._space is None or len(self._space.odd) <= efforts.most_steps):
            self._space = SearchSpace.of(self._incidence, efforts.most_steps)
        if len(sweeper.course.stretches) == 1:
            self._sweep_whole(sweeper, efforts, found)
        else:
            self.hints = self._given_hints
            for rows in _groups(np.arange(len(self._checks))):
                self._sweep_by_stretches(sweeper, efforts, rows, found)
        # Hints fill a list with equals, so that its cut no longer tells how noisy the shot is.
        hinted = np.unique(self.hints.shots)
        found.cuts[hinted] = np.minimum(found.cuts[hinted], self._unguided_cuts[hinted])

    def _sweep_whole(self, sweeper: Sweeper, efforts: Efforts, found: Found) -> None:
        shots = np.arange(len(self._checks))
        pending: Integers = shots
        scratch = found.take(np.zeros(SHOTS, dtype=int))
        is_unsure: Bits = np.ones(len(shots), dtype=bool)  # whether the best error is the best there is
        inherits = np.bincount(self.hints.shots, minlength=len(shots)) > np.bincount(
            self._given_hints.shots, minlength=len(shots)
        )
        results = []
        for turn in range(_REVIEWS + 1):
            followed = self.hints if turn else self._given_hints
            is_doubtful = np.isin(shots, followed.shots)
            caps, floors = _prunings(efforts, is_doubtful)
            findings = np.zeros(len(shots), dtype=int)
            hints = []
            for rows in _groups(pending):
                rates = sweeper.course.rates(0, None if self._rates is None else self._rates[rows])
                group = sweeper.prepared(0, rows, self._checks, rates, followed, caps[rows], floors[rows])
                sweeper.sweep(group, range(len(rows)), scratch)
                swept = scratch.take(slice(len(rows)))
                found.write(rows, _with_best_masses(swept, found.take(rows)) if turn else swept)
                self._keep_errors(sweeper, rows, swept.log_masses[:, 0] > -np.inf)
                if efforts.most_steps and (is_news := is_unsure[rows] & self._is_news(rows, swept)).any():
                    scope = _scope(sweeper, efforts, since=0)
                    findings[rows], new = self._reviewed(sweeper, rows, is_news, scope, rates.priors.powers)
                    hints += [new, _own_errors(sweeper, rows, is_news & inherits[rows])]
            if turn == 0:
                self._unguided_cuts[~is_doubtful] = found.cuts[~is_doubtful]
            results.append(found.best_only())
            pending = np.flatnonzero((findings != NOTHING) | inherits)
            is_unsure = (findings >= BETTER) | inherits
            inherits[:] = False
            if turn == _REVIEWS or not len(pending):
                break
            self.hints = self.hints.joined(*hints)
        self.outdone |= _threatens(findings)
        self._reviewed_results += results

    def _is_news(self, rows: Integers, swept: Found) -> Bits:
        """Whether no earlier sweep ended with the same best class and about the same mass."""
        is_news = np.ones(len(rows), dtype=bool)
        for earlier in self._reviewed_results:
            log_best = earlier.log_masses[rows, 0]
            tolerance = np.maximum(_NEWS, -_NEWS_PER_LOG * log_best)
            with np.errstate(invalid="ignore"):
                is_close = abs(log_best - swept.log_masses[:, 0]) < tolerance
            is_news &= ~(is_close & (earlier.outputs[rows, 0] == swept.outputs[:, 0]).all(axis=1))
        return is_news

    def _sweep_by_stretches(self, sweeper: Sweeper, efforts: Efforts, rows: Integers, found: Found) -> None:
        """A stretch that is in doubt is swept again at once, with the one before if the doubt needs it."""
        course = sweeper.course
        scratch = found.take(np.zeros(SHOTS, dtype=int))
        boundaries: dict[tuple[int, int], Boundary] = {}  # of a shot, after a stretch
        cuts: dict[tuple[int, int], float] = {}  # of its last sweep there without hints
        close: set[tuple[int, int]] = set()

        def advance(stretch: int, shots: Integers) -> Floats:
            start, stop = course.places_of(stretch)
            places = course.places[self.hints.outcomes]
            hinted = self.hints.shots[(places >= start) & (places < stop)]
            is_doubtful = np.isin(shots, hinted) | np.array([(shot, stretch) in close for shot in shots])
            rates = course.rates(stretch, None if self._rates is None else self._rates[shots])
            caps, floors = _prunings(efforts, is_doubtful)
            group = sweeper.prepared(stretch, shots, self._checks, rates, self.hints, caps, floors)
            for lane, shot in enumerate(shots.tolist()):
                if stretch:
                    sweeper.load(boundaries[shot, stretch - 1])
                sweeper.sweep(group, range(lane, lane + 1), scratch)
                boundaries[shot, stretch] = sweeper.saved()
                status = boundaries[shot, stretch].states.status
                if shot not in hinted:
                    cuts[shot, stretch] = status[CUT]
                status[CUT] = 0
            if stretch == len(course.stretches) - 1:
                found.write(shots, scratch.take(slice(len(shots))))
                self._keep_errors(sweeper, shots, found.log_masses[shots, 0] > -np.inf)
            return rates.priors.powers

        def is_close_call(shot: int, stretch: int) -> bool:
            before = _lead(boundaries[shot, stretch - 1].states, course.num_outputs) if stretch else 1.0
            return _lead(boundaries[shot, stretch].states, course.num_outputs) < (1 - _CLOSE_CALL) * before

        for stretch in range(len(course.stretches)):
            start, pending = course.places_of(stretch)[0], rows
            is_unsure = np.ones(len(self._checks), dtype=bool)
            for turn in range(_REVIEWS + 1):
                powers = advance(stretch, pending)
                scope = _scope(sweeper, efforts, since=start)
                is_due = is_unsure[pending] & (efforts.most_steps > 0)
                oldest = course.places_of(max(stretch - 1, 0))[0]
                findings, hints = self._reviewed(sweeper, pending, is_due, scope, powers, oldest)
                is_unsure[pending] = findings >= BETTER
                if turn == _REVIEWS:
                    self.outdone[pending] |= _threatens(findings)
                    break
                again = set(pending[findings != NOTHING].tolist())
                if turn == 0 and efforts.doubtful != efforts.usual:
                    calls = [shot for shot in pending.tolist() if is_close_call(shot, stretch)]
                    close.update((shot, stretch) for shot in calls)
                    again.update(calls)
                if not again:
                    break
                self.hints = self.hints.joined(hints)
                reaching = np.unique(hints.shots[course.places[hints.outcomes] < start + course.span])
                if stretch and len(reaching):
                    advance(stretch - 1, reaching)
                pending = np.array(sorted(again))
            for shot in rows.tolist():
                boundaries.pop((shot, stretch - 2), None)
        for shot in rows.tolist():
            own = {stretch: cut for (other, stretch), cut in cuts.items() if other == shot}
            # Only a close call can turn the decision.
            deciding = [cut for stretch, cut in own.items() if (shot, stretch) in close]
            found.cuts[shot] = max(deciding or own.values(), default=efforts.usual.floor)

    def _reviewed(
        self, sweeper: Sweeper, rows: Integers, is_due: Bits, scope: Scope, powers: Floats, oldest: int = 0
    ) -> tuple[Integers, Hints]:
        """What the search finds around the best errors of the last sweep, whose lanes were `rows`.

        It leaves out their outcomes before the place `oldest`, which can no longer be swept again.
        """
        if self._space is None or not is_due.any():
            return np.zeros(len(rows), dtype=int), Hints.none()
        costs = self._shared_costs
        if self._rates is not None:
            costs = np.stack([outcome_costs(self._incidence, row) for row in self._rates[rows]])
        lengths = np.where(is_due, sweeper.lengths[: len(rows)], 0)
        if oldest and lengths.max() > 0:
            places = sweeper.errors[: len(rows), : lengths.max()]  # the latest first
            is_old = (places >= 0) & (places < oldest)
            lengths = np.where(is_old.any(axis=1), np.minimum(lengths, is_old.argmax(axis=1)), lengths)
        findings, hints, gains = review_errors(
            self._incidence,
            costs,
            sweeper.errors,
            lengths,
            sweeper.course.outcomes,
            scope,
            powers,
            self._space,
        )
        return findings, Hints(rows[hints[:, 0]].astype(np.int32), hints[:, 1], gains)

    def _keep_errors(self, sweeper: Sweeper, rows: Integers, is_whole: Bits) -> None:
        if not self._keeps_errors:
            return
        for lane in np.flatnonzero(is_whole & (sweeper.lengths[: len(rows)] >= 0)):
            places = sweeper.errors[lane, : sweeper.lengths[lane]]
            self.errors[rows[lane]].append(sweeper.course.outcomes[places])


def _groups(shots: Integers) -> Iterator[Integers]:
    return (shots[first : first + SHOTS] for first in range(0, len(shots), SHOTS))


def _threatens(findings: Integers) -> Bits:
    """Whether a last finding is of another class. A sweep may well have summed a better error of its own."""
    return np.asarray((findings != NOTHING) & (findings != BETTER))


def _with_best_masses(latest: Found, earlier: Found) -> Found:
    """`latest`, with the larger of the two masses of each class. Hints can also lead a sweep astray."""
    shots, classes = latest.log_masses.shape
    logs = np.hstack([latest.log_masses, earlier.log_masses]).ravel()
    outputs = np.hstack([latest.outputs, earlier.outputs]).reshape(len(logs), -1)
    names = np.column_stack([np.arange(shots).repeat(2 * classes), outputs])
    order = np.lexsort([-logs, *names.T[::-1]])
    is_repeat = (names[order[1:]] == names[order[:-1]]).all(axis=1)
    logs[order[1:][is_repeat]] = -np.inf
    ranked = np.argsort(-logs.reshape(shots, -1), axis=1, kind="stable")[:, :classes]
    kept = ranked + 2 * classes * np.arange(shots)[:, None]
    return latest._replace(log_masses=logs[kept], outputs=outputs[kept])


def _own_errors(sweeper: Sweeper, rows: Integers, is_due: Bits) -> Hints:
    """The best errors of the last sweep as hints, so that those of other sweeps cannot lead it off them."""
    hints = []
    for lane in np.flatnonzero(is_due):
        places = sweeper.errors[lane, : max(sweeper.lengths[lane], 0)]
        outcomes = sweeper.course.outcomes[places[places >= 0]].astype(np.int32)
        shots = np.full(len(outcomes), rows[lane], dtype=np.int32)
        hints.append(Hints(shots, outcomes, np.ones(len(outcomes), dtype=np.float32)))
    return Hints.none().joined(*hints)


def _prunings(efforts: Efforts, is_doubtful: Bits) -> tuple[Integers, Floats]:
    return (
        np.where(is_doubtful, efforts.doubtful.cap, efforts.usual.cap),
        np.where(is_doubtful, efforts.doubtful.floor, efforts.usual.floor),
    )


def _scope(sweeper: Sweeper, efforts: Efforts, since: int) -> Scope:
    return Scope(_LEAST_COST, efforts.most_steps, since, sweeper.course.span)


def _lead(states: Saved, outputs: int) -> float:
    """(best - rest) / (best + rest) of the masses of the states that owe what the best state owes."""
    if not len(states.hashes):
        return 1.0
    owed = states.words[:-1].copy()
    owed[: outputs // 32] = 0
    owed[outputs // 32] >>= outputs % 32
    masses = states.masses[(owed == owed[:, states.scores.argmax(), None]).all(axis=0)]
    return max(2 * float(masses.max() / masses.sum()) - 1, 0.0)
