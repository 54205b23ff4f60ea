"""The tensor-network decoder, its results, and the seams by which a new kind of network gets solvers."""

from ..contraction import Cost
from ._channels import Channels
from ._decoder import TNDecoder
from ._evidence import ClassValues, Verdict
from ._question import Goal, Question, Settings
from ._results import Cosets, Decisions, Gaps
from .judges._judge import Judge
from .judges._values import ValuesJudge
from .routes._route import Route
from .solvers._solver import Attempt, Solver

__all__ = [
    "Attempt",
    "Channels",
    "ClassValues",
    "Cosets",
    "Cost",
    "Decisions",
    "Gaps",
    "Goal",
    "Judge",
    "Question",
    "Route",
    "Settings",
    "Solver",
    "TNDecoder",
    "ValuesJudge",
    "Verdict",
]
