"""Tong and Wang's estimator, and what the estimators built on it have in common."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Floats
from varaccessor.checks.bandwidth import ONE_DISTANCE
from varaccessor.engine.task import Batch
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, traces
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.bandwidth import Bandwidth
from varaccessor.stats.scalar.gsj import SPACINGS
from varaccessor.stats.scalar.in_place import pairwise


def tong_wang(*, bandwidth: Any = "cbrt", spacing: str = "actual", clip: bool = True) -> Estimator:
    rule = Bandwidth(bandwidth)
    options.one_of("spacing", spacing, SPACINGS)
    fit = partial(_fit, rule, spacing, options.flag("clip", clip))
    preconditions = rule.preconditions("tong_wang", merged=False)
    return Estimator(
        "tong_wang",
        fit,
        preconditions,
        extrapolates=True,
        efficient=True,
        chooses_bandwidth=rule.from_data,
        in_place=None if rule.from_data or spacing == "equal" else partial(pairwise, rule.fixed),
    )


def fit_pairwise(
    batch: Batch, bandwidth: Floats, spacing: str = "actual", equal_members: bool = False
) -> Estimate:
    if spacing == "equal":
        batch = Batch(batch.design.ranked, batch.y, batch.report)
    reach = pairs.reach_of(batch.design, bandwidth)
    variance, used = pairs.intercept_and_runs(batch, reach, equal_members)
    of_form = traces(batch.design, pairs.intercept_form, reach, equal_members)
    return Estimate(variance, of_form, used=used[:, None])


def finish(fit: Estimate, batch: Batch, clip: bool) -> Estimate:
    """Explain any missing intercept, and clip a negative one."""
    batch.report.fail(ONE_DISTANCE, np.isnan(fit.variance))
    return replace(fit, variance=np.maximum(fit.variance, 0.0)) if clip else fit


def _fit(rule: Bandwidth, spacing: str, clip: bool, batch: Batch) -> Estimate:
    return finish(rule.fit(partial(fit_pairwise, spacing=spacing), batch), batch, clip)
