"""Every kind of time label as integer ticks, and calendar stamps as whole months."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import DAYS_PER_YEAR
from varaccessor.kernels import ordering

SECONDS_PER_DAY = 86_400
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_DAYS_PER_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_MONTHS_OF_PERIOD = {"M": 1, "Q": 3, "Y": 12}
# February, less the hour of a clock change or the shift of a stamp within its day.
SHORTEST_MONTH = 27.0
_ISO_DATE = r"\d{4}-\d{2}(-\d{2}([T ]\d.*)?)?"
_UTC_OFFSET = r"[T ].*(?:Z|[+-]\d{2}:?(?:\d{2})?)$"


@dataclass(frozen=True)
class Clock:
    """Times without missing values: a DatetimeIndex, a TimedeltaIndex or an array of cftime."""

    times: Any

    @property
    def is_cftime(self) -> bool:
        return isinstance(self.times, np.ndarray)

    @property
    def kind(self) -> str:
        if self.is_cftime:
            return f"{self.times[0].calendar} dates"
        if isinstance(self.times, pd.TimedeltaIndex):
            return "durations"
        return "dates" if self.times.tz is None else "dates with a time zone"

    @property
    def ticks_per_second(self) -> int:
        return _TICKS_PER_SECOND["us" if self.is_cftime else self.times.unit]

    @property
    def days_per_year(self) -> float:
        return _DAYS_PER_YEAR.get(self.times[0].calendar if self.is_cftime else "", DAYS_PER_YEAR)

    @property
    def days_per_month(self) -> float:
        return self.days_per_year / 12

    def ticks(self) -> Ints:
        if not self.is_cftime:
            return self.times.asi8
        seconds = [
            t.toordinal() * SECONDS_PER_DAY + t.hour * 3600 + t.minute * 60 + t.second
            for t in self.times
        ]
        return np.array(seconds, np.int64) * 10**6 + [t.microsecond for t in self.times]

    def positions(self, rows: Ints | None, ticks: Ints, starts: Ints) -> tuple[Floats, float]:
        """Time from the start of each sorted series, and the days in its unit.

        A series stamped once a month, quarter or year counts whole months, and any other days.
        """
        x, monthly = np.empty(ticks.size), np.zeros(starts.size - 1, bool)
        ordering.elapsed(ticks, starts, float(self.ticks_per_second * SECONDS_PER_DAY), x)
        if self.kind != "durations":
            ordering.spaced_apart(x, starts, SHORTEST_MONTH, monthly)
        if not monthly.any():
            return x, 1.0
        stamps, distinct = pd.factorize(ticks)
        examples = np.empty(distinct.size, np.int64)
        examples[stamps] = np.arange(ticks.size) if rows is None else rows
        some = Clock(self.times[examples])
        ordering.count_months(stamps, some.months(), some.phases(), starts, monthly, x)
        if monthly.all() and x.any():
            return x, self.days_per_month
        x[np.repeat(monthly, np.diff(starts))] *= self.days_per_month
        return x, 1.0

    @cached_property
    def _calendar(self) -> Ints:
        """The year, the month, the day and the month's last day."""
        times = self.times
        if self.is_cftime:
            fields = np.array([(t.year, t.month, t.day, t.daysinmonth) for t in times]).T
        else:
            fields = np.array([times.year, times.month, times.day, times.days_in_month])
        return fields.astype(np.int64)

    def months(self) -> Ints:
        """Counted from the year 0."""
        return self._calendar[0] * 12 + self._calendar[1]

    def phases(self) -> Ints:
        """A bit for each way of naming a stamp's place in its month."""
        day, last_day = self._calendar[2:]
        # The margins admit first and last business days, and the middles of quarters and years.
        start, middle, end = day <= 4, (day >= 14) & (day <= 17), day >= last_day - 3
        return (8 << day) + 4 * start + 2 * middle + end

    def dates(self) -> Floats:
        """In days by the local clock: since 1970, since the month began, and the month's length."""
        if self.is_cftime:
            days, rest = np.divmod(self.ticks(), SECONDS_PER_DAY * 10**6)
            share = rest / (SECONDS_PER_DAY * 10**6)
            epoch = self.times[0].replace(year=1970, month=1, day=1).toordinal()
            day, last_day = self._calendar[2:]
            return np.column_stack([days - epoch + share, day - 1 + share, last_day])
        local, one_day = self.times.tz_localize(None).to_numpy(), np.timedelta64(1, "D")
        month = local.astype("M8[M]")
        begins, ends = month.astype("M8[D]"), (month + np.timedelta64(1, "M")).astype("M8[D]")
        elapsed = local.view(np.int64) / (self.ticks_per_second * SECONDS_PER_DAY)
        return np.column_stack([elapsed, (local - begins) / one_day, (ends - begins) / one_day])

    def month_shares(self) -> Floats:
        """How much of its month has passed at each time."""
        _, passed, length = self.dates().T
        return passed / length

    @property
    def is_at_midnight(self) -> bool:
        return not (self.dates()[:, 1] % 1).any()

    def in_zone_of(self, other: Clock) -> Clock:
        """The same instants by the other's local clock, if both have one."""
        own, zone = (getattr(clock.times, "tz", None) for clock in (self, other))
        return self if None in (own, zone) or self is other else Clock(self.times.tz_convert(zone))

    def period_of(self, label: Any) -> tuple[Any, Any] | None:
        """Where a partial date such as "1990" begins, and the next; None for any other label."""
        if self.kind == "durations" or not isinstance(label, str | pd.Period):
            return None
        if self.is_cftime:
            if not re.fullmatch(r"\d{4}(-\d{2}){0,2}", text := str(label)):
                return None
            first = self._in_calendar(pd.Index([text]))[0]
            if text.count("-") == 0:
                return first, first.replace(year=first.year + 1)
            return first, first + timedelta(first.daysinmonth if text.count("-") == 1 else 1)
        try:
            period = pd.Period(label)
        except ValueError:
            return None
        if period is pd.NaT or re.search(_UTC_OFFSET, str(label)):
            return None
        edges = _period_starts(pd.PeriodIndex([period, period + 1]))
        first, following = edges.tz_localize(
            self.times.tz, ambiguous=np.ones(2, bool), nonexistent="shift_forward"
        )
        return first, following

    def adopt(self, labels: pd.Index, argument: str) -> pd.Index:
        """Read text and naive times as the user means them: in this calendar and time zone."""
        if self.kind != "durations" and labels.inferred_type == "string":
            labels = labels.str.replace(r"^(\d{4})$", r"\1-01", regex=True)
        try:
            if self.is_cftime:  # a time with a zone stays another kind
                is_plain = _is_iso(labels) and not labels.str.contains(_UTC_OFFSET).any()
                return self._in_calendar(labels) if is_plain else labels
            if self.kind == "durations":
                return pd.to_timedelta(labels) if labels.inferred_type == "string" else labels
        except ValueError:
            return labels  # still text, which the caller refuses
        clock = read_clock(labels)
        if clock is None or not clock.kind.startswith("dates"):
            return labels
        if clock.times.tz is not None or self.times.tz is None:
            return labels if isinstance(labels, pd.PeriodIndex) else clock.times
        zoned = clock.times.tz_localize(self.times.tz, ambiguous="NaT", nonexistent="NaT")
        if (unclear := zoned.isna() & clock.times.notna()).any():
            raise ValueError(
                f"{argument}= holds {clock.times[unclear][0]}, which a clock change in "
                f"{self.times.tz} skips or repeats. Give times with a time zone."
            )
        return zoned

    def _in_calendar(self, texts: pd.Index) -> pd.Index:
        origin = self.times[0].replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        names = ("year", "month", "day", "hour", "minute", "second", "microsecond")
        texts = texts.str.replace(r"\.(\d+)", lambda m: f".{m[1]:0<6.6}", regex=True)
        parts = (zip(names, map(int, re.findall(r"\d+", text)), strict=False) for text in texts)
        return pd.Index([origin.replace(**dict(part)) for part in parts], dtype=object)


