"""Angles that wrap around, so that a small step across the seam looks like a jump."""

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.finding import Finding

_TURNS = (360.0, 2 * np.pi, 180.0, 24.0)
"""The ranges of directions, phases, orientations and hours of the day."""
_LEAST_DISTINCT = 8


def find(y: Floats, low: float, high: float) -> Finding | None:
    """Only values whose range nearly fills a turn, from 0 or about it, are examined."""
    for turn in _TURNS:
        is_inside = max(-low, high) <= 0.5001 * turn or 0 <= low <= high <= 1.0001 * turn
        if is_inside and high - low > 0.9 * turn and _wraps(y[np.isfinite(y)].astype(float), turn):
            period = f"{turn:g}" if turn % 1 == 0 else "2 * np.pi"
            return Finding(
                "wrapped",
                f"The values wrap around at {period}, as directions do, and each such jump counts "
                "as noise. For a sorted series y without NaN, analyse "
                f"0 * y + np.unwrap(y, period={period}).",
            )
    return None


def _wraps(y: Floats, turn: float) -> bool:
    """Whether the largest steps are small ones across the point where the circle closes."""
    y = y[y != 0]  # a calm has no direction, and a dry day is no neighbour of the wettest
    ordered = np.unique(y)
    if ordered.size < _LEAST_DISTINCT or ordered[-3] - ordered[2] < 0.75 * turn:
        return False
    steps = np.abs(np.diff(y)) / turn
    around, across = np.minimum(steps, 1 - steps), steps > 0.75
    if not across.any() or np.count_nonzero(around > 0.25) > 0.25 * steps.size:
        return False
    # A jump between two levels near the ends is larger on the circle than the other steps are.
    is_like_others = np.median(around[across]) <= 5 * around.mean()
    return bool(is_like_others and steps @ steps > 2.5 * (around @ around))
