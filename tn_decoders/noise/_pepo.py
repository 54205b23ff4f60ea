"""A user's tensor network as a layer of noise."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._util.inputs import frozen
from .._util.shaped import Complexes
from ._channel import PAULIS

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

# [(P, Q), output, input]: the part of a superoperator that is ρ -> P ρ Q.
_TO_PROCESS = np.einsum("pac,qbd->pqabcd", PAULIS.conj(), PAULIS).reshape(16, 4, 4) / 4


@dataclass(frozen=True, eq=False)
class PepoLayer:
    """
    Attributes:
        sites: For each tensor, its qubit as (number,) or as (row, column).
        tensors: Each indexed by (P, Q) of its process matrix, and then by its bonds.
        bonds: For each tensor, the numbers of its bonds.
    """

    sites: tuple[tuple[int, ...], ...]
    tensors: tuple[Complexes, ...]
    bonds: tuple[tuple[int, ...], ...]

    @property
    def num_qubits(self) -> int:
        return len(self.sites)


def read_pepo(network: "TensorNetwork") -> PepoLayer:
    if not hasattr(network, "ind_map"):
        raise TypeError(f"pepo takes a quimb.tensor.TensorNetwork, got {type(network).__name__}")
    if shared := [name for name, holders in network.ind_map.items() if len(holders) > 2]:
        raise ValueError(f"The bond {shared[0]!r} joins more than two tensors")
    sites = []
    tensors = []
    bonds = []
    numbers: dict[str, int] = {}
    scale = 10.0 ** (network.exponent / max(network.num_tensors, 1))
    for tensor in network.tensors:
        inner = [name for name in tensor.inds if len(network.ind_map[name]) == 2]
        outer = sorted(set(tensor.inds) - set(inner), key=str, reverse=True)
        site = re.fullmatch(r"k([0-9]{1,9}(?:,[0-9]{1,9})?) b\1", " ".join(map(str, outer)))
        if site is None or any(tensor.ind_size(name) != 4 for name in outer):
            found = ", ".join(f"{name} of size {tensor.ind_size(name)}" for name in outer) or "none"
            raise ValueError(
                "Each tensor needs two open indices of size 4, such as k3 for the output and b3 for the "
                f"input of qubit 3; one has {found}"
            )
        data = np.asarray(tensor.transpose(*outer, *inner).data, dtype=complex) * scale
        if not np.isfinite(data).all():
            raise ValueError(f"The tensor of qubit {site[1]} holds NaN or infinity")
        process = np.tensordot(_TO_PROCESS, data, 2)
        process[abs(process) < 1e-15 * np.tensordot(abs(_TO_PROCESS), abs(data), 2)] = 0
        sites.append(tuple(map(int, site[1].split(","))))
        tensors.append(frozen(process))
        bonds.append(tuple(numbers.setdefault(name, len(numbers)) for name in inner))
    return PepoLayer(tuple(sites), tuple(tensors), tuple(bonds))
