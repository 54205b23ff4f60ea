"""Rounds of noise on a code, each followed by a measurement of every check."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import stim

from ...codes import Code
from ...networks._layers import pairs_of
from ...networks.ordered._network import HistoryNetwork
from ...networks.ordered._timeline import Event, Measure, Noise, Recording, Timeline
from ...noise._correlated import PairLayer
from .._sampled import Shots
from ._channels import Noises, actions_of, layers_of
from ._drawing import draw
from ._twirl import pauli_lines

if TYPE_CHECKING:
    from ...contraction.ordered._sampler import KetSampler

MAX_QUBITS = 2_000
MAX_LOCATIONS = 500_000  # qubits times rounds


class CodeHistory:
    """Without `rounds`, the noise acts once and the checks are measured perfectly."""

    def __init__(self, code: Code, noise: Noises, rounds: int | None, misread: float) -> None:
        if code.num_qubits > MAX_QUBITS or code.num_qubits * (rounds or 1) > MAX_LOCATIONS:
            raise ValueError(
                f"Noise is followed in time on up to {MAX_QUBITS:,} qubits and {MAX_LOCATIONS:,} qubits "
                f"times rounds; got {code.num_qubits:,} qubits and {rounds or 1:,} rounds"
            )
        self._code = code
        self._noise = list(_placed(code, noise))
        self._rounds = [(True, 0.0)] if rounds is None else [(True, misread)] * rounds + [(False, 0.0)]

    @property
    def is_pauli(self) -> bool:
        return all(event.action.is_pauli for event in self._noise)

    @cached_property
    def network(self) -> HistoryNetwork:
        return HistoryNetwork(self._timeline, self._code.num_checks, self._code.num_qubits)

    def sample(self, shots: int, rng: np.random.Generator, chi: int | str | None) -> Shots:
        drawn, states, lost_norm = draw(self._sampler, shots, rng, chi)
        records, flips = np.split((drawn.symbols & 1).astype(bool), [self._timeline.num_records], axis=1)
        syndromes, checks = records.copy(), self._code.num_checks
        syndromes[:, checks:] ^= records[:, : records.shape[1] - checks]
        return Shots(syndromes, flips.copy(), states, lost_norm)

    def twirled_circuit(self) -> stim.Circuit:
        """Detector coordinates are (column, row, round)."""
        code, count = self._code, self._code.num_checks
        checks, outputs = (" ".join(map(_product, strings)) for strings in (code.stabilizers, self._outputs))
        observables = [
            f"OBSERVABLE_INCLUDE({j}) rec[{j - len(self._outputs)}]" for j in range(len(self._outputs))
        ]
        noise = [line for event in self._noise for line in pauli_lines(event.action, event.qubits)]
        lines = [f"MPP {outputs}", *observables, f"MPP {checks}"]
        for number, (is_noisy, misread) in enumerate(self._rounds):
            lines += [*(noise if is_noisy else []), f"MPP({misread!r}) {checks}"]
            for check, (row, column) in enumerate(code.check_coords.tolist()):
                lines.append(
                    f"DETECTOR({column}, {row}, {number}) rec[{check - count}] rec[{check - 2 * count}]"
                )
        return stim.Circuit("\n".join([*lines, f"MPP {outputs}", *observables]))

    @cached_property
    def _outputs(self) -> tuple[stim.PauliString, ...]:
        """Each logical, times the same Pauli on a noiseless reference qubit."""
        count, outputs = self._code.num_observables // 2, []
        for number, logical in enumerate(self._code.logicals):
            reference = stim.PauliString(count)
            reference[number // 2] = "XZ"[number % 2]
            outputs.append(logical + reference)
        return tuple(outputs)

    @cached_property
    def _timeline(self) -> Timeline:
        code, count = self._code, self._code.num_checks
        checks = [
            Measure(
                tuple(check.pauli_indices()),
                tuple(pauli for pauli in check if pauli),
                inverted=check.sign != 1,
            )
            for check in code.stabilizers
        ]
        events: list[Event] = []
        for number, (is_noisy, misread) in enumerate(self._rounds):
            events += self._noise if is_noisy else []
            for record, check in enumerate(checks, number * count):
                events.append(check._replace(record=record, readout=Recording(misread)))
        records = len(self._rounds) * count
        start = stim.Tableau.from_stabilizers([*code.stabilizers, *self._outputs], allow_redundant=True)
        return Timeline(
            tuple(events),
            num_qubits=len(start),
            num_bits=0,
            num_records=records,
            detectors=tuple(
                (record, record - count) if record >= count else (record,) for record in range(records)
            ),
            start=start,
            outputs=self._outputs,
        )

    @cached_property
    def _sampler(self) -> "KetSampler":
        from ...networks.ordered._kets import ket_sampler  # and with it numba

        return ket_sampler(self._timeline)


def _placed(code: Code, noise: Noises) -> Iterator[Noise]:
    for layer in layers_of(noise):
        actions = actions_of(layer)
        places = (
            pairs_of(code, layer) if isinstance(layer, PairLayer) else [[q] for q in range(code.num_qubits)]
        )
        for number, qubits in enumerate(places):
            yield Noise(actions[number % len(actions)], tuple(qubits))


def _product(string: stim.PauliString) -> str:
    return "*".join(f"{'IXYZ'[string[qubit]]}{qubit}" for qubit in string.pauli_indices()) or "X0*X0"
