"""Kim and Zhu (2019): the local variogram, and the variance function under correlated errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, Duration
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task
from varaccessor.stats import options
from varaccessor.stats.outputs import VARIANCE
from varaccessor.stats.published import located_differences as located
from varaccessor.stats.published.curve_tools import alike, rescaled, rounding
from varaccessor.stats.published.kim_zhu import smoother
from varaccessor.stats.published.kim_zhu.smoother import MIN_DIFFERENCES
from varaccessor.stats.published.kim_zhu.trend import CORRELATIONS, TRENDS, correlations, detrend

KERNEL_ORDERS = (2, 4, 6)
MAX_LAG = 1_000_000
MAX_IRREGULAR = 0.1

HalfWidth = float | Duration | Literal["gcv"]

_SEMIVARIANCE = Field("semivariance", "local semivariance", "y2")
_BANDWIDTH = Field("bandwidth", "half-width of the kernel", "x")
_CORRELATION = Field("correlation", "lag-one correlation of the noise")
_TOO_UNEVEN = (
    "x is too uneven for the local variogram, which needs equal spacing, gaps allowed: over "
    f"{MAX_IRREGULAR:.0%} of the neighbours are tied or not a whole number of steps apart. "
    "Resample to a regular grid, label repeats with group=, or for independent errors use "
    "variance_function(method='kernel')."
)


def local_variogram(*, lag: int = 1, bandwidth: HalfWidth = "gcv", kernel_order: int = 4) -> Task:
    kernel = _kernel(bandwidth, kernel_order, lag)
    return _task(partial(_uncorrected, "semivariance"), kernel, _SEMIVARIANCE)


def kernel_curve(*, bandwidth: HalfWidth = "gcv", kernel_order: int = 2) -> Task:
    kernel = _kernel(bandwidth, kernel_order, 1, on_grid=False)
    return _task(partial(_uncorrected, "variance"), kernel, VARIANCE)


def corrected_curve(
    *,
    bandwidth: HalfWidth = "gcv",
    kernel_order: int = 4,
    lag: int = 1,
    trend: str = "smooth",
    correlation: str | float = "exponential",
) -> Task:
    kernel = _kernel(bandwidth, kernel_order, lag)
    options.one_of("trend", trend, TRENDS)
    is_model = isinstance(correlation, str) and correlation in CORRELATIONS
    if not (is_model or options.is_between(correlation, -1, 1)):
        raise ValueError(
            f"Unknown correlation={correlation!r}. Choose from {', '.join(map(repr, CORRELATIONS))}"
            ", or give the lag-one correlation, between -1 and 1."
        )
    return _task(partial(_corrected, trend, correlation), kernel, VARIANCE, _CORRELATION)


class _Kernel(NamedTuple):
    """Which differences are smoothed, and how. A ``bandwidth`` of None is left to GCV."""

    bandwidth: float | Duration | None
    order: int
    lag: int
    on_grid: bool
    """If not, each row is paired with the next, however far that is."""

    def pairs(self, design: Design) -> located.LocatedDifferences:
        return located.lagged(design, self.lag) if self.on_grid else located.neighbours(design)

    def curves(self, batch: Batch, squares: Floats) -> tuple[Floats, Floats]:
        """The local variogram (5) of each column, and the bandwidths."""
        pairs, order, width = self.pairs(batch.design), self.order, squares.shape[1]
        if self.bandwidth is None:
            bandwidths = smoother.choose_bandwidths(pairs, squares, order, self.lag)
        else:
            bandwidths = np.full(width, batch.design.length(self.bandwidth, rounded=True))
        totals, curves = pairs.totals(squares), np.empty((batch.at.size, width))
        for bandwidth, columns in alike(bandwidths):
            own = totals[:, columns]
            curves[:, columns], _ = smoother.smooth(pairs, own, bandwidth, order, batch.at)
        return curves, bandwidths


def _kernel(bandwidth: Any, order: int, lag: int, on_grid: bool = True) -> _Kernel:
    lag = options.integer("lag", lag, 1, MAX_LAG)
    options.one_of("kernel_order", order, KERNEL_ORDERS)
    is_gcv = isinstance(bandwidth, str) and bandwidth == "gcv"
    if options.is_between(bandwidth, 0, np.inf):
        bandwidth = float(bandwidth)
    elif not (is_gcv or isinstance(bandwidth, Duration)):
        raise ValueError(
            f"bandwidth={bandwidth!r} is out of range. Give 'gcv', a positive half-width in the "
            "units of x, or on a time axis a duration such as '30D'."
        )
    return _Kernel(None if is_gcv else bandwidth, int(order), lag, on_grid)


def _uncorrected(name: str, kernel: _Kernel, batch: Batch) -> Results:
    y, unit = rescaled(batch)
    curves, bandwidths = kernel.curves(batch, kernel.pairs(batch.design).squares(y))
    return {name: curves * unit * unit, "bandwidth": bandwidths}


def _corrected(trend: str, correlation: str | float, kernel: _Kernel, batch: Batch) -> Results:
    """Step 5: σ²(x) = γ(x, h) / (1 − ρ(h))."""
    y, unit = rescaled(batch)
    noise = detrend(batch.design, y, kernel.lag, trend, rounding(batch, unit))
    curves, bandwidths = kernel.curves(batch, noise.squares)
    if isinstance(correlation, str):
        lag_one = correlations(batch.design, noise, correlation, kernel.lag)
    else:
        lag_one = np.full(bandwidths.size, float(correlation))
    variance = curves / (1 - lag_one**kernel.lag) * unit * unit
    return {"variance": variance, "bandwidth": bandwidths, "correlation": lag_one}


def _task(compute: Callable[..., Results], kernel: _Kernel, field: Field, *choices: Field) -> Task:
    too_few = f"Too few points: a kernel curve needs at least {MIN_DIFFERENCES + 1} observations."
    needs = [Precondition(_has_neighbours, too_few)]
    needs.append(options.distinct_points("a kernel curve", 2, merged=True))
    if kernel.on_grid:
        needs.append(Precondition(_is_on_grid, _TOO_UNEVEN, code="uneven_x"))
    few_pairs = partial(_too_few_pairs, kernel)
    needs.append(Precondition(partial(_has_pairs, kernel), few_pairs, wrong_call=kernel.lag > 1))
    if kernel.bandwidth is not None:
        is_wide, narrow = partial(_is_wide, kernel, kernel.bandwidth), partial(_too_narrow, kernel)
        needs.append(Precondition(is_wide, narrow, wrong_call=True, code="bandwidth"))
    choices = (_BANDWIDTH, *choices)
    return Task(partial(compute, kernel), (field,), "x", tuple(needs), choices, one_series=True)


def _has_neighbours(design: Design) -> Bools:
    return design.nobs - design.members >= MIN_DIFFERENCES


def _is_on_grid(design: Design) -> Bools:
    return np.array([located.lag_grid(design).irregular <= MAX_IRREGULAR + 1e-9])


def _has_pairs(kernel: _Kernel, design: Design) -> Bools:
    return np.array([kernel.pairs(design).size >= MIN_DIFFERENCES])


def _too_few_pairs(kernel: _Kernel, design: Design) -> str:
    need = f"a kernel curve needs at least {MIN_DIFFERENCES} pairs of observations"
    if kernel.lag == 1:
        return f"Too few points: {need} with no gap between them."
    most = max(located.lag_grid(design).longest + 1 - MIN_DIFFERENCES, 1)
    return f"lag={kernel.lag} is out of range: {need} that far apart. Try a lag from 1 to {most}."


def _is_wide(kernel: _Kernel, bandwidth: float | Duration, design: Design) -> Bools:
    half_width = design.length(bandwidth, rounded=True)
    return np.array([smoother.is_wide_enough(kernel.pairs(design), half_width)])


def _too_narrow(kernel: _Kernel, design: Design) -> str:
    enough = smoother.bandwidth_holding(kernel.pairs(design), MIN_DIFFERENCES)
    return (
        f"bandwidth={kernel.bandwidth!r} is out of range: it is narrower than the gaps in x. "
        f"Give 'gcv', or a half-width from about {enough:.3g} in the units of x."
    )
