"""A circuit's noise as parameters: each argument of each noisy instruction, for each of its targets."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import stim

from ..._util.shaped import Floats
from .._sources import Sources, on_detectors
from ._channels import CHANNELS, independent_rates, is_exclusive, outcomes
from ._circuit import Outcome, Probes, propagated, target_texts, targets_of
from ._detector_model import check_limits

_SINGLE_ERRORS = ("X_ERROR", "Y_ERROR", "Z_ERROR")

_Rates: TypeAlias = Callable[[int], Floats]  # from a fault's number to the probabilities of its outcomes


class _Place(NamedTuple):
    fault: int
    outcome: int


class _NoisyLine(NamedTuple):
    """One noisy instruction on one group of targets, which can be written again with other rates."""

    head: str  # its name and tag
    targets: str
    arguments: Callable[[_Rates], list[float]]

    def text(self, rates: _Rates) -> str:
        arguments = ", ".join(repr(min(float(p), 1.0)) for p in self.arguments(rates))
        return f"{self.head}({arguments}) {self.targets}"


class _AllProbes(Probes):
    """Probes for all noise, and not only for the exclusive channels.

    Attributes:
        lines: The circuit, with each noisy instruction split by its targets.
        names: What the user calls each parameter.
        parameters: The parameter that each outcome belongs to.
    """

    def __init__(self) -> None:
        super().__init__(readout=False)
        self.lines: list[_NoisyLine | stim.CircuitInstruction] = []
        self.names: list[str] = []
        self.parameters: dict[_Place, int] = {}

    def _replace(self, item: stim.CircuitInstruction) -> bool:
        rates = item.gate_args_copy()
        if item.name in ("E", "ELSE_CORRELATED_ERROR"):
            self._one_link(item)
        elif item.name in CHANNELS:
            for targets in item.target_groups():
                self._one_channel(stim.CircuitInstruction(item.name, targets, rates, tag=item.tag))
        elif item.name in _SINGLE_ERRORS or (item.num_measurements and any(rates)):
            for text in target_texts(item):
                self._one_flip(item, text)
        else:
            self.lines.append(item)
            return False
        return True

    def _one_flip(self, item: stim.CircuitInstruction, targets: str) -> None:
        """A Pauli error, or the misreading of a measurement."""
        (p,) = item.gate_args_copy()
        fault = len(self.faults)
        self.faults.append([Outcome(1 - p, []), Outcome(p, [self._probe(item.name, targets)])])
        self._note(item, targets, [[_Place(fault, 1)]], partial(_each_outcome, fault))

    def _one_link(self, item: stim.CircuitInstruction) -> None:
        fault = self._link(item)
        link = _Place(fault, len(self.faults[fault]) - 1)
        self._note(item, targets_of(item), [[link]], partial(_given_no_earlier_link, link))

    def _one_channel(self, item: stim.CircuitInstruction) -> None:
        fault = len(self.faults)
        self._channel(item)
        errors = self.faults[fault][1:]
        places = [_Place(fault, 1 + k) for k in range(len(errors))]
        targets = targets_of(item)

        if apart := _as_independent_paulis(item):
            # A fault for each Pauli, as in stim's detector model. They share the one argument.
            self.faults[fault:] = [
                [Outcome(1 - q, []), Outcome(q, error.probes)] for q, error in zip(apart, errors, strict=True)
            ]
            places = [_Place(fault + k, 1) for k in range(len(errors))]
            self._note(item, targets, [places], partial(_depolarizing_rate, fault, len(errors)))
        elif len(item.gate_args_copy()) == 1:
            self._note(item, targets, [places], partial(_any_outcome, fault))
        else:
            self._note(item, targets, [[place] for place in places], partial(_each_outcome, fault))

    def _note(
        self,
        item: stim.CircuitInstruction,
        targets: str,
        places_by_argument: Sequence[Sequence[_Place]],
        arguments: Callable[[_Rates], list[float]],
    ) -> None:
        head = str(item).rpartition("(")[0]
        for k, places in enumerate(places_by_argument):
            which = f" (argument {k})" if len(places_by_argument) > 1 else ""
            self.parameters |= dict.fromkeys(places, len(self.names))
            self.names.append(" ".join([head, *targets.split()]) + which)
        self.lines.append(_NoisyLine(head, targets, arguments))


def _as_independent_paulis(item: stim.CircuitInstruction) -> tuple[float, ...] | None:
    """Their rates, for a depolarizing channel that is exactly that."""
    if not item.name.startswith("DEPOLARIZE") or is_exclusive(item):
        return None
    chances, _ = outcomes(item.name, item.gate_args_copy())
    return independent_rates(tuple(chances[1:]))


# From the probabilities of the outcomes back to an instruction's arguments.


def _each_outcome(fault: int, rates: _Rates) -> list[float]:
    return list(rates(fault)[1:])


def _any_outcome(fault: int, rates: _Rates) -> list[float]:
    return [float(rates(fault)[1:].sum())]


def _given_no_earlier_link(link: _Place, rates: _Rates) -> list[float]:
    chain = rates(link.fault)
    reached = chain[0] + chain[link.outcome :].sum()
    return [chain[link.outcome] / max(reached, 1e-300)]


def _depolarizing_rate(fault: int, paulis: int, rates: _Rates) -> list[float]:
    """Of the channel in which each of so many Paulis occurs independently, at the rate of `fault`."""
    each = rates(fault)[1]
    most = paulis / (paulis + 1)
    if each >= 0.5:
        return [most]
    return [-most * math.expm1((paulis + 1) // 2 * math.log1p(-2 * each))]


def read_rates(circuit: stim.Circuit) -> Sources:
    """The faults of a circuit, with a parameter for each argument and target."""
    check_limits(circuit)
    probes = _AllProbes()
    faults = propagated(probes.inserted(circuit.flattened()), probes)
    starts = faults.table.starts[len(faults.table) - len(probes.faults) :]  # gauges come before the probes
    parameters = np.full(len(faults.table.probabilities), -1)
    for place, number in probes.parameters.items():
        parameters[starts[place.fault] + place.outcome] = number

    def rebuilt(probabilities: Floats) -> stim.Circuit:
        def rates(fault: int) -> Floats:
            return probabilities[starts[fault] : starts[fault + 1]]

        written = stim.Circuit()
        for line in probes.lines:
            if isinstance(line, _NoisyLine):
                written.append_from_stim_program_text(line.text(rates))
            else:
                written.append(line)
        return written

    # The same instruction on the same targets repeats in time. The empty name is for the parameter -1.
    _, name_numbers = np.unique([*probes.names, ""], return_inverse=True)
    return Sources(
        table=on_detectors(faults.table, len(faults.coords)),
        coords=faults.coords,
        rebuilt=rebuilt,
        name=lambda outcome: probes.names[parameters[outcome]],
        parameters=parameters,
        repeats=name_numbers[parameters],
    )
