"""Failure rate against discard rate, when the shots with the lowest scores are dropped."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import baselines
from ..._util.inputs import as_list, real
from ..._util.progress import Progress, reporting
from ...problems import ProblemLike, as_problem
from ..statistics._estimates import Floats
from ..trials import _scoring
from ..trials._decoders import parse_setting
from ..trials._entrants import Entrant, line_up
from ..trials._source import Chunk, Source, Subject
from ..trials._stream import MAX_SOFT_OBSERVABLES, Bits
from ._curves import Binned, DiscardCurve, PostSelection, cuts_of, failure_chance
from ._scores import Scored, scored_by, with_scores

DISCARDS = (0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5)
MAX_SHOTS = 50_000_000

DetectorChoice = Iterable[int] | Iterable[bool] | Callable[[int, Sequence[float]], bool]


@dataclass
class _Tally:
    """What one decoder's curve needs of the shots so far."""

    name: str
    scores: list[Floats] = field(default_factory=list)
    wrong: list[Bits] = field(default_factory=list)
    binned: Binned = field(default_factory=Binned)
    has_scores: bool = False
    flagged: int = 0
    capped: int = 0

    def add(self, found: Scored, wrong: Bits, by_ml: Floats) -> None:
        self.flagged += int(found.flagged.sum())
        self.capped += int(found.capped.sum())
        self.wrong.append(wrong)
        self.scores.append(np.where(found.flagged, -np.inf, np.inf if found.scores is None else found.scores))
        if found.scores is not None:
            self.has_scores = True
            known = ~found.flagged & ~found.capped
            self.binned.add(found.scores[known], wrong[known], by_ml[known])

    def curve(self, discards: Sequence[float], shots: int, width: int) -> DiscardCurve:
        return DiscardCurve(
            name=self.name,
            cuts=cuts_of(np.concatenate(self.scores), np.concatenate(self.wrong), discards, shots),
            bins=self.binned.bins(),
            calibrated=self.binned.is_calibrated if self.has_scores and width == 1 else None,
            flagged=self.flagged,
            capped=self.capped,
        )


def postselect(
    problem: Subject,
    decoders: str | Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    shots: int | None = None,
    seed: int | None = None,
    discards: Iterable[float] = DISCARDS,
    detectors: DetectorChoice | None = None,
    wide_gaps: bool = True,
    chi: int | str | None = "auto",
    ml: str = "tn",
    true_chi: int | str | None = "auto",
    progress: Progress = None,
) -> PostSelection:
    """Discards each decoder's least confident shots, and counts its failures on the rest.

    Args:
        problem: As for `compare`, which also describes the arguments that are not listed here.
        decoders: As for `compare`. The score of `tn` and `mwpm` is their gap. Your own decoder is a function
            from a batch of syndromes to `(predictions, scores)`, an object with such a method `gaps`, or for
            recorded shots that pair itself. A higher score is a surer one. The default is `tn`, with `mwpm`
            where it has a gap.
        discards: The shares to drop, of the shots that pass `detectors`.
        detectors: A shot in which one of these fires is rejected before decoding. Give their numbers, a
            boolean for each detector, or a function of a detector's number and coordinates.
        wide_gaps: If false, `tn` is ranked by the gaps of its `decisions`. That is much quicker, but they are
            rougher, and all but the narrow ones are capped.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(5), tnd.noise.depolarizing(0.1))
        >>> every, surer = tnd.studies.postselect(problem, shots=1000, seed=0, discards=[0, 0.5])["tn"].cuts
        >>> surer.failure_rate.high < every.failure_rate.low
        True
    """
    shares = sorted(real("a discard rate", share, 0, 1) for share in as_list(discards))
    if not shares or shares[-1] == 1:
        raise ValueError(f"discards needs one or more shares below 1, such as [0, 0.01, 0.1]; got {shares}")
    true_chi = parse_setting("chi", true_chi)
    with reporting(progress, "postselect") as update:
        source = Source(problem, shots, seed, true_chi)
        if source.shots > MAX_SHOTS:
            raise ValueError(f"postselect holds every shot's score in memory, and takes up to {MAX_SHOTS:,}")
        vetoes = _chosen_detectors(detectors, source.models[0])
        listed, stored = with_scores(_default_decoders(source) if decoders is None else decoders, source)
        entrants, best = line_up(listed, source, chi, ml, None)
        posterior = _Posterior(source, best, true_chi, wide_gaps)
        tallies, rejected = [_Tally(entrant.name) for entrant in entrants], 0
        for whole in source.read(update):
            passed = np.count_nonzero(whole.sample.syndromes[:, vetoes], axis=1) == 0
            rejected += int((~passed).sum())
            if not passed.any():
                continue
            chunk = Chunk(whole.model, whole.rows[passed], whole.sample[passed])
            found = {
                each.name: scored_by(each, chunk, source.width, stored.get(each.name), wide_gaps)
                for each in entrants
            }
            risks = posterior.risks(chunk, found[best.name], [each.predictions for each in found.values()])
            for tally, own, risk in zip(tallies, found.values(), risks, strict=True):
                tally.add(own, chunk.sample.wrong(own.predictions, risk), risk)
    if rejected == source.shots:
        raise ValueError(f"a post-selected detector fired in each of the {rejected} shots; take more shots")
    curves = tuple(tally.curve(shares, source.shots, source.width) for tally in tallies)
    return PostSelection(curves, source.shots, rejected, source.seed, _notes(curves, rejected, source))


