"""Warnings about the values themselves, the same for every method.

Repeated rows change the result, so every series is searched for them as it is computed. The other
signs only warn, and in a large call they are sought in a sample.
"""

from __future__ import annotations

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine import artefacts
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report

_ALL_UP_TO = 64
_EXTREMES, _OTHERS = 3, 6
"""Of more series: those at each end of the results, and some from all over."""
_WINDOWS, _WINDOW = 16, 256
"""Of a long series: this many stretches, of this many rows."""

_FILL = (
    "The value {value:g} looks like a code for missing data, and it counts as noise. "
    "Leave it out of the series y with y.where(y != {value!r})."
)
_INSERTED = (
    "The value {value:g} is far more common than those around it, as if gaps were filled with it. "
    "Leave it out of the series y with y.where(y != {value!r})."
)
_TOO_SMALL = "so the noise comes out too small. Gaps need no filling: leave them as NaN"
_HELD = (
    f"Many values are held or filled in from the one before, as by ffill, {_TOO_SMALL}. "
    "For a sorted series y, y.where({keep}) does that."
)
_INTERPOLATED = (
    "Many values are filled in on a straight line between their neighbours, as by interpolate, "
    + _TOO_SMALL
)
_UNDO_INTERPOLATION = (
    ". For a sorted series y and d = y - y.shift({axis}1), y.where({keep}) does that."
)
_WRAPPED = (
    "The values wrap around at {turn}, as directions do, and each such jump counts as noise. "
    "For a sorted series y without NaN, analyse 0 * y + np.unwrap(y, period={turn})."
)
_CLOSE = 0.01
"""Rows nearer than this share of a long step in x are as good as replicates."""


def tell_of_repeats(report: Report, found: list[tuple[int, Ints, Ints]]) -> None:
    """``found`` holds a series, some cells, and the design's rows that are copies in them."""
    if not found:
        return
    rows = min(found, key=lambda item: (item[0], item[1].min()))[2]
    first, last = report.rows.label(rows[0]), report.rows.label(rows[-1])
    where = f"at {first}" if first == last else f"from {first} to {last}"
    alike = all(other.size == rows.size for *_, other in found)
    message = (
        "Rows are repeated exactly, as where two files overlap: "
        f"{rows.size} {where}{'' if alike else ' in the first such series'}. "
        "Each is counted once."
    )
    for series, cells, _ in found:
        report.about(np.array([series]), cells[None]).note(Finding("repeated_rows", message), True)


def screen(design: Design, cube: Cube, report: Report, results: Floats | None) -> None:
    """Look for values that were not measured. ``results`` has one number a series and cell."""
    total = design.n_series * cube.cells.size
    chosen = np.arange(total) if total <= _ALL_UP_TO else _sample(total, results)
    said: dict[str, str] = {}
    for turn, number in enumerate(chosen.tolist()):
        series, cell = divmod(number, cube.cells.size)
        # A single fill value matters, so the likeliest series are read to their ends.
        whole = turn < 2 or total * design.nobs[series] < 10**7
        with np.errstate(all="ignore"):
            kind, message = _examine(design, cube, series, cell, whole, report.rows.shift_axis)
        if message and said.setdefault(kind, message) == message:
            view = report.about(np.array([series]), np.array([[cell]]))
            view.note(Finding(kind.split()[0], message), True, sampled=chosen.size < total)


def _sample(total: int, results: Floats | None) -> Ints:
    """Fill values make a result the largest, and held values the smallest."""
    if results is None:
        return np.linspace(0, total - 1, _ALL_UP_TO).astype(np.int64)
    known = np.flatnonzero(~np.isnan(results.ravel()))
    values = results.ravel()[known]
    if known.size <= 2 * _EXTREMES + _OTHERS:
        return np.union1d(known, [0, total - 1])
    low, high = (
        np.array(
            [
                part[chosen(values[part])]
                for part in np.array_split(np.arange(known.size), _EXTREMES)
            ]
        )
        for chosen in (np.argmin, np.argmax)
    )
    low, high = low[np.argsort(values[low])], high[np.argsort(-values[high])]
    others = np.linspace(0, known.size - 1, _OTHERS + 2)[1:-1].astype(np.int64)
    return known[list(dict.fromkeys([*np.ravel([high, low], "F"), *others]))]


