"""A detector error model as arrays. The body of a `repeat` block is read once, and then tiled."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from ..._util.gf2 import odd
from ..._util.shaped import Floats, Integers


@dataclass(frozen=True)
class Targets:
    """The detectors, or the observables, that some errors name."""

    counts: Integers  # for each error
    values: Integers

    @classmethod
    def of(cls, by_error: Sequence[list[int]]) -> "Targets":
        counts = np.array([len(named) for named in by_error], dtype=int)
        return cls(counts, np.fromiter(itertools.chain.from_iterable(by_error), dtype=int))

    def repeated(self, times: int, shift: int) -> "Targets":
        """So many copies, each `shift` above the last."""
        values = self.values + shift * np.arange(times)[:, None]
        return Targets(np.tile(self.counts, times), values.ravel())

    def matrix(self, height: int) -> sparse.csc_matrix:
        """A column for each error. Repeated targets cancel."""
        ones = np.ones(len(self.values), dtype=np.uint8)
        starts = np.cumsum(np.append(0, self.counts))
        by_error = sparse.csr_array((ones, self.values, starts), shape=(len(self.counts), height))
        return sparse.csc_matrix(odd(by_error).T)


@dataclass(frozen=True)
class Block:
    """Some instructions, with detectors and coordinates relative to where they start."""

    probabilities: Floats
    detectors: Targets
    observables: Targets
    declared: Integers  # the detectors that have coordinates
    places: Floats  # those, with NaN where there are fewer
    shift: int  # what the instructions add to later detectors
    moves: Floats  # and to later coordinates

    def coordinates(self, count: int) -> Floats:
        coords = np.full((count, self.places.shape[1]), np.nan)
        detectors, first = np.unique(self.declared, return_index=True)
        coords[detectors] = self.places[first]
        return coords

    def repeated(self, times: int) -> "Block":
        turns = np.arange(times)[:, None]
        width = self.places.shape[1]
        places = self.places + (turns * _padded(self.moves, width, 0))[:, None]
        return Block(
            probabilities=np.tile(self.probabilities, times),
            detectors=self.detectors.repeated(times, self.shift),
            observables=self.observables.repeated(times, 0),
            declared=(self.declared + turns * self.shift).ravel(),
            places=places.reshape(times * len(self.declared), width),
            shift=times * self.shift,
            moves=times * self.moves,
        )


def read_block(dem: stim.DetectorErrorModel) -> Block:
    blocks: list[Block] = []
    plain: list[stim.DemInstruction] = []
    for item in dem:
        if isinstance(item, stim.DemRepeatBlock):
            blocks += [_plain_block(plain), read_block(item.body_copy()).repeated(item.repeat_count)]
            plain = []
        else:
            plain.append(item)
    return _chained([*blocks, _plain_block(plain)])


def _plain_block(instructions: Sequence[stim.DemInstruction]) -> Block:
    probabilities = []
    detectors = []
    observables = []
    declared = []
    places = []
    shift = 0
    moves: Floats = np.zeros(0)
    for instruction in instructions:
        arguments = instruction.args_copy()
        targets = instruction.targets_copy()
        if instruction.type == "error":
            probabilities.append(arguments[0])
            detectors.append([shift + target.val for target in targets if target.is_relative_detector_id()])
            observables.append([target.val for target in targets if target.is_logical_observable_id()])
        elif instruction.type == "detector":
            declared += [shift + target.val for target in targets]
            places += [arguments + _padded(moves, len(arguments), 0)] * len(targets)
        elif instruction.type == "shift_detectors":
            shift += sum(targets)
            moves = _added(moves, np.array(arguments))
    width = max(map(len, places), default=0)
    return Block(
        probabilities=np.array(probabilities, dtype=float),
        detectors=Targets.of(detectors),
        observables=Targets.of(observables),
        declared=np.array(declared, dtype=int),
        places=np.array([_padded(place, width, np.nan) for place in places]).reshape(len(places), width),
        shift=shift,
        moves=moves,
    )


def _chained(blocks: Sequence[Block]) -> Block:
    width = max(block.places.shape[1] for block in blocks)
    detectors = []
    declared = []
    places = []
    shift = 0
    moves: Floats = np.zeros(0)
    for block in blocks:
        detectors.append(Targets(block.detectors.counts, block.detectors.values + shift))
        declared.append(block.declared + shift)
        places.append(_padded(block.places, width, np.nan) + _padded(moves, width, 0))
        shift += block.shift
        moves = _added(moves, block.moves)
    return Block(
        probabilities=np.concatenate([block.probabilities for block in blocks]),
        detectors=_joined(detectors),
        observables=_joined([block.observables for block in blocks]),
        declared=np.concatenate(declared),
        places=np.concatenate(places),
        shift=shift,
        moves=moves,
    )


def _joined(parts: Sequence[Targets]) -> Targets:
    return Targets(
        np.concatenate([part.counts for part in parts]), np.concatenate([part.values for part in parts])
    )


def _padded(rows: Floats, width: int, filling: float) -> Floats:
    """`rows` with the last axis cut or filled to `width`."""
    padded = np.full((*rows.shape[:-1], width), float(filling))
    padded[..., : rows.shape[-1]] = rows[..., :width]
    return padded


def _added(first: Floats, second: Floats) -> Floats:
    width = max(len(first), len(second))
    return _padded(first, width, 0) + _padded(second, width, 0)
