"""``covariates=`` in every form that it takes, unpacked into one covariate after another."""

from __future__ import annotations

from collections.abc import Callable, Hashable, KeysView, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels.keys import is_name
from varaccessor.labels.quantities import is_pint

MOST_COLUMNS = 200

_FORMS = (
    "Give names, a Series, DataFrame, DataArray, Dataset or mapping, or an array with a row for "
    "each row of the data."
)


Item = tuple[Hashable, Any]
"""One covariate as it was given, beside its name, which may be None.

It is itself a name if it is a column, level, variable or coordinate of the data.
"""


def unpack(given: Any, size: int, is_known: Callable[[Hashable], bool]) -> list[Item]:
    """Each covariate by itself. The data have ``size`` rows."""
    if given is None:
        return []
    if isinstance(given, pd.DataFrame | xr.Dataset | Mapping):
        items = [(name, _as_item(one, is_known)) for name, one in given.items()]
    elif isinstance(given, pd.Series | xr.DataArray):
        items = [(given.name, given)]
    elif is_name(given) and (is_known(given) or not isinstance(given, tuple)):
        items = [(given, given)]
    elif isinstance(given, list | tuple | KeysView | range | pd.Index) or _holds_names(given):
        items = _from_list(given, size, is_known)
    elif hasattr(given, "shape"):
        items = _from_array(given)
    else:
        raise ValueError(f"covariates= does not take a {type(given).__name__}. {_FORMS}")
    if len(items) > MOST_COLUMNS:
        raise too_many(len(items), "")
    return items


def is_own(given: Any) -> bool:
    """Whether an item names a part of the data, where others hold values."""
    return isinstance(given, np.generic) or not hasattr(given, "shape")


def check_rows(name: str, given: Any, size: int) -> None:
    if np.shape(given) != (size,):
        raise ValueError(
            f"The covariate {name!r} has the shape {np.shape(given)}, but there are {size} rows. "
            "Give a value for each row, or labels to align it by."
        )


def default_name(position: int) -> str:
    return f"x{position}"


def too_many(count: int, why: str) -> ValueError:
    return ValueError(
        f"covariates= makes {count:,} columns{why}. The most is {MOST_COLUMNS}. "
        "Leave some out, or merge categories."
    )


def _holds_names(given: Any) -> bool:
    return isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "OUT"


def _as_item(given: Any, is_known: Callable[[Hashable], bool]) -> Any:
    """A value of a mapping, or an entry of a list."""
    if isinstance(given, str) and is_known(given):
        return given
    if is_pint(given):  # even one number keeps its units
        return type(given)(np.asarray(given.magnitude), given.units)
    if hasattr(given, "shape") and not isinstance(given, np.generic):
        return given
    if not pd.api.types.is_list_like(given):
        return np.array(given)
    if isinstance(given, Mapping):
        return pd.Series(given)
    return pd.Index(list(given), tupleize_cols=False)


def _from_list(given: Any, size: int, is_known: Callable[[Hashable], bool]) -> list[Item]:
    """Names and covariates, or else the rows of an array."""
    if len(given) == size and size:
        head = list(given)[: MOST_COLUMNS + 1] if size <= MOST_COLUMNS else [next(iter(given))]
        are_names = all(is_name(one) and is_known(one) for one in head)
        if not (are_names and len(set(given)) == size):
            if np.ndim(head[0]) == 0:
                return [(getattr(given, "name", None), _as_item(given, is_known))]
            if not isinstance(head[0], pd.Series | pd.DataFrame | xr.DataArray):
                return [(None, column.array) for _, column in pd.DataFrame(list(given)).items()]
    items: list[Item] = []
    for one in given.tolist() if hasattr(given, "tolist") else given:
        if isinstance(one, int | float) and not is_known(one):
            return [(None, _as_item(given, is_known))]  # values, of the wrong length
        is_values = isinstance(one, list | range)
        items += [(None, _as_item(one, is_known))] if is_values else unpack(one, size, is_known)
    return items


def _from_array(given: Any) -> list[Item]:
    if names := getattr(given.dtype, "names", None):
        return [(name, given[name]) for name in names]
    if given.ndim == 2 and given.shape[1] > MOST_COLUMNS:
        raise too_many(given.shape[1], f", as its shape is {given.shape}")
    if given.ndim == 2:
        given = np.asarray(given) if isinstance(given, np.matrix) else given
        return [(None, given[:, column]) for column in range(given.shape[1])]
    return [(None, given)]
