"""The trend, its rate or its change since a baseline, with a band; and its slope."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erf, stdtr

from varaccessor._typing import Floats
from varaccessor.engine.design import Design, search_within
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model import ragged
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.population import Between, Population
from varaccessor.stats.model.readers.limits import Student, critical, solve
from varaccessor.stats.model.solver import LANES, NOTHING, Models, Places, Sum
from varaccessor.stats.model.specification import Length
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.state import State


class _Curve(NamedTuple):
    """By point, in the terms' unit."""

    centre: Floats
    variance: Floats
    critical: Floats


@dataclass(frozen=True)
class TrendBand:
    level: float
    simultaneous: bool
    rate: Length | None

    def __call__(self, state: State, points: Points) -> Results:
        population, spots = state.population, state.spots(points)._replace(known=None)
        mean = state.mean if population is None else population.pooled
        terms = mean.regression.terms
        unit = spots.each(terms.unit)
        if state.model.trend == "shared":
            centre, variance, multiple = self._shared(state, spots, points.baseline)
        else:
            spots = spots if population is None else population.spots(spots.x, spots.series)
            centre, variance, multiple = self._smooth(mean, spots, points.baseline)
        reach = np.sqrt(variance, out=variance)
        reach *= unit
        if population is not None:
            between = self._between(population, points.baseline)
            own, within = (population.at(part, spots) for part in between[:2])
            size = population.unit[spots.runs]
            reach = np.sqrt(((reach / size) ** 2 - within).clip(0)) * multiple
            of_members = critical(self.level, between.dof, between.length * self.simultaneous)
            reach, multiple = np.hypot(reach, np.sqrt(own) * of_members[spots.runs]), size
        per = 1.0 if self.rate is None else state.design.length(self.rate)
        centre *= per * unit
        reach *= per * multiple
        if self.rate is None and points.baseline is None:
            centre += spots.each(terms.origin)
        return {"trend": centre, "lower": centre - reach, "upper": centre + reach}

    def _smooth(self, mean: Mean, spots: Locations, baseline: Floats | None) -> _Curve:
        regression, design, is_rate = mean.regression, mean.design, self.rate is not None
        kind = smoother.SLOPE if is_rate else smoother.LEVEL
        is_pointwise = not self.simultaneous or (is_rate and regression.model.trend == "linear")
        length = 0.0 if is_pointwise else _path_length(mean)
        places = None if spots.x is design.x else mean.places(spots)
        own = smoother.SLOPE_VARIANCE if is_rate else smoother.LEVEL_VARIANCE
        wanted = [Sum(kind), Sum(own, weights=mean.scaled), Sum(kind, kind, centred=True)]
        _, (centre, variance, across), totals = mean.smooth(wanted, places)
        sizes = totals[smoother.ABSORBED] * mean.variance
        # The first lane's σ², raised by as much as the others are less sure of the trend.
        usual = sizes.mean(axis=1) / totals[smoother.ABSORBED, :, 0]
        variance += across
        variance += mean.from_coefficients([(kind, kind)], places).places[0] * spots.each(usual)
        step = ragged.typical_steps(design) if is_rate else np.ones(design.n_series)
        size = spots.each(regression.scale / step)
        centre *= size
        centre += mean.base(spots, is_rate)
        variance *= size * size
        if baseline is not None:
            tilts = _baseline_weights(design, baseline, is_rate)
            then, covariance = _functional(mean, tilts, (kind, places, usual))
            centre -= then.centre[spots.series]
            variance += (then.stderr**2)[spots.series] - 2 * covariance * size
        dof = 1 / (1 / mean.dof + np.log(sizes).var(axis=1) / 2)
        # The t variate's tails hold the lanes' differences in size, so its scale is a typical one.
        typical = np.exp(np.log(sizes).mean(axis=1)) / sizes.mean(axis=1)
        multiple = critical(self.level, dof, length) * np.sqrt(typical)
        return _Curve(centre, variance.clip(0, out=variance), spots.each(multiple))

    def _between(self, population: Population, baseline: Floats | None) -> Between:
        which = int(self.rate is not None)
        differences, errors = population.differences[which], population.errors[which]
        if baseline is not None:
            ends = population.pooled.design.to_runs(baseline)
            distance = np.abs(population.grid - population.grid.clip(ends[:, :1], ends[:, 1:]))
            inside = ragged.each(distance == distance.min(axis=1, keepdims=True), population.bounds)
            differences = differences - differences.mean(axis=1, where=inside, keepdims=True)
        return population.between(differences, errors)

    def _shared(self, state: State, spots: Locations, baseline: Floats | None) -> _Curve:
        """The members' mean at each x. Its errors are as rough as the noise, so no tube holds."""
        mean, posterior = state.mean, state.posterior
        distinct, series = state.design.merged.untied, spots.series
        centre = mean.part("trend", spots) / mean.regression.terms.unit[series]
        variance = _shared_variance(state, spots)
        if baseline is not None:
            weights = _baseline_weights(distinct, baseline, False)
            then = _shared_functional(state, weights)
            inside = ragged.interpolate(
                distinct.x, distinct.starts, np.sign(weights), spots.x, series
            )
            centre -= then.centre[series]
            variance += (1 - 2 * inside) * (then.stderr**2)[series]
        dof, correlation = (
            2 / posterior.log_variance,
            np.abs(mean.models.noise.correlation(1.0).mean(1)),
        )
        later, fresh = (
            (distinct.nobs - 1) * self.simultaneous,
            np.sqrt((1 - correlation) / (2 + 2 * correlation)),
        )
        # Hunter's bound: the first point is out, or a later one is while the one before it is not.
        multiple = solve(
            self.level, lambda c: 2 * stdtr(dof, -c) * (1 + later * erf(c * fresh)), dof
        )
        return _Curve(centre, variance.clip(0), multiple[series])


