"""The calls that take a field: one variance, its interval, its ratio to the mean, and residuals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats
from varaccessor.checks.fields import check_edges, check_smoothing
from varaccessor.checks.short_member import note_left_out
from varaccessor.engine.design import Design, cached
from varaccessor.engine.finding import Advice
from varaccessor.engine.sites import Sites
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task
from varaccessor.stats import catalog, options
from varaccessor.stats.call import Call
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.inference import METHOD, RECORD, SNR, chi2_limits, task_of
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.scalar.gsj import RESIDUAL
from varaccessor.stats.spatial.grid import GridStencil
from varaccessor.stats.spatial.scattered import ScatteredStencil, neighbours_needed
from varaccessor.stats.spatial.stencil import flat_mean_square
from varaccessor.stats.tuning import spatial as tuning
from varaccessor.stats.units import is_rounding

_INTERVALS = ("adjusted", "chi2")
Stencil = GridStencil | ScatteredStencil

# A lattice is held in memory with its gaps.
_MOST_NODES_PER_POINT = 64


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
    return Task(_residuals, (RESIDUAL,), "rows", (_ENOUGH_POINTS,), one_series=True)


def _estimator(call: Call, method: str, settings: dict[str, Any]) -> Estimator:
    estimator = catalog.build(method, settings)
    if not estimator.takes_fields:
        names = catalog.those_that(lambda other: other.takes_fields)
        raise ValueError(f"method={method!r} runs along one axis. For a field choose from {names}.")
    if call.model.arguments:
        raise ValueError(
            f"{' and '.join(call.model.arguments)} describe a series along one axis. Name one as "
            "dim=, or leave them out. In a field, method='robust' leaves out spikes and edges."
        )
    return estimator


def _task(
    compute: Callable[[Batch], Results], fields: tuple[Field, ...], estimator: Estimator
) -> Task:
    return task_of(estimator, compute, fields, preconditions=(_ENOUGH_POINTS,), one_series=True)


class _FieldResiduals:
    """The residuals of each member of one field, by column and residual."""

    def __init__(self, batch: Batch, spacing: str = "actual") -> None:
        found = _stencils(_evenly_spaced(batch.design) if spacing == "equal" else batch.design)
        self.y, self.found = batch.y, found
        self.members = [stencil.residuals(batch.y[rows]) for rows, stencil in found]
        self.count = sum(stencil.count for _, stencil in found)
        check_smoothing(batch, self.members, [stencil.pairs for _, stencil in found])
        used = np.isin(batch.design.runs[:-1], [rows.start for rows, _ in found])
        self.nobs = note_left_out(batch, used[:, None]).astype(float)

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
        squares = [r * r for r in self.members]
        misfits = [s.misfits(self.y[r], q) for (r, s), q in zip(self.found, squares, strict=True)]
        joined = (parts[0] if len(parts) == 1 else np.hstack(parts) for parts in (squares, misfits))
        cut = min(stencil.cut for _, stencil in self.found)
        return np.array([flat_mean_square(q, m, cut) for q, m in zip(*joined, strict=True)]).T

    def variance(self, robust: bool) -> Floats:
        return self.flat[0] if robust else self.mean_square

    def relative_variance(self, robust: bool, adjusted: bool) -> Floats:
        """Of the estimate, over σ⁴."""
        correlations, leverages, fourths = np.sum([s.sums for _, s in self.found], axis=0)
        normal = 2 * correlations / self.count**2
        if robust:  # its windows are chosen by the estimate itself
            return normal * tuning.ROBUST_INFLATION * self.count / self.flat[1]
        excess = np.maximum(self.kurtosis - 3, 0.0) * self.count / fourths
        return normal + adjusted * excess * leverages / self.count**2


def _number(robust: bool, spacing: str, batch: Batch) -> Results:
    return {"variance": _FieldResiduals(batch, spacing).variance(robust)[None]}


def _snr(robust: bool, advice: Advice, batch: Batch) -> Results:
    noise = _FieldResiduals(batch)
    if not robust:
        check_edges(noise.kurtosis, noise.variance, batch.report, advice)
    sd = np.sqrt(noise.variance(robust)[None])
    return {"snr": np.where(is_rounding(sd, batch), np.nan, batch.y.mean(axis=0) / sd)}


def _record(
    robust: bool, spacing: str, adjusted: bool, level: float, advice: Advice, batch: Batch
) -> Results:
    noise = _FieldResiduals(batch, spacing)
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
    values, noise = np.full(batch.y.shape, np.nan), _FieldResiduals(batch)
    for (rows, stencil), member in zip(noise.found, noise.members, strict=True):
        values[rows.start + stencil.rows] = member.T
    return {"residual": values}


@cached
def _stencils(design: Design) -> list[tuple[slice, Stencil]]:
    """The rows and the stencil of each member that has enough points."""
    assert design.sites is not None
    found, stencil, before = [], None, np.empty(0)
    for first, stop in pairwise(design.runs.tolist()):
        x = design.x[first:stop]
        if not np.array_equal(x, before):
            stencil, before = _stencil(design.sites, x), x
        if stencil is not None:
            found.append((slice(first, stop), stencil))
    return found


def _stencil(sites: Sites, x: Floats) -> Stencil | None:
    """Whether these are a grid or scattered points. Only the points that have values decide."""
    distinct = bool((x[1:] > x[:-1]).all())
    if distinct and sites.table is None and x.size == prod(sites.shape):
        return GridStencil(list(sites.levels), None) if min(sites.shape) >= 3 else None
    codes = sites.codes(x)
    # A line of the lattice with no value is absent, as a missing row is from a series.
    used = [np.bincount(c, minlength=n) > 0 for c, n in zip(codes, sites.shape, strict=True)]
    shape = tuple(int(axis.sum()) for axis in used)
    if min(shape) < 3:
        return None
    if distinct and prod(shape) <= _MOST_NODES_PER_POINT * x.size:
        places = [(np.cumsum(axis) - 1)[code] for axis, code in zip(used, codes, strict=True)]
        slots = None if x.size == prod(shape) else np.ravel_multi_index(places, shape)
        levels = [level[axis] for level, axis in zip(sites.levels, used, strict=True)]
        grid = GridStencil(levels, slots)
        if grid.count >= tuning.LEAST_WHOLE_WINDOWS * x.size:
            return grid
    if x.size <= neighbours_needed(len(shape)):
        return None
    positions = [level[code] for level, code in zip(sites.levels, codes, strict=True)]
    return ScatteredStencil(positions, sites.sphere)


@cached
def _evenly_spaced(design: Design) -> Design:
    assert design.sites is not None
    levels = tuple(np.arange(float(size)) for size in design.sites.shape)
    return replace(design, sites=replace(design.sites, levels=levels, sphere=None))


def _has_residuals(design: Design) -> Bools:
    return np.array([bool(_stencils(design))])


def _too_few(design: Design) -> str:
    assert design.sites is not None
    return (
        "Too few points: a field needs at least 3 distinct positions along each of "
        f"{list(design.sites.names)}, and a whole window of its grid or else "
        f"{neighbours_needed(len(design.sites.names)) + 1} points."
    )


_ENOUGH_POINTS = Precondition(_has_residuals, _too_few)
