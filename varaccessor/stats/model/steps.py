"""Steps that nobody named: in the level, and in the size of the noise.

Each kind would pass for the other, so they are sought together.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import logit

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, offsets, search_within
from varaccessor.kernels.statespace_smoother import STEP, STEP_VARIANCE
from varaccessor.stats.model.correlations import autoregressive
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Segments, typical_steps
from varaccessor.stats.model.solver import LANES, LaneSum, Models
from varaccessor.stats.model.specification import MOST_BREAKS
from varaccessor.stats.model.variance import VarianceFunction
from varaccessor.stats.tuning import model as tuning

# The fewest distinct x between two steps that are sought, or between one and an end.
_SHORTEST = 5
_PROPOSERS = 8
# A step with a smaller t statistic under every proposing model is not worth a search.
_HOPEFUL = 3.0
# The search stops after this many steps without a gain, or this far below its best total log odds.
_LOOK_AHEAD, _MOST_DEBT = 2, 4.0
# The dispersion of |z| for a normal z, and by how many rows the estimate is drawn to it.
_DISPERSION, _PRIOR_ROWS = np.pi / 2 - 1, 10.0
# In the logarithm of the standard deviation: the prior spread of a step, or of a smooth change.
_SPREAD = 0.7


class FoundSteps(NamedTuple):
    """By series and step; NaN where a series has fewer."""

    location: Floats
    lower: Floats
    upper: Floats
    size: Floats
    log_odds: Floats

    @classmethod
    def none(cls, count: int, most: int) -> FoundSteps:
        return cls(*np.full((5, count, most), np.nan))

    def put(self, series: Ints, slots: Ints | int, values: FoundSteps) -> None:
        for own, new in zip(self, values, strict=True):
            own[series, slots] = new

    def drop_weakest(self, series: Ints, least_odds: float) -> Ints:
        """In place. A weak step beside a weaker one stays, since it may be enough alone.

        Gives back the series that have lost some steps, and have others to weigh again.
        """
        order = np.argsort(self.location[series], axis=1)
        odds = np.nan_to_num(np.take_along_axis(self.log_odds[series], order, 1), nan=np.inf)
        beside = np.pad(odds, ((0, 0), (1, 1)), constant_values=np.inf)
        is_weakest = (odds < beside[:, :-2]) & (odds <= beside[:, 2:])
        which, place = np.nonzero(is_weakest & (odds < least_odds))
        self.put(series[which], order[which, place], FoundSteps.none(1, 1))
        series = np.unique(series[which])
        return series[~np.isnan(self.location[series]).all(axis=1)]

    def in_order(self) -> FoundSteps:
        order = np.argsort(self.location, axis=1)
        return FoundSteps(*(np.take_along_axis(part, order, 1) for part in self))


def with_found_steps(mean: SmoothedMean) -> SmoothedMean:
    """Fitted again with the surest. One in the noise yields to one in the level nearby."""
    level, variance = find_breaks(mean)
    reach = _SHORTEST * typical_steps(mean.design)[:, None]
    low = np.fmin(variance.lower, variance.location - reach)[..., None]
    high = np.fmax(variance.upper, variance.location + reach)[..., None]
    is_same = ((low <= level.location[:, None]) & (level.location[:, None] <= high)).any(axis=2)
    locations = np.hstack([level.location, np.where(is_same, np.nan, variance.location)])
    odds = np.hstack([level.log_odds, variance.log_odds]) + 0 * locations
    surest = np.take_along_axis(locations, np.argsort(-odds, axis=1)[:, :MOST_BREAKS], 1)
    return with_steps(mean, surest)


def find_breaks(
    mean: SmoothedMean, most: int = MOST_BREAKS, least_probability: float = 0.5, level: float = 0.95
) -> tuple[FoundSteps, FoundSteps]:
    """In the level and in the variance, beside the steps that the mean has."""
    regression, given, season = mean.regression, mean.regression.terms.steps, np.ones(1)
    settings = most, float(logit(np.clip(least_probability, 1e-4, 1 - 1e-12))), level
    if regression.model.variance_periods:
        scale = VarianceFunction.fit(mean, np.ones(mean.design.n_series))
        season = np.exp(scale.seasonal(regression.rows, of_shocks=True) / 2)
    errors = mean.residuals.studentized / season
    of_noise = _variance_steps(mean, errors, given, MOST_BREAKS, 0.0, level)
    weights = _weights(mean, errors, np.hstack([given, of_noise.location])) / season
    of_level = level_steps(mean if (weights == 1).all() else mean.weighted(weights), *settings)
    mean = with_steps(mean, np.where(of_level.log_odds > 0, of_level.location, np.nan))
    errors = mean.residuals.studentized / season
    return of_level, _variance_steps(mean, errors, given, *settings)


def with_steps(mean: SmoothedMean, steps: Floats) -> SmoothedMean:
    """Fitted again, unweighted, with these steps after its own."""
    steps, old = np.sort(steps, axis=1), mean.regression
    steps = steps[:, ~np.isnan(steps).all(axis=0)]
    if not steps.size:
        return mean
    return SmoothedMean.fit(old.of(old.model, old.sample, old.terms.with_steps(steps)))


def regimes(mean: SmoothedMean, steps: Floats) -> Ints:
    """A number for each row, which only rows between the same steps of one series share."""
    series = mean.by_series.owners
    return series * (steps.shape[1] + 1) + (mean.design.x[:, None] >= steps[series]).sum(axis=1)


def _weights(mean: SmoothedMean, errors: Floats, steps: Floats) -> Floats:
    """1 over the size of the errors between each two steps; 1 for a series without any."""
    regime, dof, by_series = regimes(mean, steps), mean.residuals.dof, mean.by_series
    usual = by_series.repeat(by_series.mean(np.abs(errors), dof))
    own = (np.bincount(regime, dof * np.abs(errors) / usual) + 1) / (np.bincount(regime, dof) + 1)
    return np.where(by_series.repeat(np.all(np.isnan(steps), axis=1)), 1.0, 1 / own[regime])


def _locate(
    x: Floats, log_likelihood: Floats, segments: Segments, level: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """In each segment: the likeliest place, the x of its interval, and log Σ likelihood."""
    best = segments.argmax(log_likelihood)
    top = log_likelihood[best]
    weights = np.nan_to_num(np.exp(log_likelihood - segments.repeat(top)))
    total = segments.sum(weights)
    reached = segments.cumsum(weights / segments.repeat(total.clip(1)))
    lower, upper = (segments.first_where(reached >= p) for p in ((1 - level) / 2, (1 + level) / 2))
    return best, x[np.minimum(lower, best)], x[np.maximum(upper, best)], top + np.log(total)


# In the level


def level_steps(mean: SmoothedMean, most: int, least_odds: float, level: float) -> FoundSteps:
    """The smoother proposes each, and a fresh search weighs it. Sizes are in y's unit.

    Steps join the mean's while their odds are high enough, looking a little ahead since several can
    hide one another. Then each is moved and weighed again beside the others, and the weakest go.
    """
    count, base = mean.design.n_series, mean.regression
    steps, series = FoundSteps.none(count, most), np.arange(count)
    evidence, (total, best, kept) = mean.evidence, np.zeros((3, count))
    for slot in range(most):
        candidate, is_hopeful = _propose(mean)
        if not (series := series[is_hopeful]).size:
            break
        steps.location[series, slot] = candidate[is_hopeful]
        trial = SmoothedMean.fit(base.with_steps(series, steps.location[series, : slot + 1]))
        found, moved = _weigh(base, series, trial, evidence[is_hopeful], level)
        steps.put(series, slot, found)
        total[series] += found.log_odds - least_odds
        kept[total > best], best = slot + 1, np.maximum(best, total)
        goes_on = (total > best - _MOST_DEBT)[series] & (slot + 1 - kept[series] < _LOOK_AHEAD)
        if not (series := series[goes_on]).size:
            break
        regression = base.with_steps(series, steps.location[series, : slot + 1])
        mean = SmoothedMean.under(regression, trial.draws.select(goes_on, trial.design))
        evidence = (trial.evidence + moved)[goes_on]
    for part in steps:
        part[np.arange(most) >= kept[:, None]] = np.nan
    series = np.flatnonzero(kept > 1)
    while series.size:
        _revisit(base, series, steps, level)
        series = steps.drop_weakest(series, least_odds)
    return steps.in_order()


def _weigh(
    base: PartialRegression, series: Ints, trial: SmoothedMean, without: Floats, level: float
) -> tuple[FoundSteps, Floats]:
    """The trial's last step at its best place, and the evidence that moving it adds.

    A step with the score a and the information b has the size a / b, and with that integrated out
    the log likelihood (a² / b - log b) / 2 (de Jong and Penzer 1998).
    """
    regression, design, steps = trial.regression, trial.design, trial.regression.terms.steps
    others, tried = steps[:, base.terms.steps.shape[1] : -1], steps[:, -1]
    rest = SmoothedMean.under(base.with_steps(series, others), trial.draws)
    weights = (rest.regression.scale / regression.scale)[:, None] ** 2 / trial.variance / LANES
    wanted = [LaneSum(kind, weights=weights) for kind in (STEP, STEP_VARIANCE)]
    a, b = _by_place(design, rest.smooth(wanted).rows)
    b *= _left_by_steps(rest)
    x, places = design.merged.untied.x, Segments(design.merged.untied.starts)
    is_open = _open_places(rest) & (b > 0)
    likelihood = np.where(is_open, (a * a / b - np.log(b)) / 2, -np.inf)
    best, lower, upper, summed = _locate(x, likelihood, places, level)
    at_trial = likelihood[places.first_where(x == places.repeat(tried))]

    # The prior is Cauchy in the size, and uniform over the open places.
    size = (a / b)[best] * rest.regression.scale
    spread = tuning.STEP_SIZE * np.sqrt(trial.variance.mean(axis=1)) * regression.scale
    prior = -np.log(np.pi * spread * (1 + (size / spread) ** 2) * places.sum(is_open))
    log_odds = trial.evidence - without + prior + summed - at_trial + np.log(tuning.STEP_ODDS)
    log_odds -= tuning.STEP_COST_PER_KURTOSIS * _excess_kurtosis(trial)
    # A step that makes the fit exact is certain, and stays where it was tried.
    is_exact = regression.is_exact & ~rest.regression.is_exact
    log_odds = np.where(is_exact, 1e3, np.nan_to_num(log_odds, nan=-1e3, posinf=-1e3))
    at, lower, upper = np.where(is_exact | (log_odds == -1e3), tried, [x[best], lower, upper])
    size = np.where(is_exact, regression.start[:, -1], size) * regression.terms.unit
    return FoundSteps(at, lower, upper, size, log_odds), np.nan_to_num(likelihood[best] - at_trial)


def _revisit(base: PartialRegression, series: Ints, steps: FoundSteps, level: float) -> None:
    """Move and weigh each step, given the others."""
    slots = np.flatnonzero(~np.isnan(steps.location[series]).all(axis=0))
    whole = SmoothedMean.fit(base.with_steps(series, steps.location[series][:, slots]))
    for slot in slots.tolist():
        some = series[has_it := ~np.isnan(steps.location[series, slot])]
        ordered = steps.location[some][:, [*slots[slots != slot], slot]]
        without = SmoothedMean.fit(base.with_steps(some, ordered[:, :-1])).evidence
        draws = whole.draws.select(has_it, whole.design)
        trial = SmoothedMean.under(base.with_steps(some, ordered), draws)
        steps.put(some, slot, _weigh(base, some, trial, without, level)[0])


def _propose(mean: SmoothedMean) -> tuple[Floats, Bools]:
    """The likeliest place for one more step, under some drawn models and some of short memory.

    The drawn ones alone would not do, since they have taken the step for slow noise.
    """
    problem, distinct = mean.regression.problem(), mean.design.merged.untied
    phi = np.array([[0.0, 0.0, 1.0, 1.0]]) * mean.noise.short_memory
    plain = problem.models(autoregressive(phi, 0.95 * (phi > 0)), np.array([1.0, 6.0] * 2))
    proposers = np.dstack([plain.stack(), mean.models.stack()[..., :: LANES // 4]])
    models = Models.unstack(np.tile(proposers, LANES // _PROPOSERS))
    solution, draws = problem.system.solve(models), mean.draws._replace(models=models)
    lanes, places = np.eye(_PROPOSERS, LANES), Segments(distinct.starts)
    wanted = [LaneSum(kind, weights=lane) for kind in (STEP, STEP_VARIANCE) for lane in lanes]
    found = replace(mean, draws=draws, coefficients=solution.coefficients).smooth(wanted)
    a, b = _by_place(mean.design, found.rows).reshape(2, _PROPOSERS, -1)
    b *= _left_by_steps(mean)
    squares = places.repeat(solution.squares[:, :_PROPOSERS]).T
    likelihood = places.repeat(problem.log_likelihood(models, solution)[:, :_PROPOSERS]).T
    gain = -places.repeat(mean.dof) / 2 * np.log1p(-np.minimum(a * a / b / squares, 1 - 1e-15))
    is_open = _open_places(mean) & (b > 1e-9)
    score = np.where(is_open, likelihood + gain - np.log(b) / 2, -np.inf)
    best = places.argmax(score.max(axis=0))
    lane = score[:, best].argmax(axis=0)
    is_hopeful = is_open[lane, best] & (np.sqrt(2 * gain[lane, best]) > _HOPEFUL)
    return distinct.x[best], is_hopeful & ~mean.regression.is_exact & (mean.dof > 6)


def _excess_kurtosis(mean: SmoothedMean) -> Floats:
    """Less its standard error. One large shock in noise with a memory looks much like a step."""
    errors, by_series = mean.residuals.studentized * mean.regression.row_weights, mean.by_series
    squares = errors**2 / by_series.repeat(by_series.mean(errors**2))
    return (by_series.mean(squares**2) - 3 - np.sqrt(24 / by_series.sizes)).clip(0, 4)


def _left_by_steps(mean: SmoothedMean) -> Floats | float:
    """At each place, the share of a step's information that the mean's own steps do not hold."""
    own = mean.regression.terms.parts["breaks"]
    if not (count := min(own.stop - own.start, LANES)) > 0:
        return 1.0
    values, vectors = np.linalg.eigh(mean.root[:, own] @ mean.root[:, own].swapaxes(1, 2))
    combination = np.zeros((len(values), own.stop + 1, LANES))
    combination[:, 1:][:, own, :count] = (vectors * np.sqrt(values.clip(0))[:, None])[..., -count:]
    wanted = [LaneSum(STEP_VARIANCE), *(LaneSum(STEP, weights=one) for one in np.eye(count, LANES))]
    b, *shared = _by_place(mean.design, mean.system.smooth(mean.first_lane, combination, wanted)[0])
    return np.nan_to_num(1 - np.square(shared).sum(axis=0) / b).clip(0)


def _by_place(design: Design, by_row: Floats) -> Floats:
    """From a step before a row of one member, to a step of all members before each distinct x."""
    if design.merge_order is None:
        return by_row[:, design.first_at_x]
    place = np.empty(design.x.size, np.int64)
    place[design.merge_order] = Segments(design.merged.ties).owners
    later, size = np.delete(np.arange(place.size), design.runs[:-1]), design.merged.ties.size
    changes = [
        np.bincount(place[later - 1] + 1, one, size) - np.bincount(place[later] + 1, one, size)
        for one in by_row[:, later]
    ]
    return np.cumsum(changes, axis=1)[:, :-1]


def _open_places(mean: SmoothedMean) -> Bools:
    """The distinct x that are not too near an end or one of the mean's steps."""
    x, places = mean.design.merged.untied.x, Segments(mean.design.merged.untied.starts)
    position = places.positions
    is_open = (position >= _SHORTEST) & (position <= places.repeat(places.sizes) - _SHORTEST)
    for step in mean.regression.terms.steps.T:
        before = places.sum(x < places.repeat(step))
        is_open &= np.abs(position - places.repeat(before)) >= _SHORTEST
    return is_open


