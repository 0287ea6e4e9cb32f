"""Steps 1 to 3: generalised cross-validation on de-correlated deviances."""

import numpy as np
from scipy.linalg import solve_toeplitz

from varaccessor._typing import Floats
from varaccessor.stats.published.kim_zhu.smoother import (
    bandwidth_holding,
    pilot,
    smooth,
    without_spikes,
)
from varaccessor.stats.published.located_differences import LocatedDifferences

_MAX_CANDIDATES = 20
_MAX_AR_ORDER = 12
_LEVERAGE_PRICE = 1.4
"""c in the score. At 1, GCV now and then picks a far too narrow window."""


def choose_bandwidths(pairs: LocatedDifferences, squares: Floats, order: int, lag: int) -> Floats:
    """For each column, the least Σξ² / (1 − c·mean leverage)², where ξ is (18)."""
    squares, _ = without_spikes(pairs, squares)
    totals = pairs.totals(squares)
    level = pilot(pairs, squares, pairs.sites)[pairs.site]
    level = np.maximum(level, 1e-3 * squares.mean(axis=0) + np.finfo(float).tiny)
    # One filter for all the bandwidths: a filter fitted to each would give all the same score.
    filters = _whitening_filters(squares / level - 1, min(lag + 1, _MAX_AR_ORDER, pairs.size // 4))
    tried = _candidates(pairs, order)
    scores = np.empty((tried.size, squares.shape[1]))
    for row, bandwidth in enumerate(tried):
        curves, leverages = smooth(pairs, totals, bandwidth, order, pairs.sites)
        deviances = (squares - curves[pairs.site]) / level
        whitened = deviances.copy()
        for back in range(1, len(filters)):
            whitened[back:] += filters[back] * deviances[:-back]
        leverage = float(leverages @ pairs.counts) / pairs.size
        price = min(_LEVERAGE_PRICE * leverage, 0.99)
        scores[row] = np.einsum("ij,ij->j", whitened, whitened) / (1 - price) ** 2
    # Of the scores that tie up to rounding, the first is the smoothest.
    slack = 1e-12 * np.sum((squares / level) ** 2, axis=0)
    return tried[np.argmax(scores <= scores.min(axis=0) + slack, axis=0)]


def _candidates(pairs: LocatedDifferences, order: int) -> Floats:
    """From half the range down to windows of 5·order differences."""
    widest = (pairs.sites[-1] - pairs.sites[0] + pairs.spacing) / 2
    narrowest = max(bandwidth_holding(pairs, 5 * order), pairs.spacing * order / 2)
    if narrowest >= widest:
        return np.array([max(widest, bandwidth_holding(pairs, 1))])
    count = min(int(np.log(widest / narrowest) / np.log(1.15)) + 2, _MAX_CANDIDATES)
    return np.geomspace(widest, narrowest, count)


def _whitening_filters(deviances: Floats, order: int) -> Floats:
    """Yule–Walker's autoregression for each column, as the weights of lags 0 to ``order``."""
    deviances = deviances - deviances.mean(axis=0)
    products = [deviances[back:] * deviances[: len(deviances) - back] for back in range(order + 1)]
    covariances = np.array([product.sum(axis=0) for product in products])
    filters = np.zeros_like(covariances)
    filters[0] = 1.0
    for column in np.flatnonzero(covariances[0] > 1e-12):
        own = covariances[:, column]
        filters[1:, column] = -solve_toeplitz(own[:-1], own[1:])
    return filters
