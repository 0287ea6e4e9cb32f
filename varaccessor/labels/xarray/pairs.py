"""Which series of an xarray object are compared: those along a dimension, or with ``other=``."""

from collections.abc import Hashable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import metadata, pairing, values
from varaccessor.labels.axis import Axis, as_index, check_matrix
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.keys import is_name
from varaccessor.labels.matching import Join, check_sizes, disjoint, match
from varaccessor.labels.metadata import check_same_units, stated_units
from varaccessor.labels.pairing import PAIR, Joins
from varaccessor.labels.request import Request
from varaccessor.labels.values import Missing
from varaccessor.labels.variable import cloneable
from varaccessor.labels.xarray.core import Core, narrow
from varaccessor.labels.xarray.keys import Labelled, XarrayAligner, dim_labels, labels_of
from varaccessor.labels.xarray.source import XarraySource, analysed, numbers
from varaccessor.labels.xarray.tree import Node


def compare(obj: Labelled, task: Task, request: Request, report: Report, node: Node | None) -> Any:
    obj, request = narrow(obj, request), replace(request, value=None)
    core, name = Core.find(obj, request), task.fields[0].name
    request = replace(request, dim=core.x.name if request.dim is None else request.dim)
    if isinstance(obj, xr.Dataset):
        obj = obj[[array.name for array in analysed(obj, core, request, report)]]

    def along(dim: Hashable, series: Labelled, request: Request) -> Labelled:
        size, second = series.sizes[dim], f"{dim}_2"
        cells = [n for d, n in series.sizes.items() if d not in (core.dim, core.group_dim, dim)]
        check_matrix(size, core.n_labels * (1 if series.chunks else prod(cells)))
        source = XarraySource.read(series, replace(request, between=dim), report, node)
        result = source.answer(replace(task, index=(second, tuple(range(size)))), request, report)
        return result.drop_vars(second).assign_coords(_second_labels(series, dim, second))

    if request.other is not None:
        other = _checked_other(task, request, core, node)
        pairs, covariates = _pairs(obj, other, core, task, request)
        result = along(PAIR, pairs, replace(request, covariates=covariates))
        result = result.isel({PAIR: 0, f"{PAIR}_2": 1}, drop=True)
        for array in _arrays(result):
            array.data = cloneable(array.data)
        for own, array in zip(_arrays(obj), _arrays(result), strict=False):
            units = stated_units(own), stated_units(_partner(other, own.name))
            if task.fields[0].units and (product := metadata.product(*units)):
                array.attrs["units"] = product
        return result
    free = [dim for dim in obj.dims if dim not in (core.dim, core.group_dim)]
    if request.between is None and isinstance(obj, xr.Dataset):
        return along("variable", _stacked(obj).rename(name), request)
    if request.between is None and len(free) != 1:
        raise ValueError(
            f"Say which series {name}() is between: a dimension as between=, or a "
            f"second DataArray as other=. {values.listing(free)}"
        )
    between = free[0] if request.between is None else request.between
    if between not in free:
        raise values.unknown("between", between, free)
    if isinstance(obj, xr.Dataset):
        obj = obj[[array.name for array in _arrays(obj) if between in array.dims]]
    return along(between, obj, request)


def _second_labels(obj: Labelled, dim: Hashable, second: str) -> dict[str, xr.Variable]:
    """The coordinates along ``dim`` once more, for a matrix's other axis."""
    labels = {}
    for name, one in obj.coords.items():
        if one.dims == (dim,) and (name != dim or dim_labels(obj, dim).nlevels == 1):
            units = {} if (own := stated_units(one)) is None else {"units": str(own)}
            labels[f"{name}_2"] = xr.Variable(second, one.to_numpy(), one.attrs | units)
    return labels


def _stacked(dataset: xr.Dataset) -> xr.DataArray:
    """The variables along one more dimension, with their units if those agree."""
    arrays = _arrays(dataset)
    joined = pairing.stacked([_bare(array) for array in arrays], "variable")
    joined.attrs = _agreed_units(arrays)
    coords = {name: one for array in arrays[::-1] for name, one in array.coords.items()}
    return xr.DataArray(joined, coords).assign_coords(variable=list(dataset.data_vars))


def _agreed_units(arrays: list[xr.DataArray]) -> dict[str, Any]:
    units = {stated_units(array) for array in arrays}
    return {"units": units.pop()} if len(units) == 1 and None not in units else {}


def _checked_other(task: Task, request: Request, core: Core, node: Node | None) -> Labelled:
    other, own_rows = request.other, pairing.keeps_own_rows(task)
    if request.between is not None:
        raise ValueError(f"Give between= or other=, not both: {task.fields[0].name}(other=...).")
    if own_rows and node is not None and isinstance(other, xr.DataTree):
        if node.path not in (one.relative_to(other) for one in other.subtree):
            raise ValueError(
                "other= lacks this node. Give it the data's nodes, or give a DataArray."
            )
        other = other[node.path].to_dataset()
    if not isinstance(other, (xr.DataArray, xr.Dataset) if own_rows else xr.DataArray):
        kinds = "a DataArray or a Dataset" if own_rows else "a DataArray"
        raise TypeError(f"other= takes {kinds}, not a {type(other).__name__}.")
    if core.dim not in other.dims:
        raise ValueError(f"other= lacks the dimension {core.dim!r}, and so has no noise along it.")
    with pairing.about_other():
        other = narrow(other, Request(request.dim, request.group, request.by))
    if own_rows and core.group is not None and core.group_dim not in other.dims:
        raise ValueError(pairing.NO_MEMBERS)
    return other


