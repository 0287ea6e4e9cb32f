"""The x axis: from any labels to float64 positions."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.sites import Sites
from varaccessor.kernels import ordering
from varaccessor.labels import values
from varaccessor.labels.clock import Clock, first_odd_date, months_named, read_clock
from varaccessor.labels.metadata import check_same_units, stated_units, units_of

MAX_TARGETS = 10_000_000
MAX_CURVE_VALUES = 200_000_000

_X_FIX = (
    "Convert it with pd.to_datetime(..., format=...) or pd.to_numeric, "
    "or name another axis with dim=."
)
_LATITUDES, _LONGITUDES = ("lat", "latitude"), ("lon", "long", "lng", "longitude")
# Sites are numbered in float64.
_MOST_SITES = 2**53


@dataclass(frozen=True)
class Axis:
    """The x labels of the rows that have one."""

    name: Hashable
    present: Bools
    """Which of the input's rows these are."""
    raw: np.ndarray
    """Exact and sortable: int64 numbers or ticks, or float64."""
    epsilon: float = 0.0
    """The relative rounding of the dtype that float labels came in."""
    clock: Clock | None = None
    sites: Sites | None = None
    """For a field: what ``raw`` numbers."""
    units: str | None = None
    calendar: Any = None
    """These two are what plain numbers are stated to be in."""
    months: Ints | None = None
    """For labels such as "2006-07", the months that each stands for; its time is their start."""

    @classmethod
    def read(cls, labels: Any, name: Hashable, units: Any = None, calendar: Any = None) -> Axis:
        if axis := cls.parse(labels, name):
            return replace(axis, units=units or axis.units, calendar=calendar)
        index = as_index(labels)
        sample = first_odd_date(index) or values.sample_of(index)
        raise TypeError(
            f"x, {values.describe(name, 'the index')}, holds {index.dtype} values such as "
            f"{sample}, not numbers or times. {_X_FIX}"
        )

    @classmethod
    def parse(cls, labels: Any, name: Hashable) -> Axis | None:
        """None if the labels are neither numbers nor times."""
        index, dtype = as_index(labels), labels.dtype
        present = ~index.isna()
        index = index if present.all() else index[present]
        if isinstance(index, pd.CategoricalIndex):
            index, dtype = index.categories.take(index.codes), index.categories.dtype
        units = units_of(index)
        if index.inferred_type == "interval":
            index = pd.IntervalIndex(index).mid
            dtype = index.dtype
        elif units is not None:
            index, dtype = pd.Index(values.as_numbers(index, name)), np.dtype(float)
        if not values.holds_numbers(index):
            if (clock := read_clock(index)) is None:
                return None
            months = months_named(index) if index.inferred_type == "period" else None
            return cls(name, present, clock.ticks(), clock=clock, months=months)
        index = index.infer_objects() if index.dtype == object else index
        kind = index.dtype.kind
        if kind == "i" or (kind == "u" and (index.empty or index.max() < 2**63)):
            return cls(name, present, index.to_numpy(np.int64))
        # Adding zero turns -0.0 into 0.0, whose bits would sort apart.
        raw = np.add(values.as_numbers(index, name), 0.0, dtype=np.float64)
        if (missing := np.isnan(raw)).any():  # nullable floats can hold NaN beside NA
            present[present], raw = ~missing, raw[~missing]
        return cls(name, present, raw, _rounding(dtype), units=units)

    def tiled(self, copies: int) -> Axis:
        """The same labels for each of several members, end to end."""
        rows = np.tile(np.arange(self.raw.size), copies)
        clock = Clock(self.clock.times[rows]) if self.clock and copies else self.clock
        present, months = np.tile(self.present, copies), self.months
        months = None if months is None else months[rows]
        return replace(self, present=present, raw=self.raw[rows], clock=clock, months=months)

    def numbers(self, rows: Ints) -> Ints:
        """The place in ``raw`` of some of the input's rows."""
        return rows if self.raw.size == self.present.size else (np.cumsum(self.present) - 1)[rows]

    @property
    def labels(self) -> Any:
        """``raw`` as a person would read it."""
        return self.raw if self.clock is None else self.clock.times

    def positions(
        self, rows: Ints | None, raw: np.ndarray, starts: Ints
    ) -> tuple[Floats, float | None]:
        """x for rows sorted within each series, from its first; and the days in one unit of x."""
        if self.clock is not None:
            return self.clock.positions(rows, raw, starts)
        if self.sites is not None:
            return raw.astype(np.float64, copy=False), None
        x = np.empty(raw.size)
        if raw.dtype.kind == "f":
            ordering.snap_to_grid(raw, starts, self.epsilon, x)
        else:
            ordering.elapsed(raw, starts, 1.0, x)
        return x, None

    def read_targets(self, at: Any, argument: str = "at") -> tuple[pd.Index, Axis]:
        """The user's ``at`` as labels for the result, and as an axis comparable with this one."""
        check_same_units(f"The labels of {argument}=", stated_units(at), self.units, "those of x")
        labels = given = as_index(as_points(at, argument))
        if self.clock is not None:
            labels = self.clock.adopt(labels, argument)
        targets = Axis.parse(labels, self.name)
        if targets is None or not self._is_like(targets):
            held = f"{labels.dtype} values" if targets is None else targets.kind
            raise TypeError(
                f"{argument}= holds {held} such as {values.sample_of(labels)}, "
                f"but x holds {self.kind}. Give {argument}= in the same form as x."
            )
        if targets.is_dated:
            months = months_named(given)
            targets = replace(targets, months=None if months is None else months[targets.present])
        return labels.rename(self.name), targets

    def check_like(self, other: Axis, argument: str, whose: str) -> None:
        if not self._is_like(other):
            raise TypeError(
                f"The x of {argument}= holds {other.kind} such as {other.labels[0]}, but {whose} "
                f"holds {self.kind} such as {self.labels[0]}. Label the two in the same way."
            )
        if self.clock is None:
            check_same_units(f"The x labels of {argument}=", other.units, self.units)

    def _is_like(self, other: Axis) -> bool:
        return not (other.raw.size and self.raw.size) or other.kind == self.kind

    def origins(self, rows: Any) -> Any:
        """Some of ``raw``, as ``since`` takes them."""
        return self.raw[rows] // self.clock.ticks_per_second if self.clock else self.raw[rows]

    @property
    def kind(self) -> str:
        return self.clock.kind if self.clock else "numbers"

    @property
    def is_dated(self) -> bool:
        return self.clock is not None and self.clock.kind != "durations"

    def since(self, origin: Any, rows: Ints | slice) -> Floats:
        """Plain units, or seconds from a whole second: alike for times of any resolution."""
        raw = self.raw[rows]
        if self.clock is not None:
            seconds, ticks = np.divmod(raw, self.clock.ticks_per_second)
            return (seconds - origin) + ticks / self.clock.ticks_per_second
        if raw.dtype.kind == origin.dtype.kind == "i":  # by halves, which cannot overflow
            return 2.0 * (raw // 2 - origin // 2) + (raw % 2 - origin % 2)
        return raw - origin


def as_index(labels: Any) -> pd.Index:
    """An Index of any one-dimensional labels, including dtypes that pandas cannot sort or hash."""
    dtype = getattr(labels, "dtype", None)
    if isinstance(dtype, np.dtype) and (not dtype.isnative or dtype.char in "eg"):
        labels = labels.astype(np.float64 if dtype.kind == "f" else dtype.newbyteorder("="))
    elif isinstance(dtype, pd.SparseDtype):
        labels = labels.astype(dtype.subtype)
    elif is_arrow_dictionary(dtype):
        arrow = pd.Series(labels).array.__arrow_array__()
        return pd.CategoricalIndex(arrow.to_pandas(), name=getattr(labels, "name", None))
    if isinstance(labels, pd.Index):
        return labels
    # An explicit dtype keeps pandas from guessing at objects, which its versions do differently.
    exact = object if dtype is not None and labels.dtype == object else None
    return pd.Index(labels, dtype=exact, copy=False, tupleize_cols=False)


def is_arrow_dictionary(dtype: Any) -> bool:
    """Arrow's categories."""
    return hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type")


def check_size(points: int, series: int) -> None:
    """Refuse curves at so many points that they might not fit in memory."""
    if points * series > MAX_CURVE_VALUES:
        raise ValueError(
            f"at= has {points:,} points for each of {series:,} series. "
            f"Give at most {MAX_CURVE_VALUES:,} in all, or work through the series in parts."
        )


def check_matrix(size: int, count: int) -> None:
    """Refuse ``count`` matrices that might not fit in memory."""
    if size * size * max(count, 1) > MAX_CURVE_VALUES:
        raise ValueError(
            f"The result would have {count:,} × {size:,} × {size:,} entries, and the most is "
            f"{MAX_CURVE_VALUES:,}. Select fewer series, or pair them with one series by other=."
        )


def as_points(at: Any, argument: str = "at") -> Any:
    """``at`` as a one-dimensional array or list, within the limit."""
    if not isinstance(at, pd.Index | pd.Series | pd.api.extensions.ExtensionArray | range):
        if hasattr(at, "ndim"):
            at = np.atleast_1d(values.unmasked(values.magnitude(at)))
        else:
            at = list(at) if pd.api.types.is_list_like(at) else [at]
    if len(at) > MAX_TARGETS:
        raise ValueError(f"{argument}= has {len(at):,} points. Give at most {MAX_TARGETS:,}.")
    if getattr(at, "ndim", 1) > 1 or any(map(pd.api.types.is_list_like, islice(at, 1))):
        raise ValueError(f"{argument}= must be one-dimensional. Give a list or a flat array of x.")
    return at


def _rounding(dtype: Any) -> float:
    dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    coarse = isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8
    return float(np.finfo(dtype if coarse else np.float64).eps)


@dataclass(frozen=True)
class Coordinate:
    name: Hashable
    labels: Any
    """One-dimensional."""
    shape: tuple[int, ...]
    """In which the labels broadcast against those of the other coordinates."""
    attrs: Mapping[Any, Any] = field(default_factory=dict)

    def is_angle(self, names: tuple[str, ...], direction: str, levels: Floats, most: float) -> bool:
        units = str(self.attrs.get("units", "")).lower()
        is_named = str(self.name).lower() in names or self.attrs.get("standard_name") == names[-1]
        is_labelled = units.startswith("degree") and units.endswith(direction)
        return (is_named or is_labelled) and bool((np.abs(levels) <= most).all())


def field_axis(coordinates: Sequence[Coordinate]) -> Axis:
    """The two or three axes of a field, as one axis that numbers its sites."""
    codes, levels, raw_levels = zip(*map(_levels, coordinates), strict=True)
    complete, table = all((code >= 0).all() for code in codes), None
    present = reduce(np.logical_and, [code >= 0 for code in codes]).ravel()
    if prod(level.size for level in levels) < _MOST_SITES:
        numbers = codes[0].astype(np.float64)
        for code, level in zip(codes[1:], levels[1:], strict=True):
            numbers = numbers * level.size + code
        numbers = numbers.ravel() if complete else numbers.ravel()[present]
    else:
        located = np.array([code.ravel()[present] for code in np.broadcast_arrays(*codes)])
        table, numbers = np.unique(located, axis=1, return_inverse=True)
    names, sphere = tuple(one.name for one in coordinates), _sphere(coordinates, raw_levels)
    if sphere is not None:  # degrees keep their origin
        levels = tuple(raw_levels[k] if k in sphere else levels[k] for k in range(len(levels)))
    return Axis(names, present, numbers.ravel(), sites=Sites(names, levels, table, sphere))


def _levels(coordinate: Coordinate) -> tuple[Ints, Floats, Floats]:
    """Each label's level, or -1; the levels' positions, as along x; and their own numbers."""
    axis = Axis.read(coordinate.labels, coordinate.name)
    if axis.raw.dtype.kind == "f" and np.isinf(axis.raw).any():
        raise ValueError(f"{coordinate.name!r} holds ±inf. Use NaN to leave such points out.")
    distinct, rows, inverse = np.unique(axis.raw, return_index=True, return_inverse=True)
    codes = np.full(axis.present.size, -1)
    codes[axis.present] = inverse
    starts = np.array([0, distinct.size])
    positions = axis.positions(rows, distinct, starts)[0] if distinct.size else np.empty(0)
    return codes.reshape(coordinate.shape), positions, distinct.astype(float)


def _sphere(coordinates: Sequence[Coordinate], levels: Sequence[Floats]) -> tuple[int, int] | None:
    pairs = list(enumerate(zip(coordinates, levels, strict=True)))
    north = [k for k, (one, at) in pairs if one.is_angle(_LATITUDES, "north", at, 90)]
    east = [k for k, (one, at) in pairs if one.is_angle(_LONGITUDES, "east", at, 720)]
    return (north[0], east[0]) if north and east else None
