"""The judge seam."""

import abc
from typing import Generic, TypeVar

from ..._util.per_shot import PerShot
from .._evidence import Ruling
from .._question import Question

EvidenceT = TypeVar("EvidenceT", bound=PerShot)
RulingT = TypeVar("RulingT", bound=Ruling)

# The logs of the two leading classes have to settle to this many times `tol`. It defines what `cosets`
# promises. At the default, posteriors of 0.475 and 0.525 are a tie.
LOG_TOLERANCE = 100.0


class Judge(abc.ABC, Generic[EvidenceT, RulingT]):
    @abc.abstractmethod
    def verdict(self, evidence: EvidenceT, earlier: RulingT | None, question: Question) -> RulingT:
        """`earlier` is its own verdict on the same shots at the last effort, if there was one."""
