"""Any of the four containers as a list of plain series, read as the statistics read it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Floats, Ints
from varaccessor.engine.report import Report
from varaccessor.labels.layout import Layout
from varaccessor.labels.metadata import column_units, with_units
from varaccessor.labels.pandas import source as pandas_source
from varaccessor.labels.pandas.input import PandasInput, read_pandas
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.quantities import units_of
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source
from varaccessor.labels.terms import Columns
from varaccessor.labels.xarray import source as xarray_source
from varaccessor.labels.xarray.input import Core, narrow, numbers, variables
from varaccessor.labels.xarray.keys import dim_labels
from varaccessor.labels.xarray.places import series_labels
from varaccessor.labels.xarray.source import XarraySource

VARIABLE = "variable"
"""The key that tells columns or data variables apart."""

Named = tuple[Hashable, Mapping[Any, Any]]
"""A name and its attributes."""


@dataclass(frozen=True)
class Part:
    """One series without its missing values, sorted by member and then by x."""

    key: dict[Hashable, Any]
    """Its variable, if there are several; its ``by`` labels; and its cell."""
    x: Any
    """Numbers, or the times of a Clock."""
    y: Floats
    members: Ints | None
    positions: Floats
    """x in the unit of a variogram's distances."""
    time_unit: str | None
    along: Named
    variable: Named
    pick: Callable[[Any], Floats]
    """Its own values, in the order of ``y``, out of a result with a value for each input row."""
    covariates: dict[str, Floats]
    """With categories as contrasts."""


def split(obj: Any, request: Request, most: int, covariates: Any = None) -> list[Part]:
    """Every series that has a value. More than ``most`` are refused before any is loaded."""
    report, is_pandas = Report(), isinstance(obj, pd.Series | pd.DataFrame)
    if covariates is not None:
        read = (pandas_source if is_pandas else xarray_source).read_covariates
        request = replace(request, covariates=read(obj, request, covariates))
    if is_pandas:
        parts = _from_pandas(read_pandas(obj, request, report), obj.attrs, most)
    else:
        obj = narrow(obj, request)
        core, is_one = Core.find(obj, request), isinstance(obj, xr.DataArray)
        arrays = [obj] if is_one else [obj[name] for name in variables(obj, core, request, report)]
        parts = _from_xarray(core, arrays, request, most)
    found = [part for part in parts if part.y.size]
    report.warn()
    return found


def only_part(source: Source, readings: Any) -> Part | None:
    """The one series of a fit, whose ``readings`` are a row result. None if it has no rows."""
    if isinstance(source, PandasSource):
        held = replace(source.input, data=_column(source.input, 0, readings)[None])
        return next(_from_pandas(held, source.attrs, 1), None)
    assert isinstance(source, XarraySource)
    (outline,) = source.outlines
    array = readings[outline.name] if isinstance(readings, xr.Dataset) else readings
    part = next(_from_xarray(source.core, [array], source.request, 1), None)
    return part and replace(part, variable=(outline.name, outline.attrs))


def isel_text(dims: Sequence[Hashable]) -> str:
    if all(isinstance(dim, str) and dim.isidentifier() for dim in dims):
        return f".isel({', '.join(f'{dim}=0' for dim in dims)})"
    return f".isel({dict.fromkeys(dims, 0)})"


