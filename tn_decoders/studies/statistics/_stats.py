"""The totals of one decoder on one problem, and how fractions are kept in integer counts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from ..._util.display import Row, flat_row
from ..._util.inputs import as_list, choose
from . import _estimates
from ._estimates import Estimate, Floats
from ._report import Report, duration, plain, printable, table

FORMAT_VERSION = 1
VERSION = "problem_"
SAMPLED_AT = "sampled_at_chi_"
ESTIMATES = ("counts", "posterior", "infidelity", "diamond", "rare")


def fraction_counts(name: str, values: Floats) -> Counter[str]:
    """The sum and the sum of squares of `values` as integers, for sinter's `custom_counts`.

    A sum is stored as `{"name*1e-12": n}`, with a unit that leaves n from 9 to 15 digits
    however small the sum is. Integers add exactly, so totals do not depend on the batching.
    """
    return sum_counts(name, len(values), math.fsum(values), math.fsum(values**2))


def sum_counts(name: str, shots: int, values: float, squares: float) -> Counter[str]:
    """`fraction_counts` from the two sums."""
    counts = Counter({f"{name}_shots": shots})
    for key, total in ((name, values), (f"{name}_squared", squares)):
        if total != 0:
            exponent = 6 * math.floor((math.log10(abs(total)) - 8) / 6)
            counts[f"{key}*1e{exponent}"] = round(Decimal(total).scaleb(-exponent))
    return counts


@dataclass(frozen=True)
class Stats:
    """What one decoder did on one problem, summed over the rows of a statistics file.

    Attributes:
        strong_id: The hash of everything that changes the result.
        decoder: The decoder, with its settings.
        metadata: The problem's labels and the campaign's settings.
        shots: Shots taken.
        errors: Wrong predictions.
        discards: Shots that sinter discarded. Campaigns discard none, but mark weighted shots so.
        seconds: Time spent sampling, decoding and scoring, summed over the workers.
        counts: sinter's `custom_counts`.
    """

    strong_id: str
    decoder: str
    metadata: Mapping[str, Any]
    shots: int = 0
    errors: int = 0
    discards: int = 0
    seconds: float = 0.0
    counts: Mapping[str, int] = field(default_factory=dict)

    def __add__(self, other: Stats) -> Stats:
        counts = Counter(self.counts)
        counts.update(other.counts)
        return Stats(
            strong_id=self.strong_id,
            decoder=self.decoder,
            metadata=self.metadata,
            shots=self.shots + other.shots,
            errors=self.errors + other.errors,
            discards=self.discards + other.discards,
            seconds=self.seconds + other.seconds,
            counts=dict(counts),
        )

    @property
    def flagged(self) -> int:
        """Shots that the decoder flagged, or whose true logical channel was flagged."""
        return self.counts.get("flagged", 0)

    @property
    def version(self) -> str | None:
        """What tells its problem from an edited one with the same labels. Older files do not say."""
        return next((key for key in self.counts if key.startswith(VERSION)), None)

    def total(self, name: str) -> float:
        """The sum over the shots of a fraction, such as `"diamond"` or `"diamond_squared"`."""
        prefix = f"{name}*"
        return math.fsum(
            count * float(key.removeprefix(prefix))
            for key, count in self.counts.items()
            if key.startswith(prefix)
        )

    def has(self, estimate: str) -> bool:
        """Whether `estimate` can give this one."""
        if estimate == "counts":
            return self.shots > self.discards
        return self.counts.get(f"{estimate}_shots", 0) > 0

    def estimate(self, kind: str = "counts") -> Estimate:
        """The logical error by `"counts"`, `"posterior"`, `"infidelity"`, `"diamond"` or `"rare"`.

        A row of weighted shots has no counts, and gives its `"rare"` estimate for them.
        """
        kind = choose("estimate", kind, ESTIMATES)
        if kind == "counts" and self.has("rare"):
            kind = "rare"
        if not self.has(kind):
            kept = ", ".join(filter(self.has, ESTIMATES)) or "no shots"
            raise ValueError(f"the rows of {self.decoder} hold no {kind} estimate, only {kept}")
        if kind == "counts":
            return _estimates.rate(self.errors, self.shots - self.discards)
        shots = self.counts[f"{kind}_shots"]
        return _estimates.mean(self.total(kind), self.total(f"{kind}_squared"), shots)


@dataclass(frozen=True)
class Statistics(Report):
    """A sequence of `Stats` that prints as a table."""

    rows: tuple[Stats, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Stats:
        return self.rows[index]

    def __iter__(self) -> Iterator[Stats]:
        return iter(self.rows)

    def to_rows(self) -> list[Row]:
        """A dictionary of plain values for each task, as `pandas.DataFrame` takes them."""
        rows = []
        for row in self.rows:
            fields: dict[str, object] = {"labels": row.metadata, "decoder": row.decoder, "shots": row.shots}
            fields |= {"errors": None if row.has("rare") else row.errors, "flagged": row.flagged}
            for kind in filter(row.has, ESTIMATES):
                name = "failure_rate" if kind in ("counts", "rare") else f"{kind}_estimate"
                fields[name] = row.estimate(kind)
            fields |= {"doubt": unreliable(row), "seconds": row.seconds, "strong_id": row.strong_id}
            rows.append(flat_row(fields))
        return rows

    def where(self, /, **labels: object) -> Statistics:
        """The rows with these values of `decoder` or of metadata. A list allows any of its items.

        The decoder `"tn"` also finds `tn-chi8` and the like, if no row is called just that. Where a
        problem was edited and kept its labels, `version="first"` or `"latest"` picks by the order in the
        files.
        """
        rows = self.rows
        for key, wanted in labels.items():
            if (
                key == "version"
                and wanted in ("first", "latest")
                and not any(key in row.metadata for row in rows)
            ):
                rows = _one_version(rows, first=wanted == "first")
                continue
            found = [row.decoder if key == "decoder" else row.metadata.get(key) for row in rows]
            options = {_spelling(option) for option in as_list(wanted)}
            keep = [_spelling(value) in options for value in found]
            if key == "decoder" and "tn" in options and "tn" not in found:
                keep = [k or str(v).startswith("tn-") for k, v in zip(keep, found, strict=True)]
            if not any(keep):
                values = sorted({str(value) for value in found if value is not None})
                present = f"there are {', '.join(values)}" if values else "no row has that label"
                raise ValueError(f"no row has {key} = {wanted}; {present}")
            rows = tuple(row for row, kept in zip(rows, keep, strict=True) if kept)
        return Statistics(rows)

    def to_dict(self) -> dict[str, Any]:
        result = super().to_dict()
        for entry, row in zip(result["rows"], self.rows, strict=True):
            entry["flagged"] = row.flagged
            entry["estimates"] = {k: plain(row.estimate(k)) for k in ESTIMATES if row.has(k)}
        return result

    def __str__(self) -> str:
        shared, varying = split_labels([row.metadata for row in self.rows])
        columns: dict[str, list[object]] = {
            f"{key} ": [row.metadata.get(key) for row in self.rows] for key in varying
        }
        columns["decoder"] = [row.decoder for row in self.rows]
        columns["shots"] = [row.shots for row in self.rows]
        columns["errors"] = [None if row.has("rare") else row.errors for row in self.rows]
        titles = (
            "failure rate",
            "posterior estimate",
            "infidelity",
            "diamond distance",
            "weighted failure rate",
        )
        for kind, title in zip(ESTIMATES, titles, strict=True):
            columns[title] = [row.estimate(kind) if row.has(kind) else None for row in self.rows]
        columns["flagged"] = [row.flagged for row in self.rows]
        columns["time/shot"] = [duration(row.seconds / max(row.shots, 1)) for row in self.rows]
        notes = [f"{describe(shared)}. Brackets are 95 % intervals.".removeprefix(". ")]
        keys = {key for row in self.rows for key in row.counts if key.startswith(SAMPLED_AT)}
        if chis := ", ".join(sorted(key.removeprefix(SAMPLED_AT) for key in keys)):
            notes.append(f"Some shots come from a sampler that truncated at chi = {chis}.")
        reasons = list(filter(None, map(unreliable, self.rows)))
        if reasons:
            notes.append(f"Do not trust the fractions in {len(reasons)} of the rows: {reasons[0]}.")
        elif any(row.has("counts") and row.errors < _estimates.FEW for row in self.rows):
            notes.append(_estimates.FEW_ERRORS)
        for decoder in dict.fromkeys(row.decoder for row in self.rows):
            own = [row for row in self.rows if row.decoder == decoder]
            notes += [f"Do not trust the posterior estimate: {why}." for why in doubts(own)]
        return table(columns, notes)


def _one_version(rows: tuple[Stats, ...], first: bool) -> tuple[Stats, ...]:
    def place(row: Stats) -> str:
        labels = {key: value for key, value in row.metadata.items() if key != "seed" or row.version is None}
        return repr((row.decoder, sorted(labels.items())))

    chosen = {place(row): row.version or row.strong_id for row in rows[:: -1 if first else 1]}
    return tuple(row for row in rows if chosen[place(row)] == (row.version or row.strong_id))


def _spelling(value: object) -> str:
    try:
        return repr(float(str(value)))
    except ValueError:
        return str(value).lower().replace("_", "-")


BOOKKEEPING = ("tnd_format", "chi", "posterior")
"""Metadata that tables and legends leave out. A decoder's name already holds its chi."""


