"""The shots of a study, sampled or recorded, handed out a chunk at a time."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._util.inputs import whole
from ..._util.progress import Update
from ...problems import ProblemLike, as_problem
from ._catalog import problem_shape
from ._experiment import Experiment
from ._stream import Sample, Stream, chunks, entropy
from .audit._deep_sweep import DeepSweep, deep_sweep

Subject: TypeAlias = ProblemLike | Experiment | str | os.PathLike[str]

DEFAULT_SHOTS = 1000


@dataclass(frozen=True)
class Chunk:
    """Shots that one model decodes: its index, and their numbers."""

    model: int
    rows: NDArray[np.int64]
    sample: Sample


class Source:
    """Checks what a study was asked to look at, and iterates over its chunks."""

    def __init__(
        self, subject: Subject, shots: int | None, seed: int | None, true_chi: int | str | None
    ) -> None:
        if isinstance(subject, str | os.PathLike):
            subject = Experiment.from_folder(subject)
        if shots is not None:
            shots = whole("shots", shots, 1)
        self.recorded = subject if isinstance(subject, Experiment) else None
        self.seed: int | None = None
        self.truncation = 0.0  # the sampler's, as a mean over the shots
        self.sampler_chi: int | None = None
        self._errors: DeepSweep | None = None
        if isinstance(subject, Experiment):
            if seed is not None:
                raise ValueError("recorded shots take no seed")
            self.models = tuple(subject.models)
            self.shots = shots or len(subject.syndromes)
            if self.shots > len(subject.syndromes):
                raise ValueError(f"{shots} shots asked for, {len(subject.syndromes)} recorded")
        else:
            as_problem(subject)
            self.models, self.shots, self.seed = (subject,), shots or DEFAULT_SHOTS, entropy(seed)
            self._stream = Stream(subject, (self.seed,), true_chi)
        self.width = problem_shape(self.models[0])[1]
        if self.width == 0:
            raise ValueError("the problem has no observables, so no decoder can fail")

    def with_errors(self, states: int) -> DeepSweep:
        """Makes the shots come with their true errors, as a bracket needs. Returns the sweep for it."""
        if self.recorded is not None:
            raise ValueError(
                "recorded shots have no bracket: it needs each shot's true error, and a model that is the "
                "true noise. Give the model alone, to sample it"
            )
        self._errors = deep_sweep(self.models[0], states)
        return self._errors

    def read(self, report: Update) -> Iterator[Chunk]:
        report(0, self.shots)
        for start, stop in chunks(self.models[0], 0, self.shots):
            rows = np.arange(start, stop)
            if self._errors is not None:
                rng = np.random.default_rng([self.seed or 0, start])
                yield Chunk(0, rows, self._errors.draw(stop - start, rng))
            elif self.recorded is None:
                sample = self._stream.take(start, stop)
                self.sampler_chi = self.sampler_chi or sample.chi
                self.truncation += sample.truncation * len(rows) / self.shots
                yield Chunk(0, rows, sample)
            else:
                syndromes, observables = self.recorded.syndromes, self.recorded.observables
                for model in range(len(self.models)):
                    if len(own := rows[rows % len(self.models) == model]):
                        side = self.recorded.side(own, self.models[model])
                        yield Chunk(model, own, Sample(syndromes[own], observables[own], side=side))
            report(stop, self.shots)

    def doubt(self) -> str | None:
        """Why the shots may not follow the model that decodes them, if there is a reason."""
        if self.recorded is not None:
            return "the shots are recorded, so the model may not be the true noise"
        return as_problem(self.models[0]).doubt