def slope(level: float, per: Length | None, state: State, _: Points) -> Results:
    """The least-squares slope of the trend, within each stretch of x."""
    population = state.population
    mean = state.mean if population is None else population.pooled
    is_shared = state.model.trend == "shared"
    design = state.design.merged.untied if is_shared else mean.design
    span = ragged.each(design.longest(design.spans), design.starts)
    x = (design.x - ragged.each(ragged.means(design.x, design.runs), design.runs)) / span
    weights = x / ragged.each(design.total(x * x), design.starts) / span
    found = _shared_functional(state, weights) if is_shared else _functional(mean, weights)[0]
    unit = mean.regression.terms.unit
    if population is not None:
        share = (
            ragged.sums(x * weights * span, design.runs) * population.unit / design.to_runs(unit)
        )
        found = _with_members(found, population, share, design)
    found = found._replace(stderr=np.where(state.unit > 0, found.stderr, 0.0))
    return found.record("slope", level, unit * (1.0 if per is None else design.length(per)))


def _with_members(found: Student, population: Population, share: Floats, design: Design) -> Student:
    """The members' own slopes vary, and that holds the error of their fits."""
    slopes, errors = (
        part[1].mean(axis=1, keepdims=True) for part in (population.differences, population.errors)
    )
    between = population.between(slopes, errors)
    own, within = (share**2 * part[:, 0] for part in between[:2])
    rest = (found.stderr**2 - design.pool(within)).clip(0)
    variance = design.pool(own) + rest
    dof = variance**2 / (design.pool(own**2 / between.dof) + rest**2 / found.dof)
    return Student(found.centre, np.sqrt(variance), np.nan_to_num(dof, nan=1.0))


