"""Squared differences by lag: of any rows sorted into whole lags, and of evenly spaced rows."""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import kernel
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.selection import lower_median

LAGS = 8
"""The lags in one pass."""

# A pass takes this many rows a step, and so loads 15 values for 32 differences.
_ROWS = 4
# Columns are copied into a strip that stays in cache. Its constant width makes every row a
# constant offset, which the compiler needs in order to vectorise. A power of two would crowd
# the rows into a few sets of the cache.
_STRIP = 56


@kernel
def lag_units(x: Floats, runs: Ints, series: Ints, units: Floats) -> None:
    """The length of one lag in each series of distinct x: its grid's step, else the median gap."""
    for s in range(series.size - 1):
        gaps = np.empty(runs[series[s + 1]] - runs[series[s]])
        count, smallest = 0, np.inf
        for run in range(series[s], series[s + 1]):
            for i in range(runs[run] + 1, runs[run + 1]):
                gaps[count] = x[i] - x[i - 1]
                smallest, count = min(smallest, gaps[count]), count + 1
        on_grid, single = True, 0
        for gap in gaps[:count]:
            on_grid &= abs(gap / smallest - np.rint(gap / smallest)) < 1e-6
            single += gap < 1.5 * smallest
        is_grid = count == 0 or (on_grid and 5 * single >= count)
        units[s] = smallest if is_grid else lower_median(gaps[:count])


@kernel
def lag_squares(
    x: Floats,
    counts: Floats,
    means: Floats,
    spread: Floats,
    runs: Ints,
    series: Ints,
    units: Floats,
    done: int,
    squares: Floats,
    pairs: Floats,
) -> None:
    """Sum (yᵢ − yⱼ)² into ``squares[k, s]`` over the pairs about ``done + k + 1`` units apart.

    Each distinct x comes as its count, mean and mean squared deviation, so ties cost nothing.
    ``pairs`` takes the number of pairs and the sum of their distances.
    """
    for s in range(series.size - 1):
        # Just past the half, so that rounding in x cannot move a pair that lies on an edge.
        per_unit, edge = 1 / units[s], 0.5 + 1e-6
        for run in range(series[s], series[s + 1]):
            nearest = runs[run]
            for i in range(runs[run] + 1, runs[run + 1]):
                while nearest < i and (
                    done == 0 or int((x[i] - x[nearest]) * per_unit + edge) > done
                ):
                    nearest += 1
                mean, own = means[i], spread[i]
                for j in range(nearest - 1, runs[run] - 1, -1):
                    lags = (x[i] - x[j]) * per_unit + edge
                    if lags >= done + len(squares) + 1:
                        break
                    k, weight = max(int(lags), 1) - done - 1, counts[i] * counts[j]
                    pairs[0, k, s] += weight
                    pairs[1, k, s] += weight * (x[i] - x[j])
                    total, other_mean, other = squares[k, s], means[j], spread[j]
                    for c in range(mean.size):
                        total[c] += weight * ((mean[c] - other_mean[c]) ** 2 + own[c] + other[c])


@kernel
def grid_lag_squares(y: Floats, runs: Ints, sums: Floats) -> None:
    """``sums[run, lag - 1]`` gets each column's Σ(y[i] − y[i − lag])², for a multiple of LAGS."""
    strip = aligned_zeros(np.diff(runs).max(), _STRIP)
    totals = aligned_zeros(1, LAGS * _STRIP)[0]
    for run in range(runs.size - 1):
        n = runs[run + 1] - runs[run]
        for first in range(0, y.shape[1], _STRIP):
            width = min(y.shape[1] - first, _STRIP)
            for i in range(n):
                row = y[runs[run] + i, first:]
                for c in range(width):
                    strip[i, c] = row[c]
            for skipped in range(0, min(sums.shape[1], n - 1), LAGS):
                totals[:] = 0.0
                _add_lags(strip[skipped:n].ravel(), strip.ravel(), width, totals)
                for lag in range(LAGS):
                    for c in range(width):
                        sums[run, skipped + lag, first + c] = totals[lag * _STRIP + c]


@kernel
def _add_lags(later: Floats, earlier: Floats, width: int, totals: Floats) -> None:
    """Add Σᵢ (later[i] − earlier[i − lag])² to the totals, for lag = 1 … LAGS."""
    n, width = later.size // _STRIP, min(width, _STRIP)
    head = min(LAGS + n % _ROWS, n)
    for i in range(head):
        for lag in range(min(i, LAGS)):
            here, there = later[i * _STRIP :], earlier[(i - 1 - lag) * _STRIP :]
            total = totals[lag * _STRIP :]
            for c in range(width):
                total[c] += (here[c] - there[c]) ** 2
    for i in range(head, n, _ROWS):
        here, there = later[i * _STRIP :], earlier[(i - LAGS) * _STRIP :]
        for c in range(width):
            y0, y1, y2, y3 = here[c], here[c + _STRIP], here[c + 2 * _STRIP], here[c + 3 * _STRIP]
            e1, e2 = there[c + LAGS * _STRIP], there[c + (LAGS + 1) * _STRIP]
            e3 = there[c + (LAGS + 2) * _STRIP]
            for lag in range(LAGS):
                e0 = there[c + (LAGS - 1 - lag) * _STRIP]
                d0, d1, d2, d3 = y0 - e0, y1 - e1, y2 - e2, y3 - e3
                at = c + lag * _STRIP
                totals[at] = totals[at] + d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
                e1, e2, e3 = e0, e1, e2
