"""A term of the model that does not suit a series: a break, a covariate, a period or a baseline."""

from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools
from varaccessor.engine.design import Design, Duration
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report
from varaccessor.engine.sample import Points
from varaccessor.engine.spelling import spell
from varaccessor.stats.call import Call
from varaccessor.stats.model.cycle import CyclePeriod, criterion
from varaccessor.stats.model.segments import Segments, rows_of, typical_steps
from varaccessor.stats.model.state import State
from varaccessor.stats.tuning import model as tuning

CROWDED_BREAKS = Finding(
    "breaks",
    "A break leaves fewer than 3 rows between itself and another break or an end of the series. "
    "Leave it out, or give single readings to outliers='drop' or to a covariate.",
)
_NO_BASELINE = Finding(
    "baseline",
    "baseline= lies outside the series, so its change is NaN. Give a baseline that it covers.",
)
_NO_FORECAST = Finding(
    "trend",
    "trend='shared' is a mean of any shape, which says nothing beyond the data, so predictions "
    "there are NaN. Leave out trend=, and each member's own trend goes on.",
)


def has_crowded_breaks(state: State) -> Bools:
    design, breaks = state.design, np.sort(state.whole.breaks, axis=1)
    before = np.zeros((design.n_series, breaks.shape[1] + 2))
    for number, one in enumerate(breaks.T, 1):
        before[:, number] = state.by_series.sum(design.x < state.by_series.repeat(one))
    before[:, -1] = design.nobs
    # A break beyond one series' own rows only has no coefficient there.
    is_inside = (before > 0) & (before < design.nobs[:, None])
    sizes = np.diff(before, axis=1)
    both, either = is_inside[:, 1:] & is_inside[:, :-1], is_inside[:, 1:] | is_inside[:, :-1]
    return ((sizes < 3) & (both | (either & (sizes > 0)))).sum(axis=1) > 0


def check_redundant(state: State, report: Report) -> None:
    model, regression = state.model, state.unweighted.regression
    breaks = () if model.breaks == "auto" or not state.trend.is_per_member else model.breaks
    left_out = np.isinf(regression.floors[:, regression.terms.parts["covariates"].start :])
    for name, where in zip((*model.covariates, *breaks), left_out.T, strict=False):
        cause = "is constant" if name in model.covariates else "lies outside the series"
        text = (
            f"The term {name!r} {cause}, or the trend and the other terms already explain it, "
            "so its coefficient is NaN. Leave it out."
        )
        report.note(Finding("redundant_term", text), where[:, None])


def check_period_units(call: Call, state: State, report: Report) -> None:
    """On dates a number is in days, but the user may have counted rows."""
    design, given = state.design, state.model.periods
    step = float(np.median(typical_steps(design)))
    numbers = [period for period in given if not isinstance(period, Duration)]
    if design.days_per_unit is None or not numbers or abs(step - 1) < 0.1:
        return
    rows, regression = rows_of(state.sample), state.unweighted.regression
    system = replace(regression.terms, cycle=None).system(state.sample, 2)
    meant = [p if isinstance(p, Duration) else p * step for p in given]
    as_read, as_rows = (
        criterion(CyclePeriod.all_of(tuple(p), design, rows), rows, system) for p in (given, meant)
    )
    spelt = [p if isinstance(p, Duration) else _count_of(p, step, design) for p in given]
    unit = "days" if design.days_per_unit == 1 else "months"
    text = f"Here period={numbers[0]!r} means that many {unit}, but so many rows fit far better."
    advice = call.advice(period=spelt[0] if len(spelt) == 1 else spelt)
    is_better = as_rows < as_read - tuning.FAR_BETTER
    report.note(Finding("period_units", text), is_better[:, None], advice=advice)


def _count_of(count: float, step: float, design: Design) -> str | float:
    """So many steps, in the step's own unit."""
    one = spell(design, step, 1e-6)
    unit = {"1h": "h", "7D": "W", "1min": "min", "1s": "s"}.get(str(one))
    return f"{count:g}{unit}" if unit else spell(design, count * step)


def check_reach(state: State, points: Points, report: Report) -> None:
    """Say why some of the points that were asked for get NaN."""
    if points.baseline is not None:
        first, last = state.design.extents
        is_outside = (points.baseline[:, 0] > last) | (points.baseline[:, 1] < first)
        report.note(_NO_BASELINE, is_outside[:, None])
    if points.runs is not None and not state.trend.is_per_member:
        by_series = Segments(points.starts)
        beyond = state.trend.out_of_reach(state.design, points.x, by_series.owners)
        report.note(_NO_FORECAST, by_series.sum(beyond)[:, None] > 0)
