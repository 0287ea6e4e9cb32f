"""Which variables, dimensions and coordinates of an xarray object a call means."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Bools, Ints
from varaccessor.engine.report import Report
from varaccessor.labels import metadata, values
from varaccessor.labels.axis import MAX_TARGETS, Axis
from varaccessor.labels.duration import time_unit
from varaccessor.labels.keys import Key, check_roles, combine, is_name
from varaccessor.labels.layout import Layout, rank_members
from varaccessor.labels.missing import Missing
from varaccessor.labels.quantities import units_of
from varaccessor.labels.request import Request
from varaccessor.labels.sites import Coordinate, field_axis
from varaccessor.labels.xarray.axis import bounds, find_field, find_x
from varaccessor.labels.xarray.keys import (
    DimKey,
    Given,
    axes,
    given_keys,
    labels_of,
    stated_units,
)

Labelled = xr.DataArray | xr.Dataset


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
        attrs = metadata.with_units(array.attrs, units_of(array.variable._data))
        encoding = {key: array.encoding[key] for key in array.encoding.keys() & {"grid_mapping"}}
        return cls(
            array.name, dict(array.sizes), attrs, encoding, is_lazy or array.chunks is not None
        )

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)


@dataclass(frozen=True)
class Core:
    """The dimensions that a series runs along, with their labels."""

    axes: tuple[xr.DataArray, ...]
    """x, or the coordinates of a field."""
    sizes: dict[Hashable, int]
    """Of the dimensions of those axes."""
    members: Ints | None
    group_dim: Hashable
    by: tuple[DimKey, ...] = ()
    member_labels: pd.Index | None = None
    """By code."""
    keys: tuple[list[Any], list[Any]] = ([], [])
    """``group`` and ``by``, for new rows."""

    @classmethod
    def find(cls, obj: Labelled, request: Request) -> Core:
        groups, bys = given_keys(obj, "group", request.group), given_keys(obj, "by", request.by)
        check_roles(request.dims, [key.name for key in groups], [key.name for key in bys])
        if request.is_field:
            found = find_field(obj, request.dims)
        else:
            found = (find_x(obj, request.dim, groups, bys),)
        # In the order of the data, so that a grid is read as it lies in memory.
        dims = [dim for dim in obj.dims if any(dim in axis.dims for axis in found)]
        found = tuple(sorted(found, key=lambda axis: dims.index(axis.dims[0])))
        members, labels, group_dim = _find_members(obj, groups, found) if groups else [None] * 3
        sizes = {dim: obj.sizes[dim] for dim in dims}
        keys = [key.reusable(obj, dims) for key in groups], [key.reusable(obj, dims) for key in bys]
        return cls(
            found, sizes, members, group_dim, _find_by(obj, bys, dims, group_dim), labels, keys
        )

    @property
    def by_shape(self) -> tuple[int, ...]:
        return tuple(key.labels.size for key in self.by)

    @property
    def x(self) -> xr.DataArray:
        return self.axes[0]

    @property
    def dim(self) -> Hashable:
        return self.x.dims[0]

    def dims_of(self, array: xr.DataArray | Outline) -> tuple[Hashable, ...]:
        """A variable that lacks the group's dimension is a single member."""
        crossed = self.group_dim not in self.sizes and self.group_dim in array.dims
        return (self.group_dim, *self.sizes) if crossed else tuple(self.sizes)

    def axis(self) -> Axis:
        if len(self.axes) == 1:
            unit = time_unit(stated_units(self.x), self.x.attrs.get("calendar"))
            return replace(Axis.read(labels_of(self.x), self.x.name), time_unit=unit)
        return field_axis([self._coordinate(axis) for axis in self.axes])

    def layout(self, dims: tuple[Hashable, ...], usable: Bools | None) -> Layout:
        """Where groups overlap the rows repeat, and their numbers count on past the last."""
        axis, members, sizes = self.axis(), None, self.sizes
        if self.members is not None and self.group_dim in dims:
            if self.group_dim not in sizes:
                axis = axis.tiled(self.members.size)
                sizes = {self.group_dim: self.members.size, **sizes}
            members = _to_rows(self.members, self.group_dim, sizes)
        labels = None if members is None else self.member_labels
        arrange = partial(Layout.arrange, member_labels=labels)
        if not self.by:
            return arrange(axis, members=members, usable=usable)
        series = self._series(sizes)
        if (copies := len(series)) > 1:
            axis = axis.tiled(copies)
            members = None if members is None else np.tile(members, copies)
            usable = None if usable is None else np.tile(usable, copies)
        return arrange(axis, members=members, series=series.ravel(), usable=usable)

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


