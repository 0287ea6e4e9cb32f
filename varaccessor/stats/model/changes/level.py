"""Steps in the level. The smoother proposes each one, and a fresh search weighs it.

Steps are added while they pay, looking a little ahead since several can hide one another. Then
each is moved and weighed again beside the others, and the weakest go.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.kernels.statespace_smoother import STEP, STEP_VARIANCE
from varaccessor.stats.model import noise, ragged
from varaccessor.stats.model.changes.found import SHORTEST, Steps, locate
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.solver import LANES, Models, Sum
from varaccessor.stats.model.spots import keep_series
from varaccessor.stats.tuning import model as tuning

_VIEWS = 8
# A step with a smaller t statistic under every view is not worth a search.
_HOPEFUL = 3.0
# The search goes on for this many steps that do not pay, while it is no further behind than this.
_LOOK_AHEAD, _MOST_DEBT = 2, 4.0


def level_steps(mean: Mean, most: int, least_odds: float, level: float) -> Steps:
    """Beside the steps that the mean has. Sizes are in y's unit."""
    count, search = mean.design.n_series, _Search(mean.regression, level)
    steps, series = Steps.none(count, most), np.arange(count)
    evidence, total, best = mean.evidence, np.zeros(count), np.zeros(count)
    kept = np.zeros(count, np.int64)
    for slot in range(most):
        candidate, is_hopeful = _propose(mean)
        if not (series := series[is_hopeful]).size:
            break
        steps.location[series, slot] = candidate[is_hopeful]
        trial = Mean.fit(search.regression(series, steps.location[series, : slot + 1]))
        found, moved = search.weigh(series, trial, evidence[is_hopeful])
        steps.put(series, slot, found)
        total[series] += found.log_odds - least_odds
        kept[total > best], best = slot + 1, np.maximum(best, total)
        goes_on = (total > best - _MOST_DEBT)[series] & (slot + 1 - kept[series] < _LOOK_AHEAD)
        if not (series := series[goes_on]).size:
            break
        regression = search.regression(series, steps.location[series, : slot + 1])
        mean = Mean.under(regression, trial.draws.select(np.flatnonzero(goes_on), trial.design))
        evidence = (trial.evidence + moved)[goes_on]
    for part in steps:
        part[np.arange(most) >= kept[:, None]] = np.nan
    series = np.flatnonzero(kept > 1)
    while series.size:
        search.revisit(series, steps)
        series = steps.drop_weakest(series, least_odds)
    return steps.in_order()


@dataclass(frozen=True)
class _Search:
    base: Regression
    level: float

    def regression(self, series: Ints, steps: Floats) -> Regression:
        """Of some series, with these steps after the base's own."""
        base, design = self.base, self.base.sample.design
        is_chosen = np.isin(np.arange(design.n_series), series)
        terms = base.terms.select(series, np.flatnonzero(design.to_runs(is_chosen)))
        terms = replace(terms, steps=np.hstack([terms.steps, steps]))
        weights = (
            base.weights[ragged.each(is_chosen, design.starts)]
            if base.weights.size
            else base.weights
        )
        return replace(
            Regression.of(base.model, keep_series(base.sample, series), terms), weights=weights
        )

    def weigh(self, series: Ints, trial: Mean, without: Floats) -> tuple[Steps, Floats]:
        """The trial's last step at its best place, and the evidence that moving it adds."""
        given, design = self.base.terms.steps.shape[1], trial.design
        others, tried = np.split(trial.regression.terms.steps[:, given:], [-1], axis=1)
        rest = Mean.under(self.regression(series, others), trial.draws)
        precision = (rest.regression.scale / trial.regression.scale)[:, None] ** 2 / trial.variance
        weights = precision / LANES
        a, b = _scores(rest, [Sum(STEP, weights=weights), Sum(STEP_VARIANCE, weights=weights)])
        b *= _left_by_steps(rest)
        x, bounds = design.merged.untied.x, design.merged.untied.starts
        is_open = _open_places(design, rest.regression.terms.steps) & (b > 0)
        likelihood = np.where(is_open, (a * a / b - np.log(b)) / 2, -np.inf)
        best, lower, upper, summed = locate(x, likelihood, bounds, self.level)
        at_trial = likelihood[ragged.first_where(x == ragged.each(tried[:, 0], bounds), bounds)]

        size = (a / b)[best] * rest.regression.scale
        spread = tuning.STEP_SIZE * np.sqrt(trial.variance.mean(axis=1)) * trial.regression.scale
        prior = -np.log(np.pi * spread * (1 + (size / spread) ** 2) * ragged.sums(is_open, bounds))
        log_odds = trial.evidence - without + prior + summed - at_trial + np.log(tuning.STEP_ODDS)
        log_odds -= tuning.STEP_COST_PER_KURTOSIS * _excess_kurtosis(trial)
        # A step that leaves no noise at all is certain, and where it was tried.
        is_exact = trial.regression.is_exact & ~rest.regression.is_exact
        log_odds = np.where(is_exact, 1e3, np.nan_to_num(log_odds, nan=-1e3, posinf=-1e3))
        at, lower, upper = np.where(
            is_exact | (log_odds == -1e3), tried[:, 0], [x[best], lower, upper]
        )
        size = np.where(is_exact, trial.regression.start[:, -1], size) * trial.regression.terms.unit
        return Steps(at, lower, upper, size, log_odds), np.nan_to_num(likelihood[best] - at_trial)

    def revisit(self, series: Ints, steps: Steps) -> None:
        """Move and weigh each step, given the others."""
        slots = np.flatnonzero(~np.isnan(steps.location[series]).all(axis=0))
        whole = Mean.fit(self.regression(series, steps.location[series][:, slots]))
        for slot in slots.tolist():
            some = series[has_it := ~np.isnan(steps.location[series, slot])]
            ordered = steps.location[some][:, [*slots[slots != slot], slot]]
            without = Mean.fit(self.regression(some, ordered[:, :-1])).evidence
            draws = whole.draws.select(np.flatnonzero(has_it), whole.design)
            trial = Mean.under(self.regression(some, ordered), draws)
            steps.put(some, slot, self.weigh(some, trial, without)[0])


