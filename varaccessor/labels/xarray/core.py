"""The dimensions and coordinates of an xarray object along which its series run."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Bools, Ints
from varaccessor.labels import values
from varaccessor.labels.axis import MAX_TARGETS, Axis, Coordinate, field_axis
from varaccessor.labels.keys import Key, are_date_parts, check_roles, combine, is_name
from varaccessor.labels.layout import Layout
from varaccessor.labels.metadata import stated_units, units_of, with_units
from varaccessor.labels.request import Request
from varaccessor.labels.xarray.keys import (
    DimKey,
    GivenKey,
    Labelled,
    axes,
    coordinate,
    given_keys,
    labels_of,
    pandas_index,
)


@dataclass(frozen=True)
class Outline:
    """A variable without its values."""

    name: Hashable
    sizes: dict[Hashable, int]
    attrs: Mapping[Any, Any]
    """With the units that the values themselves carry."""
    encoding: Mapping[Any, Any]
    is_lazy: bool
    """Whether its results are."""

    @classmethod
    def of(cls, array: xr.DataArray, is_lazy: bool = False) -> Outline:
        # Asking a file's variable for its data would read it.
        attrs = with_units(array.attrs, units_of(array.variable._data))
        encoding = {key: array.encoding[key] for key in array.encoding.keys() & {"grid_mapping"}}
        is_lazy = is_lazy or array.chunks is not None
        return cls(array.name, dict(array.sizes), attrs, encoding, is_lazy)


@dataclass(frozen=True)
class Core:
    """The dimensions that a series runs along, with their labels."""

    axes: tuple[xr.DataArray, ...]
    """x, or the coordinates of a field."""
    sizes: dict[Hashable, int]
    """Of the dimensions of those axes."""
    group: Key | None
    group_dim: Hashable
    """Along which the members lie."""
    by: tuple[DimKey, ...]
    keys: tuple[list[Any], list[Any]]
    ranges: Mapping[Hashable, pd.Index]
    """These two are ``group`` and ``by`` as a ``Request`` for new rows has them."""

    @classmethod
    def find(cls, obj: Labelled, request: Request) -> Core:
        groups, bys = given_keys(obj, "group", request.group), given_keys(obj, "by", request.by)
        check_roles(request.dims, [key.name for key in groups], [key.name for key in bys])
        if request.is_field:
            # Dimensions, or coordinates of any shape that locate the points.
            wide = {name: one for name, one in obj.coords.items() if one.ndim > 1}
            found = tuple(wide[d] if d in wide else coordinate(obj, "dim", d) for d in request.dims)
        else:
            found = (_find_x(obj, request.dim, groups, bys),)
        # In the order of the data, so that a grid is read as it lies in memory.
        dims = [dim for dim in obj.dims if any(dim in axis.dims for axis in found)]
        found = tuple(sorted(found, key=lambda axis: dims.index(axis.dims[0])))
        group, group_dim = _find_members(obj, groups, found, request) if groups else (None, None)
        by, sizes = _find_by(obj, bys, dims, group_dim, request), {d: obj.sizes[d] for d in dims}
        keys = [key.reusable(obj, dims) for key in groups], [key.reusable(obj, dims) for key in bys]
        ranges = {key.what: ends for key in groups + bys if (ends := key.ends(obj)) is not None}
        return cls(found, sizes, group, group_dim, by, keys, ranges)

    @property
    def n_labels(self) -> int:
        return prod(key.labels.size for key in self.by)

    @property
    def x(self) -> xr.DataArray:
        return self.axes[0]

    @property
    def dim(self) -> Hashable:
        return self.x.dims[0]

    def dims_of(self, array: xr.DataArray | Outline) -> tuple[Hashable, ...]:
        """Those of the rows. A variable that lacks the group's dimension is a single member."""
        crossed = self.group_dim not in self.sizes and self.group_dim in array.sizes
        return (self.group_dim, *self.sizes) if crossed else tuple(self.sizes)

    def cells_of(self, array: xr.DataArray | Outline) -> dict[Hashable, int]:
        rows = self.dims_of(array)
        return {dim: size for dim, size in array.sizes.items() if dim not in rows}

    def axis(self) -> Axis:
        if len(self.axes) > 1:
            return field_axis([self._coordinate(axis) for axis in self.axes])
        x = self.x
        return Axis.read(labels_of(x), x.name, stated_units(x), x.attrs.get("calendar"))

    def layout(self, dims: tuple[Hashable, ...], usable: Bools | None) -> Layout:
        """Where groups overlap the rows repeat, and their numbers count on past the last."""
        axis, group, sizes = self.axis(), None, self.sizes
        if self.group is not None and self.group_dim in dims:
            if self.group_dim not in sizes:
                axis = axis.tiled(self.group.codes.size)
                sizes = {self.group_dim: self.group.codes.size, **sizes}
            group = self.group.spread(_to_rows(self.group.codes, self.group_dim, sizes))
        if not self.by:
            return Layout.arrange(axis, group=group, usable=usable)
        series = self._series(sizes)
        if (copies := len(series)) > 1:
            axis, group = axis.tiled(copies), group and group.spread(np.tile(group.codes, copies))
            usable = None if usable is None else np.tile(usable, copies)
        levels, names = [key.labels.to_index() for key in self.by], [key.name for key in self.by]
        by = Key(series.ravel(), pd.MultiIndex.from_product(levels, names=names))
        return Layout.arrange(axis, group=group, by=by, usable=usable)

    def _coordinate(self, axis: xr.DataArray) -> Coordinate:
        shape = tuple(axis.sizes.get(dim, 1) for dim in self.sizes)
        ordered = axis.transpose(*self.sizes, missing_dims="ignore")
        labels = labels_of(axis) if axis.ndim == 1 else ordered.to_numpy().ravel()
        return Coordinate(axis.name, labels, shape, axis.attrs)

    def _series(self, sizes: dict[Hashable, int]) -> Ints:
        """Each row's place in the grid of ``by`` labels, or -1; several where groups overlap."""
        series = np.zeros((1, prod(sizes.values())), np.int64)
        for key in self.by:
            codes = np.array([_to_rows(row, key.dim, sizes) for row in key.codes])[:, None]
            series = np.where((series < 0) | (codes < 0), -1, series * key.labels.size + codes)
            series = np.concatenate(list(series))
        return series


