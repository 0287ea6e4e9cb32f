"""Noise, SNR or slope over the dimensions that remain: the numbers, from the accessor."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels import values
from varaccessor.labels.request import Request
from varaccessor.labels.split import VARIABLE, isel_text
from varaccessor.plotting.image import STIPPLED, draw_cells
from varaccessor.plotting.keywords import Keywords, check_panel_count
from varaccessor.plotting.style import Quantity, calendar_order
from varaccessor.plotting.traces import MODEL

STATISTICS = {
    "sd": "noise standard deviation",
    "variance": "noise variance",
    "snr": "SNR",
    "slope": "slope",
}
_SIGNED = {"center", "norm", "levels", "vmin", "vmax"}
"""The keywords that say for themselves where 0 lies among the colours."""


def draw_map(
    obj: Any,
    request: Request,
    ax: Any,
    statistic: str,
    method: str,
    fdr: float | None,
    options: dict[str, Any],
) -> Any:
    if not isinstance(statistic, str) or statistic not in STATISTICS:
        raise values.unknown("statistic", statistic, STATISTICS)
    keywords = Keywords(options)
    keywords.check_ax(ax)
    is_xarray = isinstance(obj, xr.DataArray | xr.Dataset)
    grids = []
    for result in _compute(obj, request, statistic, method, options):
        read = _from_xarray(obj, result, keywords) if is_xarray else _from_pandas(obj, result)
        grids.append(_check_shape(read[0], keywords, is_xarray))
    grid, subject = grids[0], read[1]
    if fdr is not None:
        both = xr.Dataset({"slope": grid, "pvalue": grids[1]}).compute()  # in one pass
        grid = stippled(both["slope"], both["pvalue"], fdr)
    grid = in_calendar_order(grid.compute())
    grid = grid.clip(min=0) ** 0.5 if statistic == "sd" else grid
    if statistic == "slope":
        quantity = Quantity("slope", grids[0].attrs.get("units", ""))
        if options.get("per") is not None:
            has_x = is_xarray and request.dim is not None
            along = Quantity.of_array(obj[request.dim]) if has_x else Quantity()
            quantity = subject.per(options["per"], along)
        is_image = grid.ndim - len(keywords.faceted) == 2 and "hue" not in keywords.marks
        if is_image and not keywords.marks.keys() & _SIGNED:
            keywords.marks["center"] = 0
    else:
        units = {"sd": subject.units, "variance": subject.variance.units, "snr": ""}[statistic]
        quantity = Quantity(STATISTICS[statistic], units)
    return draw_cells(grid, quantity, subject.name, ax, keywords)


def stippled(grid: xr.DataArray, pvalues: xr.DataArray, fdr: float) -> xr.DataArray:
    """Mark the cells up to the largest p₍ᵢ₎ ≤ i·fdr/m: Benjamini and Hochberg's (1995) rule."""
    ordered = np.sort(pvalues.to_numpy()[np.isfinite(pvalues.to_numpy())])
    passing = ordered[ordered * ordered.size <= fdr * np.arange(1, ordered.size + 1)]
    return grid.assign_coords({STIPPLED: (pvalues <= passing.max(initial=-1)).variable})


def in_calendar_order(grid: Any) -> Any:
    named = [dim for dim in grid.dims if grid[dim].dtype.kind in "OUT"]
    return grid.isel({dim: calendar_order(grid[dim].to_numpy().tolist()) for dim in named})


def _compute(
    obj: Any, request: Request, statistic: str, method: str, options: Mapping[str, Any]
) -> list[Any]:
    """One number for each series, shaped as ``gsj()`` shapes it. For a slope, its p-value too."""
    axes = {"group": request.group, "by": request.by, "value": request.value}
    if statistic == "slope":
        record = obj.diffvar.slope(request.dim, **axes, **options)
        return [_field(obj, request, record, name) for name in ("slope", "pvalue")]
    if statistic == "snr":
        return [obj.diffvar.snr(request.dim, method=method, **axes, **options)]
    if method != "auto" and not options.keys() & MODEL:
        return [getattr(obj.diffvar, method)(request.dim, **axes, **options)]
    record = obj.diffvar.estimate(request.dim, method=method, **axes, **options)
    return [_field(obj, request, record, "variance")]


