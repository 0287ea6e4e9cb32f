"""Covariates aligned with the dimensions of an xarray object."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels import values
from varaccessor.labels.axis import as_index
from varaccessor.labels.covariates import Covariate, check_rows, is_own
from varaccessor.labels.matching import align, check_sizes
from varaccessor.labels.metadata import check_same_units, stated_units
from varaccessor.labels.xarray.keys import Labelled, is_known, labels_of, pandas_index


class XarrayAligner:
    """``obj`` may hold coordinates alone, and lack some of the dimensions of ``sizes``."""

    def __init__(self, obj: Labelled, sizes: Mapping[Hashable, int], x: xr.DataArray) -> None:
        self.obj, self.sizes, self.x, self.size = obj, sizes, x, x.size
        self._variables = getattr(obj, "data_vars", {})

    def is_known(self, name: Hashable) -> bool:
        return is_known(self.obj, name)

    def namesake(self, given: Any) -> Hashable:
        if not isinstance(given, xr.DataArray) or given.name not in self._variables:
            return None
        own = self.obj[given.name]
        if own.chunks is None and given.chunks is None:
            return given.name if own.variable.equals(given.variable) else None
        is_lazy = own.chunks is not None and given.chunks is not None
        return given.name if is_lazy and own.data.name == given.data.name else None

    def read(self, name: str, given: Any) -> Covariate:
        if is_own(given):
            if not self.is_known(given):
                raise values.unknown("covariates", given, [*self._variables, *self.obj.coords])
            own = (self.obj if isinstance(self.obj, xr.Dataset) else self.obj.coords)[given]
            return Covariate.read(name, own, own.dims)
        if isinstance(given, pd.Series | pd.DataFrame):
            covariate = Covariate.read(name, given, range(given.ndim))
            given = self._from_pandas(given, covariate.values.data)
            covariate = replace(covariate, values=given.variable)
        elif isinstance(given, xr.DataArray):
            covariate = Covariate.read(name, given, given.dims)
        else:
            return self._from_array(name, given)
        for dim in given.dims:
            covariate = self._along(covariate, given, dim)
        return covariate

    def _from_array(self, name: str, given: Any) -> Covariate:
        if np.ndim(given) > 1 and given.shape == tuple(self.sizes.values()):
            return Covariate.read(name, given, list(self.sizes))
        if np.ndim(given):
            check_rows(name, given, self.size)
        return Covariate.read(name, given, self.x.dims[: np.ndim(given)])

    def _from_pandas(self, given: pd.Series | pd.DataFrame, data: np.ndarray) -> xr.DataArray:
        """Its index holds x, unless it is named after something else."""
        if given.ndim == 1 and given.index.nlevels > 1:
            return pd.Series(data, given.index).to_xarray()
        dims = [given.index.name if self._is_axis(given.index.name) else self.x.name]
        dims += [axis.name for axis in given.axes[1:]]
        labels = [axis.rename(None) for axis in given.axes]
        return xr.DataArray(data, list(zip(dims, labels, strict=True)))

    def _is_axis(self, name: Hashable) -> bool:
        return name in self.sizes or (name in self.obj.coords and self.obj.coords[name].ndim == 1)

    def _along(self, covariate: Covariate, given: xr.DataArray, dim: Hashable) -> Covariate:
        """By label. Where either lacks labels along the dimension, it is an array in that order."""
        what, size = f"The covariate {covariate.name!r}", given.sizes[dim]
        if not self._is_axis(dim):
            raise ValueError(
                f"{what} has the dimension {dim!r}, which the data lack. If it lists several "
                f"covariates, give .to_dataset({dim!r}); otherwise rename it. "
                f"{values.listing(self.sizes)}"
            )
        name = self.x.name if (dim,) == self.x.dims and self.x.name in given.coords else dim
        name = dim if dim in given.coords and dim in self.obj.coords else name
        if name in given.coords and name in self.obj.coords:
            own = self.obj.coords[name]
            if own.dims[0] != dim and own.dims[0] in covariate.values.dims:
                raise ValueError(f"{what} lies along both {dim!r} and {own.dims[0]!r}. Drop one.")
            units = stated_units(given[name]), stated_units(own)
            check_same_units(f"The labels of the covariate {covariate.name!r}", *units)
            found = covariate.at({dim: align(_labels(own), _labels(given[name]), what)}).values
            dims = [own.dims[0] if one == dim else one for one in found.dims]
            return replace(covariate, values=xr.Variable(dims, found.data))
        check_sizes(what, dim, size, self.sizes.get(dim))
        if dim == self.x.name and dim in given.coords and not _is_in_order(given[dim]):
            raise ValueError(
                f"{what} has labels along {dim!r} that are out of order, and the data have none to "
                "align them by. Give the data that coordinate, or sort the covariate."
            )
        return covariate


def _is_in_order(coordinate: xr.DataArray) -> bool:
    index = as_index(_labels(coordinate))
    return bool(index.is_monotonic_increasing or index.inferred_type == "string")


def _labels(coordinate: xr.DataArray) -> Any:
    stacked = pandas_index(coordinate, coordinate.name)
    is_stacked = isinstance(stacked, pd.MultiIndex) and coordinate.name not in stacked.names
    return stacked if is_stacked else labels_of(coordinate)
