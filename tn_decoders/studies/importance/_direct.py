"""Importance sampling of syndromes, from a mixture whose density is known.

pairs under √p          bound the failures of maximum likelihood
pairs under a model     bound those of a decoder that believes it: p / √model against √model
plain and hot shots     keep every weight finite where neither bound holds
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from ...problems import ProblemLike, as_problem
from ...problems.rare._pairs import PairDraws
from ...problems.rare._view import FaultView
from ..trials._entrants import Entrant
from ..trials._stream import MAX_SOFT_OBSERVABLES
from ._families import Families
from ._weighted import Estimator, Terms, scored, weigher

_PLAIN, _OTHERS = 0.06, 0.45  # the shares of plain shots, and of those for decoders other than ML
_GRID_CHI = 16  # a density need not be more accurate than a per cent
_MOST_DRIFT, _MOST_ERROR = 4.0, 0.02


def can_sample_directly(view: FaultView | None) -> bool:
    if view is None or view.has_heralds or view.num_observables > MAX_SOFT_OBSERVABLES:
        return False
    return view.code is not None or view.has_exact_pairs


class _Plain:
    """One part of the mixture."""

    def __init__(self, view: FaultView, probabilities: np.ndarray, decoder_for: Callable[..., Any]) -> None:
        self._problem = view.problem(probabilities)
        self._decoder = decoder_for(self._problem)

    def draw(self, count: int, rng: np.random.Generator) -> PairDraws:
        return PairDraws(self._problem.sample(count, seed=rng).syndromes, np.arange(count), 0.0)

    def density(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log probability of each syndrome, and whether it is flagged."""
        cosets = self._decoder.cosets(syndromes, rare=False)
        return np.logaddexp.reduce(cosets.class_log_probs, axis=1), _is_rough(cosets, 1)


def _is_rough(cosets: Any, classes: int) -> np.ndarray:
    """Whether one of that many leading classes may be off by over a fifth."""
    leading = np.argsort(-cosets.log_probs, axis=1)[:, :classes]
    return np.asarray((np.take_along_axis(cosets.log_errors, leading, axis=1) > 0.2).any(axis=1))


