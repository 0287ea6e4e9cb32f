"""Any estimator as a task: a number, a ratio to the mean, a record, or a row of a comparison."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats
from varaccessor.checks import bandwidth, members_differ, too_few_points
from varaccessor.checks.members_correlated import allow_for_common_noise
from varaccessor.checks.members_differ import OTHER_CALL, OWN_TRENDS
from varaccessor.checks.short_member import note_left_out
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Advice
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Field, Results, Task, eligible
from varaccessor.stats import catalog, options
from varaccessor.stats.estimator import Estimate, Estimator
from varaccessor.stats.outputs import LOWER, NOBS, UPPER, VARIANCE
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.gsj import kurtosis
from varaccessor.stats.units import in_safe_units, is_rounding

SNR = Field("snr", "signal-to-noise ratio")
BANDWIDTH = Field("bandwidth", "bandwidth in design points")
# A record can also come from the model of the noise, which is no choice of ``method``.
METHOD = Field("method", "method", labels=(*catalog.NAMES, "reml"))
RECORD = (
    VARIANCE,
    Field("sd", "noise standard deviation", "y"),
    Field("stderr", "standard error of the noise variance", "y2"),
    LOWER,
    UPPER,
    Field("dof", "degrees of freedom"),
    NOBS,
    METHOD,
    BANDWIDTH,
)
_KINDS = ("adjusted", "normal", "chi2", "conservative")
_LEAST_SERIES_DOF, _SERIES_TERMS = 100.0, 10


@dataclass(frozen=True)
class Interval:
    """A kind of confidence interval for an estimator's variance."""

    estimator: Estimator
    kind: str
    level: float
    in_table: bool = False
    """Whether it is a row of ``compare``, which has no ``method=`` to change."""

    def __post_init__(self) -> None:
        options.one_of("interval", self.kind, _KINDS)
        options.level(self.level)
        if self.kind not in self.estimator.intervals:
            others = catalog.those_that(lambda other: self.kind in other.intervals)
            raise ValueError(
                f"method={self.estimator.name!r} has no interval={self.kind!r}, which holds only "
                f"for {others}. Use interval={self.estimator.intervals[0]!r}."
            )

    def around(self, fit: Estimate, batch: Batch, design_effect: Floats) -> dict[str, Floats]:
        """stderr, lower, upper and dof. The batch's residuals give the kurtosis."""
        relative = np.broadcast_to(design_effect * self._relative_variance(fit, batch), batch.shape)
        clipped = bandwidth.lacks_interval(fit.variance, batch, self.estimator, self.in_table)
        variance, dof = np.where(clipped | (fit.variance < 0), np.nan, fit.variance), 2 / relative
        if self.kind == "normal":
            margin = -special.ndtri((1 - self.level) / 2) * np.sqrt(relative)
            too_few_points.check_normal_interval(margin, batch.report)
            lower, upper = 1 / (1 + margin), 1 / np.maximum(1 - margin, 0.0)
        else:
            lower, upper = chi2_limits(dof, self.level)
        return {
            "stderr": variance * np.sqrt(relative),
            "lower": variance * lower,
            "upper": np.where(variance == 0, 0.0, variance * upper),
            "dof": np.where(np.isnan(fit.variance), np.nan, dof),
        }

    def _relative_variance(self, fit: Estimate, batch: Batch) -> Floats:
        """The estimate's variance over σ⁴."""
        if self.kind == "conservative":
            return 2 / _conservative_dof(batch.design)[:, None]
        if self.kind == "normal" and self.estimator.efficient:
            return (kurtosis(batch) - 1) / batch.design.nobs[:, None]
        squared, diagonal = fit.traces()
        return 2 * squared + (0 if self.kind == "chi2" else (kurtosis(batch) - 3) * diagonal)


def task_of(
    estimator: Estimator, compute: Callable[[Batch], Results], fields: tuple[Field, ...], **how: Any
) -> Task:
    """``compute`` on series that meet the estimator's preconditions, in units that are safe."""
    safe = partial(in_safe_units, compute, fields, robust=estimator.robust)
    how.setdefault("preconditions", estimator.preconditions)
    return Task(safe, fields, **how)


def number(estimator: Estimator) -> Task:
    choices = (BANDWIDTH,) if estimator.chooses_bandwidth else ()
    compute = partial(_number, estimator)
    return task_of(estimator, compute, (VARIANCE,), choices=choices, in_place=estimator.in_place)


def snr(estimator: Estimator) -> Task:
    compute = partial(_snr, estimator)
    return task_of(estimator, compute, (SNR,), in_place=estimator.snr_in_place, examines=True)


def record(estimator: Estimator, interval: str, confidence_level: float) -> Task:
    compute = partial(_record, Interval(estimator, interval, confidence_level))
    return task_of(estimator, compute, RECORD, wide_tiles=True)


