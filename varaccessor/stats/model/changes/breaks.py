"""Steps of both kinds. Each kind would pass for the other, so they are sought together."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from varaccessor._typing import Floats
from varaccessor.stats.model import ragged
from varaccessor.stats.model.changes.found import SHORTEST, Steps
from varaccessor.stats.model.changes.level import level_steps
from varaccessor.stats.model.changes.variance import variance_steps
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.scale.scale import Scale
from varaccessor.stats.model.specification import MOST_BREAKS
from varaccessor.stats.model.spots import Locations


class Breaks(NamedTuple):
    level: Steps
    variance: Steps

    def applied_to(self, mean: Mean) -> Mean:
        """Fitted again with the surest. One in the noise yields to one in the level nearby."""
        level, variance = self.level, self.variance
        reach = SHORTEST * ragged.typical_steps(mean.design)[:, None]
        low = np.fmin(variance.lower, variance.location - reach)[..., None]
        high = np.fmax(variance.upper, variance.location + reach)[..., None]
        is_same = ((low <= level.location[:, None]) & (level.location[:, None] <= high)).any(axis=2)
        locations = np.hstack([level.location, np.where(is_same, np.nan, variance.location)])
        odds = np.hstack([level.log_odds, variance.log_odds]) + 0 * locations
        surest = np.take_along_axis(locations, np.argsort(-odds, axis=1)[:, :MOST_BREAKS], 1)
        return with_steps(mean, surest)


def find_breaks(
    mean: Mean, most: int = MOST_BREAKS, least_probability: float = 0.5, level: float = 0.95
) -> Breaks:
    """Beside the steps that the mean has."""
    given, design = mean.regression.terms.steps, mean.design
    settings = most, float(logit(np.clip(least_probability, 1e-4, 1 - 1e-12))), level
    seasonal = np.zeros(design.x.size)
    if mean.regression.model.variance_periods:
        seasonal = Scale.fit(mean, np.ones(design.n_series)).seasonal(
            Locations.of(mean.regression.sample), of_shocks=True
        )
    errors = mean.residuals.studentized / np.exp(seasonal / 2)
    of_noise = variance_steps(mean, errors, given, MOST_BREAKS, 0.0, level)
    weights = _weights(mean, errors, np.hstack([given, of_noise.location])) / np.exp(seasonal / 2)
    weighted = mean if (weights == 1).all() else Mean.fit(replace(mean.regression, weights=weights))
    of_level = level_steps(weighted, *settings)
    mean = with_steps(mean, np.where(of_level.log_odds > 0, of_level.location, np.nan))
    errors = mean.residuals.studentized / np.exp(seasonal / 2)
    return Breaks(of_level, variance_steps(mean, errors, given, *settings))


def with_steps(mean: Mean, steps: Floats) -> Mean:
    steps, old = np.sort(steps, axis=1), mean.regression
    steps = steps[:, ~np.isnan(steps).all(axis=0)]
    if not steps.size:
        return mean
    terms = replace(old.terms, steps=np.hstack([old.terms.steps, steps]))
    return Mean.fit(Regression.of(old.model, old.sample, terms))


def segments(mean: Mean, steps: Floats) -> np.ndarray:
    """A number for each row, which only rows between the same steps of one series share."""
    series = ragged.owners(mean.design.starts)
    return series * (steps.shape[1] + 1) + (mean.design.x[:, None] >= steps[series]).sum(axis=1)


def _weights(mean: Mean, errors: Floats, steps: Floats) -> Floats:
    """1 over the size of the errors between each two steps; 1 for a series without any."""
    segment, dof, starts = segments(mean, steps), mean.residuals.dof, mean.design.starts
    usual = ragged.each(ragged.means(np.abs(errors), starts, dof), starts)
    own = (np.bincount(segment, dof * np.abs(errors) / usual) + 1) / (np.bincount(segment, dof) + 1)
    return np.where(ragged.each((~np.isnan(steps)).sum(axis=1) == 0, starts), 1.0, 1 / own[segment])