def _propose(mean: Mean) -> tuple[Floats, np.ndarray]:
    """The likeliest place for one more step, under some drawn models and some of short memory.

    The drawn ones alone would not do, since they have taken the step for slow noise.
    """
    problem, design = mean.regression.problem(), mean.design
    phi = np.array([[0.0, 0.0, 0.6, 0.6]]) * mean.regression.model.is_correlated
    plain = problem.models(noise.autoregressive(phi, 0.95 * (phi > 0)), np.array([1.0, 6.0] * 2))
    drawn = mean.models.take(np.tile(np.arange(0, LANES, LANES // 4), (design.n_series, 1)))
    pairs = zip((*plain.noise, plain.roughness), (*drawn.noise, drawn.roughness), strict=True)
    *numbers, roughness = (np.tile(np.hstack(pair), LANES // _VIEWS) for pair in pairs)
    models = Models(noise.Noise(*numbers), roughness)
    solution = problem.system.solve(models)
    views = replace(
        mean, draws=mean.draws._replace(models=models), coefficients=solution.coefficients
    )
    lanes = np.eye(_VIEWS, LANES)
    found = _scores(
        views, [Sum(kind, weights=lane) for kind in (STEP, STEP_VARIANCE) for lane in lanes]
    )
    (a, b), bounds = found.reshape(2, _VIEWS, -1), design.merged.untied.starts
    b *= _left_by_steps(mean)
    squares, likelihood = (
        ragged.each(part[:, :_VIEWS], bounds).T
        for part in (solution.squares, problem.log_likelihood(models, solution))
    )
    gain = (
        -ragged.each(mean.dof, bounds) / 2 * np.log1p(-np.minimum(a * a / b / squares, 1 - 1e-15))
    )
    is_open = _open_places(design, mean.regression.terms.steps) & (b > 1e-9)
    score = np.where(is_open, likelihood + gain - np.log(b) / 2, -np.inf)
    best = ragged.argmax(score.max(axis=0), bounds)
    view = score[:, best].argmax(axis=0)
    is_hopeful = is_open[view, best] & (np.sqrt(2 * gain[view, best]) > _HOPEFUL)
    return design.merged.untied.x[best], is_hopeful & ~mean.regression.is_exact & (mean.dof > 6)


def _excess_kurtosis(mean: Mean) -> Floats:
    """Beyond what chance gives. One large shock in noise with a memory looks much like a step."""
    errors, design = mean.residuals.studentized, mean.design
    errors = errors * mean.regression.weights if mean.regression.weights.size else errors
    squares = errors**2 / ragged.each(ragged.means(errors**2, design.starts), design.starts)
    return (ragged.means(squares**2, design.starts) - 3 - np.sqrt(24 / design.nobs)).clip(0, 4)


def _scores(mean: Mean, wanted: list[Sum]) -> Floats:
    return _by_place(mean.design, mean.smooth(wanted).rows)


def _left_by_steps(mean: Mean) -> Floats | float:
    """At each place, the share of a step's information that the mean's own steps do not hold."""
    own = mean.regression.terms.parts["breaks"]
    if not (count := min(own.stop - own.start, LANES)) > 0:
        return 1.0
    values, vectors = np.linalg.eigh(mean.root[:, own] @ mean.root[:, own].swapaxes(1, 2))
    combination = np.zeros((len(values), own.stop + 1, LANES))
    combination[:, 1:][:, own, :count] = (vectors * np.sqrt(values.clip(0))[:, None])[..., -count:]
    wanted = [Sum(STEP_VARIANCE), *(Sum(STEP, weights=lane) for lane in np.eye(count, LANES))]
    b, *shared = _by_place(mean.design, mean.system.smooth(mean.first_lane, combination, wanted)[0])
    return np.nan_to_num(1 - np.square(shared).sum(axis=0) / b).clip(0)


def _by_place(design: Design, by_row: Floats) -> Floats:
    """From a step before a row of one member, to a step of all members before each distinct x."""
    if design.merge_order is None:
        return by_row[:, design.first_at_x]
    place = np.empty(design.x.size, np.int64)
    place[design.merge_order] = ragged.owners(design.merged.ties)
    later, size = np.delete(np.arange(place.size), design.runs[:-1]), design.merged.ties.size
    changes = [
        np.bincount(place[later - 1] + 1, one, size) - np.bincount(place[later] + 1, one, size)
        for one in by_row[:, later]
    ]
    return np.cumsum(changes, axis=1)[:, :-1]


def _open_places(design: Design, steps: Floats) -> np.ndarray:
    """The distinct x that are not too near an end or a step."""
    x, bounds = design.merged.untied.x, design.merged.untied.starts
    place = np.arange(x.size) - ragged.each(bounds[:-1], bounds)
    is_open = (place >= SHORTEST) & (place <= ragged.each(np.diff(bounds), bounds) - SHORTEST)
    for step in steps.T:
        taken = ragged.sums(x < ragged.each(step, bounds), bounds)
        is_open &= np.abs(place - ragged.each(taken, bounds)) >= SHORTEST
    return is_open
