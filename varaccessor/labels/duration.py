"""Lengths of time, in every form in which people write them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BaseOffset

from varaccessor.engine.design import DAYS_PER_YEAR, Duration

_WORKING_DAYS = 5
# Case matters, as in pandas: "MS" is a month and "ms" a millisecond.
_MONTHS = {
    r"B?[YA][SE]?|y|(?i:yrs?|years?)": 12.0,
    r"B?HY[SE]": 6.0,
    r"B?Q[SE]?|(?i:quarters?)": 3.0,
    r"(C?B)?M[SE]?|(?i:mo|mons?|months?)": 1.0,
    r"SM[SE]?": 0.5,
}
_SECONDS = {
    r"(?i:w|weeks?)": 604_800.0,
    r"B": 604_800.0 / _WORKING_DAYS,
    r"(?i:d|days?)": 86_400.0,
    r"(?i:h|hrs?|hours?)": 3600.0,
    r"m|T|(?i:mins?|minutes?)": 60.0,
    r"(?i:s|secs?|seconds?)": 1.0,
    r"ms|L|(?i:milliseconds?)": 1e-3,
    r"us|µs|U|(?i:microseconds?)": 1e-6,
    r"ns|N|(?i:nanoseconds?)": 1e-9,
}
# As units, "m", "T" and "S" are metres, teslas and siemens.
_TIME_UNITS = re.compile(
    r"[nuµm]?s|[hd]|(?i:(sec|min|hr|yr|(nano|micro|milli)?second|minute|hour|day|week|month|year)s?)"
)
_CALENDAR_YEARS = {"360_day": 360.0, "noleap": 365.0, "365_day": 365.0, "julian": 365.25}
_CALENDAR_YEARS |= {"all_leap": 366.0, "366_day": 366.0}
_BUSINESS_UNITS = {"B", "C", "bh", "BH", "cbh", "CBH"}
_BUSINESS_OFFSETS = pd.offsets.BusinessDay | pd.offsets.BusinessHour
_TERM = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*([A-Za-zµ]+)(?:-[A-Z]{3}|(?<=SM[SE])-\d+)?[\s,]*")
_LIKE_A_DURATION = re.compile(r"\s*([-+]?[\d.]+\s*[a-zA-Zµ]|P\d|PT)")


def read_duration(value: Any, name: str = "bandwidth") -> Any:
    """The argument ``name`` as a Duration, if it is a length of time; anything else as it is."""
    if isinstance(value, np.str_):
        value = str(value)
    if isinstance(value, str):
        if not _LIKE_A_DURATION.match(value) and _from_terms(value) is None:
            return value
    elif not isinstance(value, datetime.timedelta | np.timedelta64 | BaseOffset):
        return value
    _check_business_time(value, name)
    try:
        spelt = _spelt(value)
        months, seconds = _months_and_seconds(spelt)
    except (ValueError, OverflowError):
        months = seconds = np.nan
    if not (min(months, seconds) >= 0 and 0 < months + seconds < np.inf):
        raise ValueError(
            f"{name}={value!r} is out of range. A duration is a positive number of years, months, "
            "weeks, days or less, such as '1Y', '6MS', '30D' or '12h'."
        )
    days = seconds / 86_400
    is_calendar_days = not months and days % 1 == 0 and days == _days_named(spelt)
    return Duration(days, repr(value), months, name, value, is_calendar_days)


def time_unit(units: Any, calendar: Any = None) -> tuple[float, float] | None:
    """The days in one of these units and in a year, if they are "s", "hours since ..." or such."""
    word = str(units).strip().partition(" since ")[0]
    if not _TIME_UNITS.fullmatch(word):
        return None
    year = _CALENDAR_YEARS.get(str(calendar).lower(), DAYS_PER_YEAR)
    return _size(word, _SECONDS) / 86_400 + _size(word, _MONTHS) * year / 12, year


def _check_business_time(value: Any, name: str) -> None:
    """Business days have a length only in whole weeks."""
    text = f"{value.n}{value.rule_code}" if isinstance(value, _BUSINESS_OFFSETS) else value
    for count, unit in _TERM.findall(text) if isinstance(text, str) else ():
        if unit in _BUSINESS_UNITS and (unit != "B" or float(count or 1) % _WORKING_DAYS):
            raise ValueError(
                f"{name}={value!r} has no fixed length, since it depends on where weekends and "
                "holidays fall. Give whole weeks, such as '5B', or a number of years, months, days "
                "or less, such as '1Y' or '3D'. To count business days, use their numbers as x."
            )


def _spelt(value: Any) -> Any:
    """An offset, or the text of ISO 8601, as terms such as "1Y6M". A timedelta stays one."""
    if type(value) is pd.DateOffset:
        # Singular keywords, such as month=6, set a date and have no length.
        counts = value.kwds or {"days": 1}
        if not all(unit.endswith("s") for unit in counts):
            raise ValueError(value)
        return " ".join(f"{value.n * count}{unit}" for unit, count in counts.items())
    if isinstance(value, BaseOffset):
        return f"{value.n}{value.rule_code}"
    if isinstance(value, str) and (iso := re.fullmatch(r"P([^T]*)(?:T(.*))?", value)):
        return iso[1] + (iso[2] or "").replace("M", "min")
    return value


def _months_and_seconds(value: Any) -> tuple[float, float]:
    if isinstance(value, datetime.timedelta) and not isinstance(value, pd.Timedelta):
        return 0.0, value.total_seconds()
    if isinstance(value, np.timedelta64) and not np.isnat(value):
        value = str(value)
    if isinstance(value, str) and (terms := _from_terms(value)):
        return terms
    return 0.0, pd.Timedelta(value) / pd.Timedelta(seconds=1)


def _days_named(spelt: Any) -> float:
    """Those that text gives as days or weeks. Hours, and any timedelta, are elapsed time."""
    terms = _TERM.findall(spelt) if isinstance(spelt, str) else []
    sizes = ((float(count or 1), _size(unit, _SECONDS)) for count, unit in terms)
    return sum(count * size for count, size in sizes if size >= 86_400) / 86_400


def _from_terms(text: str) -> tuple[float, float] | None:
    """The months and seconds in text such as "1Y6M" or "2 weeks"; None for any other text."""
    if not text or _TERM.sub("", text):
        return None
    terms = [(float(count or 1), unit) for count, unit in _TERM.findall(text)]
    if not all(_size(unit, _MONTHS) or _size(unit, _SECONDS) for _, unit in terms):
        return None
    months, seconds = (
        sum(count * _size(unit, sizes) for count, unit in terms) for sizes in (_MONTHS, _SECONDS)
    )
    return months, seconds


def _size(unit: str, sizes: dict[str, float]) -> float:
    return next((size for names, size in sizes.items() if re.fullmatch(names, unit)), 0.0)
