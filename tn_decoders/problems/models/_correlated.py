"""Layers of noise on qubits, on pairs, and as a user's own network."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ..._util.shaped import Floats
from ...codes import Code
from ...codes._code import GRID_FAMILIES
from ...contraction.grid._lattice import Lattice
from ...contraction.grid._layout import straight_layouts
from ...contraction.parity._network import FaultTable
from ...networks._bsv import bonded_lattice, correlated_bsv_network
from ...networks._detector import DetectorNetwork
from ...networks._faults import PauliFault, fault_table, from_faults, marginal_rates, qubit_faults
from ...networks._grid import GridNetwork
from ...networks._layers import KET, KET_AND_BRA, PROBABILITIES, is_unitary, local_tensors, twirled_faults
from ...noise import CorrelatedChannel, CorrelatedPauliNoise, twirl
from ...noise._channel import PAULIS
from ...noise._correlated import Layer
from ...noise._pepo import PepoLayer
from .._identity import rounded
from .._sampled import Shots
from ._channel import ChannelModel
from ._faults import FaultModel

_TABULATED_CHECKS = 8
_PEPO_CHI = 64
_TRACE_TOLERANCE = 1e-6


def layer_parameters(layers: Sequence[Layer]) -> list[object]:
    def plain(value: object) -> object:
        return [plain(item) for item in value] if isinstance(value, tuple) else rounded(value)

    return [
        [
            type(layer).__name__,
            *(plain(getattr(layer, name)) for name in layer.__dataclass_fields__ if name != "label"),
        ]
        for layer in layers
    ]


class CorrelatedPauliModel(FaultModel, describes=CorrelatedPauliNoise):
    def __init__(self, code: Code, noise: CorrelatedPauliNoise) -> None:
        super().__init__(code, noise)
        self._faults  # noqa: B018 (refuses pairs that the code lacks)

    def faults(self) -> Iterable[PauliFault]:
        return [fault for layer in self.noise.layers for fault in twirled_faults(self.code, layer)]

    def network(self) -> GridNetwork | DetectorNetwork:
        if self.code.family not in GRID_FAMILIES:
            return self.parity_network()
        try:
            local = local_tensors(self.code, self.noise.layers, PROBABILITIES)
        except ValueError:  # distant pairs and large bonds are no obstacle to a parity sweep
            return self.parity_network()
        return GridNetwork(
            self.code,
            correlated_bsv_network(self.code, local),
            self.pauli_rates(),
            faults=self.parity_network(),
        )

    def twirled(self) -> object:
        return self.noise

    def parameters(self) -> list[object]:
        return layer_parameters(self.noise.layers)


class CorrelatedChannelModel(ChannelModel, describes=CorrelatedChannel):
    def __init__(self, code: Code, noise: CorrelatedChannel) -> None:
        super().__init__(code, noise)
        local_tensors(code, noise.layers, KET if is_unitary(noise.layers) else KET_AND_BRA)
        for layer in noise.layers:
            if isinstance(layer, PepoLayer):
                _check_trace(code, layer)

    def pauli_rates(self) -> Floats:
        return marginal_rates(self._faults, self.code.num_qubits)

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        """With few checks, a table of every syndrome is quicker than a sweep for each shot."""
        if self.code.num_checks > _TABULATED_CHECKS:
            return super().sample(shots, rng, chi)
        outcomes = rng.choice(self._joint.size, shots, p=self._joint.ravel())
        bits = ((outcomes[:, None] >> np.arange(2 + self.code.num_checks)) & 1).astype(bool)
        return Shots(bits[:, 2:], bits[:, :2])

    @cached_property
    def _joint(self) -> np.ndarray:
        count = self.code.num_checks
        syndromes = ((np.arange(1 << count)[:, None] >> np.arange(count)) & 1).astype(bool)
        values, log_scales = self.sampler.classes(syndromes, None)
        joint = values * np.exp(log_scales) * self.reach().solvable(syndromes)[:, None]
        return np.asarray(joint / joint.sum())

    def fault_table(self) -> FaultTable:
        return fault_table(self.code, self._faults)

    def reach(self) -> DetectorNetwork:
        return from_faults(self.code, self._faults)

    def twirled(self) -> object:
        return twirl(self.noise)

    def parameters(self) -> list[object]:
        return layer_parameters(self.noise.layers)

    @cached_property
    def _faults(self) -> list[PauliFault]:
        """The twirl, in which a user's network counts by its marginals."""
        faults: list[PauliFault] = []
        for layer in self.noise.layers:
            if isinstance(layer, PepoLayer):
                faults += qubit_faults(_marginals(self.code, layer))
            else:
                faults += twirled_faults(self.code, layer)
        return faults


def _projected(code: Code, layer: PepoLayer, onto: np.ndarray) -> Lattice:
    """The network's lattice, with the process matrices taken along (qubits, variants, 16) vectors."""
    local = local_tensors(code, [layer], KET_AND_BRA)
    tables = [vectors @ tensor for vectors, tensor in zip(onto, local.tensors, strict=True)]
    return bonded_lattice(code, [()] * code.num_qubits, tables, local, copies=0)


def _check_trace(code: Code, layer: PepoLayer) -> None:
    """A map that changes any trace changes that of a random product state."""
    from ...contraction.grid._compiled import CompiledKernel  # and with it numba

    kets = np.random.default_rng(0).normal(size=(code.num_qubits, 2, 2, 2)) @ [1, 1j]
    kets /= np.linalg.norm(kets, axis=2, keepdims=True)
    # [qubit, state, P, Q]: tr[P ρ Q]
    overlaps = np.einsum("nva,qab,pbc,nvc->nvpq", kets.conj(), PAULIS, PAULIS, kets)
    lattice = _projected(code, layer, overlaps.reshape(-1, 2, 16))
    layout = straight_layouts(lattice.shape)[0]
    variants = np.zeros((2, *lattice.shape), dtype=int)
    variants[1, *code.coords.T] = 1
    choices = layout.to_grid(variants)
    found = CompiledKernel(layout.grid(lattice)).contract(choices, endings=0 * choices[:1, 0], chi=_PEPO_CHI)
    traces = (found.phase * np.exp(found.log_abs))[:, 0]
    if not (abs(traces - 1) <= _TRACE_TOLERANCE + 10 * found.truncation).all():
        worst = traces[np.nan_to_num(abs(traces - 1), nan=np.inf).argmax()]
        raise ValueError(
            f"The network is not trace preserving: it gives a product state the trace {worst:.8g}"
        )


def _marginals(code: Code, layer: PepoLayer) -> np.ndarray:
    from ...contraction.grid._sampler import marginals

    lattice = _projected(code, layer, np.tile(np.eye(16)[::5], (code.num_qubits, 1, 1)))
    found = marginals(lattice.grid(), _PEPO_CHI)
    possible = np.array([factor.table.any(axis=1) for factor in lattice.factors.values()])
    rates = np.array([found[c, r] for r, c in code.coords.tolist()]).clip(1e-15) * possible
    return np.asarray(rates / rates.sum(axis=1, keepdims=True))
