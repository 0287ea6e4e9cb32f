"""Any of the four containers as a list of plain series, read as the statistics read it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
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
from varaccessor.labels.pandas.input import read_pandas
from varaccessor.labels.quantities import units_of
from varaccessor.labels.request import Request
from varaccessor.labels.xarray.input import Core, Labelled, narrow, numbers, variables
from varaccessor.labels.xarray.keys import dim_labels
from varaccessor.labels.xarray.places import series_labels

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


def split(obj: Any, request: Request, most: int) -> list[Part]:
    """Every series that has a value. More than ``most`` are refused before any is loaded."""
    report = Report()
    read = _from_pandas if isinstance(obj, pd.Series | pd.DataFrame) else _from_xarray
    parts = [part for part in read(obj, request, report, most) if part.y.size]
    report.warn()
    return parts


def isel_text(dims: Sequence[Hashable]) -> str:
    if all(isinstance(dim, str) and dim.isidentifier() for dim in dims):
        return f".isel({', '.join(f'{dim}=0' for dim in dims)})"
    return f".isel({dict.fromkeys(dims, 0)})"


def _from_pandas(
    obj: pd.Series | pd.DataFrame, request: Request, report: Report, most: int
) -> Iterator[Part]:
    source = read_pandas(obj, request, report)
    names = [source.name] if source.variables is None else list(source.variables)
    fixes = [f"one column with value={names[0]!r}"] if len(names) > 1 else []
    if source.layout.codes.size > 1:
        fixes.append("the rows of one by= label")
    _check_count(len(names) * source.layout.codes.size, most, fixes)
    attrs = with_units(obj.attrs, source.units[0]) if isinstance(obj, pd.Series) else {}
    along = source.x.name, with_units({}, column_units(obj.attrs, source.x.name, source.x.dtype))
    for series, code in enumerate(source.layout.codes):
        labels = {}
        if (by := source.by) is not None:
            labels = dict(zip(by.names, by[code] if by.nlevels > 1 else [by[code]], strict=True))
        for name, data in zip(names, source.data, strict=True):
            key = {VARIABLE: name, **labels} if len(names) > 1 else labels
            yield _part(source.layout, series, data, key, along, (name, attrs))


def _from_xarray(obj: Labelled, request: Request, report: Report, most: int) -> Iterator[Part]:
    obj = narrow(obj, request)
    core = Core.find(obj, request)
    if isinstance(obj, xr.DataArray):
        arrays = [obj]
    else:
        arrays = [obj[name] for name in variables(obj, core, request, report)]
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
        by = series_labels(core, layout.codes)
        for series, cell in product(range(layout.codes.size), np.ndindex(*sizes.values())):
            key: dict[Hashable, Any] = {VARIABLE: array.name} if len(arrays) > 1 else {}
            key |= {} if by is None else dict(zip(by.names, by[series], strict=True))
            key |= {dim: dim_labels(array, dim)[i] for dim, i in zip(sizes, cell, strict=True)}
            yield _part(layout, series, data[cell].ravel(), key, along, (array.name, attrs))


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
) -> Part:
    design, axis = layout.design, layout.axis
    rows = np.arange(design.starts[series], design.starts[series + 1])
    y = data.take(layout.order[rows], mode="wrap").astype(np.float64)
    rows, y = rows[~np.isnan(y)], y[~np.isnan(y)]
    among_present = (np.cumsum(axis.present) - 1)[layout.order[rows]]
    x = (axis.raw if axis.clock is None else axis.clock.times)[among_present]
    if axis.epsilon >= np.finfo(np.float32).eps:  # their rounding says which steps are equal
        x = x.astype(np.float32)
    members = np.searchsorted(design.runs, rows, "right") if design.grouped else None
    return Part(key, x, y, members, design.x[rows], layout.x_units, along, variable)
