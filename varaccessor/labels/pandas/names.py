"""Which columns and levels a call means, and the rows' labels from anything ``groupby`` takes."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.checks import undecoded
from varaccessor.engine.report import Report
from varaccessor.labels import values
from varaccessor.labels.axis import as_index
from varaccessor.labels.clock import Clock, read_clock
from varaccessor.labels.keys import Key, are_date_parts, as_keys, check_roles, is_name, row_labels
from varaccessor.labels.matching import end_to_end, is_same, match
from varaccessor.labels.request import Request

WHOLE_AXIS = -1
_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"], object)
_PLAIN_PARTS = (
    *("year", "quarter", "month", "day", "hour", "minute", "second", "microsecond", "nanosecond"),
    *("dayofyear", "day_of_year", "dayofweek", "day_of_week", "weekday", "days_in_month"),
    *("date", "time", "days", "seconds"),
)
_ALIASES = {"dayofyear": "day_of_year", "dayofweek": "day_of_week", "weekday": "day_of_week"}
DATE_PARTS = (*_PLAIN_PARTS, "season", "week", "weekofyear", "month_name", "day_name")


class Names:
    def __init__(self, obj: pd.Series | pd.DataFrame, request: Request) -> None:
        if isinstance(obj, pd.Series) and request.value is not None:
            raise ValueError("value= picks columns of a DataFrame. A Series has one: leave it out.")
        self.obj, self.request = obj, request
        self.levels = list(obj.index.names)
        self.columns = obj.columns.tolist() if isinstance(obj, pd.DataFrame) else []
        self._nested = bool(self.columns) and obj.columns.nlevels > 1
        self._named = _positions(map(_plain_name, self.columns) if self._nested else self.columns)
        self._named |= _positions(self.columns) if self._nested else {}
        groups = as_keys(request.group, [len(obj)], self.is_known)
        self.member_level = self._find_member_level(groups)
        """The level of a wide frame's columns that ``group`` names, or WHOLE_AXIS."""
        self.head_level = 1 if self.member_level == 0 else 0
        """The first level of nested columns that is not the members'."""
        self.group = [self._key("group", key) for key in groups if self.member_level is None]
        bys = as_keys(request.by, [len(obj)], self.is_known)
        self.by = [self._key("by", key) for key in bys]
        self.group_keys = list(map(_reusable, groups, self.group)) or groups
        self.by_keys = list(map(_reusable, bys, self.by))
        self.by_is_named = all(is_name(key) and self.find(key) for key in bys)
        self.has_bins = len(bys) == 1 and is_time_grouper(bys[0])
        group_sources = [key.source for key in self.group]
        by_sources = [key.source for key in self.by]
        check_roles(request.dims, group_sources, by_sources)
        self.taken = {*group_sources, *by_sources} - {None}
        """The columns and levels that ``group`` and ``by`` use up."""

    def _find_member_level(self, groups: list[Any]) -> int | None:
        if len(groups) != 1 or not is_name(group := groups[0]):
            return None
        if not self.columns or self.find(group):
            return None
        if found := _positions(self.obj.columns.names).get(group):
            return found[0] if self._nested else WHOLE_AXIS
        return WHOLE_AXIS if group == "columns" else None

    def find(self, name: Hashable) -> list[pd.Series | pd.Index]:
        levels = _positions(self.levels).get(name, [])
        return [
            *(self.obj.iloc[:, i].rename(name) for i in self._named.get(name, [])),
            *(level_values(self.obj.index, level) for level in levels),
        ]

    def _derive(self, name: Hashable) -> list[pd.Series | pd.Index]:
        """An unnamed index of dates, which answers to "time", or a part such as "time.month"."""
        if not isinstance(name, str):
            return []
        if name == "time":
            unnamed = (i for i, level in enumerate(self.levels) if level is None)
            levels = (level_values(self.obj.index, i) for i in unnamed)
            return [level for level in levels if read_clock(level.dropna()) is not None]
        part, ends = name.rpartition(".")[2], self.request.ranges.get(name)
        parts = (date_part(times, part, ends) for times in self._times_behind(name))
        return [one for one in parts if one is not None]

    def _times_behind(self, key: Any) -> list[pd.Series | pd.Index]:
        """The labels of which a key is a date part, or makes bins."""
        if is_time_grouper(key):
            return [self._grouper_labels("by", key)]
        whole, dot, _ = key.rpartition(".") if isinstance(key, str) else (None, "", None)
        return (self.find(whole) or self._derive(whole)) if dot else []

    def ranges(self) -> dict[Hashable, pd.Index]:
        """As for a ``Request``."""
        ranges = {}
        for key in (*self.group_keys, *self.by_keys, *self.request.covariates.taken):
            for times in map(pandas_times, self._times_behind(key)):
                if times is not None and len(times):
                    ranges[_name_of(key)] = times[[times.argmin(), times.argmax()]]
        return ranges

    def other_columns(self) -> Iterator[tuple[Hashable, Any]]:
        """Those that hold no numbers and are no keys, with their names."""
        for i, dtype in enumerate(self.obj.dtypes.tolist() if self.columns else ()):
            if dtype.kind not in "iufbc" and self.columns[i] not in self.taken:
                yield self.columns[i], self.obj.iloc[:, i].array

    def is_known(self, name: Hashable) -> bool:
        return name in self._named or name in self.levels or bool(self._derive(name))

    def _key(self, argument: str, key: Any) -> Key:
        if isinstance(key, pd.Grouper):
            labels = self._grouper_labels(argument, key)
            if is_time_grouper(key):
                return time_bins(argument, key, labels, self.request.ranges.get(_name_of(key)))
            return Key.of(labels, labels.name, labels.name)
        if is_name(key) and (not callable(key) or self.is_known(key)):
            labels = self.labels(argument, key)
            return Key.of(labels, labels.name, key if self.find(key) else None)
        labels = own_labels(argument, key, self.obj.index)
        # As in groupby, by=frame["site"] is by="site".
        namesakes = [] if labels.name is None else self.find(labels.name)
        is_ours = any(as_index(namesake).equals(labels) for namesake in namesakes)
        return Key.of(labels, labels.name, labels.name if is_ours else None)

    def _grouper_labels(self, argument: str, grouper: pd.Grouper) -> pd.Series | pd.Index:
        name, level = grouper.key, grouper.level
        if name is None and level is None:
            on_x = len(self.request.dims) == 1 and is_time_grouper(grouper)
            is_timed = self.obj.index.dtype.kind in "mM" or self.obj.index.inferred_type == "period"
            if on_x and not is_timed:
                return self.labels("dim", self.request.dim)
            return self.obj.index.to_flat_index()
        positions = range(-len(self.levels), len(self.levels))
        if name is None and level not in self.levels and level in positions:
            return level_values(self.obj.index, level)
        return self.labels(argument, level if name is None else name)

    def labels(self, argument: str, name: Hashable) -> pd.Series | pd.Index:
        """The one column, index level or date part of this name."""
        found = self.find(name) or self._derive(name)
        if len(found) > 1:
            raise ValueError(
                f"{argument}={name!r} is ambiguous: it names {len(found)} columns or index levels. "
                f"Rename one. {values.listing([*self.levels, *self.columns])}"
            )
        if not found:
            wide = [*self.obj.columns.names, "columns"] if self.columns else []
            extra = wide if argument == "group" else []
            dates = ["time"] if self._derive("time") else []
            raise values.unknown(argument, name, [*self.levels, *dates, *extra, *self.columns])
        return found[0]

    def x(self) -> pd.Series | pd.Index:
        request = self.request
        if request.dim is not None:
            return self.labels("dim", request.dim)
        taken = self.taken
        free = [i for i, name in enumerate(self.levels) if name not in taken]
        if not (free or request.needs_x):
            return pd.RangeIndex(len(self.obj))
        if len(free) != 1:
            choices = [name for name in (*self.levels, *self.columns) if name not in taken]
            raise ValueError(
                f"The x axis is ambiguous: the index has {len(free)} levels beside group and by. "
                + (self._join_levels(free) or f"Name it with dim=. {values.listing(choices)}")
            )
        return level_values(self.obj.index, free[0])

    def _join_levels(self, free: list[int]) -> str | None:
        """The advice for levels that are the parts of one date."""
        parts = [level_values(self.obj.index, level) for level in free]
        if not are_date_parts(parts):
            return None
        names = [str(part.name).lower() for part in parts]
        if names in (["year", "month"], ["year", "month", "day"]) and len(free) == len(self.levels):
            day = ".assign(day=1)" if len(names) == 2 else ""
            joined = f"y.set_axis(pd.to_datetime(y.index.to_frame(){day}))"
        else:
            joined = "y.sort_index().reset_index(drop=True)"
        return f"They look like parts of one date. For data y, make them one axis: {joined}."

    def value_columns(self, report: Report) -> list[int]:
        """The positions of the columns to analyse."""
        request = self.request
        if request.value is not None:
            request.check_value()
            return list(dict.fromkeys(i for name in request.value_names for i in self._pick(name)))
        roles = {*request.dims, *self.taken} - {None}
        taken = {i for name in roles for i in self._named.get(name, [])}
        for name in request.covariates.taken:
            taken.update(self._named.get(name) or self.under(name))
        numeric, others = [], []
        for i, dtype in enumerate(self.obj.dtypes.tolist()):
            if i in taken:
                continue
            if values.has_number_dtype(dtype) or values.holds_numbers(self.obj.iloc[:, i]):
                numeric.append(i)
            else:
                others.append(self.obj.iloc[:, i])
        suspects = [column for column in others if values.looks_numeric(column)]
        if not numeric:
            why = [values.not_numbers(column, column.name) for column in (suspects or others)[:1]]
            cause = "The frame has no numeric column beside dim, group, by and covariates."
            raise TypeError(" ".join([cause, *why]))
        for column in suspects:
            report.note(undecoded.skipped_column(values.not_numbers(column, column.name)))
        return numeric

    @property
    def _heads(self) -> list[Hashable]:
        return [column[self.head_level] for column in self.columns] if self._nested else []

    def under(self, name: Hashable) -> list[int]:
        return _positions(self._heads).get(name, [])

    def _pick(self, name: Hashable) -> list[int]:
        """The columns of this name, or under it in the first level that is not the members'."""
        found, choices = self._named.get(name), self.columns
        if not found and self._nested:
            found, choices = self.under(name), [*self._heads, *self.columns]
        if not found:
            raise values.unknown("value", name, choices)
        if len(found) > 1 and self.request.one_value and self.member_level is None:
            raise ValueError(
                f"value={name!r} is ambiguous: it names {len(found)} columns. "
                f"Pass a list to take them all. {values.listing(self.columns)}"
            )
        return found


def _reusable(given: Any, key: Key) -> Any:
    """A key in a form that can label other rows too; ``...`` if it has none."""
    if key.source is not None:
        return key.source
    return given if isinstance(given, str | pd.Grouper | Mapping) else ...


def _name_of(key: str | pd.Grouper) -> Hashable:
    return key if isinstance(key, str) else (key.key, key.level)


def level_values(index: pd.Index, level: int) -> pd.Index:
    """A level by position. ``get_level_values`` would prefer a level whose name is that number."""
    if not isinstance(index, pd.MultiIndex):
        return index
    unnamed = index.set_names([None] * index.nlevels)
    return unnamed.get_level_values(level).rename(index.names[level])


def _plain_name(column: tuple[Hashable, ...]) -> Hashable:
    """``reset_index`` pads a name with empty strings to fit MultiIndex columns."""
    return column[0] if all(isinstance(part, str) and not part for part in column[1:]) else column


def _positions(names: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    positions: dict[Hashable, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    return positions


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
