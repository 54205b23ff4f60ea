"""The judge of masses that are lower bounds, as those of the sparse sweep are.

No sweep can tell what it lost. So the judge asks what the sweeps lost *differently*, adds an allowance for
what they all cut, and takes the search for rivals as a witness that shares none of their assumptions.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._util.per_shot import PerShot
from ..._util.shaped import Bits, Floats, Integers, Words
from ...networks._detector import DetectorNetwork
from .._evidence import Verdict, lead, leaders, normalised
from .._question import Goal, Question
from ._judge import LOG_TOLERANCE, Judge

# Set by benchmarks.sparse_trust:
# Two sweeps have to find the best class's mass to within the first figure, in log, and the second more for
# each unit of its log, since every fault of a shot is a chance to lose some.
_AGREEMENT = 0.5
_AGREEMENT_PER_LOG = 0.01
_MOST_RIVAL_ERROR = 1.5  # a rival that only one sweep found counts as this uncertain
_UNSEEN = 5.0  # what all sweeps lose alike moves a gap by less than this times exp(-depth / 3)
_UNSEEN_ONCE_STEADY = 0.15  # the share of that which is left once two efforts give the same gap
_LONG_LIST = 32  # states, unless it had room to spare. Shorter lists can agree by losing the same errors.
_LOST_RIVAL = 4.0  # a class that no sweep found can lie this far above the depth of the search, in log
_LEAD_PER_DEPTH = 2.0  # a long list that was full at this share of a lead could not hold a rival

# Set by benchmarks.gaps:
_GAP_ERROR = 0.5  # a gap is known once two sweeps give each of its masses to within this
_STEADY_GAP = 0.25  # or, without sweeps across the code, once all give the gap to within this
_FAR_BEHIND = 3.0  # an observable whose rivals are this much less likely than the best rival
_FAR_BEHIND_ERROR = 2.0  # needs them only to within this
_DEPTH_PER_GAP = 0.5  # a sweep across the code that is shallower than this share of a gap can miss a net


class Crossings(NamedTuple):
    """What sweeps across the code found, as (shots, parities) for the network's free parities.

    Attributes:
        log_flipped: The total mass of the classes that differ from the best one in that parity.
        log_confirmed: As much of it as other sweeps found too.
        depth: How far below the best they kept states; infinite where that does not matter.
    """

    log_flipped: Floats
    log_confirmed: Floats
    depth: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class LowerBounds(PerShot):
    """Evidence: for some classes of each shot, sums over some of their errors.

    Attributes:
        log_masses: (shots, columns) the most that any sweep found for each class.
        log_seconds: The most that any other sweep did.
        labels: (shots, columns, words) the outputs of each column's class. None if each class has a column.
        possible: (shots, columns): False where algebra rules the class out. None with labels.
        log_floor: No possible class is less likely than this. None with labels.
        exact: Nothing was cut.
        outdone: The search for rivals found an error that the sweeps did not.
        states: The most that a sweep kept.
        reach: How far below the best, in log, states were kept where the list had room.
        depth: And how far where it was fullest.
        spread: The most by which one sweep's own gap differs from that of `log_masses`.
        change: And by which the last effort's did; NaN at the first effort.
        crossings: (shots, 3, parities) the fields of `crossed`.
        centre: The class that was the best when they were made.
    """

    log_masses: Floats
    log_seconds: Floats
    labels: Words | None = None
    possible: Bits | None = None
    log_floor: Floats | None = None
    exact: Bits
    outdone: Bits
    states: Integers
    reach: Floats
    depth: Floats
    spread: Floats
    change: Floats
    crossings: Floats | None = None
    centre: Words | None = None

    @property
    def crossed(self) -> Crossings | None:
        return None if self.crossings is None else Crossings(*self.crossings.swapaxes(0, 1))

    @cached_property
    def log_errors(self) -> Floats:
        """(shots, columns): the lead of each mass over the next best sweep's."""
        errors = difference(self.log_masses, self.log_seconds)
        is_certain = self.exact[:, None] if self.possible is None else self.exact[:, None] | ~self.possible
        return np.where(is_certain, 0.0, errors)

    @cached_property
    def leading(self) -> Integers:
        """(shots, 2) the columns of the best class and of the next. With one class, both are its own."""
        return np.argsort(-self.log_masses, axis=1, kind="stable")[
            :, [0, min(1, self.log_masses.shape[1] - 1)]
        ]

    @property
    def best_label(self) -> Words:
        best = self.leading[:, 0]
        return (
            best[:, None].astype(np.uint32)
            if self.labels is None
            else self.labels[np.arange(len(best)), best]
        )


def difference(larger: Floats, smaller: Floats) -> Floats:
    """Of two logs. It is infinite if either mass is 0."""
    with np.errstate(invalid="ignore"):
        return np.where(larger > -np.inf, larger - smaller, np.inf)


