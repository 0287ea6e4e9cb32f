"""The four tasks, and what they do alike: preconditions, units, exact fits and batch sizes."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from varaccessor._typing import Bools, Floats, Seed
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task
from varaccessor.stats import options
from varaccessor.stats.model.penalized.fit import PenalizedFit, fit
from varaccessor.stats.model.penalized.outliers import flag_outliers
from varaccessor.stats.model.penalized.score import score
from varaccessor.stats.model.penalized.trend import Scaled, fitted_rows, remove_lines, residual_dof
from varaccessor.stats.outputs import BAND, NOBS, NOUTLIERS, PVALUE, TREND_DOF, VARIANCE
from varaccessor.stats.repeated.short_members import note_left_out
from varaccessor.stats.tuning import bands as tuning
from varaccessor.stats.units import note_out_of_range

_LEAST_DOF = 8
_PART_VALUES = 30_000

_SWAMPED = Finding(
    "swamped",
    "A few values are over 1e10 times the spread of the rest, which rounding error then swamps. "
    "If they mark missing data, replace them with NaN.",
)

_CHOICES = (
    TREND_DOF,
    Field("variance_dof", "effective degrees of freedom of the log variance"),
)


Along = Literal["series", "rows", "x"]
Statistic = Callable[[Batch, Scaled], dict[str, Floats]]
"""Given a batch for its design, and some of its columns."""


def calibrated_band(
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = True,
    outliers: str = "keep",
    rng: Seed = 0,
) -> Task:
    """The penalised variance function, with a band that holds at every x at once, or at each."""
    statistic = partial(
        _band,
        options.level(confidence_level),
        options.flag("simultaneous", simultaneous),
        options.seed(rng),
    )
    return _task("the calibrated band", statistic, BAND, "x", outliers)


def penalized_curve(*, outliers: str = "keep") -> Task:
    """The centre of the calibrated band."""
    return _task("the penalized curve", _curve, (VARIANCE,), "x", outliers)


def standardize(*, outliers: str = "drop") -> Task:
    """y minus its trend, over the root of the penalised variance function."""
    fields = (Field("standardized", "standardized residual"),)
    return _task(
        "standardize", partial(_standardized, outliers == "drop"), fields, "rows", outliers
    )


def score_test(*, outliers: str = "keep", rng: Seed = 0) -> Task:
    """A test that the noise variance is the same at every x."""
    fields = (
        Field("statistic", "score statistic of constant variance"),
        PVALUE,
        NOBS,
    )
    return _task("the score test", partial(_score, options.seed(rng)), fields, "series", outliers)


def _task(
    method: str, statistic: Statistic, fields: tuple[Field, ...], along: Along, outliers: str
) -> Task:
    options.one_of("outliers", outliers, ("keep", "drop"))
    counted = (NOUTLIERS,) if outliers == "drop" else ()
    fields, choices = (fields + counted, ()) if along == "series" else (fields, _CHOICES + counted)
    compute = partial(_in_parts, statistic, fields, along, outliers == "drop")
    return Task(compute, fields, along, _preconditions(method), choices, one_series=True)


def _preconditions(method: str) -> tuple[Precondition, ...]:
    few = (
        f"Too few points: {method} needs at least {_LEAST_DOF + 2} observations, "
        "and 2 more for each further member of a group."
    )
    flat = f"Too few points: {method} needs at least 2 distinct x."
    return Precondition(_has_residuals, few), Precondition(_has_extent, flat)


def _has_residuals(design: Design) -> Bools:
    return design.pool(residual_dof(design)) >= _LEAST_DOF


def _has_extent(design: Design) -> Bools:
    return np.array([np.ptp(design.x[fitted_rows(design)]) > 0])


def _in_parts(
    statistic: Statistic, fields: tuple[Field, ...], along: Along, drop: bool, batch: Batch
) -> Results:
    """Run on a few columns at a time. Those that a line fits exactly have a variance of zero."""
    design, (rows, width) = batch.design, batch.y.shape
    data = remove_lines(design, batch.y, ~flag_outliers(design, batch.y) if drop else None)
    batch.report.fail(_SWAMPED, np.isnan(data.scale))
    note_left_out(batch, residual_dof(design)[:, None] > 0)
    blank = np.where((data.scale == 0) & (along == "x"), 0.0, np.nan)
    length = {"x": batch.at.size, "rows": rows, "series": 1}[along]
    noisy, step = np.flatnonzero(data.scale > 0), max(_PART_VALUES // rows, 1)
    parts = [noisy[first : first + step] for first in range(0, noisy.size, step)]
    found = [statistic(batch, data.columns(part)) for part in parts]
    results = {field.name: np.tile(blank, (length, 1)) for field in fields}
    results |= {choice.name: np.full((1, width), np.nan) for choice in _CHOICES}
    for part, own in zip(parts, found, strict=True):
        for name, values in own.items():
            results[name][:, part] = values
    if "variance" in results:
        largest = np.fmax.reduce(results["variance"], initial=-1.0)
        note_out_of_range(batch.report, largest, data.scale > 0)
    dropped = rows - data.used.sum(axis=0)
    return {**results, "nobs": fitted_rows(design).sum() - dropped, "noutliers": dropped}


def _curve(batch: Batch, data: Scaled) -> dict[str, Floats]:
    return _centre(fit(batch.design, data), batch.at, data.scale)


def _band(
    level: float, simultaneous: bool, seed: int, batch: Batch, data: Scaled
) -> dict[str, Floats]:
    result = fit(batch.design, data)
    centre, curve = _centre(result, batch.at, data.scale), result.curve
    del result
    below, above = curve.margins(batch.at, level, seed, simultaneous=simultaneous)
    variance = centre["variance"]
    return {**centre, "lower": variance * np.exp(-below), "upper": variance * np.exp(above)}


def _standardized(keep_spread: bool, batch: Batch, data: Scaled) -> dict[str, Floats]:
    result = fit(batch.design, data)
    sd = np.exp(result.curve.log_variance(batch.design.x) / 2)
    z = result.trend.residuals / sd
    if keep_spread:
        # A trend with many degrees of freedom follows the noise of the rows that it has seen.
        left, whole = (
            (a * a).sum(axis=0, where=data.used) for a in (z, result.trend.studentized / sd)
        )
        z *= np.where(data.used, np.fmax(tuning.LEAST_SPREAD * np.sqrt(whole / left), 1.0), 1.0)
    z[~fitted_rows(batch.design)] = np.nan
    return {"standardized": z, **_choices(result)}


def _score(seed: int, batch: Batch, data: Scaled) -> dict[str, Floats]:
    statistic, pvalue = score(batch.design, data, seed)
    return {"statistic": statistic, "pvalue": pvalue}


def _centre(result: PenalizedFit, x: Floats, scale: Floats) -> dict[str, Floats]:
    variance = np.exp(result.curve.log_variance(x)) * scale * scale
    # Only members too short to fit can lie beyond the nodes.
    variance[(x < result.curve.nodes.x[0]) | (x > result.curve.nodes.x[-1])] = np.nan
    return {"variance": variance, **_choices(result)}


def _choices(result: PenalizedFit) -> dict[str, Floats]:
    return {"trend_dof": result.trend.trend_dof, "variance_dof": result.curve.variance_dof}
