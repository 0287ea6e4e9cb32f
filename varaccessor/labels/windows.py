"""The edges of moving windows, where x alone cannot place them.

A month on an axis of days has no fixed length, and nor has a day on an axis of whole months.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Floats
from varaccessor.engine.design import Duration
from varaccessor.labels.clock import SECONDS_PER_DAY, Clock
from varaccessor.labels.layout import Layout


def with_calendar(layout: Layout, reach: Duration | None) -> Layout:
    """The layout, with ``design.calendar`` if windows that reach this far from a row need it."""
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
