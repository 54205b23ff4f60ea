"""A general channel on a code whose network is no grid. The time-ordered engine takes it as one round."""

from functools import cached_property

import numpy as np

from ..._util.shaped import Floats
from ...codes import Code
from ...contraction.parity._network import FaultTable
from ...networks import Network
from ...networks._faults import PauliFault, fault_table, marginal_rates
from ...networks._layers import twirled_faults
from ...noise import Channel, CorrelatedChannel, twirl
from .._sampled import Shots
from ..ordered._channels import layers_of
from ..ordered._history import CodeHistory
from ._correlated import layer_parameters
from ._model import NoiseModel


class OffGridModel(NoiseModel):
    has_definite_errors = False

    def __init__(self, code: Code, noise: Channel | CorrelatedChannel) -> None:
        super().__init__(code, noise)
        self._history = CodeHistory(code, noise, rounds=None, misread=0.0)

    def pauli_rates(self) -> Floats:
        return marginal_rates(self._faults, self.code.num_qubits)

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        return self._history.sample(shots, rng, chi)

    def network(self) -> Network:
        return self._history.network

    def twirled(self) -> object:
        return twirl(self.noise)

    def fault_table(self) -> FaultTable | None:
        return None if isinstance(self.noise, Channel) else fault_table(self.code, self._faults)

    def parameters(self) -> list[object]:
        return layer_parameters(layers_of(self.noise))

    @cached_property
    def _faults(self) -> list[PauliFault]:
        return [fault for layer in layers_of(self.noise) for fault in twirled_faults(self.code, layer)]
