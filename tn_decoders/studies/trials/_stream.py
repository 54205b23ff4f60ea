"""A problem's shots as one endless, seeded sequence that can be cut anywhere.

The sequence is made of blocks, each drawn from its own seed. Where the blocks begin is fixed, so
shot number i is the same whichever process draws it and whatever else that process draws.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._util.inputs import whole
from ..._util.shaped import Bits as Bits
from ...problems import ProblemLike, as_problem
from ...problems.rare._walk import Walk
from ..statistics._estimates import Floats
from ._catalog import problem_shape

_SMALLEST_BLOCK = 64
_LARGEST_BLOCK = 4096
_CHUNK_BYTES = 1 << 22
_CHUNK_SHOTS = 1 << 13

MAX_SOFT_OBSERVABLES = 12
"""Past this many observables, studies leave out the posterior with its 2^k classes."""


def block_around(shot: int) -> tuple[int, int]:
    """The first shot of the block that holds `shot`, and of the next block.

    Blocks grow with the sequence and stay under a thirty-second of it: small ones suit slow
    decoders, and large ones keep the cost of seeding out of fast ones.
    """
    size = min(max(1 << max(shot.bit_length() - 6, 0), _SMALLEST_BLOCK), _LARGEST_BLOCK)
    start = shot - shot % size
    return start, start + size


def pieces(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """The range from `start` to `stop`, cut where blocks meet."""
    while start < stop:
        end = min(block_around(start)[1], stop)
        yield start, end
        start = end


def chunks(problem: ProblemLike, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """The range in runs of whole blocks, each small enough to hold, so that memory stays flat.

    Early runs are short, so that slow work reports its progress soon.
    """
    detectors, observables = problem_shape(problem)
    width = detectors + (32 << min(observables, MAX_SOFT_OBSERVABLES))
    most = min(_CHUNK_SHOTS, _CHUNK_BYTES // width)
    while start < stop:
        end = min(block_around(start + min(start // 4, most))[1], stop)
        yield start, end
        start = end


def entropy(seed: int | None) -> int:
    """`seed` once checked, or a fresh one."""
    if seed is None:
        return int(np.random.default_rng().integers(1 << 63))
    return whole("seed", seed, 0)


@dataclass(frozen=True)
class Sample:
    """Some shots.

    Attributes:
        observables: None under non-Pauli noise, where no definite error occurred.
        dice: In their place, a uniform number for each shot.
        chi: The bond dimension at which the sampler truncated, if it did.
        side: What else is known of each shot, by the keyword that `TNDecoder` takes it under.
        truncation: The mean relative error that the sampler's truncation left in a shot's probability.
        errors: The true errors, if they are known: states of the problem's walk, or histories of leakage.
    """

    syndromes: Bits
    observables: Bits | None
    dice: Floats | None = None
    chi: int | None = None
    side: Mapping[str, np.ndarray] = field(default_factory=dict)
    truncation: float = 0.0
    errors: np.ndarray | None = None

    def __getitem__(self, shots: np.ndarray | slice) -> Sample:
        return Sample(
            syndromes=self.syndromes[shots],
            observables=None if self.observables is None else self.observables[shots],
            dice=None if self.dice is None else self.dice[shots],
            chi=self.chi,
            side={name: rows[shots] for name, rows in self.side.items()},
            errors=None if self.errors is None else self.errors[shots],
        )

    def first(self) -> Sample:
        """The first shot alone, as a decoder needs it."""
        return Sample(self.syndromes[:1], None, side={name: rows[:1] for name, rows in self.side.items()})

    def wrong(self, predictions: Bits, risk: Floats | None) -> Bits:
        """Which predictions fail. Without observables, each does with its true `risk`."""
        if self.observables is not None:
            return np.asarray((predictions != self.observables).any(axis=1))
        assert self.dice is not None and risk is not None
        return self.dice < risk


def sample_of(walk: Walk, states: np.ndarray) -> Sample:
    """What an experiment sees of some states of a walk."""
    shots = walk.shots(states)
    side = {} if shots.erasures is None else {"erasures": shots.erasures}
    return Sample(shots.syndromes, shots.observables, side=side, errors=states)


@dataclass(frozen=True)
class Stream:
    """The shots of `problem` under `key`. `chi` is for samplers that contract a network."""

    problem: ProblemLike
    key: tuple[int, ...]
    chi: int | str | None = None

    def take(self, start: int, stop: int) -> Sample:
        """The shots from `start` up to `stop`."""
        problem, blocks, chi = as_problem(self.problem), [], None
        truncation = 0.0
        for first, last in pieces(start, stop):
            begin, end = block_around(first)
            seed = (
                int(np.random.SeedSequence(self.key, spawn_key=(begin,)).generate_state(1, np.uint64)[0]) >> 1
            )
            drawn = problem.sample(end - begin, seed=seed, chi=self.chi)
            # Without definite errors, the observables would cost one more contraction a shot.
            outcomes = (
                drawn.observables
                if problem.has_definite_errors
                else np.random.default_rng([seed, 1]).random(len(drawn))
            )
            arrays = drawn.syndromes, outcomes, *(getattr(drawn, name) for name in problem.heralds)
            blocks.append([rows[first - begin : last - begin] for rows in arrays])
            chi = chi or drawn.chi
            truncation += drawn.truncation * (last - first) / (stop - start)
        syndromes, outcomes, *heralds = map(np.concatenate, zip(*blocks, strict=True))
        side = dict(zip(problem.heralds, heralds, strict=True))
        if problem.has_definite_errors:
            return Sample(syndromes, outcomes.astype(bool), None, chi, side, truncation)
        return Sample(syndromes, None, outcomes, chi, side, truncation)
