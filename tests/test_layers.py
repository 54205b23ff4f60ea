"""Imports run one way, and the heavy ones wait until they are needed."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import tn_decoders

ROOT = Path(tn_decoders.__file__).parent
# A part may import the parts in later rows.
LAYERS = [
    {"cli"},
    {"hardware"},
    {"learning"},
    {"studies", "sinter"},
    {"decoding", "baselines"},
    {"circuits"},
    {"problems"},
    {"networks"},
    {"contraction"},
    {"codes", "noise"},
    {"_native"},
    {"_util"},
]
# Within a package, each of these may import the later ones.
SUBPACKAGES = {
    "studies": ["plots", "campaigns", "importance", "trials", "statistics"],
    "baselines": ["_named", "symmetry", "graph"],
    "decoding": [
        "_decoder",
        "_parts",
        "marginals",
        "_ladder",
        "routes",
        "_executor",
        "solvers",
        "judges",
        "_evidence",
        "_question",
    ],
    "contraction": ["ordered", "grid", "parity", "_path", "_engine"],
}
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
ALSO_FORBIDDEN = {
    ("contraction", "codes"),
    ("contraction", "noise"),
    ("studies", "networks"),
    ("studies", "contraction"),
}

DECODE = "import stim, tn_decoders as t; t.TNDecoder(stim.DetectorErrorModel('error(.1) D0 L0')).decode([1])"


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in ROOT.rglob("*.py")}
TREES = {name: ast.parse(path.read_bytes()) for name, path in MODULES.items()}


def imports(name):
    """The modules of the package that one imports anywhere, in a function or for its types too."""
    package = ".".join(MODULES[name].relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [
                full if (full := f"{module}.{alias.name}") in MODULES else module for alias in node.names
            ]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (other for other in names if other in MODULES and other != "tn_decoders")


def test_imports_run_down_the_layers():
    wrong = []
    for name in MODULES.keys() - {"tn_decoders", "tn_decoders.__main__"}:
        part = name.split(".")[1]
        for other in {other.split(".")[1] for other in imports(name)} - {part}:
            if DEPTH[other] <= DEPTH[part] or (part, other) in ALSO_FORBIDDEN:
                wrong.append(f"{name} imports {other}")
    assert not wrong


def test_imports_run_down_the_subpackages():
    wrong = []
    for name in MODULES:
        for other in imports(name):
            for package, order in SUBPACKAGES.items():
                ranks = [
                    next(
                        (
                            i
                            for i, sub in enumerate(order)
                            if f"{end}.".startswith(f"tn_decoders.{package}.{sub}.")
                        ),
                        None,
                    )
                    for end in (name, other)
                ]
                if None not in ranks and ranks[0] > ranks[1]:
                    wrong.append(f"{name} imports {other}")
    assert not wrong


def test_no_import_goes_in_a_circle():
    graph = {name: set(imports(name)) for name in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_class_name_means_two_things():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    del names["Decoder"]  # what the module of each baseline calls its own
    assert not [name for name, count in names.items() if count > 1 and not name.startswith("_")]


def test_a_folder_shows_about_a_dozen_files():
    sizes = Counter(path.parent for path in MODULES.values() if path.name != "__init__.py")
    assert max(sizes.values()) <= 14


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
