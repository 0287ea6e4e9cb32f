"""The options of each method, checked and bound."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, Duration
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task
from varaccessor.stats import options
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.published.curve_tools import alike, rescaled, rounding
from varaccessor.stats.published.kim_zhu.bandwidth import choose_bandwidths
from varaccessor.stats.published.kim_zhu.correlation import MODELS
from varaccessor.stats.published.kim_zhu.grid import grid, lagged, neighbours
from varaccessor.stats.published.kim_zhu.normalise import Noise
from varaccessor.stats.published.kim_zhu.smoother import (
    MIN_DIFFERENCES,
    KernelSmoother,
    bandwidth_holding,
    degree_of,
    is_wide_enough,
)
from varaccessor.stats.published.kim_zhu.trend import TRENDS
from varaccessor.stats.published.located_differences import LocatedDifferences

KERNEL_ORDERS = (2, 4, 6)
CORRELATIONS = ("exponential", *MODELS, "empirical")
MAX_LAG = 1_000_000
MAX_IRREGULAR = 0.1

Bandwidth = float | Duration | Literal["gcv"]

_SEMIVARIANCE = Field("semivariance", "local semivariance", "y2")
_BANDWIDTH = Field("bandwidth", "half-width of the kernel", "x")
_CORRELATION = Field("correlation", "lag-one correlation of the noise")


@dataclass(frozen=True)
class _Kernel:
    bandwidth: float | Duration | None
    order: int
    lag: int | None
    """None pairs each row with the next, however far that is."""

    def pairs(self, design: Design) -> LocatedDifferences:
        return neighbours(design) if self.lag is None else lagged(design, self.lag)

    def half_width(self, design: Design) -> float | None:
        bandwidth = self.bandwidth
        return None if bandwidth is None else design.length(bandwidth, rounded=True)

    def smooth(self, batch: Batch, squares: Floats) -> tuple[Floats, Floats]:
        """(5) for each column, and the bandwidths."""
        pairs, half_width = self.pairs(batch.design), self.half_width(batch.design)
        if half_width is None:
            bandwidths = choose_bandwidths(pairs, squares, self.order, self.lag or 1)
        else:
            bandwidths = np.full(squares.shape[1], half_width)
        totals, curves = pairs.totals(squares), np.empty((batch.at.size, bandwidths.size))
        for bandwidth, columns in alike(bandwidths):
            smoother = KernelSmoother.at(pairs, bandwidth, degree_of(self.order), batch.at)
            curves[:, columns] = smoother(totals[:, columns])
        return curves, bandwidths


def local_variogram(*, lag: int = 1, bandwidth: Bandwidth = "gcv", kernel_order: int = 4) -> Task:
    kernel = _kernel(bandwidth, kernel_order, options.integer("lag", lag, 1, MAX_LAG))
    return _plain_task(_SEMIVARIANCE, kernel)


def kernel_curve(*, bandwidth: Bandwidth = "gcv", kernel_order: int = 2) -> Task:
    return _plain_task(VARIANCE, _kernel(bandwidth, kernel_order, None))


def corrected_curve(
    *,
    bandwidth: Bandwidth = "gcv",
    kernel_order: int = 4,
    lag: int = 1,
    trend: str = "smooth",
    correlation: str | float = "exponential",
) -> Task:
    kernel = _kernel(bandwidth, kernel_order, options.integer("lag", lag, 1, MAX_LAG))
    options.one_of("trend", trend, TRENDS)
    is_model = isinstance(correlation, str) and correlation in CORRELATIONS
    if not (is_model or _is_between(correlation, -1, 1)):
        raise ValueError(
            f"Unknown correlation={correlation!r}. Choose from {', '.join(map(repr, CORRELATIONS))}"
            ", or give the lag-one correlation, between -1 and 1."
        )
    compute = partial(_corrected, kernel, lag, trend, correlation)
    choices = (_BANDWIDTH, _CORRELATION)
    return Task(compute, (VARIANCE,), "x", _preconditions(kernel), choices, one_series=True)


def _kernel(bandwidth: Bandwidth, order: int, lag: int | None) -> _Kernel:
    options.one_of("kernel_order", order, KERNEL_ORDERS)
    if isinstance(bandwidth, Duration):
        return _Kernel(bandwidth, int(order), lag)
    if isinstance(bandwidth, str) and bandwidth == "gcv":
        return _Kernel(None, int(order), lag)
    if not _is_between(bandwidth, 0, np.inf):
        raise ValueError(
            f"bandwidth={bandwidth!r} is out of range. Give 'gcv', a positive half-width in the "
            "units of x, or on a time axis a duration such as '30D'."
        )
    return _Kernel(float(bandwidth), int(order), lag)


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def _plain_task(field: Field, kernel: _Kernel) -> Task:
    compute = partial(_plain, field.name, kernel)
    return Task(compute, (field,), "x", _preconditions(kernel), (_BANDWIDTH,), one_series=True)


def _plain(name: str, kernel: _Kernel, batch: Batch) -> Results:
    y, unit = rescaled(batch)
    curves, bandwidths = kernel.smooth(batch, kernel.pairs(batch.design).squares(y))
    return {name: curves * unit * unit, "bandwidth": bandwidths}


def _corrected(
    kernel: _Kernel, lag: int, trend: str, correlation: str | float, batch: Batch
) -> Results:
    y, unit = rescaled(batch)
    noise = Noise.of(batch.design, y, lag, trend, rounding(batch, unit))
    curves, bandwidths = kernel.smooth(batch, noise.squares)
    if isinstance(correlation, str):
        lag_one = noise.correlations(correlation)
    else:
        lag_one = np.full(bandwidths.size, float(correlation))
    variance = curves / (1 - lag_one**lag) * unit * unit
    return {"variance": variance, "bandwidth": bandwidths, "correlation": lag_one}


def _preconditions(kernel: _Kernel) -> tuple[Precondition, ...]:
    too_few = f"Too few points: a kernel curve needs at least {MIN_DIFFERENCES + 1} observations."
    preconditions = [Precondition(_has_neighbours, too_few)]
    preconditions.append(options.distinct_points("a kernel curve", 2, merged=True))
    if kernel.lag is not None:
        preconditions.append(Precondition(_is_on_grid, _too_uneven, code="uneven_x"))
    few_pairs = partial(_too_few_pairs, kernel)
    preconditions.append(
        Precondition(partial(_has_pairs, kernel), few_pairs, wrong_call=(kernel.lag or 1) > 1)
    )
    if kernel.bandwidth is not None:
        preconditions.append(
            Precondition(
                partial(_is_wide, kernel),
                partial(_too_narrow, kernel),
                wrong_call=True,
                code="bandwidth",
            )
        )
    return tuple(preconditions)


def _has_neighbours(design: Design) -> Bools:
    return design.nobs - design.members >= MIN_DIFFERENCES


def _is_on_grid(design: Design) -> Bools:
    return np.array([grid(design).irregular <= MAX_IRREGULAR + 1e-9])


def _too_uneven(design: Design) -> str:
    return (
        "x is too uneven for the local variogram, which needs equal spacing, gaps allowed: over "
        f"{MAX_IRREGULAR:.0%} of the neighbours are tied or not a whole number of steps apart. "
        "Resample to a regular grid, label repeats with group=, or for independent errors use "
        "variance_function(method='kernel')."
    )


def _has_pairs(kernel: _Kernel, design: Design) -> Bools:
    return np.array([kernel.pairs(design).size >= MIN_DIFFERENCES])


def _too_few_pairs(kernel: _Kernel, design: Design) -> str:
    need = f"a kernel curve needs at least {MIN_DIFFERENCES} pairs of observations"
    if (kernel.lag or 1) == 1:
        return f"Too few points: {need} with no gap between them."
    most = max(grid(design).longest + 1 - MIN_DIFFERENCES, 1)
    return f"lag={kernel.lag} is out of range: {need} that far apart. Try a lag from 1 to {most}."


def _is_wide(kernel: _Kernel, design: Design) -> Bools:
    half_width = kernel.half_width(design)
    assert half_width is not None
    return np.array([is_wide_enough(kernel.pairs(design), half_width)])


def _too_narrow(kernel: _Kernel, design: Design) -> str:
    enough = bandwidth_holding(kernel.pairs(design), MIN_DIFFERENCES)
    return (
        f"bandwidth={kernel.bandwidth!r} is out of range: it is narrower than the gaps in x. "
        f"Give 'gcv', or a half-width from about {enough:.3g} in the units of x."
    )