def read_clock(labels: pd.Index) -> Clock | None:
    """The labels as times, or None if they are something else."""
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return Clock(labels)
    try:
        if labels.inferred_type == "period":
            return Clock(_period_starts(pd.PeriodIndex(labels)))
        if labels.dtype.kind == "m" or labels.inferred_type in ("timedelta", "timedelta64"):
            return Clock(pd.TimedeltaIndex(labels.to_numpy()))
        if labels.empty:
            return None
        if labels.inferred_type == "time":
            since_midnight = [datetime.combine(date.min, t, None) - datetime.min for t in labels]
            return Clock(pd.TimedeltaIndex(since_midnight))
        # cftime also has a subclass of Python's own dates.
        if type(labels[0]).__module__.startswith("cftime") and not isinstance(labels[0], date):
            calendars = {getattr(time, "calendar", None) for time in labels}
            return Clock(labels.to_numpy(object)) if len(calendars) == 1 else None
        if labels.dtype.kind == "M" or labels.inferred_type in ("date", "datetime", "datetime64"):
            if (zone := getattr(labels[0], "tzinfo", None)) is not None:
                return Clock(pd.to_datetime(labels.to_numpy(), utc=True).tz_convert(zone))
            return Clock(_naive(labels.to_numpy()))
        if labels.inferred_type == "string":
            return _read_iso(labels)
    except (ValueError, TypeError):
        return None
    return None


