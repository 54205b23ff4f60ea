"""Shots of a code under a general channel."""

import dataclasses
from functools import cached_property, partial

import numpy as np

from ..._util.shaped import Bits, Floats, Integers
from ...codes import Code
from ...contraction.grid._compiled import CompiledKernel
from ...contraction.grid._directions import Direction
from ...contraction.grid._lattice import Lattice
from ...contraction.grid._layout import straight_layouts
from ...networks._code_lattice import CodeNetwork, lattice_shape
from ...networks._pepo import pepo_network, syndrome_lattice
from ...noise import Channel, CorrelatedChannel
from .._sampled import Shots
from ._lattice_sampler import LatticeSampler

_BLOCK = 256


class ChannelSampler:
    def __init__(self, code: Code, channel: Channel | CorrelatedChannel) -> None:
        self._code = code.css()
        self._channel = channel
        self._deformed = code
        self._layout = straight_layouts(lattice_shape(code))[0]

    @cached_property
    def _lattice(self) -> tuple[Lattice, np.ndarray]:
        """With the row, the column and the bit of each check's outcome."""
        lattice, owned = syndrome_lattice(self._deformed, self._channel, self._layout)
        outcomes = [
            (check, *place, bit) for place, checks in owned.items() for bit, check in enumerate(checks)
        ]
        return lattice, np.array(sorted(outcomes)).T[1:]

    @cached_property
    def sampler(self) -> LatticeSampler:
        return LatticeSampler(self._lattice[0], self._layout)

    def __reduce__(self) -> tuple[object, ...]:
        return ChannelSampler, (self._deformed, self._channel)

    def read(self, variants: Integers) -> Bits:
        """The syndromes that (shots, rows, columns) variants stand for."""
        rows, cols, bits = self._lattice[1]
        return ((variants[:, rows, cols] >> bits) & 1).astype(bool)

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        drawn = self.sampler.sample(
            shots, rng, chi, lambda variants: (self.read(variants), rng.random(len(variants)))
        )
        flips = partial(self._flips, drawn.syndromes.copy(), drawn.observables, drawn.chi)
        return dataclasses.replace(drawn, _observables=flips)

    @cached_property
    def _network(self) -> tuple[CodeNetwork, Direction]:
        network = pepo_network(self._deformed, self._channel)
        shifts, layout = network.shifts, self._layout
        return network, Direction(network.lattice, shifts, layout, CompiledKernel, network.conjugates)

    def classes(self, syndromes: Bits, chi: int | None) -> tuple[Floats, Floats]:
        """The diagonal of each shot's logical process matrix by class, and the log of its scale."""
        network, direction = self._network
        swept = direction.contract(network.choices(self._code.recovery(syndromes)), chi)
        diagonal = np.equal(*network.pairs.T)
        log_abs, phase = (part[:, diagonal] for part in network.for_pairs(swept.log_abs, swept.phase))
        top = np.nan_to_num(log_abs.max(axis=1, keepdims=True), neginf=0.0)
        return np.maximum(phase.real * np.exp(log_abs - top), 0), top

    def _flips(self, syndromes: Bits, uniforms: Floats, chi: int | None) -> Bits:
        """A class for each shot, drawn with its probability."""
        classes = np.zeros(len(syndromes), dtype=int)
        for start in range(0, len(syndromes), _BLOCK):
            block = slice(start, start + _BLOCK)
            cumulative = self.classes(syndromes[block], chi)[0].cumsum(axis=1)
            if not (cumulative[:, -1] > 0).all():
                raise ValueError(f"A sampled syndrome has no positive class at chi={chi}: pass a larger chi")
            classes[block] = (uniforms[block, None] >= cumulative / cumulative[:, -1:]).sum(axis=1)
        return ((classes[:, None] >> np.arange(2)) & 1).astype(bool)
