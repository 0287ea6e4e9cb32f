"""Several series' noise side by side: what each fit gives, and the covariance made of it."""

from __future__ import annotations

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.joint import run_jointly
from varaccessor.engine.report import Report
from varaccessor.engine.task import Field, Results, Task
from varaccessor.stats.model import ragged
from varaccessor.stats.model.state import State
from varaccessor.stats.serial import covariance

RESIDUAL = Field("residual", "residual in standard deviations of the noise")
SHOCK = Field("shock", "uncorrelated error")
SUMMARY = (
    Field("sd", "standard deviation of the noise"),
    Field("sampling", "variance of the log variance under one model"),
    Field("disputed", "variance of the log variance among the models"),
    Field("memory", "rows for each independent square"),
    Field("noutliers", "outliers left out"),
)


def one_side(state: State) -> dict[str, Floats]:
    posterior, starts, mean = state.posterior, state.design.starts, state.mean
    sd, disputed = np.sqrt(posterior.estimate), np.log(posterior.mean_square).var(axis=1)
    residuals = mean.residuals.plain * ragged.each((state.unit > 0) / sd, starts)
    memory = np.ones(sd.size)
    if state.model.is_correlated:
        memory = np.median(mean.system.inflation(mean.models)[1], axis=1)
    return {
        "residual": state.on_rows(residuals, np.nan),
        "shock": state.on_rows(mean.residuals.studentized, np.nan),
        "sd": sd * state.unit,
        "sampling": state.defined * (posterior.log_variance - disputed),
        "disputed": disputed,
        "memory": memory,
        "noutliers": ragged.sums(state.dropped, state.whole.design.starts),
    }


def matrices(
    name: str, size: int, design: Design, each: dict[str, Floats], report: Report
) -> Results:
    """The correlation on the rows that all have; for a covariance, times each series' own sd."""
    task = Task(covariance.of_residuals, (RESIDUAL,), index=("", tuple(range(size))))
    cube = Cube.of(each["residual"].T, 1, None)
    (corr,) = run_jointly(task, design, cube, report, threaded=False, progress=False).values()
    if name == "corr":
        return {name: corr}
    sd = each["sd"]
    partner = np.moveaxis(sd.reshape(len(sd), -1, size), 2, 0).repeat(size, axis=2)
    is_quiet = ((sd == 0) | (partner == 0)) & ~np.isnan(sd + partner)
    return {name: np.where(is_quiet, 0.0, corr * sd * partner)}
