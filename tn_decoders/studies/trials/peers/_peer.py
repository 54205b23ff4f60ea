"""What the wrappers of other projects' decoders share."""

from __future__ import annotations

import abc
import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...._util.gf2 import multiply
from ...._util.inputs import as_bits, as_number, choose
from ...._util.shaped import Bits
from ....problems import ProblemLike, as_problem
from ....problems.reading._detector_model import DetectorModel

Value: TypeAlias = bool | int | float | str
Explain: TypeAlias = Callable[[Bits], tuple[Bits, bool]]
"""From one syndrome to its observable flips, and whether the peer explained it."""


@dataclass(frozen=True)
class Setting:
    """One of a peer's own keyword arguments. The default is ours, so that a name keeps its meaning."""

    default: Value
    parse: Callable[[str, str], Value]


def count(default: int, least: int, most: int) -> Setting:
    def parse(name: str, text: str) -> int:
        value = as_number(name, text)
        if not (least <= value <= most and value.is_integer()):
            raise ValueError(f"{name} must be a whole number from {least} to {most:,}, got {text!r}")
        return int(value)

    return Setting(default, parse)


def number(default: float, low: float, high: float) -> Setting:
    def parse(name: str, text: str) -> float:
        value = as_number(name, text)
        if not (math.isfinite(value) and low <= value <= high):
            raise ValueError(f"{name} must be a number from {low:g} to {high:g}, got {text!r}")
        return value

    return Setting(default, parse)


def word(default: str, *others: str) -> Setting:
    return Setting(default, lambda name, text: choose(name, text, (default, *others)))


def switch(default: bool) -> Setting:
    return Setting(default, lambda name, text: choose(name, text, ("true", "false")) == "true")


class Peer(abc.ABC):
    """Another project's decoder, which looks for one likely set of faults.

    It is given the problem's detector error model with no error split into edges. Peers assume that no fault
    is likelier than not, so such a fault is taken to have occurred, and its absence is the fault instead.

    Attributes:
        name: What `compare` calls it.
        module: What to import.
        requirement: What to install.
        settings: The keyword arguments that its name may give.
    """

    name: ClassVar[str]
    module: ClassVar[str]
    requirement: ClassVar[str]
    settings: ClassVar[Mapping[str, Setting]]

    def __init__(self, problem: ProblemLike, **settings: Value) -> None:
        library = self._imported()
        model = DetectorModel.from_stim(as_problem(problem).matching_model())
        self.num_detectors = model.num_detectors
        self.num_observables = model.num_observables

        granted = model.probabilities[np.newaxis] > 0.5
        self._granted_events = multiply(model.detectors, granted)
        self._granted_flips = multiply(model.observables, granted)
        rates = np.minimum(model.probabilities, 1 - model.probabilities)
        kept = np.flatnonzero((rates > 0) & (np.diff(model.detectors.indptr) > 0))
        self._model = DetectorModel(
            probabilities=rates[kept],
            detectors=model.detectors[:, kept],
            observables=model.observables[:, kept],
            coords=model.coords,
        )
        defaults = {key: setting.default for key, setting in self.settings.items()}
        self._explain = self._compile(library, defaults | settings) if len(kept) else None

    @classmethod
    def parse(cls, written: Mapping[str, str]) -> dict[str, Value]:
        """The settings of a name, without those at their defaults, so that one decoder has one label."""
        found = {}
        for spelled, text in written.items():
            key = choose(f"setting of {cls.name}", spelled, cls.settings)
            value = cls.settings[key].parse(key, text)
            if value != cls.settings[key].default:
                found[key] = value
        return found

    def decide(self, syndromes: ArrayLike) -> tuple[Bits, Bits]:
        """The predictions, and the shots for which the peer found no set of faults with that syndrome."""
        events = as_bits(syndromes, self.num_detectors) ^ self._granted_events
        predictions = np.repeat(self._granted_flips, len(events), axis=0)
        unexplained = events.any(axis=1)
        if self._explain is None:
            return predictions, unexplained
        for shot in np.flatnonzero(unexplained):
            flips, explained = self._explain(events[shot])
            predictions[shot] ^= flips
            unexplained[shot] = not explained
        return predictions, unexplained

    def decode_batch(self, syndromes: ArrayLike) -> Bits:
        """Predicted observable flips, (shots, num_observables) bool."""
        return self.decide(syndromes)[0]

    @abc.abstractmethod
    def _compile(self, library: ModuleType, settings: dict[str, Value]) -> Explain:
        """Sets the peer up for the model."""

    def _outcome(self, faults: NDArray[np.uint8], events: Bits) -> tuple[Bits, bool]:
        """What a peer's choice of faults flips, and whether it has the syndrome."""
        # Sums of uint8 wrap at 256, which keeps their parity.
        flips = (self._model.observables @ faults) % 2 == 1
        return flips, np.array_equal((self._model.detectors @ faults) % 2 == 1, events)

    def _imported(self) -> ModuleType:
        try:
            return importlib.import_module(self.module)
        except ImportError as error:
            raise ImportError(
                f"The decoder {self.name} is another project's: pip install {self.requirement} ({error})"
            ) from None
