"""What a campaign is to collect, and the identity of each of its tasks."""

from __future__ import annotations

import dataclasses
import datetime
import json
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._util.inputs import as_list, choose, whole
from ...problems import ProblemLike, as_problem
from ...problems._identity import digest
from ..importance._rare import METHODS
from ..statistics._stats import FORMAT_VERSION, VERSION, Stats
from ..trials import _scoring
from ..trials._catalog import Point, problem_shape
from ..trials._decoders import DecoderSpec, parse_setting
from ..trials._stream import block_around, entropy
from ._campaign_file import campaign_arguments, read_campaign
from ._released import released_identity

_WEIGHTED_BLOCK = 1000
_MARK = "noise_"
_RESERVED = ("tnd_format", "seed", "chi", "true_chi", "posterior")


@dataclass(frozen=True)
class Campaign:
    """Decoders to run on some problems, and when to stop.

    Attributes:
        points: The problems, from `grid`, as `Point` objects, or as dictionaries with the keys of a
            `[[problems]]` table.
        decoders: Names such as `"tn"`, `"tn-chi8@twirl"` or `"mwpm"`. All of them see the
            same shots when there is a seed. Your own may stand among them, as functions or in a dictionary.
        shots: The most shots for each decoder on each problem.
        max_errors: Stop earlier, at the end of the block of shots that brings this many errors.
        seed: Makes the counts repeatable, for any number of workers and across interruptions.
        chi: For each `tn` whose name does not give one.
        posterior: Whether `tn` also keeps the posterior estimate, which takes longer.
        true_chi: The bond dimension for sampling non-Pauli or Ising noise, and for the true
            logical channel that scores decoders under non-Pauli noise.
        custom_decoders: The user's own by name: each a `sinter.Decoder`, or an object with
            `decode_batch`. Only the name enters a row's identity.
        rare: Take weighted shots, as `rare` does, in independent runs of 1,000. It may name the method.
    """

    points: Sequence[Point]
    decoders: Sequence[str] = ("tn",)
    _: dataclasses.KW_ONLY
    shots: int
    max_errors: int | None = None
    seed: int | None = None
    chi: int | str | None = "auto"
    posterior: bool = True
    true_chi: int | str | None = "auto"
    custom_decoders: Mapping[str, object] = field(default_factory=dict)
    rare: bool | str = False

    def __post_init__(self) -> None:
        points = [self.points] if isinstance(self.points, ProblemLike) else as_list(self.points)
        named: list[tuple[object, object]] = []
        for item in as_list(self.decoders):
            named += item.items() if isinstance(item, Mapping) else [(getattr(item, "__name__", item), item)]
        own = {
            name: decoder for name, decoder in named if isinstance(name, str) and not isinstance(decoder, str)
        }
        checked = {
            "points": tuple(point for item in points for point in _points(item)),
            "decoders": tuple(decoder if isinstance(decoder, str) else name for name, decoder in named),
            "custom_decoders": {**self.custom_decoders, **own},
            "shots": whole("shots", self.shots, 1),
            "chi": parse_setting("chi", self.chi),
            "true_chi": parse_setting("chi", self.true_chi),
        }
        if self.rare is not False:
            checked["rare"] = "auto" if self.rare is True else choose("method", self.rare, METHODS)
            if self.max_errors is not None:
                raise ValueError("weighted shots have no count of errors, so rare takes no max_errors")
        for name, minimum in (("max_errors", 1), ("seed", 0)):
            if getattr(self, name) is not None:
                checked[name] = whole(name, getattr(self, name), minimum)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not self.points or not self.decoders:
            raise ValueError("a campaign needs at least one problem and one decoder")
        if not isinstance(self.posterior, bool):
            raise TypeError(f"posterior must be true or false, got {self.posterior!r}")
        for name in self.decoders:
            if not DecoderSpec.parse(name, self.custom_decoders).label.isprintable():
                raise ValueError(f"a decoder's name must fit on one line, got {name!r}")

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Campaign:
        """A campaign from the keys of a campaign file.

        Examples:
            >>> from tn_decoders import studies
            >>> described = {"shots": 100, "distances": [3, 5], "noise": "bit-flip", "p": [0.05, 0.1]}
            >>> len(studies.Campaign.from_dict(described).points)
            4
        """
        given = campaign_arguments(description, Path())
        if "shots" not in given:
            raise ValueError("a campaign must give shots, the most to take for each task")
        return cls(**given)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Campaign:
        """Reads a campaign from TOML."""
        given = read_campaign(path)
        if "shots" not in given:
            raise ValueError(f"{os.fspath(path)} must give shots, the most to take for each task")
        return cls(**given)


