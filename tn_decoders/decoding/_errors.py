"""Questions about single errors: a light one in a given class, and whether a sweep's masses include one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._util.per_shot import PerShot
from .._util.shaped import Bits, Floats, Integers
from ..contraction import Backend
from ..contraction.parity.sparse._engine import SparseEngine
from ..networks._detector import DetectorNetwork
from ..problems.rare._view import FaultView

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
    """What sweeps of each shot summed. Their sets of errors depend on the syndrome alone.

    Attributes:
        classes: (shots, entries, observables) flips. Where several sweeps found a class, the heaviest counts.
        log_masses: (shots, entries), and -inf for an empty entry.
        kept: The shot's own error is one of those in the mass of its class. None without the errors.
        log_own: That mass. None likewise.
    """

    classes: Bits
    log_masses: Floats
    kept: Bits | None = None
    log_own: Floats | None = None

    @property
    def predictions(self) -> Bits:
        """The best class."""
        return np.asarray(self.classes[np.arange(len(self)), self.log_masses.argmax(axis=1)])

    @property
    def log_best(self) -> Floats:
        return np.asarray(self.log_masses.max(axis=1))

    def log_mass_of(self, flips: Bits) -> Floats:
        """For (shots, observables) flips."""
        return np.asarray(self.entries_of(flips).max(axis=1))

    def entries_of(self, flips: Bits) -> Floats:
        """`log_masses`, with -inf for every other class."""
        return np.where((self.classes == flips[:, None]).all(axis=2), self.log_masses, -np.inf)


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
        entries = kept.shape[1] * _CLASSES
        flips = network.flips_of_words(found.outputs.reshape(shots * entries, found.outputs.shape[-1]))
        summed = Kept(
            classes=flips.reshape(shots, entries, network.num_observables),
            log_masses=found.log_masses.reshape(shots, entries),
        )
        if outcomes is None:
            return summed
        own = summed.entries_of(self._view.table.flipped_by(outcomes)[:, network.num_detectors :])
        heaviest = own.argmax(axis=1) // _CLASSES
        return replace(summed, kept=kept[np.arange(shots), heaviest], log_own=own.max(axis=1))
