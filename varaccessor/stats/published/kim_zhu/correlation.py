"""Step 5: the correlation of the normalised series, from a model of its semivariogram."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gamma, kv

from varaccessor._typing import Floats
from varaccessor.engine.design import Design
from varaccessor.stats.published.kim_zhu.grid import LagGrid, lag_grid
from varaccessor.stats.published.kim_zhu.trend import Detrended, TrendRegression

_MAX_LAGS = 24
Semivariogram = Callable[[Floats], Floats]
"""1 − ρ as a function of distance / range."""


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
