"""Each variable beside its partner in ``other=``, on the rows and the members of both."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels import pairing, values
from varaccessor.labels.axis import Axis, as_index
from varaccessor.labels.covariates import Covariates, lazy_floats
from varaccessor.labels.keys import is_name
from varaccessor.labels.missing import Missing
from varaccessor.labels.pairing import Rows
from varaccessor.labels.request import Request
from varaccessor.labels.xarray.covariates import XarrayAligner
from varaccessor.labels.xarray.input import Core, Labelled, narrow, numbers
from varaccessor.labels.xarray.keys import dim_labels, labels_of, stated_units

PAIR = "operand"


def partner(other: Labelled, name: Hashable) -> xr.DataArray:
    if isinstance(other, xr.DataArray):
        return other
    if name not in other.data_vars:
        raise ValueError(
            f"other= has no variable {name!r}. Pick those that both have with value=, or give a "
            f"DataArray. {values.listing(other.data_vars)}"
        )
    return other[name]


def read_pairs(
    obj: Labelled, other: Labelled, request: Request, *, same_units: bool
) -> tuple[Labelled, Covariates]:
    """With the two along ``PAIR``. Other dimensions keep the labels that both have."""
    core, other = Core.find(obj, request), _with_keys_as_coords(other, request)
    if core.members is not None and core.group_dim not in other.dims:
        raise ValueError(pairing.NO_MEMBERS)
    joins = {dim: _join(obj, other, core, dim) for dim in obj.dims if dim in other.dims}
    ours, theirs = ({dim: rows[side] for dim, rows in joins.items()} for side in (0, 1))

    def paired(own: xr.Variable, others: xr.Variable) -> xr.Variable:
        sides = pairing.taken(own, ours), pairing.taken(others, theirs)
        sizes = {**sides[0].sizes, **sides[1].sizes}
        return xr.Variable.concat([one.set_dims(sizes).transpose(*sizes) for one in sides], PAIR)

    coords, arrays = _coordinates(obj, other, joins), {}
    for array in obj.data_vars.values() if isinstance(obj, xr.Dataset) else [obj]:
        both = array, partner(other, array.name)
        if same_units:
            relabelled = (
                "other.assign_attrs(units=None)" if both[1] is other else "other.drop_attrs()"
            )
            pairing.check_units(stated_units(both[0]), stated_units(both[1]), relabelled)
        joined = paired(*(xr.Variable(one.dims, plain(one)) for one in both))
        own = {name: one for name, one in coords.items() if {*one.dims} <= {*joined.dims}}
        arrays[array.name] = xr.DataArray(joined, own, name=array.name)

    covariates, aligner = request.covariates, _aligner(other, core)
    if joins[core.dim].adds_rows or any(map(aligner.is_known, covariates.taken)):
        with pairing.about_other():
            found = pairing.their_covariates(request, aligner)
        each = zip(covariates.each, found.each, strict=True)
        stacked = (replace(a, values=paired(a.values, b.values)) for a, b in each)
        covariates = replace(covariates, each=tuple(stacked))
    else:
        covariates = covariates.map(lambda a: replace(a, values=pairing.taken(a.values, ours)))
    return xr.Dataset(arrays) if isinstance(obj, xr.Dataset) else arrays[obj.name], covariates


def plain(array: xr.DataArray) -> Any:
    """Numbers without units or fill values."""
    data = numbers(array, array.dims)
    if array.chunks is None:
        return data
    return lazy_floats(data, array.name, Missing.declared_by(array))


def _with_keys_as_coords(other: Labelled, request: Request) -> Labelled:
    if isinstance(other, xr.DataArray):
        return other
    with pairing.about_other():
        return narrow(other, Request(request.dim, request.group, request.by))


def _aligner(other: Labelled, core: Core) -> XarrayAligner:
    x = other[core.x.name if core.x.name in other.coords else core.dim]
    return XarrayAligner(other, other.sizes, x)


def _join(obj: Labelled, other: Labelled, core: Core, dim: Hashable) -> Rows:
    """By the labels that both have, and otherwise by position."""
    is_core, size = dim in (core.dim, core.group_dim), obj.sizes[dim]
    keys = [core.x.name, *core.keys[0], *core.keys[1]] if dim == core.dim else [dim]
    keys = [key for key in keys if is_name(key) and key in obj.coords and obj[key].dims == (dim,)]
    shared = [key for key in keys if key in other.coords and other[key].dims == (dim,)]
    if dim == core.dim and core.x.name in shared:
        theirs = other[core.x.name]
        pairing.check_axes(core.axis(), Axis.read(labels_of(theirs), theirs.name))
    labels = [[_labels(side, key) for key in shared] for side in (obj, other)]
    if shared:
        rows = Rows.join(*labels)
    else:
        rows = Rows.join([pd.RangeIndex(size)], [pd.RangeIndex(other.sizes[dim])])
    is_alike = np.array_equal(rows.ours, rows.theirs)
    if not is_alike and (shared != keys or not (is_core or shared)):
        lacking = [key for key in keys if key not in shared] or [dim]
        raise ValueError(
            f"other= differs from the data along {dim!r}, and lacks the coordinate {lacking[0]!r} "
            "to align it by. Give both that coordinate."
        )
    for key, ours, theirs in zip(shared, *labels, strict=True):
        if (
            key in filter(is_name, core.keys[1]) and rows.adds_rows
        ):  # only our own labels get an answer
            wanted = (rows.ours >= 0) | theirs.isin(ours)[rows.theirs]
            rows = Rows(rows.ours[wanted], rows.theirs[wanted])
    if is_core:
        return rows
    in_both = (rows.ours >= 0) & (rows.theirs >= 0)
    if size and not in_both.any():
        raise ValueError(
            f"other= has none of the data's labels along {dim!r}. Label the two alike."
        )
    return Rows(rows.ours[in_both], rows.theirs[in_both])


def _labels(obj: Labelled, name: Hashable) -> pd.Index:
    labels = dim_labels(obj, name) if name in obj.dims else as_index(labels_of(obj[name]))
    return labels.to_flat_index()


def _coordinates(obj: Labelled, other: Labelled, joins: dict[Hashable, Rows]) -> xr.Coordinates:
    """Along a dimension that grows, only those that both have are known throughout."""
    grown = {dim: rows for dim, rows in joins.items() if rows.adds_rows}
    coords = obj.coords.to_dataset().drop_dims(grown, errors="ignore")
    kept = {dim: rows.ours for dim, rows in joins.items() if dim not in grown}
    coords = coords.isel(kept, missing_dims="ignore")
    for name, own in obj.coords.items():
        if own.ndim == 1 and own.dims[0] in grown and name in other.coords:
            labels = grown[own.dims[0]].labels(_labels(obj, name), _labels(other, name))
            coords = coords.assign_coords({name: (own.dims, labels, own.attrs)})
    extra = other.coords.to_dataset().drop_dims(joins, errors="ignore")
    extra = extra.drop_vars(list(obj.coords), errors="ignore")
    return coords.assign_coords(extra.coords).assign_coords({PAIR: ["self", "other"]}).coords
