"""Gaps that were filled: with the value before, with a constant, or by interpolation.

Counts, rounded data and values at a floor or a ceiling repeat as well. So each sign is weighed
against a neighbouring event that is about as likely by chance, and that no filling produces.
``benchmarks/screening.py`` measures the false alarms.
"""

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.finding import Finding

_LEAST_ROWS = 20
_LEAST_SHARE = 0.05
"""Fewer values than this, held or interpolated, hardly lower a variance."""
_LEAST_UNIT_SHARE = 0.12
_LEAST_CHANGES = 8
"""A series with fewer steps or corners is a curve without noise."""
_LEAST_VISITS = 3
_CLOSE = 0.01
"""Rows nearer than this share of a long step in x are as good as replicates."""
# The ratios of successive months and years, for values that were interpolated by the day.
_CALENDAR = np.power.outer([31 / 28, 31 / 29, 31 / 30, 366 / 365], [1, -1]).reshape(-1, 1)

_TOO_SMALL = "so the noise comes out too small. Gaps need no filling: leave them as NaN."
_HELD = f"Many values are held or filled in from the one before, as by ffill, {_TOO_SMALL}"
_INTERPOLATED = (
    "Many values are filled in on a straight line between their neighbours, as by interpolate, "
    + _TOO_SMALL
)


def find(x: Floats, y: Floats, ordered: Floats, in_months: bool, axis: str) -> Finding | None:
    """``ordered`` is y in ascending order, and ``axis`` precedes the count in a ``shift``."""
    if not (keep := _apart(x)).all():  # replicates may well be equal
        x, y = x[keep], y[keep]
    if _is_held(y, ordered):
        cure = _keeping(f"y != y.shift({axis}1)", y, ordered)
        return Finding("held_values", f"{_HELD} For a sorted series y, {cure}")
    if (value := _inserted_value(ordered)) is not None:
        return Finding(
            "inserted_value",
            f"The value {value:g} is far more common than those around it, as if gaps were filled "
            f"with it. Leave it out of the series y with y.where(y != {value!r}).",
        )
    if y.size < _LEAST_ROWS or np.ptp(slopes := np.diff(y) / np.diff(x)) < 1e-6 * abs(slopes[0]):
        return None  # too short to tell, or one straight line
    is_even = _is_interpolated(y)
    if is_even or (in_months and _is_interpolated(y, months=True)):
        bent = f"abs(d.shift({axis}-1) - d) > {0.01 if is_even else 0.11} * abs(d)"
        cure = f"For a sorted series y and d = y - y.shift({axis}1), {_keeping(bent, y, ordered)}"
        return Finding("interpolated", f"{_INTERPOLATED} {cure}")
    if np.ptp(np.diff(x)) > 0 and _is_interpolated(y, x):
        return Finding("interpolated", _INTERPOLATED)
    return None


def _keeping(condition: str, y: Floats, ordered: Floats) -> str:
    """The code that keeps the measured values, and those at a floor or a ceiling."""
    if (bound := _resting_value(y, ordered)) is not None:
        condition = f"({condition}) | (y == {bound!r})"
    return f"y.where({condition}) does that."


def _apart(x: Floats) -> Bools:
    """The rows that are neither tied to the one before, nor nearly so."""
    gaps = np.abs(np.diff(x))
    distinct = np.sort(gaps[gaps > 0])
    long = distinct[3 * distinct.size // 4] if distinct.size else 0.0
    return np.append(True, gaps > _CLOSE * long)


def _inserted_value(ordered: Floats) -> float | None:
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


def _resting_value(y: Floats, ordered: Floats) -> float | None:
    """A floor or a ceiling to which the series keeps coming back, as rain does to 0."""
    for value in sorted({ordered[0], ordered[-1]}, key=lambda end: -np.count_nonzero(y == end)):
        at = y == value
        if at.mean() >= _LEAST_SHARE and np.count_nonzero(at[:-1] & ~at[1:]) >= _LEAST_VISITS:
            return float(value)
    return None


def _is_held(y: Floats, ordered: Floats) -> bool:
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
    is_resampled = np.count_nonzero(free) >= 20 and np.gcd.reduce(lengths) > 1
    if is_resampled and np.ptp(jumps) > jumps.min() / 2:
        return True
    smallest = max(int((jumps < 1.5 * jumps.min()).sum()), _steps_of_one_unit(jumps))
    returns = int(np.count_nonzero((values[2:] == values[:-2]) & free[2:]))
    held, by_chance = (lengths[free] - 1).sum(), max(smallest / 2, 2.5 * returns)
    if (bound := _resting_value(y, ordered)) is not None:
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


def _is_interpolated(y: Floats, x: Floats | None = None, *, months: bool = False) -> bool:
    """Whether far more values lie on the line through their neighbours than lie near it."""
    steps = np.diff(y)
    before, after = steps[:-1], steps[1:]
    on_line = before if x is None else before * (x[2:] - x[1:-1]) / (x[1:-1] - x[:-2])
    bend = np.abs(after - on_line)
    plain = np.abs(after - before)  # which shows the values' resolution
    precision = np.finfo(np.float32 if (y.astype(np.float32) == y).all() else float).eps
    rounding = 2 * precision * np.abs(y).max()
    tolerance = 2.5 * max(rounding, plain.min(where=plain > 2 * rounding, initial=np.inf))
    decoys = 0
    if months:
        bend = np.minimum(bend, np.abs(after - _CALENDAR * before).min(axis=0))
        decoy = np.abs(after - 0.75 * _CALENDAR * before).min(axis=0)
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
