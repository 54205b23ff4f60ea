"""The judge of masses that are lower bounds, as those of the sparse sweep are."""

from dataclasses import dataclass

import numpy as np

from ..._util.per_shot import PerShot
from ..._util.shaped import Bits, Floats, Integers, Words
from ...networks._detector import DetectorNetwork
from .._evidence import Verdict, lead, leaders, normalised, observable_odds
from .._question import Goal, Question
from ._judge import LOG_TOLERANCE, Judge

_AGREEMENT, _AGREEMENT_PER_LOG = 0.5, 0.01
_MOST_RIVAL_ERROR = 1.5
_UNSEEN = 5.0
_LOST_RIVAL = 4.0
_LEAD_PER_DEPTH = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class LowerBounds(PerShot):
    log_masses: Floats
    log_seconds: Floats
    possible: Bits
    exact: Bits
    states: Integers
    reach: Floats
    depth: Floats
    labels: Words | None = None

    @property
    def log_error(self) -> Floats:
        with np.errstate(invalid="ignore"):
            error = np.where(self.log_masses > -np.inf, self.log_masses - self.log_seconds, np.inf)
        return np.where(self.exact[:, None] | ~self.possible, 0.0, error)


@dataclass(frozen=True)
class BoundsJudge(Judge[LowerBounds, Verdict]):
    network: DetectorNetwork
    stands_alone: bool

    def verdict(self, evidence: LowerBounds, earlier: Verdict | None, question: Question) -> Verdict:
        logs, tolerance, shots = evidence.log_masses, LOG_TOLERANCE * question.tol, len(evidence)
        best, log_best, log_second = leaders(logs)
        found, errors, unique = lead(log_best, log_second), evidence.log_error, not self.network.free_outputs
        if evidence.labels is None:
            predictions = self.network.classes[best]
        else:
            predictions = self.network.flips_of_words(evidence.labels[np.arange(shots), best])
        ranks = np.argsort(-logs, axis=1)[:, [0, min(1, logs.shape[1] - 1)]]
        known: Bits
        certain, truncation, known = evidence.exact | unique, None, np.zeros(shots, dtype=bool)
        if question.wants_values:
            doubtful = 1 - normalised(logs).max(axis=1)
            unseen = doubtful * _UNSEEN * np.exp(-evidence.depth / 2) + np.exp(_LOST_RIVAL - evidence.reach)
            truncation = abs(normalised(logs) - normalised(logs - errors)).sum(axis=1) / 2
            truncation = truncation + np.where(certain, 0.0, unseen)
            if earlier is not None and earlier.log_probs is not None:
                moved = abs(normalised(logs) - normalised(earlier.log_probs)).sum(axis=1) / 2
                truncation = np.where(evidence.exact, truncation, np.maximum(truncation, moved))
                with np.errstate(invalid="ignore"):
                    change = np.where(logs == earlier.log_probs, 0, abs(logs - earlier.log_probs))
                errors = np.where(evidence.exact[:, None], errors, np.fmax(errors, change))
                known = (truncation <= question.tol) & (
                    np.take_along_axis(errors, ranks, 1) <= tolerance
                ).all(1)
        best_error, rival_error = np.take_along_axis(errors, ranks, axis=1).T
        doubt = (
            best_error + np.minimum(rival_error, _MOST_RIVAL_ERROR) + _UNSEEN * np.exp(-evidence.depth / 3)
        )
        agreed = best_error < _AGREEMENT + _AGREEMENT_PER_LOG * abs(log_best)
        settled = agreed & (doubt < np.minimum(found, _LEAD_PER_DEPTH * evidence.depth) + tolerance)
        if truncation is None:
            settled |= unique
        else:
            close = (truncation <= question.tol) & (earlier is not None)
            faint = close & settled & (found > -2 * np.log(question.tol))
            if question.rare:
                faint &= (best_error < tolerance) & (self.stands_alone or unique)
            else:
                known = close & (rival_error < best_error + tolerance)
            settled = known | faint
        settled = (settled & (log_best > -np.inf) & (not question.is_fixed)) | evidence.exact
        capped = ~(known | certain) & (found > evidence.reach)
        return Verdict(
            settled=settled,
            flagged=~settled | (log_best == -np.inf),
            predictions=predictions,
            gap=np.where(capped, evidence.reach, found),
            capped=capped,
            chi=np.zeros(shots, dtype=int),
            states=evidence.states,
            engine=np.full(shots, "sparse"),
            observable_gaps=observable_odds(logs, self.network.classes, predictions)
            if question.goal is Goal.GAPS
            else None,
            truncation=truncation,
            log_probs=logs,
            log_errors=errors,
        )
