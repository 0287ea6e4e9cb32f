"""The calls that take a field: one variance, its interval, its ratio to the mean, and residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats
from varaccessor.checks.fields import check_edges, check_smoothing
from varaccessor.checks.short_member import note_left_out
from varaccessor.engine.design import Design, cached
from varaccessor.engine.finding import Advice
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats import catalog, options
from varaccessor.stats.call import Call
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.inference.intervals import chi2_limits
from varaccessor.stats.inference.tasks import METHOD, RECORD, SNR, task_of
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.scalar.gsj import RESIDUAL
from varaccessor.stats.spatial.flat_windows import flat_mean_square
from varaccessor.stats.spatial.geometry import ENOUGH_POINTS, stencils
from varaccessor.stats.tuning import spatial as tuning
from varaccessor.stats.units import is_rounding

_INTERVALS = ("adjusted", "chi2")


def number(estimator: Estimator, spacing: str = "actual") -> Task:
    return _task(partial(_number, estimator.robust, spacing), (VARIANCE,), estimator)


def record(call: Call, method: str, settings: dict[str, Any], interval: str, level: float) -> Task:
    estimator = _estimator(call, method, settings)
    options.one_of("interval", interval, _INTERVALS)
    advice = call.advice(method="robust")
    spacing, level = settings.get("spacing", "actual"), options.level(level)
    compute = partial(_record, estimator.robust, spacing, interval == "adjusted", level, advice)
    return _task(compute, RECORD, estimator)


def snr(call: Call, method: str) -> Task:
    estimator = _estimator(call, method, {})
    return _task(partial(_snr, estimator.robust, call.advice(method="robust")), (SNR,), estimator)


def residuals() -> Task:
    return Task(_residuals, (RESIDUAL,), "rows", (ENOUGH_POINTS,), one_series=True)


def _estimator(call: Call, method: str, settings: dict[str, Any]) -> Estimator:
    estimator = catalog.build(method, settings)
    if not estimator.takes_fields:
        names = ", ".join(repr(n) for n in catalog.NAMES if catalog.build(n, {}).takes_fields)
        raise ValueError(f"method={method!r} runs along one axis. For a field choose from {names}.")
    if call.model.arguments:
        raise ValueError(
            f"{' and '.join(call.model.arguments)} describe a series along one axis. Name one as "
            "dim=, or leave them out. In a field, method='robust' leaves out spikes and edges."
        )
    return estimator


def _task(compute: Any, fields: tuple[Field, ...], estimator: Estimator) -> Task:
    return task_of(estimator, compute, fields, preconditions=(ENOUGH_POINTS,), one_series=True)


@dataclass(frozen=True, eq=False)
class _FieldResiduals:
    """The residuals of each member of one field, by column and residual."""

    batch: Batch
    members: list[Floats]
    nobs: Floats

    @classmethod
    def of(cls, batch: Batch, spacing: str = "actual") -> _FieldResiduals:
        if spacing == "equal":
            batch = replace(batch, design=_evenly_spaced(batch.design))
        found = stencils(batch.design)
        members = [stencil.residuals(batch.y[rows]) for rows, stencil in found]
        check_smoothing(batch, [(r, s.pairs) for r, (_, s) in zip(members, found, strict=True)])
        used = np.isin(batch.design.runs[:-1], [rows.start for rows, _ in found])
        return cls(batch, members, note_left_out(batch, used[:, None]).astype(float))

    @cached_property
    def count(self) -> int:
        return sum(member.shape[1] for member in self.members)

    @cached_property
    def mean_square(self) -> Floats:
        return np.sum([np.einsum("ci,ci->c", r, r) for r in self.members], axis=0) / self.count

    @cached_property
    def kurtosis(self) -> Floats:
        fourths = [((r * r / self.mean_square[:, None]) ** 2).sum(axis=1) for r in self.members]
        return np.nan_to_num(np.sum(fourths, axis=0) / self.count, nan=3.0)

    @cached_property
    def flat(self) -> Floats:
        """The mean square of the flat windows, and their number."""
        found, y = stencils(self.batch.design), self.batch.y
        squares = [r * r for r in self.members]
        misfits = [s.misfits(y[rows], q) for (rows, s), q in zip(found, squares, strict=True)]
        joined = (parts[0] if len(parts) == 1 else np.hstack(parts) for parts in (squares, misfits))
        cut = min(stencil.cut for _, stencil in found)
        return np.array([flat_mean_square(q, m, cut) for q, m in zip(*joined, strict=True)]).T

    def variance(self, robust: bool) -> Floats:
        return self.flat[0] if robust else self.mean_square

    def relative_variance(self, robust: bool, adjusted: bool) -> Floats:
        """Of the estimate, over σ⁴."""
        sums = [stencil.sums for _, stencil in stencils(self.batch.design)]
        correlations, leverages, fourths = np.sum(sums, axis=0)
        normal = np.full(self.batch.shape[1], 2 * correlations / self.count**2)
        if robust:  # its windows are chosen by the estimate itself
            return normal * tuning.ROBUST_INFLATION * self.count / self.flat[1]
        excess = np.maximum(self.kurtosis - 3, 0.0) * self.count / fourths
        return normal + adjusted * excess * leverages / self.count**2


@cached
def _evenly_spaced(design: Design) -> Design:
    assert design.sites is not None
    levels = tuple(np.arange(float(size)) for size in design.sites.shape)
    return replace(design, sites=replace(design.sites, levels=levels, sphere=None))


def _number(robust: bool, spacing: str, batch: Batch) -> Results:
    noise = _FieldResiduals.of(batch, spacing)
    return {"variance": noise.variance(robust)[None], "nobs": noise.nobs}


def _snr(robust: bool, advice: Advice, batch: Batch) -> Results:
    noise = _FieldResiduals.of(batch)
    if not robust:
        check_edges(noise.kurtosis, noise.variance, batch.report, advice)
    sd = np.sqrt(noise.variance(robust)[None])
    return {"snr": np.where(is_rounding(sd, batch), np.nan, batch.y.mean(axis=0) / sd)}


def _record(
    robust: bool, spacing: str, adjusted: bool, level: float, advice: Advice, batch: Batch
) -> Results:
    noise = _FieldResiduals.of(batch, spacing)
    variance, relative = noise.variance(robust)[None], noise.relative_variance(robust, adjusted)
    if not robust:
        check_edges(noise.kurtosis, noise.variance, batch.report, advice)
    lower, upper = chi2_limits(2 / relative, level)
    return {
        "variance": variance,
        "sd": np.sqrt(variance),
        "stderr": variance * np.sqrt(relative),
        "lower": variance * lower,
        "upper": variance * upper,
        "dof": 2 / relative,
        "nobs": noise.nobs,
        "method": METHOD.labels.index("robust" if robust else "gsj"),
        "bandwidth": np.nan,
    }


def _residuals(batch: Batch) -> Results:
    values, noise = np.full(batch.y.shape, np.nan), _FieldResiduals.of(batch)
    for (rows, stencil), member in zip(stencils(batch.design), noise.members, strict=True):
        values[rows.start + stencil.rows] = member.T
    return {"residual": values, "nobs": noise.nobs}
