"""Labels as positions in the units of x: for a curve, a prediction, a break or a baseline."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import search_within
from varaccessor.engine.sample import Points, Regressors
from varaccessor.engine.task import Task
from varaccessor.labels.axis import Axis
from varaccessor.labels.clock import SECONDS_PER_DAY
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.layout import Layout
from varaccessor.labels.matching import is_same, seen
from varaccessor.labels.metadata import check_same_units
from varaccessor.labels.request import Request
from varaccessor.labels.values import label_text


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
        x = _locate(layout, self.axis, numbers, series, beyond=task.predicts, as_stamps=as_stamps)
        runs = None
        if task.predicts and self.members is not None and layout.design.grouped:
            members = np.broadcast_to(self.members, points.shape).ravel()[places]
            runs = layout.runs_of(series, members)
        known, dates = None, None
        if request.has_cycles and layout.axis.is_dated:
            dates = np.empty((0, 3))
            if self.axis.clock and layout.axis.clock and numbers.size:  # by the data's own clock
                dates = self.axis.clock.in_zone_of(layout.axis.clock).dates()[numbers]
        if task.predicts:
            known = self.covariates.regressors(self.sizes, places, x.size, dates)
        elif dates is not None:
            known = _without_covariates(dates, request)
        starts = np.searchsorted(series, np.arange(layout.design.n_series + 1))
        return Points(x, starts, known, runs, _locate_baseline(layout, request.baseline)), points


def own_points(layout: Layout, request: Request) -> Points:
    """Each series' distinct x."""
    design, rows, known = layout.design.merged, layout.design.merge_order, None
    x, starts = design.x, design.starts
    if design.has_ties:
        first = design.ties[:-1]
        x, starts = x[first], np.searchsorted(first, starts)
        rows = first if rows is None else rows[first]
    if request.has_cycles and layout.axis.is_dated:
        known = _without_covariates(layout.dates if rows is None else layout.dates[rows], request)
    return Points(x, starts, known, None, _locate_baseline(layout, request.baseline))


def _recoded(what: str, codes: Ints, labels: pd.Index, fitted: pd.Index) -> Ints:
    used, table = np.unique(codes[codes >= 0]), np.full(len(labels) + 1, -1)
    table[used] = used if is_same(labels, fitted) else seen(what, labels[used], fitted)
    return table[codes]


def _without_covariates(dates: Floats, request: Request) -> Regressors:
    missing = np.broadcast_to(np.nan, (len(dates), len(request.covariates.terms)))
    return Regressors(slice(None), missing, dates)


def _locate(
    layout: Layout,
    wanted: Axis,
    picks: Ints,
    series: Ints,
    *,
    beyond: bool = False,
    as_stamps: bool = False,
) -> Floats:
    """The position of each ``wanted.raw[picks]`` in its series; NaN outside, unless ``beyond``.

    ``as_stamps`` reads the labels as those of readings: one that misses a row by its rounding is
    that row, and one that is stamped as a monthly series is counts whole months. So does a label
    such as "2006-07" always, whichever day of the month the series' own stamps name.
    """
    if not picks.size:
        return np.empty(0)
    axis, design = layout.axis, layout.design.merged
    rows, x = axis.numbers(layout.ascending), design.x
    first, last = design.starts[:-1], design.starts[1:] - 1
    origins = axis.origins(rows[first])
    own = series if design.n_series > 1 else np.zeros(1, np.int64)
    with np.errstate(all="ignore"):
        known = axis.since(origins.repeat(design.nobs) if design.n_series > 1 else origins, rows)
        at = wanted.since(origins[own], picks)
        after = search_within(known, design.starts, at, own).clip(first[own], last[own])
        before = np.maximum(after - 1, first[own])
        # A float that the user typed may miss a label by its rounding.
        largest = np.abs(axis.raw[rows[[first, last]]].astype(float)).max(axis=0)[own]
        slack = max(axis.epsilon, wanted.epsilon) * largest
        near = slack if as_stamps else 0.0
        slope = (x[after] - x[before]) / (known[after] - known[before])
        located = np.where(at <= known[before] + near, x[before], np.nan)
        located = np.where(np.isnan(located), slope * (at - known[before]) + x[before], located)
        located = np.where((at >= known[after] - near) & (at != known[before]), x[after], located)
        excess = at - at.clip(known[first][own], known[last][own])
        outside = ~(np.abs(excess) <= slack)
        unit = SECONDS_PER_DAY * (design.days_per_unit or 1) if axis.clock else 1
        located[outside] += excess[outside] / unit
        if (beyond or as_stamps or wanted.months is not None) and layout.phases.any():
            ends = np.where(excess > 0, last[own], first[own])
            counted, is_stamp, is_named = _in_months(layout, wanted, picks, series, ends)
            is_counted = is_named | (as_stamps & is_stamp) | ((beyond or as_stamps) & outside)
            located = np.where((layout.phases[series] != 0) & is_counted, counted, located)
            outside = np.where(is_named, (counted < 0) | (counted > x[last[own]]), outside)
    return located if beyond else np.where(outside, np.nan, located)