def known_parities(crossings: Crossings, log_best: Floats) -> Bits:
    """(shots, parities): whether the sweeps across the code agree on its rivals as well as they need to."""
    log_flipped = crossings.log_flipped
    errors = difference(log_flipped, crossings.log_confirmed)
    is_far_behind = log_flipped < log_flipped.max(axis=1, keepdims=True, initial=-np.inf) - _FAR_BEHIND
    agreed = errors < np.where(is_far_behind, _FAR_BEHIND_ERROR, _GAP_ERROR)
    return np.asarray(agreed & (crossings.depth >= _DEPTH_PER_GAP * lead(log_best[:, None], log_flipped)))


@dataclass(frozen=True)
class BoundsJudge(Judge[LowerBounds, Verdict]):
    """A shot whose rare rival is still not known after the last effort is capped, and not flagged."""

    network: DetectorNetwork

    def verdict(self, evidence: LowerBounds, earlier: Verdict | None, question: Question) -> Verdict:
        decision = self._decision(evidence, question)
        if question.goal is Goal.GAPS:
            verdict = self._with_gaps(decision, evidence)
        elif question.goal is Goal.VALUES:
            verdict = self._with_values(decision, evidence, earlier, question)
        else:
            verdict = decision
        if question.is_fixed:  # at the effort that should have cut nothing
            return dataclasses.replace(verdict, flagged=verdict.flagged | ~evidence.exact)
        return verdict

    def _decision(self, evidence: LowerBounds, question: Question) -> Verdict:
        shots = len(evidence)
        _, log_best, log_second = leaders(evidence.log_masses)
        gap = lead(log_best, log_second)
        is_possible = log_best > -np.inf
        is_certain = evidence.exact | (not self.network.free_outputs)
        settled = (_is_clear(evidence, gap, question.tol) | is_certain) & is_possible | evidence.exact
        capped = ~is_certain & (gap > evidence.reach)
        return Verdict(
            settled=settled,
            flagged=~settled | ~is_possible,
            predictions=self.network.flips_of_words(evidence.best_label),
            gap=np.where(capped, evidence.reach, gap),
            capped=capped,
            chi=np.zeros(shots, dtype=int),
            states=evidence.states,
            engine=np.full(shots, "sparse"),
        )

    def _with_gaps(self, decision: Verdict, evidence: LowerBounds) -> Verdict:
        _, log_best, log_second = leaders(evidence.log_masses)
        odds = self._parity_odds(evidence)
        errors = np.take_along_axis(evidence.log_errors, evidence.leading, axis=1)
        is_steady = (np.maximum(evidence.spread, evidence.change) < _STEADY_GAP) & ~decision.capped
        is_known = self._has_met_every_rival(evidence) & (errors[:, :1] < _GAP_ERROR)
        is_known |= is_steady[:, None] & (odds < evidence.reach[:, None] - _LOST_RIVAL)
        is_known |= evidence.exact[:, None] | (log_best == -np.inf)[:, None]
        has_all = is_known.all(axis=1) & (
            (errors[:, 1] < _GAP_ERROR) | is_steady | (odds == np.inf).all(axis=1)
        )
        is_near = is_steady & (decision.gap < evidence.reach - _LOST_RIVAL)
        has_gap = has_all | is_near | evidence.exact
        gap = np.where(has_gap, lead(log_best, log_second), decision.gap)
        capped = decision.capped & ~has_gap
        odds_capped = ~is_known & (odds > evidence.reach[:, None])
        # An observable that the syndrome fixes reads the last column.
        columns = self.network.free_parities.of_observable
        certain = np.where(log_best > -np.inf, np.inf, 0.0)
        return dataclasses.replace(
            decision,
            settled=decision.settled & (has_all | evidence.exact),
            flagged=decision.flagged | ~(has_gap | capped),
            gap=gap,
            capped=capped,
            observable_gaps=np.column_stack([np.where(odds_capped, evidence.reach[:, None], odds), certain])[
                :, columns
            ],
            observable_capped=np.column_stack([~is_known, np.zeros(len(gap), dtype=bool)])[:, columns],
        )

    def _parity_odds(self, evidence: LowerBounds) -> Floats:
        """(shots, parities) log odds that each free parity is that of the best class."""
        assert evidence.labels is not None
        differs = self.network.parities_of(evidence.labels ^ evidence.best_label[:, None])
        logs = evidence.log_masses[:, :, None]
        log_same = np.logaddexp.reduce(np.where(differs, -np.inf, logs), axis=1)
        log_other = np.logaddexp.reduce(np.where(differs, logs, -np.inf), axis=1)
        if evidence.crossed is not None:
            log_crossed = np.where(_is_centred(evidence)[:, None], evidence.crossed.log_flipped, -np.inf)
            log_other = np.maximum(log_other, log_crossed)
        return lead(log_same, log_other)

    def _has_met_every_rival(self, evidence: LowerBounds) -> Bits:
        """(shots, parities): whether the sweeps across the code have settled its rivals."""
        if evidence.crossed is None:
            return np.zeros((len(evidence), len(self.network.free_parities.outputs)), dtype=bool)
        return (
            known_parities(evidence.crossed, evidence.log_masses.max(axis=1)) & _is_centred(evidence)[:, None]
        )

    def _with_values(
        self, decision: Verdict, evidence: LowerBounds, earlier: Verdict | None, question: Question
    ) -> Verdict:
        assert evidence.possible is not None and evidence.log_floor is not None
        logs, tolerance = evidence.log_masses, LOG_TOLERANCE * question.tol
        _, log_best, log_second = leaders(logs)
        gap = lead(log_best, log_second)
        posterior = normalised(logs)
        has_rivals = self._has_met_every_rival(evidence).all(axis=1)
        errors = evidence.log_errors
        truncation = abs(posterior - normalised(logs - errors)).sum(axis=1) / 2
        truncation += (1 - posterior.max(axis=1)) * _UNSEEN * np.exp(-evidence.depth / 2)
        truncation += np.where(has_rivals, 0.0, np.exp(_LOST_RIVAL - evidence.reach))
        if earlier is not None and earlier.log_probs is not None:
            truncation = np.maximum(
                truncation, abs(posterior - normalised(earlier.log_probs)).sum(axis=1) / 2
            )
            errors = np.where(evidence.possible, np.maximum(errors, difference(logs, earlier.log_probs)), 0.0)
        truncation = np.where(evidence.exact, 0.0, truncation)
        errors = np.where(evidence.exact[:, None], 0.0, errors)

        best_error, rival_error = np.take_along_axis(errors, evidence.leading, axis=1).T
        is_close = (
            (truncation <= question.tol) & ~evidence.outdone & (log_best > -np.inf) & (earlier is not None)
        )
        is_faint = is_close & decision.settled & (gap > -2 * np.log(question.tol))
        if question.rare:
            is_known = is_close & (np.maximum(best_error, rival_error) <= tolerance)
            is_known &= has_rivals | ~decision.capped
            is_trusted = is_known | is_close & decision.settled & (best_error <= tolerance)
            settled = is_known
        else:
            is_known = is_close & (rival_error < best_error + tolerance) & (has_rivals | ~decision.capped)
            settled = is_trusted = is_known | is_faint | is_close & decision.settled & decision.capped
        capped = decision.capped & ~(is_known | has_rivals & (rival_error < _GAP_ERROR))
        is_lost = (
            evidence.possible & (logs == -np.inf) & ~evidence.exact[:, None] & (log_best > -np.inf)[:, None]
        )
        return dataclasses.replace(
            decision,
            settled=settled | evidence.exact,
            flagged=~(is_trusted | evidence.exact) | (log_best == -np.inf),
            gap=np.where(capped, evidence.reach, gap),
            capped=capped,
            truncation=truncation,
            log_probs=np.where(is_lost, evidence.log_floor[:, None], logs),
            log_errors=errors,
        )


