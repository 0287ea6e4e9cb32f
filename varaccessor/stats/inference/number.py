"""Any estimator as one number for each series."""

from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats.estimator import Estimate, Estimator, Reader
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.repeated.shared_trend import OTHER_CALL, diagnose_shared_trend
from varaccessor.stats.repeated.short_members import note_left_out
from varaccessor.stats.scalar.tong_wang import is_overshot
from varaccessor.stats.units import in_safe_units

BANDWIDTH = Field("bandwidth", "bandwidth in design points")
_CLIPPED = Finding(
    "not_positive",
    "The estimate is negative and is given as 0: the trend bends too much within the bandwidth.",
)


def number(estimator: Estimator) -> Task:
    choices = (BANDWIDTH,) if estimator.chooses_bandwidth else ()
    variance = partial(_number, estimator)
    compute = partial(in_safe_units, variance, (VARIANCE,), robust=estimator.robust)
    task = Task(compute, (VARIANCE,), preconditions=estimator.preconditions, choices=choices)
    return replace(
        task, in_place=partial(_in_place, estimator.in_place) if estimator.in_place else None
    )


def _in_place(
    read_strip: Reader, design: Design, strip: Cube, report: Report
) -> tuple[Floats, Bools] | None:
    if (read := read_strip(design, strip, False)) is None:
        return None
    if read.ruled_out is not None:
        report.diagnose(read.ruled_out, np.where(np.isnan(read.variance), np.nan, 1.0)[None])
    return read.variance, read.empty


def checked_fit(estimator: Estimator, batch: Batch, advice: Advice) -> Estimate:
    """``advice`` leads to gsj, which cures what the other methods warn of here."""
    if estimator.shares_trend:
        diagnose_shared_trend(batch, advice)
    fit = estimator.fit(batch)
    note_left_out(batch, fit.used)
    if estimator.extrapolates:
        batch.report.note(_CLIPPED, (fit.variance == 0) & is_overshot(fit, batch), advice=advice)
    return fit


def _number(estimator: Estimator, batch: Batch) -> Results:
    fit = checked_fit(estimator, batch, OTHER_CALL)
    return {"variance": fit.variance, "bandwidth": fit.bandwidth}
