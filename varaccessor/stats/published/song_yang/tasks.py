"""The options of each method, checked and bound."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import ceil
from typing import Literal

import numpy as np

from varaccessor._typing import Bools, Floats, Seed
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task
from varaccessor.stats import options
from varaccessor.stats.outputs import BAND, NOBS, PVALUE, VARIANCE
from varaccessor.stats.published.curve_tools import count_or_rule
from varaccessor.stats.published.song_yang.bootstrap import bootstrap_limits, constant_fits
from varaccessor.stats.published.song_yang.plug_in import constant_limits, linear_limits
from varaccessor.stats.published.song_yang.two_step import (
    SplineStep,
    TwoStepFit,
    fit_columns,
    most_knots,
)

MAX_ORDER = 4
MAX_KNOTS = 1000
MIN_RESAMPLES, RESAMPLES, MAX_RESAMPLES = 50, 500, 10_000
MIN_POINTS = 10
MIN_SUPPORT = 3

Knots = int | Literal["bic"]
Limits = Callable[[TwoStepFit, Floats], Floats]
"""From a fit and ascending points, two columns: how far the band reaches down, and up."""

_TEST = (
    Field("statistic", "gap between the limits of the 95% band, over the mean variance"),
    PVALUE,
    NOBS,
)
_CHOICES = (
    Field("knots", "interior knots of the variance spline"),
    Field("mean_knots", "interior knots of the mean spline"),
)
_THIN_SUPPORT = Finding(
    "sparse_x",
    f"Where x is sparse the variance spline rests on fewer than {MIN_SUPPORT} points, so the band "
    "is too narrow there and its test rejects too often. Use the default method, leave out "
    "isolated x, or give fewer knots=.",
)


def spline_curve(
    *,
    order: int = 2,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    return _curve_task(None, *_steps(order, mean_order, knots, mean_knots))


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
    limits = partial(bootstrap_limits, alpha, simultaneous, options.seed(rng), resamples)
    return _curve_task(limits, *_steps(order, mean_order, knots, mean_knots))


def linear_band(
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = True,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    simultaneous = options.flag("simultaneous", simultaneous)
    limits = partial(linear_limits, 1 - options.level(confidence_level), simultaneous)
    return _curve_task(limits, *_steps(2, mean_order, knots, mean_knots))


def constant_band(
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = True,
    mean_order: int | None = None,
    knots: Knots = "bic",
    mean_knots: Knots = "bic",
) -> Task:
    simultaneous = options.flag("simultaneous", simultaneous)
    limits = partial(constant_limits, 1 - options.level(confidence_level), simultaneous)
    return _curve_task(limits, *_steps(1, mean_order, knots, mean_knots))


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
    steps = _steps(order, mean_order, knots, mean_knots)
    compute = partial(_test, options.seed(rng), resamples, *steps)
    return Task(compute, _TEST, "series", _preconditions(*steps), _CHOICES, one_series=True)


def _steps(
    order: int, mean_order: int | None, knots: Knots, mean_knots: Knots
) -> tuple[SplineStep, SplineStep]:
    order = options.integer("order", order, 1, MAX_ORDER)
    if mean_order is not None:
        mean_order = options.integer("mean_order", mean_order, 1, MAX_ORDER)
    return (
        SplineStep(mean_order or order, count_or_rule("mean_knots", mean_knots, "bic", MAX_KNOTS)),
        SplineStep(order, count_or_rule("knots", knots, "bic", MAX_KNOTS)),
    )


def _curve_task(limits: Limits | None, mean: SplineStep, variance: SplineStep) -> Task:
    compute = partial(_curves, limits, mean, variance)
    fields = BAND if limits else (VARIANCE,)
    return Task(compute, fields, "x", _preconditions(mean, variance), _CHOICES, one_series=True)


def _curves(limits: Limits | None, mean: SplineStep, variance: SplineStep, batch: Batch) -> Results:
    width = batch.y.shape[1]
    curves, chosen = np.empty((3 if limits else 1, batch.at.size, width)), np.empty((2, width))
    for column, unit, fit in fit_columns(batch, mean, variance):
        bridge = fit.bridge(batch.at)
        values = fit.curve(bridge.points)
        if limits:
            _check_support(fit, batch)
            values = np.hstack([values, values + limits(fit, bridge.points)])
        curves[..., column] = bridge(np.maximum(values, 0.0)).T * unit * unit
        chosen[:, column] = fit.knots, fit.mean_knots
    return _named(BAND[: len(curves)], curves) | _named(_CHOICES, chosen)


def _test(
    seed: int, resamples: int, mean: SplineStep, variance: SplineStep, batch: Batch
) -> Results:
    table = np.empty((5, batch.y.shape[1]))
    for column, _, fit in fit_columns(batch, mean, variance):
        _check_support(fit, batch)
        verdict = constant_fits(seed, resamples, fit)
        table[:, column] = *verdict, len(batch.y), fit.knots, fit.mean_knots
    return _named(_TEST + _CHOICES, table)


def _named(fields: tuple[Field, ...], arrays: Floats) -> dict[str, Floats]:
    return {field.name: array for field, array in zip(fields, arrays, strict=True)}


def _check_support(fit: TwoStepFit, batch: Batch) -> None:
    if fit.least_support < MIN_SUPPORT and fit.squares.any():
        batch.report.note(_THIN_SUPPORT)


def _preconditions(mean: SplineStep, variance: SplineStep) -> tuple[Precondition, ...]:
    too_few = (
        f"Too few points: the spline methods need at least {MIN_POINTS} observations, "
        f"in series or members of more than {mean.order}."
    )
    return (
        Precondition(partial(_has_residuals, mean.order), too_few),
        options.distinct_points("the variance spline", max(variance.order, 2), merged=True),
        *_room_for_knots("mean_knots", mean, merged=False),
        *_room_for_knots("knots", variance, merged=True),
    )


def _has_residuals(order: int, design: Design) -> Bools:
    return design.pool(np.where(design.run_sizes > order, design.run_sizes, 0)) >= MIN_POINTS


def _room_for_knots(name: str, step: SplineStep, *, merged: bool) -> tuple[Precondition, ...]:
    if step.knots is None:
        return ()
    met = partial(_has_room, step.order, step.knots, merged)
    return (Precondition(met, partial(_no_room, name, step, merged), wrong_call=True),)


def _room(order: int, merged: bool, design: Design) -> np.ndarray:
    design = design.merged if merged else design
    return design.longest(most_knots(design, order))


def _has_room(order: int, knots: int, merged: bool, design: Design) -> Bools:
    return _room(order, merged, design) >= knots


def _no_room(name: str, step: SplineStep, merged: bool, design: Design) -> str:
    most = _room(step.order, merged, design).min()
    return (
        f"{name}={step.knots} is out of range: each coefficient needs a distinct x and two "
        f"observations. Give 'bic' or an integer from 0 to {most}."
    )
