"""Noise models by name, with their parameters from flags, campaign files and calibration tables."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, cast

import numpy as np

from ... import noise
from ..._util.arrays import read_array
from ..._util.inputs import as_number, choose
from ..._util.tables import unit_of, with_unit
from ...noise._correlated import PAIR_NAMES
from .calibration import Calibration, listed_columns, listed_qubits, once_each, read_calibration, term_table

Label: TypeAlias = str | int | float
Values: TypeAlias = float | np.ndarray  # one for all, or a table's column with one for each qubit or pair
WithUnit: TypeAlias = tuple[Values, str]  # the unit is "s", "Hz" or ""
_Composable: TypeAlias = (
    noise.PauliNoise | noise.Channel | noise.CorrelatedChannel | noise.CorrelatedPauliNoise
)
Noise: TypeAlias = _Composable | noise.ErasureNoise | noise.IsingNoise | noise.BoltzmannNoise

FILES = ("kraus", "terms", "qubit_table", "pair_table")
CHOICES = ("qubits", "columns")
"""What to read from the tables. Each takes a list as its one value."""

TABLE_KEYS = ("qubit_table", "pair_table", *CHOICES)
_TWIRL = r"(?i)\s*twirl[(:](.*?)\)?\s*"
_TIMES = ("t1", "t2", "duration")
_WORDS: dict[str, Callable[[str], str]] = {
    "axis": str.upper,
    "paulis": str.upper,
    "sampler": lambda word: word.lower().replace("_", "-"),
} | dict.fromkeys(FILES, str)


def _ising(
    beta: float, h: float, j1: float, j2: float, sampler: str, sweeps: float | None
) -> noise.IsingNoise:
    if sweeps is None:
        return noise.ising(beta=beta, h=h, j1=j1, j2=j2, sampler=sampler)
    if sampler != "markov-chain" or not sweeps.is_integer():
        raise ValueError(
            f"sweeps is a whole number for the markov-chain sampler, got {sweeps:g} for {sampler}"
        )
    return noise.ising(beta=beta, h=h, j1=j1, j2=j2, sampler=sampler, sweeps=int(sweeps))


def _rotation(theta: Values, axis: str | np.ndarray) -> noise.Channel:
    if isinstance(axis, str) and len(parts := re.findall(r"[^\s,()\[\]]+", axis)) == 3:
        return noise.rotation(theta, [as_number("axis", part) for part in parts])
    return noise.rotation(theta, axis)


def angle_of_shift(table: Calibration, duration: WithUnit | None, called: str) -> np.ndarray:
    """The θ of exp(iθ ZZ). A ZZ shift ζ = (E11 - E10 - E01 + E00) / h is the Hamiltonian h ζ ZZ / 4."""
    shift, unit = table.columns["zz"]
    if unit != "Hz" or duration is None or duration[1] != "s":
        raise ValueError(
            f"{table.name}: ZZ needs a unit in its title, as in 'ZZ (kHz)', and a {called} with a unit, "
            "as in 1us. If it holds angles, call the column theta"
        )
    return np.asarray(-math.pi / 2 * shift * duration[0])


def _crosstalk(
    theta: Values | None, axis: str, duration: WithUnit | None, table: Calibration
) -> noise.CorrelatedChannel:
    if (theta is None) == ("zz" not in table.columns):
        raise ValueError("crosstalk needs either theta, or a pair table with a column theta or ZZ")
    if theta is None:
        theta = angle_of_shift(table, duration, "duration")
    axis = choose("axis", axis, PAIR_NAMES[1:])
    pairs, angles = once_each(table, {axis: theta})
    return noise.crosstalk(angles[axis], axis, pairs)


def _pair_pauli(p: Values | None, paulis: str | None, table: Calibration) -> noise.CorrelatedPauliNoise:
    columns = {name: table.columns[name.lower()] for name in PAIR_NAMES if name.lower() in table.columns}
    given: dict[str, Values] = {name: rate for name, (rate, unit) in columns.items() if not unit}
    if (p is None) != bool(given):
        raise ValueError("pair-pauli needs either p, or a pair table with a column p or columns such as XZ")
    if p is not None:
        names = PAIR_NAMES[1:] if paulis is None else re.findall("[A-Z]+", paulis)
        given = {name: p / len(names) for name in names}
    pairs, chances = once_each(table, given)
    return noise.pair_pauli(chances, pairs)


def _pair_kraus(path: str, table: Calibration) -> noise.CorrelatedChannel:
    operators = read_array(path)
    is_shared = np.ndim(operators) < 4
    if (
        table.pairs is not None
        and is_shared
        and len(np.unique(np.sort(table.pairs), axis=0)) < len(table.pairs)
    ):
        warnings.warn(f"{table.name} lists a pair twice, so the channel acts on it twice", stacklevel=1)
    return noise.pair_kraus(operators, table.pairs)


def _thermal(*times: WithUnit) -> noise.Channel:
    check_units(dict(zip(_TIMES, times, strict=True)))
    t1, t2, duration = (value for value, _ in times)
    return noise.thermal(t1, within_twice_t1(t1, t2), duration)


def within_twice_t1(t1: Values, t2: Values) -> Values:
    """T1 and T2 are measured apart, and drift, so a table may have a few qubits past the limit T2 = 2 T1.

    If all are past it, a unit or a column is more likely wrong, and they are left to be refused.
    """
    past = np.asarray(t2 > 2 * t1)
    if past.all() or not past.any():
        return t2
    count = int(past.sum())
    qubits = ", ".join(map(str, np.flatnonzero(past)[:8])) + ", ..." * (count > 8)
    warnings.warn(
        f"T2 is above 2 T1, which no channel allows, on {count} of the {past.size} qubits in use "
        f"(counted from 0: {qubits}). There it is lowered to 2 T1",
        stacklevel=1,
    )
    return np.minimum(t2, 2 * t1)


def check_units(times: Mapping[str, WithUnit]) -> None:
    if {unit for _, unit in times.values()} not in ({"s"}, {""}):
        raise ValueError(
            f"{', '.join(times)} need a unit of time each, as in 'T1 (us)' and 200ns, or else none has one"
        )


@dataclass(frozen=True)
class _Model:
    """`build` takes the parameters in order, and then the pair table if the model is `on_pairs`."""

    build: Callable[..., Noise]
    required: tuple[str, ...]
    defaults: Mapping[str, Label | None] = field(default_factory=dict)
    name_of_p: str = "p"
    on_pairs: bool = False

    @property
    def names(self) -> dict[str, str]:
        """What users call each parameter, by its label."""
        return {key: self.name_of_p if key == "p" else key for key in (*self.required, *self.defaults)}


_MODELS = {
    "depolarizing": _Model(noise.depolarizing, ("p",)),
    "bit-flip": _Model(noise.bit_flip, ("p",)),
    "phase-flip": _Model(noise.phase_flip, ("p",)),
    "biased": _Model(noise.biased, ("p", "eta")),
    "pauli": _Model(noise.pauli, ("px", "py", "pz")),
    "erasure": _Model(
        lambda p, rest: noise.erasure(p, noise.depolarizing(rest)), ("p",), {"background": 0.0}
    ),
    "amplitude-damping": _Model(noise.amplitude_damping, ("p",), name_of_p="gamma"),
    "rotation": _Model(_rotation, ("p",), {"axis": "Z"}, name_of_p="theta"),
    "thermal": _Model(_thermal, _TIMES),
    "kraus": _Model(lambda path: noise.kraus(read_array(path)), ("kraus",)),
    "ising": _Model(_ising, ("beta", "h", "j1"), {"j2": 0.0, "sampler": "network", "sweeps": None}),
    "boltzmann": _Model(
        lambda path, beta, paulis: noise.boltzmann([(s, beta * j) for s, j in term_table(path)], paulis),
        ("terms",),
        {"beta": 1.0, "paulis": "XYZ"},
    ),
    "crosstalk": _Model(
        _crosstalk, (), {"p": None, "axis": "ZZ", "duration": None}, name_of_p="theta", on_pairs=True
    ),
    "pair-pauli": _Model(_pair_pauli, (), {"p": None, "paulis": None}, on_pairs=True),
    "pair-kraus": _Model(_pair_kraus, ("kraus",), on_pairs=True),
}
NOISE_PARAMETERS = (
    *{key: None for model in _MODELS.values() for pair in model.names.items() for key in pair},
    *TABLE_KEYS,
)


def name_values(text: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for term in text.split(",") if text else ():
        key, equals, value = term.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not equals or key in pairs:
            raise ValueError(f"expected name=value,name=value with each name once, got {text!r}")
        pairs[key] = value.strip()
    return pairs


def noise_labels(name: str, parameters: Mapping[str, object]) -> dict[str, Label]:
    """The model's name and all its parameters, each in one spelling.

    In "crosstalk:theta=0.1+rotation", two models act in turn, and the first has a parameter of its own.
    """
    if twirl := re.fullmatch(_TWIRL, name) if isinstance(name, str) else None:
        inner = noise_labels(twirl[1], parameters)
        return inner | {"noise": f"twirl({inner['noise']})"}
    stages = _stages(name)
    tables = table_labels(parameters)
    given = {key: value for key, value in parameters.items() if key not in tables}
    if len(stages) == 1:
        ((name, own),) = stages
        if both := own.keys() & _checked(name, given).keys():
            raise ValueError(f"{min(both)} is given twice")
        labels = _MODELS[name].defaults | own | _checked(name, given)  # type: ignore[operator]
        return (
            {"noise": name}
            | {key: labels[key] for key in _MODELS[name].names if labels.get(key) is not None}
            | tables
        )
    for key in given:
        takers = [
            name
            for name, own in stages
            if key in (word for k, word in _MODELS[name].names.items() if k not in own)
        ]
        if not takers:
            accepted = ", ".join({word: None for name, _ in stages for word in _MODELS[name].names.values()})
            raise ValueError(f"no part of this noise is left to take {key!r}; its parameters are {accepted}")
        if len(takers) > 1 and key != "duration":
            raise ValueError(
                f"{' and '.join(takers)} both take {key}; give one its own, as in "
                f"{takers[0]}:{key}={given[key]}"
            )
    words = [
        name + ":" * bool(own) + ",".join(f"{_MODELS[name].names[k]}={v}" for k, v in own.items())
        for name, own in stages
    ]
    return {"noise": "+".join(words)} | {key: _label(key, value) for key, value in given.items()} | tables


def table_labels(parameters: Mapping[str, object]) -> dict[str, Label]:
    """The calibration tables among `parameters`, and what is chosen from them."""
    labels: dict[str, Label] = {key: str(parameters[key]) for key in TABLE_KEYS if key in parameters}
    if "qubits" in labels:
        labels["qubits"] = ",".join(listed_qubits(parameters["qubits"]))
    if "columns" in labels:
        chosen = sorted(listed_columns(parameters["columns"]).items())
        labels["columns"] = ",".join(f"{name}={title}" for name, title in chosen)
    return labels


def calibration_of(labels: Mapping[str, Label]) -> tuple[Calibration, Calibration]:
    """What the tables that `table_labels` described say of the qubits, and of the pairs."""
    given = {key: str(labels[key]) for key in TABLE_KEYS if key in labels}
    return read_calibration(
        given.get("qubit_table"),
        given.get("pair_table"),
        qubits=listed_qubits(given["qubits"]) if "qubits" in given else None,
        columns=listed_columns(given["columns"]) if "columns" in given else None,
    )


def make_noise(labels: Mapping[str, Label]) -> Any:
    """The noise model that `noise_labels` described."""
    if twirl := re.fullmatch(_TWIRL, str(labels["noise"])):
        return noise.twirl(make_noise({**labels, "noise": twirl[1]}))
    stages = _stages(str(labels["noise"]))
    qubits, pairs = calibration_of(labels)
    made = []
    used = {pairs.name for name, _ in stages if _MODELS[name].on_pairs}
    for name, own in stages:
        model = _MODELS[name]
        values: list[object] = []
        table = pairs if model.on_pairs else qubits
        for key, word in model.names.items():
            value = own.get(key, labels.get(key if len(stages) == 1 else word))
            if word in table.columns and key not in own:
                if value not in (None, model.defaults.get(key)):
                    raise ValueError(f"{word} is given both as a value and as a column of {table.name}")
                used.add(table.name)
                if key not in _TIMES and table.columns[word][1]:
                    raise ValueError(f"{table.name}: {word} takes no unit of time or frequency")
                values.append(table.columns[word] if key in _TIMES else table.columns[word][0])
            elif value is None and key in model.required:
                raise ValueError(f"{name} noise needs {word}; it takes {', '.join(model.names.values())}")
            else:
                values.append(_value(key, model.defaults.get(key) if value is None else value))
        if model.on_pairs:
            values.append(table)
        made.append(model.build(*values))
    for table in qubits, pairs:
        if table.name and table.name not in used:
            raise ValueError(
                f"{labels['noise']} noise takes nothing from {table.name}, whose columns are "
                f"{', '.join(table.columns) or 'unknown'}"
            )
    return made[0] if len(made) == 1 else noise.compose(*cast(list[_Composable], made))


def _stages(text: str) -> list[tuple[str, dict[str, Label]]]:
    if not isinstance(text, str):
        raise TypeError(f"noise must be a name, one of {', '.join(_MODELS)}; got {text!r}")
    parts = (part.partition(":") for part in re.split(r"\+(?![0-9.])", text))
    named = [(choose("noise", name, _MODELS), options) for name, _, options in parts]
    return [(name, _checked(name, name_values(options))) for name, options in named]


def _checked(name: str, parameters: Mapping[str, object]) -> dict[str, Label]:
    model = _MODELS[name]
    labels = {}
    for word, value in parameters.items():
        key = "p" if word == model.name_of_p else word
        if key not in model.names:
            raise ValueError(
                f"{name} noise has no parameter {word!r}; it takes {', '.join(model.names.values())}"
            )
        if key in labels:
            raise ValueError(f"p and {model.name_of_p} are the same parameter; give one of them")
        if value is not None or model.defaults.get(key, 0) is not None:
            labels[key] = _label(model.names[key], value)
    return labels


def _label(word: str, value: object) -> Label:
    if word in _WORDS:
        return _WORDS[word](str(value))
    return number_label(word, value, is_time=word in _TIMES)


def number_label(word: str, value: object, is_time: bool) -> Label:
    if is_time and (found := with_unit(str(value))) and unit_of(found[1])[0] == "s":
        return f"{as_number(word, found[0]):.12g}{found[1]}"
    # Twelve digits make 0.1 + 0.05 and 0.15 one point. JSON has no infinity.
    number = float(f"{as_number(word, value):.12g}")
    return number if math.isfinite(number) else str(number)


def _value(key: str, label: Label | None) -> Label | WithUnit | None:
    if label is None or key in _WORDS:
        return label
    if key not in _TIMES:
        return float(label)
    return time_value(label)


def time_value(label: Label) -> tuple[float, str]:
    """In seconds and with "s" if it had a unit, and otherwise as it stands."""
    number, unit = with_unit(str(label)) or (str(label), "")
    return float(number) * unit_of(unit)[1], unit_of(unit)[0]
