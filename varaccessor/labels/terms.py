"""What the engine needs of a model's labels: at the data's rows, and where results are wanted."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Floats, Ints
from varaccessor.engine.tables import Predictors, Tables, Targets
from varaccessor.engine.task import Task
from varaccessor.labels.axis import Axis
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.layout import Layout
from varaccessor.labels.matching import seen
from varaccessor.labels.positions import locate, locate_baseline, locate_breaks
from varaccessor.labels.request import Request


@dataclass(frozen=True)
class Columns:
    """Covariates, and the dimensions of the cells and of the rows over which they spread."""

    covariates: Covariates = field(default_factory=Covariates)
    cell_dims: tuple[Hashable, ...] = ()
    sizes: Mapping[Hashable, int] = field(default_factory=dict)

    @property
    def is_lazy(self) -> bool:
        return self.covariates.is_lazy

    def check_dims(self, name: Hashable) -> None:
        for one in self.covariates.each:
            if lacking := [d for d in one.values.dims if d not in (*self.cell_dims, *self.sizes)]:
                raise ValueError(
                    f"The covariate {one.name!r} has the dimension {lacking[0]!r}, which {name!r} "
                    "lacks. Pick the variables that have it with value=."
                )

    def for_cells(self, dim: Hashable, cells: Ints, size: int) -> Columns:
        """Spread over a dimension of ``size`` cells, of which the present ones are ``cells``."""
        positions = np.full(size, -1)
        positions[cells] = np.arange(cells.size)
        spread = self.covariates.map(
            lambda one: one.taken(dim, positions) if dim in one.values.dims else one
        )
        return replace(self, covariates=spread)

    def tables(self, rows: Ints | None, size: int, dates: Floats | None) -> Tables:
        """For ``size`` of the rows; None stands for all of them, in order."""
        shape, variables = tuple(self.sizes.values()), self.covariates.columns()
        covariates = np.zeros((size, len(variables)))
        rows = None if rows is None or not variables else rows % max(prod(shape), 1)
        for column, variable in enumerate(variables):
            if not self._is_awaited(variable):
                flat = variable.set_dims(self.sizes).transpose(*self.sizes).data.reshape(-1)
                covariates[:, column] = flat if rows is None else flat[rows]
        awaited = tuple(i for i, one in enumerate(variables) if self._is_awaited(one))
        return Tables(covariates, dates, awaited, shape, rows if awaited else None)

    def awaited(self) -> tuple[Any, ...]:
        """Those that are lazy or differ between cells, with an axis for every dimension."""
        dims = (*self.cell_dims, *self.sizes)
        own = (one for one in self.covariates.each if self._is_awaited(one.values))
        return tuple(column.set_dims(dims).data for one in own for column in one.columns())

    def _is_awaited(self, variable: xr.Variable) -> bool:
        return variable.chunks is not None or not {*variable.dims} <= self.sizes.keys()


def terms_of(layout: Layout, request: Request, columns: Columns) -> Predictors:
    dates = layout.dates if _is_dated(layout, request) else None
    tables = columns.tables(layout.reordering, layout.design.x.size, dates)
    return Predictors(tables, locate_breaks(layout, request.breaks))


@dataclass(frozen=True)
class Wanted:
    """The places in a curve's result. The arrays broadcast together."""

    axis: Axis
    picks: Ints
    """Which of the axis' rows has the label."""
    codes: Ints
    """The ``by`` code; -1 for none."""
    members: Ints | None = None
    """The member's code; -1 for none."""
    columns: Columns = field(default_factory=Columns)
    """For predictions: the covariates, with a row for each place."""

    @classmethod
    def rows_of(cls, layout: Layout, columns: Columns | None = None) -> Wanted:
        """Every row of an input, whether or not it has a value."""
        codes = np.zeros(1, np.int64) if layout.row_codes is None else layout.row_codes
        picks = np.arange(layout.axis.present.size)
        return cls(layout.axis, picks, codes, layout.row_members, columns or Columns())

    @classmethod
    def new_rows(cls, fitted: Layout, new: Layout, by: tuple[Any, Any], columns: Columns) -> Wanted:
        """Every row of new readings, by the fit's codes. ``by`` has the labels of the two."""
        fitted.axis.check_like(new.axis, "new")
        rows = cls.rows_of(new, columns)
        if by[0] is not None:
            rows = replace(rows, codes=_recoded("the by= label", rows.codes, by[1], by[0]))
        if fitted.member_labels is None:
            return replace(rows, members=None)
        if rows.members is None or new.member_labels is None:
            raise ValueError(
                "The fit has a mean for each member, so new needs the members' labels."
            )
        members = _recoded("the member", rows.members, new.member_labels, fitted.member_labels)
        return replace(rows, members=members)

    def targets(self, layout: Layout, task: Task, request: Request) -> tuple[Targets, Ints]:
        """Also the number of the target at each place; -1 where there is none."""
        series, picks = np.broadcast_arrays(layout.series_of(self.codes), self.picks)
        points, series, picks = np.full(series.shape, -1), series.ravel(), picks.ravel()
        places = np.flatnonzero(series >= 0)
        places = places[self.axis.present[picks[places]]]
        if layout.design.n_series > 1:
            places = places[np.argsort(series[places], kind="stable")]
        points.reshape(-1)[places] = np.arange(places.size)
        series, picks = series[places], picks[places]
        as_stamps = task.predicts or self.axis is layout.axis
        numbers = self.axis.numbers(picks)
        x = locate(layout, self.axis, numbers, series, beyond=task.predicts, as_stamps=as_stamps)
        runs = None
        if task.predicts and self.members is not None and layout.design.grouped:
            members = np.broadcast_to(self.members, points.shape).ravel()[places]
            runs = layout.runs_of(series, members)
        tables, dates = None, self._dates(layout, numbers) if _is_dated(layout, request) else None
        if task.predicts:
            tables = self.columns.tables(places, x.size, dates)
        elif dates is not None:
            tables = _without_covariates(dates, request)
        starts = np.searchsorted(series, np.arange(layout.design.n_series + 1))
        return Targets(x, starts, tables, runs, locate_baseline(layout, request.baseline)), points

    def _dates(self, layout: Layout, numbers: Ints) -> Floats:
        """By the data's own clock."""
        if self.axis.clock is None or layout.axis.clock is None or not numbers.size:
            return np.empty((0, 3))
        return self.axis.clock.in_zone_of(layout.axis.clock).dates()[numbers]