# In the size of the noise


def _variance_steps(
    mean: SmoothedMean, errors: Floats, given: Floats, most: int, least_odds: float, level: float
) -> FoundSteps:
    """Between the ``given`` ones. Sizes are ratios of the variance after to that before.

    |error| has a gamma likelihood with the dispersion that it shows, so heavy tails make no steps.
    Segments are split while that beats a constant. Then each step must also beat a smooth change.
    """
    design, dof, size = mean.design, mean.residuals.dof, np.abs(errors) + 1e-6
    moments = np.column_stack([dof, dof * size, dof * size * size])[design.merged_rows]
    places, moments = design.merged.untied, Segments(design.merged.ties).sum(moments)
    steps = FoundSteps.none(design.n_series, most)
    series = np.flatnonzero(~mean.regression.is_exact)
    for slot in range(most):
        if not series.size:
            break
        edges = _edges(places, series, np.hstack([given[series], steps.location[series, :slot]]))
        found, _ = _split(places.x, moments, edges[:, :-1].ravel(), edges[:, 1:].ravel(), level)
        best = found.log_odds.reshape(series.size, -1).argmax(axis=1)
        best += np.arange(series.size) * (edges.shape[1] - 1)
        pays = found.log_odds[best] > least_odds - 1
        steps.put(series := series[pays], slot, FoundSteps(*(part[best[pays]] for part in found)))
    series = np.flatnonzero(~np.isnan(steps.location[:, 0]))
    while series.size:
        for slot in range(most):
            if (some := series[~np.isnan(steps.location[series, slot])]).size:
                others = np.hstack([given[some], np.delete(steps.location[some], slot, axis=1)])
                after = (others <= steps.location[some, slot, None]).sum(axis=1)
                first, stop = _edges(places, some, others)[np.arange(some.size), [after, after + 1]]
                found, smooth = _split(places.x, moments, first, stop, level)
                steps.put(some, slot, found._replace(log_odds=found.log_odds - smooth))
        series = steps.drop_weakest(series, least_odds)
    return steps.in_order()


