"""Turn a noisy code or a detector model into a matching graph, losing no error on the way."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import stim
from scipy.sparse import csr_matrix

from ..._util.gf2 import from_columns
from ..._util.shaped import Bits, Floats
from ...codes import Code
from .._baseline import OutOfScope
from ._faults import BOUNDARY, Faults, Readout

MAX_HYPEREDGE = 12
"""The most detectors in an undecomposed error for which a decomposition is searched."""

_Set = frozenset[int]


class _Effect(NamedTuple):
    """What an error, or a part of one, flips."""

    detectors: _Set = frozenset()
    observables: _Set = frozenset()
    pauli_bits: _Set = frozenset()

    def __xor__(self, other: _Effect) -> _Effect:
        return _Effect(
            detectors=self.detectors ^ other.detectors,
            observables=self.observables ^ other.observables,
            pauli_bits=self.pauli_bits ^ other.pauli_bits,
        )


_Error = tuple[float, list[_Effect]]


def faults_of_model(model: stim.DetectorErrorModel) -> Faults:
    """Follow the model's `^` decompositions, and split other hyperedges into its own edges."""
    errors = [
        (line.args_copy()[0], [_effect(group) for group in line.target_groups()])
        for line in model.flattened()
        if isinstance(line, stim.DemInstruction) and line.type == "error"
    ]
    granted = _total(part for p, parts in errors if p > 0.5 for part in parts)
    errors = _without_hyperedges([(min(p, 1 - p), parts) for p, parts in errors])
    return _assemble(
        errors, granted, detectors=model.num_detectors, observables=model.num_observables, pauli_bits=0
    )


def faults_of_code(code: Code, rates: Floats) -> Faults:
    """On each qubit, the two Paulis that fire fewest checks are edges, and the third is both.

    Args:
        code: The code.
        rates: (qubits, 4) rates of I, X, Y and Z.
    """
    errors: list[_Error] = []
    granted = []
    fired = anticommuting(code.checks)
    flipped = anticommuting(code.observables)
    for qubit, rate in enumerate(rates.tolist()):
        effects = [
            _Effect(
                fired[qubit][pauli],
                flipped[qubit][pauli],
                frozenset(2 * qubit + bit for bit in (0, 1) if pauli >> bit & 1),
            )
            for pauli in range(4)
        ]
        _, x, y, z = code.frames[qubit].tolist()
        a, b, both = sorted((x, z, y), key=lambda pauli: len(fired[qubit][pauli]))
        if len(effects[b].detectors) > 2:
            raise OutOfScope(
                f"{'IXYZ'[b]} on qubit {qubit} fires {len(effects[b].detectors)} checks, and a "
                "matching graph needs two Paulis on each qubit that fire at most 2"
            )
        # A Pauli that is likelier than not is taken for granted.
        shift = (a * (rate[a] + rate[both] > 0.5)) ^ (b * (rate[b] + rate[both] > 0.5))
        granted.append(effects[shift])
        chances = _independent(rate[a ^ shift], rate[b ^ shift], rate[both ^ shift])
        errors += zip(chances, ([effects[a]], [effects[b]], [effects[a], effects[b]]), strict=True)
    return _assemble(
        errors,
        _total(granted),
        detectors=code.num_checks,
        observables=code.num_observables,
        pauli_bits=2 * code.num_qubits,
    )


def _independent(only_a: float, only_b: float, both: float) -> tuple[float, float, float]:
    """Independent errors a, b and ab in place of three exclusive ones.

    The marginals of a and b are always kept. So is their covariance unless it is negative,
    which independent errors cannot give.
    """
    if only_a == only_b == 0:
        return 0.0, 0.0, min(both, 0.5)
    a, b = min(only_a + both, 0.5), min(only_b + both, 0.5)
    covariance = both - a * b
    agreement = 1 - 2 * (only_a + only_b)
    joint = 0.0
    if covariance > 0 and agreement > 0:
        # (1 - 2 joint)^2 = (1 - 2a)(1 - 2b) / agreement = 1 - excess
        excess = min(4 * covariance / agreement, 1.0)
        joint = min(excess / (2 + 2 * math.sqrt(1 - excess)), a, b)
    if joint > 0.5 - 1e-7:  # Both marginals are at even odds, which leaves only `agreement` to keep.
        alone = (1 - math.sqrt(agreement)) / 2
        return alone, alone, 0.5
    return min((a - joint) / (1 - 2 * joint), 0.5), min((b - joint) / (1 - 2 * joint), 0.5), joint


def anticommuting(operators: csr_matrix) -> list[list[_Set]]:
    """[qubit][Pauli number] -> the operators that anticommute with that error."""
    by_qubit = operators.tocsc()
    table = []
    for start, stop in zip(by_qubit.indptr[:-1], by_qubit.indptr[1:], strict=True):
        rows = by_qubit.indices[start:stop].tolist()
        acts = by_qubit.data[start:stop].tolist()
        acting = list(zip(rows, acts, strict=True))
        table.append(
            [frozenset(row for row, act in acting if pauli and act not in (0, pauli)) for pauli in range(4)]
        )
    return table


