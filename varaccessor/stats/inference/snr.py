"""The mean over the noise's standard deviation, by any estimator."""

from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats.estimator import Estimator, Reader
from varaccessor.stats.inference.number import checked_fit
from varaccessor.stats.repeated.shared_trend import OWN_TRENDS
from varaccessor.stats.rounding import is_rounding
from varaccessor.stats.units import in_safe_units

SNR = Field("snr", "signal-to-noise ratio")


def snr(estimator: Estimator) -> Task:
    compute = partial(in_safe_units, partial(_snr, estimator), (), robust=estimator.robust)
    quick = partial(_in_place, estimator.in_place) if estimator.in_place else None
    return Task(
        compute, (SNR,), preconditions=estimator.preconditions, in_place=quick, examines=True
    )


def _in_place(
    read_strip: Reader, design: Design, strip: Cube, _: Report
) -> tuple[Floats, Bools] | None:
    """Noise that may be mere rounding is left to the general path."""
    if (read := read_strip(design, strip, True)) is None:
        return None
    sd = np.sqrt(read.variance)
    some = strip.flat[strip.rows[[0, strip.rows.size // 3, -1], None] + strip.cells]
    largest = 4 * np.maximum(np.abs(some.astype(float)).max(axis=0), np.abs(read.mean))
    return np.where(sd > 2.5e-7 * largest, read.mean / sd, np.nan), read.empty


def _snr(estimator: Estimator, batch: Batch) -> Results:
    design = batch.design
    fit = checked_fit(estimator, batch, estimator.replaced_by("gsj", OWN_TRENDS))
    mean, sd = design.total(batch.y) / design.nobs[:, None], np.sqrt(fit.variance)
    return {"snr": np.where(is_rounding(sd, batch), np.nan, mean / sd)}