def _from_pandas(source: PandasInput, attrs: Mapping[Any, Any], most: int) -> Iterator[Part]:
    names = [source.name] if source.variables is None else list(source.variables)
    fixes = [f"one column with value={names[0]!r}"] if len(names) > 1 else []
    if source.layout.codes.size > 1:
        fixes.append("the rows of one by= label")
    _check_count(len(names) * source.layout.codes.size, most, fixes)
    along = source.x.name, with_units({}, column_units(attrs, source.x.name, source.x.dtype))
    units = dict(zip(source.slots // source.shape[1], source.units, strict=True))
    for series, code in enumerate(source.layout.codes):
        labels = {}
        if (by := source.by) is not None:
            labels = dict(zip(by.names, by[code] if by.nlevels > 1 else [by[code]], strict=True))
        for number, (name, data) in enumerate(zip(names, source.data, strict=True)):
            key = {VARIABLE: name, **labels} if len(names) > 1 else labels
            variable = name, with_units({} if source.is_frame else attrs, units[number])
            lay_out, own = partial(_column, source, number), _own(source.covariates, (number,))
            yield _part(source.layout, series, data, key, along, variable, lay_out, own)


def _column(source: PandasInput, number: int, rows: pd.Series | pd.DataFrame) -> Floats:
    """One variable of a row result, laid out as the input's data are."""
    laid = np.full((source.data.size // len(rows), len(rows)), np.nan)
    laid[source.slots] = rows.to_numpy(float).reshape(len(rows), -1).T
    return laid.reshape(source.data.shape)[number]


def _from_xarray(
    core: Core, arrays: list[xr.DataArray], request: Request, most: int
) -> Iterator[Part]:
    cells = [{d: n for d, n in a.sizes.items() if d not in core.dims_of(a)} for a in arrays]
    fixes = [f"one variable with value={arrays[0].name!r}"] if len(arrays) > 1 else []
    if cells[0]:
        fixes.append(f"one cell with {isel_text(list(cells[0]))}")
    if core.by:
        fixes.append("the rows of one by= label")
    _check_count(sum(prod(sizes.values()) for sizes in cells) * prod(core.by_shape), most, fixes)
    along = core.x.name, with_units(core.x.attrs, units_of(core.x.data))
    for array, sizes in zip(arrays, cells, strict=True):
        dims = core.dims_of(array)
        layout = core.layout(dims, None)
        data = numbers(array.compute(), (*sizes, *dims))
        attrs = with_units(array.attrs, units_of(array.data))
        beside = Columns(request.covariates, tuple(sizes), {d: array.sizes[d] for d in dims})
        beside.check_dims(array.name)
        by = series_labels(core, layout.codes)
        for series, cell in product(range(layout.codes.size), np.ndindex(*sizes.values())):
            key: dict[Hashable, Any] = {VARIABLE: array.name} if len(arrays) > 1 else {}
            key |= {} if by is None else dict(zip(by.names, by[series], strict=True))
            key |= {dim: dim_labels(array, dim)[i] for dim, i in zip(sizes, cell, strict=True)}
            lay_out = partial(_cell, array.name, (*sizes, *dims), cell)
            y, variable, own = data[cell].ravel(), (array.name, attrs), _own(beside, cell)
            yield _part(layout, series, y, key, along, variable, lay_out, own)


def _own(columns: Columns, cell: tuple[int, ...]) -> dict[str, Floats]:
    """One cell's covariates, laid out as its data are."""
    place, found = dict(zip(columns.cell_dims, cell, strict=True)), columns.covariates
    own = (
        one.isel(place, missing_dims="ignore").set_dims(columns.sizes) for one in found.columns()
    )
    flat = (one.transpose(*columns.sizes).to_numpy().ravel() for one in own)
    return dict(zip(found.terms, flat, strict=True))


def _cell(name: Hashable, dims: Sequence[Hashable], cell: tuple[int, ...], rows: Any) -> Floats:
    array = rows[name] if isinstance(rows, xr.Dataset) else rows
    return array.transpose(*dims).to_numpy()[cell].ravel().astype(np.float64)


def _check_count(count: int, most: int, fixes: list[str]) -> None:
    if count > most:
        raise ValueError(
            f"There are {count:,} series, and one plot holds at most {most}. "
            f"Pick {' and '.join(fixes)}, spread them over panels with col=, "
            "or see them all with plot.map() or explore()."
        )


def _part(
    layout: Layout,
    series: int,
    data: np.ndarray,
    key: dict[Hashable, Any],
    along: Named,
    variable: Named,
    lay_out: Callable[[Any], Floats],
    covariates: dict[str, Floats],
) -> Part:
    design, axis = layout.design, layout.axis
    rows = np.arange(design.starts[series], design.starts[series + 1])
    y, *beside = (one.take(layout.order[rows], mode="wrap") for one in (data, *covariates.values()))
    complete = ~np.logical_or.reduce([np.isnan(one) for one in (y, *beside)])
    rows, y = rows[complete], y[complete].astype(np.float64, copy=False)
    own = {name: one[complete] for name, one in zip(covariates, beside, strict=True)}
    among_present = (np.cumsum(axis.present) - 1)[layout.order[rows]]
    x = (axis.raw if axis.clock is None else axis.clock.times)[among_present]
    if axis.epsilon >= np.finfo(np.float32).eps:  # their rounding says which steps are equal
        x = x.astype(np.float32)
    members = np.searchsorted(design.runs, rows, "right") if design.grouped else None

    def pick(result: Any) -> Floats:
        return lay_out(result).take(layout.order[rows], mode="wrap")

    return Part(key, x, y, members, design.x[rows], layout.x_units, along, variable, pick, own)
