"""Imports point down, and importing the package stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BELOW = {
    "accessor": {"checks", "labels", "plotting", "stats", "engine"},
    "plotting": {"checks", "labels", "engine"},
    "labels": {"checks", "chunks", "engine", "kernels"},
    "chunks": {"engine"},
    "stats": {"checks", "engine", "kernels"},
    "engine": {"checks", "kernels"},
    "checks": {"stats", "engine", "kernels"},
    "kernels": set(),
    "datasets": set(),
}


def imports(folder):
    """Each file's name beside every dotted name that it imports."""
    files = sorted(folder.rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((file.name, (prefix + alias.name).split(".")) for alias in node.names)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    used = {
        name[1] for _, name in imports(ROOT / "varaccessor" / layer) if name[0] == "varaccessor"
    }
    assert used <= BELOW[layer] | {layer, "_lazy", "_typing"}


@pytest.mark.parametrize("layer", ["stats", "engine", "kernels"])
def test_the_statistics_know_nothing_of_labels(layer):
    used = {name[0] for _, name in imports(ROOT / "varaccessor" / layer)}
    assert not used & {"pandas", "xarray", "dask", "matplotlib"}


def test_the_only_ways_up_are_explore_and_the_extension():
    found = imports(ROOT / "varaccessor")
    assert {file for file, name in found if name[0] == "varaccessor_widgets"} == {
        "views.py",
        "__init__.py",
    }


def test_the_widgets_compute_only_through_the_accessor():
    found = imports(ROOT / "widgets")
    used = {".".join(name[1:]) for _, name in found if name[0] == "varaccessor"}
    others = {
        name
        for name in used
        if not name.startswith(("plotting", "labels", "engine.collecting", "engine.finding"))
    }
    assert others <= {"", "DiffvarWarning", "datasets", "stats.catalog"}


def test_importing_loads_nothing_heavy():
    code = "import sys, varaccessor; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"matplotlib", "ipywidgets", "IPython", "scipy.stats", "scipy.interpolate", "dask"}
    assert "varaccessor" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())