def _field(obj: Any, request: Request, record: Any, field: str) -> Any:
    if isinstance(obj, xr.Dataset) and not request.one_value:
        names = [name for name in obj.data_vars if f"{name}_stderr" in record]
        return xr.Dataset({name: record[f"{name}_{field}"] for name in names})
    found: Any = record[field]
    if isinstance(found, float):
        return found
    if isinstance(obj, pd.Series | xr.DataArray) or request.one_value:
        return found.rename(request.value if request.one_value else obj.name)
    return found.rename(None) if request.by is None else found.unstack(sort=False)


def _from_xarray(obj: Any, result: Any, keywords: Keywords) -> tuple[xr.DataArray, Quantity]:
    if isinstance(result, xr.DataArray):
        source = obj if isinstance(obj, xr.DataArray) else obj.get(result.name)
        return result, Quantity.of_array(source)
    names = list(result.data_vars)
    subjects = [Quantity.of_array(obj[name]) for name in names]
    if len(names) == 1:
        return result[names[0]], subjects[0]
    fits = len(result.dims) <= 1 or VARIABLE in keywords.faceted
    if not fits or len({subject.units for subject in subjects}) > 1:
        raise ValueError(
            "A map shows one variable, or with col='variable' several of the same units. "
            f"Pick one with value=. {values.listing(names)}"
        )
    return result.to_dataarray(VARIABLE), Quantity("", subjects[0].units)


def _from_pandas(obj: Any, result: Any) -> tuple[xr.DataArray, Quantity]:
    """Each level of the result's labels becomes a dimension."""
    if not isinstance(result, pd.Series | pd.DataFrame):
        return xr.DataArray(result), Quantity()
    subject = Quantity()
    if isinstance(result, pd.DataFrame) and result.shape[1] == 1:
        result = result.iloc[:, 0]
    if isinstance(result, pd.Series):
        subject = Quantity.of(result.name, obj.attrs if isinstance(obj, pd.Series) else {})
    coords: dict[Any, Any] = {}
    places = []
    for axis, index in enumerate(result.axes):
        for level, name in enumerate(index.names):
            labels = index.get_level_values(level)
            # Sorted labels stay sorted, though the first of an outer level may lack some.
            codes, labels = labels.factorize(sort=index.nlevels > 1, use_na_sentinel=False)
            name = VARIABLE if name is None else name
            name = f"{name} {len(coords)}" if name in coords else name
            coords[name] = labels if isinstance(labels.dtype, np.dtype) else labels.astype(object)
            places.append(codes[:, None] if axis < result.ndim - 1 else codes)
    cells = np.full([len(labels) for labels in coords.values()], np.nan)
    cells[tuple(places)] = result.to_numpy(float)
    return xr.DataArray(cells, {n: ([n], c) for n, c in coords.items()}, list(coords)), subject


def _check_shape(grid: xr.DataArray, keywords: Keywords, is_xarray: bool) -> xr.DataArray:
    """The grid without its dimensions of length 1, if the rest can be drawn."""
    keywords.check_facets(grid.dims)
    check_panel_count(int(np.prod([grid.sizes[name] for name in keywords.faceted])))
    free = [dim for dim in grid.dims if dim not in keywords.faceted]
    idle = [dim for dim in free if grid.sizes[dim] == 1][: len(free) - 1]
    free = [dim for dim in free if dim not in idle]
    if len(free) > 2:
        extra = sorted(free, key=grid.sizes.__getitem__)[0]
        raise ValueError(
            f"A map has one or two dimensions, but {len(free)} remain: "
            f"{', '.join(map(repr, free))}. Pick a slice with {isel_text(free[2:])}, make panels "
            f"with col={extra!r}, pool one with group=, or page through them with explore()."
        )
    if not free or not grid.size:
        needs = "a dimension beside dim and group" if is_xarray else "several columns, or by="
        needs = "a dimension beside col and row" if keywords.faceted else needs
        raise ValueError(
            f"There is nothing to map: that needs {needs}. For one series, use plot.band()."
        )
    return grid.squeeze(idle)
