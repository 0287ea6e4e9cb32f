"""Squared differences at each lag of evenly spaced rows, which all bandwidths can share."""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import kernel
from varaccessor.kernels.memory import aligned_zeros

LAGS = 8
"""The lags in one pass."""

# A pass takes this many rows a step, and so loads 15 values for 32 differences.
_ROWS = 4
# Columns are copied into a strip that stays in cache. Its constant width makes every row a
# constant offset, which the compiler needs in order to vectorise. A power of two would crowd
# the rows into a few sets of the cache.
_STRIP = 56


@kernel
def lag_squares(y: Floats, runs: Ints, sums: Floats) -> None:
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
    """Pair each row of ``later`` with the LAGS rows of ``earlier`` that precede its own number."""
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
