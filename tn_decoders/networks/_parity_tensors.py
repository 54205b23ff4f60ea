"""A parity network as plain tensors, for a contraction path and for quimb."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, cast

import numpy as np

from .._util.shaped import Bits
from ..contraction._path import ShotNetwork
from ..contraction.parity._network import ParityNetwork

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

_MAX_OPEN_OBSERVABLES = 10


def parity_tensors(parity: ParityNetwork, checks: Bits, possible: Bits) -> ShotNetwork:
    """The network with each parity tensor written as a chain, and an open index for each output.

    Index ("fault", f) is fault f's outcome, and ("parity", b, i) the parity of bit b after i faults.
    """
    arrays: list[np.ndarray] = [possible.astype(float)]
    inputs: list[tuple[Hashable, ...]] = [()]
    met = [0] * parity.num_bits
    xor = np.array([np.eye(2), 1 - np.eye(2)])
    for number, (fault, support) in enumerate(zip(parity.faults, parity.supports, strict=True)):
        arrays.append(np.array([[p for p, _ in fault]]))
        inputs.append((("fault", number),))
        for bit in support:
            link = xor[None, [int(bit in bits) for _, bits in fault]]
            before = (("parity", bit, met[bit]),) if met[bit] else ()
            met[bit] += 1
            arrays.append(link if before else link[:, :, 0])
            inputs.append((("fault", number), *before, ("parity", bit, met[bit])))
    ends = [("parity", bit, count) for bit, count in enumerate(met)]
    for end, observed in zip(ends, checks.T, strict=False):
        arrays.append(np.eye(2)[observed.astype(int)])
        inputs.append((end,))
    return ShotNetwork(arrays, inputs, tuple(ends[parity.num_checks :][::-1]))


def parity_quimb(network: ShotNetwork, classes: Bits, coset: int | None) -> "TensorNetwork":
    """One shot's network for the class whose bit j is observable j, or with an open index "class"."""
    import quimb.tensor as qtn

    count = classes.shape[1]
    if coset is None and count > _MAX_OPEN_OBSERVABLES:
        raise ValueError(
            f"The class can be left open for up to {_MAX_OPEN_OBSERVABLES} observables, and there are "
            f"{count}: pass coset"
        )
    cosets = range(1 << count) if coset is None else [int(coset)]
    wanted = np.array([[number >> j & 1 for j in range(count)] for number in cosets], dtype=bool)
    selector = (wanted[:, None] == classes).all(axis=2).astype(float)

    names: dict[Hashable, str] = {}
    for index in (index for indices in network.inputs for index in indices):
        names.setdefault(index, "_".join(map(str, cast(tuple, index))))
    tensors = [
        qtn.Tensor(array[0], [names[index] for index in indices], "PARITY" if array.ndim > 2 else "DATA")
        for array, indices in zip(network.arrays, network.inputs, strict=True)
    ]
    outputs = [names[index] for index in network.output]
    last = qtn.Tensor(selector.reshape(-1, *[2] * len(outputs)), ["class", *outputs], "CLASS")
    tensors.append(last if coset is None else last.isel({"class": 0}))
    return qtn.TensorNetwork(tensors).hyperinds_resolve(mode="mps")
