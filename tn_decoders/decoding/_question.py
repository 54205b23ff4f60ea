"""What a decoder was built with, and what one call asks of it."""

import enum
from dataclasses import dataclass

from .._util.shaped import Floats
from ..contraction import Backend, Engine


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options of a `TNDecoder`, whose docstring says what they mean."""

    chi: int | str | None = "auto"
    max_chi: int | None = None
    max_states: int | None = None
    engine: str | type[Engine] = "auto"
    direction: str = "auto"
    backend: Backend = Backend()

    @property
    def memory_limit(self) -> float:
        return self.backend.memory_limit


class Goal(enum.Enum):
    DECISION = "the best class"
    GAPS = "the best class, its lead, and the odds that each of its bits is right"
    VALUES = "the probability of every class"
    MARGINALS = "the posterior of every outcome of every fault"


@dataclass(frozen=True, eq=False)
class Question:
    """What is asked of each shot.

    Attributes:
        tol: The total-variation error that values may have.
        rare: The value of the second class is wanted too, however unlikely that is.
        is_fixed: The user chose the effort, so the first attempt is also the last.
        rates: For marginals, (1, outcomes) probabilities for the shots that bring none.
    """

    goal: Goal
    tol: float
    rare: bool = True
    is_fixed: bool = False
    rates: Floats | None = None

    @property
    def wants_values(self) -> bool:
        """Whether it takes more than to know which class is the best."""
        return self.goal is not Goal.DECISION
