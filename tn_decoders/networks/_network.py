"""The network seam: what the decoder needs of any kind of network."""

import abc
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from .._util.shaped import Bits, Integers

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


class Part(NamedTuple):
    """Some detectors and observables that share no fault with the rest, and their network.

    Attributes:
        rates: The columns of each shot's own rates that its network reads, or None for all.
    """

    network: "Network"
    detectors: Integers
    observables: Integers
    rates: Integers | None = None


class Network(abc.ABC):
    """A sum that gives the probability of each logical class, for any shot.

    Attributes:
        route: Names the solvers that serve this kind of network. It is a subclass of `decoding.Route`, or a
            function, that takes the network and the decoder's `Settings` and gives a `Route`. It may be
            written as "module:name", so that its kernels are imported only when it is needed.
    """

    route: ClassVar[str | Callable[..., object]]
    num_detectors: int
    num_observables: int

    @property
    @abc.abstractmethod
    def classes(self) -> Bits:
        """(classes, observables): the flips of each class that the noise can reach."""

    @property
    def is_open(self) -> bool:
        """Whether each shot brings arrays of its own, from the problem's `shot_arrays`."""
        return False

    def parts(self) -> list[Part]:
        """Independent parts, which are solved apart."""
        return [Part(self, np.arange(self.num_detectors), np.arange(self.num_observables))]

    def numbers_of(self, flips: Bits) -> Integers:
        """The row of `classes` that equals each row of (shots, observables) flips."""
        return (flips[:, None] == self.classes).all(axis=2).argmax(axis=1)

    def quimb_network(self, syndrome: Bits, coset: int | None, **shot: np.ndarray) -> "TensorNetwork":
        """One shot's network, for one class or with the class left open.

        An open network also gets that shot's row of each of its arrays.
        """
        raise TypeError(f"{type(self).__name__} cannot be exported to quimb")
