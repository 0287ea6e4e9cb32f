"""Any estimator as a record, with an interval and the checks of its assumptions."""

from functools import partial

import numpy as np

from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats import catalog
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.inference.intervals import Interval
from varaccessor.stats.inference.number import BANDWIDTH
from varaccessor.stats.outputs import LOWER, NOBS, UPPER, VARIANCE
from varaccessor.stats.repeated.moving_together import allow_for_common_noise
from varaccessor.stats.repeated.shared_trend import OWN_TRENDS, diagnose_shared_trend
from varaccessor.stats.repeated.short_members import note_left_out
from varaccessor.stats.units import in_safe_units

# A record can also come from the model of the noise, which is no choice of ``method``.
METHOD = Field("method", "method", labels=(*catalog.NAMES, "reml"))
RECORD = (
    VARIANCE,
    Field("sd", "noise standard deviation", "y"),
    Field("stderr", "standard error of the noise variance", "y2"),
    LOWER,
    UPPER,
    Field("dof", "degrees of freedom"),
    NOBS,
    METHOD,
    BANDWIDTH,
)


def record(estimator: Estimator, interval: str, confidence_level: float) -> Task:
    fields = partial(_diagnosed_record, Interval(estimator, interval, confidence_level))
    compute = partial(in_safe_units, fields, RECORD, robust=estimator.robust)
    return Task(compute, RECORD, preconditions=estimator.preconditions, wide_tiles=True)


def _residual_source(estimator: Estimator, batch: Batch) -> Batch:
    return batch.merged if estimator.shares_trend else batch


def record_fields(interval: Interval, batch: Batch) -> Results:
    estimator = interval.estimator
    fit = estimator.fit(batch)
    method = np.asarray(estimator.name if fit.method is None else fit.method)
    design_effect = allow_for_common_noise(batch, fit.shares_trend | estimator.shares_trend)
    design_effect = design_effect / batch.dof_share
    return {
        "variance": fit.variance,
        "sd": np.sqrt(fit.variance),
        **interval.around(fit, _residual_source(estimator, batch), design_effect),
        "nobs": note_left_out(batch, fit.used).astype(float),
        "method": (method[..., None] == np.array(METHOD.labels)).argmax(axis=-1),
        "bandwidth": np.asarray(fit.bandwidth),
    }


def _diagnosed_record(interval: Interval, batch: Batch) -> Results:
    estimator = interval.estimator
    if estimator.shares_trend:
        diagnose_shared_trend(batch, estimator.replaced_by("gsj", OWN_TRENDS))
    return record_fields(interval, batch)
