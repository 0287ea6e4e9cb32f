"""Where a curve or a prediction is wanted, and what a model is told of such places and of rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from varaccessor._typing import Floats, Ints
from varaccessor.engine.sample import Points, Regressors
from varaccessor.engine.task import Task
from varaccessor.labels.axis import Axis
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.layout import Layout
from varaccessor.labels.matching import is_same, seen
from varaccessor.labels.positions import locate, locate_baseline, locate_breaks
from varaccessor.labels.quantities import check_same_units
from varaccessor.labels.request import Request


@dataclass(frozen=True)
class OutputPoints:
    """The places in a curve's result. The arrays broadcast to ``sizes``."""

    sizes: Mapping[Hashable, int]
    axis: Axis
    picks: Ints
    """Which of the axis' rows has the label."""
    codes: Ints
    """The ``by`` code; -1 for none."""
    members: Ints | None = None
    """The member's code; -1 for none."""
    covariates: Covariates = field(default_factory=Covariates)
    """For predictions: over the cells and these places."""

    @classmethod
    def at_rows(
        cls, layout: Layout, sizes: Mapping[Hashable, int], covariates: Covariates
    ) -> OutputPoints:
        """Every row of an input, whether or not it has a value."""
        shape = tuple(sizes.values())
        picks = np.arange(layout.axis.present.size).reshape(shape)
        by, group = layout.by, layout.group
        codes = np.zeros(1, np.int64) if by is None else by.codes.reshape(shape)
        members = None if group is None else group.codes.reshape(shape)
        return cls(sizes, layout.axis, picks, codes, members, covariates)

    def coded_as(self, fitted: Layout, new: Layout) -> OutputPoints:
        """The rows of new readings, with the fit's codes for their labels."""
        fitted.axis.check_like(new.axis, "new", "the fit's")
        codes, members = self.codes, None
        if fitted.by is not None and new.by is not None:
            codes = _recoded("the by= label", codes, new.by.labels, fitted.by.labels)
        if fitted.group is not None:
            if self.members is None or new.group is None:
                raise ValueError(
                    "The fit has a mean for each member, so new needs the members' labels."
                )
            members = _recoded("the member", self.members, new.group.labels, fitted.group.labels)
        return replace(self, codes=codes, members=members)

    def located(self, layout: Layout, task: Task, request: Request) -> tuple[Points, Ints]:
        """As positions in each series; and the number of the point at each place, or -1."""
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
        known, dates = None, self._dates(layout, numbers) if _is_dated(layout, request) else None
        if task.predicts:
            known = self.covariates.regressors(self.sizes, places, x.size, dates)
        elif dates is not None:
            known = _without_covariates(dates, request)
        starts = np.searchsorted(series, np.arange(layout.design.n_series + 1))
        return Points(x, starts, known, runs, locate_baseline(layout, request.baseline)), points

    def _dates(self, layout: Layout, numbers: Ints) -> Floats:
        """By the data's own clock."""
        if self.axis.clock is None or layout.axis.clock is None or not numbers.size:
            return np.empty((0, 3))
        return self.axis.clock.in_zone_of(layout.axis.clock).dates()[numbers]


def model_terms(
    layout: Layout, request: Request, covariates: Covariates, sizes: Mapping[Hashable, int]
) -> tuple[Regressors, Floats]:
    """What the layout's series are fitted with, and the x of their breaks."""
    check_same_units("The labels of breaks=", request.break_units, layout.axis.units, "those of x")
    dates = layout.dates if _is_dated(layout, request) else None
    known = covariates.regressors(sizes, layout.reordering, layout.design.x.size, dates)
    return known, locate_breaks(layout, request.breaks)


def own_points(layout: Layout, request: Request) -> Points:
    """Each series' distinct x."""
    design, rows, known = layout.design.merged, layout.design.merge_order, None
    x, starts = design.x, design.starts
    if design.has_ties:
        first = design.ties[:-1]
        x, starts = x[first], np.searchsorted(first, starts)
        rows = first if rows is None else rows[first]
    if _is_dated(layout, request):
        known = _without_covariates(layout.dates if rows is None else layout.dates[rows], request)
    return Points(x, starts, known, None, locate_baseline(layout, request.baseline))


def _recoded(what: str, codes: Ints, labels: pd.Index, fitted: pd.Index) -> Ints:
    used, table = np.unique(codes[codes >= 0]), np.full(len(labels) + 1, -1)
    table[used] = used if is_same(labels, fitted) else seen(what, labels[used], fitted)
    return table[codes]


def _without_covariates(dates: Floats, request: Request) -> Regressors:
    missing = np.broadcast_to(np.nan, (len(dates), len(request.covariates.terms)))
    return Regressors(slice(None), missing, dates)


def _is_dated(layout: Layout, request: Request) -> bool:
    clock = layout.axis.clock
    return request.has_cycles and clock is not None and clock.kind != "durations"
