"""Song and Yang (2009): a spline estimate of the variance function, its bands and their test."""

from collections.abc import Callable
from functools import partial
from math import ceil
from typing import Any, Literal

import numpy as np

from varaccessor._typing import Bools, Floats, Ints, Seed
from varaccessor.checks.too_few_points import check_spline_support
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task
from varaccessor.stats import options
from varaccessor.stats.outputs import BAND, NOBS, PVALUE, VARIANCE
from varaccessor.stats.published.curve_tools import bridge_gaps
from varaccessor.stats.published.song_yang import two_step
from varaccessor.stats.published.song_yang.two_step import Spline, TwoStepFit

MAX_ORDER = 4
MAX_KNOTS = 1000
MIN_RESAMPLES, RESAMPLES, MAX_RESAMPLES = 50, 500, 10_000
MIN_POINTS = 10

Knots = int | Literal["bic"]
Limits = Callable[[TwoStepFit, Floats], Floats]
"""From a fit and ascending points, two columns: the lower and upper limits less the curve."""
Statistic = Callable[[TwoStepFit, Batch], tuple[Any, ...]]
"""From one column's fit, the value of each field."""

_TEST = (
    Field("statistic", "gap between the limits of the 95% band, over the mean variance"),
    PVALUE,
    NOBS,
)
_CHOICES = (
    Field("knots", "interior knots of the variance spline"),
    Field("mean_knots", "interior knots of the mean spline"),
)


def spline_curve(
    *,
    order: int = 2,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    return _task(partial(_curve, None), (VARIANCE,), order, mean_order, knots, mean_knots)


def bootstrap_band(
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = True,
    rng: Seed = 0,
    n_resamples: int = RESAMPLES,
    order: int = 2,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    alpha = 1 - options.level(confidence_level)
    resamples = options.integer("n_resamples", n_resamples, MIN_RESAMPLES, MAX_RESAMPLES)
    if resamples < (needed := ceil(2 / alpha - 1 - 1e-6)):
        raise ValueError(
            f"confidence_level={confidence_level!r} is out of range for n_resamples={resamples}. "
            f"It needs {needed:,} resamples, and the most allowed is {MAX_RESAMPLES:,}."
        )
    simultaneous = options.flag("simultaneous", simultaneous)
    limits = partial(two_step.bootstrap_limits, alpha, simultaneous, options.seed(rng), resamples)
    return _task(partial(_curve, limits), BAND, order, mean_order, knots, mean_knots)


def _plug_in_band(
    order: int,
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = True,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    simultaneous = options.flag("simultaneous", simultaneous)
    limits = partial(two_step.plug_in_limits, 1 - options.level(confidence_level), simultaneous)
    return _task(partial(_curve, limits), BAND, order, mean_order, knots, mean_knots)


constant_band, linear_band = partial(_plug_in_band, 1), partial(_plug_in_band, 2)


def band_test(
    *,
    rng: Seed = 0,
    n_resamples: int = RESAMPLES,
    order: int = 2,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    resamples = options.integer("n_resamples", n_resamples, MIN_RESAMPLES, MAX_RESAMPLES)
    test = partial(_test, options.seed(rng), resamples)
    return _task(test, _TEST, order, mean_order, knots, mean_knots)


def _task(
    statistic: Statistic,
    fields: tuple[Field, ...],
    order: int,
    mean_order: int | None,
    knots: Knots,
    mean_knots: Knots,
) -> Task:
    count = partial(options.count_or_rule, rule="bic", highest=MAX_KNOTS)
    order = options.integer("order", order, 1, MAX_ORDER)
    if mean_order is not None:
        mean_order = options.integer("mean_order", mean_order, 1, MAX_ORDER)
    mean = Spline(mean_order or order, count("mean_knots", mean_knots))
    variance = Spline(order, count("knots", knots))
    compute = partial(_each_column, statistic, fields + _CHOICES, mean, variance)
    along: Literal["x", "series"] = "x" if VARIANCE in fields else "series"
    return Task(compute, fields, along, _preconditions(mean, variance), _CHOICES, one_series=True)


def _each_column(
    statistic: Statistic, outputs: tuple[Field, ...], mean: Spline, variance: Spline, batch: Batch
) -> Results:
    found = {
        column: (*statistic(fit, batch), fit.knots, fit.mean_knots)
        for column, fit in two_step.fits(batch, mean, variance)
    }
    by_output = zip(outputs, *(found[column] for column in sorted(found)), strict=True)
    return {output.name: np.array(columns, float).T for output, *columns in by_output}


def _curve(limits: Limits | None, fit: TwoStepFit, batch: Batch) -> tuple[Floats, ...]:
    bridge = bridge_gaps(fit.x, fit.span / (fit.knots + 1), batch.at)
    values = fit.curve(bridge.points)
    if limits:
        check_spline_support(fit.least_support, batch.report)
        values = np.hstack([values, values + limits(fit, bridge.points)])
    return tuple(bridge(np.maximum(values, 0.0)).T * fit.unit * fit.unit)


def _test(seed: int, resamples: int, fit: TwoStepFit, batch: Batch) -> tuple[float, ...]:
    check_spline_support(fit.least_support, batch.report)
    return *two_step.constant_fits(seed, resamples, fit), len(batch.y)


def _preconditions(mean: Spline, variance: Spline) -> tuple[Precondition, ...]:
    too_few = (
        f"Too few points: the spline methods need at least {MIN_POINTS} observations, "
        f"in series or members of more than {mean.order}."
    )
    needs = [
        Precondition(partial(_has_residuals, mean.order), too_few),
        options.distinct_points("the variance spline", max(variance.order, 2), merged=True),
    ]
    for name, (order, knots), merged in (("mean_knots", mean, False), ("knots", variance, True)):
        if knots is not None:
            too_many = (
                f"{name}={knots} is out of range: each coefficient needs a distinct x and two "
                "observations. Give 'bic' or an integer from 0 to {}."
            )
            room = partial(_room_for_knots, order, merged)
            needs.append(options.at_least(knots, room, too_many, wrong_call=True))
    return tuple(needs)


def _has_residuals(order: int, design: Design) -> Bools:
    return design.pool(np.where(design.run_sizes > order, design.run_sizes, 0)) >= MIN_POINTS


def _room_for_knots(order: int, merged: bool, design: Design) -> Ints:
    design = design.merged if merged else design
    return design.longest(two_step.most_knots(design, order))
