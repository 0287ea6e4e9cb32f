"""Where the observations lie: everything about a set of series except their values."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.sites import Sites

Function = TypeVar("Function", bound=Callable[..., Any])

DAYS_PER_YEAR = 365.2425
LONG = 200_000
"""From this many rows on, a series is worth the ways that spare a copy of it."""


def cached(function: Function) -> Function:
    """Remember a result on the first argument, a Design or a Batch, by the value of the others.

    Every tile of a cube has the same Design, so this is how its cells share work.
    """

    @wraps(function)
    def remembering(owner: Any, *args: Any) -> Any:
        key = (function, *(a.tobytes() if isinstance(a, np.ndarray) else a for a in args))
        if key not in owner.cache:
            owner.cache[key] = function(owner, *args)
        return owner.cache[key]

    return cast(Function, remembering)


def offsets(sizes: Ints) -> Ints:
    """The boundaries of consecutive segments with these sizes."""
    bounds = np.zeros(sizes.size + 1, np.int64)
    np.cumsum(sizes, out=bounds[1:])
    return bounds


def boundaries(*keys: np.ndarray) -> Ints:
    """The boundaries of the segments over which every key is constant."""
    change = np.ones(keys[0].size + 1, bool)
    change[1:-1] = keys[0][1:] != keys[0][:-1]
    for key in keys[1:]:
        change[1:-1] |= key[1:] != key[:-1]
    return np.flatnonzero(change)


def search_within(known: Floats, starts: Ints, wanted: Floats, segments: Ints) -> Ints:
    """``searchsorted`` for values that each belong to one of the ascending segments."""
    if starts.size == 2:
        return np.searchsorted(known, wanted)
    owners = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    return np.searchsorted(_pairs(owners, known), _pairs(segments, wanted))


def _pairs(first: Ints, second: Floats) -> np.ndarray:
    """NumPy orders complex numbers by their real parts, and then by their imaginary ones."""
    pairs = first.astype(complex)
    pairs.imag = second
    return pairs


@dataclass(frozen=True)
class Duration:
    """A length of time that the user gave: some days, and some months of the axis' calendar."""

    days: float
    text: str
    months: float = 0.0
    name: str = "bandwidth"
    """The argument that it was given for."""
    given: Any = field(default=None, compare=False)
    is_calendar_days: bool = False
    """Whether it is whole days, which follow a clock change: "1D" and "1W", but not "24h"."""

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Design:
    """Rows sorted by series, then by member, then by x.

    A *series* gets one answer. A *run* is one member's rows within a series; without ``group``
    each series is one run. Neither is ever empty.
    """

    x: Floats
    runs: Ints
    """Row boundaries of the runs."""
    series: Ints
    """Run boundaries of the series."""
    grouped: bool = False
    days_per_unit: float | None = None
    """The length of one unit of x on a time axis."""
    days_per_year: float = DAYS_PER_YEAR
    """The mean year of the axis' calendar."""
    calendar: Floats | None = None
    """For moving windows, in days: each row's time, and that time some months back and ahead."""
    sites: Sites | None = None
    """For fields: the places that x numbers."""
    time_unit: tuple[float, float] | None = None
    """For plain numbers whose units are times: the days in one of them, and in a year."""
    member_codes: Ints | None = None
    """With ``group``: each row's member, so that a warning can name it."""
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Without what has been cached."""
        return vars(replace(self))

    @classmethod
    def single(cls, x: Floats) -> Design:
        """One series of one run."""
        return cls(x, np.array([0, x.size]), np.array([0, 1]))

    @property
    def n_series(self) -> int:
        return self.series.size - 1

    @cached_property
    def starts(self) -> Ints:
        """Row boundaries of the series."""
        return self.runs[self.series]

    @cached_property
    def nobs(self) -> Ints:
        """Rows in each series."""
        return np.diff(self.starts)

    @cached_property
    def run_sizes(self) -> Ints:
        return np.diff(self.runs)

    @cached_property
    def members(self) -> Ints:
        """Runs in each series."""
        return np.diff(self.series)

    @property
    def spans(self) -> Floats:
        """The range of x in each run."""
        return self.x[self.runs[1:] - 1] - self.x[self.runs[:-1]]

    @cached_property
    def extents(self) -> tuple[Floats, Floats]:
        """The first and the last x of each series."""
        return -self.longest(-self.x[self.runs[:-1]]), self.longest(self.x[self.runs[1:] - 1])

    @cached_property
    def first_at_x(self) -> Bools:
        """Whether each row is the first of its run at its x."""
        first_at_x = np.empty(self.x.size, bool)
        np.not_equal(self.x[1:], self.x[:-1], out=first_at_x[1:])
        first_at_x[self.runs[:-1]] = True
        return first_at_x

    @cached_property
    def has_ties(self) -> bool:
        """Whether any run has two rows at one x."""
        return not self.first_at_x.all()

    @cached_property
    def distinct(self) -> Ints:
        """Distinct x in each run."""
        if self.first_at_x.all():
            return self.run_sizes
        return np.add.reduceat(self.first_at_x, self.runs[:-1], dtype=np.int64)

    @property
    def merged(self) -> Design:
        """The same series with the members interleaved into one run, ties in member order."""
        return self if self.merge_order is None else self._interleaved()

    @cached_property
    def merge_order(self) -> Ints | None:
        """The rows in the order of ``merged``; None if that is their present order."""
        if self.runs.size == self.series.size:
            return None
        return np.lexsort((self.x, np.repeat(np.arange(self.n_series), self.nobs)))

    @cached_property
    def merged_rows(self) -> Ints:
        """``merge_order``, for a kernel that always takes one."""
        return np.arange(self.x.size) if self.merge_order is None else self.merge_order

    @cached
    def _interleaved(self) -> Design:
        series = np.arange(self.n_series + 1)
        return self.take(self.merge_order, runs=self.starts, series=series)

    @cached_property
    def ties(self) -> Ints:
        """Row boundaries of the sets of rows that share a run and an x."""
        return np.append(np.flatnonzero(self.first_at_x), self.x.size)

    @cached_property
    def untied(self) -> Design:
        """One row for each of ``ties``."""
        return self.take(self.first_at_x, runs=offsets(self.distinct))

    @cached_property
    def ranked(self) -> Design:
        """The same rows, with the distinct x of each run one unit apart."""
        return replace(self, x=np.cumsum(self.first_at_x, dtype=np.float64))

    @cached_property
    def steps(self) -> Floats:
        """The mean distance between the distinct x of each run; NaN if there is only one."""
        return self.spans / (self.distinct - 1)

    @cached_property
    def evenly_spaced(self) -> Bools:
        """Whether each run's distinct x are equally spaced."""
        untied, steps = self.untied, np.repeat(self.steps, self.distinct)
        uneven = np.abs(np.diff(untied.x, prepend=0.0) - steps) > 1e-9 * steps
        uneven[untied.runs[:-1]] = False
        return ~np.logical_or.reduceat(uneven, untied.runs[:-1])

    def total(self, per_row: np.ndarray) -> np.ndarray:
        """Sum over the rows of each series."""
        return np.add.reduceat(per_row, self.starts[:-1], axis=0)

    def to_rows(self, per_run: np.ndarray) -> np.ndarray:
        """Repeat each run's value for each of its rows."""
        return np.repeat(per_run, self.run_sizes, axis=0)

    def pool(self, per_run: np.ndarray) -> np.ndarray:
        """Sum over the runs of each series."""
        if self.runs.size == self.series.size:
            return per_run
        return np.add.reduceat(per_run, self.series[:-1], axis=0)

    def longest(self, per_run: np.ndarray) -> np.ndarray:
        """The maximum over the runs of each series."""
        return np.maximum.reduceat(per_run, self.series[:-1])

    def to_runs(self, per_series: np.ndarray) -> np.ndarray:
        """Repeat each series' value for each of its runs."""
        return np.repeat(per_series, self.members, axis=0)

    def rows_at(self, x: Floats, series: Ints) -> Ints:
        """The first row at or after each x in its series; its last row if there is none."""
        found = search_within(self.merged.x, self.starts, x, series)
        found = np.minimum(found, self.starts[series + 1] - 1)
        return found if self.merge_order is None else self.merge_order[found]

    def take(self, rows: Any, runs: Ints, series: Ints | None = None) -> Design:
        """Some rows, with new ``runs`` and ``series``."""
        calendar = None if self.calendar is None else self.calendar[rows]
        series = self.series if series is None else series
        codes = None if self.member_codes is None else self.member_codes[rows]
        taken = {"x": self.x[rows], "calendar": calendar, "member_codes": codes}
        return replace(self, runs=runs, series=series, **taken)

    def part(self, first: int, stop: int) -> tuple[Design, slice]:
        """Consecutive series, and their rows."""
        if (first, stop) == (0, self.n_series):
            return self, slice(None)
        series = self.series[first : stop + 1]
        runs = self.runs[series[0] : series[-1] + 1]
        rows = slice(runs[0], runs[-1])
        return self.take(rows, runs=runs - runs[0], series=series - series[0]), rows

    def select(self, keep: Bools) -> tuple[Design, Bools]:
        """Some of the series, and their rows."""
        rows = np.repeat(keep, self.nobs)
        runs = offsets(self.run_sizes[self.to_runs(keep)])
        return self.take(rows, runs=runs, series=offsets(self.members[keep])), rows

    def thinned(self, rows: Ints, sizes: Ints) -> tuple[Design, Ints]:
        """Copies of this design, end to end, that each keep only some rows.

        ``sizes[copy, run]`` counts the rows kept. Also returns ``copy * n_series + series`` for
        each series that is not left empty.
        """
        owner = self.to_runs(np.arange(self.n_series))
        owners = (np.arange(len(sizes))[:, None] * self.n_series + owner)[sizes > 0]
        series = boundaries(owners)
        design = self.take(rows, runs=offsets(sizes[sizes > 0]), series=series)
        return design, owners[series[:-1]]

    def length(self, length: Duration | float, *, rounded: bool = False) -> float:
        """A duration in the units of x, by the axis' own calendar. A number is in them already.

        ``rounded`` takes "90D" and "365D" on a monthly axis for the 3 and 12 months that they mean.
        """
        if not isinstance(length, Duration):
            return float(length)
        if self.days_per_unit is None and self.time_unit is not None:
            days, year = self.time_unit
            return (length.days + length.months * year / 12) / days
        if self.days_per_unit is None:
            raise ValueError(
                f"{length.name}={length!r} is a duration, but x does not hold times. "
                "Give a number in the units of x."
            )
        units = length.days / self.days_per_unit
        if rounded and self.days_per_unit > 1 and abs(units - round(units)) < 0.04 * units:
            units = round(units)
        return units + length.months * (self.days_per_year / 12 / self.days_per_unit)
