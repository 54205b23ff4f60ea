"""The Sycamore memory experiments of Google Quantum AI (2023), decoded as the stored predictions were."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import stim

from ._common import data_dir

STORED = "pymatching", "correlated_matching", "belief_matching", "tensor_network_contraction"


@dataclass(frozen=True)
class Experiment:
    """The first `shots` shots. Even and odd shots each have a model that was fitted to the other half."""

    name: str
    shots: int

    @property
    def folder(self) -> Path:
        return next((data_dir() / "sycamore").glob(f"surface_code_bX_{self.name}_*"))

    def halves(self) -> list[tuple[stim.DetectorErrorModel, np.ndarray]]:
        models = [
            stim.DetectorErrorModel.from_file(self.folder / f"pij_from_{name}.dem")
            for name in ("odd_for_even", "even_for_odd")
        ]
        events = stim.read_shot_data_file(
            path=self.folder / "detection_events.b8", format="b8", num_detectors=models[0].num_detectors
        )
        return [(model, events[first : self.shots : 2]) for first, model in enumerate(models)]

    def each_half(self, work: Callable[[stim.DetectorErrorModel, np.ndarray], np.ndarray]) -> np.ndarray:
        """The rows that `work` gives for each half, in the order of the shots."""
        even, odd = (work(model, events) for model, events in self.halves())
        rows = np.empty((len(even) + len(odd), *even.shape[1:]), dtype=even.dtype)
        rows[0::2], rows[1::2] = even, odd
        return rows

    def actual(self) -> np.ndarray:
        return self._flips("actual")

    def stored(self, decoder: str = STORED[-1]) -> np.ndarray:
        return self._flips(f"predicted_by_{decoder}")

    def _flips(self, name: str) -> np.ndarray:
        path = self.folder / f"obs_flips_{name}.01"
        return stim.read_shot_data_file(path=path, format="01", num_observables=1)[: self.shots, 0]
