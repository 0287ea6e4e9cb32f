"""A question of the model as a task: one fit, and a reader of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from varaccessor._typing import Bools
from varaccessor.checks.fitted_model import diagnose, failures
from varaccessor.checks.float_range import note_out_of_range
from varaccessor.checks.terms import check_reach
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report
from varaccessor.engine.sample import FitAndRead, Points, SeriesBlock
from varaccessor.engine.task import Field, PairwiseTask, Precondition, Results, Task
from varaccessor.stats.call import Call
from varaccessor.stats.model.changes.breaks import find_breaks
from varaccessor.stats.model.locations import keep_rows
from varaccessor.stats.model.noise import noise_of
from varaccessor.stats.model.preconditions import LEAST_DOF, leaves_residuals, preconditions
from varaccessor.stats.model.readers import pairs, trend
from varaccessor.stats.model.readers.components import counted_rows
from varaccessor.stats.model.segments import Segments, extents
from varaccessor.stats.model.specification import MOST_BREAKS
from varaccessor.stats.model.state import State
from varaccessor.stats.model.trends import trend_of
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
    fitted.state.complete()
    return fitted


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
    task = counting_outliers(call, Task(fields=fields, **described))
    return replace(task, model=FitAndRead(partial(fit, call), partial(_read, read, task), beyond))


def counting_outliers(call: Call, task: Task) -> Task:
    """Records gain the count of outliers as a field, and other results as a choice."""
    if not call.model.drops_outliers:
        return task
    if task.along == "series" and len(task.fields) > 1:
        return replace(task, fields=(*task.fields, NOUTLIERS))
    return replace(task, choices=(*task.choices, NOUTLIERS))


def as_found(found: Results, points: Points, report: Report) -> Results:
    """The reader of a fit that gives its results at once."""
    return found


def _read(read: Reader, task: Task, fitted: Fitted, points: Points, report: Report) -> Results:
    state, failed = fitted
    found: dict[str, Any] = dict(read(state, points))
    offered = state.whole.design.nobs
    found |= {"nobs": state.design.nobs, "noutliers": state.noutliers, "nrows": offered}
    if TREND_DOF in task.choices:
        is_pooled = isinstance(read, trend.TrendBand) and state.population is not None
        mean = state.population.pooled if is_pooled and state.population else state.mean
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
    steps = getattr(find_breaks(state.unweighted, most, min_probability, level), kind)
    found = {name: part.T for name, part in steps._asdict().items()}
    return found | {"probability": expit(found["log_odds"])}


def step_locations(state: State, _: Points) -> Results:
    padding = (0, MOST_BREAKS - state.steps.shape[1]), (0, 0)
    return {"location": np.pad(state.steps.T, padding, constant_values=np.nan)}


# The members of a group


def needs_of_members(call: Call) -> tuple[Precondition, ...]:
    model, levels = call.model, call.changed(trend="constant")
    alone = (
        "A variance between members needs at least 2 of them, and group= finds one. "
        "For the noise of one series, use estimate()."
    )
    has_rows, *of_the_model = preconditions(call.name, model)
    needs = [has_rows, Precondition(_has_members, alone, True, "group")]
    if trend_of(model).has_slope:
        short = (
            f"The members are too short for trends of their own: beyond 2 rows each, they need "
            f"{LEAST_DOF} in all. To compare their levels, use {levels}."
        )
        needs.append(Precondition(partial(_suits_trends, call), short, True))
    if not trend_of(model).is_polynomial:
        apart = (
            "No two members overlap in x, so their trends cannot be compared. Name an x that they "
            f"share with dim=, or compare their levels: {levels}."
        )
        needs.append(Precondition(_overlap, apart, True, "trend"))
    return (*needs, *of_the_model)


def _has_members(design: Design) -> Bools:
    return design.members > 1


def _suits_trends(call: Call, design: Design) -> Bools:
    """Unless levels would not do either, for which there is another message."""
    as_lines, as_levels = (
        leaves_residuals(replace(call.model, trend=trend), 0, design)
        for trend in ("linear", "constant")
    )
    return as_lines | ~as_levels


def _overlap(design: Design) -> Bools:
    first, last = extents(design)
    members = Segments(design.runs).owners[design.merged_rows]
    changes = np.diff(members, prepend=0) != 0
    changes[design.starts[:-1]] = False
    return (design.total(changes.astype(int)) >= design.members) | (first == last)


def fit_members(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    state = State.fit(call.model, sample)
    failed = failures(state, report)
    # Short members count here, so nothing is said of leaving them out.
    told = ~counted_rows(state) | state.used
    rest = replace(state, whole=keep_rows(sample, told), used=state.used[told])
    diagnose(call, rest, failed, report)
    return Fitted(state, failed)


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
        model=FitAndRead(partial(_fit_side, call, estimate.model), as_found),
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
