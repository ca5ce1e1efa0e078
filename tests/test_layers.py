"""Imports point down the layers and never in a circle, and quick commands import nothing slow."""

import ast
import graphlib
import subprocess
import sys

import pytest

from tests.helpers.support import PIPELINES, ROOT
from wavefield.engines.registry import ENGINES

# Parts in one row may not import each other.
LAYERS = [
    ["display", "errors", "notes", "units", "version"],
    ["srm", "outputs"],
    ["models"],
    ["tables"],
    ["records"],
    ["case"],
    ["store"],
    ["engines", "cluster", "solver_files"],
    ["pipeline"],
    ["analysis"],
    ["verification"],
    ["reports", "exports"],
    ["fitting", "sweeps"],
    ["loading"],
    ["cli"],
    ["__init__", "__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
TREES = {
    ".".join(path.relative_to(ROOT / "wavefield").with_suffix("").parts): ast.parse(
        path.read_text("utf-8")
    )
    for path in sorted((ROOT / "wavefield").rglob("*.py"))
}


def imports_of(tree):
    """The package's modules that a file imports, inside functions and for types too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = [[alias.name] for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            names = [[f"{node.module}.{alias.name}", node.module] for alias in node.names]
        else:
            continue
        for options in (each for each in names if each[0].startswith("wavefield.")):
            paths = [name.removeprefix("wavefield.") for name in options]
            yield next(p for path in paths for p in (path, f"{path}.__init__") if p in TREES)


IMPORTS = {module: set(imports_of(tree)) for module, tree in TREES.items()}


def part_of(module):
    return module.partition(".")[0]


def test_imports_point_down():
    assert set(map(part_of, TREES)) == set(HEIGHT)
    upward = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if part_of(other) != part_of(module) and HEIGHT[part_of(other)] >= HEIGHT[part_of(module)]
    ]
    assert upward == []


def test_no_import_goes_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(TREES)


def test_cluster_code_knows_nothing_of_wind():
    used = {other for module in TREES if part_of(module) == "cluster" for other in IMPORTS[module]}
    outside = {other for other in used if part_of(other) != "cluster"}
    assert outside == {"errors", "units", "version", "store.location"}


def test_nothing_outside_the_engines_compares_with_an_engines_name():
    names = {engine.name for engine in ENGINES}
    found = [
        (module, node.lineno)
        for module, tree in TREES.items()
        if part_of(module) != "engines"
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(n, ast.Constant) and n.value in names for n in ast.walk(node))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("arguments", "slow"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["plan", PIPELINES / "bridge.toml"], {"numba", "dask", "xarray", "pandas", "zarr"}),
    ],
)
def test_quick_commands_import_nothing_slow(arguments, slow):
    arguments = [sys.executable, "-X", "importtime", "-m", "wavefield", *arguments]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & slow
