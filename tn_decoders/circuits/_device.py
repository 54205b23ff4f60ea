"""A device's relaxation and coherent errors, put on a circuit."""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import stim

from .._util.inputs import brief, real
from ..networks.ordered._actions import as_pauli_sum, unitary_of
from ..problems import NoisyCircuit
from ..problems.ordered._loss import IDLE_AXES
from ._editing import CircuitLike, Editor, groups_of, is_operation, pairs_of

ByQubit: TypeAlias = float | Mapping[int, float]
ByPair: TypeAlias = float | Mapping[tuple[int, int], float]

# Each gate on a pair as commuting rotations, by their half-turns.
_PAIR_TURNS = {name: {f"{axes[0]}I": 0.5, f"I{axes[1]}": 0.5, axes: -0.5} for name, axes in IDLE_AXES.items()}
_PAIR_TURNS |= {
    f"SQRT_{a}{a}{end}": {a + a: turn} for a in "XYZ" for end, turn in (("", 0.5), ("_DAG", -0.5))
}
_PAIR_TURNS |= {"ISWAP": {"XX": -0.5, "YY": -0.5}, "ISWAP_DAG": {"XX": 0.5, "YY": 0.5}}
_PAIR_TURNS |= {"SWAP": {"XX": 0.5, "YY": 0.5, "ZZ": 0.5}}


def with_device_noise(
    circuit: CircuitLike,
    *,
    t1: ByQubit | None = None,
    t2: ByQubit | None = None,
    gate_time: float = 0,
    two_qubit_time: float | None = None,
    measure_time: float = 0,
    reset_time: float = 0,
    over_rotation: ByQubit = 0,
    zz: ByPair = 0,
) -> NoisyCircuit:
    """A circuit under relaxation, over-rotation and ZZ coupling, beside any noise that it has.

    A qubit relaxes after each gate and before each measurement, for as long as that takes. The time between
    two TICKs is that of the busiest qubit, and the others relax for the rest of it. All times are in one
    unit.

    Args:
        t1: One value, or a dictionary by qubit. So are `t2`, which is 2 t1 by default, and `over_rotation`.
        two_qubit_time: By default `gate_time`.
        over_rotation: Each gate turns by this fraction too far. On a pair it is the mean of the two qubits'.
        zz: The angle θ of exp(-iθ Z⊗Z/2) after each gate on a pair. In a dictionary by pairs, a pair that is
            not listed has none.

    Examples:
        >>> import tn_decoders as tnd
        >>> print(tnd.circuits.with_device_noise("X 0\\nM 0", t1=50, measure_time=1, over_rotation=0.01).text)
        X 0
        I[R_X(theta=0.01*pi)] 0
        I_ERROR[THERMAL_RELAXATION(t=1, t1=50.0, t2=100.0)] 0
        M 0
    """
    two_qubit_time = gate_time if two_qubit_time is None else two_qubit_time
    times = dict(
        gate_time=gate_time, two_qubit_time=two_qubit_time, measure_time=measure_time, reset_time=reset_time
    )
    times = {name: real(name, value, 0) for name, value in times.items()}
    if (t1 is not None or t2 is not None) != any(times.values()):
        raise ValueError(
            "Relaxation needs both t1 or t2 and a duration: gate_time, two_qubit_time, measure_time or "
            "reset_time"
        )
    editor, angles = Editor(circuit), _by_pair(zz)
    items = list(editor)
    qubits = sorted(
        {qubit for item in items if is_operation(item) for group in groups_of(item) for qubit in group}
    )
    clock = _Clock(editor, _by_qubit("t1", t1, qubits, 0), _by_qubit("t2", t2, qubits, 0))
    excess = _by_qubit("over_rotation", over_rotation, qubits, -1)
    for item in items:
        if item.name == "TICK":
            clock.end_layer()
        if not is_operation(item):
            editor.keep(item)
            continue
        gate, groups = stim.gate_data(item.name), groups_of(item)
        own = [qubit for group in groups for qubit in group]
        if gate.produces_measurements:
            clock.relax(own, times["measure_time"])
        editor.keep(item)
        if gate.is_reset:
            clock.occupy(own, times["reset_time"])
        if gate.is_unitary:
            for group in groups:
                editor.lines += _over_rotation(item.name, group, sum(excess[q] for q in group) / len(group))
            for pair in pairs_of(item):
                angle = angles if isinstance(angles, float) else angles.get(frozenset(pair), 0.0)
                editor.add(f"R_ZZ({angle / math.pi!r})", pair if angle else [])
            clock.relax(own, times["gate_time" if gate.is_single_qubit_gate else "two_qubit_time"])
    return editor.result()