def _to_rows(codes: Ints, dim: Hashable, sizes: dict[Hashable, int]) -> Ints:
    """Codes along one dimension, for every row of all of them."""
    shape = [-1 if other == dim else 1 for other in sizes]
    return np.broadcast_to(codes.reshape(shape), tuple(sizes.values())).flatten()


def narrow(obj: Labelled, request: Request) -> Labelled:
    """What ``value`` selects. A 1-D data variable that labels the rows becomes a coordinate."""
    if any(size != size for size in obj.sizes.values()):
        raise ValueError(
            "The sizes of the chunks are unknown, as after a selection by a mask. "
            "Call compute_chunk_sizes() on the dask array first."
        )
    if isinstance(obj, xr.DataArray):
        if request.value is not None:
            raise ValueError(
                "value= picks variables of a Dataset. A DataArray has one: leave it out."
            )
        return obj
    request.check_value()
    keys = [*given_keys(obj, "group", request.group), *given_keys(obj, "by", request.by)]
    names = [*request.dims, *(key.what if is_name(key.what) else key.name for key in keys)]
    wholes = [name.partition(".")[0] for name in names if isinstance(name, str) and name not in obj]
    roles = [name for name in (*names, *wholes) if name in obj.data_vars and obj[name].ndim == 1]
    roles += [name for name in request.dims if request.is_field and name in obj.data_vars]
    obj = obj.set_coords(roles) if roles else obj
    for name in request.value_names:
        if name not in obj.data_vars:
            raise values.unknown("value", name, obj.data_vars)
    if request.value is None:
        return obj
    return obj[request.value if request.one_value else request.value_names]


def _find_members(
    obj: Labelled, groups: list[GivenKey], found: tuple[xr.DataArray, ...], request: Request
) -> tuple[Key, Hashable]:
    """Each position's member, and the dimension along which they lie."""
    first, x = groups[0], found[0]
    if len(groups) == 1 and is_name(first.what) and first.name in obj.dims:
        if any(first.name in axis.dims for axis in found):
            raise ValueError(
                f"group={first.name!r} is the dimension of x itself. "
                f"{values.listing(name for name in axes(obj) if name not in (x.name, *x.dims))}"
            )
        return Key.of_members(labels_of(obj.coords[first.name])), first.name
    keys = [key.read(obj, "group", x.dims[0], request.ranges) for key in groups]
    if len(dims := tuple(dict.fromkeys(key.dim for key in keys))) > 1:
        raise ValueError(
            f"group= lies along several dimensions. Make them one: .stack(member={dims}), "
            "and then group='member'."
        )
    if any(len(key.codes) > 1 for key in keys):
        raise ValueError("The groups of group= overlap, but a value belongs to one member only.")
    return combine([Key(key.codes[0], key.labels.to_index()) for key in keys]), dims[0]


