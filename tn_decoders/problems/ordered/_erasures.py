"""The detector model of leakage and loss, with each shot's heralds as priors.

Wherever a hidden bit can scramble a qubit or a recorded bit, the model has a *site*, which is erased with
some probability q. The Markov chain of each hidden bit gives q from the shot's heralds and reports. What the
model leaves out is that the sites of one leak or loss are erased together.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from ...networks.ordered._actions import Action, digits
from ...networks.ordered._network import TwirledNetwork
from ...networks.ordered._timeline import Feedback, Gate, Measure, Noise
from ..reading._detector_model import as_dem
from ._twirl import pauli_lines

_PROBE = 0.01  # a site's q while stim works out its symptoms
_LEAST = 1e-12  # rate of an error, so that a herald that the model calls impossible can still be matched


@dataclass(frozen=True, eq=False)
class HeraldedModel:
    """An error's bias 1 - 2p is that of the Pauli noise, times √(1 - q) for each time that a site has it."""

    _network: TwirledNetwork
    _symptoms: list[str]
    _declarations: str
    _log_biases: np.ndarray
    _counts: sparse.csr_array  # (sites, errors)
    _erasing: sparse.csr_array  # (transitions of the engine, sites)

    @classmethod
    def of(cls, network: TwirledNetwork, coordinates: Mapping[int, Sequence[float]]) -> "HeraldedModel":
        circuit, erasing = _probed(network, coordinates)
        try:
            model = as_dem(circuit, decompose=True)
        except ValueError:
            model = as_dem(circuit)
        numbers: dict[str, int] = {}
        log_biases: list[float] = []
        entries, declarations = [], []
        for item in model.flattened():
            if item.type != "error":
                declarations.append(str(item))
                continue
            error = numbers.setdefault(" ".join(map(str, item.targets_copy())), len(numbers))
            log_biases += [0.0] * (len(numbers) - len(log_biases))
            log_bias = np.log(max(1 - 2 * item.args_copy()[0], 1e-300))
            if item.tag:
                entries.append((round(2 * log_bias / np.log1p(-_PROBE)), int(item.tag), error))
            else:
                log_biases[error] += log_bias
        counts, sites, errors = np.array(entries, dtype=int).reshape(-1, 3).T
        table = sparse.csr_array((counts.astype(float), (sites, errors)), (erasing.shape[1], len(numbers)))
        return cls(network, list(numbers), "\n".join(declarations), np.array(log_biases), table, erasing)

    def model(self) -> stim.DetectorErrorModel:
        """With the rates that hold when nothing is known of the heralds."""
        timeline = self._network.timeline
        unseen = TwirledNetwork(dataclasses.replace(timeline, detectors=(), observables=()))
        rates = self._rates(unseen.engine.transitions(np.zeros((1, timeline.num_records))))[0]
        lines = [
            f"error({p!r}) {symptoms}" for p, symptoms in zip(rates.tolist(), self._symptoms, strict=True)
        ]
        return stim.DetectorErrorModel("\n".join([*lines, self._declarations]))

    def priors(self, syndromes: np.ndarray, reports: np.ndarray | None) -> np.ndarray:
        """(shots, errors). `reports` has PRESENT or ABSENT for each record."""
        symbols = self._network.shots(syndromes, {}).symbols
        symbols = symbols if reports is None else symbols + reports
        found = np.empty((len(symbols), len(self._symptoms)))
        block = max(1, (1 << 22) // max(self._erasing.shape[0], 1))
        for first in range(0, len(symbols), block):
            found[first : first + block] = self._rates(
                self._network.engine.transitions(symbols[first : first + block])
            )
        return found

    def _rates(self, transitions: np.ndarray) -> np.ndarray:
        erased = (transitions @ self._erasing).clip(0, 1 - 1e-12)
        return np.asarray(-np.expm1(self._log_biases + np.log1p(-erased) @ self._counts / 2) / 2).clip(
            _LEAST, 0.5
        )


def _probed(
    network: TwirledNetwork, coordinates: Mapping[int, Sequence[float]]
) -> tuple[stim.Circuit, sparse.csr_array]:
    """The twirled circuit with a tagged probe at each site, and how likely each transition is to erase it."""
    timeline, steps = network.timeline, network.engine.tables.steps
    first_transitions = dict(zip(network.plan.events, steps["first_transition"].tolist(), strict=True))
    lines: list[str] = []
    sites: list[dict[int, float]] = []
    records = 0

    def site(index: int, chances: dict[int, float]) -> str:
        sites.append({first_transitions[index] + entry: chance for entry, chance in chances.items()})
        return f"[{len(sites) - 1}]"

    for index, event in enumerate(timeline.events):
        targets = " ".join(map(str, event.qubits))
        match event:
            case Gate():
                lines.append(f"{event.name} {targets}")
            case Feedback():
                controls = _looking_back([event.record], records)
                lines += [f"C{'IXYZ'[event.pauli]} {control} {targets}" for control in controls]
            case Noise() if not event.action.is_erasing:
                lines += pauli_lines(event.action, event.qubits)
            case Noise():
                for place, qubit in enumerate(event.qubits):
                    if chances := _erasing_chances(event.action, len(event.bits), place):
                        lines.append(f"DEPOLARIZE1{site(index, chances)}({0.75 * _PROBE}) {qubit}")
            case Measure():
                paulis = ["IXYZ"[pauli] for pauli in event.paulis]
                product = "*".join(
                    f"{pauli}{qubit}" for pauli, qubit in zip(paulis, event.qubits, strict=True)
                )
                if event.record >= 0:
                    lines.append(
                        f"MPP({event.readout.flip!r}) {product}"
                        if product
                        else f"MPAD({event.readout.flip!r}) 0"
                    )
                    is_scrambled = event.readout.lost_reads is not None or (event.bits and not event.qubits)
                    chances = {
                        (before << len(event.bits)) + (before & event.kept): 1.0
                        for before in range(1, 1 << len(event.bits), 2)
                    }
                    # A second record, which every use of the first one includes, carries the site.
                    lines.append(f"MPAD{site(index, chances)}({_PROBE / 2}) 0" if is_scrambled else "MPAD 0")
                    records += 1
                if event.resets:
                    lines.append(f"R{paulis[0]} {targets}")
    for number, own in enumerate(timeline.detectors):
        where = ", ".join(map(repr, coordinates[number]))
        lines.append(f"DETECTOR{f'({where})' if where else ''} {' '.join(_looking_back(own, records))}")
    for number, own in enumerate(timeline.observables):
        lines.append(f"OBSERVABLE_INCLUDE({number}) {' '.join(_looking_back(own, records))}")
    entries = [(chance, row, column) for column, own in enumerate(sites) for row, chance in own.items()]
    values, rows, columns = np.array(entries).reshape(-1, 3).T
    shape = int((4 ** steps["bits"][steps["bits"] > 0]).sum()), len(sites)
    return stim.Circuit("\n".join(lines)), sparse.csr_array(
        (values, (rows.astype(int), columns.astype(int))), shape
    )


def _looking_back(own: Sequence[int], records: int) -> list[str]:
    return [f"rec[{2 * (record - records) + second}]" for record in own for second in (0, 1)]


def _erasing_chances(action: Action, num_bits: int, place: int) -> dict[int, float]:
    """By transition: the q of an erasure that leaves an error on that qubit as often as the action does."""
    totals: dict[int, float] = {}
    errors: dict[int, float] = {}
    for (before, after, pauli), chance in action.twirl.items():
        entry = (before << num_bits) + after
        totals[entry] = totals.get(entry, 0.0) + chance
        if digits(pauli, place + 1)[place]:
            errors[entry] = errors.get(entry, 0.0) + chance
    return {entry: min(4 / 3 * chance / totals[entry], 1.0) for entry, chance in errors.items()}
