"""Pooling the lower bounds that several sparse sweeps give for the classes that they found."""

import numpy as np

from ..._util.shaped import Floats, Words


def best_two(logs: Floats) -> tuple[Floats, Floats]:
    """The largest and the second largest of (shots, sweeps, classes) logs, for each class."""
    ordered = np.sort(logs, axis=1)
    return ordered[:, -1], ordered[:, -2]


def by_label(logs: Floats, labels: Words, columns: int) -> tuple[Floats, Floats, Words]:
    """`best_two` and the labels of the best `columns` classes, from (shots, finds) logs with their labels."""
    same = (labels[:, :, None] == labels[:, None]).all(axis=3)
    first, second = best_two(np.where(same, logs[:, :, None], -np.inf))
    repeated = np.tril(same, -1).any(axis=2)
    first = np.where(repeated, -np.inf, first)
    second = np.where(repeated, -np.inf, second)
    kept = np.arange(len(logs))[:, None], np.argsort(-first, axis=1, kind="stable")[:, :columns]
    return first[kept], second[kept], labels[kept]
