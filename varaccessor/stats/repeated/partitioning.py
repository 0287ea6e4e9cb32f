"""Dai's partitioning estimator: Tong and Wang's, averaged over series with one value at each x."""

from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Floats, Seed
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, traces
from varaccessor.stats.repeated.sample_variance import summarise_ties
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.tong_wang import Bandwidth, by_intercept, fit_pairwise

MAX_RESAMPLES = 10_000


def partitioning(
    *, bandwidth: Any = "cbrt", n_resamples: int = 50, rng: Seed = 0, clip: bool = True
) -> Estimator:
    rule = Bandwidth(bandwidth)
    # The exact mean over all draws needs neither, but calls that give them keep working.
    options.integer("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    options.seed(rng)
    return by_intercept("partitioning", rule, partial(rule.fit, _fit_at), clip)


def _fit_at(batch: Batch, bandwidth: Floats) -> Estimate:
    """The mean of z'Dz over every way to draw one value z at each x.

    The draws at two x are independent, so that is the form of the means, plus the diagonal times
    the variance of each draw. The members of a group are such series already.
    """
    if batch.design.grouped or not batch.design.has_ties:
        return fit_pairwise(batch, bandwidth, equal_members=True)
    untied, (counts, means, squares) = batch.design.untied, summarise_ties(batch)
    reach = pairs.reach_of(untied, bandwidth)
    spread = untied.total((_diagonal(untied, reach) / counts)[:, None] * squares)
    variance = pairs.intercept(Batch(untied, means), reach) + spread
    return Estimate(variance, traces(batch.design, _form, reach))


@cached
def _diagonal(untied: Design, reach: Floats) -> Floats:
    return pairs.intercept_form(untied, reach).diagonal


def _form(design: Design, reach: Floats) -> QuadraticForm:
    """The rows at two x share that pair's weight equally, and rows at one x have none."""
    untied, counts = design.untied, np.diff(design.ties)
    weights = pairs.intercept_weights(untied, reach, False)
    off = pairs.weight_sums(untied, weights, 1 / counts)[1] / (4 * counts)
    return QuadraticForm(np.repeat(_diagonal(untied, reach) / counts, counts), untied.total(off))
