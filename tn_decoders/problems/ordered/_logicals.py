"""The logical input: Paulis at the start of a circuit, each of which flips one observable and no detector."""

from collections.abc import Mapping, Sequence

import numpy as np
import stim

from ..._util.gf2 import LinearSystem
from ..._util.inputs import brief
from ...networks.ordered._symptoms import NOTHING, Flips, Sensitivity, flipped_by

_TRIES = 40
_MOST_TRIED_ENTRIES = 400_000  # over all tries, so that a large circuit gets fewer


def find_logicals(
    inputs: Mapping[int, Sensitivity], num_detectors: int, num_observables: int
) -> tuple[stim.PauliString, ...] | None:
    """Light ones, from elimination in several orders; None if there are none.

    Args:
        inputs: For each of the circuit's qubits, what a Pauli flips where its input acts.
    """
    columns: dict[Flips, tuple[int, int]] = {}
    for qubit in sorted(inputs):
        for pauli, flips in zip((1, 3), inputs[qubit], strict=True):
            columns.setdefault(flips, (qubit, pauli))
    columns.pop(NOTHING, None)
    if not num_observables or not columns:
        return None if num_observables else ()
    observables = range(num_detectors, num_detectors + num_observables)
    rows = {number: row for row, number in enumerate(sorted(NOTHING.union(observables, *columns)))}
    matrix = np.zeros((len(rows), len(columns)), dtype=np.uint8)
    for column, flips in enumerate(columns):
        matrix[[rows[number] for number in flips], column] = 1
    targets = np.arange(len(rows)) == np.arange(len(rows) - num_observables, len(rows))[:, None]
    rng = np.random.default_rng(0)
    order: np.ndarray = np.arange(len(columns))
    best: np.ndarray = np.ones((num_observables, len(columns) + 1), dtype=bool)
    for _ in range(max(1, min(_TRIES, _MOST_TRIED_ENTRIES // matrix.size))):
        system = LinearSystem(matrix[:, order])
        if not system.solvable(targets).all():
            return None
        found = np.zeros_like(best)
        found[:, order] = system.solve(targets)
        best = np.where((found.sum(axis=1) < best.sum(axis=1))[:, None], found, best)
        order = rng.permutation(len(columns))
    places, strings = list(columns.values()), []
    for chosen in best:
        strings.append(stim.PauliString(max(inputs) + 1))
        for qubit, pauli in (places[column] for column in np.flatnonzero(chosen)):
            strings[-1][qubit] ^= pauli
    return tuple(strings)


def checked_logicals(
    given: object, inputs: Mapping[int, Sensitivity], num_detectors: int, num_observables: int
) -> tuple[stim.PauliString, ...]:
    listed = [given] if isinstance(given, stim.PauliString | str) else given
    if not isinstance(listed, Sequence) or not all(
        isinstance(each, stim.PauliString | str) for each in listed
    ):
        raise TypeError(
            f"logicals must be a list of stim.PauliString, one for each observable; got {brief(given)}"
        )
    if len(listed) != num_observables:
        raise ValueError(
            f"The circuit has {num_observables} observables, but there are {len(listed)} logicals"
        )
    strings = tuple(stim.PauliString(each) for each in listed)
    for number, string in enumerate(strings):
        support = string.pauli_indices()
        if unused := [qubit for qubit in support if qubit not in inputs]:
            raise ValueError(f"logicals[{number}] acts on qubit {unused[0]}, which the circuit does not use")
        flips = flipped_by([inputs[qubit] for qubit in support], [string[qubit] for qubit in support])
        if flips != {num_detectors + number}:
            names = [f"D{k}" if k < num_detectors else f"L{k - num_detectors}" for k in sorted(flips)]
            raise ValueError(
                f"logicals[{number}] must flip observable {number} and nothing else, but it flips "
                f"{' '.join(names[:8]) or 'nothing'}{' and more' if len(names) > 8 else ''}"
            )
    return strings
