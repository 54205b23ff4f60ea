"""What check matrices and detector error models share: a column for each independent fault."""

import abc
from collections.abc import Callable
from functools import cached_property

import numpy as np
import stim

from .._util.gf2 import multiply, row_labels
from .._util.shaped import Bits, Floats, Integers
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

    def posterior_sources(self, side: SideInformation) -> tuple[Sources, Floats, Callable[[Floats], Floats]]:
        priors = self._priors(side if side.names else side.just_one())
        return self._sources, _outcome_rates(priors), lambda found: found[:, 1::2]

    @abc.abstractmethod
    def with_priors(self, priors: Floats) -> Problem | stim.DetectorErrorModel:
        """The user's kind of problem, with another rate for each mechanism."""

    @cached_property
    def _sources(self) -> Sources:
        model = self.mechanisms
        table = FaultTable.of_mechanisms(model.probabilities, model.detectors.T)
        return Sources(
            table=table,
            coords=model.coords,
            rebuilt=lambda rates: self.with_priors(rates[1::2]),
            name=lambda outcome: outcome // 2,
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_sources"}

    def fault_view(self) -> FaultView:
        model = self.mechanisms.merged()
        table = FaultTable.of_mechanisms(model.probabilities, model.flips)
        return FaultProblem(table, model.coords).fault_view()

    def check_side(self, side: SideInformation) -> None:
        shape = self.mechanisms.probabilities.shape if side.names else ()
        side.check_shapes({"priors": shape, "erasures": shape}, "A check matrix or detector error model")

    def open_network(self, as_faults: bool) -> DetectorNetwork:
        model, (labels, firsts) = self.mechanisms, self._alike
        table = FaultTable.of_mechanisms(either(model.probabilities, labels), model.flips[firsts])
        return DetectorNetwork.open(table, model.coords, self.num_observables)

    def shot_rates(self, side: SideInformation) -> Floats:
        labels, _ = self._alike
        return _outcome_rates(either(self._priors(side), labels))

    def corrections(self, syndromes: Bits, predictions: Bits, side: SideInformation) -> Bits:
        """(shots, faults) booleans. Likely faults on fired detectors are preferred, and none has rate 0."""
        from ..contraction.parity._span import choose_columns  # and with it numba

        matrix = self.mechanisms.flips.T
        targets = np.hstack([syndromes, predictions])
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
            signs = 2.0 * rest[:, : self.num_detectors] - 1
            cost *= 1 - signs @ detectors / 2 * np.isfinite(cost)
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

    def error_rates(self, side: SideInformation) -> Floats:
        return _outcome_rates(self._priors(side))

    def as_correction(self, outcomes: Integers, side: SideInformation) -> Bits:
        is_seen = np.diff(self.mechanisms.flips.indptr) > 0
        fired = ~is_seen & (self._priors(side)[0] > 0.5)
        fired[outcomes // 2] = True
        return np.asarray(fired)

    def _priors(self, side: SideInformation) -> Floats:
        return side.erase(side.probabilities("priors", self.mechanisms.probabilities), 0.5)

    @cached_property
    def _alike(self) -> tuple[Integers, Integers]:
        return row_labels(self.mechanisms.flips)


def _outcome_rates(priors: Floats) -> Floats:
    """From (shots, mechanisms) to (shots, outcomes): for each, that it does not occur and that it does."""
    shots, mechanisms = priors.shape
    return np.stack([1 - priors, priors], axis=2).reshape(shots, 2 * mechanisms)
