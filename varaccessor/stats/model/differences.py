"""An estimator that takes differences, on series without their outliers and their cycle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.report import Report
from varaccessor.engine.sample import FitAndRead, SeriesBlock
from varaccessor.engine.task import Batch, Results, Task
from varaccessor.stats.call import Call
from varaccessor.stats.model.locations import keep_rows
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.outliers import outlier_rows
from varaccessor.stats.model.preconditions import fitted_rows, preconditions
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.tasks import as_found, counting_outliers


def on_cleaned_data(call: Call, task: Task) -> Task:
    needs = preconditions(call.name, call.model) if call.model.periods else ()
    reading = FitAndRead(partial(_compute, call.model, task.compute), as_found)
    task = replace(task, preconditions=(*task.preconditions, *needs), in_place=None, model=reading)
    return counting_outliers(call, task)


def _compute(
    model: Model, compute: Callable[[Batch], Results], whole: SeriesBlock, report: Report
) -> Results:
    sample = keep_rows(whole, ~outlier_rows(model, whole))
    y, share = _without_cycle(model, sample) if model.periods else (sample.y, np.ones(1))
    batch = Batch(sample.design, y[:, None], report, dof_share=share[:, None])
    found = {name: np.broadcast_to(one, batch.shape)[:, 0] for name, one in compute(batch).items()}
    return found | {"noutliers": whole.design.nobs - sample.design.nobs}


def _without_cycle(model: Model, sample: SeriesBlock) -> tuple[Floats, Floats]:
    """The mean stays, and the rest is scaled up for the share of the noise that the cycle took."""
    used, by_series = fitted_rows(model, sample.design), Segments(sample.design.starts)
    regression = PartialRegression.choose(model, keep_rows(sample, used))
    cycle = np.zeros(used.size)
    cycle[used] = SmoothedMean.fit(regression).part("cycle", regression.rows)
    # Each member's level counts too, which differences never see.
    taken = (
        np.isfinite(regression.floors).sum(axis=1)
        + regression.lost
        + regression.sample.design.members
    )
    share, mean = 1 - taken / sample.design.nobs, by_series.repeat(by_series.mean(sample.y))
    rest = (sample.y - mean - by_series.demean(cycle)) / by_series.repeat(np.sqrt(share))
    return mean + rest * by_series.repeat(~regression.is_exact), share
