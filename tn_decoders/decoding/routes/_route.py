"""The route seam: a list of attempts for every question, none of which exceeds the memory limit."""

import abc
import math
import pkgutil
from collections.abc import Iterator

from ...contraction import Cost
from ...networks import Network
from .._question import Goal, Question, Settings
from ..solvers._solver import Attempt

_SLOW_PLAN_WIDTH = 24  # open bits; narrower networks are planned quickly enough to give their true size
_LARGEST_MACHINE = 1 << 42  # bytes; past this, no memory_limit can help


class Route(abc.ABC):
    """The way of one network's shots. Each goes through the attempts in turn, until a judge settles it."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings

    @abc.abstractmethod
    def attempts(self, question: Question) -> Iterator[Attempt]:
        """For `chi="auto"`, the cheapest first. The last must take every shot.

        A later one is asked for only if a shot gets that far, so it may be planned only then.
        """

    def at_chi(self, chi: int | None) -> Attempt:
        """The one attempt of a user who fixed the effort. None is exact."""
        raise ValueError(f"{type(self.network).__name__} takes only chi='auto'")

    def first_attempt(self) -> Attempt:
        """Where a usual shot's decision starts. What cannot run is refused here, when a decoder is made."""
        return next(self.for_question(Question(Goal.DECISION, tol=1.0)))

    def for_question(self, question: Question) -> Iterator[Attempt]:
        chi = self.settings.chi
        if isinstance(chi, str):
            return self.attempts(question)
        return iter([self.checked_at_chi(chi)])

    def checked_at_chi(self, chi: int | None) -> Attempt:
        attempt = self.at_chi(chi)
        refuse_if_large(attempt.cost.bytes, self.settings, _contraction(chi), "chi")
        return attempt

    def fits(self, cost: Cost) -> bool:
        return cost.bytes <= self.settings.memory_limit


def route_of(network: Network, settings: Settings) -> Route:
    """The route that the network names."""
    named = type(network).route
    route = (pkgutil.resolve_name(named) if isinstance(named, str) else named)(network, settings)
    if not isinstance(route, Route):
        raise TypeError(f"{type(network).__name__}.route must give a Route, but gave {type(route).__name__}")
    return route


def efforts_up_to(most: int | None, ladder: tuple[int, ...], growth: float) -> list[int]:
    """An engine's ladder, cut or continued so that it ends at `most` and has two efforts if it can."""
    top = most or ladder[-1]
    efforts = [effort for effort in ladder if effort < top]
    while efforts and max(growth, 2) * efforts[-1] < top:
        efforts.append(max(int(efforts[-1] * growth), 2))
    if not efforts and top > 1:
        efforts = [top // 2]
    return [*efforts, top]


def refuse_before_planning(width: int, settings: Settings) -> None:
    """From a lower bound on the open bits alone, since a huge network takes long to build."""
    chi = settings.chi
    if width >= _SLOW_PLAN_WIDTH and not isinstance(chi, str):
        entries = min(1 << width, math.inf if chi is None else width * chi**2)
        refuse_if_large(8.0 * entries, settings, _contraction(chi), "chi", at_least=True)


def refuse_if_large(size: float, settings: Settings, what: str, setting: str, at_least: bool = False) -> None:
    """Raises if `what` takes more bytes than the limit. `setting` is the option that would shrink it."""
    if size <= settings.memory_limit:
        return
    remedy = f"Choose a smaller {setting}" + (", or raise memory_limit" if size < _LARGEST_MACHINE else "")
    raise ValueError(
        f"{what} would need about {_in_units(size)} of memory{' or more' if at_least else ''}, but "
        f"memory_limit is {_in_units(settings.memory_limit)}. {remedy}."
    )


def _contraction(chi: int | None) -> str:
    return "An exact contraction" if chi is None else f"A contraction at chi={chi}"


def _in_units(size: float) -> str:
    for unit in "bytes", "KiB", "MiB", "GiB":
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TiB"