def _find_by(
    obj: Labelled, bys: list[GivenKey], dims: list[Hashable], group_dim: Hashable, request: Request
) -> tuple[DimKey, ...]:
    """A dimension of cells is no key: each of its positions gets an answer anyway."""
    cells = obj.sizes.keys() - {*dims, group_dim}
    bys = [key for key in bys if not (is_name(key.what) and key.name in cells)]
    keys = tuple(key.read(obj, "by", dims[0], request.ranges) for key in bys)
    for key in keys:
        if key.dim in cells:
            raise ValueError(
                f"by={key.name!r} lies along {key.dim!r}, where each position gets its own answer. "
                f"To pool those that share a label, add group={key.dim!r}."
            )
    if len(names := [key.name for key in keys]) > len(set(names)):
        raise ValueError(f"by= would give two dimensions the same name: {names}. Rename a key.")
    if (size := prod(key.labels.size for key in keys)) > MAX_TARGETS:
        raise ValueError(f"by= makes {size:,} combinations of labels. The most is {MAX_TARGETS:,}.")
    return keys


def _find_x(
    obj: Labelled, dim: Hashable, groups: list[GivenKey], bys: list[GivenKey]
) -> xr.DataArray:
    taken = {key.name for key in (*groups, *bys)} - {None}
    dim = _default_dim(obj, taken, groups, bys) if dim is None else dim
    x = coordinate(obj, "dim", dim)
    if x.dims == (dim,) and isinstance(stacked := pandas_index(obj, dim), pd.MultiIndex):
        levels = [level for level in stacked.names if level not in taken]
        if are_date_parts([stacked.get_level_values(level) for level in levels]):
            raise ValueError(
                f"The x axis is ambiguous: {dim!r} is stacked from the parts of one date. For data "
                f"y, make them one axis: y.sortby({levels}).reset_index({dim!r}, drop=True)."
            )
        if len(levels) != 1:
            raise ValueError(
                f"The x axis is ambiguous: {dim!r} is a stacked dimension. "
                f"Name a level with dim=. {values.listing(levels)}"
            )
        return x.coords[levels[0]]
    return x


def bounds(obj: Labelled) -> set[Hashable]:
    """The names of the variables that hold the edges of cells, by the CF conventions."""
    sources = [source for c in obj.coords.variables.values() for source in (c.attrs, c.encoding)]
    names = [source.get(key) for source in sources for key in ("bounds", "climatology")]
    return {name for name in names if isinstance(name, str)}


def _default_dim(
    obj: Labelled, taken: set[Hashable], groups: list[GivenKey], bys: list[GivenKey]
) -> Hashable:
    group_dims, by_dims = _dims_of(obj, "group", groups), _dims_of(obj, "by", bys)
    dims = list(obj.dims)
    if isinstance(obj, xr.Dataset):
        used = {d for name in obj.keys() - bounds(obj) for d in obj.variables[name].dims}
        dims = [dim for dim in dims if dim in used]
    free = [dim for dim in dims if dim not in taken]
    if not free:
        raise ValueError("There is no dimension beside group and by to serve as the x axis.")
    if len(free) == 1:
        return free[0]
    others = [dim for dim in free if dim not in group_dims]
    times = [dim for dim in free if dim == "time" or _holds_dates(obj.coords[dim])]
    if len(candidates := times or [dim for dim in others if dim in by_dims] or others) == 1:
        return candidates[0]
    choices = (name for name in axes(obj) if name not in taken)
    raise ValueError(f"The x axis is ambiguous. Name it with dim=. {values.listing(choices)}")


def _dims_of(obj: Labelled, argument: str, keys: list[GivenKey]) -> set[Hashable]:
    found = (key.coordinate(obj, argument) for key in keys)
    return {labels.dims[0] for labels in found if labels is not None}


def _holds_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind not in "MO":
        return False
    return isinstance(coordinate.to_index(), pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex)
