"""One sort that turns labelled rows into a Design, and the way back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import DAYS_PER_YEAR, LONG, Design, boundaries, offsets
from varaccessor.engine.tables import Targets
from varaccessor.kernels import ordering
from varaccessor.labels.axis import Axis, as_index


def factorize(labels: Any) -> tuple[Ints, pd.Index]:
    """Codes in the sorted order of the observed labels, -1 for a missing one; and those labels."""
    index = as_index(labels)
    if isinstance(index.dtype, np.dtype) and index.dtype.kind == "i" and len(index):
        numbers = index.to_numpy(np.int64)
        lowest, highest = int(numbers.min()), int(numbers.max())
        if highest - lowest < numbers.size:  # a table is quicker than hashing
            numbers = numbers - lowest if lowest else numbers
            seen = np.zeros(highest - lowest + 1, bool)
            seen[numbers] = True
            observed = pd.Index(np.flatnonzero(seen) + lowest, dtype=index.dtype)
            return numbers if seen.all() else (np.cumsum(seen) - 1)[numbers], observed
    try:
        codes, observed = index.factorize(sort=True)
    except TypeError:
        codes, observed = index.factorize()
    if isinstance(observed, pd.CategoricalIndex):
        observed = observed.remove_unused_categories()
    return codes.astype(np.int64, copy=False), observed.infer_objects()


def rank_members(labels: Any) -> Ints:
    """Each position is a member of its own, ranked by its label; -1 if it has none."""
    codes, _ = factorize(labels)
    return np.where(codes < 0, -1, np.argsort(np.argsort(codes, kind="stable")))


@dataclass(frozen=True)
class Layout:
    """How the input's rows map to a Design."""

    axis: Axis
    design: Design
    reordering: Ints | None
    """``order``; None for a long series that has all its rows, and in order."""
    codes: Ints
    """The ``by`` code of each series."""

    @classmethod
    def arrange(
        cls,
        axis: Axis,
        *,
        members: Ints | None = None,
        series: Ints | None = None,
        usable: Bools | None = None,
    ) -> Layout:
        """Sort stably by series, member and x, leaving out rows that lack any of them."""
        complete = axis.present.all()
        if not complete:
            members = None if members is None else members[axis.present]
            series = None if series is None else series[axis.present]
            usable = None if usable is None else usable[axis.present]
        is_plain = complete and members is None and series is None and axis.raw.size >= LONG
        if is_plain and (usable is None or usable.all()) and _ascends(axis.raw):
            return cls._as_it_is(axis)
        keep = usable
        if members is not None:
            keep = members >= 0 if keep is None else keep & (members >= 0)
        rows, starts, observed = _gather_series(axis.raw.size, series, keep)
        raw = axis.raw[rows]
        _sort_within(raw, rows, starts)
        x, days_per_unit = axis.positions(rows, raw, starts)
        runs = starts
        if members is not None and rows.size:
            owner = np.repeat(np.arange(observed.size), np.diff(starts))
            regroup = _sort_codes(members[rows])[0]
            if observed.size > 1:
                regroup = regroup[_sort_codes(owner[regroup])[0]]
            rows, x = rows[regroup], x[regroup]
            runs = boundaries(owner, members[rows])
        year = axis.clock.days_per_year if axis.clock else DAYS_PER_YEAR
        grouped = members is not None
        design = Design(x, runs, np.searchsorted(runs, starts), grouped, days_per_unit, year)
        design = replace(design, sites=axis.sites, time_unit=axis.time_unit)
        return cls(axis, design, rows if complete else np.flatnonzero(axis.present)[rows], observed)

    @classmethod
    def _as_it_is(cls, axis: Axis) -> Layout:
        starts = np.array([0, axis.raw.size])
        x, days_per_unit = axis.positions(None, axis.raw, starts)
        year = axis.clock.days_per_year if axis.clock else DAYS_PER_YEAR
        design = Design(x, starts, np.arange(2), False, days_per_unit, year, sites=axis.sites)
        design = replace(design, time_unit=axis.time_unit)
        return cls(axis, design, None, np.zeros(1, np.int64))

    @cached_property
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

    def distinct_targets(self) -> tuple[Targets, Ints]:
        """Each series' distinct x, and where each begins in ``ascending``."""
        merged = self.design.merged
        first = np.flatnonzero(merged.first_at_x)
        x = merged.x[first] if merged.has_ties else merged.x
        return Targets(x, np.searchsorted(first, merged.starts)), first

    def targets_at(self, wanted: Axis, picks: Sequence[Ints] | None = None) -> Targets:
        """Labels located within every series: all of them, or each series' own ``picks``."""
        merged = self.design.merged
        rows = (np.cumsum(self.axis.present) - 1)[self.ascending]
        located: list[Floats] = []
        with np.errstate(invalid="ignore"):
            for series, (first, stop) in enumerate(pairwise(merged.starts)):
                own = wanted if picks is None else wanted.take(picks[series])
                located.append(self.axis.locate(own, rows[first:stop], merged.x[first:stop]))
        sizes = np.array([points.size for points in located], np.int64)
        return Targets(np.concatenate([np.empty(0), *located]), offsets(sizes))

    @property
    def length(self) -> int:
        """The most distinct x that any series has."""
        return int(self.design.merged.distinct.max(initial=0)) if self.design.x.size else 0


def _ascends(raw: np.ndarray) -> bool:
    return not (raw[1:] < raw[:-1]).any()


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
