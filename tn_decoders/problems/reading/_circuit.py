"""A circuit's noise as independent faults with exclusive outcomes, with no approximation.

stim propagates the faults. Each part of an exclusive channel is replaced by a probe, an error with a tag of
its own, which stim's detector model keeps apart. What an outcome flips is the sum of what its probes do.
"""

from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from ..._util.gf2 import from_columns, odd
from ...contraction.parity._network import FaultTable
from ._channels import (
    CHANNELS,
    independent_errors,
    independent_rates,
    is_exclusive,
    outcomes,
    with_tiny_rates_kept,
)
from ._detector_model import DetectorModel, check_limits

_PROBE = 0.25  # any probability would do but 1/2, which is that of a gauge


@dataclass(frozen=True, eq=False)
class CircuitFaults:
    """With readout, the last faults are the misreadings of the measurements, each with two outcomes."""

    table: FaultTable
    coords: np.ndarray


def read_circuit(circuit: stim.Circuit, readout: bool = False) -> CircuitFaults:
    check_limits(circuit)
    circuit, exclusive = _with_independent_errors(circuit.without_tags())
    probes = Probes(readout)
    if exclusive or readout:
        circuit = probes.inserted(circuit.flattened())
    return propagated(circuit, probes)


def propagated(circuit: stim.Circuit, probes: "Probes") -> CircuitFaults:
    """The circuit's own independent errors, and then the faults of its probes."""
    dem = with_tiny_rates_kept(circuit).detector_error_model(
        allow_gauge_detectors=True, approximate_disjoint_errors=True
    )
    check_limits(dem)
    model = DetectorModel.as_written(dem)
    tags = np.full(len(model.probabilities), -1)
    if probes.count:
        tags[:] = [int(item.tag or -1) for item in dem.flattened() if item.type == "error"]
        # A measurement that makes detectors random gives its tag to that error too.
        tags[model.probabilities == 0.5] = -1
    plain = tags < 0
    merged = DetectorModel(
        model.probabilities[plain], model.detectors[:, plain], model.observables[:, plain], model.coords
    ).merged()
    found = np.flatnonzero(~plain)
    symptoms = sparse.csr_array(
        (np.ones(len(found), dtype=np.uint8), (tags[found], found)), (probes.count, len(tags))
    )
    probed = probes.table(symptoms @ model.flips)
    return CircuitFaults(
        FaultTable.of_mechanisms(merged.probabilities, merged.flips).followed_by(probed), model.coords
    )


def _with_independent_errors(circuit: stim.Circuit) -> tuple[stim.Circuit, bool]:
    """Pauli channels split into independent errors where that is exact; and whether exclusive ones remain."""
    split, remain = stim.Circuit(), False
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            body, inside = _with_independent_errors(item.body_copy())
            split.append(stim.CircuitRepeatBlock(item.repeat_count, body))
            remain |= inside
        elif not is_exclusive(item):
            split.append(item)
        elif item.name.startswith("PAULI") and (rates := independent_rates(tuple(item.gate_args_copy()))):
            split += independent_errors(item, rates)
        else:
            split.append(item)
            remain = True
    return split, remain


class Probes:
    """Rewrites a flat circuit, and notes each fault as its outcomes: a probability and some probes."""

    def __init__(self, readout: bool) -> None:
        self.count, self._readout = 0, readout
        self._faults: list[list[tuple[float, list[int]]]] = []
        self._misreadings: list[list[tuple[float, list[int]]]] = []
        self._chain: list[tuple[float, list[int]]] = []  # the last E, and what came after it
        self._lines: list[str] = []

    def inserted(self, circuit: stim.Circuit) -> stim.Circuit:
        probed = stim.Circuit()
        for item in circuit:
            assert isinstance(item, stim.CircuitInstruction)
            if not self._replace(item):
                probed.append(_untagged(item))
            if self._lines:
                probed.append_from_stim_program_text("\n".join(self._lines))
                self._lines.clear()
        return probed

    def _replace(self, item: stim.CircuitInstruction) -> bool:
        if item.name in ("E", "ELSE_CORRELATED_ERROR"):
            self._link(item)
        elif is_exclusive(item):
            self._channel(item)
        elif self._readout and item.num_measurements:
            self._measurement(item)
        else:
            return False
        return True

    def table(self, symptoms: sparse.csr_array) -> FaultTable:
        """The faults, given what each probe flips."""
        faults = self._faults + self._misreadings
        listed = [outcome for fault in faults for outcome in fault]
        flips = odd(from_columns([probes for _, probes in listed], self.count).T @ symptoms)
        return FaultTable(
            np.cumsum([0, *map(len, faults)]), np.array([p for p, _ in listed], dtype=float), flips
        )

    def _probe(self, gate: str, targets: str) -> int:
        self._lines.append(f"{gate}[{self.count}]({_PROBE}) {targets}")
        self.count += 1
        return self.count - 1

    def _channel(self, item: stim.CircuitInstruction) -> None:
        chances, parts = outcomes(item.name, item.gate_args_copy())
        for group in item.target_groups():
            probes = [self._probe("MPAD", "0")] if CHANNELS[item.name][1] else []
            self._misread(probes, 0.0)
            probes += [
                self._probe(gate, str(target.value)) for target in group for gate in ("X_ERROR", "Z_ERROR")
            ]
            picked = [[probe for probe, on in zip(probes, each, strict=True) if on] for each in parts]
            self._faults.append(list(zip(chances, picked, strict=True)))

    def _link(self, item: stim.CircuitInstruction) -> None:
        """E starts a chain. Each link can fire only if none before it has."""
        if item.name == "E" or not self._chain:
            self._chain = [(1.0, [])]
            self._faults.append(self._chain)
        probe = self._probe("E", targets_of(item))
        (left, _), (p,) = self._chain[0], item.gate_args_copy()
        self._chain[0] = left * (1 - p), []
        self._chain.append((left * p, [probe]))

    def _measurement(self, item: stim.CircuitInstruction) -> None:
        words = targets_of(item).split()
        step = len(words) // item.num_measurements
        for first in range(0, len(words), step):
            self._misread(
                [self._probe(item.name, " ".join(words[first : first + step]))], sum(item.gate_args_copy())
            )

    def _misread(self, probes: list[int], p: float) -> None:
        if probes and self._readout:
            self._misreadings.append([(1 - p, []), (p, list(probes))])


def _untagged(item: stim.CircuitInstruction) -> stim.CircuitInstruction:
    """Only probes may have tags."""
    return (
        stim.CircuitInstruction(item.name, item.targets_copy(), item.gate_args_copy()) if item.tag else item
    )


def targets_of(item: stim.CircuitInstruction) -> str:
    item = _untagged(item)
    return str(item).rpartition(")")[2] if item.gate_args_copy() else str(item).partition(" ")[2]
