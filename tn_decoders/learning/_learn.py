"""Learning a model's rates from the likelihood of its shots."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import stats

from .._util.inputs import as_bits, choose, real, whole
from .._util.progress import Progress, Update, reporting
from .._util.shaped import Bits, Floats, Integers
from ..decoding._options import available_cores
from ..problems import ProblemLike, as_problem
from ..problems._problem import Seed, generator
from ..studies.statistics._estimates import Estimate
from ._fit import Fit, RateFit, overall_scale
from ._parameters import Parameters, Prior
from ._posteriors import Explainer, Explanation
from ._record_fit import RecordFit, checked_records
from ._result import Learned

MIN_SHOTS = 200
_HELD_SHARE = 0.06  # once to choose the pass, and once more to measure its gain
_MOST_HELD = 5000
_STEPS = 24  # in a pass over the shots
_STEP_SIZE = 0.7  # the share of the way to its own best values that a step goes
_EARLY_STEPS = 6  # of the first pass, which its mean leaves out
_ENTRIES_AT_ONCE = 1 << 23
_SETTLED = 0.02  # a pass that adds less than this share of the passes' gain so far is the last
_SHOTS_FOR_ERRORS = 4000  # from which the errors of the misreading rates are estimated


def learn(
    model: ProblemLike,
    syndromes: ArrayLike,
    *,
    circuit: stim.Circuit | None = None,
    measurements: ArrayLike | None = None,
    passes: int = 6,
    shrinkage: float = 3.0,
    tie: bool = True,
    unexplained: str = "refuse",
    max_states: int = 256,
    seed: Seed = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Learned:
    """Fits the rates of a model to detection events, by expectation maximisation.

    It takes neither observables nor sweep bits, so the answers cannot reach the model.

    Args:
        model: A detector model, a circuit, a `CheckMatrix`, or a code under Pauli noise. Its rates are the
            start, and one of 0 stays 0.
        syndromes: (shots, detectors) bits. At least 200 shots, and tens of thousands to gain much.
        circuit: What the device ran, which says what each recorded bit is. By default it is `model`.
        measurements: (shots, measurements) raw records of the same shots. With them each qubit gets a rate
            of misreading for each true value, and the fitted model's decoder takes `measurements=` too.
        passes: The most over the shots. It stops earlier once the held-out likelihood has settled.
        shrinkage: How many occurrences of each fault the start counts for.
        tie: Whether faults that repeat in time are drawn towards a common factor.
        unexplained: "refuse" shots that the model cannot explain, or "skip" and list them.
        max_states: For the sparse engine, where the exact sweep is too slow.
        seed: Picks the held-out shots and the order of the others.
        threads: By default every core.
        progress: True shows it. A function is called with the shots done, and the most that there may be.

    Examples:
        >>> import tn_decoders as tnd
        >>> checks, flips = [[1, 1, 0], [0, 1, 1]], [1, 0, 0]
        >>> syndromes = tnd.CheckMatrix(checks, [0.02, 0.1, 0.2], flips).sample(20_000, seed=0).syndromes
        >>> tnd.learn(tnd.CheckMatrix(checks, 0.05, flips), syndromes).model.priors.round(2)
        array([0.02, 0.1 , 0.2 ])
    """
    problem = as_problem(model).copy()
    rng = generator(seed)
    bits = as_bits(syndromes, problem.num_detectors)
    passes = whole("passes", passes, 1)
    shrinkage = real("shrinkage", shrinkage, 1e-3)
    max_states = whole("max_states", max_states, 1)
    threads = available_cores() if threads is None else whole("threads", threads, 1)
    skip = choose("unexplained", unexplained, ("refuse", "skip")) == "skip"
    records = checked_records(problem, circuit, measurements, bits)
    sources = problem.sources()

    widest = problem if records is None else records.with_misreading(problem)
    usable = widest.parity_network().solvable(bits)
    _check_shots(usable, skip)
    held = min(int(_HELD_SHARE * usable.sum()), _MOST_HELD)
    judging, choosing, fitted = np.split(rng.permutation(np.flatnonzero(usable)), [held, 2 * held])

    prior = Prior(len(fitted), shrinkage, bool(tie))
    parameters = Parameters(sources, prior)
    scale = overall_scale(sources, parameters, bits[fitted])
    rate_fit = RateFit(sources, parameters, scale)
    fit = rate_fit if records is None else RecordFit(problem, rate_fit, records, fitted, prior)
    explainer = Explainer(fit.sources, problem.qubits, max_states=max_states, threads=threads)
    shots = _Shots(fit, explainer, bits=bits, usable=usable, skip=skip)

    with reporting(progress, "learn") as report:
        choice = _best_pass(shots, fitted=fitted, choosing=choosing, passes=passes, rng=rng, report=report)
        before = shots.log_likelihoods(fit.given, judging)
        after = before if choice.values is fit.given else shots.log_likelihoods(choice.values, judging)
        sample = shots.explained(choice.values, fitted[:_SHOTS_FOR_ERRORS])
        posteriors = ((rows, found.posteriors) for rows, found in sample)
        misreading = fit.misreading(choice.values, posteriors) if choice.number else ()
    scored = np.isfinite(before) & np.isfinite(after)

    def named(outcomes: Integers) -> tuple[Hashable, ...]:
        return tuple(dict.fromkeys(map(sources.name, outcomes.tolist())))

    return Learned(
        model=fit.model(choice.values),
        before=_mean(before[scored]),
        after=_mean(after[scored]),
        gain=_gain(before, after),
        history=choice.history,
        shots=len(fitted),
        held_out=2 * held,
        skipped=tuple(np.flatnonzero(~usable).tolist()),
        unsettled=choice.rough,
        unidentified=named(parameters.fixed),
        shared=tuple(dict.fromkeys(group for group in map(named, parameters.shared) if len(group) > 1)),
        scale=1.0 if choice.values is fit.given else scale,
        kept=choice.number,
        unscored=int((~scored & usable[judging]).sum()),
        misreading=misreading,
    )


class _Shots:
    """The shots under a fit. A sweep that proves one impossible clears it in `usable`."""

    def __init__(self, fit: Fit, explainer: Explainer, bits: Bits, usable: Bits, skip: bool) -> None:
        self.fit = fit
        self._explainer = explainer
        self._bits = bits
        self._usable = usable
        self._skip = skip

    def explained(self, values: Floats, rows: Integers) -> Iterator[tuple[Integers, Explanation]]:
        entries = len(rows) * len(self.fit.sources.table.probabilities)
        for part in np.array_split(rows, min(1 + entries // _ENTRIES_AT_ONCE, len(rows))):
            found = self._explainer.explain(self._bits[part], self.fit.rates(values, part))
            if values is not self.fit.given:  # which may lack a fault that the fit adds
                self._usable[part] &= ~found.impossible
                _check_shots(self._usable, self._skip)
            yield part, found

    def log_likelihoods(self, values: Floats, rows: Integers) -> Floats:
        parts = self.explained(values, rows)
        return np.concatenate([found.log_probs + self.fit.log_weights(values, part) for part, found in parts])

    def step(self, values: Floats, rows: Integers, is_early: bool) -> tuple[Floats, int]:
        """The next values, and the number of shots with rough posteriors."""
        counts = []
        rough = 0
        for part, found in self.explained(values, rows):
            counts.append(self.fit.counts(values, part, found.posteriors))
            rough += int(found.rough.sum())
        maximise = self.fit.early if is_early else self.fit.best
        best = maximise(values, np.sum(counts, axis=0) / len(rows))
        return values + _STEP_SIZE * (best - values), rough


class _Choice(NamedTuple):
    values: Floats
    number: int  # of its pass, or 0
    history: tuple[float, ...]
    rough: float  # the share of the shots, in the last pass


def _best_pass(
    shots: _Shots,
    fitted: Integers,
    choosing: Integers,
    passes: int,
    rng: np.random.Generator,
    report: Update,
) -> _Choice:
    """The pass with the best likelihood on the `choosing` shots, if that is clearly above the start's."""
    fit = shots.fit
    # What to beat: the scaled start, unless the model as it was given is clearly better.
    fallback = fit.given
    baseline = shots.log_likelihoods(fit.given, choosing)
    if not np.array_equal(fit.start, fit.given):
        started = shots.log_likelihoods(fit.start, choosing)
        if not _is_clear(_leads(baseline, started)):
            fallback = fit.start
            baseline = started

    values = fit.start
    best = fallback
    best_number = 0
    best_leads: Floats = np.zeros(1)
    history = []
    for number in range(passes):
        visited = []
        rough = 0
        for step, rows in enumerate(np.array_split(rng.permutation(fitted), _STEPS)):
            report((number * _STEPS + step) * len(fitted) // _STEPS, passes * len(fitted))
            values, own_rough = shots.step(values, rows, is_early=number == 0 and step < _EARLY_STEPS)
            visited.append(values)
            rough += own_rough
        # A step follows its own few shots. The mean of the steps follows them all.
        mean = np.mean(visited[0 if number else _EARLY_STEPS :], axis=0)
        logs = shots.log_likelihoods(mean, choosing)
        history.append(_mean(logs[np.isfinite(logs)]))
        leads = _leads(logs, baseline)
        added = leads.mean() - best_leads.mean()
        if added > 0:
            best = mean
            best_number = number + 1
            best_leads = leads
        if added <= _SETTLED * best_leads.mean():
            break
    if not _is_clear(best_leads):
        best = fallback
        best_number = 0
    return _Choice(values=best, number=best_number, history=tuple(history), rough=rough / len(fitted))


def _leads(logs: Floats, others: Floats) -> Floats:
    """Each shot's difference. One that only one model explains counts as much as the widest of the rest."""
    explained = np.isfinite(logs)
    by_others = np.isfinite(others)
    both = explained & by_others
    leads = np.zeros(len(logs))
    leads[both] = logs[both] - others[both]
    return leads + max(abs(leads).max(), 1.0) * (explained.astype(float) - by_others)


def _is_clear(leads: Floats) -> bool:
    """Whether the mean is above its standard error. With few shots, a worse model often leads by less."""
    return bool(leads.mean() > leads.std() / math.sqrt(len(leads)))


def _gain(before: Floats, after: Floats) -> Estimate:
    """The mean difference, with Student's interval. A shot that one model lacks leaves that side open."""
    had = np.isfinite(before)
    has = np.isfinite(after)
    differences = after[had & has] - before[had & has]
    if len(differences) < 2:
        return Estimate(math.nan, math.inf, -math.inf, math.inf)
    value = float(differences.mean())
    error = float(differences.std(ddof=1) / math.sqrt(len(differences)))
    reach = float(stats.t.ppf(0.975, len(differences) - 1)) * error
    low = -math.inf if (had & ~has).any() else value - reach
    high = math.inf if (has & ~had).any() else value + reach
    return Estimate(value, error, low, high)


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _check_shots(usable: Bits, skip: bool) -> None:
    if not (skip or usable.all()):
        raise ValueError(
            f"The model cannot explain at least {(~usable).sum():,} of the {len(usable):,} shots, first shot "
            f"{usable.argmin()}: no set of its errors fires those detectors. Add the missing errors, or pass "
            "unexplained='skip' (--unexplained skip)"
        )
    if usable.sum() < MIN_SHOTS:
        raise ValueError(
            f"Learning needs at least {MIN_SHOTS} shots that the model can explain, got {usable.sum()}"
        )
