"""A first look at the squared differences, for the choices that hold along the whole curve."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import minimum_filter1d

from varaccessor._typing import Bools, Floats
from varaccessor.stats.published.kim_zhu.order_filter import running_rank
from varaccessor.stats.published.kim_zhu.smoother import KernelSmoother, bandwidth_holding
from varaccessor.stats.published.located_differences import LocatedDifferences

_SPIKE = 100.0
"""A square this many times the sixth largest of the 41 around it is an outlier."""


def pilot(pairs: LocatedDifferences, squares: Floats, at: Floats) -> Floats:
    """A rough local mean, which needs no choice and is never negative."""
    bandwidth = bandwidth_holding(pairs, max(40, round(pairs.size**0.75)))
    return KernelSmoother.at(pairs, bandwidth, 0, at)(pairs.totals(squares))


def without_spikes(pairs: LocatedDifferences, squares: Floats) -> tuple[Floats, Bools]:
    """The squares with gross outliers put at the level around them, and which tell of the noise.

    Those are neither outliers nor in a stretch where y is stuck.
    """
    width = min(41, 2 * pairs.size - 1)
    level, stuck = np.empty_like(squares), np.empty(squares.shape, bool)
    for column, ordered in enumerate(squares[pairs.order].T):
        level[pairs.order, column] = around = running_rank(ordered, -6, width, "symmetric")
        stuck[pairs.order, column] = (ordered == 0) & (minimum_filter1d(around, width) == 0)
    # Rounded data may seldom change, and then no change is an outlier.
    typical = np.where(level > 0, level, _median_change(squares))
    spikes = squares > _SPIKE * typical
    return np.where(spikes, typical, squares), ~spikes & ~stuck


def _median_change(squares: Floats) -> Floats:
    changes = (column[column > 0] for column in squares.T)
    return np.array([np.median(change) if change.size else 0.0 for change in changes])
