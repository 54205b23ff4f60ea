"""Questions about single errors: a light one in a given class, and whether a sweep's masses include one."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._util.per_shot import PerShot
from .._util.shaped import Bits, Floats, Integers
from ..contraction import Backend
from ..contraction.parity.sparse._engine import SparseEngine
from ..networks._detector import DetectorNetwork
from ..problems.rare._view import FaultView
from ._evidence import leaders

_EFFORTS = 128, 2048  # of the search for a light error
_CLASSES = 64  # that are read from a sweep


class LightErrors:
    """For an open network."""

    def __init__(self, network: DetectorNetwork) -> None:
        self._network = network
        self._engine = SparseEngine(network.parity, Backend())

    def of(self, syndromes: Bits, predictions: Bits, rates: Floats) -> list[Integers | None]:
        """For each shot, outcomes among its `rates` that give its syndrome and flips, if any were found."""
        network = self._network
        checks = network.checks(syndromes)
        outputs = network.outputs_of(predictions)
        merged = network.outcome_rates(rates)
        errors: list[Integers | None] = [None] * len(syndromes)
        pending = np.flatnonzero(network.solvable(syndromes))
        for effort in _EFFORTS:
            if not len(pending):
                break
            found = self._engine.light_errors(checks[pending], outputs[pending], effort, merged[pending])
            for shot, error in zip(pending, found, strict=True):
                errors[shot] = None if error is None else self._likeliest_sources(error, rates[shot])
            pending = pending[np.array([error is None for error in found], dtype=bool)]
        return errors

    def _likeliest_sources(self, error: Integers, rates: Floats) -> Integers:
        """The network merges outcomes that flip the same bits."""
        sources = self._network.sources
        alike = (sources.indices[sources.indptr[outcome] : sources.indptr[outcome + 1]] for outcome in error)
        return np.array([each[rates[each].argmax()] for each in alike], dtype=int)


@dataclass(frozen=True, eq=False, kw_only=True)
class Kept(PerShot):
    """What one sweep of each shot summed. Its set of errors depends on the syndrome alone.

    Attributes:
        predictions: Its best class.
        log_best: The mass that it found for that class; -inf if it found none.
        log_second: And for the next.
        kept: The shot's own error is one of those that it summed. None if the errors were not given.
        log_own: The mass that it found for that error's class. None likewise.
    """

    predictions: Bits
    log_best: Floats
    log_second: Floats
    kept: Bits | None = None
    log_own: Floats | None = None


class KeptErrors:
    """For a view of a problem without heralds."""

    def __init__(self, view: FaultView) -> None:
        self._view = view
        sources = sparse.eye_array(len(view.table.probabilities), format="csr")
        self._network = DetectorNetwork(view.table, view.coords, view.num_observables, sources=sources)
        self._engine = SparseEngine(self._network.parity, Backend())
        # The network's outcome for each of the view's, or -1 for one that it takes for granted.
        merging = self._network.sources.tocoo()
        is_first = np.isin(merging.row, self._network.parity.table.starts)
        self._numbers = np.full(len(view.table.probabilities), -1)
        self._numbers[merging.col] = np.where(is_first, -1, merging.row)

    def of(self, syndromes: Bits, outcomes: Integers | None, states: int) -> Kept:
        """`outcomes` are (shots, faults) rows of the view's table."""
        network, shots = self._network, len(syndromes)
        numbers = np.zeros((shots, 0), dtype=int) if outcomes is None else self._numbers[outcomes]
        found, kept = self._engine.follow(
            network.checks(syndromes), states, _CLASSES, [row[row >= 0] for row in numbers]
        )
        flips = network.flips_of_words(found.outputs.reshape(shots * _CLASSES, found.outputs.shape[2]))
        flips = flips.reshape(shots, _CLASSES, network.num_observables)
        _, log_best, log_second = leaders(found.log_masses)
        if outcomes is None:
            return Kept(predictions=flips[:, 0], log_best=log_best, log_second=log_second)
        own = self._view.table.flipped_by(outcomes)[:, network.num_detectors :]
        log_own = np.where((flips == own[:, None]).all(axis=2), found.log_masses, -np.inf).max(axis=1)
        return Kept(
            predictions=flips[:, 0], log_best=log_best, log_second=log_second, kept=kept, log_own=log_own
        )
