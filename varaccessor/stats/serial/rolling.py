"""An estimator on the rows of a moving window, which is placed as pandas places it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, Duration, boundaries, cached, offsets
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Field, Precondition, Results, Task, eligible
from varaccessor.kernels import rolling
from varaccessor.stats import catalog, options
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.scalar.gsj import line_residuals

_MOST_ROWS = 10**15
_BLOCK_ROWS = 2**15
_FIELD = Field("variance", "rolling noise variance", "y2")
_FEWEST_ROWS = {"gsj": 3, "rice": 2, "robust": 5}
# These are means of squared differences of this order, which can be summed as the window moves.
_ORDERS = {"gsj": 2, "rice": 1}
_COPIED_VALUES = 200_000


@dataclass(frozen=True)
class Window:
    size: Any
    """A count of rows, or a Duration."""
    center: bool
    min_periods: Any

    def checked(self, method: str, fewest: int) -> Window:
        """The same window, with ``min_periods`` filled in and no less than the method needs."""
        size, is_count = self.size, options.is_integer(self.size)
        if not (fewest <= size <= _MOST_ROWS if is_count else isinstance(size, Duration)):
            raise ValueError(
                f"window={size!r} is out of range. Give a whole number of rows, from {fewest} for "
                f"method={method!r}, or on a time axis a duration such as '30D'."
            )
        least = size if is_count else 0
        if self.min_periods is not None:
            least = options.integer("min_periods", self.min_periods, 0, least or _MOST_ROWS)
        return Window(size, options.flag("center", self.center), max(least, fewest))

    @property
    def reach(self) -> Duration | None:
        """How far in time the window reaches from its row."""
        if not isinstance(self.size, Duration):
            return None
        sides = 2 if self.center else 1
        return replace(self.size, days=self.size.days / sides, months=self.size.months / sides)

    def _along(self, design: Design) -> tuple[rolling.Times, rolling.Rule]:
        """The window in the kernels' terms, on a design of one run for each series."""
        x, reach = design.x, self.reach
        if reach is None:
            after = (int(self.size) - 1) // 2 if self.center else 0
            return (x, x, x), (float(self.size - 1 - after), float(after), True)
        if design.calendar is None:
            times, length = (x, x, x), design.length(reach)
        else:
            time, back, ahead = np.ascontiguousarray(design.calendar.T)
            times, length = (time, back, ahead), reach.days
        return times, (length, length if self.center else -1.0, False)

    def fits(self) -> Precondition:
        return Precondition(
            self._is_ever_filled,
            f"Too few points: no window={self.size!r} holds at least {self.min_periods} rows. "
            "Give another window, or a lower min_periods.",
        )

    def _is_ever_filled(self, design: Design) -> Bools:
        steps = design if design.merge_order is None else _steps_of(design).design
        filled = np.zeros(design.n_series, bool)
        for begin, edges in self.blocks(steps):
            rows = begin + np.flatnonzero(edges[1] - edges[0] >= self.min_periods)
            filled[np.searchsorted(steps.starts, rows, "right") - 1] = True
            if filled.all():
                break
        return filled

    def blocks(self, design: Design) -> Iterator[tuple[int, Ints]]:
        """The first of some rows, and their windows' edges. A block is several windows long."""
        times, rule = self._along(design)
        begin, size = 0, _BLOCK_ROWS
        while begin < design.x.size:
            edges = np.empty((2, min(size, design.x.size - begin)), np.int64)
            rolling.window_edges(design.starts, times, rule, begin, edges)
            yield begin, edges
            widest = edges[1, -1] - edges[0, -1]
            begin, size = begin + size, max(_BLOCK_ROWS, min(2 * widest, design.x.size // 8))


class WindowSteps(NamedTuple):
    """What a window moves by: one row, or with several members the rows that they have at one x.

    A member's tied rows take a step each, so that one member behaves as no group at all.
    """

    design: Design
    """A row for each step, and one run for each series."""
    of_row: Ints
    rows: Ints
    """The rows, step by step."""
    bounds: Ints
    """Where each step begins in ``rows``."""


@cached
def _steps_of(design: Design) -> WindowSteps:
    numbers = np.arange(design.x.size + 1)
    if design.merge_order is None:
        return WindowSteps(design, numbers[:-1], numbers[:-1], numbers)
    series = np.repeat(np.arange(design.n_series), design.nobs)
    place_in_tie = numbers[:-1] - np.repeat(design.ties[:-1], np.diff(design.ties))
    keys = (place_in_tie, design.x, series)
    rows = np.lexsort(keys)
    bounds = boundaries(*(key[rows] for key in keys))
    of_row = np.empty_like(rows)
    of_row[rows] = np.repeat(np.arange(bounds.size - 1), np.diff(bounds))
    starts = np.searchsorted(bounds, design.starts)
    steps = design.take(rows[bounds[:-1]], runs=starts, series=np.arange(starts.size))
    return WindowSteps(steps, of_row, rows, bounds)


def rolling_variance(window: Window, method: str) -> Task:
    options.one_of("method", method, _FEWEST_ROWS)
    window = window.checked(method, _FEWEST_ROWS[method])
    estimator = catalog.build(method, {})
    compute = partial(_rolling_variance, estimator, _ORDERS.get(method), window)
    return Task(compute, (_FIELD,), "rows", (*estimator.preconditions, window.fits()))


def _rolling_variance(
    estimator: Estimator, order: int | None, window: Window, batch: Batch
) -> Results:
    design = batch.design
    if order and design.merge_order is None:
        return {"variance": _of_one_run(batch, window, order)}
    steps = _steps_of(design)
    edges = np.hstack([block for _, block in window.blocks(steps.design)])
    variance = _pooled(batch, edges, order) if order else _refitted(batch, edges, estimator)
    variance[edges[1] - edges[0] < window.min_periods] = np.nan
    return {"variance": variance[steps.of_row]}


def _of_one_run(batch: Batch, window: Window, order: int) -> Floats:
    """Some rows at a time, so that a long series needs no memory beside its result."""
    x, y, means = batch.design.x, batch.y, np.empty(batch.y.shape)
    for begin, edges in window.blocks(batch.design):
        rows = slice(edges[0, 0], edges[1, -1])
        squares = np.empty((y.shape[1], rows.stop - rows.start))
        rolling.difference_squares(x[rows], y[rows], order, squares)
        sums, block = np.empty(squares.shape[1] + 1), means[begin : begin + edges.shape[1]]
        rolling.window_means(squares, order, rows.start, edges, window.min_periods, sums, block)
    return means


def _pooled(batch: Batch, edges: Ints, order: int) -> Floats:
    """Each member's differences count in the windows that hold both their ends."""
    design, step = batch.design, _steps_of(batch.design).of_row
    ends = np.flatnonzero(Segments(design.runs).positions >= order)
    if order == 1:
        squares = (batch.y[ends] - batch.y[ends - 1]) ** 2 / 2
    else:
        squares = line_residuals(batch)[ends - 1] ** 2
    first = np.searchsorted(edges[1], step[ends], "right")
    stop = np.searchsorted(edges[0], step[ends - order], "right")
    size = edges.shape[1]
    sums, counts = np.zeros((2 * size, squares.shape[1])), np.zeros((2 * size, 1))
    rolling.add_to_ranges(squares, first, stop, sums)
    rolling.add_to_ranges(np.ones((ends.size, 1)), first, stop, counts)
    return sums[size:] / counts[size:]


def _refitted(batch: Batch, edges: Ints, estimator: Estimator) -> Floats:
    """Lay the windows end to end, some at a time, and give them to the estimator as series."""
    design, steps = batch.design, _steps_of(batch.design)
    first, stop = steps.bounds[edges]
    member = design.to_rows(np.arange(design.run_sizes.size))
    variance = np.full((first.size, batch.y.shape[1]), np.nan)
    copied = np.cumsum(stop - first) * batch.y.shape[1]
    for begin, end in pairwise(boundaries(copied // _COPIED_VALUES)):
        sizes = (stop - first)[begin:end]
        starts, window = offsets(sizes), np.repeat(np.arange(sizes.size), sizes)
        rows = np.arange(window.size) + np.repeat(first[begin:end] - starts[:-1], sizes)
        runs = starts
        if design.merge_order is not None:
            rows = np.sort(steps.rows[rows] + window * member.size) % member.size
            runs = boundaries(window, member[rows])
        windows = design.take(rows, runs=runs, series=np.searchsorted(runs, starts))
        # What is amiss in one window, such as too few rows, is no problem of the series.
        keep = eligible(estimator.preconditions, windows, Report())
        if keep.any():
            copies = Batch(windows, batch.y.take(rows, axis=0)).select(keep)
            variance[begin:end][keep] = estimator.fit(copies).variance
    return variance
