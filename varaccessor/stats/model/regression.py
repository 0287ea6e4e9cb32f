"""A sample as the solver needs it: at unit size, and without what least squares can take off.

The restricted likelihood ignores what the lines and the columns span. Taking that off first keeps
a large trend or effect from costing the filter its digits.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.sample import SeriesBlock
from varaccessor.stats.model.cycle import CyclePeriod, Harmonics, MemberCycles, choose_cycle
from varaccessor.stats.model.search import Problem
from varaccessor.stats.model.segments import Locations, Segments, keep_rows, rows_of, typical_steps
from varaccessor.stats.model.solver import NOTHING, System
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.spline import RegressionSpline
from varaccessor.stats.model.trends import SharedMean, trend_of

# A covariate is left out if the earlier columns leave it less than this share of its variance.
_EXPLAINED = 1e-10
_ROUNDING = 1e-13
_EPSILON = np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class MeanTerms:
    """The columns, in order: the cycle, the covariates and the steps. Arrays are by series."""

    origin: Floats
    unit: Floats
    """With ``origin``, what brings y to about unit size."""
    sizes: Floats
    """The same for each covariate."""
    steps: Floats
    """The x of each, or NaN."""
    cycle: Harmonics | None = None
    member_cycles: Harmonics | None = None
    """A group's, in place of ``cycle``. Its series are the runs, and it gives no columns."""

    @classmethod
    def choose(cls, model: Model, sample: SeriesBlock) -> MeanTerms:
        design, rows, known = sample.design, rows_of(sample), sample.known
        origin, by_series = sample.y[design.starts[:-1]], Segments(design.starts)
        # By halves, which cannot overflow.
        unit = by_series.max(np.abs(sample.y / 2 - origin[rows.series] / 2))
        sizes = np.ones((design.n_series, 0))
        if model.covariates:
            sizes = by_series.max(np.abs(known.covariates[known.entries]))
        terms = cls(origin, unit + (unit == 0), sizes + (sizes == 0), sample.breaks)
        if not model.periods:
            return terms
        periods, system = CyclePeriod.all_of(model.periods, design, rows), terms.system(sample, 2)
        if not design.grouped:
            return replace(terms, cycle=choose_cycle(periods, rows, system))
        members = system.ungrouped().without_columns()
        return replace(terms, member_cycles=choose_cycle(periods, rows.ungrouped(), members))

    @property
    def parts(self) -> dict[str, slice]:
        """Each term's columns."""
        waves = 0 if self.cycle is None else self.cycle.used.shape[1]
        steps = waves + self.sizes.shape[1]
        return {
            "cycle": slice(0, waves),
            "covariates": slice(waves, steps),
            "breaks": slice(steps, steps + self.steps.shape[1]),
        }

    def values(self, locations: Locations, y: Floats | None = None) -> Floats:
        """y, and then the columns. Without y, it is at its origin."""
        parts, (x, _, series, known) = self.parts, locations
        values = np.zeros((x.size, 1 + parts["breaks"].stop))
        columns = values[:, 1:]
        if y is not None:
            values[:, 0] = (y / 2 - self.origin[series] / 2) / self.unit[series] * 2
        if self.cycle is not None:
            self.cycle.fill(locations, columns[:, parts["cycle"]])
        if self.sizes.shape[1] and known is not None and known.covariates.shape[1]:
            given = known.covariates[known.entries]
            np.divide(given, self.sizes[series], out=columns[:, parts["covariates"]])
        columns[:, parts["breaks"]] = x[:, None] >= self.steps[series]
        return values

    def system(self, sample: SeriesBlock, lines: int) -> System:
        design, values = sample.design, self.values(rows_of(sample), sample.y)
        centred = Segments(design.starts).demean(values[:, 1 + self.parts["cycle"].stop :])
        floors = _EXPLAINED * design.total(centred * centred) + design.nobs[:, None] * _ROUNDING**2
        if self.cycle is not None:
            floors = np.hstack([self.cycle.floors(design), floors])
        return System(design, values, typical_steps(design), lines, floors)

    def prefit(self, rows: Locations, system: System) -> MemberCycles | None:
        """The part that gives no columns, and is taken off before the filter runs."""
        return MemberCycles.fit(self.member_cycles, rows, system) if self.member_cycles else None

    def with_steps(self, steps: Floats) -> MeanTerms:
        return replace(self, steps=np.hstack([self.steps, steps]))

    def select(self, series: Ints, runs: Ints) -> MeanTerms:
        arrays = self.origin[series], self.unit[series], self.sizes[series], self.steps[series]
        cycle = self.cycle and self.cycle.select(series)
        return MeanTerms(*arrays, cycle, self.member_cycles and self.member_cycles.select(runs))


