"""Campaigns in TOML."""

from __future__ import annotations

import glob
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._util.files import read_text
from ..._util.inputs import as_list, choose
from ..trials._catalog import Point, file_point, grid, matrix_points, names_a_file, with_circuit_noise
from ..trials._circuit_noise import CIRCUIT_PARAMETERS
from ..trials._named_noise import FILES, NOISE_PARAMETERS

_SETTINGS = ("decoders", "shots", "max_errors", "seed", "chi", "posterior", "true_chi", "rare")
_CODE = ("code", "distances", "deformation", "stabilizers", "logicals", "hx", "hz")
_AXES = (*_CODE, "rounds", "misread", "noise", *NOISE_PARAMETERS)
_FILES = ("circuits", "checks", "observables", "metadata", *CIRCUIT_PARAMETERS)
_SPELLINGS = {"distance": "distances", "decoder": "decoders", "circuit": "circuits"}


def read_campaign(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `Campaign` that a TOML file gives.

    Problems are described at the top level, or in `[[problems]]` tables for which the top level
    gives defaults. Files are found relative to the campaign's own.
    """
    text = read_text(path)
    try:
        return campaign_arguments(tomllib.loads(text), Path(path).parent)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def campaign_arguments(description: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same from the file's content."""
    top = _known(description, (*_SETTINGS, *_AXES, *_FILES, "problems"))
    settings = {key: top.pop(key) for key in _SETTINGS if key in top}
    points = []
    for table in as_list(top.pop("problems", [{}])):
        if not isinstance(table, Mapping):
            raise ValueError(f"problems must be [[problems]] tables, got {table!r}")
        own = _known(table, (*_SETTINGS, *_AXES, *_FILES))
        if misplaced := [key for key in own if key in _SETTINGS]:
            raise ValueError(
                f"{misplaced[0]} is a setting of the whole campaign: move it to the top level, above the "
                f"first [[problems]]"
            )
        points += _points(top | own, folder)
    for key in ("shots", "max_errors"):  # TOML reads 1e6 as a float
        if isinstance(settings.get(key), float) and settings[key].is_integer():
            settings[key] = int(settings[key])
    return {"points": points, **settings}


def _known(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        key = choose("key", _SPELLINGS.get(key, key), keys)
        if key in known:
            raise ValueError(f"{key} is given twice")
        known[key] = value
    return known


def _points(table: dict[str, Any], folder: Path) -> list[Point]:
    metadata = table.pop("metadata", {})
    if not isinstance(metadata, dict):
        raise ValueError(f"metadata must be a table such as {{ d = 5 }}, got {metadata!r}")
    for key in table.keys() & FILES:
        table[key] = [str(folder / str(name)) for name in as_list(table[key])]
    if "circuits" in table:
        patterns = as_list(table.pop("circuits"))
        if others := [key for key in table if key not in CIRCUIT_PARAMETERS]:
            raise ValueError(f"circuits cannot be combined with {', '.join(others)}")
        paths = [path for pattern in patterns for path in _matches(pattern, folder)]
        return with_circuit_noise([file_point(path, metadata) for path in paths], table)
    if misplaced := [key for key in table if key in CIRCUIT_PARAMETERS and key not in _AXES]:
        raise ValueError(f"{misplaced[0]} is noise for the gates of circuits = [...], which are not given")
    if "checks" in table or "observables" in table:
        if table.keys() != {"checks", "observables", "p"}:
            raise ValueError(
                f"a check matrix takes checks, observables and p; got {', '.join(table)}. For a CSS code "
                "whose logicals are to be found, give hx, hz and a noise"
            )
        table["p"] = [folder / p if names_a_file(p) else p for p in as_list(table["p"])]
    elif "noise" not in table:
        raise ValueError('give circuits = [...], or noise such as noise = "depolarizing"')
    for key in ("stabilizers", "logicals", "hx", "hz", "checks", "observables"):
        if key in table:
            table[key] = folder / str(table[key])
    points = matrix_points(**table) if "checks" in table else grid(**table)
    if taken := [key for key in metadata if any(key in point.metadata for point in points)]:
        raise ValueError(f"metadata would overwrite the label {taken[0]!r}")
    return [Point(point.problem, {**point.metadata, **metadata}) for point in points]


def _matches(pattern: object, folder: Path) -> list[Path]:
    if (folder / str(pattern)).is_file():
        return [folder / str(pattern)]
    if not (found := sorted(glob.glob(str(pattern), root_dir=folder))):
        raise ValueError(f"no file matches {pattern!r} in {str(folder)!r}")
    return [folder / name for name in found]
