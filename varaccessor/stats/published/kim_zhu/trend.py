"""Step 4: each member's trend, by generalised least squares under exponential correlation."""

import math
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.kernels import correlated_fit
from varaccessor.stats.published.kim_zhu.grid import lag_grid, lagged
from varaccessor.stats.published.kim_zhu.smoother import MIN_DIFFERENCES, pilot, without_spikes
from varaccessor.stats.published.regression_spline import RIDGE, SplineBasis, member_positions

TRENDS = ("smooth", "linear", "constant")
_POINTS_PER_COEFFICIENT = 6
_MAX_SPLINES = 10
# The cells of a cube share their bases, unless those would take much memory.
_KEPT_ROWS = 20_000


class TrendShape(NamedTuple):
    """A polynomial, or with several intervals a spline."""

    order: int
    intervals: int = 1


class Detrended(NamedTuple):
    """The columns of a batch less their trends."""

    shapes: list[TrendShape]
    residuals: Floats
    squares: Floats
    """Half the squared differences of the residuals."""
    scales: Floats
    """The root of a pilot local variogram at each row; 0 where a row is left out of the fits."""


def detrend(design: Design, y: Floats, lag: int, kind: str, rounding: Floats) -> Detrended:
    pairs = lagged(design, lag)
    raw = pairs.squares(y)
    despiked, is_noise = without_spikes(pairs, raw)
    # A row is used if it is in some pair, and all its pairs measure the noise.
    used = np.zeros(y.shape, bool)
    used[pairs.right] = True
    used[pairs.left] = is_noise
    used[pairs.right] &= is_noise
    used &= used.sum(axis=0) >= MIN_DIFFERENCES
    scales = np.sqrt(pilot(pairs, despiked, design.x)) * used

    residuals, shapes = y.copy(), [TrendShape(1)] * y.shape[1]
    for column in np.flatnonzero(scales.any(axis=0)):
        shapes[column], trend = _fit_trend(design, kind, y[:, column], scales[:, column])
        residuals[:, column] -= trend
    is_exact = np.abs(residuals * used).max(axis=0) <= 4 * (rounding * used).max(axis=0)
    residuals[:, is_exact] = 0.0
    # The trend is not known at the rows that were left out.
    known, squares = used[pairs.left] & used[pairs.right], pairs.squares(residuals)
    scales = np.sqrt(pilot(pairs, np.where(known, squares, despiked), design.x)) * used
    return Detrended(shapes, residuals, np.where(known, squares, raw), scales)


class TrendRegression:
    """y / scale on a trend's basis / scale, for one column. Rows of scale 0 are left out."""

    def __init__(self, design: Design, shape: TrendShape, y: Floats, scale: Floats) -> None:
        is_shared = design.x.size < _KEPT_ROWS
        self.basis = basis = (_kept_basis if is_shared else _basis)(design, shape)
        rows, distances, distance = (_kept_steps if is_shared else _steps)(design, scale != 0)
        weights, values = basis.weights[rows] / scale[rows, None], y[rows] / scale[rows]
        self.problem = basis.first[rows], weights, values, distances, distance, basis.size, RIDGE
        # The search of −log(1 − ρ) ends where the correlation's range is the whole series.
        self.farthest = math.log(lag_grid(design).longest + 1)

    def trend(self, correlation: float) -> Floats:
        coefficients = np.empty(self.basis.size + correlated_fit.WIDTH)
        correlated_fit.solve(self.problem, correlation, coefficients)
        return self.basis.values(coefficients[:, None])[:, 0]

    def likeliest(self) -> tuple[float, float]:
        """The lag-one correlation by maximum likelihood, and −2 log likelihood there."""
        return correlated_fit.likeliest(self.problem, self.farthest, 0.05, False)

    def correlation(self) -> float:
        """The lag-one correlation by restricted likelihood, which allows for the fitted trend."""
        return correlated_fit.likeliest(self.problem, self.farthest, 1e-3, True)[0]


def _fit_trend(design: Design, kind: str, y: Floats, scale: Floats) -> tuple[TrendShape, Floats]:
    """The shape that BIC prefers, and its values."""
    scored = []
    for shape in _shapes(design, kind):
        correlation, deviance = TrendRegression(design, shape, y, scale).likeliest()
        sizes = np.minimum(_intervals(design, shape) + shape.order - 1, design.run_sizes)
        scored.append((deviance + sizes @ np.log(design.run_sizes), correlation, shape))
    _, correlation, shape = min(scored, key=lambda entry: entry[0])
    return shape, TrendRegression(design, shape, y, scale).trend(correlation)


def _basis(design: Design, shape: TrendShape) -> SplineBasis:
    return SplineBasis(
        member_positions(design), design.runs, _intervals(design, shape), shape.order
    )


def _steps(design: Design, used: Bools) -> tuple[Ints | slice, Floats, Ints]:
    """The used rows, the distinct distances between them, and each row's from the one before."""
    rows = slice(None) if used.all() else np.flatnonzero(used)
    steps, which = np.unique(np.diff(lag_grid(design).slots[rows], prepend=0), return_inverse=True)
    return rows, steps.astype(float), which


_kept_basis, _kept_steps = cached(_basis), cached(_steps)


@cached
def _shapes(design: Design, kind: str) -> list[TrendShape]:
    if kind != "smooth":
        return [TrendShape(2 if kind == "linear" else 1)]
    longest = int(design.run_sizes.max())
    shapes = [TrendShape(order) for order in range(1, min(4, max(longest // 3, 1)) + 1)]
    if (most := longest // _POINTS_PER_COEFFICIENT - 3) > 1:
        counts = np.unique(np.geomspace(2, most, _MAX_SPLINES).round())
        shapes += [TrendShape(4, int(count)) for count in counts]
    return shapes


@cached
def _intervals(design: Design, shape: TrendShape) -> Ints:
    """Narrower members get fewer intervals of about the same length."""
    share = design.spans / design.spans.max()
    most = np.maximum(design.run_sizes // _POINTS_PER_COEFFICIENT - 3, 1)
    return np.clip(np.ceil(shape.intervals * share - 1e-9).astype(np.int64), 1, most)
