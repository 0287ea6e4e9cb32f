"""Series that lie end to end, and locations in them. No Python loop runs over the series."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached, offsets, search_within
from varaccessor.engine.sample import Regressors, SeriesBlock


class Segments:
    """A groupby over consecutive rows: segment i is ``bounds[i]:bounds[i + 1]``."""

    def __init__(self, bounds: Ints) -> None:
        self.bounds, self.first, self.stop = bounds, bounds[:-1], bounds[1:]
        self.sizes = self.stop - self.first

    def __reduce__(self) -> tuple[type[Segments], tuple[Ints]]:
        return Segments, (self.bounds,)

    @property
    def owners(self) -> Ints:
        """The segment of each row."""
        return self.repeat(np.arange(self.sizes.size))

    @property
    def positions(self) -> Ints:
        """Each row's number within its segment."""
        return np.arange(self.bounds[-1]) - self.repeat(self.first)

    def repeat(self, values: np.ndarray) -> np.ndarray:
        """Each segment's value for each of its rows. One segment's takes no memory."""
        if self.sizes.size == 1:
            return np.broadcast_to(values[0], (int(self.bounds[1]), *values.shape[1:]))
        return np.repeat(values, self.sizes, axis=0)

    def sum(self, values: np.ndarray) -> Floats:
        """An empty segment's is 0."""
        totals, filled = np.zeros((self.sizes.size, *values.shape[1:])), self.sizes > 0
        if filled.any():
            totals[filled] = np.add.reduceat(values, self.first[filled], axis=0, dtype=float)
        return totals

    def mean(self, values: np.ndarray, weights: np.ndarray | None = None) -> Floats:
        if weights is not None:
            return self.sum(values * weights) / self.sum(weights)
        return (self.sum(values).T / self.sizes).T

    def demean(self, values: Floats, weights: np.ndarray | None = None) -> Floats:
        return values - self.repeat(self.mean(values, weights))

    def max(self, values: np.ndarray) -> np.ndarray:
        return np.fmax.reduceat(values, self.first, axis=0)

    def min(self, values: np.ndarray) -> np.ndarray:
        return np.fmin.reduceat(values, self.first, axis=0)

    def median(self, values: Floats) -> Floats:
        """The lower one."""
        if self.sizes.size == 1:
            return np.quantile(values, [0.5], method="lower")
        return values[self.argsort(values)[(self.first + self.stop - 1) // 2]]

    def first_where(self, mask: Bools) -> Ints:
        """The first row of each segment at which the mask holds; -1 if there is none."""
        found = np.append(np.flatnonzero(mask), self.bounds[-1])
        first = found[np.searchsorted(found, self.first)]
        return np.where(first < self.stop, first, -1)

    def argmax(self, values: Floats) -> Ints:
        return np.maximum(self.first_where(values == self.repeat(self.max(values))), self.first)

    def argsort(self, values: np.ndarray) -> Ints:
        return np.lexsort((values, self.owners))

    def cumsum(self, values: Floats) -> Floats:
        """Each segment is centred first, so that its total costs the next one no digits."""
        mean = self.repeat(self.mean(values))
        return np.cumsum(values - mean, axis=0) + (mean.T * (self.positions + 1)).T

    def interpolate(self, known: Floats, values: Floats, x: Floats, segments: Ints) -> Floats:
        """``np.interp`` within the segment of each x. Of equal ``known`` the last one counts."""
        if self.sizes.size == 1 and values.ndim == 1:
            return np.interp(x, known, values)
        after = search_within(known, self.bounds, np.nextafter(x, np.inf), segments)
        before = np.maximum(after - 1, self.first[segments])
        after = np.minimum(after, self.stop[segments] - 1)
        part = np.nan_to_num((x - known[before]) / (known[after] - known[before])).clip(0, 1)
        return values[before] + (part * (values[after] - values[before]).T).T


def gaps(design: Design) -> Floats:
    """Each row's distance from the one before; 0 at the start of a run."""
    distances = np.empty(design.x.size)
    np.subtract(design.x[1:], design.x[:-1], out=distances[1:])
    distances[design.runs[:-1]] = 0.0
    return distances


@cached
def typical_steps(design: Design) -> Floats:
    """For each series, the median distance between a member's distinct x; 1 if there is none."""
    distances, by_series = gaps(design), Segments(design.starts)
    distances[distances == 0] = np.inf
    steps, count = by_series.min(distances), design.pool(design.distinct - 1)
    # On a grid, with or without gaps, the least distance is the median and nothing needs sorting.
    uneven = 2 * design.total(distances <= by_series.repeat(steps) * (1 + 1e-9)) < count
    if uneven.any():
        chosen = by_series.repeat(uneven) & np.isfinite(distances)
        steps[uneven] = Segments(offsets(count[uneven])).median(distances[chosen])
    return np.where(count > 0, steps, 1.0)


@cached
def ungrouped(design: Design) -> Design:
    """The same rows, with each member as a series of its own."""
    return replace(design, series=np.arange(design.runs.size), grouped=False)


class Locations(NamedTuple):
    """Rows of the sample, or other points, each with the run and the series that it belongs to."""

    x: Floats
    runs: Ints
    series: Ints
    known: Regressors | None = None

    @classmethod
    def of(cls, design: Design, known: Regressors | None = None) -> Locations:
        return cls(design.x, Segments(design.runs).owners, Segments(design.starts).owners, known)

    @property
    def dates(self) -> Floats | None:
        known = self.known
        return None if known is None or known.dates is None else known.dates[known.entries]

    def ungrouped(self) -> Locations:
        return self._replace(series=self.runs)

    def each(self, per_series: Floats) -> Floats:
        """Each location's own. One series' takes no memory, and broadcasts."""
        return per_series if len(per_series) == 1 else per_series[self.series]

    def take(self, which: Bools) -> Locations:
        known = self.known and _take(self.known, which)
        return Locations(self.x[which], self.runs[which], self.series[which], known)


def rows_of(sample: SeriesBlock) -> Locations:
    return Locations.of(sample.design, sample.known)


def keep_rows(sample: SeriesBlock, kept: Bools) -> SeriesBlock:
    """Without the other rows, and without the runs and the series that this empties."""
    if kept.all():
        return sample
    sizes = np.add.reduceat(kept, sample.design.runs[:-1], dtype=np.int64)
    design, left = sample.design.thinned(np.flatnonzero(kept), sizes[None])
    return SeriesBlock(design, sample.y[kept], _take(sample.known, kept), sample.breaks[left])


def _take(known: Regressors, which: Bools) -> Regressors:
    entries = known.entries
    if isinstance(entries, slice):
        entries = (entries.start or 0) + np.arange(which.size)
    return replace(known, entries=entries[which])