def _pairs(
    obj: Labelled, other: Labelled, core: Core, task: Task, request: Request
) -> tuple[Labelled, Covariates]:
    """Each variable and its partner, along ``PAIR``."""
    joins = {dim: _join(obj, other, core, task, dim) for dim in obj.dims if dim in other.dims}
    coords, arrays = _joined_coordinates(obj, other, joins), {}
    for array in _arrays(obj):
        partner = _partner(other, array.name)
        relabelled = "other.assign_attrs(units=None)" if partner is other else "other.drop_attrs()"
        pairing.check_units(task, stated_units(array), stated_units(partner), relabelled)
        both = pairing.paired(_bare(array), _bare(partner), joins)
        both.attrs = {} if pairing.keeps_own_rows(task) else _agreed_units([array, partner])
        own = {name: one for name, one in coords.items() if {*one.dims} <= {*both.dims}}
        arrays[array.name] = xr.DataArray(both, own, name=array.name)

    x = other[core.x.name if core.x.name in other.coords else core.dim]
    covariates, aligner = request.covariates, XarrayAligner(other, other.sizes, x)
    if joins[core.dim].adds_rows or any(map(aligner.is_known, covariates.taken)):
        with pairing.about_other():
            theirs = pairing.their_covariates(request, aligner)
        covariates = pairing.paired_covariates(covariates, theirs, joins)
    else:
        covariates = covariates.at({dim: join.ours for dim, join in joins.items()})
    return xr.Dataset(arrays) if isinstance(obj, xr.Dataset) else arrays[obj.name], covariates


def _join(obj: Labelled, other: Labelled, core: Core, task: Task, dim: Hashable) -> Join:
    """Under a model, the rows and members of either; otherwise, the labels that both have."""
    is_outer = pairing.keeps_own_rows(task) and dim in (core.dim, core.group_dim)
    keys = [core.x.name, *core.keys[0], *core.keys[1]] if dim == core.dim else [dim]
    keys = [key for key in keys if is_name(key) and key in obj.coords and obj[key].dims == (dim,)]
    shared = [key for key in keys if key in other.coords and other[key].dims == (dim,)]
    lacking = [key for key in keys if key not in shared]
    if dim == core.dim and core.x.name in shared and (is_outer or other.sizes[dim]):
        x = other[core.x.name]
        pairing.check_axes(core.axis(), Axis.read(labels_of(x), x.name, stated_units(x)))
    if dim in obj.coords and dim in other.coords and (lacking or not is_outer):
        shared = [dim]
    for key in shared:
        units = stated_units(other[key]), stated_units(obj[key])
        check_same_units(f"The labels of other= along {dim!r}", *units)
    ours, theirs = ([_labels(side, key) for key in shared] for side in (obj, other))
    if not shared:
        # The two sides of a ratio need no common rows.
        if lacking or not (is_outer and task.fields[0].name == "ratio"):
            check_sizes("other=", dim, other.sizes[dim], obj.sizes[dim])
        ours, theirs = [pd.RangeIndex(obj.sizes[dim])], [pd.RangeIndex(other.sizes[dim])]
    join = Join.outer(ours, theirs)
    if not is_outer:
        join = join.where((join.ours >= 0) & (join.theirs >= 0))
        if obj.sizes[dim] and other.sizes[dim] and not join.ours.size:
            raise disjoint("other=", ours[0], theirs[0], dim)
    if join.adds_rows and lacking:
        raise ValueError(
            f"other= differs from the data along {dim!r}, and lacks the coordinate {lacking[0]!r} "
            "to align it by. Give both that coordinate."
        )
    for key, own, others in zip(shared, ours, theirs, strict=False):
        if join.adds_rows and key in filter(is_name, core.keys[1]):  # only our labels get an answer
            join = join.where((join.ours >= 0) | (match(others, own) >= 0)[join.theirs])
    return join


def _joined_coordinates(obj: Labelled, other: Labelled, joins: Joins) -> xr.Coordinates:
    """Along a dimension that grows, only those that both have are known throughout."""
    grown = {dim: join for dim, join in joins.items() if join.adds_rows}
    coords = obj.coords.to_dataset().drop_dims(grown, errors="ignore")
    kept = {dim: join.ours for dim, join in joins.items() if dim not in grown}
    cut = {d: at for d, at in kept.items() if not np.array_equal(at, np.arange(obj.sizes[d]))}
    coords = coords.isel(cut, missing_dims="ignore")
    for name, own in obj.coords.items():
        if own.ndim == 1 and own.dims[0] in grown and name in other.coords:
            labels = grown[own.dims[0]].labels(_labels(obj, name), _labels(other, name))
            coords = coords.assign_coords({name: (own.dims, labels.to_flat_index(), own.attrs)})
    extra = other.coords.to_dataset().drop_dims(joins, errors="ignore")
    extra = extra.drop_vars(list(obj.coords), errors="ignore")
    return coords.assign_coords(extra.coords).assign_coords({PAIR: ["self", "other"]}).coords


def _labels(obj: Labelled, name: Hashable) -> pd.Index:
    return dim_labels(obj, name) if name in obj.dims else as_index(labels_of(obj[name]))


def _arrays(obj: Labelled) -> list[xr.DataArray]:
    return list(obj.data_vars.values()) if isinstance(obj, xr.Dataset) else [obj]


def _partner(other: Labelled, name: Hashable) -> xr.DataArray:
    if isinstance(other, xr.DataArray):
        return other
    if name not in other.data_vars:
        raise ValueError(
            f"other= has no variable {name!r}. Pick those that both have with value=, or give a "
            f"DataArray. {values.listing(other.data_vars)}"
        )
    return other[name]


def _bare(array: xr.DataArray) -> xr.Variable:
    """Numbers without units or fill values."""
    data = numbers(array, array.dims)
    if array.chunks is not None:
        data = values.lazy_floats(data, array.name, Missing.declared_by(array))
    return xr.Variable(array.dims, data)