def _is_centred(evidence: LowerBounds) -> Bits:
    """Whether the sweeps across the code looked for the rivals of the class that is now the best."""
    return np.asarray(np.all(evidence.centre == evidence.best_label, axis=1))


def _is_clear(evidence: LowerBounds, gap: Floats, tol: float) -> Bits:
    """Whether the best class leads by more than all doubts, or a rival could lead by no more than a tie."""
    best_error, rival_error = np.take_along_axis(evidence.log_errors, evidence.leading, axis=1).T
    agreed = best_error < _AGREEMENT + _AGREEMENT_PER_LOG * abs(evidence.log_masses.max(axis=1))
    unseen = _UNSEEN * np.exp(-evidence.depth / 3)
    by_masses = best_error + np.minimum(rival_error, _MOST_RIVAL_ERROR)
    # What a sweep loses from both classes alike leaves the gap alone, and on a long shot that is most of it.
    spread = np.minimum(evidence.spread, by_masses)
    is_long = (evidence.states >= _LONG_LIST) | (evidence.depth > evidence.reach - 0.01)
    by_gaps = np.where(
        np.isnan(evidence.change) | ~is_long,
        2 * spread + unseen,
        np.maximum(spread, np.minimum(evidence.change, _MOST_RIVAL_ERROR)) + _UNSEEN_ONCE_STEADY * unseen,
    )
    doubt = np.minimum(by_masses + unseen, by_gaps)
    vouched = np.where(is_long, _LEAD_PER_DEPTH, 1.0) * evidence.depth
    margin = np.minimum(gap, vouched) + LOG_TOLERANCE * tol
    agreed &= is_long | ~np.isnan(evidence.change)  # a short list needs a second effort
    return np.asarray(agreed & ~evidence.outdone & (doubt < margin))
