"""The trend of a group: its members pooled into one series, and how they differ from one another.

Members on separate stretches of x each keep their own trend. Those on one stretch are a sample of
a population, unless they merely take turns on one regular axis, as the months of the years do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import boundaries, offsets, search_within
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model import ragged
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.solver import Sum
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.spots import Locations

_GRID = 33
_ROUNDS = 30
# With fewer distinct x, the means alone would say too little about the noise.
_LEAST_MEANS = 20


class Between(NamedTuple):
    """What the members' lasting differences say about their mean. By stretch and point."""

    variance: Floats
    within: Floats
    """The part of that which is only the error of each member's own fit."""
    dof: Floats
    length: Floats
    """Of the path that the differences take along x, for a band."""


@dataclass(frozen=True, eq=False)
class Population:
    pooled: Mean
    """With a run for each stretch."""
    grid: Floats
    """Points of each stretch."""
    order: Ints
    """The members, by stretch."""
    bounds: Ints
    is_sample: Bools
    unit: Floats
    """For each stretch, the unit of the next two, in y's own."""
    differences: Floats
    """By level or slope, member and point. Beyond its own rows a member keeps its mean offset."""
    errors: Floats
    """The variances of the members' own fits, in the same shape."""

    @classmethod
    def of(cls, mean: Mean) -> Population:
        design, regression = mean.design, mean.regression
        first, last = design.x[design.runs[:-1]], design.x[design.runs[1:] - 1]
        series = design.to_runs(np.arange(design.n_series))
        order, bounds = _stretches(first, last, series)
        stretch, owner = ragged.owners(bounds), series[order[bounds[:-1]]]
        ends = first[order[bounds[:-1]]], ragged.largest(last[order], bounds)
        grid = np.linspace(*ends, _GRID, axis=1)
        x, margin = grid[stretch], 0.5001 * (grid[:, 1:2] - grid[:, :1])[stretch]
        covered = (x >= first[order, None] - margin) & (x <= last[order, None] + margin)

        spots = Locations(x.ravel(), np.repeat(order, _GRID), np.repeat(series[order], _GRID))
        kinds = smoother.LEVEL_VARIANCE, smoother.SLOPE_VARIANCE
        wanted = [
            Sum(smoother.LEVEL),
            Sum(smoother.SLOPE),
            *(Sum(k, weights=mean.scaled) for k in kinds),
        ]
        found = mean.smooth(wanted, mean.places(spots)).places.reshape(2, 2, *x.shape)
        size = regression.scale[series[order], None]
        size = np.array([size, size / ragged.typical_steps(design)[series[order], None]])
        line = [mean.base(spots, is_rate).reshape(x.shape) for is_rate in (False, True)]
        curves, errors = found[0] * size + line, found[1] * size**2 * covered
        (levels, level), (slopes, _) = (_differences(one, covered, bounds) for one in curves)

        unit, own_level = regression.terms.unit[owner], np.empty(order.size)
        own_level[order] = level * unit[stretch]
        of_run = np.empty(order.size, np.int64)
        of_run[order] = stretch
        pooled, is_sample = _pool(mean, own_level, of_run, owner)
        return cls(pooled, grid, order, bounds, is_sample, unit, np.array([levels, slopes]), errors)

    def spots(self, x: Floats, series: Ints) -> Locations:
        """Each point goes to the nearest stretch."""
        bounds = self.pooled.design.series
        middles = (self.grid[:, 0] + np.roll(self.grid[:, -1], 1)) / 2
        middles[bounds[:-1]] = -np.inf
        return Locations(
            x, search_within(middles, bounds, np.nextafter(x, np.inf), series) - 1, series
        )

    def between(self, differences: Floats, errors: Floats) -> Between:
        """Of some quantity for each member, at one point or at each of the grid's. In y's unit."""
        count = np.diff(self.bounds)
        differences = differences - ragged.each(ragged.means(differences, self.bounds), self.bounds)
        squares = ragged.sums(differences**2, self.bounds)
        turned = np.nan_to_num(differences / ragged.each(np.sqrt(squares), self.bounds))
        chords = np.sqrt(ragged.sums(np.diff(turned, axis=1) ** 2, self.bounds))
        length = 2 * np.arcsin(np.minimum(chords / 2, 1)).sum(axis=1)
        share = (self.is_sample / count)[:, None]
        within = share * ragged.means(errors, self.bounds)
        dof = np.maximum(count - 1.0, 1.0)
        return Between(share * squares / dof[:, None], within, dof, length)

    def at(self, values: Floats, spots: Locations) -> Floats:
        """Between the points of the grid."""
        bounds = _GRID * np.arange(len(self.grid) + 1)
        return ragged.interpolate(self.grid.ravel(), bounds, values.ravel(), spots.x, spots.runs)


