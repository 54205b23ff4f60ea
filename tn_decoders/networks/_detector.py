"""The network of any set of independent faults that flip detectors and observables.

It is the Tanner graph of Higgott et al. (2023), section III B: a copy tensor holds each fault's
probabilities, and a parity tensor holds each detector's observed value. A fault is an error mechanism,
which fires or not, or a qubit, which suffers one of I, X, Y and Z.

    fault  o---+---o  fault
           |   |   |
           D0  D1  L0        L0 is left open, and gives the class
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._util.gf2 import LinearSystem, multiply, reduced_rows, row_labels
from .._util.words import from_words
from ..contraction._path import ShotNetwork
from ..contraction.parity._network import FaultTable, ParityNetwork
from ._fault_algebra import centred, constraints, opened
from ._network import Network, Part
from ._parity_tensors import parity_quimb, parity_tensors

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

if TYPE_CHECKING:
    from ..contraction.parity._span import Spans

MAX_TABLE_OUTPUTS = 16
MAX_SPAN_BITS = 20_000  # elimination for each shot takes their square in memory


class Parities(NamedTuple):
    outputs: np.ndarray  # (parities, outputs) booleans
    of_observable: np.ndarray  # which one each observable is, or -1


class DetectorNetwork(Network):
    """Faults whose outcomes flip rows: first the detectors, and then the observables.

    The sum itself is left to `parity`, which omits the detectors that nothing flips and the observables
    that follow from others. Each fault's likeliest outcome is taken for granted there.

    Attributes:
        outputs: The observable that each output of `parity` stands for.
    """

    route = "tn_decoders.decoding.routes._parity:parity_route"

    def __init__(
        self,
        faults: FaultTable,
        coords: np.ndarray,
        num_observables: int,
        granted: np.ndarray | None = None,
        sources: sparse.csr_array | None = None,
    ) -> None:
        """`granted` are the rows that are flipped besides. With `sources`, shots bring rates of their own,
        and that sparse matrix turns them into the probabilities of the outcomes of `faults`.
        """
        self.num_detectors, self.num_observables, self._coords = len(coords), num_observables, coords
        self._table, offset, merging = centred(faults)
        self.sources: sparse.csr_array = None if sources is None else merging @ sources
        self._offset = offset if granted is None else offset ^ granted
        flips, detectors = self._table.flips, self.num_detectors
        self._flipped = np.bincount(flips.indices, minlength=detectors)[:detectors] > 0
        on_observables = flips[:, detectors:]
        self.outputs, self._spread = reduced_rows(on_observables[row_labels(on_observables)[1]])

    @cached_property
    def parity(self) -> ParityNetwork:
        rows = np.concatenate([np.flatnonzero(self._flipped), self.num_detectors + self.outputs])
        table = self._table.select(np.arange(len(self._table)), rows)
        return ParityNetwork(
            len(rows) - len(self.outputs), len(self.outputs), table, self._coords[self._flipped]
        )

    @cached_property
    def classes(self) -> np.ndarray:
        """(2^outputs, observables) booleans. Bit j of a class's number is output j of `parity`."""
        self.check_table()
        return self.flips_of(self.outputs_of_classes)

    @property
    def outputs_of_classes(self) -> np.ndarray:
        """(2^outputs, outputs) booleans."""
        self.check_table()
        return (np.arange(1 << len(self.outputs))[:, None] >> np.arange(len(self.outputs)) & 1).astype(bool)

    def check_table(self) -> None:
        """Raises if there are too many classes to list."""
        if len(self.outputs) > MAX_TABLE_OUTPUTS:
            raise ValueError(
                f"More than {MAX_TABLE_OUTPUTS} of the {self.num_observables} observables can flip "
                "independently, which is too many for a table of every class. Use `decisions`, `gaps` or "
                "`decode_batch` with the default chi and engine, which take any number."
            )

    def flips_of(self, outputs: np.ndarray) -> np.ndarray:
        """(shots, observables) from the values of the outputs."""
        return self.changes_of(outputs) ^ self._offset[self.num_detectors :]

    def flips_of_words(self, words: np.ndarray) -> np.ndarray:
        """The same from (shots, words) outputs that are packed into 32-bit words."""
        return self.flips_of(from_words(words, len(self.outputs)))

    def changes_of(self, outputs: np.ndarray) -> np.ndarray:
        """(rows, observables): those that change when these outputs do."""
        return multiply(self._spread.T, outputs)

    def numbers_of(self, flips: np.ndarray) -> np.ndarray:
        """The class of each row of observable flips."""
        return self.outputs_of(flips) @ (1 << np.arange(len(self.outputs)))

    def outputs_of(self, flips: np.ndarray) -> np.ndarray:
        """The inverse of `flips_of`."""
        return (flips ^ self._offset[self.num_detectors :])[:, self.outputs]

    def checks(self, syndromes: np.ndarray) -> np.ndarray:
        """The values that the checks of `parity` must have."""
        return np.ascontiguousarray((syndromes ^ self._offset[: self.num_detectors])[:, self._flipped])

    def syndromes_of(self, checks: np.ndarray) -> np.ndarray:
        """The inverse of `checks`."""
        syndromes = np.tile(self._offset[: self.num_detectors], (len(checks), 1))
        syndromes[:, self._flipped] ^= checks
        return syndromes

    @classmethod
    def open(cls, faults: FaultTable, coords: np.ndarray, num_observables: int) -> "DetectorNetwork":
        """The network for shots that each give the probabilities of all outcomes."""
        sources = sparse.eye_array(len(faults.probabilities), format="csr")
        return cls(opened(faults), coords, num_observables, sources=sources)

    @property
    def is_open(self) -> bool:
        return self.sources is not None

    @overload
    def outcome_rates(self, rates: None) -> None: ...

    @overload
    def outcome_rates(self, rates: np.ndarray) -> np.ndarray: ...

    def outcome_rates(self, rates: np.ndarray | None) -> np.ndarray | None:
        """The (shots, outcomes) probabilities of `parity` for the shots' own rates, if they have any."""
        if rates is None:
            return None
        if self.sources.nnz == self.sources.shape[0]:
            return rates.take(self.sources.indices, axis=1)
        return np.ascontiguousarray((self.sources @ rates.T).T)

    def solvable(self, syndromes: np.ndarray) -> np.ndarray:
        """(shots,): False where linear algebra shows that no class is possible."""
        fixed = (syndromes == self._offset[: self.num_detectors])[:, ~self._flipped].all(axis=1)
        return fixed & ~multiply(self._constraints[0], self.checks(syndromes)).any(axis=1)

    def possible(self, syndromes: np.ndarray, rates: np.ndarray | None = None) -> np.ndarray:
        """(shots, classes): False where linear algebra shows that the probability is exactly zero.

        That finds every zero if the outcomes of each fault form a group.
        """
        parities = np.packbits(multiply(self._constraints[1], self.checks(syndromes)), axis=1)
        possible = self.solvable(syndromes)[:, None] & (parities[:, None] == self._parities_of_classes).all(
            axis=2
        )
        if (
            rates is not None
            and self.parity.num_bits <= MAX_SPAN_BITS
            and not (full := rates.all(axis=1)).all()
        ):
            possible[~full] &= self.spans(syndromes[~full], rates[~full]).allows(self.outputs_of_classes)
        return possible

    def spans(self, syndromes: np.ndarray, rates: np.ndarray) -> "Spans":
        from ..contraction.parity._span import spans  # and with it numba

        return spans(self.parity, self.checks(syndromes), self.outcome_rates(rates))

    @property
    def free_outputs(self) -> int:
        """How many outputs the syndrome leaves undetermined."""
        return len(self.outputs) - self._constraints[2].shape[0]

    @cached_property
    def free_parities(self) -> Parities:
        """The different sums of outputs that observables are, but for those that the syndrome fixes."""
        rows = sparse.csr_array(self._spread.T)
        labels, firsts = row_labels(rows)
        distinct = rows[firsts].toarray() > 0
        is_free = distinct.any(axis=1)
        if self._constraints[2].shape[0]:
            is_free &= ~LinearSystem(self._constraints[2].T).solvable(distinct)
        return Parities(distinct[is_free], np.where(is_free, is_free.cumsum() - 1, -1)[labels])

    def parities_of(self, words: np.ndarray) -> np.ndarray:
        """(..., parities): the values of `free_parities`, for outputs that are packed into (..., words)."""
        outputs = from_words(words.reshape(-1, words.shape[-1]), len(self.outputs))
        found = multiply(sparse.csr_array(self.free_parities.outputs, dtype=np.uint8), outputs)
        return found.reshape(*words.shape[:-1], found.shape[1])

    @cached_property
    def _constraints(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """Sets of bits whose parity no fault changes: those of checks alone, and both sides of the rest."""
        found, checks = constraints(self.parity.table.flips), self.parity.num_checks
        mixed = np.diff(found[:, checks:].indptr) > 0
        return found[~mixed][:, :checks], found[mixed][:, :checks], found[mixed][:, checks:]

    @cached_property
    def _parities_of_classes(self) -> np.ndarray:
        return np.packbits(multiply(self._constraints[2], self.outputs_of_classes), axis=1)

    def parts(self) -> list[Part]:
        """Independent parts. Those without an observable that can flip come last, as one."""
        touches, detectors = self._table.touches, self.num_detectors
        first_rows = touches.indices[touches.indptr[:-1]]
        links = (
            np.ones(touches.nnz, dtype=bool),
            (np.repeat(first_rows, np.diff(touches.indptr)), touches.indices),
        )
        labels = csgraph.connected_components(
            sparse.coo_array(links, (len(self._offset),) * 2), directed=False
        )[1]
        deciding = np.unique(labels[detectors + self.outputs])
        labels = np.where(np.isin(labels, deciding), np.searchsorted(deciding, labels), len(deciding))
        if len(np.unique(labels[first_rows])) < 2:
            return super().parts()
        parts = []
        for label in np.unique(labels):
            rows = np.flatnonzero(labels == label)
            own, observables = rows[rows < detectors], rows[rows >= detectors] - detectors
            faults = np.flatnonzero(labels[first_rows] == label)
            sources, columns = None, None
            if self.is_open:
                sources = self.sources[self._table.outcomes_of(faults)]
                columns = np.unique(sources.indices)
                sources = sources[:, columns]
            table, coords = self._table.select(faults, rows), self._coords[own]
            network = DetectorNetwork(table, coords, len(observables), self._offset[rows], sources)
            parts.append(Part(network, own, observables, columns))
        return parts

    def tensors(self, syndromes: np.ndarray) -> ShotNetwork:
        """The network with an open index for each output."""
        return parity_tensors(
            self.parity, self.checks(syndromes), np.asarray(self.possible(syndromes).any(axis=1))
        )

    def quimb_network(self, syndrome: np.ndarray, coset: int | None, **shot: np.ndarray) -> "TensorNetwork":
        """One shot's network for the class whose bit j is observable j, or with an open index "class"."""
        return parity_quimb(self.tensors(syndrome[None]), self.classes, coset)
