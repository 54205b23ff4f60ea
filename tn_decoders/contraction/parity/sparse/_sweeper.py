"""One thread's sweeps in one direction: the memory, the look-ahead and the kernel's arguments."""

from typing import NamedTuple

import numpy as np

from ...._util.shaped import Floats, Integers, Words
from . import _kernel, _states
from ._arguments import Found, Lanes, Steering
from ._beliefs import SHOTS, Agendas, Outlook, Propagation
from ._course import Course, Rates
from ._tape import BEST, Tape

_AGENDA = 1.5  # faults whose posterior odds are below this power of the floor are not applied


class Hints(NamedTuple):
    """Outcomes that a sweep is to treat as likely, whatever their rates are, in the order of their shots."""

    shots: Integers
    outcomes: Integers
    gains: Floats

    @classmethod
    def none(cls) -> "Hints":
        return cls(np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.float32))

    def joined(self, *others: "Hints") -> "Hints":
        fields = [np.concatenate(field) for field in zip(self, *others, strict=True)]
        order = np.argsort(fields[0], kind="stable")
        return Hints(*(field[order] for field in fields))


class Boundary(NamedTuple):
    """A shot's list of states between two stretches, from which its sweep can be resumed."""

    states: _states.Saved
    links: Integers


class Group(NamedTuple):
    """Up to SHOTS shots on one stretch, with their look-ahead."""

    stretch: int
    shots: Lanes
    agendas: Agendas
    guide: Steering


class Sweeper:
    """
    Attributes:
        errors: (SHOTS, faults): after a sweep, the places of the outcomes of each lane's best error.
        wanted: As in `Lanes`, for all the shots.
        lengths: How many those are, or -1 for none.
    """

    def __init__(self, course: Course, outlook: Outlook, most_states: int, tape: Tape | None = None) -> None:
        self.course = course
        self._outlook = outlook
        self._propagation = Propagation(*(stretch.plan for stretch in course.stretches))
        self._memory = _states.allocate(most_states, course.width, course.degree)
        self.wanted: Words = np.zeros((0, 2, 1), dtype=np.uint32)
        self.tape = tape or Tape.of(BEST, 64 * most_states + 4 * course.num_faults + 1024)
        self.errors = np.empty((SHOTS, course.num_faults + course.num_bits), dtype=np.int32)
        self.lengths = np.empty(SHOTS, dtype=np.int64)
        self._unguided = Steering(
            starts=np.zeros(SHOTS + 1, dtype=np.int64),
            faults=np.zeros(0, dtype=np.int32),
            outcomes=np.zeros(0, dtype=np.int32),
            hinted_gains=np.zeros(0, dtype=np.float32),
            gains=np.zeros(max(len(stretch.plan.outcomes) for stretch in course.stretches), dtype=np.float32),
            until=np.zeros(course.num_bits, dtype=np.int32),
        )

    def prepared(
        self,
        stretch: int,
        rows: Integers,
        checks: Integers,
        rates: Rates,
        hints: Hints,
        caps: Integers,
        floors: Floats,
    ) -> Group:
        """The shots `rows` of `checks`, with a cap and a floor each. The next call overwrites the result."""
        part = self.course.stretches[stretch]
        own = checks[rows] if len(self.course.stretches) == 1 else checks[rows[:, None], part.window.checks]
        guide = self._guide(stretch, rows, hints)
        wanted = self.wanted[rows] if len(self.wanted) else self.wanted
        least = floors.astype(np.float32) ** np.float32(_AGENDA)
        agendas = self._propagation.agendas(part.plan, own, rates.priors, self._outlook, least, guide[:2])
        return Group(
            stretch,
            Lanes(own, rates.probabilities, rates.priors.powers, caps, floors, wanted),
            agendas,
            guide,
        )

    def sweep(self, group: Group, lanes: range, found: Found) -> None:
        """Sweeps the stretch for some lanes, into their rows of `found`.

        Past the first stretch it takes one lane, whose boundary must have been loaded.
        """
        part = self.course.stretches[group.stretch]
        _kernel.sweep(
            part.plan, part.window, group.shots, group.agendas, group.guide, (lanes.start, lanes.stop),
            self._memory, self.tape, found, (self.errors, self.lengths),
        )  # fmt: skip

    def saved(self) -> Boundary:
        return Boundary(_states.saved(self._memory), self.tape.links[: self.tape.used[0]].copy())

    def load(self, boundary: Boundary) -> None:
        _states.load(self._memory, boundary.states)
        self.tape.used[0] = len(boundary.links)
        self.tape.links[: len(boundary.links)] = boundary.links

    @property
    def nodes(self) -> Integers:
        """Those of the states in which the last sweep ended."""
        return self._memory.words[-1, : int(self._memory.status[_states.COUNT])]

    def _guide(self, stretch: int, rows: Integers, hints: Hints) -> Steering:
        """The hints that lie on a stretch, for `rows` in rising order."""
        if not len(hints.shots):
            return self._unguided
        part = self.course.stretches[stretch]
        own = np.flatnonzero(np.isin(hints.shots, rows))
        outcomes = self.course.places[hints.outcomes[own]] - part.window.offset
        inside = (outcomes >= 0) & (outcomes < len(part.plan.outcomes))
        own, outcomes = own[inside], outcomes[inside]
        return self._unguided._replace(
            starts=np.searchsorted(np.searchsorted(rows, hints.shots[own]), np.arange(SHOTS + 1)),
            faults=(np.searchsorted(part.plan.first_outcomes, outcomes, side="right") - 1).astype(np.int32),
            outcomes=outcomes.astype(np.int32),
            hinted_gains=hints.gains[own],
        )
