"""Signs, in one series, of values that were not measured: fill codes, holds and interpolation.
Also of angles that wrap around.

Counts, rounded data and values at a floor or a ceiling repeat as well. So each sign is weighed
against a neighbouring event that is about as likely by chance, and that no filling produces.
``benchmarks/screening.py`` measures the false alarms.
"""

import re

import numpy as np

from varaccessor._typing import Floats

_LEAST_ROWS = 20
_LEAST_SHARE = 0.05
"""Fewer values than this, held or interpolated, hardly lower a variance."""
_LEAST_UNIT_SHARE = 0.12
_LEAST_CHANGES = 8
"""A series with fewer steps or corners is a curve without noise."""
_LEAST_VISITS = 3
_TURNS = (360.0, 2 * np.pi, 180.0, 24.0)
"""The ranges of directions, phases, orientations and hours of the day."""
_CODES = re.compile(r"-?(9+\.?9+(\.0)?|-888+(\.[08])?|3276[678]\.0|65535\.0|2\.14748e\+09)")
_HUGE = 1e19
# The ratios of successive months and years, for values that were interpolated by the day.
_CALENDAR = np.array([31 / 28, 31 / 29, 31 / 30, 366 / 365]) ** np.array([[1], [-1]])


def fill_value(ordered: Floats) -> float | None:
    """A value that probably marks missing data. ``ordered`` is the series in ascending order."""
    if ordered[0] == ordered[-1]:
        value = float(ordered[0])
        return value if abs(value) >= 999 and is_code(value) else None
    # Look past a second code, as in -9999 and -999, or -999 and 999.
    inner = ordered
    for _ in range(3):
        if inner[0] != inner[-1] and (ends := [v for v in inner[[0, -1]] if is_code(v)]):
            inner = inner[(inner != ends[0]) & (inner != ends[-1])]
        if not inner.size:
            return None
    for value in map(float, (ordered[0], ordered[-1])):
        rest = inner[inner != value]
        if rest.size > 2 and _stands_apart(value, int((ordered == value).sum()), rest):
            return value
    return None


def is_code(value: float) -> bool:
    """Whether this is a customary code: -999, 99.99, -32768, 1e20 and the like."""
    return abs(value) >= _HUGE or bool(_CODES.fullmatch(repr(float(f"{value:.6g}")).rstrip()))


def _stands_apart(value: float, count: int, rest: Floats) -> bool:
    gap, spread = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if abs(value) >= _HUGE:
        return gap > 1e6 * np.abs(rest[[0, -1]]).max()
    if is_code(value):
        if value < 0 <= rest[0] or (count >= 3 and abs(value) >= 999):
            return gap > spread / 4 or value < 0 <= rest[0]
        return gap > 2 * spread and (spread > 0 or abs(value) >= 999)
    return bool(count >= 3 and gap > 3 * spread and (np.diff(rest) > 0).sum() >= _LEAST_ROWS)


def inserted_value(ordered: Floats) -> float | None:
    """One value amid the others that is far too common, as after ``fillna(y.mean())``."""
    bounds = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    if bounds.size < _LEAST_ROWS or ordered.size - bounds.size < 8:
        return None
    counts = np.diff(bounds)  # of all values but the least and the greatest
    most = counts.argmax()
    value, count = float(ordered[bounds[most]]), counts[most]
    counts[most] = 0
    common = max(_LEAST_SHARE * ordered.size, 5 * counts.max() + 5) <= count <= ordered.size / 2
    # On a coarse grid the mode has common neighbours; in the tails of counts, few values follow.
    return value if common and value and 2 * bounds.size > count / 5 else None


def resting_value(y: Floats, ordered: Floats) -> float | None:
    """A floor or a ceiling to which the series keeps coming back, as rain does to 0."""
    for value in sorted({ordered[0], ordered[-1]}, key=lambda end: -np.count_nonzero(y == end)):
        at = y == value
        if at.mean() >= _LEAST_SHARE and np.count_nonzero(at[:-1] & ~at[1:]) >= _LEAST_VISITS:
            return float(value)
    return None


