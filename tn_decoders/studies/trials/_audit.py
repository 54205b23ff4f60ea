"""A deeper sweep of the shots on which a decoder failed: a proof about maximum likelihood, and an audit.

Exact maximum likelihood fails at the rate Σ_s (Σ_c P(s, c) - max_c P(s, c)), over syndromes s and classes c.
That can only fall if each P is replaced by a lower bound L. One sparse sweep gives such bounds, each the
probability of the set of errors that it kept. The sum with L is then the chance of an event that can be
counted: the true error was kept, and its class is not the sweep's best.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._util.inputs import whole
from ...problems import NoisyCircuit, Problem, ProblemLike, as_problem
from ...problems._fault_problem import FaultProblem
from ..statistics._estimates import Estimate
from ..statistics._report import Report, table
from . import _scoring
from ._decoders import DecoderSpec
from ._stream import Bits, Sample, sample_of

if TYPE_CHECKING:
    from ...problems.rare._view import FaultView

STATES = 8192
_LEAD = 0.5  # in log: by less, the true class is in a tie and not preferred
_SHOTS_AT_ONCE = 256


@dataclass(frozen=True)
class Bracket(Report):
    """The failure rate of exact maximum likelihood lies between `lower` and `upper`, whatever was truncated.

    Attributes:
        lower: The rate of the decoder's failures that a sweep proves no decoder could avoid on average.
        upper: The decoder's failure rate.
        misses: The share of those failures in which the deeper sweep prefers the true class.
        states: The most that the sweep kept. More of them raise `lower`.
        shots: How many were drawn.
        seed: The seed that gives them again.
    """

    lower: Estimate
    upper: Estimate
    misses: float
    states: int
    shots: int
    seed: int | None

    def __str__(self) -> str:
        return table(
            {"exact ML fails": ["at least", "at most"], "rate": [self.lower, self.upper]},
            [
                f"{self.shots} shots, seed {self.seed}. Brackets are 95 % intervals.",
                f"Failures were swept again with {self.states} states, which prefers the true class in "
                f"{self.misses:.1%} of them.",
            ],
        )

    @property
    def note(self) -> str:
        """The same in a line, for the table of another study."""
        return f"Exact ML fails at least at {self.lower} and at most at {self.upper} ({self.states} states)."


@dataclass(frozen=True)
class Findings:
    """Of a deeper sweep, for each shot.

    Attributes:
        proved: The true error was kept, and its class is not the best. False if the error is not known.
        prefers_truth: The true class is the best, and not in a tie.
    """

    proved: Bits
    prefers_truth: Bits


def bracket_states(bracket: bool | int) -> int | None:
    """The states that a study's `bracket=` asks for, or None for no bracket."""
    if isinstance(bracket, bool | np.bool_):
        return STATES if bracket else None
    return whole("the bracket's states", bracket, 1)


def _as_faults(problem: ProblemLike) -> Problem:
    """A `NoisyCircuit` with only Pauli noise is its own twirl."""
    seam = as_problem(problem)
    is_pauli = isinstance(seam, NoisyCircuit) and not seam.heralds and seam.hidden_qubits is None
    return seam.twirled() if is_pauli else seam


def why_no_bracket(problem: ProblemLike) -> str | None:
    seam = _as_faults(problem)
    if "measurements" in seam.heralds:
        return "its likelihood depends on the recorded bits, and is not a sum over independent Pauli faults"
    if not seam.has_definite_errors:
        return "under a general channel no definite error occurs, and terms of the sum can cancel"
    if seam.fault_view() is None:
        return "its noise is not a set of independent Pauli faults, so the sparse engine cannot sweep it"
    return None


class DeepSweep:
    """Draws a problem's shots with their true errors, and sweeps shots again."""

    def __init__(self, problem: ProblemLike, states: int, threads: int | None) -> None:
        if (reason := why_no_bracket(problem)) is not None:
            raise ValueError(f"this problem has no bracket: {reason}")
        self._problem, self.states, self._threads = _as_faults(problem), states, threads

    def draw(self, shots: int, rng: np.random.Generator) -> Sample:
        return sample_of(self._walk, self._walk.draw(shots, 1.0, rng))

    def examine(self, sample: Sample) -> Findings:
        proved, prefers_truth = np.zeros((2, len(sample.syndromes)), dtype=bool)
        for first in range(0, len(proved), _SHOTS_AT_ONCE):
            rows = slice(first, first + _SHOTS_AT_ONCE)
            own = sample[rows]
            outcomes = None if own.errors is None else self._walk.outcomes(own.errors)
            found = self._decoder._kept(np.hstack([own.syndromes, *own.side.values()]), outcomes, self.states)
            wrong = own.wrong(found.predictions, None)
            prefers_truth[rows] = ~wrong & (found.log_best > found.log_second + _LEAD)
            if outcomes is not None:
                proved[rows] = wrong & found.kept
        return Findings(proved, prefers_truth)

    @cached_property
    def _view(self) -> FaultView:
        view = self._problem.fault_view()
        assert view is not None
        return view

    @cached_property
    def _walk(self) -> Any:
        return self._view.walk()

    @cached_property
    def _decoder(self) -> Any:
        problem = _with_heralds_as_detectors(self._view) if self._view.has_heralds else self._problem
        return DecoderSpec("tn", {"engine": "sparse", "threads": self._threads}).build(problem)


def _with_heralds_as_detectors(view: FaultView) -> FaultProblem:
    """A decoder knows the heralds as it knows the syndrome, so maximum likelihood stays the same."""
    faults, ends = view.table, np.cumsum([len(view.coords), view.num_observables])
    detectors, observables, heralds = np.split(np.arange(faults.flips.shape[1]), ends)
    reordered = faults.select(np.arange(len(faults)), np.concatenate([detectors, heralds, observables]))
    return FaultProblem(reordered, np.zeros((len(detectors) + len(heralds), 0)))


def is_audited(spec: DecoderSpec | None) -> bool:
    """Whether a decoder stands for maximum likelihood."""
    return spec is not None and spec.is_tn and spec.assumed is None


def was_searched(decoder: Any, sample: Sample) -> Bits:
    """The shots that the sparse engine answers. A sweep is no deeper than the other engines."""
    return np.asarray(_scoring.decisions(decoder, sample).engine == "sparse")
