"""Steps in the level. The smoother proposes each one, and a fresh search weighs it.

Steps are added while their odds are high enough, looking a little ahead since several can hide one
another. Then each is moved and weighed again beside the others, and the weakest are dropped.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.kernels.statespace_smoother import STEP, STEP_VARIANCE
from varaccessor.stats.model.changes.found import SHORTEST, FoundSteps, locate
from varaccessor.stats.model.correlations import autoregressive
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.solver import LANES, LaneSum, Models
from varaccessor.stats.tuning import model as tuning

_PROPOSERS = 8
# A step with a smaller t statistic under every proposing model is not worth a search.
_HOPEFUL = 3.0
# The search stops after this many steps without a gain, or this far below its best total log odds.
_LOOK_AHEAD, _MOST_DEBT = 2, 4.0


def level_steps(mean: SmoothedMean, most: int, least_odds: float, level: float) -> FoundSteps:
    """Beside the steps that the mean has. Sizes are in y's unit."""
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
    a, b = _scores(rest, [LaneSum(kind, weights=weights) for kind in (STEP, STEP_VARIANCE)])
    b *= _left_by_steps(rest)
    x, places = design.merged.untied.x, Segments(design.merged.untied.starts)
    is_open = _open_places(rest) & (b > 0)
    likelihood = np.where(is_open, (a * a / b - np.log(b)) / 2, -np.inf)
    best, lower, upper, summed = locate(x, likelihood, places, level)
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
    found = _scores(replace(mean, draws=draws, coefficients=solution.coefficients), wanted)
    a, b = found.reshape(2, _PROPOSERS, -1)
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


def _scores(mean: SmoothedMean, wanted: list[LaneSum]) -> Floats:
    return _by_place(mean.design, mean.smooth(wanted).rows)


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
    is_open = (position >= SHORTEST) & (position <= places.repeat(places.sizes) - SHORTEST)
    for step in mean.regression.terms.steps.T:
        is_open &= np.abs(position - places.repeat(places.sum(x < places.repeat(step)))) >= SHORTEST
    return is_open
