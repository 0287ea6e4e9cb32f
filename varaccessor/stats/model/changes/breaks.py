"""Steps of both kinds. Each kind would pass for the other, so they are sought together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from varaccessor._typing import Floats, Ints
from varaccessor.stats.model.changes.found import SHORTEST, FoundSteps
from varaccessor.stats.model.changes.level import level_steps
from varaccessor.stats.model.changes.variance import variance_steps
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.scale.scale import VarianceFunction
from varaccessor.stats.model.segments import typical_steps
from varaccessor.stats.model.specification import MOST_BREAKS


class Breaks(NamedTuple):
    level: FoundSteps
    variance: FoundSteps

    def applied_to(self, mean: SmoothedMean) -> SmoothedMean:
        """Fitted again with the surest. One in the noise yields to one in the level nearby."""
        (level, variance), reach = self, SHORTEST * typical_steps(mean.design)[:, None]
        low = np.fmin(variance.lower, variance.location - reach)[..., None]
        high = np.fmax(variance.upper, variance.location + reach)[..., None]
        is_same = ((low <= level.location[:, None]) & (level.location[:, None] <= high)).any(axis=2)
        locations = np.hstack([level.location, np.where(is_same, np.nan, variance.location)])
        odds = np.hstack([level.log_odds, variance.log_odds]) + 0 * locations
        surest = np.take_along_axis(locations, np.argsort(-odds, axis=1)[:, :MOST_BREAKS], 1)
        return with_steps(mean, surest)


def find_breaks(
    mean: SmoothedMean, most: int = MOST_BREAKS, least_probability: float = 0.5, level: float = 0.95
) -> Breaks:
    """Beside the steps that the mean has."""
    regression, given, season = mean.regression, mean.regression.terms.steps, np.ones(1)
    settings = most, float(logit(np.clip(least_probability, 1e-4, 1 - 1e-12))), level
    if regression.model.variance_periods:
        scale = VarianceFunction.fit(mean, np.ones(mean.design.n_series))
        season = np.exp(scale.seasonal(regression.rows, of_shocks=True) / 2)
    errors = mean.residuals.studentized / season
    of_noise = variance_steps(mean, errors, given, MOST_BREAKS, 0.0, level)
    weights = _weights(mean, errors, np.hstack([given, of_noise.location])) / season
    of_level = level_steps(mean if (weights == 1).all() else mean.weighted(weights), *settings)
    mean = with_steps(mean, np.where(of_level.log_odds > 0, of_level.location, np.nan))
    errors = mean.residuals.studentized / season
    return Breaks(of_level, variance_steps(mean, errors, given, *settings))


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
