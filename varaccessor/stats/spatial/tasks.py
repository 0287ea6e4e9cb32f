"""The calls that take a field: one variance, its interval, its ratio to the mean, and residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._lazy import cached_property, importing
from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, cached
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.task import Batch, Field, Results, Task
from varaccessor.stats import catalog, options
from varaccessor.stats.diagnostics.call import Call
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.inference.estimate import METHOD, RECORD
from varaccessor.stats.inference.snr import SNR
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.repeated.short_members import note_left_out
from varaccessor.stats.rounding import is_rounding
from varaccessor.stats.scalar.residuals import RESIDUAL
from varaccessor.stats.spatial.flat_windows import flat_mean_square
from varaccessor.stats.spatial.geometry import ENOUGH_POINTS, stencils
from varaccessor.stats.spatial.smoothing import diagnose_smoothing
from varaccessor.stats.tuning import spatial as tuning
from varaccessor.stats.units import in_safe_units

_INTERVALS = ("adjusted", "chi2")
_ROBUST = "method='robust'"
_EDGES = Finding("edges", "Edges, texture or spikes clearly inflate the estimate.")


def number(estimator: Estimator, spacing: str = "actual") -> Task:
    return _task(partial(_number, estimator.robust, spacing), (VARIANCE,), estimator)


def record(call: Call, method: str, settings: dict[str, Any], interval: str, level: float) -> Task:
    estimator = _estimator(call, method, settings)
    options.one_of("interval", interval, _INTERVALS)
    advice = call.advice(method="robust")
    spacing, tail = settings.get("spacing", "actual"), (1 - options.level(level)) / 2
    compute = partial(_record, estimator.robust, spacing, interval == "adjusted", tail, advice)
    return _task(compute, RECORD, estimator)


def snr(call: Call, method: str) -> Task:
    estimator = _estimator(call, method, {})
    return _task(partial(_snr, estimator.robust, call.advice(method="robust")), (SNR,), estimator)


def residuals() -> Task:
    return Task(_residuals, (RESIDUAL,), "rows", (ENOUGH_POINTS,), one_series=True)


def _estimator(call: Call, method: str, settings: dict[str, Any]) -> Estimator:
    estimator = catalog.build(method, settings)
    if not estimator.takes_fields:
        names = ", ".join(repr(n) for n in catalog.NAMES if catalog.describe(n).takes_fields)
        raise ValueError(f"method={method!r} runs along one axis. For a field choose from {names}.")
    if call.model.arguments:
        raise ValueError(
            f"{' and '.join(call.model.arguments)} describe a series along one axis. Name one as "
            f"dim=, or leave them out. In a field, {_ROBUST} leaves out spikes and edges."
        )
    return estimator


def _task(compute: Any, fields: tuple[Field, ...], estimator: Estimator) -> Task:
    safe = partial(in_safe_units, compute, fields, robust=estimator.robust)
    return Task(safe, fields, preconditions=(ENOUGH_POINTS,), one_series=True)


@dataclass(frozen=True, eq=False)
class _Noise:
    """The residuals of each member of one field, by column and residual."""

    batch: Batch
    members: list[Floats]

    @classmethod
    def of(cls, batch: Batch, spacing: str = "actual") -> _Noise:
        if spacing == "equal":
            batch = replace(batch, design=_evenly_spaced(batch.design))
        found = stencils(batch.design)
        members = [stencil.residuals(batch.y[rows]) for rows, stencil in found]
        diagnose_smoothing(batch, [(r, s.pairs) for r, (_, s) in zip(members, found, strict=True)])
        return cls(batch, members)

    @cached_property
    def count(self) -> int:
        return sum(member.shape[1] for member in self.members)

    @cached_property
    def used(self) -> Bools:
        design = self.batch.design
        return np.isin(design.runs[:-1], [rows.start for rows, _ in stencils(design)])[:, None]

    @cached_property
    def nobs(self) -> Floats:
        return note_left_out(self.batch, self.used).astype(float)

    @cached_property
    def mean_square(self) -> Floats:
        return np.sum([np.einsum("ci,ci->c", r, r) for r in self.members], axis=0) / self.count

    @cached_property
    def kurtosis(self) -> Floats:
        fourths = sum(
            (((r * r) / self.mean_square[:, None]) ** 2).sum(axis=1) for r in self.members
        )
        return np.nan_to_num(fourths / self.count, nan=3.0)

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
        correlations, leverages, fourths = np.sum(
            [s.sums for _, s in stencils(self.batch.design)], 0
        )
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
    noise = _Noise.of(batch, spacing)
    return {"variance": noise.variance(robust)[None], "nobs": noise.nobs}


def _snr(robust: bool, advice: Advice, batch: Batch) -> Results:
    noise = _Noise.of(batch)
    note_left_out(batch, noise.used)
    if not robust:
        _diagnose_edges(noise, advice)
    sd = np.sqrt(noise.variance(robust)[None])
    return {"snr": np.where(is_rounding(sd, batch), np.nan, batch.y.mean(axis=0) / sd)}


def _record(
    robust: bool, spacing: str, adjusted: bool, tail: float, advice: Advice, batch: Batch
) -> Results:
    with importing:
        from scipy.special import gammaincinv

    noise = _Noise.of(batch, spacing)
    variance, relative = noise.variance(robust)[None], noise.relative_variance(robust, adjusted)
    if not robust:
        _diagnose_edges(noise, advice)
    half = 1 / relative
    return {
        "variance": variance,
        "sd": np.sqrt(variance),
        "stderr": variance * np.sqrt(relative),
        "lower": variance * half / gammaincinv(half, 1 - tail),
        "upper": variance * half / gammaincinv(half, tail),
        "dof": 2 * half,
        "nobs": noise.nobs,
        "method": METHOD.labels.index("robust" if robust else "gsj"),
        "bandwidth": np.nan,
    }


def _diagnose_edges(noise: _Noise, advice: Advice) -> None:
    inflated = noise.kurtosis > tuning.EDGE_KURTOSIS
    if inflated.any():
        inflated &= noise.mean_square > tuning.INFLATED * noise.flat[0]
    noise.batch.report.diagnose(_EDGES, np.where(inflated, FALSE_ALARM / 2, 1.0)[None], advice)


def _residuals(batch: Batch) -> Results:
    values, noise = np.full(batch.y.shape, np.nan), _Noise.of(batch)
    for (rows, stencil), member in zip(stencils(batch.design), noise.members, strict=True):
        values[rows.start + stencil.rows] = member.T
    return {"residual": values, "nobs": noise.nobs}
