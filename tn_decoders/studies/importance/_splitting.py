"""Splitting: the estimators that turn a cooled population into failure rates."""

from collections.abc import Callable, Sequence

import numpy as np

from ...problems import ProblemLike, as_problem
from ...problems.rare._chains import Chains
from ..trials._entrants import Entrant
from ._cooling import Population, cooled, planted
from ._families import Families
from ._guides import FailureGuide, PosteriorGuide
from ._weighted import Estimator, Terms, outcome_of, scored, weigher

_COUNTS, _MOVES_BETWEEN = 4, 3  # how often the cooled population is decoded, and the moves in between


class ScoredSplitting(Estimator):
    """On a grid, or under a general channel: each syndrome is scored by its posterior or logical channel.

    A general channel has no errors to move, so the population is drawn from its twirl.
    """

    name = "splitting"

    def __init__(
        self,
        problem: ProblemLike,
        entrants: Sequence[Entrant],
        best: Entrant,
        families: Families | None,
        true_chi: int | str | None,
        threads: int | None,
    ) -> None:
        seam = as_problem(problem)
        self._entrants, self._families = entrants, families
        self._truth = self._drawn_from = weigher(problem, true_chi, threads)
        if (view := seam.fault_view()) is not None and not seam.has_definite_errors:
            self._drawn_from = weigher(view.problem(view.table.probabilities), "auto", threads)
        if self._drawn_from is self._truth and best.spec is not None and best.spec.is_tn:
            others = [each for each in entrants if each is not best]
            self._guide = PosteriorGuide(seam.walk(), best.decoders[0], others)
        else:
            self._guide = PosteriorGuide(seam.walk(), self._drawn_from, entrants)

    def run(self, shots: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Terms:
        population = cooled(self._guide, shots, rng, progress)
        if population is None:
            return _no_failures(len(self._entrants))
        syndromes = self._guide.walk.shots(population.states).syndromes
        log_weights = np.log(population.weights) - self._log_probs(syndromes)
        terms = scored(
            self._truth, self._entrants, syndromes, log_weights, population.ancestors, population.draws
        )
        if self._families is None:
            return terms

        def log_weights_of(others: np.ndarray) -> np.ndarray:
            """At most: a watched decoder's failure would add to the guide."""
            nearness = self._guide.nearness(self._truth.decisions(others).gap)
            return (
                population.log_total - np.log(shots * np.maximum(nearness, 1e-300)) - self._log_probs(others)
            )

        return self._families.complete_scores(terms, syndromes, self._truth, log_weights_of, rng)

    def _log_probs(self, syndromes: np.ndarray) -> np.ndarray:
        return np.asarray(
            np.logaddexp.reduce(self._drawn_from.cosets(syndromes, rare=False).log_probs, axis=1)
        )


class CountedSplitting(Estimator):
    """The decoders' failures on the cooled errors are counted. No posterior enters."""

    name = "splitting"

    def __init__(self, guide: FailureGuide, entrants: Sequence[Entrant], families: Families | None) -> None:
        self._guide, self._entrants, self._families = guide, entrants, families

    def run(self, shots: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Terms:
        terms = self.counted(shots, rng, progress)
        return terms if self._families is None else self._families.complete_counts(terms, shots, rng)

    def counted(self, shots: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Terms:
        """The terms of the cooled population alone."""
        population = self._population(shots, rng, progress)
        if population is None:
            return _no_failures(len(self._entrants))
        states, weights = [], []
        for _ in range(_COUNTS):
            for _ in range(_MOVES_BETWEEN):
                population.move(1.0, rng)
            states.append(population.states.copy())
            weights.append(population.weights / _COUNTS)
        errors = np.concatenate(states)
        distinct, places = np.unique(errors, axis=0, return_inverse=True)
        wrong, flagged = outcome_of(self._entrants, self._guide.walk, distinct)
        return Terms(
            failures=wrong[:, places.ravel()] * np.concatenate(weights),
            diamonds=None,
            flagged=flagged[:, places.ravel()],
            unsure=np.zeros(len(errors), dtype=bool),
            groups=np.tile(population.ancestors, _COUNTS),
            draws=population.draws,
            errors=errors,
        )

    def _population(
        self, size: int, rng: np.random.Generator, progress: Callable[[float], None]
    ) -> Population | None:
        return cooled(self._guide, size, rng, progress)


class PlantedSplitting(CountedSplitting):
    """On a matching graph, the population starts from halves of chains, and so needs no cooling."""

    def __init__(
        self,
        guide: FailureGuide,
        chains: Sequence[Chains],
        entrants: Sequence[Entrant],
        families: Families | None,
    ) -> None:
        super().__init__(guide, entrants, families)
        self._chains = chains

    def _population(
        self, size: int, rng: np.random.Generator, progress: Callable[[float], None]
    ) -> Population | None:
        return planted(self._guide, self._chains, size, rng, progress)


def _no_failures(decoders: int) -> Terms:
    """One quiet shot of no weight."""
    return Terms(
        failures=np.zeros((decoders, 1)),
        diamonds=None,
        flagged=np.zeros((decoders, 1), dtype=bool),
        unsure=np.zeros(1, dtype=bool),
        groups=np.zeros(1, dtype=int),
        draws=1,
        errors=np.full((1, 1), -1, dtype=np.int32),
    )
