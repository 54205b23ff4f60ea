"""A population of nearly failing errors, cooled from a rate at which they are common.

This is sequential Monte Carlo over the distributions p_heat(E) f(E), where f is the guide's value. Each level
reweights the population to less heat, resamples it, and moves it by Metropolis steps. The product of the mean
weights estimates the total of p f however well the moves mix. The error comes from how unevenly the result
descends from the first independent draws (Chan and Lai 2013), so it allows for all correlation between shots.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from ...problems.rare._chains import Chains
from ._guides import FailureGuide
from ._weighted import stacked

_NEAR = 6.0  # the gap of a near failure
_PILOTS, _PILOT_HITS = (300, 2000), 6  # a pilot is as large as the population, within these sizes
_ANCESTORS = 0.25  # near failures among the first draws, for each member
_PLANTED = 200  # errors with half of a chain, for each member
_DRAWS_AT_ONCE = 2000
_MOVES = 12  # at each level
_KEPT = 0.7  # the effective share of the population that a level keeps


@dataclass
class Population:
    """Errors, with what the guide saw of them.

    Attributes:
        wrong: (errors, decoders) failures of the decoders that the guide watches.
        ancestors: The first draw that each descends from, out of `draws`.
        shares: What each of those decoders' failure adds to the guide's value.
        log_total: Of p f, over all errors.
    """

    guide: FailureGuide
    states: np.ndarray
    gaps: np.ndarray
    wrong: np.ndarray
    ancestors: np.ndarray
    draws: int
    shares: np.ndarray
    log_total: float

    @property
    def values(self) -> np.ndarray:
        """The guide's value f."""
        return self.value_of(self.gaps, self.wrong)

    @property
    def weights(self) -> np.ndarray:
        """The mean of any quantity under p is about its sum over the members with these weights."""
        return math.exp(self.log_total) / len(self.states) / self.values

    def value_of(self, gaps: np.ndarray, wrong: np.ndarray) -> np.ndarray:
        return np.asarray(self.guide.nearness(gaps) + wrong @ self.shares)

    def move(self, heat: float, rng: np.random.Generator) -> None:
        """One Metropolis step for each member."""
        proposed = self.guide.walk.moved(self.states, heat, rng)
        changed = np.flatnonzero((proposed != self.states).any(axis=1))
        if not len(changed):
            return
        gaps, wrong = self.guide.look(proposed[changed])
        is_taken = rng.random(len(changed)) * self.values[changed] < self.value_of(gaps, wrong)
        taken = changed[is_taken]
        self.states[taken] = proposed[taken]
        self.gaps[taken] = gaps[is_taken]
        self.wrong[taken] = wrong[is_taken]

    def resample(self, log_weights: np.ndarray, size: int, rng: np.random.Generator) -> None:
        self.log_total += logsumexp(log_weights) - math.log(len(log_weights))
        evenly = (np.arange(size) + rng.random()) / size
        chosen = np.searchsorted(softmax(log_weights).cumsum()[:-1], evenly, side="right")
        self.states = self.states[chosen]
        self.gaps = self.gaps[chosen]
        self.wrong = self.wrong[chosen]
        self.ancestors = self.ancestors[chosen]

    def balance(self, weights: np.ndarray) -> None:
        """Sets the shares so that no decoder's failures crowd out the others', under these weights."""
        failures = weights @ self.wrong
        near = weights @ self.guide.nearness(self.gaps) or failures.min(where=failures > 0, initial=np.inf)
        even = np.minimum(0.5 * near / np.maximum(failures, 1e-300), self.guide.most_share)
        self.shares = np.where(failures > 0, even, self.shares)