def months_named(labels: pd.Index) -> Ints | None:
    """How many months each label stands for: 1 for "2006-07", 12 for "2006", 0 for an instant."""
    if isinstance(labels, pd.PeriodIndex):
        months = _MONTHS_OF_PERIOD.get(labels.freqstr.lstrip("0123456789")[0], 0) * labels.freq.n
        return np.full(len(labels), months) if months else None
    if labels.inferred_type == "period":
        return months_named(pd.PeriodIndex(labels))
    if labels.inferred_type == "string":
        return labels.str.len().map({4: 12, 7: 1}).fillna(0).to_numpy(np.int64)
    return None


def first_odd_date(labels: pd.Index) -> str | None:
    """Among text that is mostly ISO dates, the first label that is not one."""
    if labels.dtype.kind not in "OUT":
        return None
    texts = [label for label in labels.dropna().unique() if isinstance(label, str)]
    odd = [text for text in texts if _fails_as_date(text)]
    return repr(odd[0]) if 0 < 2 * len(odd) < len(texts) else None


def _fails_as_date(text: str) -> bool:
    try:
        return not re.fullmatch(_ISO_DATE, text) or np.isnat(np.datetime64(text[:10]))
    except ValueError:
        return True


def _period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    if periods.freqstr.lstrip("0123456789") in _TICKS_PER_SECOND:
        return periods.to_timestamp()
    # Seconds reach dates that nanoseconds cannot.
    return pd.DatetimeIndex(periods.asfreq("s", "start").asi8.view("M8[s]"))


def _read_iso(labels: pd.Index) -> Clock | None:
    codes, texts = labels.factorize(use_na_sentinel=False)
    if not _is_iso(texts):
        return None
    if texts.str.contains(_UTC_OFFSET).any():
        return Clock(pd.to_datetime(texts, format="ISO8601", utc=True)[codes])
    return Clock(_naive(texts.to_numpy(object))[codes])


def _naive(values: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(values if values.dtype.kind == "M" else values.astype("M8[us]"))


def _is_iso(labels: pd.Index) -> bool:
    return labels.inferred_type == "string" and bool(labels.str.fullmatch(_ISO_DATE).all())
