"""Sorting statistics into families of curves: failure against noise, one curve for each size."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from ..._util.inputs import choose
from ._estimates import Estimate, Floats
from ._stats import BOOKKEEPING, ESTIMATES, Statistics, Stats, describe, split_labels
from ._stats_file import read_stats

if TYPE_CHECKING:
    from sinter import TaskStats

StatsLike: TypeAlias = Iterable[Union[Stats, "TaskStats"]] | str | os.PathLike[str]

_SIZES = ("d", "distance", "L")
_FOLLOWS_SIZE = ("rows", "cols", "r", "rounds", "file")
_POOLED = ("seed", "posterior")


def as_statistics(stats: StatsLike) -> Statistics:
    """Statistics from a file, from rows, or from `sinter.TaskStats`."""
    if isinstance(stats, str | os.PathLike):
        return read_stats(stats)
    return Statistics(tuple(row if isinstance(row, Stats) else _from_sinter(row) for row in stats))


def _from_sinter(row: TaskStats) -> Stats:
    if not isinstance(getattr(row, "json_metadata", None), dict):
        raise TypeError(f"expected Stats, or sinter.TaskStats with a dictionary; got {row!r}")
    return Stats(
        strong_id=row.strong_id,
        decoder=row.decoder,
        metadata=row.json_metadata,
        shots=row.shots,
        errors=row.errors,
        discards=row.discards,
        seconds=row.seconds,
        counts=dict(row.custom_counts),
    )


@dataclass(frozen=True)
class Family:
    """Rows that differ only in size and in the strength of the noise, sorted by the two."""

    labels: Mapping[str, Any]
    x_name: str
    estimate: str
    rows: tuple[Stats, ...]
    sizes: Floats
    x: Floats
    estimates: tuple[Estimate, ...]

    @property
    def y(self) -> Floats:
        return np.array([estimate.value for estimate in self.estimates])

    @property
    def errors(self) -> Floats:
        return np.array([estimate.error for estimate in self.estimates])


def families(stats: StatsLike, x: str | None, estimate: str, by_size: bool = False) -> list[Family]:
    """The families in `stats`. Rows that differ only in their seed are added up.

    With `by_size` they need no noise strength.
    """
    estimate = choose("estimate", estimate, ESTIMATES)
    rows = [row for row in as_statistics(stats) if row.has("counts") or row.has("rare")]
    if not rows:
        raise ValueError("the statistics hold no shots")
    size = next((key for key in _SIZES if key in rows[0].metadata), "d")
    x = x or _strength(rows, size, by_size)
    with_channels = any(row.has("infidelity") for row in rows)
    groups: dict[str, tuple[dict[str, object], dict[tuple[float, float], list[Stats]]]] = {}
    for row in rows:
        ignored = (size, x, *_FOLLOWS_SIZE, *_POOLED, *BOOKKEEPING)
        labels = {k: v for k, v in row.metadata.items() if k not in ignored}
        labels["decoder"] = row.decoder
        _, points = groups.setdefault(json.dumps(labels, sort_keys=True), (labels, {}))
        points.setdefault((_number(row, size), _number(row, x) if x else 0.0), []).append(row)
    found = []
    for labels, points in groups.values():
        places = sorted(points)
        pooled = tuple(_pool(points[place], size, x) for place in places)
        sizes, strengths = np.array(places).T
        if sizes.min() <= 0:
            raise ValueError(f"{size} must be positive, got {sizes.min():g}")
        estimates = tuple(
            _alike(row, estimate) if with_channels else row.estimate(estimate) for row in pooled
        )
        found.append(
            Family(
                labels=labels,
                x_name=x,
                estimate=estimate,
                rows=pooled,
                sizes=sizes,
                x=strengths,
                estimates=estimates,
            )
        )
    return found


def one_family(stats: StatsLike, x: str | None, estimate: str) -> Family:
    found = families(stats, x, estimate)
    if len(found) > 1:
        varying = ", ".join(split_labels([family.labels for family in found])[1])
        raise ValueError(f"the rows differ in {varying}; choose one family with where(...)")
    return found[0]


def _alike(row: Stats, kind: str) -> Estimate:
    """Beside a channel, a Pauli failure rate is the infidelity, and half the diamond distance."""
    if row.has(kind) or kind in ("counts", "rare"):
        return row.estimate(kind)
    found = row.estimate(next(filter(row.has, ("infidelity", "posterior")), "counts"))
    return Estimate(*((2 if kind == "diamond" else 1) * part for part in astuple(found)))


def _strength(rows: list[Stats], size: str, optional: bool) -> str:
    """`p`, or else the one number that varies besides the size."""
    if "p" in rows[0].metadata:
        return "p"
    varying = [
        key
        for key, value in rows[0].metadata.items()
        if key not in (size, *_FOLLOWS_SIZE, *_POOLED, *BOOKKEEPING)
        and isinstance(value, int | float)
        and any(row.metadata.get(key) != value for row in rows)
    ]
    if optional and len(varying) != 1:
        return ""
    if len(varying) != 1:
        known = ", ".join(rows[0].metadata) or "none"
        raise ValueError(f"say with x which label is the noise strength; the labels: {known}")
    return varying[0]


def _number(row: Stats, key: str) -> float:
    value = row.metadata.get(key)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(
            f"every row needs a number {key!r} in its metadata, "
            f"but one has {describe(row.metadata) or 'no labels'}"
        )
    return float(value)


def _pool(rows: list[Stats], size: str, x: str) -> Stats:
    """The sum of independent samples of one point."""
    seeds = [row.metadata.get("seed") for row in rows if row.metadata.get("seed") is not None]
    kinds = {describe({k: row.metadata.get(k) for k in _FOLLOWS_SIZE}) for row in rows}
    # Equal labels under two identities mean that the problem itself was changed.
    settings = {tuple(str(row.metadata.get(key)) for key in _POOLED) for row in rows}
    versions = {row.version for row in rows} - {None}
    identities = {row.strong_id for row in rows}
    is_edited = len(versions) > 1 or len(settings) < len(identities)
    if len(kinds) > 1 or len(set(seeds)) < len(seeds) or is_edited:
        cause = "; ".join(sorted(kinds)) or "the same seed"
        remedy = "select one kind"
        if is_edited and len(kinds) == 1:
            cause = "a problem that was edited"
            remedy = (
                "pick one with --where version=latest or version=first, or in Python with where(version=...)"
            )
        raise ValueError(
            f"several rows of {rows[0].decoder} have "
            f"{describe({key: rows[0].metadata.get(key) for key in (size, x)})} but are not independent "
            f"samples of one problem ({cause}); {remedy}"
        )
    return sum(rows[1:], rows[0])
