"""An estimator on the rows of a moving window."""

from functools import partial
from itertools import pairwise

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import boundaries, offsets
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Field, Results, Task, eligible
from varaccessor.kernels import rolling
from varaccessor.stats import catalog, options
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.scalar.difference_sequence import run_positions
from varaccessor.stats.scalar.gsj import line_residuals
from varaccessor.stats.serial.rolling_window import Window, placed, steps_of

_FIELD = Field("variance", "rolling noise variance", "y2")
_FEWEST_ROWS = {"gsj": 3, "rice": 2, "robust": 5}
# These are means of squared differences of this order, which can be summed as the window moves.
_ORDERS = {"gsj": 2, "rice": 1}
_COPIED_VALUES = 200_000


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
    edges = placed(design, window)
    variance = _pooled(batch, edges, order) if order else _refitted(batch, edges, estimator)
    variance[edges[1] - edges[0] < window.min_periods] = np.nan
    return {"variance": variance[steps_of(design).of_row]}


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
    design, step = batch.design, steps_of(batch.design).of_row
    ends = np.flatnonzero(run_positions(design) >= order)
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
    design, steps = batch.design, steps_of(batch.design)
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
