"""A general channel."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..._util.shaped import Floats
from ...networks._detector import DetectorNetwork
from ...networks._grid import GridNetwork
from ...networks._pepo import doubled_network, pepo_network
from ...noise import Channel, twirl
from .._sampled import Shots
from ._model import NoiseModel

if TYPE_CHECKING:
    from ._channel_sampler import ChannelSampler


class ChannelModel(NoiseModel, describes=Channel):
    is_gridded = True
    has_definite_errors = False

    def pauli_rates(self) -> Floats:
        return np.broadcast_to(twirl(self.noise).rates, (self.code.num_qubits, 4))

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        return self.sampler.sample(shots, rng, chi)

    def network(self) -> GridNetwork:
        drawn = partial(doubled_network, self.code, self.noise)
        return GridNetwork(
            self.code,
            pepo_network(self.code, self.noise),
            self.pauli_rates(),
            drawn=drawn,
            faults=self.reach(),
        )

    def reach(self) -> DetectorNetwork | None:
        """Faults that reach the same classes, where the Pauli rates of single qubits do not tell."""
        return None

    @cached_property
    def sampler(self) -> "ChannelSampler":
        from ._channel_sampler import ChannelSampler  # and with it numba

        return ChannelSampler(self.code, self.noise)
