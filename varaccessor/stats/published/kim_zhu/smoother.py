"""Gasser–Müller smoothing of squared differences: a local polynomial, Epanechnikov weights.

Steps 1 to 3 choose its bandwidth, by generalised cross-validation on de-correlated deviances.
"""

import numpy as np
from scipy.ndimage import minimum_filter1d

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.stats.published.curve_tools import Bridge, Windows, running_rank, stretches
from varaccessor.stats.published.located_differences import LocatedDifferences
from varaccessor.stats.serial.correlated import yule_walker

MIN_DIFFERENCES = 8
FLOOR = 0.1
"""The least that a curve can be, as a share of the plain weighted mean in its window."""
_SPIKE = 100.0
"""A square this many times the sixth largest of the 41 around it is an outlier."""
_MAX_CANDIDATES = 20
_MAX_AR_ORDER = 12
_LEVERAGE_PRICE = 1.4
"""c in the score. At 1, GCV now and then picks a far too narrow window."""


def smooth(
    pairs: LocatedDifferences, totals: Floats, bandwidth: float, order: int, at: Floats
) -> tuple[Floats, Floats]:
    """The curve (5) from each site's sums of squares, and its leverages, which are 0 on a bridge.

    A kernel of order k is a local polynomial of degree k − 2. But order 2 fits lines, which equal
    local means inside the range and correct them at its ends, and order 0 stands for plain means.
    """
    margin = min(pairs.spacing, bandwidth) / 2
    before, after = pairs.sites - margin, pairs.sites + margin
    first, last = _covered(pairs, bandwidth)
    bridge = Bridge(before[first], after[last], at)
    # A gap wider than the bandwidth is an edge, like the ends of the series.
    first, last = stretches(pairs.sites, bandwidth)
    stretch = np.searchsorted(before[first], bridge.points, "right") - 1
    start, end = before[first][stretch], after[last][stretch]
    # Near an edge the window stops sliding and keeps its width, so the point lies at v₀ ≠ 0 in it.
    # K(v) = 1 − (v − v₀)² / (1 + |v₀|)² then peaks at the point, and is 0 at the far end.
    half_width = np.minimum(bandwidth, (end - start) / 2)
    middle = np.clip(bridge.points, start + half_width, end - half_width)
    v0 = (bridge.points - middle) / half_width
    squared_radius = (1 + np.abs(v0)) ** 2
    kernel = np.column_stack([squared_radius - v0**2, 2 * v0, np.full(v0.size, -1.0)])
    windows = Windows(pairs.sites, middle, half_width, kernel / squared_radius[:, None])
    curves, means, own = windows.fit(pairs.counts, totals, v0, max(order - 2, 1) if order else 0)
    leverages = np.where(bridge.share == 0, own[bridge.left], 0.0)
    return bridge(np.maximum(curves, FLOOR * means)), leverages


def _covered(pairs: LocatedDifferences, bandwidth: float) -> tuple[Ints, Ints]:
    """The first and last sites of each stretch in which the kernel is applied.

    A polynomial is unstable in a hole of more than a quarter of the bandwidth, or on an island
    of a few differences, so the curve bridges those.
    """
    hole = min(bandwidth, max(bandwidth / 4, 4 * pairs.spacing))
    first, last = stretches(pairs.sites, hole)
    enough = pairs.bounds[last + 1] - pairs.bounds[first] >= MIN_DIFFERENCES
    return first[enough], last[enough]


def is_wide_enough(pairs: LocatedDifferences, bandwidth: float) -> bool:
    """Whether most of the differences are smoothed."""
    first, last = _covered(pairs, bandwidth)
    return bool(2 * np.sum(pairs.bounds[last + 1] - pairs.bounds[first]) > pairs.size)


def bandwidth_holding(pairs: LocatedDifferences, count: int) -> float:
    """The half-width of a typical window of ``count`` differences, made wide enough to use."""
    midpoints = np.repeat(pairs.sites, np.diff(pairs.bounds))
    count = min(count, pairs.size - 1)
    bandwidth = max(float(np.median(midpoints[count:] - midpoints[:-count])) / 2, pairs.spacing)
    while not is_wide_enough(pairs, bandwidth):
        bandwidth *= 2
    return bandwidth


def pilot(pairs: LocatedDifferences, squares: Floats, at: Floats) -> Floats:
    """A first curve, which is never negative: local means of about n^¾ differences."""
    bandwidth = bandwidth_holding(pairs, max(40, round(pairs.size**0.75)))
    return smooth(pairs, pairs.totals(squares), bandwidth, 0, at)[0]


def without_spikes(pairs: LocatedDifferences, squares: Floats) -> tuple[Floats, Bools]:
    """The squares with gross outliers put at the level around them, and which measure the noise.

    Those are neither outliers nor in a stretch where y is constant.
    """
    width = min(41, 2 * pairs.size - 1)
    level, stuck = np.empty_like(squares), np.empty(squares.shape, bool)
    for column, ordered in enumerate(squares[pairs.order].T):
        around, changes = running_rank(ordered, -6, width, "symmetric"), ordered[ordered > 0]
        # Rounded data seldom change, so the level can be 0. A usual change is no outlier there.
        usual = np.median(changes) if changes.size else 0.0
        level[pairs.order, column] = np.where(around > 0, around, usual)
        stuck[pairs.order, column] = (ordered == 0) & (minimum_filter1d(around, width) == 0)
    spikes = squares > _SPIKE * level
    return np.where(spikes, level, squares), ~spikes & ~stuck


def choose_bandwidths(pairs: LocatedDifferences, squares: Floats, order: int, lag: int) -> Floats:
    """For each column, the least Σξ² / (1 − c·mean leverage)², where ξ is (18)."""
    squares, _ = without_spikes(pairs, squares)
    totals = pairs.totals(squares)
    level = pilot(pairs, squares, pairs.sites)[pairs.site]
    level = np.maximum(level, 1e-3 * squares.mean(axis=0) + np.finfo(float).tiny)
    # One filter for all the bandwidths: a filter fitted to each would give all the same score.
    ar = _autoregression(squares / level - 1, min(lag + 1, _MAX_AR_ORDER, pairs.size // 4))
    tried = _candidates(pairs, order)
    scores = np.empty((tried.size, squares.shape[1]))
    for row, bandwidth in enumerate(tried):
        curves, leverages = smooth(pairs, totals, bandwidth, order, pairs.sites)
        deviances = (squares - curves[pairs.site]) / level
        whitened = deviances.copy()
        for back, coefficient in enumerate(ar, 1):
            whitened[back:] -= coefficient * deviances[:-back]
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


def _autoregression(deviances: Floats, order: int) -> Floats:
    """Yule–Walker's autoregression for each column, as the coefficients of lags 1 to ``order``."""
    deviances = deviances - deviances.mean(axis=0)
    products = [deviances[back:] * deviances[: len(deviances) - back] for back in range(order + 1)]
    covariances = np.array([product.sum(axis=0) for product in products])
    return np.where(covariances[0] > 1e-12, yule_walker(covariances)[0], 0.0)