def _stretches(first: Floats, last: Floats, series: Ints) -> tuple[Ints, Ints]:
    """The members in order, and the boundaries of the sets of them that overlap."""
    order = np.lexsort((first, series))
    reached = np.maximum.accumulate(series[order] + 1j * last[order])
    is_new = (series[order][1:] > reached.real[:-1]) | (first[order][1:] >= reached.imag[:-1])
    return order, np.flatnonzero(np.concatenate([[True], is_new, [True]]))


def _differences(curves: Floats, covered: Bools, bounds: Ints) -> tuple[Floats, Floats]:
    """Each member's distance from the common curve, and its mean, by a two-way fit."""
    level, counts = np.zeros((len(curves), 1)), ragged.sums(covered, bounds).clip(1)
    for _ in range(1 if covered.all() else _ROUNDS):
        common = ragged.each(ragged.sums((curves - level) * covered, bounds) / counts, bounds)
        level = (curves - common).mean(axis=1, where=covered, keepdims=True)
        level = level - ragged.each(ragged.means(level, bounds), bounds)
    return np.where(covered, curves - common, level), level[:, 0]


def _pool(mean: Mean, levels: Floats, stretches: Ints, owners: Ints) -> tuple[Mean, Bools]:
    """The mean at each x, without the offsets, so that one member's gap makes no step in it."""
    regression, design = mean.regression, mean.design
    spots = Locations.of(regression.sample)
    y = regression.sample.y - levels[spots.runs]
    y -= mean.part("cycle", spots) + mean.part("covariates", spots)
    order = np.lexsort((design.x, stretches[spots.runs]))
    stretch, x, y = stretches[spots.runs][order], design.x[order], y[order]
    series = np.searchsorted(owners, np.arange(design.n_series + 1))
    merged = replace(design, x=x, runs=boundaries(stretch), series=series, grouped=False)

    steps = ragged.gaps(merged) / ragged.typical_steps(merged)[owners][stretch]
    is_regular = ragged.largest(np.abs(steps - np.rint(steps)), merged.runs) < 1e-3
    takes_turns = is_regular & (merged.distinct == merged.run_sizes)

    has_enough = merged.longest(merged.distinct) >= _LEAST_MEANS
    kept = merged.first_at_x | ~ragged.each(has_enough, merged.starts)
    ties = np.append(np.flatnonzero(kept), kept.size)
    pooled = merged.take(kept, runs=offsets(ragged.sums(kept, merged.runs).astype(np.int64)))
    known = Regressors(slice(None), np.empty((pooled.x.size, 0)))
    sample = SeriesBlock(pooled, ragged.means(y, ties), known, regression.terms.steps)
    weights = np.diff(ties) / ragged.each(ragged.means(np.diff(ties), pooled.starts), pooled.starts)
    model = Model(regression.model.noise, trend=regression.model.trend)
    fit = Mean.fit(replace(Regression.choose(model, sample), weights=np.sqrt(weights)))
    return fit, ~takes_turns & (np.bincount(stretches) > 1)
