"""Steps 4 and 5: each member's trend, and the correlation of the normalised series about it.

The trend is fitted by generalised least squares under exponential correlation. The other forms of
correlation come from a model of the semivariogram.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gamma, kv

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.kernels import correlated_fit
from varaccessor.stats.published.kim_zhu.smoother import MIN_DIFFERENCES, pilot, without_spikes
from varaccessor.stats.published.located_differences import LagGrid, lag_grid, lagged
from varaccessor.stats.published.regression_spline import RIDGE, SplineBasis, member_positions

TRENDS = ("smooth", "linear", "constant")
_POINTS_PER_COEFFICIENT = 6
_MAX_SPLINES = 10
# The cells of a cube share their bases, unless those would take much memory.
_KEPT_ROWS = 20_000
_MAX_LAGS = 24
Semivariogram = Callable[[Floats], Floats]
"""1 − ρ as a function of distance / range."""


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
    intervals = _intervals(design, shape)
    return SplineBasis(member_positions(design), design.runs, intervals, shape.order)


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


def _linear(distance: Floats) -> Floats:
    return np.minimum(distance, 1.0)


def _spherical(distance: Floats) -> Floats:
    distance = np.minimum(distance, 1.0)
    return 1.5 * distance - 0.5 * distance**3


def _matern(smoothness: float, distance: Floats) -> Floats:
    distance = np.sqrt(8 * smoothness) * distance
    correlation = 2 * (distance / 2) ** smoothness * kv(smoothness, distance) / gamma(smoothness)
    return np.maximum(1 - correlation, 1e-12)


_MODELS: dict[str, tuple[Semivariogram, ...]] = {
    "spherical": (_spherical,),
    "matern": tuple(partial(_matern, nu) for nu in (0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.5)),
    "linear": (_linear,),
}
CORRELATIONS = ("exponential", *_MODELS, "empirical")


def correlations(design: Design, noise: Detrended, model: str, lag: int) -> Floats:
    """Each column's lag-one correlation: at a lag h above 1, the h-th root of ρ(h)."""
    found = np.zeros(len(noise.shapes))
    for column in np.flatnonzero((noise.residuals * noise.scales).any(axis=0)):
        y, scale = noise.residuals[:, column], noise.scales[:, column]
        if model == "exponential":
            found[column] = TrendRegression(design, noise.shapes[column], y, scale).correlation()
            continue
        at_lag = _empirical if model == "empirical" else partial(_fitted, model)
        rho = at_lag(lag_grid(design), np.where(scale > 0, y / scale, np.nan), lag)
        found[column] = rho if lag == 1 else np.maximum(rho, 0.0) ** (1 / lag)
    # NaN means that no pair is left to show any correlation.
    return np.clip(np.nan_to_num(found), -1 + 1e-12, 1 - 1e-12)


def _empirical(places: LagGrid, series: Floats, lag: int) -> float:
    """1 − semivariance / variance; NaN marks the rows to leave out."""
    left, right = places.pairs(lag)
    products = series[left] * series[right]
    squares = (series[left] ** 2 + series[right] ** 2) / 2
    return float(np.nansum(products) / np.nansum(squares))


def _fitted(name: str, places: LagGrid, series: Floats, lag: int) -> float:
    """The correlation at ``lag`` of the model that is nearest to the sample's semivariogram."""
    farthest = max(places.longest // 2, 1)
    lags = np.unique(np.append(np.geomspace(1, farthest, _MAX_LAGS).round(), lag))
    totals, counts = np.empty(lags.size), np.empty(lags.size)
    for row, distance in enumerate(lags):
        left, right = places.pairs(int(distance))
        squares = (series[right] - series[left]) ** 2 / 2
        totals[row], counts[row] = np.nansum(squares), np.count_nonzero(~np.isnan(squares))
    seen = totals > 0
    if not seen.any():
        return np.nan
    lags, counts = lags[seen], counts[seen]
    shares = totals[seen] / counts / np.nanmean(series**2)
    # Pairs that overlap are correlated, so the weight of a lag is its count / its length.
    fits = [_fit(model, lags, shares, counts / lags, places.longest) for model in _MODELS[name]]
    _, model, reach = min(fits, key=lambda fit: fit[0])
    return float(1 - model(np.array([lag / reach]))[0])


def _fit(
    model: Semivariogram, lags: Floats, shares: Floats, weights: Floats, longest: int
) -> tuple[float, Semivariogram, float]:
    """The misfit on a log scale at the best range, the model, and that range."""

    def misfit(log_reach: Floats) -> Floats:
        expected = model(lags / np.exp(log_reach)[..., None])
        return np.log(shares / expected) ** 2 @ weights / weights.sum()

    # The bounded models have a kink at every lag, so search a grid before refining.
    coarse = np.linspace(np.log(0.05), np.log(2 * longest), 60)
    best = int(misfit(coarse).argmin())
    bounds = coarse[max(best - 1, 0)], coarse[min(best + 1, coarse.size - 1)]
    found = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-3})
    return float(found.fun), model, float(np.exp(found.x))
