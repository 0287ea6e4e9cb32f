"""The calls of the model that set members or series beside one another, as tasks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Bools
from varaccessor.engine.design import Design
from varaccessor.engine.report import Report
from varaccessor.engine.sample import FitAndRead, Points, SeriesBlock
from varaccessor.engine.task import Field, PairwiseTask, Precondition, Results, Task
from varaccessor.stats import dispatch, options
from varaccessor.stats.call import Call
from varaccessor.stats.model import findings, ragged
from varaccessor.stats.model.preconditions import LEAST_DOF, leaves_residuals, preconditions
from varaccessor.stats.model.readers import pairs
from varaccessor.stats.model.readers.components import components, counted_rows
from varaccessor.stats.model.readers.ratio import ratio
from varaccessor.stats.model.spots import keep_rows
from varaccessor.stats.model.state import State
from varaccessor.stats.model.tasks import Fitted, counting_outliers, record
from varaccessor.stats.outputs import NOUTLIERS
from varaccessor.stats.serial import covariance
from varaccessor.stats.units import note_out_of_range

_COMPONENTS = (
    Field("variance", "variance component", "y2"),
    Field("lower", "lower limit of the variance component", "y2"),
    Field("upper", "upper limit of the variance component", "y2"),
    Field("share", "share of the variance"),
)
_RATIO = (
    Field("ratio", "ratio to the other's noise variance"),
    Field("lower", "lower limit of the ratio"),
    Field("upper", "upper limit of the ratio"),
    Field("pvalue", "p-value of equal noise variances"),
)


def variance_ratio(call: Call, confidence_level: float) -> Task:
    join = partial(ratio, options.level(confidence_level), call.model.is_correlated)
    fields = _RATIO + (NOUTLIERS,) * call.model.drops_outliers
    joining = PairwiseTask(_each_side(call, record(call, confidence_level), pairs.SHOCK), join)
    return Task(fields=fields, along="index", joint=True, joining=joining)


def matrices(call: Call) -> Task:
    """``cov`` or ``corr``, with the variances of ``estimate``, even where it takes differences."""
    each = _each_side(call, dispatch.estimate(call, "auto", {}, "adjusted", 0.95))
    joining = PairwiseTask(each, partial(pairs.matrices, call.name))
    return replace(getattr(covariance, call.name)(), joining=joining)


def variance_components(call: Call, confidence_level: float) -> Task:
    if call.model.trend == "shared":
        raise ValueError(
            "trend='shared' gives the members one trend, so nothing lies between them. "
            f"Use {call.changed(trend=None)}."
        )
    read = partial(_read_components, options.level(confidence_level))
    task = Task(
        fields=_COMPONENTS,
        along="index",
        index=("component", ("between", "within")),
        preconditions=_needs_of_members(call),
        model=FitAndRead(partial(_fit_members, call), read),
    )
    return counting_outliers(call, task)


def _needs_of_members(call: Call) -> tuple[Precondition, ...]:
    model, levels = call.model, call.changed(trend="constant")
    alone = (
        "A variance between members needs at least 2 of them, and group= finds one. "
        "For the noise of one series, use estimate()."
    )
    has_rows, *of_the_model = preconditions(call.name, model)
    needs = [has_rows, Precondition(_has_members, alone, True, "group")]
    if model.trend != "constant":
        short = (
            f"The members are too short for trends of their own: beyond 2 rows each, they need "
            f"{LEAST_DOF} in all. To compare their levels, use {levels}."
        )
        needs.append(Precondition(partial(_suits_trends, call), short, True))
    if model.trend not in ("constant", "linear"):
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
    first, last = ragged.extents(design)
    members = ragged.owners(design.runs)[design.merged_rows]
    changes = np.diff(members, prepend=0) != 0
    changes[design.starts[:-1]] = False
    return (design.total(changes.astype(int)) >= design.members) | (first == last)


def _fit_members(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    state = State.fit(call.model, sample)
    failed = findings.failures(state, report)
    # Short members count here, so nothing is said of leaving them out.
    told = ~counted_rows(state) | state.used
    rest = replace(state, whole=keep_rows(sample, told), used=state.used[told])
    findings.diagnose(call, rest, failed, report)
    return Fitted(state, failed)


def _read_components(level: float, fitted: Fitted, _: Points, report: Report) -> Results:
    state, failed = fitted
    note_out_of_range(report, (state.unit * state.unit)[:, None], (state.unit > 0)[:, None])
    found = components(level, state)
    found = {**found, "noutliers": ragged.sums(state.dropped, state.whole.design.starts)}
    return {name: np.where(failed, np.nan, one) for name, one in found.items()}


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
        found, failed = pairs.one_side(state), findings.failures(state, report)
        found["sd"] = np.asarray(
            estimate.read(fitted, Points(sample.design.x, starts), report)["sd"]
        )
    if call.name == "cov":
        note_out_of_range(report, found["sd"][:, None] ** 2, found["sd"][:, None] > 0)
    lost = dict.fromkeys(["residual", "shock"], ragged.each(failed, starts))
    return {name: np.where(lost.get(name, failed), np.nan, one) for name, one in found.items()}


def _as_found(found: Results, points: Points, report: Report) -> Results:
    return found
