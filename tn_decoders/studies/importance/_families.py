"""A second start for every estimator: the families of failures that the model itself shows.

An estimator spends its shots where it expects failures. It can pass over a family of a few rare faults, which
raising all rates hides behind longer chains of common ones. So the halves of light logical errors, and single
faults, are decoded first. Errors that hold one of the cores on which a decoder failed are then drawn on their
own. They take over that part of the sum, and show whether the estimator missed more of the same kind.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...problems.rare._fault_walk import FaultWalk
from ..trials._entrants import Entrant
from ._weighted import Terms, outcome_of, scored, stacked

_MOST_CORES, _MOST_CORES_ON_A_GRID = 4000, 300  # where a shot costs a contraction
_NEGLIGIBLE = 0.1  # of a standard error
_SEEN = 1 / 3  # an estimator that finds less than this share of some failures is blind to them
_MOVES = 12  # that a failure gets to leave the list
_MOST_UNLISTED = 10.0  # times what is listed


class Families:
    """The cores on which the entrants fail."""

    def __init__(self, walk: FaultWalk, entrants: Sequence[Entrant]) -> None:
        self._walk, self._entrants = walk, entrants
        candidates = walk.cores(_MOST_CORES_ON_A_GRID if walk.on_grid else _MOST_CORES)
        wrong = outcome_of(entrants, walk, candidates.rows)[0] & (candidates.probabilities > 0)
        failing = wrong.any(axis=0)
        self._cores = candidates[failing]
        masses = wrong[:, failing] * self._cores.probabilities
        self._totals = masses.sum(axis=1)
        # Each decoder gets the same share of the draws, spread over its cores by their probability.
        shares = (masses / np.where(self._totals > 0, self._totals, 1)[:, None]).sum(axis=0)
        self._chances = shares / (shares.sum() or 1.0)

    def complete_counts(self, terms: Terms, shots: int, rng: np.random.Generator) -> Terms:
        """Counted failures, in which the errors that hold a core are replaced by `shots` direct draws."""
        assert terms.errors is not None
        if self._is_negligible(terms):
            return terms
        listed = self._drawn(shots, rng)
        assert listed.errors is not None
        their_sizes, own_sizes = self._smallest_core(terms.errors), self._smallest_core(listed.errors)
        whole = terms.beside(listed, dropped=their_sizes > 0)
        # Families are told apart by their number of faults, since that is what heat tells apart.
        passed_over = np.zeros_like(listed.failures)
        for size in np.unique(own_sizes):
            own = listed.failures * (own_sizes == size)
            is_blind = terms.failures[:, their_sizes == size].sum(axis=1) < _SEEN * own.sum(axis=1)
            passed_over[is_blind] += own[is_blind]
        if (passed_over.sum(axis=1) <= _NEGLIGIBLE * _errors(whole)).all():
            return whole
        return replace(whole, missed=self._unlisted(listed.errors, passed_over, rng))

    def complete_scores(
        self,
        terms: Terms,
        syndromes: np.ndarray,
        truth: Any,
        log_weights: Callable[[np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> Terms:
        """Scored syndromes, in which those of the likeliest listed failures are replaced by their exact sum.

        Args:
            truth: The decoder whose posterior scores a syndrome.
            log_weights: The weight that the estimator would have given to any syndromes, had it drawn them.
        """
        if self._is_negligible(terms):
            return terms
        count = max(len(syndromes) // 2, 1)
        summed = np.unique(
            self._walk.shots(stacked(self._cores.rows, self._states(count, rng))).syndromes, axis=0
        )
        exact = self._scored(truth, summed, np.zeros(len(summed)))
        whole = terms.beside(exact, dropped=_among(syndromes, summed))
        # What is left rests on a few shots, and may by chance lack one as heavy as any that was drawn.
        heaviest = terms.failures.max(axis=1)
        assert whole.unseen is not None
        whole = replace(whole, unseen=np.maximum(whole.unseen, heaviest))

        # Further draws find the listed failures that would have outweighed every shot of the estimator.
        probe = self._drawn(count, rng)
        assert probe.errors is not None
        probed = self._walk.shots(probe.errors).syndromes
        beyond = ~_among(probed, summed) & probe.failures.any(axis=0)
        if not beyond.any():
            return whole
        would_be = self._scored(truth, probed[beyond], log_weights(probed[beyond])).failures
        return replace(whole, missed=(probe.failures[:, beyond] * (would_be > heaviest[:, None])).sum(axis=1))

    def _is_negligible(self, terms: Terms) -> bool:
        return bool((self._totals <= _NEGLIGIBLE * _errors(terms)).all())

    def _states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        chosen = rng.choice(len(self._cores), count, p=self._chances)
        return self._cores.forced(chosen, self._walk.draw(count, 1.0, rng))

    def _drawn(self, count: int, rng: np.random.Generator) -> Terms:
        """The failures among the errors that hold a core."""
        states = self._states(count, rng)
        excess = self._cores.within(states) @ (self._chances / self._cores.probabilities)
        wrong, flagged = outcome_of(self._entrants, self._walk, states)
        return Terms(
            failures=wrong / (count * excess),
            diamonds=None,
            flagged=flagged,
            unsure=np.zeros(count, dtype=bool),
            groups=np.arange(count),
            draws=count,
            errors=states,
        )

    def _scored(self, truth: Any, syndromes: np.ndarray, log_weights: np.ndarray) -> Terms:
        return scored(truth, self._entrants, syndromes, log_weights, np.full(len(syndromes), -1), draws=0)

    def _smallest_core(self, states: np.ndarray) -> np.ndarray:
        """The size of the smallest core in each state, or 0 if it holds none."""
        shots, cores = self._cores.within(states).nonzero()
        none = self._cores.rows.shape[1] + 1
        sizes = np.full(len(states), none)
        np.minimum.at(sizes, shots, self._cores.sizes[cores])
        return sizes % none

    def _unlisted(self, states: np.ndarray, failures: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A guess at the rate of the failures that are like these, and hold no core.

        The failures walk at random among failures. If the list has their whole family, none leaves it.
        """
        carrying = failures.any(axis=0)
        states, failures = states[carrying], failures[:, carrying]
        for _ in range(_MOVES):
            proposed = self._walk.moved(states, 1.0, rng)
            changed = np.flatnonzero((proposed != states).any(axis=1))
            wrong = outcome_of(self._entrants, self._walk, proposed[changed])[0]
            taken = changed[(wrong | (failures[:, changed] == 0)).all(axis=0)]
            states[taken] = proposed[taken]
        totals = failures.sum(axis=1)
        left = failures @ (self._smallest_core(states) == 0)
        stayed = np.maximum(totals - left, left / _MOST_UNLISTED)
        return np.asarray(totals * (left / np.where(stayed > 0, stayed, 1)))


def _errors(terms: Terms) -> np.ndarray:
    """The standard error of each decoder's rate, or 0 if no failure was found."""
    return np.array(
        [terms.estimate(own, row).error if own.any() else 0.0 for row, own in enumerate(terms.failures)]
    )


def _among(syndromes: np.ndarray, listed: np.ndarray) -> np.ndarray:
    known = {row.tobytes() for row in np.packbits(listed, axis=1)}
    return np.array([row.tobytes() in known for row in np.packbits(syndromes, axis=1)])
