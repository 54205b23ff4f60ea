"""The solver seam: a batch and an effort go in, and evidence comes out."""

import abc
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np

from ..._util.shaped import Bits
from ...contraction import Cost, Engine
from ...contraction._arrays import Arrays
from ...networks import Network
from ...problems._batch import Batch
from .._evidence import ClassValues, Verdict
from .._question import Question
from ..judges._judge import EvidenceT, Judge, RulingT
from ..judges._values import ValuesJudge


class Solver(abc.ABC, Generic[EvidenceT, RulingT]):
    """One way to gather evidence about the shots of one network. Several threads may use it at once.

    Attributes:
        judge: Knows what its kind of evidence proves.
        lanes: It takes as long for one shot as for this many.
        arrays: The array library that it runs on, or None for compiled code.
    """

    judge: Judge[EvidenceT, RulingT]
    lanes: int = 1
    arrays: Arrays | None = None

    @abc.abstractmethod
    def cost(self, effort: int) -> Cost:
        """For one shot. It allocates nothing large."""

    @abc.abstractmethod
    def solve(self, batch: Batch, effort: int, question: Question) -> EvidenceT:
        """Works on one or more shots, on the calling thread."""

    def improve(self, batch: Batch, effort: int, question: Question, earlier: EvidenceT) -> EvidenceT:
        """`solve`, for shots on which it found `earlier` with less effort."""
        return self.solve(batch, effort, question)

    def takes(self, batch: Batch) -> Bits:
        """The shots that it can work on. The others go on to the next attempt."""
        return np.ones(len(batch), dtype=bool)


class EngineSolver(Solver[ClassValues, Verdict]):
    """Turns syndromes into an engine's shots, and its sweeps into a value for each class."""

    def __init__(self, network: Network, engine: Engine) -> None:
        self.engine = engine
        self.lanes = engine.batch
        self.arrays = engine.arrays
        self.judge = ValuesJudge(network, engine.name)

    def cost(self, effort: int) -> Cost:
        return self.engine.cost(effort)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solver at an effort, such as the MPS at χ = 16.

    Attributes:
        leaves_to: Another solver of the route, whose shots this attempt passes over.
    """

    solver: Solver[Any, Any]
    effort: int = 0
    leaves_to: Solver[Any, Any] | None = None

    def takes(self, batch: Batch) -> Bits:
        own = self.solver.takes(batch)
        return own if self.leaves_to is None else own & ~self.leaves_to.takes(batch)

    @cached_property
    def cost(self) -> Cost:
        return self.solver.cost(self.effort)
