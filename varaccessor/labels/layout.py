"""One sort that turns labelled rows into a Design, and the way back."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import DAYS_PER_YEAR, LONG, Design, Duration, boundaries, offsets
from varaccessor.kernels import ordering
from varaccessor.labels.axis import Axis
from varaccessor.labels.clock import SECONDS_PER_DAY, SHORTEST_MONTH, Clock
from varaccessor.labels.duration import time_unit
from varaccessor.labels.keys import Key


@dataclass(frozen=True)
class Layout:
    """How the input's rows map to a Design."""

    axis: Axis
    design: Design
    reordering: Ints | None
    """``order``; None for a long series that has all its rows, and in order."""
    codes: Ints
    """The ``by`` code of each series."""
    by: Key | None = None
    group: Key | None = None
    """These two label the input's rows."""

    @classmethod
    def arrange(
        cls,
        axis: Axis,
        *,
        group: Key | None = None,
        by: Key | None = None,
        usable: Bools | None = None,
    ) -> Layout:
        """Sort stably by series, member and x, leaving out rows that lack any of them."""
        members, series = (None if key is None else key.codes for key in (group, by))
        complete = axis.present.all()
        if not complete:
            members = None if members is None else members[axis.present]
            series = None if series is None else series[axis.present]
            usable = None if usable is None else usable[axis.present]
        is_plain = complete and members is None and series is None and axis.raw.size >= LONG
        if is_plain and (usable is None or usable.all()) and (axis.raw[1:] >= axis.raw[:-1]).all():
            starts = np.array([0, axis.raw.size])
            design = _design(axis, *axis.positions(None, axis.raw, starts), starts, starts)
            return cls(axis, design, None, np.zeros(1, np.int64))
        keep = usable
        if members is not None:
            keep = members >= 0 if keep is None else keep & (members >= 0)
        rows, starts, observed = _gather_series(axis.raw.size, series, keep)
        raw = axis.raw[rows]
        _sort_within(raw, rows, starts)
        x, days_per_unit = axis.positions(rows, raw, starts)
        runs, codes = starts, None
        if members is not None and rows.size:
            owner = np.repeat(np.arange(observed.size), np.diff(starts))
            regroup = _sort_codes(members[rows])[0]
            if observed.size > 1:
                regroup = regroup[_sort_codes(owner[regroup])[0]]
            rows, x = rows[regroup], x[regroup]
            codes = members[rows]
            runs = boundaries(owner, codes)
        design = _design(axis, x, days_per_unit, runs, starts)
        design = replace(design, grouped=members is not None, member_codes=codes)
        rows = rows if complete else np.flatnonzero(axis.present)[rows]
        return cls(axis, design, rows, observed, by, group)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def dates(self) -> Floats:
        """``Clock.dates`` of the design's rows."""
        assert self.axis.clock is not None
        dates = self.axis.clock.dates()
        return dates if self.reordering is None else dates[self.axis.numbers(self.order)]

    @property
    def is_plain(self) -> bool:
        """Whether this is a long series whose rows are its distinct x, in order."""
        return self.reordering is None and not self.design.has_ties

    @property
    def order(self) -> Ints:
        """The input's row for each row of the design."""
        return np.arange(self.design.x.size) if self.reordering is None else self.reordering

    @property
    def x_units(self) -> str | None:
        """The unit of distances on a time axis."""
        days = self.design.days_per_unit
        return None if days is None else "day" if days == 1 else "month"

    @property
    def ascending(self) -> Ints:
        """The input's rows, in order of x within each series."""
        merge = self.design.merge_order
        return self.order if merge is None else self.order[merge]

    @property
    def n_labels(self) -> int:
        """The ``by`` labels, counting those without a value; 1 without ``by``."""
        return 1 if self.by is None else len(self.by.labels)

    def series_of(self, codes: Ints) -> Ints:
        """The series that has each ``by`` code; -1 if none has."""
        return _places(self.codes, codes)

    @property
    def run_members(self) -> Ints:
        """The member's code of each run."""
        assert self.group is not None
        return self.group.codes[self.order[self.design.runs[:-1]]]

    def runs_of(self, series: Ints, members: Ints) -> Ints:
        """The run of each series and member's code; -1 if the series lacks that member."""
        span = max(self.run_members.max(initial=0), members.max(initial=0)) + 2
        owners = self.design.to_runs(np.arange(self.design.n_series))
        return _places(owners * span + self.run_members, series * span + members)

    @cached_property
    def months_apart(self) -> Bools:
        """Which series may be counted in months."""
        design = self.design
        sparse = np.full(design.n_series, self.axis.is_dated)
        if design.days_per_unit == 1 and sparse.any():
            ordering.spaced_apart(design.merged.x, design.starts, SHORTEST_MONTH, sparse)
        return sparse

    @cached_property
    def phases(self) -> Ints:
        """For a series that is counted in months, the ``Clock.phases`` that its stamps share."""
        if self.axis.clock is None or not self.months_apart.any():
            return np.zeros(self.design.n_series, np.int64)
        phases = self.axis.clock.phases()[self.axis.numbers(self.order)]
        return np.bitwise_and.reduceat(phases, self.design.starts[:-1]) * self.months_apart

    @property
    def length(self) -> int:
        """The most distinct x that any series has."""
        return int(self.design.merged.distinct.max(initial=0)) if self.design.x.size else 0