class _Rivals:
    """The part for a decoder that believes the probabilities `model`.

    With `parts`, it looks only at that part of each Pauli, as matching does at the X part or the Z part.

    Attributes:
        log_bound: On that decoder's failure rate.
    """

    def __init__(
        self, view: FaultView, model: np.ndarray, decoder_for: Callable[..., Any], parts: Any = None
    ) -> None:
        table = view.table
        seen: np.ndarray = np.arange(len(model))
        self._checks, self._classes = (
            np.ones(len(view.coords), dtype=bool),
            np.arange(1 << view.num_observables),
        )
        if parts is not None:
            seen = (4 * np.arange(len(parts))[:, None] + parts).ravel()
            flipped = table.flips[np.unique(seen)].sum(axis=0) > 0
            self._checks &= flipped[: len(view.coords)]
            observables = flipped[len(view.coords) :]
            self._classes &= observables @ (1 << np.arange(len(observables)))
        root = np.sqrt(np.bincount(seen, np.maximum(model, 1e-3 * table.probabilities), len(model)))
        weights = table.probabilities / np.where(root > 0, root, 1)[seen], root
        first, second = map(table.normalised, weights)
        self._decoders = [
            decoder_for(view.problem(side))
            for side in (first, second)[: 2 - np.allclose(first, second, atol=0)]
        ]
        self._pairs, self.error = view.pairs(first, second, parts), 0.0
        self.draw = self._pairs.draw

        def quiet_cosets(rates: np.ndarray) -> np.ndarray:
            found = decoder_for(view.problem(rates)).cosets(np.zeros((1, len(view.coords)), dtype=bool))
            if (top := found.log_probs[0, 1:].max()) > -math.inf:
                self.error = float(np.exp(found.log_probs[0, 1:] - top) @ np.fmin(found.log_errors[0, 1:], 1))
            return np.asarray(found.log_probs[0])

        self.log_total = self._pairs.log_total(quiet_cosets)
        self.log_bound = self.log_total + sum(
            np.log(np.bincount(table.owners, side)).sum() for side in weights
        )

    def density(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = [
            decoder.cosets(own)
            for decoder, own in zip(self._decoders, (syndromes, syndromes & self._checks), strict=False)
        ]
        second, nothing = found[-1].log_probs, np.full((len(syndromes), 1), -np.inf)
        before = np.logaddexp.accumulate(np.hstack([nothing, second[:, :-1]]), axis=1)
        after = np.logaddexp.accumulate(np.hstack([nothing, second[:, :0:-1]]), axis=1)[:, ::-1]
        pairs = np.logaddexp.reduce(
            found[0].log_probs + np.logaddexp(before, after)[:, self._classes], axis=1
        )
        return pairs - self.log_total, _is_rough(found[0], 2) | _is_rough(found[-1], 2)


class Direct(Estimator):
    """Syndromes from the mixture, each scored by its posterior or its logical channel."""

    name = "direct"

    def __init__(
        self,
        problem: ProblemLike,
        view: FaultView,
        entrants: Sequence[Entrant],
        families: Families | None,
        true_chi: int | str | None,
        threads: int | None,
    ) -> None:
        self._families = families

        def decoder_for(proposal: ProblemLike) -> Any:
            return weigher(
                proposal, None if view.has_exact_pairs else _GRID_CHI if view.is_on_grid else "auto", threads
            )

        self._entrants, rates = entrants, view.table.probabilities
        is_narrow = view.has_exact_pairs and as_problem(problem).has_definite_errors
        self._truth = weigher(problem, None if is_narrow and true_chi == "auto" else true_chi, threads)
        own = _Rivals(view, rates, decoder_for)
        others = [each for each in entrants if each.spec and (each.spec.assumed or not each.spec.is_tn)]
        beliefs = {
            (model.tobytes(), np.array(parts).tobytes()): (model, parts)
            for each in others
            for model, parts in _beliefs(each, problem, view)
        }
        rivals = [_Rivals(view, model, decoder_for, parts) for model, parts in beliefs.values()]
        rivals = [part for part in rivals if part.log_total > -math.inf]
        self.log_bound = own.log_bound
        self._parts: dict[Any, float] = {_Plain(view, rates, decoder_for): _PLAIN}
        if rivals:  # half by their bounds, and half evenly
            shares = softmax([part.log_bound for part in rivals]) + 1 / len(rivals)
            self._parts |= dict(zip(rivals, _OTHERS * shares / 2, strict=True))
        faults = own.draw(8, np.random.default_rng(0)).faults if others and own.log_total > -math.inf else 1.0
        if others:
            self._parts[_Plain(view, view.heated(faults + 0.5), decoder_for)] = _PLAIN if rivals else _OTHERS
        if own.log_total > -math.inf:
            self._parts[own] = 1 - sum(self._parts.values())
        self._error = max(part.error for part in (own, *rivals))

    def run(self, shots: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Terms:
        shares = np.array(list(self._parts.values()))
        counts = np.diff(np.round(np.append(0, shares.cumsum()) / shares.sum() * shots)).astype(int)
        parts = [(part, count) for part, count in zip(self._parts, counts.tolist(), strict=True) if count]
        draws = [part.draw(count, rng) for part, count in parts]
        syndromes = np.concatenate([draw.syndromes for draw in draws])
        chains = np.concatenate([draw.chains + shots * k for k, draw in enumerate(draws)])
        densities, flags = [], []
        for k, (part, count) in enumerate(parts):
            progress(k / (len(parts) + 1))
            density, flagged = part.density(syndromes)
            densities.append(density + math.log(count))
            flags.append(flagged)
        progress(len(parts) / (len(parts) + 1))
        mixture = np.logaddexp.reduce(densities, axis=0)
        numbers, groups = np.unique(chains, return_inverse=True)
        terms = scored(self._truth, self._entrants, syndromes, -mixture, groups, len(numbers))
        # Groups differ in size, so that their spread has to be taken part by part.
        terms.strata = numbers // shots
        terms.unsure |= (np.array(flags) & (np.array(densities) > mixture - 5)).any(axis=0)
        if max(draw.drift for draw in draws) > _MOST_DRIFT:
            terms.doubts.append(
                "the Markov chain over logical errors had not settled; try method='splitting'"
            )
        if self._error > _MOST_ERROR:
            terms.doubts.append("the sum over logical errors did not converge; try method='splitting'")
        if self._families is None:
            return terms

        def log_weights(others: np.ndarray) -> np.ndarray:
            each = [part.density(others)[0] + math.log(count) for part, count in parts]
            return np.asarray(-np.logaddexp.reduce(each, axis=0))

        return self._families.complete_scores(terms, syndromes, self._truth, log_weights, rng)


def _beliefs(entrant: Entrant, problem: ProblemLike, view: FaultView) -> list[tuple[np.ndarray, Any]]:
    """The `model` and the `parts` of `_Rivals` for a decoder, as far as they can be said."""
    if view.code is None or entrant.spec is None:
        return []
    rates, frames = (
        np.array(as_problem(entrant.spec.believed(problem)).pauli_rates()).ravel(),
        view.code.frames,
    )
    if entrant.spec.is_tn:
        return [] if np.allclose(rates, view.table.probabilities, atol=0) else [(rates, None)]
    halves = [np.empty(frames.shape, dtype=int) for _ in range(2)]
    for half, images in zip(halves, ([0, 1, 1, 0], [0, 0, 3, 3]), strict=True):
        np.put_along_axis(half, frames, frames[:, images], axis=1)
    fired = (
        view.table.flips[4 * np.arange(len(frames)) + frames[:, pauli]].sum(axis=0) > 0 for pauli in (1, 3)
    )
    is_css = not np.logical_and(*fired).any()
    return [(rates, half) for half in halves if is_css]
