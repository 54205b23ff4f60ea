"""Repeated noisy measurements of a code's checks (Tuckett, Bartlett, Flammia and Brown 2020)."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import stim

from .._util.inputs import real
from ..codes import Code
from ..codes._code import X
from ..noise import PauliNoise
from ._writer import Writer, count_rounds, operators, with_references

MAX_PERIODIC_DETECTORS = 1_000_000


def phenomenological(
    code: Code,
    noise: PauliNoise,
    *,
    rounds: int | None = None,
    measurement_error: float | None = None,
    periodic_time: bool = False,
) -> stim.Circuit:
    """Rounds of `noise` on the qubits and then faulty outcomes, between two perfect rounds.

    Detector `t * code.num_checks + i` compares check i in round t with the round before. Observable j
    is true when the accumulated error anticommutes with `code.logicals[j]`.

    Args:
        code: Any code, with any deformation.
        noise: Pauli noise, applied before each noisy round.
        rounds: How many noisy rounds; by default the longer side of the code.
        measurement_error: The chance of a wrong outcome; by default a qubit's mean total error rate.
        periodic_time: Join the last noisy round to the first, as in the paper, which leaves `rounds`
            layers of detectors in place of `rounds + 1`. A toric code then has two more observables, the
            temporal failures: the parity of the wrong outcomes of the last round, for the checks that
            are X and that are Z before the deformation.

    Examples:
        >>> import tn_decoders as tnd
        >>> tnd.circuits.phenomenological(tnd.codes.rotated(3), tnd.noise.bit_flip(0.01)).num_observables
        2
    """
    rounds = count_rounds(code, rounds)
    if not isinstance(noise, PauliNoise):
        raise TypeError(f"a stim circuit takes Pauli noise, got {noise!r}; noise.twirl makes it of a channel")
    if not isinstance(periodic_time, bool | np.bool_):
        raise TypeError(f"periodic_time must be True or False, got {periodic_time!r}")
    if periodic_time and rounds * code.num_checks > MAX_PERIODIC_DETECTORS:
        raise ValueError(
            f"periodic time allows at most {MAX_PERIODIC_DETECTORS:,} detectors, "
            f"got {rounds:,} rounds of {code.num_checks:,} checks"
        )
    if noise.num_qubits not in (None, code.num_qubits):
        raise ValueError(
            f"The noise is given for {noise.num_qubits} qubits, but the code has {code.num_qubits}"
        )
    rates = np.broadcast_to(noise.rates, (code.num_qubits, 4))[:, 1:]
    if measurement_error is None:
        measurement_error = min(float(rates.sum(axis=1).mean()), 1.0)
    flip = real("measurement_error", measurement_error, 0, 1)
    alike = defaultdict(list)
    for qubit, rate in enumerate(rates.tolist()):
        alike[tuple(rate)].append(qubit)

    out = Writer(code)
    checks = operators(code.checks)
    logicals = with_references(code, code.num_qubits)

    def noisy_round() -> list[int]:
        out.line("TICK")
        for rate, qubits in alike.items():
            out.noise("PAULI_CHANNEL_1", qubits, *rate)
        return out.measure_products(checks, flip)

    out.measure_logicals(logicals)
    outcomes = [out.measure_products(checks)]
    if periodic_time:
        # The first layer needs the last round, so all detectors are declared at the end.
        outcomes += [noisy_round() for _ in range(rounds)]
        out.line("TICK")
        misreads = list(zip(outcomes[-1], out.measure_products(checks), strict=True))
        for time, check in np.ndindex(rounds, len(checks)):
            joined = misreads[check] if time == 0 else ()
            out.detector(check, [outcomes[time][check], outcomes[time + 1][check], *joined], time)
        if code.family == "toric":
            for base, records in zip(operators(code.css().checks), misreads, strict=True):
                out.observable(len(logicals) + (base[0][1] != X), records)
    else:
        out.line(f"REPEAT {rounds} {{")
        outcomes.append(noisy_round())
        for check, records in enumerate(zip(*outcomes[-2:], strict=True)):
            out.detector(check, records)
        out.line("SHIFT_COORDS(0, 0, 1)\n}\nTICK")
        outcomes.append(out.measure_products(checks))
        for check, records in enumerate(zip(*outcomes[-2:], strict=True)):
            out.detector(check, records)
    out.measure_logicals(logicals)
    return out.circuit()