class _Clock:
    """How long each qubit has been busy since the last TICK."""

    def __init__(self, editor: Editor, t1: dict[int, float], t2: dict[int, float]) -> None:
        self._editor, self._busy = editor, dict.fromkeys(t1, 0.0)
        self._lifetimes = {qubit: (t1[qubit], min(t2[qubit], 2 * t1[qubit])) for qubit in t1}
        for qubit in t1:
            if not min(t1[qubit], t2[qubit]) or 2 * t1[qubit] < t2[qubit] < math.inf:
                raise ValueError(
                    f"t2 must be above 0 and at most 2 t1, but qubit {qubit} has t1 = {t1[qubit]}, t2 = "
                    f"{t2[qubit]}"
                )

    def occupy(self, qubits: list[int], duration: float) -> None:
        for qubit in qubits:
            self._busy[qubit] += duration

    def relax(self, qubits: list[int], duration: float) -> None:
        self.occupy(qubits, duration)
        alike = defaultdict(list)
        for qubit in qubits if duration else []:
            alike[self._lifetimes[qubit]].append(qubit)
        alike.pop((math.inf, math.inf), None)
        for (t1, t2), own in alike.items():
            self._editor.add(f"I_ERROR[THERMAL_RELAXATION(t={duration:.12g}, t1={t1!r}, t2={t2!r})]", own)

    def end_layer(self) -> None:
        longest, waiting = max(self._busy.values(), default=0.0), defaultdict(list)
        for qubit, busy in self._busy.items():
            waiting[longest - busy if longest - busy > 1e-12 * longest else 0.0].append(qubit)
        for duration, qubits in waiting.items():
            self.relax(qubits, duration)
        self._busy = dict.fromkeys(self._busy, 0.0)


def _by_qubit(name: str, given: ByQubit | None, qubits: list[int], least: float) -> dict[int, float]:
    """None stands for infinity."""
    if isinstance(given, Mapping):
        if missing := [qubit for qubit in qubits if qubit not in given]:
            raise ValueError(f"{name} has no value for qubit {missing[0]}, which the circuit uses")
        return {qubit: _by_qubit(f"{name} of qubit {qubit}", given[qubit], [0], least)[0] for qubit in qubits}
    is_endless = least == 0 and (given is None or (isinstance(given, float) and given == math.inf))
    return dict.fromkeys(
        qubits, math.inf if is_endless else real(name, given, least, math.inf if least == 0 else 1)
    )


def _by_pair(given: ByPair) -> float | dict[frozenset[int], float]:
    if not isinstance(given, Mapping):
        return real("zz", given)
    angles: dict[frozenset[int], float] = {}
    for pair, value in given.items():
        if not isinstance(pair, tuple) or len(set(pair)) != 2:
            raise TypeError(f"The keys of zz must be pairs of qubits such as (0, 1), got {brief(pair)}")
        if angles.setdefault(frozenset(pair), real(f"zz of {pair}", value)) != value:
            raise ValueError(f"zz lists the pair {pair} in both directions, with different angles")
    return angles


def _over_rotation(name: str, qubits: list[int], fraction: float) -> list[str]:
    if not fraction:
        return []
    if stim.gate_data(name).is_single_qubit_gate:
        return [f"R_{axis}({turn!r}) {qubits[0]}" for axis, turn in _small_turns(name, fraction)]
    if name not in _PAIR_TURNS:
        raise ValueError(
            f"{name} is no single rotation, so it has no over-rotation: write it with other gates"
        )
    return [
        f"R_PAULI({fraction * turn!r}) "
        + "*".join(f"{p}{q}" for p, q in zip(paulis, qubits, strict=True) if p != "I")
        for paulis, turn in _PAIR_TURNS[name].items()
    ]


@functools.lru_cache(maxsize=4096)
def _small_turns(name: str, fraction: float) -> list[tuple[str, float]]:
    """A fraction of a gate's rotation, as half-turns about X, then Y, then Z."""
    from scipy.spatial.transform import Rotation

    parts = dict(as_pauli_sum(unitary_of(name)))
    quaternion = np.array([parts.get(0, 0), *(1j * parts.get(pauli, 0) for pauli in (1, 2, 3))])
    leading = quaternion[np.flatnonzero(quaternion)[0]]
    cos, *axis = (quaternion / leading * abs(leading)).real
    turn = 2 * math.acos(min(cos, 1.0)) * fraction * np.array(axis) / np.linalg.norm(axis)
    angles = Rotation.from_rotvec(turn).as_euler("xyz") / math.pi
    return [
        (each, float(f"{angle:.15g}"))
        for each, angle in zip("XYZ", angles, strict=True)
        if abs(angle) > 1e-15
    ]
