"""The arguments of a call: as the user would type them, and as the accessor takes them."""

from __future__ import annotations

import json
import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varaccessor.labels.keys import is_name
from varaccessor.labels.values import unknown


@dataclass(frozen=True, eq=False)
class PassedValue:
    """An argument that no control could spell, such as an array, and the code for it."""

    value: Any
    text: str
    is_unnamed: bool = False
    """Whether that code is only a stand-in, as the notebook has no name for it."""

    @classmethod
    def of(cls, value: Any, stand_in: str) -> PassedValue:
        text = name_in_notebook(value) or _grouper_text(value)
        return cls(value, text or stand_in, text is None)

    def __str__(self) -> str:
        return self.text


def plain(value: Any) -> Any:
    """With each ``PassedValue`` replaced by what was given."""
    if isinstance(value, dict):
        return {name: plain(one) for name, one in value.items()}
    if isinstance(value, list):
        return [plain(one) for one in value]
    return value.value if isinstance(value, PassedValue) else value


def literal(value: Any) -> str:
    """A name or an option as the user would type it."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Index([value])[0]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, PassedValue):
        return value.text
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    return f"pd.{value!r}" if type(value).__module__.startswith("pandas") else repr(value)


def keywords(arguments: Mapping[str, Any]) -> list[str]:
    return [f"{name}={literal(value)}" for name, value in arguments.items()]


def as_list(names: Any) -> list[Any]:
    return [] if names is None else names if isinstance(names, list) else [names]


def one_or_list(names: list[Any]) -> Any:
    return names[0] if len(names) == 1 else names or None


def check_names(argument: str, names: Iterable[Any], known: list[Hashable]) -> None:
    for name in names:
        is_fine = name is None or isinstance(name, PassedValue) or (is_name(name) and name in known)
        if not is_fine:
            raise unknown(argument, name, known)


def name_in_notebook(value: Any) -> str | None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    variables = {} if shell is None else shell.user_ns
    return next((n for n, v in variables.items() if v is value and not n.startswith("_")), None)


def _grouper_text(value: Any) -> str | None:
    """Only of a grouper that its key, level and frequency describe in full."""
    if not isinstance(value, pd.Grouper):
        return None
    parts = {"key": value.key, "level": value.level, "freq": getattr(value.freq, "freqstr", None)}
    parts = {name: part for name, part in parts.items() if part is not None}
    if repr(pd.Grouper(**parts)) != repr(value) or getattr(value, "offset", None) is not None:
        return None
    return f"pd.Grouper({', '.join(keywords(parts))})"
