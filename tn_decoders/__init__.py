"""Maximum-likelihood decoding of quantum codes by tensor networks.

Names load on first use, so that importing the package costs no numba, scipy or plotting import.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import baselines, circuits, codes, hardware, learning, noise, sinter, studies
    from .decoding import Channels, Cosets, Cost, Decisions, Gaps, TNDecoder
    from .learning import learn
    from .problems import CheckMatrix, LossRules, NoisyCircuit, NoisyCode, Shots
    from .sinter import sinter_decoders

__version__ = "0.1.0"

__all__ = [
    "Channels",
    "CheckMatrix",
    "Cosets",
    "Cost",
    "Decisions",
    "Gaps",
    "LossRules",
    "NoisyCircuit",
    "NoisyCode",
    "Shots",
    "TNDecoder",
    "baselines",
    "circuits",
    "codes",
    "hardware",
    "learn",
    "learning",
    "noise",
    "sinter",
    "sinter_decoders",
    "studies",
]

_HOMES = {
    "Channels": "decoding",
    "Cosets": "decoding",
    "Cost": "decoding",
    "Decisions": "decoding",
    "Gaps": "decoding",
    "TNDecoder": "decoding",
    "learn": "learning",
    "CheckMatrix": "problems",
    "LossRules": "problems",
    "NoisyCircuit": "problems",
    "NoisyCode": "problems",
    "Shots": "problems",
    "sinter_decoders": "sinter",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
