"""Rows that are copies of other rows, as where two files overlap.

A *tie* is the rows of one run at one x. It is *copied* if each of its values occurs k times, or a
multiple of k, for some k above 1. Real replicates can be equal too, so a stretch of copied ties is
taken for a repeat only if chance cannot explain it.
"""

from collections.abc import Iterator

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, boundaries, cached

_CHANCE = 1e-3
"""The most that chance may allow for a repeat among all the stretches of one series."""
_SHORTEST = 6
"""The changes of value that a stretch needs, in a run whose other ties are real replicates."""


def find_repeats(design: Design, y: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Sets of columns that repeat the same rows: the columns, and the original of every row."""
    if not design.has_ties:
        return
    suspect = _suspects(design, y)
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(suspect.any(axis=0)).tolist():
        originals = np.arange(len(y))
        for series in np.flatnonzero(suspect[:, column]).tolist():
            part, rows = design.part(series, series + 1)
            originals[rows] = design.starts[series] + _originals(part, y[rows, column])
        if (originals != np.arange(len(y))).any():
            alike.setdefault(originals.tobytes(), []).append(column)
    for pattern, columns in alike.items():
        yield np.array(columns), np.frombuffer(pattern, originals.dtype)


@cached
def _tied(design: Design) -> tuple[Ints, Ints, Ints]:
    """For the ties of several rows: their first rows, their sizes and their runs."""
    sizes = np.diff(design.ties)
    first = design.ties[:-1][sizes > 1]
    return first, sizes[sizes > 1], np.searchsorted(design.runs, first, "right") - 1


def _suspects(design: Design, y: Floats) -> Bools:
    """A quick look, without sorting, for the series and columns that may hold a repeat."""
    first, sizes, run = _tied(design)
    same = y == np.repeat(y[design.ties[:-1]], np.diff(design.ties), axis=0)
    same[design.ties[:-1]] = False
    suspect = np.zeros((design.runs.size - 1, y.shape[1]), bool)
    if same.any():
        recurs = np.logical_or.reduceat(same, first, axis=0)
        changes = y[first] != y[np.where(first > 0, first - 1, sizes) % len(y)]
        starts = boundaries(run)[:-1]
        # The changes so far in an unbroken stretch.
        count = np.cumsum(recurs & changes, axis=0)
        longest = count - np.maximum.accumulate(np.where(recurs, 0, count), axis=0)
        everywhere = np.logical_and.reduceat(recurs, starts, axis=0)
        suspect[run[starts]] = np.where(
            everywhere,
            np.logical_or.reduceat(changes, starts, axis=0),
            np.maximum.reduceat(longest, starts, axis=0) >= _SHORTEST,
        )
    return design.pool(suspect) > 0


def _originals(design: Design, y: Floats) -> Ints:
    """For one series: the row that each row copies, or else that row itself."""
    tie = np.cumsum(design.first_at_x) - 1
    order = np.lexsort((y, tie))
    equal = boundaries(tie, y[order])
    counts = np.diff(equal)
    copies = np.gcd.reduceat(counts, np.searchsorted(equal, design.ties[:-1]))
    copies = np.where(_beyond_chance(design, y[order], copies > 1), copies, 1)
    # Of the equal values in a tie, the earliest 1/k are the originals.
    start, kept = np.repeat(equal[:-1], counts), np.repeat(counts, counts) // copies[tie]
    originals = np.empty_like(order)
    originals[order] = order[start + (np.arange(y.size) - start) % kept]
    return originals


def _beyond_chance(design: Design, y: Floats, copied: Bools) -> Bools:
    """Which ties lie in a stretch that is a repeat. ``y`` ascends within each tie."""
    low, high = y[design.ties[:-1]], y[design.ties[1:] - 1]
    replicated = ~copied & (np.diff(design.ties) > 1)
    changes = np.append(low[:1] != low[1:2], low[1:] != low[:-1])
    steps = np.abs(np.diff(low))
    repeated = np.zeros(copied.size, bool)
    slopes = np.diff(low) / np.diff(design.x[design.ties[:-1]])
    if not steps.any() or np.ptp(slopes) < 1e-6 * abs(slopes[0]):  # no noise, so replicates agree
        return repeated

    # Two real replicates are equal about as often as their value is common, or as the values'
    # resolution is coarse beside their scatter.
    levels, level, occurrences = np.unique(low, return_inverse=True, return_counts=True)
    gaps = np.diff(levels)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))[level]
    resolution = gaps.min() if levels.size == low.size else nearest
    common = (occurrences[level] - 1) / low.size
    scatter = np.median(steps[steps > 0])

    stretch = np.cumsum(replicated)
    beside = np.concatenate([[np.inf], (high - low)[replicated], [np.inf]])
    scatter = np.minimum(scatter, np.minimum(beside[:-1], beside[1:]))[stretch]
    probability = np.clip(np.maximum(resolution / scatter, common), 1e-300, 1.0)
    if not replicated.any():  # then only noise finer than the resolution makes them all equal
        probability = np.minimum(probability, np.maximum(common, 0.7))
    evidence = np.bincount(stretch, -np.log(probability) * (copied & changes))
    return copied & (evidence > np.log(evidence.size / _CHANCE))[stretch]
