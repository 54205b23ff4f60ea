"""What `learn` returns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from ..studies.statistics._estimates import Estimate
from ..studies.statistics._report import Report, plain, table


@dataclass(frozen=True)
class Misreading:
    """How often one qubit's record is wrong.

    Any rate of the model that fires just the same detectors counts too, since no shot tells them apart. It
    adds the same to both values, and leaves `difference` alone. A qubit that nearly always held one value has
    NaN for the other.

    Attributes:
        qubit: The target of its measurements, as stim writes it.
        zero: The probability that a true 0 is recorded as 1.
        one: The probability that a true 1 is recorded as 0.
        difference: `one` minus `zero`.
    """

    qubit: str
    zero: Estimate
    one: Estimate
    difference: Estimate


@dataclass(frozen=True)
class Learned(Report):
    """The result of `learn`.

    Attributes:
        model: A problem of the kind that came in, flattened, with fitted rates. With records it is a
            `RecordModel`.
        before: The mean log likelihood of a held-out shot under the model that came in.
        after: The same under `model`.
        gain: Their paired difference. These shots had no part in fitting or choosing `model`.
        history: The mean log likelihood after each pass, on other shots that choose among the passes.
        shots: How many were fitted.
        held_out: How many were kept aside: half to choose, and half for `gain`.
        skipped: The numbers of the shots that the model cannot explain, if they were to be skipped.
        unsettled: The share of the fitted shots whose posteriors were rough.
        unidentified: The rates that no detector sees, and that are left alone: numbers of mechanisms or
            columns, Paulis such as "Z4", or instructions.
        shared: Groups of rates that fire the same detectors, so that only their sum can be learned.
        scale: The factor by which all rates were multiplied before the first pass.
        kept: The pass that gave `model`, or 0 if none was clearly better than the start at that `scale`.
        unscored: The held-out shots that one of the two models found no explanation for. They are not in
            the means, and open the interval of `gain` on their side.
        misreading: With records, the rates of each qubit, if a pass was kept.
    """

    model: Any = field(repr=False)  # of the kind that came in, which a union would make users narrow
    before: float
    after: float
    gain: Estimate
    history: tuple[float, ...]
    shots: int
    held_out: int
    skipped: tuple[int, ...]
    unsettled: float
    unidentified: tuple[Hashable, ...]
    shared: tuple[tuple[Hashable, ...], ...] = field(repr=False)
    scale: float = field(default=1.0, kw_only=True)
    kept: int = field(default=0, kw_only=True)
    unscored: int = field(default=0, kw_only=True)
    misreading: tuple[Misreading, ...] = field(default=(), kw_only=True, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "learned"} | {
            name: plain(value) for name, value in vars(self).items() if name != "model"
        }

    def __str__(self) -> str:
        lines = [
            f"Fitted {self.shots:,} shots in {len(self.history)} passes, with {self.held_out:,} held out.",
            f"Log likelihood of a held-out shot: {self.before:.5f} before, {self.after:.5f} after; gain "
            f"{self.gain}.",
        ]
        if self.scale != 1:
            lines.append(f"All rates were first multiplied by {self.scale:.3g}.")
        if not self.kept:
            unchanged = "unchanged" if self.scale == 1 else "otherwise unchanged"
            lines.append(f"No pass improved it, so the rates are {unchanged}.")
        if self.unscored:
            lines.append(
                f"{self.unscored:,} held-out shots were not explained by both models; raise max_states."
            )
        if self.skipped:
            lines.append(
                f"Skipped {len(self.skipped):,} shots that the model cannot explain: {_some(self.skipped)}."
            )
        if self.unsettled > 0.05:
            lines.append(f"{self.unsettled:.1%} of the shots had rough posteriors; raise max_states.")
        if self.unidentified:
            lines.append(
                f"No detector sees {len(self.unidentified)} rates, which are left alone: "
                f"{_some(self.unidentified)}."
            )
        if self.shared:
            lines.append(f"In {len(self.shared)} groups of rates, only the sum can be learned.")
        if self.misreading:
            columns: dict[str, list[object]] = {
                "qubit": [each.qubit for each in self.misreading],
                "0 read as 1": [each.zero for each in self.misreading],
                "1 read as 0": [each.one for each in self.misreading],
                "difference": [each.difference for each in self.misreading],
            }
            lines.append(table(columns))
        return "\n".join(lines)


def _some(items: tuple[Hashable, ...]) -> str:
    return ", ".join(map(str, items[:8])) + ", ..." * (len(items) > 8)
