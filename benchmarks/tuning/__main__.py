"""Halve and double each tuned constant, and show the figures that move most.

``python -m benchmarks.tuning [family ...] [CONSTANT ...]``. Every run sees the same simulated data,
so a change is the constant's doing. A share or a factor has its distance from 1 halved and doubled.
A threshold with a wide margin moves nothing that way, and is then moved twentyfold.
"""

import gc
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks.markdown import header, row
from varaccessor import DiffvarWarning

FAMILIES = ("scalar", "bands", "model", "diagnostics", "spatial", "comparisons")


def moved(value: Any, times: float) -> Iterator[Any]:
    for factor in (1 / times, times):
        if isinstance(value, dict):
            first = next(iter(value))
            yield value | {first: value[first] * factor}
        elif isinstance(value, tuple):
            yield (value[0] * factor, *value[1:])
        elif 0.65 < value < 1.35 and value != 1:
            yield round(1 + (value - 1) * factor, 6)
        else:
            yield type(value)(value * factor)


def afresh(figures: Callable[[], dict[str, float]]) -> pd.Series:
    """Nothing that the library has cached may outlive a constant."""
    for found in gc.get_objects():
        if type(found) is type(cache(len)) and found.__module__.startswith("varaccessor"):
            found.cache_clear()
    return pd.Series(figures())


def largest_changes(before: pd.Series, after: pd.Series) -> str:
    change = (after - before).abs() / before.abs().clip(lower=1)
    names = change[change >= 0.001].nlargest(2).index
    return "; ".join(f"{name}: {before[name]:.3f} → {after[name]:.3f}" for name in names) or "none"


def main(*names: str) -> None:
    warnings.simplefilter("ignore", DiffvarWarning)
    chosen = {name for name in names if name.isupper()}
    for family in [name for name in names if name not in chosen] or FAMILIES:
        constants = import_module(f"varaccessor.stats.tuning.{family}")
        figures = import_module(f"benchmarks.tuning.{family}").figures
        before = afresh(figures)
        header(family, "Constant", "Moved to", "Largest changes")
        for name in filter(str.isupper, list(vars(constants))):
            if name in (chosen or {name}):
                try_constant(constants, name, figures, before)


def try_constant(
    constants: ModuleType, name: str, figures: Callable[[], dict[str, float]], before: pd.Series
) -> None:
    value = getattr(constants, name)
    for times in (2, 20):
        changes = []
        for other in moved(value, times):
            with patch.object(constants, name, other):
                changes.append(largest_changes(before, afresh(figures)))
            row(f"{name} = {value}", other, changes[-1])
        if set(changes) != {"none"}:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
