"""What each recorded bit of a circuit is, and the detection events that follow from the bits."""

import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from ..._util.gf2 import LinearSystem, dependent_rows, from_columns, odd
from ..._util.inputs import as_bits
from ..._util.shaped import Bits
from .._problem import Problem
from ..reading._circuit import read_circuit, target_texts
from ..reading._detector_model import check_limits

_NOT_READ_OUT = ("MPAD", "HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")
_RANDOM = 0.4  # a detector that fires more often than this carries next to no information


class Events(NamedTuple):
    """(shots, detectors) detection events, and (shots, observables) flips."""

    syndromes: Bits
    observables: Bits


class RecordLayout:
    """The measurements, sweep bits, detectors and observables of a circuit. Its noise plays no part."""

    def __init__(self, circuit: stim.Circuit) -> None:
        if not isinstance(circuit, stim.Circuit):
            raise TypeError(
                "Raw measurements need the stim.Circuit that made them, which says what each bit is; got "
                f"{type(circuit).__name__}"
            )
        check_limits(circuit)
        self.circuit = circuit
        self.num_measurements: int = circuit.num_measurements
        self.num_sweep_bits: int = circuit.num_sweep_bits
        self.num_detectors: int = circuit.num_detectors
        self.num_observables: int = circuit.num_observables

    def __reduce__(self) -> tuple[type, tuple[stim.Circuit]]:
        return type(self), (self.circuit,)

    def check_shape(self, model: Problem) -> None:
        shapes = [(each.num_detectors, each.num_observables) for each in (model, self)]
        if shapes[0] != shapes[1]:
            raise ValueError(
                f"The model has (detectors, observables) = {shapes[0]}, but the circuit has {shapes[1]}"
            )

    def events(self, measurements: ArrayLike, sweep_bits: ArrayLike | None, scored: bool = True) -> Events:
        """stim's conversion. Unless the shots are `scored`, the observables may lack their sweep bits."""
        bits = as_bits(measurements, self.num_measurements, "measurements")
        if sweep_bits is None:
            if self.sweep_flips[:, : None if scored else self.num_detectors].any():
                raise ValueError(
                    f"The circuit has {self.num_sweep_bits} sweep bits, which say what each shot prepared. "
                    "Give them in sweep_bits= (--sweep FILE); a single row stands for every shot."
                )
            sweep_bits = np.zeros(self.num_sweep_bits)
        rows = as_bits(np.atleast_2d(sweep_bits), self.num_sweep_bits, "sweep_bits")
        if len(rows) not in (1, len(bits)):
            raise ValueError(
                f"There are {len(bits):,} shots of measurements, but {len(rows):,} of sweep bits"
            )
        return self._converted(bits, np.broadcast_to(rows, (len(bits), self.num_sweep_bits)))

    def unprepared(self, measurements: Bits) -> Events:
        """The conversion as if every sweep bit were 0."""
        return self._converted(measurements, np.zeros((len(measurements), self.num_sweep_bits), dtype=bool))

    def _converted(self, measurements: Bits, sweep_bits: Bits) -> Events:
        found = self._converter.convert(
            measurements=measurements, sweep_bits=np.ascontiguousarray(sweep_bits), separate_observables=True
        )
        return Events(*found)

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        return self.circuit.compile_m2d_converter()

    @cached_property
    def sweep_flips(self) -> Bits:
        """(sweep bits, detectors + observables) booleans: what each sweep bit inverts."""
        each = np.eye(self.num_sweep_bits + 1, self.num_sweep_bits, dtype=bool)
        found = np.hstack(self._converted(np.zeros((len(each), self.num_measurements), dtype=bool), each))
        return found[:-1] ^ found[-1]

    def check_belong(self, syndromes: Bits, measurements: Bits) -> None:
        """Refuses records that give other detection events, whatever the sweep bits were."""
        if len(syndromes) != len(measurements):
            raise ValueError(
                f"There are {len(syndromes):,} shots of syndromes, but {len(measurements):,} of measurements"
            )
        by_sweep_bits = LinearSystem(self.sweep_flips[:, : self.num_detectors].T.astype(np.uint8))
        belong = by_sweep_bits.solvable(syndromes ^ self.unprepared(measurements).syndromes)
        if not belong.all():
            raise ValueError(
                f"The measurements of {(~belong).sum():,} shots, first shot {belong.argmin()}, do not give "
                "their syndromes under this circuit. Are the shots, and the bits, in the same order?"
            )

    @cached_property
    def measured(self) -> tuple[str | None, ...]:
        """What each measurement reads, as stim writes it: "3", "!3" or "X1*X2". None for a herald or pad."""
        names: list[str | None] = []
        for item in self.circuit.flattened():
            if item.name in _NOT_READ_OUT:
                names += [None] * item.num_measurements
            elif item.num_measurements:
                names += target_texts(item)
        return tuple(names)

    @cached_property
    def misread_flips(self) -> sparse.csr_array:
        """(measurements, detectors + observables): what a misreading flips, its feedback included."""
        table = read_circuit(self.circuit.without_noise(), readout=True).table
        return table.flips[table.starts[len(table) - self.num_measurements : -1] + 1]

    @cached_property
    def is_free(self) -> Bits:
        """For each measurement, whether the detectors leave its value open, so that the input may set it."""
        together = dependent_rows(self.parities.T)
        return np.bincount(together.indices, minlength=self.num_measurements) > 0

    @cached_property
    def parities(self) -> sparse.csr_array:
        """(detectors, measurements): the bits that each adds up."""
        detectors = []
        recorded = 0
        for item in self.circuit.flattened():
            recorded += item.num_measurements
            if item.name == "DETECTOR":
                detectors.append([recorded + target.value for target in item.targets_copy()])
        return odd(from_columns(detectors, self.num_measurements).T)


def warn_if_random(syndromes: Bits) -> None:
    """Records in the wrong order, or with the wrong sweep bits, convert without an error."""
    if not len(syndromes):
        return
    rates = syndromes.mean(axis=0)
    random = np.flatnonzero(rates > _RANDOM + 2 / np.sqrt(len(syndromes)))
    if len(random):
        warnings.warn(
            f"{len(random)} of {len(rates)} detectors fire as if at random, such as D{random[0]} in "
            f"{rates[random[0]]:.0%} of the shots. Check the order of the bits, the sweep bits and the "
            "circuit.",
            stacklevel=3,
        )


def detection_events(
    circuit: stim.Circuit, measurements: ArrayLike, sweep_bits: ArrayLike | None = None
) -> Events:
    """The `syndromes` and the flips of the `observables` in raw records, as stim converts them.

    Args:
        circuit: What the device ran, with or without noise.
        measurements: (shots, measurements) bits, in the circuit's order.
        sweep_bits: (shots, sweep bits), or one row for all. They are required if the circuit has any.

    Examples:
        >>> import stim, tn_decoders as tnd
        >>> circuit = stim.Circuit("CX sweep[0] 0 \\n M 0 \\n DETECTOR rec[-1]")
        >>> tnd.hardware.detection_events(circuit, [[1], [1]], [[1], [0]]).syndromes.tolist()
        [[False], [True]]
    """
    found = RecordLayout(circuit).events(measurements, sweep_bits)
    warn_if_random(found.syndromes)
    return found
