"""Array operations on segments that lie end to end, so that no Python loop runs over series."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached, offsets, search_within


def owners(bounds: Ints) -> Ints:
    """The segment of each element."""
    if bounds.size == 2:
        return np.broadcast_to(np.int64(0), int(bounds[1]))
    return np.repeat(np.arange(bounds.size - 1), np.diff(bounds))


def each(per_segment: np.ndarray, bounds: Ints) -> np.ndarray:
    """Each segment's value for each of its elements. One segment's takes no memory."""
    if bounds.size == 2:
        return np.broadcast_to(per_segment[0], (int(bounds[1]), *per_segment.shape[1:]))
    return np.repeat(per_segment, np.diff(bounds), axis=0)


def sums(values: np.ndarray, bounds: Ints) -> Floats:
    """Of segments that may be empty."""
    totals, filled = np.zeros((bounds.size - 1, *values.shape[1:])), bounds[:-1] < bounds[1:]
    if filled.any():
        totals[filled] = np.add.reduceat(values, bounds[:-1][filled], axis=0, dtype=float)
    return totals


def means(values: np.ndarray, bounds: Ints, weights: np.ndarray | None = None) -> Floats:
    if weights is not None:
        return sums(values * weights, bounds) / sums(weights, bounds)
    return (sums(values, bounds).T / np.diff(bounds)).T


def largest(values: np.ndarray, bounds: Ints) -> np.ndarray:
    return np.fmax.reduceat(values, bounds[:-1], axis=0)


def first_where(mask: Bools, bounds: Ints) -> Ints:
    """The first element of each segment at which the mask holds; -1 if there is none."""
    found = np.append(np.flatnonzero(mask), bounds[-1])
    first = found[np.searchsorted(found, bounds[:-1])]
    return np.where(first < bounds[1:], first, -1)


def argmax(values: Floats, bounds: Ints) -> Ints:
    return np.maximum(
        first_where(values == each(largest(values, bounds), bounds), bounds), bounds[:-1]
    )


def running_sums(values: Floats, bounds: Ints) -> Floats:
    """Up to and with each element. Segments are centred, so none costs the next its digits."""
    mean = each(means(values, bounds), bounds)
    counts = np.arange(1, len(values) + 1) - each(bounds[:-1], bounds)
    return np.cumsum(values - mean, axis=0) + (mean.T * counts).T


def medians(values: Floats, bounds: Ints) -> Floats:
    """The lower ones, of segments that are not empty."""
    if bounds.size == 2:
        return np.quantile(values, [0.5], method="lower")
    return values[np.lexsort((values, owners(bounds)))[(bounds[:-1] + bounds[1:] - 1) // 2]]


def gaps(design: Design) -> Floats:
    """Each row's distance from the one before; 0 at the start of a run."""
    distances = np.empty(design.x.size)
    np.subtract(design.x[1:], design.x[:-1], out=distances[1:])
    distances[design.runs[:-1]] = 0.0
    return distances


@cached
def typical_steps(design: Design) -> Floats:
    """For each series, the median distance between a member's distinct x; 1 if there is none."""
    distances, starts = gaps(design), design.starts
    distances[distances == 0] = np.inf
    steps = np.minimum.reduceat(distances, starts[:-1])
    count = design.pool(design.distinct - 1)
    # On a grid, with or without gaps, the least distance is the median and nothing needs sorting.
    uneven = 2 * design.total(distances <= each(steps, starts) * (1 + 1e-9)) < count
    if uneven.any():
        chosen = each(uneven, starts) & np.isfinite(distances)
        steps[uneven] = medians(distances[chosen], offsets(count[uneven]))
    return np.where(count > 0, steps, 1.0)


@cached
def extents(design: Design) -> tuple[Floats, Floats]:
    """The first and the last x of each series."""
    first, last = design.x[design.runs[:-1]], design.x[design.runs[1:] - 1]
    return -design.longest(-first), design.longest(last)


@cached
def by_run(design: Design) -> Design:
    """The same rows, with each member as a series of its own."""
    return replace(design, series=np.arange(design.runs.size), grouped=False)


def keep_rows(design: Design, kept: Bools) -> Design:
    """Without the other rows, and without the runs and the series that this empties."""
    if kept.all():
        return design
    sizes = np.add.reduceat(kept, design.runs[:-1], dtype=np.int64)
    return design.thinned(np.flatnonzero(kept), sizes[None])[0]


def interpolate(known: Floats, bounds: Ints, values: Floats, x: Floats, segments: Ints) -> Floats:
    """Straight between each segment's ascending points, and level beyond them.

    Of points that coincide the last one counts, so they can make a jump.
    """
    if bounds.size == 2 and values.ndim == 1:
        return np.interp(x, known, values)
    after = search_within(known, bounds, np.nextafter(x, np.inf), segments)
    before = np.maximum(after - 1, bounds[segments])
    after = np.minimum(after, bounds[segments + 1] - 1)
    part = np.nan_to_num((x - known[before]) / (known[after] - known[before])).clip(0, 1)
    return values[before] + (part * (values[after] - values[before]).T).T
