"""Noisy circuits as dense density matrices, one for each value of the hidden bits, and random such circuits.

A circuit here is a list of `Line`s: the text that the package reads, beside a function that acts on a `Run`.
Nothing is shared with the package's reader. Loss really skips gates.
"""

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import stim

from .density import PAULIS, random_kraus

P = dict(zip("IXYZ", PAULIS, strict=True))
GATES = sorted(
    name for name, gate in stim.gate_data().items() if gate.is_unitary and not name.startswith("SPP")
)
SPREADING = ("CX", "CY", "CZ", "SQRT_XX", "SQRT_XX_DAG")


def product(paulis):
    return functools.reduce(np.kron, [P[pauli] for pauli in paulis], np.eye(1))


def unitary(name):
    """stim's matrix, whose single precision the nearest unitary with equal moduli removes."""
    matrix = stim.gate_data(name).tableau.to_unitary_matrix(endian="big").astype(complex)
    eighths = np.round(np.angle(matrix) * 4 / np.pi)
    exact = np.exp(1j * np.pi * eighths / 4) * (abs(matrix) > 0.1)
    return exact / np.linalg.norm(exact[0])


class Run:
    """The unnormalised state, by (leaked qubits, lost qubits, whether a chain of errors has fired)."""

    def __init__(self, qubits, record, reports=None, rules=None):
        rho = np.zeros([2] * (2 * qubits), dtype=complex)
        rho[(0,) * 2 * qubits] = 1
        self.qubits, self.record, self.reports, self.rules, self.done = qubits, record, reports, rules, 0
        self.states = {(frozenset(), frozenset(), False): rho}

    def conjugated(self, rho, operator, qubits):
        if not qubits:
            return rho * abs(operator[0, 0]) ** 2
        tensor, count = operator.reshape([2] * (2 * len(qubits))), len(qubits)
        for axes, own in ((list(qubits), tensor), ([self.qubits + q for q in qubits], tensor.conj())):
            rho = np.moveaxis(np.tensordot(own, rho, (range(count, 2 * count), axes)), range(count), axes)
        return rho

    def each(self, step):
        """`step(leaked, lost, fired)` yields (weight, operator, qubits, leaked, lost, fired)."""
        found = defaultdict(int)
        for hidden, rho in self.states.items():
            for weight, operator, qubits, *after in step(*hidden):
                if weight:
                    found[tuple(after)] += weight * self.conjugated(rho, operator, qubits)
        self.states = found

    def probability(self):
        size = 1 << self.qubits
        return sum(np.trace(rho.reshape(size, size)).real for rho in self.states.values())

    def channel(self, operators, qubits):
        def step(leaked, lost, fired):
            for operator in [np.eye(1 << len(qubits))] if lost & set(qubits) else operators:
                yield 1, operator, qubits, leaked, lost, fired

        self.each(step)

    def _spared(self, paulis, qubits, lost):
        if lost & set(qubits) and self.rules.pair_noise == "skipped":
            return product("I" * len(qubits))
        return product("I" if qubit in lost else pauli for pauli, qubit in zip(paulis, qubits, strict=True))

    def paulis(self, rates, qubits):
        def step(leaked, lost, fired):
            for paulis, rate in {"I" * len(qubits): 1 - sum(rates.values()), **rates}.items():
                yield rate, self._spared(paulis, qubits, lost), qubits, leaked, lost, fired

        self.each(step)

    def link(self, rate, paulis, qubits, is_first):
        def step(leaked, lost, fired):
            fired &= not is_first
            yield 1 if fired else 1 - rate, np.eye(1), (), leaked, lost, fired
            yield 0 if fired else rate, self._spared(paulis, qubits, lost), qubits, leaked, lost, True

        self.each(step)

    def gate(self, name, qubits, rates=(0, 0, 0, 0)):
        if name == "SWAP" and self.rules and self.rules.swap == "moves":
            other = dict(zip(qubits, qubits[::-1], strict=True))
            self.each(
                lambda a, b, c: [(1, unitary(name), qubits, a, frozenset(other.get(q, q) for q in b), c)]
            )
            return
        self.channel([unitary(name)], qubits)
        for turn in range(2 if name in SPREADING else 0):
            self._spread(qubits[turn], qubits[1 - turn], rates[turn], rates[2 + turn])

    def _spread(self, source, partner, spread, move):
        def step(leaked, lost, fired):
            if source not in leaked or lost & {source, partner}:
                yield 1, np.eye(1), (), leaked, lost, fired
                return
            moved = leaked if partner in leaked else leaked - {source} | {partner}
            fates = (
                (spread, leaked | {partner}),
                ((1 - spread) * move, moved),
                ((1 - spread) * (1 - move), leaked),
            )
            for (chance, after), pauli in itertools.product(fates, PAULIS):
                yield chance / 4, pauli, (partner,), after, lost, fired

        self.each(step)

    def leak(self, rate, qubit):
        def step(leaked, lost, fired):
            yield 1 if qubit in lost else 1 - rate, np.eye(1), (), leaked, lost, fired
            for pauli in [] if qubit in lost else PAULIS:
                yield rate / 4, pauli, (qubit,), leaked | {qubit}, lost, fired

        self.each(step)

    def relax(self, rate, qubit):
        one = np.eye(1)
        self.each(lambda a, b, c: [(1 - rate, one, (), a, b, c), (rate, one, (), a - {qubit}, b, c)])

    def lose(self, rate, qubit):
        one = np.eye(1)
        self.each(lambda a, b, c: [(1 - rate, one, (), a, b, c), (rate, one, (), a, b | {qubit}, c)])

    def _next(self):
        self.done += 1
        return self.record[self.done - 1], None if self.reports is None else self.reports[self.done - 1]

    def herald(self, miss, qubit):
        bit, report = self._next()

        def step(leaked, lost, fired):
            chance = 1 - miss if qubit in leaked else 0
            yield 0 if report else chance if bit else 1 - chance, np.eye(1), (), leaked, lost, fired

        self.each(step)

    def erase(self, rates, qubit):
        bit, report = self._next()

        def step(leaked, lost, fired):
            for pauli, rate in zip("IXYZ", rates, strict=True) if bit else [("I", 1 - sum(rates))]:
                yield rate * (not report), self._spared(pauli, (qubit,), lost), (qubit,), leaked, lost, fired

        self.each(step)

    def measure(self, paulis, qubits, flip=0.0, inverted=False, resets=False, recorded=True):
        bit, report = self._next() if recorded else (0, None)

        def step(leaked, lost, fired):
            is_lost = bool(lost & set(qubits))
            reloads = is_lost and self.rules.reload in (
                ("reset", "measurement") if resets else ("measurement",)
            )
            after = leaked - set(qubits) if resets else leaked, lost - set(qubits) if reloads else lost, fired
            for outcome in (0, 1):
                operator = (product("I" * len(qubits)) + (-1) ** outcome * product(paulis)) / 2
                if resets and outcome:
                    operator = P["X" if paulis == "Z" else "Z"] @ operator
                if report is not None and report != is_lost:
                    chance = 0
                elif is_lost and recorded:
                    chance = 1 if report else 0.5 if self.rules.reads == "random" else bit == self.rules.reads
                else:
                    chance = 1 if not recorded else flip if bit != outcome ^ inverted else 1 - flip
                if reloads and not resets:
                    yield chance, np.outer([1, 0], np.eye(2)[outcome]), qubits, *after
                else:
                    yield chance, operator, qubits, *after

        self.each(step)

    def feedback(self, back, pauli, qubit):
        if self.record[self.done - back]:
            self.channel([P[pauli]], (qubit,))


