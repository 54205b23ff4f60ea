"""Each event as Kraus operators on the bit strings of the frame. The sweep and the sampler read these."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ._actions import Action, digits
from ._frame import ONE, Axes, Frame, Pulled, product
from ._timeline import Gate, Measure, Timeline

PulledSum = list[tuple[Pulled, complex]]


class Projection(NamedTuple):
    """A measurement in the frame.

    Attributes:
        measured: Its Pauli, without the inversion.
        diagonal: The same after the change of basis, if the outcome is random.
        mending: The Pauli that follows the outcome 1, in the new basis.
    """

    measured: Pulled
    diagonal: Pulled
    mending: Pulled

    def operator(self, outcome: int) -> PulledSum:
        """M (1 ± P')/2 V, where V = (P' + P)/√2 or, if the outcome is not random, the identity."""
        change = [(self.diagonal, math.sqrt(0.5)), (self.measured, math.sqrt(0.5))]
        projector = [(ONE, 0.5), (self.diagonal, -0.5 if outcome else 0.5)]
        mending = self.mending if outcome else ONE
        return [
            (mending.times(second).times(first), one * other)
            for first, one in (change if self.measured.x else [(ONE, 1.0)])
            for second, other in projector
        ]


def in_frame(
    timeline: Timeline, order: Sequence[int], frame: Frame
) -> Iterator[tuple[int, tuple[Axes, ...] | Projection]]:
    """Each event but the gates, with its qubits' axes at that time or its projection. Moves the frame on."""
    for index in order:
        event = timeline.events[index]
        if isinstance(event, Gate):
            frame.apply(event.name, event.qubits)
        elif isinstance(event, Measure):
            measured = product(frame.axes(event.qubits), event.paulis)
            diagonal = frame.diagonalise(measured) if measured.x else measured
            mending = product(frame.axes(event.qubits), [event.mending]) if event.resets else ONE
            yield index, Projection(measured, diagonal, mending)
        else:
            yield index, frame.axes(event.qubits)


def pulled_paulis(action: Action, axes: Sequence[Axes]) -> dict[int, Pulled]:
    paulis = {pauli for _, _, pauli in action.twirl}
    return {pauli: product(axes, digits(pauli, len(axes))) for pauli in paulis}