def length(obj: Labelled, request: Request) -> int:
    """The number of distinct x in the longest series."""
    if isinstance(obj, xr.Dataset) and not obj.data_vars:
        return 0
    core = Core.find(narrow(obj, request), request)
    along_x = tuple(key for key in core.by if key.dim == core.dim)
    return replace(core, by=along_x).layout((core.dim,), None).length


def narrow(obj: Labelled, request: Request) -> Labelled:
    """What ``value`` selects. A 1-D data variable that labels the rows becomes a coordinate."""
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


def variables(dataset: xr.Dataset, core: Core, request: Request, report: Report) -> list[Hashable]:
    """The variables to analyse."""
    needed = {*core.sizes, *(key.dim for key in core.by)}
    along = [name for name, array in dataset.data_vars.items() if needed <= set(array.dims)]
    if request.value is not None:
        if lacking := [name for name in request.value_names if name not in along]:
            dim = core.group_dim if core.dim in dataset[lacking[0]].dims else core.dim
            raise ValueError(f"value={lacking[0]!r} lacks {dim!r}. {values.listing(along)}")
        return along
    numeric, reasons, edges = [], [], bounds(dataset)
    for name in (name for name in along if name not in (*edges, *request.covariates.taken)):
        array = dataset[name]
        if values.has_number_dtype(array.dtype) or values.holds_numbers(column := sample(array)):
            numeric.append(name)
            continue
        reasons.append(values.not_numbers(column, name))
        if values.looks_numeric(column):
            report.note(values.skipped(column, name))
    if not numeric:
        why = [f"The Dataset has no numeric variable along {core.dim!r}.", *reasons[:1]]
        raise TypeError(" ".join(why))
    return numeric


def numbers(array: xr.DataArray, dims: tuple[Hashable, ...], report: Report | None = None) -> Any:
    """The values as a NumPy array of numbers, or as a dask array that is checked by its dtype."""
    # A file is read before it is transposed, or xarray would index it into a second copy.
    data = values.magnitude(array.data)
    if array.chunks is None:
        data = data if hasattr(data, "transpose") else array.to_numpy()
        data = Missing.declared_by(array).hide(values.array_as_numbers(data, array.name), report)
    elif array.dtype.kind not in "iufO":
        raise TypeError(values.not_numbers(sample(array), array.name))
    return data.transpose(array.get_axis_num(dims))


def check_chunks(obj: Labelled) -> None:
    if any(size != size for size in obj.sizes.values()):
        raise ValueError(
            "The sizes of the chunks are unknown, as after a selection by a mask. "
            "Call compute_chunk_sizes() on the dask array first."
        )


def sample(array: xr.DataArray) -> pd.Series:
    """Values by which to judge an array. A lazy one shows only its dtype; objects are text."""
    if array.chunks is None:
        return pd.Series(array.to_numpy().ravel(), copy=False)
    return pd.Series([], dtype="string" if array.dtype.kind in "OSUT" else array.dtype)


def _find_members(
    obj: Labelled, groups: list[Given], found: tuple[xr.DataArray, ...]
) -> tuple[Any, Any, Any]:
    """Each position's member, the members' labels, and the dimension along which they lie."""
    first, x = groups[0], found[0]
    if len(groups) == 1 and is_name(first.what) and first.name in obj.dims:
        if any(first.name in axis.dims for axis in found):
            raise ValueError(
                f"group={first.name!r} is the dimension of x itself. "
                f"{values.listing(name for name in axes(obj) if name not in (x.name, *x.dims))}"
            )
        return *rank_members(labels_of(obj.coords[first.name])), first.name
    keys = [key.read(obj, "group", x.dims[0]) for key in groups]
    if len(dims := tuple(dict.fromkeys(key.dim for key in keys))) > 1:
        raise ValueError(
            f"group= lies along several dimensions. Make them one: .stack(member={dims}), "
            "and then group='member'."
        )
    if any(len(key.codes) > 1 for key in keys):
        raise ValueError("The groups of group= overlap, but a value belongs to one member only.")
    return *combine([Key(key.codes[0], key.labels.to_index()) for key in keys]), dims[0]


def _find_by(
    obj: Labelled, bys: list[Given], dims: list[Hashable], group_dim: Hashable
) -> tuple[DimKey, ...]:
    """A dimension of cells is no key: each of its positions gets an answer anyway."""
    cells = obj.sizes.keys() - {*dims, group_dim}
    bys = [key for key in bys if not (is_name(key.what) and key.name in cells)]
    keys = tuple(key.read(obj, "by", dims[0]) for key in bys)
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