class Line(NamedTuple):
    text: str
    act: object = None


def probability(lines, qubits, record, flips=(), reports=None, rules=None):
    """Of a record, after the Paulis in `flips` have acted at the start."""
    run = Run(qubits, record, reports, rules)
    for string in flips:
        for qubit in string.pauli_indices():
            run.channel([PAULIS[string[qubit]]], (qubit,))
    for line in lines:
        if line.act:
            line.act(run)
    return run.probability()


def _call(method, *arguments, **options):
    return lambda run: getattr(run, method)(*arguments, **options)


class RandomCircuit:
    """Every kind of instruction on some qubits, of which the first carries an observable through them all."""

    def __init__(self, seed, qubits, length, kinds, sweep=(True, False)):
        self.rng, self.qubits, self.sweep = np.random.default_rng(seed), qubits, sweep
        self.channels, self.records, self.is_hidden = {}, 0, bool({"leakage", "loss"} & set(kinds))
        self.lines = [Line("I " + " ".join(map(str, range(qubits))) + "\nZ 0"), Line("")]
        for _ in range(length):
            kind = self.rng.choice(["gate", "gate", "measurement", "control", "pauli", *kinds, *kinds])
            self.lines += getattr(self, "_" + kind)()
        self.lines += [Line("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]", _call("measure", "Z", (0,)))]
        self.lines += [Line(f"M {q}", _call("measure", "Z", (q,))) for q in range(1, min(qubits, 3))]
        self.records += min(qubits, 3)

    @property
    def text(self):
        """With a detector for every parity of the records that stim finds to be fixed."""
        text = "\n".join(line.text for line in self.lines)
        plain = [_plain(line) for line in text.split("\n") if not line.startswith("OBS")]
        either_input = stim.Circuit("\n".join([f"H 0\nCX 0 {self.qubits}", *plain]))
        return f"{text}\n{either_input.missing_detectors()}"

    def _some(self, count, first=0):
        return tuple(self.rng.choice(range(first, self.qubits), count, replace=False).tolist())

    def _rate(self):
        return round(float(self.rng.uniform(0.02, 0.25)), 3)

    def _string(self, first, most=3):
        qubits = self._some(self.rng.integers(1, min(most, self.qubits - first) + 1), first)
        paulis = "".join(self.rng.choice(list("XYZ"), len(qubits)))
        return paulis, qubits, "*".join(f"{p}{q}" for p, q in zip(paulis, qubits, strict=True))

    def _gate(self):
        """Qubit 0 is only ever a control, so that its Z survives."""
        name, draw = self.rng.choice(GATES), self.rng.random()
        if draw < 0.1 and not self.is_hidden:
            (paulis, qubits, text), dagger, inverted = self._string(1), *self.rng.integers(2, size=2)
            sign = (-1) ** (dagger + inverted)
            matrix = (product("I" * len(qubits)) - 1j * sign * product(paulis)) / np.sqrt(2)
            return [Line(f"SPP{'_DAG' * dagger} {'!' * inverted}{text}", _call("channel", [matrix], qubits))]
        qubits = self._some(1 + stim.gate_data(name).is_two_qubit_gate, 1)
        if draw > 0.6:
            name, qubits = self.rng.choice(["CX", "CY", "CZ"]), (0, *self._some(1, 1))
            qubits = qubits if draw > 0.85 else self._some(2, 1)
        return [Line(f"{name} {' '.join(map(str, qubits))}", _call("gate", name, qubits))]

    def _measurement(self):
        paulis, qubits, text = self._string(1, 1 if self.is_hidden else 3)
        flip, inverted = self._rate() * (self.rng.random() < 0.6), int(self.rng.integers(2))
        name = self.rng.choice(["M", "MR", "R"]) if len(qubits) == 1 else "MPP"
        if name == "R":
            return [
                Line(f"R{paulis} {qubits[0]}", _call("measure", paulis, qubits, resets=True, recorded=False))
            ]
        self.records += 1
        if len(qubits) == 1 or (len(qubits) == 2 and paulis[0] == paulis[1]):
            name, text = name.replace("MPP", "M") + paulis, " ".join(map(str, qubits))
        act = _call("measure", paulis, qubits, flip, inverted, resets="R" in name)
        return [Line(f"{name}({flip}) {'!' * inverted}{text}", act)]

    def _control(self):
        pauli, (qubit,), draw = self.rng.choice(list("XYZ")), self._some(1, 1), self.rng.random()
        if draw < 0.2:
            self.records += 1
            return [Line("MPAD(0.1) 1", _call("measure", "", (), 0.1, True))]
        if draw < 0.5 or not self.records:
            bit = int(self.rng.integers(2))
            return [
                Line(
                    f"C{pauli} sweep[{bit}] {qubit}",
                    _call("channel", [P[pauli if self.sweep[bit] else "I"]], (qubit,)),
                )
            ]
        back = int(self.rng.integers(1, self.records + 1))
        text = f"C{pauli} rec[-{back}] {qubit}" if draw < 0.8 else f"{pauli}CZ {qubit} rec[-{back}]"
        return [Line(text, _call("feedback", back, pauli, qubit))]

    def _pauli(self):
        rate, kind, (a, b) = self._rate(), self.rng.integers(7), self._some(2)
        pairs = ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:]
        rates = (self.rng.random(15) * rate / 8).round(4).tolist()
        if kind == 0:
            pauli = self.rng.choice(list("XYZ"))
            return [Line(f"{pauli}_ERROR({rate}) {a}", _call("paulis", {pauli: rate}, (a,)))]
        if kind == 1:
            return [
                Line(f"DEPOLARIZE2({rate}) {a} {b}", _call("paulis", dict.fromkeys(pairs, rate / 15), (a, b)))
            ]
        if kind == 2:
            act = _call("paulis", dict(zip(pairs, rates, strict=True)), (a, b))
            return [Line(f"PAULI_CHANNEL_2({str(rates)[1:-1]}) {a} {b}", act)]
        if kind == 3:
            act = _call("paulis", dict(zip("XYZ", rates, strict=False)), (a,))
            return [Line(f"PAULI_CHANNEL_1({str(rates[:3])[1:-1]}) {a}", act)]
        if kind == 4:
            self.records += 1
            return [
                Line(f"HERALDED_PAULI_CHANNEL_1({str(rates[:4])[1:-1]}) {a}", _call("erase", rates[:4], a))
            ]
        lines = []
        for name in ["E", "ELSE_CORRELATED_ERROR", "ELSE_CORRELATED_ERROR"][: self.rng.integers(1, 4)]:
            paulis, qubits, text = self._string(0)
            lines.append(
                Line(
                    f"{name}({rate}) {text.replace('*', ' ')}",
                    _call("link", rate, paulis, qubits, name == "E"),
                )
            )
        return lines

    def _channel(self):
        from tn_decoders import noise

        kind, name, rate = self.rng.integers(5), f"c{len(self.channels)}", self._rate()
        if kind < 2:
            qubits = self._some(1 + kind)
            operators = random_kraus(self.rng, size=2 << kind)
            self.channels[name] = noise.pair_kraus(operators) if kind else noise.kraus(operators)
            text = f"{'I' * len(qubits)}_ERROR[{name}] {' '.join(map(str, qubits))}"
            return [Line(text, _call("channel", operators, qubits))]
        if kind == 2:
            operators, qubits = (
                [np.diag([1, np.sqrt(1 - rate)]), np.array([[0, np.sqrt(rate)], [0, 0]])],
                self._some(1),
            )
            return [
                Line(
                    f"I_ERROR[AMPLITUDE_DAMPING(gamma={rate})] {qubits[0]}",
                    _call("channel", operators, qubits),
                )
            ]
        paulis, qubits, text = self._string(0, 2 if self.is_hidden else 3)
        matrix = np.cos(rate * np.pi / 2) * product("I" * len(qubits)) - 1j * np.sin(
            rate * np.pi / 2
        ) * product(paulis)
        spellings = [f"SPP[R_PAULI(theta={rate}*pi)] {text}", f"R_PAULI({rate}) {text}"]
        if len(set(paulis)) == 1 and len(qubits) < 3:
            spellings.append(f"R_{paulis}({rate}) {' '.join(map(str, qubits))}")
        if len(qubits) == 1:
            spellings.append(f"I[R_{paulis}(theta={rate}*pi)] {qubits[0]}")
        return [Line(self.rng.choice(spellings), _call("channel", [matrix], qubits))]

    def _leakage(self):
        kind, rate, (a,) = self.rng.integers(7), self._rate(), self._some(1)
        if kind < 3:
            return [Line(f"LEAKAGE({rate}) {a}", _call("leak", rate, a))]
        if kind == 3:
            return [
                Line(f"RELAX({rate}) {a}", _call("relax", rate, a))
                if rate > 0.1
                else Line(f"RL {a}", _call("relax", 1, a))
            ]
        if kind == 4:
            self.records += 1
            return [Line(f"HERALD_LEAKAGE_EVENT({rate}) {a}", _call("herald", rate, a))]
        name, qubits, rates = self.rng.choice(SPREADING), self._some(2, 1), [self._rate() for _ in range(4)]
        return [
            Line(f"{name}({str(rates)[1:-1]}) {qubits[0]} {qubits[1]}", _call("gate", name, qubits, rates))
        ]

    def _loss(self):
        rate, (qubit,) = self._rate(), self._some(1)
        name = self.rng.choice(["LOSS_ERROR", "I_ERROR[loss]"])
        return [Line(f"{name}({rate}) {qubit}", _call("lose", rate, qubit))]


def _plain(line):
    """A line as stim can read it, without the noise."""
    name, _, targets = line.partition("(")
    if name == "HERALD_LEAKAGE_EVENT" or name.startswith("HERALDED"):
        return "MPAD 0"
    if name.startswith(("R_", "SPP[", "LEAKAGE", "RELAX", "RL", "LOSS")):
        return ""
    return name + targets.partition(")")[2] if name in SPREADING else line