def cooled(
    guide: FailureGuide, size: int, rng: np.random.Generator, progress: Callable[[float], None]
) -> Population | None:
    """A population at the problem's own rates. None if no error came near failing at any heat."""
    walk = guide.walk
    hottest, hit_rate = _first_heat(guide, int(np.clip(size, *_PILOTS)), rng)
    population = _first_draws(guide, hottest, int(size * max(_ANCESTORS / hit_rate, 2)), rng)
    if not population.values.any():
        return None
    with np.errstate(divide="ignore"):
        log_weights = np.log(population.values)
    heat = hottest
    while True:
        population.resample(log_weights, size, rng)
        for _ in range(_MOVES):
            population.move(heat, rng)
        progress(1 - (math.log(heat) + 0.3) / (math.log(hottest) + 0.6))
        if heat == 1:
            return population
        cooler, before = _next_heat(population, heat), population.values
        population.balance(1 / before)
        log_weights = walk.log_weights(population.states, cooler) - walk.log_weights(population.states, heat)
        log_weights += np.log(population.values / before)
        heat = cooler


def planted(
    guide: FailureGuide,
    chains: Sequence[Chains],
    size: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Population | None:
    """The same without heat, from errors that hold half of a chain. Each observable has its `chains`."""
    turns = max(size * _PLANTED // (_DRAWS_AT_ONCE * len(chains)), 1)
    block = max(size * _PLANTED // (turns * len(chains)), 1)
    blocks, looks, weights = [], [], []
    for turn in range(turns):
        progress(0.7 * turn / turns)
        for own in chains:
            states = stacked(own.planted(guide.walk.draw(block, 1.0, rng), rng))
            blocks.append(states)
            looks.append(guide.look(states))
            weights.append(len(chains) / sum(each.excess(states) for each in chains))
    # Moves need as much room for further faults as plain errors have.
    room = guide.walk.draw(0, 1.0, rng).shape[1]
    population = _population(guide, stacked(*blocks), looks, np.concatenate(weights), log_total=0.0)
    if not population.values.any():
        return None
    with np.errstate(divide="ignore"):
        population.resample(np.log(population.values * np.concatenate(weights)), size, rng)
    population.states = np.pad(population.states, [(0, 0), (0, room)], constant_values=-1)
    return population


def _first_heat(guide: FailureGuide, size: int, rng: np.random.Generator) -> tuple[float, float]:
    """The least at which a pilot finds a few near failures, and their share."""
    heat = 1.0
    while True:
        gaps, wrong = guide.look(guide.walk.draw(size, heat, rng))
        failures = wrong.sum(axis=0)[1:] if guide.watched else wrong.sum(axis=0)
        hits = max((gaps < _NEAR).sum(), failures.min())
        if hits >= _PILOT_HITS or guide.walk.is_saturated(heat):
            return heat, max(hits, _PILOT_HITS) / size
        heat *= guide.walk.growth ** (0.5 if hits > 1 else 1)


def _first_draws(guide: FailureGuide, heat: float, draws: int, rng: np.random.Generator) -> Population:
    sizes = np.diff([*range(0, draws, _DRAWS_AT_ONCE), draws])
    blocks = [guide.walk.draw(int(size), heat, rng) for size in sizes]
    log_total = guide.walk.log_total(heat) - guide.walk.log_total(1.0)
    return _population(
        guide, np.concatenate(blocks), list(map(guide.look, blocks)), np.ones(draws), log_total
    )


def _population(
    guide: FailureGuide,
    states: np.ndarray,
    looks: Sequence[tuple[np.ndarray, np.ndarray]],
    weights: np.ndarray,
    log_total: float,
) -> Population:
    """Independent draws, before they are resampled by the guide."""
    gaps, wrong = map(np.concatenate, zip(*looks, strict=True))
    population = Population(
        guide=guide,
        states=states,
        gaps=gaps,
        wrong=wrong,
        ancestors=np.arange(len(states)),
        draws=len(states),
        shares=np.ones(wrong.shape[1]),
        log_total=log_total,
    )
    population.balance(weights)
    return population


def _next_heat(population: Population, heat: float) -> float:
    """As far as leaves most of the population alive, and no more than a step."""
    walk = population.guide.walk
    now = walk.log_weights(population.states, heat)

    def excess(cooler: float) -> float:
        weights = softmax(walk.log_weights(population.states, cooler) - now)
        return float(1 / (weights @ weights) / len(weights) - _KEPT)

    coolest = max(heat / walk.growth, 1.0)
    return coolest if excess(coolest) >= 0 else float(brentq(excess, coolest, heat))
