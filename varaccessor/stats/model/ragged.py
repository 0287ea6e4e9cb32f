# SHIM: use segments.Segments, and the functions beside it

from __future__ import annotations

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.stats.model.segments import extents as extents
from varaccessor.stats.model.segments import typical_steps as typical_steps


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
