"""A device's noise, leakage and loss on a circuit, as flags and campaign files give them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import stim

from ... import circuits
from ...problems import NoisyCircuit
from ._named_noise import (
    TABLE_KEYS,
    Label,
    angle_of_shift,
    calibration_of,
    check_units,
    number_label,
    table_labels,
    time_value,
    within_twice_t1,
)
from .calibration import Calibration, listed_qubits, once_each

Circuit: TypeAlias = stim.Circuit | NoisyCircuit
_Time: TypeAlias = tuple[float | np.ndarray, str]  # with "s" if it had a unit

_DURATIONS = ("gate_time", "two_qubit_time", "measure_time", "reset_time")
_TIMES = ("t1", "t2", *_DURATIONS)
_DEVICE = (*_TIMES, "over_rotation", "zz")
_OF_LEAKAGE = {"relax": "relax", "spread": "spread", "herald_miss": "miss"}  # with_leakage's own names
CIRCUIT_PARAMETERS = (*_DEVICE, "leakage", *_OF_LEAKAGE, "heralds", "loss", *TABLE_KEYS)


def circuit_labels(parameters: Mapping[str, object]) -> dict[str, Label]:
    """Some of `CIRCUIT_PARAMETERS`, each in one spelling."""
    if stray := [
        key for key in (*_OF_LEAKAGE, "heralds") if key in parameters and "leakage" not in parameters
    ]:
        raise ValueError(f"{stray[0]} describes leakage, which is not given")
    labels = table_labels(parameters)
    for key, value in parameters.items():
        if key == "heralds":
            if not isinstance(value, bool):
                raise ValueError(f"heralds must be true or false, got {value!r}")
            labels |= {} if value else {key: False}
        elif key not in TABLE_KEYS:
            labels[key] = number_label(key, value, is_time=key in _TIMES)
    return labels


def with_noise(circuit: Circuit, labels: Mapping[str, Label]) -> Circuit:
    """`circuit` with the noise that `circuit_labels` described added to its own."""
    if labels.keys() & {*_DEVICE, *TABLE_KEYS}:
        circuit = _with_device_noise(circuit, labels)
    if "leakage" in labels:
        rates = {name: float(labels[key]) for key, name in _OF_LEAKAGE.items() if key in labels}
        circuit = circuits.with_leakage(
            circuit, float(labels["leakage"]), heralds="heralds" not in labels, **rates
        )
    if "loss" in labels:
        circuit = circuits.with_loss(circuit, float(labels["loss"]))
    return circuit


def _with_device_noise(circuit: Circuit, labels: Mapping[str, Label]) -> NoisyCircuit:
    used = _qubits_in_use(circuit if isinstance(circuit, stim.Circuit) else circuit.ideal)
    if "qubits" in labels and (listed := len(listed_qubits(labels["qubits"]))) != len(used):
        raise ValueError(f"qubits lists {listed} of the device's qubits, but the circuit acts on {len(used)}")
    has_table = labels.keys() & {"qubit_table", "pair_table"}
    by_qubit, by_pair = calibration_of(
        {"qubits": ",".join(map(str, used)), **labels} if has_table else labels
    )

    values: dict[str, _Time] = {
        key: time_value(labels[key]) for key in (*_TIMES, "over_rotation") if key in labels
    }
    columns = {key: by_qubit.columns.get(key.replace("_", "")) for key in ("t1", "t2", "over_rotation")}
    if by_qubit.name and not any(columns.values()):
        raise ValueError(
            f"a circuit takes T1, T2 or over_rotation from {by_qubit.name}, which has none of them"
        )
    for key, column in columns.items():
        if column is not None and key in values:
            raise ValueError(f"{key} is given both as a value and as a column of {by_qubit.name}")
        if column is not None:
            values[key] = column
    if values.get("over_rotation", (0, ""))[1]:
        raise ValueError(f"{by_qubit.name}: over_rotation takes no unit of time or frequency")
    # A time of 0 needs no unit.
    if times := {key: time for key, time in values.items() if key in _TIMES and np.any(time[0])}:
        check_units(times)

    arguments = {key: value for key, (value, _) in values.items()}
    if {"t1", "t2"} <= arguments.keys():
        arguments["t2"] = within_twice_t1(arguments["t1"], arguments["t2"])
    keywords: dict[str, Any] = {
        key: dict(zip(used, value.tolist(), strict=True)) if isinstance(value, np.ndarray) else value
        for key, value in arguments.items()
    }
    if by_pair.name and "zz" in labels:
        raise ValueError(f"zz is given both as a value and by {by_pair.name}")
    if by_pair.name:
        keywords["zz"] = _angles(by_pair, used, values.get("two_qubit_time", values.get("gate_time")))
    elif "zz" in labels:
        keywords["zz"] = float(labels["zz"])
    if "zz" in by_pair.columns and not values.keys() & {
        "t1",
        "t2",
    }:  # then a gate's time served the ZZ shift alone
        keywords.pop("two_qubit_time" if "two_qubit_time" in values else "gate_time", None)
    return circuits.with_device_noise(circuit, **keywords)


def _angles(table: Calibration, used: list[int], duration: _Time | None) -> dict[tuple[int, int], float]:
    """The θ of exp(-iθ ZZ / 2) on each pair. A table's own theta is that of exp(iθ ZZ), as for a code."""
    if ("theta" in table.columns) == ("zz" in table.columns):
        raise ValueError(f"a circuit takes one column, ZZ or theta, from {table.name}")
    if "theta" in table.columns:
        theta, unit = table.columns["theta"]
        if unit:
            raise ValueError(f"{table.name}: theta takes no unit of time or frequency")
    else:
        theta = angle_of_shift(table, duration, "two_qubit_time")
    pairs, angles = once_each(table, {"ZZ": -2 * theta})
    assert pairs is not None
    return {
        (used[a], used[b]): angle
        for (a, b), angle in zip(pairs.tolist(), np.asarray(angles["ZZ"]).tolist(), strict=True)
    }


def _qubits_in_use(circuit: stim.Circuit) -> list[int]:
    found: set[int] = set()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            found.update(_qubits_in_use(item.body_copy()))
        elif item.name not in ("QUBIT_COORDS", "MPAD"):
            found.update(
                target.qubit_value for target in item.targets_copy() if target.qubit_value is not None
            )
    return sorted(found)
