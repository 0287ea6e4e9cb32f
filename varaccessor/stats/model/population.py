"""The trend of a group: its members pooled into one series, and how they differ from one another.

Members on separate *stretches* of x each keep their own trend. Those on one stretch are a sample of
a population, unless they merely take turns on one regular axis, as the months of the years do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import boundaries, offsets, search_within
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.kernels.statespace_smoother import LEVEL, LEVEL_VARIANCE, SLOPE, SLOPE_VARIANCE
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Locations, Segments, gaps, typical_steps
from varaccessor.stats.model.solver import LaneSum
from varaccessor.stats.model.specification import Model

_GRID = 33
_ROUNDS = 30
# With fewer distinct x, the means alone would say too little about the noise.
_LEAST_MEANS = 20


class MemberSpread(NamedTuple):
    """The error of the members' mean, from their lasting differences. By stretch and point."""

    variance: Floats
    within: Floats
    """The part of that which is only the error of each member's own fit."""
    dof: Floats
    length: Floats
    """Of the path that the differences take over the unit sphere, for the tube formula."""


@dataclass(frozen=True, eq=False)
class Population:
    pooled: SmoothedMean
    """With a run for each stretch."""
    grid: Floats
    """Points of each stretch."""
    by_stretch: Segments
    """Of the members, in the order that the arrays below have."""
    is_sample: Bools
    unit: Floats
    """For each stretch, the unit of the next two, in y's own."""
    differences: Floats
    """By level or slope, member and point. Beyond its own rows a member keeps its mean offset."""
    errors: Floats
    """The variances of the members' own fits, in the same shape."""

    @classmethod
    def of(cls, mean: SmoothedMean) -> Population:
        design, regression = mean.design, mean.regression
        first, last = design.x[design.runs[:-1]], design.x[design.runs[1:] - 1]
        series = Segments(design.series).owners
        order = np.lexsort((first, series))
        first, last = first[order], last[order]
        by_stretch = _stretches(first, last, series)
        grid = np.linspace(first[by_stretch.first], by_stretch.max(last), _GRID, axis=1)
        x = by_stretch.repeat(grid)
        margin = 0.5001 * (x[:, 1:2] - x[:, :1])
        covered = (x >= first[:, None] - margin) & (x <= last[:, None] + margin)

        points = Locations(x.ravel(), np.repeat(order, _GRID), np.repeat(series, _GRID))
        wanted = [*map(LaneSum, (LEVEL, SLOPE))]
        wanted += map(mean.times_variance, (LEVEL_VARIANCE, SLOPE_VARIANCE))
        curves, errors = mean.smooth(wanted, mean.unseen(points)).unseen.reshape(2, 2, *x.shape)
        size = regression.scale[series, None]
        size = np.array([size, size / typical_steps(design)[series, None]])
        line = [mean.base(points, is_rate).reshape(x.shape) for is_rate in (False, True)]
        curves, errors = curves * size + line, errors * size**2 * covered
        (levels, level), (slopes, _) = (_differences(one, covered, by_stretch) for one in curves)

        owner, by_member = series[by_stretch.first], np.argsort(order)
        level = (level * regression.terms.unit[series])[by_member]
        pooled, is_sample = _pool(mean, level, by_stretch.owners[by_member], owner)
        unit = regression.terms.unit[owner]
        return cls(pooled, grid, by_stretch, is_sample, unit, np.array([levels, slopes]), errors)

    def locate(self, x: Floats, series: Ints) -> Locations:
        """Each point goes to the nearest stretch."""
        bounds = self.pooled.design.series
        middles = (self.grid[:, 0] + np.roll(self.grid[:, -1], 1)) / 2
        middles[bounds[:-1]] = -np.inf
        stretches = search_within(middles, bounds, np.nextafter(x, np.inf), series) - 1
        return Locations(x, stretches, series)

    def spread(self, differences: Floats, errors: Floats) -> MemberSpread:
        """Of some quantity for each member, at one point or at each of the grid's."""
        by_stretch, count = self.by_stretch, self.by_stretch.sizes
        differences = by_stretch.demean(differences)
        squares = by_stretch.sum(differences**2)
        directions = np.nan_to_num(differences / by_stretch.repeat(np.sqrt(squares)))
        chords = np.sqrt(by_stretch.sum(np.diff(directions, axis=1) ** 2))
        length = 2 * np.arcsin(np.minimum(chords / 2, 1)).sum(axis=1)
        share, dof = (self.is_sample / count)[:, None], np.maximum(count - 1.0, 1.0)
        within = share * by_stretch.mean(errors)
        return MemberSpread(share * squares / dof[:, None], within, dof, length)

    def at(self, values: Floats, locations: Locations) -> Floats:
        """Between the points of the grid."""
        grids = Segments(_GRID * np.arange(len(self.grid) + 1))
        return grids.interpolate(self.grid.ravel(), values.ravel(), locations.x, locations.runs)


