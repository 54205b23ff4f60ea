"""An XY code's noise over time, from a noisy code or from a phenomenological detector model."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import stim

from ... import codes
from ..._util.shaped import Floats
from ...codes._code import X, Y, Z
from ...problems.reading._detector_model import DetectorModel
from .._baseline import OutOfScope
from ..graph._reading import anticommuting
from ..graph._view import MatchingView

_SCOPE = (
    'it needs a rotated or toric code with deformation="xy", as a NoisyCode or in circuits.phenomenological'
)


@dataclass(frozen=True, eq=False)
class History:
    """Layers of detectors, one for each round, each in the order of the code's checks.

    Attributes:
        code: A rotated or toric XY code.
        rates: (layers, qubits, 4) rates of I, X, Y and Z that fire each layer.
        misreads: (layers, checks) rates of the measurement errors that fire a layer and the next.
        periodic: The layer after the last is the first. On a torus, two more observables then count
            the last round's wrong X and Y outcomes.
    """

    code: codes.Code
    rates: Floats
    misreads: Floats
    periodic: bool

    @classmethod
    def of(cls, view: MatchingView) -> History:
        if (code := view.problem.qubits) is None:
            return _recognise(view.model)
        if code.family not in ("rotated", "toric") or code.deformation != "xy":
            raise OutOfScope(_SCOPE)
        rates = view.problem.pauli_rates()[np.newaxis]
        return cls(code, rates, misreads=np.zeros((1, code.num_checks)), periodic=False)


def _recognise(dem: stim.DetectorErrorModel) -> History:
    """Guess the code from the coordinates, and accept it only if it explains every error."""
    model = DetectorModel.from_stim(dem)
    if model.coords.shape[1] != 3 or not np.isfinite(model.coords).all():
        raise OutOfScope(_SCOPE)
    for code in _candidates(model.coords[model.coords[:, 2] == 0][:, [1, 0]], model.num_detectors):
        layers = model.num_detectors // code.num_checks
        expected = np.column_stack(
            [np.tile(code.check_coords[:, ::-1], (layers, 1)), np.arange(layers).repeat(code.num_checks)]
        )
        if not np.array_equal(expected, model.coords):
            continue
        for periodic in (False, True):
            temporal = 2 * (periodic and code.family == "toric")
            if model.num_observables == code.num_observables + temporal:
                history = _explain(model, code, layers, periodic)
                if history is not None:
                    return _biased_to_z(history)
    raise OutOfScope(_SCOPE)


def _candidates(places: Floats, detectors: int) -> Iterator[codes.Code]:
    """The XY codes that have as many checks as there are (row, column) `places`."""
    checks = len(places)
    if checks < 3 or detectors % checks:
        return
    rows = math.ceil(places[:, 0].max())
    for height in (rows, rows + 1):
        if 2 <= height <= (checks + 1) // 2 and (checks + 1) % height == 0:
            yield codes.rotated(height, (checks + 1) // height, deformation="xy")
    if math.isqrt(checks) ** 2 == checks and checks % 2 == 0:
        yield codes.toric(math.isqrt(checks), deformation="xy", rotated=True)
    if 2 * math.isqrt(checks // 2) ** 2 == checks:
        yield codes.toric(math.isqrt(checks // 2), deformation="xy")


def _explain(model: DetectorModel, code: codes.Code, layers: int, periodic: bool) -> History | None:
    """Share each error of the model among the faults that look like it; None if there is no such fault."""
    checks = code.num_checks
    chances = np.zeros((layers, code.num_qubits, 4))
    misreads = np.zeros((layers, checks))
    faults = defaultdict(list)
    fired = anticommuting(code.checks)
    flipped = anticommuting(code.observables)
    is_y_check = code.checks.data[code.checks.indptr[:-1]] != X
    for layer in range(layers):
        for qubit, pauli in np.ndindex(code.num_qubits, 4):
            detectors = frozenset(layer * checks + check for check in fired[qubit][pauli])
            faults[detectors, flipped[qubit][pauli]].append((chances[layer, qubit], pauli))
        is_last = layer == layers - 1
        for check in range(checks if periodic or not is_last else 0):
            detectors = frozenset({layer * checks + check}) ^ {(layer + 1) % layers * checks + check}
            counted = [code.num_observables + int(is_y_check[check])] * (is_last and code.family == "toric")
            faults[detectors, frozenset(counted)].append((misreads[layer], check))

    symptoms = (
        np.split(matrix.indices, matrix.indptr[1:-1]) for matrix in (model.detectors, model.observables)
    )
    for p, detectors, observables in zip(model.probabilities, *symptoms, strict=False):
        alike = faults.get((frozenset(detectors.tolist()), frozenset(observables.tolist())))
        if alike is None:
            return None
        for array, index in alike:
            array[index] = (1 - abs(1 - 2 * p) ** (1 / len(alike))) / 2
        if p > 0.5:
            array[index] = 1 - array[index]

    # Independent X, Y and Z, as exclusive outcomes: a Pauli alone, or the other two together.
    rates = np.zeros_like(chances)
    for happened in np.ndindex(2, 2, 2):
        pauli = (happened[0] * X) ^ (happened[1] * Y) ^ (happened[2] * Z)
        rates[..., pauli] += np.where(happened, chances[..., 1:], 1 - chances[..., 1:]).prod(axis=-1)
    return History(code, rates, misreads, periodic)


def _biased_to_z(history: History) -> History:
    """A model hides the deformation, so another one shows only as noise that is biased the wrong way."""
    rates = history.rates.sum(axis=0)
    bulk = np.diff(history.code.checks.tocsc().indptr) == 4
    wrong = rates[bulk, Z] < 0.999 * rates[bulk, X:Z].max(axis=1)
    if wrong.any() and wrong.mean() >= 0.5:
        raise OutOfScope(f"{_SCOPE}, under noise whose likeliest error is Z")
    return history
