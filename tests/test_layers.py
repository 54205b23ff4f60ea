"""Imports run one way, and the heavy ones wait until they are needed."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import tn_decoders

ROOT = Path(tn_decoders.__file__).parent
# A part may import the parts in later rows, and the private helpers at the top of the package.
LAYERS = [
    {"cli"},
    {"studies", "sinter"},
    {"decoding", "baselines"},
    {"problems", "circuits"},
    {"networks"},
    {"contraction"},
    {"codes", "noise"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
ALSO_FORBIDDEN = {
    ("contraction", "codes"),
    ("contraction", "noise"),
    ("studies", "networks"),
    ("studies", "contraction"),
}

DECODE = "import stim, tn_decoders as t; t.TNDecoder(stim.DetectorErrorModel('error(.1) D0 L0')).decode([1])"


def imported_parts(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("tn_decoders."))


def test_imports_run_down_the_layers():
    wrong = []
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0].removesuffix(".py")
        if part in ("__init__", "__main__"):
            continue
        assert part in DEPTH or part.startswith("_"), f"{part} has no layer"
        for other in set(imported_parts(path)) & DEPTH.keys() - {part}:
            if DEPTH[other] <= DEPTH.get(part, len(LAYERS)) or (part, other) in ALSO_FORBIDDEN:
                wrong.append(f"{path.relative_to(ROOT)} imports {other}")
    assert not wrong


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["-c", "import tn_decoders"], {"torch", "quimb", "numba", "scipy", "matplotlib"}),
        (["-m", "tn_decoders", "--help"], {"torch", "quimb", "numba", "scipy", "matplotlib"}),
        (
            ["-c", DECODE],
            {"torch", "quimb", "pymatching", "ldpc", "matplotlib"},
        ),
    ],
)
def test_heavy_libraries_are_not_imported(arguments, absent):
    command = [sys.executable, "-X", "importtime", *arguments]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "tn_decoders" in loaded and not loaded & absent
