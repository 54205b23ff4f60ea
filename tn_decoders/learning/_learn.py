"""Learning a model's rates from the likelihood of its syndromes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._util.inputs import as_bits, choose, real, whole
from ..decoding._options import available_cores
from ..decoding.marginals import Marginals
from ..problems import ProblemLike, as_problem
from ..problems._problem import generator
from ..studies.statistics._estimates import Estimate, Z
from ..studies.statistics._report import Report, plain
from ._parameters import Parameters

MIN_SHOTS = 200
_HELD_SHARE, _MOST_HELD = 0.08, 5000
_STEPS, _STEP_SIZE = 24, 0.7  # in a pass over the shots, and the share of the way that each goes
_ENTRIES_AT_ONCE = 1 << 23
_SETTLED = 0.02  # a pass that adds less than this share of the gain so far is the last
_ROUGH = 0.03  # the `tol` of the posteriors, whose errors average out


@dataclass(frozen=True)
class Learned(Report):
    """The result of `learn`.

    Attributes:
        model: A problem of the kind that came in, with fitted rates. It is flattened.
        before: The mean log likelihood of a held-out shot under the model that came in.
        after: The same under `model`.
        gain: Their paired difference.
        history: `after` for each pass over the shots. The best pass is kept, or the start if none is better.
        shots: How many were fitted.
        held_out: How many were kept aside.
        skipped: The numbers of the shots that the model cannot explain, if they were to be skipped.
        unsettled: The share of the fitted shots whose posteriors were rough.
        unidentified: The rates that no detector sees, and that are left alone: numbers of mechanisms or
            columns, Paulis such as "Z4", or instructions.
        shared: Groups of rates that fire the same detectors, so that only their sum can be learned.
    """

    model: Any = field(repr=False)
    before: float
    after: float
    gain: Estimate
    history: tuple[float, ...]
    shots: int
    held_out: int
    skipped: tuple[int, ...]
    unsettled: float
    unidentified: tuple[Any, ...]
    shared: tuple[tuple[Any, ...], ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "learned"} | {
            name: plain(value) for name, value in vars(self).items() if name != "model"
        }

    def __str__(self) -> str:
        def some(items: tuple[Any, ...]) -> str:
            return ", ".join(map(str, items[:8])) + ", ..." * (len(items) > 8)

        lines = [
            f"Fitted {self.shots:,} shots in {len(self.history)} passes, with {self.held_out:,} held out.",
            f"Log likelihood of a held-out shot: {self.before:.5f} before, {self.after:.5f} after; gain "
            f"{self.gain}.",
            *["No pass improved it, so the rates are unchanged."] * (self.after <= self.before),
            *[f"Skipped {len(self.skipped):,} shots that the model cannot explain: {some(self.skipped)}."]
            * bool(self.skipped),
            *[f"{self.unsettled:.1%} of the shots had rough posteriors; raise max_states."]
            * (self.unsettled > 0.05),
            *[
                f"No detector sees {len(self.unidentified)} rates, which are left alone: "
                f"{some(self.unidentified)}."
            ]
            * bool(self.unidentified),
            *[f"In {len(self.shared)} groups of rates, only the sum can be learned."] * bool(self.shared),
        ]
        return "\n".join(lines)


def learn(
    model: ProblemLike,
    syndromes: Any,
    *,
    passes: int = 6,
    shrinkage: float = 3.0,
    tie: bool = True,
    unexplained: str = "refuse",
    max_states: int = 256,
    seed: Any = 0,
    threads: int | None = None,
    progress: Callable[[int, int | None], None] | None = None,
) -> Learned:
    """Fits the rates of a model to detection events alone, by expectation maximisation.

    Args:
        model: A detector model, a circuit, a `CheckMatrix`, or a code under Pauli noise. Its rates are the
            start, and one of 0 stays 0.
        syndromes: (shots, detectors) bits. At least 200 shots, and tens of thousands to gain much.
        passes: The most over the shots. It stops earlier once the held-out likelihood has settled.
        shrinkage: How many occurrences of each fault the start counts for.
        tie: Whether faults that repeat in time are drawn towards a common factor.
        unexplained: "refuse" shots that the model cannot explain, or "skip" and list them.
        max_states: For the sparse engine, where the exact sweep is too slow.
        seed: Picks the held-out shots and the order of the others.
        threads: By default every core.
        progress: Called with the shots done, and the most that there may be.

    Examples:
        >>> import tn_decoders as tnd
        >>> checks, flips = [[1, 1, 0], [0, 1, 1]], [1, 0, 0]
        >>> syndromes = tnd.CheckMatrix(checks, [0.02, 0.1, 0.2], flips).sample(20_000, seed=0).syndromes
        >>> tnd.learn(tnd.CheckMatrix(checks, 0.05, flips), syndromes).model.priors.round(2)
        array([0.02, 0.1 , 0.2 ])
    """
    problem, rng, report = as_problem(model).copy(), generator(seed), progress or (lambda done, total: None)
    bits, passes = as_bits(syndromes, problem.num_detectors), whole("passes", passes, 1)
    skip, shrinkage = (
        choose("unexplained", unexplained, ("refuse", "skip")) == "skip",
        real("shrinkage", shrinkage, 1e-3),
    )
    workers, sources = (
        available_cores() if threads is None else whole("threads", threads, 1),
        problem.sources(),
    )
    usable = problem.parity_network().solvable(bits)
    max_states = whole("max_states", max_states, 1)
    engine = Marginals.rough(sources, problem.qubits, max_states=max_states, tol=_ROUGH)
    start = sources.table.probabilities

    def explained(rows: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean posteriors, and each shot's log likelihood and flag."""
        total, logs, flags = np.zeros(len(rates)), [], []
        for part in np.array_split(rows, 1 + len(rows) * len(rates) // _ENTRIES_AT_ONCE):
            found = engine.of(bits[part], rates[None], workers)
            usable[part] &= (found.log_probs != -np.inf) | (found.errors != 0)
            known = np.isfinite(found.log_probs) & np.isfinite(found.outcomes[:, :1]).all(axis=1)
            total += found.outcomes[known].sum(axis=0) + (~known).sum() * rates
            logs.append(found.log_probs)
            flags.append(found.flagged)
        _check_shots(usable, skip)
        return total / len(rows), np.concatenate(logs), np.concatenate(flags)

    _check_shots(usable, skip)
    held, fitted = np.split(
        rng.permutation(np.flatnonzero(usable)), [min(int(_HELD_SHARE * usable.sum()), _MOST_HELD)]
    )
    parameters = Parameters(sources, len(fitted), shrinkage, bool(tie))
    before = explained(held, start)[1]
    scales, best, gains, history, rough = np.ones(parameters.size), start, np.zeros(len(held)), [], 0.0
    for number in range(passes):
        visited, rough = [], 0.0
        for step, rows in enumerate(np.array_split(rng.permutation(fitted), _STEPS)):
            report((number * _STEPS + step) * len(fitted) // _STEPS, passes * len(fitted))
            posteriors, _, flags = explained(rows, parameters.rates(scales))
            scales = scales + _STEP_SIZE * (parameters.best(posteriors, scales) - scales)
            visited.append(scales)
            rough += flags.sum() / len(fitted)
        # A step follows its own few shots. The mean of the steps follows them all.
        rates = parameters.rates(np.mean(visited[0 if number else _STEPS // 4 :], axis=0))
        with np.errstate(invalid="ignore"):
            own = np.nan_to_num(explained(held, rates)[1] - before, posinf=0.0, neginf=0.0)
        history.append(float(before[np.isfinite(before)].mean() + own.mean()))
        added = own.mean() - gains.mean()
        if added > 0:
            best, gains = rates, own
        if added < _SETTLED * gains.mean() or not gains.any():
            break
    first, gain, error = (
        float(before[np.isfinite(before)].mean()),
        float(gains.mean()),
        float(gains.std() / math.sqrt(len(held))),
    )

    def named(outcomes: np.ndarray) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(map(sources.name, outcomes.tolist())))

    shared = tuple(dict.fromkeys(group for group in map(named, parameters.shared) if len(group) > 1))
    return Learned(
        sources.rebuilt(best),
        first,
        first + gain,
        Estimate(gain, error, gain - Z * error, gain + Z * error),
        tuple(history),
        len(fitted),
        len(held),
        tuple(np.flatnonzero(~usable).tolist()),
        float(rough),
        named(parameters.fixed),
        shared,
    )


def _check_shots(usable: np.ndarray, skip: bool) -> None:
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
