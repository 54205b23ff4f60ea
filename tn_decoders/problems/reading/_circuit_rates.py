"""A circuit's noise as parameters: each argument of each noisy instruction, for each of its targets."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stim

from .._sources import Sources, on_detectors
from ._channels import CHANNELS, independent_rates, is_exclusive, outcomes
from ._circuit import Probes, propagated, targets_of
from ._detector_model import check_limits

_Rates = Callable[[int], np.ndarray]  # the probabilities of a fault's outcomes


class _AllProbes(Probes):
    """Also notes how to write each instruction again, and the parameter of each outcome."""

    def __init__(self) -> None:
        super().__init__(False)
        self.writers: list[Callable[[_Rates], Any]] = []
        self.names: list[str] = []
        self.parameters: dict[tuple[int, int], int] = {}

    def _replace(self, item: stim.CircuitInstruction) -> bool:
        name, rates, words = item.name, item.gate_args_copy(), targets_of(item).split()
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            self._link(item)
            fault, link = (
                next(k for k in range(len(self._faults) - 1, -1, -1) if self._faults[k] is self._chain),
                len(self._chain) - 1,
            )
            self._note(
                item,
                words,
                [[(fault, link)]],
                lambda of: [of(fault)[link] / max(of(fault)[0] + of(fault)[link:].sum(), 1e-300)],
            )
        elif name in CHANNELS:
            for targets in item.target_groups():
                alone = stim.CircuitInstruction(name, targets, rates, tag=item.tag)
                self._one_channel(alone, targets_of(alone).split())
        elif name in ("X_ERROR", "Y_ERROR", "Z_ERROR") or (item.num_measurements and any(rates)):
            step = len(words) // (item.num_measurements or len(words) or 1)
            for own in (words[k : k + step] for k in range(0, len(words), step or 1)):
                self._faults.append([(1 - rates[0], []), (rates[0], [self._probe(name, " ".join(own))])])
                self._note(
                    item, own, [[(len(self._faults) - 1, 1)]], partial(_arguments, len(self._faults) - 1)
                )
        else:
            self.writers.append(lambda _: item)
            return False
        return True

    def _one_channel(self, item: stim.CircuitInstruction, words: list[str]) -> None:
        self._channel(item)
        first, count = len(self._faults) - 1, len(self._faults[-1]) - 1
        chances = tuple(outcomes(item.name, item.gate_args_copy())[0][1:])
        if (
            item.name.startswith("DEPOLARIZE")
            and not is_exclusive(item)
            and (apart := independent_rates(chances))
        ):
            self._faults[first:] = [
                [(1 - q, []), (q, probes)]
                for q, (_, probes) in zip(apart, self._faults[first][1:], strict=True)
            ]
            self._note(
                item,
                words,
                [[(first + k, 1) for k in range(count)]],
                lambda of: [_depolarizing_rate(of(first)[1], count)],
            )
        elif len(item.gate_args_copy()) == 1:
            self._note(
                item, words, [[(first, 1 + k) for k in range(count)]], lambda of: [of(first)[1:].sum()]
            )
        else:
            self._note(item, words, [[(first, 1 + k)] for k in range(count)], partial(_arguments, first))

    def _note(
        self,
        item: stim.CircuitInstruction,
        words: list[str],
        groups: list[list[tuple[int, int]]],
        arguments: Any,
    ) -> None:
        head = str(item).rpartition("(")[0]
        for k, group in enumerate(groups):
            self.parameters |= dict.fromkeys(group, len(self.names))
            self.names.append(" ".join([head, *words, *[f"(argument {k})"] * (len(groups) > 1)]))
        self.writers.append(
            lambda of: (
                f"{head}({', '.join(repr(min(float(p), 1.0)) for p in arguments(of))}) {' '.join(words)}"
            )
        )


def _arguments(fault: int, of: _Rates) -> np.ndarray:
    return of(fault)[1:]


def _depolarizing_rate(each: float, paulis: int) -> float:
    """The argument of the channel in which each of so many Paulis occurs independently."""
    if each >= 0.5:
        return paulis / (paulis + 1)
    return -paulis / (paulis + 1) * math.expm1((paulis + 1) // 2 * math.log1p(-2 * each))


def read_rates(circuit: stim.Circuit) -> Sources:
    """The faults of a circuit, with a parameter for each argument and target."""
    check_limits(circuit)
    probes = _AllProbes()
    faults = propagated(probes.inserted(circuit.flattened()), probes)
    starts = faults.table.starts[len(faults.table) - len(probes._faults) :]
    parameters = np.full(len(faults.table.probabilities), -1)
    for (fault, outcome), number in probes.parameters.items():
        parameters[starts[fault] + outcome] = number

    def rebuilt(rates: np.ndarray) -> stim.Circuit:
        written = stim.Circuit()
        for write in probes.writers:
            item = write(lambda fault: rates[starts[fault] : starts[fault + 1]])
            written.append_from_stim_program_text(item) if isinstance(item, str) else written.append(item)
        return written

    repeats = np.unique([*probes.names, ""], return_inverse=True)[1][parameters]
    return Sources(
        table=on_detectors(faults.table, len(faults.coords)),
        coords=faults.coords,
        rebuilt=rebuilt,
        name=lambda outcome: probes.names[parameters[outcome]],
        parameters=parameters,
        repeats=repeats,
    )
