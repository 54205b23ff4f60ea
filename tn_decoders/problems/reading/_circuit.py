"""A circuit's noise as independent faults with exclusive outcomes, with no approximation.

stim propagates the faults. Each part of an exclusive channel is replaced by a probe, an error with a tag of
its own, which stim's detector model keeps apart. What an outcome flips is the sum of what its probes do.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from ..._util.gf2 import from_columns, odd
from ..._util.shaped import Floats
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
    coords: Floats


class Outcome(NamedTuple):
    probability: float
    probes: list[int]  # it flips what these do together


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
        probabilities=model.probabilities[plain],
        detectors=model.detectors[:, plain],
        observables=model.observables[:, plain],
        coords=model.coords,
    ).merged()
    own = FaultTable.of_mechanisms(merged.probabilities, merged.flips)

    tagged = np.flatnonzero(~plain)
    entries = np.ones(len(tagged), dtype=np.uint8), (tags[tagged], tagged)
    errors_of_probes = sparse.csr_array(entries, shape=(probes.count, len(tags)))
    probed = probes.table(errors_of_probes @ model.flips)
    return CircuitFaults(own.followed_by(probed), model.coords)


def _with_independent_errors(circuit: stim.Circuit) -> tuple[stim.Circuit, bool]:
    """Pauli channels split into independent errors where that is exact; and whether exclusive ones remain."""
    split = stim.Circuit()
    remain = False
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
    """Rewrites a flat circuit with probes in place of its noise, and notes the faults that they make up."""

    def __init__(self, readout: bool) -> None:
        self.count = 0
        self.faults: list[list[Outcome]] = []
        self._readout = readout
        self._misreadings: list[list[Outcome]] = []
        self._chain: int | None = None  # the fault of the last E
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
        faults = self.faults + self._misreadings
        listed = [outcome for fault in faults for outcome in fault]
        members = from_columns([outcome.probes for outcome in listed], self.count).T
        starts = np.cumsum([0, *map(len, faults)])
        probabilities = np.array([outcome.probability for outcome in listed], dtype=float)
        return FaultTable(starts, probabilities, odd(members @ symptoms))

    def _probe(self, gate: str, targets: str) -> int:
        self._lines.append(f"{gate}[{self.count}]({_PROBE}) {targets}")
        self.count += 1
        return self.count - 1

    def _channel(self, item: stim.CircuitInstruction) -> None:
        chances, parts = outcomes(item.name, item.gate_args_copy())
        for group in item.target_groups():
            probes = []
            if CHANNELS[item.name].is_heralded:
                probes.append(self._probe("MPAD", "0"))
                self._misread(probes[0], 0.0)
            for target in group:
                probes.append(self._probe("X_ERROR", str(target.value)))
                probes.append(self._probe("Z_ERROR", str(target.value)))
            picked = [list(itertools.compress(probes, each)) for each in parts]
            self.faults.append([Outcome(*each) for each in zip(chances, picked, strict=True)])

    def _link(self, item: stim.CircuitInstruction) -> int:
        """E starts a chain, in which a link can fire only if none before it has. Gives the chain's fault."""
        if item.name == "E" or self._chain is None:
            self._chain = len(self.faults)
            self.faults.append([Outcome(1.0, [])])
        chain = self.faults[self._chain]
        reached = chain[0].probability
        (p,) = item.gate_args_copy()
        chain[0] = Outcome(reached * (1 - p), [])
        chain.append(Outcome(reached * p, [self._probe("E", targets_of(item))]))
        return self._chain

    def _measurement(self, item: stim.CircuitInstruction) -> None:
        for targets in target_texts(item):
            self._misread(self._probe(item.name, targets), sum(item.gate_args_copy()))

    def _misread(self, probe: int, p: float) -> None:
        if self._readout:
            self._misreadings.append([Outcome(1 - p, []), Outcome(p, [probe])])


def _untagged(item: stim.CircuitInstruction) -> stim.CircuitInstruction:
    """Only probes may have tags."""
    if not item.tag:
        return item
    return stim.CircuitInstruction(item.name, item.targets_copy(), item.gate_args_copy())


def targets_of(item: stim.CircuitInstruction) -> str:
    text = str(_untagged(item))
    return text.rpartition(")")[2] if item.gate_args_copy() else text.partition(" ")[2]


def target_texts(item: stim.CircuitInstruction) -> list[str]:
    """The targets of each of its measurements, such as "!3", "0 1" or "X1*X2"; or else each target."""
    words = targets_of(item).split()
    step = len(words) // item.num_measurements if item.num_measurements else 1
    return [" ".join(words[first : first + step]) for first in range(0, len(words), step)]
