"""Covariances along a dimension of an xarray object, or with another DataArray."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from math import prod
from typing import Any

import xarray as xr

from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import metadata, values
from varaccessor.labels.axis import check_matrix
from varaccessor.labels.request import Request
from varaccessor.labels.xarray.input import Core, Labelled, narrow, variables
from varaccessor.labels.xarray.keys import dim_labels, stated_units
from varaccessor.labels.xarray.pairs import PAIR, partner, plain, read_pairs
from varaccessor.labels.xarray.source import apply_xarray
from varaccessor.labels.xarray.tree import Node


def xarray_matrix(obj: Labelled, task: Task, request: Request, node: Node | None) -> Labelled:
    if isinstance(obj, xr.Dataset) and not obj.data_vars:
        return xr.Dataset()
    obj, request = narrow(obj, request), replace(request, value=None)
    core = Core.find(obj, request)
    request = replace(request, dim=core.x.name if request.dim is None else request.dim)
    if isinstance(obj, xr.Dataset):
        obj = obj[variables(obj, core, request, Report() if node is None else node.report)]
    if request.other is not None:
        return _with_other(obj, task, request, node)
    free = [dim for dim in obj.dims if dim not in (core.dim, core.group_dim)]
    if request.between is None and isinstance(obj, xr.Dataset):
        stacked = _stacked([obj[name] for name in obj.data_vars], "variable", list(obj.data_vars))
        return _between(stacked.rename(task.fields[0].name), task, request, "variable", node)
    if request.between is None and len(free) != 1:
        raise ValueError(
            f"Say which series {task.fields[0].name}() is between: a dimension as between=, or a "
            f"second DataArray as other=. {values.listing(free)}"
        )
    between = free[0] if request.between is None else request.between
    if between not in free:
        raise values.unknown("between", between, free)
    if isinstance(obj, xr.Dataset):
        obj = obj[[name for name in obj.data_vars if between in obj[name].dims]]
    return _between(obj, task, request, between, node)


def _between(
    obj: Labelled, task: Task, request: Request, between: Hashable, node: Node | None
) -> Labelled:
    core, size, second = Core.find(obj, request), obj.sizes[between], f"{between}_2"
    cells = [n for dim, n in obj.sizes.items() if dim not in (core.dim, core.group_dim, between)]
    check_matrix(size, prod(core.by_shape) * (1 if obj.chunks else prod(cells)))
    task = replace(task, index=(second, tuple(range(size))))
    result = apply_xarray(obj, task, replace(request, between=between), node).drop_vars(second)
    along = {name: c for name, c in obj.coords.variables.items() if c.dims == (between,)}
    if between in along and dim_labels(obj, between).nlevels > 1:
        del along[between]
    return result.assign_coords(
        {
            f"{name}_2": xr.Variable(second, c.to_numpy(), _with_units(obj[name]))
            for name, c in along.items()
        }
    )


def _with_other(obj: Labelled, task: Task, request: Request, node: Node | None) -> Labelled:
    other, name = request.other, task.fields[0].name
    if request.between is not None:
        raise ValueError(f"Give between= or other=, not both: {name}(other=...).")
    takes_dataset = task.joining is not None
    if takes_dataset and node is not None and isinstance(other, xr.DataTree):
        other = _same_node(other, node)
    if not isinstance(other, xr.DataArray) and not (
        takes_dataset and isinstance(other, xr.Dataset)
    ):
        kinds = "a DataArray or a Dataset" if takes_dataset else "a DataArray"
        raise TypeError(f"other= takes {kinds}, not a {type(other).__name__}.")
    core = Core.find(obj, request)
    if core.dim not in other.dims:
        raise ValueError(f"other= lacks the dimension {core.dim!r}, and so has no noise along it.")
    if task.joining is not None:
        pairs, covariates = read_pairs(
            obj, other, request, same_units=task.fields[0].name == "ratio"
        )
        request = replace(request, covariates=covariates)
    else:
        obj, other = xr.align(obj, other, join="inner", copy=False)
        if isinstance(obj, xr.Dataset):
            pairs = xr.Dataset({key: _pair(obj[key], other) for key in obj.data_vars})
        else:
            pairs = _pair(obj, other)
    result = _between(pairs, task, request, PAIR, node)
    result = result.isel({PAIR: 0, f"{PAIR}_2": 1}, drop=True)
    if task.fields[0].units:
        for key, array in result.items() if isinstance(result, xr.Dataset) else [(None, result)]:
            own = obj[key] if isinstance(obj, xr.Dataset) else obj
            if units := metadata.product(stated_units(own), stated_units(partner(other, key))):
                array.attrs["units"] = units
    return result


def _same_node(other: xr.DataTree, node: Node) -> xr.Dataset:
    if node.path not in (one.relative_to(other) for one in other.subtree):
        raise ValueError("other= lacks this node. Give it the data's nodes, or give a DataArray.")
    return other[node.path].to_dataset()


def _with_units(coordinate: xr.DataArray) -> dict[Hashable, Any]:
    units = stated_units(coordinate)
    return coordinate.attrs | ({} if units is None else {"units": str(units)})


def _pair(array: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    return _stacked([array, other], PAIR, ["self", "other"]).rename(array.name)


def _stacked(arrays: list[xr.DataArray], dim: str, labels: list[Any]) -> xr.DataArray:
    """Broadcast and join them, without their fill values, and with their units if those agree."""
    bare = [xr.Variable(array.dims, plain(array)) for array in arrays]
    sizes = {key: size for array in arrays for key, size in array.sizes.items()}
    joined = xr.Variable.concat([one.set_dims(sizes).transpose(*sizes) for one in bare], dim)
    if len(units := {stated_units(array) for array in arrays}) == 1 and None not in units:
        joined.attrs["units"] = units.pop()
    coords = {key: c for array in arrays[::-1] for key, c in array.coords.items()}
    return xr.DataArray(joined, coords).assign_coords({dim: labels})
