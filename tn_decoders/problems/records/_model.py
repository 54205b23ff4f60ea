"""A detector model whose rates depend on the recorded bits.

A measurement whose true value is t is misread with probability a[t]. The decoder sees the recorded bit r,
and every true record is equally likely beforehand. So the two ways to that bit weigh

    read rightly:  1 - a[r]          misread:  a[1 - r]

and misreading is a fault like any other, with the rate a[1 - r] / (a[1 - r] + 1 - a[r]) in that shot.
"""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from ..._util.gf2 import LinearSystem, multiply, row_labels, row_lists
from ..._util.inputs import as_bits, frozen, real
from ..._util.shaped import Bits, Floats, Integers
from ...networks._detector import DetectorNetwork
from .._identity import digest, rounded
from .._problem import Problem, Seed, generator
from .._sampled import Shots
from .._side import SideInformation
from .._sources import Sources
from .._stim import ModelProblem
from ..rare._view import FaultView
from ..reading._detector_model import check_limits, either
from . import _model_file
from ._layout import RecordLayout


def reading_weights(rates: Floats, recorded: Bits) -> tuple[Floats, Floats]:
    """The weights of reading rightly and of misreading, for (measurements, 2) rates and (shots, ...) bits."""
    right = 1 - np.where(recorded, rates[:, 1], rates[:, 0])
    wrong = np.where(recorded, rates[:, 0], rates[:, 1])
    return right, wrong


