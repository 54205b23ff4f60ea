"""Problems by name, as flags and campaign files give them."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import stim

from ... import codes
from ..._util.arrays import read_array
from ..._util.files import read_text
from ..._util.inputs import as_list, as_number, brief, choose
from ..._util.tables import with_unit
from ...problems import CheckMatrix, NoisyCircuit, NoisyCode, ProblemLike, as_problem, load_noisy_circuit
from ._circuit_noise import circuit_labels, with_noise
from ._named_noise import CHOICES, Label, make_noise, noise_labels, number_label
from .calibration import listed_qubits

MAX_POINTS = 10_000


@dataclass(frozen=True)
class Point:
    """One problem of a campaign.

    Attributes:
        problem: A `NoisyCode`, `stim.Circuit` or `stim.DetectorErrorModel`.
        metadata: What the statistics file says about it. Fits and plots read the size from
            `d` and the strength of the noise from `p`.
    """

    problem: ProblemLike
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        as_problem(self.problem)


def _shape(distance: object) -> tuple[int, int]:
    text = "x".join(map(str, as_list(distance)))
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[xX×]\s*([0-9]{1,9})\s*)?", text)
    if not match:
        raise ValueError(f"a distance is a whole number, or rows x cols as in 9x17; got {text!r}")
    return int(match[1]), int(match[2] or match[1])


def make_code(
    code: str | None = None,
    distance: object = None,
    deformation: str | None = None,
    stabilizers: str | os.PathLike[str] | None = None,
    logicals: str | os.PathLike[str] | None = None,
    hx: str | os.PathLike[str] | None = None,
    hz: str | os.PathLike[str] | None = None,
) -> tuple[codes.Code, dict[str, Label]]:
    """A code by family and size, from a file of stabilizers or from two check matrices, with its labels."""
    if hx is not None or hz is not None:
        if hx is None or hz is None:
            raise ValueError("a CSS code needs both hx and hz, since its logicals follow from the two")
        if any(other is not None for other in (code, distance, deformation, stabilizers, logicals)):
            raise ValueError("hx and hz take no code, distance, deformation, stabilizers or logicals")
        built = codes.from_css(read_array(hx), read_array(hz))
        return built, {"code": f"{os.path.basename(hx)}+{os.path.basename(hz)}"}
    if stabilizers is not None:
        if not (code is None and distance is None and deformation is None):
            raise ValueError("a file of stabilizers takes no code, distance or deformation")
        built = codes.from_stabilizers(
            read_text(stabilizers), None if logicals is None else read_text(logicals)
        )
        return built, {"code": os.path.basename(stabilizers)}
    if logicals is not None:
        raise ValueError("a file of logicals needs its file of stabilizers")
    family = choose("code", "rotated" if code is None else code, _FAMILIES)
    if distance is None:
        raise ValueError(f"the {family} code needs a distance, such as 5")
    rows, cols = _shape(distance)
    if rows != cols and family in ("toric", "color"):
        raise ValueError(f"the {family} code takes one size, got {rows}x{cols}")
    deformation = "css" if deformation is None else str(deformation).replace("_", "-")
    if family == "color" and deformation.lower() != "css":
        raise ValueError(f"the color code takes no deformation, got {deformation!r}")
    built = _FAMILIES[family](rows, cols, deformation)
    labels: dict[str, Label] = {"code": family, "deformation": built.deformation}
    labels["d"] = min(rows, cols)
    return built, labels if rows == cols else labels | {"rows": rows, "cols": cols}


_FAMILIES: dict[str, Callable[[int, int, str], codes.Code]] = {
    "rotated": lambda rows, cols, name: codes.rotated(rows, cols, deformation=name),
    "planar": lambda rows, cols, name: codes.planar(rows, cols, deformation=name),
    "toric": lambda rows, _, name: codes.toric(rows, deformation=name),
    "color": lambda rows, *_: codes.color(rows),
}


def grid(
    *,
    noise: str | Iterable[str],
    code: str | Iterable[str] | None = None,
    distances: int | str | Iterable[int | str | Sequence[int]] | None = None,
    deformation: str | Iterable[str] | None = None,
    stabilizers: str | os.PathLike[str] | None = None,
    logicals: str | os.PathLike[str] | None = None,
    hx: str | os.PathLike[str] | None = None,
    hz: str | os.PathLike[str] | None = None,
    rounds: int | str | Iterable[int | str] | None = None,
    misread: float | Iterable[float] | None = None,
    **parameters: object,
) -> list[Point]:
    """Every combination of some codes and some values of a noise model's parameters.

    Args:
        noise: The model's name, such as `"biased"` or `"amplitude-damping"`. Several, in a list or joined
            by "+", act one after another.
        code: One family or several. The default is `"rotated"`.
        distances: Sizes. A rectangle is written `"9x17"`.
        deformation: One name or several. The default is `"css"`.
        stabilizers: In place of the three above, a file with one Pauli string a line.
        logicals: The file of that code's logical operators, if they are not to be found.
        hx: Or, with `hz`, the files of a CSS code's X and Z checks. Its logicals are found.
        rounds: How often the noise acts and the checks are measured, before a perfect round. "d" is the
            code's distance.
        misread: The probability that an outcome of those rounds is misread. "p" is the noise's own.
        **parameters: A value or a list for each parameter of the noise, as in
            `p=[0.1, 0.2], eta=10`. A name that the model does not have is refused.

    Examples:
        >>> from tn_decoders import studies
        >>> len(studies.grid(distances=[3, 5], noise="biased", p=[0.1, 0.2, 0.3], eta=10))
        6
    """
    code_axes = {"code": code, "distances": distances, "deformation": deformation}
    axes = _axes(code_axes | {"rounds": rounds, "misread": misread} | parameters)
    noises = []
    for row in itertools.product(*(axes[name] for name in parameters)):
        labels = noise_labels("+".join(map(str, as_list(noise))), dict(zip(parameters, row, strict=True)))
        noises.append((make_noise(labels), labels))
    points = []
    for family, distance, name in itertools.product(*(axes[key] for key in code_axes)):
        built, code_labels = make_code(
            code=family,
            distance=distance,
            deformation=name,
            stabilizers=stabilizers,
            logicals=logicals,
            hx=hx,
            hz=hz,
        )
        for (model, more), count, chance in itertools.product(noises, axes["rounds"], axes["misread"]):
            labels = code_labels | more
            labels |= _round_labels(count, chance, labels)
            points.append(Point(_noisy(built, model, labels), labels))
    return points


def _axes(given: Mapping[str, object]) -> dict[str, list[Any]]:
    """The values to go through for each name."""
    axes = {name: [value] if name in CHOICES else as_list(value) for name, value in given.items()}
    for name, values in axes.items():
        if not values:
            raise ValueError(f"{name} is an empty list; give at least one value")
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise ValueError(f"the grid has {size:,} points; at most {MAX_POINTS:,} are accepted")
    return axes


def _round_labels(rounds: object, misread: object, known: Mapping[str, Label]) -> dict[str, Label]:
    """A `misread` of "p" stays so in the labels, which keeps the points of a threshold in one family."""
    if rounds is None:
        if misread is not None:
            raise ValueError("misread needs rounds, such as 5 or d")
        return {}
    if not re.fullmatch("[0-9]{1,9}|d", text := str(rounds).strip().lower()):
        raise ValueError(f"rounds must be a whole number, or d for the distance; got {brief(rounds)}")
    follows_p = str(misread).strip().lower() == "p"
    for key, is_needed in ("d", text == "d"), ("p", follows_p):
        if is_needed and key not in known:
            raise ValueError(f"this problem has no {key} for rounds or misread to follow; give a number")
    labels: dict[str, Label] = {"rounds": known["d"] if text == "d" else int(text)}
    if misread is not None:
        labels["misread"] = "p" if follows_p else number_label("misread", misread, is_time=False)
    return labels


def _noisy(code: codes.Code, noise: object, labels: Mapping[str, Label]) -> NoisyCode:
    """A table for a whole device is refused with the way to choose from it."""
    count = code.num_qubits
    if "qubits" in labels and (listed := len(listed_qubits(labels["qubits"]))) != count:
        raise ValueError(f"qubits lists {listed} of the device's qubits, but the code has {count}")
    try:
        if "rounds" not in labels:
            return NoisyCode(code, noise)
        misread = labels["p"] if labels.get("misread") == "p" else labels.get("misread", 0)
        return NoisyCode(code, noise, rounds=int(labels["rounds"]), misread=float(misread))
    except ValueError as error:
        is_from_table = "qubits" not in labels and labels.keys() & {"qubit_table", "pair_table"}
        is_too_large = (getattr(noise, "num_qubits", None) or 0) > count or "A pair names" in str(error)
        if is_from_table and is_too_large:
            raise ValueError(f"{error}. Choose {count} of the device's qubits with --qubits") from None
        raise


def matrix_points(
    checks: str | os.PathLike[str], observables: str | os.PathLike[str], p: object
) -> list[Point]:
    """A `CheckMatrix` from two files for each of `p`, which is a rate for all columns or a file of them."""
    fired, flipped = read_array(checks), read_array(observables)
    if flipped.shape == (*fired.shape[1:], 1):  # numpy.savetxt writes a single observable as a column
        flipped = flipped.T
    points = []
    for value in as_list(p):
        is_file = names_a_file(value)
        priors = np.squeeze(read_array(value)) if is_file else as_number("p", value)
        labels: dict[str, object] = {"file": os.path.basename(checks)}
        labels |= {"priors": os.path.basename(value)} if is_file else {"p": priors}
        points.append(Point(CheckMatrix(fired, priors, flipped), labels))
    return points


def names_a_file(rate: object) -> bool:
    """Whether the `p` of a check matrix is a file of rates, which its ending tells from a number."""
    return bool(re.search(r"\.[a-z]+[a-z0-9]*$", str(rate), re.IGNORECASE)) and not with_unit(str(rate))


def load_problem(path: str | os.PathLike[str]) -> ProblemLike:
    """The detector model in a `.dem` file, the learned one in a `.json` file, or the circuit in any other."""
    from ...problems.reading._detector_model import load_dem
    from ...problems.records._model import RecordModel

    name = os.fspath(path).lower()
    if name.endswith(".json"):
        return RecordModel.load(path)
    return load_dem(path) if name.endswith(".dem") else load_noisy_circuit(path)


def file_point(path: str | os.PathLike[str], metadata: Mapping[str, object] | None = None) -> Point:
    """A circuit or model file, labelled by its name if that reads like `d=5,p=0.001.stim`."""
    name = os.path.basename(path)
    labels: dict[str, Label] = {"file": name}
    for term in os.path.splitext(name)[0].split(","):
        key, equals, text = term.partition("=")
        if key and equals:
            labels[key] = _label(text)
    return Point(load_problem(path), {**labels, **(metadata or {})})


def with_circuit_noise(points: Sequence[Point], parameters: Mapping[str, object]) -> list[Point]:
    """Each circuit under every combination of some values of `CIRCUIT_PARAMETERS`."""
    if not parameters:
        return list(points)
    axes = _axes({"circuits": points, **parameters})
    found = []
    for point, *values in itertools.product(*axes.values()):
        name = point.metadata.get("file", "this")
        if not isinstance(point.problem, stim.Circuit | NoisyCircuit):
            raise ValueError(
                f"{', '.join(parameters)} can be put on a circuit's gates, and {name} is a model"
            )
        labels = circuit_labels(dict(zip(parameters, values, strict=True)))
        if taken := labels.keys() & point.metadata.keys():
            raise ValueError(f"{name} has a label {min(taken)} already; is that noise in it?")
        found.append(Point(with_noise(point.problem, labels), {**point.metadata, **labels}))
    return found


def _label(text: str) -> Label:
    for kind in (int, float):
        try:
            value: float = kind(text)
        except ValueError:
            continue
        return value if math.isfinite(value) else text
    return text


def problem_shape(problem: ProblemLike) -> tuple[int, int]:
    """The widths of a problem's syndromes and of its observables."""
    seam = as_problem(problem)
    return seam.num_detectors, seam.num_observables
