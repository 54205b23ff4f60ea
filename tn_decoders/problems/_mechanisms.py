"""What check matrices and detector error models share: a column for each independent fault."""

import abc
from functools import cached_property
from typing import Any

import numpy as np

from .._util.gf2 import multiply, row_labels
from ..contraction.parity._network import FaultTable
from ..networks._detector import MAX_SPAN_BITS, DetectorNetwork
from ..networks._faults import from_mechanisms
from ._fault_problem import FaultProblem
from ._problem import Problem
from ._side import SideInformation
from ._sources import Sources
from .rare._view import FaultView
from .reading._detector_model import DetectorModel, either

_BLOCK_ENTRIES = 1 << 22


class MechanismProblem(Problem):
    @property
    @abc.abstractmethod
    def mechanisms(self) -> DetectorModel:
        """The faults in the user's order, which side information and corrections follow."""

    def parity_network(self) -> DetectorNetwork:
        model = self.mechanisms.merged()
        return from_mechanisms(model.probabilities, model.detectors, model.observables, model.coords)

    def sources(self) -> Sources:
        return self._sources

    def posterior_sources(self, side: SideInformation) -> Any:
        priors = self._priors(side if side.names else side.just_one())
        return (
            self._sources,
            np.stack([1 - priors, priors], axis=2).reshape(len(priors), -1),
            lambda found: found[:, 1::2],
        )

    @abc.abstractmethod
    def with_priors(self, priors: np.ndarray) -> Any:
        """The user's kind of problem, with another rate for each mechanism."""

    @cached_property
    def _sources(self) -> Sources:
        model = self.mechanisms
        table = FaultTable.of_mechanisms(model.probabilities, model.detectors.T)
        return Sources(
            table, model.coords, lambda rates: self.with_priors(rates[1::2]), lambda outcome: outcome // 2
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sources"}

    def fault_view(self) -> FaultView:
        model = self.mechanisms.merged()
        return FaultProblem(
            FaultTable.of_mechanisms(model.probabilities, model.flips), model.coords
        ).fault_view()

    def check_side(self, side: SideInformation) -> None:
        shape = self.mechanisms.probabilities.shape if side.names else ()
        side.check_shapes({"priors": shape, "erasures": shape}, "A check matrix or detector error model")

    def open_network(self, as_faults: bool) -> DetectorNetwork:
        model, (labels, firsts) = self.mechanisms, self._alike
        table = FaultTable.of_mechanisms(either(model.probabilities, labels), model.flips[firsts])
        return DetectorNetwork.open(table, model.coords, self.num_observables)

    def shot_rates(self, side: SideInformation) -> np.ndarray:
        merged = either(self._priors(side), self._alike[0])
        return np.stack([1 - merged, merged], axis=2).reshape(side.shots, 2 * merged.shape[1])

    def corrections(self, syndromes: np.ndarray, predictions: np.ndarray, side: SideInformation) -> Any:
        """(shots, faults) booleans. Likely faults on fired detectors are preferred, and none has rate 0."""
        from ..contraction.parity._span import choose_columns  # and with it numba

        matrix, targets = self.mechanisms.flips.T, np.hstack([syndromes, predictions])
        if matrix.shape[0] > MAX_SPAN_BITS:
            raise ValueError(f"correction takes up to {MAX_SPAN_BITS:,} detectors, got {matrix.shape[0]:,}")
        detectors = self.mechanisms.detectors.astype(float)
        found = np.zeros((len(syndromes), matrix.shape[1]), dtype=bool)
        block = max(1, _BLOCK_ENTRIES // max(matrix.shape[1], 1))
        for rows in (slice(first, first + block) for first in range(0, len(found), block)):
            priors = self._priors(side[rows])
            granted = priors > 0.5
            rest = targets[rows] ^ multiply(matrix, granted)
            with np.errstate(divide="ignore"):
                cost = abs(np.log1p(-priors) - np.log(priors))
            # A detector that fired pays for about half of a fault, and a quiet one costs as much.
            cost *= 1 - (2.0 * rest[:, : self.num_detectors] - 1) @ detectors / 2 * np.isfinite(cost)
            orders = np.argsort(cost, axis=1, kind="stable")
            orders[np.isinf(np.take_along_axis(cost, orders, axis=1))] = -1
            chosen, solved = choose_columns(matrix, rest, orders)
            if not solved.all():
                raise ValueError(
                    f"No set of faults gives the syndrome and the class of shot "
                    f"{rows.start + solved.argmin()}"
                )
            found[rows] = granted ^ chosen
        return found

    def error_network(self) -> DetectorNetwork:
        model = self.mechanisms
        table = FaultTable.of_mechanisms(model.probabilities, model.flips)
        return DetectorNetwork.open(table, model.coords, self.num_observables)

    def error_rates(self, side: SideInformation) -> np.ndarray:
        priors = self._priors(side)
        return np.stack([1 - priors, priors], axis=2).reshape(side.shots, 2 * priors.shape[1])

    def as_correction(self, outcomes: np.ndarray, side: SideInformation) -> np.ndarray:
        is_seen = np.diff(self.mechanisms.flips.indptr) > 0
        fired = ~is_seen & (self._priors(side)[0] > 0.5)
        fired[outcomes // 2] = True
        return np.asarray(fired)

    def _priors(self, side: SideInformation) -> np.ndarray:
        return side.erase(side.probabilities("priors", self.mechanisms.probabilities), 0.5)

    @cached_property
    def _alike(self) -> tuple[np.ndarray, np.ndarray]:
        return row_labels(self.mechanisms.flips)
