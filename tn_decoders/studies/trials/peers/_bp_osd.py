"""Belief propagation with ordered statistics (Panteleev and Kalachev 2021), from the package ldpc."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from ...._util.gf2 import LinearSystem
from ._peer import Explain, Peer, Value, count, number, word

_MOST_EXHAUSTIVE_ORDER = 20  # it lists 2^order patterns


class BpOsd(Peer):
    name = "bp-osd"
    module = "ldpc"
    requirement = "ldpc"
    settings = {
        "max_iter": count(100, 1, 10**7),
        "bp_method": word("minimum_sum", "product_sum"),
        "ms_scaling_factor": number(0.625, 0, 1),
        "schedule": word("parallel", "serial"),
        "osd_method": word("osd_cs", "osd_e"),
        "osd_order": count(7, 0, 200),
    }

    def _compile(self, library: ModuleType, settings: dict[str, Value]) -> Explain:
        checks = self._model.detectors
        order = int(settings.pop("osd_order"))
        if settings["osd_method"] == "osd_e" and order > _MOST_EXHAUSTIVE_ORDER:
            raise ValueError(f"osd_e takes an osd_order up to {_MOST_EXHAUSTIVE_ORDER}, got {order}")
        detectors, faults = checks.shape
        if order > faults - detectors:
            # ldpc does not check that so many columns lie outside a basis.
            order = min(order, faults - LinearSystem(checks).rank)
        rates = self._model.probabilities.tolist()
        decoder = library.BpOsdDecoder(checks, error_channel=rates, osd_order=order, **settings)
        return lambda events: self._outcome(decoder.decode(events.astype(np.uint8)), events)
