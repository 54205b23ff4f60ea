"""The route of a time-ordered network: an exact sweep if that is small, and else ever more states."""

import warnings
from collections.abc import Iterator
from functools import cached_property

from ...networks.ordered._network import OrderedNetwork
from .._question import Question, Settings
from ..solvers._ordered import GROWTH, SMALL, ExactOrderedSolver, OrderedSolver
from ..solvers._solver import Attempt
from ._route import Route, efforts_up_to, refuse_if_large

_LADDER = (256, 1024, 4096, 16384, 65536)
_NARROW = 8  # open detectors and hidden bits; with more, an exact sweep is seldom small


class OrderedRoute(Route):
    network: OrderedNetwork

    def __init__(self, network: OrderedNetwork, settings: Settings) -> None:
        super().__init__(network, settings)
        if settings.backend.name != "numba":
            raise ValueError(
                f"Noise that is followed in time needs backend='numba', not {settings.backend.name!r}"
            )
        if settings.engine == "mps" or settings.max_chi is not None:
            raise ValueError(
                "Noise that is followed in time has no MPS: leave engine and max_chi alone. max_states "
                "limits its engine"
            )

    @cached_property
    def efforts(self) -> list[int]:
        """Those that fit in the memory."""
        efforts = efforts_up_to(self.settings.max_states, _LADDER, GROWTH)
        cost = self.network.engine.cost(efforts[0])
        refuse_if_large(cost.bytes, self.settings, f"A sweep of {efforts[0]} states", "max_states")
        return [effort for effort in efforts if self.fits(self.network.engine.cost(effort))]

    def at_chi(self, chi: int | None) -> Attempt:
        if chi is None:
            return Attempt(ExactOrderedSolver(self.network, self.settings.memory_limit, must_fit=True))
        return Attempt(OrderedSolver(self.network, self.settings.memory_limit), chi)

    def attempts(self, question: Question) -> Iterator[Attempt]:
        efforts, program = self.efforts, self.network.program
        if program.num_slots + program.num_hidden <= _NARROW and efforts[-1] >= SMALL:
            yield Attempt(
                ExactOrderedSolver(self.network, self.network.engine.cost(SMALL).bytes, must_fit=False)
            )
        solver = OrderedSolver(self.network, self.settings.memory_limit, efforts[-1])
        for effort in efforts:
            yield Attempt(solver, effort)
        limit = "memory_limit" if efforts[-1] < (self.settings.max_states or _LADDER[-1]) else "max_states"
        warnings.warn(
            f"Some shots did not settle with {efforts[-1]:,} states, and are flagged: they are impossible, "
            f"or the noise is too strong or the circuit too wide for so few. A larger {limit} may settle "
            "them.",
            RuntimeWarning,
            stacklevel=2,
        )
