"""What the decoder returns. Every array has a row for each shot and is read-only."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._util.display import ShownByShot
from .._util.inputs import frozen
from .._util.shaped import Bits, Floats, Integers
from ._evidence import normalised

_MAX_TABLE_ENTRIES = 1 << 28
_UNKNOWN: Any = None  # in a result that a user made without these fields


@dataclass(frozen=True, eq=False)
class Decisions(ShownByShot):
    """
    Attributes:
        predictions: (shots, observables) booleans: the flips of the best class.
        flagged: The answer cannot be trusted: an impossible syndrome, a negative or non-finite value that
            matters, no convergence at `max_chi` or `max_states`, or a fixed χ that is likely to be far too
            small.
        chi: The bond dimension that was used. For an exact contraction, the one that it is equivalent to,
            and 0 for the sparse engine.
        gap: The best class's lead over the next in log probability; 0 for an impossible syndrome. It is only
            as accurate as the decision needed: `gaps` gives it in earnest.
        capped: `gap` is only how far rivals were looked for. The true one is probably wider.
        engine: Which one answered each shot: "exact", "mps" or "sparse".
        states: The most states that the sparse engine kept, and 0 for the others.
    """

    _by_shot: ClassVar[tuple[str, ...]] = (
        "predictions",
        "flagged",
        "gap",
        "capped",
        "engine",
        "chi",
        "states",
    )

    predictions: Bits
    flagged: np.ndarray
    chi: Integers
    gap: Floats = field(default=_UNKNOWN, kw_only=True)
    capped: Bits = field(default=_UNKNOWN, kw_only=True)
    engine: np.ndarray = field(default=_UNKNOWN, kw_only=True)
    states: Integers = field(default=_UNKNOWN, kw_only=True)

    def __post_init__(self) -> None:
        for item in fields(self):
            if (array := getattr(self, item.name)) is not None:
                frozen(array)

    def __len__(self) -> int:
        return len(self.flagged)


@dataclass(frozen=True, eq=False)
class Gaps(Decisions):
    """Decisions with their confidence, for any number of observables.

    Attributes:
        gap: The best class's lead over the next in log probability; 0 for an impossible syndrome.
        observable_gaps: (shots, observables) log odds that each predicted bit is right. They are infinite
            for a bit that the syndrome fixes, and can be negative where many classes outweigh the best one.
        observable_capped: (shots, observables): that entry of `observable_gaps` did not settle. It is at most
            how far rivals were looked for.
    """

    _by_shot = (*Decisions._by_shot, "observable_gaps")

    gap: Floats = field()
    observable_gaps: Floats
    observable_capped: Bits


@dataclass(frozen=True, eq=False)
class Cosets(Decisions):
    """The probability of every logical class. Bit j of a class is observable j.

    Attributes:
        gap: The best class's lead over the next in log probability; 0 for an impossible syndrome.
        truncation: An estimate, not a bound, of the total-variation error of the posterior.
        classes: (C, observables) booleans: the classes that the noise can reach. The others have weight 0.
        class_log_probs: (shots, C): `log_probs` for those alone, which serves any number of observables.
    """

    _by_shot = (*Decisions._by_shot, "truncation", "class_log_probs")

    gap: Floats = field()
    truncation: Floats
    classes: Bits
    class_log_probs: Floats
    _class_log_errors: Floats = field(repr=False)

    @cached_property
    def log_probs(self) -> Floats:
        """(shots, 2^k) natural logs of the joint probability of the syndrome and each class."""
        return self._table(self.class_log_probs, -np.inf)

    @cached_property
    def posterior(self) -> Floats:
        """(shots, 2^k) probabilities given the syndrome. They are all 0 if it is impossible."""
        return frozen(normalised(self.log_probs))

    @cached_property
    def log_errors(self) -> Floats:
        """(shots, 2^k) estimated errors of `log_probs`: inf for a class lost in noise, NaN if unknown."""
        return self._table(self._class_log_errors, 0.0)

    def _table(self, values: np.ndarray, absent: float) -> np.ndarray:
        count = self.classes.shape[1]
        if max(len(self), 1) << count > _MAX_TABLE_ENTRIES:
            raise ValueError(
                f"A table of 2^{count} classes for {len(self)} shots is too large (the limit is "
                f"{_MAX_TABLE_ENTRIES:,} entries). Read `classes` and `class_log_probs` instead."
            )
        table = np.full((len(self), 1 << count), absent)
        table[:, self.classes @ (1 << np.arange(count))] = values
        return frozen(table)