class _Posterior:
    """The chance that a prediction is wrong, by maximum likelihood."""

    def __init__(self, source: Source, best: Entrant, true_chi: int | str | None, wide_gaps: bool) -> None:
        threads = None if best.spec is None else best.spec.settings.get("threads")
        self._truth = [_scoring.true_channel_decoder(model, true_chi, threads) for model in source.models]
        self._best = best
        self._width = source.width
        self._wide_gaps = wide_gaps

    def risks(self, chunk: Chunk, ml: Scored, predictions: list[Bits]) -> list[Floats]:
        if (truth := self._truth[chunk.model]) is not None:
            channels = truth.channels(chunk.sample.syndromes)
            return [_scoring.channel_errors(channels, own)[0] for own in predictions]
        if self._width == 1:
            assert ml.scores is not None
            agreeing = ((own == ml.predictions)[:, 0] for own in predictions)
            return [failure_chance(np.where(agrees, ml.scores, -ml.scores)) for agrees in agreeing]
        if self._width > MAX_SOFT_OBSERVABLES:
            return [np.full(len(own), np.nan) for own in predictions]
        # The risk of a confident prediction lies wholly in the rare classes.
        cosets = _scoring.cosets(self._best.decoders[chunk.model], chunk.sample, rare=self._wide_gaps)
        return [_scoring.risk(cosets.posterior, own) for own in predictions]


def _default_decoders(source: Source) -> list[str]:
    for model in source.models:
        try:
            matching: Any = baselines.get("mwpm", model)
            matching.gaps(np.zeros((0, matching.num_detectors), dtype=bool))
        except ValueError:
            return ["tn"]
    return ["tn", "mwpm"]


def _chosen_detectors(detectors: DetectorChoice | None, problem: ProblemLike) -> np.ndarray:
    """Their numbers."""
    seam = as_problem(problem)
    count = seam.num_detectors
    if callable(detectors):
        places = seam.matching_model().get_detector_coordinates()
        return np.flatnonzero([bool(detectors(index, places[index])) for index in range(count)])
    chosen = np.array(
        () if detectors is None else detectors if isinstance(detectors, np.ndarray) else as_list(detectors)
    )
    if chosen.dtype == bool:
        if chosen.shape != (count,):
            raise ValueError(f"a mask of detectors needs {count} booleans, got the shape {chosen.shape}")
        return np.flatnonzero(chosen)
    if chosen.size and (chosen.dtype.kind not in "iu" or chosen.ndim != 1):
        raise TypeError("detectors takes whole numbers, booleans, or a function of (number, coordinates)")
    if len(outside := chosen[(chosen < 0) | (chosen >= count)]):
        raise ValueError(f"there is no detector {outside[0]}: they are numbered from 0 to {count - 1}")
    if len(np.unique(chosen)) < len(chosen) or chosen.dtype == np.uint8:
        raise ValueError(
            "detectors has repeated numbers or is made of bytes, so it looks like a mask. Give a mask as "
            "booleans; for sinter's packed one, np.unpackbits(mask, count=detectors, bitorder='little') == 1"
        )
    return chosen.astype(int)


def _notes(curves: Sequence[DiscardCurve], rejected: int, source: Source) -> tuple[str, ...]:
    notes = []
    if rejected:
        notes.append(f"A post-selected detector rejected {rejected} shots, which count as discarded.")
    for curve in curves:
        if curve.calibrated is False:
            notes.append(f"The score of {curve.name} is not the log odds of success; see its calibration.")
        if curve.flagged:
            notes.append(f"{curve.name} flagged {curve.flagged} shots, which are discarded first.")
        if curve.capped:
            notes.append(
                f"{curve.capped} gaps of {curve.name} are only lower bounds, and are ranked as such."
            )
    if unscored := [curve.name for curve in curves if not curve.bins and not curve.flagged + curve.capped]:
        notes.append(f"No score comes from {', '.join(unscored)}, so there is nothing to discard by.")
    if (doubt := source.doubt()) is not None:
        notes.append(f"ML's posterior may be off: {doubt}.")
    return tuple(notes)
