"""A page for each public call, from its docstring. The names in docs/api.md link to them."""

import inspect
import re
import shutil
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, NumpyDocstring

from varaccessor import Fit, datasets

_ROW_NAME = re.compile(r"^\| `([\w.]+)`", re.MULTILINE)
_STYLE = Config(napoleon_use_param=False, napoleon_use_rtype=False)


def public_calls() -> Iterator[tuple[str, str, Callable[..., Any]]]:
    """Each one's name in docs/api.md, its full name, and the function."""
    accessor = pd.Series().diffvar
    for prefix, root, owner in (
        ("", "diffvar", accessor),
        ("plot.", "diffvar", accessor.plot),
        ("Fit.", "varaccessor", Fit),
        ("datasets.", "varaccessor", datasets),
    ):
        for name, function in inspect.getmembers(owner, inspect.isroutine):
            if not name.startswith("_"):
                yield prefix + name, f"{root}.{prefix}{name}", function


def page_of(name: str, full_name: str, function: Callable[..., Any]) -> str:
    parameters = [
        one for one in inspect.signature(function).parameters.values() if one.name != "self"
    ]
    signature = inspect.Signature([one.replace(annotation=one.empty) for one in parameters])
    body = textwrap.indent(str(NumpyDocstring(inspect.getdoc(function), _STYLE)), "   ")
    return f"{name}\n{'=' * len(name)}\n\n.. py:function:: {full_name}{signature}\n\n{body}\n"


def write_pages(app: Sphinx) -> None:
    folder = Path(app.confdir) / "generated"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, *call in public_calls():
        (folder / f"{name}.rst").write_text(page_of(name, *call), encoding="utf-8")


def link_names(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "docs/api":
        source[0] = _ROW_NAME.sub(r"| [`\1`](generated/\1.rst)", source[0])


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", link_names)
