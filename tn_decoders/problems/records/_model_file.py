"""The file of a learned model: JSON, with the detector model and the circuit as lines of stim's text."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import stim

from ..._util.files import atomic_write, read_text
from ..._util.inputs import brief
from ..reading._detector_model import parse_circuit, parse_dem

FORMAT = "tn_decoders record model"
VERSION = 1
_KINDS = {"faults": list, "circuit": list, "misread": dict, "ones": list}


class Fields(NamedTuple):
    faults: stim.DetectorErrorModel
    circuit: stim.Circuit
    misread: Mapping[str, Sequence[float]]
    ones: list[float]


def write(path: str | os.PathLike[str], fields: Fields) -> None:
    content = {
        "format": FORMAT,
        "version": VERSION,
        "misread": fields.misread,
        "ones": fields.ones,
        "circuit": str(fields.circuit).splitlines(),
        "faults": str(fields.faults).splitlines(),
    }
    with atomic_write(path) as file:
        file.write(json.dumps(content, indent=1).encode() + b"\n")


def read(path: str | os.PathLike[str]) -> Fields:
    name = os.fspath(path)
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not a learned model, which is a JSON file: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(
            f"{name} is not a learned model, as `tnd learn --out` and `RecordModel.save` write it"
        )
    if content.get("version") != VERSION:
        raise ValueError(
            f"{name} has version {brief(content.get('version'))}, and this release reads version "
            f"{VERSION}; upgrade tn_decoders"
        )
    for key, kind in _KINDS.items():
        if not isinstance(content.get(key), kind):
            raise ValueError(f"{name} is not a valid model: it needs a {kind.__name__} under {key!r}")
    if unknown := content.keys() - {"format", "version", *_KINDS}:
        raise ValueError(f"{name} is not a valid model: it has the unknown field {min(unknown)[:40]!r}")
    faults, circuit = ("\n".join(map(str, content[key])) for key in ("faults", "circuit"))
    return Fields(parse_dem(faults, name), parse_circuit(circuit, name), content["misread"], content["ones"])