class RecordModel(Problem):
    """A detector model, and misreading that depends on the true value. Its decoder takes `measurements=`.

    Args:
        faults: All the other faults.
        circuit: What the device runs. Its noise is ignored.
        misread: For each qubit, the probabilities that a 0 and that a 1 is misread, each at most 1/2. A key
            is a measurement's target as stim writes it, such as 3, "!3" or "X1*X2".
        ones: For each measurement, the share of shots in which it is 1; by default half. It only weighs the
            two rates where there are no records, as in `to_dem`.

    Examples:
        >>> import stim, tn_decoders as tnd
        >>> circuit = stim.Circuit("M 0 1 \\n DETECTOR rec[-1] rec[-2] \\n OBSERVABLE_INCLUDE(0) rec[-2]")
        >>> faults = circuit.detector_error_model()
        >>> model = tnd.learning.RecordModel(faults, circuit, {0: (0.01, 0.1), 1: (0.01, 0.1)})
        >>> tnd.TNDecoder(model).decode_batch([[1], [1]], measurements=[[0, 1], [1, 0]]).tolist()
        [[True], [False]]
    """

    def __init__(
        self,
        faults: stim.DetectorErrorModel,
        circuit: stim.Circuit,
        misread: Mapping[int, Sequence[float]] | Mapping[str, Sequence[float]],
        *,
        ones: ArrayLike | None = None,
    ) -> None:
        if not isinstance(faults, stim.DetectorErrorModel):
            raise TypeError(f"faults must be a stim.DetectorErrorModel, got {type(faults).__name__}")
        check_limits(faults)
        self.layout = RecordLayout(RecordLayout(circuit).circuit.without_noise())
        self._faults = ModelProblem(faults.flattened())
        self.layout.check_shape(self._faults)
        self._misread = {str(name): _checked_pair(name, pair) for name, pair in misread.items()}
        if unknown := self._misread.keys() - set(self.layout.measured):
            raise ValueError(f"misread names {min(unknown)[:40]!r}, which the circuit does not measure")
        count = self.layout.num_measurements
        self.ones = frozen(np.full(count, 0.5) if ones is None else np.array(ones, dtype=float))
        if self.ones.shape != (count,) or not ((self.ones >= 0) & (self.ones <= 1)).all():
            raise ValueError(f"ones must hold {count} shares in [0, 1], one for each measurement")

    def __repr__(self) -> str:
        sizes = f"{self.num_detectors} detectors, {self.num_observables} observables"
        return f"<RecordModel: {sizes}, misreading of {len(self._misread)} qubits>"

    @property
    def faults(self) -> stim.DetectorErrorModel:
        return self._faults.given.copy()

    @property
    def ideal(self) -> stim.Circuit:
        """The circuit, without noise."""
        return self.layout.circuit.copy()

    @property
    def misread(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType(self._misread)

    def to_dem(self) -> stim.DetectorErrorModel:
        """A plain model for other decoders, in which each measurement is misread at its mean rate."""
        return self._plain.given.copy()

    def priors(self, measurements: ArrayLike) -> Floats:
        """(shots, errors) rates of the errors of `to_dem`, given (shots, measurements) recorded bits."""
        recorded = as_bits(measurements, self.layout.num_measurements, "measurements")
        right, wrong = reading_weights(self._rates[self._read], recorded[:, self._read])
        return self._with_misreading(wrong / (right + wrong))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a versioned JSON file, which `load` and `tnd predict --model` read."""
        _model_file.write(
            path, _model_file.Fields(self.faults, self.ideal, self._misread, self.ones.tolist())
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "RecordModel":
        """Reads what `save` wrote."""
        fields = _model_file.read(path)
        try:
            return cls(fields.faults, fields.circuit, fields.misread, ones=fields.ones)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)} is not a valid model: {error}") from None

    # The rest is the `Problem` seam.

    @property
    def num_detectors(self) -> int:
        return self.layout.num_detectors

    @property
    def num_observables(self) -> int:
        return self.layout.num_observables

    @property
    def heralds(self) -> tuple[str, ...]:
        return ("measurements",)

    def _draw(
        self,
        shots: int,
        seed: Seed,
        chi: int | str | None,
    ) -> Shots:
        """The true record is uniform among those that give the faults' detection events, under any input."""
        rng = generator(seed)
        layout = self.layout
        drawn = self._faults.sample(shots, seed=rng)
        true = rng.random((shots, layout.num_measurements)) < 0.5
        sweep_bits = rng.random((shots, layout.num_sweep_bits)) < 0.5
        true ^= self._detector_parities.solve(layout.events(true, sweep_bits).syndromes ^ drawn.syndromes)
        wrong = np.zeros_like(true)
        chances = np.where(true, self._rates[:, 1], self._rates[:, 0])[:, self._read]
        wrong[:, self._read] = rng.random(chances.shape) < chances
        syndromes, observables = np.hsplit(multiply(layout.misread_flips.T, wrong), [self.num_detectors])
        return Shots(drawn.syndromes ^ syndromes, drawn.observables ^ observables, measurements=true ^ wrong)

    def parity_network(self) -> DetectorNetwork:
        return self._plain.parity_network()

    def check_side(self, side: SideInformation) -> None:
        side.check_shapes({"measurements": (self.layout.num_measurements,)}, "A RecordModel")
        if side.shots and not side.names:
            warnings.warn(
                "Without measurements= (--measurements), misreading is taken at its mean rate.",
                RuntimeWarning,
                stacklevel=2,
            )

    def open_network(self, as_faults: bool) -> DetectorNetwork:
        return self._plain.open_network(as_faults)

    def shot_rates(self, side: SideInformation) -> Floats:
        return self._plain.shot_rates(self._as_priors(side))

    def sources(self) -> Sources:
        return self._plain.sources()

    def posterior_sources(self, side: SideInformation) -> tuple[Sources, Floats, Callable[[Floats], Floats]]:
        return self._plain.posterior_sources(self._as_priors(side))

    def corrections(self, syndromes: Bits, predictions: Bits, side: SideInformation) -> Bits:
        return self._plain.corrections(syndromes, predictions, self._as_priors(side))

    def fault_view(self) -> FaultView | None:
        """Misreadings of one qubit are correlated through its true values, so they are not independent."""
        return None

    def matching_model(self) -> stim.DetectorErrorModel:
        return self.to_dem()

    def identity(self) -> str:
        misread = {name: rounded(pair) for name, pair in self._misread.items()}
        return digest("records", self._faults.identity(), str(self.ideal), misread, rounded(self.ones))

    def _as_priors(self, side: SideInformation) -> SideInformation:
        if side.measurements is None:
            return side
        return SideInformation(side.shots, priors=self.priors(side.measurements), first=side.first)

    @cached_property
    def _detector_parities(self) -> LinearSystem:
        return LinearSystem(self.layout.parities)

    @cached_property
    def _rates(self) -> Floats:
        """(measurements, 2): the chance of a misreading, for each true value."""
        pairs = [self._misread.get(name or "", (0.0, 0.0)) for name in self.layout.measured]
        return np.array(pairs).reshape(-1, 2)

    @cached_property
    def _read(self) -> Integers:
        """The measurements whose misreading counts. One that fires no detector is left to `faults`."""
        on_detectors = self.layout.misread_flips[:, : self.num_detectors]
        return np.flatnonzero(self._rates.any(axis=1) & (np.diff(on_detectors.indptr) > 0))

    @cached_property
    def _slots(self) -> Integers:
        """For each of `_read`, the error of `to_dem` that it joins: the first alike, or a new one."""
        given = self._faults.mechanisms.flips
        labels, firsts = row_labels(
            sparse.vstack([given, self.layout.misread_flips[self._read]], format="csr")
        )
        is_new = firsts >= given.shape[0]
        return np.where(is_new, given.shape[0] + np.cumsum(is_new) - 1, firsts)[labels[given.shape[0] :]]

    def _with_misreading(self, chances: Floats) -> Floats:
        """(rows, errors) rates, from the (rows, read measurements) chances of a misreading."""
        given = self._faults.mechanisms.probabilities
        priors = np.zeros((len(chances), max(len(given), self._slots.max(initial=-1) + 1)))
        priors[:, : len(given)] = given
        slots = np.unique(self._slots)
        priors[:, slots] = either(np.hstack([priors[:, slots], chances]), np.append(slots, self._slots))
        return priors

    @cached_property
    def _plain(self) -> ModelProblem:
        model = self.faults
        flips = row_lists(self.layout.misread_flips[self._read])
        added = {
            slot: bits
            for slot, bits in zip(self._slots.tolist(), flips, strict=True)
            if slot >= model.num_errors
        }
        for bits in added.values():
            targets = [
                stim.target_relative_detector_id(bit)
                if bit < self.num_detectors
                else stim.target_logical_observable_id(bit - self.num_detectors)
                for bit in bits
            ]
            model.append("error", 0, targets)
        mean = self._rates[:, 0] * (1 - self.ones) + self._rates[:, 1] * self.ones
        return ModelProblem(ModelProblem(model).with_priors(self._with_misreading(mean[None, self._read])[0]))


def circuit_of(
    model: object, circuit: stim.Circuit | None, remedy: str = "give circuit= (--ideal_circuit)"
) -> stim.Circuit:
    """The `circuit` that says what the recorded bits are, or else the model's own."""
    given = getattr(model, "given", model)
    for each in circuit, given, getattr(given, "ideal", None):
        if isinstance(each, stim.Circuit):
            return each
        if circuit is not None:
            raise TypeError(f"circuit must be a stim.Circuit, got {type(circuit).__name__}")
    raise ValueError(f"A {type(given).__name__} does not say what each raw measurement is; {remedy}")


def _checked_pair(name: object, pair: Sequence[float]) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise ValueError(f"misread needs two rates for {str(name)[:40]!r}: of a true 0, and of a true 1")
    zero, one = (real(f"the misreading of {str(name)[:40]!r}", rate, 0, 0.5) for rate in pair)
    return zero, one
