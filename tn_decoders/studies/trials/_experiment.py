"""Recorded shots: from hardware, or from a simulation that ran elsewhere."""

from __future__ import annotations

import dataclasses
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from ..._util.files import read_text
from ..._util.inputs import as_bits, choose, whole
from ..._util.shaped import Floats, Integers
from ...problems import ProblemLike, as_problem
from ...problems._side import SideInformation
from ...problems.records._files import read_records
from ...problems.records._layout import RecordLayout, detection_events
from ...problems.records._model import circuit_of
from ._catalog import load_problem, problem_shape
from ._scoring import as_predictions
from ._stream import Bits

_STORED = "obs_flips_predicted_by_"
_CIRCUIT_FILES = ("circuit_ideal.stim", "circuit_noisy.stim")
_EVENT_FILES = ("detection_events", "obs_flips_actual")
_SERIES_KEYS = ("basis", "center_data_qubit_row", "center_data_qubit_col")
_MODEL_FILES = (
    ("pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem"),
    ("circuit_detector_error_model.dem",),
    ("circuit_noisy.stim",),
)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Recorded shots with the models to decode them by.

    Attributes:
        models: One problem, or several that take turns: shot i is decoded by
            `models[i % len(models)]`, as when each half of the data fits the other's model.
        syndromes: (shots, detectors) bits.
        observables: (shots, observables) bits, the flips that really happened.
        predictions: Stored predictions by name, each shaped like `observables`.
        measurements: (shots, measurements) raw records, for models that read them and for learning such
            models. The sweep bits are never kept, since they hold the answer.
        circuit: What the device ran, which says what each of those bits is.
        readout: (shots, measurements) chances that each bit was misread, for models that are circuits.
        lost: (shots, measurements) bits: where the device reported a lost qubit, for models with loss.
        rounds: Of error correction, for `hardware.error_per_round`.
        distance: Of the code, for the same.
        series: Experiments of one distance and one series differ only in their rounds. Another basis or
            patch of qubits is another series.
    """

    models: Sequence[ProblemLike]
    syndromes: Bits
    observables: Bits
    predictions: Mapping[str, Bits] = field(default_factory=dict)
    _: KW_ONLY
    measurements: Bits | None = field(default=None, repr=False)
    circuit: stim.Circuit | None = field(default=None, repr=False)
    readout: Floats | None = field(default=None, repr=False)
    lost: Bits | None = field(default=None, repr=False)
    rounds: int | None = None
    distance: int | None = None
    series: str = ""

    def __post_init__(self) -> None:
        models = tuple(self.models) if isinstance(self.models, list | tuple) else (self.models,)
        for model in models:
            as_problem(model)
        shapes = {problem_shape(model) for model in models}
        if len(shapes) != 1:
            raise ValueError(f"the models need one shape (detectors, observables), got {sorted(shapes)}")
        detectors, width = shapes.pop()
        syndromes = as_bits(self.syndromes, detectors, "syndromes").astype(bool)
        if len(syndromes) == 0:
            raise ValueError("the experiment has no shots")
        checked: dict[str, object] = {
            "models": models,
            "syndromes": syndromes,
            "observables": as_predictions(self.observables, len(syndromes), width, "the truth"),
            "predictions": {
                name: as_predictions(stored, len(syndromes), width, name)
                for name, stored in self.predictions.items()
            },
        }
        for name in "rounds", "distance":
            if getattr(self, name) is not None:
                checked[name] = whole(name, getattr(self, name), 1)
        for name, value in (checked | self._checked_records(models, syndromes)).items():
            object.__setattr__(self, name, value)

    def _checked_records(self, models: Sequence[ProblemLike], syndromes: Bits) -> dict[str, object]:
        checked: dict[str, Any] = {}
        if self.readout is not None:
            checked["readout"] = np.asarray(self.readout)
            side = SideInformation(len(syndromes), readout=self.readout)
            for model in models:
                as_problem(model).check_side(side)
            side.probabilities("readout", np.zeros(checked["readout"].shape[1]))
        if self.measurements is None and self.lost is None:
            return checked
        layout = RecordLayout(circuit_of(models[0], self.circuit))
        layout.check_shape(as_problem(models[0]))
        checked["circuit"] = layout.circuit
        if self.measurements is not None:
            checked["measurements"] = as_bits(self.measurements, layout.num_measurements, "measurements")
            layout.check_belong(syndromes, checked["measurements"])
        if self.lost is not None:
            if any("lost" not in as_problem(model).heralds for model in models):
                raise ValueError("lost needs models that have loss")
            checked["lost"] = as_bits(self.lost, layout.num_measurements, "lost")
            if len(checked["lost"]) != len(syndromes):
                raise ValueError(f"There are {len(syndromes):,} shots, but lost has {len(checked['lost']):,}")
        return checked

    def side(self, rows: Integers, model: ProblemLike) -> dict[str, np.ndarray]:
        """What a `TNDecoder` of `model` takes for these shots besides their syndromes, by its keyword."""
        problem = as_problem(model)
        names: list[str] = [name for name in ("measurements", "lost") if name in problem.heralds]
        if isinstance(problem.given, stim.Circuit):
            names.append("readout")
        return {name: getattr(self, name)[rows] for name in names if getattr(self, name) is not None}

    def subset(self, shots: int) -> Experiment:
        """At most so many shots, spread evenly over the run, since a device drifts. Each keeps its model."""
        turn = len(self.models)
        if whole("shots", shots, turn) >= len(self.syndromes):
            return self
        turns = np.arange(shots // turn) * (len(self.syndromes) // turn) // (shots // turn)
        rows = (turn * turns[:, None] + np.arange(turn)).ravel()
        names = "syndromes", "observables", "measurements", "readout", "lost"
        arrays = {name: getattr(self, name)[rows] for name in names if getattr(self, name) is not None}
        stored = {name: bits[rows] for name, bits in self.predictions.items()}
        return dataclasses.replace(self, predictions=stored, **arrays)

    @classmethod
    def from_measurements(
        cls,
        models: ProblemLike | Sequence[ProblemLike],
        measurements: ArrayLike,
        sweep_bits: ArrayLike | None = None,
        *,
        circuit: stim.Circuit | None = None,
        **others: Any,
    ) -> Experiment:
        """From raw records, which stim converts to detection events and observable flips.

        Args:
            measurements: (shots, measurements) bits, in the circuit's order.
            sweep_bits: (shots, sweep bits), or one row for all. They are required if the circuit has any.
            circuit: What the device ran. By default it is the model, if that is a circuit.
            others: Any of the other attributes, such as `rounds` and `readout`.
        """
        listed = models if isinstance(models, list | tuple) else [models]
        circuit = circuit_of(listed[0] if listed else None, circuit)
        RecordLayout(circuit).check_shape(as_problem(listed[0]))
        events = detection_events(circuit, measurements, sweep_bits)
        return cls(listed, *events, measurements=np.asarray(measurements), circuit=circuit, **others)

    @classmethod
    def from_folder(cls, folder: str | os.PathLike[str], model: ProblemLike | None = None) -> Experiment:
        """Reads a folder laid out like Google's Sycamore data.

        It holds `detection_events.*` and `obs_flips_actual.*`, or the raw `measurements.*` and `sweep.*`
        with `circuit_ideal.stim`, or both; and any number of `obs_flips_predicted_by_NAME.*`. Each is in
        the format that its ending names. The rounds, distance and series come from `properties.yml`, or
        from a folder's name such as `memory_d3_r05`. Unless
        `model` is given, shots are decoded by the two `pij` models in turn, or else by
        `circuit_detector_error_model.dem`, or else by `circuit_noisy.stim`.
        """
        folder = Path(folder)
        if not folder.is_dir():
            raise ValueError(f"{str(folder)!r} is not a folder")
        models = _models_in(folder) if model is None else [model]
        detectors, width = problem_shape(models[0])
        stored = {}
        for path in sorted(folder.glob(f"{_STORED}*")):
            name = path.stem.removeprefix(_STORED)
            stored[f"stored:{name}"] = read_bits(_one(folder, path.stem), width)
        labels = _labels_of(folder)
        files = [_at_most_one(folder, stem) for stem in _EVENT_FILES]
        if None in files and _at_most_one(folder, "measurements"):
            circuit, measurements, sweep_bits = _records_in(folder, models[0])
            converted = cls.from_measurements(
                models, measurements, sweep_bits, circuit=circuit, predictions=stored, **labels
            )
            for file, bits in zip(files, (converted.syndromes, converted.observables), strict=True):
                if file and not np.array_equal(read_bits(file, bits.shape[1]), bits):
                    raise ValueError(f"{file} differs from what the raw records in its folder give")
            return converted
        syndromes = read_bits(_one(folder, "detection_events"), detectors)
        observables = read_bits(_one(folder, "obs_flips_actual"), width)
        records = _agreeing_records(folder, models[0], syndromes, observables)
        return cls(models, syndromes, observables, stored, **records, **labels)


def _records_in(folder: Path, model: ProblemLike) -> tuple[stim.Circuit, Bits, Bits | None]:
    paths = [folder / name for name in _CIRCUIT_FILES if (folder / name).is_file()]
    circuit = circuit_of(load_problem(paths[0]) if paths else model, None, remedy="add circuit_ideal.stim")
    sweep_file = _at_most_one(folder, "sweep") or _at_most_one(folder, "sweep_bits")
    others = [path.stem for path in folder.iterdir() if path.stem.startswith((_STORED, *_EVENT_FILES))]
    records = read_records(
        circuit,
        _one(folder, "measurements"),
        sweep_file if circuit.num_sweep_bits else None,
        in_order=bool(others),
    )
    return circuit, *records


def _agreeing_records(folder: Path, model: ProblemLike, syndromes: Bits, observables: Bits) -> dict[str, Any]:
    """The raw records beside stored detection events, if they give just those."""
    try:
        if not _at_most_one(folder, "measurements"):
            return {}
        circuit, measurements, sweep_bits = _records_in(folder, model)
        converted = RecordLayout(circuit).events(measurements, sweep_bits)
        if not all(map(np.array_equal, converted, (syndromes, observables))):
            raise ValueError("they do not give the stored detection events and observable flips")
    except ValueError as error:
        warnings.warn(f"The raw records in {str(folder)!r} are left out: {error}", stacklevel=3)
        return {}
    return {"circuit": circuit, "measurements": measurements}


def _labels_of(folder: Path) -> dict[str, Any]:
    """Its `rounds`, `distance` and `series`, as far as they are given."""
    labels: dict[str, Any] = {}
    title = folder.resolve().name
    for name, letter in ("rounds", "r"), ("distance", "d"):
        pattern = rf"(?<![a-z0-9])(?:{name}|{letter})=?0*([1-9][0-9]{{0,8}})(?![a-z0-9])"
        if len(found := re.findall(pattern, title, re.IGNORECASE)) == 1:
            labels[name] = int(found[0])
    labels["series"] = "_".join(re.findall(r"(?<=_b)[XYZ](?![^_])|(?<=center_)[0-9]+_[0-9]+", title))
    path = folder / "properties.yml"
    if not path.is_file():
        return labels
    lines = re.findall(r"^[ \t]*(\w+)[ \t]*:([^#\n]*)", read_text(path), re.MULTILINE)
    properties = {key.lower(): value.strip().strip("\"'") for key, value in lines}
    for name in "rounds", "distance":
        if re.fullmatch("0*[1-9][0-9]{0,8}", properties.get(name, "")):
            labels[name] = int(properties[name])
    if series := [properties[key] for key in _SERIES_KEYS if key in properties]:
        labels["series"] = "_".join(series)
    return labels


def _models_in(folder: Path) -> list[ProblemLike]:
    for names in _MODEL_FILES:
        if all((folder / name).is_file() for name in names):
            return [load_problem(folder / name) for name in names]
    expected = "; or ".join(" and ".join(names) for names in _MODEL_FILES)
    raise ValueError(f"{str(folder)!r} holds no model. Expected {expected}")


def _one(folder: Path, stem: str) -> Path:
    found = sorted(path for path in folder.iterdir() if path.stem == stem)
    if len(found) != 1:
        raise ValueError(f"expected one file {stem}.* in {str(folder)!r}, found {len(found)}")
    return found[0]


def _at_most_one(folder: Path, stem: str) -> Path | None:
    return _one(folder, stem) if any(path.stem == stem for path in folder.iterdir()) else None


def read_bits(path: str | os.PathLike[str] | None, width: int, format: str | None = None) -> Bits:
    """A whole shot file (None is standard input), in `format`, or that of its ending, or `01`."""
    from ..._util.shots import FORMATS, format_by_ending, read_shots

    format = choose("format", format or format_by_ending(path, "01"), FORMATS)
    return np.concatenate([np.zeros((0, width), dtype=bool), *read_shots(path, format, width)])