@dataclass(frozen=True, eq=False)
class PartialRegression:
    """Arrays are by series. Columns are not kept, since they can be many times the data."""

    model: Model
    sample: SeriesBlock
    terms: MeanTerms
    removed: tuple[MemberCycles | RegressionSpline | SharedMean, ...]
    """What comes off y and off every column before the fit (Frisch and Waugh 1933)."""
    floors: Floats
    start: Floats
    """The coefficients of ordinary least squares."""
    line: Floats
    """By run: an x, the level there, and the slope."""
    line_dof: Ints
    scale: Floats
    """The size of what is left, in the terms' unit; 0 if that is only rounding error."""
    rest: Floats
    """What is left, by row and over ``scale``."""
    lost: Floats
    """The degrees of freedom that the rows have lost to what was ``removed``."""
    weights: Floats = field(default_factory=lambda: NOTHING)

    @classmethod
    def choose(cls, model: Model, sample: SeriesBlock) -> PartialRegression:
        return cls.of(model, sample, MeanTerms.choose(model, sample))

    @classmethod
    def of(cls, model: Model, sample: SeriesBlock, terms: MeanTerms) -> PartialRegression:
        design, rows, trend = sample.design, rows_of(sample), trend_of(model)
        system, lost, removed = terms.system(sample, trend.lines), np.zeros(design.n_series), []
        for prefit in (terms.prefit, trend.prefit):  # each on what the one before it leaves
            if (one := prefit(rows, system)) is not None:
                system.values[:] -= one.at(rows)
                lost += design.total(1 - one.kept_at(rows))
                removed.append(one)
        system = system.without_redundant()
        start, line = _take_off_least_squares(system, rows)
        rest, by_series = system.values[:, 0], Segments(design.starts)
        scale = np.sqrt(by_series.mean(rest * rest))
        rounding = 4 * _EPSILON * (np.abs(terms.origin) / terms.unit + 2) + 1e-12
        scale[~(scale > rounding)] = 0.0
        rest = rest / scale[rows.series]
        if not scale.all():  # an exact fit may have any noise, since its unit is 0
            rest = np.where(scale[rows.series] > 0, rest, np.sin(by_series.positions**2 + 1.0))
        line_dof = design.nobs - design.pool(system.free_rows)
        fitted = system.floors, start, line, line_dof, scale, rest, lost
        return cls(model, sample, terms, tuple(removed), *fitted)

    @property
    def rows(self) -> Locations:
        return rows_of(self.sample)

    @property
    def row_weights(self) -> Floats:
        return self.weights if self.weights.size else np.broadcast_to(1.0, self.rest.shape)

    @property
    def is_exact(self) -> Bools:
        return self.scale == 0

    @property
    def unit(self) -> Floats:
        """The unit of ``rest``, in y's own."""
        return self.terms.unit * self.scale

    @property
    def spline_dof(self) -> Floats | float:
        return sum(one.dof for one in self.removed)

    @property
    def terms_dof(self) -> Floats:
        """What the columns and whatever was removed have taken."""
        return np.isfinite(self.floors).sum(axis=1) + self.lost

    def values(self, locations: Locations, y: Floats | None = None) -> Floats:
        """What is left of y there, and then the columns."""
        values = self._partial_values(locations, y)
        values[:, 0] -= np.einsum("ij,ij->i", values[:, 1:], self.start[locations.series])
        values[:, 0] -= self.line_at(locations)
        values[:, 0] /= (self.scale + self.is_exact)[locations.series]
        return values

    def line_at(self, locations: Locations) -> Floats:
        x, level, slope = self.line.T
        runs = locations.runs if x.size > 1 else 0
        return level[runs] + slope[runs] * (locations.x - x[runs])

    def kept_at(self, locations: Locations) -> Floats | float:
        """The share of a row's degree of freedom that what was removed has left."""
        return prod(one.kept_at(locations) for one in self.removed)

    def problem(self) -> Problem:
        design, values, trend = self.sample.design, self.rest[:, None], trend_of(self.model)
        if self.floors.size:
            values = self._partial_values(self.rows)
            values[:, 0] = self.rest
        steps, free = typical_steps(design), design.nobs - self.line_dof
        system = System(design, values, steps, trend.lines, self.floors, self.weights)
        dof, kept = (free - system.rank - self.lost).clip(1), 1 - self.lost / free.clip(1)
        return Problem(system, trend, dof, kept, self.spline_dof)

    def with_steps(self, series: Ints, steps: Floats) -> PartialRegression:
        """Of some series, which ascend, with these steps after their own."""
        design = self.sample.design
        is_chosen = np.isin(np.arange(design.n_series), series)
        terms = self.terms.select(series, np.flatnonzero(design.to_runs(is_chosen)))
        rows = Segments(design.starts).repeat(is_chosen)
        some = self.of(self.model, keep_rows(self.sample, rows), terms.with_steps(steps))
        return replace(some, weights=self.weights[rows]) if self.weights.size else some

    def _partial_values(self, locations: Locations, y: Floats | None = None) -> Floats:
        values = self.terms.values(locations, y)
        for one in self.removed:
            values -= one.at(locations)
        return values


def _take_off_least_squares(system: System, rows: Locations) -> tuple[Floats, Floats]:
    """From the system's series, in place. Gives the coefficients, and each run's line."""
    coefficients, line = np.zeros(system.floors.shape), _take_off_lines(system)
    for _ in range(2 if coefficients.size else 0):  # the second is for the first's rounding error
        found = system.least_squares().coefficients[..., 0]
        system.values[:, 0] -= np.einsum("ij,ij->i", system.values[:, 1:], found[rows.series])
        coefficients += found
        line[:, 1:] += _take_off_lines(system)[:, 1:]
    return coefficients, line


def _take_off_lines(system: System) -> Floats:
    design, y, by_run = system.design, system.values[:, 0], Segments(system.design.runs)
    line = np.zeros((by_run.sizes.size, 3))
    if system.lines:
        line[:, 1] = by_run.mean(y)
        y -= by_run.repeat(line[:, 1])
    if system.lines > 1:
        spans, line[:, 0] = design.spans + (design.spans == 0), by_run.mean(design.x)
        u = (design.x - by_run.repeat(line[:, 0])) / by_run.repeat(spans)
        rise = np.where(system.anchors[:, 1] < 0, 0.0, by_run.sum(u * y) / by_run.sum(u * u))
        y -= u * by_run.repeat(rise)
        line[:, 2] = rise / spans
    return line