def _in_months(
    layout: Layout, wanted: Axis, picks: Ints, series: Ints, ends: Ints
) -> tuple[Floats, Bools, Bools]:
    """Positions by calendar months from an end of the series.

    Also which labels are stamped as the series is, and which name a time that holds such a stamp.
    """
    design, clock = layout.design.merged, layout.axis.clock
    assert clock is not None and wanted.clock is not None
    rows, theirs = layout.axis.numbers(layout.ascending[ends]), wanted.clock.in_zone_of(clock)
    month = clock.days_per_month / (design.days_per_unit or 1)
    own = np.rint(design.x / month).astype(np.int64)
    months = own[ends] + theirs.months()[picks] - clock.months()[rows]
    is_stamp = (theirs.phases()[picks] & layout.phases[series]) != 0
    part = np.where(is_stamp, 0, theirs.month_shares()[picks] - clock.month_shares()[rows])
    # The months until the series' next stamp, if it goes on in its own steps.
    wait = -months % np.gcd.reduceat(own, design.starts[:-1]).clip(1)[series]
    named = 0 if wanted.months is None else wanted.months[picks]
    is_named = (wait < named) & (layout.phases[series] != 0)
    return (months + np.where(is_named, wait, part)) * month, is_stamp, is_named


def _locate_in_all(layout: Layout, wanted: Axis, *, as_stamps: bool) -> Floats:
    """By series and label, within the series or beyond it."""
    series, picks = np.indices((layout.design.n_series, wanted.raw.size))
    found = _locate(layout, wanted, picks.ravel(), series.ravel(), beyond=True, as_stamps=as_stamps)
    return found.reshape(picks.shape)


def locate_breaks(layout: Layout, breaks: tuple[Any, ...], units: str | None) -> Floats:
    """By series and break. Each must part some of the input's rows from others."""
    axis = layout.axis
    check_same_units("The labels of breaks=", units, axis.units, "those of x")
    if not breaks or not layout.design.n_series:
        return np.empty((layout.design.n_series, len(breaks)))
    # A break in "2006-07" lies before every row of that month, whatever their day.
    wanted = replace(axis.read_targets(list(breaks), "breaks")[1], months=None)
    if not wanted.present.all():
        raise ValueError("breaks= holds a missing label. Give labels of x only.")
    whole = _as_one_series(layout)
    x = _locate_in_all(whole, wanted, as_stamps=True)[0]
    if (outside := np.flatnonzero(~((x > 0) & (x <= whole.design.x[-1])))).size:
        raise ValueError(
            f"The break {label_text(breaks[outside[0]])} lies outside the data, which run "
            f"{_extent(whole)}. A break is the first x on the new level, so it needs rows before "
            "it too."
        )
    return x[None] if whole is layout else _locate_in_all(layout, wanted, as_stamps=True)


def _locate_baseline(layout: Layout, baseline: Any) -> Floats | None:
    """Its first and last x in each series. A partial date stands for all of its time."""
    if baseline is None or not layout.design.n_series:
        return None
    is_slice = isinstance(baseline, slice)
    ends = (baseline.start, baseline.stop) if is_slice else (baseline, baseline)
    if (is_slice and baseline.step is not None) or any(np.ndim(end) for end in ends):
        raise ValueError(
            f"baseline={baseline!r} is neither one label of x nor a slice of them without a step. "
            "For a stretch, give baseline=slice(first, last)."
        )
    whole = _as_one_series(layout)
    first, last = _span(whole, *ends, is_slice)[0]
    if not max(first, 0) <= min(last, whole.design.x[-1]):
        raise ValueError(
            f"baseline={baseline!r} holds none of the data, which run {_extent(whole)}. "
            "Give a label within them, or slice(first, last)."
        )
    return _span(layout, *ends, is_slice)


def _span(layout: Layout, start: Any, stop: Any, is_slice: bool) -> Floats:
    def position(label: Any, as_stamps: bool) -> Floats:
        wanted = layout.axis.read_targets(label, "baseline")[1]
        if not wanted.raw.size:
            raise ValueError("baseline= holds a missing label. Give labels of x only.")
        return _locate_in_all(layout, wanted, as_stamps=as_stamps)[:, 0]

    clock, design = layout.axis.clock, layout.design.merged
    span = np.tile([-np.inf, np.inf], (design.n_series, 1))
    for side, label in enumerate((start, stop)):
        if label is None:
            continue
        if (period := None if clock is None else clock.period_of(label)) is None:
            span[:, side] = position(label, as_stamps=True)
            continue
        begins, ends = (position(edge, as_stamps=False) for edge in period)
        ends -= 1e-6 * (ends - begins)
        span[:, side] = (begins, ends)[side]
        if side:  # as in pandas, text that is no coarser than the labels is one label
            series = np.arange(design.n_series)
            following = layout.design.x[layout.design.rows_at(np.nextafter(begins, np.inf), series)]
            is_exact = (begins >= 0) & ((following > ends) | (following == begins))
            span[is_exact & (not is_slice), side] = begins[is_exact & (not is_slice)]
    return span


def _as_one_series(layout: Layout) -> Layout:
    """Every x of the input, whether or not it has a value."""
    design = layout.design
    is_whole = design.runs.size == 2 and design.x.size == layout.axis.raw.size
    return layout if is_whole else Layout.arrange(layout.axis)


def _extent(whole: Layout) -> str:
    axis = whole.axis
    first, last = (label_text(axis.labels[row]) for row in axis.numbers(whole.order[[0, -1]]))
    return f"from {first} to {last}"
