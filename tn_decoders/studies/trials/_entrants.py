"""The decoders of a study, and the one that the others are measured against."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._util.inputs import as_list
from ..statistics._estimates import Paired
from . import _scoring
from ._decoders import DecoderSpec, parse_setting
from ._experiment import read_bits
from ._source import Chunk, Source
from ._stream import Bits
from ._twirl import built


@dataclass
class Entrant:
    """A decoder, or stored predictions, with its running totals."""

    name: str
    spec: DecoderSpec | None = None
    stored: Bits | None = None
    decoders: list[Any] = field(default_factory=list)
    seconds: float = 0.0
    flagged: int = 0
    differs: int = 0
    audited: int = 0
    misses: int = 0
    proved: int = 0  # failures that it shares with the lower end of a bracket
    wrong: Paired = field(default_factory=Paired)
    risk: Paired = field(default_factory=Paired)
    diamond: Paired = field(default_factory=Paired)

    def predict(self, chunk: Chunk, width: int) -> Bits:
        if self.spec is None:
            assert self.stored is not None
            return self.stored[chunk.rows]
        decoder = self.decoders[chunk.model]
        if chunk.rows[0] == chunk.model and self.spec.custom is None:
            _scoring.predict(self.spec, decoder, chunk.sample.first(), width)  # compiles
        started = time.perf_counter()
        predictions, flagged = _scoring.predict(self.spec, decoder, chunk.sample, width)
        self.seconds += time.perf_counter() - started
        self.flagged += int(flagged.sum())
        return predictions


def _entrant(name: str | None, value: Any, source: Source, defaults: dict[str, Any]) -> Entrant:
    if isinstance(value, str):
        spec = DecoderSpec.parse(value).with_defaults(defaults)
        return Entrant(name or spec.label, spec)
    if not isinstance(value, os.PathLike | np.ndarray | list):
        name = name or getattr(value, "__name__", type(value).__name__)
        return Entrant(name, DecoderSpec(name, custom=value))
    if source.recorded is None:
        raise ValueError("stored predictions need the shots they were made for: an Experiment")
    if isinstance(value, os.PathLike):
        name, value = name or os.path.basename(value), read_bits(value, source.width)
    name = name or "stored"
    shots = len(source.recorded.syndromes)
    return Entrant(name, stored=_scoring.as_predictions(value, shots, source.width, name))


def _entrants(decoders: Any, source: Source, defaults: dict[str, Any]) -> list[Entrant]:
    named: list[tuple[str | None, Any]] = []
    for item in as_list(decoders):
        named += item.items() if isinstance(item, Mapping) else [(None, item)]
    if source.recorded is not None:
        named += source.recorded.predictions.items()
    if not named or any(value is None for _, value in named):
        raise ValueError(f"expected decoders such as ['tn', 'mwpm'], got {decoders!r}")
    return [_entrant(name, value, source, defaults) for name, value in named]


def _reference(entrants: list[Entrant], name: str | None, defaults: dict[str, Any]) -> Entrant:
    """The entrant called `name`, or else the closest to ML, which is added if there is none."""
    if name is not None:
        if not any(entrant.name == name for entrant in entrants):
            name = DecoderSpec.parse(name).with_defaults(defaults).label
        for entrant in entrants:
            if entrant.name == name:
                return entrant
        names = ", ".join(entrant.name for entrant in entrants)
        raise ValueError(f"the reference {name!r} is not among the decoders: {names}")
    ranked = {}
    for entrant in reversed(entrants):
        if entrant.spec is not None and entrant.spec.is_tn and entrant.spec.assumed is None:
            chi = entrant.spec.settings.get("chi", "auto")
            ranked[(2, 0) if chi is None else (1, 0) if chi == "auto" else (0, chi)] = entrant
    if ranked:
        return ranked[max(ranked)]
    spec = DecoderSpec("tn", defaults)
    entrants.append(Entrant(spec.label, spec))
    return entrants[-1]


def line_up(
    decoders: Any, source: Source, chi: Any, ml: str, reference: str | None
) -> tuple[list[Entrant], Entrant]:
    """The entrants with their decoders built, and the reference. The arguments are those of `compare`."""
    template = DecoderSpec.parse(ml)
    if not template.is_tn or template.assumed is not None:
        raise ValueError(f"ml must be tn with settings, as in 'tn:direction=both'; got {ml!r}")
    defaults = {"chi": parse_setting("chi", chi), **template.settings}
    entrants = _entrants(decoders, source, defaults)
    best = _reference(entrants, reference, defaults)
    names = [entrant.name for entrant in entrants]
    for entrant in entrants:
        if names.count(entrant.name) > 1:
            raise ValueError(f"two decoders are called {entrant.name!r}; each needs its own name")
        if entrant.spec is not None:
            entrant.decoders = [built(entrant.spec, model) for model in source.models]
    return entrants, best
