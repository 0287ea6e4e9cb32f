"""Imports point down, and importing the package stays light.

``checks`` stands beside the layers: each layer calls its checks, and a check imports what it
examines. So the rules for it are about files, and about all that a file imports in the end.
"""

import ast
import subprocess
import sys
from functools import cache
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


def imported_by(node):
    """Every dotted name that some code imports when it runs."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            prefix = f"{child.module}." if isinstance(child, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in child.names)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from imported_by(child)


@cache
def modules():
    """The syntax of each file of the package, by its dotted name."""
    files = sorted((ROOT / "varaccessor").rglob("*.py"))
    names = (".".join(file.relative_to(ROOT).with_suffix("").parts) for file in files)
    return {
        name.removesuffix(".__init__"): ast.parse(file.read_bytes())
        for name, file in zip(names, files, strict=True)
    }


def within(layer):
    return [name for name in modules() if name.startswith(f"varaccessor.{layer}.")]


@cache
def needs(module):
    names = imported_by(modules()[module])
    return {name if name in modules() else name.rsplit(".", 1)[0] for name in names}


def reach(*starts):
    """What some modules import, directly or through others."""
    found, waiting = set(), list(starts)
    while waiting:
        new = needs(waiting.pop()) - found
        found |= new
        waiting += new & modules().keys()
    return found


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
    used |= {name.split(".")[0] for name in reach(*within(layer))}
    assert not used & {"pandas", "xarray", "dask", "matplotlib"}


@pytest.mark.parametrize("layer", ["engine", "chunks", "labels", "plotting"])
def test_no_check_leads_a_layer_to_the_statistics(layer):
    assert not reach(*within(layer)) & set(within("stats"))


def test_no_check_is_part_of_a_cycle_of_imports():
    assert within("checks")
    assert not [check for check in within("checks") if check in reach(check)]


def test_findings_are_built_only_by_the_checks():
    """The one other place turns any missed precondition into a finding."""
    built = [
        (name, ast.unparse(node))
        for name in modules().keys() - within("checks")
        for node in ast.walk(modules()[name])
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Finding"
    ]
    assert built == [("varaccessor.engine.task", "Finding(precondition.code, message)")]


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


@pytest.mark.slow
def test_importing_loads_nothing_heavy():
    code = "import sys, varaccessor; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"matplotlib", "ipywidgets", "IPython", "scipy.stats", "scipy.interpolate", "dask"}
    heavy |= {"scipy.special", "varaccessor.stats.model.solver"}
    assert "varaccessor" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())
