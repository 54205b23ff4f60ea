"""Running a campaign: cutting tasks into batches, and recording what comes back in order.

A task's rows always cover its first n shots, with no hole. So the total n is all that resuming
needs, a batch that was never recorded is simply run again, and none can count twice.
"""

from __future__ import annotations

import concurrent.futures
import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..._util.inputs import as_list
from ..._util.progress import Progress, note_compiling, reporting
from ..statistics._stats import Statistics, Stats, describe, split_labels
from ..trials._twirl import built
from ._batch import run_batch
from ._campaign import Campaign, Task, resumed, tasks_of
from ._ledger import Ledger, open_ledger
from ._workers import CLUSTER_GONE, Workers, open_workers

if TYPE_CHECKING:
    from distributed import Client

_BATCH_SECONDS = 3.0
_MAX_ATTEMPTS = 4


@dataclass
class _TaskProgress:
    """A task's progress. Shots from `total.shots` to `issued` are running or waiting."""

    task: Task
    campaign: Campaign
    total: Stats
    issued: int
    running: int = 0
    waiting: dict[int, list[Stats]] = field(default_factory=dict)
    seconds_per_shot: float | None = None

    def enough(self, total: Stats) -> bool:
        limit = self.campaign.max_errors
        return total.shots >= self.campaign.shots or (limit is not None and total.errors >= limit)

    def goal(self) -> int:
        """How many shots the task is expected to take."""
        if self.enough(self.total):
            return self.total.shots
        if self.campaign.max_errors is None:
            return self.campaign.shots
        needed = (self.total.shots + 1) * self.campaign.max_errors // max(self.total.errors, 1)
        return min(self.campaign.shots, needed)

    def wants_more(self) -> bool:
        return self.issued < self.goal()

    def rank(self) -> float:
        """The lowest goes next.

        Every task is tried once at the start, so that one that cannot run fails in seconds. Then they go
        in order, so that workers reuse their decoders.
        """
        return 0.5 if self.seconds_per_shot is not None else self.running

    def next_range(self, most_seconds: float) -> tuple[int, int]:
        """One block at first, and then as many as fit the time."""
        start = self.issued
        size = 1
        if self.seconds_per_shot is not None:
            size = max(1, min(int(most_seconds / self.seconds_per_shot), self.goal() - start))
        self.issued = min(self.task.block_around(start + size - 1)[1], self.campaign.shots)
        return start, self.issued

    def record(self, start: int, blocks: list[Stats], ledger: Ledger) -> None:
        """Writes whatever now follows on from the recorded shots, up to the stopping rule."""
        seconds = sum(block.seconds for block in blocks)
        self.seconds_per_shot = max(seconds / sum(block.shots for block in blocks), 1e-7)
        self.waiting[start] = blocks
        while not self.enough(self.total) and self.total.shots in self.waiting:
            row = self.task.empty
            for block in self.waiting.pop(self.total.shots):
                row += block
                if self.enough(self.total + row):
                    break
            ledger.add(row)
            self.total += row
        if self.enough(self.total):
            self.waiting.clear()


@dataclass
class _Job:
    state: _TaskProgress
    start: int
    stop: int
    attempts: int = 0


class _Dispatcher:
    def __init__(self, states: list[_TaskProgress], workers: Workers, ledger: Ledger) -> None:
        self._states = states
        self._workers = workers
        self._ledger = ledger
        self._running: dict[concurrent.futures.Future[list[Stats]], _Job] = {}
        self._id = uuid.uuid4().hex

    def finished(self) -> bool:
        return all(state.enough(state.total) for state in self._states)

    def top_up(self) -> None:
        """Keeps a batch queued behind each worker's, so that none waits for the disk."""
        count = self._workers.count()
        while len(self._running) < 2 * count:
            ready = [state for state in self._states if state.wants_more() and len(state.waiting) < 2 * count]
            if not ready:
                return
            state = min(ready, key=_TaskProgress.rank)
            left = sum((state.goal() - state.issued) * (state.seconds_per_shot or 1.0) for state in ready)
            seconds = min(_BATCH_SECONDS, max(left / (2 * count), 0.1))
            state.running += 1
            self._submit(_Job(state, *state.next_range(seconds)))

    def _submit(self, job: _Job) -> None:
        job.attempts += self._workers.attempts
        future = self._workers.submit(run_batch, self._id, job.state.task, job.start, job.stop)
        self._running[future] = job

    def collect(self) -> None:
        """Waits a little for batches, records them, and sends lost ones out again."""
        done, _ = concurrent.futures.wait(self._running, 1.0, concurrent.futures.FIRST_COMPLETED)
        for future in done:
            job = self._running.pop(future)
            try:
                blocks = future.result()
            except concurrent.futures.CancelledError:
                raise ChildProcessError(CLUSTER_GONE) from None
            except self._workers.lost:
                if job.attempts >= _MAX_ATTEMPTS:
                    raise ChildProcessError(
                        f"workers died {job.attempts} times in a row, perhaps for lack of "
                        "memory. The rows so far are safe, and the same command resumes"
                    ) from None
                self._submit(job)
            else:
                job.state.running -= 1
                job.state.record(job.start, blocks, self._ledger)


