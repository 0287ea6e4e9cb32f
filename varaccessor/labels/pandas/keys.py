"""Labels for the rows of a Series or DataFrame, from anything that ``groupby`` takes."""

from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.labels import values
from varaccessor.labels.axis import as_index
from varaccessor.labels.clock import Clock, read_clock
from varaccessor.labels.keys import Key, row_labels
from varaccessor.labels.matching import end_to_end, is_same, match

_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"], object)
_PLAIN_PARTS = (
    *("year", "quarter", "month", "day", "hour", "minute", "second", "microsecond", "nanosecond"),
    *("dayofyear", "day_of_year", "dayofweek", "day_of_week", "weekday", "days_in_month"),
    *("date", "time", "days", "seconds"),
)
_ALIASES = {"dayofyear": "day_of_year", "dayofweek": "day_of_week", "weekday": "day_of_week"}
DATE_PARTS = (*_PLAIN_PARTS, "season", "week", "weekofyear", "month_name", "day_name")


def own_labels(argument: str, key: Any, index: pd.Index) -> pd.Index:
    """A Series is aligned with the index, a dict or function maps it, and an array is as it is."""
    if isinstance(key, pd.Series) and not is_same(index, key.index):
        if key.index.has_duplicates:
            raise ValueError(
                f"{argument}= is a Series whose index cannot be aligned with the data's. "
                "To take its labels in order, pass its .to_numpy()."
            )
        key = key.reset_index(drop=True).reindex(match(index, key.index))
    elif isinstance(key, Mapping) or callable(key):
        return index.map(key.get if isinstance(key, Mapping) else key)
    name = getattr(key, "name", None)
    key = key.to_numpy() if isinstance(key, xr.DataArray) else key
    return as_index(row_labels(argument, key, len(index))).to_flat_index().rename(name)


def date_part(labels: values.Column, part: str, ends: pd.Index | None = None) -> pd.Index | None:
    """A part of each time, as xarray's ``"time.month"``; None if the labels have no such part.

    New rows are read in the time zone of a fit's ``ends``.
    """
    codes, distinct = as_index(labels).factorize()
    if part not in DATE_PARTS or (clock := read_clock(_uncategorised(distinct))) is None:
        return None
    clock = clock if ends is None else clock.in_zone_of(Clock(ends))
    # A period keeps its own parts: the year and quarter of a fiscal year.
    times = distinct if isinstance(distinct, pd.PeriodIndex) else clock.times
    try:
        parts = pd.Index(_part_of(times, part), name=part)
    except (AttributeError, ValueError):
        return None
    if (codes >= 0).all():
        return parts.take(codes)
    parts = parts.astype("Int64") if parts.dtype.kind in "iu" else parts
    return pd.Index(parts.array.take(codes, allow_fill=True), name=part)


def time_bins(
    argument: str, grouper: pd.Grouper, labels: values.Column, ends: pd.Index | None = None
) -> Key:
    """The bins of ``pd.Grouper(freq=...)``, the empty ones included.

    Bins such as "30D" count from the first time, so new rows are binned with a fit's ``ends``.
    """
    if (times := pandas_times(labels)) is None:
        raise TypeError(
            f"{argument}=pd.Grouper(freq=...) needs pandas' own times, but "
            f"{values.describe(labels.name, 'the index')} holds {labels.dtype} values. "
            "Name the times with key= or level=."
        )
    if ends is None or (joined := end_to_end(ends, times)).dtype == object:
        found, bins = _binned(grouper, times)
    else:
        found, bins = _binned(grouper, joined)
        if not (later := joined >= ends[0]).all():  # earlier rows must not move the others' bins
            own, more = _binned(grouper, joined[later])
            found[later], bins = own + len(bins), bins.append(more)
        found = found[len(ends) :]
    codes = np.full(len(labels), -1)
    codes[np.asarray(labels.notna())] = found
    return Key(codes, bins.rename(labels.name))


def pandas_times(labels: values.Column) -> pd.Index | None:
    """Those that are not missing, as periods or as pandas' own times; None for other labels."""
    times = _uncategorised(as_index(labels)).dropna()
    if isinstance(times, pd.PeriodIndex):
        return times
    clock = read_clock(times)
    return None if clock is None or clock.is_cftime else clock.times


def _binned(grouper: pd.Grouper, times: pd.Index) -> tuple[Ints, pd.Index]:
    order, codes, on_index = times.argsort(), np.empty(len(times), np.int64), copy(grouper)
    on_index.key = on_index.level = None
    sizes = pd.Series(0, times[order]).groupby(on_index).size()
    codes[order] = np.repeat(np.arange(len(sizes)), sizes)
    return codes, sizes.index


def is_time_grouper(key: Hashable) -> bool:
    return isinstance(key, pd.Grouper) and key.freq is not None


def _part_of(times: Any, part: str) -> Any:
    if part == "season":
        return _SEASONS[np.asarray(_part_of(times, "month")) % 12 // 3]
    if isinstance(times, np.ndarray):
        return getattr(xr.DataArray(times).dt, part).to_numpy()
    if part in ("week", "weekofyear"):
        return times.week if isinstance(times, pd.PeriodIndex) else times.isocalendar().week.array
    found = getattr(times, _ALIASES.get(part, part))
    return found() if callable(found) else found


def _uncategorised(labels: pd.Index) -> pd.Index:
    is_categorical = isinstance(labels, pd.CategoricalIndex)
    return labels.astype(labels.categories.dtype) if is_categorical else labels
