"""Runs the checks of the values themselves, which are the same for every method.

They only warn, so in a large call they look at a sample of the series, and of their rows.
"""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.checks import fill_values, filled_gaps, wrapped
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report

_ALL_UP_TO = 64
_EXTREMES, _OTHERS = 3, 6
"""Of more series: those at each end of the results, and some from all over."""
_WINDOWS, _WINDOW = 16, 256
"""Of a long series: this many stretches, of this many rows."""


def screen(design: Design, cube: Cube, report: Report, results: Floats | None) -> None:
    """Look for values that were not measured. ``results`` has one number a series and cell."""
    total = design.n_series * cube.cells.size
    chosen = np.arange(total) if total <= _ALL_UP_TO else _sample(total, results)
    first_of_code: dict[str, Finding] = {}
    for turn, number in enumerate(chosen.tolist()):
        series, cell = divmod(number, cube.cells.size)
        # A single fill value matters, so the likeliest series are read to their ends.
        whole = turn < 2 or total * design.nobs[series] < 10**7
        with np.errstate(all="ignore"):
            finding, fill = _examine(design, cube, series, cell, whole, report.rows.shift_axis)
        # A cause is told in one wording, but every large fill value is named.
        if finding and (
            abs(fill) >= 99 or first_of_code.setdefault(finding.code, finding) == finding
        ):
            view = report.about(np.array([series]), np.array([[cell]]))
            view.note(finding, True, sampled=chosen.size < total)


def _sample(total: int, results: Floats | None) -> Ints:
    """Fill values make a result the largest, and held values the smallest."""
    if results is None:
        return np.linspace(0, total - 1, _ALL_UP_TO).astype(np.int64)
    known = np.flatnonzero(~np.isnan(results.ravel()))
    values = results.ravel()[known]
    if known.size <= 2 * _EXTREMES + _OTHERS:
        return np.union1d(known, [0, total - 1])
    parts = np.array_split(np.arange(known.size), _EXTREMES)
    low = np.array([part[values[part].argmin()] for part in parts])
    high = np.array([part[values[part].argmax()] for part in parts])
    low, high = low[np.argsort(values[low])], high[np.argsort(-values[high])]
    others = np.linspace(0, known.size - 1, _OTHERS + 2)[1:-1].astype(np.int64)
    return known[list(dict.fromkeys([*np.ravel([high, low], "F"), *others]))]


def _examine(
    design: Design, cube: Cube, series: int, cell: int, whole: bool, axis: str
) -> tuple[Finding | None, float]:
    """The first fault of one series; and its fill value, or else 0."""
    first, stop = design.starts[series : series + 2].tolist()
    rows = _windows(first, stop)
    x, y = design.x[rows], cube.column(rows, cell).astype(float)
    if not (keep := np.isfinite(y)).all():
        x, y = x[keep], y[keep]
    if not y.size:
        return None, 0
    column, ordered = y, np.sort(y)
    if whole and not isinstance(rows, slice):
        column = cube.column(slice(first, stop), cell)
        ends = np.array([np.fmin.reduce(column), np.fmax.reduce(column)], float)
        ordered = np.sort(np.append(y, ends[np.isfinite(ends)]))
    if (fill := fill_values.find(ordered)) is not None:
        return fill_values.in_values(fill), fill
    if design.sites is not None:  # a field has its own check, of smoothed noise
        return None, 0
    if finding := wrapped.find(column, ordered[0], ordered[-1]):
        return finding, 0
    if design.members[series] > 1 and np.unique(x).size == x.size:  # as the months of the years
        x, y = np.sort(x), y[np.argsort(x)]
    return filled_gaps.find(x, y, ordered, (design.days_per_unit or 1) > 1, axis), 0


def _windows(first: int, stop: int) -> slice | Ints:
    if stop - first <= _WINDOWS * _WINDOW:
        return slice(first, stop)
    starts = np.linspace(first, stop - _WINDOW, _WINDOWS).astype(np.int64)
    return (starts[:, None] + np.arange(_WINDOW)).ravel()
