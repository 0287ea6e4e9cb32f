"""Dai's naive estimator: Tong and Wang's, on the means at each x."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Bools
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats.estimator import Estimate, Estimator, Traces
from varaccessor.stats.repeated.sample_variance import summarise_ties
from varaccessor.stats.scalar.tong_wang import Bandwidth, by_intercept, fit_pairwise


def averaging(*, bandwidth: Any = "cbrt", clip: bool = True) -> Estimator:
    rule = Bandwidth(bandwidth, merged=True)
    estimator = by_intercept("averaging", rule, partial(_fit_means, rule), clip)
    balanced = Precondition(_is_balanced, _unbalanced, wrong_call=True, code="unbalanced")
    return replace(estimator, preconditions=(*estimator.preconditions, balanced))


def _is_balanced(design: Design) -> Bools:
    """Whether every x of a series has the same number of values."""
    merged = design.merged
    most = np.maximum.reduceat(np.diff(merged.ties), merged.untied.runs[:-1])
    return most * merged.distinct == merged.nobs


def _unbalanced(design: Design) -> str:
    counts = np.diff(design.merged.ties)
    return (
        "averaging needs balanced data, the same number of values at every x, and there are "
        f"{counts.min()} to {counts.max()}. Use sequencing, which takes unbalanced data."
    )


def _fit_means(rule: Bandwidth, batch: Batch) -> Estimate:
    merged = batch.merged
    m = (merged.design.nobs / merged.design.distinct)[:, None]
    fit = rule.fit(fit_pairwise, Batch(merged.design.untied, summarise_ties(merged).means))

    def of_rows() -> Traces:
        squared, diagonal = fit.traces()
        return Traces(squared, diagonal / m)

    return replace(fit, variance=m * fit.variance, traces=of_rows, used=True)
