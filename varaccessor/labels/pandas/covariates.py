"""Covariates aligned with the rows of a Series or DataFrame, and perhaps with its columns."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.labels.axis import as_index
from varaccessor.labels.covariates import Covariate, check_rows, is_own
from varaccessor.labels.matching import align, is_same, match
from varaccessor.labels.pandas.names import Names, level_values

ROW, COLUMN, MEMBER, VARIABLE = "row", "column", "member", "variable"


class PandasAligner:
    """With ``points``, an array has a value for each point, and several rows may share one."""

    def __init__(self, names: Names, x: Any, points: Ints | None = None) -> None:
        self.names, self.obj, self.x, self.points = names, names.obj, x, points
        self.size = len(self.obj) if points is None else int(points.max(initial=-1)) + 1

    def is_known(self, name: Hashable) -> bool:
        return self.names.is_known(name) or bool(self.names.under(name))

    def namesake(self, given: Any) -> Hashable:
        if not isinstance(given, pd.Series) or given.name is None:
            return None
        return given.name if any(map(given.equals, self.names.find(given.name))) else None

    def read(self, name: str, given: Any) -> Covariate:
        given = given.compute() if hasattr(given, "compute") else given
        if is_own(given):
            if self.names.is_known(given) or not (under := self.names.under(given)):
                return Covariate.read(name, self.names.labels("covariates", given), [ROW])
            given = self.obj.iloc[:, under].droplevel(self.names.head_level, axis=1)
        if isinstance(given, xr.DataArray):
            given = _as_pandas(name, given)
        if isinstance(given, pd.Series | pd.DataFrame):
            covariate = Covariate.read(name, given, [ROW, COLUMN][: given.ndim])
            rows = align(self.labels_like(given.index), given.index, f"The covariate {name!r}")
            columns = {COLUMN: self._columns(name, given)} if given.ndim == 2 else {}
            return covariate.at({ROW: rows, **columns})
        if not np.ndim(given):
            return Covariate.read(name, given, [])
        if self.obj.ndim == 2 and given.shape == self.obj.shape:
            return Covariate.read(name, given, [ROW, COLUMN])
        if len(given) != len(self.obj) or given.ndim > 1:
            check_rows(name, given, self.size)
        covariate = Covariate.read(name, given, [ROW])
        is_shared = self.points is not None and len(given) == self.size
        return covariate.at({ROW: self.points}) if is_shared else covariate  # type: ignore[dict-item]

    def labels_like(self, own: pd.Index) -> Any:
        """The data's labels that a covariate's index speaks of: by their names, or else by fit."""
        index = self.obj.index
        if is_same(index, own):
            return index
        found = [[] if name is None else self.names.find(name) for name in own.names]
        if all(len(labels) == 1 for labels in found):
            levels = [labels[0] for labels in found]
            return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        if own.nlevels > 1:
            return index
        candidates = [self.x] if index.nlevels > 1 or self.x is index else [index, self.x]
        fits = [_agreement(labels, own) for labels in candidates] if candidates[1:] else [0]
        return candidates[int(np.argmax(fits))] if max(fits) else self.x

    def _columns(self, name: str, given: pd.DataFrame) -> Ints:
        if self.obj.ndim == 1:
            raise ValueError(
                f"The covariate {name!r} is a frame, which gives each column of the data its own, "
                "but the data are one Series. Give a Series, or the frame itself as covariates=."
            )
        if is_same(columns := self.obj.columns, given.columns):  # even where names repeat
            return np.arange(len(columns))
        levels = [level_values(columns, level) for level in range(columns.nlevels)]
        if columns.nlevels == given.columns.nlevels:
            levels = [columns]
        return max((match(level, given.columns) for level in levels), key=lambda m: (m >= 0).sum())


def _agreement(labels: Any, own: pd.Index) -> float:
    """The share of the labels that ``own`` has, times the share of ``own`` that they use."""
    found = match(labels, own)
    used = np.unique(found[found >= 0])
    return float((found >= 0).sum() * used.size / max(found.size * len(own), 1))


def _as_pandas(name: str, given: xr.DataArray) -> Any:
    if given.ndim > 2:
        raise ValueError(
            f"The covariate {name!r} has the dimensions {given.dims}, but pandas data have only "
            "rows and columns. Select the part that belongs to these data."
        )
    if not given.ndim or not given.xindexes:
        return given.to_numpy()
    converted = given.to_pandas().set_axis(as_index(given.get_index(given.dims[0])))
    converted.attrs = given.attrs
    return converted
