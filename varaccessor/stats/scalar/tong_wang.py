"""Tong and Wang's estimator, and what the estimators built on it have in common."""

from collections.abc import Callable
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
    fit = partial(rule.fit, partial(fit_pairwise, spacing=spacing))
    quick = None if rule.from_data or spacing == "equal" else partial(pairwise, rule.fixed)
    return by_intercept("tong_wang", rule, fit, clip, efficient=True, in_place=quick)


def by_intercept(
    name: str, rule: Bandwidth, fit: Callable[[Batch], Estimate], clip: bool, **traits: Any
) -> Estimator:
    """An estimator that extrapolates half squared differences to the distance 0."""
    fit = partial(_clipped, fit, options.flag("clip", clip))
    traits |= {"extrapolates": True, "chooses_bandwidth": rule.from_data}
    preconditions = rule.preconditions(name, merged=traits.get("shares_trend", False))
    return Estimator(name, fit, preconditions, **traits)


def fit_pairwise(
    batch: Batch, bandwidth: Floats, spacing: str = "actual", equal_members: bool = False
) -> Estimate:
    if spacing == "equal":
        batch = Batch(batch.design.ranked, batch.y, batch.report)
    reach = pairs.reach_of(batch.design, bandwidth)
    variance, used = pairs.intercept_and_runs(batch, reach, equal_members)
    of_form = traces(batch.design, pairs.intercept_form, reach, equal_members)
    return Estimate(variance, of_form, used=used[:, None])


def _clipped(fit_to: Callable[[Batch], Estimate], clip: bool, batch: Batch) -> Estimate:
    fit = fit_to(batch)
    batch.report.fail(ONE_DISTANCE, np.isnan(fit.variance))
    return replace(fit, variance=np.maximum(fit.variance, 0.0)) if clip else fit
