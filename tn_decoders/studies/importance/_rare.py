"""Failure rates from weighted shots, for several decoders at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..._util.inputs import choose, whole
from ..._util.progress import Progress, reporting
from ...problems import ProblemLike, as_problem
from ..statistics._estimates import FEW_WEIGHTED, Estimate
from ..statistics._report import Report, of_decoder, table
from ..trials._decoders import parse_setting
from ..trials._entrants import Entrant, line_up
from ..trials._source import Source
from ..trials.audit._audit import MISSES, Bracket, at_least_one, bracket_states, is_audited
from ..trials.audit._deep_sweep import DeepSweep, deep_sweep
from ._audited import missed_share, proof
from ._weighted import Estimator, Terms

METHODS = ("auto", "direct", "splitting")
MAX_SHOTS = 1_000_000
_MOST_UNSURE, _MOST_MISSED = 0.05, 0.1  # of an estimate


@dataclass(frozen=True)
class RareScore:
    """One decoder's part of `RareRates`.

    Attributes:
        name: The decoder, with its settings.
        failure_rate: Under a general channel, the mean infidelity after the decoder's correction.
        ratio: To the reference's, paired on the same shots.
        effective_shots: How many independent shots of equal weight would carry the estimate.
        reliable: False if `RareRates.doubts` has a reason not to trust it.
        flagged: The share of the failure rate that comes from shots which the decoder flagged.
        diamond: Under a general channel, the mean diamond distance after the correction.
        diamond_ratio: To the reference's.
        misses: For a `tn` whose failures are counted, the share of its rate in which a deeper search prefers
            the true class: failures of the search, and not of maximum likelihood.
        most_loss: With a bracket, its failure rate is at most this many times that of exact ML. It is at
            least `ratio` times.
    """

    name: str
    failure_rate: Estimate
    ratio: Estimate
    effective_shots: float
    reliable: bool
    flagged: float
    diamond: Estimate | None
    diamond_ratio: Estimate | None
    misses: float | None = None
    most_loss: Estimate | None = None


@dataclass(frozen=True)
class RareRates(Report):
    """The result of `rare`. `result["mwpm"]` is that decoder's `RareScore`.

    Attributes:
        scores: From the lowest failure rate to the highest.
        reference: The name of the decoder that ratios refer to.
        shots: How many weighted shots each decoder saw.
        seed: The seed that gives them again.
        method: "direct" or "splitting", or "exact" without noise.
        doubts: Reasons not to trust some of the estimates.
        bracket: On the failure rate of exact ML, if it was asked for.
    """

    scores: tuple[RareScore, ...]
    reference: str
    shots: int
    seed: int
    method: str
    doubts: tuple[str, ...]
    bracket: Bracket | None = None

    _column_names: ClassVar = {"name": "decoder"}

    def __getitem__(self, name: str) -> RareScore:
        return of_decoder(self.scores, name)

    def __str__(self) -> str:
        scores = self.scores
        columns: dict[str, list[Any]] = {
            "decoder": [s.name for s in scores],
            "failure rate" if scores[0].diamond is None else "infidelity": [s.failure_rate for s in scores],
            "ratio": [None if s.name == self.reference else s.ratio for s in scores],
            "over ML, at most": [s.most_loss for s in scores],
            "diamond distance": [s.diamond for s in scores],
            "diamond ratio": [None if s.name == self.reference else s.diamond_ratio for s in scores],
            "effective shots": [f"{s.effective_shots:.0f}" for s in scores],
            "flagged": [f"{s.flagged:.1%}" for s in scores],
            "misses": [None if s.misses is None else f"{s.misses:.1%}" for s in scores],
            "reliable": ["yes" if s.reliable else "NO" for s in scores],
        }
        note = (
            f"{self.shots} weighted shots, method {self.method}, seed {self.seed}. Brackets are 95 % "
            f"intervals."
        )
        return table(
            columns,
            [
                f"{note} Ratios are to {self.reference}.",
                *([] if self.bracket is None else [self.bracket.note]),
                *[MISSES] * any(score.misses for score in scores),
                *(f"Not reliable: {d}." for d in self.doubts),
            ],
        )


def estimator(
    problem: ProblemLike,
    entrants: Sequence[Entrant],
    best: Entrant,
    method: str,
    true_chi: int | str | None,
    threads: int | None,
    must_count: bool = False,
) -> Estimator:
    """The estimator for that `method`. With `must_count`, one that draws errors and counts failures."""
    from ._choice import chosen_estimator  # and with it numba

    if (doubt := as_problem(problem).doubt) is not None:
        raise ValueError(f"rare weighs shots by the model, but {doubt}: use sampler='network'")
    return chosen_estimator(
        problem, entrants, best, method=method, true_chi=true_chi, threads=threads, must_count=must_count
    )


def unconverged(terms: Terms, row: int) -> list[str]:
    """Reasons for doubt that more shots may not remove."""
    doubts = list(terms.doubts)
    share = terms.failures[row, terms.unsure].sum() / (terms.failures[row].sum() or 1.0)
    if share > _MOST_UNSURE:
        doubts.append(f"{share:.0%} of the estimate rests on flagged contractions; raise true_chi")
    if terms.missed_share(row) > _MOST_MISSED:
        doubts.append(
            "two starts disagree: short logical errors lead to failures that the other shots did not reach, "
            f"which may add {terms.missed_share(row):.0%} or more; try the other method, or more shots"
        )
    return doubts


def _score(name: str, terms: Terms, row: int, standard: int) -> tuple[RareScore, list[str]]:
    """The score of the decoder in `row` against that in `standard`, and the reasons to doubt it."""
    failures, diamonds = terms.failures, terms.diamonds
    carrying = min(terms.effective(each[row], row) for each in (failures, diamonds) if each is not None)
    doubts = unconverged(terms, row)
    if carrying < FEW_WEIGHTED and not terms.is_exact:
        few = f"about {carrying:.0f} independent shots carry the estimate; take more shots"
        doubts.append(few if carrying else "no failure was found")
    score = RareScore(
        name=name,
        failure_rate=terms.estimate(failures[row], row),
        ratio=terms.ratio(failures[row], failures[standard], rows=(row, standard)),
        effective_shots=carrying,
        reliable=not doubts,
        flagged=float(failures[row, terms.flagged[row]].sum() / (failures[row].sum() or 1.0)),
        diamond=None if diamonds is None else terms.estimate(diamonds[row]),
        diamond_ratio=None if diamonds is None else terms.ratio(diamonds[row], diamonds[standard]),
    )
    return score, [f"for {name}, {doubt}" for doubt in doubts]


def _audited(
    problem: ProblemLike,
    result: RareRates,
    terms: Terms,
    entrants: Sequence[Entrant],
    sweep: DeepSweep | None,
    rng: np.random.Generator,
) -> RareRates:
    """With each `tn`'s misses, and with a bracket if there is a `sweep`. Scores are in the rows' order."""
    if terms.errors is None:
        return result
    standard = [entrant.name for entrant in entrants].index(result.reference)
    found = None if sweep is None else proof(problem, terms, standard, entrants[standard], sweep, rng)
    scores = list(result.scores)
    for row, entrant in enumerate(entrants):
        if is_audited(entrant.spec):
            is_swept = found is not None and row == standard
            misses = found.misses if found and is_swept else missed_share(problem, terms, row, entrant, rng)
            scores[row] = replace(scores[row], misses=misses)
        if found is not None:
            most_loss = at_least_one(terms.ratio(terms.failures[row], found.terms))
            scores[row] = replace(scores[row], most_loss=most_loss)
    if sweep is None or found is None:
        return replace(result, scores=tuple(scores))
    bracket = Bracket(
        lower=terms.estimate(found.terms, standard),
        upper=scores[standard].failure_rate,
        misses=found.misses,
        states=sweep.states,
        shots=result.shots,
        seed=result.seed,
    )
    return replace(result, scores=tuple(scores), bracket=bracket)


def rare(
    problem: ProblemLike,
    decoders: str | Iterable[Any] | Mapping[str, Any] = "tn",
    *,
    shots: int = 2000,
    seed: int | None = None,
    method: str = "auto",
    chi: int | str | None = "auto",
    ml: str = "tn",
    reference: str | None = None,
    true_chi: int | str | None = "auto",
    progress: Progress = None,
    bracket: bool | int = False,
) -> RareRates:
    """Estimates failure rates that are too small to count, for all decoders on the same weighted shots.

    Args:
        problem: A `NoisyCode`, `CheckMatrix`, circuit or detector model.
        decoders: As for `compare`, which also describes `chi`, `ml`, `reference` and `progress`.
        shots: How many weighted shots. Splitting looks at each a hundred times or more.
        seed: Makes them repeatable.
        method: "direct" draws pairs of errors that a syndrome cannot tell apart. "splitting" cools a
            population of failures from a higher rate. "auto" is direct where that is in reach.
        true_chi: The bond dimension of the posterior or logical channel that scores the decoders.
        bracket: As for `compare`. It needs counted failures, so the method is splitting.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(7), tnd.noise.depolarizing(0.001))
        >>> score = tnd.studies.rare(problem, "tn", shots=2000, seed=0)["tn"]
        >>> score.reliable, 1e-10 < score.failure_rate.value < 1e-9
        (True, True)
    """
    as_problem(problem)
    if whole("shots", shots, 2) > MAX_SHOTS:
        raise ValueError(
            f"rare holds its shots in memory, and takes up to {MAX_SHOTS:,}; for more, run a Campaign "
            f"with rare=True"
        )
    method, true_chi = choose("method", method, METHODS), parse_setting("chi", true_chi)
    states = bracket_states(bracket)
    if states is not None and method == "direct":
        raise ValueError("a bracket needs each shot's true error, which only method='splitting' draws")
    with reporting(progress, "rare") as update:
        source = Source(problem, shots, seed, true_chi)
        entrants, best = line_up(decoders, source, chi, ml, reference)
        threads = best.spec.settings.get("threads") if best.spec else None
        sweep = None if states is None else deep_sweep(problem, states)
        sampler = estimator(problem, entrants, best, method, true_chi, threads, must_count=sweep is not None)
        rng = np.random.default_rng(source.seed)
        terms = sampler.run(shots, rng, lambda share: update(int(share * shots), shots))
        standard = [entrant.name for entrant in entrants].index(best.name)
        scored = [_score(entrant.name, terms, row, standard) for row, entrant in enumerate(entrants)]
        assert source.seed is not None
        result = RareRates(
            scores=tuple(score for score, _ in scored),
            reference=best.name,
            shots=source.shots,
            seed=source.seed,
            method=sampler.name,
            doubts=tuple(doubt for _, doubts in scored for doubt in doubts),
        )
        result = _audited(problem, result, terms, entrants, sweep, rng)
        update(shots, shots)
    return replace(result, scores=tuple(sorted(result.scores, key=lambda score: score.failure_rate.value)))