def split_labels(labels: Sequence[Mapping[str, Any]]) -> tuple[dict[str, Any], list[str]]:
    """The labels that all share, and the names of those that vary."""
    keys = [key for key in dict.fromkeys(k for each in labels for k in each) if key not in BOOKKEEPING]
    varying = [key for key in keys if any(each.get(key) != labels[0].get(key) for each in labels)]
    return {key: labels[0].get(key) for key in keys if key not in varying}, varying


def describe(labels: Mapping[str, object]) -> str:
    """`labels` in a line."""
    return printable(", ".join(f"{key}={value}" for key, value in labels.items() if value is not None))


def unreliable(row: Stats) -> str | None:
    """Why a row's fractions rest on too little, if they do."""
    if not row.has("rare"):
        kind = "posterior" if row.has("posterior") else "infidelity"
        return _estimates.too_rare(row.total(kind), row.total(f"{kind}_squared"))
    if row.counts.get("doubted"):
        return "a contraction or a Markov chain that they rest on did not converge; `rare` says which"
    estimate = row.estimate("rare")
    if estimate.error >= estimate.value / math.sqrt(_estimates.FEW_WEIGHTED):
        return f"fewer than {_estimates.FEW_WEIGHTED} independent shots carry the estimate; take more shots"
    return None


def doubts(rows: Iterable[Stats]) -> list[str]:
    """Reasons not to trust the posterior estimates of one decoder's rows."""
    rows = [row for row in rows if row.counts.get("posterior_shots") == row.shots > 0]
    if not rows:
        return []
    pooled = sum(rows[1:], rows[0])
    name = rows[0].decoder
    expected = pooled.total("posterior")
    found = []
    if "@" in name:
        found.append(f"{name} assumes other noise than the sampled one")
    if any(row.metadata.get("sampler") == "markov-chain" for row in rows):
        found.append("the Markov chain does not draw from the whole Ising distribution")
    # A flagged shot moves the sum by 1 at most, which matters once that can exceed its standard error.
    if pooled.flagged > pooled.shots * pooled.estimate("posterior").error:
        found.append(f"{name} flagged {pooled.flagged} of {pooled.shots} shots")
    if _estimates.miscalibrated(pooled.errors, expected, pooled.total("posterior_squared")):
        found.append(f"it expects {expected:.1f} errors of {name}, and {pooled.errors} were counted")
    return found
