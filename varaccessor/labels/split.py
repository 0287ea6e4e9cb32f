"""Any of the four containers as a list of plain series, read as the statistics read it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Floats, Ints
from varaccessor.engine.report import Report
from varaccessor.labels import values
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.request import Request
from varaccessor.labels.source import Named, Source
from varaccessor.labels.variable import PreparedVariable
from varaccessor.labels.xarray.source import XarraySource

VARIABLE = "variable"
"""The key that tells columns or data variables apart."""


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
    reader = PandasSource if isinstance(obj, pd.Series | pd.DataFrame) else XarraySource
    if covariates is not None:
        found = Covariates.read(covariates, reader.aligner(obj, request))
        request = replace(request, covariates=found)
    source = reader.read(obj, request, report := Report())
    _check_count(source, most)
    parts: list[Part] = []
    for variable in source.variables:
        data = variable.data
        if variable.is_lazy:
            data = values.array_as_numbers(data.compute(), variable.name, variable.missing)
        parts += (part for part in _parts(source, variable, data) if part.y.size)
    report.warn()
    return parts


def only_part(source: Source, readings: Any) -> Part | None:
    """The one series of a fit, whose ``readings`` are a row result. None if it has no rows."""
    (variable,) = source.variables
    return next(_parts(source, variable, source.values_of(readings, variable)), None)


def isel_text(dims: Sequence[Hashable]) -> str:
    if all(isinstance(dim, str) and dim.isidentifier() for dim in dims):
        return f".isel({', '.join(f'{dim}=0' for dim in dims)})"
    return f".isel({dict.fromkeys(dims, 0)})"


def _check_count(source: Source, most: int) -> None:
    names, _, count, _ = source.extent
    if count <= most:
        return
    cells, noun, has_by = {}, "column", source.request.by is not None
    if isinstance(source, XarraySource):
        cells, noun = source.core.cells_of(source.outlines[names[0]]), "variable"
        has_by = bool(source.core.by)
    fixes = [f"one {noun} with value={names[0]!r}"] * (len(names) > 1)
    fixes += [f"one cell with {isel_text(list(cells))}"] * bool(cells)
    fixes += ["the rows of one by= label"] * has_by
    raise ValueError(
        f"There are {count:,} series, and one plot holds at most {most}. "
        f"Pick {' and '.join(fixes)}, spread them over panels with col=, "
        "or see them all with plot.map() or explore()."
    )


def _parts(source: Source, variable: PreparedVariable, data: np.ndarray) -> Iterator[Part]:
    layout, by = variable.layout, variable.names.by
    design, axis, is_alone = layout.design, layout.axis, len(source.extent.names) == 1
    covariates = variable.covariates
    columns = [one.set_dims({**variable.cells, **variable.rows}) for one in covariates.columns()]
    for series, cell in product(range(design.n_series), np.ndindex(*variable.cells.values())):
        along, named, labels = source.describe(variable, cell)
        key = {} if is_alone else {VARIABLE: named[0]}
        if by is not None:
            own = by[series] if isinstance(by, pd.MultiIndex) else [by[series]]
            key |= dict(zip(by.names, own, strict=True))
        rows = np.arange(design.starts[series], design.starts[series + 1])
        arrays = data[cell], *(column[cell].to_numpy() for column in columns)
        y, *beside = (array.ravel().take(layout.order[rows], mode="wrap") for array in arrays)
        complete = ~np.logical_or.reduce([np.isnan(one) for one in (y, *beside)])
        rows = rows[complete]
        x = axis.labels[axis.numbers(layout.order[rows])]
        if axis.epsilon >= np.finfo(np.float32).eps:  # their rounding says which steps are equal
            x = x.astype(np.float32)
        yield Part(
            key | labels,
            x,
            y[complete].astype(np.float64, copy=False),
            np.searchsorted(design.runs, rows, "right") if design.grouped else None,
            design.x[rows],
            layout.x_units,
            along,
            named,
            partial(_pick, source, variable, cell, layout.order[rows]),
            {term: one[complete] for term, one in zip(covariates.terms, beside, strict=True)},
        )


def _pick(
    source: Source, variable: PreparedVariable, cell: tuple[int, ...], rows: Ints, result: Any
) -> Floats:
    return source.values_of(result, variable)[cell].ravel().take(rows, mode="wrap")
