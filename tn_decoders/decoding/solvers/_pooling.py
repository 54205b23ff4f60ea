"""Pooling the lower bounds that several sparse sweeps give for the classes that they found."""

from dataclasses import dataclass

import numpy as np

from ..._util.per_shot import PerShot
from ..._util.shaped import Floats, Words
from ...contraction.parity.sparse._arguments import Found


@dataclass(frozen=True, eq=False, kw_only=True)
class Pool(PerShot):
    """(shots, columns) logs: the most that any sweep found for a class, and the most that another did.

    With (shots, columns, words) `labels` the columns are each shot's best classes, and without they are all.
    """

    first: Floats
    second: Floats
    labels: Words | None = None

    @classmethod
    def empty(cls, shots: int, columns: int, words: int | None) -> "Pool":
        labels = None if words is None else np.zeros((shots, columns, words), dtype=np.uint32)
        return cls(
            first=np.full((shots, columns), -np.inf), second=np.full((shots, columns), -np.inf), labels=labels
        )

    def with_sweeps(self, found: Found) -> "Pool":
        """`found` has an axis for its sweeps."""
        if self.labels is None:
            logs = np.concatenate([self.first[:, None], self.second[:, None], self.by_sweep(found)], axis=1)
            first, second = best_two(logs)
            return Pool(first=first, second=second)
        shots, columns, words = self.labels.shape
        labels = np.hstack([self.labels, self.labels, found.outputs.reshape(shots, -1, words)])
        logs = np.hstack([self.first, self.second, found.log_masses.reshape(shots, -1)])
        same = (labels[:, :, None] == labels[:, None]).all(axis=3)
        first, second = best_two(np.where(same, logs[:, :, None], -np.inf))
        is_repeat = np.tril(same, -1).any(axis=2)
        first[is_repeat] = second[is_repeat] = -np.inf
        kept = np.arange(shots)[:, None], np.argsort(-first, axis=1, kind="stable")[:, :columns]
        return Pool(first=first[kept], second=second[kept], labels=labels[kept])

    def by_sweep(self, found: Found) -> Floats:
        """(shots, sweeps, columns): what each sweep found for this pool's classes."""
        if self.labels is not None:
            same = (found.outputs[:, :, :, None] == self.labels[:, None, None]).all(axis=4)
            return np.asarray(np.where(same, found.log_masses[..., None], -np.inf).max(axis=2))
        table = np.full((*found.cuts.shape, self.first.shape[1]), -np.inf)
        shots, sweeps, _ = seen = np.nonzero(found.log_masses > -np.inf)
        table[shots, sweeps, found.outputs[seen][:, 0]] = found.log_masses[seen]
        return table

    def of_classes(self, other: "Pool") -> Floats:
        """(shots, columns): its `first` for the classes of another pool."""
        if self.labels is None or other.labels is None:
            return self.first
        same = (self.labels[:, :, None] == other.labels[:, None]).all(axis=3)
        return np.asarray(np.where(same, self.first[..., None], -np.inf).max(axis=1))


def best_two(logs: Floats) -> tuple[Floats, Floats]:
    """The largest and the second largest along axis 1."""
    ordered = np.sort(logs, axis=1)
    return ordered[:, -1], ordered[:, -2]