def _functional(
    mean: Mean, weights: Floats, beside: tuple[int, Places | None, Floats] | None = None
) -> tuple[Student, Floats]:
    """Σ weights × trend over the rows, in the terms' unit; and its covariance with a curve."""
    system, scale = mean.system, mean.regression.scale[:, None]

    def totals(models: Models, combination: Floats) -> Floats:
        return system.smooth(models, combination, [], None, weights)[2][smoother.FUNCTIONAL]

    values, tilt = totals(mean.models, mean.combination), np.ones_like(mean.variance[:, None])
    alone = totals(mean.uncertain, np.concatenate([0 * mean.combination, tilt], axis=1)).clip(
        1e-300
    )
    moves = [(one, totals(mean.first_lane, one)) for one in mean.directions()]
    of_columns = sum(((move * move).sum(axis=1) for _, move in moves), np.zeros(len(values)))
    base = mean.design.total(weights * mean.base(Locations.of(mean.regression.sample)))[:, None]
    if beside is None:
        variances = mean.variance * alone * (1 + of_columns / alone[:, 0])[:, None]
        return Student.mixing(base + scale * values, variances * scale**2, mean.dof), NOTHING
    # One more pass sums the covariances across the lanes, of the coefficients, and within lanes.
    kind, places, usual = beside
    combination = mean.combination * (values - values.mean(axis=1, keepdims=True))[:, None]
    for direction, move in moves:
        combination[..., 0] += (direction @ move[..., None])[..., 0] * LANES * usual[:, None]
    combination = np.concatenate([combination, mean.variance[:, None]], axis=1) * scale[..., None]
    covariance = system.smooth(mean.uncertain, combination, [Sum(kind)], places, weights)[1][0]
    variance = (mean.variance * alone).mean(axis=1) + values.var(axis=1) + of_columns * usual
    centre = (base + scale * values).mean(axis=1)
    return Student(centre, np.sqrt(variance) * scale[:, 0], mean.dof), covariance


def _baseline_weights(design: Design, baseline: Floats, is_rate: bool) -> Floats:
    """On the rows, for the trend's mean over a baseline; or for its mean rate there.

    A baseline that holds no row lies between two.
    """
    starts, x = design.starts, design.x
    first, last = ragged.extents(design)
    low, high = np.maximum(baseline[:, 0], first), np.minimum(baseline[:, 1], last)

    def at(point: Floats) -> Floats:
        after = search_within(x, starts, point, np.arange(point.size)).clip(
            starts[:-1], starts[1:] - 1
        )
        before = np.maximum(after - 1, starts[:-1])
        part = np.nan_to_num((x[after] - point) / (x[after] - x[before]))
        return np.bincount(np.append(before, after), np.append(part, 1 - part), x.size).astype(
            float
        )

    known = ragged.each(np.where(low <= high, 1.0, np.nan), starts)
    if is_rate:
        margin = ragged.typical_steps(design) * (low == high)
        low, high = np.maximum(low - margin, first), np.minimum(high + margin, last)
        return known * (at(high) - at(low)) / ragged.each(high - low, starts)
    inside = (x >= ragged.each(low, starts)) & (x <= ragged.each(high, starts))
    count = ragged.each(ragged.sums(inside, starts), starts)
    return known * np.where(count > 0, inside / count, at((low + high) / 2))


def _path_length(mean: Mean) -> Floats:
    """How far the trend's error turns along x. The rate's turns as fast, at a spline's cutoff."""
    design, kinds = (
        mean.design,
        (smoother.LEVEL_VARIANCE, smoother.LEVEL_BY_SLOPE, smoother.SLOPE_VARIANCE),
    )
    level, both, slope = mean.smooth([Sum(kind, weights=mean.scaled) for kind in kinds]).rows
    speed = np.sqrt(np.nan_to_num(slope / level - (both / level) ** 2).clip(0))
    speed[1:] += speed[:-1]
    turns = (
        speed / 2 * ragged.gaps(design) / ragged.each(ragged.typical_steps(design), design.starts)
    )
    return design.total(np.minimum(turns, np.pi)) + (design.members - 1) * np.pi / 2


def _shared_variance(state: State, spots: Locations) -> Floats:
    regression = state.mean.regression
    variance = (state.posterior.estimate * regression.scale**2)[spots.series]
    return variance * (1 - regression.kept_at(spots))


def _shared_functional(state: State, weights: Floats) -> Student:
    """Of a shared trend, with weights on the distinct x that change slowly beside the noise."""
    distinct, posterior = state.design.merged.untied, state.posterior
    spots = Locations(distinct.x, series := ragged.owners(distinct.starts), series)
    centre = (
        distinct.total(weights * state.mean.part("trend", spots)) / state.mean.regression.terms.unit
    )
    inflation = np.minimum(posterior.inflation, distinct.total(1.0 * (weights != 0))[:, None])
    variances = distinct.total(weights**2 * _shared_variance(state, spots))[:, None] * inflation
    return Student.mixing(centre[:, None], variances, 2 / posterior.log_variance)