def _examine(
    design: Design, cube: Cube, series: int, cell: int, whole: bool, axis: str
) -> tuple[str, str]:
    """The kind of fault in one series, and what to say of it; "" if there is none."""
    first, stop = design.starts[series : series + 2].tolist()
    rows = _windows(first, stop)
    x, y = design.x[rows], cube.column(rows, cell).astype(float)
    if not (keep := np.isfinite(y)).all():
        x, y = x[keep], y[keep]
    ordered = np.sort(y)
    if is_read_whole := whole and not isinstance(rows, slice):
        column = cube.column(slice(first, stop), cell)
        ends = np.array([np.fmin.reduce(column), np.fmax.reduce(column)], float)
        ordered = np.sort(np.append(y, ends[np.isfinite(ends)]))
    if not y.size:
        return "", ""
    if (value := artefacts.fill_value(ordered)) is not None:
        return f"fill_value {value}" if abs(value) >= 99 else "fill_value", _FILL.format(
            value=value
        )

    if design.sites is not None:  # a field has its own check, of smoothed noise
        return "", ""
    if turn := artefacts.filled_turn(ordered[0], ordered[-1]):
        seen = column[np.isfinite(column)].astype(float) if is_read_whole else y
        if artefacts.wraps(seen, turn):
            return "wrapped", _WRAPPED.format(turn=f"{turn:g}" if turn % 1 == 0 else "2 * np.pi")
    if design.members[series] > 1 and np.unique(x).size == x.size:  # as the months of the years
        x, y = np.sort(x), y[np.argsort(x)]
    if not (keep := _apart(x)).all():  # replicates may well be equal
        x, y = x[keep], y[keep]
    if artefacts.is_held(y, ordered):
        return "held_values", _HELD.format(keep=_sparing(f"y != y.shift({axis}1)", y, ordered))
    if (value := artefacts.inserted_value(ordered)) is not None:
        return "inserted_value", _INSERTED.format(value=value)
    if y.size > 2 and np.ptp(slopes := np.diff(y) / np.diff(x)) < 1e-6 * abs(slopes[0]):
        return "", ""
    is_even = artefacts.is_interpolated(y)
    if is_even or ((design.days_per_unit or 1) > 1 and artefacts.is_interpolated(y, months=True)):
        bent = f"abs(d.shift({axis}-1) - d) > {0.01 if is_even else 0.11} * abs(d)"
        undo = _UNDO_INTERPOLATION.format(axis=axis, keep=_sparing(bent, y, ordered))
        return "interpolated", _INTERPOLATED + undo
    if y.size > 2 and np.ptp(np.diff(x)) > 0 and artefacts.is_interpolated(y, x):
        return "interpolated", _INTERPOLATED + "."
    return "", ""


def _apart(x: Floats) -> Bools:
    """The rows that are neither tied to the one before, nor nearly so."""
    gaps = np.abs(np.diff(x))
    distinct = np.sort(gaps[gaps > 0])
    long = distinct[3 * distinct.size // 4] if distinct.size else 0.0
    return np.append(True, gaps > _CLOSE * long)


def _sparing(condition: str, y: Floats, ordered: Floats) -> str:
    """A condition on the values to keep, widened so that the dry days stay."""
    bound = artefacts.resting_value(y, ordered)
    return condition if bound is None else f"({condition}) | (y == {bound!r})"


def _windows(first: int, stop: int) -> slice | Ints:
    if stop - first <= _WINDOWS * _WINDOW:
        return slice(first, stop)
    starts = np.linspace(first, stop - _WINDOW, _WINDOWS).astype(np.int64)
    return (starts[:, None] + np.arange(_WINDOW)).ravel()
