"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import varaccessor
from tests.marks import in_a_clone

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def docstring_examples():
    for found in pkgutil.walk_packages(varaccessor.__path__, "varaccessor."):
        if found.name.split(".")[1] in ("accessor", "datasets"):
            tests = doctest.DocTestFinder().find(importlib.import_module(found.name))
            yield from (test for test in tests if test.examples)
    # Fit gives the package as its module, which hides it from that search.
    tests = doctest.DocTestFinder().find(varaccessor.Fit, module=False, globs={})
    yield from (test for test in tests if test.examples)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def check(test):
    output = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert not runner.run(test, out=output.append, clear_globs=False).failed, "".join(output)


@pytest.mark.parametrize("test", list(docstring_examples()), ids=lambda test: test.name)
def test_docstring(test):
    check(test)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page):
    """The blocks share one namespace, and those with prompts must print what the page shows."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    assert len(BLOCK.findall(text)) == text.count("```py"), "a block of Python would not be run"
    for block in BLOCK.findall(text):
        if block.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            check(test)
            names = test.globs
        else:
            exec(compile(block, str(page), "exec"), names)


@in_a_clone
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), f"broken link to {target}"


def test_the_api_page_names_every_public_call():
    accessor = pd.Series().diffvar
    owners = {"": accessor, "plot.": accessor.plot, "datasets.": varaccessor.datasets}
    owners["Fit."] = varaccessor.Fit
    public = {
        prefix + name
        for prefix, owner in owners.items()
        for name, _ in inspect.getmembers(owner, inspect.isroutine)
        if not name.startswith("_")
    }
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `([\w.]+)`", page, re.MULTILINE)) == public