def _places(ascending: Ints, wanted: Ints) -> Ints:
    found = np.searchsorted(ascending, wanted)
    return np.where(np.append(ascending, -2)[found] == wanted, found, -1)


def _design(axis: Axis, x: Floats, days_per_unit: float | None, runs: Ints, starts: Ints) -> Design:
    year = axis.clock.days_per_year if axis.clock else DAYS_PER_YEAR
    unit = None if axis.units is None else time_unit(axis.units, axis.calendar)
    design = Design(x, runs, np.searchsorted(runs, starts), False, days_per_unit, year)
    return replace(design, sites=axis.sites, time_unit=unit)


def _gather_series(size: int, series: Ints | None, keep: Bools | None) -> tuple[Ints, Ints, Ints]:
    """The kept rows, series by series; the series' boundaries; and their codes."""
    if series is None:
        rows = np.arange(size) if keep is None else np.flatnonzero(keep)
        counts = np.array([rows.size])
    else:
        whole = keep is None or keep.all()
        rows, counts = _sort_codes(series if whole else np.where(keep, series, -1))  # type: ignore[arg-type]
    observed = np.flatnonzero(counts)
    return rows, offsets(counts[observed]), observed


def _sort_codes(codes: Ints) -> tuple[Ints, Ints]:
    """The stable order of the codes other than -1, and how often each occurs."""
    codes = np.ascontiguousarray(codes).view()
    codes.flags.writeable = False  # so that the kernel compiles once
    counts = np.zeros(codes.max(initial=0) + 1, np.int64)
    ordering.count_codes(codes, counts)
    order = np.empty(counts.sum(), np.int64)
    ordering.counting_sort(codes, offsets(counts), order)
    return order, counts


def _sort_within(raw: np.ndarray, rows: Ints, starts: Ints) -> None:
    """Sort each series' labels stably and in place, and its rows with them."""
    falls = raw[1:] < raw[:-1]
    falls[starts[1:-1] - 1] = False
    if falls.any():
        ordering.sort_segments(raw.view(np.int64), rows, starts, raw.dtype.kind == "f")


def with_calendar(layout: Layout, reach: Duration | None) -> Layout:
    """The layout, with ``design.calendar`` if windows that reach this far from a row need it.

    A month on an axis of days has no fixed length, and nor has a day on an axis of whole months.
    """
    design, clock = layout.design, layout.axis.clock
    if reach is None or clock is None or clock.kind == "durations" or not design.n_series:
        return layout
    sparse = layout.months_apart
    if not (reach.months or sparse.any()):
        return layout
    rows = layout.axis.numbers(layout.order)
    ticks = layout.axis.raw[rows]
    origin = np.repeat(np.minimum.reduceat(ticks, design.starts[:-1]), design.nobs)
    time = (ticks - origin).view(np.uint64) / (clock.ticks_per_second * SECONDS_PER_DAY)
    whole, part = divmod(reach.months, 1)
    month = design.days_per_year / 12
    shifts = np.zeros((2, time.size))
    if whole:
        shifts[:] = [_days_to(clock, sign * int(whole))[rows] for sign in (-1, 1)]
    if reach.months:
        # Whole months stay whole, whichever day of the month names them.
        even = design.x * (design.days_per_unit or 1.0)
        monthly = np.repeat(sparse & (design.total(even != time) > 0), design.nobs)
        time[monthly], shifts[:, monthly] = even[monthly], [[-whole * month], [whole * month]]
    calendar = np.stack([time, time + shifts[0] - part * month, time + shifts[1] + part * month], 1)
    return replace(layout, design=replace(design, calendar=calendar))


def _days_to(clock: Clock, months: int) -> Floats:
    """From each time to the same day some months on, or to the end of a shorter month.

    Beyond the months of the axis it is infinite, for no such date need exist.
    """
    times, numbers = clock.times, clock.months()
    days = np.full(numbers.size, np.copysign(np.inf, months))
    if abs(months) > np.ptp(numbers):
        return days
    inside = (numbers + months >= numbers.min()) & (numbers + months <= numbers.max())
    times = times[inside]
    if clock.is_cftime:
        moved = np.array([_months_on(time, months) for time in times])
    else:
        moved = (times.tz_localize(None) + pd.DateOffset(months=months)).tz_localize(
            times.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
        )
    ticks = Clock(moved).ticks() - Clock(times).ticks()
    days[inside] = ticks / (clock.ticks_per_second * SECONDS_PER_DAY)
    return days


def _months_on(time: Any, months: int) -> Any:
    year, month = divmod(time.year * 12 + time.month - 1 + months, 12)
    first = time.replace(year=year, month=month + 1, day=1)
    return first.replace(day=min(time.day, first.daysinmonth))
