"""Decoders' failures are searched again, deeper: for the bracket on ML, and to tell our misses from ML's."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._util.inputs import whole
from ...._util.shaped import Bits
from ....problems import ProblemLike
from ...statistics._estimates import Estimate, rate
from ...statistics._report import Report, table
from .. import _scoring
from .._decoders import DecoderSpec
from .._entrants import Entrant
from .._source import Source
from .._stream import Sample
from ._deep_sweep import LEAD, DeepSweep, deep_sweep, why_no_bracket

STATES = 32_768  # of a bracket's sweep (benchmarks.bracket)
MOST_STATES = 1 << 21
MISSES = "Misses are failures of the search and not of ML: a deeper search prefers the true class."

_AUDIT_STATES = 8192
_MOST_AUDITED = 100  # failures of each decoder, unless a bracket sweeps them all
_MOST_CONTRACTED = 10  # of those, at twice the χ, which takes up to eight times as long
_SWEEPING_ENGINES = "sparse", "ordered"
_COINS = 1 << 62  # tells their random numbers from those of any chunk of shots


@dataclass(frozen=True)
class Bracket(Report):
    """The failure rate of exact maximum likelihood lies between `lower` and `upper`, whatever was truncated.

    Attributes:
        lower: The part of the decoder's failure rate that a sweep proves no decoder could avoid.
        upper: The decoder's failure rate.
        misses: The share of its failures in which the deeper sweep prefers the true class.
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
                f"{self.shots} shots, seed {self.seed}. Each rate has its 95 % interval.",
                f"A deeper search, with {self.states} states, corrects {self.misses:.1%} of the decoder's "
                "failures.",
            ],
        )

    @property
    def note(self) -> str:
        """The same in a line, for the table of another study."""
        return f"Exact ML fails at least at {self.lower} and at most at {self.upper} ({self.states} states)."


def checked_states(states: int) -> int:
    if whole("the bracket's states", states, 1) > MOST_STATES:
        raise ValueError(f"the bracket's sweep takes up to {MOST_STATES:,} states, got {states:,}")
    return int(states)


def bracket_states(bracket: bool | int) -> int | None:
    """The states that a study's `bracket=` asks for, or None for no bracket."""
    if isinstance(bracket, bool | np.bool_):
        return STATES if bracket else None
    return checked_states(bracket)


def at_least_one(ratio: Estimate) -> Estimate:
    """For a ratio to the failure rate of exact ML, which no decoder beats."""
    return Estimate(max(ratio.value, 1.0), ratio.error, max(ratio.low, 1.0), max(ratio.high, 1.0))


def is_audited(spec: DecoderSpec | None) -> bool:
    """Whether a decoder stands for maximum likelihood."""
    return spec is not None and spec.is_tn and spec.assumed is None


class Auditor:
    """Searches deeper than a `tn` did: by a longer list after a sweep, and by twice the χ after an MPS."""

    def __init__(self, problem: ProblemLike, entrant: Entrant) -> None:
        self._problem = problem
        self._entrant = entrant
        self._contractions_left = _MOST_CONTRACTED

    def misses(self, failed: Sample) -> tuple[Bits, Bits]:
        """Which of the failures were searched deeper, and in which that prefers the true class."""
        searched = np.zeros(len(failed.syndromes), dtype=bool)
        missed = np.zeros_like(searched)
        if not len(searched):
            return searched, missed
        found = _scoring.decisions(self._entrant.decoders[0], failed)
        swept = np.flatnonzero(np.isin(found.engine, _SWEEPING_ENGINES))
        contracted = np.flatnonzero(found.engine == "mps")[: self._contractions_left]
        self._contractions_left -= len(contracted)
        # A deeper search that does not fit in memory leaves its shots unaudited, and the study goes on.
        with contextlib.suppress(ValueError, MemoryError):
            if len(swept) and self._sweep is not None:
                missed[swept] = self._sweep.examine(failed[swept], found.predictions[swept]).prefers_truth
                searched[swept] = True
        with contextlib.suppress(ValueError, MemoryError):
            if len(contracted):
                chi = 2 * int(found.chi[contracted].max())
                missed[contracted] = self._prefers_truth_at(chi, failed[contracted])
                searched[contracted] = True
        return searched, missed

    def _prefers_truth_at(self, chi: int, failed: Sample) -> Bits:
        assert self._entrant.spec is not None
        settings = {name: value for name, value in self._entrant.spec.settings.items() if name != "max_chi"}
        found = _scoring.decisions(DecoderSpec("tn", {**settings, "chi": chi}).build(self._problem), failed)
        return np.asarray(~failed.wrong(found.predictions, None) & (found.gap > LEAD) & ~found.flagged)

    @cached_property
    def _sweep(self) -> DeepSweep | None:
        return None if why_no_bracket(self._problem) else deep_sweep(self._problem, _AUDIT_STATES)


class Audit:
    """For plain shots: all failures of the reference if `states` asks for a bracket, and each `tn`'s first.

    It adds to the entrants' `audited`, `misses` and `proved`.
    """

    def __init__(self, source: Source, entrants: Sequence[Entrant], best: Entrant, states: int | None):
        self._source = source
        self._entrants = entrants
        self._best = best
        self._prover = None if states is None else source.with_errors(states)
        self._coins = np.random.default_rng([source.seed or 0, _COINS])
        self._failures = 0  # of the reference
        self._auditors = {
            entrant.name: Auditor(source.models[0], entrant)
            for entrant in entrants
            if is_audited(entrant.spec) and source.recorded is None
        }
        self._left = dict.fromkeys(self._auditors, _MOST_AUDITED)

    def add(self, sample: Sample, predictions: Sequence[Bits]) -> None:
        """`predictions` has those of each entrant."""
        if sample.observables is None:
            return
        failures = [sample.wrong(own, None) for own in predictions]
        for entrant, predicted, wrong in zip(self._entrants, predictions, failures, strict=True):
            if self._prover is not None and entrant is self._best:
                self._prove(self._prover, sample[wrong], predicted[wrong], [own[wrong] for own in failures])
            elif entrant.name in self._auditors:
                shots = np.flatnonzero(wrong)[: self._left[entrant.name]]
                self._left[entrant.name] -= len(shots)
                searched, missed = self._auditors[entrant.name].misses(sample[shots])
                entrant.audited += int(searched.sum())
                entrant.misses += int(missed.sum())

    def bracket(self) -> Bracket | None:
        if self._prover is None:
            return None
        shots = self._source.shots
        return Bracket(
            lower=rate(self._best.proved, shots),
            upper=rate(self._failures, shots),
            misses=self._best.misses / max(self._best.audited, 1),
            states=self._prover.states,
            shots=shots,
            seed=self._source.seed,
        )

    def _prove(self, prover: DeepSweep, failed: Sample, predictions: Bits, failures: list[Bits]) -> None:
        """A failure counts with the chance of its weight, so that the count stays binomial."""
        found = prover.examine(failed, predictions)
        counts = self._coins.random(len(predictions)) < found.proved
        self._failures += len(predictions)
        for entrant, wrong in zip(self._entrants, failures, strict=True):
            entrant.proved += int((wrong & counts).sum())
        if is_audited(self._best.spec):
            self._best.audited += len(predictions)
            self._best.misses += int(was_swept(self._best, failed[found.prefers_truth]).sum())


def was_swept(entrant: Entrant, sample: Sample) -> Bits:
    """The shots that a `tn` answers by a sweep. A deep sweep need not be deeper than its other engines."""
    return np.isin(_scoring.decisions(entrant.decoders[0], sample).engine, _SWEEPING_ENGINES)