@dataclass(frozen=True)
class Task:
    """One decoder on one problem: all that a worker needs, and the row that it fills."""

    problem: ProblemLike
    decoder: DecoderSpec
    key: tuple[int, int]
    posterior: bool
    true_chi: int | str | None
    empty: Stats
    rare: bool | str = False
    version: str = ""  # the count that tells its problem from an edited one with the same labels
    as_released: Task | None = None  # the task whose rows release 8302b21 wrote, if it named them otherwise
    mark: str = ""  # in that task, the count which says that its rows belong to this problem

    def block_around(self, shot: int) -> tuple[int, int]:
        """The first shot of the block that holds `shot`, and of the next. A block has a seed of its own."""
        start = shot - shot % _WEIGHTED_BLOCK
        return (start, start + _WEIGHTED_BLOCK) if self.rare else block_around(shot)

    def counts(self, first: int, shots: int) -> Counter[str]:
        """What every row counts, for one that holds so many shots from the `first` on."""
        counts = Counter({"decoded": shots, "starts": int(first == 0), self.version: int(first == 0)})
        if self.mark:
            counts[self.mark] = shots
        return counts


def tasks_of(campaign: Campaign) -> list[Task]:
    """The campaign's tasks, each once."""
    specs = [
        DecoderSpec.parse(name, campaign.custom_decoders).with_defaults({"chi": campaign.chi})
        for name in campaign.decoders
    ]
    seed = entropy(campaign.seed)
    tasks = {}
    for point in campaign.points:
        problem = point.problem
        labels = _checked_labels(point)
        content = as_problem(problem).identity()
        released = released_identity(problem) or content
        # Points draw independent shots, as the threshold fit assumes.
        key = (seed, int(digest(released, labels)[:16], 16))
        for spec in specs:
            soft = campaign.posterior and _scoring.has_posterior(spec, problem)
            metadata = labels | {"tnd_format": FORMAT_VERSION, "seed": campaign.seed}
            if spec.is_tn:
                metadata["chi"] = spec.settings["chi"] or "exact"
                if not campaign.posterior:
                    metadata["posterior"] = False
            if campaign.true_chi != "auto":
                metadata["true_chi"] = campaign.true_chi or "exact"
            if campaign.rare:
                metadata["rare"] = campaign.rare
            assumed = None if spec.assumed is None else as_problem(spec.believed(problem)).identity()
            task = Task(
                problem=as_problem(problem),
                decoder=spec,
                key=key,
                posterior=soft,
                true_chi=campaign.true_chi,
                empty=Stats("", spec.label, metadata),
                rare=campaign.rare,
            )
            task = _named(task, content, assumed)
            if released != content:
                older = dataclasses.replace(_named(task, released, assumed), mark=_MARK + content[:12])
                task = dataclasses.replace(task, as_released=older)
            tasks[task.empty.strong_id] = task
    return list(tasks.values())


def _named(task: Task, content: str, assumed: str | None) -> Task:
    """`task` with the hashes for a problem of that identity, and for the one that its decoder assumes."""
    strong_id = digest(content, assumed, task.empty.decoder, task.empty.metadata)
    return dataclasses.replace(
        task,
        empty=dataclasses.replace(task.empty, strong_id=strong_id),
        version=VERSION + digest(content, assumed)[:12],
    )


def resumed(tasks: list[Task], totals: Mapping[str, Stats]) -> list[Task]:
    """The tasks, each under the name by which a file with these totals knows it.

    Rows that know a user's noise by its parameters alone are taken on trust, once. The rows that follow them
    are marked with what the noise does, so that a later change to it starts afresh.
    """
    found = []
    trusted = 0
    for task in tasks:
        older = task.as_released
        if older is not None and task.empty.strong_id not in totals and older.empty.strong_id in totals:
            marks = {key for key in totals[older.empty.strong_id].counts if key.startswith(_MARK)}
            trusted += not marks
            task = older if marks <= {older.mark} else task
        found.append(dataclasses.replace(task, as_released=None))
    if len({task.empty.strong_id for task in found}) < len(found):
        raise ValueError(
            "two of these noise models differ only in what they do, and the file's rows could be of either; "
            "give them different labels, or use a new file"
        )
    if trusted:
        warnings.warn(
            f"{trusted} tasks resume rows that know your noise model only by its parameters. If its code has "
            "changed since they were written, use a new file",
            stacklevel=3,
        )
    return found


def _as_json(value: object) -> object:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{value!r} is no JSON value")


def _points(item: Point | ProblemLike | Mapping[str, Any]) -> list[Point]:
    if not isinstance(item, Mapping):
        return [item if isinstance(item, Point) else Point(item)]
    if "problem" in item:
        others = {key: value for key, value in item.items() if key not in ("problem", "metadata")}
        return [Point(item["problem"], {**item.get("metadata", {}), **others})]
    return list(campaign_arguments({"problems": [item]}, Path())["points"])


def _checked_labels(point: Point) -> dict[str, Any]:
    if taken := [key for key in _RESERVED if key in point.metadata]:
        raise ValueError(f"the campaign sets the label {taken[0]!r} itself; choose another name")
    if problem_shape(point.problem)[1] == 0:
        raise ValueError(f"the problem {dict(point.metadata)} has no observables to get wrong")
    try:
        text = json.dumps(dict(point.metadata), allow_nan=False, default=_as_json)
    except (TypeError, ValueError):
        raise ValueError(f"metadata must be finite JSON values, got {point.metadata!r}") from None
    return dict(json.loads(text))