def _effect(targets: list[stim.DemTarget]) -> _Effect:
    detectors: set[int] = set()
    observables: set[int] = set()
    for target in targets:
        flips = detectors if target.is_relative_detector_id() else observables
        flips ^= {target.val}
    return _Effect(frozenset(detectors), frozenset(observables))


def _total(effects: Iterable[_Effect]) -> _Effect:
    totals: list[set[int]] = [set(), set(), set()]
    for effect in effects:
        for total, flips in zip(totals, effect, strict=True):
            total ^= flips
    return _Effect(*map(frozenset, totals))


def _without_hyperedges(errors: list[_Error]) -> list[_Error]:
    """Replace each part with over two detectors by the likeliest edges that add up to it."""
    if all(len(part.detectors) <= 2 for _, parts in errors for part in parts):
        return errors
    edges: dict[_Set, dict[_Set, float]] = defaultdict(lambda: defaultdict(float))
    for p, parts in errors:
        for part in parts:
            if len(part.detectors) <= 2:
                edges[part.detectors][part.observables] += p

    @functools.cache
    def covers(detectors: _Set) -> dict[_Set, tuple[float, list[_Effect]]]:
        """For the likeliest values of the observables, the best disjoint edges on `detectors`."""
        if not detectors:
            return {frozenset(): (1.0, [])}
        best: dict[_Set, tuple[float, list[_Effect]]] = {}
        for partner in sorted(detectors):
            edge = frozenset({min(detectors), partner})
            for observables, p in edges.get(edge, {}).items():
                for rest, (chance, parts) in covers(detectors - edge).items():
                    if p * chance > best.get(observables ^ rest, (-1.0, []))[0]:
                        best[observables ^ rest] = p * chance, [_Effect(edge, observables), *parts]
        return dict(sorted(best.items(), key=lambda item: -item[1][0])[:16])

    def split(part: _Effect) -> list[_Effect]:
        if len(part.detectors) <= 2:
            return [part]
        if len(part.detectors) <= MAX_HYPEREDGE and part.observables in covers(part.detectors):
            return covers(part.detectors)[part.observables][1]
        targets = [f"D{d}" for d in sorted(part.detectors)]
        targets += [f"L{o}" for o in sorted(part.observables)]
        shown = " ".join(targets[:MAX_HYPEREDGE]) + " ..." * (len(targets) > MAX_HYPEREDGE)
        raise OutOfScope(
            f"the error {shown} is a hyperedge, and no decomposition into the model's errors of "
            "one or two detectors was found (you can give one with ^)"
        )

    return [
        (p, [edge for part in parts for edge in split(part)])
        if p > 0 or all(len(part.detectors) <= 2 for part in parts)
        else (p, [])
        for p, parts in errors
    ]


def _assemble(
    errors: list[_Error], granted: _Effect, detectors: int, observables: int, pauli_bits: int
) -> Faults:
    """Number the edges of graphlike errors. The likeliest error on an edge gives its Pauli."""
    numbers: dict[tuple[_Set, _Set], int] = {}
    likeliest: dict[int, tuple[float, _Effect]] = {}
    flipped_edges = []
    probabilities = []
    origins = []
    for origin, (p, parts) in enumerate(errors):
        seen = [part for part in parts if part.detectors]
        if not seen:
            continue  # Undetectable and at most even odds: no decoder would predict it.
        for part in parts:
            if not part.detectors:
                seen[0] ^= part
        flipped: set[int] = set()
        for part in seen:
            edge = numbers.setdefault((part.detectors, part.observables), len(numbers))
            flipped ^= {edge}
            if edge not in likeliest or p > likeliest[edge][0]:
                likeliest[edge] = p, part
        flipped_edges.append(flipped)
        probabilities.append(p)
        origins.append(origin)
    edges = [effect for _, effect in likeliest.values()]
    ends = [[*sorted(edge.detectors), BOUNDARY][:2] for edge in edges]
    return Faults(
        ends=np.array(ends, dtype=np.int64).reshape(-1, 2),
        parts=from_columns(flipped_edges, len(edges)),
        probabilities=np.array(probabilities, dtype=np.float64),
        granted=_mask(granted.detectors, detectors),
        observables=Readout(
            from_columns([edge.observables for edge in edges], observables),
            _mask(granted.observables, observables),
        ),
        paulis=Readout(
            from_columns([edge.pauli_bits for edge in edges], pauli_bits),
            _mask(granted.pauli_bits, pauli_bits),
        ),
        origins=np.array(origins, dtype=np.int64),
    )


def _mask(members: _Set, size: int) -> Bits:
    mask = np.zeros(size, dtype=bool)
    mask[list(members)] = True
    return mask
