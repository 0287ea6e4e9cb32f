"""A question of the model as a task: one fit, and a reader of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from varaccessor._typing import Bools, Floats
from varaccessor.checks.fitted_model import diagnose, failures
from varaccessor.checks.float_range import note_out_of_range
from varaccessor.checks.terms import check_reach
from varaccessor.engine.report import Report
from varaccessor.engine.sample import FitAndRead, Points, SeriesBlock
from varaccessor.engine.task import Batch, Field, PairwiseTask, Results, Task
from varaccessor.stats.call import Call
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.noise import noise_of
from varaccessor.stats.model.outliers import outlier_rows
from varaccessor.stats.model.preconditions import fitted_rows, preconditions
from varaccessor.stats.model.readers import pairs, trend
from varaccessor.stats.model.readers.components import counted_rows
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Segments, keep_rows
from varaccessor.stats.model.specification import MOST_BREAKS, Model
from varaccessor.stats.model.state import State
from varaccessor.stats.model.steps import find_breaks
from varaccessor.stats.outputs import NOUTLIERS, TREND_DOF

Reader = Callable[[State, Points], Results]


class Fitted(NamedTuple):
    state: State
    failed: Bools


def fit_and_check(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    state = State.fit(call.model, sample)
    failed = failures(state, report)
    diagnose(call, state, failed, report)
    return Fitted(state, failed)


def fit_in_full(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    fitted = fit_and_check(call, sample, report)
    _ = fitted.state.mean, fitted.state.population  # all that needs a search
    return fitted


def fit_members(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    state = State.fit(call.model, sample)
    failed = failures(state, report)
    # Short members count here, so nothing is said of leaving them out.
    told = ~counted_rows(state) | state.used
    rest = replace(state, whole=keep_rows(sample, told), used=state.used[told])
    diagnose(call, rest, failed, report)
    return Fitted(state, failed)


def reading(
    call: Call,
    read: Reader,
    fields: tuple[Field, ...],
    *,
    fit: Callable[[Call, SeriesBlock, Report], Fitted] = fit_and_check,
    beyond: bool = False,
    **described: Any,
) -> Task:
    """``described`` holds further fields of the ``Task``."""
    described.setdefault("preconditions", preconditions(call.name, call.model))
    task = _counting_outliers(call, Task(fields=fields, **described))
    return replace(task, model=FitAndRead(partial(fit, call), partial(_read, read, task), beyond))


def _counting_outliers(call: Call, task: Task) -> Task:
    """Records gain the count of outliers as a field, and other results as a choice."""
    if not call.model.drops_outliers:
        return task
    if task.along == "series" and len(task.fields) > 1:
        return replace(task, fields=(*task.fields, NOUTLIERS))
    return replace(task, choices=(*task.choices, NOUTLIERS))


def _as_found(found: Results, points: Points, report: Report) -> Results:
    """The reader of a fit that gives its results at once."""
    return found


def _read(read: Reader, task: Task, fitted: Fitted, points: Points, report: Report) -> Results:
    state, failed = fitted
    found: dict[str, Any] = dict(read(state, points))
    offered = state.whole.design.nobs
    found |= {"nobs": state.design.nobs, "noutliers": state.noutliers, "nrows": offered}
    if TREND_DOF in task.choices:
        mean = state.common_mean if isinstance(read, trend.TrendBand) else state.mean
        found["trend_dof"] = state.defined * mean.residuals.trend_dof
    check_reach(state, points, report)
    if task.fields[0].name == "variance":
        note_out_of_range(report, (state.unit * state.unit)[:, None], (state.unit > 0)[:, None])
    if failed.any():
        bounds = {"x": points.starts, "rows": state.whole.design.starts}.get(task.along)
        own = failed if bounds is None else Segments(bounds).repeat(failed)
        for field in task.outputs:
            found[field.name] = np.where(
                own if field in task.fields else failed, np.nan, found[field.name]
            )
    return found


def change_points(
    kind: str, most: int, min_probability: float, level: float, state: State, _: Points
) -> Results:
    of_level, of_variance = find_breaks(state.unweighted, most, min_probability, level)
    steps = of_level if kind == "level" else of_variance
    found = {name: part.T for name, part in steps._asdict().items()}
    return found | {"probability": expit(found["log_odds"])}


def step_locations(state: State, _: Points) -> Results:
    padding = (0, MOST_BREAKS - state.steps.shape[1]), (0, 0)
    return {"location": np.pad(state.steps.T, padding, constant_values=np.nan)}


# Series side by side


def ratios(call: Call, estimate: Task, level: float) -> PairwiseTask:
    join = partial(pairs.ratio, level, noise_of(call.model))
    return PairwiseTask(_each_side(call, estimate, pairs.SHOCK), join)


def matrices(call: Call, estimate: Task) -> PairwiseTask:
    return PairwiseTask(_each_side(call, estimate), partial(pairs.matrices, call.name))


def _each_side(call: Call, estimate: Task, *further: Field) -> Task:
    assert estimate.model is not None
    return Task(
        fields=(pairs.RESIDUAL, *further),
        along="rows",
        preconditions=(*preconditions(call.name, call.model), *estimate.preconditions),
        choices=pairs.SUMMARY,
        model=FitAndRead(partial(_fit_side, call, estimate.model), _as_found),
    )


def _fit_side(call: Call, estimate: FitAndRead, sample: SeriesBlock, report: Report) -> Results:
    fitted, starts = estimate.fit(sample, report), sample.design.starts
    if isinstance(fitted, Fitted):
        found, failed = pairs.one_side(fitted.state), fitted.failed
    else:
        state = State.fit(call.model, sample)
        found, failed = pairs.one_side(state), failures(state, report)
        found["sd"] = np.asarray(
            estimate.read(fitted, Points(sample.design.x, starts), report)["sd"]
        )
    if call.name == "cov":
        note_out_of_range(report, found["sd"][:, None] ** 2, found["sd"][:, None] > 0)
    lost = dict.fromkeys(["residual", "shock"], Segments(starts).repeat(failed))
    return {name: np.where(lost.get(name, failed), np.nan, one) for name, one in found.items()}


# An estimator that takes differences, on series without their outliers and their cycle


def on_cleaned_data(call: Call, task: Task) -> Task:
    needs = preconditions(call.name, call.model) if call.model.periods else ()
    reading = FitAndRead(partial(_compute_cleaned, call.model, task.compute), _as_found)
    task = replace(task, preconditions=(*task.preconditions, *needs), in_place=None, model=reading)
    return _counting_outliers(call, task)


def _compute_cleaned(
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
    taken = regression.terms_dof + regression.sample.design.members
    share, mean = 1 - taken / sample.design.nobs, by_series.repeat(by_series.mean(sample.y))
    rest = (sample.y - mean - by_series.demean(cycle)) / by_series.repeat(np.sqrt(share))
    return mean + rest * by_series.repeat(~regression.is_exact), share
