"""Syndrome extraction under biased circuit noise (Higgott et al. 2023, appendix D).

Each check has an ancilla, which meets its qubits in four steps. An ancilla fault halfway spreads to
the last two, so those lie across the logical operator of the same kind:

    X check:  1 3        Z check:  1 2        (before the deformation)
              2 4                  3 4
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import stim

from .._util.inputs import choose, real
from ..codes import Code
from ..codes._code import X, Y, Z
from ._writer import Writer, count_rounds, operators, with_references

_ORDER = {
    X: [(-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5), (0.5, 0.5)],
    Z: [(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)],
}
_SUFFIX = {X: "X", Y: "Y", Z: ""}
_PAIRS = [first + second for first in "IXYZ" for second in "IXYZ"][1:]


def cnot_infidelity(p: float, eta: float = 1.0) -> float:
    """The total error rate of a two-qubit gate in `biased`: (1/5 + 4 / (5 eta)) p.

    Examples:
        >>> import tn_decoders as tnd
        >>> round(tnd.circuits.cnot_infidelity(0.01, eta=100), 5)
        0.00208
    """
    return real("p", p, 0, 1) * (1 + 4 / _bias(eta)) / 5


def biased(
    code: Code,
    p: float,
    *,
    eta: float = 1.0,
    rounds: int | None = None,
    basis: str = "X",
    spam: str = "perfect",
) -> stim.Circuit:
    """A memory experiment on a rotated code, with an ancilla for each check.

    | Location | Errors of Z type | The others |
    | --- | --- | --- |
    | Two-qubit gate | ZI, IZ, ZZ: p / 15 each | p / (15 eta) each |
    | A step of idling | Z: p / 3 | X, Y: p / (3 eta) each |
    | Preparation, measurement | In the X or Y basis: 2p / 3 | In the Z basis: 2p / (3 eta) |

    Args:
        code: `codes.rotated`, of any shape and deformation.
        p: The noise strength. See `cnot_infidelity`.
        eta: The bias. Here 1 is depolarizing, unlike in `noise.biased`. It may be `math.inf`.
        rounds: How many noisy rounds; by default the longer side of the code.
        basis: "X" keeps `code.logicals[0]` as the one observable, and "Z" `code.logicals[1]` (which is
            made of Y in the XY code). "both" keeps the two, and needs perfect `spam`.
        spam: "perfect" puts the noisy rounds between two perfect ones. "noisy" prepares and measures
            the data qubits one by one, at the rates above.

    Examples:
        >>> import tn_decoders as tnd
        >>> tnd.circuits.biased(tnd.codes.rotated(3), 0.001, eta=100, basis="both").num_observables
        2
    """
    rounds = count_rounds(code, rounds)
    if code.family != "rotated":
        raise ValueError(
            f"biased circuits are for codes.rotated, got {code!r}; phenomenological takes any code"
        )
    p = real("p", p, 0, 1)
    eta = _bias(eta)
    basis = choose("basis", basis, ("X", "Z", "both"))
    spam = choose("spam", spam, ("perfect", "noisy"))
    if max(cnot_infidelity(p, eta), p * (1 + 2 / eta) / 3) > 1:
        raise ValueError(f"p = {p} with eta = {eta} gives a gate an error rate above 1; lower p or raise eta")
    if basis == "both" and spam == "noisy":
        raise ValueError("basis='both' needs spam='perfect': noisy preparation takes basis 'X' or 'Z'")
    memory = _Memory(code, p, eta)
    if spam == "perfect":
        memory.between_perfect_rounds(rounds, basis)
    else:
        memory.from_single_qubits(rounds, X if basis == "X" else Z)
    return memory.out.circuit()


def _bias(eta: float) -> float:
    if isinstance(eta, float) and eta == math.inf:
        return eta
    if real("eta", eta) <= 0:
        raise ValueError(f"eta must be positive (1 is depolarizing, math.inf pure dephasing), got {eta}")
    return float(eta)


class _Memory:
    """Writes the experiment. The ancilla of check i is qubit n + i."""

    def __init__(self, code: Code, p: float, eta: float) -> None:
        self.code = code
        self.p = p
        self.eta = eta
        self.out = Writer(code)
        self.checks = operators(code.checks)
        self.kinds = [check[0][1] for check in operators(code.css().checks)]
        self.data = list(range(code.num_qubits))
        # An ancilla in |+> controls its check's Paulis, but one in |0> collects a check of Z alone.
        self.ancillas: dict[int, int] = {}
        self.steps: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(4)]
        for index, check in enumerate(self.checks):
            ancilla = code.num_qubits + index
            centre = code.check_coords[index]
            self.out.add("QUBIT_COORDS", [ancilla], *centre[::-1])
            self.ancillas[ancilla] = Z if all(pauli == Z for _, pauli in check) else X
            for qubit, pauli in check:
                step = self.steps[_ORDER[self.kinds[index]].index(tuple(code.coords[qubit] - centre))]
                if self.ancillas[ancilla] == Z:
                    step["CX"] += [qubit, ancilla]
                else:
                    step["C" + "IXYZ"[pauli]] += [ancilla, qubit]

    def between_perfect_rounds(self, rounds: int, basis: str) -> None:
        if basis == "both":
            logicals = with_references(self.code, self.code.num_qubits + self.code.num_checks)
        else:
            logicals = [operators(self.code.observables)["XZ".index(basis)]]
        self.out.measure_logicals(logicals)
        # Measured in the ancillas' order, so that one repeated block compares every round with the last.
        order = sorted(range(len(self.checks)), key=list(self.ancillas.values()).__getitem__)
        records = dict(zip(order, self.out.measure_products(self.checks[i] for i in order), strict=True))
        last = self._repeat(rounds, [records[check] for check in range(len(order))])
        self.out.line("TICK")
        self._compare(last, self.out.measure_products(self.checks))
        self.out.measure_logicals(logicals)

    def from_single_qubits(self, rounds: int, kind: int) -> None:
        bases = dict(enumerate(self.code.frames[:, kind].tolist()))
        known = [check for check, check_kind in enumerate(self.kinds) if check_kind == kind]
        self._prepare(bases)
        first = self._round(data_idles=False)
        for check in known:
            self.out.detector(check, [first[check]])
        self.out.line("SHIFT_COORDS(0, 0, 1)")
        last = self._repeat(rounds - 1, first)
        final = self._measure(bases)
        for check in known:
            self.out.detector(check, [last[check], *(final[qubit] for qubit, _ in self.checks[check])])
        logical_x, logical_z = operators(self.code.observables)
        logical = logical_z if kind == Z else logical_x
        self.out.observable(0, [final[qubit] for qubit, _ in logical])

    def _repeat(self, rounds: int, before: list[int]) -> list[int]:
        if not rounds:
            return before
        self.out.line(f"REPEAT {rounds} {{\nTICK")
        outcomes = self._round(data_idles=True)
        self._compare(before, outcomes)
        self.out.line("SHIFT_COORDS(0, 0, 1)\n}")
        return outcomes

    def _compare(self, before: list[int], after: list[int]) -> None:
        for check, records in enumerate(zip(before, after, strict=True)):
            self.out.detector(check, records)

    def _round(self, *, data_idles: bool) -> list[int]:
        """Measuring and preparing ancillas take half a step each, for which the data idle once."""
        self._prepare(self.ancillas)
        self._idle(self.data if data_idles else [])
        for step in self.steps:
            self.out.line("TICK")
            for gate, targets in step.items():
                self.out.add(gate, targets)
            busy = [qubit for targets in step.values() for qubit in targets]
            if self.eta == 1 and self.p <= 15 / 16:  # stim turns this form into independent errors exactly
                self.out.noise("DEPOLARIZE2", busy, self.p)
            else:
                rates = [self.p / 15 / (1 if set(pair) <= set("IZ") else self.eta) for pair in _PAIRS]
                self.out.noise("PAULI_CHANNEL_2", busy, *rates)
            self._idle(sorted({*self.data, *self.ancillas} - set(busy)))
        self.out.line("TICK")
        return self._measure(self.ancillas)

    def _idle(self, qubits: Sequence[int]) -> None:
        if self.eta == 1 and self.p <= 3 / 4:
            self.out.noise("DEPOLARIZE1", qubits, self.p)
        else:
            self.out.noise("PAULI_CHANNEL_1", qubits, *[self.p / 3 / self.eta] * 2, self.p / 3)

    def _flip_rate(self, basis: int) -> float:
        return 2 * self.p / 3 / (self.eta if basis == Z else 1)

    def _prepare(self, bases: dict[int, int]) -> None:
        for basis, suffix in _SUFFIX.items():
            qubits = [qubit for qubit in bases if bases[qubit] == basis]
            self.out.add("R" + suffix, qubits)
            self.out.noise("X_ERROR" if basis == Z else "Z_ERROR", qubits, self._flip_rate(basis))

    def _measure(self, bases: dict[int, int]) -> list[int]:
        """The records of these qubits, in the order of `bases`."""
        records: dict[int, int] = {}
        for basis, suffix in _SUFFIX.items():
            qubits = [qubit for qubit in bases if bases[qubit] == basis]
            outcomes = self.out.measure("M" + suffix, qubits, self._flip_rate(basis))
            records.update(zip(qubits, outcomes, strict=True))
        return [records[qubit] for qubit in bases]
