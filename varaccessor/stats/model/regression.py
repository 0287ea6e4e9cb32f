"""A sample as the solver needs it: at unit size, and without what least squares can take off.

The likelihood ignores what the lines and the columns span, so that need cost it no digits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.sample import SeriesBlock
from varaccessor.stats.model import ragged
from varaccessor.stats.model.search import Problem
from varaccessor.stats.model.solver import NOTHING, System
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.terms.columns import Terms
from varaccessor.stats.model.terms.members import OwnCycles, SharedMean
from varaccessor.stats.model.terms.stated_trend import StatedTrend

_LINES: dict[str | float, int] = {"shared": 0, "constant": 1}
Removed = StatedTrend | OwnCycles | SharedMean
"""What comes off y and off every column before the fit (Frisch and Waugh)."""

_EPSILON = np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Regression:
    """Arrays are by series. Columns are not kept, since they can be many times the data."""

    model: Model
    sample: SeriesBlock
    terms: Terms
    removed: tuple[Removed, ...]
    floors: Floats
    start: Floats
    """The coefficients of ordinary least squares."""
    line: Floats
    """By run: an x, the level there, and the slope."""
    scale: Floats
    """The size of what is left, in the terms' unit; 0 if that is only rounding error."""
    rest: Floats
    """What is left, by row and over ``scale``."""
    lost: Floats
    """The degrees of freedom of what was ``removed``."""
    weights: Floats

    @classmethod
    def choose(cls, model: Model, sample: SeriesBlock) -> Regression:
        return cls.of(model, sample, Terms.choose(model, sample))

    @classmethod
    def of(cls, model: Model, sample: SeriesBlock, terms: Terms) -> Regression:
        design, spots = sample.design, Locations.of(sample)
        system = terms.system(sample, _LINES.get(model.trend_form(design), 2))
        values, lost = system.values, np.zeros(design.n_series)
        removed: tuple[Removed, ...] = ()
        for one in _removals(model, terms, spots, system):
            values -= one.at(spots)
            lost += design.total(1 - one.kept_at(spots))
            removed += (one,)
        system, start, rest = (
            system.without_redundant(),
            np.zeros(system.floors.shape),
            values[:, 0],
        )
        line = _take_off_lines(system, rest)
        for _ in range(2 if start.size else 0):  # the second time for the first's rounding error
            found = system.least_squares().coefficients[..., 0]
            rest -= np.einsum("ij,ij->i", values[:, 1:], found[spots.series])
            start += found
            line[:, 1:] += _take_off_lines(system, rest)[:, 1:]
        scale = np.sqrt(ragged.means(rest * rest, design.starts))
        rounding = 4 * _EPSILON * (np.abs(terms.origin) / terms.unit + 2) + 1e-12
        scale[~(scale > rounding)] = 0.0
        rest = rest / scale[spots.series]
        if not scale.all():  # any noise will do, since its unit is 0
            rows = np.arange(rest.size) - design.starts[spots.series]
            rest = np.where(scale[spots.series] > 0, rest, np.sin(rows * rows + 1.0))
        return cls(
            model, sample, terms, removed, system.floors, start, line, scale, rest, lost, NOTHING
        )

    @property
    def is_exact(self) -> Bools:
        return self.scale == 0

    @property
    def unit(self) -> Floats:
        """The unit of ``rest``, in y's own."""
        return self.terms.unit * self.scale

    def values(self, spots: Locations, y: Floats | None = None) -> Floats:
        """What is left of y at some places, and then the columns."""
        values = self.terms.values(spots, y)
        for one in self.removed:
            values -= one.at(spots)
        values[:, 0] -= np.einsum("ij,ij->i", values[:, 1:], self.start[spots.series])
        values[:, 0] -= self.line_at(spots)
        values[:, 0] /= (self.scale + self.is_exact)[spots.series]
        return values

    def line_at(self, spots: Locations) -> Floats:
        x, level, slope = self.line.T
        runs = spots.runs if x.size > 1 else 0
        return level[runs] + slope[runs] * (spots.x - x[runs])

    def kept_at(self, spots: Locations) -> Floats | float:
        """The share of a row's degree of freedom that what was removed has left."""
        return prod(one.kept_at(spots) for one in self.removed)

    def problem(self) -> Problem:
        design, values = self.sample.design, self.rest[:, None]
        if self.floors.size:
            values = self.terms.values(spots := Locations.of(self.sample))
            for one in self.removed:
                values -= one.at(spots)
            values[:, 0] = self.rest
        trend, steps = self.model.trend_form(design), ragged.typical_steps(design)
        system = System(design, values, steps, _LINES.get(trend, 2), self.floors, self.weights)
        rows = design.pool(system.free_rows)
        dof = rows - np.isfinite(self.floors).sum(axis=1) - self.lost
        stated = sum((one.dof for one in self.removed if isinstance(one, StatedTrend)), 0 * dof)
        return Problem(system, trend, dof.clip(1), 1 - self.lost / rows.clip(1), stated)


def _removals(model: Model, terms: Terms, spots: Locations, system: System) -> Iterator[Removed]:
    """Each from what the ones before it leave."""
    trend = model.trend_form(system.design)
    if terms.own_cycles is not None:
        yield OwnCycles.fit(terms.own_cycles, spots, system)
    if trend == "shared":
        yield SharedMean.fit(system)
    elif not isinstance(trend, str):
        yield StatedTrend.fit(trend, spots, system)


def _take_off_lines(system: System, values: Floats) -> Floats:
    """In place. Gives each run's x, level and slope."""
    runs, x = system.design.runs, system.design.x
    line = np.zeros((runs.size - 1, 3))
    if system.lines:
        line[:, 1] = ragged.means(values, runs)
        values -= ragged.each(line[:, 1], runs)
    if system.lines > 1:
        spans = system.design.spans + (system.design.spans == 0)
        line[:, 0] = ragged.means(x, runs)
        u = (x - ragged.each(line[:, 0], runs)) / ragged.each(spans, runs)
        rise = ragged.sums(u * values, runs) / ragged.sums(u * u, runs)
        rise[system.anchors[:, 1] < 0] = 0.0
        values -= u * ragged.each(rise, runs)
        line[:, 2] = rise / spans
    return line
