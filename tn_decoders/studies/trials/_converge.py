"""How the decoder's answers settle as the bond dimension, or the number of states, rises."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._util.files import read_text
from ..._util.inputs import as_list, as_number
from ..._util.progress import Progress, reporting
from ...problems import NoisyCircuit, NoisyCode, as_problem
from ..statistics import _estimates
from ..statistics._estimates import Estimate, Paired
from ..statistics._report import Report, duration, table
from . import _scoring
from ._decoders import DecoderSpec, parse_setting
from ._source import Chunk, Source, Subject
from ._twirl import built

if TYPE_CHECKING:
    from ...decoding import Cosets, TNDecoder

CHIS = (2, 4, 8, 16, 32)
_ORDERED_STATES = (64, 256, 1024, 4096)


@dataclass(frozen=True)
class Level:
    """One effort of a `Convergence`, measured against the reference.

    Attributes:
        chi: The bond dimension, or None for the exact answer and the sparse engine.
        errors: Wrong predictions.
        failure_rate: `errors / shots`.
        excess: The failure rate above the reference's, from the reference's posterior.
        changed: Shots where the decision is not the reference's.
        posterior_error: The mean total-variation distance from the reference's posterior.
        worst_error: The largest such distance.
        flagged: Flagged shots.
        seconds_per_shot: Wall time of `cosets`.
        max_states: The sparse engine's limit, in a study of that.
    """

    chi: int | None
    errors: int
    failure_rate: Estimate
    excess: Estimate
    changed: int
    posterior_error: Estimate
    worst_error: float
    flagged: int
    seconds_per_shot: float
    max_states: int | None = None

    @property
    def effort(self) -> int | None:
        """`chi` or `max_states`, or None for the exact answer."""
        return self.chi or self.max_states


@dataclass(frozen=True)
class Convergence(Report):
    """The result of `converge`.

    Attributes:
        levels: By rising effort. The last is the reference.
        recommended: The smallest chi, or max_states, from which on the mean posterior error is within
            `tolerance`. None if none below the reference is.
        tolerance: That limit.
        shots: How many shots each level saw.
        seed: The seed that gives these shots again. None for recorded ones.
    """

    levels: tuple[Level, ...]
    recommended: int | None
    tolerance: float
    shots: int
    seed: int | None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Convergence:
        """Reads what `save` wrote."""
        text = read_text(path)
        try:
            saved = json.loads(text)
            levels = tuple(_level(**level) for level in saved["levels"])
            if len(levels) < 2 or not all(level.effort and level.effort > 0 for level in levels[:-1]):
                raise ValueError("it needs two or more values of chi")
            return cls(
                levels,
                recommended=saved["recommended"],
                tolerance=float(saved["tolerance"]),
                shots=saved["shots"],
                seed=saved["seed"],
            )
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise ValueError(f"{os.fspath(path)} is not a saved convergence study: {error!r}") from None

    @property
    def setting(self) -> str:
        """What rises from level to level: "chi" or "max_states"."""
        return "chi" if self.levels[0].max_states is None else "max_states"

    def __str__(self) -> str:
        *lower, top = self.levels
        reference = "the exact answer" if top.effort is None else f"{self.setting} = {top.effort}"
        seed = "" if self.seed is None else f", seed {self.seed}"
        goal = f"a mean posterior error within {self.tolerance:g}"
        notes = [
            f"{self.shots} shots{seed}, against {reference}. Brackets are 95 % intervals.",
            f"Not converged: no {self.setting} below the reference has {goal}. Try larger ones."
            if self.recommended is None
            else f"Recommended: {self.setting} = {self.recommended}, the smallest with {goal}.",
        ]
        if top.flagged:
            notes.append(f"The reference itself is flagged on {top.flagged} shots.")
        columns: dict[str, list[object]] = {
            self.setting: [level.effort or "exact" for level in self.levels],
            "errors": [level.errors for level in self.levels],
            "failure rate": [level.failure_rate for level in self.levels],
            "excess": [*(f"{level.excess.value:.2g}" for level in lower), None],
            "changed": [*(level.changed for level in lower), None],
            "posterior error": [*(f"{level.posterior_error.value:.2g}" for level in lower), None],
            "worst": [*(f"{level.worst_error:.2g}" for level in lower), None],
            "flagged": [level.flagged for level in self.levels],
            "time/shot": [duration(level.seconds_per_shot) for level in self.levels],
        }
        return table(columns, notes)


def _level(**saved: Any) -> Level:
    for name in ("failure_rate", "excess", "posterior_error"):
        parts = dict(saved[name]).items()
        saved[name] = Estimate(**{key: np.inf if x is None else float(x) for key, x in parts})
    return Level(**saved)


@dataclass
class _Tally:
    settings: dict[str, Any]
    decoders: list[TNDecoder]
    errors: int = 0
    changed: int = 0
    flagged: int = 0
    worst: float = 0.0
    seconds: float = 0.0
    excess: Paired = field(default_factory=Paired)
    distance: Paired = field(default_factory=Paired)

    def cosets(self, chunk: Chunk) -> Cosets:
        decoder = self.decoders[chunk.model]
        if chunk.rows[0] == chunk.model:
            _scoring.cosets(decoder, chunk.sample.first())  # compiles
        started = time.perf_counter()
        cosets = _scoring.cosets(decoder, chunk.sample)
        self.seconds += time.perf_counter() - started
        return cosets

    def add(self, chunk: Chunk, own: Cosets, reference: Cosets) -> None:
        self.changed += int((own.predictions != reference.predictions).any(axis=1).sum())
        self.flagged += int(own.flagged.sum())
        distance = np.nan_to_num(np.abs(own.posterior - reference.posterior).sum(axis=1) / 2, nan=1)
        self.worst = max(self.worst, float(distance.max()))
        self.distance.add(distance, distance)
        mine, least = (_scoring.risk(reference.posterior, c.predictions) for c in (own, reference))
        self.excess.add(mine - least, least)
        self.errors += int(chunk.sample.wrong(own.predictions, mine).sum())

    def level(self, shots: int) -> Level:
        return Level(
            chi=None if "max_states" in self.settings else self.settings["chi"],
            max_states=self.settings.get("max_states"),
            errors=self.errors,
            failure_rate=_estimates.rate(self.errors, shots),
            excess=self.excess.mean(),
            changed=self.changed,
            posterior_error=self.distance.mean(),
            worst_error=self.worst,
            flagged=self.flagged,
            seconds_per_shot=self.seconds / shots,
        )


def _is_time_ordered(source: Source, spec: DecoderSpec) -> bool:
    """Whether that engine is the one for its shots, as it is for non-Pauli noise over time."""
    problem = as_problem(source.models[0])
    if (
        spec.assumed is not None
        or problem.qubits is not None
        or not isinstance(problem, NoisyCircuit | NoisyCode)
    ):
        return False
    first = next(source.read(lambda done, total: None)).sample.first()
    return bool(_scoring.decisions(spec.build(problem), first).engine[0] == "ordered")


def converge(
    problem: Subject,
    chis: Iterable[int | str | None] = CHIS,
    *,
    shots: int | None = None,
    seed: int | None = None,
    tolerance: float = 1e-3,
    decoder: str = "tn",
    true_chi: int | str | None = "auto",
    progress: Progress = None,
    max_states: Iterable[int | str | None] | None = None,
) -> Convergence:
    """Decodes the same shots at rising chi, and recommends the smallest that is good enough.

    Args:
        problem: A `NoisyCode`, circuit or model to sample, or an `Experiment` or its folder.
        chis: At least two. The largest is the reference; None or `"exact"` is the exact answer. For
            the time-ordered engine they are numbers of states, by default from 64 to 4096.
        shots: How many. The default is 1000 sampled ones, or all that are recorded.
        seed: Makes the sampled shots repeatable.
        tolerance: The mean total-variation error of the posterior that is good enough.
        decoder: `"tn"` with any other settings, as in `"tn:compression=svd"`.
        true_chi: The bond dimension for sampling non-Pauli or Ising noise.
        progress: True shows it. A function is called with the shots done and their total.
        max_states: In place of `chis`, limits for the sparse engine, which may end with "exact".

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(7), tnd.noise.depolarizing(0.15))
        >>> tnd.studies.converge(problem, [1, 7, "exact"], shots=50, seed=0).recommended
        7
    """
    name, listed = ("chis", chis) if max_states is None else ("max_states", max_states)
    values = {parse_setting("chi", effort) for effort in as_list(listed)}
    if "auto" in values or len(values) < 2:
        raise ValueError(f"{name} needs two or more of whole numbers and exact, got {listed!r}")
    if not 0 < as_number("tolerance", tolerance) < 1:
        raise ValueError(f"tolerance must lie between 0 and 1, got {tolerance!r}")
    spec = DecoderSpec.parse(decoder)
    if not spec.is_tn or {"chi", "max_states"} & spec.settings.keys():
        raise ValueError(f"decoder must be tn without a chi or max_states of its own, got {decoder!r}")
    with reporting(progress, "converge") as update:
        source = Source(problem, shots, seed, parse_setting("chi", true_chi))
        is_ordered = _is_time_ordered(source, spec)
        if is_ordered and listed is CHIS:
            values = set(_ORDERED_STATES)
        tallies = []
        for effort in sorted(values, key=lambda effort: effort or np.inf):
            settings: dict[str, Any] = {"chi": effort}
            if max_states is not None and effort is not None:
                # A shot stops short of the limit once it is well within the tolerance.
                settings = {"max_states": effort, "tol": float(tolerance) / 10}
                settings["engine"] = "auto" if is_ordered else "sparse"
            decoders = [built(spec.with_defaults(settings), model) for model in source.models]
            tallies.append(_Tally(settings, decoders))
        for chunk in source.read(update):
            reference = tallies[-1].cosets(chunk)
            for tally in tallies:
                tally.add(chunk, reference if tally is tallies[-1] else tally.cosets(chunk), reference)

    levels = tuple(tally.level(source.shots) for tally in tallies)
    recommended = None
    for level in reversed(levels[:-1]):
        if level.posterior_error.value > float(tolerance):
            break
        recommended = level.effort
    return Convergence(levels, recommended, tolerance=float(tolerance), shots=source.shots, seed=source.seed)
