"""How far decoders are from maximum likelihood, on the same shots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ..._util.progress import Progress, reporting
from ..statistics import _estimates
from ..statistics._estimates import Estimate
from ..statistics._report import Report, duration, of_decoder, table
from . import _scoring
from ._decoders import parse_setting
from ._entrants import Entrant, line_up
from ._source import Chunk, Source, Subject
from ._stream import Bits
from ._twirl import twirl_predictions
from .audit._audit import MISSES, Audit, Bracket, at_least_one, bracket_states

_NOTABLE_TRUNCATION = 1e-3


@dataclass(frozen=True)
class Score:
    """One decoder's part of a `Comparison`. Ratios are to the reference, and paired.

    Attributes:
        name: The decoder, with its settings.
        errors: Wrong predictions. Under non-Pauli noise, drawn with the true channel's infidelity.
        failure_rate: `errors / shots`. Under non-Pauli noise, the mean infidelity of the true
            logical channel after the decoder's correction.
        ratio: The ratio of the failure rates.
        differs: Shots where the prediction is not the reference's.
        flagged: Shots that the decoder flagged. They are scored like the rest.
        seconds_per_shot: Wall time of decoding alone. None for stored predictions.
        posterior: The mean of 1 - P(predicted class | syndrome) under the reference's posterior.
        posterior_ratio: The ratio of those means.
        diamond: Under non-Pauli noise, the mean diamond distance after the correction.
        diamond_ratio: The ratio of those means.
        twirl_predicts: Its failure rate in a simulation of the Pauli twirl, on as many other shots. It is
            given for a circuit with non-Pauli noise, and wherever a decoder assumes the twirl.
        audited: How many failures of a `tn` were searched again, deeper.
        misses: Those of them in which the deeper search prefers the true class: failures of our search,
            and not of maximum likelihood.
        least_loss: With a bracket, its failure rate is at least this many times that of exact ML.
        most_loss: And at most this many times.
    """

    name: str
    errors: int
    failure_rate: Estimate
    ratio: Estimate
    differs: int
    flagged: int
    seconds_per_shot: float | None
    posterior: Estimate | None
    posterior_ratio: Estimate | None
    diamond: Estimate | None
    diamond_ratio: Estimate | None
    twirl_predicts: Estimate | None = None
    audited: int = 0
    misses: int = 0
    least_loss: Estimate | None = None
    most_loss: Estimate | None = None


@dataclass(frozen=True)
class Comparison(Report):
    """The result of `compare`. `comparison["mwpm"]` is that decoder's `Score`.

    Attributes:
        scores: From the lowest failure rate to the highest.
        reference: The name of the decoder that ratios refer to.
        shots: How many shots each decoder saw.
        seed: The seed that gives these shots again. None for recorded ones.
        sampler_chi: The bond dimension at which the sampler truncated, if it did.
        doubts: Reasons not to trust the posterior estimate, or the true logical channel.
        sampler_truncation: The mean relative error that the sampler left in a shot's probability.
        bracket: On the failure rate of exact ML, if it was asked for.
    """

    scores: tuple[Score, ...]
    reference: str
    shots: int
    seed: int | None
    sampler_chi: int | None
    doubts: tuple[str, ...]
    sampler_truncation: float = 0.0
    bracket: Bracket | None = None

    _column_names: ClassVar = {"name": "decoder"}

    def __getitem__(self, name: str) -> Score:
        return of_decoder(self.scores, name)

    def __str__(self) -> str:
        def column(name: str) -> list[Any]:
            return [getattr(score, name) for score in self.scores]

        def ratios(name: str) -> list[Any]:
            return [None if s.name == self.reference else getattr(s, name) for s in self.scores]

        by_channel = self.scores[0].diamond is not None
        seed = "" if self.seed is None else f", seed {self.seed}"
        seed += "" if self.sampler_chi is None else f", sampled at chi = {self.sampler_chi}"
        if self.sampler_truncation > _NOTABLE_TRUNCATION:
            seed += f", which cut about {self.sampler_truncation:.1%} of a shot's weight (raise true_chi)"
        doubted = "channel" if by_channel else "posterior estimate"
        shows_audit = self.bracket is not None or any(column("misses"))
        return table(
            {
                "decoder": column("name"),
                "errors": column("errors"),
                "infidelity" if by_channel else "failure rate": column("failure_rate"),
                "ratio": ratios("ratio"),
                "twirl predicts": column("twirl_predicts"),
                "over ML, at least": ratios("least_loss"),
                "over ML, at most": column("most_loss"),
                "posterior estimate": column("posterior"),
                "posterior ratio": ratios("posterior_ratio"),
                "diamond distance": column("diamond"),
                "diamond ratio": ratios("diamond_ratio"),
                "differs": ratios("differs"),
                "flagged": column("flagged"),
                "misses": [
                    f"{s.misses} of {s.audited}" if s.audited and shows_audit else None for s in self.scores
                ],
                "time/shot": [duration(seconds) for seconds in column("seconds_per_shot")],
            },
            [
                f"{self.shots} shots{seed}. Brackets are 95 % intervals. "
                f"Ratios are to {self.reference}, on the same shots.",
                *([] if self.bracket is None else [self.bracket.note]),
                *[MISSES] * any(column("misses")),
                *[_estimates.FEW_ERRORS] * (not by_channel and self.scores[0].errors < _estimates.FEW),
                *(f"Do not trust the {doubted}: {doubt}." for doubt in self.doubts),
            ],
        )


def _score(entrant: Entrant, proved: int | None) -> Score:
    """`proved` is the count behind the lower end of the bracket, if there is one."""
    errors, shots = round(entrant.wrong.x), entrant.wrong.shots
    by_channel, soft = entrant.diamond.shots > 0, entrant.risk.shots > entrant.diamond.shots
    counted = _estimates.ratio_of_rates(errors, round(entrant.wrong.y), round(entrant.wrong.xy))
    return Score(
        name=entrant.name,
        errors=errors,
        failure_rate=entrant.risk.mean() if by_channel else _estimates.rate(errors, shots),
        ratio=entrant.risk.ratio() if by_channel else counted,
        differs=entrant.differs,
        flagged=entrant.flagged,
        seconds_per_shot=None if entrant.spec is None else entrant.seconds / shots,
        posterior=entrant.risk.mean() if soft else None,
        posterior_ratio=entrant.risk.ratio() if soft else None,
        diamond=entrant.diamond.mean() if by_channel else None,
        diamond_ratio=entrant.diamond.ratio() if by_channel else None,
        audited=entrant.audited,
        misses=entrant.misses,
        least_loss=None if proved is None else _least_loss(counted, entrant.differs),
        most_loss=None if proved is None else _most_loss(errors, proved, entrant.proved),
    )


def _most_loss(errors: int, proved: int, both: int) -> Estimate:
    return at_least_one(_estimates.ratio_of_rates(errors, proved, both))


def _least_loss(ratio: Estimate, differs: int) -> Estimate:
    """From the ratio to the reference, which fails at least as often as exact ML."""
    return at_least_one(ratio) if differs else Estimate(1.0, 0.0, 1.0, 1.0)


def compare(
    problem: Subject,
    decoders: str | Iterable[Any] | Mapping[str, Any] = ("tn", "mwpm"),
    *,
    shots: int | None = None,
    seed: int | None = None,
    chi: int | str | None = "auto",
    ml: str = "tn",
    reference: str | None = None,
    posterior: bool = True,
    true_chi: int | str | None = "auto",
    progress: Progress = None,
    bracket: bool | int = False,
) -> Comparison:
    """Runs decoders on the same shots and measures each against maximum likelihood.

    Args:
        problem: A `NoisyCode`, circuit or model to sample, or an `Experiment` or its
            folder, whose stored predictions join the comparison.
        decoders: A list, or a dictionary by the names to show. Each is a name such as
            `"tn-chi8"`, `"tn@twirl"` or `"mwpm"`, a `sinter.Decoder`, a function of a batch or of one
            syndrome, an object with `decode_batch`, or stored predictions as an array or a `pathlib.Path`.
        shots: How many. The default is 1000 sampled ones, or all that are recorded.
        seed: Makes the sampled shots repeatable.
        chi: For each `tn` whose name does not give one.
        ml: Other settings for each `tn`, written as in `"tn:backend=torch,device=cuda"`.
        reference: The decoder that ratios refer to. The default is the most exact `tn` that
            assumes the true noise, which is added if there is none.
        posterior: Whether to estimate failure rates from the reference's posterior as well.
        true_chi: The bond dimension for sampling non-Pauli or Ising noise, and for the true
            logical channel that scores decoders under non-Pauli noise.
        progress: True shows it. A function is called with the shots done and their total.
        bracket: Whether to bound the failure rate of exact ML from both sides, as `bracket` does. A number
            sets the states of its sweep. The shots are then drawn with their errors, so they are other ones.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.depolarizing(0.1))
        >>> result = tnd.studies.compare(problem, ["tn", "mwpm"], shots=2000, seed=0)
        >>> result["mwpm"].posterior_ratio.low > 1
        True
    """
    true_chi = parse_setting("chi", true_chi)
    with reporting(progress, "compare") as update:
        source = Source(problem, shots, seed, true_chi)
        entrants, best = line_up(decoders, source, chi, ml, reference)
        audit = Audit(source, entrants, best, bracket_states(bracket))
        names = [entrant.name for entrant in entrants]
        judge = _Judge(source, best, posterior, true_chi)
        for chunk in source.read(update):
            predictions = [entrant.predict(chunk, source.width) for entrant in entrants]
            standard = predictions[names.index(best.name)]
            losses = judge.losses(chunk, predictions)
            audit.add(chunk.sample, predictions)
            for entrant, predicted, own in zip(entrants, predictions, losses, strict=True):
                entrant.differs += int((predicted != standard).any(axis=1).sum())
                totals = (entrant.wrong, entrant.risk, entrant.diamond)
                for total, x, y in zip(totals, own, losses[names.index(best.name)], strict=False):
                    total.add(x, y)
        predicted_rates: list[Estimate | None] = [None] * len(entrants)
        if source.seed is not None:
            specs = [entrant.spec for entrant in entrants]
            predicted_rates = twirl_predictions(source.models[0], specs, source.shots, source.seed)
    bracketed = audit.bracket()
    proved = None if bracketed is None else best.proved
    scores = [
        replace(_score(each, proved), twirl_predicts=rate)
        for each, rate in zip(entrants, predicted_rates, strict=True)
    ]
    if judge.found_no_rival:
        scores = [replace(score, posterior=None, posterior_ratio=None) for score in scores]
    return Comparison(
        scores=tuple(sorted(scores, key=lambda score: score.failure_rate.value)),
        reference=best.name,
        shots=source.shots,
        seed=source.seed,
        sampler_chi=source.sampler_chi,
        doubts=judge.doubts(),
        sampler_truncation=source.truncation,
        bracket=bracketed,
    )


class _Judge:
    """Scores predictions shot by shot, and keeps the evidence on whether that can be trusted."""

    def __init__(self, source: Source, best: Entrant, posterior: bool, true_chi: int | str | None) -> None:
        threads = None if best.spec is None else best.spec.settings.get("threads")
        self._truth = [_scoring.true_channel_decoder(m, true_chi, threads) for m in source.models]
        self._soft = (
            posterior and best.spec is not None and _scoring.has_posterior(best.spec, source.models[0])
        )
        self._source, self._best = source, best
        self._flagged = 0
        self._capped = 0

    @property
    def found_no_rival(self) -> bool:
        """The posterior gives the reference no risk at all, and only because its rivals are out of reach."""
        return self._capped > 0 and self._best.risk.x == 0

    def losses(self, chunk: Chunk, predictions: list[Bits]) -> list[list[_estimates.Floats]]:
        """For each decoder: wrong or not, then its risk and its diamond distance if known."""
        losses: list[list[_estimates.Floats]] = [[] for _ in predictions]
        if (truth := self._truth[chunk.model]) is not None:
            channels = truth.channels(chunk.sample.syndromes)
            self._flagged += int(channels.flagged.sum())
            for loss, predicted in zip(losses, predictions, strict=True):
                loss.extend(_scoring.channel_errors(channels, predicted))
        elif self._soft:
            cosets = _scoring.cosets(self._best.decoders[chunk.model], chunk.sample)
            self._flagged += int(cosets.flagged.sum())
            self._capped += int(cosets.capped.sum())
            for loss, predicted in zip(losses, predictions, strict=True):
                loss.append(_scoring.risk(cosets.posterior, predicted))
        return [
            [chunk.sample.wrong(predicted, loss[0] if loss else None).astype(float), *loss]
            for loss, predicted in zip(losses, predictions, strict=True)
        ]

    def doubts(self) -> tuple[str, ...]:
        best, shots = self._best, self._source.shots
        if best.risk.shots == 0 or self.found_no_rival:
            return ()
        doubts = [self._source.doubt()]
        if self._soft and best.spec is not None and best.spec.assumed is not None:
            doubts.append(f"{best.name} assumes other noise than the sampled one")
        if self._flagged:
            doubts.append(f"it is flagged on {self._flagged} of {shots} shots; raise chi or max_states")
        if _estimates.miscalibrated(round(best.wrong.x), best.risk.x, best.risk.xx):
            doubts.append(
                f"it expects {best.risk.x:.1f} errors of {best.name}, and {round(best.wrong.x)} were counted"
            )
        doubts.append(_estimates.too_rare(best.risk.x, best.risk.xx))
        return tuple(doubt for doubt in doubts if doubt)
