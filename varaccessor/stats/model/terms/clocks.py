"""Where in its cycle each x lies. A day may follow the sun or the wall clock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, Duration
from varaccessor.stats.model.locations import Locations
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.specification import Length

ELAPSED, LOCAL, FROM_FIRST_DAY, FROM_BOTH_ENDS = range(4)
_LONGEST_MONTH = 31


@dataclass(frozen=True)
class CyclePeriod:
    length: float
    """In the units of x."""
    clocks: tuple[int, ...] = (ELAPSED,)
    """The ways of counting it, among which each series chooses."""

    @classmethod
    def all_of(
        cls, given: tuple[Length, ...], design: Design, rows: Locations
    ) -> tuple[CyclePeriod, ...]:
        """Shortest first."""
        periods = {design.length(one, rounded=True): _clocks(one, design, rows) for one in given}
        return tuple(cls(length, periods[length]) for length in sorted(periods))

    def turns(self, locations: Locations, clocks: Ints) -> Floats:
        """From 0 to 1. ``clocks`` has each location's choice among this period's."""
        turns, dates = locations.x / self.length, locations.dates
        if dates is None:
            return turns % 1
        local, day, days = dates.T
        for number, clock in enumerate(self.clocks):
            if clock == LOCAL:
                turns = np.where(clocks == number, local / self.length, turns)
            elif clock != ELAPSED:
                # Every month counts 31 days. A short one lacks the last, or those after the 15th.
                skipped = (_LONGEST_MONTH - days) * (day >= 15) * (clock == FROM_BOTH_ENDS)
                turns = np.where(clocks == number, (day + skipped) / _LONGEST_MONTH, turns)
        return turns % 1

    def count(self, steps: Floats) -> Floats:
        """How many steps make a cycle."""
        return (_LONGEST_MONTH if FROM_FIRST_DAY in self.clocks else self.length) / steps

    def has_choice(self, design: Design, rows: Locations) -> Bools:
        """Which series the clocks differ in."""
        if LOCAL not in self.clocks or rows.dates is None:
            return np.full(design.n_series, len(self.clocks) > 1)
        ahead, by_series = rows.dates[:, 0] - rows.x, Segments(design.starts)
        return by_series.max(ahead) - by_series.min(ahead) > 1e-3


def _clocks(period: Length, design: Design, rows: Locations) -> tuple[int, ...]:
    has_dates = rows.known is not None and rows.known.dates is not None
    if not (isinstance(period, Duration) and has_dates and design.days_per_unit == 1):
        return (ELAPSED,)
    if (period.months, period.days) == (1, 0):
        return FROM_FIRST_DAY, FROM_BOTH_ENDS
    return (LOCAL, ELAPSED) if period.is_calendar_days else (ELAPSED,)
