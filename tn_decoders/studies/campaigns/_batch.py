"""A worker's job: sample, decode and score one range of a task's shots."""

from __future__ import annotations

import dataclasses
import threading
import time

import numpy as np

from ...problems import as_problem
from ..importance._rare import estimator, unconverged
from ..statistics._estimates import Floats
from ..statistics._stats import SAMPLED_AT, Stats, fraction_counts, sum_counts
from ..trials import _scoring
from ..trials._catalog import problem_shape
from ..trials._entrants import Entrant
from ..trials._stream import Bits, Sample, Stream, chunks, pieces
from ..trials._twirl import built
from ._campaign import Task

_KEPT_TASKS = 4
_built = threading.local()


class _Runner:
    """A task with its decoders built."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._stream = Stream(task.problem, task.key, task.true_chi)
        spec = task.decoder.with_defaults({"threads": 1})
        self._decoder = built(spec, task.problem)
        self._truth = _scoring.true_channel_decoder(task.problem, task.true_chi, threads=1)
        # Under the true noise at the true chi, one contraction both decodes and scores.
        self._is_truth = (
            self._truth is not None
            and spec.is_tn
            and spec.assumed is None
            and spec.settings == {"chi": task.true_chi, "threads": 1}
        )
        heralded = as_problem(task.problem).heralds
        detectors, _ = problem_shape(task.problem)
        quiet = np.zeros((1, detectors), dtype=bool)
        if spec.custom is None:  # compiling should not count as the first block's time
            self._decode(self._stream.take(0, 1) if heralded else Sample(quiet, None))

    def rows(self, start: int, stop: int) -> list[Stats]:
        return [row for chunk in chunks(self._task.problem, start, stop) for row in self._blocks(*chunk)]

    def _blocks(self, start: int, stop: int) -> list[Stats]:
        started = time.perf_counter()
        sample = self._stream.take(start, stop)
        predictions, flagged, fractions = self._decode(sample)
        wrong = sample.wrong(predictions, fractions.get("infidelity"))
        seconds_per_shot = (time.perf_counter() - started) / (stop - start)
        rows = []
        for first, last in pieces(start, stop):
            part = slice(first - start, last - start)
            counts = self._task.counts(first, last - first)
            counts["flagged"] = int(flagged[part].sum())
            if sample.chi is not None:
                counts[f"{SAMPLED_AT}{sample.chi}"] = last - first
            for name, values in fractions.items():
                counts.update(fraction_counts(name, values[part]))
            rows.append(
                dataclasses.replace(
                    self._task.empty,
                    shots=last - first,
                    errors=int(wrong[part].sum()),
                    seconds=seconds_per_shot * (last - first),
                    counts={key: count for key, count in counts.items() if count},
                )
            )
        return rows

    def _decode(self, sample: Sample) -> tuple[Bits, Bits, dict[str, Floats]]:
        if self._task.posterior:
            cosets = _scoring.cosets(self._decoder, sample)
            risk = _scoring.risk(cosets.posterior, cosets.predictions)
            return cosets.predictions, cosets.flagged, {"posterior": risk}
        channels = None if self._truth is None else self._truth.channels(sample.syndromes)
        if channels is not None and self._is_truth:
            predictions, flagged = channels.predictions, channels.flagged
        else:
            spec = self._task.decoder
            width = problem_shape(self._task.problem)[1]
            predictions, flagged = _scoring.predict(spec, self._decoder, sample, width)
        if channels is None:
            return predictions, flagged, {}
        infidelity, diamond = _scoring.channel_errors(channels, predictions)
        return predictions, flagged | channels.flagged, {"infidelity": infidelity, "diamond": diamond}


class _WeightedRunner:
    """A task of weighted shots. Each block is a run of its own, stored as plain shots of equal variance."""

    def __init__(self, task: Task) -> None:
        spec = task.decoder.with_defaults({"threads": 1})
        entrant = Entrant(spec.label, spec, decoders=[spec.build(task.problem)])
        self._task = task
        self._estimator = estimator(
            task.problem, [entrant], entrant, str(task.rare), task.true_chi, threads=1
        )

    def rows(self, start: int, stop: int) -> list[Stats]:
        if start >= stop:
            return []
        started = time.perf_counter()
        _, block_end = self._task.block_around(start)
        shots = min(block_end, stop) - start
        terms = self._estimator.run(shots, np.random.default_rng([*self._task.key, start]), lambda _: None)
        counts = self._task.counts(start, shots)
        counts["doubted"] = shots * bool(unconverged(terms, 0))
        for name, values in ("rare", terms.failures), ("diamond", terms.diamonds):
            if values is not None:
                mean = values[0].sum()
                error = terms.estimate(values[0]).error if values[0].any() else 0.0
                squares = shots * (mean**2 + (shots - 1) * error**2)
                counts.update(sum_counts(name, shots, values=shots * mean, squares=squares))
        kept = {key: count for key, count in counts.items() if count}
        seconds = time.perf_counter() - started
        row = dataclasses.replace(self._task.empty, shots=shots, discards=shots, seconds=seconds, counts=kept)
        return [row, *self.rows(start + shots, stop)]


def run_batch(run_id: str, task: Task, start: int, stop: int, device: str | None = None) -> list[Stats]:
    """The statistics of each block of shots from `start` up to `stop`, in order.

    A thread keeps its last few decoders. `run_id` keeps campaigns that share a cluster apart.
    """
    if device is not None and "device" in task.decoder.settings:
        settings = {**task.decoder.settings, "device": device}
        task = dataclasses.replace(task, decoder=dataclasses.replace(task.decoder, settings=settings))
    runners: dict[tuple[str, str], _Runner | _WeightedRunner] = vars(_built).setdefault("runners", {})
    key = (run_id, task.empty.strong_id)
    runner = runners.pop(key, None)
    if runner is None:
        runner = _WeightedRunner(task) if task.rare else _Runner(task)
    runners[key] = runner  # the latest comes last
    if len(runners) > _KEPT_TASKS:
        del runners[next(iter(runners))]
    return runner.rows(start, stop)


def forget_decoders() -> None:
    """Frees the decoders that this thread has kept."""
    vars(_built).clear()
