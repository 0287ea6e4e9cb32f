"""The calls of the model as tasks: one fit, and a reader of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from varaccessor._typing import Bools, Seed
from varaccessor.engine.report import Report
from varaccessor.engine.sample import FitAndRead, Points, SeriesBlock
from varaccessor.engine.task import Field, Levels, Results, Task
from varaccessor.stats import options
from varaccessor.stats.call import Call
from varaccessor.stats.inference.estimate import RECORD
from varaccessor.stats.inference.snr import SNR
from varaccessor.stats.model import findings, ragged
from varaccessor.stats.model.changes.breaks import find_breaks
from varaccessor.stats.model.preconditions import preconditions
from varaccessor.stats.model.readers import curves, estimate, predictions, rows, trend
from varaccessor.stats.model.readers.test import score_test
from varaccessor.stats.model.specification import MOST_BREAKS, Length, check_length
from varaccessor.stats.model.state import State
from varaccessor.stats.outputs import BAND, NOBS, NOUTLIERS, PVALUE, TREND_DOF, VARIANCE
from varaccessor.stats.units import note_out_of_range

SERIAL = (
    Field("long_run_variance", "long-run noise variance", "y2"),
    Field("effective_nobs", "effective number of observations"),
    Field("autocorrelation", "autocorrelation of the noise at one step"),
)
_CURVE_CHOICES = (
    TREND_DOF,
    Field("variance_dof", "effective degrees of freedom of the log variance"),
)
_MOST_CHANGES = 100

Reader = Callable[[State, Points], Results]


class Fitted(NamedTuple):
    state: State
    failed: Bools


def fitting(call: Call) -> Task:
    """What ``fit()`` runs. No reader of its state searches again."""
    task = record(call, 0.95)
    assert task.model is not None
    return replace(task, model=replace(task.model, fit=partial(_fit_in_full, call)))


def record(call: Call, confidence_level: float) -> Task:
    fields = RECORD + SERIAL * call.model.is_correlated
    return _task(call, partial(estimate.record, options.level(confidence_level)), fields=fields)


def snr(call: Call) -> Task:
    return _task(call, estimate.snr, fields=(SNR,))


def coefficients(call: Call, confidence_level: float) -> Task:
    model = call.model
    found = tuple(f"step {number}" for number in range(1, MOST_BREAKS + 1))
    terms = (*model.covariates, *(found if model.breaks == "auto" else model.breaks))
    read = partial(estimate.coefficients, options.level(confidence_level), len(terms))
    fields = _with_error(Field("estimate", "coefficient"))
    return _task(call, read, fields=fields, along="index", index=("term", terms))


def slope(call: Call, per: Length | None, confidence_level: float) -> Task:
    _check_rate(call, "per", per, ("constant",))
    what = "slope" if per is None else f"change in the trend per {per!r}".replace("'", "")
    fields = (*_with_error(Field("slope", what, "rate")), NOBS)
    return _task(
        call, partial(trend.slope, options.level(confidence_level), per), fields=fields, per=per
    )


def trend_band(
    call: Call,
    *,
    confidence_level: float,
    simultaneous: bool,
    rate: Length | None,
    rng: Seed,
    baseline: bool = False,
) -> Task:
    options.seed(rng)
    read = trend.TrendBand(
        options.level(confidence_level), options.flag("simultaneous", simultaneous), rate
    )
    field = (
        Field("trend", "change in the trend since the baseline", "y")
        if baseline
        else Field("trend", "trend", "level")
    )
    if rate is not None:
        _check_rate(call, "rate", rate, ("constant", "shared"))
        what = f"change in the trend per {rate!r}".replace("'", "")
        field = Field("trend", what + " less that of the baseline" * baseline, "rate")
    return _task(call, read, fields=_with_limits(field), along="x", choices=(TREND_DOF,), per=rate)


def band(
    call: Call,
    confidence_level: float,
    simultaneous: bool,
    rng: Seed,
    against: str | None = None,
    levels: Levels = None,
) -> Task:
    seed = options.seed(rng)
    read = curves.VarianceBand(
        options.level(confidence_level),
        seed if options.flag("simultaneous", simultaneous) else None,
    )
    return _curve(call, read, BAND, against, levels)


def curve(call: Call, against: str | None = None, levels: Levels = None) -> Task:
    return _curve(call, curves.VarianceBand(None), (VARIANCE,), against, levels)


def test(call: Call, rng: Seed, against: str | None = None) -> Task:
    fields = Field("statistic", "score statistic of constant variance"), PVALUE, NOBS
    return _task(call, partial(score_test, options.seed(rng), _is_level(against)), fields=fields)


def standardize(call: Call) -> Task:
    field = Field("standardized", "standardized residual")
    return _task(call, rows.standardized, fields=(field,), along="rows", choices=_CURVE_CHOICES)


def detrend(call: Call) -> Task:
    field = Field("detrended", "departure from trend and cycle", "y")
    return _task(call, rows.detrended, fields=(field,), along="rows", choices=(TREND_DOF,))


def fitted(call: Call, part: str | None) -> Task:
    if part is not None:
        options.one_of("part", part, rows.PARTS)
    field = Field("fitted", f"fitted {part or 'mean'}", "level" if part in (None, "trend") else "y")
    return _task(call, partial(rows.fitted, part), fields=(field,), along="rows")


def outliers(call: Call) -> Task:
    return _task(call, rows.outliers, fields=(Field("outlier", "outliers", "flag"),), along="rows")


def whiten(call: Call) -> Task:
    return _task(call, rows.whitened, fields=(Field("whitened", "whitened error"),), along="rows")


def predict(call: Call, confidence_level: float) -> Task:
    mean, lower, upper = _with_limits(Field("mean", "prediction", "level"))
    fields = mean, Field("sd", "standard deviation of a new reading", "y"), lower, upper
    read = partial(predictions.predict, options.level(confidence_level))
    return _task(call, read, beyond=True, fields=fields, along="x")


def change_points(
    call: Call, kind: str, max_count: int, min_probability: float, confidence_level: float
) -> Task:
    options.one_of("kind", kind, ("level", "variance"))
    most = options.integer("max_count", max_count, 1, _MOST_CHANGES)
    settings = (
        most,
        options.probability("min_probability", min_probability),
        options.level(confidence_level),
    )
    size = Field("size", "step in the level", "y")
    fields = (
        *_with_limits(Field("location", f"location of a step in the {kind}", "label")),
        size if kind == "level" else Field("size", "ratio of the variance after to that before"),
        Field("probability", "probability of a step"),
    )
    if call.model.breaks == "auto":
        call = replace(call, model=replace(call.model, breaks=()))
    read = partial(_change_points, kind, settings)
    return _task(call, read, fields=fields, along="index", index=("change", tuple(range(most))))


def counting_outliers(call: Call, task: Task) -> Task:
    """Records gain the count of outliers as a field, and other results as a choice."""
    if not call.model.drops_outliers:
        return task
    if task.along == "series" and len(task.fields) > 1:
        return replace(task, fields=(*task.fields, NOUTLIERS))
    return replace(task, choices=(*task.choices, NOUTLIERS))


def _task(call: Call, read: Reader, beyond: bool = False, **outputs: Any) -> Task:
    task = counting_outliers(
        call, Task(preconditions=preconditions(call.name, call.model), **outputs)
    )
    return replace(task, model=FitAndRead(partial(_fit, call), partial(_read, read, task), beyond))


def _fit(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    state = State.fit(call.model, sample)
    failed = findings.failures(state, report)
    findings.diagnose(call, state, failed, report)
    return Fitted(state, failed)


def _fit_in_full(call: Call, sample: SeriesBlock, report: Report) -> Fitted:
    fitted = _fit(call, sample, report)
    fitted.state.complete()
    return fitted


def _read(read: Reader, task: Task, fitted: Fitted, points: Points, report: Report) -> Results:
    state, failed = fitted
    found: dict[str, Any] = dict(read(state, points))
    found |= {
        "nobs": state.design.nobs,
        "noutliers": ragged.sums(state.dropped, state.whole.design.starts),
    }
    if TREND_DOF in task.choices:
        is_pooled = isinstance(read, trend.TrendBand) and state.population is not None
        mean = state.population.pooled if is_pooled and state.population else state.mean
        found["trend_dof"] = state.defined * mean.residuals.trend_dof
    findings.note_unreachable(state, points, report)
    if VARIANCE in task.fields:
        note_out_of_range(report, (state.unit * state.unit)[:, None], (state.unit > 0)[:, None])
    if failed.any():
        bounds = {"x": points.starts, "rows": state.whole.design.starts}.get(task.along)
        own = failed if bounds is None else ragged.each(failed, bounds)
        for field in task.outputs:
            found[field.name] = np.where(
                own if field in task.fields else failed, np.nan, found[field.name]
            )
    return found


def _change_points(
    kind: str, settings: tuple[int, float, float], state: State, _: Points
) -> Results:
    steps = getattr(find_breaks(state.unweighted, *settings), kind)
    return {name: part.T for name, part in steps._asdict().items()} | {
        "probability": expit(steps.log_odds.T)
    }


def _curve(
    call: Call,
    read: curves.VarianceBand,
    fields: tuple[Field, ...],
    against: str | None,
    levels: Levels,
) -> Task:
    if not _is_level(against):
        return _task(call, read.along_x, fields=fields, along="x", choices=_CURVE_CHOICES)
    reader = partial(read.against_level, levels)
    if levels == "rows":
        return _task(call, reader, fields=fields, along="rows", choices=_CURVE_CHOICES)
    fields += (Field("level", "fitted mean", "level"),) if levels is None else ()
    index = "level", tuple(range(curves.LEVELS)) if levels is None else levels
    return _task(call, reader, fields=fields, along="index", index=index, choices=_CURVE_CHOICES)


def _is_level(against: str | None) -> bool:
    if against is not None:
        options.one_of("against", against, ("level",))
    return against is not None


def _with_limits(field: Field) -> tuple[Field, ...]:
    limits = (
        Field(end, f"{end} limit of the {field.long_name}", field.units)
        for end in ("lower", "upper")
    )
    return field, *limits


def _with_error(field: Field) -> tuple[Field, ...]:
    stderr = Field("stderr", f"standard error of the {field.long_name}", field.units)
    return field, stderr, *_with_limits(field)[1:], Field("pvalue", f"p-value of no {field.name}")


def _check_rate(call: Call, name: str, length: Length | None, refused: tuple[str, ...]) -> None:
    if length is not None:
        check_length(name, length, "such as 10, or a duration such as '10Y'")
    if call.model.trend in refused:
        raise ValueError(
            f"trend={call.model.trend!r} has no rate. Use {call.changed(trend='linear')}."
        )
