"""What the routes of grids and of parity networks share: rising χ, or a cheaper exact sweep."""

import abc
from functools import cached_property

from ...networks import Network
from .._question import Settings
from ..solvers._solver import Attempt, EngineSolver
from ._route import Route, efforts_up_to

# A search for a contraction path pays only above this time for the dense boundary.
_SEARCH_ABOVE_SECONDS = 0.02


class ChiRoute(Route):
    def __init__(
        self, network: Network, settings: Settings, dense: EngineSolver, truncated: EngineSolver
    ) -> None:
        super().__init__(network, settings)
        self._dense = Attempt(dense)
        self._truncated = truncated
        self._chis = efforts_up_to(settings.max_chi, truncated.engine.ladder, growth=1.5)

    def at_chi(self, chi: int | None) -> Attempt:
        """The exact sweep stands in where `chi` cuts nothing."""
        if chi is None:
            return self._path or self._dense
        return self._dense if chi >= self._truncated.engine.capacity else Attempt(self._truncated, chi)

    @cached_property
    def _rising_chi(self) -> tuple[Attempt, ...]:
        """The exact sweep ends it once an attempt would take half as long."""
        attempts: list[Attempt] = []
        for attempt in map(self.at_chi, self._chis):
            # A limit that the user set also bounds the exact sweep, unless that truly needs no larger bond.
            is_allowed = self.settings.max_chi is None or attempt is self._dense
            if is_allowed and self._gives_way(attempt):
                return *attempts, self._dense
            if not self.fits(attempt.cost):
                break
            attempts.append(attempt)
        return tuple(attempts)

    def _gives_way(self, attempt: Attempt) -> bool:
        """Whether the exact sweep is worth its time in place of this attempt."""
        return self.fits(self._dense.cost) and self._dense.cost.seconds <= 2 * attempt.cost.seconds

    @abc.abstractmethod
    def _find_path(self) -> EngineSolver | None:
        """The solver along a contraction path, if one is found."""

    @cached_property
    def _path(self) -> Attempt | None:
        """A contraction path, if one beats the dense boundary."""
        dense = self._dense.cost
        if self.fits(dense) and dense.seconds < _SEARCH_ABOVE_SECONDS:
            return None
        if (solver := self._find_path()) is None:
            return None
        path = Attempt(solver)
        return None if self.fits(dense) and path.cost.seconds >= dense.seconds else path
