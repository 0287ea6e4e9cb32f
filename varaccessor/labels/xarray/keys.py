"""What is given along an xarray object's dimensions, aligned with them: keys and covariates."""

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
from varaccessor.labels.covariates import Covariate, check_rows, is_own
from varaccessor.labels.keys import as_keys, factorize, is_name, row_labels
from varaccessor.labels.matching import align, check_sizes, end_to_end, is_same, match
from varaccessor.labels.metadata import check_same_units, stated_units, units_of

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


def _labels_to_match(coordinate: xr.DataArray) -> Any:
    """``labels_of``, but a stacked dimension keeps its levels, which match by name."""
    stacked = pandas_index(coordinate, coordinate.name)
    is_stacked = isinstance(stacked, pd.MultiIndex) and coordinate.name not in stacked.names
    return stacked if is_stacked else labels_of(coordinate)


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
            places = align(_labels_to_match(own), _labels_to_match(given[name]), what)
            found = covariate.at({dim: places}).values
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
    index = as_index(_labels_to_match(coordinate))
    return bool(index.is_monotonic_increasing or index.inferred_type == "string")
