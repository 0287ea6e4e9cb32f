"""The mean's estimates: the trend with its band, its slope, and the terms' coefficients."""

from dataclasses import dataclass

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.stats.model.bands import BandRequest, Student, critical
from varaccessor.stats.model.population import MemberSpread, Population
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.specification import Length
from varaccessor.stats.model.state import State


@dataclass(frozen=True)
class TrendBand:
    """Of the trend, its rate, or the change of either since a baseline."""

    level: float
    simultaneous: bool
    rate: Length | None

    def __call__(self, state: State, points: Points) -> Results:
        population, locations = state.population, state.locate(points)._replace(known=None)
        mean, baseline, is_rate = state.common_mean, points.baseline, self.rate is not None
        if population is not None:
            locations = population.locate(locations.x, locations.series)
        request = BandRequest(locations, baseline, is_rate, self.level, self.simultaneous)
        centre, variance, multiple = state.trend.band(state, request)
        unit, reach = locations.each(mean.regression.terms.unit), np.sqrt(variance, out=variance)
        reach *= unit
        if population is not None:
            spread, size = self._spread(population, baseline), population.unit[locations.runs]
            own, within = (population.at(part, locations) for part in spread[:2])
            reach = np.sqrt(((reach / size) ** 2 - within).clip(0)) * multiple
            of_members = critical(self.level, spread.dof, spread.length * self.simultaneous)
            reach, multiple = np.hypot(reach, np.sqrt(own) * of_members[locations.runs]), size
        per = 1.0 if self.rate is None else state.design.length(self.rate)
        centre *= per * unit
        reach *= per * multiple
        if self.rate is None and baseline is None:
            centre += locations.each(mean.regression.terms.origin)
        return {"trend": centre, "lower": centre - reach, "upper": centre + reach}

    def _spread(self, population: Population, baseline: Floats | None) -> MemberSpread:
        which = int(self.rate is not None)
        differences, errors = population.differences[which], population.errors[which]
        if baseline is not None:
            ends = population.pooled.design.to_runs(baseline)
            distance = np.abs(population.grid - population.grid.clip(ends[:, :1], ends[:, 1:]))
            inside = population.by_stretch.repeat(distance == distance.min(axis=1, keepdims=True))
            differences = differences - differences.mean(axis=1, where=inside, keepdims=True)
        return population.spread(differences, errors)


def slope(level: float, per: Length | None, state: State, _: Points) -> Results:
    """The least-squares slope of the trend, within each stretch of x."""
    population, mean = state.population, state.common_mean
    design = state.trend.support(mean.design)
    by_series, by_run = Segments(design.starts), Segments(design.runs)
    span, unit = by_series.repeat(design.longest(design.spans)), mean.regression.terms.unit
    x = by_run.demean(design.x) / span
    weights = x / by_series.repeat(design.total(x * x)) / span
    found = state.trend.weighted_sum(state, weights)
    if population is not None:
        share = by_run.sum(x * weights * span) * population.unit / design.to_runs(unit)
        found = _with_members(found, population, share)
    found = found._replace(stderr=np.where(state.unit > 0, found.stderr, 0.0))
    return found.record("slope", level, unit * (1.0 if per is None else design.length(per)))


def _with_members(found: Student, population: Population, share: Floats) -> Student:
    """The variance among the members' slopes replaces that of their fits, which it includes."""
    slopes, errors = population.differences[1], population.errors[1]
    spread = population.spread(slopes.mean(axis=1)[:, None], errors.mean(axis=1)[:, None])
    own, within = (share**2 * part[:, 0] for part in spread[:2])
    pool = population.pooled.design.pool
    rest = (found.stderr**2 - pool(within)).clip(0)
    variance = pool(own) + rest
    dof = variance**2 / (pool(own**2 / spread.dof) + rest**2 / found.dof)  # Satterthwaite's
    return Student(found.centre, np.sqrt(variance), np.nan_to_num(dof, nan=1.0))


def coefficients(level: float, count: int, state: State, _: Points) -> Results:
    """The covariates' and then the steps', with NaN up to ``count`` terms."""
    mean, terms = state.mean, state.mean.regression.terms
    own = slice(terms.parts["covariates"].start, None)
    noise = mean.variance * mean.regression.scale[:, None] ** 2
    variances = mean.variances[:, own] * noise[:, None]
    estimates = np.where(mean.variances[:, own, :1] > 0, mean.effects()[:, own], np.nan)
    unit = terms.unit[:, None] / np.hstack([terms.sizes, np.ones(terms.steps.shape)])
    found = Student.mixing(estimates, variances, mean.dof[:, None]).record("estimate", level, unit)
    padding = ((0, count - unit.shape[1]), (0, 0))
    return {name: np.pad(one.T, padding, constant_values=np.nan) for name, one in found.items()}