def _stretches(first: Floats, last: Floats, series: Ints) -> Segments:
    """The sets of members that overlap. They come in the order of their series and ``first``."""
    reached = np.maximum.accumulate(series + 1j * last)  # complex numbers sort as pairs
    is_new = (series[1:] > reached.real[:-1]) | (first[1:] >= reached.imag[:-1])
    return Segments(np.flatnonzero(np.concatenate([[True], is_new, [True]])))


def _differences(curves: Floats, covered: Bools, by_stretch: Segments) -> tuple[Floats, Floats]:
    """Each member's distance from the common curve, and its mean, by a two-way fit."""
    level, counts = np.zeros((len(curves), 1)), by_stretch.sum(covered).clip(1)
    for _ in range(1 if covered.all() else _ROUNDS):
        common = by_stretch.repeat(by_stretch.sum((curves - level) * covered) / counts)
        level = by_stretch.demean((curves - common).mean(axis=1, where=covered, keepdims=True))
    return np.where(covered, curves - common, level), level[:, 0]


def _pool(
    mean: SmoothedMean, levels: Floats, stretches: Ints, owners: Ints
) -> tuple[SmoothedMean, Bools]:
    """The mean at each x, without the offsets, so that one member's gap makes no step in it."""
    regression, design, rows = mean.regression, mean.design, mean.regression.rows
    y = regression.sample.y - levels[rows.runs]
    y -= mean.part("cycle", rows) + mean.part("covariates", rows)
    order = np.lexsort((design.x, stretches[rows.runs]))
    stretch, x, y = stretches[rows.runs][order], design.x[order], y[order]
    series = np.searchsorted(owners, np.arange(design.n_series + 1))
    merged = replace(design, x=x, runs=boundaries(stretch), series=series, grouped=False)

    steps, by_run = gaps(merged) / typical_steps(merged)[owners][stretch], Segments(merged.runs)
    is_regular = by_run.max(np.abs(steps - np.rint(steps))) < 1e-3
    takes_turns = is_regular & (merged.distinct == merged.run_sizes)

    has_enough = merged.longest(merged.distinct) >= _LEAST_MEANS
    kept = merged.first_at_x | ~has_enough[owners][stretch]
    by_x = Segments(np.append(np.flatnonzero(kept), kept.size))
    pooled = merged.take(kept, runs=offsets(by_run.sum(kept).astype(np.int64)))
    by_series = Segments(pooled.starts)
    known = Regressors(slice(None), np.empty((pooled.x.size, 0)))
    sample = SeriesBlock(pooled, by_x.mean(y), known, regression.terms.steps)
    weights = np.sqrt(by_x.sizes / by_series.repeat(by_series.mean(by_x.sizes)))
    model = Model(regression.model.noise, trend=regression.model.trend)
    fit = SmoothedMean.fit(replace(PartialRegression.choose(model, sample), weights=weights))
    return fit, ~takes_turns & (np.bincount(stretches) > 1)