def _recoded(what: str, codes: Ints, labels: pd.Index, fitted: pd.Index) -> Ints:
    used, table = np.unique(codes[codes >= 0]), np.full(len(labels) + 1, -1)
    table[used] = used if labels.equals(fitted) else seen(what, labels[used], fitted)
    return table[codes]


def own_targets(layout: Layout, request: Request) -> tuple[Targets, Ints | None]:
    """Each series' distinct x, and where each begins in ``ascending``; None if at every row."""
    merged = layout.design.merged
    first = np.flatnonzero(merged.first_at_x) if merged.has_ties else None
    x, starts, rows = merged.x, merged.starts, layout.design.merge_order
    if first is not None:
        x, starts, rows = (
            x[first],
            np.searchsorted(first, starts),
            first if rows is None else rows[first],
        )
    tables = None
    if _is_dated(layout, request):
        tables = _without_covariates(layout.dates if rows is None else layout.dates[rows], request)
    return Targets(x, starts, tables, None, locate_baseline(layout, request.baseline)), first


def _without_covariates(dates: Floats, request: Request) -> Tables:
    return Tables(np.broadcast_to(np.nan, (len(dates), len(request.covariates.terms))), dates)


def _is_dated(layout: Layout, request: Request) -> bool:
    clock = layout.axis.clock
    return request.has_cycles and clock is not None and clock.kind != "durations"
