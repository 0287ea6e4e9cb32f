"""Labels along one dimension of an xarray object, from anything that ``groupby`` takes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.groupers import BinGrouper, Grouper, Resampler, TimeResampler, UniqueGrouper
from xarray.indexes import PandasIndex

from varaccessor._typing import Ints
from varaccessor.labels import values
from varaccessor.labels.axis import as_index
from varaccessor.labels.keys import as_keys, factorize, is_name, row_labels
from varaccessor.labels.matching import end_to_end, is_same, match
from varaccessor.labels.metadata import units_of

Labelled = xr.DataArray | xr.Dataset

_ABOUT_THE_OLD_LABELS = ("bounds", "climatology", "actual_range")


@dataclass(frozen=True)
class DimKey:
    """One label for each position along a dimension."""

    dim: Hashable
    codes: Ints
    """Positions in ``labels``; -1 for none. Seasons that overlap take several rows of codes."""
    labels: xr.Variable
    """Along the dimension that they become."""

    @property
    def name(self) -> Hashable:
        return self.labels.dims[0]


@dataclass(frozen=True)
class GivenKey:
    """A key as the user gave it: a name or labels, and perhaps a grouper for them."""

    what: Any
    grouper: Grouper | None = None

    @property
    def name(self) -> Hashable:
        """The dimension or coordinate that this key uses up, if any."""
        name = self.what if is_name(self.what) else getattr(self.what, "name", None)
        return name if self.grouper is None else None

    def reusable(self, obj: Labelled, dims: list[Hashable]) -> Any:
        """In a form that can label other rows too; ``...`` if it is labels along these dims."""
        if is_name(self.what):
            return self.what if self.grouper is None else {self.what: self.grouper}
        if not isinstance(self.what, xr.DataArray):
            return ...
        if self.name in obj.coords and obj.coords[self.name].variable.equals(self.what.variable):
            return self.name
        return ... if {*self.what.dims} & {*dims} else self.what.compute()

    def coordinate(self, obj: Labelled, argument: str) -> xr.DataArray | None:
        """None for plain labels, which lie along x."""
        if is_name(self.what):
            return coordinate(obj, argument, self.what)
        if not isinstance(self.what, xr.DataArray):
            return None
        if self.what.ndim != 1 or self.what.dims[0] not in obj.dims:
            raise ValueError(
                f"{argument}= holds labels along {self.what.dims}. Give labels along one "
                f"dimension of the data. {values.listing(obj.dims)}"
            )
        key, (dim,) = self.what, self.what.dims
        if dim in obj.coords and dim in key.coords:
            ours, theirs = dim_labels(obj, dim), dim_labels(key, dim)
            if not is_same(ours, theirs) and theirs.is_unique:
                numbered = key.reset_coords(drop=True).drop_vars(list(key.xindexes))
                key = numbered.assign_coords({dim: range(key.size)})
                key = key.reindex({dim: match(ours, theirs)}).drop_vars([dim])
        return xr.align(obj.coords[dim], key, join="left")[1]

    def ends(self, obj: Labelled) -> pd.Index | None:
        """The least and the greatest label, if the edges of this key's bins may depend on them."""
        if not (isinstance(self.grouper, TimeResampler | BinGrouper) and is_name(self.what)):
            return None
        labels = as_index(labels_of(coordinate(obj, "by", self.what))).dropna()
        return labels[[labels.argmin(), labels.argmax()]] if len(labels) else None

    def read(
        self, obj: Labelled, argument: str, x_dim: Hashable, ranges: Mapping[Hashable, pd.Index]
    ) -> DimKey:
        """New rows are binned together with the ends of a fit's ``ranges``."""
        labels = self.coordinate(obj, argument)
        if labels is None:
            plain = row_labels(argument, self.what, obj.sizes[x_dim])
            labels = xr.DataArray(np.asarray(plain), dims=[x_dim], name=self.name)
        labels = labels.rename("group") if labels.name is None else labels
        if labels.name not in obj.coords and _is_date_part(obj, labels):
            labels = xr.DataArray(labels.data, labels.coords, labels.dims, labels.name, attrs={})
        if self.grouper is not None and (ends := ranges.get(self.what)) is not None:
            joined = end_to_end(ends, as_index(labels_of(labels))).rename(None)
            along = xr.Dataset(coords={labels.name: (labels.dims, joined)})[labels.name]
            key = _grouped(along, deepcopy(self.grouper))
            return replace(key, codes=key.codes[:, len(ends) :])
        if self.grouper is not None:
            return _grouped(labels.compute(), deepcopy(self.grouper))
        codes, observed = factorize(labels_of(labels))
        example = np.empty(len(observed), np.int64)
        example[codes[codes >= 0]] = np.flatnonzero(codes >= 0)
        data = values.magnitude(labels.variable.compute().to_base_variable()[example].data)
        return DimKey(labels.dims[0], codes[None], new_axis(labels.name, data, labels))


