"""Which estimator serves a problem."""

from collections.abc import Callable, Sequence

import numpy as np

from ...baselines.graph._complement import crossing_of
from ...baselines.graph._view import MatchingView
from ...problems import ProblemLike, as_problem
from ...problems.rare._chains import Chains
from ...problems.rare._fault_walk import FaultWalk
from ...problems.rare._view import FaultView
from ...problems.rare._walk import Walk
from ..trials._entrants import Entrant
from ..trials._stream import MAX_SOFT_OBSERVABLES
from ._direct import Direct, can_sample_directly
from ._families import Families
from ._guides import DecisionGuide, MatchingGuide
from ._splitting import CountedSplitting, PlantedSplitting, ScoredSplitting
from ._weighted import Estimator, Terms, outcome_of

_PILOT, _PILOT_CARRYING = 300, 4.0
_MOST_MISSED = 0.05  # of a pilot's estimate
_GUIDE_PILOT, _LEAST_FAILING = 100, 0.003  # the share of its counted errors on which every decoder must fail


class Noiseless(Estimator):
    """Only one error can occur, so one shot is the whole sum."""

    name = "exact"

    def __init__(self, walk: FaultWalk, entrants: Sequence[Entrant]) -> None:
        self._walk, self._entrants = walk, entrants

    def run(self, shots: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Terms:
        states = self._walk.draw(1, 1.0, rng)
        wrong, flagged = outcome_of(self._entrants, self._walk, states)
        return Terms(
            failures=wrong.astype(float),
            diamonds=None,
            flagged=flagged,
            unsure=np.zeros(1, dtype=bool),
            groups=np.full(1, -1),
            draws=0,
            errors=states,
        )


def chosen_estimator(
    problem: ProblemLike,
    entrants: Sequence[Entrant],
    best: Entrant,
    *,
    method: str,
    true_chi: int | str | None,
    threads: int | None,
    must_count: bool,
) -> Estimator:
    """The direct method, unless it is out of reach or does badly in a trial; or else splitting."""
    seam = as_problem(problem)
    view = seam.fault_view()
    if method == "direct" and not can_sample_directly(view):
        raise ValueError(
            "method='direct' needs independent faults without heralds, on a code or on a network that is "
            "narrow enough to sum exactly, with at most 12 observables: use method='splitting'"
        )
    walk, families = seam.walk(), None
    if isinstance(walk, FaultWalk) and seam.has_definite_errors:
        if walk.is_noiseless:
            return Noiseless(walk, entrants)
        families = Families(walk, entrants)

    if view is not None and method != "splitting" and not must_count and can_sample_directly(view):
        direct = Direct(problem, view, entrants, families, true_chi, threads)
        if method == "direct" or not seam.has_definite_errors or _serves(direct, view):
            return direct
    has_posterior = walk.on_grid and seam.num_observables <= MAX_SOFT_OBSERVABLES
    if not seam.has_definite_errors or (has_posterior and not must_count):
        return ScoredSplitting(problem, entrants, best, families, true_chi, threads)

    if not seam.heralds and (by_matching := _by_matching(problem, walk, entrants, families)):
        return by_matching
    return CountedSplitting(DecisionGuide(problem, walk, entrants, best), entrants, families)


def _serves(direct: Direct, view: FaultView) -> bool:
    """Whether a trial finds failures, and misses no family. A large code below threshold needs none."""
    if direct.log_bound < 0 and not view.has_exact_pairs:
        return True
    trial = direct.run(_PILOT, np.random.default_rng(0), lambda _: None)
    rows = range(len(trial.failures))
    if trial.doubts or max(map(trial.missed_share, rows)) > _MOST_MISSED:
        return False
    return direct.log_bound < 0 or max(map(trial.effective, trial.failures, rows)) >= _PILOT_CARRYING


def _by_matching(
    problem: ProblemLike, walk: Walk, entrants: Sequence[Entrant], families: Families | None
) -> CountedSplitting | None:
    """Splitting guided by matching, if there is a graph and a trial finds each decoder's failures."""
    try:
        guide = MatchingGuide(problem, walk, entrants)
    except ValueError:
        return None
    splitting = CountedSplitting(guide, entrants, families)
    if isinstance(walk, FaultWalk) and guide.reaches_all and (chains := _chains(problem, walk)):
        splitting = PlantedSplitting(guide, chains, entrants, families)
    trial = splitting.counted(_GUIDE_PILOT, np.random.default_rng(0), lambda _: None)
    return splitting if (trial.failures > 0).mean(axis=1).min() >= _LEAST_FAILING else None


def _chains(problem: ProblemLike, walk: FaultWalk) -> list[Chains]:
    """Those of each observable, or none at all if one observable has none."""
    view, found = MatchingView(problem), []
    for observable in range(view.problem.num_observables):
        crossing = crossing_of(view.faults, observable)
        chains = walk.chains(np.flatnonzero(crossing.nodes), np.flatnonzero(crossing.sides), observable)
        if chains is None:
            return []
        found.append(chains)
    return found
