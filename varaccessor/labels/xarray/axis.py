"""Which coordinate of an xarray object is x."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from varaccessor.labels import values
from varaccessor.labels.keys import are_date_parts
from varaccessor.labels.xarray.keys import GivenKey, Labelled, axes, coordinate, pandas_index


def find_x(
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


def find_field(obj: Labelled, names: list[Hashable]) -> tuple[xr.DataArray, ...]:
    """Dimensions, or coordinates of any shape that locate the points."""
    is_wide = [name in obj.coords and obj.coords[name].ndim > 1 for name in names]
    return tuple(
        obj.coords[name] if wide else coordinate(obj, "dim", name)
        for name, wide in zip(names, is_wide, strict=True)
    )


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