def given_keys(obj: Labelled, argument: str, given: Any) -> list[GivenKey]:
    keys = []
    for key in as_keys(given, obj.sizes.values(), lambda name: is_known(obj, name)):
        if isinstance(key, Mapping) and all(isinstance(one, Grouper) for one in key.values()):
            keys += [GivenKey(name, grouper) for name, grouper in key.items()]
        elif isinstance(key, Mapping | Grouper | pd.Grouper):
            raise ValueError(
                f"{argument}= takes xarray's groupers, in a mapping from names: "
                f"{argument}={{'time': xr.groupers.TimeResampler('YS')}}."
            )
        else:
            keys.append(GivenKey(key))
    return keys


def new_axis(name: Hashable, labels: Any, source: xr.DataArray) -> xr.Variable:
    """New labels with the attributes of the coordinate that they come from."""
    attrs = {k: v for k, v in source.attrs.items() if k not in _ABOUT_THE_OLD_LABELS}
    if (units := units_of(source.data)) is not None:
        attrs["units"] = str(units)
    return xr.Variable((name,), labels, attrs)


def as_coordinates(axis: xr.Variable) -> xr.Coordinates:
    """A new axis with its index."""
    (name,) = axis.dims
    if not isinstance(name, str):  # xarray can index a dimension only by a string
        return xr.Coordinates({name: axis}, {})
    if (labels := axis.to_index()).inferred_type != "interval":
        return xr.Coordinates({name: axis})
    # No file holds intervals. As objects with this encoding, they are saved as text.
    index = PandasIndex(pd.IntervalIndex(labels), name, coord_dtype=np.dtype(object))
    variables = index.create_variables({name: axis})
    variables[name].encoding = {"dtype": np.array([str(label) for label in labels]).dtype}
    return xr.Coordinates(variables, {name: index})


def _is_date_part(obj: Labelled, labels: xr.DataArray) -> bool:
    """xarray gives a month or a season the attributes of the dates, which are untrue of it."""
    along = (c for c in obj.coords.values() if c.dims == labels.dims and c.dtype.kind in "MO")
    return any(c.dtype != labels.dtype and c.attrs.keys() == labels.attrs.keys() for c in along)


def pandas_index(obj: Labelled, name: Hashable) -> pd.Index | None:
    """``obj.indexes`` raises if any index is of another kind, as pint's are."""
    index = obj.xindexes.get(name)
    return index.to_pandas_index() if isinstance(index, PandasIndex) else None


def dim_labels(obj: Labelled, dim: Hashable) -> pd.Index:
    """``obj.get_index(dim)``, for an index of any kind."""
    if (index := pandas_index(obj, dim)) is not None:
        return index
    if dim in obj.coords:
        return pd.Index(obj.coords[dim].to_numpy(), name=dim)
    return pd.RangeIndex(obj.sizes[dim], name=dim)


def labels_of(coordinate: xr.DataArray) -> Any:
    """An index keeps a time zone, periods and categories; an array keeps the width of floats."""
    index = pandas_index(coordinate, coordinate.name) if coordinate.dtype.kind != "f" else None
    if isinstance(index, pd.MultiIndex):
        is_level = coordinate.name in index.names
        return index.get_level_values(coordinate.name) if is_level else index.to_flat_index()
    if index is not None:
        return index
    # xarray 2025.1 calls times with a zone objects, and its to_numpy makes integers of them.
    is_plain = isinstance(coordinate.dtype, np.dtype) and coordinate.dtype.kind != "O"
    return coordinate.to_numpy() if is_plain else coordinate.to_index()


def axes(obj: Labelled) -> list[Hashable]:
    return [*obj.dims, *(name for name, coord in obj.coords.items() if coord.ndim == 1)]


def coordinate(obj: Labelled, argument: str, name: Hashable) -> xr.DataArray:
    """A dimension, with positions if it has no coordinate; a 1-D coordinate; or a virtual one."""
    if not is_known(obj, name):
        raise values.unknown(argument, name, axes(obj))
    # obj[0] would be a position.
    found = obj.coords[name] if isinstance(obj, xr.DataArray) else obj[name]
    if found.ndim != 1:
        raise ValueError(
            f"{argument}={name!r} has {found.ndim} dimensions, not one. {values.listing(axes(obj))}"
        )
    return found


def is_known(obj: Labelled, name: Any) -> bool:
    if not isinstance(name, str):
        return name in obj.dims or name in obj.coords or name in getattr(obj, "data_vars", ())
    try:
        obj[name]
    except (KeyError, AttributeError, TypeError, ValueError):
        return False
    return True


def _grouped(labels: xr.DataArray, grouper: Grouper) -> DimKey:
    rows = np.arange(labels.size)
    ordered = labels
    if isinstance(grouper, Resampler):  # which takes only times in order, with none missing
        times = as_index(labels_of(labels))
        rows = rows[times.notna()][times.dropna().argsort()]
        ordered = xr.Dataset(coords={labels.name: times[rows].rename(None)})[labels.name]
    encoded = grouper.factorize(ordered)
    found = np.atleast_2d(encoded.codes.to_numpy())
    codes = np.full((len(found), labels.size), -1)
    codes[:, rows] = found
    index = encoded.full_index
    is_text = index.inferred_type == "string"
    axis = new_axis(encoded.codes.name, np.array(index, str) if is_text else index, labels)
    if is_text and labels.dtype.kind in "MO" and not isinstance(grouper, UniqueGrouper):  # seasons
        axis.attrs = {}
    return DimKey(labels.dims[0], codes, axis)
