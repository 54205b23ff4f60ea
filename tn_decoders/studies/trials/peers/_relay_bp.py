"""Relay-BP: legs of belief propagation with disordered memory (Müller et al. 2025)."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from ._peer import Explain, Peer, Value, count, number

_MOST_STRENGTHS = 1 << 28


class RelayBp(Peer):
    """With the settings that its package gives sinter under this name."""

    name = "relay-bp"
    module = "relay_bp"
    requirement = "--only-binary relay-bp relay-bp"  # a release without a wheel needs a Rust compiler
    settings = {
        "gamma0": number(0.1, -1, 1),
        "gamma_low": number(-0.24, -1, 1),
        "gamma_high": number(0.66, -1, 1),
        "pre_iter": count(60, 1, 10**6),
        "num_sets": count(60, 1, 10**5),
        "set_max_iter": count(60, 1, 10**6),
        "stop_nconv": count(5, 1, 10**5),
        "seed": count(0, 0, 10**9),
    }

    def _compile(self, library: ModuleType, settings: dict[str, Value]) -> Explain:
        low = float(settings.pop("gamma_low"))
        high = float(settings.pop("gamma_high"))
        if low > high:
            raise ValueError(f"gamma_low must not exceed gamma_high, got {low:g} and {high:g}")
        legs = int(settings["num_sets"])
        faults = len(self._model.probabilities)
        if legs * faults > _MOST_STRENGTHS:
            raise ValueError(f"num_sets may be up to {_MOST_STRENGTHS // faults:,} on {faults:,} faults")
        # The package would draw new memory strengths for each shot. Drawn once, they make a prediction depend
        # on its syndrome alone, as repeatable campaigns and weighted shots need.
        strengths = np.random.default_rng(int(settings.pop("seed"))).uniform(low, high, (legs, faults))
        decoder = library.RelayDecoderF64(
            self._model.detectors,
            error_priors=self._model.probabilities,
            explicit_gammas=strengths,
            **settings,
        )
        return lambda events: self._outcome(decoder.decode(events.astype(np.uint8)), events)