def _edges(places: Design, series: Ints, steps: Floats) -> Ints:
    """The boundaries of each series' segments. Those that it lacks are empty, and come last."""
    at, starts = np.sort(np.where(np.isnan(steps), np.inf, steps), axis=1), places.starts
    inner = search_within(places.x, starts, at.ravel(), np.repeat(series, at.shape[1]))
    return np.column_stack([starts[series], inner.reshape(at.shape), starts[series + 1]])


def _split(
    x: Floats, moments: Floats, first: Ints, stop: Ints, level: float
) -> tuple[FoundSteps, Floats]:
    """The best step in each segment with its odds against a constant; and a smooth change's.

    ``moments`` has Σw, Σw|error| and Σw error² at each x, where w is what a row is worth.
    """
    segments = Segments(offsets(np.maximum(stop - first, 1)))
    rows = np.minimum(segments.positions + segments.repeat(first), x.size - 1)
    x, moments = x[rows], moments[rows]
    total, before = segments.sum(moments), segments.cumsum(moments) - moments
    after = segments.repeat(total) - before
    least = np.minimum(before, after)
    is_open = (least[:, 0] >= 2 * _SHORTEST - 0.5) & (least[:, 1] > 0)
    gain = segments.repeat(_misfit(total)) - _misfit(before) - _misfit(after)
    best = segments.argmax(np.where(is_open, gain, -np.inf))
    pearson = sum(m0**2 * m2 / m1**2 - m0 for m0, m1, m2 in (before[best].T, after[best].T))
    dispersion = np.nan_to_num(pearson + _PRIOR_ROWS * _DISPERSION) / (total[:, 0] + _PRIOR_ROWS)
    own = segments.repeat(dispersion)
    occam = -np.log1p(_SPREAD**2 / (own * (1 / before[:, 0] + 1 / after[:, 0]))) / 2
    # A prior that has no mass at no change, so that a slow drift is not cut into small steps.
    rise = np.log(after[:, 1] / after[:, 0] * before[:, 0] / before[:, 1]) / _SPREAD
    likelihood = gain / own + occam + np.log(np.minimum(rise * rise, 2) + 1e-9)
    best, lower, upper, summed = _locate(x, np.where(is_open, likelihood, -np.inf), segments, level)
    log_odds = summed - np.log(segments.sum(is_open)) + np.log(tuning.VARIANCE_STEP_ODDS)
    ratio = (after[:, 2] / after[:, 0] / (before[:, 2] / before[:, 0]))[best]
    found = FoundSteps(x[best], lower, upper, ratio, np.nan_to_num(log_odds, nan=-1e3, neginf=-1e3))
    position = 2 * (before[:, 0] + moments[:, 0] / 2) / segments.repeat(total[:, 0]) - 1
    line, cubic = (_smooth_odds(moments, position, segments, dispersion, d) for d in (1, 3))
    return found, np.nan_to_num(np.logaddexp.reduce([0 * log_odds, line - 0.5, cubic - 2]))


def _misfit(moments: Floats) -> Floats:
    """Minus the gamma log likelihood of one size, times the dispersion, but for a constant."""
    return moments[:, 0] * np.log(moments[:, 1] / moments[:, 0])


def _smooth_odds(
    moments: Floats, position: Floats, segments: Segments, dispersion: Floats, degree: int
) -> Floats:
    """Of a polynomial in log size against a constant, by Fisher's scoring."""
    columns, total, (count, size, _) = legvander(position, degree), segments.sum(moments), moments.T
    information = total[:, :1] / (2 * np.arange(degree + 1) + 1)
    fitted = segments.repeat(np.log(total[:, 1] / total[:, 0]))
    for _ in range(8):
        scores = segments.sum(columns * (size * np.exp(-fitted) - count)[:, None])
        fitted = fitted + (columns * segments.repeat((scores / information).clip(-1, 1))).sum(1)
    gain = _misfit(total) - segments.sum(count * (fitted - 1) + size * np.exp(-fitted))
    occam = np.log1p(_SPREAD**2 * information[:, 1:] / dispersion[:, None]).sum(axis=1) / 2
    return gain / dispersion - occam
