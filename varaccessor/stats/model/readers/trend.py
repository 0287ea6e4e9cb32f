"""The trend, its rate or its change since a baseline, with a band; and its slope."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, stdtr

from varaccessor._typing import Floats
from varaccessor.engine.design import Design, search_within
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model.locations import Locations
from varaccessor.stats.model.mean import CURVE_COVARIANCES, SmoothedMean
from varaccessor.stats.model.population import MemberSpread, Population
from varaccessor.stats.model.readers.limits import Student, critical, solve
from varaccessor.stats.model.segments import Segments, extents, gaps, typical_steps
from varaccessor.stats.model.solver import LANES, LaneSum, Models, UnseenRows
from varaccessor.stats.model.specification import Length
from varaccessor.stats.model.state import State

_Band = tuple[Floats, Floats, Floats]
"""By point, in the terms' unit: the centre, its variance, and the band's reach over its sd."""


@dataclass(frozen=True)
class TrendBand:
    level: float
    simultaneous: bool
    rate: Length | None

    def __call__(self, state: State, points: Points) -> Results:
        population, locations = state.population, state.locate(points)._replace(known=None)
        mean, baseline = state.mean, points.baseline
        if population is not None:
            mean, locations = population.pooled, population.locate(locations.x, locations.series)
        if state.trend.is_per_member:
            centre, variance, multiple = self._smoothed(mean, locations, baseline)
        else:
            centre, variance, multiple = self._shared(state, locations, baseline)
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

    def _smoothed(self, mean: SmoothedMean, locations: Locations, baseline: Floats | None) -> _Band:
        design, is_rate, each = mean.design, self.rate is not None, locations.each
        kind = smoother.SLOPE if is_rate else smoother.LEVEL
        is_pointwise = not self.simultaneous or (is_rate and mean.trend.is_polynomial)
        length = 0.0 if is_pointwise else _path_length(mean)
        unseen = None if locations.x is design.x else mean.unseen(locations)
        own = smoother.SLOPE_VARIANCE if is_rate else smoother.LEVEL_VARIANCE
        wanted = [LaneSum(kind), mean.times_variance(own), LaneSum.variance(kind)]
        _, (centre, variance, across), totals = mean.smooth(wanted, unseen)
        sizes = totals[smoother.ABSORBED] * mean.variance
        # The coefficients' variances are the first lane's. This σ² scales them to the lanes' mean.
        usual = sizes.mean(axis=1) / totals[smoother.ABSORBED, :, 0]
        variance += across
        variance += mean.coefficient_variances([kind], unseen).unseen[0] * each(usual)
        size = each(mean.regression.scale / (typical_steps(design) if is_rate else 1.0))
        centre *= size
        centre += mean.base(locations, is_rate)
        variance *= size * size
        if baseline is not None:
            then = _Functional(mean, _baseline_weights(design, baseline, is_rate))
            centre -= each(then.values.mean(axis=1))
            variance += each(then.sd(usual) ** 2) - 2 * then.covariance(kind, unseen, usual) * size
        dof = 1 / (1 / mean.dof + np.log(sizes).var(axis=1) / 2)
        # A scale mixture of normals is near a t, whose squared scale is the geometric mean.
        typical = np.exp(np.log(sizes).mean(axis=1)) / sizes.mean(axis=1)
        multiple = critical(self.level, dof, length) * np.sqrt(typical)
        return centre, variance.clip(0, out=variance), each(multiple)

    def _spread(self, population: Population, baseline: Floats | None) -> MemberSpread:
        which = int(self.rate is not None)
        differences, errors = population.differences[which], population.errors[which]
        if baseline is not None:
            ends = population.pooled.design.to_runs(baseline)
            distance = np.abs(population.grid - population.grid.clip(ends[:, :1], ends[:, 1:]))
            inside = population.by_stretch.repeat(distance == distance.min(axis=1, keepdims=True))
            differences = differences - differences.mean(axis=1, where=inside, keepdims=True)
        return population.spread(differences, errors)

    def _shared(self, state: State, locations: Locations, baseline: Floats | None) -> _Band:
        """The members' mean at each x. Its errors are as rough as the noise, so no tube holds."""
        mean, distinct, (x, _, series, _) = state.mean, state.design.merged.untied, locations
        centre = mean.part("trend", locations) / mean.regression.terms.unit[series]
        variance = _shared_variance(state, locations)
        if baseline is not None:
            weights = _baseline_weights(distinct, baseline, False)
            then = _shared_functional(state, weights)
            inside = Segments(distinct.starts).interpolate(distinct.x, np.sign(weights), x, series)
            centre -= then.centre[series]
            variance += (1 - 2 * inside) * (then.stderr**2)[series]
        dof, rho = 2 / state.posterior.log_variance, abs(mean.models.noise.correlation(1.0).mean(1))
        later, fresh = (distinct.nobs - 1) * self.simultaneous, np.sqrt((1 - rho) / (2 + 2 * rho))

        def beyond(c: Floats) -> Floats:
            """Hunter's bound: the first point is out, or a later one but not the one before it."""
            return 2 * stdtr(dof, -c) * (1 + later * erf(c * fresh))

        return centre, variance.clip(0), solve(self.level, beyond, dof)[series]


def slope(level: float, per: Length | None, state: State, _: Points) -> Results:
    """The least-squares slope of the trend, within each stretch of x."""
    population, is_own = state.population, state.trend.is_per_member
    mean = state.mean if population is None else population.pooled
    design = mean.design if is_own else mean.design.merged.untied
    by_series, by_run = Segments(design.starts), Segments(design.runs)
    span, unit = by_series.repeat(design.longest(design.spans)), mean.regression.terms.unit
    x = by_run.demean(design.x) / span
    weights = x / by_series.repeat(design.total(x * x)) / span
    found = _Functional(mean, weights).student() if is_own else _shared_functional(state, weights)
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


