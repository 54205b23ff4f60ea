"""Tesseract: an A* search for the likeliest set of faults (Aghababaie Beni, Higgott and Shutty 2025)."""

from __future__ import annotations

from types import ModuleType

import stim

from ...._util.gf2 import row_lists
from ...._util.shaped import Bits
from ._peer import Explain, Peer, Value, count, number, switch

_ORDER_SEED = 2384753  # that of its own sinter decoders


class Tesseract(Peer):
    """With the settings that its package gives sinter under this name: the long beam."""

    name = "tesseract"
    module = "tesseract_decoder"
    requirement = "tesseract-decoder"
    settings = {
        "det_beam": count(20, 0, 65_535),
        "beam_climbing": switch(True),
        "num_det_orders": count(21, 1, 1000),
        "pqlimit": count(1_000_000, 1, 10**9),
        "no_revisit_dets": switch(True),
        "det_penalty": number(0.0, 0, 1000),
    }

    def _compile(self, library: ModuleType, settings: dict[str, Value]) -> Explain:
        dem = self._as_stim()
        orders = library.utils.build_det_orders(
            dem, settings.pop("num_det_orders"), method=library.utils.DetOrder.DetIndex, seed=_ORDER_SEED
        )
        decoder = library.tesseract.TesseractConfig(dem=dem, det_orders=orders, **settings).compile_decoder()

        def explain(events: Bits) -> tuple[Bits, bool]:
            flips = decoder.decode(events)
            return flips, not decoder.low_confidence_flag

        return explain

    def _as_stim(self) -> stim.DetectorErrorModel:
        detectors = [f"D{i}" for i in range(self.num_detectors)]
        observables = [f"L{j}" for j in range(self.num_observables)]
        names = detectors + observables
        faults = zip(self._model.probabilities.tolist(), row_lists(self._model.flips), strict=True)
        lines = [" ".join([f"error({p!r})", *(names[bit] for bit in bits)]) for p, bits in faults]
        lines += [f"detector {name}" for name in detectors]
        lines += [f"logical_observable {name}" for name in observables]
        return stim.DetectorErrorModel("\n".join(lines))


class TesseractShortBeam(Tesseract):
    name = "tesseract-short-beam"
    settings = Tesseract.settings | {
        "det_beam": count(15, 0, 65_535),
        "num_det_orders": count(16, 1, 1000),
        "pqlimit": count(200_000, 1, 10**9),
    }