def _check_decoder(task: Task) -> None:
    """Refuses, before any shot, a decoder that cannot take its problem.

    A user's own decoder, and one on a device, may need what only the workers have, and wait for their trial.
    So does a `tn` that is free to truncate as it likes: it takes nearly anything, and is slow to plan.
    """
    spec = task.decoder
    if spec.custom is not None or spec.settings.keys() & {"device", "backend"}:
        return
    if spec.is_tn and spec.settings["chi"] is not None and spec.settings.keys() <= {"chi", "threads"}:
        return
    try:
        built(spec, task.problem)
    except ValueError as error:
        labels = describe(split_labels([task.empty.metadata])[0])
        raise ValueError(f"{task.empty.decoder} on {labels}: {error}" if labels else str(error)) from None


def run(
    campaign: Campaign | Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    devices: Sequence[str] | None = None,
    progress: Progress = None,
) -> Statistics:
    """Collects a campaign's statistics, continuing from what `out` already holds.

    Args:
        campaign: A `Campaign`, its TOML file, or a dictionary with that file's keys.
        out: The CSV file to append to, in sinter's format. Without one nothing is saved.
        workers: How many local processes. The default is one for each core, and 1 is this process.
        client: In their place, a `distributed.Client` or a Dask scheduler's address.
        devices: Several torch devices for the decoders that name one, with a worker for each. A decoder on a
            GPU otherwise gets one worker.
        progress: True shows it. A function is called with the shots done and the total that is expected,
            first with what `out` held.

    Returns:
        The totals of the campaign's own tasks, earlier runs included.

    Examples:
        >>> from tn_decoders import studies
        >>> points = studies.grid(distances=[3, 5], noise="bit-flip", p=[0.04, 0.08])
        >>> stats = studies.run(studies.Campaign(points, "mwpm", shots=500, seed=0), workers=1)
        >>> [row.shots for row in stats.where(d=5)]
        [500, 500]
    """
    if isinstance(campaign, str | os.PathLike):
        campaign = Campaign.from_file(campaign)
    elif isinstance(campaign, Mapping):
        campaign = Campaign.from_dict(campaign)
    if not isinstance(campaign, Campaign):
        raise TypeError(f"expected a Campaign or its TOML file, got {type(campaign).__name__}")
    tasks = tasks_of(campaign)
    named = {task.decoder.settings.get("device") for task in tasks} - {None, "cpu"}
    if devices is not None and (workers is not None or client is not None or not as_list(devices)):
        raise ValueError(
            "devices gives a worker to each of one or more devices, and takes no workers or cluster"
        )
    if devices is not None and not any("device" in task.decoder.settings for task in tasks):
        raise ValueError("devices is for decoders that name a device, such as tn:device=cuda")
    if named and workers is None and client is None and devices is None:
        workers = 1
    with (
        reporting(progress, "run") as report,
        open_workers(workers, client, None if devices is None else as_list(devices)) as pool,
        open_ledger(out) as ledger,
    ):
        tasks = resumed(tasks, ledger.totals)
        totals = [task.empty + ledger.totals.get(task.empty.strong_id, task.empty) for task in tasks]
        states = [
            _TaskProgress(task, campaign, total, issued=total.shots)
            for task, total in zip(tasks, totals, strict=True)
        ]
        for state in states:
            if not state.enough(state.total):
                _check_decoder(state.task)
        dispatcher = _Dispatcher(states, pool, ledger)
        while True:
            report(sum(state.total.shots for state in states), sum(state.goal() for state in states))
            if dispatcher.finished():
                break
            dispatcher.top_up()
            dispatcher.collect()
            note_compiling(pool, pool.are_compiling())
    return Statistics(tuple(state.total for state in states))