def is_held(y: Floats, ordered: Floats) -> bool:
    """Whether far more values equal the one before than their resolution explains."""
    same = y[1:] == y[:-1]
    if y.size < _LEAST_ROWS or np.count_nonzero(same) < _LEAST_SHARE * y.size:
        return False
    moves = np.flatnonzero(~same) + 1
    if moves.size < _LEAST_CHANGES:
        return False
    lengths, values = np.diff(moves), y[moves[:-1]]
    # Rain stays at 0, and visibility at its ceiling.
    free = (values != 0) & (values != ordered[0]) & (values != ordered[-1])
    if np.count_nonzero(free) < _LEAST_CHANGES:
        return False
    jumps = np.abs(np.diff(values))
    if (
        np.count_nonzero(free) >= 20
        and np.gcd.reduce(lengths) > 1
        and np.ptp(jumps) > jumps.min() / 2
    ):
        return True
    smallest = max(int((jumps < 1.5 * jumps.min()).sum()), _steps_of_one_unit(jumps))
    returns = int(np.count_nonzero((values[2:] == values[:-2]) & free[2:]))
    held, by_chance = (lengths[free] - 1).sum(), max(smallest / 2, 2.5 * returns)
    if (bound := resting_value(y, ordered)) is not None:
        # A running total of rain repeats when the day that enters and the one that leaves are dry.
        staying = same[y[:-1] == bound].mean()
        if held <= staying**2 * lengths[free].sum():
            return False
    return bool(
        3 * max(smallest, 2 * returns) < jumps.size + 3
        and held >= _LEAST_SHARE * y.size
        and held > 2 * by_chance + 5 * np.sqrt(by_chance) + 8
    )


def _steps_of_one_unit(jumps: Floats) -> int:
    """For data that are mostly, but not all, on a coarse grid: the jumps near the commonest."""
    sizes, counts = np.unique(jumps.astype(np.float32), return_counts=True)
    if counts.max() < max(_LEAST_UNIT_SHARE * jumps.size, 5):
        return 0
    return int((jumps < 1.3 * sizes[counts.argmax()]).sum())


def is_interpolated(y: Floats, x: Floats | None = None, *, months: bool = False) -> bool:
    """Whether far more values lie on the line through their neighbours than lie near it."""
    if y.size < _LEAST_ROWS:
        return False
    steps = np.diff(y)
    before, after = steps[:-1], steps[1:]
    bend = np.abs(
        after - (before if x is None else before * (x[2:] - x[1:-1]) / (x[1:-1] - x[:-2]))
    )
    plain = np.abs(after - before)  # which shows the values' resolution
    precision = np.finfo(np.float32 if (y.astype(np.float32) == y).all() else float).eps
    rounding = 2 * precision * np.abs(y).max()
    tolerance = 2.5 * max(rounding, plain.min(where=plain > 2 * rounding, initial=np.inf))
    decoys = 0
    if months:
        ratios = _CALENDAR.reshape(-1, 1)
        bend = np.minimum(bend, np.abs(after - ratios * before).min(axis=0))
        decoy = np.abs(after - 0.75 * ratios * before).min(axis=0)
        decoys = int(((decoy <= tolerance) & (np.abs(before) > 2 * tolerance)).sum())
    # A step within the tolerance, as between two close x, lies on every line.
    sloping = bend[(np.abs(before) > 2 * tolerance) & (np.abs(after) > tolerance)]
    straight = np.count_nonzero(sloping <= tolerance)
    if straight < _LEAST_SHARE * y.size:
        return False
    near = max(int((sloping <= 3 * tolerance).sum() - straight), decoys)
    corners = np.count_nonzero(bend > 10 * tolerance)
    return bool(
        corners >= max(_LEAST_CHANGES, near, y.size / 100)
        and straight > 2 * near + 4 * np.sqrt(near) + 6
    )


def filled_turn(low: float, high: float) -> float | None:
    """The turn of a circle that this range nearly fills, from 0 or about it."""
    for turn in _TURNS:
        is_inside = max(-low, high) <= 0.5001 * turn or 0 <= low <= high <= 1.0001 * turn
        if is_inside and high - low > 0.9 * turn:
            return turn
    return None


def wraps(y: Floats, turn: float) -> bool:
    """Whether the largest steps are small ones across the point where the circle closes."""
    y = y[y != 0]  # a calm has no direction, and a dry day is no neighbour of the wettest
    ordered = np.unique(y)
    if ordered.size < _LEAST_CHANGES or ordered[-3] - ordered[2] < 0.75 * turn:
        return False
    steps = np.abs(np.diff(y)) / turn
    around, across = np.minimum(steps, 1 - steps), steps > 0.75
    if not across.any() or np.count_nonzero(around > 0.25) > 0.25 * steps.size:
        return False
    # A jump between two levels near the ends is larger on the circle than the other steps are.
    is_like_others = np.median(around[across]) <= 5 * around.mean()
    return bool(is_like_others and steps @ steps > 2.5 * (around @ around))