def comparison(methods: Sequence[str] | None, confidence_level: float, *, grouped: bool) -> Task:
    names: Any = methods
    if methods is None:
        names = catalog.COMPARED_WITH_GROUP if grouped else catalog.COMPARED
    elif isinstance(methods, str) or not np.iterable(methods):
        names = [methods]
    estimators = {one.name: one for one in (catalog.build(name, {}) for name in names)}
    if not estimators:
        raise ValueError(f"methods is empty. Choose from {', '.join(map(repr, catalog.NAMES))}.")
    rows = [Interval(one, "adjusted", confidence_level, True) for one in estimators.values()]
    fields = tuple(field for field in RECORD if field is not METHOD)
    compute = partial(_compare, rows, methods is not None)
    index = ("method", tuple(estimators))
    return Task(compute, fields, "index", (options.enough_rows("compare", 2),), index=index)


def _checked_fit(estimator: Estimator, batch: Batch, advice: Advice) -> Estimate:
    """``advice`` leads to gsj, which cures what the other methods warn of here."""
    if estimator.shares_trend:
        members_differ.check(batch, advice)
    fit = estimator.fit(batch)
    note_left_out(batch, fit.used)
    if estimator.extrapolates:
        bandwidth.check_clipped(fit.variance, batch, advice)
    return fit


def _number(estimator: Estimator, batch: Batch) -> Results:
    fit = _checked_fit(estimator, batch, OTHER_CALL)
    return {"variance": fit.variance, "bandwidth": fit.bandwidth}


def _snr(estimator: Estimator, batch: Batch) -> Results:
    design = batch.design
    fit = _checked_fit(estimator, batch, estimator.replaced_by("gsj", OWN_TRENDS))
    mean, sd = design.total(batch.y) / design.nobs[:, None], np.sqrt(fit.variance)
    return {"snr": np.where(is_rounding(sd, batch), np.nan, mean / sd)}


def _record(interval: Interval, batch: Batch) -> Results:
    estimator = interval.estimator
    if estimator.shares_trend and not interval.in_table:  # a table checks once for all its rows
        members_differ.check(batch, estimator.replaced_by("gsj", OWN_TRENDS))
    fit = estimator.fit(batch)
    method = np.asarray(estimator.name if fit.method is None else fit.method)
    design_effect = allow_for_common_noise(batch, fit.shares_trend | estimator.shares_trend)
    design_effect = design_effect / batch.dof_share
    return {
        "variance": fit.variance,
        "sd": np.sqrt(fit.variance),
        **interval.around(fit, batch.merged if estimator.shares_trend else batch, design_effect),
        "nobs": note_left_out(batch, fit.used).astype(float),
        "method": (method[..., None] == np.array(METHOD.labels)).argmax(axis=-1),
        "bandwidth": np.asarray(fit.bandwidth),
    }


def _compare(rows: list[Interval], asked_for: bool, batch: Batch) -> Results:
    """A default method that does not suit a series is NaN without comment."""
    table = {field.name: np.full((len(rows), *batch.shape), np.nan) for field in RECORD}
    if any(interval.estimator.shares_trend for interval in rows):
        in_safe_units(_check_members, (), batch)
    for position, interval in enumerate(rows):
        estimator = interval.estimator
        report = batch.report if asked_for else Report()
        keep = eligible(estimator.preconditions, batch.design, report, batch.shape[1])
        if keep.any():
            compute = partial(_record, interval)
            fields = in_safe_units(compute, RECORD, batch.select(keep), estimator.robust)
            for name, values in fields.items():
                table[name][position, keep] = values
    return table


def _check_members(batch: Batch) -> Results:
    members_differ.check(batch, OTHER_CALL)
    return {}


def chi2_limits(dof: Floats, level: float) -> tuple[Floats, Floats]:
    """The limits of a variance, as multiples of an estimate that is distributed as σ²χ²/dof."""
    tail = (1 - level) / 2
    return 1 / _mean_square_quantile(dof, 1 - tail), 1 / _mean_square_quantile(dof, tail)


def _mean_square_quantile(dof: Floats, probability: float) -> Floats:
    """The quantile of χ²/dof. Inverting the distribution would be a tenth of a map's time."""
    is_small = ~(dof >= _LEAST_SERIES_DOF)
    powers = np.vander(np.sqrt(_LEAST_SERIES_DOF / dof).ravel(), _SERIES_TERMS, increasing=True)
    quantile = np.einsum("ij,j", powers, _quantile_series(probability)).reshape(dof.shape)
    if is_small.any():
        quantile[is_small] = _exact_quantile(dof[is_small], probability)
    return quantile


@lru_cache(maxsize=16)
def _quantile_series(probability: float) -> Floats:
    """The quantile is smooth in 1/√dof, so a short polynomial gives it to 13 digits."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(_SERIES_TERMS)) / 2
    exact = _exact_quantile(_LEAST_SERIES_DOF / nodes**2, probability)
    return np.asarray(np.linalg.solve(np.vander(nodes, increasing=True), exact), float)


def _exact_quantile(dof: Floats, probability: float) -> Floats:
    return special.gammaincinv(dof / 2, probability) / (dof / 2)


def _conservative_dof(design: Design) -> Floats:
    """Altman and Paulson's bounds."""
    on_grid = design.evenly_spaced & (design.distinct == design.run_sizes)
    return design.pool(applications(design, 2) / np.where(on_grid, 2, 3))
