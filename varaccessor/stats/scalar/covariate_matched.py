"""Müller, Schick and Wefelmeyer's estimator, with Epanechnikov weights."""

from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Floats
from varaccessor.checks.bandwidth import NO_NEIGHBOURS
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, traces
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.tong_wang import Bandwidth


def covariate_matched(*, bandwidth: Any = "cbrt") -> Estimator:
    rule = Bandwidth(bandwidth)
    preconditions = rule.preconditions("covariate_matched")
    fit = partial(rule.fit, _fit_at)
    return Estimator("covariate_matched", fit, preconditions, chooses_bandwidth=rule.from_data)


def _fit_at(batch: Batch, bandwidth: Floats) -> Estimate:
    weights, row_weights = _weights(batch.design, bandwidth)
    lonely = batch.design.total(row_weights) == 0
    batch.report.fail(NO_NEIGHBOURS, lonely)
    variance = np.maximum(pairs.pair_sums(batch.design, batch.y, weights, row_weights), 0.0)
    variance[lonely] = np.nan
    used = np.add.reduceat(row_weights, batch.design.runs[:-1])[:, None] > 0
    return Estimate(variance, traces(batch.design, _form, bandwidth), used=used)


@cached
def _weights(design: Design, bandwidth: Floats) -> tuple[pairs.PairWeights, Floats]:
    """The kernel K, and each row's factor 1/(n·ΣK) over its partners; 0 for a row with none."""
    reach = np.nan_to_num(bandwidth * pairs.step_of(design))
    scale = pairs.scale_of(reach)
    curved = np.where(reach > 0, (reach * scale) ** -2, 0.0)
    weights = pairs.PairWeights(reach, scale, np.ones(reach.size), curved)
    mass, _ = pairs.weight_sums(design, weights, np.ones(design.x.size))
    matched = mass > 1e-6
    rows = np.repeat(design.total(matched.astype(float)), design.nobs)
    return weights, np.where(matched, 1 / (mass * rows), 0.0)


def _form(design: Design, bandwidth: Floats) -> QuadraticForm:
    """Off the diagonal, D holds −K(i, j)(ownᵢ + ownⱼ)/2."""
    weights, own = _weights(design, bandwidth)
    given, given_squared = pairs.weight_sums(design, weights, np.ones(own.size))
    received, received_squared = pairs.weight_sums(design, weights, own)
    off = design.total(own**2 * given_squared + own * received_squared) / 2
    return QuadraticForm((own * given + received) / 2, off)