class _Functional:
    """Σ weights × trend over the rows. Arrays are by series and lane."""

    def __init__(self, mean: SmoothedMean, weights: Floats) -> None:
        self.mean, self.weights, self.system = mean, weights, mean.system
        self.scale = mean.regression.scale[:, None]
        self.smoothed = self._total(mean.models, mean.combination)
        base = mean.design.total(weights * mean.base(mean.regression.rows))
        self.values = base[:, None] + self.scale * self.smoothed
        """In the terms' unit. The others are in the regression's, and variances are over σ²."""
        tilt = np.concatenate([0 * mean.combination, np.ones_like(mean.variance)[:, None]], axis=1)
        self.of_trend = self._total(mean.uncertain_models, tilt).clip(1e-300)
        self.moves = [(one, self._total(mean.first_lane, one)) for one in mean.directions()]
        self.of_columns = sum(((move * move).sum(axis=1) for _, move in self.moves), 0 * mean.dof)

    def student(self) -> Student:
        mean, of_trend = self.mean, self.of_trend
        variances = mean.variance * of_trend * (1 + self.of_columns / of_trend[:, 0])[:, None]
        return Student.mixing(self.values, variances * self.scale**2, mean.dof)

    def sd(self, usual: Floats) -> Floats:
        """It varies within the lanes, among them, and with the coefficients, at σ² = ``usual``."""
        lanes = (self.mean.variance * self.of_trend).mean(axis=1) + self.smoothed.var(axis=1)
        return np.sqrt(lanes + self.of_columns * usual) * self.scale[:, 0]

    def covariance(self, kind: int, unseen: UnseenRows | None, usual: Floats) -> Floats:
        """With the level or the slope. One pass of the smoother sums the same three parts."""
        mean, wanted = self.mean, [LaneSum(kind)]
        mixed = mean.combination * (self.smoothed - self.smoothed.mean(axis=1)[:, None])[:, None]
        for direction, move in self.moves:
            mixed[..., 0] += (direction @ move[..., None])[..., 0] * LANES * usual[:, None]
        mixed = np.concatenate([mixed, mean.variance[:, None]], axis=1) * self.scale[..., None]
        return self.system.smooth(mean.uncertain_models, mixed, wanted, unseen, self.weights)[1][0]

    def _total(self, models: Models, combination: Floats) -> Floats:
        found = self.system.smooth(models, combination, [], None, self.weights)
        return found.totals[smoother.FUNCTIONAL]


def _baseline_weights(design: Design, baseline: Floats, is_rate: bool) -> Floats:
    """On the rows, for the trend's mean over a baseline; or for its mean rate there.

    A baseline that holds no row lies between two.
    """
    by_series, x, (first, last) = Segments(design.starts), design.x, extents(design)
    low, high = np.maximum(baseline[:, 0], first), np.minimum(baseline[:, 1], last)

    def at(point: Floats) -> np.ndarray:
        after = search_within(x, design.starts, point, np.arange(point.size))
        after = after.clip(by_series.first, by_series.stop - 1)
        before = np.maximum(after - 1, by_series.first)
        part = np.nan_to_num((x[after] - point) / (x[after] - x[before]))
        return np.bincount(np.append(before, after), np.append(part, 1 - part), x.size)

    known = by_series.repeat(np.where(low <= high, 1.0, np.nan))
    if is_rate:
        margin = typical_steps(design) * (low == high)
        low, high = np.maximum(low - margin, first), np.minimum(high + margin, last)
        return known * (at(high) - at(low)) / by_series.repeat(high - low)
    inside = (x >= by_series.repeat(low)) & (x <= by_series.repeat(high))
    count = by_series.repeat(by_series.sum(inside))
    return known * np.where(count > 0, inside / count, at((low + high) / 2))


def _path_length(mean: SmoothedMean) -> Floats:
    """∫ sd((e / sd(e))′) dx for the trend's error e. At a spline's cutoff, the rate's is alike."""
    design = mean.design
    level, both, slope = mean.smooth([*map(mean.times_variance, CURVE_COVARIANCES)]).rows
    speed = np.sqrt(np.nan_to_num(slope / level - (both / level) ** 2).clip(0))
    speed[1:] += speed[:-1]
    turns = speed / 2 * gaps(design) / mean.by_series.repeat(typical_steps(design))
    return design.total(np.minimum(turns, np.pi)) + (design.members - 1) * np.pi / 2


def _shared_variance(state: State, locations: Locations) -> Floats:
    regression = state.mean.regression
    variance = (state.posterior.estimate * regression.scale**2)[locations.series]
    return variance * (1 - regression.kept_at(locations))


def _shared_functional(state: State, weights: Floats) -> Student:
    """Of a shared trend, with weights on the distinct x that change slowly beside the noise."""
    distinct, posterior, mean = state.design.merged.untied, state.posterior, state.mean
    places = Locations.of(distinct)
    centre = distinct.total(weights * mean.part("trend", places)) / mean.regression.terms.unit
    inflation = np.minimum(posterior.inflation, distinct.total(1.0 * (weights != 0))[:, None])
    variances = distinct.total(weights**2 * _shared_variance(state, places))[:, None] * inflation
    return Student.mixing(centre[:, None], variances, 2 / posterior.log_variance)
