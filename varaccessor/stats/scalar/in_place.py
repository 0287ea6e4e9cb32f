"""Estimates of a cube's clean cells in one read, without the float64 tiles.

Each gives a strip's numbers, with NaN for the cells left to the general path; and which are empty.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design, cached
from varaccessor.engine.report import Report
from varaccessor.kernels import in_place, stencils
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.scalar import pairs

_SAFE = 1e-200, 1e200
_PROBED_ROWS = 24
_GAPPY_WIDTH = 256
_TILE_WIDTH, _TILE_VALUES = 96, 1_000_000

StepWeights = tuple[float, float] | None
"""The weights of the steps back and ahead. Without them, the distances in x give those."""


def by_three_points(estimator: Estimator, stencil: StepWeights) -> Estimator:
    """The estimator, with its quicker ways to the variance and to the mean over its root."""
    variance, snr = (partial(_three_point, stencil, as_snr) for as_snr in (False, True))
    return replace(estimator, in_place=variance, snr_in_place=snr)


def _three_point(
    stencil: StepWeights, as_snr: bool, design: Design, strip: Cube, _: Report
) -> tuple[Floats, Bools] | None:
    before, after, count = _weights(design, stencil)
    if not count or not (strip.is_adjacent or strip.is_in_a_row):
        return None
    sums, present = aligned_zeros(2, strip.cells.size), np.ones(strip.cells.size, bool)
    one_run = design.run_sizes.size == 1
    if one_run and _is_mostly_gappy(strip):
        sums[:] = np.nan
    elif strip.is_adjacent:
        rows = strip.rows + strip.cells[0]
        present = ~np.isnan(strip.flat[rows[0] :][: present.size])
        holes = np.flatnonzero(np.diff(present, prepend=True, append=True))
        in_place.across_cells(strip.flat, rows, before, after, as_snr, holes, sums, present)
    else:
        in_place.along_rows(strip.flat, strip.rows[0] + strip.cells, before, after, as_snr, sums)
    variance, empty = sums[0] / count, ~present
    if one_run and (gappy := np.flatnonzero(np.isnan(variance) & present)).size:
        for some in np.split(gappy, range(_GAPPY_WIDTH, gappy.size, _GAPPY_WIDTH)):
            variance[some], empty[some] = _across_gaps(stencil, design, strip.take(some))
    variance = within_range(variance, strip)
    return _snr(sums[1] / design.x.size, np.sqrt(variance), strip) if as_snr else variance, empty


def _snr(mean: Floats, sd: Floats, strip: Cube) -> Floats:
    """Noise that may be mere rounding is left to the general path."""
    some = strip.flat[strip.rows[[0, strip.rows.size // 3, -1], None] + strip.cells]
    largest = 4 * np.maximum(np.abs(some.astype(float)).max(axis=0), np.abs(mean))
    return np.where(sd > 2.5e-7 * largest, mean / sd, np.nan)


def pairwise(
    bandwidths: Callable[[Design], Floats], design: Design, strip: Cube, _: Report
) -> tuple[Floats, Bools] | None:
    """Tong and Wang's intercept, at a bandwidth that does not look at the values."""
    weights = pairs.intercept_weights(design, pairs.reach_of(design, bandwidths(design)), False)
    is_short = design.x.size * _TILE_WIDTH <= _TILE_VALUES
    if not (strip.is_adjacent or is_short) or not (weights.flat > 0).all():
        return None
    if strip.is_adjacent:
        rows = strip.rows + strip.cells[0]
        sums = pairs.strip_sums(design, strip.flat, rows, strip.cells.size, weights)
    else:
        sums = np.hstack([pairs.pair_sums(design, tile, weights) for tile in tiles(strip)])
    return within_range(sums[0], strip), np.zeros(strip.cells.size, bool)


def tiles(strip: Cube) -> Iterator[Floats]:
    """The cells as float64 columns, a few at a time. Each tile overwrites the one before."""
    memory = aligned_zeros(strip.rows.size, _TILE_WIDTH).ravel()
    for first in range(0, strip.cells.size, _TILE_WIDTH):
        cells = np.arange(first, min(first + _TILE_WIDTH, strip.cells.size))
        tile = memory[: strip.rows.size * cells.size].reshape(-1, cells.size)
        strip.read(slice(None), cells, tile)
        yield tile


def within_range(variance: Floats, strip: Cube) -> Floats:
    """NaN where the squares may have overflowed or underflowed, as only float64 values can."""
    lowest = _SAFE[0] if strip.flat.dtype == float else 0.0
    return np.where((variance >= lowest) & (variance < _SAFE[1]), variance, np.nan)


@cached
def _weights(design: Design, stencil: StepWeights) -> tuple[Floats, Floats, int]:
    """Each row's two weights, and the count of residuals: 0 if some member has none."""
    before, after = np.zeros((2, design.x.size))
    order = 1 if stencil is not None and not stencil[0] else 2
    if stencil is None:
        stencils.line_weights(design.x, design.runs, before, after)
    else:
        before[:], after[:] = stencil
        for weights in (before, after):
            weights[design.runs[1:] - 1] = 0.0
            weights[design.runs[:-1]] *= order == 1
    count = (design.run_sizes - order).sum() if design.run_sizes.min() > order else 0
    return before, after, int(count)


def _is_mostly_gappy(strip: Cube) -> bool:
    """Whether the first rows show so many cells with gaps that a first read would be wasted."""
    if strip.flat.dtype.kind != "f":
        return False
    missing = np.isnan(strip.flat[strip.rows[:_PROBED_ROWS, None] + strip.cells[::127]])
    return bool((missing.any(axis=0) & ~missing.all(axis=0)).mean() > 0.2)


def _across_gaps(stencil: StepWeights, design: Design, strip: Cube) -> tuple[Floats, Bools]:
    """The variances, and which cells are empty. Short cells are left, as they need a warning."""
    width = strip.cells.size
    sums, state = aligned_zeros(2, width), aligned_zeros(4, width)
    state[:] = np.nan
    x, weights = design.x / design.steps[0], stencil or (0.0, 0.0)
    tile = aligned_zeros(min(x.size, 512), width)
    for first in range(0, x.size, len(tile)):
        rows = slice(first, first + len(tile))
        part = tile[: x[rows].size]
        strip.read(rows, np.arange(width), part)
        in_place.across_gaps(part, x[rows], *weights, state, sums)
    count = sums[1] - (1 if weights[1] and not weights[0] else 2)
    return np.where(count > 0, sums[0] / count, np.nan), sums[1] == 0
