"""A deep sweep of the shots on which a decoder failed, as a proof about maximum likelihood.

Exact maximum likelihood fails at the rate Σ_s (Σ_c P(s, c) - max_c P(s, c)), over syndromes s and classes c.
That can only fall if each P is replaced by a lower bound L. A sparse sweep gives such bounds, each the
probability of the set of errors that it kept. With b its best class and a the decoder's, the sum with L is

    Σ_{c ≠ b} L(c)  =  Σ_{c ≠ a} L(c) w(c),    w(b) = L(a) / L(b),  and w = 1 for the other classes.

So it is the mean of w over the shots on which the decoder failed and whose true error was kept.
"""

from __future__ import annotations

import abc
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...._util.shaped import Bits, Floats, Integers
from ....problems import NoisyCircuit, Problem, ProblemLike, as_problem
from ....problems._fault_problem import FaultProblem
from .._decoders import DecoderSpec
from .._stream import Sample, sample_of

if TYPE_CHECKING:
    from ....decoding import TNDecoder
    from ....decoding._errors import Kept
    from ....problems.rare._fault_walk import FaultWalk
    from ....problems.rare._view import FaultView

LEAD = 0.5  # in log: by less, the true class is in a tie with the decoder's, and not preferred
_SHOTS_AT_ONCE = 32  # each has a row with the outcome of every fault


@dataclass(frozen=True)
class Findings:
    """Of a deep sweep, for each failure of a decoder.

    Attributes:
        proved: Its weight w in the lower bound. It is 0 if the true error was not kept, or is not known.
        prefers_truth: The true class is the best, and leads the decoder's by more than `LEAD`.
    """

    proved: Floats
    prefers_truth: Bits


class DeepSweep(abc.ABC):
    """Draws a problem's shots with their true errors, and sweeps shots with at most `states` states."""

    def __init__(self, states: int) -> None:
        self.states = states

    @abc.abstractmethod
    def draw(self, shots: int, rng: np.random.Generator) -> Sample:
        """Shots that have `errors`."""

    @abc.abstractmethod
    def _kept(self, sample: Sample) -> Kept: ...

    def examine(self, failed: Sample, predictions: Bits) -> Findings:
        """`predictions` are the decoder's wrong ones."""
        proved = np.zeros(len(predictions))
        prefers_truth = np.zeros(len(predictions), dtype=bool)
        for first in range(0, len(predictions), _SHOTS_AT_ONCE):
            rows = slice(first, first + _SHOTS_AT_ONCE)
            found = self._kept(failed[rows])
            is_truth_best = ~failed[rows].wrong(found.predictions, None) & (found.log_best > -np.inf)
            log_ratio = found.log_mass_of(predictions[rows]) - np.where(is_truth_best, found.log_best, 0.0)
            prefers_truth[rows] = is_truth_best & (log_ratio < -LEAD)
            if found.kept is not None:
                proved[rows] = found.kept * np.exp(np.where(is_truth_best, log_ratio, 0.0))
        return Findings(proved, prefers_truth)


class _FaultSweep(DeepSweep):
    """Under independent Pauli faults. An error is a state of the problem's walk."""

    def __init__(self, problem: Problem, view: FaultView, states: int) -> None:
        super().__init__(states)
        self._problem = problem
        self._view = view

    def draw(self, shots: int, rng: np.random.Generator) -> Sample:
        return sample_of(self._walk, self._walk.draw(shots, 1.0, rng))

    def _kept(self, sample: Sample) -> Kept:
        outcomes: Integers | None = None if sample.errors is None else self._walk.outcomes(sample.errors)
        heralds = [sample.side["erasures"]] if self._view.has_heralds else []
        return self._decoder._kept(np.hstack([sample.syndromes, *heralds]), outcomes, self.states)

    @cached_property
    def _walk(self) -> FaultWalk:
        return self._view.walk()

    @cached_property
    def _decoder(self) -> TNDecoder:
        problem = _with_heralds_as_detectors(self._view) if self._view.has_heralds else self._problem
        decoder: TNDecoder = DecoderSpec("tn", {"engine": "sparse"}).build(problem)
        return decoder


class _HistorySweep(DeepSweep):
    """Under leakage. An error is a history: who leaked when, with the Pauli faults that followed."""

    def __init__(self, problem: Problem, states: int) -> None:
        super().__init__(states)
        network = problem.history_network()
        assert network is not None
        self._network = network
        self._decoder: TNDecoder = DecoderSpec("tn").build(problem)

    def draw(self, shots: int, rng: np.random.Generator) -> Sample:
        syndromes, observables, histories = self._network.draw(shots, rng)
        return Sample(syndromes, observables, errors=histories)

    def _kept(self, sample: Sample) -> Kept:
        return self._decoder._kept(sample.syndromes, sample.errors, self.states)


def why_no_bracket(problem: ProblemLike) -> str | None:
    seam = _as_faults(problem)
    if "measurements" in seam.heralds:
        return "its likelihood depends on the recorded bits, and is not a sum over independent Pauli faults"
    if not seam.has_definite_errors:
        return "under a general channel no definite error occurs, and terms of the sum can cancel"
    if seam.history_network() is None and seam.fault_view() is None:
        return "its noise is not a set of independent Pauli faults, so the sparse engine cannot sweep it"
    return None


def deep_sweep(problem: ProblemLike, states: int) -> DeepSweep:
    """Raises a `ValueError` that says why, if the problem has none."""
    if (reason := why_no_bracket(problem)) is not None:
        raise ValueError(f"this problem has no bracket: {reason}")
    seam = _as_faults(problem)
    if seam.history_network() is not None:
        return _HistorySweep(seam, states)
    view = seam.fault_view()
    assert view is not None
    return _FaultSweep(seam, view, states)


def _as_faults(problem: ProblemLike) -> Problem:
    """A `NoisyCircuit` with only Pauli noise is its own twirl."""
    seam = as_problem(problem)
    is_pauli = isinstance(seam, NoisyCircuit) and not seam.heralds and seam.hidden_qubits is None
    return seam.twirled() if is_pauli else seam


def _with_heralds_as_detectors(view: FaultView) -> FaultProblem:
    """A decoder knows the heralds as it knows the syndrome, so maximum likelihood stays the same."""
    faults = view.table
    ends = np.cumsum([len(view.coords), view.num_observables])
    detectors, observables, heralds = np.split(np.arange(faults.flips.shape[1]), ends)
    reordered = faults.select(np.arange(len(faults)), np.concatenate([detectors, heralds, observables]))
    return FaultProblem(reordered, np.zeros((len(detectors) + len(heralds), 0)))
