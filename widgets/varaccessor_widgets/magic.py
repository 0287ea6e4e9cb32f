"""The ``%diffvar`` magic."""

import ast
import re
from collections.abc import Callable
from inspect import signature
from typing import Any

import pandas as pd
import xarray as xr
from IPython.core.error import UsageError
from IPython.core.magic import Magics, line_magic, magics_class, no_var_expand

_CONTAINERS = (pd.Series, pd.DataFrame, xr.DataArray, xr.Dataset)
_ARGUMENTS = tuple(signature(pd.Series.diffvar.explore).parameters)[1:]
_TOKENS = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|(?<![^\s,])(\w+)\s*=(?!=)|.""")
_PARTS = re.compile(r"""\s*("[^"]*"|'[^']*'|[^,\s][^,]*)""")
_CODE = re.compile(r"[A-Za-z_][\w.]*[(\[]|\{")
_USAGE = "Write, for example: %diffvar ds dim=time group=subject"


@magics_class
class DiffvarMagics(Magics):
    @no_var_expand
    @line_magic
    def diffvar(self, line: str) -> Any:
        """Open the panel of ``.diffvar.explore()``.

        Usage::

            %diffvar                          choose among the notebook's variables
            %diffvar ds dim=time              a variable, or any expression
            %diffvar df dim=day group=subject by=arm,site value="heart rate"
            %diffvar sst noise=correlated period=1Y
            %diffvar flow by=pd.Grouper(freq="10YS")  # a call is run as code
        """
        from varaccessor_widgets.panel import Chooser, Panel

        assert self.shell is not None
        expression, arguments = _parse(line)
        if not expression and arguments:
            raise UsageError(f"Name the object first. {_USAGE}")
        if not expression:
            return Chooser(self.shell.user_ns, _variables(self.shell.user_ns))
        try:
            data = self.shell.ev(expression)
        except Exception as error:
            raise UsageError(f"Cannot read {expression!r}: {error}. {_USAGE}") from None
        if not isinstance(data, _CONTAINERS):
            raise UsageError(
                f"{expression} is of type {type(data).__name__}, "
                "not a Series, DataFrame, DataArray or Dataset."
            )
        given = {name: _value(words, self.shell.ev) for name, words in arguments.items()}
        try:
            return Panel(data, _as_operand(expression), **given)
        except (ValueError, TypeError) as error:
            raise UsageError(str(error)) from None


def _variables(namespace: dict[str, Any]) -> list[str]:
    names = [n for n, v in namespace.items() if isinstance(v, _CONTAINERS) and n[0] != "_"]
    if not names:
        raise UsageError("There is no pandas or xarray variable yet. Load some data first.")
    return sorted(names)


def _parse(line: str) -> tuple[str, dict[str, str]]:
    """The expression, and the ``name=value`` that follow it, outside brackets and quotes."""
    depth, end, names = 0, len(line), []
    for token in _TOKENS.finditer(line):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "#":
            end = token.start()
            break
        if token[2] and not depth:
            names.append(token)
    stops = [*(token.start() for token in names), end]
    arguments: dict[str, str] = {}
    for token, stop in zip(names, stops[1:], strict=True):
        name, words = token[2], line[token.end() : stop].strip(" \t,")
        if name not in _ARGUMENTS:
            raise UsageError(f"Unknown argument {name}=. Choose from {', '.join(_ARGUMENTS)}.")
        if not words or name in arguments:
            raise UsageError(f"Give {name}= one value. {_USAGE}")
        arguments[name] = words
    return line[: stops[0]].strip(" \t,"), arguments


def _value(words: str, evaluate: Callable[[str], Any]) -> Any:
    """A literal as such, a call or a subscript as code, commas as a list, and the rest as text."""
    if _CODE.match(words):
        try:
            return evaluate(words)
        except Exception as error:
            raise UsageError(f"Cannot read {words!r}: {error}. Put a name in quotes.") from None
    parts = _PARTS.findall(words.strip("[]"))
    if len(parts) > 1 or words[0] == "[":
        return [_value(part.strip(), evaluate) for part in parts]
    try:
        return ast.literal_eval(words)
    except (ValueError, SyntaxError):
        return words


def _as_operand(expression: str) -> str:
    """In brackets, unless ``.diffvar`` can follow it as it stands."""
    node = ast.parse(expression, mode="eval").body
    binds = isinstance(node, ast.Name | ast.Attribute | ast.Subscript | ast.Call)
    return expression if binds else f"({expression})"
