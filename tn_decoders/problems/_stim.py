"""stim's circuits and detector error models as problems."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import stim

from .._util.shaped import Floats
from ..networks._detector import DetectorNetwork
from ._fault_problem import FaultProblem
from ._identity import digest
from ._mechanisms import MechanismProblem
from ._problem import Problem, Seed, generator
from ._sampled import Shots
from ._side import SideInformation
from ._sources import Sources
from .rare._view import FaultView
from .reading._channels import is_exclusive
from .reading._circuit import CircuitFaults, read_circuit
from .reading._circuit_rates import read_rates
from .reading._detector_model import DetectorModel, as_dem, check_limits, exact_text

_Given = TypeVar("_Given", stim.Circuit, stim.DetectorErrorModel)


@dataclass(frozen=True, eq=False)
class _StimProblem(Problem, Generic[_Given]):
    _given: _Given

    @property
    def given(self) -> _Given:
        return self._given

    @property
    def num_detectors(self) -> int:
        return int(self._given.num_detectors)

    @property
    def num_observables(self) -> int:
        return int(self._given.num_observables)

    def matching_model(self) -> stim.DetectorErrorModel:
        try:
            return as_dem(self._given, decompose=True)
        except ValueError:  # Either stim found no decomposition, or this fails too. sinter does the same.
            return as_dem(self._given)

    def identity(self) -> str:
        check_limits(self._given)
        return digest(type(self._given).__name__, str(self._given))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._given,)

    def copy(self) -> Problem:
        check_limits(self._given)
        return type(self)(self._given.copy())


def _circuit_from(text: str) -> Problem:
    return CircuitProblem(stim.Circuit(text))


class CircuitProblem(_StimProblem[stim.Circuit]):
    def __reduce__(self) -> tuple[object, ...]:
        return _circuit_from, (exact_text(self._given),)

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        sampler = self._given.compile_detector_sampler(seed=_stim_seed(seed))
        return Shots(*sampler.sample(shots, separate_observables=True))

    def parity_network(self) -> DetectorNetwork:
        faults = read_circuit(self._given)
        return DetectorNetwork(faults.table, faults.coords, self.num_observables)

    def sources(self) -> Sources:
        return read_rates(self._given)

    def posterior_sources(self, side: SideInformation) -> tuple[Sources, Floats, Callable[[Floats], Floats]]:
        if side.names or any(map(is_exclusive, self._given.flattened())):
            raise ValueError(
                "The marginals of a circuit are those of its detector error model's errors, which has no "
                "readout and only approximates exclusive channels. To accept that, pass the model itself"
            )
        return self._as_model.posterior_sources(side)

    @cached_property
    def _as_model(self) -> Problem:
        return ModelProblem(as_dem(self._given))

    def fault_view(self) -> FaultView:
        faults = read_circuit(self._given)
        return FaultProblem(faults.table, faults.coords).fault_view()

    def check_side(self, side: SideInformation) -> None:
        side.check_shapes(
            {"readout": (self._given.num_measurements,)}, "A circuit, unlike its detector error model,"
        )

    def open_network(self, as_faults: bool) -> DetectorNetwork:
        return DetectorNetwork.open(self._with_readout.table, self._with_readout.coords, self.num_observables)

    def shot_rates(self, side: SideInformation) -> np.ndarray:
        rates = np.tile(self._with_readout.table.probabilities, (side.shots, 1))
        first = rates.shape[1] - 2 * self._given.num_measurements
        rates[:, first + 1 :: 2] = side.probabilities("readout", np.zeros(self._given.num_measurements))
        rates[:, first::2] = 1 - rates[:, first + 1 :: 2]
        return rates

    @cached_property
    def _with_readout(self) -> CircuitFaults:
        return read_circuit(self._given, readout=True)


class ModelProblem(_StimProblem[stim.DetectorErrorModel], MechanismProblem):
    @cached_property
    def mechanisms(self) -> DetectorModel:
        return DetectorModel.as_written(as_dem(self._given))

    def with_priors(self, priors: Floats) -> stim.DetectorErrorModel:
        model = stim.DetectorErrorModel()
        rates = iter(priors.tolist())
        for item in self._given.flattened():
            if item.type == "error":
                item = stim.DemInstruction("error", [next(rates)], item.targets_copy(), tag=item.tag)
            model.append(item)
        return model

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        return Shots(*self._given.compile_sampler(seed=_stim_seed(seed)).sample(shots)[:2])


def _stim_seed(seed: Seed) -> int:
    """An integer seeds stim as it would directly."""
    if isinstance(seed, numbers.Integral) and 0 <= int(seed) < 1 << 64:
        return int(seed)
    return int(generator(seed).integers(1 << 63))
